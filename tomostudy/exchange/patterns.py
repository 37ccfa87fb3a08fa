"""Names with places in braces, such as `it{iterations}-{replicate:04d}.npy`. They stay text."""

import re
import string
from collections.abc import Collection, Mapping
from typing import Any

from tomostudy.core.errors import InputError, suggest


def places(pattern: str, known: Collection[str]) -> list[str]:
    """The names in its braces, all of which must be known."""
    try:
        parts = [part for part in string.Formatter().parse(pattern) if part[1] is not None]
    except ValueError:
        raise InputError(f"{pattern!r} has an unmatched brace. Double a plain one.") from None
    for _, name, form, conversion in parts:
        if name not in known:
            hint = suggest(str(name), known)
            raise InputError(f"nothing fills {{{name}}} in {pattern!r}. {hint}")
        if conversion or not re.fullmatch(r"[+]?\d{0,2}(\.\d{1,2})?[deEfgs]?", form or ""):
            raise InputError(f"{pattern!r}: after a colon, write a format such as 04d, .2f or g")
    return [str(name) for _, name, *_ in parts]


def filled(pattern: str, values: Mapping[str, Any]) -> str:
    used = {name: values[name] for name in places(pattern, values)}
    try:
        return pattern.format_map(used)
    except (ValueError, TypeError) as error:
        given = ", ".join(f"{name} = {value!r}" for name, value in used.items())
        raise InputError(f"{pattern!r} cannot take {given}: {error}") from None


def in_order(name: Any) -> list[Any]:
    """A key that sorts scan-2 before scan-10."""
    return [int(part) if k % 2 else part for k, part in enumerate(re.split(r"(\d+)", str(name)))]

"""The error and the warning that speak to users."""

import contextlib
import difflib
import re
import warnings
from collections.abc import Iterable, Iterator
from contextvars import ContextVar


class InputError(ValueError):
    """A mistake in what the user gave. The message names the cause and the mend."""


class StudyWarning(UserWarning):
    """Something that does not stop the work but changes how its result should be read."""


_listeners: ContextVar[tuple[dict[str, str], ...]] = ContextVar("listeners", default=())
_quiet = ContextVar("quiet", default=False)


def warn(message: str, kind: str = "input") -> None:
    """`kind` is that of the notice that this becomes in a study's results."""
    for said in _listeners.get():
        said.setdefault(message, kind)
    if not _quiet.get():
        warnings.warn(message, StudyWarning, stacklevel=3)


@contextlib.contextmanager
def listening(quietly: bool = False) -> Iterator[dict[str, str]]:
    """Collects the warnings given inside the block, with their kinds. `quietly`, they end here."""
    said: dict[str, str] = {}
    heard = _listeners.set((said,) if quietly else (*_listeners.get(), said))
    hushed = _quiet.set(quietly or _quiet.get())
    try:
        yield said
    finally:
        _listeners.reset(heard)
        _quiet.reset(hushed)


@contextlib.contextmanager
def under(key: str) -> Iterator[None]:
    """Put `key` in front of any mistake that is found inside the block."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{key}: {error}") from error.__cause__  # a fault in the user's code


def suggest(word: str, known: Iterable[str]) -> str:
    """The sentence to end a message with: the nearest known word, or else all of them."""
    known = list(known)
    near = difflib.get_close_matches(word.lower(), known, n=1)
    if near:
        return f"Did you mean {near[0]!r}?"
    return f"Choose from: {', '.join(known)}." if known else "There is none to choose from."


def suggest_key(key: str, known: Iterable[str]) -> str:
    """As `suggest`, and aware of what other tools call a blur and of their units."""
    known, key = list(known), key.lower()
    widths = [name for name in known if "fwhm" in name]
    if key.endswith("_cm") and (in_mm := f"{key[:-3]}_mm") in known:
        return f"Did you mean {in_mm!r}? Multiply the value by 10."
    if difflib.get_close_matches(key, set(known) - set(widths), 1, 0.8):
        return suggest(key, known)
    as_fwhm = re.sub(r"(sigma|stdev|std|sd)(_mm)?$", "fwhm_mm", key)
    factor = " Widths are FWHM in mm, which is 2.355 × sigma." if as_fwhm != key else ""
    if re.match("psf|resolution|blur", key) and not {"detector_fwhm_mm", "resolution_at_mm"} & {
        *known
    }:
        return (
            "The scanner's blur is detector_fwhm_mm under [physics], and what the reconstruction "
            f"knows of it is detector_fwhm_mm under [model].{factor}"
        )
    if re.match("psf|resolution|blur|fwhm", as_fwhm) and "detector_fwhm_mm" in known:
        return f"Did you mean 'detector_fwhm_mm'?{factor}"
    if factor and widths:
        return f"Did you mean {difflib.get_close_matches(as_fwhm, widths, 1, 0)[0]!r}?{factor}"
    return suggest(key, known)

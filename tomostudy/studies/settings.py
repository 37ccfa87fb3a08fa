"""From the entries under `methods` to settings: one method with every parameter fixed."""

import contextlib
import functools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from pydantic import Field

from tomostudy.core.errors import InputError, suggest
from tomostudy.core.fingerprint import digest, plain
from tomostudy.core.kinds import kind_of
from tomostudy.core.spec import Spec
from tomostudy.recon import METHODS, Method
from tomostudy.studies import sweeps


class _Target(Spec):
    target_fwhm_mm: float | None = Field(default=None, gt=0)


@dataclass(frozen=True, eq=False)
class Recipe:
    """One row of the comparison. With several candidates, each replicate takes its best."""

    name: str
    where: str
    candidates: tuple[Method, ...]
    swept: dict[str, Any]
    choices: tuple[dict[str, Any], ...] = ()
    """For each candidate, its values of the parameters that `best` names."""
    target_fwhm_mm: float | None = None

    @property
    def method(self) -> Method:
        return self.candidates[0]

    @functools.cached_property
    def described(self) -> list[dict[str, Any]]:
        return [plain(candidate) for candidate in self.candidates]

    @functools.cached_property
    def key(self) -> str:
        return digest(self.described, self.choices, self.target_fwhm_mm)

    @functools.cached_property
    def runs(self) -> tuple[str, ...]:
        """For each candidate, a key that is shared by all methods that have the same iterates."""
        late = set() if self.target_fwhm_mm else self.method.late_parameters()
        return tuple(
            digest({k: v for k, v in described.items() if k not in late}, self.target_fwhm_mm)
            for described in self.described
        )


def recipes(entries: Any) -> list[Recipe]:
    entries = entries if isinstance(entries, list | tuple) else [entries]
    if not entries:
        raise InputError("methods: there are none. Add a [[methods]] table with a kind.")
    expanded, count = {}, 0
    for number, entry in enumerate(entries, 1):  # all are counted before any is checked
        with under(where := f"methods[{number}]"):
            cls, table, name = unpacked(entry, METHODS)
            best, variants = table.pop("best", []), sweeps.expand(table, cls)
            expanded[where] = (cls, name or kind_of(cls), best, variants)
            sweeps.check_size(count := count + len(variants))
    found: list[Recipe] = []
    for where, parts in expanded.items():
        with under(where):
            found += _recipes(where, *parts)
    return _told_apart(found)


@contextlib.contextmanager
def under(key: str) -> Iterator[None]:
    """Put `key` in front of any mistake that is found inside the block."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{key}: {error}") from error.__cause__  # a fault in the user's code


def unpacked(entry: Any, family: Any, default: Any = None) -> tuple[Any, dict[str, Any], Any]:
    """An entry's class, the table of its parameters, and its name if it has one."""
    table = dict(entry) if isinstance(entry, Mapping) else {"kind": entry}
    kind, name = table.pop("kind", default), table.pop("name", None)
    if kind is None:
        raise InputError(f"kind: this key is required. {suggest('', family.members)}")
    if name is not None and not (isinstance(name, str) and name.strip()):
        raise InputError(f"name: should be some text, not {name!r}")
    if isinstance(kind, family.base):
        return type(kind), {k: v for k, v in kind if k in kind.model_fields_set} | table, name
    try:
        return family.find(kind), table, name
    except InputError as error:
        raise InputError(f"kind: {error}") from None


def _recipes(
    where: str, cls: type[Method], name: str, best: Any, variants: list[sweeps.Variant]
) -> list[Recipe]:
    best = list(dict.fromkeys(map(str, best if isinstance(best, list | tuple) else [best])))
    groups: dict[str, Recipe] = {}
    members: dict[str, list[tuple[Method, dict[str, Any]]]] = {}
    for values, swept in variants:
        target = _Target.parse(
            {"target_fwhm_mm": values.pop("target_fwhm_mm", None)}
        ).target_fwhm_mm
        if target and ("beta" in values or "beta" not in cls.model_fields or best):
            raise InputError("target_fwhm_mm: it stands in for beta, on a method that has one")
        method = cls.parse(values | ({"beta": 1.0} if target else {}))
        swept = {key: _as_checked(method, key, value) for key, value in swept.items()}
        for key in best:
            if key not in swept:
                raise InputError(f"best: {key!r} is not swept. {suggest(key, swept)}")
        choice = {key: swept.pop(key) for key in best}
        key = repr(swept) if best else str(len(groups))
        groups.setdefault(key, Recipe(name, where, (), swept, (), target))
        members.setdefault(key, []).append((method, choice))
    return [
        replace(
            recipe,
            candidates=tuple(method for method, _ in members[key]),
            choices=tuple(choice for _, choice in members[key]) if best else (),
        )
        for key, recipe in groups.items()
    ]


def _as_checked(spec: Spec, key: str, given: Any) -> Any:
    """A swept value as the class understood it: 1e2 iterations are 100, and "Hann" is "hann"."""
    value = getattr(spec, key, None) if key in type(spec).model_fields else None
    if isinstance(value, Spec) and isinstance(given, str) and "(" not in given:
        return kind_of(type(value))
    return value if isinstance(value, str | int | float) else given


def _told_apart(found: Sequence[Recipe]) -> list[Recipe]:
    """Entries that share a name are one method, swept over whatever differs between them."""
    result = []
    for name in dict.fromkeys(recipe.name for recipe in found):
        same = [recipe for recipe in found if recipe.name == name]
        if len({kind_of(type(recipe.method)) for recipe in same}) > 1:
            raise InputError(f"{same[-1].where}: name: two kinds are called {name!r}. Rename one.")
        differing = [
            key
            for key in type(same[0].method).model_fields
            if len({recipe.where for recipe in same}) > 1
            and len({digest(recipe.described[0].get(key)) for recipe in same}) > 1
        ]
        seen = set()
        for recipe in same:
            chosen = recipe.choices[0] if recipe.choices else {}
            tuned = {"beta"} if recipe.target_fwhm_mm else set()
            extra = {
                key: sweeps.label(getattr(recipe.method, key, None))
                for key in differing
                if key not in {*chosen, *tuned}
            }
            swept = extra | recipe.swept
            if (mark := repr(sorted(swept.items()))) in seen:
                raise InputError(
                    f"{recipe.where}: {name!r} appears twice with the same values "
                    f"({sweeps.label(swept) or 'none is swept'}). Remove one, or give it a name."
                )
            seen.add(mark)
            result.append(replace(recipe, swept=swept))
    return result

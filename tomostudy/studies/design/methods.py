"""From the entries under `methods` to methods with every parameter fixed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from pydantic import Field

from tomostudy.core.errors import InputError, suggest, under
from tomostudy.core.fingerprint import digest, plain
from tomostudy.core.kinds import kind_of
from tomostudy.core.spec import Spec
from tomostudy.recon import METHODS, Method, choosing
from tomostudy.studies.design import sweeps
from tomostudy.studies.design.entries import unpacked


class _Target(Spec):
    target_fwhm_mm: float | None = Field(default=None, gt=0)


@dataclass(frozen=True, eq=False)
class FixedMethod:
    """One row of the comparison. With several candidates, each replicate takes its best."""

    name: str
    where: str
    candidates: tuple[Method, ...]
    swept: dict[str, Any]
    choices: tuple[dict[str, Any], ...] = ()
    """For each candidate, its values of the parameters that `best` names."""
    target_fwhm_mm: float | None = None
    by: str = "truth"
    """What picks among the candidates."""

    # Filled in by `store.keys`.
    key: str = ""
    runs: tuple[str, ...] = ()
    """For each candidate, a key that is shared by all methods that have the same iterates."""

    @property
    def first(self) -> Method:
        """The only candidate, unless `best` is used."""
        return self.candidates[0]


def fixed_methods(entries: Any) -> list[FixedMethod]:
    entries = entries if isinstance(entries, list | tuple) else [entries]
    if not entries:
        raise InputError("methods: there are none. Add a [[methods]] table with a kind.")
    expanded, count = {}, 0
    for number, entry in enumerate(entries, 1):  # all are counted before any is checked
        with under(where := f"methods[{number}]"):
            cls, table, name = unpacked(entry, METHODS)
            own = "by" in cls.model_fields or (cls._takes_labels and "best" not in table)
            rules = [] if own else _words(table.pop("by", []))
            best, variants = _words(table.pop("best", [])), sweeps.expand(table, cls)
            if {*rules} - {"truth"} and best not in ([], ["beta"]):
                raise InputError('by: a rule chooses beta alone. Write best = "beta".')
            if rules and not best and "beta" not in variants[0][1]:
                raise InputError("by: it picks from a sweep of beta, and this method has none")
            expanded[where] = (
                rules,
                (cls, name or kind_of(cls), best or (["beta"] if rules else []), variants),
            )
            sweeps.check_size(count := count + len(variants))
    found: list[FixedMethod] = []
    for where, (rules, parts) in expanded.items():
        with under(where):
            entry = _of_entry(where, *parts)
            found += [_ruled(fixed, rule) for rule in rules or ["truth"] for fixed in entry]
    return _told_apart(found)


def _words(given: Any) -> list[str]:
    return list(dict.fromkeys(map(str, given if isinstance(given, list | tuple) else [given])))


def _ruled(fixed: FixedMethod, rule: str) -> FixedMethod:
    """Each rule makes a method of its own, so that all stand side by side."""
    if (rule := rule.strip().lower()) == "truth":
        return fixed
    with under("by"):
        choosing.check(rule, fixed.candidates)
    return replace(fixed, name=f"{fixed.name} by {rule}", by=rule)


def _of_entry(
    where: str, cls: type[Method], name: str, best: list[str], variants: list[sweeps.Variant]
) -> list[FixedMethod]:
    groups: dict[str, FixedMethod] = {}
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
        groups.setdefault(key, FixedMethod(name, where, (), swept, (), target))
        members.setdefault(key, []).append((method, choice))
    return [
        replace(
            fixed,
            candidates=tuple(method for method, _ in members[key]),
            choices=tuple(choice for _, choice in members[key]) if best else (),
        )
        for key, fixed in groups.items()
    ]


def _as_checked(spec: Spec, key: str, given: Any) -> Any:
    """A swept value as the class understood it: 1e2 iterations are 100, and "Hann" is "hann"."""
    value = getattr(spec, key, None) if key in type(spec).model_fields else None
    if isinstance(value, Spec) and isinstance(given, str) and "(" not in given:
        return kind_of(type(value))
    return value if isinstance(value, str | int | float) else given


def _told_apart(found: Sequence[FixedMethod]) -> list[FixedMethod]:
    """Entries that share a name are one method, swept over whatever differs between them."""
    result = []
    for name in dict.fromkeys(fixed.name for fixed in found):
        same = [fixed for fixed in found if fixed.name == name]
        if len({kind_of(type(fixed.first)) for fixed in same}) > 1:
            raise InputError(f"{same[-1].where}: name: two kinds are called {name!r}. Rename one.")
        differing = [
            key
            for key in {key: None for fixed in same for key, _ in fixed.first}
            if len({fixed.where for fixed in same}) > 1
            and len({digest(plain(getattr(fixed.first, key, None))) for fixed in same}) > 1
        ]
        seen = set()
        for fixed in same:
            chosen = fixed.choices[0] if fixed.choices else {}
            tuned = {"beta"} if fixed.target_fwhm_mm else set()
            extra = {
                key: sweeps.label(getattr(fixed.first, key, None))
                for key in differing
                if key not in {*chosen, *tuned}
            }
            swept = extra | fixed.swept
            if (mark := repr(sorted(swept.items()))) in seen:
                raise InputError(
                    f"{fixed.where}: {name!r} appears twice with the same values "
                    f"({sweeps.label(swept) or 'none is swept'}). Remove one, or give it a name."
                )
            seen.add(mark)
            result.append(replace(fixed, swept=swept))
    return result

"""The columns that name a setting in tables, and how settings are looked up by them."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from tomostudy.core.errors import InputError, suggest
from tomostudy.studies import sweeps

if TYPE_CHECKING:
    from tomostudy.studies.scenario import Scenario
    from tomostudy.studies.settings import Recipe

_TAKEN = ("method", "region", "metric", "value", "se", "n", "replicate", "setting")


def labelled(scenarios: Sequence["Scenario"], recipes: Sequence["Recipe"]) -> list[dict[str, Any]]:
    """`phantom, counts, method`, then whatever is swept. A method shows its fixed value too."""
    taken = {*_TAKEN, *(key for scenario in scenarios for key in scenario.labels)}
    columns = {key: None for recipe in recipes for key in recipe.swept}
    own = []
    for recipe in recipes:
        hidden = {
            *(recipe.choices[0] if recipe.choices else ()),
            *["beta"] * bool(recipe.target_fwhm_mm),
        }
        fixed = {
            k: v for k, v in recipe.method if k in columns and k not in hidden and v is not None
        }
        if recipe.target_fwhm_mm:
            fixed["target_fwhm_mm"] = recipe.target_fwhm_mm
        values = {key: sweeps.label(value) for key, value in fixed.items()} | recipe.swept
        own.append({f"method_{k}" if k in taken else k: values[k] for k in columns if k in values})
    return [
        {"phantom": None, "counts": None, "method": recipe.name} | scenario.labels | values
        for scenario in scenarios
        for recipe, values in zip(recipes, own, strict=True)
    ]


def matching(rows: Sequence[Mapping[str, Any]], wanted: Mapping[str, Any]) -> list[int]:
    """The indices of the rows that have these labels."""
    known = {key: None for row in rows for key in row}
    for key in wanted:
        if key not in known:
            raise InputError(f"no setting has a label {key!r}. {suggest(key, known)}")
    return [k for k, row in enumerate(rows) if all(_same(row.get(c), v) for c, v in wanted.items())]


def _same(a: Any, b: Any) -> bool:
    a, b = (None if v is None else sweeps.label(v) for v in (a, b))
    numbers = isinstance(a, int | float) and isinstance(b, int | float)
    return math.isclose(a, b, rel_tol=1e-6) if numbers else bool(a == b)


def text(labels: Mapping[str, Any]) -> str:
    """Labels as a short phrase, such as "counts = 1e+06, beta = 0.3"."""
    return ", ".join(
        f"{k} = {v:g}" if isinstance(v, float) else f"{k} = {v}" for k, v in labels.items()
    )

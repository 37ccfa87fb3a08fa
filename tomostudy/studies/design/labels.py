"""The columns that name a setting in tables, and how settings are looked up by them."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from tomostudy.core.errors import InputError, suggest
from tomostudy.scanner.physics import Assumed
from tomostudy.studies.design import sweeps
from tomostudy.studies.design.methods import FixedMethod
from tomostudy.studies.design.scenario import Scenario

_TAKEN = ("method", "region", "metric", "value", "se", "n", "replicate", "setting")

MODELLING = (*(f"model_{k}" for k in Assumed.model_fields), "randoms_handling", "scatter_handling")
"""Scenarios that differ in these labels alone reconstruct the same events."""


def events(labels: Mapping[str, Any]) -> str:
    """What scenarios with the same events have in common."""
    return repr([item for item in labels.items() if item[0] not in MODELLING])


def labelled(scenarios: Sequence[Scenario], methods: Sequence[FixedMethod]) -> list[dict[str, Any]]:
    """`phantom, counts, method`, then whatever is swept. A method shows its fixed value too."""
    taken = {*_TAKEN, *(key for scenario in scenarios for key in scenario.labels)}
    columns = {key: None for method in methods for key in method.swept}
    own = []
    for method in methods:
        hidden = set(method.choices[0] if method.choices else ())
        given = dict(method.first)
        if method.target_fwhm_mm:
            given |= {"beta": None, "target_fwhm_mm": method.target_fwhm_mm}
        fixed = {k: v for k, v in given.items() if k not in hidden and v is not None}
        values = {
            key: sweeps.label(value) for key, value in fixed.items() if key in columns
        } | method.swept
        own.append({f"method_{k}" if k in taken else k: values[k] for k in columns if k in values})
    return [
        {"phantom": None, "counts": None, "method": method.name} | scenario.labels | values
        for scenario in scenarios
        for method, values in zip(methods, own, strict=True)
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

"""Describes a study in plain data, so that its results can be read without it."""

import platform
from importlib import metadata
from typing import Any

import numpy as np

from tomostudy.core.arrays import Array
from tomostudy.core.fingerprint import plain
from tomostudy.core.kinds import kind_of
from tomostudy.core.spec import Spec
from tomostudy.core.version import __version__
from tomostudy.studies import stage
from tomostudy.studies.plan import Plan
from tomostudy.studies.record import encoded
from tomostudy.studies.scenario import Scenario, Setup
from tomostudy.studies.settings import Recipe
from tomostudy.studies.store import FORMAT


def describe(plan: Plan) -> dict[str, Any]:
    study, each = plan.study, len(plan.study.recipes)
    libraries = {name: metadata.version(name) for name in ("numpy", "scipy", "numba", "pandas")}
    setups = {scenario.setup.key: scenario.setup for scenario in study.scenarios}
    return {
        "program": "tomostudy",
        "format_version": FORMAT,
        "name": study.name,
        "description": study.description,
        "seed": study.seed,
        "replicates": study.replicates,
        "reference": study.reference,
        "versions": {"tomostudy": __version__, "python": platform.python_version()} | libraries,
        "inputs": study.inputs,
        "source": study.source,
        "notices": study.notices,
        "measures": plain(study.measures),
        "setups": {key: _setup(setup) for key, setup in setups.items()},
        "scenarios": [_scenario(scenario) for scenario in study.scenarios],
        "methods": [_method(recipe) for recipe in study.recipes],
        "settings": [
            {
                "scenario": s,
                "method": r,
                "labels": study.labels[s * each + r],
                "key": plan.key(scenario, recipe),
                "analysis": plan.analysis_key(scenario, recipe),
            }
            for s, scenario in enumerate(study.scenarios)
            for r, recipe in enumerate(study.recipes)
        ],
    }


def _setup(setup: Setup) -> dict[str, Any]:
    return {
        "phantom": plain(setup.phantom) | {"kind": kind_of(type(setup.phantom))},
        "random": setup.phantom.random,
        "citations": _citations(setup.phantom),
        "grid": plain(setup.phantom.grid),
        "scanner": plain(setup.scanner) | {"own_matrix": setup.matrix is not None},
        "physics": plain(setup.physics) | {"attenuation": setup.attenuates},
        "model": plain(setup.assumed),
    }


def _scenario(scenario: Scenario) -> dict[str, Any]:
    return {"setup": scenario.setup.key, "labels": scenario.labels, "counts": scenario.counts}


def _method(recipe: Recipe) -> dict[str, Any]:
    summary = (type(recipe.method).__doc__ or "").strip().partition("\n")[0]
    return {
        "name": recipe.name,
        "summary": summary,
        "citations": _citations(recipe.method),
        "parameters": recipe.described[0],
        "swept": list(recipe.swept),
        "bounds": _bounds(recipe.method),
        "best": {
            key: list(dict.fromkeys(choice[key] for choice in recipe.choices))
            for key in (recipe.choices[0] if recipe.choices else ())
        },
        "target_fwhm_mm": recipe.target_fwhm_mm,
    }


def _bounds(spec: Spec) -> dict[str, list[float]]:
    """For each parameter, the values that are allowed and have none allowed beyond them."""
    ends = {
        key: [getattr(c, end) for c in field.metadata for end in ("ge", "le") if hasattr(c, end)]
        for key, field in type(spec).model_fields.items()
    }
    numbers = {k: [v for v in values if isinstance(v, int | float)] for k, values in ends.items()}
    return {key: values for key, values in numbers.items() if values}


def _citations(spec: Spec) -> list[str]:
    parts = [spec, *(value for _, value in spec if isinstance(value, Spec))]
    return list(dict.fromkeys(part.citation for part in parts if part.citation))


def pictures(setup: Setup) -> dict[str, Array]:
    """The truth and its regions. For a random phantom, those of replicate 0."""
    subject = stage.Subject.of(setup)
    drawing = subject.drawing
    found = {
        "truth": subject.truth,
        "support": stage.projector_of(setup).support,
        "masks": np.array(list(drawing.regions.values()), bool).reshape(-1, *subject.truth.shape),
        "header": encoded({"regions": list(drawing.regions), "contrasts": drawing.contrasts}),
    }
    return found | ({} if drawing.attenuation is None else {"attenuation": drawing.attenuation})

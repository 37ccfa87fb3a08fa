"""What a run stores before any result: the manifest, and each setup's truth."""

import platform
from importlib import metadata
from typing import Any

import numpy as np

from tomostudy.core.arrays import Array
from tomostudy.core.fingerprint import plain
from tomostudy.core.kinds import kind_of
from tomostudy.core.spec import Spec
from tomostudy.core.version import __version__
from tomostudy.metrics.subject import Subject
from tomostudy.phantoms.base import life_size
from tomostudy.recon import Guide
from tomostudy.studies.compute import simulate
from tomostudy.studies.design.measured import Measured
from tomostudy.studies.design.measures import Measures
from tomostudy.studies.design.methods import FixedMethod
from tomostudy.studies.design.scenario import Scenario, Setup
from tomostudy.studies.engine.plan import Plan
from tomostudy.studies.store.manifest import Manifest
from tomostudy.studies.store.record import encoded


def versions() -> dict[str, str]:
    libraries = {name: metadata.version(name) for name in ("numpy", "scipy", "numba", "pandas")}
    return {"tomostudy": __version__, "python": platform.python_version()} | libraries


def measures(asked: Measures) -> dict[str, Any]:
    table = plain(dict(asked))
    for entry, metric in zip(table["metrics"], asked.metrics, strict=True):
        entry |= {"citation": metric.citation} if metric.citation else {}
    return table


def manifest(plan: Plan) -> dict[str, Any]:
    study, each = plan.study, len(plan.study.methods)
    setups = {scenario.setup.key: scenario.setup for scenario in study.scenarios}
    entries = {
        "name": study.name,
        "description": study.description,
        "seed": study.seed,
        "replicates": study.replicates,
        "reference": study.reference,
        "versions": versions(),
        "inputs": study.inputs,
        "source": study.source,
        "notices": study.notices,
        "notice_kinds": study.notice_kinds,
        "measures": measures(study.measures),
        "setups": {key: _setup(setup) for key, setup in setups.items()},
        "scenarios": [_scenario(scenario) for scenario in study.scenarios],
        "methods": [_method(fixed) for fixed in study.methods],
        "settings": [
            {
                "scenario": s,
                "method": r,
                "labels": study.labels[s * each + r],
                "key": plan.key(scenario, fixed),
                "analysis": plan.analysis_key(scenario, fixed),
                "images": plan.images_key(scenario, fixed),
            }
            for s, scenario in enumerate(study.scenarios)
            for r, fixed in enumerate(study.methods)
        ],
    }
    return Manifest.model_validate(entries).model_dump()


def _setup(setup: Setup) -> dict[str, Any]:
    return {
        "phantom": plain(setup.phantom) | {"kind": kind_of(type(setup.phantom))},
        "random": setup.phantom.random,
        "life_size": life_size(setup.phantom),
        "extruded": setup.phantom.grid.is_volume
        and simulate.SimulatedObject.of(setup).drawing.extruded,
        "citations": _citations(setup.phantom),
        "grid": plain(setup.phantom.grid),
        "scanner": plain(setup.scanner) | {"own_matrix": setup.matrix is not None},
        "physics": plain(setup.physics) | {"attenuation": setup.attenuates},
        "model": plain(setup.assumed),
        "scans": setup.measured and _scans(setup.measured),
        "has_truth": setup.has_truth,
    }


def _scans(scans: Measured) -> dict[str, Any]:
    return {
        "how": scans.how,
        "parts": scans.parts,
        "events": scans.events,
        "background": bool(np.any(scans.background)),
        "efficiency": bool(np.ptp(scans.efficiency / scans.first.efficiency) > 0),
        "calibrated": scans.calibrates,
    }


def _scenario(scenario: Scenario) -> dict[str, Any]:
    return {"setup": scenario.setup.key, "labels": scenario.labels, "counts": scenario.counts}


def _method(fixed: FixedMethod) -> dict[str, Any]:
    summary = (type(fixed.first).__doc__ or "").strip().partition("\n")[0]
    return {
        "name": fixed.name,
        "summary": summary,
        "citations": _citations(fixed.first) + fixed.first._sources(),
        "parameters": _parameters(fixed.first),
        "swept": list(fixed.swept),
        "bounds": _bounds(fixed.first),
        "best": {
            key: list(dict.fromkeys(choice[key] for choice in fixed.choices))
            for key in (fixed.choices[0] if fixed.choices else ())
        },
        "by": fixed.by,
        "target_fwhm_mm": fixed.target_fwhm_mm,
    }


def _parameters(spec: Spec) -> dict[str, Any]:
    """A guide and how it is used are told even where they are the defaults."""
    fields, found = dict(spec), plain(spec)
    if isinstance(fields.get("guide"), Guide):
        found |= {k: plain(fields[k]) for k in ("guide", "neighbours", "sigma") if k in fields}
    if isinstance(fields.get("prior"), Spec):
        found["prior"] = _parameters(fields["prior"])
    return dict(found)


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


def pictures(subject: Subject, support: Array) -> dict[str, Array]:
    """The truth and its regions. For a random phantom, those of replicate 0."""
    drawing = subject.drawing
    header: dict[str, Any] = {"regions": list(drawing.regions), "contrasts": drawing.contrasts}
    if drawing.nominal and subject.has_truth:
        header["nema"] = subject.nema_figures()
    found = {
        "truth": subject.truth,
        "support": support,
        "masks": np.array(list(drawing.regions.values()), bool).reshape(-1, *subject.grid.shape),
        "header": encoded(header),
    }
    return found | ({} if drawing.attenuation is None else {"attenuation": drawing.attenuation})

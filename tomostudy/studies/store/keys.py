"""The hashes that name stored results. A key changes when the numbers would, and not otherwise."""

import functools
from collections.abc import Sequence
from dataclasses import replace

from tomostudy.core.fingerprint import digest, plain
from tomostudy.core.kinds import kind_of
from tomostudy.phantoms import Phantom
from tomostudy.studies.design.measures import Measures
from tomostudy.studies.design.methods import FixedMethod
from tomostudy.studies.design.scenario import Scenario, Setup

_NUMBERS = "0.1.0"
"""The version that last changed every study's numbers. One kind's is its `numbers_revision`."""


def of_methods(methods: Sequence[FixedMethod]) -> list[FixedMethod]:
    """Copies that carry the keys of their parameters and code as these are now."""
    found = []
    for fixed in methods:
        described, target = [plain(one) for one in fixed.candidates], fixed.target_fwhm_mm
        late = set() if target else fixed.first.late_parameters()
        runs = (digest({k: v for k, v in d.items() if k not in late}, target) for d in described)
        key = digest(described, fixed.choices, target, *([] if fixed.by == "truth" else [fixed.by]))
        found.append(replace(fixed, key=key, runs=tuple(runs)))
    return found


def of_scenarios(scenarios: Sequence[Scenario], data_keys: bool = False) -> list[Scenario]:
    """The same for scenarios, which all have one matrix or none."""
    matrix = scenarios[0].setup.matrix
    entries = None if matrix is None else plain([matrix.indptr, matrix.indices, matrix.data])
    phantoms = {id(s.setup.phantom): s.setup.phantom for s in scenarios}
    identities = {k: digest(plain(phantom.identity())) for k, phantom in phantoms.items()}

    @functools.cache
    def imaged(phantom: int, oversample: int, energy_kev: float) -> str:
        return _without_regions(phantoms[phantom], oversample, energy_kev)

    def keyed(setup: Setup) -> Setup:
        phantom, drawn = setup.phantom, identities[id(setup.phantom)]
        if phantom.random:  # its identity shows one example alone
            drawn = digest(drawn, plain(type(phantom)))
        if setup.physics.oversample > 1 and (code := plain(phantom).get("code")):
            drawn = digest(drawn, code)  # the user's, which may draw more on a finer grid
        geometry = digest(plain([setup.scanner, phantom.grid]), entries)
        physics = plain([setup.physics, setup.assumed, setup.attenuates])
        physics += [setup.measured.key] if setup.measured else []
        physics += ["training"] if setup.training else []
        key, data_key = digest(_NUMBERS, setup.seed, geometry, drawn, physics), ""
        if data_keys:
            seen = imaged(id(phantom), setup.physics.oversample, setup.energy_kev)
            data_key = digest(_NUMBERS, setup.seed, geometry, seen, physics, "data")
        return replace(setup, key=key, geometry_key=geometry, data_key=data_key)

    def placed(scenario: Scenario, setup: Setup) -> Scenario:
        key, data_key = (k and digest(k, scenario.counts) for k in (setup.key, setup.data_key))
        return replace(scenario, setup=setup, key=key, data_key=data_key)

    setups = {setup: keyed(setup) for setup in {s.setup for s in scenarios}}
    return [placed(scenario, setups[scenario.setup]) for scenario in scenarios]


def _without_regions(phantom: Phantom, oversample: int, energy_kev: float) -> str:
    """All of a phantom that the data or the model depend on."""
    bare = phantom.model_copy(update={"regions": [], "contrasts": {}})
    if phantom.random:
        return digest(plain(bare.identity()), plain(type(phantom)))
    fine = phantom.build(oversample=oversample, energy_kev=energy_kev)
    labels = phantom.build().labels if oversample > 1 else fine.labels
    seen = [fine.activity, fine.attenuation, labels, phantom.spots]
    return digest(kind_of(type(phantom)), plain(seen), phantom.numbers_revision)


def of_measures(measures: Measures) -> str:
    """Of the part that changes what is stored for each replicate."""
    parts = [measures.traces, measures.metrics, measures.images, measures.detect]
    later = {key: getattr(measures, key) for key in ("search_mm", "convergence")}
    return digest(plain([*parts, later] if any(later.values()) else parts))

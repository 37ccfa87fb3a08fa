"""What a study allows but its author may not have meant: slips of units, and idle switches."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from tomostudy.lanes.filters import too_narrow
from tomostudy.phantoms import Discs, Drawing, FromFile
from tomostudy.phantoms.base import BuiltIn
from tomostudy.scanner.materials import PET_KEV, attenuation_per_mm
from tomostudy.scanner.physics import Assumed
from tomostudy.studies.design.methods import FixedMethod
from tomostudy.studies.design.scenario import Scenario, Setup

Cautions = Iterator[tuple[str, str]]
"""The text and the kind of each notice."""

_PET_WATER = attenuation_per_mm("water", PET_KEV)
_MOST_PER_TRUE = {"scatter_fraction": 2, "randoms_fraction": 9.5}
"""Beyond these, a percentage is likelier than the ratio that is asked for."""


def cautions(scenarios: Sequence[Scenario], methods: Sequence[FixedMethod]) -> Cautions:
    setups = list(dict.fromkeys(scenario.setup for scenario in scenarios))
    for setup in setups:
        yield from setup.phantom.cautions()
        yield from (
            (text, "units") for text in (*_fractions(setup), *_blurs(setup), *_timing(setup))
        )
    for scenario in scenarios:
        if (live := scenario.setup.physics.live(scenario.counts[1])) < 0.05:
            text = f"Dead time leaves {100 * live:.2g} % of {scenario.counts[1]:g} counts."
            yield f"{text} dead_time_us is in microseconds, and duration_s in seconds.", "units"
    yield from _idle_switches(setups)
    widths: dict[str, set[float]] = {}
    for fixed in methods:
        for key in fixed.first.gaussian_widths:
            found = (getattr(one, key) for one in fixed.candidates)
            widths.setdefault(f"{key} of {fixed.name}", set()).update(found)
    for samples in dict.fromkeys(each for setup in setups for each in _samples(setup)):
        for key, asked in widths.items():
            yield from ((text, "units") for text in too_narrow(key, asked, *samples))


def _samples(setup: Setup) -> list[tuple[float, str]]:
    """The steps of the image that a filter may be too narrow for."""
    grid = setup.phantom.grid
    steps = [(grid.pixel_mm, "pixels")]
    if grid.shape[0] > 1 and (grid.slice_mm or 0) > grid.pixel_mm:
        steps.append((grid.spacing_mm[0], "slices"))
    return steps


def of_drawing(drawing: Drawing, setup: Setup, name: str) -> Cautions:
    if drawing.extruded:
        spots = ", but for its spots" if setup.phantom.spots else ""
        ours = isinstance(setup.phantom, BuiltIn | FromFile)
        mend = "" if ours else " To draw on all slices, call grid.heights()."
        yield (
            f"{name!r} is drawn as one slice, and extruded: it is the same in all "
            f"{len(drawing.activity)} slices{spots}.{mend}",
            "extruded",
        )
    shapes = [
        *setup.phantom.spots,
        *setup.phantom.regions,
        *(setup.phantom.discs or () if isinstance(setup.phantom, Discs) else ()),
    ]
    if not setup.phantom.grid.is_volume and any(getattr(shape, "z_mm", 0) for shape in shapes):
        yield f"{name!r} has a z_mm but no slices, so it is cut at z = 0.", "regions"
    if setup.attenuates and setup.matrix is not None:
        yield (
            f"The attenuation of {name!r} is applied along parallel strips, on top of your matrix. "
            "If the matrix holds it already, set attenuation = false under [physics].",
            "model",
        )
    mu, water = drawing.attenuation, attenuation_per_mm("water", setup.energy_kev)
    if setup.attenuates and mu is not None and mu.any() and not isinstance(setup.phantom, FromFile):
        per_cm = 10 * np.percentile(mu[mu > 0], 90)
        if not (0.02 <= per_cm <= 0.5 or any(setup.phantom.cautions())):
            yield (
                f"The attenuation of {name!r} is about {per_cm:.2g} per cm, and water's is "
                f"{10 * water:.3f}. Check its unit: a Drawing's is 1/mm, and a disc's is 1/cm.",
                "units",
            )
    if setup.attenuates and mu is not None and mu.any() and abs(water / _PET_WATER - 1) > 0.15:
        like_pet = np.count_nonzero(abs(mu / _PET_WATER - 1) < 0.07)
        if like_pet > 0.4 * np.count_nonzero(mu > 0.2 * _PET_WATER):
            yield (
                f"Much of the attenuation of {name!r} is water's at 511 keV, 0.096 per cm. At "
                f"{setup.energy_kev:g} keV it is {10 * water:.3f}. A map or value of yours is used "
                "as it is, so give it for that energy.",
                "units",
            )
    for (a, first), (b, second) in itertools.combinations(drawing.groups.items(), 2):
        if len(first) == len(second) and all(map(np.array_equal, first, second)):
            yield (
                f"On pixels of {setup.phantom.grid.pixel_mm:g} mm, {a} and {b} of {name!r} fall on "
                "the same pixels, so their figures are the same. Use smaller pixels.",
                "regions",
            )
    for spot in setup.phantom.spots:
        if any(m[drawing.regions[spot.name]].any() for g in drawing.groups.values() for m in g):
            yield (
                f"The spot {spot.name!r} lies in a background region of {name!r}, which spoils "
                "variability and NEMA's other figures. Move it.",
                "regions",
            )


def _fractions(setup: Setup) -> Iterator[str]:
    for key, most in _MOST_PER_TRUE.items():
        if (value := getattr(setup.physics, key)) > most:
            text = f"{key} = {value:g} means {value:g} such events for each true one."
            share = (
                f" For {value:g} % of their sum, write {value / (100 - value):.2g}."
                if value < 100
                else ""
            )
            yield f"{text} For {value:g} % of the trues, write {value / 100:g}.{share}"


def _blurs(setup: Setup) -> Iterator[str]:
    physics, bins = setup.physics, (setup.scanner.bin_mm, "bins")
    samples = {
        "positron_fwhm_mm": (setup.phantom.grid.pixel_mm, "pixels"),
        "detector_fwhm_mm": bins,
    }
    for key, (mm, name) in samples.items():
        simulated, assumed = getattr(physics, key), getattr(setup.assumed, key)
        yield from too_narrow(key, [simulated], mm / physics.oversample, name)
        if assumed is not None or physics.oversample > 1:
            modelled = simulated if assumed is None else assumed
            yield from too_narrow(f"{key} of the model", [modelled], mm, name)
    if ring_mm := getattr(setup.scanner, "ring_mm", None):
        yield from too_narrow("detector_fwhm_mm", [physics.detector_fwhm_mm], ring_mm, "rings")
    for mm, name in _samples(setup)[1:]:
        for key in ["positron_fwhm_mm"] if ring_mm else samples:
            yield from too_narrow(key, [getattr(physics, key)], mm / physics.oversample, name)
    if physics.scatter_fraction:
        yield from too_narrow("scatter_fwhm_mm", [physics.scatter_fwhm_mm], *bins)


def _timing(setup: Setup) -> Iterator[str]:
    assumed, simulated = setup.assumed.tof_fwhm_ps, getattr(setup.scanner, "tof_fwhm_ps", None)
    if assumed and simulated and not 0.1 < assumed / simulated < 10:
        yield (
            f"model.tof_fwhm_ps = {assumed:g} is far from the scanner's {simulated:g}. Both are "
            "in picoseconds."
        )


def _idle_switches(setups: Sequence[Setup]) -> Cautions:
    simulated = {
        "attenuation": any(setup.attenuates for setup in setups),
        "efficiencies": any(setup.physics.efficiency_sd for setup in setups),
        "scatter": any(setup.physics.scatter_fraction for setup in setups),
        "dead_time": any(setup.physics.dead_time_us for setup in setups),
    }
    own = setups[0].matrix is not None
    within = " What your matrix holds is in both the data and the model." if own else ""
    for key, present in simulated.items():
        if not present and not all(getattr(setup.assumed, key) for setup in setups):
            yield (
                f"model.{key} = false changes nothing, since [physics] simulates no {key}.{within}",
                "model",
            )
    needs = {
        "tof": "tof_fwhm_ps",
        "tof_fwhm_ps": "tof_fwhm_ps",
        "collimator": "collimator",
    }
    for key, needed in needs.items():
        used = any(getattr(s.assumed, key) != Assumed.model_fields[key].default for s in setups)
        if used and not any(getattr(setup.scanner, needed, None) for setup in setups):
            yield f"model.{key} changes nothing, since [scanner] has no {needed}.", "model"
    if any(s.assumed.transmission_counts for s in setups) and all(
        s.assumed.transmission == "known" for s in setups
    ):
        yield "transmission_counts changes nothing while model.transmission is 'known'.", "model"
    scanned = [s.assumed for s in setups if s.assumed.transmission != "known"]
    if scanned and not any(assumed.attenuation for assumed in scanned):
        yield "model.transmission changes nothing while model.attenuation is false.", "model"
    windows = any(s.physics.scatter_handling != "known" for s in setups)
    if windows and not simulated["scatter"]:
        yield "scatter_handling changes nothing, since [physics] has no scatter_fraction.", "model"
    if not windows and any(
        s.assumed.window_k or "window_k" in s.physics.model_fields_set for s in setups
    ):
        yield "window_k changes nothing without a dual-window scatter_handling.", "model"

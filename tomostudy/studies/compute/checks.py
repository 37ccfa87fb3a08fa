"""What can be found wrong with a study before any work."""

import itertools
from typing import Any, Protocol

import numpy as np

from tomostudy.core import limits
from tomostudy.core.arrays import Array
from tomostudy.core.errors import InputError, suggest, under, warn
from tomostudy.lanes.space import TIMING
from tomostudy.metrics.observers import search_pixels
from tomostudy.recon import Command, Images, given, rebin
from tomostudy.scanner.geometry import shadow
from tomostudy.studies.compute import converging, corrections, pairing, simulate
from tomostudy.studies.design.cautions import of_drawing
from tomostudy.studies.design.labels import text as phrase
from tomostudy.studies.design.measured import Measured
from tomostudy.studies.design.measures import Measures, check_metrics
from tomostudy.studies.design.methods import FixedMethod
from tomostudy.studies.design.scenario import Scenario, Setup
from tomostudy.studies.design.supplied import Supply


class Described(Protocol):
    """What is read of a study."""

    replicates: int
    reference: str | None
    measures: Measures
    methods: list[FixedMethod]
    scenarios: list[Scenario]
    supply: Supply


def supplied(study: Described) -> None:
    """The images that were made elsewhere, which need to exist only when the study is run."""
    study.supply.check_files(study.methods)
    firsts = {f.name: f for f in reversed(study.methods) if isinstance(f.first, Images)}
    for scenario, fixed in itertools.product(study.scenarios, firsts.values()):
        held: Any = study.supply.held(
            scenario, fixed, pairing.checked(scenario, study.replicates)
        ).first
        if wrong := pairing.unpaired(scenario, np.array(list(held.held.values()))):
            warn(
                f"{fixed.name}: in {len(wrong)} of the first {len(held.held)} replicates, from "
                f"number {wrong[0]} on, the image's noise does not follow the sinogram's "
                f"({phrase(scenario.labels)}). They may be turned, numbered from 1 or out of "
                "order, or made from another seed or scenario.",
                "images",
            )


def whole(study: Described) -> None:
    names = list(dict.fromkeys(fixed.name for fixed in study.methods))
    if study.reference is not None and study.reference not in names:
        hint = suggest(study.reference, names)
        raise InputError(f"reference: no method is called {study.reference!r}. {hint}")
    study.supply.check_patterns(study.methods)
    for fixed in study.methods:
        if isinstance(fixed.first, Command) and (idle := fixed.first.idle & fixed.swept.keys()):
            raise InputError(
                f"{fixed.where}: {min(idle)} is swept, and the program is never told of it. "
                f"Write {{{min(idle)}}} in run or env."
            )
    checked, regions = set(), list[str]()
    for scenario in study.scenarios:
        setup = scenario.setup
        key: tuple[Any, ...] = (
            id(setup.phantom),
            setup.geometry_key,
            setup.attenuates,
            setup.modelled.space,
        )
        if setup.phantom.grid.is_volume:  # some methods are too costly on one under a blur
            key += (setup.physics, setup.assumed)
        if key not in checked:
            checked.add(key)
            regions += _setup(study, setup, scenario.labels["phantom"])
        _measures(study, scenario)
        _estimates(setup)
        if setup.physics.live(scenario.counts[1]) < 1e-12:
            raise InputError(
                "physics: dead time leaves no counts. dead_time_us is in microseconds, and "
                "duration_s in seconds."
            )
        if setup.measured:
            _measured(study, setup, setup.measured)
    with under("measures"):
        check_metrics(
            study.measures.metrics, regions, all(s.setup.has_truth for s in study.scenarios)
        )


def _measured(study: Described, setup: Setup, scans: Measured) -> None:
    measures = study.measures
    tuning = any(fixed.target_fwhm_mm for fixed in study.methods)
    if (
        measures.detect
        or measures.predict
        or measures.resolution_at_mm
        or measures.bound_at_mm
        or tuning
    ):
        raise InputError(
            "measures: detection, resolution and predicted SD need simulated data, not [data]"
        )
    summed = np.ndim(scans.efficiency) > len(setup.modelled.space.shape)
    if summed and not np.allclose(scans.efficiency, scans.efficiency[0], rtol=1e-5, atol=0):
        raise InputError(
            "data: efficiency: it differs between timing bins, so they cannot be added"
        )
    if TIMING in setup.scanner.space.axes and scans.first.layout:
        profile = scans.net.reshape(len(scans.net), -1).sum(axis=1)
        if profile[[0, -1]].max() > 0.05 * profile.max():
            warn(
                "data: the outer timing bins are far from empty. The model has them take the "
                "tails, which a scanner drops. Give the randoms as background, or use more bins.",
                "model",
            )
    if not setup.has_truth:
        if any(f.choices and f.by == "truth" for f in study.methods) or {"rms", "nmse"} & {
            *measures.traces
        }:
            raise InputError("data: truth: best and the traces rms and nmse need a truth")
    elif not scans.calibrates and abs((gain := simulate.calibration(setup)) - 1) > 0.1:
        warn(
            f"The scans hold {gain:.3g} times the trues that the phantom and efficiency give. "
            "If that is a matter of units, set calibrate = true under [data].",
            "units",
        )


def _setup(study: Described, setup: Setup, name: str) -> list[str]:
    """Gives the names of its regions."""
    with under("scanner"):
        projector = simulate.projector_of(setup)
    drawing = simulate.SimulatedObject(setup).drawing
    if setup.attenuates and drawing.attenuation is None:
        raise InputError(f"physics: attenuation: the phantom {name!r} has no map. Give it one.")
    for image in (drawing.activity, drawing.attenuation if setup.attenuates else None):
        if image is not None and (why := setup.scanner.unfit(_body(image), projector.grid)):
            raise InputError(f"scanner: {why}")
    lost = drawing.activity[~projector.support].sum() / drawing.activity.sum()
    if lost > 1 - 1e-9:
        raise InputError(f"scanner: bins: all of {name!r} is out of view. Add bins.")
    ends = drawing.activity[~projector.support & shadow(projector.support)].sum()
    if ends := ends / drawing.activity.sum():
        warn(
            f"{100 * ends:.2g} % of the activity of {name!r} lies beyond the rings' ends, "
            "and counts as error where a region holds it. Take fewer slices or more rings.",
            "support",
        )
    if lost > ends * (1 + 1e-9):
        warn(
            f"{100 * (lost - ends):.2g} % of the activity of {name!r} lies outside the pixels "
            "that every angle sees, and is not reconstructed. Add bins, or leave that key out.",
            "support",
        )
    for text, kind in of_drawing(drawing, setup, name):
        warn(text, kind)
    model = simulate.outline_model(setup, drawing)
    for fixed in study.methods:
        with under(fixed.where):
            for method in fixed.candidates:
                rebin.check(method, model)
                for key, header in given.headers(method):
                    setup.phantom._check_beside(f"{fixed.name}: {key}", header.centre_mm)
    return list(drawing.regions)


def _measures(study: Described, scenario: Scenario) -> None:
    measures, phantom = study.measures, scenario.setup.phantom
    with under("measures: detect"):
        for name in measures.detect:
            spot = phantom.spot(name)
            if not phantom.grid.holds(phantom.grid.pixel_at(spot.x_mm, spot.y_mm, spot.z_mm)):
                raise InputError(f"the centre of {name!r} is off the grid. Move it.")
        if measures.detect and study.replicates < 8:
            raise InputError("observers need 8 replicates or more. Raise replicates.")
    reach = search_pixels(measures.search_mm, phantom.grid.pixel_mm)
    if measures.search_mm and not (measures.detect and 2 <= reach <= limits.SEARCH_PIXELS):
        raise InputError(
            f"measures: search_mm: it needs detect, and must be 2 to {limits.SEARCH_PIXELS} "
            f"pixels of {phantom.grid.pixel_mm:g} mm"
        )
    tuning = any(fixed.target_fwhm_mm for fixed in study.methods)
    if scenario.varies and (
        measures.predict or measures.resolution_at_mm or measures.bound_at_mm or tuning
    ):
        raise InputError(
            "measures: resolution and predicted SD need one object at one count level, "
            "not random ones"
        )
    if measures.predict and phantom.grid.is_volume:
        raise InputError("measures: predict: the SD is predicted for slices alone. Leave it out.")
    if measures.convergence:
        _convergence(study, scenario.setup)
    if measures.bound_at_mm:
        _bound(measures, scenario.setup)
    for point in measures.resolution_at_mm:
        if len(point) > len(phantom.grid.shape):
            raise InputError(
                f"measures: resolution_at_mm: {list(point)} has a z, and a slice has none"
            )
        pixel = phantom.grid.pixel_at(*point)
        if not (phantom.grid.holds(pixel) and simulate.projector_of(scenario.setup).support[pixel]):
            raise InputError(f"measures: resolution_at_mm: {list(point)} is out of view")


def _convergence(study: Described, setup: Setup) -> None:
    subject = simulate.SimulatedObject.of(setup).subject
    name, regions = (
        converging.background_of(study.measures.convergence, subject),
        subject.drawing.regions,
    )
    with under("measures: convergence"):
        if setup.phantom.random or not any(converging.applies(f.first) for f in study.methods):
            raise InputError(
                "it needs one object, and a method with a beta above 0 and a prior that has an "
                "energy, as 'tv' and 'median' have not"
            )
        active = [key for key, mask in regions.items() if subject.truth[mask].any()]
        if name not in active:
            raise InputError(f"{name!r} is no region with activity. {suggest(name, active)}")


def _bound(measures: Measures, setup: Setup) -> None:
    grid, truth = setup.phantom.grid, simulate.SimulatedObject.of(setup).truth
    with under("measures: bound_at_mm"):
        exact = setup.is_exact and setup.physics.scatter_handling == "known"
        if not (exact and setup.physics.randoms_handling == "known" and measures.keeps_moments):
            raise InputError(
                "it needs SD images, the simulation's own model and a known background"
            )
        for point in measures.bound_at_mm:
            pixel = grid.pixel_at(*point)
            if len(point) > len(grid.shape) or not (grid.holds(pixel) and truth[pixel] > 0):
                raise InputError(f"there is no activity at {list(point)}")


def _estimates(setup: Setup) -> None:
    physics, assumed = setup.physics, setup.assumed
    needing = {
        "physics: scatter_model": physics.scatter_model != "blur",
        "model: scatter_estimate": assumed.scatter_estimate != "known",
        "model: transmission": assumed.transmission != "known",
    }
    if key := next(filter(needing.get, needing), None):
        if setup.measured or setup.matrix is not None:
            raise InputError(f"{key}: it needs simulated data and our own projector")
        if not (setup.attenuates and np.any(simulate.SimulatedObject.of(setup).attenuation)):
            raise InputError(f"{key}: it needs a map. Set attenuation = true under [physics].")
    if assumed.scatter_estimate != "known":
        corrections.check_tails(simulate.SimulatedObject.of(setup).surviving)


def _body(image: Array) -> Array:
    """Without the faint values that a measured image has all around it."""
    return image > 0.05 * np.percentile(image[image > 0], 90) if image.any() else image

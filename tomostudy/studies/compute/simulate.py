"""A scenario made ready in one process: its truth, its projector, and its replicates' data."""

import functools
from collections import OrderedDict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from tomostudy.core.arrays import Array
from tomostudy.core.errors import InputError
from tomostudy.lanes import blocks
from tomostudy.lanes.space import TIMING, Space
from tomostudy.metrics.subject import Subject
from tomostudy.phantoms import Drawing
from tomostudy.scanner.camera import Camera
from tomostudy.scanner.compton import SingleScatter
from tomostudy.scanner.model import Model
from tomostudy.scanner.projector import Projector
from tomostudy.scanner.rays import BUILDING
from tomostudy.scanner.simulation import Acquisition, Response, respond
from tomostudy.studies.compute import corrections, memory
from tomostudy.studies.design.scenario import Scenario, Setup, Stream

T = TypeVar("T")

_KEPT_BYTES = 2**27
"""Matrices beyond this go before the next one is built."""


class Recent:
    """Keeps the last few things that were made."""

    def __init__(self, size: int) -> None:
        self.size = size
        self.kept: OrderedDict[Any, Any] = OrderedDict()

    def get(self, key: Any, make: Callable[[], T]) -> T:
        with BUILDING:
            if key not in self.kept:
                while len(self.kept) >= self.size:
                    self.kept.popitem(last=False)
                self.kept[key] = make()
            self.kept.move_to_end(key)
            return self.kept[key]


_projectors, _objects, _blocks = Recent(32), Recent(4), Recent(2)


def projector_of(setup: Setup, simulated: bool = False) -> Projector:
    """The one that the methods are given, or else the one that makes the data."""
    return _projector(setup, setup.scanner if simulated else setup.modelled)


def _projector(setup: Setup, scanner: Any) -> Projector:
    def make() -> Projector:
        while sum(other.nbytes for other in _projectors.kept.values()) > _KEPT_BYTES:
            _projectors.kept.popitem(last=False)
        return Projector(scanner, setup.phantom.grid, matrix=setup.matrix)

    return _projectors.get((setup.geometry_key, *dict(scanner).values()), make)


class SimulatedObject:
    """One object as a setup sees it. `without` names spots to leave out."""

    def __init__(self, setup: Setup, replicate: int = 0, without: Sequence[str] = ()) -> None:
        self.setup, self.without = setup, without
        self._build = lambda factor: setup.phantom.build(
            oversample=factor,
            rng=np.random.default_rng(setup.seed_of("object", None, replicate)),
            without=without,
            energy_kev=setup.energy_kev,
        )
        self.drawing: Drawing = self._build(1)

    @classmethod
    def of(cls, setup: Setup, replicate: int = 0, without: Sequence[str] = ()) -> "SimulatedObject":
        if setup.phantom.random:
            return cls(setup, replicate, without)
        return _objects.get((setup.key, *without), lambda: cls(setup, 0, without))

    @functools.cached_property
    def _fine(self) -> tuple[Array, Array | None]:
        factor = self.setup.physics.oversample
        fine = self._build(factor) if factor > 1 else self.drawing
        return fine.activity, fine.attenuation if self.setup.attenuates else None

    @functools.cached_property
    def truth(self) -> Array:
        """The simulated activity, averaged over each pixel of the reconstruction's grid."""
        return self.setup.phantom.grid.space.averaged(self._fine[0])

    @functools.cached_property
    def attenuation(self) -> Array | None:
        """The simulated map, averaged likewise."""
        mu = self._fine[1]
        return None if mu is None else self.setup.phantom.grid.space.averaged(mu)

    @functools.cached_property
    def subject(self) -> Subject:
        return Subject(self.setup.phantom.grid, self.truth, self.drawing, self.setup.has_truth)

    @functools.cached_property
    def response(self) -> Response:
        rng = np.random.default_rng(self.setup.seed_of("efficiencies"))
        response = respond(*self._fine, projector_of(self.setup, True), self.setup.physics, rng)
        if not response.trues.sum() > 0:
            raise InputError("phantom: the scanner detects none of its activity")
        return response

    @functools.cached_property
    def surviving(self) -> Array:
        """The share of a transmission source's photons that pass along each line."""
        if not isinstance(self.setup.scanner, Camera):
            return np.asarray(self.response.transmission)
        return np.exp(
            -_projector(self.setup, self.setup.scanner.lines()).precise(
                np.asarray(self.attenuation)
            )
        )

    @functools.cached_property
    def single_scatter(self) -> SingleScatter:
        setup, mu = self.setup, np.asarray(self.attenuation)
        return SingleScatter(setup.scanner, setup.phantom.grid, mu, setup.physics.threshold_kev)

    def acquisition(self, exposure: float, counts: float) -> Acquisition:
        """`exposure` and `counts` are those before any loss to dead time."""
        physics, response = self.setup.physics, self.response
        exposure, counts = exposure * physics.live(counts), counts * physics.live(counts)
        randoms = physics.randoms_fraction * counts / response.trues.size
        assumed, windowed = self.setup.assumed, physics.scatter_handling != "known"
        k = (assumed.window_k or physics.window_k) if windowed and assumed.scatter else 0.0
        trues, scatter = exposure * response.trues, exposure * response.scatter
        return Acquisition(
            trues, scatter, randoms, physics, k, TIMING in self.setup.scanner.space.axes
        )


@dataclass(frozen=True)
class Block:
    """The data of consecutive replicates as a block. Spare lanes repeat the last replicate."""

    first: int
    count: int
    y: Array
    objects: list[SimulatedObject]
    """One for each replicate, or one for all."""
    counts: Array
    _model: dict[str, Any]
    _seeds: list[Any]
    key: tuple[Any, ...] = ()
    """What tells it from any other block."""

    def model(self) -> Model:
        """A new one for each run, so that no method can disturb another's."""
        model = Model(projector_of(self.objects[0].setup), **self._model)
        model.seeds, model.numbers = self._seeds, range(self.first, self.first + self.count)
        imaged = self.objects[0]
        phantom = imaged.setup.phantom
        shown = [
            imaged.drawing.regions[s.name] for s in phantom.spots if s.name not in imaged.without
        ]
        model.lesions = np.any(shown, axis=0) if shown else None
        model.mr_levels = phantom._mr_levels
        return model.replicates(slice(0, len(self.y)))

    @functools.cached_property
    def truth(self) -> Array:
        """For each lane if the objects are random, or else one for all: (lanes or 1, ...)."""
        truths = np.array([imaged.truth for imaged in self.objects])
        return blocks.padded(truths)


def block(scenario: Scenario, first: int, count: int, without: Sequence[str] = ()) -> Block:
    """Replicates `first` onward. `without` gives their lesion-absent twins, with other noise."""
    key = (scenario.key, first, count, *without)

    def make() -> Block:
        if scenario.setup.measured:
            return replace(_of_scans(scenario, first, count), key=key)
        return replace(_corrected(_block(scenario, first, count, without)), key=key)

    return _blocks.get(key, make)


def _corrected(made: Block) -> Block:
    """With the parts of its model that are estimated from noisy scans."""
    setup, twin = made.objects[0].setup, bool(made.objects[0].without)
    assumed, lanes = setup.assumed, np.minimum(np.arange(len(made.y)), made.count - 1).tolist()
    if assumed.attenuation and assumed.transmission != "known":
        stream: Stream = "absent transmission" if twin else "transmission"
        seeds = [setup.seed_of(stream, None, made.first + lane) for lane in lanes]
        surviving = [made.objects[lane % len(made.objects)].surviving for lane in lanes]
        lines = _projector(setup, setup.scanner.lines())
        found = corrections.from_transmission(assumed, lines, surviving, seeds)
        if "transmission" in found:
            found["transmission"] = found["transmission"].reshape(
                -1, *setup.modelled.space.of_lines
            )
        made = replace(made, _model=made._model | found)
    if assumed.scatter and assumed.scatter_estimate != "known":
        objects = [(imaged.single_scatter, imaged.surviving) for imaged in made.objects]
        model = made.model()
        background = model.background + corrections.scatter(made.y, model, setup.physics, objects)
        made = replace(made, _model=made._model | {"background": background})
    return made


def subjects(setup: Setup, first: int, count: int) -> list[Subject]:
    """What these replicates are measured against: one for each, or one for all."""
    replicates = range(first, first + count) if setup.phantom.random else [0]
    return [SimulatedObject.of(setup, i).subject for i in replicates]


def _of_scans(scenario: Scenario, first: int, count: int) -> Block:
    setup, replicates = scenario.setup, range(first, first + count)
    scans: Any = setup.measured
    imaged = SimulatedObject.of(setup)
    drawn = np.empty((memory.lanes(setup, count), *setup.modelled.space.shape), np.float32)
    for i in replicates:
        counts = scenario.held[i] if scenario.held else scans.part(i, setup.seed)
        drawn[i - first] = as_modelled(setup, counts)
    drawn[count:] = drawn[count - 1]
    efficiency = scans.efficiency * (calibration(setup) if scans.calibrates else 1)
    if np.ndim(efficiency) > len(setup.modelled.space.shape):
        efficiency = efficiency.mean(axis=0)
    background = np.broadcast_to(scans.background, setup.scanner.space.shape)
    model = _told(setup, [imaged], [efficiency], [as_modelled(setup, background)])
    seeds = [setup.seed_of("method", None, i) for i in replicates]
    levels = np.full(count, scenario.counts[0])
    return Block(first, count, blocks.pack(drawn), [imaged], levels, model, seeds)


def calibration(setup: Setup) -> float:
    """The trues that were measured, over those that the phantom and the efficiencies give."""
    scans: Any = setup.measured
    return scans.trues / np.sum(scans.efficiency * SimulatedObject.of(setup).response.trues)


def _block(scenario: Scenario, first: int, count: int, without: Sequence[str]) -> Block:
    setup, replicates = scenario.setup, range(first, first + count)
    lanes = memory.lanes(setup, count)
    objects, levels, exposures, backgrounds = [], [], [], []
    data = setup.modelled.space
    drawn = np.empty((lanes, *data.shape), np.float32)
    for i in replicates:
        if i == first or scenario.varies:
            imaged = SimulatedObject.of(setup, i)
            level = np.random.default_rng(setup.seed_of("counts", None, i)).uniform(
                *scenario.counts
            )
            exposure = level / imaged.response.trues.sum()
            imaged = SimulatedObject.of(setup, i, without) if without else imaged
            acquisition = imaged.acquisition(exposure, level)
            objects.append(imaged)
            exposures.append(_as_told(setup, exposure, level))
        seed = setup.seed_of("absent" if without else "noise", scenario.counts, i)
        y, randoms = acquisition.draw(np.random.default_rng(seed))
        if i == first or scenario.varies or np.ndim(randoms):
            backgrounds.append(_background(setup, acquisition, randoms))
        levels.append(level)
        drawn[i - first] = as_modelled(setup, y)
    objects = objects if setup.phantom.random else objects[:1]
    model = _told(setup, objects, exposures, backgrounds)
    if scenario.varies:  # the same arithmetic for a replicate, whatever shares its block
        each = np.array(model["efficiency"], ndmin=1 + len(data.shape))
        model["efficiency"] = np.broadcast_to(each, (lanes, *each.shape[1:]))
    seeds = [setup.seed_of("method", scenario.counts, i) for i in replicates]
    drawn[count:] = drawn[count - 1]
    return Block(first, count, blocks.pack(drawn), objects, np.array(levels), model, seeds)


def noise_free(scenario: Scenario) -> tuple[SimulatedObject, Acquisition, Model]:
    """A scenario with one object and one count level, and the model that knows its mean randoms."""
    imaged, counts = SimulatedObject.of(scenario.setup), scenario.counts[0]
    exposure = counts / imaged.response.trues.sum()
    acquisition = imaged.acquisition(exposure, counts)
    known = scenario.setup.assumed.model_copy(update={"scatter_estimate": "known"})
    background = _background(
        replace(scenario.setup, assumed=known), acquisition, acquisition.mean()[1]
    )
    told = _told(
        scenario.setup, [imaged], [_as_told(scenario.setup, exposure, counts)], [background]
    )
    return imaged, acquisition, Model(projector_of(scenario.setup), **told)


def outline_model(setup: Setup, drawing: Drawing) -> Model:
    """With all that a method's `check` may ask about, and nothing that has to be simulated."""
    by_depth = isinstance(setup.scanner, Camera) and setup.attenuates
    mu = drawing.attenuation if by_depth else None
    return Model(projector_of(setup), labels=drawing.labels, attenuation=mu, **_blurs(setup))


def as_modelled(setup: Setup, counts: Any) -> Any:
    """Counts in each simulated bin, summed over the timing bins if the model has none."""
    simulated = setup.scanner.space
    if setup.modelled.space == simulated:
        return counts
    return counts.sum(axis=0) if np.ndim(counts) else counts * simulated.length(TIMING)


def _as_told(setup: Setup, exposure: float, counts: float) -> float:
    return exposure * setup.physics.live(counts) if setup.assumed.dead_time else exposure


def _background(setup: Setup, acquisition: Acquisition, estimate: Any) -> Any:
    known = setup.physics.scatter_fraction and setup.assumed.scatter and not acquisition.window_k
    known = known and setup.assumed.scatter_estimate == "known"
    return as_modelled(setup, estimate + acquisition.scatter if known else estimate)


def _told(
    setup: Setup,
    objects: list[SimulatedObject],
    exposures: list[float],
    backgrounds: list[Any],
) -> dict[str, Any]:
    """The arguments of the `Model` that methods are given."""
    assumed, data = setup.assumed, setup.modelled.space
    efficiencies = objects[0].response.efficiencies if assumed.efficiencies else 1.0
    transmissions = [s.response.transmission for s in objects]
    labels = [imaged.drawing.labels for imaged in objects]
    told = {
        "efficiency": _stacked([exposure * efficiencies for exposure in exposures], data),
        "transmission": _stacked(transmissions, data) if assumed.attenuation else 1.0,
        "background": _stacked(backgrounds, data),
        "labels": None if labels[0] is None else _stacked(labels, setup.phantom.grid.space),
    }
    if isinstance(setup.scanner, Camera) and setup.attenuates and assumed.attenuation:
        told["attenuation"] = _stacked([s.attenuation for s in objects], setup.phantom.grid.space)
    return told | _blurs(setup)


def _blurs(setup: Setup) -> dict[str, Any]:
    return {
        key: getattr(setup.physics if getattr(setup.assumed, key) is None else setup.assumed, key)
        for key in ("positron_fwhm_mm", "detector_fwhm_mm")
    }


def _stacked(members: Sequence[Any], space: Space) -> Any:
    """The only member, or all of them as a stack as deep as a block."""
    stack = np.array([np.array(member, ndmin=len(space.shape)) for member in members])
    return members[0] if len(members) == 1 else blocks.padded(stack)

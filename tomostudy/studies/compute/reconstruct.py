"""Runs methods on a block: shared runs, the best of a sweep, traces, and failures kept apart."""

import traceback
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tomostudy.core.arrays import Array
from tomostudy.lanes import blocks, formulas
from tomostudy.recon import Method
from tomostudy.recon.running import Outcome, Tracer, outcomes
from tomostudy.recon.stopping import j_statistic
from tomostudy.recon.timing_guard import TimingMisread
from tomostudy.scanner.model import Model
from tomostudy.studies.compute.simulate import Block
from tomostudy.studies.design.methods import FixedMethod
from tomostudy.studies.store.kept import Kept


@dataclass
class BlockImages:
    """One method's images of a block. Lanes with an error hold nothing of use."""

    image: Array
    traces: dict[str, Array] = field(default_factory=dict)
    values: dict[str, Array] = field(default_factory=dict)
    errors: dict[int, BaseException] = field(default_factory=dict)
    remarks: tuple[str, ...] = ()
    absent: Array | None = None
    """The twins' images, or as much of them as is needed."""

    def kept(self, first: int, count: int) -> Kept:
        arrays = {"images": self.image} | ({} if self.absent is None else {"absent": self.absent})
        arrays |= {f"value {name}": values for name, values in self.values.items()}
        arrays |= {f"trace {name}": rows.T for name, rows in self.traces.items()}
        failures: Any = {first + k: described(e) for k, e in self.errors.items() if k < count}
        arrays = {name: np.array(array[:count], order="C") for name, array in arrays.items()}
        return Kept(first, arrays, failures, self.remarks)

    @classmethod
    def of(cls, kept: Kept, lanes: int) -> "BlockImages":
        """In a block of the width that it was made in, so that sums round alike."""

        def reported(kind: str) -> dict[str, Array]:
            own = {k: v for k, v in kept.arrays.items() if k.startswith(f"{kind} ")}
            return {name.partition(" ")[2]: array.T for name, array in own.items()}

        images = blocks.pack(kept.arrays["images"][np.minimum(np.arange(lanes), kept.count - 1)])
        errors: Any = {i - kept.first: _Stored(*why) for i, why in kept.failures.items()}
        rest = errors, kept.remarks, kept.arrays.get("absent")
        return cls(images, reported("trace"), reported("value"), *rest)


class _Stored(Exception):
    """The failure of an earlier run, as `described` gave it."""


def described(error: BaseException) -> tuple[str, str]:
    """One line, and the traceback."""
    if isinstance(error, _Stored):
        return error.args[0], error.args[1]
    line = f"{type(error).__name__}: {error}".partition("\n")[0][:300]
    return line, "".join(traceback.format_exception(error))[-4000:]


def reconstructed(
    methods: Sequence[FixedMethod], data: Block, traces: Sequence[str]
) -> Iterator[tuple[int, BlockImages]]:
    """Each method's index and images, as soon as they are complete."""
    runs: dict[str, list[tuple[int, int]]] = {}
    for r, fixed in enumerate(methods):
        for c, run in enumerate(fixed.runs):
            runs.setdefault(run, []).append((r, c))
    contests = {r: _Contest(fixed, data) for r, fixed in enumerate(methods) if fixed.choices}
    for members in runs.values():
        sharing = [methods[r].candidates[c] for r, c in members]
        for k, result in _guarded(sharing, data, traces):
            r, c = members[k]
            if r not in contests:
                yield r, result
            elif winner := contests[r].enter(c, result):
                del contests[r]
                yield r, winner


def _guarded(
    methods: list[Method], data: Block, traces: Sequence[str]
) -> Iterator[tuple[int, BlockImages]]:
    """A block that raises is run again one replicate at a time, to find whose fault it is."""
    left = list(range(len(methods)))
    try:
        model = data.model()
        for made in outcomes(
            methods, data.y, model, _tracers(traces, methods[0], model, data.truth)
        ):
            left.remove(made.index)
            rest = made.traces, made.values, dict(made.errors), made.remarks
            yield made.index, BlockImages(made.image, *rest)
        return
    except (MemoryError, TimingMisread):
        raise
    except (Exception, SystemExit):
        found = {k: BlockImages(blocks.empty(len(data.y), data.truth.shape[1:])) for k in left}
    for result in found.values():
        result.image[...] = 0
    for lane in range(data.count):
        pending, one = list(left), slice(lane, lane + 1)
        try:
            model = data.model().replicates(one)
            truth = data.objects[lane % len(data.objects)].truth[None]
            tracers = _tracers(traces, methods[0], model, truth)
            for made in outcomes([methods[k] for k in left], data.y[one], model, tracers):
                pending.remove(left[made.index])
                _put(found[left[made.index]], lane, made, methods[left[made.index]].steps())
        except (Exception, SystemExit) as error:
            traceback.clear_frames(error.__traceback__)
            for k in pending:
                found[k].errors[lane] = error
    yield from found.items()


def _put(result: BlockImages, lane: int, made: Outcome, steps: int) -> None:
    lanes = len(result.image)
    result.image[lane], result.remarks = made.image[0], made.remarks or result.remarks
    if 0 in made.errors:
        result.errors[lane] = made.errors[0]
    for name, value in made.values.items():
        result.values.setdefault(name, np.full(lanes, np.nan))[lane] = value[0]
    for name, rows in made.traces.items():
        trace = result.traces.setdefault(name, np.full((steps, lanes), np.nan))
        trace[: len(rows), lane] = rows[:, 0]


class _Contest:
    """Keeps, for each lane, the candidate with the least squared error. This uses the truth."""

    def __init__(self, fixed: FixedMethod, data: Block) -> None:
        self.choices, self.left = fixed.choices, len(fixed.candidates)
        self.truth = _float32(data.truth)
        self.least = np.full(len(data.y), np.inf)
        self.winner = np.zeros(len(data.y), int)
        self.best = BlockImages(np.zeros((), np.float32))

    def enter(self, candidate: int, result: BlockImages) -> BlockImages | None:
        """The winners, once the last candidate is in. A lane fails if any candidate does."""
        error = formulas.squared_distance(result.image, self.truth)
        better = (error < self.least) | ((error == self.least) & (candidate < self.winner))
        for lane in np.flatnonzero(~np.isfinite(error)).tolist():
            self.best.errors.setdefault(
                lane, FloatingPointError("a candidate's image is not finite")
            )
        self.best.errors.update(result.errors)
        self.best.remarks = result.remarks or self.best.remarks
        if better.any() or not self.best.image.ndim:
            self.least[better], self.winner[better] = error[better], candidate
            self.best.image = formulas.choose(
                blocks.per_lane(better, result.image), result.image, self.best.image
            )
            for name, value in result.values.items():
                self.best.values[name] = np.where(better, value, self.best.values.get(name, np.nan))
        self.left -= 1
        if self.left:
            return None
        for key in self.choices[0]:
            options = [choice[key] for choice in self.choices]
            if not all(isinstance(option, int | float) for option in options):
                options = [list(dict.fromkeys(options)).index(option) for option in options]
            self.best.values[f"best_{key}"] = np.array(options, float)[self.winner]
        return self.best


def _float32(truth: Array) -> Array:
    """As formulas take it: a block, or the image that all lanes share."""
    return blocks.pack(truth) if len(truth) > 1 else truth[0].astype(np.float32)


def _tracers(names: Sequence[str], method: Method, model: Model, truth: Array) -> dict[str, Tracer]:
    """Traces follow the iterates themselves, before any post-filter."""
    if not names:
        return {}
    true, inside = _float32(truth), model.support.astype(np.float32)
    power = formulas.total(truth**2)

    def objective(x: Array, y: Array, model: Model) -> Array:
        own: Any = getattr(method, "objective", None)
        return own(x, y, model) if own else _likelihood(y, model.foresee(x))

    known: dict[str, Tracer] = {
        "rms": lambda x, y, model: np.sqrt(_error(x, inside, true) / inside.size),
        "nmse": lambda x, y, model: _error(x, inside, true) / power,
        "j": lambda x, y, model: j_statistic(y, model.foresee(x)),
        "objective": objective,
        "projections": lambda x, y, model: np.full(len(y), model.projections),
    }
    return {name: known[name] for name in names}


@formulas.summed
def _error(x: Array, inside: Array, truth: Array) -> Array:
    return (x * inside - truth) * (x * inside - truth)


@formulas.summed
def _likelihood(y: Array, expected: Array) -> Array:
    return np.where(expected > 0, y * np.log(expected), 0) - expected

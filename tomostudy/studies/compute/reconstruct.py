"""Runs methods on a block: shared runs, traces, and failures kept apart."""

import traceback
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from tomostudy.core.arrays import Array
from tomostudy.lanes import blocks, formulas
from tomostudy.metrics.convergence import costs
from tomostudy.recon import Method
from tomostudy.recon.running import Outcome, Tracer, outcomes
from tomostudy.recon.stopping import j_statistic
from tomostudy.recon.timing_guard import TimingMisread
from tomostudy.scanner.model import Model
from tomostudy.studies.compute import converging
from tomostudy.studies.compute.contests import Contest, Panel, Ruled, as_operand
from tomostudy.studies.compute.made import BlockImages
from tomostudy.studies.compute.simulate import Block
from tomostudy.studies.design.measures import Measures
from tomostudy.studies.design.methods import FixedMethod


def reconstructed(
    methods: Sequence[FixedMethod], data: Block, measures: Measures | None = None
) -> Iterator[tuple[int, BlockImages]]:
    """Each method's index and images, as soon as they are complete. `measures` adds traces."""
    runs: dict[str, list[tuple[int, int]]] = {}
    for r, fixed in enumerate(methods):
        for c, run in enumerate(fixed.runs):
            runs.setdefault(run, []).append((r, c))
    panel = Panel(data, [fixed.by for fixed in methods])
    contests = {
        r: Contest(fixed, data) if fixed.by == "truth" else Ruled(fixed, data, panel)
        for r, fixed in enumerate(methods)
        if fixed.choices
    }
    for members in runs.values():
        sharing = [methods[r].candidates[c] for r, c in members]
        for k, result in _guarded(sharing, data, measures or Measures()):
            r, c = members[k]
            if r not in contests:
                yield r, result
            elif winner := contests[r].enter(c, result):
                del contests[r]
                yield r, winner


def _guarded(
    methods: list[Method], data: Block, measures: Measures
) -> Iterator[tuple[int, BlockImages]]:
    """A block that raises is run again one replicate at a time, to find whose fault it is."""
    left = list(range(len(methods)))

    def run(chosen: list[Method], lanes: slice, truth: Array) -> Iterator[Outcome]:
        y, model = data.y[lanes], data.model().replicates(lanes)
        tracers, watch = _tracers(measures.traces, methods[0], model, truth), None
        if measures.convergence and converging.applies(first := methods[0]):
            subject = data.objects[0].subject
            background = converging.background_of(measures.convergence, subject)
            watch = converging.Convergence(
                first, y, model, subject, background, (data.key, str(lanes))
            )
            tracers |= watch.tracers()
        for made in outcomes(chosen, y, model, tracers):
            if watch:
                more = made.values | costs(made.traces), made.remarks + watch.remarks
                made = replace(made, values=more[0], remarks=more[1])
            yield made

    try:
        for made in run(methods, slice(None), data.truth):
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
            truth = data.objects[lane % len(data.objects)].truth[None]
            for made in run([methods[k] for k in left], one, truth):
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


def _tracers(names: Sequence[str], method: Method, model: Model, truth: Array) -> dict[str, Tracer]:
    """Traces follow the iterates themselves, before any post-filter."""
    if not names:
        return {}
    true, inside = as_operand(truth), model.support.astype(np.float32)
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

"""The one loop that drives a method: it takes iterates, applies rules and filters, keeps traces."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tomostudy.core.arrays import Array
from tomostudy.core.errors import warn
from tomostudy.core.kinds import kind_of
from tomostudy.core.spec import Spec, ours
from tomostudy.lanes import blocks, formulas
from tomostudy.lanes.space import TIMING
from tomostudy.recon import rebin
from tomostudy.recon.base import Method, Step
from tomostudy.recon.em import smoothed
from tomostudy.recon.iterative import Iterative
from tomostudy.recon.post import Post, Posted, posted
from tomostudy.recon.timing_guard import Sliced, Timed, TimingMisread
from tomostudy.scanner import stacks
from tomostudy.scanner.model import Model

Tracer = Callable[[Array, Array, Model], Array]
"""From an iterate and the data and model that the method was given, one number per replicate."""


@dataclass(frozen=True)
class Outcome:
    """What one of the methods of a run made of a block."""

    index: int
    image: Array
    traces: dict[str, Array]
    """Shaped (iterations, lanes), with NaN after a lane has stopped."""
    values: dict[str, Array]
    """For each lane: the traces at its last iteration, and how it stopped."""
    errors: Mapping[int, BaseException]
    remarks: tuple[str, ...] = ()


class _Waiting:
    """The lanes of a method with a stopping rule, each held at the iterate that met it."""

    def __init__(self, lanes: int) -> None:
        self.stopped_at = np.zeros(lanes, int)
        self.image: Any = 0.0

    def offer(self, x: Array, met: Array, iteration: int) -> None:
        now = met & (self.stopped_at == 0)
        if now.any():
            self.image = formulas.choose(blocks.per_lane(now, x), x, self.image)
            self.stopped_at[now] = iteration


def outcomes(
    methods: Sequence[Method], y: Array, model: Model, tracers: Mapping[str, Tracer] | None = None
) -> Iterator[Outcome]:
    """Run methods that differ only in their late parameters, once, on the block `y`."""
    try:
        yield from _outcomes(methods, y, model, tracers or {})
    except TimingMisread as error:
        raise TimingMisread(f"{kind_of(type(methods[0]))}: {error}") from error


def _outcomes(
    methods: Sequence[Method], y: Array, model: Model, tracers: Mapping[str, Tracer]
) -> Iterator[Outcome]:
    longest = max(methods, key=lambda method: method.steps())
    whole, told = model, {}
    y, model = rebin.rebinned(rebin.asked(longest), y, model)
    y = blocks.copy(y)
    if not longest.takes_negative_bins:
        if model is not whole:
            told["negative_bins"] = np.count_nonzero(y < 0, model.data_axes).astype(float)
        np.maximum(y, 0, out=y)
    if model.image_space.is_volume and any(map(_is_foreign, methods)):
        y, model.data_type, model.image_type = y.view(Sliced), Sliced, Sliced
    elif TIMING in model.data_space.axes and any(map(_is_foreign, methods)):
        y, model.data_type = y.view(Timed), Timed
    rules = {k: m.stop for k, m in enumerate(methods) if isinstance(m, Iterative) and m.stop}
    waiting = {k: _Waiting(len(y)) for k in rules}
    due: dict[int, list[int]] = {}
    for k, method in enumerate(methods):
        due.setdefault(method.steps(), []).append(k)
    left = set(range(len(methods)))
    history: dict[str, Array] = {}
    began, iterates, step = time.perf_counter(), iter(longest.iterate(y, model)), None

    for iteration in range(1, longest.steps() + 1):
        step = _next(iterates, step, longest, (len(y), *model.image_shape))
        model.spend(0, time.perf_counter() - began)
        x = blocks.pack(step.image)
        traced = {name: tracer(x, y, model) for name, tracer in tracers.items()}
        for name, value in {**step.traces, **traced}.items():
            if name not in history:
                history[name] = np.full((longest.steps(), len(y)), np.nan)
            history[name][iteration - 1] = np.ravel(value)

        finished = set(due.get(iteration, ()))
        for k in left & rules.keys():
            waiting[k].offer(x, rules[k].met(y, model.foresee(x)), iteration)
            if waiting[k].stopped_at.all():
                finished.add(k)
        for k in sorted(finished & left):
            left.remove(k)
            image, last, values = x, np.full(len(y), iteration), {}
            traces = {name: rows[:iteration] for name, rows in history.items()}
            if k in rules:
                missed = waiting[k].stopped_at == 0
                waiting[k].offer(x, missed, iteration)
                image, last = waiting[k].image, waiting.pop(k).stopped_at
                values = {"stopped_at": last.astype(float), "rule_unmet": missed.astype(float)}
                running = np.arange(iteration)[:, None] < last
                traces = {name: np.where(running, rows, np.nan) for name, rows in traces.items()}
            values |= {name: rows[last - 1, np.arange(len(y))] for name, rows in traces.items()}
            final = _finished(methods[k], image, model)
            errors, remarks = {**final.errors, **step.errors}, step.remarks + final.remarks
            yield Outcome(k, final.images, traces, values | told, errors, remarks)
        if not left:
            return
        began = time.perf_counter()


def _finished(method: Method, image: Array, model: Model) -> Posted:
    """On the support, then filtered, then through `post`."""
    image = formulas.choose(model.support, image, 0.0)
    if method.post_fwhm_mm:
        image = smoothed(image, method.post_fwhm_mm, model)
    if (post := ours(method, "post")) is None:
        return Posted(np.asarray(image))
    made = posted(post, np.asarray(image), model)
    return replace(made, images=formulas.choose(model.support, made.images, 0.0))


def _is_foreign(spec: Spec) -> bool:
    """Whether a user wrote it, or one of its parts."""
    own = type(spec).__module__.startswith("tomostudy.") and not hasattr(spec, "function")
    parts = [part for _, part in spec if isinstance(part, Spec) and not isinstance(part, Post)]
    return not own or any(map(_is_foreign, parts))


def _next(
    iterates: Iterator[Any], last: Step | None, method: Method, shape: tuple[int, ...]
) -> Step:
    """The next iterate. A method that has ended has converged, and stays at its last one."""
    item: Any = next(iterates, last)
    step = item if isinstance(item, Step) else Step(item)
    if np.shape(step.image) != shape:
        got = "nothing" if item is None else np.shape(step.image)
        raise ValueError(f"{type(method).__name__} must yield images shaped {shape}, not {got}")
    return step


def images_of(data: Array, model: Model, method: Method, values: Any = None) -> Array:
    """Float32 images of one sinogram, or of a stack with any leading axes.

    A list given as `values` gets those of each block's outcome.
    """
    stack = data.reshape(-1, *model.sinogram_shape)
    images = np.empty((len(stack), *model.image_shape), np.float32)
    for run in stacks.runs(len(stack), getattr(model.scanner, "lanes", model.image_space.lanes)):
        part = model.replicates(run)
        part.seeds = part.seeds or range(run.start, run.stop)
        part.numbers = part.numbers or range(run.start, run.stop)
        for outcome in outcomes([method], blocks.pack(stack[run]), part):
            for error in outcome.errors.values():
                raise error
            for remark in outcome.remarks:
                warn(remark)
            if values is not None:
                values.append(outcome.values)
            images[run] = outcome.image[: run.stop - run.start]
    return images.reshape(*model.data_space.leading(data), *model.image_shape)

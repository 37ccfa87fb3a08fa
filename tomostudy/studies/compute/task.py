"""The unit of work that goes to a worker, and what the worker does with it. It writes nothing."""

import contextlib
import importlib
import pickle
import sys
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from tomostudy.core import limits, plugins
from tomostudy.core.arrays import Array
from tomostudy.core.errors import InputError
from tomostudy.core.version import __version__ as __version__  # a cluster is asked for it
from tomostudy.lanes import formulas
from tomostudy.recon.outside import Outside
from tomostudy.scanner.rays import BUILDING, PROJECTING
from tomostudy.studies.compute import analyse, measure, memory, simulate
from tomostudy.studies.compute.made import BlockImages, described
from tomostudy.studies.compute.reconstruct import reconstructed
from tomostudy.studies.design.measures import Measures
from tomostudy.studies.design.methods import FixedMethod
from tomostudy.studies.design.scenario import Scenario
from tomostudy.studies.store.kept import Kept
from tomostudy.studies.store.record import Record, Rows, Sums, encoded, joined


@dataclass(frozen=True, eq=False)
class Task:
    """Replicates `first` onward of methods that share their runs. No replicates: their analysis."""

    scenario: Scenario
    methods: tuple[FixedMethod, ...]
    measures: Measures
    keys: tuple[str, ...]
    """Under which each method's result is stored."""
    first: int = 0
    count: int = 0
    twins: tuple[FixedMethod, ...] = ()
    """The methods as they are for the lesion-absent twins, where `detect` asks for those."""
    kept: tuple[Kept, ...] = ()
    """Each method's images from an earlier run. With these, no method is run."""


@dataclass(frozen=True)
class Answer:
    results: list[Any]
    """For each method, a record or the arrays of an analysis."""
    seconds: float = 0.0
    projecting: float = 0.0
    images: dict[int, Kept] = field(default_factory=dict)
    """By method, new images to keep."""


def work(task: Task) -> Answer:
    limits.check_compiler()
    began, projected = time.perf_counter(), PROJECTING.seconds
    results: list[Any]
    images: dict[int, Kept] = {}
    if task.count:
        results, images = _block_by_block(task)
    else:
        results = [analyse.analyse(r, task.scenario, task.measures) for r in task.methods]
    return Answer(results, time.perf_counter() - began, PROJECTING.seconds - projected, images)


def failed(task: Task, error: str) -> Answer:
    """The answer for a task none of whose replicates could be computed."""
    if not task.count:
        return Answer([{"notes": encoded([error])} for _ in task.methods])
    replicates = range(task.first, task.first + task.count)
    failures = [{"replicate": i, "error": error, "traceback": ""} for i in replicates]
    return Answer([(Sums(), Rows(task.count, {}, failures)) for _ in task.methods])


def _block_by_block(task: Task) -> tuple[list[Record], dict[int, Kept]]:
    """The worker's own memory sets their width."""
    scenario, measures = task.scenario, task.measures
    if not task.kept:
        try:
            task = _tuned(task)
        except MemoryError:
            raise
        except (Exception, SystemExit) as error:
            return failed(task, f"target_fwhm_mm: {described(error)[0]}").results, {}
    width, end = memory.width(scenario.setup), task.first + task.count
    found: dict[int, Record] = {}
    images: dict[int, list[Kept]] = {}
    for first in range(task.first, end, width):
        part = replace(task, first=first, count=min(width, end - first))
        for k, result, replicates in _recalled(part) if task.kept else _made(part):
            if measures.images == "all" and not task.kept:
                images.setdefault(k, []).append(result.kept(part.first, part.count))
            record = _measured(part, task.methods[k], result, replicates)
            found[k] = joined(found[k], record) if k in found else record
    return [found[k] for k in sorted(found)], {k: Kept.joined(own) for k, own in images.items()}


def _tuned(task: Task) -> Task:
    def each(methods: tuple[FixedMethod, ...]) -> tuple[FixedMethod, ...]:
        return tuple(analyse.tuned(fixed, task.scenario, task.measures) for fixed in methods)

    return replace(task, methods=each(task.methods), twins=each(task.twins))


def _made(task: Task) -> Iterator[tuple[int, BlockImages, measure.Replicates]]:
    scenario, measures, setup = task.scenario, task.measures, task.scenario.setup
    data, absent = simulate.block(scenario, task.first, task.count), {}
    replicates = measure.Replicates(task.first, task.count, [o.subject for o in data.objects])
    if measures.detect:
        twins = simulate.block(scenario, task.first, task.count, measures.detect)
        for k, made in reconstructed(task.twins, twins):
            needed = made.image if measures.images == "all" else _patches(task, made.image)
            doubts = _doubts(task, task.twins[k], made, replicates)
            absent[k] = needed, made.errors, tuple(f"without the spots, {text}" for text in doubts)
    for k, result in reconstructed(task.methods, data, measures):
        method = task.methods[k].first
        if scenario.counts[0] != scenario.counts[1]:
            result.values["true_counts"] = data.counts
        if (setup.physics.subtracts or setup.measured) and not method.takes_negative_bins:
            result.values.setdefault("negative_bins", formulas.total(data.y < 0))
        if task.methods[k].target_fwhm_mm:
            result.values["beta"] = np.full(task.count, dict(method)["beta"])
        if k in absent:
            result.absent, result.errors = absent[k][0], absent[k][1] | result.errors
            result.remarks += absent[k][2]
        yield k, result, replicates


def _recalled(task: Task) -> Iterator[tuple[int, BlockImages, measure.Replicates]]:
    setup, stretch = task.scenario.setup, (task.first, task.count)
    replicates = measure.Replicates(*stretch, simulate.subjects(setup, *stretch))
    for k, kept in enumerate(task.kept):
        yield k, BlockImages.of(kept.part(*stretch), memory.lanes(setup, task.count)), replicates


def _measured(
    task: Task, fixed: FixedMethod, result: BlockImages, replicates: measure.Replicates
) -> Record:
    pair = None
    if result.absent is not None:
        absent = _patches(task, result.absent) if task.measures.images == "all" else result.absent
        pair = np.stack([_patches(task, result.image), absent], axis=2)
        broken = np.flatnonzero(~np.isfinite(absent).reshape(task.count, -1).all(axis=1)).tolist()
        nan = FloatingPointError("the lesion-absent image has NaN or infinite pixels")
        result.errors = dict.fromkeys(broken, nan) | result.errors
    result.remarks += _doubts(task, fixed, result, replicates)
    return measure.record(result, replicates, task.measures, pair)


def _doubts(
    task: Task, fixed: FixedMethod, result: BlockImages, replicates: measure.Replicates
) -> tuple[str, ...]:
    """Of the first block, where the images or their data come from elsewhere."""
    foreign = isinstance(fixed.first, Outside) or task.scenario.setup.measured
    return measure.doubts(result, replicates) if foreign and not task.first else ()


def _patches(task: Task, images: Array) -> Array:
    return measure.cut_patches(images, task.count, task.scenario.setup.phantom, task.measures)


def parcel(task: Task, modules: Mapping[str, bool]) -> tuple[Any, ...]:
    """A task with the users' code that it needs, for a worker that shares no disk with us.

    What the task takes from the user's own `modules` goes as it is in this process, since that is
    what was hashed. If it holds something that cannot be sent, the worker's own import serves.
    """
    import cloudpickle

    own = [name for name in modules if name not in cloudpickle.list_registry_pickle_by_value()]
    head = dict(plugins.SOURCES), [name for name in own if modules[name]]
    with contextlib.suppress(Exception), contextlib.ExitStack() as stack:
        for name in own:
            cloudpickle.register_pickle_by_value(sys.modules[name])
            stack.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
        return *head, cloudpickle.dumps(task)
    try:
        return *head, cloudpickle.dumps(task)
    except Exception as error:
        raise InputError(
            f"{task.methods[0].where}: it cannot be sent to a worker ({error}). Keep open files "
            "and locks out of the study's objects, or run with jobs=1."
        ) from error


def work_on_parcel(sources: dict[str, plugins.Source], modules: list[str], task: bytes) -> Answer:
    with BUILDING:
        plugins.install(sources)
        try:
            for name in modules:
                importlib.import_module(name)
            opened = pickle.loads(task)
        except ImportError as error:
            raise InputError(
                f"a worker cannot import the study's code ({error}). Install that on the workers, "
                'or name your file as kind = "file.py:Name", which is sent to them.'
            ) from None
    return work(opened)

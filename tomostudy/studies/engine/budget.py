"""What a study will take in memory, disk and time, known before it runs."""

import shutil
import time
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

from tomostudy.core import limits
from tomostudy.core.errors import InputError
from tomostudy.core.fingerprint import digest, plain
from tomostudy.lanes import blocks
from tomostudy.metrics.observers import search_pixels
from tomostudy.recon import Command
from tomostudy.studies.compute import memory, simulate
from tomostudy.studies.design.scenario import Scenario
from tomostudy.studies.engine import pools
from tomostudy.studies.engine.plan import MethodGroup, Plan, iterations
from tomostudy.studies.engine.progress import duration

_PROCESS_BYTES = 300 * 2**20
_START_SECONDS = 2.0


def worker_bytes(plan: Plan) -> float:
    """The peak for one worker: the matrix while it is built, blocks, and an answer."""
    peak = 0.0
    for work in plan.work:
        setup = work.scenario.setup
        lanes = memory.lanes(setup, min(plan.study.replicates, memory.width(setup)))
        working = memory.block_bytes(setup, lanes) + memory.simulating_bytes(setup)
        answer = (
            2 * plan.record_bytes(work.scenario, plan.length(work.scenario)) * len(work.methods)
        )
        peak = max(peak, simulate.projector_of(setup).build_bytes + working + answer)
    return peak + _PROCESS_BYTES


def _what_to_shrink(plan: Plan) -> str:
    setups = [work.scenario.setup for work in plan.work]
    if not setups or not (setup := max(setups, key=memory.simulating_bytes)).phantom.grid.is_volume:
        return "Reduce the phantom's size or the scanner's angles."
    keys = [key for key in ("rings", "tof_bins") if getattr(setup.scanner, key, None)]
    keys = [*(["max_ring_difference"] if "rings" in keys else []), *keys, "angles", "bins"]
    finer = "oversample, " if setup.physics.oversample > 1 else ""
    data, voxels = (
        " × ".join(map(str, s.shape)) for s in (setup.scanner.space, setup.phantom.grid)
    )
    return (
        f"One replicate has {data} bins and {voxels} voxels. Reduce the scanner's "
        f"{', '.join(keys)}, or {finer}the phantom's size or its slices."
    )


def workers(plan: Plan, jobs: int | None, remote: bool = False) -> int:
    """How many local workers to start: by default, as many as the cores and the memory allow."""
    if jobs is not None and (isinstance(jobs, bool) or not (jobs >= 1 or jobs == -1)):
        raise InputError(f"jobs: must be 1 or more, not {jobs}. Leave it out to use every core.")
    if remote:
        return 1
    each = worker_bytes(plan)
    limits.check_memory(each, "one worker", _what_to_shrink(plan))
    if jobs is None or jobs == -1:
        from joblib import cpu_count

        jobs = min(cpu_count(), max(int(0.8 * limits.memory_bytes() / each), 1))
    foreign = any(
        "code" in plain(fixed.first) for fixed in {f for w in plan.work for f in w.methods}
    )
    jobs = min(int(jobs), max(plan.count, 2 if foreign else 1))  # a crash must not take the parent
    limits.check_memory(jobs * each, f"{jobs} workers", "Reduce jobs.")
    return jobs


def disk_bytes(plan: Plan) -> float:
    measures, replicates, total = plan.study.measures, plan.study.replicates, 0.0
    for group in plan.groups:
        scenario = group.scenario
        side = 50 + 2 * search_pixels(measures.search_mm, scenario.setup.phantom.grid.pixel_mm)
        rows = (400 + 8 * side**2 * len(measures.detect)) * replicates
        images = plan.image_bytes(scenario) * (replicates - group.kept)
        total += len(group.methods) * (plan.sums_bytes(scenario) + rows + images)
    return total


def check_disk(plan: Plan, folder: Path) -> None:
    needed, free = disk_bytes(plan), shutil.disk_usage(folder).free
    if needed > max(free, 2**28):
        raise InputError(
            f"the results would take about {needed / 2**30:.1f} GiB, and {folder} has "
            f"{free / 2**30:.1f} GiB free. Shorten the sweeps, or keep fewer images in [measures]."
        )


@dataclass(frozen=True)
class Forecast:
    """The work that is left of a study, and what it will take on `jobs` cores of this machine."""

    scenarios: int
    settings: int
    replicates: int
    blocks: int
    analyses: int
    replicate_iterations: int
    jobs: int
    seconds: float
    worker_bytes: float
    disk_bytes: float
    may_stop: bool = False
    """Whether a stopping rule may end some runs before the iterations that are counted."""

    def __str__(self) -> str:
        analyses = f", and {self.analyses} noise-free analyses (not timed)" if self.analyses else ""
        cores = "1 core" if self.jobs == 1 else f"{self.jobs} cores"
        rules = ", or less as stopping rules are met" if self.may_stop else ""
        return (
            f"Work:   {self.settings:,} settings in {self.scenarios:,} scenarios, "
            f"{self.replicates:,} replicates each\n"
            f"Left:   {self.blocks:,} blocks, {self.replicate_iterations:,} replicate-iterations"
            f"{analyses}\n"
            f"Time:   about {duration(self.seconds)} on {cores}{rules}\n"
            f"Memory: about {self.worker_bytes / 2**30:.1f} GiB for each worker\n"
            f"Disk:   about {self.disk_bytes / 2**20:,.0f} MiB"
        )


def forecast(plan: Plan, jobs: int | None) -> Forecast:
    """Time each kind of method for a few iterations, on each geometry, and scale that up."""
    study, jobs = plan.study, workers(plan, jobs)
    rates: dict[str, tuple[float, float]] = {}
    simulating: dict[str, float] = {}
    sharing: Counter[str] = Counter()
    seconds, steps, twins = 0.0, 0, 1 + bool(study.measures.detect)
    for group in plan.groups:
        setup, method = group.scenario.setup, plain(group.methods[0].first)
        shape = {k: v for k, v in method.items() if not isinstance(v, float) and k != "iterations"}
        key = digest(
            setup.geometry_key, plain(setup.modelled), shape, bool(setup.physics.detector_fwhm_mm)
        )
        if group.kept == study.replicates:
            continue  # measuring again costs little
        if key not in rates:
            rates[key] = _measured(plan, group)
        (start, each), taken = rates[key], sum(iterations(group.methods).values())
        width = memory.lanes(setup, min(study.replicates, memory.width(setup)))
        left = study.replicates - max(group.first, group.kept)
        outputs = sum(1 + len(fixed.candidates) / 5 for fixed in group.methods)
        seconds += max(left / width, 1) * (start * outputs / 1.2 + each * taken)
        steps += left * taken
        if (key := digest(setup.geometry_key, group.scenario.varies)) not in simulating:
            simulating[key] = _simulated(group.scenario)
        sharing[group.scenario.key] += 1
        # A worker's groups share the data that it made, if those were one block.
        if sharing[group.scenario.key] <= jobs or width < plan.length(group.scenario):
            seconds += left * simulating[key] * twins
    return Forecast(
        len(study.scenarios),
        len(study.labels),
        study.replicates,
        plan.count - len(plan.analyses),
        len(plan.analyses),
        steps,
        jobs,
        seconds / jobs + _START_SECONDS,
        worker_bytes(plan),
        disk_bytes(plan),
        any(getattr(r.first, "stop", None) for group in plan.groups for r in group.methods),
    )


def _simulated(scenario: Scenario) -> float:
    """Seconds to make one replicate's data."""
    count, first = min(memory.width(scenario.setup), 16), blocks.FULL
    if scans := scenario.setup.measured:
        count, first = 1, scans.parts - 1
    began = time.perf_counter()
    simulate.block(scenario.holding(first, count), first, count)
    return (time.perf_counter() - began) / count


def _measured(plan: Plan, group: MethodGroup) -> tuple[float, float]:
    """Seconds for one block of one setting: a fixed part, and a part for each iteration."""
    fixed, pool = group.methods[0], pools.Pool()
    width = min(plan.study.replicates, memory.width(group.scenario.setup))
    count = 1 if isinstance(fixed.first, Command) else width  # a program takes one at a time
    whole = plan.task(MethodGroup(group.scenario, (fixed,), 0), 0, count)

    def timed(steps: int) -> float:
        changes = {"iterations": steps, "stop": None}
        known = {k: v for k, v in changes.items() if k in type(fixed.first).model_fields}
        short, twins = (
            tuple(
                replace(
                    own,
                    candidates=(own.first.model_copy(update=known),),
                    choices=(),
                    target_fwhm_mm=None,
                    runs=("",),
                )
                for own in methods
            )
            for methods in (whole.methods, whole.twins)
        )
        task = replace(whole, methods=short, twins=twins)
        began = time.perf_counter()
        pool.submit(task)
        return (time.perf_counter() - began) * width / count

    timed(2)  # builds the matrix and compiles the kernels
    once = timed(1)
    if fixed.first.steps() == 1:
        return once, 0.0
    more = min(max(int(0.3 / once), 2), 30)
    each = max(timed(1 + more) - once, 0) / more
    return max(once - each, 0), each

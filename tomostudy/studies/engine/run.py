"""Feeds tasks to workers and stores their answers in order. Only this process writes."""

import contextlib
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from pathlib import Path
from typing import Any

from tomostudy.core import inputs, limits
from tomostudy.core.errors import InputError, warn
from tomostudy.studies import store
from tomostudy.studies.compute import simulate
from tomostudy.studies.compute.task import Answer, Task, failed
from tomostudy.studies.engine import budget, describe, pools, progress
from tomostudy.studies.engine.plan import Plan, cost
from tomostudy.studies.results import Results
from tomostudy.studies.store.kept import Album
from tomostudy.studies.store.record import DIED
from tomostudy.studies.study import Study

_DEATHS = 3
"""A task that has been running at this many deaths of a worker is taken to be their cause."""


@contextlib.contextmanager
def finished(
    study: Study,
    folder: Path,
    jobs: int | None = None,
    scheduler: Any = None,
    progress: bool = True,
    prune: bool = False,
) -> Iterator[Results]:
    """The complete results, with `summary.csv` written. The folder stays ours inside the block."""
    limits.check_compiler()
    study = study.as_it_is_now()
    whole = Plan(study, None)
    if not (folder / store.MANIFEST).exists():  # refuse what cannot fit before leaving any trace
        budget.workers(whole, jobs, remote=bool(scheduler))
    with store.claimed(folder):
        shelf = store.Store(folder)
        shelf.drop_distrusted(whole.keys())
        try:
            _compute(_planned(study, shelf, jobs, scheduler), shelf, jobs, scheduler, progress)
        finally:
            _mind_changed_files(whole, shelf)
        if prune:
            shelf.prune(whole.kept())
        results = Results.open(folder)
        results.write_summary()
        yield results


def forecast(study: Study, folder: Path | None = None, jobs: int | None = None) -> budget.Forecast:
    """What is left to do, given what `folder` holds. Nothing is written."""
    if folder:
        store.check_ours(folder)
    return budget.forecast(
        Plan(study.as_it_is_now(), store.Store(folder) if folder else None), jobs
    )


def _planned(study: Study, shelf: store.Store, jobs: int | None, scheduler: Any) -> Plan:
    """A stored failure stands only if it recurs: its cause may have been a missing library."""
    plan = Plan(study, shelf)
    if not plan.retries:
        return plan
    with pools.opened(budget.workers(plan, jobs, bool(scheduler)), scheduler, study.reach) as pool:
        for task, answer in _answers(iter(plan.retries), pool, lambda task: True):
            if [f["error"] for f in answer.results[0][1].failures] != [plan.retries[task]]:
                shelf.passing.add(plan.retries[task])
    return Plan(study, shelf)


def _mind_changed_files(plan: Plan, shelf: store.Store) -> None:
    """Results are stored under the hashes that the files had when the run began."""
    files = plan.study.reach.files
    changed = {p for p, then in files.items() if p.exists() and inputs.hashed(p) != then}
    if not (changed and shelf.files.is_dir()):
        return
    study = plan.study
    everything = (
        changed
        & study.reach_of([s.setup.phantom for s in study.scenarios], study.measures).files.keys()
    )
    for fixed in study.methods:
        if everything or changed & study.reach_of(fixed.candidates).files.keys():
            kinds = (plan.key, plan.analysis_key, plan.images_key)
            keys = (key(scenario, fixed) for scenario in study.scenarios for key in kinds)
            shelf.distrust(filter(None, keys))
    text = (
        f"{', '.join(sorted(map(str, changed)))} changed during the run. If the study's code reads "
        "it, these figures may mix its versions. The next run computes them again."
    )
    with contextlib.suppress(InputError):
        manifest = store.read_manifest(shelf.folder / store.MANIFEST)
        shelf.write_manifest(
            manifest
            | {
                "notices": [*manifest["notices"], text],
                "notice_kinds": manifest.get("notice_kinds", {}) | {text: "input"},
            }
        )
    warn(text)


def _compute(plan: Plan, shelf: store.Store, jobs: int | None, scheduler: Any, show: bool) -> None:
    """Bring the store, whose folder the caller has claimed, up to date with the study."""
    began, study, album = time.perf_counter(), plan.study, Album(shelf)
    jobs = budget.workers(plan, jobs, remote=bool(scheduler))
    budget.check_disk(plan, shelf.folder)
    spent = {"blocks": 0, "worker_seconds": 0.0, "projecting_seconds": 0.0, "storing_seconds": 0.0}
    with (
        pools.opened(jobs, scheduler, study.reach) as pool,
        progress.shown(study.name, plan.cost, show) as advance,
    ):
        for key, setup in {s.setup.key: s.setup for s in study.scenarios}.items():
            if not shelf.has(key):  # before the manifest, so that a folder that has one opens
                seen = (
                    simulate.SimulatedObject.of(setup).subject,
                    simulate.projector_of(setup).support,
                )
                shelf.put(key, describe.pictures(*seen), compress=True)
        described = describe.manifest(plan)
        shelf.begin(described)
        for key, name in plan.files.items():
            if name == f"{key}-partial" and plan.done[key] == study.replicates:
                shelf.shelve(key)

        def is_next(task: Task) -> bool:
            return not task.count or plan.done[task.keys[0]] == task.first

        for task, answer in _answers(plan.tasks(), pool, is_next):
            storing = time.perf_counter()
            for k, images in answer.images.items():  # first, since a record vouches for them
                album.put(plan.images[task.keys[k]], images)
            for key, result in zip(task.keys, answer.results, strict=True):
                if task.count:
                    plan.files[key] = shelf.extend(key, plan.files[key], result, study.replicates)
                    plan.done[key] += task.count
                else:
                    shelf.put(key, result, compress=True)
            spent["blocks"] += 1
            spent["worker_seconds"] += answer.seconds
            spent["projecting_seconds"] += answer.projecting
            spent["storing_seconds"] += time.perf_counter() - storing
            advance(cost(task.scenario, task.methods, task.count))
    shelf.write_manifest(described | {"last_run": spent | {"seconds": time.perf_counter() - began}})


def _answers(
    waiting: Iterator[Task], pool: pools.Pool, is_next: Callable[[Task], bool]
) -> Iterator[tuple[Task, Answer]]:
    """Each in its turn. Few are held at once, however long the study."""
    running: dict[Future[Answer], Task] = {}
    early: list[tuple[Task, Answer]] = []
    suspects: deque[Task] = deque()
    deaths: dict[Task, int] = {}
    while True:
        # A dying worker takes the others' tasks with it. Each then runs alone, to find the cause.
        if suspects and not running:
            task = suspects.popleft()
            running[pool.submit(task)] = task
        while not deaths and len(running) < pool.window() and len(early) < 2 * pool.window():
            if not (following := next(waiting, None)):
                break
            running[pool.submit(following)] = following
        if not running:
            return
        for future in wait(running, timeout=1, return_when=FIRST_COMPLETED).done:
            task, error = running.pop(future), pool.error(future)
            if error is not None and pool.lost(error):
                deaths[task] = deaths.get(task, 0) + 1
                if deaths[task] < _DEATHS:
                    suspects.append(task)
                    continue
                answer = failed(task, DIED)
            else:
                answer = future.result()
            deaths.pop(task, None)
            early.append((task, answer))
        early.sort(key=lambda pair: pair[0].first)
        for pair in list(early):
            if is_next(pair[0]):
                early[:] = [other for other in early if other is not pair]
                yield pair

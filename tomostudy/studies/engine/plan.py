"""What is left to compute for a study, as tasks in a fixed order."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from tomostudy.core.fingerprint import digest
from tomostudy.lanes.space import TIMING
from tomostudy.metrics.estimate import GROUPS
from tomostudy.studies.compute import analyse
from tomostudy.studies.compute.task import Task
from tomostudy.studies.design.methods import FixedMethod
from tomostudy.studies.design.scenario import Scenario
from tomostudy.studies.store import Store
from tomostudy.studies.store.kept import Album
from tomostudy.studies.study import Study

_ANSWER_BYTES = 192 * 2**20
"""A run whose records pass this is made more than once, to bound the memory of one answer."""


@dataclass(frozen=True)
class MethodGroup:
    """Methods that go through the same blocks together, from replicate `first` on."""

    scenario: Scenario
    methods: tuple[FixedMethod, ...]
    first: int
    kept: int = 0
    """The replicates before this one have their images in the store, and are only measured."""


class Plan:
    def __init__(self, study: Study, store: Store | None) -> None:
        self.study = study
        self.album = Album(store) if store else None
        self.images: dict[str, str] = {}
        """By setting key, the key of its images, if all are kept."""
        self.files: dict[str, str | None] = {}
        """By setting key, the stored file that the next block extends."""
        self.done: dict[str, int] = {}
        self.groups: list[MethodGroup] = []
        self.analyses: list[Task] = []
        self.retries: dict[Task, str] = {}
        """One replicate for each error that a setting has stored, to see whether it recurs."""
        for scenario in study.scenarios:
            alike: dict[tuple[int, int, frozenset[str]], list[FixedMethod]] = {}
            for fixed in study.methods:
                if (key := self.key(scenario, fixed)) in self.done:
                    continue  # the same work under another name
                wanted, kept = study.replicates, 0
                if images := self.images_key(scenario, fixed):
                    self.images[key] = images
                    wanted = kept = self.album.count(images, wanted) if self.album else 0
                stored = store.done(key, wanted, verify=True) if store else (0, None)
                self.done[key], self.files[key] = stored
                failures = store.rows(stored[1]).failures if store and stored[1] else []
                for error, i in {f["error"]: f["replicate"] for f in failures}.items():
                    self.retries[self.task(MethodGroup(scenario, (fixed,), i), i, 1)] = error
                if self.done[key] < study.replicates:
                    alike.setdefault((stored[0], kept, frozenset(fixed.runs)), []).append(fixed)
                key = self.analysis_key(scenario, fixed)
                if key and not (store and store.has_analysis(key)):
                    self.analyses.append(Task(scenario, (fixed,), study.measures, (key,)))
            most = max(_ANSWER_BYTES // self.record_bytes(scenario, self.length(scenario)), 1)
            for (first, kept, _), members in alike.items():
                parts = [tuple(members[k : k + most]) for k in range(0, len(members), most)]
                self.groups += [MethodGroup(scenario, part, first, kept) for part in parts]

    def key(self, scenario: Scenario, fixed: FixedMethod) -> str:
        return digest(
            scenario.key, fixed.key, self.study.measures_key, *self._rest(scenario, fixed)
        )

    def images_key(self, scenario: Scenario, fixed: FixedMethod) -> str:
        """Regions, contrasts and metrics have no say in it. Empty unless all images are kept."""
        measures = self.study.measures
        if measures.images != "all":
            return ""
        made: list[Any] = [scenario.data_key, fixed.key, measures.traces, measures.detect]
        made += [measures.convergence, scenario.key] if measures.convergence else []  # by regions
        return digest(*made, *self._rest(scenario, fixed))

    def _rest(self, scenario: Scenario, fixed: FixedMethod) -> list[Any]:
        point = analyse.tuning_point(self.study.measures) if fixed.target_fwhm_mm else None
        rest = [point, *self.study.supply.key(scenario, fixed)]
        return rest + (_impulse_revision(scenario) if point else [])

    def analysis_key(self, scenario: Scenario, fixed: FixedMethod) -> str:
        """Empty where there is nothing to work out."""
        measures = self.study.measures
        if not analyse.wanted(fixed, measures):
            return ""
        forms = analyse.forms(fixed, measures)
        return digest(
            scenario.data_key or scenario.key,
            fixed.key,
            measures.resolution_at_mm,
            forms,
            *measures.bound_at_mm,
            *(
                _impulse_revision(scenario)
                if measures.resolution_at_mm or fixed.target_fwhm_mm
                else []
            ),
        )

    def length(self, scenario: Scenario) -> int:
        """The replicates of one task. A volume's go one at a time, but are stored together."""
        if (lanes := scenario.setup.modelled.lanes) > 1:
            return lanes
        return max(n for n in (1, 2, 4, 8) if n == 1 or 4 * n <= self.study.replicates)

    def record_bytes(self, scenario: Scenario, count: int) -> int:
        """About how large one setting's answer for `count` replicates is."""
        return self.sums_bytes(scenario, count) + count * self.image_bytes(scenario)

    def sums_bytes(self, scenario: Scenario, count: int = GROUPS) -> int:
        measures = self.study.measures
        moments = (
            8 * (min(GROUPS, count, self.study.replicates) + 1) if measures.keeps_moments else 0
        )
        return (
            scenario.setup.phantom.grid.space.size * (moments + 4 if measures.images else 0) + 2**14
        )

    def image_bytes(self, scenario: Scenario) -> int:
        """What is kept of each replicate's images."""
        measures = self.study.measures
        copies = (2 if measures.detect else 1) if measures.images == "all" else 0
        return 4 * copies * scenario.setup.phantom.grid.space.size

    def stretches(self, group: MethodGroup) -> Iterator[tuple[int, int]]:
        """Start and length of its blocks. They end at multiples of the length, and at `kept`."""
        first, width = group.first, self.length(group.scenario)
        while first < self.study.replicates:
            end = group.kept if first < group.kept else self.study.replicates
            last = min(first - first % width + width, end)
            yield first, last - first
            first = last

    def tasks(self) -> Iterator[Task]:
        """Scenario by scenario and block by block, so that a partial run compares like sizes."""
        yield from self.analyses
        for _, together in itertools.groupby(self.groups, lambda group: id(group.scenario)):
            groups = sorted(together, key=lambda group: -cost(group.scenario, group.methods, 1))
            for row in itertools.zip_longest(*map(self.stretches, groups)):
                pairs = zip(groups, row, strict=True)
                yield from (self.task(group, *stretch) for group, stretch in pairs if stretch)

    def task(self, group: MethodGroup, first: int, count: int) -> Task:
        """With all that it needs from files, since a worker may share no disk with us."""
        scenario, measures = group.scenario, self.study.measures
        names = tuple(self.key(scenario, fixed) for fixed in group.methods)
        if self.album and first < group.kept:
            kept: Any = tuple(self.album.get(self.images[name], first, count) for name in names)
            return Task(scenario, group.methods, measures, names, first, count, kept=kept)

        def held(twin: bool) -> tuple[FixedMethod, ...]:
            replicates = range(first, first + count)
            return tuple(
                self.study.supply.held(scenario, f, replicates, twin) for f in group.methods
            )

        twins = held(True) if measures.detect else ()
        return Task(
            scenario.holding(first, count), held(False), measures, names, first, count, twins
        )

    def blocks(self, group: MethodGroup) -> int:
        """How many tasks a group makes."""
        width, wanted = self.length(group.scenario), self.study.replicates
        split = group.first < group.kept < wanted and group.kept % width > 0
        return -(-wanted // width) - group.first // width + split

    @property
    def work(self) -> list[MethodGroup | Task]:
        return [*self.groups, *self.analyses, *self.retries]

    @property
    def count(self) -> int:
        return len(self.analyses) + sum(map(self.blocks, self.groups))

    @property
    def cost(self) -> float:
        left = (cost(g.scenario, g.methods, self.study.replicates - g.first) for g in self.groups)
        return sum(left) + sum(cost(task.scenario, task.methods, 0) for task in self.analyses)

    def keys(self) -> set[str]:
        """Those of every setting and its analysis."""
        pairs = itertools.product(self.study.scenarios, self.study.methods)
        return {
            *self.done,
            *self.images.values(),
            *(self.analysis_key(*pair) for pair in pairs),
        } - {""}

    def kept(self) -> set[str]:
        """The names of the stored files that the finished study needs."""
        finished = (f"{key}-{self.study.replicates}" for key in self.done)
        return {*finished, *self.keys(), *(s.setup.key for s in self.study.scenarios)}


def iterations(methods: tuple[FixedMethod, ...]) -> dict[str, int]:
    """By run, the iterations that these methods take of it."""
    longest: dict[str, int] = {}
    for fixed in methods:
        for run, method in zip(fixed.runs, fixed.candidates, strict=True):
            longest[run] = max(longest.get(run, 0), method.steps())
    return longest


def cost(scenario: Scenario, methods: tuple[FixedMethod, ...], replicates: int) -> float:
    """A rough measure of work, for the order of tasks and the time left. 0 replicates: analysis."""
    setup = scenario.setup
    steps = sum(iterations(methods).values()) + sum(len(r.candidates) for r in methods) / 2 + 1
    timing = 6 if TIMING in setup.modelled.space.axes else 1
    size = setup.phantom.grid.space.size * setup.scanner.angles * timing
    return steps * (replicates or max(setup.phantom.grid.space.lanes, 4)) * size


def _impulse_revision(scenario: Scenario) -> list[int]:
    """Folders may hold responses that went through an inexact model. Those are not reused."""
    return [] if scenario.setup.is_exact else [1]

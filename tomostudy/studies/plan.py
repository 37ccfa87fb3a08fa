"""What is left to compute for a study, as tasks in a fixed order."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

from tomostudy.core.fingerprint import digest
from tomostudy.lanes import blocks
from tomostudy.metrics.estimate import GROUPS
from tomostudy.studies import analysis
from tomostudy.studies.scenario import Scenario
from tomostudy.studies.settings import Recipe
from tomostudy.studies.store import Store
from tomostudy.studies.study import Study, settings_of
from tomostudy.studies.tasks import Task

_ANSWER_BYTES = 128 * 2**20
"""A run whose records pass this is made more than once, to bound the memory of one answer."""


@dataclass(frozen=True)
class Chain:
    """Recipes that go through the same blocks together, from replicate `first` on."""

    scenario: Scenario
    recipes: tuple[Recipe, ...]
    first: int


class Plan:
    def __init__(self, study: Study, store: Store | None) -> None:
        self.study = study
        self._measured = digest(study.measures.per_replicate())
        self.files: dict[str, str | None] = {}
        """By setting key, the stored file that the next block extends."""
        self.done: dict[str, int] = {}
        self.chains: list[Chain] = []
        self.analyses: list[Task] = []
        for scenario in study.scenarios:
            groups: dict[tuple[int, frozenset[str]], list[Recipe]] = {}
            for recipe in study.recipes:
                if (key := self.key(scenario, recipe)) in self.done:
                    continue  # the same work under another name
                stored = store.done(key, study.replicates, verify=True) if store else (0, None)
                self.done[key], self.files[key] = stored
                if self.done[key] < study.replicates:
                    groups.setdefault((self.done[key], frozenset(recipe.runs)), []).append(recipe)
                key = self.analysis_key(scenario, recipe)
                if key and not (store and store.has_analysis(key)):
                    self.analyses.append(Task(scenario, (recipe,), study.measures, (key,)))
            most = max(_ANSWER_BYTES // self.record_bytes(scenario), 1)
            for (first, _), members in groups.items():
                parts = [tuple(members[k : k + most]) for k in range(0, len(members), most)]
                self.chains += [Chain(scenario, part, first) for part in parts]

    def key(self, scenario: Scenario, recipe: Recipe) -> str:
        point = analysis.tuning_point(self.study.measures) if recipe.target_fwhm_mm else None
        return digest(scenario.key, recipe.key, self._measured, point)

    def analysis_key(self, scenario: Scenario, recipe: Recipe) -> str:
        """Empty where there is nothing to work out."""
        measures = self.study.measures
        if not analysis.wanted(recipe, measures):
            return ""
        forms = analysis.forms(recipe, measures)
        return digest(scenario.key, recipe.key, measures.resolution_at_mm, forms)

    def record_bytes(self, scenario: Scenario) -> int:
        """About how large one setting's sums are."""
        rows, cols = scenario.setup.phantom.grid.shape
        images = self.study.measures.images
        per_pixel = 8 * (min(GROUPS, self.study.replicates) + 1) * (images is True) + 4 * bool(
            images
        )
        return rows * cols * per_pixel + 2**14

    def stretches(self, first: int) -> Iterator[tuple[int, int]]:
        """Start and length of the blocks from `first` on. They end at multiples of 64."""
        while first < self.study.replicates:
            last = min(first - first % blocks.FULL + blocks.FULL, self.study.replicates)
            yield first, last - first
            first = last

    def tasks(self) -> Iterator[Task]:
        """Scenario by scenario and block by block, so that a partial run compares like sizes."""
        yield from self.analyses
        for _, group in itertools.groupby(self.chains, lambda chain: id(chain.scenario)):
            chains = sorted(group, key=lambda chain: -cost(chain.scenario, chain.recipes, 1))
            for row in itertools.zip_longest(*map(self._tasks, chains)):
                yield from filter(None, row)

    def _tasks(self, chain: Chain) -> Iterator[Task]:
        keys = tuple(self.key(chain.scenario, recipe) for recipe in chain.recipes)
        for first, count in self.stretches(chain.first):
            yield Task(chain.scenario, chain.recipes, self.study.measures, keys, first, count)

    def blocks(self, chain: Chain) -> int:
        """How many tasks a chain makes."""
        return -(-self.study.replicates // blocks.FULL) - chain.first // blocks.FULL

    @property
    def work(self) -> list[Chain | Task]:
        return [*self.chains, *self.analyses]

    @property
    def count(self) -> int:
        return len(self.analyses) + sum(map(self.blocks, self.chains))

    @property
    def cost(self) -> float:
        left = (cost(c.scenario, c.recipes, self.study.replicates - c.first) for c in self.chains)
        return sum(left) + sum(cost(task.scenario, task.recipes, 0) for task in self.analyses)

    def kept(self) -> set[str]:
        """The names of the stored files that the finished study needs."""
        pairs = settings_of(self.study)
        return {
            *(f"{self.key(*pair)}-{self.study.replicates}" for pair in pairs),
            *(self.analysis_key(*pair) for pair in pairs),
            *(scenario.setup.key for scenario in self.study.scenarios),
        }


def iterations(recipes: tuple[Recipe, ...]) -> dict[str, int]:
    """By run, the iterations that these recipes take of it."""
    longest: dict[str, int] = {}
    for recipe in recipes:
        for run, method in zip(recipe.runs, recipe.candidates, strict=True):
            longest[run] = max(longest.get(run, 0), method.steps())
    return longest


def cost(scenario: Scenario, recipes: tuple[Recipe, ...], replicates: int) -> float:
    """A rough measure of work, for the order of tasks and the time left. 0 replicates: analysis."""
    detector, (rows, cols) = scenario.setup.scanner, scenario.setup.phantom.grid.shape
    steps = sum(iterations(recipes).values()) + sum(len(r.candidates) for r in recipes) / 2 + 1
    return steps * (replicates or blocks.FULL) * rows * cols * detector.angles

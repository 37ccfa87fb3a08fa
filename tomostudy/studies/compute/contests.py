"""Picks one of a sweep for each replicate: by the truth, or by a rule that sees only the data."""

import functools
from collections.abc import Sequence

import numpy as np

from tomostudy.core.arrays import Array
from tomostudy.core.fingerprint import digest, plain
from tomostudy.core.spec import ours
from tomostudy.lanes import blocks, formulas
from tomostudy.recon import Method, choosing
from tomostudy.recon.running import outcomes
from tomostudy.studies.compute.made import BlockImages
from tomostudy.studies.compute.simulate import Block
from tomostudy.studies.design.methods import FixedMethod


class Contest:
    """Keeps, for each lane, the candidate with the least squared error. This uses the truth."""

    def __init__(self, fixed: FixedMethod, data: Block) -> None:
        self.choices, self.left = fixed.choices, len(fixed.candidates)
        self.truth = as_operand(data.truth)
        self.least = np.full(len(data.y), np.inf)
        self.winner = np.zeros(len(data.y), int)
        self.best = BlockImages(np.zeros((), np.float32))

    def enter(self, candidate: int, result: BlockImages) -> BlockImages | None:
        """The winners, once the last candidate is in. A lane fails if any candidate does."""
        return self._weigh(candidate, result, formulas.squared_distance(result.image, self.truth))

    def _weigh(self, candidate: int, result: BlockImages, error: Array) -> BlockImages | None:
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


class Panel:
    """Gathers the evidence on a candidate once, however many rules ask for it."""

    def __init__(self, data: Block, rules: Sequence[str]) -> None:
        self.data, self.rules = data, rules
        self.found: dict[str, choosing.Evidence] = {}

    @functools.cached_property
    def judge(self) -> choosing.Judge:
        return choosing.Judge(self.data.y, self.data.model(), self.rules)

    def evidence(self, method: Method, image: Array) -> choosing.Evidence:
        """Rules judge the solver's own image, before any filter or `post`."""
        late = {"post_fwhm_mm": 0.0} | ({"post": None} if ours(method, "post") else {})
        bare = method.model_copy(update=late)
        if (key := digest(plain(bare))) not in self.found:
            if method.post_fwhm_mm or "post" in late:
                image = next(outcomes([bare], self.data.y, self.data.model())).image
            self.found[key] = self.judge.evidence(bare, image)
        return self.found[key]


class Ruled(Contest):
    """Keeps the candidate that a rule picks from the data. That takes all of them to be in."""

    def __init__(self, fixed: FixedMethod, data: Block, panel: Panel) -> None:
        super().__init__(fixed, data)
        self.fixed, self.panel = fixed, panel
        self.entered: dict[int, BlockImages] = {}

    def enter(self, candidate: int, result: BlockImages) -> BlockImages | None:
        self.entered[candidate] = result
        if len(self.entered) < len(self.fixed.candidates):
            return None
        results = [self.entered[k] for k in sorted(self.entered)]
        if all(len(result.errors) < self.panel.data.count for result in results):
            pairs = zip(self.fixed.candidates, results, strict=True)
            picks = choosing.chosen(
                self.fixed.by, [self.panel.evidence(m, r.image) for m, r in pairs]
            )
        else:
            picks = self.winner
        losses = [(picks != k) + 0 * formulas.total(r.image) for k, r in enumerate(results)]
        return [self._weigh(k, results[k], loss) for k, loss in enumerate(losses)][-1]


def as_operand(truth: Array) -> Array:
    """As formulas take it: a block, or the image that all lanes share."""
    return blocks.pack(truth) if len(truth) > 1 else truth[0].astype(np.float32)

"""Block-sequential regularised EM: the penalised method of clinical scanners."""

import itertools
from collections.abc import Iterator
from typing import ClassVar

import numpy as np
from pydantic import Field

from tomostudy.core.arrays import Array
from tomostudy.lanes import blocks, formulas
from tomostudy.recon.base import Step
from tomostudy.recon.em import level
from tomostudy.recon.iterative import OrderedSubsets
from tomostudy.recon.penalised import Penalised
from tomostudy.recon.priors import Prior, RelativeDifference
from tomostudy.scanner.model import Model

_EPSILON = 1e-4
"""Of the mean activity. It lets a pixel leave zero."""

_STEEP = 1.5
_TOO_LONG = (
    "the last steps were too long for this beta, so the image swings about the maximum. Lower "
    "relaxation, raise decay, or take map with solver 'svrg'."
)


class BSREM(OrderedSubsets, Penalised):
    """Ordered subsets with a prior and with steps that shrink, so that it reaches the maximum."""

    kind: ClassVar[str] = "bsrem"
    citation: ClassVar[str] = "Ahn and Fessler 2003"

    prior: Prior = Field(
        default_factory=RelativeDifference, description="default: relative-difference"
    )
    subsets: int = Field(ge=1, description="any number up to the angles")
    relaxation: float = Field(default=1.0, gt=0, le=2, description="α in the first iteration")
    decay: float = Field(
        default=0.1, ge=0, description="after n iterations, α is relaxation / (1 + decay·n)"
    )

    def iterate(self, y: Array, model: Model) -> Iterator[Step]:
        """x ← max(0, x + α·(x + ε)/s̄·∇(Lₖ − β·U/M)) for each of M subsets, with s̄ = Aᵀ1/M."""
        x, parts = np.maximum(self.first(y, model), 0), model.split(y, self.subsets)
        prior, share = self.prior.given(y, model), self.weight(model) / self.subsets
        inverse = formulas.divide(np.float32(self.subsets), model.sensitivity)
        epsilon = level(model.uniform(y), _EPSILON)
        # Ahn and Fessler's upper bound: no one pixel need explain more than all the counts.
        most = blocks.per_lane(formulas.total(y) / self.subsets, x)
        for n in itertools.count():
            alpha = self.relaxation / (1 + self.decay * n)
            for data, part in parts:
                ratio = part.back_ratio(x, data)
                terms = part.sensitivity, share, prior.gradient(x), inverse, alpha, epsilon, most
                x = _stepped(x, ratio, *terms, over=ratio)
            swinging = _overshooting(x, prior.diagonal(x), inverse, alpha * share / _STEEP)
            yield Step(
                x, remarks=(_TOO_LONG,) if (swinging > 0.05 * formulas.total(x)).any() else ()
            )


@formulas.pixelwise
def _stepped(
    x: Array,
    ratio: Array,
    sensitivity: Array,
    beta: Array,
    pull: Array,
    inverse: Array,
    alpha: float,
    epsilon: Array,
    most: Array,
) -> Array:
    new = x + alpha * (x + epsilon) * inverse * (ratio - sensitivity - beta * pull)
    return np.minimum(np.maximum(new, 0), inverse * most)


@formulas.summed
def _overshooting(x: Array, diagonal: Array, inverse: Array, rate: Array) -> Array:
    """The activity in the pixels where the prior alone would carry a step past its goal."""
    return np.where(rate * x * inverse * diagonal > 1, x, 0)

"""The row-action maximum-likelihood algorithm: ordered subsets with steps that shrink."""

import functools
import itertools
from collections.abc import Iterator
from typing import ClassVar

import numpy as np
from pydantic import Field

from tomostudy.core.arrays import Array
from tomostudy.lanes import formulas
from tomostudy.recon.em import negligible
from tomostudy.recon.iterative import OrderedSubsets
from tomostudy.scanner.model import Model


class RAMLA(OrderedSubsets):
    """Ordered subsets with a relaxation that falls, so that it converges where OSEM cycles."""

    kind: ClassVar[str] = "ramla"
    citation: ClassVar[str] = "Browne and De Pierro 1996"
    smooth_updates: ClassVar[bool] = True

    subsets: int = Field(ge=1, description="any number up to the angles")
    relaxation: float = Field(default=1.0, gt=0, le=1, description="λ in the first iteration")
    decay: float = Field(
        default=0.1, ge=0, description="after n iterations, λ is relaxation / (1 + decay·n)"
    )

    def iterate(self, y: Array, model: Model) -> Iterator[Array]:
        """x += λ · x/p · Aₖᵀ(y/ȳ − 1) for each subset k, where p = maxₖ Aₖᵀ1.

        All subsets share p, or the limit would not be the maximum. λ ≤ 1 keeps x positive.
        """
        x, parts = self.first(y, model), model.split(y, self.subsets)
        tiny = negligible(x)
        peak = functools.reduce(np.maximum, (part.sensitivity for _, part in parts))
        for n in itertools.count():
            rate = self.relaxation / (1 + self.decay * n)
            for data, part in parts:
                ratio = part.back_ratio(x, data)
                x = _relaxed(x, ratio, part.sensitivity, peak, rate, tiny)
            yield x


@formulas.pixelwise
def _relaxed(
    x: Array, ratio: Array, sensitivity: Array, peak: Array, rate: float, tiny: Array
) -> Array:
    """A pixel stays above zero, from where no later subset could bring it back."""
    return np.where(peak > 0, np.maximum(x + rate * x * (ratio - sensitivity) / peak, tiny), x)

"""The algebraic reconstruction technique: the image meets one bin's equation at a time."""

from collections.abc import Iterator
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from tomostudy.core.arrays import Array
from tomostudy.lanes import blocks
from tomostudy.lanes.space import ANGLES, Space
from tomostudy.recon import whole
from tomostudy.recon.iterative import Iterative
from tomostudy.scanner.effects import corrected
from tomostudy.scanner.model import Model

_GRAZING = 0.1
"""A row's squared norm counts as at least this share of the mean. One that grazes the support
would otherwise put all of its bin's noise into a pixel or two."""


class ART(Iterative):
    """Kaczmarz's row action on y − background = A·x. It knows nothing of the noise."""

    kind: ClassVar[str] = "art"
    citation: ClassVar[str] = "Gordon, Bender and Herman 1970"
    takes_negative_bins: ClassVar[bool] = True

    relaxation: float = Field(default=1.0, gt=0, lt=2, description="λ; noisy data want 0.1 or so")
    order: Literal["spread", "sequential"] = Field(
        default="spread", description="of the angles: far apart, or one after another"
    )
    non_negative: bool = Field(default=False, description="set negative pixels to 0 at each step")

    def check(self, model: Model) -> None:
        super().check(model)
        whole.check(model, "art", "Use 'osem' or 'ramla'.")

    def iterate(self, y: Array, model: Model) -> Iterator[Array]:
        """x += λ·(y_i − ȳ_i)·a_i/|a_i|² for each bin i. A bin's gain cancels, so it is left out."""
        from tomostudy.lanes.kernels.rows import sweep

        self.check(model)
        x, gain, rows = (
            self.first(y, model),
            model.chain.gain.values,
            whole.columns(model).T.tocsr(),
        )
        norms = rows.multiply(rows).sum(axis=1)
        steps = self.relaxation / np.maximum(norms, _GRAZING * norms[norms > 0].mean())
        goal, seen = corrected(y, model.background, gain), np.asarray(gain > 0, np.float32)
        fixed = (
            *(self._bins(model.data_space), steps.astype(np.float32)),
            np.float32(0 if self.non_negative else -np.inf),
            *(rows.indptr, rows.indices, rows.data),
            *(blocks.table(whole.block(values, y)) for values in (goal, seen)),
        )
        while True:
            x = blocks.copy(x)
            sweep(len(x))(*fixed, blocks.table(x))
            model.spend(2)
            yield x

    def _bins(self, data: Space) -> Array:
        """Angle by angle. Multiples of the golden ratio put each far from the last few."""
        views = np.moveaxis(np.arange(data.size).reshape(data.shape), data.axes.index(ANGLES), 0)
        if self.order == "spread":
            views = views[np.argsort(np.argsort(np.arange(len(views)) * 0.618034 % 1))]
        return views.ravel()

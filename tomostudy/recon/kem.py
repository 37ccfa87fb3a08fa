"""Kernel EM: the image is a mixture of each pixel's likes in an anatomical image."""

import functools
import itertools
from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from tomostudy.core import limits
from tomostudy.core.arrays import Array
from tomostudy.core.errors import InputError
from tomostudy.core.fingerprint import digest, plain
from tomostudy.lanes import blocks
from tomostudy.recon.guide import Guide, Guided, beside
from tomostudy.recon.iterative import OrderedSubsets
from tomostudy.recon.sieves import em_in_basis
from tomostudy.scanner.model import Model
from tomostudy.scanner.rays import Rays


class KEM(OrderedSubsets):
    """Expectation maximisation on A·K, with K from the nearest neighbours in a guide image."""

    kind: ClassVar[str] = "kem"
    citation: ClassVar[str] = "Wang and Qi 2015"

    guide: Guided = Field(default_factory=Guide, description="default: a simulated MR")
    neighbours: int = Field(default=9, ge=1, le=200, description="how many, the pixel included")
    radius: int = Field(default=2, ge=1, le=7, description="in pixels, of the window they lie in")
    sigma: float = Field(default=1.0, gt=0, description="of their weights, in SDs of the guide")

    def check(self, model: Model) -> None:
        super().check(model)
        self.guide.check(model)
        window = (2 * self.radius + 1) ** len(model.image_shape)
        if self.neighbours > window:
            raise InputError(f"neighbours: the window holds {window}. Take fewer, or raise radius.")
        needed = model.image_space.size * (12 * window + 60 * self.neighbours)
        limits.check_memory(needed, "kem's kernel", "Lower its radius, or use the prior 'bowsher'.")

    def iterate(self, y: Array, model: Model) -> Iterator[Array]:
        guides, parts = self.guide.images(model), model.split(y, self.subsets)
        if len(guides) == 1:
            key = digest(
                plain([guides, model.support, model.grid, self.neighbours, self.radius, self.sigma])
            )
            if (rays := _LAST.get(key)) is None:
                rays = Rays(
                    self.kernel(guides[0], model).T.tocsr(), model.image_shape, model.image_shape
                )
                _LAST.clear()
                _LAST[key] = rays
            return em_in_basis(self.first(y, model), parts, rays.forward, rays.back)
        kernels = [self.kernel(guide, model) for guide in guides]
        spread, gather = (
            functools.partial(_each, own) for own in (kernels, [k.T for k in kernels])
        )
        return em_in_basis(self.first(y, model), parts, spread, gather)

    def kernel(self, guide: Array, model: Model) -> Any:
        """K as a sparse matrix: K_jk ∝ exp(−(g_j − g_k)²/2σ²) for j's neighbours, summing to 1.

        Of those that are equally alike the nearest come first, and all that still tie are taken.
        """
        from scipy.sparse import csr_array

        inside, spread = model.support, guide[model.support].std() or 1
        feature = np.where(inside, guide / spread, np.nan).astype(np.float32)
        steps = np.array(
            list(itertools.product(range(-self.radius, self.radius + 1), repeat=guide.ndim))
        )
        gaps = np.array([np.abs(feature - beside(feature, step, np.nan))[inside] for step in steps])
        lengths = np.linalg.norm(steps * model.grid.spacing_mm, axis=1).astype(np.float32)
        unlike = np.nan_to_num(
            gaps + 1e-4 * (lengths / lengths.max())[:, None], nan=np.inf, copy=False
        )
        limit = np.partition(unlike, self.neighbours - 1, axis=0)[self.neighbours - 1]
        step, j = np.nonzero((unlike <= limit) & ~np.isnan(gaps))
        weights = np.exp(-0.5 * (gaps[step, j] / self.sigma) ** 2)
        weights /= np.bincount(j, weights)[j]
        rows = np.flatnonzero(inside)[j]
        strides = np.cumprod([1, *guide.shape[:0:-1]])[::-1]
        return csr_array((weights, (rows, rows + (steps @ strides)[step])), (guide.size,) * 2)


_LAST: dict[str, Rays] = {}
"""The kernel of the last guide, which the next block will most likely have too."""


def _each(matrices: list[Any], block: Array) -> Array:
    made = [
        (matrix @ image.ravel()).reshape(image.shape)
        for matrix, image in zip(matrices, block, strict=True)
    ]
    return blocks.pack(np.array(made, np.float32))

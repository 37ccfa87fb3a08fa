"""Bowsher's prior, which smooths between the neighbours that an anatomical image shows alike."""

from typing import Any, ClassVar, Self

import numpy as np
from pydantic import Field, PrivateAttr

from tomostudy.core.arrays import Array
from tomostudy.core.errors import InputError
from tomostudy.lanes import blocks, formulas
from tomostudy.recon.guide import Guide, Guided, beside
from tomostudy.recon.priors.local import Local, near
from tomostudy.scanner.model import Model


class Bowsher(Local):
    """U = ¼ Σ_j Σ_k w_k b_jk (x_j − x_k)², with b_jk = 1 for j's most alike neighbours."""

    kind: ClassVar[str] = "bowsher"
    citation: ClassVar[str] = "Bowsher et al. 2004"
    _is_gaussian: ClassVar[bool] = True

    guide: Guided = Field(default_factory=Guide, description="default: a simulated MR")
    neighbours: int | None = Field(
        default=None, ge=1, le=26, description="how many; default: 3 of 8, or 9 of a volume's 26"
    )

    _chosen: tuple[Array, Array] | None = PrivateAttr(default=None)
    """The guide, and at each pixel the greatest difference in it that is still chosen."""

    def check(self, model: Model) -> None:
        self.guide.check(model)
        if (self.neighbours or 0) > (most := len(near(model.image_space)["steps"])):
            raise InputError(f"neighbours: a pixel has {most}. Take fewer.")

    def given(self, y: Array, model: Model) -> Self:
        """Neighbours that tie with the last one chosen are chosen too."""
        ready, guides = super().given(y, model), self.guide.images(model)
        steps = near(model.image_space)["steps"]
        rank = (self.neighbours or round(len(steps) / 2.8)) - 1
        gaps = ([np.abs(guide - beside(guide, step, np.inf)) for step in steps] for guide in guides)
        limits = np.array([np.partition(own, rank, axis=0)[rank] for own in gaps])
        guide, limit = (blocks.pack(s) if len(s) > 1 else s[0] for s in (guides, limits))
        ready._chosen = guide, limit
        return ready

    def _fields(self) -> tuple[Array, Array]:
        if self._chosen is None:
            raise InputError("the bowsher prior has no weights yet. Use prior.given(y, model).")
        return self._chosen

    def energy(self, x: Array) -> Array:
        return self._space_of(x).total(self._over(_potential, x, *self._fields())) / 4

    def gradient(self, x: Array) -> Array:
        return self._over(_slope, x, *self._fields())

    def diagonal(self, x: Array) -> float:
        return 1.0

    def curvature(self, x: Array) -> float:
        return 2.0

    def hessian(self, x: Array) -> Any:
        guide, limit = (field.reshape(-1, self._space_of(x).size)[0] for field in self._fields())

        def second(j: Array, k: Array) -> tuple[Array, Array]:
            gap = np.abs(guide[j] - guide[k])
            strength = 0.5 * (gap <= limit[j]) + 0.5 * (gap <= limit[k])
            return strength, -strength

        return self._paired(x, second)


@formulas.over_neighbours(3)
def _potential(here: Array, there: Array, g: Array, h: Array, own: Array, _theirs: Array) -> Array:
    return np.where(np.abs(g - h) <= own, (here - there) * (here - there), 0)


@formulas.over_neighbours(3)
def _slope(here: Array, there: Array, g: Array, h: Array, own: Array, theirs: Array) -> Array:
    gap, half = np.abs(g - h), 0.5 * (here - there)
    return np.where(gap <= own, half, 0) + np.where(gap <= theirs, half, 0)

"""Priors that look at each pixel's neighbours, along every axis of the image's space."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
from pydantic import PrivateAttr

from tomostudy.core.arrays import Array
from tomostudy.lanes import formulas
from tomostudy.lanes.space import Space
from tomostudy.recon.priors.base import Prior
from tomostudy.scanner.model import Model


class Local(Prior):
    _space: Space | None = PrivateAttr(default=None)

    def given(self, y: Array, model: Model) -> Self:
        ready = self.model_copy()
        ready._space = model.image_space
        return ready

    def _space_of(self, x: Array) -> Space:
        """Until it is given a model, it takes a slice or a block, with equal spacings."""
        shape = x.shape[x.ndim > 2 :]
        return self._space or Space(shape, ("",) * len(shape), (1.0,) * len(shape))

    def _over(self, formula: formulas.Compiled, x: Array, *args: Any) -> Array:
        """Σ_k w_k·formula at every pixel."""
        return formula(x, *args, **near(self._space_of(x)))

    def _paired(self, x: Array, second: Callable[[Array, Array], tuple[Array, Array]]) -> Any:
        """∇²U for U = ½ Σ_j Σ_k w_k φ(x_j, x_k), with φ symmetric.

        `second(j, k)` gives ∂²φ/∂x_j² and ∂²φ/∂x_j∂x_k for arrays of flat pixel indices.
        """
        from scipy.sparse import coo_array

        space = self._space_of(x)
        around = near(space)
        places = np.indices(space.shape).reshape(len(space.shape), -1).T + around["steps"][:, None]
        step, j = np.nonzero(((places >= 0) & (places < space.shape)).all(axis=-1))
        k = np.ravel_multi_index(tuple(places[step, j].T), space.shape)
        values = np.concatenate([around["weights"][step] * part for part in second(j, k)])
        return coo_array((values, (np.r_[j, j], np.r_[j, k])), (space.size, space.size)).tocsr()


def near(space: Space) -> dict[str, Array]:
    return formulas.neighbours(space.spacing_mm, len(space.shape) == 3 and space.shape[0] == 1)

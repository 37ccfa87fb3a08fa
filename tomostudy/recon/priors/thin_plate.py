"""The bending energy of a thin plate, which costs nothing for a ramp."""

import functools
from typing import Any, ClassVar

import numpy as np

from tomostudy.core.arrays import Array
from tomostudy.lanes import formulas
from tomostudy.recon.priors.base import Prior

# The second differences, as steps (down, right) and their weights.
_STENCILS = (
    (np.array([(0, 0), (0, 1), (0, 2)]), np.array([1.0, -2, 1])),
    (np.array([(0, 0), (1, 0), (2, 0)]), np.array([1.0, -2, 1])),
    (np.array([(0, 0), (0, 1), (1, 0), (1, 1)]), np.sqrt(2) * np.array([1, -1, -1, 1])),
)


class ThinPlate(Prior):
    """U = ½ Σ (x_hh² + 2·x_hv² + x_vv²), with second differences that leave the grid dropped."""

    kind: ClassVar[str] = "thin-plate"
    citation: ClassVar[str] = "Lee, Rangarajan and Gindi 1995"
    reach: ClassVar[int] = 2

    def energy(self, x: Array) -> Array:
        return np.sum([formulas.dot(bend, bend) for bend in _bends(x)], axis=0) / 2

    def gradient(self, x: Array) -> Array:
        return _total(
            *(
                _correlate(bend, steps=-steps, weights=weights)
                for bend, (steps, weights) in zip(_bends(x), _STENCILS, strict=True)
            )
        )

    def curvature(self, x: Array) -> float:
        return sum(float(np.abs(weights).sum()) ** 2 for _, weights in _STENCILS)

    def diagonal(self, x: Array) -> float:
        return sum(float(weights @ weights) for _, weights in _STENCILS)

    def hessian(self, x: Array) -> Any:
        from scipy.sparse import coo_array, vstack

        cols, parts = x.shape[-1], []
        for (steps, weights), fits in zip(_STENCILS, _fitting(x.shape[-2:]), strict=True):
            pixels = np.flatnonzero(fits)[:, None] + steps @ (cols, 1)
            term, entry = np.indices(pixels.shape).reshape(2, -1)
            parts.append(coo_array((weights[entry], (term, pixels.ravel())), (len(pixels), x.size)))
        differences = vstack(parts).tocsr()
        return (differences.T @ differences).tocsr()


@functools.lru_cache(maxsize=4)
def _fitting(shape: tuple[int, int]) -> list[Array]:
    """For each stencil, 1 at the pixels from which it stays on the grid."""
    places = np.moveaxis(np.indices(shape), 0, -1)
    return [(places + steps.max(0) < shape).all(-1).astype(np.float32) for steps, _ in _STENCILS]


def _bends(x: Array) -> list[Array]:
    return [
        _masked(x, fits, steps=steps, weights=weights)
        for (steps, weights), fits in zip(_STENCILS, _fitting(x.shape[-2:]), strict=True)
    ]


@formulas.over_neighbours(2)
def _masked(here: Array, there: Array, fits: Array, _: Array) -> Array:
    return fits * (there - here)  # the weights sum to 0, so `here` only spares float32 its rounding


@formulas.over_neighbours()
def _correlate(_: Array, there: Array) -> Array:
    return there


@formulas.pixelwise
def _total(a: Array, b: Array, c: Array) -> Array:
    return a + b + c

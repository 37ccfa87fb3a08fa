"""The bending energy of a thin plate, which costs nothing for a ramp."""

import functools
import itertools
import operator
from typing import Any, ClassVar

import numpy as np

from tomostudy.core.arrays import Array
from tomostudy.lanes import formulas
from tomostudy.lanes.space import Space
from tomostudy.recon.priors.local import Local


class ThinPlate(Local):
    """U = ½ Σ (x_hh² + 2·x_hv² + x_vv²), with second differences that leave the grid dropped."""

    kind: ClassVar[str] = "thin-plate"
    citation: ClassVar[str] = "Lee, Rangarajan and Gindi 1995"
    reach: ClassVar[int] = 2
    _is_gaussian: ClassVar[bool] = True
    locally_uniform: ClassVar[bool] = True

    def energy(self, x: Array) -> Array:
        return np.sum([self._space_of(x).total(b * b) for b in self._bends(x)], axis=0) / 2

    def gradient(self, x: Array) -> Array:
        pairs = zip(self._bends(x), _stencils(self._space_of(x)), strict=True)
        parts = (_correlate(bend, steps=-steps, weights=w) for bend, (steps, w, _) in pairs)
        return functools.reduce(operator.iadd, parts)

    def curvature(self, x: Array) -> float:
        return sum(float(np.abs(w).sum()) ** 2 for _, w, _ in _stencils(self._space_of(x)))

    def diagonal(self, x: Array) -> float:
        return sum(float(w @ w) for _, w, _ in _stencils(self._space_of(x)))

    def hessian(self, x: Array) -> Any:
        from scipy.sparse import coo_array, vstack

        parts = []
        for steps, weights, fits in _stencils(self._space_of(x)):
            pixels = np.flatnonzero(fits)[:, None] + steps @ fits.strides // fits.itemsize
            term, entry = np.indices(pixels.shape).reshape(2, -1)
            parts.append(coo_array((weights[entry], (term, pixels.ravel())), (len(pixels), x.size)))
        differences = vstack(parts).tocsr()
        return (differences.T @ differences).tocsr()

    def _bends(self, x: Array) -> list[Array]:
        stencils = _stencils(self._space_of(x))
        return [_masked(x, fits, steps=steps, weights=w) for steps, w, fits in stencils]


@functools.lru_cache(maxsize=4)
def _stencils(space: Space) -> list[tuple[Array, Array, Array]]:
    """Each second difference: its steps, their weights, and 1 at the pixels where it fits."""
    spacing = np.array(space.spacing_mm, float)
    units, places = np.eye(len(spacing), dtype=int)[::-1], np.indices(space.shape)
    found = [([0 * a, a, 2 * a], np.array([1.0, -2, 1]), a, a) for a in units]
    for a, b in itertools.combinations(units, 2):
        found.append(([0 * a, a, b, a + b], np.sqrt(2) * np.array([1, -1, -1, 1]), a, b))
    return [
        (
            np.array(steps),
            weights * (spacing[-1] / (spacing @ a)) * (spacing[-1] / (spacing @ b)),
            (np.moveaxis(places, 0, -1) + a + b < space.shape).all(-1).astype(np.float32, "C"),
        )
        for steps, weights, a, b in found
    ]


@formulas.over_neighbours(2)
def _masked(here: Array, there: Array, fits: Array, _: Array) -> Array:
    return fits * (there - here)  # the weights sum to 0, so `here` only spares float32 its rounding


@formulas.over_neighbours()
def _correlate(_: Array, there: Array) -> Array:
    return there

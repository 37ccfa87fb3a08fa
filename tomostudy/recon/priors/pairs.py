"""The Hessian of an energy that is a sum over pairs of neighbours."""

from collections.abc import Callable
from typing import Any

import numpy as np

from tomostudy.core.arrays import Array
from tomostudy.lanes.formulas import EIGHT_STEPS, EIGHT_WEIGHTS


def hessian(shape: tuple[int, ...], second: Callable[[Array, Array], tuple[Array, Array]]) -> Any:
    """∇²U for U = ½ Σ_j Σ_k w_k φ(x_j, x_k), with φ symmetric.

    `second(j, k)` gives ∂²φ/∂x_j² and ∂²φ/∂x_j∂x_k for arrays of flat pixel indices.
    """
    from scipy.sparse import coo_array

    size = shape[-2] * shape[-1]
    padded = np.pad(np.arange(size).reshape(shape[-2:]), 1, constant_values=-1)
    beside = np.array([np.roll(padded, -step, (0, 1))[1:-1, 1:-1].ravel() for step in EIGHT_STEPS])
    step, j = np.nonzero(beside >= 0)
    k = beside[step, j]
    values = np.concatenate([EIGHT_WEIGHTS[step] * part for part in second(j, k)])
    return coo_array((values, (np.r_[j, j], np.r_[j, k])), shape=(size, size)).tocsr()

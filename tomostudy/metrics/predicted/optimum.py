"""The objective's curvature at its maximum, which the fixed-point and Fourier forms share."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tomostudy.core.arrays import Array
from tomostudy.lanes import blocks
from tomostudy.recon.running import reconstruct
from tomostudy.scanner.model import Model

_COLD = 1e-3
"""A pixel below this share of the image's typical level counts as held at zero."""


@dataclass(frozen=True)
class Optimum:
    """On the free pixels, (Aᵀ·diag(curvature)·A + penalty)·δx = Aᵀ·(δy/ȳ) (Fessler 1996)."""

    free: Array
    """The pixels that non-negativity does not hold at zero."""
    curvature: Array
    """y/ȳ² for each bin, with ȳ the counts that the reconstruction expects."""
    noise: Array
    """The variance of δy/ȳ."""
    penalty: Any
    """β·∇²U, as a scipy CSR array."""


def optimum(method: Any, model: Model, y: Array, variance: Array) -> Optimum:
    from scipy.sparse import csr_array

    x = reconstruct(y, model, method.replace(post_fwhm_mm=0.0)).astype(np.float64)
    expected = model.expected(x).astype(np.float64)
    seen = expected > 1e-6 * expected.max()
    weight = np.divide(1, expected**2, out=np.zeros(y.shape), where=seen)
    hessian = method.prior.given(blocks.pack(y[None]), model).hessian(x)
    return Optimum(
        free=(x * x.sum() > _COLD * np.sum(x**2)) & (model.sensitivity > 0),
        curvature=y * weight,
        noise=variance * weight,
        penalty=csr_array(hessian, dtype=np.float64) * method.weight(model).item(),
    )

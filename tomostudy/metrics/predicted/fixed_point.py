"""The covariance H⁻¹·F·H⁻¹ of a converged penalised reconstruction (Fessler 1996)."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from tomostudy.core import limits
from tomostudy.core.arrays import Array
from tomostudy.core.errors import InputError
from tomostudy.lanes import blocks, formulas
from tomostudy.metrics.predicted.impulses import impulses, summed_squares
from tomostudy.metrics.predicted.optimum import Optimum, optimum
from tomostudy.scanner.model import Model

MOST_PIXELS = 30_000
"""H is dense: 3.4 GiB and some ten minutes of one core at this size."""

_CHEAPER = "Take form='fourier', which needs no such matrix."
_BLOCKS_PER_SOLVE = 16


def variance_of(method: Any, model: Model, y: Array, variance: Array) -> Array:
    """H is factorised on the free pixels. Those held at zero have no variance of their own."""
    from scipy.linalg.lapack import spotrs

    at = optimum(method, model, y, variance)
    free = np.flatnonzero(at.free)
    if not len(free):
        return np.zeros(model.image_shape)
    what = f"the fixed-point form on {len(free)} active pixels"
    limits.check_memory(4.0 * len(free) ** 2, what, _CHEAPER)
    if len(free) > MOST_PIXELS:
        raise InputError(f"{what} is past its limit of {MOST_PIXELS}. {_CHEAPER}")
    factor, scale = _factorised(at, model)

    def responses() -> Iterator[Array]:
        pushes = (blocks.table(model.back(block))[free] for _, block in impulses(np.sqrt(at.noise)))
        while several := list(itertools.islice(pushes, _BLOCKS_PER_SOLVE)):
            moves = scale * spotrs(factor, scale * np.hstack(several))[0]
            for move in np.hsplit(moves, len(several)):
                block = blocks.empty(blocks.FULL, model.image_shape)
                block[...] = 0
                blocks.table(block)[free] = move
                yield block

    return at.confirmed(summed_squares(responses(), model, method.post_fwhm_mm))


def _factorised(at: Optimum, model: Model) -> tuple[Array, Array]:
    """The Cholesky factor of S·H·S, and as a column the S that gives it a unit diagonal."""
    from scipy.linalg.lapack import slange, spocon, spotrf

    free = np.flatnonzero(at.free)
    hessian = np.empty((len(free), len(free)), np.float32, order="F")
    for pixels, block in impulses(at.free):
        columns = model.back(formulas.multiply(model.forward(block), at.curvature))
        hessian[:, np.searchsorted(free, pixels)] = blocks.table(columns)[free, : len(pixels)]
    penalty = at.penalty[free][:, free].tocoo()
    np.add.at(hessian, (penalty.row, penalty.col), penalty.data)

    if (hessian.diagonal() > 0).all():
        scale = hessian.diagonal()[:, None] ** np.float32(-0.5)
        hessian *= scale
        hessian *= scale.T
        norm = slange("1", hessian)
        factor, failed = spotrf(hessian, clean=False, overwrite_a=True)
        if not failed and spocon(factor, norm)[0] > 1e-7:
            return factor, scale
    raise InputError(
        "the objective has no well-defined maximum for these data, so there is no fixed-point "
        "form. Raise beta, take a convex prior, or simulate replicates."
    )

"""Iterated coordinate ascent (Bouman and Sauer 1996): one pixel at a time, each by Newton's step.

SAGE (Fessler and Hero 1995) differs only in that step.

Pixels are visited in interleaved lattices, so wide that the prior couples no two pixels of one.
The prior's gradient and bound are then taken once for each lattice, and the kernel knows no prior.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from tomostudy.core.arrays import Array
from tomostudy.lanes import blocks, formulas
from tomostudy.recon import whole
from tomostudy.recon.priors import Prior
from tomostudy.scanner.model import Model

_FIRST_RELAXATION = 1 / 64
"""It doubles up to 1. At full steps, the first pixels would take up the whole error of a flat start
and leave a pattern that is slow to fade."""


def ascend(
    x: Array, y: Array, model: Model, prior: Prior, beta: Array, sage: bool = False
) -> Iterator[Array]:
    """With A = gain·M, the kernel works on M and ȳ/gain, which lets replicates differ in gain."""
    from tomostudy.lanes.kernels.coordinate import sweep

    gain = model.chain.gain.values
    columns, lattices = whole.columns(model), _lattices(model.support, prior.reach + 1)
    matrix = (columns.indptr, columns.indices, columns.data)
    counts = blocks.table(whole.block(np.where(gain > 0, y, 0), y))
    relaxation = _FIRST_RELAXATION
    while True:
        # Projecting afresh keeps rounding from building up in the running projection.
        level = blocks.table(whole.block(formulas.divide(model.expected(x), gain), y))
        x = blocks.copy(x)
        for pixels in lattices:
            cost = whole.block(formulas.multiply_add(prior.gradient(x), beta, model.sensitivity), x)
            bound = whole.block(formulas.multiply(prior.diagonal(x), beta), x)
            sweep(len(x), sage)(
                pixels, relaxation, *matrix, counts, level, *map(blocks.table, (cost, bound, x))
            )
        model.spend(2)
        yield x
        relaxation = min(2 * relaxation, 1.0)


def _lattices(support: Array, period: int) -> list[Array]:
    """The flat indices of the support's pixels in each lattice."""
    index = np.arange(support.size).reshape(support.shape)
    starts = itertools.product(range(period), repeat=support.ndim)
    lattices = (tuple(slice(first, None, period) for first in start) for start in starts)
    return [index[lattice][support[lattice]] for lattice in lattices]

"""Blocks of impulses, and the variance that the responses to them add up to."""

from collections.abc import Iterable, Iterator

import numpy as np

from tomostudy.core.arrays import Array
from tomostudy.lanes import blocks
from tomostudy.recon.em import smoothed
from tomostudy.scanner.model import Model


def impulses(heights: Array) -> Iterator[tuple[Array, Array]]:
    """A lane for each entry of `heights` that is not zero: their flat indices, and the block.

    The last block's spare lanes are zero.
    """
    places = np.flatnonzero(heights)
    for first in range(0, len(places), blocks.FULL):
        some = places[first : first + blocks.FULL]
        block = blocks.empty(blocks.FULL, heights.shape)
        block[...] = 0
        blocks.table(block)[some, np.arange(len(some))] = heights.flat[some]
        yield some, block


def summed_squares(responses: Iterable[Array], model: Model, post_fwhm_mm: float = 0.0) -> Array:
    """The variance, from blocks of responses to one SD of noise in one bin at a time."""
    total = np.zeros(model.image_shape)
    for block in responses:
        table = blocks.table(smoothed(block, post_fwhm_mm, model) if post_fwhm_mm else block)
        total += np.einsum("jk,jk->j", table, table).reshape(total.shape)
    return total

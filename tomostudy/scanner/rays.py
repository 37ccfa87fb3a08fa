"""A system matrix stored for products with blocks, in both directions."""

import functools
import time
from dataclasses import dataclass
from typing import Any

from tomostudy.core.arrays import Array
from tomostudy.lanes import blocks
from tomostudy.lanes.sparse import BlockMatrix, tiles


@dataclass
class Clock:
    seconds: float = 0.0


PROJECTING = Clock()
"""The time that this process has spent in projections."""


class Rays:
    """`transposed` is a (pixels, bins) CSR matrix. It is dropped once both layouts are made."""

    def __init__(self, transposed: Any, image: tuple[int, int], sinogram: tuple[int, int]) -> None:
        self._csr = {"forward": transposed, "back": transposed}
        self._image, self._sinogram = image, sinogram
        self.entries = int(transposed.nnz)
        self.nbytes = 14 * self.entries

    # The tiles hold 64 lanes of input in a first-level cache of 32 to 48 KiB.
    @functools.cached_property
    def _forward(self) -> BlockMatrix:
        views = tiles(self._sinogram, 16, self._sinogram[1])
        csr = self._csr.pop("forward").T.tocsr()
        return BlockMatrix(csr, self._sinogram, views, tiles(self._image, 8, 16))

    @functools.cached_property
    def _back(self) -> BlockMatrix:
        views = tiles(self._sinogram, 8, self._sinogram[1])
        return BlockMatrix(self._csr.pop("back"), self._image, tiles(self._image, 8, 8), views)

    def forward(self, block: Array) -> Array:
        return _timed(self._forward, block, False)

    def back(self, block: Array, squared: bool = False) -> Array:
        return _timed(self._back, block, squared)


def _timed(matrix: BlockMatrix, block: Array, squared: bool) -> Array:
    block = blocks.pack(block, aligned=True)
    began = time.perf_counter()
    product = matrix.times(block, squared)
    PROJECTING.seconds += time.perf_counter() - began
    return product

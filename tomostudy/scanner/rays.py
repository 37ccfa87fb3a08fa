"""A system matrix stored for products with blocks, in both directions."""

import contextlib
import math
import threading
import time
from collections.abc import Iterator
from typing import Any

from tomostudy.core.arrays import Array
from tomostudy.lanes import blocks
from tomostudy.lanes.sparse import BlockMatrix, Stored, tiles


class Clock(threading.local):
    seconds: float = 0.0


PROJECTING = Clock()
"""The time that this thread has spent in projections."""


@contextlib.contextmanager
def timed() -> Iterator[None]:
    began = time.perf_counter()
    yield
    PROJECTING.seconds += time.perf_counter() - began


BUILDING = threading.RLock()
"""Held while a matrix is built, so that the threads of one worker build it once."""


class Rays:
    """`transposed` is a (pixels, bins) CSR matrix. It is dropped once both layouts are made."""

    def __init__(self, transposed: Any, image: tuple[int, ...], data: tuple[int, ...]) -> None:
        self._transposed = transposed
        self._image, self._data = image, data
        self._layouts: dict[bool, Stored] = {}
        self.entries = int(transposed.nnz)
        self.nbytes = 14 * self.entries

    def forward(self, block: Array) -> Array:
        return _times(self._layout(forward=True), block, False)

    def back(self, block: Array, squared: bool = False) -> Array:
        return _times(self._layout(forward=False), block, squared)

    def _layout(self, forward: bool) -> Stored:
        if forward not in self._layouts:
            with BUILDING:
                if forward not in self._layouts:
                    self._layouts[forward] = self._lay_out(forward)
                if len(self._layouts) == 2:
                    self._transposed = None
        return self._layouts[forward]

    def _lay_out(self, forward: bool) -> Stored:
        """Input tiles are about the size of a first-level cache, at 64 lanes.

        Output tiles are larger, so that the input comes less often from a far cache. Their size
        does not change the order of any sum.
        """
        image, sinogram = ((math.prod(s[:-1]), s[-1]) for s in (self._image, self._data))
        if forward:
            csr = self._transposed.T.tocsr()
            views = tiles(sinogram, 64, sinogram[1])
            return BlockMatrix(csr, self._data, views, tiles(image, 10, 16))
        views = tiles(sinogram, 8, sinogram[1])
        return BlockMatrix(self._transposed, self._image, tiles(image, 16, 16), views)


def _times(matrix: Stored, block: Array, squared: bool) -> Array:
    block = blocks.pack(block, aligned=True)
    with timed():
        return matrix.times(block, squared)

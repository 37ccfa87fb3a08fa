"""One slice alone, with the geometry's symmetries in the vector lanes.

A turn or a mirror g that keeps the grid and the views has A[g·i, g·j] = A[i, j]. So one bin of each
orbit is enough: its row, applied to every turned copy of the image at once, gives the whole orbit.
The transpose does the same with one pixel of each orbit.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from tomostudy.core.arrays import Array
from tomostudy.lanes import blocks
from tomostudy.lanes.sparse import BlockMatrix, tiles
from tomostudy.scanner.rays import timed

_TILE_BYTES = 2**15
"""Of the input, to stay in the first-level cache."""


def symmetries(pixels: Array, theta: Array, bins: int) -> Iterator[tuple[Array, Array]]:
    """For each one that these pixels and views have, where it takes every pixel and every bin."""
    index = np.arange(pixels.size, dtype=np.uint32).reshape(pixels.shape)
    for mirrored in (False, True):  # y → −y, and then quarter turns anticlockwise
        for turns in range(4):
            moved = np.rot90(index, -turns)[:: -1 if mirrored else 1]
            if moved.shape != pixels.shape or (pixels.ravel()[moved] != pixels).any():
                continue
            halves = ((-theta if mirrored else theta)[:, None] - theta) / np.pi + turns / 2
            view, there = np.nonzero(np.abs(halves - np.rint(halves)) < 1e-9)
            if np.array_equal(view, np.arange(len(theta))):
                opposed = np.rint(halves[view, there])[:, None] % 2 == 1
                across = np.where(opposed, np.arange(bins)[::-1], np.arange(bins))
                yield moved.ravel(), (there[:, None] * bins + across).astype(np.uint32).ravel()


class Folded:
    """`transposed` is the (pixels, bins) CSR matrix of the strips at `theta`."""

    def __init__(self, transposed: Any, pixels: Array, theta: Array, bins: int) -> None:
        in_image, in_data = map(np.column_stack, zip(*symmetries(pixels, theta, bins), strict=True))
        data, room = (len(theta), bins), _TILE_BYTES // (4 * in_image.shape[1])
        self._forward = _Orbits(
            transposed.T.tocsr(), in_data, in_image, data, tiles(pixels.shape, 32, room // 32)
        )
        self._back = _Orbits(
            transposed, in_image, in_data, pixels.shape, tiles(data, max(room // bins, 1), bins)
        )
        self.nbytes = self._forward.nbytes + self._back.nbytes

    def forward(self, x: Array) -> Array:
        return self._forward.times(x)

    def back(self, y: Array) -> Array:
        return self._back.times(y)


class _Orbits:
    """A matrix as the first row of each orbit. `rows` and `columns` are (indices, symmetries)."""

    def __init__(
        self, csr: Any, rows: Array, columns: Array, shape: tuple[int, ...], column_tile: Array
    ) -> None:
        firsts = np.flatnonzero(rows.min(axis=1) == rows[:, 0])
        self.matrix = BlockMatrix(
            csr[firsts], (len(firsts),), np.arange(len(firsts)) // 1024, column_tile
        )
        self.gathered, self.shape = columns, shape
        self.placed = np.empty(len(rows), np.uint32)
        self.placed[rows[firsts].ravel()] = np.arange(rows[firsts].size)
        self.nbytes = self.matrix.nbytes + columns.nbytes + self.placed.nbytes

    def times(self, one: Array) -> Array:
        from tomostudy.lanes.kernels.sparse import pick

        with timed():
            copies = blocks.empty(self.gathered.shape[1], self.gathered.shape[:1])
            values = np.ascontiguousarray(one, np.float32).reshape(-1)
            pick(values, self.gathered.reshape(-1), blocks.table(copies).reshape(-1))
            out = blocks.empty(1, self.shape)
            pick(blocks.table(self.matrix.times(copies)).reshape(-1), self.placed, out.reshape(-1))
            return out

"""A sparse matrix laid out for products with blocks."""

from collections.abc import Callable
from typing import Any

import numpy as np

from tomostudy.core.arrays import Array
from tomostudy.lanes import blocks


def tiles(shape: tuple[int, int], height: int, width: int) -> Array:
    """The number of the tile that each element of a 2-D array lies in, flattened."""
    rows, cols = np.indices(shape, np.int32)
    return (rows // height * -(-shape[1] // width) + cols // width).ravel()


def _narrowed(column_tile: Array) -> Array:
    """The tiles, cut where they span more columns than a 16-bit offset reaches."""
    _, firsts, tile = np.unique(column_tile, return_index=True, return_inverse=True)
    piece = (np.arange(len(tile)) - firsts[tile]) >> 16
    return np.unique(tile * (piece.max() + 1) + piece, return_inverse=True)[1].astype(np.int32)


def _segments(csr: Any, column_tile: Array) -> tuple[Array, Array, tuple[Array, ...]]:
    """Each segment's row and tile, and what the kernels that lay them out need."""
    from tomostudy.lanes.kernels import sparse

    columns = csr.indices.astype(np.int32, copy=False)
    order = np.empty(len(columns), np.uint32)
    rows, tile, ends = sparse.cut(csr.indptr.astype(np.int64), columns, column_tile, order)
    return rows, tile, (ends, order, columns, csr.data.astype(np.float32, copy=False))


def _in_fours(keys: Array, ranked: Array) -> Array:
    """A slot for each, in the order of `ranked`. Each run of one key starts at a multiple of 4."""
    firsts = np.flatnonzero(np.diff(keys[ranked], prepend=keys[ranked[:1]] - 1))
    sizes = np.diff(firsts, append=len(ranked))
    padded = -(-sizes // 4) * 4
    slots = np.empty(len(ranked), np.int64)
    slots[ranked] = np.arange(len(ranked)) + np.repeat(padded.cumsum() - padded - firsts, sizes)
    return slots


class Stored:
    """Maps blocks of any shape to blocks of `shape`, with a kernel that reads `storage`."""

    def __init__(self, shape: tuple[int, ...], product: Any, *storage: Array) -> None:
        self.shape, self._product, self._storage = shape, product, storage
        self.nbytes = sum(array.nbytes for array in storage)

    def times(self, block: Array, squared: bool = False) -> Array:
        """The product with an aligned block. `squared` squares each entry of the matrix."""
        out = blocks.empty(len(block), self.shape)
        out[...] = 0
        self._product(len(block), squared)(*self._storage, blocks.table(block), blocks.table(out))
        return out


class BlockMatrix(Stored):
    """Any scipy CSR matrix.

    Rows of one `row_tile` are finished together, reading one `column_tile` at a time.
    """

    def __init__(
        self, csr: Any, shape: tuple[int, ...], row_tile: Array, column_tile: Array
    ) -> None:
        from tomostudy.lanes.kernels import sparse

        column_tile = _narrowed(column_tile)
        rows, tile, entries = _segments(csr, column_tile)
        lengths = np.diff(entries[0], prepend=0)

        # Sort the segments by pair of tiles, longest first, and pad each pair to a multiple of 4.
        pair = row_tile[rows].astype(np.int64) * (column_tile.max() + 1) + tile
        ranked = np.argsort(pair * 2**17 - lengths, kind="stable")
        slots = _in_fours(pair, ranked)

        leaders = ranked[slots[ranked] % 4 == 0]
        starts = np.concatenate([[0], 4 * lengths[leaders].cumsum()])
        bases = np.unique(column_tile, return_index=True)[1][tile[leaders]]
        targets = np.full(4 * len(leaders), csr.shape[0], np.int32)  # padding: the spare pixel
        targets[slots] = rows
        offsets, weights = np.zeros(starts[-1], np.uint16), np.zeros(starts[-1], np.float32)
        sparse.interleave(slots, *entries, starts, bases, offsets, weights)
        storage = starts, bases, targets.reshape(-1, 4), offsets, weights
        super().__init__(shape, sparse.product, *storage)


class BundledMatrix(Stored):
    """A scipy CSR matrix whose rows, within a `column_tile`, come in fours with like columns.

    `bundle_of` takes arrays of rows and tiles, and gives a number for each pair. Those with one
    number are summed together, in the order of the numbers. Any numbers give the right product.
    """

    def __init__(
        self,
        csr: Any,
        shape: tuple[int, ...],
        column_tile: Array,
        bundle_of: Callable[[Array, Array], Array],
    ) -> None:
        from tomostudy.lanes.kernels import bundles

        rows, tile, entries = _segments(csr, column_tile)
        keys = bundle_of(rows, tile)
        slots = _in_fours(keys, np.argsort(keys, kind="stable"))
        members = np.full((slots.max(initial=-1) // 4 + 1, 4), -1, np.int32)
        members.flat[slots] = np.arange(len(slots))
        targets = np.append(rows, np.int32(csr.shape[0]))[members]  # none: the spare pixel
        starts, inputs = np.zeros(len(members) + 1, np.int64), np.empty(0, np.uint32)
        bundles.merge(members, *entries, starts, inputs, np.empty(0, np.float32))
        inputs, weights = np.empty(starts[-1], np.uint32), np.zeros(4 * starts[-1], np.float32)
        bundles.merge(members, *entries, starts, inputs, weights)
        super().__init__(shape, bundles.product, starts, targets, inputs, weights)

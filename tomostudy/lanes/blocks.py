"""The memory layout of a block: shaped (replicates, rows, cols), replicates innermost.

NumPy keeps this layout through elementwise arithmetic, so code on blocks is ordinary array code.
"""

import math
import sys
import threading

import numpy as np

from tomostudy.core.arrays import Array

WIDTHS = (16, 32, 64)
"""The numbers of lanes that vector kernels are compiled for. One lane has a scalar path."""

FULL = WIDTHS[-1]
_ALIGNMENT = 64
_POOL_BYTES = 256 * 2**20


class _Pool(threading.local):
    """Reuses the buffers of dead blocks: fresh pages cost more than the arithmetic done on them."""

    def __init__(self) -> None:
        self.buffers: dict[int, list[Array]] = {}
        self.held = 0
        self.unused = self._references([np.empty(0)], 0)

    @staticmethod
    def _references(buffers: list[Array], index: int) -> int:
        return sys.getrefcount(buffers[index])

    def take(self, size: int) -> Array:
        buffers = self.buffers.setdefault(size, [])
        for index in range(len(buffers)):
            if self._references(buffers, index) == self.unused:  # no view of it is alive
                return buffers[index]
        if self.held + size > _POOL_BYTES:
            self.buffers, self.held = {size: []}, 0
        self.buffers[size].append(np.empty(size, np.uint8))
        self.held += size
        return self.buffers[size][-1]


_pool = _Pool()


def width_for(count: int) -> int:
    """The narrowest block that holds `count` replicates."""
    return 1 if count == 1 else next(width for width in WIDTHS if width >= count)


def empty(lanes: int, shape: tuple[int, ...]) -> Array:
    """An uninitialised, aligned float32 block, with room for one spare pixel after its end."""
    size = math.prod(shape) * lanes * 4
    buffer = _pool.take(size + lanes * 4 + _ALIGNMENT)
    start = -buffer.ctypes.data % _ALIGNMENT
    return np.ndarray((*shape, lanes), np.float32, buffer, start).transpose(2, 0, 1)


def is_block(array: Array) -> bool:
    return (
        array.ndim == 3
        and array.dtype == np.float32
        and array.transpose(1, 2, 0).flags.c_contiguous
    )


def pack(stack: Array, aligned: bool = False) -> Array:
    """Up to `FULL` images as a block, copied only if need be. Spare lanes repeat the last one."""
    count = len(stack)
    lanes = width_for(count)
    misplaced = aligned and lanes > 1 and stack.ctypes.data % _ALIGNMENT
    if lanes == count and is_block(stack) and not misplaced:
        return stack
    block = empty(lanes, stack.shape[1:])
    block[:count] = stack
    block[count:] = block[count - 1 : count]
    return block


def copy(block: Array) -> Array:
    twin = empty(len(block), block.shape[1:])
    twin[...] = block
    return twin


def table(block: Array) -> Array:
    """The block's memory as a C-contiguous (pixels, lanes) view."""
    return block.transpose(1, 2, 0).reshape(-1, len(block))


def per_lane(values: Array) -> Array:
    """One number per replicate, shaped to broadcast against a block."""
    return np.asarray(values, np.float32).reshape(-1, 1, 1)

"""The memory layout of a block: shaped (replicates, ...), with the replicates innermost.

NumPy keeps this layout through elementwise arithmetic, so code on blocks is ordinary array code.
"""

import bisect
import functools
import math
from typing import Any

import numpy as np

from tomostudy.core.arrays import Array

WIDTHS = (16, 32, 64)
"""The numbers of lanes that vector kernels are compiled for. One lane has a scalar path."""

FULL = WIDTHS[-1]
_ALIGNMENT = 64


def width_for(count: int) -> int:
    """The narrowest block that holds `count` replicates."""
    return 1 if count == 1 else WIDTHS[bisect.bisect_left(WIDTHS, count)]


def empty(lanes: int, shape: tuple[int, ...]) -> Array:
    """An uninitialised, aligned float32 block, with room for one spare pixel after its end."""
    size = math.prod(shape) * lanes * 4
    buffer = np.empty(size + lanes * 4 + _ALIGNMENT, np.uint8)
    start = -buffer.ctypes.data % _ALIGNMENT
    return np.ndarray((*shape, lanes), np.float32, buffer, start).transpose(-1, *range(len(shape)))


def is_block(array: Array) -> bool:
    return array.ndim > 2 and array.dtype == np.float32 and _lanes_last(array).flags.c_contiguous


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


def padded(stack: Array) -> Array:
    """A copy of a stack of any type, with its last member repeated up to the width of a block."""
    return stack[np.minimum(np.arange(width_for(len(stack))), len(stack) - 1)]


def copy(block: Array) -> Array:
    twin = empty(len(block), block.shape[1:])
    twin[...] = block
    return twin


def table(block: Array) -> Array:
    """The block's memory as a C-contiguous (pixels, lanes) view."""
    return _lanes_last(block).reshape(-1, len(block))


def per_lane(values: Any, like: Array | None = None) -> Array:
    """One number per replicate, shaped to broadcast against the block `like`, or else slices."""
    return np.asarray(values, np.float32).reshape(-1, *[1] * (2 if like is None else like.ndim - 1))


def _lanes_last(block: Array) -> Array:
    return block.transpose(_turn(block.ndim))


@functools.cache
def _turn(axes: int) -> tuple[int, ...]:
    return *range(1, axes), 0

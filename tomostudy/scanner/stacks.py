"""From the shapes that users pass to blocks, and back."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from tomostudy.core.arrays import Array
from tomostudy.core.errors import InputError
from tomostudy.lanes import blocks


def checked(values: Any, shape: tuple[int, int], name: str) -> Array:
    """`values` as a real array whose last two axes are `shape`."""
    array = np.asarray(values)
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} must hold real numbers, not {array.dtype}")
    if array.shape[-2:] != shape:
        hint = " It looks transposed." if array.shape[-2:] == shape[::-1] else ""
        raise InputError(f"{name} must end in the shape {shape}, not {array.shape}.{hint}")
    return array


def runs(count: int) -> Iterator[slice]:
    """The stretches of a stack that go through together. Two images are faster one by one."""
    for first in range(0, count, blocks.FULL):
        last = min(first + blocks.FULL, count)
        if last - first == 2:
            yield from (slice(first, first + 1), slice(first + 1, last))
        else:
            yield slice(first, last)


def through(operator: Callable[[Array], Array], array: Array, shape: tuple[int, int]) -> Array:
    """Apply a map of blocks to one image or to a stack with any leading axes."""
    stack = array.reshape(-1, *array.shape[-2:]) if array.ndim != 3 else array
    parts = [operator(blocks.pack(stack[run]))[: run.stop - run.start] for run in runs(len(stack))]
    whole = parts[0] if len(parts) == 1 else np.concatenate([np.empty((0, *shape), "f"), *parts])
    return whole if array.ndim == 3 else whole.reshape(*array.shape[:-2], *shape)

"""One-dimensional filtering of a block, with its own taps for each lane."""

import functools
from typing import Any

from tomostudy.core.arrays import Array
from tomostudy.lanes.kernels.jit import kernel
from tomostudy.lanes.kernels.vectors import load, multiply_add, splat, store


@functools.cache
def along_axis(lanes: int) -> Any:
    """The kernel for out[a, i, b] = Σ_k taps[k]·x[a, source[i + k], b]. Source −1 reads zero."""

    def correlate(x: Array, taps: Array, source: Array, outer: int, inner: int, out: Array) -> None:
        length = len(source) - len(taps) + 1
        for a in range(outer):
            for i in range(length):
                for b in range(inner):
                    total = splat(0, lanes)
                    for k in range(len(taps)):
                        if source[i + k] >= 0:
                            pixel = load(
                                x, ((a * length + source[i + k]) * inner + b) * lanes, lanes
                            )
                            total = multiply_add(load(taps, k * lanes, lanes), pixel, total)
                    store(out, ((a * length + i) * inner + b) * lanes, total)

    correlate.__qualname__ = f"correlate_{lanes}"
    return kernel(correlate)

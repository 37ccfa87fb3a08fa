"""A sparse matrix times a block, four rows at a time, where the four read nearly the same inputs.

A bundle lists each of its inputs once, with four weights, some of them zero. That is a third more
multiply-adds, and a third of the loads.
"""

import functools
from typing import Any

import numpy as np

from tomostudy.core.arrays import Array
from tomostudy.lanes.kernels.jit import has_wide_registers, item, kernel
from tomostudy.lanes.kernels.sparse import fetch_next, weight
from tomostudy.lanes.kernels.vectors import add_to, load, multiply_add, prefetch, splat

_AHEAD = 128
"""Inputs. The processor's own prefetch stops at the end of each page of weights."""


@kernel
def merge(
    members: Array,
    ends: Array,
    order: Array,
    columns: Array,
    values: Array,
    starts: Array,
    inputs: Array,
    weights: Array,
) -> None:
    """Write the inputs and weights of each bundle of segments, or with no room just count them.

    `members` is (bundles, 4), with −1 where there is none.
    """
    places, count = np.full(columns.max() + 1 if len(columns) else 0, -1), 0
    for bundle in range(len(members)):
        for k in range(4):
            segment = members[bundle, k]
            if segment < 0:
                continue
            for entry in order[ends[segment - 1] if segment else 0 : ends[segment]]:
                column = np.uint64(columns[entry])
                if places[column] < starts[bundle]:
                    places[column] = count
                    count += 1
                if len(inputs):
                    inputs[places[column]] = column
                    weights[4 * places[column] + k] += values[entry]
        starts[bundle + 1] = count


@functools.cache
def product(lanes: int, squared: bool) -> Any:
    """The kernel for `out += matrix @ x`, with the entries squared if asked."""
    width = lanes if has_wide_registers() else min(lanes, 16)  # four sums must fit in registers

    def bundled(starts: Array, rows: Array, inputs: Array, w: Array, x: Array, out: Array) -> None:
        for bundle in range(len(rows)):
            fetch_next(out, rows, bundle, lanes)
            for lane in range(0, lanes, width):
                a = b = c = d = splat(0, width)
                for e in range(starts[bundle], starts[bundle + 1]):
                    prefetch(w, 4 * (e + _AHEAD))
                    prefetch(inputs, e + 2 * _AHEAD)
                    value = load(x, np.int64(item(inputs, e)) * lanes + lane, width)
                    a = multiply_add(weight(w, 4 * e, squared), value, a)
                    b = multiply_add(weight(w, 4 * e + 1, squared), value, b)
                    c = multiply_add(weight(w, 4 * e + 2, squared), value, c)
                    d = multiply_add(weight(w, 4 * e + 3, squared), value, d)
                add_to(out, rows[bundle, 0] * lanes + lane, a)
                add_to(out, rows[bundle, 1] * lanes + lane, b)
                add_to(out, rows[bundle, 2] * lanes + lane, c)
                add_to(out, rows[bundle, 3] * lanes + lane, d)

    bundled.__qualname__ = f"bundled_{lanes}_{squared}"
    return kernel(bundled)

"""A sparse matrix times a block, and the storage that makes it fast.

A row is cut into segments, one for each tile of inputs that it meets, and segments are visited
tile by tile so that the inputs stay in the first-level cache. Segments of like length are stored
four abreast: that hides the latency of the multiply-add, and the loop lengths become predictable.
"""

import functools
from typing import Any

import numpy as np

from tomostudy.core.arrays import Array
from tomostudy.lanes.kernels.jit import has_wide_registers, inline, item, kernel
from tomostudy.lanes.kernels.vectors import (
    add_to,
    gather,
    load,
    multiply_add,
    prefetch,
    splat,
    store,
)


@kernel
def cut(starts: Array, columns: Array, column_tile: Array, order: Array) -> tuple[Array, ...]:
    """Put each row's entries into `order`, tile by tile. Gives the segments' rows, tiles, ends."""
    tiles = column_tile.max() + 1
    room = min(len(columns), tiles * (len(starts) - 1))
    rows, met_tiles = np.empty(room, np.int32), np.empty(room, np.int32)
    ends = np.empty(room, np.int64)
    cursor, count = np.zeros(tiles, np.int64), 0
    for row in range(len(starts) - 1):
        first = count
        for entry in range(starts[row], starts[row + 1]):
            tile = column_tile[columns[entry]]
            if cursor[tile] == 0:
                rows[count], met_tiles[count] = row, tile
                count += 1
            cursor[tile] += 1
        end = np.int64(starts[row])
        for segment in range(first, count):
            length = cursor[met_tiles[segment]]
            cursor[met_tiles[segment]] = end
            end += length
            ends[segment] = end
        for entry in range(starts[row], starts[row + 1]):
            tile = column_tile[columns[entry]]
            order[cursor[tile]] = entry
            cursor[tile] += 1
        for segment in range(first, count):
            cursor[met_tiles[segment]] = 0
    return rows[:count], met_tiles[:count], ends[:count]


@kernel
def interleave(
    slots: Array,
    ends: Array,
    order: Array,
    columns: Array,
    values: Array,
    starts: Array,
    bases: Array,
    offsets: Array,
    weights: Array,
) -> None:
    """Write each segment into its slot. Padding repeats the segment's last input with weight 0."""
    for segment in range(len(slots)):
        group = slots[segment] // 4
        entry, offset = ends[segment - 1] if segment else 0, 0
        for place in range(starts[group] + slots[segment] % 4, starts[group + 1], 4):
            if entry < ends[segment]:
                offset = columns[order[entry]] - bases[group]
                weights[place] = values[order[entry]]
                entry += 1
            offsets[place] = offset


@kernel
def pick(values: Array, places: Array, out: Array) -> None:
    """out = values[places], unchecked."""
    for k in range(len(places)):
        out[k] = values[places[k]]


@inline
def weight(weights: Array, entry: int, squared: bool) -> Any:
    value = item(weights, entry)
    return value * value if squared else value


@inline
def fetch_next(out: Array, rows: Array, group: int, lanes: int) -> None:
    """The next group's outputs come from a far cache while this group is summed."""
    following = np.uint64(min(group + 1, len(rows) - 1))
    for k in range(4):
        for lane in range(0, lanes, 16):
            prefetch(out, rows[following, k] * lanes + lane)


@functools.cache
def product(lanes: int, squared: bool) -> Any:
    """The kernel for `out += matrix @ x`, with the entries squared if asked."""

    def four_abreast(
        starts: Array, bases: Array, rows: Array, offsets: Array, w: Array, x: Array, out: Array
    ) -> None:
        for group in range(len(bases)):
            fetch_next(out, rows, group, lanes)
            a = b = c = d = splat(0, lanes)
            tile = x[bases[group] :]
            for e in range(starts[group], starts[group + 1], 4):
                xa = load(tile, offsets[np.uint64(e)] * lanes, lanes)
                a = multiply_add(weight(w, e, squared), xa, a)
                xb = load(tile, offsets[np.uint64(e + 1)] * lanes, lanes)
                b = multiply_add(weight(w, e + 1, squared), xb, b)
                xc = load(tile, offsets[np.uint64(e + 2)] * lanes, lanes)
                c = multiply_add(weight(w, e + 2, squared), xc, c)
                xd = load(tile, offsets[np.uint64(e + 3)] * lanes, lanes)
                d = multiply_add(weight(w, e + 3, squared), xd, d)
            add_to(out, rows[group, 0] * lanes, a)
            add_to(out, rows[group, 1] * lanes, b)
            add_to(out, rows[group, 2] * lanes, c)
            add_to(out, rows[group, 3] * lanes, d)

    def one_by_one(
        starts: Array, bases: Array, rows: Array, offsets: Array, w: Array, x: Array, out: Array
    ) -> None:
        for group in range(len(bases)):
            fetch_next(out, rows, group, lanes)
            tile = x[bases[group] :]
            for k in range(4):
                a = splat(0, lanes)
                for e in range(starts[group] + k, starts[group + 1], 4):
                    xa = load(tile, offsets[np.uint64(e)] * lanes, lanes)
                    a = multiply_add(weight(w, e, squared), xa, a)
                add_to(out, rows[group, k] * lanes, a)

    def single(
        starts: Array, bases: Array, rows: Array, offsets: Array, w: Array, x: Array, out: Array
    ) -> None:
        sums = np.empty(4, np.float32)  # with one image, the four segments are the lanes
        for group in range(len(bases)):
            a, tile = splat(0, 4), x[bases[group] :]
            for e in range(starts[group], starts[group + 1], 4):
                weights = load(w, e, 4)
                a = multiply_add(
                    weights * weights if squared else weights, gather(tile, offsets, e), a
                )
            store(sums, 0, a)
            for k in range(4):
                out[np.uint64(rows[group, k]), 0] += sums[k]

    # Four wide sums do not fit in narrow registers. All three loops round alike.
    abreast = lanes <= 16 or has_wide_registers()
    loop = single if lanes == 1 else four_abreast if abreast else one_by_one
    loop.__qualname__ = f"{loop.__name__}_{lanes}_{squared}"
    return kernel(loop)

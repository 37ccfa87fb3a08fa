"""The loops that `lanes.formulas` wraps around a formula, written out for its arguments.

They are generated as text because numba caches on disk only what it can tie to a source file: each
is compiled under the name and the file of its formula.
"""

import functools
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numba.np.unsafe.ndarray import to_fixed_tuple

from tomostudy.lanes.kernels import vectors
from tomostudy.lanes.kernels.jit import inline, kernel

_STAMP = zlib.crc32(b"".join(Path(file).read_bytes() for file in (__file__, vectors.__file__)))
"""Numba checks only the formula's own file for changes, so the name carries those of these two."""

_AHEAD = 1024
"""Floats. Between two projections a block has left the near caches, so it is asked for early."""

_LOOPS = {
    "pixelwise": """
def loop(out, {names}):
    pixels, lanes = out.shape
    for p in range(pixels):
        for lane in range(0, lanes, 16):
            {ahead}
            store(out, p * lanes + lane, formula({here}))
""",
    "counting": """
def loop(out, counts, {names}):
    pixels, lanes = out.shape
    for p in range(pixels):
        for lane in range(0, lanes, 16):
            {ahead}
            value, condition = formula({here})
            store(out, p * lanes + lane, value)
            add_to(counts, lane, np.where(condition, 1, splat(0, 16)))
""",
    # Float32 holds only short partial sums.
    "summed": """
def loop(out, pixels, partial, {names}):
    for first in range(0, pixels, 32):
        for lane in range(0, len(out), 16):
            total = splat(0, 16)
            for p in range(first, min(first + 32, pixels)):
                total = total + formula({here})
            store(partial, lane, total)
        for lane in range(len(out)):
            out[lane] += partial[lane]
""",
    # The usual eight neighbours are written out, away from the edges.
    "over_neighbours": """
def loop(out, slices, rows, cols, steps, weights, {names}):
    lane, eight = 0, len(weights) == 8
    for k in range(len(weights)):
        eight = eight and steps[k, 0] == 0 and abs(steps[k, 1]) <= 1 and abs(steps[k, 2]) <= 1
    offsets, shares = np.zeros(8, np.int64), np.zeros(8, np.float32)
    for k in range(8 * eight):
        offsets[k], shares[k] = steps[k, 1] * cols + steps[k, 2], weights[k]
    offset, share = to_fixed_tuple(offsets, 8), to_fixed_tuple(shares, 8)  # in registers
    for line in range(slices * rows):
        z, row = divmod(line, rows)
        for col in range(cols):
            p = line * cols + col
            for place in range(p * {width} + _AHEAD, (p + 1) * {width} + _AHEAD, 16):
                prefetch(a0, place + cols * {width})
                prefetch(out, place)
            total = splat(0, {width})
            if eight and 0 < row < rows - 1 and 0 < col < cols - 1:
                for k in range(8):
                    q = p + offset[k]
                    total = multiply_add(share[k], formula({pairs}), total)
            else:
                for k in range(len(weights)):
                    s, r, c = z + steps[k, 0], row + steps[k, 1], col + steps[k, 2]
                    if 0 <= s < slices and 0 <= r < rows and 0 <= c < cols:
                        q = (s * rows + r) * cols + c
                        total = multiply_add(weights[k], formula({pairs}), total)
            store(out, p * {width}, total)
""",
    "against_neighbours": """
def loop(out, slices, rows, cols, steps, weights, {names}):
    lane = 0
    for line in range(slices * rows):
        z, row = divmod(line, rows)
        for col in range(cols):
            p = line * cols + col
            total, mass = splat(0, {width}), splat(1, {width})
            for k in range(len(weights)):
                s, r, c = z + steps[k, 0], row + steps[k, 1], col + steps[k, 2]
                if 0 <= s < slices and 0 <= r < rows and 0 <= c < cols:
                    q = (s * rows + r) * cols + c
                    gap = operand(a0, p, 0, {width}) - operand(a0, q, 0, {width})
                    weight = weights[k] * formula(gap, {rest})
                    total, mass = multiply_add(weight, gap, total), mass + weight
            store(out, p * {width}, total / mass)
""",
    # For one volume, padded and flat. `inside` is 1 where it is no padding.
    "over_neighbours_alone": """
def loop(out, first, last, inside, offsets, weights, {names}):
    lane = 0
    for p in range(first, last, 16):
        total = splat(0, 16)
        for k in range(len(weights)):
            q = p + offsets[k]
            term = np.where(load(inside, q, 16) > 0, formula({pairs}), 0)
            total = multiply_add(weights[k], term, total)
        store(out, p, total)
""",
    "against_neighbours_alone": """
def loop(out, first, last, inside, offsets, weights, {names}):
    lane = 0
    for p in range(first, last, 16):
        total, mass = splat(0, 16), splat(1, 16)
        for k in range(len(weights)):
            gap = load(a0, p, 16) - load(a0, p + offsets[k], 16)
            weight = load(inside, p + offsets[k], 16) * weights[k] * formula(gap, {rest})
            total, mass = multiply_add(weight, gap, total), mass + weight
        store(out, p, total / mass)
""",
    "over_window": """
def loop(out, rows, cols, {names}):
    for row in range(rows):
        r0, r1, r2 = max(row - 1, 0) * cols, row * cols, min(row + 1, rows - 1) * cols
        for c1 in range(cols):
            p, c0, c2 = r1 + c1, max(c1 - 1, 0), min(c1 + 1, cols - 1)
            for lane in range(0, out.shape[1], 16):
                store(out, p * out.shape[1] + lane, formula({window}))
""",
}


@functools.lru_cache(maxsize=1024)
def around(
    formula: Callable[..., Any], loop: str, kinds: str, fields: int = 0, width: int = 16
) -> Any:
    """`loop` compiled around `formula`. The first `fields` arguments are read at neighbours too.

    `kinds` has a letter for each argument's type. Each mix gets cache files of its own, since
    workers that compile two mixes of one function at once would overwrite each other's.
    """
    arguments = len(kinds)

    def read(argument: int, pixel: str) -> str:
        return f"operand(a{argument}, {pixel}, lane, {width})"

    here = [read(k, "p") for k in range(arguments)]
    pairs = [read(k, pixel) for k in range(fields) for pixel in "pq"]
    window = [read(0, f"r{r} + c{c}") for r in range(3) for c in range(3)]
    streams = [k for k, kind in enumerate(kinds) if kind in "2c"]
    text = _LOOPS[loop].format(
        width=width,
        ahead="; ".join(f"prefetch(a{k}, p * lanes + lane + _AHEAD)" for k in streams),
        names=", ".join(f"a{k}" for k in range(arguments)),
        here=", ".join(here),
        rest=", ".join(here[fields:]),
        pairs=", ".join(pairs + here[fields:]),
        window=", ".join(window + here[1:]),
    )
    scope = {**vars(vectors), "np": np, "formula": inline(formula), "__name__": formula.__module__}
    scope |= {"_AHEAD": _AHEAD, "to_fixed_tuple": to_fixed_tuple}
    exec(compile(text, formula.__code__.co_filename, "exec"), scope)
    scope["loop"].__qualname__ = f"{formula.__qualname__}_{loop}{width}_{kinds}_{_STAMP}"
    return kernel(scope["loop"], cache=formula.__module__.startswith("tomostudy."))

"""Decorators that run a formula, written for plain arrays, as one compiled pass over a block.

A formula may use + − * /, comparisons, & and |, and NumPy's `where`, `maximum`, `minimum`, `abs`,
`sqrt`, `exp` and `log`. Its arguments may be blocks, single images, numbers, or a number per
replicate shaped (replicates, 1, 1). On anything but float32 blocks, NumPy evaluates it.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from tomostudy.core.arrays import Array
from tomostudy.lanes import blocks

Formula = Callable[..., Any]
Compiled = Callable[..., Array]

EIGHT_STEPS = np.array([(r, c) for r in (-1, 0, 1) for c in (-1, 0, 1) if r or c])
EIGHT_WEIGHTS = 1 / np.hypot(*EIGHT_STEPS.T) / (4 + 4 / np.sqrt(2))


def pixelwise(formula: Formula) -> Compiled:
    """Evaluate the formula at every pixel of every replicate, in one pass.

    `over` names an argument that is no longer needed. The result may take its memory, which is
    still in the cache.
    """

    @functools.wraps(formula)
    def run(*args: Any, over: Array | None = None) -> Array:
        shape, operands = _operands(args)
        if not shape:
            return _with_numpy(formula, args)
        out = _result(shape, over)
        _loop(formula, "pixelwise", operands)(blocks.table(out), *operands)
        return out

    return run


def counting(formula: Formula) -> Callable[..., tuple[Array, Array]]:
    """As `pixelwise`, for a formula that also gives a condition: each replicate's count of it."""

    @functools.wraps(formula)
    def run(*args: Any, over: Array | None = None) -> tuple[Array, Array]:
        shape, operands = _operands(args)
        if not shape:
            with np.errstate(all="ignore"):
                values, condition = formula(*args)
            return values, np.broadcast_to(condition, values.shape).sum(axis=(-2, -1))
        out, counts = _result(shape, over), np.zeros(shape[0], np.float32)  # exact up to 4096²
        _loop(formula, "counting", operands)(blocks.table(out), counts, *operands)
        return out, counts

    return run


def summed(formula: Formula) -> Compiled:
    """Sum the formula over the pixels: one float64 per replicate."""

    @functools.wraps(formula)
    def run(*args: Any) -> Array:
        shape, operands = _operands(args)
        if not shape:
            return _with_numpy(formula, args).sum(axis=(-2, -1), dtype=np.float64)
        out, partial = np.zeros(shape[0]), np.empty(shape[0], np.float32)
        _loop(formula, "summed", operands)(out, shape[1] * shape[2], partial, *operands)
        return out

    return run


def over_neighbours(fields: int = 1) -> Callable[[Formula], Compiled]:
    """Σ_k w_k·formula(x_j, x_k, ...) at every pixel j, with pairs that leave the grid dropped.

    Each of the first `fields` arguments reaches the formula twice: at j, then at k. The
    neighbours are the nearest eight, w ∝ 1 or 1/√2 summing to 1, unless `steps` and `weights`
    name others.
    """

    def decorate(formula: Formula) -> Compiled:
        @functools.wraps(formula)
        def run(*args: Any, steps: Array = EIGHT_STEPS, weights: Array = EIGHT_WEIGHTS) -> Array:
            shape, operands = _operands(args)
            if not shape:
                return _neighbours_with_numpy(formula, args[:fields], args[fields:], steps, weights)
            out = blocks.empty(shape[0], shape[1:])
            loop = _loop(formula, "over_neighbours", operands, fields, shape[0])
            loop(blocks.table(out), *shape[1:], steps, weights.astype(np.float32), *operands)
            return out

        return run

    return decorate


def against_neighbours(similarity: Formula) -> Compiled:
    """x_j less the mean of itself and its neighbours, weighted by w_k·similarity(x_j − x_k, ...).

    The pixel's own weight is 1.
    """

    @functools.wraps(similarity)
    def run(x: Array, *args: Any, steps: Array, weights: Array) -> Array:
        shape, operands = _operands((x, *args))
        if not shape:
            sums = [
                _neighbours_with_numpy(formula, (x,), args, steps, weights)
                for formula in (
                    lambda a, b, *rest: similarity(a - b, *rest) * (a - b),
                    lambda a, b, *rest: similarity(a - b, *rest),
                )
            ]
            return sums[0] / (1 + sums[1])
        out = blocks.empty(shape[0], shape[1:])
        loop = _loop(similarity, "against_neighbours", operands, 1, shape[0])
        loop(blocks.table(out), *shape[1:], steps, weights.astype(np.float32), *operands)
        return out

    return run


def over_window(formula: Formula) -> Compiled:
    """formula(nine pixels in reading order, ...) at every pixel, with the edges repeated."""

    @functools.wraps(formula)
    def run(x: Array, *args: Any) -> Array:
        shape, operands = _operands((x, *args))
        rows, cols = x.shape[-2:]
        if not shape:
            padded = np.pad(x, [(0, 0)] * (x.ndim - 2) + [(1, 1), (1, 1)], mode="edge")
            window = [padded[..., r : r + rows, c : c + cols] for r in range(3) for c in range(3)]
            return _with_numpy(formula, (*window, *args))
        out = blocks.empty(shape[0], shape[1:])
        _loop(formula, "over_window", operands)(blocks.table(out), rows, cols, *operands)
        return out

    return run


def _result(shape: tuple[int, ...], over: Array | None) -> Array:
    if over is not None and over.shape == shape and blocks.is_block(over):
        return over
    return blocks.empty(shape[0], shape[1:])


def _loop(formula: Formula, loop: str, operands: list[Any], *options: int) -> Any:
    from tomostudy.lanes.kernels.loops import around

    kinds = "".join(("0123" if a.flags.writeable else "abcd")[a.ndim] for a in operands)
    return around(formula, loop, kinds, *options)


def _operands(args: tuple[Any, ...]) -> tuple[tuple[int, ...], list[Any]]:
    """The block's shape and the arguments as the loops read them; no shape if NumPy must do it."""
    forms: list[tuple[int, ...]] = [getattr(arg, "shape", ()) for arg in args]
    shape: tuple[int, ...] = next(
        (form for form in forms if len(form) == 3 and form[1:] != (1, 1)), (0,)
    )
    if shape[0] not in blocks.WIDTHS:
        return (), []
    operands: list[Any] = []
    for arg, form in zip(args, forms, strict=True):
        if form in ((), (1, 1, 1)):
            operands.append(np.float32(arg[0, 0, 0] if form else arg))
        elif form == shape and arg.dtype == np.float32:
            operands.append(blocks.table(blocks.pack(arg)))
        elif form == shape[1:]:
            operands.append(np.ascontiguousarray(arg, np.float32).reshape(-1))
        elif form == (shape[0], 1, 1):
            operands.append(np.ascontiguousarray(arg, np.float32).reshape(1, 1, -1))
        else:
            return (), []
    return shape, operands


def _with_numpy(formula: Formula, args: tuple[Any, ...]) -> Array:
    with np.errstate(all="ignore"):  # `where` evaluates the branch that it does not take
        return np.asarray(formula(*args))


def _neighbours_with_numpy(
    formula: Formula, fields: tuple[Array, ...], rest: tuple[Any, ...], steps: Array, weights: Array
) -> Array:
    def overlap(step: int, length: int) -> slice:
        return slice(max(step, 0), max(length + min(step, 0), 0))

    total = np.zeros_like(fields[0])
    rows, cols = total.shape[-2:]
    for (r, c), weight in zip(steps.tolist(), weights.tolist(), strict=True):
        here = (..., overlap(-r, rows), overlap(-c, cols))
        there = (..., overlap(r, rows), overlap(c, cols))
        pairs = [field[place] for field in fields for place in (here, there)]
        total[here] += weight * _with_numpy(formula, (*pairs, *rest))
    return total


@summed
def dot(a: Array, b: Array) -> Array:
    return a * b


@pixelwise
def multiply_add(a: Array, b: Array, c: Array) -> Array:
    return a * b + c


@pixelwise
def multiply(a: Array, b: Array) -> Array:
    return a * b


@pixelwise
def divide(a: Array, b: Array) -> Array:
    """a/b, and 0 where b is not positive: nothing is seen there."""
    return np.where(b > 0, a / b, 0)


@pixelwise
def choose(flag: Array, a: Array, b: Array) -> Array:
    """a where flag is positive, else b."""
    return np.where(flag > 0, a, b)


@summed
def squared_distance(a: Array, b: Array) -> Array:
    return (a - b) * (a - b)


@summed
def distance(a: Array, b: Array) -> Array:
    return np.abs(a - b)


@summed
def difference(a: Array, b: Array) -> Array:
    return a - b

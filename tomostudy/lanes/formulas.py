"""Decorators that run a formula, written for plain arrays, as one compiled pass over a block.

A formula may use + − * /, comparisons, & and |, and NumPy's `where`, `maximum`, `minimum`, `abs`,
`sqrt`, `exp` and `log`. Its arguments may be blocks, single images, numbers, or a number per
replicate from `per_lane`. On anything but float32 blocks, and on one slice, NumPy evaluates it.

A sum runs over every axis of a block but the first. For what may be a single image, take
`Space.total`.
"""

import functools
import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from tomostudy.core.arrays import Array
from tomostudy.lanes import alone, blocks

Formula = Callable[..., Any]
Compiled = Callable[..., Array]


@functools.lru_cache(16)
def neighbours(spacing: tuple[Any, ...], flat: bool = False) -> dict[str, Array]:
    """The `steps` to the nearest 8 or 26 pixels, and `weights` ∝ 1/distance that sum to 1.

    `flat` is for a volume of one slice, which has 8.
    """
    steps = np.array([s for s in itertools.product((-1, 0, 1), repeat=len(spacing)) if any(s)])
    steps = steps[steps[:, 0] == 0] if flat else steps
    weights = 1 / np.linalg.norm(steps * spacing, axis=1)
    return {"steps": steps, "weights": weights / weights.sum()}


def pixelwise(formula: Formula) -> Compiled:
    """Evaluate the formula at every pixel of every replicate, in one pass.

    `over` names an argument that is no longer needed. The result may take its memory, which is
    still in the cache.
    """

    @functools.wraps(formula)
    def run(*args: Any, over: Array | None = None) -> Array:
        shape, operands = operands_of(args)
        if not shape:
            shape, operands = alone.operands_of(args)
            if not shape:
                return _with_numpy(formula, args)
            out = _result(shape, over)
            (table, *tables), (end, *ends) = alone.parted([np.asarray(out).reshape(-1), *operands])
            _loop(formula, "pixelwise", tables)(table, *tables)
            end[:] = _with_numpy(formula, tuple(ends))
            return out
        out = _result(shape, over)
        _loop(formula, "pixelwise", operands)(blocks.table(out), *operands)
        return out

    return run


def counting(formula: Formula) -> Callable[..., tuple[Array, Array]]:
    """As `pixelwise`, for a formula that also gives a condition: each replicate's count of it."""

    @functools.wraps(formula)
    def run(*args: Any, over: Array | None = None) -> tuple[Array, Array]:
        shape, operands = operands_of(args)
        if not shape:
            with np.errstate(all="ignore"):
                values, condition = formula(*args)
            return values, _sums(np.broadcast_to(condition, values.shape))
        out, counts = _result(shape, over), np.zeros(shape[0], np.float32)  # exact up to 4096²
        _loop(formula, "counting", operands)(blocks.table(out), counts, *operands)
        return out, counts

    return run


def summed(formula: Formula) -> Compiled:
    """Sum the formula over the pixels: one float64 per replicate."""

    @functools.wraps(formula)
    def run(*args: Any) -> Array:
        shape, operands = operands_of(args)
        if not shape:
            shape, operands = alone.operands_of(args)
            if not shape:
                return _sums(_with_numpy(formula, args))
            (tables, ends), sums = alone.parted(operands), np.zeros(16)
            count = math.prod(shape) // 16
            _loop(formula, "summed", tables)(sums, count, np.empty(16, np.float32), *tables)
            return sums.sum(keepdims=True) + _with_numpy(formula, tuple(ends)).sum(dtype=np.float64)
        out, partial = np.zeros(shape[0]), np.empty(shape[0], np.float32)
        _loop(formula, "summed", operands)(out, math.prod(shape[1:]), partial, *operands)
        return out

    return run


def over_neighbours(fields: int = 1) -> Callable[[Formula], Compiled]:
    """Σ_k w_k·formula(x_j, x_k, ...) at every pixel j, with pairs that leave the grid dropped.

    Each of the first `fields` arguments reaches the formula twice: at j, then at k. The
    keywords `steps` and `weights` name the neighbours.
    """

    def decorate(formula: Formula) -> Compiled:
        @functools.wraps(formula)
        def run(*args: Any, steps: Array, weights: Array) -> Array:
            shape, operands = operands_of(args)
            if (found := _around_one(formula, "over", args, fields, steps, weights)) is not None:
                return found
            if not _is_stencilled(shape, steps):
                return _neighbours_with_numpy(formula, args[:fields], args[fields:], steps, weights)
            out = blocks.empty(shape[0], shape[1:])
            loop = _loop(formula, "over_neighbours", operands, fields, shape[0])
            loop(blocks.table(out), *_stencil(shape, steps, weights), *operands)
            return out

        return run

    return decorate


def against_neighbours(similarity: Formula) -> Compiled:
    """x_j less the mean of itself and its neighbours, weighted by w_k·similarity(x_j − x_k, ...).

    The pixel's own weight is 1.
    """

    @functools.wraps(similarity)
    def run(x: Array, *args: Any, steps: Array, weights: Array) -> Array:
        shape, operands = operands_of((x, *args))
        if (found := _around_one(similarity, "against", (x, *args), 1, steps, weights)) is not None:
            return found
        if not _is_stencilled(shape, steps):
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
        loop(blocks.table(out), *_stencil(shape, steps, weights), *operands)
        return out

    return run


def over_window(formula: Formula) -> Compiled:
    """formula(nine pixels in reading order, ...) at every pixel of slices, with edges repeated."""

    @functools.wraps(formula)
    def run(x: Array, *args: Any) -> Array:
        shape, operands = operands_of((x, *args))
        rows, cols = x.shape[1:] if x.ndim > 2 else x.shape
        if not shape:
            padded = np.pad(x, [(0, 0)] * (x.ndim - 2) + [(1, 1), (1, 1)], mode="edge")
            window = [padded[..., r : r + rows, c : c + cols] for r in range(3) for c in range(3)]
            return _with_numpy(formula, (*window, *args))
        out = blocks.empty(shape[0], shape[1:])
        _loop(formula, "over_window", operands)(blocks.table(out), rows, cols, *operands)
        return out

    return run


def _around_one(
    formula: Formula, how: str, args: tuple[Any, ...], fields: int, steps: Array, weights: Array
) -> Array | None:
    """The sum over neighbours, if this is a block of one volume."""
    shape, operands = alone.operands_of(args) if steps.shape[1] == 3 else ((), [])
    if len(shape) != 4:
        return None

    def loop_for(tables: list[Any]) -> Any:
        return _loop(formula, f"{how}_neighbours_alone", tables, fields)

    return alone.around(loop_for, shape, operands, steps, weights)


def _sums(values: Array) -> Array:
    """No space has one axis, so an array with two is a single slice."""
    return values.sum(axis=tuple(range(values.ndim > 2, values.ndim)), dtype=np.float64)


def _is_stencilled(shape: tuple[int, ...], steps: Array) -> bool:
    """Whether this is a block of the images that the steps move in, with three axes at most."""
    return len(shape) == 1 + steps.shape[1] <= 4


def _stencil(shape: tuple[int, ...], steps: Array, weights: Array) -> tuple[Any, ...]:
    """The loops see a slice as a volume of one."""
    in_volume = np.zeros((len(steps), 3), int)
    in_volume[:, 4 - len(shape) :] = steps
    return *(1, *shape[1:])[-3:], in_volume, weights.astype(np.float32)


def _result(shape: tuple[int, ...], over: Array | None) -> Array:
    if over is not None and over.shape == shape and blocks.is_block(over):
        return over
    return blocks.empty(shape[0], shape[1:])


def _loop(formula: Formula, loop: str, operands: list[Any], *options: int) -> Any:
    from tomostudy.lanes.kernels.loops import around

    kinds = "".join(("0123" if a.flags.writeable else "abcd")[a.ndim] for a in operands)
    return around(formula, loop, kinds, *options)


def operands_of(args: tuple[Any, ...]) -> tuple[tuple[int, ...], list[Any]]:
    """The block's shape and the arguments as the loops read them; no shape if NumPy must do it."""
    forms: list[tuple[int, ...]] = [getattr(arg, "shape", ()) for arg in args]
    shape = max((form for form in forms if math.prod(form[1:]) > 1), key=len, default=())
    if len(shape) < 3 or shape[0] not in blocks.WIDTHS:
        return (), []
    ones = (1,) * (len(shape) - 1)
    operands: list[Any] = []
    for arg, form in zip(args, forms, strict=True):
        if form in ((), (1, *ones)):
            operands.append(np.float32(arg.item() if form else arg))
        elif form == shape and arg.dtype == np.float32:
            operands.append(np.ascontiguousarray(blocks.table(arg)))
        elif form == shape[1:]:
            operands.append(np.ascontiguousarray(arg, np.float32).reshape(-1))
        elif form == (shape[0], *ones):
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

    found = np.zeros_like(fields[0])
    lengths = found.shape[-steps.shape[1] :]
    for step, weight in zip(steps, weights.tolist(), strict=True):
        here: Any = (..., *map(overlap, -step, lengths))
        there: Any = (..., *map(overlap, step, lengths))
        pairs = [field[place] for field in fields for place in (here, there)]
        found[here] += weight * _with_numpy(formula, (*pairs, *rest))
    return found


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
def total(a: Array) -> Array:
    return a

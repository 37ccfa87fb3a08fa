"""A float32 vector type for numba, on which operators and a few NumPy functions work.

Numba's auto-vectoriser does badly on short loops over lanes, so kernels name the vector
outright. It is LLVM's portable vector type: the back end splits it to fit any processor.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

_FLOAT, _INT = ir.FloatType(), ir.IntType(32)


class Vector(types.Type):
    """`width` floats, or the mask that comparing them gives."""

    def __init__(self, width: int, mask: bool = False) -> None:
        self.width, self.mask = width, mask
        super().__init__(f"{'Mask' if mask else 'Vector'}{width}")


@register_model(Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Vector) -> None:
        element = ir.IntType(1) if kind.mask else _FLOAT
        super().__init__(manager, kind, ir.VectorType(element, kind.width))


def _spread(context: Any, builder: Any, value: Any, kind: Any, width: int) -> Any:
    if isinstance(kind, Vector):
        return value
    blank = ir.Constant(ir.VectorType(_FLOAT, width), ir.Undefined)
    first = builder.insert_element(
        blank, context.cast(builder, value, kind, types.float32), _INT(0)
    )
    return builder.shuffle_vector(first, blank, ir.Constant(ir.VectorType(_INT, width), None))


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any, width: int) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), ir.VectorType(_FLOAT, width).as_pointer())


@intrinsic(prefer_literal=True)
def splat(_: Any, value: Any, width: Any) -> Any:
    """A vector with `value` in every lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _spread(context, builder, args[0], signature.args[0], width.literal_value)

    return Vector(width.literal_value)(value, width), emit


@intrinsic(prefer_literal=True)
def load(_: Any, array: Any, index: Any, width: Any) -> Any:
    """`width` floats from a contiguous array, starting at the flat `index`. Unchecked."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        place = _address(context, builder, array, args[0], args[1], width.literal_value)
        return builder.load(place, align=4)

    return Vector(width.literal_value)(array, types.intp, width), emit


@intrinsic
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        place = _address(context, builder, array, args[0], args[1], vector.width)
        builder.store(args[2], place, align=4)

    return types.void(array, types.intp, vector), emit


@intrinsic
def add_to(_: Any, array: Any, index: Any, vector: Any) -> Any:
    """As `store`, on top of what is there."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        place = _address(context, builder, array, args[0], args[1], vector.width)
        builder.store(builder.fadd(builder.load(place, align=4), args[2]), place, align=4)

    return types.void(array, types.intp, vector), emit


@intrinsic
def gather(_: Any, array: Any, indices: Any, first: Any) -> Any:
    """The four floats of `array` that `indices` names, from its element `first` on. Unchecked."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(array)(context, builder, args[0]).data
        places = builder.gep(context.make_array(indices)(context, builder, args[1]).data, [args[2]])
        vector = ir.Constant(ir.VectorType(_FLOAT, 4), ir.Undefined)
        for k in range(4):
            index = builder.load(builder.gep(places, [_INT(k)]))
            index = context.cast(builder, index, indices.dtype, types.intp)
            value = builder.load(builder.gep(data, [index]))
            vector = builder.insert_element(vector, value, _INT(k))
        return vector

    return Vector(4)(array, indices, types.intp), emit


@intrinsic
def transpose(_: Any, source: Any, at: Any, step: Any, target: Any, to: Any, stride: Any) -> Any:
    """Copy 8 × 8 floats, turned. Rows are `step` apart from `at`, and `stride` apart from `to`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def row(kind: Any, first: int, k: int) -> Any:
            index = builder.add(args[first + 1], builder.mul(args[first + 2], args[1].type(k)))
            return _address(context, builder, kind, args[first], index, 8)

        rows = [builder.load(row(source, 0, k), align=4) for k in range(8)]
        for size in (1, 2, 4):  # swap the off-diagonal blocks of each size
            low = [k + 8 - size if k & size else k for k in range(8)]
            masks = [ir.Constant(ir.VectorType(_INT, 8), [k + up for k in low]) for up in (0, size)]
            for k in [k for k in range(8) if not k & size]:
                pair = rows[k], rows[k + size]
                rows[k], rows[k + size] = (builder.shuffle_vector(*pair, mask) for mask in masks)
        for k in range(8):
            builder.store(rows[k], row(target, 3, k), align=4)

    return types.void(source, types.intp, types.intp, target, types.intp, types.intp), emit


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start bringing the cache line at the flat `index` into the first-level cache."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        place = _address(context, builder, array, args[0], args[1], 1)
        place = builder.bitcast(place, ir.IntType(8).as_pointer())
        kind = ir.FunctionType(ir.VoidType(), [place.type, _INT, _INT, _INT])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(hint, [place, _INT(0), _INT(3), _INT(1)])

    return types.void(array, types.intp), emit


@intrinsic(prefer_literal=True)
def operand(_: Any, value: Any, pixel: Any, lane: Any, width: Any) -> Any:
    """Lanes `lane` onward of one pixel, from a number or an array told apart by its rank.

    Rank 1 is an image that all lanes share, 2 is (pixels, lanes), and 3 is (1, 1, lanes).
    """
    count = width.literal_value

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if not isinstance(value, types.Array):
            return _spread(context, builder, args[0], value, count)
        array, index = context.make_array(value)(context, builder, args[0]), args[2]
        if value.ndim == 1:
            shared = builder.load(builder.gep(array.data, [args[1]]))
            return _spread(context, builder, shared, types.float32, count)
        if value.ndim == 2:
            index = builder.add(index, builder.mul(args[1], builder.extract_value(array.shape, 1)))
        return builder.load(_address(context, builder, value, args[0], index, count), align=4)

    return Vector(count)(value, types.intp, types.intp, width), emit


def _llvm(builder: Any, name: str, *args: Any) -> Any:
    kind = args[0].type
    function = cgutils.get_or_insert_function(
        builder.module, ir.FunctionType(kind, [kind] * len(args)), f"llvm.{name}.v{kind.count}f32"
    )
    return builder.call(function, args)


def _all(like: Any, value: float) -> Any:
    return ir.Constant(like.type, [value] * like.type.count)


def _maximum(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", b, a), b, a)  # a NaN in `a` survives


def _minimum(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", b, a), b, a)


def _polynomial(builder: Any, x: Any, coefficients: list[float]) -> Any:
    total = _all(x, coefficients[-1])
    for coefficient in reversed(coefficients[:-1]):
        total = _llvm(builder, "fmuladd", total, x, _all(x, coefficient))
    return total


def _exp(builder: Any, x: Any) -> Any:
    """2ⁿ·eʳ with |r| ≤ ln 2 / 2. The argument is held above −60, which keeps denormals away."""
    x = _minimum(builder, _maximum(builder, x, _all(x, -60.0)), _all(x, 88.0))
    n = _llvm(builder, "rint", builder.fmul(x, _all(x, 1 / math.log(2))))
    rest = _llvm(builder, "fmuladd", n, _all(x, -math.log(2)), x)
    whole = builder.fptosi(n, ir.VectorType(_INT, x.type.count))
    power = builder.shl(builder.add(whole, _all(whole, 127)), _all(whole, 23))
    series = _polynomial(builder, rest, [1 / math.factorial(k) for k in range(7)])
    return builder.fmul(series, builder.bitcast(power, x.type))


def _log(builder: Any, x: Any) -> Any:
    """For positive x = 2ⁿ·m with m near 1: n·ln 2 + 2·artanh((m − 1)/(m + 1))."""
    bits = builder.bitcast(x, ir.VectorType(_INT, x.type.count))
    n = builder.ashr(builder.sub(bits, _all(bits, 0x3F3504F3)), _all(bits, 23))  # bits of √½
    m = builder.bitcast(builder.sub(bits, builder.shl(n, _all(bits, 23))), x.type)
    z = builder.fdiv(builder.fsub(m, _all(x, 1.0)), builder.fadd(m, _all(x, 1.0)))
    series = _polynomial(builder, builder.fmul(z, z), [2 / k for k in (1, 3, 5, 7, 9)])
    whole = builder.fmul(builder.sitofp(n, x.type), _all(x, math.log(2)))
    return _llvm(builder, "fmuladd", z, series, whole)


def _define(function: Any, arity: int, emit: Callable[..., Any], mask: bool = False) -> None:
    """Teach numba `function` for vectors mixed with numbers."""

    def result(*kinds: Any) -> Vector | None:
        widths = [kind.width for kind in kinds if isinstance(kind, Vector)]
        known = all(isinstance(kind, (Vector, types.Number)) for kind in kinds)
        return Vector(widths[0], mask) if widths and known else None

    typers = [lambda a: result(a), lambda a, b: result(a, b), lambda a, b, c: result(a, b, c)]
    type_callable(function)(lambda _: typers[arity - 1])

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        width = signature.return_type.width
        pairs = zip(args, signature.args, strict=True)
        return emit(builder, *(_spread(context, builder, *pair, width) for pair in pairs))

    for choice in range(1, 2**arity):
        kinds = [Vector if choice >> place & 1 else types.Number for place in range(arity)]
        lower_builtin(function, *kinds)(lower)


def multiply_add(a: Any, b: Any, c: Any) -> Any:
    """a·b + c, in one instruction where the processor has it."""
    return a * b + c


def _method(name: str, *first: Any) -> Callable[..., Any]:
    return lambda builder, *args: getattr(builder, name)(*first, *args)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define(getattr(operator, _name), 2, _method(_instruction))
    _define(getattr(operator, f"i{_name}"), 2, _method(_instruction))
for _name, _sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    _define(getattr(operator, _name), 2, _method("fcmp_ordered", _sign), mask=True)
_define(operator.and_, 2, _method("and_"), mask=True)
_define(operator.or_, 2, _method("or_"), mask=True)
_define(operator.neg, 1, _method("fneg"))
_define(np.where, 3, _method("select"))
_define(np.maximum, 2, _maximum)
_define(np.minimum, 2, _minimum)
_define(np.exp, 1, _exp)
_define(np.log, 1, _log)
_define(np.abs, 1, lambda builder, x: _llvm(builder, "fabs", x))
_define(np.sqrt, 1, lambda builder, x: _llvm(builder, "sqrt", x))
_define(multiply_add, 3, lambda builder, *args: _llvm(builder, "fmuladd", *args))

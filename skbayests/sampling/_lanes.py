"""Eight numbers at a time, for kernels that run one recursion for many draws.

The compiler does not vectorise a recursion with a large state by itself. Here the
last axis of an array holds ``WIDTH`` draws. After `packed`, indexing its other axes
gives one SIMD value, on which arithmetic and the functions below work. Such code
reads as if it were for one draw. With the JIT off, the values are NumPy arrays.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import (
    lower_builtin,
    models,
    overload,
    register_model,
    type_callable,
)

from skbayests.sampling._jit import OPTIONS
from skbayests.sampling._types import Array
from skbayests.sampling._vector_math import exp_series, log_series

Lanes = Any
WIDTH = 8
_DOUBLES, _LONGS, _INTS = (
    ir.VectorType(x, WIDTH) for x in (ir.DoubleType(), ir.IntType(64), ir.IntType(32))
)


def in_blocks(values: Array) -> Array:
    """Turn (..., draw) into (block, ..., lane), padded with copies of the last draw."""
    n_draws = values.shape[-1]
    picks = np.minimum(np.arange(0, n_draws + -n_draws % WIDTH), n_draws - 1)
    blocks = values[..., picks.reshape(-1, WIDTH)]
    return np.ascontiguousarray(np.moveaxis(blocks, -2, 0))


def by_draw(blocks: Array, n_draws: int) -> Array:
    """Undo `in_blocks`."""
    shape = *blocks.shape[1:-1], len(blocks) * WIDTH
    return np.moveaxis(blocks, 0, -2).reshape(shape)[..., :n_draws]


class _Value(np.ndarray):
    """An array that ``+=`` replaces, as it does a compiled value."""

    __iadd__, __isub__ = np.ndarray.__add__, np.ndarray.__sub__  # type: ignore
    __imul__, __itruediv__ = np.ndarray.__mul__, np.ndarray.__truediv__  # type: ignore


class _Packed:
    def __init__(self, array: Array) -> None:
        self.array = array

    def __getitem__(self, key: Any) -> Array:
        return self.array[key].copy().view(_Value)

    def __setitem__(self, key: Any, value: Any) -> None:
        self.array[key] = value


def packed(array: Array) -> Any:
    """Return a view of a C-ordered array, with its last axis as one value."""
    return _Packed(array)


def filled(x: float) -> Lanes:
    """Return the number in every lane."""
    return np.full(WIDTH, x, float).view(_Value)


def maximum(x: Lanes, y: Any) -> Lanes:
    """Return the larger of the two, and ``y`` if ``x`` is NaN."""
    return np.fmax(x, y)


def minimum(x: Lanes, y: Any) -> Lanes:
    """Return the smaller of the two, and ``y`` if ``x`` is NaN."""
    return np.fmin(x, y)


def above(x: Lanes, y: Any) -> Lanes:
    """Return 1 where ``x`` is the larger, and otherwise 0."""
    return 1.0 * (x > y)


def sqrt(x: Lanes) -> Lanes:
    """Return the square root."""
    return np.sqrt(x)


def exp(x: Lanes) -> Lanes:
    """Return e**x for x up to 700, with x raised to at least -700."""
    return np.exp(np.maximum(x, -700.0))


def log(x: Lanes) -> Lanes:
    """Return the logarithm of positive, normal (not denormal) numbers."""
    return np.log(x)


def _floor(x: Lanes) -> Lanes:
    return np.floor(x)


def _exponent(x: Lanes) -> Lanes:
    return np.floor(np.log2(x))


def _two_to(power: Lanes) -> Lanes:
    return np.exp2(power)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


class _PackedType(types.Type):
    def __init__(self, array: Any) -> None:
        self.array, self.dtype, self.ndim = array, array.dtype, array.ndim
        super().__init__(f"Packed({array})")


_LANES = _LanesType()
register_model(_PackedType)(models.ArrayModel)


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _DOUBLES)


def _spread(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _LANES:
        return value
    number = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(_DOUBLES(None), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _INTS(None))


def _define(function: Any, build: Callable[..., Any], *signatures: Any) -> None:
    """Compile a function of lanes and numbers to ``build(builder, *vectors)``."""

    def result(*kinds: Any) -> Any:
        fits = (all(map(isinstance, kinds, classes)) for classes in signatures)
        return _LANES if any(fits) else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return build(builder, *(_spread(context, builder, *pair) for pair in pairs))

    is_unary = len(signatures[0]) == 1
    typer = (lambda x: result(x)) if is_unary else (lambda x, y: result(x, y))
    type_callable(function)(lambda context: typer)
    for classes in signatures:
        lower_builtin(function, *classes)(lower)


def _instruction(name: str) -> Callable[..., Any]:
    return lambda builder, *values: getattr(builder, name)(*values)


def _intrinsic(name: str) -> Callable[..., Any]:
    def build(builder: Any, x: Any) -> Any:
        kind, full = ir.FunctionType(_DOUBLES, [_DOUBLES]), f"llvm.{name}.v{WIDTH}f64"
        function = cgutils.get_or_insert_function(builder.module, kind, full)
        return builder.call(function, [x])

    return build


def _chooser(comparison: str) -> Callable[..., Any]:
    return lambda builder, x, y: builder.select(
        builder.fcmp_ordered(comparison, x, y), x, y
    )


def _build_above(builder: Any, x: Any, y: Any) -> Any:
    ones, zeros = _DOUBLES([1.0] * WIDTH), _DOUBLES([0.0] * WIDTH)
    return builder.select(builder.fcmp_ordered(">", x, y), ones, zeros)


def _build_exponent(builder: Any, x: Any) -> Any:
    biased = builder.lshr(builder.bitcast(x, _LONGS), _LONGS([52] * WIDTH))
    power = builder.sub(builder.trunc(biased, _INTS), _INTS([1023] * WIDTH))
    return builder.sitofp(power, _DOUBLES)


def _build_two_to(builder: Any, power: Any) -> Any:
    biased = builder.add(builder.fptosi(power, _INTS), _INTS([1023] * WIDTH))
    bits = builder.shl(builder.zext(biased, _LONGS), _LONGS([52] * WIDTH))
    return builder.bitcast(bits, _DOUBLES)


_ONE = (_LanesType,)
_TWO = (_LanesType,) * 2, (_LanesType, types.Number), (types.Number, _LanesType)
for _name, _code in {
    "add": "fadd",
    "sub": "fsub",
    "mul": "fmul",
    "truediv": "fdiv",
}.items():
    _define(getattr(operator, _name), _instruction(_code), *_TWO)
    _define(getattr(operator, f"i{_name}"), _instruction(_code), *_TWO)
_define(maximum, _chooser(">"), *_TWO)
_define(minimum, _chooser("<"), *_TWO)
_define(above, _build_above, *_TWO)
_define(filled, lambda builder, x: x, (types.Number,))
_define(sqrt, _intrinsic("sqrt"), _ONE)
_define(_floor, _intrinsic("floor"), _ONE)
_define(_exponent, _build_exponent, _ONE)
_define(_two_to, _build_two_to, _ONE)
_INLINE: dict[str, Any] = {
    "jit_options": OPTIONS | {"forceinline": True},
    "strict": False,
}
_LOG_2 = math.log(2.0)


@overload(exp, **_INLINE)
def _compiled_exp(x: Any) -> Any:
    def implementation(x: Lanes) -> Lanes:
        bounded = maximum(x, -700.0)
        power = _floor(bounded * (1.0 / _LOG_2) + 0.5)
        return exp_series(bounded - power * _LOG_2) * _two_to(power)

    return implementation


@overload(log, **_INLINE)
def _compiled_log(x: Any) -> Any:
    def implementation(x: Lanes) -> Lanes:
        power = _exponent(x * 2.0**0.5)
        return power * _LOG_2 + log_series(x * _two_to(0.0 - power))

    return implementation


type_callable(packed)(lambda context: lambda array: _PackedType(array))
type_callable(operator.getitem)(
    lambda context: lambda x, key: _LANES if isinstance(x, _PackedType) else None
)
type_callable(operator.setitem)(
    lambda context: (
        lambda x, key, value: types.none if isinstance(x, _PackedType) else None
    )
)


@lower_builtin(packed, types.Array)
def _lower_packed(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    if context.enable_nrt:
        context.nrt.incref(builder, signature.args[0], values[0])
    return values[0]


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind, key = signature.args[0].array, signature.args[1]
    pairs = [(values[1], key)]
    if isinstance(key, types.BaseTuple):
        pairs = list(
            zip(
                cgutils.unpack_tuple(builder, values[1]), signature.args[1], strict=True
            )
        )
    assert kind.layout == "C" and len(pairs) == kind.ndim - 1
    index = [context.cast(builder, *pair, types.intp) for pair in pairs]
    array = context.make_array(kind)(context, builder, values[0])
    shape = cgutils.unpack_tuple(builder, array.shape)
    if context.enable_boundscheck:
        for place, size in zip([*index, index[0].type(WIDTH - 1)], shape, strict=True):
            cgutils.do_boundscheck(context, builder, place, size)
    offset = index[0]
    for place, size in zip(index[1:], shape[1:], strict=False):
        offset = builder.add(builder.mul(offset, size), place)
    first = builder.gep(array.data, [builder.mul(offset, offset.type(WIDTH))])
    return builder.bitcast(first, _DOUBLES.as_pointer())


@lower_builtin(operator.getitem, _PackedType, types.Any)
def _lower_load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.load(_address(context, builder, signature, values), align=8)


@lower_builtin(operator.setitem, _PackedType, types.Any, types.Any)
def _lower_store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    value = _spread(context, builder, values[2], signature.args[2])
    builder.store(value, _address(context, builder, signature, values), align=8)
    return context.get_dummy_value()

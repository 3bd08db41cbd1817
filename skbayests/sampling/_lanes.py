"""Several numbers at a time, for kernels that run one recursion for many draws.

The compiler does not vectorise a recursion with a large state by itself. Here the
last axis of an array holds ``WIDTH`` draws, or ``SINGLE_WIDTH`` in single precision.
After `packed`, indexing its other axes gives one SIMD value. `paired` does the same for
``DOUBLE_WIDTH``, which keeps the processor busy in a long chain of steps.

Arithmetic, ``<`` and ``>`` (which give 1 or 0), the functions below, and NumPy's
``abs``, ``floor``, ``sqrt``, ``exp``, ``log``, ``minimum``, ``maximum`` and ``fmax``
work on it. Such code reads as if it were for one draw, and also runs on NumPy arrays,
as with the JIT off.
Compiled, ``log`` takes only positive numbers that are not denormal, and ``exp`` only
those that do not overflow.
"""

import math
import operator
from collections.abc import Callable
from typing import NamedTuple, cast

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numba.extending import (
    lower_builtin,
    models,
    overload,
    register_model,
    type_callable,
)

from skbayests.sampling import _vector_math as vector
from skbayests.sampling._jit import OPTIONS
from skbayests.sampling._numbers import LARGEST_EXPONENT
from skbayests.sampling._types import Array, Numbers, Parts

Lanes = Array
WIDTH, DOUBLE_WIDTH, SINGLE_WIDTH = 8, 16, 32


def in_blocks(values: Array, width: int = WIDTH) -> Array:
    """Turn (..., draw) into (block, ..., lane), padded with copies of the last draw."""
    n_draws = values.shape[-1]
    width = SINGLE_WIDTH if values.dtype == np.float32 else width
    if n_draws % width:
        values = values.take(np.arange(n_draws + -n_draws % width), -1, mode="clip")
    blocks = values.reshape(*values.shape[:-1], -(-n_draws // width), width)
    return np.moveaxis(blocks, -2, 0).copy()


def by_draw(blocks: Array, n_draws: int) -> Array:
    """Undo `in_blocks`."""
    shape = *blocks.shape[1:-1], len(blocks) * blocks.shape[-1]
    return np.moveaxis(blocks, 0, -2).reshape(shape)[..., :n_draws]


class _Value(np.ndarray):
    """An array that ``+=`` replaces, as it does a compiled value."""

    __iadd__, __isub__ = np.ndarray.__add__, np.ndarray.__sub__  # type: ignore
    __imul__, __itruediv__ = np.ndarray.__mul__, np.ndarray.__truediv__  # type: ignore


class _Packed:
    def __init__(self, array: Array) -> None:
        self.array = array

    def __getitem__(self, key: int | tuple[int, ...]) -> Array:
        return self.array[key].copy().view(_Value)

    def __setitem__(self, key: int | tuple[int, ...], value: Numbers) -> None:
        self.array[key] = value


def packed(array: Array) -> Array:
    """Return a view of a C-ordered array, with its last axis as one value."""
    return cast(Array, _Packed(array))


def paired(array: Array) -> Array:
    """Return such a view of an array whose last axis has ``DOUBLE_WIDTH`` draws."""
    return cast(Array, _Packed(array))


def filled(x: float) -> Lanes:
    """Return the number in every lane."""
    return np.full(WIDTH, x, float).view(_Value)


def exp(x: Lanes) -> Lanes:
    """Return e**x for x up to 700, with x raised to at least -700."""
    return np.exp(np.maximum(x, -LARGEST_EXPONENT))


def largest(x: Numbers) -> float:
    """Return the number in the highest lane."""
    return float(np.max(x))


def _exponent(x: Lanes) -> Lanes:
    return np.floor(np.log2(x))


def _two_to(power: Lanes) -> Lanes:
    return np.exp2(power)


class _LanesType(types.Type):
    def __init__(self, number: types.Type, width: int = WIDTH) -> None:
        self.number, is_single = number, number == types.float32
        self.width, self.n_bits = (SINGLE_WIDTH, 32) if is_single else (width, 64)
        self.n_digits, self.bias = (23, 127) if is_single else (52, 1023)
        super().__init__(f"Lanes({number}, {self.width})")

    def vector(self, element: ir.Type | None = None) -> ir.VectorType:
        """Return LLVM's type for lanes of these numbers, or of other elements."""
        own = ir.FloatType() if self.number == types.float32 else ir.DoubleType()
        return ir.VectorType(element or own, self.width)

    def integers(self, n_bits: int = 0) -> ir.VectorType:
        return self.vector(ir.IntType(n_bits or self.n_bits))


class _PackedType(types.Type):
    def __init__(self, array: types.Array, width: int = WIDTH) -> None:
        self.array, self.dtype, self.ndim = array, array.dtype, array.ndim
        self.lanes = _LanesType(array.dtype, width)
        super().__init__(f"Packed({array}, {width})")


register_model(_PackedType)(models.ArrayModel)


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: object, kind: _LanesType) -> None:
        super().__init__(manager, kind, kind.vector())


class _Call(NamedTuple):
    """What numba hands to the code that compiles one call."""

    context: BaseContext
    builder: ir.IRBuilder
    signature: Signature
    values: list[ir.Value]

    def spread(self, k: int, lanes: _LanesType) -> ir.Value:
        """Return an argument as lanes, with a number in every lane."""
        value, kind, builder = self.values[k], self.signature.args[k], self.builder
        if kind == lanes:
            return value
        number = self.context.cast(builder, value, kind, lanes.number)
        first = builder.insert_element(lanes.vector()(None), number, ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, lanes.integers(32)(None))


def _lowers(function: Callable, *kinds: object) -> Callable:
    """Register a function of a `_Call` as the code for arguments of these types."""
    register = lower_builtin(function, *kinds)
    return lambda lower: register(lambda *parts: lower(_Call(*parts)))


def _define(
    function: Callable, build: Callable[..., ir.Value], *signatures: tuple[type, ...]
) -> None:
    """Compile a function of lanes and numbers to ``build(builder, kind, *vectors)``."""

    def result(*kinds: types.Type) -> _LanesType | None:
        fits = (all(map(isinstance, kinds, classes)) for classes in signatures)
        lanes = {kind for kind in kinds if isinstance(kind, _LanesType)}
        if not any(fits) or len(lanes) > 1:
            return None
        return lanes.pop() if lanes else _LanesType(types.float64)

    def lower(call: _Call) -> ir.Value:
        kind = call.signature.return_type
        vectors = [call.spread(k, kind) for k in range(len(call.values))]
        return build(call.builder, kind, *vectors)

    is_unary = len(signatures[0]) == 1
    typer = (lambda x: result(x)) if is_unary else (lambda x, y: result(x, y))
    type_callable(function)(lambda context: typer)
    for classes in signatures:
        _lowers(function, *classes)(lower)


def _instruction(name: str) -> Callable[..., ir.Value]:
    return lambda builder, kind, *values: getattr(builder, name)(*values)


def _intrinsic(name: str) -> Callable[..., ir.Value]:
    def build(builder: ir.IRBuilder, kind: _LanesType, x: ir.Value) -> ir.Value:
        full = f"llvm.{name}.v{kind.width}f{kind.n_bits}"
        signature = ir.FunctionType(x.type, [x.type])
        function = cgutils.get_or_insert_function(builder.module, signature, full)
        return builder.call(function, [x])

    return build


def _chooser(comparison: str) -> Callable[..., ir.Value]:
    return lambda builder, kind, x, y: builder.select(
        builder.fcmp_ordered(comparison, x, y), x, y
    )


def _constant(kind: ir.VectorType, number: float) -> ir.Value:
    return kind([number] * kind.count)


def _build_above(
    builder: ir.IRBuilder, kind: _LanesType, x: ir.Value, y: ir.Value
) -> ir.Value:
    ones, zeros = _constant(x.type, 1.0), _constant(x.type, 0.0)
    return builder.select(builder.fcmp_ordered(">", x, y), ones, zeros)


def _build_exponent(builder: ir.IRBuilder, kind: _LanesType, x: ir.Value) -> ir.Value:
    bits, ints = kind.integers(), kind.integers(32)
    biased = builder.lshr(builder.bitcast(x, bits), _constant(bits, kind.n_digits))
    power = builder.sub(builder.trunc(biased, ints), _constant(ints, kind.bias))
    return builder.sitofp(power, x.type)


def _build_two_to(builder: ir.IRBuilder, kind: _LanesType, power: ir.Value) -> ir.Value:
    bits, ints = kind.integers(), kind.integers(32)
    biased = builder.add(builder.fptosi(power, ints), _constant(ints, kind.bias))
    shifted = builder.shl(builder.zext(biased, bits), _constant(bits, kind.n_digits))
    return builder.bitcast(shifted, power.type)


_ONE = (_LanesType,)
_TWO = (_LanesType,) * 2, (_LanesType, types.Number), (types.Number, _LanesType)
for _name, _code in {
    "add": "add",
    "sub": "sub",
    "mul": "mul",
    "truediv": "div",
}.items():
    _define(getattr(operator, _name), _instruction(f"f{_code}"), *_TWO)
    _define(getattr(operator, f"i{_name}"), _instruction(f"f{_code}"), *_TWO)
_define(np.maximum, _chooser(">"), *_TWO)
_define(np.minimum, _chooser("<"), *_TWO)
_define(np.fmax, _chooser(">"), *_TWO)  # for a first argument that may be NaN
_define(operator.gt, _build_above, *_TWO)
_define(operator.lt, lambda b, kind, x, y: _build_above(b, kind, y, x), *_TWO)
_define(operator.neg, _instruction("fneg"), _ONE)
_define(filled, lambda builder, kind, x: x, (types.Number,))
_define(np.abs, _intrinsic("fabs"), _ONE)
_define(np.sqrt, _intrinsic("sqrt"), _ONE)
_define(np.floor, _intrinsic("floor"), _ONE)
_define(_exponent, _build_exponent, _ONE)
_define(_two_to, _build_two_to, _ONE)
_INLINE: Parts = {"jit_options": OPTIONS | {"forceinline": True}, "strict": False}
_LOG_2 = math.log(2.0)
_LEAST_SINGLE = -87.0  # the lowest power of e that is normal in single precision


@overload(exp, **_INLINE)
def _compiled_scalar_exp(x: types.Type) -> Callable[[float], float] | None:
    return (lambda x: vector.exp(x)) if isinstance(x, types.Float) else None


@overload(exp, **_INLINE)
@overload(np.exp, **_INLINE)
def _compiled_exp(x: types.Type) -> Callable[[Lanes], Lanes] | None:
    if not isinstance(x, _LanesType):
        return None
    is_single = x.number == types.float32
    least = _LEAST_SINGLE if is_single else -LARGEST_EXPONENT
    series = vector.short_exp_series if is_single else vector.exp_series

    def implementation(x: Lanes) -> Lanes:
        bounded = np.maximum(x, least)
        power = np.floor(bounded * (1.0 / _LOG_2) + 0.5)
        return series(bounded - power * _LOG_2) * _two_to(power)

    return implementation


@overload(np.log, **_INLINE)
def _compiled_log(x: types.Type) -> Callable[[Lanes], Lanes] | None:
    if not isinstance(x, _LanesType):
        return None
    series = vector.short_log_series if x.number == types.float32 else vector.log_series

    def implementation(x: Lanes) -> Lanes:
        power = _exponent(x * 2.0**0.5)
        return power * _LOG_2 + series(x * _two_to(0.0 - power))

    return implementation


type_callable(largest)(lambda context: lambda x: x.number)


@_lowers(largest, _LanesType)
def _lower_largest(call: _Call) -> ir.Value:
    builder, kind, x = call.builder, call.signature.args[0], call.values[0]
    for power in range(kind.width.bit_length() - 1):
        turned = kind.integers(32)([k ^ (1 << power) for k in range(kind.width)])
        x = _chooser(">")(builder, kind, x, builder.shuffle_vector(x, x, turned))
    return builder.extract_element(x, ir.IntType(32)(0))


type_callable(packed)(lambda context: lambda array: _PackedType(array))
type_callable(paired)(lambda context: lambda array: _PackedType(array, DOUBLE_WIDTH))
type_callable(operator.getitem)(
    lambda context: lambda x, key: x.lanes if isinstance(x, _PackedType) else None
)
type_callable(operator.setitem)(
    lambda _: lambda x, key, value: types.none if isinstance(x, _PackedType) else None
)


def _lower_view(call: _Call) -> ir.Value:
    if call.context.enable_nrt:
        call.context.nrt.incref(call.builder, call.signature.args[0], call.values[0])
    return call.values[0]


_lowers(paired, types.Array)(_lower_view)
_lowers(packed, types.Array)(_lower_view)


def _address(call: _Call) -> ir.Value:
    context, builder, signature, values = call
    whole, key = signature.args[:2]
    kind, lanes = whole.array, whole.lanes
    pairs = [(values[1], key)]
    if isinstance(key, types.BaseTuple):
        places = cgutils.unpack_tuple(builder, values[1])
        pairs = list(zip(places, signature.args[1], strict=True))
    assert kind.layout == "C" and len(pairs) == kind.ndim - 1
    index = [context.cast(builder, *pair, types.intp) for pair in pairs]
    array = context.make_array(kind)(context, builder, values[0])
    shape = cgutils.unpack_tuple(builder, array.shape)
    if context.enable_boundscheck:
        last = index[0].type(lanes.width - 1)
        for place, size in zip([*index, last], shape, strict=True):
            cgutils.do_boundscheck(context, builder, place, size)
    offset = index[0]
    for place, size in zip(index[1:], shape[1:], strict=False):
        offset = builder.add(builder.mul(offset, size), place)
    first = builder.gep(array.data, [builder.mul(offset, offset.type(lanes.width))])
    return builder.bitcast(first, lanes.vector().as_pointer())


@_lowers(operator.getitem, _PackedType, types.Any)
def _lower_load(call: _Call) -> ir.Value:
    return call.builder.load(_address(call), align=4)


@_lowers(operator.setitem, _PackedType, types.Any, types.Any)
def _lower_store(call: _Call) -> ir.Value:
    value = call.spread(2, call.signature.args[0].lanes)
    call.builder.store(value, _address(call), align=4)
    return call.context.get_dummy_value()

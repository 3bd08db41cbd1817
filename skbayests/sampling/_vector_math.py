"""Branch-free special functions, for loops that must vectorise.

numba calls the scalar C library for these, which stops a loop from using SIMD.
The versions here are polynomials on the floating-point mantissa, accurate to
about 1e-14, and take finite arguments in the ranges stated.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numba.extending import intrinsic, overload
from scipy import special

from skbayests.sampling._jit import inlined
from skbayests.sampling._numbers import LARGEST_EXPONENT
from skbayests.sampling._types import Number

_LOG_2 = math.log(2.0)
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD


def _to_bits(x: float) -> int:
    return int(np.float64(x).view(np.int64))


def _from_bits(bits: int) -> float:
    return float(np.int64(bits).view(np.float64))


def _type_reinterpret(context: BaseContext, value: types.Type) -> tuple:
    target = types.int64 if value == types.float64 else types.float64

    def generate(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        arguments: list[ir.Value],
    ) -> ir.Value:
        return builder.bitcast(arguments[0], context.get_value_type(target))

    return target(value), generate


_reinterpret: Callable = intrinsic(_type_reinterpret)
overload(_to_bits, inline="always", strict=False)(lambda x: lambda x: _reinterpret(x))
overload(_from_bits, inline="always", strict=False)(lambda x: lambda x: _reinterpret(x))


@inlined
def exp_series(r: Number) -> Number:
    """Return e**r for |r| <= log(2) / 2."""
    series = 1 / 362880 + r * (1 / 3628800 + r * (1 / 39916800 + r / 479001600))
    series = 1 / 120 + r * (1 / 720 + r * (1 / 5040 + r * (1 / 40320 + r * series)))
    return 1.0 + r * (1.0 + r * (0.5 + r * (1 / 6 + r * (1 / 24 + r * series))))


@inlined
def log_series(mantissa: Number) -> Number:
    """Return the logarithm of a number from √½ to √2."""
    s = (mantissa - 1.0) / (mantissa + 1.0)
    z = s * s
    series = 1 / 11 + z * (1 / 13 + z * (1 / 15 + z * (1 / 17 + z / 19)))
    series = 1.0 + z * (1 / 3 + z * (1 / 5 + z * (1 / 7 + z * (1 / 9 + z * series))))
    return 2.0 * s * series


@inlined
def short_exp_series(r: Number) -> Number:
    """Return `exp_series` to single precision."""
    series = 1 / 24 + r * (1 / 120 + r * (1 / 720))
    return 1.0 + r * (1.0 + r * (0.5 + r * (1 / 6 + r * series)))


@inlined
def short_log_series(mantissa: Number) -> Number:
    """Return `log_series` to single precision."""
    s = (mantissa - 1.0) / (mantissa + 1.0)
    z = s * s
    return s * (2.0 + z * (2 / 3 + z * (2 / 5 + z * (2 / 7))))


@inlined
def exp(x: float) -> float:
    """Return e**x, with x clipped to [-700, 700]."""
    x = min(max(x, -LARGEST_EXPONENT), LARGEST_EXPONENT)
    power = np.floor(x * (1.0 / _LOG_2) + 0.5)
    return exp_series(x - power * _LOG_2) * _from_bits((int(power) + 1023) << 52)


@inlined
def log(x: float) -> float:
    """Return the logarithm of a positive, normal (not denormal) number."""
    bits = _to_bits(x)
    power = (bits - _SQRT_HALF_BITS) >> 52
    return power * _LOG_2 + log_series(_from_bits(bits - (power << 52)))


def _fit_normal_tail() -> tuple[float, ...]:
    """Fit P(Z > z) e^(z²/2) (z + 4), which is smooth in (z - 4) / (z + 4)."""

    def smooth(t: Any) -> Any:
        z = 4 * (1 + t) / (1 - t)
        return 0.5 * special.erfcx(z * math.sqrt(0.5)) * (z + 4)

    series = np.polynomial.chebyshev.chebinterpolate(smooth, 19)
    return tuple(np.polynomial.chebyshev.cheb2poly(series)[::-1].tolist())


_NORMAL_TAIL = _fit_normal_tail()


@inlined
def scaled_normal_tail(z: Number) -> Number:
    """Return P(Z > z) e^(z²/2) for z >= 0."""
    inverse = 1.0 / (z + 4.0)
    t, c = (z - 4.0) * inverse, _NORMAL_TAIL
    series = (((c[0] * t + c[1]) * t + c[2]) * t + c[3]) * t + c[4]
    series = ((((series * t + c[5]) * t + c[6]) * t + c[7]) * t + c[8]) * t + c[9]
    series = ((((series * t + c[10]) * t + c[11]) * t + c[12]) * t + c[13]) * t + c[14]
    series = ((((series * t + c[15]) * t + c[16]) * t + c[17]) * t + c[18]) * t + c[19]
    return series * inverse


@inlined
def normal_tail(z: float) -> float:
    """Return P(Z > z) for 0 <= z < 37, to a relative 1e-12."""
    return scaled_normal_tail(z) * exp(-0.5 * z * z)

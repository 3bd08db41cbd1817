"""The quantiles of a mixture of normals, by Newton's method inside a bracket."""

import math
from functools import lru_cache

import numpy as np
from scipy import special

from skbayests.distributions._hermite import series_cdf_and_pdf
from skbayests.sampling._jit import inlined, kernel, routine
from skbayests.sampling._numbers import SQRT_2PI
from skbayests.sampling._types import Array
from skbayests.sampling._vector_math import exp, normal_tail

_MOST_STEPS = 2500  # enough to bisect the whole range of a float
_LARGEST_SCORE = 36.9
_FAR_TAIL = 1e-4  # beyond this the series' absolute accuracy is not enough
_PRECISION = 1e-7  # in sds, of Newton's last step; the error is about its square


def mixture_quantiles(
    components: tuple[Array, Array, Array],
    summary: tuple[Array, Array],
    levels: list[float],
) -> Array:
    """Return them, given the means, sds and weights, and those `summed_up`."""
    found = np.empty(len(levels))
    _quantiles(*components, *summary, _with_scores(tuple(levels)), found)
    return found


@lru_cache(maxsize=16)
def _with_scores(levels: tuple[float, ...]) -> Array:
    return np.array([levels, special.ndtri(levels)], float)


@inlined
def _cdf_and_pdf(
    means: Array, sds: Array, weights: Array, x: float, sign: float
) -> tuple[float, float]:
    cdf = pdf = 0.0
    for k in range(len(means)):
        inverse = 1.0 / sds[k]
        score = min(abs(x - sign * means[k]) * inverse, _LARGEST_SCORE)
        tail = normal_tail(score)
        cdf += weights[k] * (tail if x < sign * means[k] else 1.0 - tail)
        pdf += weights[k] * inverse * exp(-0.5 * score * score)
    return cdf, pdf / SQRT_2PI


@routine
def _lower_quantile(
    table: Array,
    rest: tuple[Array, Array, Array],
    sign: float,
    p: float,
    bracket: tuple[float, float, float],
    tolerance: float,
) -> float:
    """Return that of the mixture times a sign, starting from the bracket's middle."""
    low, x, high = bracket
    x, last_step = min(max(x, low), high), high - low
    for _ in range(_MOST_STEPS):
        cdf, pdf = _cdf_and_pdf(rest[0], rest[1], rest[2], x, sign)
        grouped = series_cdf_and_pdf(table, x, sign)
        cdf, pdf = cdf + grouped[0], pdf + grouped[1]
        low, high = (x, high) if cdf < p else (low, x)
        step = math.log(p / cdf) * cdf / pdf
        if abs(step) < tolerance:
            return min(max(x + step, low), high)
        if not (low < x + step < high and abs(step) < 0.5 * last_step):
            step = 0.5 * (low + high) - x
        if not low < x + step < high:
            break
        x, last_step = x + step, abs(step)
    return x


@kernel
def _quantiles(
    means: Array,
    sds: Array,
    weights: Array,
    table: Array,
    rest: Array,
    levels: Array,
    found: Array,
) -> None:
    least, most, narrowest, widest = means[0], means[0], sds[0], sds[0]
    centre = typical = 0.0
    for k in range(len(means)):
        least, most = min(least, means[k]), max(most, means[k])
        narrowest, widest = min(narrowest, sds[k]), max(widest, sds[k])
        centre, typical = centre + weights[k] * means[k], typical + weights[k] * sds[k]
    for i in range(len(found)):
        p, score = levels[0, i], -abs(levels[1, i])
        sign, p = (1.0, p) if p < 0.5 else (-1.0, 1.0 - p)
        if not p > 0.0:
            found[i] = levels[1, i]
            continue
        # The components' own quantiles bracket the mixture's.
        low = min(sign * least, sign * most) + score * widest
        high = max(sign * least, sign * most) + score * narrowest
        bracket, is_far = (low, sign * centre + score * typical, high), p < _FAR_TAIL
        others = (means, sds, weights) if is_far else (rest[0], rest[1], rest[2])
        groups = table[: 0 if is_far else len(table)]
        found[i] = sign * _lower_quantile(
            groups, others, sign, p, bracket, _PRECISION * narrowest
        )

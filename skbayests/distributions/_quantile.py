"""The quantiles of a mixture of normals, by Newton's method inside a bracket."""

import math

from scipy import special

from skbayests.sampling._jit import kernel, routine
from skbayests.sampling._types import Array
from skbayests.sampling._vector_math import exp, normal_tail

_MOST_STEPS = 2500  # enough to bisect the whole range of a float
_LARGEST_SCORE = 36.9


def mixture_quantile(means: Array, sds: Array, weights: Array, p: float) -> float:
    """Return that of a level strictly between 0 and 1."""
    sign, tail = (1.0, float(p)) if p < 0.5 else (-1.0, 1.0 - p)
    return sign * _lower_quantile(sign * means, sds, weights, tail, special.ndtri(tail))


@routine
def _cdf_and_pdf(
    means: Array, sds: Array, weights: Array, x: float
) -> tuple[float, float]:
    cdf = pdf = 0.0
    for k in range(len(means)):
        inverse = 1.0 / sds[k]
        score = min(abs(x - means[k]) * inverse, _LARGEST_SCORE)
        tail = normal_tail(score)
        cdf += weights[k] * (tail if x < means[k] else 1.0 - tail)
        pdf += weights[k] * inverse * exp(-0.5 * score * score)
    return cdf, pdf / math.sqrt(2.0 * math.pi)


@kernel
def _lower_quantile(
    means: Array, sds: Array, weights: Array, p: float, score: float
) -> float:
    low, high, narrowest, x = math.inf, -math.inf, math.inf, 0.0
    for k in range(len(means)):  # the components' own quantiles bracket the mixture's
        own = means[k] + score * sds[k]
        low, high, narrowest = min(low, own), max(high, own), min(narrowest, sds[k])
        x += weights[k] * own
    x, last_step = min(max(x, low), high), high - low
    for _ in range(_MOST_STEPS):
        cdf, pdf = _cdf_and_pdf(means, sds, weights, x)
        low, high = (x, high) if cdf < p else (low, x)
        step = math.log(p / cdf) * cdf / pdf
        if abs(step) < 1e-7 * narrowest:
            return min(max(x + step, low), high)
        if not (low < x + step < high and abs(step) < 0.5 * last_step):
            step = 0.5 * (low + high) - x
        if not low < x + step < high:
            break
        x, last_step = x + step, abs(step)
    return x

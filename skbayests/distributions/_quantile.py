"""The quantiles of a mixture of normals, by Newton's method inside a bracket.

Components that are alike are first summed up, as one Gram-Charlier series.
With z = (x − m) / s, and He_n / √n! the normalised Hermite polynomials H_n, their pdf
is φ(z) Σ c_n H_n(z) / s, where c_n is their mean of H_n. For a component with mean
m + a s and variance (1 + b) s², that mean follows from

    √(n + 1) h_{n+1} = a h_n + √n b h_{n−1}

and falls like |b|^(n/2). So the components are grouped by variance, within a factor of
two. A few dozen terms then give a group's cdf to about 1e-11, anywhere.
"""

import math
from functools import lru_cache

import numpy as np
from scipy import special

from skbayests.sampling._jit import inlined, kernel, routine
from skbayests.sampling._numbers import LARGEST_SCORE, SQRT_2PI
from skbayests.sampling._types import Array
from skbayests.sampling._vector_math import exp, log, normal_tail

Components = tuple[Array, Array, Array]  # their means, sds and weights
_N_GROUPS, _LEAST_GROUP = 12, 6
_FARTHEST = 2.5  # from its group's mean, in sds
_MOST_TERMS, _NEGLIGIBLE = 96, 1e-11
_CENTRE, _SD, _N_TERMS, _TERMS = range(4)  # the columns of a group's row
_ROOTS = np.sqrt(np.arange(_MOST_TERMS + 1.0))
_PER_ROOTS = 1 / _ROOTS.clip(1)
_CENTRING, _B_RANGE = 1.14, (-0.5, 0.25)  # the first puts b between −0.38 and 0.24
_MOST_STEPS = 2500  # enough to bisect the whole range of a float
_LARGEST_SCORE = 36.9
_FAR_TAIL = 1e-4  # beyond this the series' absolute accuracy is not enough
_PRECISION = 1e-7  # in sds, of Newton's last step; the error is about its square


@kernel
def summed_up(means: Array, sds: Array, weights: Array) -> tuple[Array, Array]:
    """Return a row for each group, and the other components' means, sds and weights."""
    n, typical = len(means), 0.0
    groups, sizes = np.empty(n, np.uint32), np.zeros(_N_GROUPS + 1, np.uint64)
    centres, scales = np.zeros(_N_GROUPS + 1), np.zeros(_N_GROUPS + 1)
    for k in range(0, n, 8):
        typical += log(sds[k]) / ((n + 7) // 8)
    for k in range(n):
        place = (log(sds[k]) - typical) * (2 / math.log(2)) + _N_GROUPS / 2 + 0.5
        groups[k] = np.int32(place if (place >= 0) & (place < _N_GROUPS) else _N_GROUPS)
    for k in range(n):
        sizes[groups[k]] += np.uint64(1)
        centres[groups[k]] += means[k]
    firsts = np.zeros(_N_GROUPS + 1, np.uint64)
    for group in range(_N_GROUPS):
        firsts[group + 1] = firsts[group] + sizes[group]
        if sizes[group] >= _LEAST_GROUP:
            centres[group] /= sizes[group]
            variance = _CENTRING * 2.0 ** (group - _N_GROUPS / 2)
            scales[group] = math.exp(-typical) / math.sqrt(variance)

    work, rest, stops, n_rest = np.empty((4, n)), np.empty((3, n)), firsts.copy(), 0
    for k in range(n):
        group = groups[k]
        a = (means[k] - centres[group]) * scales[group]
        b = (sds[k] * scales[group]) ** 2 - 1.0
        if abs(a) < _FARTHEST and _B_RANGE[0] < b < _B_RANGE[1]:
            slot = stops[group]
            work[0, slot], work[1, slot], work[2, slot] = a, b, weights[k]
            stops[group] += np.uint64(1)
        else:
            rest[0, n_rest], rest[1, n_rest] = means[k], sds[k]
            rest[2, n_rest] = weights[k]
            n_rest += 1
    table, row = np.empty(((stops > firsts).sum(), _TERMS + _MOST_TERMS)), 0
    for group in range(_N_GROUPS):
        if stops[group] > firsts[group]:
            table[row, _CENTRE], table[row, _SD] = centres[group], 1.0 / scales[group]
            terms = table[row, _TERMS:]
            table[row, _N_TERMS] = _expand(work, firsts[group], stops[group], terms)
            row += 1
    return table, rest[:, :n_rest].copy()


@routine
def _expand(work: Array, first: int, stop: int, terms: Array) -> int:
    """Fill in the c_n from rows of a, b and the weights. Return how many matter."""
    offsets, excesses = work[0, first:stop], work[1, first:stop]
    evens, odds = work[2, first:stop], work[3, first:stop]
    for k in range(len(odds)):
        odds[k] = 0.0
    for n in range(0, _MOST_TERMS, 2):
        even_sum = odd_sum = bound = 0.0
        root, next_root = _ROOTS[n], _ROOTS[n + 1]
        per_odd, per_even = _PER_ROOTS[n + 1], _PER_ROOTS[n + 2]
        for k in range(len(odds)):
            a, b, even = offsets[k], excesses[k], evens[k]
            odd = (a * even + root * b * odds[k]) * per_odd
            evens[k] = (a * odd + next_root * b * even) * per_even
            odds[k], even_sum, odd_sum = odd, even_sum + even, odd_sum + odd
            bound += abs(even) + abs(odd)
        terms[n], terms[n + 1] = even_sum, odd_sum
        if bound < _NEGLIGIBLE:
            return n
    return _MOST_TERMS


@inlined
def series_cdf_and_pdf(table: Array, x: float, sign: float) -> tuple[float, float]:
    """Return the groups' part in those of the mixture, or of its negative."""
    cdf = pdf = 0.0
    for row in range(len(table)):
        z = (sign * x - table[row, _CENTRE]) / table[row, _SD]
        z = min(max(z, -LARGEST_SCORE), LARGEST_SCORE)
        before, hermite, below, height = 0.0, 1.0, 0.0, table[row, _TERMS]
        for n in range(1, int(table[row, _N_TERMS])):
            below += table[row, _TERMS + n] * _PER_ROOTS[n] * hermite
            earlier = before * (_ROOTS[n - 1] * _PER_ROOTS[n])
            before, hermite = hermite, hermite * (z * _PER_ROOTS[n]) - earlier
            height += table[row, _TERMS + n] * hermite
        tail, density = normal_tail(abs(z)), exp(-0.5 * z * z) / SQRT_2PI
        cdf += table[row, _TERMS] * (tail if sign * z < 0 else 1.0 - tail)
        cdf -= sign * density * below
        pdf += density * height / table[row, _SD]
    return cdf, pdf


def mixture_quantiles(
    components: Components, summary: tuple[Array, Array], levels: list[float]
) -> Array:
    """Return them, given the means, sds and weights, and those `summed_up`."""
    found = np.empty(len(levels))
    _quantiles(components, *summary, _with_scores(tuple(levels)), found)
    return found


@lru_cache(maxsize=16)
def _with_scores(levels: tuple[float, ...]) -> Array:
    return np.array([levels, special.ndtri(levels)], float)


@inlined
def _cdf_and_pdf(components: Components, x: float, sign: float) -> tuple[float, float]:
    means, sds, weights = components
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
    rest: Components,
    sign: float,
    p: float,
    bracket: tuple[float, float, float],
    tolerance: float,
) -> float:
    """Return that of the mixture times a sign, starting from the bracket's middle."""
    low, x, high = bracket
    x, last_step = min(max(x, low), high), high - low
    for _ in range(_MOST_STEPS):
        cdf, pdf = _cdf_and_pdf(rest, x, sign)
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
    components: Components, table: Array, rest: Array, levels: Array, found: Array
) -> None:
    means, sds, weights = components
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
        tolerance = _PRECISION * narrowest
        found[i] = sign * _lower_quantile(groups, others, sign, p, bracket, tolerance)

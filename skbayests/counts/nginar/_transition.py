"""One period's distribution: offspring of the earlier counts, plus an innovation.

A count is summed over exactly up to ``count_limit``. Above it, or where over twice
as many offspring are expected, their total is taken to be normal, which makes the
cost independent of the counts.

A mixture is an array of shape (3, K): weights, means and sds. A latent normal in
(j, j + 1] is the innovation j, and one at or below 1 is 0. A seasonal factor s
multiplies a component's mean (measured from ½) and its variance.
"""

import math

import numpy as np

from skbayests.sampling import _vector_math as vector
from skbayests.sampling._jit import inlined, routine
from skbayests.sampling._numbers import LARGEST_SCORE, ROUNDING, ROUNDING_VARIANCE, TINY
from skbayests.sampling._types import Array

NEGATIVE_BINOMIAL, POISSON, BINOMIAL = range(3)
WEIGHT, MEAN, SD = range(3)
HEAVY_WEIGHT = 0.03  # a lighter component holds a few odd periods, if any
LARGEST_LOG_FACTOR = 8.0  # of the season, the covariates and the exposure together
HEADROOM = 400.0  # a recursion runs at e^400 times its size, so P(0) cannot underflow
_REACH = 8.5  # standard deviations beyond which a component has no mass
_LOG_SQRT_2PI = 0.5 * math.log(2 * math.pi)


@routine
def count_limit(thinning: int) -> int:
    """Binomial offspring cost more to sum, and are nearer to normal."""
    return 200 if thinning == BINOMIAL else 500


@inlined
def overdispersion(thinning: int) -> float:
    """Return v, such that one parent's offspring have the variance α (1 + v α)."""
    return -1.0 if thinning == BINOMIAL else 0.0 if thinning == POISSON else 1.0


@inlined
def offspring_moments(
    thinning: int, parents: Array, rates: Array
) -> tuple[float, float]:
    """Return the mean and variance of all offspring; ``rates`` are means per parent."""
    mean = excess = 0.0
    for k in range(len(parents)):
        mean += parents[k] * rates[k]
        excess += parents[k] * rates[k] ** 2
    return mean, mean + overdispersion(thinning) * excess


@routine
def offspring_pmf(
    thinning: int, parents: Array, rates: Array, out: Array, work: Array
) -> None:
    """Fill ``out`` with the pmf of all offspring. ``work`` is as long, or 3p.

    With q = α / (1 + α), the terms h ← q h + y q P(s - 1) of all lags sum to s P(s).
    Poisson offspring are the limit q → 0. The binomial recursion of this kind
    alternates in sign and cancels, so those are convolved instead.
    """
    if thinning == BINOMIAL:
        _binomial_pmf(parents, rates, out, work)
        return
    log_zero, ratios, weights = HEADROOM, work[len(rates) :], work[2 * len(rates) :]
    for k in range(len(parents)):
        work[k] = 0.0
        ratios[k] = 0.0 if thinning == POISSON else rates[k] / (1 + rates[k])
        weights[k] = parents[k] * rates[k] * (1 - ratios[k])
        decay = rates[k] if thinning == POISSON else math.log1p(rates[k])
        log_zero -= parents[k] * decay
    last = math.exp(log_zero)
    for s in range(len(out)):
        out[s], total = last * math.exp(-HEADROOM), 0.0
        for k in range(len(parents)):
            work[k] = ratios[k] * work[k] + weights[k] * last
            total += work[k]
        last = total * (1 / (s + 1))


@routine
def _binomial_pmf(parents: Array, rates: Array, out: Array, single: Array) -> None:
    out[0], reach = 1.0, 0
    for s in range(1, len(out)):
        out[s] = 0.0
    for k in range(len(parents)):
        size, rate = parents[k], min(max(rates[k], TINY), 1 - ROUNDING)
        top, odds = int(min(size, len(out) - 1)), rate / (1 - rate)
        mode = min(int(size * rate), top)
        log_mass = math.lgamma(size + 1) - math.lgamma(mode + 1.0)
        log_mass += mode * math.log(odds) - math.lgamma(size - mode + 1)
        single[mode] = math.exp(log_mass + size * math.log1p(-rate))
        for j in range(mode, top):
            single[j + 1] = single[j] * (odds * (size - j) / (j + 1))
        for j in range(mode, 0, -1):
            single[j - 1] = single[j] * (j / (odds * (size - j + 1)))
        for s in range(reach, -1, -1):  # in place: each entry spreads upwards only
            mass, above = out[s], out[s : s + top + 1]
            out[s] = 0.0
            for j in range(len(above)):
                above[j] += mass * single[j]
        reach = min(reach + top, len(out) - 1)


@inlined
def scaled_component(
    mixture: Array, component: int, factor: float
) -> tuple[float, float]:
    """Return the mean and sd of a component under a seasonal factor."""
    mean = 0.5 + factor * (mixture[MEAN, component] - 0.5)
    return mean, math.sqrt(factor) * mixture[SD, component]


@routine
def upper_tail(score: float) -> float:
    return 0.5 * math.erfc(score * math.sqrt(0.5))


@routine
def add_normal_masses(
    weight: float, mean: float, sd: float, edges: Array, out: Array
) -> None:
    """Add a normal's mass between each pair of edges; the first bin takes all below.

    Each mass is a difference of the smaller tails, so it keeps its precision.
    """
    last_score, last_tail = -math.inf, 0.0
    for j in range(len(out)):
        score = (edges[j + 1] - mean) / sd
        if score < -_REACH:
            continue
        tail = upper_tail(abs(score))
        straddles = last_score < 0 <= score
        mass = 1 - tail - last_tail if straddles else abs(tail - last_tail)
        out[j] += weight * mass
        if score > _REACH:
            return
        last_score, last_tail = score, tail


@routine
def _log_normal_cdf(score: float) -> float:
    if score > -LARGEST_SCORE:
        return math.log(upper_tail(-score))
    return -0.5 * score * score - math.log(-score) - _LOG_SQRT_2PI


@routine
def log_sum(a: float, b: float) -> float:
    """Return log(e^a + e^b)."""
    return max(a, b) + math.log1p(math.exp(-abs(a - b)))


@routine
def hazard(score: float) -> float:
    """Return the normal density over its cdf."""
    return math.exp(-0.5 * score * score - _LOG_SQRT_2PI - _log_normal_cdf(score))


@routine
def normal_limit(
    excess: float, variance: float, mean: float, sd: float
) -> tuple[float, float, float, float]:
    """Split a count's density, given one component and normal offspring.

    ``excess`` is the count less the expected offspring. Returns the log density
    with a zero innovation and with a positive one, and in that case the mean and sd
    of the latent normal before it is cut to values above 1.
    """
    variance += ROUNDING_VARIANCE
    total, error = variance + sd * sd, excess + 0.5 - mean
    centre, spread = mean + error * sd * sd / total, sd * math.sqrt(variance / total)
    zero = _log_normal_cdf((1 - mean) / sd)
    zero -= 0.5 * (excess**2 / variance + math.log(variance))
    positive = _log_normal_cdf((centre - 1) / spread)
    positive -= 0.5 * (error**2 / total + math.log(total))
    return zero - _LOG_SQRT_2PI, positive - _LOG_SQRT_2PI, centre, spread


@routine
def log_transition(
    thinning: int,
    count: float,
    family: tuple[Array, Array],
    innovation: tuple[Array, float, int],
    shares: Array,
    work: Array,
) -> float:
    """Return log P(count), given the parents with their rates.

    ``innovation`` holds the mixture, the factor, and the only component or else -1.
    Leaves in ``shares`` the components' unnormalised posterior, and in ``work[0]``
    the offspring's pmf. ``work[1]`` is scratch.
    """
    (parents, rates), (mixture, factor, only) = family, innovation
    mean, variance = offspring_moments(thinning, parents, rates)
    first, stop = (0, mixture.shape[1]) if only < 0 else (only, only + 1)
    offset = total = 0.0
    if is_large(thinning, count, mean):
        offset = -math.inf
        for c in range(first, stop):
            centre, sd = scaled_component(mixture, c, factor)
            zero, positive, _, _ = normal_limit(count - mean, variance, centre, sd)
            shares[c] = log_sum(zero, positive)
            offset = max(offset, shares[c])
        for c in range(first, stop):
            shares[c] = math.exp(shares[c] - offset)
    else:
        offspring, pmf = work[0, : int(count) + 1], work[1, : int(count) + 1]
        offspring_pmf(thinning, parents, rates, offspring, work[1])
        for c in range(first, stop):
            component_pmf(mixture, c, factor, pmf)
            share = 0.0
            for s in range(len(offspring)):
                share += offspring[s] * pmf[len(offspring) - 1 - s]
            shares[c] = share + TINY
    for c in range(first, stop):
        shares[c] *= mixture[WEIGHT, c] if only < 0 else 1.0
        total += shares[c]
    return offset + math.log(max(total, TINY))


@inlined
def is_large(thinning: int, count: float, expected_offspring: float) -> bool:
    return max(count, 0.5 * expected_offspring) > count_limit(thinning)


@routine
def component_pmf(mixture: Array, component: int, factor: float, out: Array) -> None:
    """Fill ``out`` with one component's pmf, as `add_normal_masses` but vectorised."""
    mean, sd = scaled_component(mixture, component, factor)
    size, scale = float(len(out)), 1 / sd
    first = int(min(max(mean - _REACH * sd - 1, 0.0), size))
    stop = int(min(max(mean + _REACH * sd + 1, 1.0), size))
    for j in range(len(out)):
        out[j] = 0.0
    # The cdf at each upper edge, less 1 above the mean, where that keeps precision.
    window, start = out[first:stop], first + 1 - mean
    for j in range(len(window)):
        score = (start + j) * scale
        tail = vector.normal_tail(min(abs(score), LARGEST_SCORE))
        window[j] = tail if score < 0 else -tail
    last = 0.0
    for j in range(len(window)):
        crosses = window[j] < 0 <= last
        window[j], last = window[j] - last + crosses, window[j]


@routine
def innovation_mean(mixture: Array, ceiling: float) -> float:
    """Return the mean innovation, given that it is at most the ceiling."""
    total = beyond = 0.0
    for c in range(mixture.shape[1]):
        mean, sd = mixture[MEAN, c], mixture[SD, c]
        if sd < 2:  # Σ_j P(latent > j), whose terms are 1 or 0 but near the mean
            tails = min(max(math.floor(mean - 6 * sd), 0.0), ceiling)
            last = min(max(mean + 6 * sd, 0.0), ceiling)
            for j in range(int(tails) + 1, int(last) + 1):
                tails += upper_tail((j - mean) / sd)
        else:  # the same sum as an integral, with its Euler-Maclaurin correction
            tails = 0.0
            for sign, end in ((1.0, 0.5), (-1.0, ceiling + 0.5)):
                score = (end - mean) / sd
                density = math.exp(-0.5 * score * score - _LOG_SQRT_2PI)
                integral = sd * (density - score * upper_tail(score))
                tails += sign * (integral - density / (24 * sd))
        total += mixture[WEIGHT, c] * tails
        beyond += mixture[WEIGHT, c] * upper_tail((ceiling + 1 - mean) / sd)
    return max(total - ceiling * beyond, 0.0) / max(1 - beyond, 100 * ROUNDING)


def factors_of(exponents: Array) -> Array:
    """Return the seasonal factors, given their logs."""
    return np.exp(exponents.clip(-LARGEST_LOG_FACTOR, LARGEST_LOG_FACTOR))

"""The distribution of a count, given its mean m and its dispersion D (variance / mean).

An ordinary count is negative binomial if D > 1. If D < 1 it is binomial with
success probability 1 − D and about m / (1 − D) trials. Both tend to the Poisson as
D → 1, and both have the form Γ(a + y) / (Γ(a) y!) |D − 1|^y D^(−c), so one
branch-free formula serves.

The trials must be whole, so they are spread over the three nearest integers by a
quadratic B-spline (over 0 and 1, if under a half). That keeps the mean, adds at most
1/4 to the variance, and leaves the likelihood smooth, as rounding to two would not.

A burst is a negative binomial count with a larger mean and a larger dispersion.
Bursts and extra zeros each have a fixed probability.

Small counts need no gamma function, since each probability follows from the one before
it. With e = |D − 1|, and the upper signs for a negative binomial,

    P(0) = D^(∓n),    P(k + 1) = P(k) (n ± k) e / ((k + 1) D)

where n is the size m / e or, for a binomial, the most trials. The binomial's mixture
over its trials multiplies this by a quadratic in the number of failures.
"""

from typing import NamedTuple

import numpy as np

from skbayests.counts.auto import _parameters as at
from skbayests.sampling._jit import allocating, inlined
from skbayests.sampling._lanes import Lanes
from skbayests.sampling._numbers import SMALL, TINY
from skbayests.sampling._types import Array, Number, Numbers, Rng
from skbayests.sampling._vector_math import exp, log

# Nearer to the Poisson than this, the derivatives would be lost to cancellation.
LEAST_EXCESS = 2.0**-10
BURST_OFFSET = 0.3  # gives bursts a width where ordinary counts have no excess
N_UNIFORMS = 4  # for one draw
SMALL_COUNT = 64  # single precision holds the recursion's products up to here
_LEAST_SIZE, _IMPOSSIBLE = 1e-30, 1e30  # these are normal numbers in single precision


class Mixture(NamedTuple):
    """The mean and the dispersion of each kind of count, and the kinds' chances."""

    mean: Numbers
    dispersion: Numbers
    burst_mean: Numbers
    burst_dispersion: Numbers
    burst_chance: Numbers  # among the counts that are not extra zeros
    zero_chance: Numbers


class Recursion(NamedTuple):
    """The terms of the equations for small counts."""

    exponent: Lanes  # −log P(0)
    size: Lanes
    sign: Numbers
    ratio: Lanes  # e / D
    quadratic: tuple[Numbers, Numbers, Numbers]


@inlined
def burst_excess(dispersion: Numbers) -> Numbers:
    """Return a burst's D − 1, for each unit of its width."""
    return BURST_OFFSET + (dispersion - 1.0) * (dispersion > 1.0)


@inlined
def shares_of_mean(parameters: Array) -> tuple[Numbers, Numbers]:
    """Return the means of an ordinary count and of a burst, over that of both."""
    ordinary = 1.0 / (
        1.0 + parameters[at.BURST_PROBABILITY] * parameters[at.BURST_LIFT]
    )
    return ordinary, ordinary * (1.0 + parameters[at.BURST_LIFT])


@inlined
def mixture_of(parameters: Array, mean: Numbers, dispersion: Numbers) -> Mixture:
    """Return the distribution of a count with the moments of a `Prediction`."""
    low, high = shares_of_mean(parameters)
    wide = 1.0 + parameters[at.BURST_WIDTH] * burst_excess(dispersion)
    chances = parameters[at.BURST_PROBABILITY], parameters[at.ZERO_PROBABILITY]
    return Mixture(low * mean, dispersion, high * mean, wide, chances[0], chances[1])


@inlined
def load_mixture(x: Array, i: int) -> Mixture:
    """Return the mixture in a column of the first rows."""
    return Mixture(x[0, i], x[1, i], x[2, i], x[3, i], x[4, i], x[5, i])


@inlined
def _stirling_tail(inverse: Number) -> Number:
    """Return the series in 1 / x that ends Stirling's formula for log Γ(x)."""
    z = inverse * inverse
    return inverse * (1 / 12 - z * (1 / 360 - z * (1 / 1260 - z / 1680)))


@inlined
def _stirling(x: float) -> tuple[float, float]:
    """Return log Γ(x) up to a constant, and its derivative, to 1e-8 for x ≥ 4."""
    inverse, log_x = 1.0 / x, log(x)
    z = inverse * inverse
    slope = 0.5 * inverse + z * (1 / 12 - z * (1 / 120 - z * (1 / 252 - z / 240)))
    return (x - 0.5) * log_x - x + _stirling_tail(inverse), log_x - slope


@inlined
def log_rising(start: float, count: float) -> tuple[float, float]:
    """Return log Γ(start + count) − log Γ(start), and its derivative in ``start``.

    Sharing the logarithms makes this half the cost of two log Γ and two digammas.
    """
    stop = start + count
    upper, upper_slope = _stirling(stop + 4.0)
    lower, lower_slope = _stirling(start + 4.0)
    # x (x + 1) (x + 2) (x + 3) is u (u + 2), where u = x (x + 3).
    u, v = start * (start + 3.0), stop * (stop + 3.0)
    below, above = u * (u + 2.0), v * (v + 2.0)
    shift = (4.0 * start + 6.0) * (u + 1.0) / below
    shift -= (4.0 * stop + 6.0) * (v + 1.0) / above
    return upper - lower + log(below / above), upper_slope - lower_slope + shift


@inlined
def _trials(size: Numbers) -> tuple:
    """Return the most trials, the chances of the most and the fewest, and a slope."""
    trials = np.maximum(np.floor(size + 1.5), 2.0)
    fraction = size + 1.5 - trials
    past = np.maximum(fraction, 0.0)
    on_most = 0.5 * past * past
    return trials, on_most, on_most + 0.5 - fraction, past


@inlined
def log_mass(
    count: float, mean: float, dispersion: float, is_burst: bool
) -> tuple[float, ...]:
    """Return log(y! P(y) / share), share, and the slopes of log P(y) in m and D.

    ``share`` is 1 for a negative binomial. For a binomial it is the probability
    relative to that with the most trials, and is 0 beyond the last trial.
    """
    over = is_burst | (dispersion >= 1.0)  # for bursts the binomial part compiles away
    excess = max(abs(dispersion - 1.0), LEAST_EXCESS)
    dispersion = 1.0 + excess if over else 1.0 - excess
    per_excess, per_dispersion = 1.0 / excess, 1.0 / dispersion
    log_dispersion = log(dispersion)
    size = mean * per_excess
    trials, on_most, on_fewest, past = _trials(size)
    failures = max(trials - count, 0.0)
    rising, rising_slope = log_rising(size if over else failures + 1.0, count)
    power = size + count if over else -failures
    value = rising + count * log(excess) - power * log_dispersion

    on_middle = 1.0 - on_most - on_fewest
    middle = failures * per_dispersion / trials
    fewest = middle * max(failures - 1.0, 0.0) * per_dispersion / (trials - 1.0)
    share = 1.0 if over else on_most + on_middle * middle + on_fewest * fewest
    share_slope = past * (1.0 - middle) + (1.0 - past) * (middle - fewest)
    per_share = 1.0 / max(share, SMALL)
    by_size = rising_slope - log_dispersion if over else share_slope * per_share
    by_excess = (count - by_size * size) * per_excess
    by_dispersion = by_excess if over else -by_excess
    fewer = on_middle * middle + 2.0 * on_fewest * fewest
    power += 0.0 if over else fewer * per_share
    share = share if over | (count <= trials) else 0.0
    by_dispersion = (by_dispersion - power * per_dispersion) * (excess > LEAST_EXCESS)
    return value, share, by_size * per_excess, by_dispersion


@inlined
def mixed(
    count: float,
    log_factorial: float,
    ordinary: float,
    share: float,
    burst: float,
    chances: tuple[float, float],
) -> tuple[float, float, float]:
    """Return log P(y), and the chances that y is ordinary and that it is a burst.

    ``ordinary``, ``share`` and ``burst`` come from `log_mass`. ``chances`` are those
    of a burst and of an extra zero.
    """
    burst_probability, zero_probability = chances
    ordinary = ordinary if share > 0.0 else burst
    top = 0.0 if count == 0.0 else max(ordinary, burst)
    counted = 1.0 - zero_probability
    as_ordinary = counted * (1.0 - burst_probability) * share * exp(ordinary - top)
    as_burst = counted * burst_probability * exp(burst - top)
    total = as_ordinary + as_burst + (zero_probability if count == 0.0 else TINY)
    return top + log(total) - log_factorial, as_ordinary / total, as_burst / total


@inlined
def log_probability(mixture: tuple, count: float, log_factorial: float) -> float:
    mean, dispersion, burst_mean, wide = mixture[:4]
    ordinary, share, _, _ = log_mass(count, mean, dispersion, False)
    burst = log_mass(count, burst_mean, wide, True)[0]
    return mixed(count, log_factorial, ordinary, share, burst, mixture[4:])[0]


@allocating
def draw_count(mixture: Mixture, uniforms: Array, rng: Rng) -> Numbers:
    """Draw a count from N_UNIFORMS uniforms and a generator; or an array of counts."""
    mean, dispersion, burst_mean, wide, burst_chance, zero_chance = mixture
    is_burst = uniforms[0] < burst_chance
    mean = mean + (burst_mean - mean) * is_burst
    dispersion = dispersion + (wide - dispersion) * is_burst
    over = 1.0 * (dispersion >= 1.0)
    excess = np.maximum(np.abs(dispersion - 1.0), LEAST_EXCESS)
    size = mean / excess
    jitter = uniforms[1] + (size >= 0.5) * (uniforms[2] - 0.5)
    trials = np.int64((1.0 - over) * (size + jitter))
    count = rng.poisson(over * excess * rng.standard_gamma(size))
    count += rng.binomial(trials, np.minimum(excess, 1.0))
    return 1.0 * count * (uniforms[3] >= zero_chance)


@inlined
def recursions(mixture: Mixture) -> tuple[Recursion, Recursion]:
    """Return those of an ordinary count and of a burst."""
    excess = np.maximum(np.abs(mixture.dispersion - 1.0), LEAST_EXCESS)
    under, size = 1.0 * (mixture.dispersion < 1.0), mixture.mean / excess
    sign = 1.0 - 2.0 * under
    dispersion = 1.0 + sign * excess
    trials, on_most, on_fewest, _ = _trials(size)
    pairs = trials * (trials - 1.0)
    inverse = 1.0 / (dispersion * pairs)
    per_dispersion = inverse * pairs
    quadratic = (
        1.0 + under * (on_most - 1.0),
        under * (1.0 - on_most - on_fewest) * inverse * (trials - 1.0),
        under * on_fewest * inverse * per_dispersion,
    )
    size = np.maximum(size, under * trials)  # exactly whole, so that P ends at 0
    exponent = sign * size * np.log(dispersion)
    ordinary = Recursion(exponent, size, sign, excess * per_dispersion, quadratic)

    excess = np.maximum(mixture.burst_dispersion - 1.0, LEAST_EXCESS)
    wide = 1.0 + excess
    inverse = 1.0 / (excess * wide)
    size, ratio = mixture.burst_mean * wide * inverse, excess * excess * inverse
    return ordinary, Recursion(size * np.log(wide), size, 1.0, ratio, (1.0, 0.0, 0.0))


@inlined
def next_ratio(terms: Recursion, count: float) -> Lanes:
    """Return P(count + 1) / P(count), without the quadratic."""
    return (terms.size + terms.sign * count) * (terms.ratio * (1.0 / (count + 1.0)))


@inlined
def trials_share(terms: Recursion, count: float) -> Lanes:
    """Return the quadratic, which is 1 for a negative binomial."""
    failures, (constant, linear, square) = terms.size - count, terms.quadratic
    return constant + failures * (linear + square * (failures - 1.0))


@inlined
def _product(terms: Recursion, count: float) -> Lanes:
    # Each step takes an equal part of P(0), which may be too small to hold.
    mass = part = np.exp(terms.exponent * (-1.0 / (count + 1.0)))
    for k in range(int(count)):
        mass = mass * (part * next_ratio(terms, k))
    return mass


@inlined
def small_probability(mixture: Mixture, count: float) -> Lanes:
    """Return that of a small count."""
    ordinary, burst = recursions(mixture)
    mass = _product(ordinary, count) * trials_share(ordinary, count)
    mass += mixture.burst_chance * (_product(burst, count) - mass)
    return mass + mixture.zero_chance * (1.0 * (count == 0.0) - mass)


@inlined
def _log_1p(x: Lanes) -> Lanes:
    """Return log(1 + x) for x >= 0, to single precision however small it is."""
    s, is_small = x / (x + 2.0), x < 0.4
    z = s * s
    series = s * (2.0 + z * (2 / 3 + z * (2 / 5 + z * (2 / 7))))
    return is_small * series + (1.0 - is_small) * np.log(1.0 + x)


@inlined
def _stirling_form(terms: Recursion, count: float) -> tuple[Lanes, Lanes]:
    """Return P(count) without the quadratic, as a logarithm and a further factor.

    The terms are arranged to cancel little, and those in the count alone are left out.
    """
    first = terms.size + (terms.sign < 0.0) * (1.0 - count)  # of the rising product
    is_possible, first = first > 0.0, np.maximum(first, _LEAST_SIZE)
    low, last = first + 2.0, first + count
    per_low, per_high = 1.0 / low, 1.0 / (last + 2.0)
    value = (low - 0.5) * _log_1p(count * per_low) - terms.exponent
    value += count * np.log((last + 2.0) * terms.ratio * (1.0 / count))
    value += _stirling_tail(per_high) - _stirling_tail(per_low)
    shift = first / last * ((first + 1.0) / (last + 1.0))
    return value - (1.0 - is_possible) * _IMPOSSIBLE, shift


@inlined
def large_log_probability(mixture: Mixture, count: float) -> Lanes:
    """Return that of a count above 0, up to a term in the count alone."""
    ordinary, burst = recursions(mixture)
    usual, usual_factor = _stirling_form(ordinary, count)
    wide, wide_factor = _stirling_form(burst, count)
    usual_factor *= np.maximum(trials_share(ordinary, count), 0.0)
    top = np.maximum(usual, wide)
    mass = (1.0 - mixture.burst_chance) * usual_factor * np.exp(usual - top)
    mass += mixture.burst_chance * wide_factor * np.exp(wide - top)
    return top + np.log(np.fmax(mass * (1.0 - mixture.zero_chance), _LEAST_SIZE))

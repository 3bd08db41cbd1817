"""The probabilities of small counts, for many draws at a time.

They are those of `_observation`, but each follows from the one before it, with no
gamma function. With e = |D − 1|, and the upper signs for a negative binomial,

    P(0) = D^(∓n),    P(k + 1) = P(k) (n ± k) e / ((k + 1) D)

where n is the size m / e or, for a binomial, the most trials. The binomial's mixture
over its trials multiplies this by a quadratic in the number of failures.
"""

from typing import Any, NamedTuple

import numpy as np

from skbayests.counts.auto import _parameters as at
from skbayests.counts.auto._observation import (
    LEAST_EXCESS,
    burst_excess,
    shares_of_mean,
)
from skbayests.sampling._jit import inlined
from skbayests.sampling._lanes import Lanes

LARGEST_COUNT = 64  # in a series; single precision holds the products up to here


class Recursion(NamedTuple):
    """The terms of the equations above."""

    exponent: Lanes  # −log P(0)
    size: Lanes
    sign: Any
    ratio: Lanes  # e / D
    quadratic: tuple[Any, Any, Any]


@inlined
def _ordinary(mean: Lanes, dispersion: Lanes) -> Recursion:
    excess = np.maximum(np.abs(dispersion - 1.0), LEAST_EXCESS)
    under, size = 1.0 * (dispersion < 1.0), mean / excess
    sign = 1.0 - 2.0 * under
    dispersion = 1.0 + sign * excess
    trials = np.maximum(np.floor(size + 1.5), 2.0)
    fraction = size + 1.5 - trials
    past = np.maximum(fraction, 0.0)
    on_most = 0.5 * past * past
    on_fewest = on_most + 0.5 - fraction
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
    return Recursion(exponent, size, sign, excess * per_dispersion, quadratic)


@inlined
def recursions(parameters: Any, mean: Lanes, dispersion: Lanes) -> tuple[Any, Any]:
    """Return those of an ordinary count and of a burst."""
    low, high = shares_of_mean(parameters)
    excess = parameters[at.BURST_WIDTH] * burst_excess(dispersion)
    excess = np.maximum(excess, LEAST_EXCESS)
    wide = 1.0 + excess
    inverse = 1.0 / (excess * wide)
    size, ratio = high * mean * wide * inverse, excess * excess * inverse
    burst = Recursion(size * np.log(wide), size, 1.0, ratio, (1.0, 0.0, 0.0))
    return _ordinary(low * mean, dispersion), burst


@inlined
def step(marginal: Any, count: float) -> Lanes:
    """Return P(count + 1) / P(count), without the quadratic."""
    return (marginal.size + marginal.sign * count) * (
        marginal.ratio * (1.0 / (count + 1.0))
    )


@inlined
def trials_share(marginal: Any, count: float) -> Lanes:
    """Return the quadratic, which is 1 for a negative binomial."""
    failures, (constant, linear, square) = marginal.size - count, marginal.quadratic
    return constant + failures * (linear + square * (failures - 1.0))


@inlined
def _product(marginal: Any, count: float) -> Lanes:
    # Each step takes an equal part of P(0), which may be too small to hold.
    mass = part = np.exp(marginal.exponent * (-1.0 / (count + 1.0)))
    for k in range(int(count)):
        mass = mass * (part * step(marginal, k))
    return mass


@inlined
def probability(parameters: Any, ordinary: Any, burst: Any, count: float) -> Lanes:
    """Return that of a count in a period that is open."""
    mass = _product(ordinary, count) * trials_share(ordinary, count)
    mass += parameters[at.BURST_PROBABILITY] * (_product(burst, count) - mass)
    return mass + parameters[at.ZERO_PROBABILITY] * (1.0 * (count == 0.0) - mass)

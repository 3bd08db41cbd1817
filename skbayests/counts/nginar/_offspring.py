"""The offspring's pmf for a block of periods, side by side in SIMD lanes.

A block is ``WIDTH`` periods that are next to each other in order of their counts, so
that they need about as many terms. `offspring_pmf` explains the recursions.
"""

import math

import numpy as np

from skbayests.counts.nginar._state import NGINARSpec, Point, State
from skbayests.counts.nginar._transition import (
    BINOMIAL,
    HEADROOM,
    POISSON,
    count_limit,
    overdispersion,
)
from skbayests.sampling import _lanes as lanes
from skbayests.sampling._jit import inlined, routine
from skbayests.sampling._lanes import WIDTH, Lanes, packed
from skbayests.sampling._numbers import ABOVE_DENORMAL

PARENTS, RATES, SCORES, _WEIGHTS, _RATIOS, _TERMS = range(6)  # the rows of ``families``
# The first rows of ``block``. The moments are the offspring's.
COUNT, FACTOR, EXPECTED, VARIANCE, IS_SUMMED = range(5)


@routine
def tabulate_block(spec: NGINARSpec, state: State, point: Point, first: int) -> int:
    """Fill ``pmfs[0]``, at e^HEADROOM times its size; return how many terms it has.

    The block starts at the sorted period ``first``. A large period gets no offspring.
    """
    order, thinning = spec.constants[0].order, spec.constants[0].thinning
    limit, size = count_limit(thinning), 1
    for lane in range(WIDTH):
        i = min(first + lane, len(state.by_size) - 1)
        t, count = order + state.by_size[i], state.sorted_counts[i]
        size = max(size, count + 1) if count <= limit else size
        state.block[COUNT, lane], state.block[FACTOR, lane] = count, point.factors[t]
        for k in range(order):
            state.families[PARENTS, k, lane] = state.counts[t - 1 - k]
            state.families[RATES, k, lane] = point.factors[t - 1 - k]
    block, families = packed(state.block), packed(state.families)
    expected = excess = lanes.filled(0.0)
    for k in range(order):  # as `load_family`, `offspring_moments` and `is_large`
        rate = lanes.filled(point.theta[k])
        if thinning != BINOMIAL:
            rate *= block[FACTOR] / families[RATES, k]
        families[RATES, k], born = rate, families[PARENTS, k] * rate
        expected, excess = expected + born, excess + born * rate
    block[EXPECTED] = expected
    block[VARIANCE] = expected + excess * overdispersion(thinning)
    largest = np.maximum(block[COUNT], expected * 0.5)
    block[IS_SUMMED] = 1.0 - (largest > limit)
    if thinning == BINOMIAL:
        _convolve(state, size)
    else:
        _recur(state, size, thinning == POISSON)
    return size


@inlined
def _recur(state: State, size: int, is_poisson: bool) -> None:
    families, pmfs = packed(state.families), packed(state.pmfs)
    order, log_zero = state.families.shape[1], lanes.filled(HEADROOM)
    for k in range(order):
        parents = families[PARENTS, k] * packed(state.block)[IS_SUMMED]
        rate = families[RATES, k]
        ratio = lanes.filled(0.0) if is_poisson else rate / (rate + 1.0)
        log_zero -= parents * (rate if is_poisson else np.log(rate + 1.0))
        families[_WEIGHTS, k] = parents * (rate if is_poisson else ratio)
        families[_RATIOS, k], families[_TERMS, k] = ratio, 0.0
    last = lanes.exp(log_zero)
    for s in range(size):
        pmfs[0, s], total = last, lanes.filled(0.0)
        for k in range(order):
            term = families[_RATIOS, k] * families[_TERMS, k]
            term += families[_WEIGHTS, k] * last
            families[_TERMS, k], total = term, total + term
        # The floor keeps slow denormal numbers out.
        last = total * (1 / (s + 1)) + ABOVE_DENORMAL


@inlined
def score_rates(state: State, size: int, sign: float, share: Lanes) -> None:
    """Put the log likelihood's derivatives in the log rates in ``families[SCORES]``.

    ``pmfs[2]`` is the likelihood given the offspring, and ``share`` one over the whole
    likelihood. ``sign`` is the `overdispersion`. A lag's term of the recursion is P(s)
    times its expected offspring given s. Binomial terms can cancel, and so get bounds.
    """
    families, pmfs = packed(state.families), packed(state.pmfs)
    for k in range(state.families.shape[1]):
        rate, parents = families[RATES, k], families[PARENTS, k]
        scale = 1.0 / (rate * sign + 1.0)
        weight, ratio = parents * rate * scale, rate * scale * sign
        term = born = lanes.filled(0.0)
        for s in range(1, size):
            term = ratio * term + weight * pmfs[0, s - 1]
            if sign < 0:
                term = np.maximum(np.minimum(term, pmfs[0, s] * s), 0.0)
            born += term * pmfs[2, s]
        families[SCORES, k] = born * share * scale - weight


@routine
def _convolve(state: State, size: int) -> None:
    families, pmfs = packed(state.families), packed(state.pmfs)
    for s in range(size):
        pmfs[0, s] = 0.0 if s else math.exp(HEADROOM)
    reach = 0
    for k in range(state.families.shape[1]):
        most = 0.0
        for lane in range(WIDTH):
            most = max(most, state.families[PARENTS, k, lane])
        top, rate = int(min(most, size - 1)), state.families[RATES, k, 0]
        left = families[PARENTS, k] * packed(state.block)[IS_SUMMED]
        ways, decay = lanes.filled(1.0), math.log1p(-rate)
        power = lanes.exp(left * decay)
        for j in range(top + 1):
            pmfs[1, j] = ways * power
            ways *= left * (rate / (j + 1))
            left = np.maximum(left - 1.0, 0.0)
            has_underflowed = most * decay < -600
            power = lanes.exp(left * decay) if has_underflowed else power / (1 - rate)
        for s in range(reach, -1, -1):  # in place: each entry spreads upwards only
            mass = pmfs[0, s]
            pmfs[0, s] = mass * pmfs[1, 0]
            for j in range(1, min(top + 1, size - s)):
                pmfs[0, s + j] += mass * pmfs[1, j]
        reach = min(reach + top, size - 1)

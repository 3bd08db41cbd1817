"""The likelihood under a regression, and each period's part in its gradient.

A period's innovation pmf is then its own, and too dear to tabulate. So the likelihood
is conditional on the fractional part of each latent normal. That turns the masses of
innovations above 0 into densities at unit steps, which cost two products each.

The offspring are summed out, and so is a period's choice among the heavy components.
A period in a light component stays there.
"""

import math

import numpy as np

from skbayests.counts.nginar import _transition as transition
from skbayests.counts.nginar._offspring import (
    COUNT,
    EXPECTED,
    FACTOR,
    IS_SUMMED,
    PARENTS,
    RATES,
    SCORES,
    VARIANCE,
    score_rates,
    tabulate_block,
)
from skbayests.counts.nginar._state import NGINARSpec, Point, State
from skbayests.counts.nginar._transition import HEADROOM, HEAVY_WEIGHT, MEAN, SD, WEIGHT
from skbayests.sampling import _lanes as lanes
from skbayests.sampling import _vector_math as vector
from skbayests.sampling._jit import inlined, routine
from skbayests.sampling._lanes import WIDTH, Lanes, packed
from skbayests.sampling._numbers import ROUNDING_VARIANCE, TINY

# The first p rows of ``state.lanes`` hold the derivatives in each lag's log rate. These
# hold those in the log factor, in a shift of the components' means, and in the log of
# a stretch of the components about ½; and the latent normals' fractional parts.
BY_FACTOR, BY_SHIFT, BY_STRETCH, FRACTION = range(-1, -5, -1)
# Rows of ``state.block``, after those of `_offspring`.
_FRACTION, _TERM, _BY_MEAN, _BY_SCALE, _BY_SD = range(IS_SUMMED + 1, IS_SUMMED + 6)
_FARTHEST = 37.0  # standard deviations: a density beyond them would underflow
_DENSITY = (2 * math.pi) ** -0.5


@routine
def set_factors(spec: NGINARSpec, point: Point) -> None:
    """Derive the point's factors from its coefficients."""
    factors, order = point.factors, spec.constants[0].order
    for t in range(len(factors)):
        factors[t] = spec.offsets[t]
    for j in range(len(spec.columns)):
        coefficient, column = point.theta[order + j], spec.columns[j]
        for t in range(len(factors)):
            factors[t] += coefficient * column[t]
    most = transition.LARGEST_LOG_FACTOR
    for t in range(len(factors)):
        factors[t] = vector.exp(min(max(factors[t], -most), most))


@inlined
def _clipped(x: Lanes, limit: float) -> Lanes:
    return np.minimum(np.fmax(x, -limit), limit)


@inlined
def _sum_densities(
    state: State, size: int, score: Lanes, pace: Lanes, weight: Lanes, reach: int
) -> tuple[Lanes, Lanes, Lanes]:
    """Sum P(s) φ(score - s · pace) times 1, s and s²; add each φ to ``pmfs[1]``.

    The recursion starts afresh every ``reach`` terms, before underflow can matter.
    """
    pmfs, bend = packed(state.pmfs), lanes.exp(0.0 - pace * pace)
    total = once = twice = lanes.filled(0.0)  # running sums of running sums
    for start in range(0, size, reach):
        z = _clipped(score - pace * start, _FARTHEST)
        density = weight * lanes.exp(z * z * -0.5)
        ratio = lanes.exp(pace * (z - pace * 0.5))
        for s in range(start, min(start + reach, size)):
            term = pmfs[2, s] * density
            pmfs[1, s] += density
            total, once, twice = total + term, once + total, twice + once
            density, ratio = density * ratio, ratio * bend
    last = size - 1.0
    first = total * last - once
    return total, first, (first - once) * last + once + twice * 2.0


@inlined
def _sum_block(state: State, point: Point, size: int, sign: float) -> None:
    """Sum over the offspring and the components that ``members[0]`` weighs."""
    block, pmfs = packed(state.block), packed(state.pmfs)
    members = packed(state.members)
    count, factor, all_born = block[COUNT], block[FACTOR], lanes.filled(0.0)
    for s in range(size):  # sets aside the term with no innovation
        is_below = 1.0 * (count > s)
        all_born += pmfs[0, s] * ((count > s - 1) - is_below)
        pmfs[1, s], pmfs[2, s] = 0.0, pmfs[0, s] * is_below
    least = state.block[FACTOR, 0]
    for lane in range(WIDTH):
        least = min(least, state.block[FACTOR, lane])
    narrowing = 1.0 / np.sqrt(factor)
    total = zero = by_mean = by_scale = by_sd = lanes.filled(0.0)
    for c in range(len(state.shares)):
        if not state.is_weighed[c]:
            continue
        mean, sd = point.mixture[MEAN, c] - 0.5, point.mixture[SD, c]
        pace, weight = narrowing * (1 / sd), members[0, c]
        score = (count + block[_FRACTION] - 0.5 - factor * mean) * pace
        reach = int(min(10 * sd * math.sqrt(least) + 1, size))
        peak = weight * pace * _DENSITY
        some, first, second = _sum_densities(state, size, score, pace, peak, reach)
        edge = _clipped((0.5 - factor * mean) * pace, _FARTHEST)
        is_above = edge > 0.0
        side, height = 1.0 - is_above * 2.0, lanes.exp(edge * edge * -0.5)
        tail = height * vector.scaled_normal_tail(0.0 - side * edge)
        chance = weight * (is_above + side * tail)
        height *= weight * all_born * _DENSITY
        pull = (score * some - pace * first - height) * pace * factor
        by_sd += (score * score - 1.0) * some - edge * height
        by_sd += pace * (pace * second - score * first * 2.0)
        by_mean, by_scale = by_mean + pull, by_scale + pull * mean
        total, zero = total + some + chance * all_born, zero + chance
        members[1, c] = chance * all_born
    total = np.fmax(total, TINY * math.exp(HEADROOM))
    share = 1.0 / total
    block[_TERM] = np.log(total) - HEADROOM
    block[_BY_MEAN], block[_BY_SCALE] = by_mean * share, by_scale * share
    block[_BY_SD] = by_sd * share
    for s in range(size):  # the likelihood given the offspring, and then their terms
        is_below, density = 1.0 * (count > s), pmfs[1, s]
        pmfs[1, s] = density * pmfs[2, s]
        pmfs[2, s] = density * is_below + zero * ((count > s - 1) - is_below)
    score_rates(state, size, sign, share)


@routine
def _sum_large(state: State, point: Point, lane: int, sign: float) -> None:
    """Do the work of `_sum_block` for one large period, by its `normal_limit`.

    Each derivative is the expectation of what it would be given the latent normal.
    """
    block, chances = state.block[:, lane], state.members[1, :, lane]
    excess, factor, total = block[COUNT] - block[EXPECTED], block[FACTOR], -math.inf
    block[_BY_MEAN] = block[_BY_SCALE] = block[_BY_SD] = by_born = by_variance = 0.0
    for c, weight in enumerate(state.members[0, :, lane]):
        chances[c] = -math.inf
        if not weight:
            continue
        mean, sd = transition.scaled_component(point.mixture, c, factor)
        limit = transition.normal_limit(excess, block[VARIANCE], mean, sd)
        zero, positive, centre, spread = limit
        chances[c] = transition.log_sum(zero, positive) + math.log(weight)
        before, total = total, transition.log_sum(total, chances[c])
        kept = math.exp(before - total)
        none = weight * math.exp(zero - total)
        some = weight * math.exp(positive - total)
        edge, cut = (1 - mean) / sd, (centre - 1) / spread
        pull, lift = none * transition.hazard(edge), transition.hazard(cut)
        latent, scatter = centre + spread * lift, spread**2 * (1 - lift * (lift + cut))
        error, variance = excess + 0.5 - latent, block[VARIANCE] + ROUNDING_VARIANCE
        squares = none * excess**2 + some * (error**2 + scatter)
        by_mean = (some * (latent - mean) / sd - pull) / sd
        by_sd = some * (((latent - mean) ** 2 + scatter) / sd**2 - 1) - edge * pull
        by_born = kept * by_born + (none * excess + some * error) / variance
        by_variance = kept * by_variance + (squares / variance - none - some) / variance
        block[_BY_MEAN] = kept * block[_BY_MEAN] + by_mean * factor
        block[_BY_SCALE] = kept * block[_BY_SCALE] + by_mean * (mean - 0.5)
        block[_BY_SD] = kept * block[_BY_SD] + by_sd
    for k, rate in enumerate(state.families[RATES, :, lane]):
        slope = by_born + by_variance * (0.5 + sign * rate)
        born = rate * state.families[PARENTS, k, lane]
        state.families[SCORES, k, lane] = slope * born
    block[_TERM] = total
    for c in range(len(chances)):
        chances[c] = math.exp(chances[c] - total)


@routine
def score_block(
    spec: NGINARSpec, state: State, point: Point, first: int, lightest: float
) -> tuple[float, int]:
    """Return a block's log likelihood and number of terms, as `evaluate` does for all.

    The components that weigh more than ``lightest`` are summed out.

    Leaves in ``pmfs[1]`` the terms with an innovation, by their offspring, and in
    ``members[1]`` those with none, by component. A large period has only the latter.
    """
    periods, weights = state.by_size[first : first + WIDTH], point.mixture[WEIGHT]
    block, members, rows = state.block, packed(state.members), state.lanes
    for c in range(len(weights)):
        state.is_weighed[c] = weights[c] > lightest
        members[0, c], members[1, c] = weights[c] * state.is_weighed[c], 0.0
    for lane, period in enumerate(periods):
        block[_FRACTION, lane], own = rows[FRACTION, period], state.allocations[period]
        if not weights[own] > lightest:
            for c in range(len(weights)):
                state.members[0, c, lane] = c == own
            state.is_weighed[own] = True
    size = tabulate_block(spec, state, point, first)
    sign = transition.overdispersion(spec.constants[0].thinning)
    _sum_block(state, point, size, sign)
    for lane in range(len(periods)):
        if not block[IS_SUMMED, lane]:
            _sum_large(state, point, lane, sign)
    for k in range(spec.constants[0].order):
        for lane in range(len(periods)):
            rows[k, periods[lane]] = state.families[SCORES, k, lane]
    total = 0.0
    for lane in range(len(periods)):
        period, by_scale = periods[lane], block[_BY_SCALE, lane]
        by_sd = block[_BY_SD, lane]
        rows[BY_FACTOR, period] = by_scale + 0.5 * by_sd
        rows[BY_STRETCH, period] = by_scale + by_sd
        rows[BY_SHIFT, period] = block[_BY_MEAN, lane]
        total = total + block[_TERM, lane]
    return total, size


@routine
def evaluate(spec: NGINARSpec, state: State, point: Point) -> float:
    """Return the log likelihood, and put each period's derivatives in ``lanes``."""
    set_factors(spec, point)
    total = 0.0
    for first in range(0, len(state.by_size), WIDTH):
        total += score_block(spec, state, point, first, HEAVY_WEIGHT)[0]
    return total

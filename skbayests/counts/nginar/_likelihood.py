"""The likelihood with the offspring summed out, where there is no regression.

Every period has the same innovation pmf. The offspring's recursion runs across all
periods at once, so that it vectorises. Each period joins when the innovation, counting
down, reaches its count: all then need the same entry of the pmf.

``general`` is None if there is no gap, large count or binomial thinning. numba then
compiles none of the code for them.
"""

import math

from skbayests.counts.nginar import _transition as transition
from skbayests.counts.nginar._offspring import tabulate_block
from skbayests.counts.nginar._state import (
    PICKED,
    THRESHOLD,
    NGINARSpec,
    Point,
    State,
    load_family,
)
from skbayests.counts.nginar._transition import (
    BINOMIAL,
    HEADROOM,
    POISSON,
    WEIGHT,
    log_transition,
)
from skbayests.sampling import _vector_math as vector
from skbayests.sampling._jit import inlined, routine
from skbayests.sampling._lanes import WIDTH
from skbayests.sampling._numbers import ABOVE_DENORMAL, TINY

_RUNNING, _LAST, _SUMS, _STEPS = range(-3, -7, -1)  # rows of ``lanes``


@inlined
def log_period(
    spec: NGINARSpec, state: State, point: Point, t: int, only: int
) -> float:
    """Return the log likelihood of the count at t; see `log_transition`."""
    load_family(spec, state, point, t)
    thinning, family = spec.constants[0].thinning, (state.family[0], state.family[1])
    count, innovation = state.counts[t], (point.mixture, point.factors[t], only)
    return log_transition(thinning, count, family, innovation, state.shares, state.work)


@inlined
def tabulated(spec: NGINARSpec, state: State, point: Point, i: int) -> bool:
    """Whether the i-th largest period is summed against the shared pmf."""
    constants, expected = spec.constants[0], 0.0
    t = constants.order + state.by_size[i]
    for k in range(constants.order):
        expected += point.theta[k] * state.counts[t - 1 - k]
    count = float(state.sorted_counts[i])
    return not transition.is_large(constants.thinning, count, expected)


@routine
def _sum_in_blocks(spec: NGINARSpec, state: State, point: Point, start: int) -> None:
    """Do the work of `sum_offspring` for binomial offspring, by convolution."""
    lanes, pmf = state.lanes, point.table[-1]
    for first in range(start, lanes.shape[1], WIDTH):
        size = tabulate_block(spec, state, point, first)
        for i in range(first, min(first + WIDTH, lanes.shape[1])):
            count, running, picked = state.sorted_counts[i], 0.0, 0
            for s in range(min(count + 1, size)):
                running += state.pmfs[0, s, i - first] * pmf[count - s]
                picked += running < lanes[THRESHOLD, i]
            lanes[_RUNNING, i], lanes[PICKED, i] = running, picked


@routine
def sum_offspring(
    spec: NGINARSpec, state: State, point: Point, picking: bool, general: bool | None
) -> None:
    """Sum P(s) f(count - s) over s, for each sorted period below the limit.

    If ``picking``, ``lanes[PICKED]`` counts the partial sums below
    ``lanes[THRESHOLD]``: a threshold drawn below the total draws the offspring.
    """
    constants, lanes, pmf = spec.constants[0], state.lanes, point.table[-1]
    order, thinning, first = constants.order, constants.thinning, 0
    while first < lanes.shape[1] and state.sorted_counts[first] >= len(pmf):
        first += 1
    if general is not None and thinning == BINOMIAL:
        return _sum_in_blocks(spec, state, point, first)
    counts, periods = state.sorted_counts[first:], state.by_size[first:]
    last, running = lanes[_LAST, first:], lanes[_RUNNING, first:]
    picked, thresholds = lanes[PICKED, first:], lanes[THRESHOLD, first:]
    sums, steps = lanes[_SUMS, first:], lanes[_STEPS, first:]
    for i in range(len(counts)):
        last[i], running[i], picked[i] = HEADROOM, 0.0, 0.0
        sums[i], steps[i] = 0.0, counts[i] + 1.0
    for k in range(order):
        alpha = point.theta[k]
        terms, weights = lanes[k, first:], lanes[order + k, first:]
        decay = alpha if thinning == POISSON else math.log1p(alpha)
        share = alpha if thinning == POISSON else alpha / (1 + alpha)
        for i in range(len(counts)):
            parents = state.counts[order + periods[i] - 1 - k]
            terms[i], weights[i] = 0.0, parents * share
            last[i] -= parents * decay
    for i in range(len(counts)):
        last[i] = vector.exp(last[i])
    active = 0
    for innovation in range(counts[0] if len(counts) else -1, -1, -1):
        while active < len(counts) and counts[active] >= innovation:
            active += 1
        chance, offset = pmf[innovation], float(innovation)
        # Loops over more arrays than these would not vectorise.
        for k in range(order):
            terms, weights = lanes[k, first:], lanes[order + k, first:]
            ratio = (thinning != POISSON) * point.theta[k] / (1 + point.theta[k])
            for i in range(active):
                term = ratio * terms[i] + weights[i] * last[i]
                terms[i], sums[i] = term, sums[i] + term
        for i in range(active):
            running[i] += last[i] * chance
            # The floor keeps slow denormal numbers out.
            last[i], sums[i] = sums[i] / (steps[i] - offset) + ABOVE_DENORMAL, 0.0
        for i in range(active if picking else 0):
            picked[i] += 1.0 if running[i] < thresholds[i] else 0.0


@routine
def _tabulate(point: Point, largest_count: int) -> None:
    size = min(largest_count + 1, point.table.shape[1])
    pooled = point.table[-1, :size]
    for c in range(point.mixture.shape[1]):
        row, weight = point.table[c, :size], point.mixture[WEIGHT, c]
        transition.component_pmf(point.mixture, c, 1.0, row)
        for j in range(size):
            row[j] *= weight
            pooled[j] = row[j] + (pooled[j] if c else 0.0)


@routine
def evaluate(
    spec: NGINARSpec, state: State, point: Point, general: bool | None
) -> float:
    """Fill in the rest of a point, and return its log likelihood."""
    order, totals, total = spec.constants[0].order, point.totals, 0.0
    _tabulate(point, state.sorted_counts[0])
    sum_offspring(spec, state, point, False, general)
    running = state.lanes[_RUNNING]
    if general is not None:
        for i, period in enumerate(state.by_size):
            if not tabulated(spec, state, point, i):
                total += log_period(spec, state, point, order + period, -1)
                running[i] = math.exp(HEADROOM)
    for i in range(len(totals)):
        totals[i] = running[i]
        total += vector.log(running[i] * math.exp(-HEADROOM) + TINY)
    return total

"""The likelihood with the offspring summed out.

With no regression every period has the same innovation pmf. The offspring's
recursion then runs across all periods at once, sorted by count, so that it
vectorises and each period drops out when its count is reached. With a regression,
a period's pmf is its own, and the likelihood is conditional on its component.
"""

import math

from skbayests.counts.nginar import _transition as transition
from skbayests.counts.nginar._state import Point, Problem, State
from skbayests.counts.nginar._transition import (
    BINOMIAL,
    HEADROOM,
    LEAST_PROBABILITY,
    POISSON,
    WEIGHT,
)
from skbayests.sampling import _vector_math as vector
from skbayests.sampling._jit import routine
from skbayests.sampling._types import Array

LARGEST_LOG_FACTOR = 8.0
PICKED, _THRESHOLD, _RUNNING, _LAST = -1, -2, -3, -4  # rows of ``lanes``


@routine
def load_family(
    thinning: int, counts: Array, alpha: Array, factors: Array, t: int, out: Array
) -> None:
    """Put period t's parents and their rates in the two rows of ``out``.

    Offspring follow the season, except binomial ones, whose rate cannot pass 1.
    """
    for k in range(out.shape[1]):
        out[0, k], out[1, k] = counts[t - 1 - k], alpha[k]
        if thinning != BINOMIAL:
            out[1, k] *= factors[t] / factors[t - 1 - k]


@routine
def log_period(
    problem: Problem, state: State, point: Point, t: int, only: int
) -> float:
    """Return the log likelihood of the count at t; see `log_transition`."""
    thinning, family = problem.constants[0].thinning, state.family
    load_family(thinning, state.counts, point.theta, point.factors, t, family)
    return transition.log_transition(
        thinning,
        state.counts[t],
        family[0],
        family[1],
        point.mixture,
        point.factors[t],
        only,
        state.shares,
        state.work,
    )


@routine
def sort_periods(state: State, order: int) -> None:
    """Restore the order by insertion, which is quick when few counts have changed."""
    for i in range(len(state.by_size)):
        period = state.by_size[i]
        count, j = int(state.counts[order + period]), i
        while j > 0 and state.sorted_counts[j - 1] < count:
            state.by_size[j], state.sorted_counts[j] = (
                state.by_size[j - 1],
                state.sorted_counts[j - 1],
            )
            j -= 1
        state.by_size[j], state.sorted_counts[j] = period, count


@routine
def has_table(problem: Problem) -> bool:
    """Whether the periods share an innovation pmf."""
    return len(problem.columns) == 0


@routine
def tabulated(problem: Problem, state: State, point: Point, i: int) -> bool:
    """Whether the i-th largest period is summed against the shared pmf."""
    constants, expected = problem.constants[0], 0.0
    for k in range(constants.order):
        expected += (
            point.theta[k] * state.counts[constants.order + state.by_size[i] - 1 - k]
        )
    large = transition.is_large(
        constants.thinning, float(state.sorted_counts[i]), expected
    )
    return has_table(problem) and not large


@routine
def sum_offspring(problem: Problem, state: State, point: Point) -> None:
    """Sum P(s) f(count - s) over s, for each sorted period below the limit.

    ``lanes[PICKED]`` counts the partial sums below ``lanes[_THRESHOLD]``, so that a
    threshold drawn below the total draws the offspring.
    """
    constants, lanes, pmf = problem.constants[0], state.lanes, point.table[-1]
    order, thinning, first = constants.order, constants.thinning, 0
    while first < lanes.shape[1] and state.sorted_counts[first] >= len(pmf):
        first += 1
    counts, periods = state.sorted_counts[first:], state.by_size[first:]
    last, running = lanes[_LAST, first:], lanes[_RUNNING, first:]
    picked, thresholds = lanes[PICKED, first:], lanes[_THRESHOLD, first:]
    for i in range(len(counts)):
        last[i], running[i], picked[i] = HEADROOM, 0.0, 0.0
    if thinning == BINOMIAL:
        for i in range(len(counts)):
            offspring, family = state.work[0, : counts[i] + 1], state.family
            load_family(
                thinning,
                state.counts,
                point.theta,
                point.factors,
                order + periods[i],
                family,
            )
            transition.offspring_pmf(
                thinning, family[0], family[1], offspring, state.work[1]
            )
            for s in range(len(offspring)):
                running[i] += offspring[s] * pmf[counts[i] - s] * math.exp(HEADROOM)
                picked[i] += running[i] < thresholds[i]
        return
    for k in range(order):
        alpha, terms, weights = (
            point.theta[k],
            lanes[k, first:],
            lanes[order + k, first:],
        )
        decay = alpha if thinning == POISSON else math.log1p(alpha)
        share = alpha if thinning == POISSON else alpha / (1 + alpha)
        for i in range(len(counts)):
            parents = state.counts[order + periods[i] - 1 - k]
            terms[i], weights[i] = 0.0, parents * share
            last[i] -= parents * decay
    for i in range(len(counts)):
        last[i] = vector.exp(last[i])
    active, s = len(counts), 0
    while active:
        for i in range(active):
            running[i] += last[i] * pmf[max(counts[i] - s, 0)]
            picked[i] += 1.0 if running[i] < thresholds[i] else 0.0
        s += 1
        while active and counts[active - 1] < s:
            active -= 1
        for k in range(order):
            terms, weights = lanes[k, first:], lanes[order + k, first:]
            ratio = (
                0.0 if thinning == POISSON else point.theta[k] / (1 + point.theta[k])
            )
            for i in range(active):
                terms[i] = ratio * terms[i] + weights[i] * last[i]
        for k in range(order):
            terms, keep = lanes[k, first:], 1.0 if k else 0.0
            for i in range(active):  # the floor keeps slow denormal numbers out
                last[i] = keep * last[i] + terms[i] * (1 / s) + 1e-290


@routine
def evaluate(problem: Problem, state: State, point: Point, summed: bool) -> float:
    """Fill in the rest of a point and, if ``summed``, return its log likelihood."""
    order, total = problem.constants[0].order, 0.0
    if has_table(problem):
        size = min(state.sorted_counts[0] + 1, point.table.shape[1])
        pooled = point.table[-1, :size]
        for j in range(size):
            pooled[j] = 0.0
        for c in range(point.mixture.shape[1]):
            row = point.table[c, :size]
            transition.component_pmf(point.mixture, c, 1.0, state.work[2], row)
            for j in range(size):
                row[j] *= point.mixture[WEIGHT, c]
                pooled[j] += row[j]
        sum_offspring(problem, state, point)
        for i in range(len(point.totals)):
            point.totals[i] = state.lanes[_RUNNING, i]
    else:
        for t in range(len(point.factors)):
            exponent = 0.0
            for j in range(len(problem.columns)):
                exponent += point.theta[order + j] * problem.columns[j, t]
            point.factors[t] = math.exp(
                min(max(exponent, -LARGEST_LOG_FACTOR), LARGEST_LOG_FACTOR)
            )
    for i in range(len(point.totals) if summed else 0):
        if tabulated(problem, state, point, i):
            total += vector.log(
                point.totals[i] * math.exp(-HEADROOM) + LEAST_PROBABILITY
            )
        else:
            period = state.by_size[i]
            only = -1 if has_table(problem) else state.allocations[period]
            total += log_period(problem, state, point, order + period, only)
    return total


@routine
def set_threshold(state: State, point: Point, i: int, uniform: float) -> None:
    """Make the next `sum_offspring` draw the i-th largest period's offspring."""
    state.lanes[_THRESHOLD, i] = uniform * point.totals[i]

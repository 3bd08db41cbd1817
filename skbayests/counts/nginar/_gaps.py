"""Metropolis moves on the missing counts, with the offspring summed out."""

import math

from skbayests.counts.nginar import _transition as transition
from skbayests.counts.nginar._likelihood import log_period
from skbayests.counts.nginar._scores import FRACTION
from skbayests.counts.nginar._state import NGINARSpec, Point, State, load_family
from skbayests.sampling import _vector_math as vector
from skbayests.sampling._jit import routine
from skbayests.sampling._numbers import SQRT_2PI, TINY
from skbayests.sampling._types import Array, Rng


@routine
def _given_fraction(offspring: Array, fraction: float, mean: float, sd: float) -> float:
    """Return a count's likelihood as `_scores` has it, given its component."""
    count, total = len(offspring) - 1, 0.0
    for s in range(count):
        score = (count - s + fraction - mean) / sd
        total += offspring[s] * vector.exp(-0.5 * score * score)
    none = offspring[count] * transition.upper_tail((mean - 1) / sd)
    return none + total / (sd * SQRT_2PI)


@routine
def _log_period(
    spec: NGINARSpec, state: State, point: Point, t: int, n_tabulated: int
) -> float:
    thinning, period = spec.constants[0].thinning, t - spec.constants[0].order
    load_family(spec, state, point, t)
    count, parents, rates = state.counts[t], state.family[0], state.family[1]
    expected = transition.offspring_moments(thinning, parents, rates)[0]
    only = state.allocations[period] if len(spec.offsets) else -1
    is_untabulated = only < 0 and count >= n_tabulated
    if is_untabulated or transition.is_large(thinning, count, expected):
        return log_period(spec, state, point, t, only)
    offspring, total = state.work[0, : int(count) + 1], 0.0
    transition.offspring_pmf(thinning, parents, rates, offspring, state.work[1])
    if only < 0:
        for s in range(len(offspring)):
            total += offspring[s] * point.table[-1, len(offspring) - 1 - s]
    else:
        mean, sd = transition.scaled_component(point.mixture, only, point.factors[t])
        total = _given_fraction(offspring, state.lanes[FRACTION, period], mean, sd)
    return math.log(total + TINY)


@routine
def _log_around(
    spec: NGINARSpec, state: State, point: Point, t: int, n_tabulated: int
) -> float:
    """Return the terms of the log posterior that hold the count at t."""
    order, total = spec.constants[0].order, 0.0
    if t < order:  # a geometric prior
        total -= state.counts[t] * math.log1p(1 / spec.constants[0].typical_count)
    for s in range(max(t, order), min(t + order + 1, len(state.counts))):
        total += _log_period(spec, state, point, s, n_tabulated)
    return total


@routine
def _sort_periods(state: State, order: int) -> None:
    """Restore the order by insertion, which is quick when few counts have changed."""
    for i in range(len(state.by_size)):
        period = state.by_size[i]
        count, j = int(state.counts[order + period]), i
        while j > 0 and state.sorted_counts[j - 1] < count:
            state.by_size[j] = state.by_size[j - 1]
            state.sorted_counts[j] = state.sorted_counts[j - 1]
            j -= 1
        state.by_size[j], state.sorted_counts[j] = period, count


@routine
def draw_missing(
    rng: Rng,
    spec: NGINARSpec,
    state: State,
    point: Point,
    n_tabulated: int,
    most: float,
) -> None:
    """Give each missing count a random-walk step, up to a count of ``most``.

    The point's table must be current for the first ``n_tabulated`` innovations.
    """
    for t in spec.missing:
        old = state.counts[t]
        reach = 2 * spec.constants[0].count_sd  # and more in a steep rise or fall
        reach += 0.5 * abs(state.counts[t + 1] - state.counts[t - 1])
        reach *= math.exp(rng.standard_normal())
        step = math.ceil(reach * rng.random())
        new = old + (step if rng.random() < 0.5 else -step)
        if 0 <= new <= most:
            log_ratio = -_log_around(spec, state, point, t, n_tabulated)
            state.counts[t] = new
            log_ratio += _log_around(spec, state, point, t, n_tabulated)
            if not log_ratio > -rng.standard_exponential():
                state.counts[t] = old
    _sort_periods(state, spec.constants[0].order)

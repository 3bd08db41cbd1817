"""Metropolis moves on the missing and the censored counts, given the parameters.

Any count reaches all later terms of the likelihood, so a move costs a pass over the
series. Scattered counts therefore share their passes. One pass tries new values for
many of them, and credits each with the change in the terms up to the next. Those that
do well are proposed together, and two more passes make the move exact.

A long gap is redrawn in runs, by running the model forward. That proposal is the run's
own factor of the likelihood, so it cancels. Runs have random lengths, since long ones
travel far and short ones are accepted. One that falls below a censored count's bound is
refused at once.
"""

import math
from typing import NamedTuple

import numpy as np

from skbayests.counts.auto import _dynamics as model
from skbayests.counts.auto._censoring import beyond
from skbayests.counts.auto._likelihood import (
    COUNT,
    FACTOR,
    LOG_FACTORIAL,
    TERM,
    UNEVEN,
    log_terms,
)
from skbayests.counts.auto._observation import N_UNIFORMS, draw_count, mixture_of
from skbayests.sampling._jit import allocating, inlined, routine
from skbayests.sampling._numbers import LARGEST_EXPONENT
from skbayests.sampling._types import Array, Numbers, Rng

_REACH = 2  # a new value is guessed from this many counts on each side
_LEAST_SPACING = 5
_MOST_TOGETHER = 48
_MOST_RUNS, _MOST_ROUNDS = 8, 8
_LONGEST_RUN = 32
_LARGEST_MEAN = 1e15  # beyond this a draw would overflow an integer
_PSEUDO_COUNT, _LEAST_EXCESS = 0.3, 0.1  # keep a guess among zeros from being certain
_WIDENING, _FAR_WIDER = 1.3, 6.0  # of a guess's variance: always, and now and then
_RARELY, _STEEP_CHANCE = 0.15, 0.6  # of an unusual guess; and of one on a steep slope
_STEEP, _LOG_STEP = 3.0, 0.6  # the slope's share in the variance; the sd of a log step
_MOST_CHANCE = 0.9  # of proposing a change, so that the way back is never impossible
_OLD, _NEW, _LOG_RATIO, _IS_TAKEN = range(4)  # the rows of ``trials``


class Gaps(NamedTuple):
    """The missing counts of a series, with room to move them."""

    rows: Array
    bounds: Array  # the least that each count of the series can be
    n_counts: int
    n_runs: int  # to propose in each sweep
    n_rounds: int  # of scattered counts, in each sweep
    spare: Array  # as ``work``, whose counts it has between moves
    tried: Array  # (_MOST_TOGETHER + 2,): rows
    trials: Array  # (4, _MOST_TOGETHER + 2)
    uniforms: Array

    @classmethod
    def of(cls, rows: Array, bounds: Array, work: Array) -> "Gaps":
        n_deep = np.count_nonzero(rows[3:] - rows[:-3] == 3)  # after three missing
        n_runs, size = min(-(-int(n_deep) // 2), _MOST_RUNS), _MOST_TOGETHER + 2
        share = np.count_nonzero(bounds) / len(bounds)
        n_rounds = 1 + int(min(share * _spacing(len(bounds)), _MOST_ROUNDS))
        room = np.zeros(size, np.int64), np.zeros((4, size)), np.empty(N_UNIFORMS)
        return cls(rows, bounds, len(bounds), n_runs, n_rounds, work.copy(), *room)


@inlined
def _spacing(n_counts: int) -> int:
    return max(_LEAST_SPACING, n_counts // _MOST_TOGETHER + 1)


@routine
def _put(work: Array, t: int, count: Numbers) -> None:
    work[COUNT, t], work[LOG_FACTORIAL, t] = count, math.lgamma(count + 1.0)


@routine
def _copy(source: Array, target: Array) -> None:
    for row in range(FACTOR + 1):
        for t in range(source.shape[1]):
            target[row, t] = source[row, t]


@routine
def _choose(gaps: Gaps, rng: Rng) -> int:
    """Pick a missing row in each cell of a shifted grid; return how many there are."""
    width = _spacing(gaps.n_counts)
    shift, first, size = int(width * rng.random()), 0, 0
    while first < len(gaps.rows):
        stop, end = first, ((gaps.rows[first] + shift) // width + 1) * width - shift
        while stop < len(gaps.rows) and gaps.rows[stop] < end:
            stop += 1
        t, first = gaps.rows[first + int((stop - first) * rng.random())], stop
        if size == 0 or t - gaps.tried[size - 1] > _REACH:
            gaps.tried[size], size = t, size + 1
    return size


@allocating
def _guess(
    parameters: Array, work: Array, t: int, gaps: Gaps, rng: Rng
) -> tuple[float, float]:
    """Return a new count for row t, and the log ratio of the two proposals' chances.

    Mostly it is negative binomial, like its neighbours. A count far in the tail would
    stick under that, so it may take a step on a log scale, above all on a steep slope.
    """
    total, weight, n_counts, bound = 0.0, 0.0, gaps.n_counts, gaps.bounds[t]
    for s in range(max(t - _REACH, 0), min(t + _REACH + 1, n_counts)):
        if s != t:
            total += (work[COUNT, s] + _PSEUDO_COUNT) / abs(s - t)
            weight += work[FACTOR, s] / abs(s - t)
    mean = min(work[FACTOR, t] * total / weight, _LARGEST_MEAN)
    slope = 0.25 * (work[COUNT, t + 1] - work[COUNT, t - 1]) * (0 < t < n_counts - 1)
    old = work[COUNT, t] - bound
    usual = model.usual_dispersion(parameters, mean, work[UNEVEN, t])
    dispersion = _WIDENING * usual + slope * slope / mean
    if rng.random() < (_STEEP_CHANCE if dispersion > _STEEP * usual else _RARELY):
        leap = _LOG_STEP * rng.standard_normal()
        new = np.floor((old + 1.0 + rng.random()) * math.exp(leap)) - 1.0
        return (bound + new, leap) if 0.0 <= new < _LARGEST_MEAN else (bound + old, 0.0)
    dispersion *= _FAR_WIDER if rng.random() < _RARELY else 1.0
    if bound > 0.0:
        mean, dispersion = beyond(bound, mean, dispersion)
    excess = max(dispersion - 1.0, _LEAST_EXCESS)
    size = mean / excess
    new = 1.0 * rng.poisson(min(excess * rng.standard_gamma(size), _LARGEST_MEAN))
    log_ratio = math.lgamma(old + size) - math.lgamma(new + size)
    log_ratio += math.lgamma(new + 1.0) - math.lgamma(old + 1.0)
    return bound + new, log_ratio + (new - old) * math.log1p(1.0 / excess)


@routine
def _chance(
    gaps: Gaps, i: int, size: int, now: Array, then: Array, sign: float
) -> float:
    """Return the chance of proposing the i-th change, from the terms up to the next."""
    gain = sign * gaps.trials[_LOG_RATIO, i]
    for t in range(gaps.tried[i], gaps.tried[i + 1] if i + 1 < size else gaps.n_counts):
        gain += then[t] - now[t]
    return _MOST_CHANCE * math.exp(min(gain, 0.0)) if gain > -LARGEST_EXPONENT else 0.0


@allocating
def _redraw_scattered(
    parameters: Array, design: Array, ceiling: float, work: Array, gaps: Gaps, rng: Rng
) -> bool:
    """Return whether the proposal was refused, which leaves ``work`` out of date."""
    spare, trials, size = gaps.spare, gaps.trials, _choose(gaps, rng)
    tried, log_ratio = gaps.tried[:size], 0.0
    for i, t in enumerate(tried):
        new, trials[_LOG_RATIO, i] = _guess(parameters, work, t, gaps, rng)
        trials[_OLD, i], trials[_NEW, i] = work[COUNT, t], new
        _put(spare, t, new)
    log_terms(parameters, design, ceiling, spare)
    for i in range(size):
        chance = _chance(gaps, i, size, work[TERM], spare[TERM], 1.0)
        trials[_IS_TAKEN, i] = is_taken = rng.random() < chance
        log_ratio += trials[_LOG_RATIO, i] * is_taken
        log_ratio -= math.log(chance if is_taken else 1.0 - chance)
    # ``work`` gets the proposal, and ``spare`` what would be tried on the way back.
    for t in range(gaps.n_counts):
        log_ratio -= work[TERM, t]
    for i, t in enumerate(tried):
        if trials[_IS_TAKEN, i]:
            _put(work, t, trials[_NEW, i])
            _put(spare, t, trials[_OLD, i])
    log_ratio += log_terms(parameters, design, ceiling, work)
    log_terms(parameters, design, ceiling, spare)
    for i in range(size):
        is_taken = trials[_IS_TAKEN, i] > 0
        chance = _chance(gaps, i, size, work[TERM], spare[TERM], 1.0 - 2.0 * is_taken)
        log_ratio += math.log(chance if is_taken else 1.0 - chance)
    is_refused = not log_ratio > -rng.standard_exponential()
    for i, t in enumerate(tried):
        _put(work, t, trials[_OLD, i] if is_refused else work[COUNT, t])
        _put(spare, t, work[COUNT, t])
    return is_refused


@allocating
def _redraw_run(
    parameters: Array, design: Array, ceiling: float, work: Array, gaps: Gaps, rng: Rng
) -> None:
    missing, spare, uniforms = gaps.rows, gaps.spare, gaps.uniforms
    length = int((min(len(missing), _LONGEST_RUN) + 1.0) ** rng.random())
    first = int(rng.random() * (len(missing) + length - 1)) - length + 1
    run, place = missing[max(first, 0) : first + length], 0
    state = model.load(work, run[0])
    for t in range(run[0], run[-1] + 1):
        factor = work[FACTOR, t]
        ahead = model.predict(
            parameters, state, factor, work[UNEVEN, t], ceiling, _LARGEST_MEAN
        )
        if t == run[place]:
            place += 1
            for j in range(N_UNIFORMS):
                uniforms[j] = rng.random()
            mixture = mixture_of(parameters, ahead.mean, ahead.dispersion)
            _put(spare, t, draw_count(mixture, uniforms, rng))
            if spare[COUNT, t] < gaps.bounds[t]:
                break
        square = model.surprise(spare[COUNT, t], ahead.mean, ahead.usual)
        state = model.after(parameters, state, spare[COUNT, t], factor, square)
    else:
        gain = log_terms(parameters, design, ceiling, spare)
        for t in range(gaps.n_counts):
            gain -= work[TERM, t]
        for t in run:
            gain -= spare[TERM, t] - work[TERM, t]
        if gain > -rng.standard_exponential():
            _copy(spare, work)
    for t in run:
        _put(spare, t, work[COUNT, t])


@allocating
def redraw_missing(
    parameters: Array, design: Array, ceiling: float, work: Array, gaps: Gaps, rng: Rng
) -> None:
    """Update the counts in ``work``, whose other rows must be these parameters'."""
    for _ in range(gaps.n_runs):
        _redraw_run(parameters, design, ceiling, work, gaps, rng)
    is_stale = False
    for _ in range(gaps.n_rounds):
        if is_stale:
            log_terms(parameters, design, ceiling, work)
        is_stale = _redraw_scattered(parameters, design, ceiling, work, gaps, rng)

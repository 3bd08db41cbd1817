"""The log likelihood of a complete series, and its gradient by reverse passes.

The equations are those of `_dynamics` and `_observation`. The steps over time
are linear and cheap, and have loops of their own. All else is done period by
period in loops without branches, which vectorise.

Every quantity is a row of one ``work`` array, of shape (N_ROWS, padded length).
Column t holds the state before count t. The series is padded with zero-weight
periods to a whole number of vectors; the first of them gets the final state.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from skbayests.counts.auto import _dynamics as model
from skbayests.counts.auto import _parameters as at
from skbayests.counts.auto._dynamics import N_STATES, load, store
from skbayests.counts.auto._observation import (
    burst_excess,
    log_mass,
    log_probability,
    mixed,
    mixture_of,
    shares_of_mean,
)
from skbayests.sampling._jit import inlined, routine
from skbayests.sampling._lanes import WIDTH
from skbayests.sampling._types import Array
from skbayests.sampling._vector_math import exp

N_ROWS = N_STATES + 28
(
    COUNT,
    LOG_FACTORIAL,
    WEIGHT,
    OFFSET,  # the log of the exposure
    AGE,
    TERM,  # log P(count | the past)
    FACTOR,
    LEVEL,  # this and the next five are those of a `Prediction`
    RAW,
    STEADY,
    MEAN,
    USUAL,
    DISPERSION,
    SURPRISE,
    ORDINARY,
    SHARE,
    BURST,
    BURST_BY_MEAN,  # X_BY_Y is a derivative of X; BY_Y, of the log likelihood
    BURST_BY_DISPERSION,
    BY_MEAN,
    BY_DISPERSION,
    BY_SURPRISE,
    BY_LEVEL,
    BY_RAW,
    BY_LAST,
    BY_EARLIER,
    BY_LOG_FACTOR,
    UNEVEN,  # what the covariates add to the quadratic dispersion
) = range(N_STATES, N_ROWS)
_VARIANCE_FACTOR = model.State._fields.index("variance_factor")


class Series(NamedTuple):
    """What a sampler sees: a row for each period in which the model moves."""

    counts: Array  # NaN where one is missing or censored
    columns: Array  # as (row, coefficient)
    offsets: Array
    ages: Array
    uneven: Array
    bounds: Array  # the least that each such count can be


def workspace(series: Series) -> tuple[Array, Array]:
    """Return ``work`` for a series, and its columns as padded rows."""
    (counts, columns, offsets, ages, uneven, _), n = series, len(series.counts)
    # With an odd number of vectors, the rows do not compete for cache lines.
    length = ((n // WIDTH + 1) | 1) * WIDTH
    work, design = np.zeros((N_ROWS, length)), np.zeros((columns.shape[1], length))
    work[COUNT, :n], work[LOG_FACTORIAL, :n] = counts, gammaln(counts + 1)
    work[WEIGHT, :n], work[OFFSET, :n], design[:, :n] = 1.0, offsets, columns.T
    work[AGE, :n], work[UNEVEN, :n] = ages, uneven
    return work, design


@inlined
def _means(parameters: Array, design: Array, ceiling: float, work: Array) -> None:
    n = work.shape[1]
    for t in range(n):
        work[FACTOR, t] = work[OFFSET, t] + parameters[at.DRIFT] * work[AGE, t]
    for j in range(len(design)):
        coefficient = parameters[at.COEFFICIENTS + j]
        for t in range(n):
            work[FACTOR, t] += coefficient * design[j, t]
    for t in range(n):
        work[FACTOR, t] = exp(work[FACTOR, t])

    # Only the variance factor depends on the surprises. So the steps are taken once
    # without them and once with them, and the compiler drops what each does not use.
    state = model.start(parameters, work[AGE, 0])
    for t in range(n):
        store(work, t, state)
        state = model.after(parameters, state, work[COUNT, t], work[FACTOR, t], 1.0)
    for t in range(n):
        state, factor = load(work, t), work[FACTOR, t]
        ahead = model.predict(parameters, state, factor, 0.0, ceiling, np.inf)
        work[LEVEL, t], work[RAW, t] = ahead.level, ahead.raw
        work[STEADY, t], work[MEAN, t] = ahead.steady, ahead.mean
    for t in range(n):  # apart, since each row in a loop adds checks for overlap
        usual = model.usual_dispersion(parameters, work[MEAN, t], work[UNEVEN, t])
        work[USUAL, t] = usual
        work[SURPRISE, t] = model.surprise(work[COUNT, t], work[MEAN, t], usual)
    state = model.start(parameters, work[AGE, 0])
    for t in range(n):
        work[_VARIANCE_FACTOR, t] = state.variance_factor
        work[DISPERSION, t] = work[USUAL, t] * model.dispersion_factor(
            parameters, state
        )
        state = model.after(parameters, state, 0.0, 1.0, work[SURPRISE, t])


@inlined
def _terms(parameters: Array, work: Array, slopes: Array) -> float:
    n = work.shape[1]
    width, lift = parameters[at.BURST_WIDTH], parameters[at.BURST_LIFT]
    low, high = shares_of_mean(parameters)
    for t in range(n):
        value, share, by_mean, by_dispersion = log_mass(
            work[COUNT, t], low * work[MEAN, t], work[DISPERSION, t], False
        )
        work[ORDINARY, t], work[SHARE, t] = value, share
        work[BY_MEAN, t], work[BY_DISPERSION, t] = by_mean, by_dispersion
    for t in range(n):
        wide = 1.0 + width * burst_excess(work[DISPERSION, t])
        value, _, by_mean, by_dispersion = log_mass(
            work[COUNT, t], high * work[MEAN, t], wide, True
        )
        work[BURST, t] = value
        work[BURST_BY_MEAN, t], work[BURST_BY_DISPERSION, t] = by_mean, by_dispersion

    burst_probability = parameters[at.BURST_PROBABILITY]
    zero_probability = parameters[at.ZERO_PROBABILITY]
    total = n_ordinary = n_bursts = by_width = by_low = by_lift = 0.0
    for t in range(n):
        count, chances = work[COUNT, t], (burst_probability, zero_probability)
        ordinary, share, burst = work[ORDINARY, t], work[SHARE, t], work[BURST, t]
        term, ordinary, burst = mixed(
            count, work[LOG_FACTORIAL, t], ordinary, share, burst, chances
        )
        weight, dispersion = work[WEIGHT, t], work[DISPERSION, t]
        ordinary, burst = weight * ordinary, weight * burst
        by_wide = burst * work[BURST_BY_DISPERSION, t]
        by_high = burst * work[BURST_BY_MEAN, t]
        by_mean = low * ordinary * work[BY_MEAN, t] + high * by_high
        by_low += by_mean * work[MEAN, t]  # in its log, which moves both means
        by_lift += by_high * work[MEAN, t]
        by_dispersion = ordinary * work[BY_DISPERSION, t]
        work[TERM, t], work[BY_MEAN, t] = term, by_mean
        work[BY_DISPERSION, t] = by_dispersion + by_wide * width * (dispersion > 1.0)
        by_width += by_wide * burst_excess(dispersion)
        total += weight * term
        n_ordinary += ordinary
        n_bursts += burst
    n_counted = n_ordinary + n_bursts
    slopes[at.BURST_WIDTH] = by_width
    slopes[at.BURST_LIFT] = low * (by_lift - by_low * burst_probability)
    slopes[at.BURST_PROBABILITY] = n_bursts / burst_probability - by_low * low * lift
    slopes[at.BURST_PROBABILITY] -= n_ordinary / (1.0 - burst_probability)
    # The expected number of extra zeros over their probability, which may be tiny.
    by_zero = 0.0
    for t in range(n):
        by_zero += work[WEIGHT, t] * (work[COUNT, t] == 0.0) * exp(-work[TERM, t])
    slopes[at.ZERO_PROBABILITY] = by_zero - n_counted / (1.0 - zero_probability)
    return total


@inlined
def _back_to_states(
    parameters: Array, ceiling: float, work: Array, slopes: Array
) -> None:
    n = work.shape[1]
    volatility = parameters[at.VOLATILITY]
    by_variance = by_volatility = 0.0
    for t in range(n - 1, -1, -1):
        work[BY_SURPRISE, t] = (1.0 - model.VARIANCE_DECAY) * by_variance
        by_scale = work[BY_DISPERSION, t] * work[USUAL, t]
        by_variance = model.VARIANCE_DECAY * by_variance + volatility * by_scale
        by_volatility += by_scale * (work[_VARIANCE_FACTOR, t] - 1.0)

    reach, quadratic = 2.0 * parameters[at.MOMENTUM], parameters[at.QUADRATIC]
    by_linear = by_quadratic = by_reach = by_inflation = 0.0
    for t in range(n):
        mean, usual, steady = work[MEAN, t], work[USUAL, t], work[STEADY, t]
        state, factor = load(work, t), work[FACTOR, t]
        residual = work[COUNT, t] - mean
        bound = mean * usual + residual * residual / model.SURPRISE_LIMIT
        pull = work[BY_SURPRISE, t] * model.SURPRISE_GAIN * residual / (bound * bound)
        by_usual = work[BY_DISPERSION, t] * model.dispersion_factor(parameters, state)
        by_usual -= pull * residual * mean
        by_mean = work[BY_MEAN, t] - pull * usual * (2.0 * mean + residual)
        by_log_mean = (by_mean + (quadratic + work[UNEVEN, t]) * by_usual) * mean

        change = model.growth(state, factor)
        room = model.headroom(change, steady, ceiling)
        by_log_steady = by_log_mean * (1.0 - reach * change * room * (1.0 - room))
        size = (state.last + state.earlier) * factor + model.QUIET
        by_gap = by_log_mean * reach * room / size
        work[BY_LEVEL, t] = by_log_steady / steady  # in the steady mean, for now
        work[BY_LAST, t] = by_gap * factor * (1.0 - change)
        work[BY_EARLIER, t] = -by_gap * factor * (1.0 + change)
        work[BY_LOG_FACTOR, t] = by_gap * change * model.QUIET
        by_linear += by_usual
        by_quadratic += by_usual * mean
        by_reach += by_log_mean * change * room
        by_inflation += by_log_mean
    slopes[at.LINEAR], slopes[at.QUADRATIC] = by_linear, by_quadratic
    slopes[at.VOLATILITY], slopes[at.MOMENTUM] = by_volatility, 2.0 * by_reach
    counted = 1.0 - parameters[at.ZERO_PROBABILITY]
    slopes[at.ZERO_PROBABILITY] += by_inflation / counted


@inlined
def _back_to_levels(parameters: Array, work: Array, slopes: Array) -> float:
    """Return the derivative in the constant of the level."""
    constant, limit = model.level_weights(parameters)[0], parameters[at.OUTBREAK_LEVEL]
    by_constant = by_limit = 0.0
    for t in range(work.shape[1]):
        by_steady, level, factor = work[BY_LEVEL, t], work[LEVEL, t], work[FACTOR, t]
        rise = factor * level - work[RAW, t]
        steep = model.steepness(rise, work[RAW, t])
        outbreak = model.outbreak_share(level, parameters)
        pull = -2.0 * by_steady * rise * steep * (1.0 - outbreak)
        held = outbreak * steep * (2.0 - steep)  # the withheld's slope in the rise
        scaled = by_steady * factor * (1.0 - held)
        work[BY_LEVEL, t] = scaled + pull * level / (level * level + limit * limit)
        work[BY_RAW, t] = by_steady * (held + model.RIPPLE * outbreak * steep * steep)
        work[BY_LOG_FACTOR, t] += by_steady * factor * constant + scaled * level
        by_constant += by_steady * factor
        by_limit -= float(pull * outbreak)
    slopes[at.OUTBREAK_LEVEL] = by_limit / limit
    return by_constant


@inlined
def _back_to_parameters(
    parameters: Array, design: Array, work: Array, slopes: Array
) -> None:
    n = work.shape[1]
    _, on_last, on_fast, on_slow = model.level_weights(parameters)
    fast_decay, slow_decay = parameters[at.FAST_DECAY], parameters[at.SLOW_DECAY]
    by_last = by_fast = by_slow = by_earlier = by_fast_decay = by_slow_decay = 0.0
    by_constant = _back_to_levels(parameters, work, slopes)
    by_on_last = by_on_fast = by_on_slow = adjusted = 0.0
    by_fast_weight = by_slow_weight = 0.0
    for t in range(n - 1, -1, -1):
        # On entry the running derivatives are those of the state after count t.
        state, count, factor = load(work, t), work[COUNT, t], work[FACTOR, t]
        per_fast, per_slow = 1.0 / state.fast_weight, 1.0 / state.slow_weight
        by_factor = (1.0 - fast_decay) * by_fast_weight
        by_factor += (1.0 - slow_decay) * by_slow_weight
        # What the last count lacked in weight, the fast level made up.
        by_made_up, by_made_up_weight, lost = 0.0, 0.0, by_last * adjusted
        lack = float(model.LEAST_WEIGHT - factor * per_fast)
        if lack > 0.0:
            pull = by_last * per_fast / model.LEAST_WEIGHT
            by_made_up = float(pull * lack)
            lost = pull * factor * state.fast_count * per_fast
            by_made_up_weight = (lost - by_last * adjusted) * per_fast
        work[BY_LOG_FACTOR, t] += by_factor * factor - lost
        by_fast_decay += by_fast * (state.fast_count - count)
        by_slow_decay += by_slow * (state.slow_count - count)
        by_fast_decay += by_fast_weight * (state.fast_weight - factor)
        by_slow_decay += by_slow_weight * (state.slow_weight - factor)
        by_level, by_raw = work[BY_LEVEL, t], work[BY_RAW, t]
        adjusted = float(state.last)
        by_last = on_last * by_level + work[BY_LAST, t]
        by_last += (1.0 - model.EARLIER_DECAY) * by_earlier
        by_earlier = model.EARLIER_DECAY * by_earlier + work[BY_EARLIER, t]
        fast, slow = by_level * per_fast, by_level * per_slow
        by_fast = fast_decay * by_fast + on_fast * (fast + by_raw) + by_made_up
        by_slow = slow_decay * by_slow + on_slow * (slow + by_raw)
        by_fast_weight = fast_decay * by_fast_weight + by_made_up_weight
        by_fast_weight -= on_fast * fast * state.fast_count * per_fast
        by_slow_weight *= slow_decay
        by_slow_weight -= on_slow * slow * state.slow_count * per_slow
        by_on_last += by_level * adjusted + by_raw * state.last_count
        by_on_fast += (fast + by_raw) * state.fast_count
        by_on_slow += (slow + by_raw) * state.slow_count

    persistence = parameters[at.PERSISTENCE]
    last_share, slow_share = parameters[at.LAST_SHARE], parameters[at.SLOW_SHARE]
    by_rest = by_on_fast + slow_share * (by_on_slow - by_on_fast)
    trend = exp(parameters[at.DRIFT] * work[AGE, 0])
    by_first = (by_last + by_earlier) / trend
    slopes[at.FIRST_LEVEL] = by_first + by_fast + by_slow + on_last * work[BY_RAW, 0]
    by_trend = (by_fast_weight + by_slow_weight) * trend
    by_drift = (by_trend - by_first * parameters[at.FIRST_LEVEL]) * work[AGE, 0]
    for t in range(n):
        by_drift += work[BY_LOG_FACTOR, t] * work[AGE, t]
    slopes[at.DRIFT] = by_drift
    slopes[at.FAST_DECAY], slopes[at.SLOW_DECAY] = by_fast_decay, by_slow_decay
    slopes[at.BASE_RATE] = (1.0 - persistence) * by_constant
    slopes[at.PERSISTENCE] = by_rest + last_share * (by_on_last - by_rest)
    slopes[at.PERSISTENCE] -= parameters[at.BASE_RATE] * by_constant
    slopes[at.LAST_SHARE] = persistence * (by_on_last - by_rest)
    slopes[at.SLOW_SHARE] = (on_fast + on_slow) * (by_on_slow - by_on_fast)
    slopes[at.SEASON_SCALE] = slopes[at.COVARIATE_SCALE] = 0.0
    slopes[at.LONG_SEASON_SCALE] = slopes[at.DRIFT_SCALE] = 0.0
    for j in range(len(design)):
        total = 0.0
        for t in range(n):
            total += work[BY_LOG_FACTOR, t] * design[j, t]
        slopes[at.COEFFICIENTS + j] = total


@routine
def log_terms(parameters: Array, design: Array, ceiling: float, work: Array) -> float:
    """Return the log likelihood alone, and fill ``work`` up to ``FACTOR``."""
    _means(parameters, design, ceiling, work)
    total = 0.0
    for t in range(work.shape[1]):
        mixture = mixture_of(parameters, work[MEAN, t], work[DISPERSION, t])
        work[TERM, t] = log_probability(mixture, work[COUNT, t], work[LOG_FACTORIAL, t])
        total += work[WEIGHT, t] * work[TERM, t]
    return total


@routine
def log_likelihood(
    parameters: Array, design: Array, ceiling: float, work: Array, slopes: Array
) -> float:
    """Return the log likelihood. Put its gradient in ``slopes``, and fill ``work``."""
    _means(parameters, design, ceiling, work)
    total = _terms(parameters, work, slopes)
    _back_to_states(parameters, ceiling, work, slopes)
    _back_to_parameters(parameters, design, work, slopes)
    return total

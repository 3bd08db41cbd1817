"""The log likelihood of a complete series, and its gradient by reverse passes.

The equations are those of `_dynamics` and `_observation`. The recursions over time
are linear and cheap, and have loops of their own. All else is done period by
period in loops without branches, which vectorise.

Every quantity is a row of one ``work`` array, of shape (N_ROWS, padded length).
Column t holds the state before count t. The series is padded with zero-weight
periods to a whole number of vectors; the first of them gets the final state.
"""

import numpy as np
from scipy.special import gammaln

from skbayests.counts.auto import _dynamics as model
from skbayests.counts.auto import _parameters as at
from skbayests.counts.auto._observation import (
    burst_excess,
    log_mass,
    mixture,
    shares_of_mean,
)
from skbayests.counts.auto._parameters import (
    EARLIER,
    FAST,
    FAST_WEIGHT,
    LAST,
    LAST_COUNT,
    SLOW,
    SLOW_WEIGHT,
    UNREST,
)
from skbayests.sampling._jit import inlined, routine
from skbayests.sampling._types import Array
from skbayests.sampling._vector_math import exp

N_ROWS = 34
(
    COUNT,
    LOG_FACTORIAL,
    WEIGHT,
    OFFSET,  # the log of the exposure
    TERM,  # log P(count | the past)
    FACTOR,
    LEVEL,
    RAW,  # the level of the counts as they are
    STEADY,  # the mean before momentum
    MEAN,
    USUAL,  # the dispersion before volatility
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
) = range(at.N_STATES, N_ROWS)
_VECTOR = 8


def workspace(
    counts: Array, columns: Array, offsets: Array | float = 0.0
) -> tuple[Array, Array]:
    """Return ``work`` for a series, and its columns (n, k) as padded rows."""
    n = len(counts)
    # With an odd number of vectors, the rows do not compete for cache lines.
    length = ((n // _VECTOR + 1) | 1) * _VECTOR
    work, design = np.zeros((N_ROWS, length)), np.zeros((columns.shape[1], length))
    work[COUNT, :n], work[LOG_FACTORIAL, :n] = counts, gammaln(counts + 1)
    work[WEIGHT, :n], work[OFFSET, :n], design[:, :n] = 1.0, offsets, columns.T
    return work, design


@inlined
def _means(parameters: Array, design: Array, ceiling: float, work: Array) -> None:
    n = work.shape[1]
    for t in range(n):
        work[FACTOR, t] = work[OFFSET, t]
    for j in range(len(design)):
        coefficient = parameters[at.COEFFICIENTS + j]
        for t in range(n):
            work[FACTOR, t] += coefficient * design[j, t]
    for t in range(n):
        work[FACTOR, t] = exp(work[FACTOR, t])

    fast_decay, slow_decay = parameters[at.FAST_DECAY], parameters[at.SLOW_DECAY]
    last = fast = slow = earlier = parameters[at.FIRST_LEVEL]
    count, fast_weight, slow_weight = last, 1.0, 1.0
    for t in range(n):
        work[LAST, t], work[FAST, t] = last, fast
        work[SLOW, t], work[EARLIER, t] = slow, earlier
        work[FAST_WEIGHT, t], work[SLOW_WEIGHT, t] = fast_weight, slow_weight
        work[LAST_COUNT, t] = count
        earlier = model.EARLIER_DECAY * earlier + (1.0 - model.EARLIER_DECAY) * last
        count, factor = work[COUNT, t], work[FACTOR, t]
        last = count / factor
        # Each level is a mean of the counts over the same mean of the factors.
        fast = fast_decay * fast + (1.0 - fast_decay) * count
        slow = slow_decay * slow + (1.0 - slow_decay) * count
        fast_weight = fast_decay * fast_weight + (1.0 - fast_decay) * factor
        slow_weight = slow_decay * slow_weight + (1.0 - slow_decay) * factor

    constant, on_last, on_fast, on_slow = model.level_weights(parameters)
    for t in range(n):
        fast, slow = work[FAST, t], work[SLOW, t]
        work[RAW, t] = on_last * work[LAST_COUNT, t] + on_fast * fast + on_slow * slow
        fast, slow = fast / work[FAST_WEIGHT, t], slow / work[SLOW_WEIGHT, t]
        work[LEVEL, t] = on_last * work[LAST, t] + on_fast * fast + on_slow * slow
        work[FAST, t], work[SLOW, t] = fast, slow
    reach = 2.0 * parameters[at.MOMENTUM]
    inflation = 1.0 / (1.0 - parameters[at.ZERO_PROBABILITY])
    linear = model.LEAST_DISPERSION + parameters[at.LINEAR]
    quadratic = parameters[at.QUADRATIC]
    for t in range(n):
        level, factor = work[LEVEL, t], work[FACTOR, t]
        steady = factor * (constant + level)
        steady -= model.withheld(parameters, level, work[RAW, t], factor)
        change = model.growth(work[LAST, t], work[EARLIER, t], work[FACTOR, t])
        push = reach * change * model.headroom(change, steady, ceiling)
        mean = steady * exp(push) * inflation
        usual = linear + quadratic * mean
        work[SURPRISE, t] = model.surprise(work[COUNT, t], mean, usual)
        work[STEADY, t], work[MEAN, t], work[USUAL, t] = steady, mean, usual

    volatility, unrest = parameters[at.VOLATILITY], 1.0
    for t in range(n):
        work[UNREST, t] = unrest
        work[DISPERSION, t] = work[USUAL, t] * (1.0 + volatility * (unrest - 1.0))
        fresh = (1.0 - model.UNREST_DECAY) * work[SURPRISE, t]
        unrest = model.UNREST_DECAY * unrest + fresh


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
        term, ordinary, burst = mixture(
            work[COUNT, t],
            work[LOG_FACTORIAL, t],
            work[ORDINARY, t],
            work[SHARE, t],
            work[BURST, t],
            burst_probability,
            zero_probability,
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
    by_unrest = by_volatility = 0.0
    for t in range(n - 1, -1, -1):
        work[BY_SURPRISE, t] = (1.0 - model.UNREST_DECAY) * by_unrest
        by_scale = work[BY_DISPERSION, t] * work[USUAL, t]
        by_unrest = model.UNREST_DECAY * by_unrest + volatility * by_scale
        by_volatility += by_scale * (work[UNREST, t] - 1.0)

    reach, quadratic = 2.0 * parameters[at.MOMENTUM], parameters[at.QUADRATIC]
    by_linear = by_quadratic = by_reach = by_inflation = 0.0
    for t in range(n):
        mean, usual, steady = work[MEAN, t], work[USUAL, t], work[STEADY, t]
        last, earlier, factor = work[LAST, t], work[EARLIER, t], work[FACTOR, t]
        residual = work[COUNT, t] - mean
        bound = mean * usual + residual * residual / model.SURPRISE_LIMIT
        pull = work[BY_SURPRISE, t] * model.SURPRISE_GAIN * residual / (bound * bound)
        by_usual = work[BY_DISPERSION, t] * (1.0 + volatility * (work[UNREST, t] - 1.0))
        by_usual -= pull * residual * mean
        by_mean = work[BY_MEAN, t] - pull * usual * (2.0 * mean + residual)
        by_log_mean = (by_mean + quadratic * by_usual) * mean

        change = model.growth(last, earlier, factor)
        room = model.headroom(change, steady, ceiling)
        by_log_steady = by_log_mean * (1.0 - reach * change * room * (1.0 - room))
        by_gap = by_log_mean * reach * room / ((last + earlier) * factor + model.QUIET)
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
        held = (
            outbreak * steep * (2.0 - steep)
        )  # the slope of the withheld, in the rise
        scaled = by_steady * factor * (1.0 - held)
        work[BY_LEVEL, t] = scaled + pull * level / (level * level + limit * limit)
        work[BY_RAW, t] = by_steady * (held + model.RIPPLE * outbreak * steep * steep)
        work[BY_LOG_FACTOR, t] += by_steady * factor * constant + scaled * level
        by_constant += by_steady * factor
        by_limit -= pull * outbreak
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
        # On entry the running derivatives are those of the state after count t. Those
        # of the two levels are in their means of the counts, before the division.
        count, factor = work[COUNT, t], work[FACTOR, t]
        fast_weight, slow_weight = work[FAST_WEIGHT, t], work[SLOW_WEIGHT, t]
        by_factor = (1.0 - fast_decay) * by_fast_weight
        by_factor += (1.0 - slow_decay) * by_slow_weight
        work[BY_LOG_FACTOR, t] += by_factor * factor - by_last * adjusted
        by_fast_decay += by_fast * (work[FAST, t] * fast_weight - count)
        by_slow_decay += by_slow * (work[SLOW, t] * slow_weight - count)
        by_fast_decay += by_fast_weight * (fast_weight - factor)
        by_slow_decay += by_slow_weight * (slow_weight - factor)
        by_level, adjusted = work[BY_LEVEL, t], work[LAST, t]
        by_last = on_last * by_level + work[BY_LAST, t]
        by_last += (1.0 - model.EARLIER_DECAY) * by_earlier
        by_earlier = model.EARLIER_DECAY * by_earlier + work[BY_EARLIER, t]
        fast, slow = on_fast * by_level / fast_weight, on_slow * by_level / slow_weight
        by_raw = work[BY_RAW, t]
        by_fast = fast_decay * by_fast + fast + on_fast * by_raw
        by_slow = slow_decay * by_slow + slow + on_slow * by_raw
        by_fast_weight = fast_decay * by_fast_weight - fast * work[FAST, t]
        by_slow_weight = slow_decay * by_slow_weight - slow * work[SLOW, t]
        by_on_last += by_level * adjusted + by_raw * work[LAST_COUNT, t]
        by_on_fast += (by_level + by_raw * fast_weight) * work[FAST, t]
        by_on_slow += (by_level + by_raw * slow_weight) * work[SLOW, t]

    persistence = parameters[at.PERSISTENCE]
    last_share, slow_share = parameters[at.LAST_SHARE], parameters[at.SLOW_SHARE]
    by_rest = by_on_fast + slow_share * (by_on_slow - by_on_fast)
    slopes[at.FIRST_LEVEL] = by_last + by_fast + by_slow + by_earlier
    slopes[at.FIRST_LEVEL] += on_last * work[BY_RAW, 0]
    slopes[at.FAST_DECAY], slopes[at.SLOW_DECAY] = by_fast_decay, by_slow_decay
    slopes[at.BASE_RATE] = (1.0 - persistence) * by_constant
    slopes[at.PERSISTENCE] = by_rest + last_share * (by_on_last - by_rest)
    slopes[at.PERSISTENCE] -= parameters[at.BASE_RATE] * by_constant
    slopes[at.LAST_SHARE] = persistence * (by_on_last - by_rest)
    slopes[at.SLOW_SHARE] = (on_fast + on_slow) * (by_on_slow - by_on_fast)
    slopes[at.SEASON_SCALE] = slopes[at.COVARIATE_SCALE] = 0.0
    slopes[at.LONG_SEASON_SCALE] = 0.0
    for j in range(len(design)):
        total = 0.0
        for t in range(n):
            total += work[BY_LOG_FACTOR, t] * design[j, t]
        slopes[at.COEFFICIENTS + j] = total


@routine
def log_terms(parameters: Array, design: Array, ceiling: float, work: Array) -> float:
    """Return the log likelihood alone, and fill ``work`` up to ``FACTOR``."""
    _means(parameters, design, ceiling, work)
    low, high = shares_of_mean(parameters)
    width, total = parameters[at.BURST_WIDTH], 0.0
    chances = parameters[at.BURST_PROBABILITY], parameters[at.ZERO_PROBABILITY]
    for t in range(work.shape[1]):
        count, mean, dispersion = work[COUNT, t], work[MEAN, t], work[DISPERSION, t]
        wide = 1.0 + width * burst_excess(dispersion)
        ordinary, share, _, _ = log_mass(count, low * mean, dispersion, False)
        burst = log_mass(count, high * mean, wide, True)[0]
        work[TERM, t] = mixture(
            count,
            work[LOG_FACTORIAL, t],
            ordinary,
            share,
            burst,
            chances[0],
            chances[1],
        )[0]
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

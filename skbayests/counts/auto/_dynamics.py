"""The model: how the past sets the mean and the variance of the next count.

The trend, the seasons, the covariates and the exposure make a factor s_t, and
z_t = y_t / s_t is the adjusted count. The fast and the slow level are weighted means of
z. Each z weighs as much as its s_t, since a count out of season says little about the
season to come. Then

    trend      = exp(drift age)                          on the clock of `_trend`
    level      = persistence (a weighted mean of the last z and the two levels)
    outbreak   = level² / (level² + outbreak level²)
    rise       = s_t level − the same level of the raw counts
    steady     = s_t ((1 − persistence) base rate + level) − outbreak rise steepness
    growth     = (last − earlier) / (last + earlier + QUIET / s_t)      in (−1, 1)
    E y_t      = steady exp(2 momentum growth)
    dispersion = (linear + quadratic mean) (1 − volatility + volatility variance factor)

The quadratic term has a known part, which is the variance of an uneven effect.
Upward growth fades as the mean nears a ceiling, so that paths cannot run away.

`start`, `predict` and `step` are the only statement of this recursion. They have no
branches, so they serve the likelihood on numbers, and the importance sampler and the
forecasts on SIMD lanes. ``parameters`` is indexed by the constants of ``_parameters``.
"""

from typing import NamedTuple

import numpy as np

from skbayests.counts.auto import _parameters as at
from skbayests.sampling._jit import inlined
from skbayests.sampling._lanes import exp
from skbayests.sampling._types import Array, Numbers

QUIET = 30.0  # changes among counts well under this are noise, not growth
RIPPLE = 0.1  # the relative rise of which an outbreak is spared half
EARLIER_DECAY = 0.5  # growth is measured against the two or three counts before
LEAST_WEIGHT = 0.5  # of the last count, over that of the usual one before it
VARIANCE_DECAY = 0.92  # the variance remembers about a dozen residuals
LEAST_DISPERSION = 0.02  # keeps the likelihood of a constant series smooth
SURPRISE_LIMIT = 4.0  # a squared residual of this size counts half
SURPRISE_GAIN = 1.6  # makes up for the limit, so that surprise averages about 1
_TINY = 1e-30  # is not denormal even in single precision


class State(NamedTuple):
    """All that the model remembers. A level is its ``count`` over its ``weight``."""

    last_count: Numbers
    last: Numbers  # that count, adjusted
    earlier: Numbers  # a weighted mean of the adjusted counts before it
    fast_count: Numbers
    fast_weight: Numbers
    slow_count: Numbers
    slow_weight: Numbers
    variance_factor: Numbers  # a weighted mean of `surprise`, which is about 1


N_STATES = len(State._fields)


class Prediction(NamedTuple):
    """The moments of a count that is not an extra zero, and the terms behind them."""

    mean: Numbers
    dispersion: Numbers
    usual: Numbers  # the dispersion at a variance factor of 1
    level: Numbers
    raw: Numbers  # the level of the counts as they are
    steady: Numbers  # the mean before momentum


@inlined
def load(x: Array, i: int) -> State:
    """Return the state in a column of the first rows."""
    return State(x[0, i], x[1, i], x[2, i], x[3, i], x[4, i], x[5, i], x[6, i], x[7, i])


@inlined
def store(rows: Array, i: int, state: State) -> None:
    for j in range(N_STATES):
        rows[j, i] = state[j]


@inlined
def start(parameters: Array, age: float) -> State:
    """Return the state before the first count. The first level has its trend in it."""
    count, trend = parameters[at.FIRST_LEVEL], np.exp(parameters[at.DRIFT] * age)
    level, one = count / trend, 1.0 + 0.0 * count
    return State(count, level, level, count, trend, count, trend, one)


@inlined
def predict(
    parameters: Array,
    state: State,
    factor: Numbers,
    uneven: float,
    ceiling: float,
    limit: Numbers,
) -> Prediction:
    """Return the next count's moments, with a mean of at most ``limit``."""
    constant, on_last, on_fast, on_slow = level_weights(parameters)
    fast, slow = on_fast * state.fast_count, on_slow * state.slow_count
    raw = on_last * state.last_count + fast + slow
    level = on_last * state.last + fast / state.fast_weight + slow / state.slow_weight
    rise = factor * level - raw
    withheld = outbreak_share(level, parameters) * rise * steepness(rise, raw)
    steady = factor * (constant + level) - withheld
    change = growth(state, factor)
    push = 2.0 * parameters[at.MOMENTUM] * change * headroom(change, steady, ceiling)
    mean = steady * exp(push) / (1.0 - parameters[at.ZERO_PROBABILITY])
    mean = np.minimum(mean, limit)
    usual = usual_dispersion(parameters, mean, uneven)
    dispersion = usual * dispersion_factor(parameters, state)
    return Prediction(mean, dispersion, usual, level, raw, steady)


@inlined
def step(
    parameters: Array,
    state: State,
    count: Numbers,
    factor: Numbers,
    surprise: Numbers,
    weight: Numbers,
    least_weight: float,
) -> State:
    """Return the state after a count. Its ``weight`` in the levels is its factor.

    A count with a small factor says little, so the fast level makes up what it lacks.
    """
    lack = np.maximum(least_weight - factor / state.fast_weight, 0.0)
    last = (count + lack * state.fast_count) / (factor + lack * state.fast_weight)
    weighted = count * (weight / factor)
    fast, slow = parameters[at.FAST_DECAY], parameters[at.SLOW_DECAY]
    return State(
        count + 0.0 * last,
        last,
        _smoothed(state.earlier, state.last, EARLIER_DECAY),
        _smoothed(state.fast_count, weighted, fast),
        _smoothed(state.fast_weight, weight, fast),
        _smoothed(state.slow_count, weighted, slow),
        _smoothed(state.slow_weight, weight, slow),
        _smoothed(state.variance_factor, surprise, VARIANCE_DECAY),
    )


@inlined
def after(
    parameters: Array, state: State, count: Numbers, factor: Numbers, surprise: Numbers
) -> State:
    """Take a `step` with the weights that every sampler uses."""
    return step(parameters, state, count, factor, surprise, factor, LEAST_WEIGHT)


@inlined
def between(old: State, new: State, share: Numbers) -> State:
    """Return the mean of two states, of which the old has this share."""
    fasts = old.fast_count / old.fast_weight, new.fast_count / new.fast_weight
    slows = old.slow_count / old.slow_weight, new.slow_count / new.slow_weight
    fast_weight = _smoothed(old.fast_weight, new.fast_weight, share)
    slow_weight = _smoothed(old.slow_weight, new.slow_weight, share)
    return State(
        _smoothed(old.last_count, new.last_count, share),
        _smoothed(old.last, new.last, share),
        _smoothed(old.earlier, new.earlier, share),
        _smoothed(fasts[0], fasts[1], share) * fast_weight,
        fast_weight,
        _smoothed(slows[0], slows[1], share) * slow_weight,
        slow_weight,
        _smoothed(old.variance_factor, new.variance_factor, share),
    )


@inlined
def _smoothed(old: Numbers, new: Numbers, decay: Numbers) -> Numbers:
    return decay * old + (1.0 - decay) * new


@inlined
def level_weights(parameters: Array) -> tuple[Numbers, Numbers, Numbers, Numbers]:
    """Return the level's constant, and its weights on last, fast and slow."""
    persistence = parameters[at.PERSISTENCE]
    on_last = persistence * parameters[at.LAST_SHARE]
    on_slow = (persistence - on_last) * parameters[at.SLOW_SHARE]
    constant = (1.0 - persistence) * parameters[at.BASE_RATE]
    return constant, on_last, persistence - on_last - on_slow, on_slow


@inlined
def outbreak_share(level: Numbers, parameters: Array) -> Numbers:
    """Return the share of a level that is too high for the season to raise it."""
    limit = parameters[at.OUTBREAK_LEVEL]
    return level * level / (level * level + limit * limit)


@inlined
def steepness(rise: Numbers, raw: Numbers) -> Numbers:
    """Return 0 for a fall, and for a rise a share that nears 1 as it grows.

    Without it, a season that only ripples would ratchet a high level down.
    """
    return rise * (rise > 0.0) / (np.abs(rise) + RIPPLE * raw + _TINY)


@inlined
def growth(state: State, factor: Numbers) -> Numbers:
    """Return the latest relative change, in (−1, 1)."""
    last, earlier = state.last, state.earlier
    return (last - earlier) * factor / ((last + earlier) * factor + QUIET)


@inlined
def headroom(change: Numbers, steady_mean: Numbers, ceiling: float) -> Numbers:
    """Return the share of a change that carries on: all of a fall, less of a rise."""
    return ceiling / (ceiling + steady_mean * (change > 0.0))


@inlined
def usual_dispersion(parameters: Array, mean: Numbers, uneven: float) -> Numbers:
    """Return variance / mean at a variance factor of 1."""
    quadratic = parameters[at.QUADRATIC] + uneven
    return LEAST_DISPERSION + parameters[at.LINEAR] + quadratic * mean


@inlined
def dispersion_factor(parameters: Array, state: State) -> Numbers:
    return 1.0 + parameters[at.VOLATILITY] * (state.variance_factor - 1.0)


@inlined
def surprise(count: Numbers, mean: Numbers, usual: Numbers) -> Numbers:
    """Return the squared Pearson residual, bounded so that one spike soon fades."""
    square = (count - mean) * (count - mean)
    return SURPRISE_GAIN * square / (mean * usual + square / SURPRISE_LIMIT)

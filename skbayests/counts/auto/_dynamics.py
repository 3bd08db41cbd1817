"""The model: how the past sets the mean and the variance of the next count.

Season and covariates make a factor s_t, and z_t = y_t / s_t is the adjusted count.
The state holds the last z and three exponentially weighted means of z. In the fast and
the slow one, each z also weighs as much as its s_t: a count out of season says little
about the season to come. Then

    level      = persistence (a weighted mean of last, fast and slow)
    outbreak   = level² / (level² + outbreak level²)
    rise       = s_t level − the same level of the raw counts
    steady     = s_t ((1 − persistence) base rate + level) − outbreak rise steepness
    growth     = (last − earlier) / (last + earlier + QUIET / s_t)      in (−1, 1)
    E y_t      = steady exp(2 momentum growth)
    dispersion = (linear + quadratic mean) (1 − volatility + volatility unrest)

where unrest is a weighted mean of recent squared residuals, and is about 1. Upward
growth fades as the mean nears a ceiling, so that paths cannot run away.

The formulas here have no branches. They serve both the compiled likelihood, on
numbers, and the forecasts, on arrays with an element for each path. ``parameters``
and ``state`` are indexed first by the constants of ``_parameters``.
"""

from typing import Any

import numpy as np

from skbayests.counts.auto import _parameters as at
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
from skbayests.sampling._jit import inlined

QUIET = 30.0  # changes among counts well under this are noise, not growth
RIPPLE = 0.1  # the relative rise of which an outbreak is spared half
EARLIER_DECAY = 0.5
UNREST_DECAY = 0.92
LEAST_DISPERSION = 0.02  # keeps the likelihood of a constant series smooth
SURPRISE_LIMIT = 4.0
SURPRISE_GAIN = 1.6  # makes up for the limit, so that surprise averages about 1


@inlined
def level_weights(parameters: Any) -> tuple[Any, Any, Any, Any]:
    """Return the level's constant, and its weights on last, fast and slow."""
    persistence = parameters[at.PERSISTENCE]
    on_last = persistence * parameters[at.LAST_SHARE]
    on_slow = (persistence - on_last) * parameters[at.SLOW_SHARE]
    constant = (1.0 - persistence) * parameters[at.BASE_RATE]
    return constant, on_last, persistence - on_last - on_slow, on_slow


@inlined
def outbreak_share(level: Any, parameters: Any) -> Any:
    """Return the share of a level that is too high for the season to raise it."""
    limit = parameters[at.OUTBREAK_LEVEL]
    return level * level / (level * level + limit * limit)


@inlined
def steepness(rise: Any, raw: Any) -> Any:
    """Return 0 for a fall, and for a rise a share that nears 1 as it grows.

    Without it, a season that only ripples would ratchet a high level down.
    """
    return rise * (rise > 0.0) / (np.abs(rise) + RIPPLE * raw + 1e-30)


@inlined
def withheld(parameters: Any, level: Any, raw: Any, factor: Any) -> Any:
    """Return what a rising season would have added to an outbreak."""
    rise = factor * level - raw
    return outbreak_share(level, parameters) * rise * steepness(rise, raw)


@inlined
def growth(last: Any, earlier: Any, factor: Any) -> Any:
    """Return the latest relative change, in (−1, 1)."""
    return (last - earlier) * factor / ((last + earlier) * factor + QUIET)


@inlined
def headroom(change: Any, steady_mean: Any, ceiling: float) -> Any:
    """Return the share of a change that carries on: all of a fall, less of a rise."""
    return ceiling / (ceiling + steady_mean * (change > 0.0))


@inlined
def surprise(count: Any, mean: Any, dispersion: Any) -> Any:
    """Return the squared Pearson residual, bounded so that one spike soon fades."""
    square = (count - mean) * (count - mean)
    return SURPRISE_GAIN * square / (mean * dispersion + square / SURPRISE_LIMIT)


@inlined
def usual_dispersion(parameters: Any, mean: Any) -> Any:
    """Return variance / mean at an unrest of 1."""
    return LEAST_DISPERSION + parameters[at.LINEAR] + parameters[at.QUADRATIC] * mean


@inlined
def next_marginal(
    parameters: Any, state: Any, factor: Any, ceiling: float
) -> tuple[Any, Any, Any]:
    """Return the mean and the dispersion, and the usual dispersion.

    They are those of a count that is not one of the extra zeros.
    """
    constant, on_last, on_fast, on_slow = level_weights(parameters)
    level = on_last * state[LAST] + on_fast * state[FAST] + on_slow * state[SLOW]
    raw = on_last * state[LAST_COUNT] + on_fast * state[FAST] * state[FAST_WEIGHT]
    raw = raw + on_slow * state[SLOW] * state[SLOW_WEIGHT]
    steady = factor * (constant + level) - withheld(parameters, level, raw, factor)
    change = growth(state[LAST], state[EARLIER], factor)
    push = 2.0 * parameters[at.MOMENTUM] * change * headroom(change, steady, ceiling)
    mean = steady * np.exp(push) / (1.0 - parameters[at.ZERO_PROBABILITY])
    usual = usual_dispersion(parameters, mean)
    return (
        mean,
        usual * (1.0 + parameters[at.VOLATILITY] * (state[UNREST] - 1.0)),
        usual,
    )


@inlined
def absorb(
    parameters: Any,
    state: Any,
    factor: Any,
    count: Any,
    mean: Any,
    usual: Any,
    weight: Any,
) -> None:
    """Move the state past a count, whose distribution `next_marginal` gave.

    ``weight`` is the factor, or 1 in a fit that was saved in format 1 or 2.
    """
    state[EARLIER] += (1.0 - EARLIER_DECAY) * (state[LAST] - state[EARLIER])
    state[LAST], state[LAST_COUNT] = count / factor, count
    fast, slow = 1.0 - parameters[at.FAST_DECAY], 1.0 - parameters[at.SLOW_DECAY]
    state[FAST_WEIGHT] += fast * (weight - state[FAST_WEIGHT])
    state[SLOW_WEIGHT] += slow * (weight - state[SLOW_WEIGHT])
    state[FAST] += fast * (weight / state[FAST_WEIGHT]) * (state[LAST] - state[FAST])
    state[SLOW] += slow * (weight / state[SLOW_WEIGHT]) * (state[LAST] - state[SLOW])
    excess = surprise(count, mean, usual) - state[UNREST]
    state[UNREST] += (1.0 - UNREST_DECAY) * excess

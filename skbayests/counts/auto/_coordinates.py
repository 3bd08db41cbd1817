"""The coordinates in which the posterior is nearly round, and the prior in them.

Three changes of coordinates remove the funnels and ridges of this posterior.

- A quantity with prior scale τ, on which the data hold information I, is sampled
  in units of (1/τ² + I)^(−1/2). That is non-centred where the prior rules and
  centred where the data do. It serves the coefficients and the drift, whose τ is
  unknown, and the base rate and the first level, whose I depends on the persistence.
- The two dispersions are sampled as their total at the typical count, which the
  data fix, and the quadratic one's share of it, which they often do not.
- Shares are sampled as logits.

I comes from a rough pilot fit. It affects the speed, never the posterior.
"""

import numpy as np
from scipy.special import logit

from skbayests.counts.auto import _parameters as at
from skbayests.sampling._jit import inlined
from skbayests.sampling._lanes import exp
from skbayests.sampling._numbers import TINY
from skbayests.sampling._types import Array, Numbers

LOCATION, SCALE, INFORMATION, ORIGIN, GROUP = range(5)  # the rows of `Prior.table`
UNGROUPED = -1  # the GROUP of a coefficient whose SCALE is fixed
LINEAR_DEGREES = 4.0
# Many zeros can mean a large dispersion, or extra zeros between lumps of like size.
JUMPING = (
    at.PERSISTENCE,
    at.ZERO_PROBABILITY,
    at.LINEAR,
)  # what tells those modes apart
_FACTORS_IN_A_LOG = 4  # more might underflow in single precision
_LOGITS = -80.0, 30.0  # these keep a share off 0 and 1, whatever the rounding


@inlined
def _logistic(x: Numbers) -> Numbers:
    return 1.0 / (1.0 + exp(-np.minimum(np.maximum(x, _LOGITS[0]), _LOGITS[1])))


@inlined
def _unit(table: Array, parameters: Array, index: int) -> tuple[float, float, float]:
    """Return the unit of a rescaled coordinate, its prior scale, and a slope.

    The slope is that of the log unit, in the persistence or in the group's scale.
    """
    information, one = table[INFORMATION, index], 1.0 + 0.0 * parameters[at.PERSISTENCE]
    scale = table[SCALE, index] * one
    if index >= at.RATES[1]:
        group = int(table[GROUP, index])
        driver = parameters[group] if group != UNGROUPED else one
        scale *= driver
        variance = 1.0 / (1.0 / (scale * scale) + information)
        return np.sqrt(variance), scale, variance / (scale * scale * driver)
    weight = parameters[at.PERSISTENCE] - 1.0 * (index == at.BASE_RATE)
    variance = 1.0 / (1.0 / (scale * scale) + information * weight * weight)
    return np.sqrt(variance), scale, -variance * information * weight


@inlined
def to_parameters(position: Array, table: Array, parameters: Array) -> None:
    """Fill in the parameters that a position stands for."""
    for i in range(*at.SHARES):
        parameters[i] = _logistic(position[i])
    total, share = exp(position[at.LINEAR]), _logistic(position[at.QUADRATIC])
    parameters[at.LINEAR] = total * (1.0 - share)
    parameters[at.QUADRATIC] = total * share * exp(-table[ORIGIN, at.BASE_RATE])
    for i in range(*at.POSITIVES):
        parameters[i] = exp(position[i])
    for i in range(*at.RATES):
        deviation = position[i] * _unit(table, parameters, i)[0]
        parameters[i] = exp(table[ORIGIN, i] + deviation)
    parameters[at.DRIFT] = position[at.DRIFT] * _unit(table, parameters, at.DRIFT)[0]
    for i in range(at.COEFFICIENTS, table.shape[1]):
        parameters[i] = position[i] * _unit(table, parameters, i)[0]


def to_positions(parameters: Array, table: Array) -> Array:
    """Undo `to_parameters`, for an array of (parameter, draw)."""
    positions, shares = parameters.copy(), slice(*at.SHARES)
    positions[shares] = logit(parameters[shares]).clip(*_LOGITS)
    linear = parameters[at.LINEAR] + TINY
    quadratic = parameters[at.QUADRATIC] * np.exp(table[ORIGIN, at.BASE_RATE]) + TINY
    positions[at.LINEAR] = np.log(linear + quadratic)
    positions[at.QUADRATIC] = np.log(quadratic / linear)
    positions[slice(*at.POSITIVES)] = np.log(parameters[slice(*at.POSITIVES)])
    rates = slice(*at.RATES)
    positions[rates] = np.log(parameters[rates]) - table[ORIGIN, rates, None]
    for i in (*range(at.N_RESCALED), *range(at.COEFFICIENTS, len(positions))):
        positions[i] /= _unit(table, parameters, i)[0]
    return positions


@inlined
def add_prior(position: Array, table: Array, parameters: Array, slopes: Array) -> float:
    """Return the log prior density of a position, up to a constant.

    ``slopes`` comes as the likelihood's gradient in the parameters, and leaves as
    the posterior's gradient in the position.
    """
    total = 0.0 * position[0]
    determinant = 1.0 + total
    for i in range(table.shape[1]):
        if at.N_RESCALED <= i < at.COEFFICIENTS:
            continue
        unit, scale, unit_slope = _unit(table, parameters, i)
        score = (table[ORIGIN, i] + position[i] * unit - table[LOCATION, i]) / scale
        total -= 0.5 * score * score
        determinant *= unit / scale
        if i % _FACTORS_IN_A_LOG == 0:
            total, determinant = total + np.log(determinant), 1.0 + 0.0 * total
        if i < at.RATES[1]:
            slopes[i] *= parameters[i]
        slopes[i] = (slopes[i] - score / scale) * unit
        by_driver = (slopes[i] * position[i] + 1.0) * unit_slope
        if i < at.RATES[1]:
            slopes[at.PERSISTENCE] += by_driver
        elif table[GROUP, i] != UNGROUPED:
            group = int(table[GROUP, i])
            slopes[group] += by_driver + (score * score - 1.0) / parameters[group]

    for i in range(at.N_RESCALED, at.COEFFICIENTS):
        is_share = at.SHARES[0] <= i < at.SHARES[1]
        value = position[i] if is_share else np.log(parameters[i])
        score = (value - table[LOCATION, i]) / table[SCALE, i]
        if i == at.LINEAR:
            stretch = 1.0 + score * score / LINEAR_DEGREES
            total -= 0.5 * (LINEAR_DEGREES + 1.0) * np.log(stretch)
            score *= (1.0 + 1.0 / LINEAR_DEGREES) / stretch
        else:
            total -= 0.5 * score * score
        slopes[i] *= parameters[i] * (1.0 - parameters[i] * (1.0 * is_share))
        slopes[i] -= score / table[SCALE, i]
    # From the logs of the two dispersions to their total and share: a Jacobian of 1.
    by_total = slopes[at.LINEAR] + slopes[at.QUADRATIC]
    slopes[at.QUADRATIC] -= _logistic(position[at.QUADRATIC]) * by_total
    slopes[at.LINEAR] = by_total
    return total + np.log(determinant)

"""The prior, and the coordinates in which the posterior is nearly round.

Rates and widths are log-normal and shares are logit-normal. The wide logit-normals
put much of their mass where a part of the model is too small to matter. The linear
dispersion is log-Student-t near 1: mostly Poisson, but free to leave. Coefficients
are normal, with a scale for the season and one for the covariates.

Three changes of coordinates remove the funnels and ridges of this posterior.

- A quantity with prior scale τ, on which the data hold information I, is sampled
  in units of (1/τ² + I)^(−1/2). That is non-centred where the prior rules and
  centred where the data do. It serves the coefficients, whose τ is unknown, and
  the base rate and first level, whose I depends on the persistence.
- The two dispersions are sampled as their total at the typical count, which the
  data fix, and the quadratic one's share of it, which they often do not.
- Shares are sampled as logits.

I comes from a rough pilot fit. It affects the speed, never the posterior.
"""

import math
from dataclasses import dataclass

import numpy as np

from skbayests.counts.auto import _dynamics as model
from skbayests.counts.auto._dynamics import (
    BASE_RATE,
    BURST_WIDTH,
    COEFFICIENTS,
    COVARIATE_SCALE,
    FIRST_LEVEL,
    LINEAR,
    PERSISTENCE,
    QUADRATIC,
    SEASON_SCALE,
    ZERO_PROBABILITY,
)
from skbayests.sampling._jit import inlined
from skbayests.sampling._types import Array, Observations
from skbayests.sampling._vector_math import exp, log

MOST_HARMONICS = 10
LOCATION, SCALE, INFORMATION, ORIGIN, GROUP = range(5)
LINEAR_DEGREES = 4.0
JUMPING = (PERSISTENCE, ZERO_PROBABILITY, LINEAR)  # what tells the modes apart

# Location and scale of the logit, or of the logarithm.
_FIXED = {
    model.PERSISTENCE: (1.2, 2.0),
    model.LAST_SHARE: (-2.2, 1.5),
    model.SLOW_SHARE: (0.0, 1.5),
    model.FAST_DECAY: (0.5, 1.0),
    model.SLOW_DECAY: (2.6, 1.0),
    model.MOMENTUM: (-2.0, 2.0),
    model.VOLATILITY: (0.0, 1.5),
    model.BURST_PROBABILITY: (-3.0, 1.3),
    model.ZERO_PROBABILITY: (-7.0, 3.0),
    model.SEASON_SCALE: (-3.7, 1.6),
    model.COVARIATE_SCALE: (-3.7, 1.6),
    model.LINEAR: (0.1, 0.25),
    model.BURST_WIDTH: (2.0, 1.0),
}
# What is added to those for a series of nearly all zeros. Each period then says
# little, so smoothing should be slow; and such series tend to die out.
_SPARSE_SHIFTS = {
    model.BASE_RATE: (-1.0, 0.0),
    model.LAST_SHARE: (-1.5, -0.6),
    model.FAST_DECAY: (1.8, -0.4),
    model.SLOW_DECAY: (0.0, -0.4),
    model.MOMENTUM: (-3.0, -0.6),
    model.SEASON_SCALE: (-2.0, -0.4),
}
_LARGEST_EFFECT_SCALE = 4.0
_HARMONIC_DECAY = 1.75
_N_EARLY = 12
_PILOT_ROUNDS = 6
_MANY_ZEROS = 0.25


@dataclass(frozen=True)
class Prior:
    """The constants of the model for one series.

    Attributes
    ----------
    table : ndarray of shape (5, parameter)
        The prior's LOCATION and SCALE; a rescaled coordinate's INFORMATION and
        ORIGIN; and a coefficient's GROUP, the parameter that multiplies its SCALE.
    ceiling : float
        The mean at which half of any upward momentum is lost.
    centres, spreads : ndarray of shape (covariate,)
        What standardises the covariates.
    pilot : ndarray of shape (parameter,)
        Coordinates near the posterior.
    modes : ndarray of shape (2 or 0, 2, len(JUMPING))
        If zeros are many, the rough location and scale of two modes: one where a
        large dispersion explains them, and one where they are extra zeros.
    """

    table: Array
    ceiling: float
    centres: Array
    spreads: Array
    pilot: Array
    modes: Array

    def columns(self, data: Observations) -> Array:
        """Return the seasonal columns and the standardised covariates."""
        covariates = (data.covariates - self.centres) / self.spreads
        return np.hstack([data.harmonics(MOST_HARMONICS)[0], covariates])

    def is_near(self, other: "Prior") -> bool:
        """Whether the two differ by too little to show in a posterior."""
        shifts = np.abs(self.table[LOCATION] - other.table[LOCATION])
        return bool(
            (shifts <= 0.1 * self.table[SCALE]).all()
            and abs(math.log(self.ceiling / other.ceiling)) < 0.2
            and (np.abs(self.centres - other.centres) < 0.1 * self.spreads).all()
            and (np.abs(np.log(self.spreads / other.spreads)) < 0.1).all()
        )


def scaled_prior(data: Observations) -> Prior:
    """Centre the prior on the size of the counts."""
    observed = ~np.isnan(data.values)
    covariates, centres, spreads = data.standardised()
    spreads = np.minimum(spreads, np.finfo(float).max)  # `is_near` takes their ratios
    harmonics, orders = data.harmonics(MOST_HARMONICS)
    counts, columns = (
        data.values[observed],
        np.hstack([harmonics, covariates])[observed],
    )

    table = np.zeros((5, COEFFICIENTS + columns.shape[1]))
    for index, entry in _FIXED.items():
        table[:2, index] = entry
    seasonal = slice(COEFFICIENTS, COEFFICIENTS + len(orders))
    table[GROUP, COEFFICIENTS:], table[GROUP, seasonal] = COVARIATE_SCALE, SEASON_SCALE
    table[SCALE, COEFFICIENTS:] = _LARGEST_EFFECT_SCALE
    table[SCALE, seasonal] /= orders**_HARMONIC_DECAY

    coefficients = _pilot_coefficients(counts, columns, table)
    factors = np.exp(columns @ coefficients)
    rate = (counts.sum() + 0.5) / factors.sum()
    early_rate = (counts[:_N_EARLY].sum() + 0.5) / factors[:_N_EARLY].sum()
    size = math.log1p(rate)
    table[:2, BASE_RATE] = math.log(rate), 1.0
    table[:2, FIRST_LEVEL] = math.log(early_rate), 0.8
    table[:2, QUADRATIC] = -3.0 - 0.3 * size, 1.5 + 0.15 * size
    table[ORIGIN, :PERSISTENCE] = table[LOCATION, :PERSISTENCE]
    sparsity = np.mean(counts == 0) / (1 + rate / 5)
    for index, shift in _SPARSE_SHIFTS.items():
        table[:2, index] += sparsity * np.array(shift)
    n_stray = _count_stray_zeros(counts)
    if n_stray == 0 and np.mean(counts == 0) < _MANY_ZEROS:
        # Extra zeros lift the mean of the other counts. With no call for them they
        # are ruled out, or a growing series would take that lift for a trend.
        table[:2, ZERO_PROBABILITY] = -40.0, 1.0

    means = rate * factors
    residuals = (counts - means) / np.sqrt(means)
    # If the series persists, changes tell more about a coefficient than levels do.
    overall = max(np.mean(residuals**2), 0.5)
    local = max(np.mean(np.diff(residuals) ** 2), 0.5)
    table[INFORMATION, BASE_RATE] = means.sum() / overall
    table[INFORMATION, FIRST_LEVEL] = 2 * early_rate / min(overall, local)
    table[INFORMATION, COEFFICIENTS:] = np.maximum(
        means @ columns**2 / overall, means[1:] @ np.diff(columns, axis=0) ** 2 / local
    )
    pilot = _pilot_position(table, coefficients, min(overall, local))
    if n_stray > 0:  # started lower, a chain can settle on very wide bursts instead
        pilot[ZERO_PROBABILITY] = math.log(n_stray / (len(counts) - n_stray))
    modes = _pilot_modes(counts, table, min(overall, local))
    return Prior(table, 2.0 * (counts.max() + 1.0), centres, spreads, pilot, modes)


def _count_stray_zeros(counts: Array) -> int:
    """Count the zeros that stand among counts that are not small."""
    neighbours = np.convolve(counts, [0.5, 0.0, 0.5])[1:-1]
    return int(np.count_nonzero((counts == 0) & (neighbours >= 5)))


def _pilot_coefficients(counts: Array, columns: Array, table: Array) -> Array:
    """Regress the log counts on the columns, with a ridge that tightens as it may.

    Starting loose matters: a chain that misses a closed day of the week takes its
    zeros for extra ones, and stays in that mode.
    """
    logs = np.log(counts + 0.5)
    logs -= logs.mean()
    centred = columns - columns.mean(axis=0)
    gram, moments = centred.T @ centred, centred.T @ logs
    groups, scales = table[[GROUP, SCALE], COEFFICIENTS:]
    peers = groups[:, None] == groups
    shares, variance = np.full(len(scales), 0.25), logs.var()
    for _ in range(_PILOT_ROUNDS):
        ridge = np.diag((variance + 1e-6) / (shares * scales) ** 2)
        coefficients = np.linalg.solve(gram + ridge, moments)
        variance = np.mean((logs - centred @ coefficients) ** 2)
        squares = peers @ (coefficients / scales) ** 2 / peers.sum(axis=1)
        shares = np.sqrt(squares).clip(0.005, 0.9)
    return coefficients


def _pilot_position(table: Array, coefficients: Array, dispersion: float) -> Array:
    position = table[LOCATION].copy()
    position[[BASE_RATE, FIRST_LEVEL]] = 0.0
    position[LINEAR], position[QUADRATIC] = math.log(dispersion), math.log(dispersion)
    groups, scales, information = table[[GROUP, SCALE, INFORMATION], COEFFICIENTS:]
    for group in np.unique(groups):
        members = groups == group
        relative = np.sqrt(np.mean((coefficients / scales)[members] ** 2))
        share = np.clip(relative, 0.005, 0.9)
        position[int(group)] = math.log(share / (1 - share))
        units = ((share * scales) ** -2 + information) ** -0.5
        position[COEFFICIENTS:][members] = (coefficients / units)[members]
    return position


def _pilot_modes(counts: Array, table: Array, dispersion: float) -> Array:
    positive = counts[counts > 0]
    n_zeros = len(counts) - len(positive)
    if n_zeros < _MANY_ZEROS * len(counts) or counts.max() < 2:
        return np.empty((0, 2, len(JUMPING)))
    dispersed = table[:2, JUMPING]
    dispersed[:, 2] = math.log(dispersion) + 0.2, 0.5
    odds, odds_scale = n_zeros / len(positive), (1 / n_zeros + 1 / len(positive)) ** 0.5
    ratio = positive.var() / positive.mean() + 0.3
    inflated = [[-1.0, math.log(odds), math.log(ratio)], [1.5, odds_scale, 0.8]]
    return np.array([dispersed, inflated])


@inlined
def _logistic(x: float) -> float:
    # The bounds keep a share off 0 and 1, whatever the rounding.
    return 1.0 / (1.0 + exp(-min(max(x, -100.0), 30.0)))


@inlined
def _unit(table: Array, parameters: Array, index: int) -> tuple[float, float, float]:
    """Return the unit of a rescaled coordinate, its prior scale, and a slope.

    The slope is that of the log unit, in the persistence or in the group's scale.
    """
    scale, information = table[SCALE, index], table[INFORMATION, index]
    if index >= COEFFICIENTS:
        driver = parameters[int(table[GROUP, index])]
        scale *= driver
        variance = 1.0 / (1.0 / (scale * scale) + information)
        return math.sqrt(variance), scale, variance / (scale * scale * driver)
    weight = parameters[PERSISTENCE] - (1.0 if index == BASE_RATE else 0.0)
    variance = 1.0 / (1.0 / (scale * scale) + information * weight * weight)
    return math.sqrt(variance), scale, -variance * information * weight


@inlined
def to_parameters(position: Array, table: Array, parameters: Array) -> None:
    """Fill in the parameters that a position stands for."""
    for i in range(PERSISTENCE, LINEAR):
        parameters[i] = _logistic(position[i])
    total, share = exp(position[LINEAR]), _logistic(position[QUADRATIC])
    parameters[LINEAR] = total * (1.0 - share)
    parameters[QUADRATIC] = total * share * exp(-table[ORIGIN, BASE_RATE])
    parameters[BURST_WIDTH] = exp(position[BURST_WIDTH])
    for i in range(PERSISTENCE):
        deviation = position[i] * _unit(table, parameters, i)[0]
        parameters[i] = exp(table[ORIGIN, i] + deviation)
    for i in range(COEFFICIENTS, len(position)):
        parameters[i] = position[i] * _unit(table, parameters, i)[0]


@inlined
def add_prior(position: Array, table: Array, parameters: Array, slopes: Array) -> float:
    """Return the log prior density of a position, up to a constant.

    ``slopes`` comes as the likelihood's gradient in the parameters, and leaves as
    the posterior's gradient in the position.
    """
    total, determinant = 0.0, 1.0
    for i in range(len(position)):
        if PERSISTENCE <= i < COEFFICIENTS:
            continue
        unit, scale, unit_slope = _unit(table, parameters, i)
        score = (table[ORIGIN, i] + position[i] * unit - table[LOCATION, i]) / scale
        total -= 0.5 * score * score
        determinant *= unit / scale
        if determinant < 1e-200:
            total, determinant = total + log(determinant), 1.0
        by_deviation = slopes[i] * (parameters[i] if i < PERSISTENCE else 1.0)
        slopes[i] = (by_deviation - score / scale) * unit
        by_driver = (slopes[i] * position[i] + 1.0) * unit_slope
        if i < PERSISTENCE:
            slopes[PERSISTENCE] += by_driver
        else:
            group = int(table[GROUP, i])
            slopes[group] += by_driver + (score * score - 1.0) / parameters[group]

    for i in range(PERSISTENCE, COEFFICIENTS):
        is_share = i < LINEAR
        value = position[i] if is_share else log(parameters[i])
        score = (value - table[LOCATION, i]) / table[SCALE, i]
        if i == LINEAR:
            stretch = 1.0 + score * score / LINEAR_DEGREES
            total -= 0.5 * (LINEAR_DEGREES + 1.0) * log(stretch)
            score *= (1.0 + 1.0 / LINEAR_DEGREES) / stretch
        else:
            total -= 0.5 * score * score
        slopes[i] *= parameters[i] * (1.0 - parameters[i] if is_share else 1.0)
        slopes[i] -= score / table[SCALE, i]
    # From the logs of the two dispersions to their total and share: a Jacobian of 1.
    by_total = slopes[LINEAR] + slopes[QUADRATIC]
    slopes[QUADRATIC] -= _logistic(position[QUADRATIC]) * by_total
    slopes[LINEAR] = by_total
    return total + log(determinant)

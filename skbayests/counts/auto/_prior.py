"""The prior, scaled to one series.

Those that ``_parameters`` leaves open are centred on the counts. Coefficients are
normal, with a scale for the shortest season, one for any longer ones, and one for the
covariates. Rough pilot fits say where the chains start, and where the modes lie.
"""

import math
from dataclasses import dataclass

import numpy as np

from skbayests.counts._offsets import log_offsets, mean_exposure
from skbayests.counts.auto import _parameters as at
from skbayests.counts.auto._coordinates import (
    GROUP,
    INFORMATION,
    JUMPING,
    LOCATION,
    ORIGIN,
    SCALE,
    UNGROUPED,
)
from skbayests.counts.auto._parameters import COEFFICIENTS, Normal
from skbayests.counts.auto._trend import Clock, pilot_trend, times_of
from skbayests.model._design import Design
from skbayests.model._observations import Observations
from skbayests.sampling._types import Array, Numbers

_PEAK_SCALE, _LARGEST_EFFECT_SCALE = 1.5, 4.0  # the sds of effects on the log mean
_LARGEST_COVARIATE_SCALE, _COVARIATE_SHARE = 1.5, Normal(-2.0, 1.4)
_HARMONIC_DECAY = 1.75  # the power of a harmonic by which its sd falls
_N_EARLY = 12  # the counts on which the first level is centred
# These are added to the log of the mean count, or of the early one.
_BASE_RATE, _FIRST_LEVEL = Normal(0.0, 1.0), Normal(0.0, 0.8)
_OUTBREAK = Normal(2.0, 0.7)
# Large counts are relatively steadier: the second is added for each unit of log size.
_QUADRATIC, _QUADRATIC_BY_SIZE = Normal(-3.0, 1.5), Normal(-0.3, 0.15)
_LIFT, _LIFT_BY_SIZE = Normal(0.0, 0.7), Normal(-0.5, 0.0)  # about a Poisson sd
_NO_EXTRA_ZEROS, _SHIFT = Normal(-40.0, 1.0), Normal(1.0, 0.0)
_NOT_SMALL = 5  # a mean at which a zero is a stray one, and no sign of sparse demand
_WAVES = 6  # how sharply zeros that come in runs stop counting as sparse demand
_NEAR, _NEAR_CEILING = 0.1, 0.2  # shifts that no posterior shows: in sds; in logs
_REACH = 1.5  # coefficients of variation
_PILOT_ROUNDS = 6
_TREND_INFORMATION = 0.1  # what a wandering level leaves of it
_LONG = 50  # in longer series, a change of level is ever less likely to be a trend
_CLEAR_TREND = 4.0  # the squared z-score at which a series counts as half trending
MANY_ZEROS = 0.25  # a share of the counts that could be a mode of its own
_FIRST_SHARE, _SHARES = 0.25, (0.005, 0.9)  # of a group's largest scale, and its bounds
_LEAST_VARIANCE = 1e-6  # of the log counts, which may all be equal
# The modes' means and sds in the JUMPING coordinates, as far as the counts do not say.
_MORE_DISPERSED, _DISPERSED_SD = 0.2, 0.5
_LUMPS_PERSISTENCE, _LUMPS_SDS, _LUMPS_EXCESS = -1.0, (1.5, 0.8), 0.3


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
    design : Design
    pilot : ndarray of shape (parameter,)
        Coordinates near the posterior.
    modes : ndarray of shape (2 or 0, 2, len(JUMPING))
        If zeros are many, the rough location and scale of two modes: one where a
        large dispersion explains them, and one where they are extra zeros.
    unit_exposure : float
        The exposure at which the rates are stated.
    clock : Clock
        That of the trend.
    """

    table: Array
    ceiling: float
    design: Design
    pilot: Array
    modes: Array
    unit_exposure: float = 1.0
    clock: Clock = Clock()

    @property
    def typical(self) -> float:
        """The mean count, without the season and the covariates."""
        return np.exp(self.table[ORIGIN, at.BASE_RATE])

    def is_near(self, other: "Prior") -> bool:
        """Whether the two differ by too little to show in a posterior."""
        shifts = np.abs(self.table[LOCATION] - other.table[LOCATION])
        if "coef" in self.design.blocks:
            own, new = self.design.blocks["coef"], other.design.blocks["coef"]
            moved = np.abs(own.centres - new.centres) >= _NEAR * own.scales
            if moved.any() or not own.is_near(new):
                return False
        own, new = (x.design.blocks.get("peak") for x in (self, other))
        if (own and own.key) != (new and new.key):
            return False
        if self.clock.distance_to(other.clock) > _NEAR:
            return False
        units = self.unit_exposure / other.unit_exposure
        shifts[slice(*at.RATES)] += abs(math.log(units))
        near = bool((shifts <= _NEAR * self.table[SCALE]).all())
        return near and abs(math.log(self.ceiling / other.ceiling)) < _NEAR_CEILING


def ceiling_of(largest_count: float) -> float:
    return 2.0 * (largest_count + 1.0)


def coefficient_prior(design: Design) -> tuple[Array, Array]:
    """Return the GROUP and the SCALE of each coefficient."""
    is_long = design.blocks["season"].terms[0] > 0 if len(design.orders) else False
    groups = design.by_column(
        season=np.where(is_long, at.LONG_SEASON_SCALE, at.SEASON_SCALE),
        peak=UNGROUPED,
        coef=at.COVARIATE_SCALE,
    )
    groups[~np.isnan(design.given_prior()[1])] = UNGROUPED
    scales = design.prior_sds(
        season=_LARGEST_EFFECT_SCALE / design.orders**_HARMONIC_DECAY,
        peak=_PEAK_SCALE,
        coef=_LARGEST_COVARIATE_SCALE,
    )
    return groups, scales


def scaled_prior(
    data: Observations,
    design: Design,
    closed: Array | bool = False,
    shifts: Numbers = 0.0,
) -> Prior:
    """Centre the prior on the size of the counts, outside the ``closed`` rows.

    ``shifts`` are known terms of the log mean, besides the exposure.
    """
    observed = ~(np.isnan(data.values) | closed)
    offsets = (log_offsets(data, unit := mean_exposure(data)) + shifts)[observed]
    counts, columns = data.values[observed], design.standardised(data)[observed]

    table = np.zeros((5, COEFFICIENTS + columns.shape[1]))
    for index, entry in at.PRIORS.items():
        table[:2, index] = entry
    table[[GROUP, SCALE], COEFFICIENTS:] = coefficient_prior(design)
    table[GROUP, at.DRIFT] = at.DRIFT_SCALE
    if "coef" in design.blocks:
        table[:2, at.COVARIATE_SCALE] = _COVARIATE_SHARE

    times, logs = times_of(data)[observed], np.log(counts + 0.5) - offsets
    line = times - times.mean()
    line *= line @ logs / (line @ line)
    coefficients = pilot_coefficients(logs - line, columns, table)
    factors = np.exp(columns @ coefficients + offsets)
    clock, drift = pilot_trend(counts, factors, times)
    trend = np.exp(drift * (ages := np.interp(times, *clock)))
    factors *= trend
    rate = (counts.sum() + 0.5) / factors.sum()
    early_rate = trend[0] * (counts[:_N_EARLY].sum() + 0.5) / factors[:_N_EARLY].sum()
    size, means = math.log1p(rate), rate * factors
    residuals = (counts - means) / np.sqrt(means)

    table[:2, at.BASE_RATE] = _moved(_BASE_RATE, math.log(rate))
    table[:2, at.FIRST_LEVEL] = _moved(_FIRST_LEVEL, math.log(early_rate))
    table[:2, at.QUADRATIC] = _moved(_QUADRATIC, size, _QUADRATIC_BY_SIZE)
    table[:2, at.BURST_LIFT] = _moved(_LIFT, size, _LIFT_BY_SIZE)
    table[:2, at.OUTBREAK_LEVEL] = _moved(_OUTBREAK, math.log(rate))
    rates = table[:, slice(*at.RATES)]
    rates[ORIGIN] = rates[LOCATION]
    # Rates far outside the counts' own scatter would only mimic the trend.
    scatter = np.sqrt((1 + np.mean(residuals**2)) / means.mean())
    rates[SCALE] = np.minimum(rates[SCALE], _REACH * scatter)
    sparsity = _sparsity(data.values) / (1 + rate / _NOT_SMALL)
    for index, shift in at.SPARSE_SHIFTS.items():
        table[:2, index] += sparsity * np.array(shift)
    n_stray = _count_stray_zeros(counts)
    if n_stray == 0 and np.mean(counts == 0) < MANY_ZEROS:
        # Extra zeros lift the mean of the other counts. With no call for them they
        # are ruled out, or that lift would compete with the trend.
        table[:2, at.ZERO_PROBABILITY] = _NO_EXTRA_ZEROS

    # If the series persists, changes tell more about a coefficient than levels do.
    overall = max(np.mean(residuals**2), 0.5)
    local = max(np.mean(np.diff(residuals) ** 2), 0.5)
    table[INFORMATION, at.BASE_RATE] = means.sum() / overall
    table[INFORMATION, at.DRIFT] = _TREND_INFORMATION * means @ ages**2 / overall
    table[INFORMATION, at.FIRST_LEVEL] = 2 * early_rate / min(overall, local)
    table[INFORMATION, COEFFICIENTS:] = np.maximum(
        means @ columns**2 / overall, means[1:] @ np.diff(columns, axis=0) ** 2 / local
    )
    table[LOCATION, at.DRIFT_SCALE] -= math.log1p((len(counts) / _LONG) ** 2)
    score = drift**2 * table[INFORMATION, at.DRIFT]
    for index, change in at.TRENDING_SHIFTS.items():
        table[LOCATION, index] += change * score / (score + _CLEAR_TREND)
    pilot = pilot_position(table, np.append(drift, coefficients), min(overall, local))
    if n_stray > 0:  # started lower, a chain can settle on very wide bursts instead
        pilot[at.ZERO_PROBABILITY] = math.log(n_stray / (len(counts) - n_stray))
    modes = pilot_modes(counts, table, min(overall, local))
    return Prior(table, ceiling_of(counts.max()), design, pilot, modes, unit, clock)


def _moved(prior: Normal, amount: float, by: Normal = _SHIFT) -> Normal:
    return Normal(prior.mean + amount * by.mean, prior.sd + amount * by.sd)


def _sparsity(values: Array) -> float:
    """Return the share of zeros, or less if the counts come in waves between them."""
    counts = values[~np.isnan(values)]
    share, is_zero = float(np.mean(counts == 0)), np.trim_zeros(counts) == 0
    if not is_zero.any():
        return share
    # If zeros fall at random, their share just after a count is that among all.
    after = (np.count_nonzero(np.diff(is_zero)) / 2 + 1) / np.count_nonzero(~is_zero)
    return share * min(after / is_zero.mean(), 1.0) ** _WAVES


def _count_stray_zeros(counts: Array) -> int:
    """Count the zeros that stand among counts that are not small."""
    neighbours = np.convolve(counts, [0.5, 0.0, 0.5])[1:-1]
    return int(np.count_nonzero((counts == 0) & (neighbours >= _NOT_SMALL)))


def pilot_coefficients(logs: Array, columns: Array, table: Array) -> Array:
    """Regress the log counts on the columns, with a ridge that tightens as it may.

    Starting loose matters: a chain that misses a closed day of the week takes its
    zeros for extra ones, and stays in that mode.
    """
    logs = logs - logs.mean()
    centred = columns - columns.mean(axis=0)
    gram, moments = centred.T @ centred, centred.T @ logs
    groups, scales = table[[GROUP, SCALE], COEFFICIENTS:]
    peers, is_fixed = groups[:, None] == groups, groups == UNGROUPED
    shares, variance = np.full(len(scales), _FIRST_SHARE), logs.var()
    for _ in range(_PILOT_ROUNDS):
        shares[is_fixed] = 1.0
        ridge = np.diag((variance + _LEAST_VARIANCE) / (shares * scales) ** 2)
        coefficients = np.linalg.solve(gram + ridge, moments)
        variance = np.mean((logs - centred @ coefficients) ** 2)
        squares = peers @ (coefficients / scales) ** 2 / peers.sum(axis=1)
        shares = np.sqrt(squares).clip(*_SHARES)
    return coefficients


def pilot_position(table: Array, coefficients: Array, dispersion: float) -> Array:
    position = table[LOCATION].copy()
    position[: at.N_RESCALED] = 0.0
    position[at.LINEAR], position[at.QUADRATIC] = (
        math.log(dispersion),
        math.log(dispersion),
    )
    places = np.append(at.DRIFT, np.arange(COEFFICIENTS, len(position)))
    groups, scales, information = table[[GROUP, SCALE, INFORMATION]][:, places]
    for group in np.unique(groups):
        members = groups == group
        relative = np.sqrt(np.mean((coefficients / scales)[members] ** 2))
        share = np.clip(relative, *_SHARES)
        if group == UNGROUPED:
            share = 1.0
        else:
            position[int(group)] = math.log(share / (1 - share))
        units = ((share * scales) ** -2 + information) ** -0.5
        position[places[members]] = (coefficients / units)[members]
    return position


def pilot_modes(counts: Array, table: Array, dispersion: float) -> Array:
    positive = counts[counts > 0]
    n_zeros = len(counts) - len(positive)
    if n_zeros < MANY_ZEROS * len(counts) or counts.max() < 2:
        return np.empty((0, 2, len(JUMPING)))
    dispersed = table[:2, JUMPING]
    dispersed[:, 2] = math.log(dispersion) + _MORE_DISPERSED, _DISPERSED_SD
    odds, odds_scale = n_zeros / len(positive), (1 / n_zeros + 1 / len(positive)) ** 0.5
    ratio = positive.var() / positive.mean() + _LUMPS_EXCESS
    means = _LUMPS_PERSISTENCE, math.log(odds), math.log(ratio)
    return np.array([dispersed, [means, (_LUMPS_SDS[0], odds_scale, _LUMPS_SDS[1])]])

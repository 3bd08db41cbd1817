"""The prior, scaled to one series.

Rates and widths are log-normal and shares are logit-normal. The wide logit-normals
put much of their mass where a part of the model is too small to matter. The linear
dispersion is log-Student-t near 1: mostly Poisson, but free to leave. Coefficients
are normal, with a scale for the shortest season, one for any longer ones, and one for
the covariates.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from skbayests.counts._exposure import log_exposures, mean_exposure
from skbayests.counts.auto._coordinates import (
    GROUP,
    INFORMATION,
    LOCATION,
    ORIGIN,
    SCALE,
    UNGROUPED,
)
from skbayests.counts.auto._parameters import (
    BASE_RATE,
    BURST_LIFT,
    COEFFICIENTS,
    COVARIATE_SCALE,
    FIRST_LEVEL,
    LONG_SEASON_SCALE,
    OUTBREAK_LEVEL,
    PRIORS,
    QUADRATIC,
    RATES,
    SEASON_SCALE,
    SPARSE_SHIFTS,
    ZERO_PROBABILITY,
)
from skbayests.counts.auto._pilot import (
    MANY_ZEROS,
    pilot_coefficients,
    pilot_modes,
    pilot_position,
)
from skbayests.model._design import Design
from skbayests.model._observations import Observations
from skbayests.sampling._types import Array

_PEAK_SCALE = 1.5
_LARGEST_EFFECT_SCALE = 4.0
_HARMONIC_DECAY = 1.75
_WAVES = 6
_OUTBREAK = 2.0
_N_EARLY = 12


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
    """

    table: Array
    ceiling: float
    design: Design
    pilot: Array
    modes: Array
    unit_exposure: float = 1.0

    @property
    def typical(self) -> float:
        """The mean count, without the season and the covariates."""
        return np.exp(self.table[ORIGIN, BASE_RATE])

    def is_near(self, other: "Prior") -> bool:
        """Whether the two differ by too little to show in a posterior."""
        shifts = np.abs(self.table[LOCATION] - other.table[LOCATION])
        if "coef" in self.design.blocks:
            own, new = self.design.blocks["coef"], other.design.blocks["coef"]
            scales = np.minimum([own.scales, new.scales], 1e300)  # may be infinite
            moved = np.abs(own.centres - new.centres) >= 0.1 * scales[0]
            if (moved | (np.ptp(np.log(scales), axis=0) >= 0.1)).any():
                return False
        own, new = (
            getattr(x.design.blocks.get("peak"), "moments", ()) for x in (self, other)
        )
        if not np.array_equal(own, new):
            return False
        shifts[slice(*RATES)] += abs(math.log(self.unit_exposure / other.unit_exposure))
        near = (shifts <= 0.1 * self.table[SCALE]).all()
        return bool(near and abs(math.log(self.ceiling / other.ceiling)) < 0.2)


def ceiling_of(largest_count: float) -> float:
    return 2.0 * (largest_count + 1.0)


def coefficient_prior(design: Design) -> tuple[Array, Array]:
    """Return the GROUP and the SCALE of each coefficient."""
    is_long = design.blocks["season"].terms[0] > 0 if len(design.orders) else False
    groups = design.by_column(
        season=np.where(is_long, LONG_SEASON_SCALE, SEASON_SCALE),
        peak=UNGROUPED,
        coef=COVARIATE_SCALE,
    )
    scales = design.by_column(
        season=_LARGEST_EFFECT_SCALE / design.orders**_HARMONIC_DECAY,
        peak=_PEAK_SCALE,
        coef=_LARGEST_EFFECT_SCALE,
    )
    return groups, scales


def scaled_prior(
    data: Observations, design: Design, closed: Any = False, shifts: Any = 0.0
) -> Prior:
    """Centre the prior on the size of the counts, outside the ``closed`` rows.

    ``shifts`` are known terms of the log mean, besides the exposure.
    """
    observed = ~(np.isnan(data.values) | closed)
    offsets = (log_exposures(data, unit := mean_exposure(data)) + shifts)[observed]
    counts, columns = data.values[observed], design.standardised(data)[observed]

    table = np.zeros((5, COEFFICIENTS + columns.shape[1]))
    for index, entry in PRIORS.items():
        table[:2, index] = entry
    table[[GROUP, SCALE], COEFFICIENTS:] = coefficient_prior(design)

    coefficients = pilot_coefficients(np.log(counts + 0.5) - offsets, columns, table)
    factors = np.exp(columns @ coefficients + offsets)
    rate = (counts.sum() + 0.5) / factors.sum()
    early_rate = (counts[:_N_EARLY].sum() + 0.5) / factors[:_N_EARLY].sum()
    size = math.log1p(rate)
    table[:2, BASE_RATE] = math.log(rate), 1.0
    table[:2, FIRST_LEVEL] = math.log(early_rate), 0.8
    table[:2, QUADRATIC] = -3.0 - 0.3 * size, 1.5 + 0.15 * size
    table[:2, BURST_LIFT] = -0.5 * size, 0.7  # about a Poisson standard deviation
    # Steady growth is no outbreak, so a level that has lasted counts as usual.
    lasting = np.median((counts / factors)[-(len(counts) // 5 + 1) :])
    table[:2, OUTBREAK_LEVEL] = math.log(max(rate, lasting)) + _OUTBREAK, 0.7
    table[ORIGIN, slice(*RATES)] = table[LOCATION, slice(*RATES)]
    sparsity = _sparsity(data.values) / (1 + rate / 5)
    for index, shift in SPARSE_SHIFTS.items():
        table[:2, index] += sparsity * np.array(shift)
    n_stray = _count_stray_zeros(counts)
    if n_stray == 0 and np.mean(counts == 0) < MANY_ZEROS:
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
    pilot = pilot_position(table, coefficients, min(overall, local))
    if n_stray > 0:  # started lower, a chain can settle on very wide bursts instead
        pilot[ZERO_PROBABILITY] = math.log(n_stray / (len(counts) - n_stray))
    modes = pilot_modes(counts, table, min(overall, local))
    return Prior(table, ceiling_of(counts.max()), design, pilot, modes, unit)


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
    return int(np.count_nonzero((counts == 0) & (neighbours >= 5)))

"""The regression that AR and MA errors sit in, in units free of the data's own.

    z_t = x_t'β + s_t'γ + w_t,    Δ^d w_t = μ + (AR or MA noise)

Covariates x and the peaks in s have normal priors, as wide as the series. The k-th
harmonic of a period has the prior N(0, (τ / k^a)²). The size τ and the smoothness a are
inferred on a grid that reaches down to "no season".
"""

from dataclasses import dataclass

import numpy as np

from skbayests.model._design import Design, Period
from skbayests.model._observations import Observations
from skbayests.model._peaks import find_peaks
from skbayests.sampling._numbers import MAD_TO_SD
from skbayests.sampling._types import Array, Arrays

MOST_HARMONICS = 12
_N_SEASON_SIZES = 10
_SEASON_DECAYS = np.array([0.5, 1.5, 3.0])
_COVARIATE_WIDTH = 0.5  # prior sd of a standardised effect, in half ranges of z
_PEAK_WIDTH = 10.0  # that of a peak, in its sds
_NO_SEASON, _START_SD = 0.02, 10.0  # the least size; a first value's sd
_COLLINEAR = 1e-6  # a relative singular value
_NOISELESS, _CONSTANT_UNIT = 1e-13, 1e-6  # of the values: rounding; a constant's σ


@dataclass(frozen=True)
class Regression:
    """A series from its first to its last observed value, standardised.

    Attributes
    ----------
    values : ndarray of shape (n,)
        (z - centre - the effects at their prior means) / unit, where
        ``unit`` is a rough, robust guess at σ.
    columns : ndarray of shape (k, n)
        Standardised covariates, then seasonal terms and peaks.
    prior_sds : ndarray of shape (scale, k)
        The coefficients' prior sds at each point of the grid.
    guess : ndarray of shape (k,)
        Least-squares coefficients, to start from.
    spreads : ndarray of shape (3,)
        The sd of the values, and the root mean square of their first and second
        differences: the scales of μ for each d.
    start : tuple of float
        The mean and sd of a value among the first d, which no model explains.
    """

    values: Array
    columns: Array
    prior_sds: Array
    guess: Array
    spreads: Array
    start: tuple[float, float]
    centre: float
    unit: float
    design: Design

    @classmethod
    def build(cls, data: Observations, design: Design, centred: bool) -> "Regression":
        """Standardise; ``centred`` says that the model ignores the series' level."""
        span, seen = data.span, _present(data.values)
        centre = float(seen.mean()) if centred else 0.0
        values = (data.values - design.prior_effects(data))[span] - centre
        columns, orders = design.standardised(data)[span].T, design.orders
        guess, unit = _rough_fit(values, columns, float(np.abs(seen).max()))
        values, seen = values / unit, (seen - centre) / unit
        differences = [seen, *(_present(np.diff(values, d)) for d in (1, 2))]
        spreads = np.sqrt([x @ x / max(len(x), 1) for x in differences]).clip(1)
        seasonal = np.empty((1, 0))
        if len(orders):
            sizes = np.geomspace(_NO_SEASON, 2 * spreads[0], _N_SEASON_SIZES)
            seasonal = np.vstack([x / orders ** _SEASON_DECAYS[:, None] for x in sizes])
        wide = _COVARIATE_WIDTH * max(np.ptp(seen) / 2, spreads[0])
        tall = max(_PEAK_WIDTH * spreads[0], np.ptp(seen))
        early = np.sort(seen[:5])
        start = float(early[len(early) // 2]), max(_START_SD, float(np.ptp(early)))
        sds = [design.prior_sds(unit, coef=wide, season=x, peak=tall) for x in seasonal]
        arrays = values, np.ascontiguousarray(columns), np.array(sds), guess / unit
        return cls(*arrays, spreads, start, centre, unit, design)

    def in_data_units(
        self, sigma: Array, intercept: Array | None, coefficients: Array, d: Array
    ) -> Arrays:
        """Return the draws that users see, from standardised ones."""
        effects = self.design.split(coefficients * self.unit)
        draws, level = {"sigma": sigma * self.unit}, self.centre
        if "coef" in effects:
            block = self.design.blocks["coef"]
            level -= effects["coef"] @ (block.centres * block.is_known)
        if intercept is not None:
            draws["intercept"] = intercept * self.unit + np.where(d == 0, level, 0.0)
        return draws | effects

    def state(self) -> Arrays:
        """Return what forecasts need besides the draws."""
        mean, sd = self.start
        return {"start": np.array([self.centre + mean * self.unit, sd * self.unit])}


def design_of(data: Observations, period: Period | None, centred: bool) -> Design:
    """Return the covariates, the harmonics and any peaks."""
    design = Design.of(data, period, MOST_HARMONICS, centred)
    if period is None:
        return design
    season, columns = design.blocks["season"], design.standardised(data)
    return design.with_peaks(find_peaks(data, season, columns))


def season_prior_of(draws: Arrays) -> Arrays:
    """Return the sampled size and smoothness of the season, as places on the grid."""
    if "season" not in draws:
        return {}
    size, decay = np.divmod(draws["_season_scale"], len(_SEASON_DECAYS))
    return {"season_scale": size, "season_smoothness": decay}


def _present(values: Array) -> Array:
    return values[~np.isnan(values)]


def _rough_fit(values: Array, columns: Array, magnitude: float) -> tuple[Array, float]:
    """Return the least robust scale of residuals differenced 0, 1 or 2 times."""
    best, guess = np.inf, np.zeros(len(columns))
    for d in range(3):
        target = np.diff(values, d)
        rows = ~np.isnan(target)
        target, fitted = target[rows], np.zeros(len(columns))
        if len(target) < 3:
            break
        if 0 < 2 * len(columns) < len(target):
            design = np.diff(columns, d)[:, rows].T
            design = design - design.mean(axis=0)
            fitted = np.linalg.lstsq(design, target - target.mean(), _COLLINEAR)[0]
            target = target - design @ fitted
        middle = len(target) // 2
        deviations = np.abs(target - np.partition(target, middle)[middle])
        scale = MAD_TO_SD * np.partition(deviations, middle)[middle]
        if scale < deviations.mean() / 100 and scale <= _NOISELESS * magnitude:
            scale = deviations.mean()  # most values are equal
        if _NOISELESS * magnitude < scale < best:
            best, guess = scale, fitted
    return guess, float(best) if best < np.inf else _CONSTANT_UNIT * (magnitude or 1.0)

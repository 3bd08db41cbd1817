"""The regression that AR and MA errors sit in, in units free of the data's own.

    z_t = x_t'β + s_t'γ + w_t,    Δ^d w_t = μ + (AR or MA noise)

Covariates x have wide normal priors. The k-th seasonal harmonic in s has the prior
N(0, (τ / k^a)²). The size τ and the smoothness a are inferred on a grid that
reaches down to "no season".
"""

from dataclasses import dataclass

import numpy as np

from skbayests.sampling._types import Array, Arrays, Observations

_MOST_HARMONICS = 12
_N_SEASON_SIZES = 10
_SEASON_DECAYS = np.array([0.5, 1.5, 3.0])
_COVARIATE_WIDTH = 10.0  # prior sd of a standardised effect, in sds of the series


@dataclass(frozen=True)
class Regression:
    """A series from its first to its last observed value, standardised.

    Attributes
    ----------
    values : ndarray of shape (n,)
        (z - centre) / unit, where ``unit`` is a rough, robust guess at σ.
    columns : ndarray of shape (k, n)
        Standardised covariates, then seasonal terms.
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
    covariate_centres: Array
    covariate_scales: Array

    @classmethod
    def build(cls, data: Observations, centred: bool) -> "Regression":
        """Standardise; ``centred`` says that the model ignores the series' level."""
        span, seen = data.span, _present(data.values)
        centre = float(seen.mean()) if centred else 0.0
        values = data.values[span] - centre
        covariates, centres, scales = data.standardised(centred)
        season, orders = data.harmonics(_MOST_HARMONICS)
        columns = np.hstack([covariates, season])[span].T
        guess, unit = _rough_fit(values, columns, float(np.abs(seen).max()))
        values, seen = values / unit, (seen - centre) / unit
        differences = [seen, *(_present(np.diff(values, d)) for d in (1, 2))]
        spreads = np.array(
            [max(np.sqrt(x @ x / max(len(x), 1)), 1) for x in differences]
        )
        seasonal = np.empty((1, 0))
        if len(orders):
            sizes = np.geomspace(0.02, 2 * spreads[0], _N_SEASON_SIZES)[:, None, None]
            seasonal = (sizes / orders ** _SEASON_DECAYS[:, None]).reshape(
                -1, len(orders)
            )
        wide = np.full((len(seasonal), len(scales)), _COVARIATE_WIDTH * spreads[0])
        early = np.sort(seen[:5])
        start = float(early[len(early) // 2]), max(10.0, float(early[-1] - early[0]))
        return cls(
            values,
            np.ascontiguousarray(columns),
            np.hstack([wide, seasonal]),
            guess / unit,
            spreads,
            start,
            centre,
            unit,
            centres,
            scales,
        )

    def in_data_units(
        self, sigma: Array, intercept: Array | None, coefficients: Array, d: Array
    ) -> Arrays:
        """Return the draws that users see, from standardised ones."""
        n_covariates = len(self.covariate_scales)
        effects = coefficients[..., :n_covariates] * (self.unit / self.covariate_scales)
        draws = {"sigma": sigma * self.unit}
        if intercept is not None:
            level = self.centre - effects @ self.covariate_centres
            draws["intercept"] = intercept * self.unit + np.where(d == 0, level, 0.0)
        if n_covariates:
            draws["coef"] = effects
        if coefficients.shape[-1] > n_covariates:
            draws["season"] = coefficients[..., n_covariates:] * self.unit
        return draws

    def state(self) -> Arrays:
        """Return what forecasts need besides the draws."""
        mean, sd = self.start
        return {"start": np.array([self.centre + mean * self.unit, sd * self.unit])}


def design_matrix(data: Observations) -> Array:
    """Return the regressors in the user's units; 0 in rows that need none."""
    season = data.harmonics(_MOST_HARMONICS)[0]
    return np.hstack([np.nan_to_num(data.covariates), season])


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
            fitted = np.linalg.lstsq(design, target - target.mean(), rcond=1e-6)[0]
            target = target - design @ fitted
        middle = len(target) // 2
        deviations = np.abs(target - np.partition(target, middle)[middle])
        scale = 1.4826 * np.partition(deviations, middle)[middle]
        if scale < 0.01 * deviations.mean() and scale <= 1e-13 * magnitude:
            scale = deviations.mean()  # most values are equal
        if 1e-13 * magnitude < scale < best:
            best, guess = scale, fitted
    return guess, float(best) if best < np.inf else 1e-6 * (magnitude or 1.0)

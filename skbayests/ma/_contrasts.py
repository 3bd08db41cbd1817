"""What a series with gaps says about its moving-average part x = Δ^d w.

A contrast is an observed value less its extrapolation from the d observed values
before it. It is a weighted sum of a few x's, so the contrasts have a banded
covariance. With no gaps they are the x's themselves.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from skbayests.linear._regression import Regression
from skbayests.sampling._types import Array

_JITTER, _COLLINEAR = 1e-10, 1e-12  # for a singular covariance, and a singular design


def autocovariances(ma: Array) -> Array:
    """Return the model's autocovariances at lags 0 to q for σ = 1, on the last axis."""
    full = np.concatenate([np.ones((*ma.shape[:-1], 1)), ma], axis=-1)
    size = full.shape[-1]
    return np.stack(
        [(full[..., k:] * full[..., : size - k]).sum(-1) for k in range(size)], -1
    )


@dataclass(frozen=True)
class Contrasts:
    """The contrasts of a series and of its regressors.

    Attributes
    ----------
    table : ndarray of shape (contrast, 1 + k + 1)
        Those of the intercept, of the k other regressors, and of the series.
    weights : sparse matrix of shape (contrast, length), or None with no gaps
        Each contrast's weights on the x's.
    bands : ndarray of shape (contrast, band, q + 1), or (1, band, q + 1)
        Cov(c_i, c_{i-j}) is ``bands[i, j]`` times the autocovariances.
    """

    table: Array
    weights: sparse.csr_array | None
    bands: Array

    @classmethod
    def build(cls, regression: Regression, d: int, q: int) -> "Contrasts":
        times = np.flatnonzero(~np.isnan(regression.values))
        table = np.vstack([regression.columns, regression.values]).T[times]
        gaps = np.diff(times)
        if d > 0:
            table = np.diff(table, axis=0)
        if d > 1:
            table = table[1:] - table[:-1] * (gaps[1:] / gaps[:-1])[:, None]
        if len(times) == len(regression.values):
            return cls(
                np.column_stack([np.ones(len(table)), table]), None, np.eye(q + 1)[None]
            )
        weights = _weights(times, d)
        bands = np.zeros((len(table), q + 1 + (d > 1), q + 1))
        for lag in range(q + 1):
            product = weights @ _shifts(weights.shape[1], lag) @ weights.T
            for band in range(min(bands.shape[1], len(table))):
                bands[band:, band, lag] = product.diagonal(-band)
        return cls(np.column_stack([weights.sum(axis=1), table]), weights, bands)

    @property
    def length(self) -> int:
        """The number of x's, observed or not."""
        return len(self.table) if self.weights is None else self.weights.shape[1]

    def of(self, series: Array) -> Array:
        """Return the contrasts of complete series, given as columns."""
        return series if self.weights is None else self.weights @ series

    def smoother(self, ma: Array, intercept: bool) -> Callable[[Array], Array]:
        """Return the linear map from contrasts to their best estimate of the x's.

        It takes the regression out and bridges the gaps, as is best if ``ma`` is
        true. Data and simulations pass through the same map, so a wrong ``ma``
        costs some precision and causes no bias.
        """
        gamma, size = autocovariances(ma), len(self.table)
        rows = np.broadcast_to(self.bands @ gamma, (size, self.bands.shape[1]))
        upper = rows.T[::-1].copy()
        upper[-1] *= 1 + _JITTER
        factor = linalg.cholesky_banded(upper), False
        # A short series cannot spare a degree of freedom for every harmonic.
        design = self.table[:, (0 if intercept else 1) : -1][:, : size // 2]
        weighted = linalg.cho_solve_banded(factor, design) if design.size else design
        estimator = np.linalg.pinv(design.T @ weighted, rcond=_COLLINEAR) @ weighted.T
        covariance = sum(g * _shifts(self.length, lag) for lag, g in enumerate(gamma))

        def smooth(contrasts: Array) -> Array:
            residuals = contrasts - design @ (estimator @ contrasts)
            if self.weights is None:
                return residuals
            solved = linalg.cho_solve_banded(factor, residuals, check_finite=False)
            return covariance @ (self.weights.T @ solved)

        return smooth


def _shifts(size: int, lag: int) -> sparse.csr_array:
    """Return the matrix with ones at a distance ``lag`` from the diagonal."""
    if lag >= size:
        return sparse.csr_array((size, size))
    above = sparse.eye_array(size, k=lag, format="csr")
    return above + above.T if lag else above


def _weights(times: Array, d: int) -> sparse.csr_array:
    """Express each contrast in the x's, which start at time d."""
    shape = len(times) - d, times[-1] + 1 - d
    if d == 0:
        return sparse.csr_array(
            (np.ones(len(times)), (np.arange(len(times)), times)), shape
        )
    t = np.arange(1, times[-1] + 1)
    after = np.searchsorted(times, t)  # the first observation at or after t
    if d == 1:
        return sparse.csr_array((np.ones(len(t)), (after - 1, t - 1)), shape)
    gaps = np.diff(times)
    falling = times[after] - t + 1.0
    rising = (t - times[after - 1] - 1) * np.append(gaps[1:] / gaps[:-1], 0)[after - 1]
    values = np.concatenate([falling, rising])
    rows, columns = np.concatenate([after - 2, after - 1]), np.tile(t - 2, 2)
    kept = (rows >= 0) & (values > 0)
    return sparse.csr_array((values[kept], (rows[kept], columns[kept])), shape)

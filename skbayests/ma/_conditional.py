"""The exact distribution of σ and the regression, given the coefficients.

Given θ the model is a Gaussian regression with a known banded covariance. Its
coefficients have normal priors scaled by σ, so they and σ have a closed-form
posterior, and integrating them out gives the likelihood of θ.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse, special

from skbayests.linear._regression import Regression
from skbayests.sampling import _lanes as lanes
from skbayests.sampling._jit import kernel
from skbayests.sampling._lanes import WIDTH, by_draw, in_blocks, packed
from skbayests.sampling._numbers import ROUNDING
from skbayests.sampling._types import Array, Rng

_JITTER, _COLLINEAR = 1e-10, 1e-12  # for a singular covariance, and a singular design
WEAK_GUESS = 1.0, 0.1  # at σ, and its weight in observations
_LOWER, _INVERSE, _ERRORS = range(3)  # rows of L, 1 / D, and the columns' innovations
_LEAST_PIVOT = 1e-8  # rounding can push one below zero near the edge of invertibility


def autocovariances(ma: Array) -> Array:
    """Return the model's autocovariances at lags 0 to q for σ = 1, on the last axis."""
    full = np.concatenate([np.ones((*ma.shape[:-1], 1)), ma], axis=-1)
    size = full.shape[-1]
    lags = [(full[..., k:] * full[..., : size - k]).sum(-1) for k in range(size)]
    return np.stack(lags, -1)


@dataclass(frozen=True)
class Contrasts:
    """What a series with gaps, and its regressors, say about the MA part x = Δ^d w.

    A contrast is an observed value less its extrapolation from the d observed values
    before it. It is a weighted sum of a few x's, so the contrasts have a banded
    covariance. With no gaps they are the x's themselves.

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
            table = np.column_stack([np.ones(len(table)), table])
            return cls(table, None, np.eye(q + 1)[None])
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
        return sparse.eye_array(shape[1], format="csr")[times]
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


@dataclass(frozen=True)
class Conditional:
    """The posterior of (μ, β) and σ for each draw of θ.

    ``factors`` are Cholesky factors of the whitened cross-products plus the prior,
    for coefficients divided by ``prior_sds``. The last row holds the whitened mean,
    and its last entry is the root of the residual sum of squares.
    """

    factors: Array
    prior_sds: Array
    dof: float
    log_likelihood: Array

    @classmethod
    def build(
        cls,
        contrasts: Contrasts,
        ma: Array,
        prior_sds: Array,
        skip: int,
        sigma: float | None,
        rng: Rng,
        guess: tuple[float, float] = WEAK_GUESS,
    ) -> "Conditional":
        """``prior_sds`` has a row for each seasonal scale; each draw gets one.

        ``sigma`` is its known value, or else there is a ``guess`` at it.
        """
        products, log_determinants = whitened_products(contrasts, ma, skip)
        products[:, -1, -1] += guess[1] * guess[0] ** 2
        dof = len(contrasts.table) - skip + guess[1]
        picks, log_weights = np.zeros(len(ma), int), 0.0
        if len(prior_sds) > 1:
            # The scale hardly depends on θ, so a few draws give its posterior.
            few = products[:: max(len(ma) // 8, 1), None]
            evidence = _log_evidence(_factors(few, prior_sds), dof, sigma)
            chances = special.softmax(evidence, axis=1).mean(axis=0)
            picks = rng.choice(len(chances), len(ma), p=chances)
            log_weights = -np.log(len(chances) * chances[picks])
        factors = _factors(products, prior_sds[picks])
        log_likelihood = _log_evidence(factors, dof, sigma) - 0.5 * log_determinants
        return cls(factors, prior_sds[picks], dof, log_likelihood + log_weights)

    def draw_sigma(self, rng: Rng) -> Array:
        squares = self.factors[:, -1, -1] ** 2
        return np.sqrt(squares / rng.chisquare(self.dof, len(squares)))

    def draw_coefficients(self, sigma: Array, rng: Rng) -> Array:
        """Return (μ, β) for each draw."""
        noise = sigma[:, None] * rng.standard_normal(self.prior_sds.shape)
        upper = self.factors[:, :-1, :-1].swapaxes(1, 2)
        targets = (self.factors[:, -1, :-1] + noise)[..., None]
        return self.prior_sds * np.linalg.solve(upper, targets)[..., 0]


def _factors(products: Array, prior_sds: Array) -> Array:
    scales = np.column_stack([prior_sds, np.ones(len(prior_sds))])
    matrices = products * scales[:, :, None] * scales[:, None, :]
    diagonal = np.arange(scales.shape[1])
    matrices[..., diagonal, diagonal] *= 1 + ROUNDING  # against rounding, if collinear
    matrices[..., diagonal, diagonal] += diagonal < diagonal[-1]
    return np.linalg.cholesky(matrices)


def _log_evidence(factors: Array, dof: float, sigma: float | None) -> Array:
    """Return it up to a constant that is the same for every θ, scale and d."""
    diagonal = np.diagonal(factors, axis1=-2, axis2=-1)
    root = diagonal[..., -1]
    misfit = dof * np.log(root) if sigma is None else (root / sigma) ** 2 / 2
    return -misfit - np.log(diagonal[..., :-1]).sum(axis=-1)


@kernel
def _whiten(table: Array, bands: Array, gammas: Array, skip: int, out: Array) -> None:
    """Fill each block of ``out`` with its cross-products; a last row has log |Γ|.

    The covariance is factored as L D L' row by row, keeping only the last rows, in a
    ring. The first ``skip`` rows are conditioned on.
    """
    width, n_columns, ring = bands.shape[1], table.shape[1], 1
    while ring < width:
        ring *= 2
    room = np.zeros((3, ring, max(width, n_columns), WIDTH))
    rows, spare = packed(room), np.zeros((width + 1, WIDTH))
    scaled, gamma, products = packed(spare), packed(gammas), packed(out)
    for block in range(len(out)):
        pivots, steady = lanes.filled(1.0), 0
        for i in range(len(table)):
            now, reach = i & (ring - 1), min(i, width - 1)
            if steady <= 2 * ring:  # with no gaps, the factor's rows settle
                for j in range(reach, -1, -1):
                    entry, before = lanes.filled(0.0), (i - j) & (ring - 1)
                    for lag in range(gammas.shape[1] * (len(bands) > 1)):
                        if bands[i, j, lag]:
                            entry += gamma[block, lag] * bands[i, j, lag]
                    if len(bands) == 1:
                        entry = gamma[block, j]
                    for far in range(reach, j, -1):
                        entry -= scaled[far] * rows[_LOWER, before, far - j]
                    scaled[j] = entry
                    rows[_LOWER, now, j] = entry * rows[_INVERSE, before, 0]
                inverse = 1.0 / np.fmax(scaled[0], _LEAST_PIVOT)
                scaled[width] = inverse - rows[_INVERSE, (i - 1) & (ring - 1), 0]
                rows[_INVERSE, now, 0], change = inverse, 0.0
                for lane in range(WIDTH):
                    change += abs(spare[width, lane])
                steady = steady + 1 if len(bands) == 1 and change < ROUNDING else 0
            inverse = rows[_INVERSE, now, 0]
            for a in range(n_columns):
                error = lanes.filled(table[i, a])
                for j in range(reach, 0, -1):
                    before = (i - j) & (ring - 1)
                    error -= rows[_LOWER, now, j] * rows[_ERRORS, before, a]
                rows[_ERRORS, now, a], weighted = error, error * inverse
                for b in range(a + 1 if i >= skip else 0):
                    products[block, a, b] += weighted * rows[_ERRORS, now, b]
            if i >= skip:
                pivots *= inverse
            if i == len(table) - 1 or i % 8 == 0:
                products[block, n_columns, 0] -= np.log(pivots)
                pivots = lanes.filled(1.0)


def whitened_products(
    contrasts: Contrasts, ma: Array, skip: int
) -> tuple[Array, Array]:
    """Return T'Γ⁻¹T for the contrasts' table T, and log |Γ|, for each row of ``ma``."""
    table = np.ascontiguousarray(contrasts.table)
    gammas = in_blocks(autocovariances(ma).T)
    size = table.shape[1]
    out = np.zeros((len(gammas), size + 1, size, WIDTH))
    work = len(table) * (size + contrasts.bands.shape[1]) ** 2
    n_blocks = max(100_000_000 // work, 1)  # at a time, so that Ctrl-C gets through
    for first in range(0, len(out), n_blocks):
        blocks = slice(first, first + n_blocks)
        _whiten(table, contrasts.bands, gammas[blocks], skip, out[blocks])
    found = np.moveaxis(by_draw(out, len(ma)), 2, 0)
    lower = found[:, :-1]
    return lower + np.tril(lower, -1).swapaxes(1, 2), found[:, -1, 0]

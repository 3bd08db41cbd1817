"""The exact distribution of σ and the regression, given the coefficients.

Given θ the model is a Gaussian regression with a known banded covariance. Its
coefficients have normal priors scaled by σ, so they and σ have a closed-form
posterior, and integrating them out gives the likelihood of θ.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from skbayests.ma._contrasts import Contrasts, autocovariances
from skbayests.sampling import _lanes as lanes
from skbayests.sampling._jit import kernel
from skbayests.sampling._lanes import WIDTH, by_draw, in_blocks, packed
from skbayests.sampling._numbers import ROUNDING
from skbayests.sampling._types import Array

WEAK_GUESS = 1.0, 0.1  # at σ, and its weight in observations
_LOWER, _INVERSE, _ERRORS = range(3)  # rows of L, 1 / D, and the columns' innovations
_LEAST_PIVOT = 1e-8  # rounding can push one below zero near the edge of invertibility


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
        rng: np.random.Generator,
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

    def draw_sigma(self, rng: np.random.Generator) -> Array:
        squares = self.factors[:, -1, -1] ** 2
        return np.sqrt(squares / rng.chisquare(self.dof, len(squares)))

    def draw_coefficients(self, sigma: Array, rng: np.random.Generator) -> Array:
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
                inverse = 1.0 / lanes.maximum(scaled[0], _LEAST_PIVOT)
                scaled[width] = inverse - rows[_INVERSE, (i - 1) & (ring - 1), 0]
                rows[_INVERSE, now, 0], change = inverse, 0.0
                for lane in range(WIDTH):
                    change += abs(spare[width, lane])
                steady = steady + 1 if len(bands) == 1 and change < ROUNDING else 0
            inverse = rows[_INVERSE, now, 0]
            for a in range(n_columns):
                error = lanes.filled(table[i, a])
                for j in range(reach, 0, -1):
                    error -= (
                        rows[_LOWER, now, j] * rows[_ERRORS, (i - j) & (ring - 1), a]
                    )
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

"""The seasonal shape of a panel, and how strongly each series follows it.

Each count is divided by its series' mean over the cycle around it. The logarithm of
the panel's mean ratio is regressed on the harmonics, under a prior whose scale the
marginal likelihood sets. A shock that hits every series once is noise there, however
many series there are. A series has the shape times its own loading.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.special import softmax, xlogy

from skbayests.counts.auto.pooling._shrinkage import fitted_prior, posteriors
from skbayests.counts.auto.pooling._table import Table, Track
from skbayests.model._design import Season
from skbayests.model._sparse_regression import smoothed
from skbayests.sampling._numbers import TINY, TOLERANCE
from skbayests.sampling._types import Array

_LOADINGS = np.linspace(-0.5, 2, 11)
_LEAST_SERIES = 3
LEVEL_NOISE = 0.05  # the squared relative error of a large count
_SCALES, _SHOCKS = np.geomspace(0.003, 5, 10), np.geomspace(0.01, 2, 7)
_PERSISTENCES = 0.0, 0.5, 0.8, 0.93, 0.98
_DECAYS = 0.5, 1.5, 2.5  # of the scale, as a power of the harmonic
_WAVE_TOLERANCE = 0.02
_LEAST_EFFECT = 0.01
_UNSEEN, _WAVE_NOISE = 1e6, 0.3  # variances of a log ratio: with no data; the least


@dataclass(frozen=True)
class Shape:
    """The coefficients of the harmonics, and the prior of the loadings.

    A few epidemic waves look like a season, but the next one comes at its own time. So
    ``trust`` shrinks a shape that leaves slow swings unexplained, in few cycles.
    """

    coefficients: Array
    loading_prior: Array
    trust: float

    @classmethod
    def of(cls, table: Table, season: Season) -> "Shape | None":
        """Return the shape, unless too few series are long enough to show one."""
        counts, sizes = counts_and_sizes(table)
        n_seen, periods = (sizes > 0).sum(axis=1), np.atleast_1d(season.period)
        is_long = n_seen[:, None] >= np.floor(periods)
        is_known = is_long.sum(axis=0) >= _LEAST_SERIES
        if not is_known.any():
            return None
        kept, width = is_long[:, is_known][:, -1], round(periods[is_known][-1])
        counts, sizes, terms = counts[kept], sizes[kept], is_known[season.terms[0]]
        columns, coefficients = season.columns(table.calendar), np.zeros(len(terms))
        logs, variances = _mean_log_ratios(counts, sizes, width)
        orders = season.orders[terms]
        coefficients[terms] = _ridge(columns[:, terms], orders, logs, variances)
        if (curve := columns @ coefficients).std() < _LEAST_EFFECT:
            return None
        fits = _loading_likelihoods(counts, sizes, curve, width)
        waves = _wave_variance(logs - curve, variances) / (len(logs) / width) ** 2
        return cls(coefficients, fitted_prior(fits), 1 / (1 + waves / _WAVE_TOLERANCE))

    def of_one(self, track: Track, season: Season) -> Array:
        """Return the coefficients times the loading of a series."""
        table = Table.of([track], track.end)
        curve = season.columns(table.calendar) @ self.coefficients
        width = round(np.max(season.period))
        fits = _loading_likelihoods(*counts_and_sizes(table), curve, width)
        loading = posteriors(fits, self.loading_prior)[0] @ _LOADINGS
        return self.trust * loading * self.coefficients


def counts_and_sizes(table: Table) -> tuple[Array, Array]:
    """Return the counts and their exposures, both 0 where there is no count."""
    counts = table.spread([x.data.values for x in table.tracks])
    sizes = [x.is_seen * x.sizes for x in table.tracks]
    return np.nan_to_num(counts), np.nan_to_num(table.spread(sizes))


def _local_means(counts: Array, sizes: Array, width: int) -> Array:
    """Return the sizes times the rate in the nearest window within each series."""
    seen, n = sizes > 0, sizes.shape[1]
    first = seen.argmax(axis=1, keepdims=True)
    stop = n - seen[:, ::-1].argmax(axis=1, keepdims=True)
    starts = np.maximum(np.minimum(np.arange(n) - width // 2, stop - width), first)
    stops = np.minimum(starts + width, n)

    def sums(values: Array) -> Array:
        totals = np.pad(values.cumsum(axis=1), ((0, 0), (1, 0)))
        upper, lower = (np.take_along_axis(totals, x, 1) for x in (stops, starts))
        return upper - lower

    return sizes * sums(counts) / np.where(seen, sums(sizes), 1).clip(TINY)


def _mean_log_ratios(counts: Array, sizes: Array, width: int) -> tuple[Array, Array]:
    """Return one for each period, with its sampling variance."""
    means = _local_means(counts, sizes, width)
    weights = 1 / (1 + LEVEL_NOISE * means)
    seen, expected = (weights * counts).sum(axis=0), (weights * means).sum(axis=0)
    ratios = (seen + 0.5) / (expected + 0.5)
    squares = ((weights * (counts - ratios * means)) ** 2).sum(axis=0)
    variances = np.maximum(squares, seen + 0.5) / (seen + 0.5) ** 2
    return np.log(ratios), np.where(expected > 0, variances, _UNSEEN)


def _ridge(columns: Array, orders: Array, logs: Array, variances: Array) -> Array:
    """Return the posterior mean of the coefficients, over a grid of the priors."""
    table = np.column_stack([np.ones(len(logs)), columns, logs])
    evidence, means = [], []
    for shock, persistence in product(_SHOCKS, _PERSISTENCES):
        products, log_determinant = _products(table, variances, shock, persistence)
        gram, moment = products[:-1, :-1], products[:-1, -1]
        rest = -log_determinant - products[-1, -1]
        for scale, decay in product(_SCALES, _DECAYS):
            precisions = np.append(10, scale * orders**-decay) ** -2
            matrix = gram + np.diag(precisions)
            means.append(np.linalg.solve(matrix, moment))
            room = np.log(precisions).sum() - np.linalg.slogdet(matrix)[1]
            evidence.append((rest + room + moment @ means[-1]) / 2)
    return (softmax(evidence) @ means)[1:]


def _products(
    table: Array, variances: Array, shock: float, persistence: float
) -> tuple[Array, float]:
    """Return table' C⁻¹ table and log |C|, for the covariance C of noise plus AR(1)."""
    levels, logs = smoothed(table, 1 / variances, shock, persistence)
    return (table.T / variances) @ (table - levels), logs


def _wave_variance(residuals: Array, variances: Array) -> float:
    """Return the covariance of neighbouring residuals, or 0."""
    weights = 1 / (variances + _WAVE_NOISE)
    errors = residuals - np.average(residuals, weights=weights)
    pairs = np.sqrt(weights[1:] * weights[:-1])
    return max(float(np.average(errors[1:] * errors[:-1], weights=pairs)), 0)


def _loading_likelihoods(
    counts: Array, sizes: Array, curve: Array, width: int
) -> Array:
    """Return quasi-Poisson log likelihoods, as (series, loading)."""
    fits = np.empty((len(counts), len(_LOADINGS)))
    for k, loading in enumerate(_LOADINGS):
        means = _local_means(counts, sizes * np.exp(loading * curve), width) + TOLERANCE
        fits[:, k] = (counts - means - xlogy(counts, counts / means)).sum(axis=1)
    dispersions = -2 * fits.max(axis=1) / np.maximum((counts > 0).sum(axis=1) - 1, 1)
    noise = 1 + LEVEL_NOISE / 5 * counts.max(axis=1)  # two counts can fit perfectly
    return fits / np.maximum(dispersions, noise)[:, None]

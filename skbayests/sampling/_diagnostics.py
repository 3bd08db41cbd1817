"""Rank-normalised split R-hat, and bulk and tail effective sample sizes.

The definitions are those of Vehtari, Gelman, Simpson, Carpenter and Bürkner
(2021). Each function takes draws of shape (parameter, chain, draw) and returns
one figure for each parameter: NaN if it is constant or has under four draws.
"""

from functools import lru_cache

import numpy as np
from scipy import fft, special

from skbayests.sampling._types import Array, Arrays


def scalar_draws(draws: Arrays) -> Array:
    """Stack the draws as (scalar parameter, chain, draw)."""
    columns = [
        np.moveaxis(values.reshape(*values.shape[:2], -1), 2, 0)
        for values in draws.values()
    ]
    return np.concatenate(columns, dtype=float)


def bulk_ess_and_r_hat(draws: Array) -> tuple[Array, Array]:
    """Return the bulk ESS, and the worse R-hat of the draws and their spread."""
    if draws.shape[2] < 4:
        return np.full(len(draws), np.nan), np.full(len(draws), np.nan)
    halves = _split(draws)
    scores, median = _normal_scores(halves)
    folded, _ = _normal_scores(np.abs(halves - median[:, None, None]))
    return _ess(scores), np.fmax(_r_hat(scores), _r_hat(folded))


def tail_ess(draws: Array) -> Array:
    """Return the lower ESS of the 5% and the 95% quantile."""
    if draws.shape[2] < 4:
        return np.full(len(draws), np.nan)
    low, high = np.quantile(draws, [0.05, 0.95], axis=(1, 2), keepdims=True)
    return np.fmin(
        _ess(_split(1.0 * (draws <= low))), _ess(_split(1.0 * (draws <= high)))
    )


def _split(draws: Array) -> Array:
    half = draws.shape[2] // 2
    return np.concatenate([draws[:, :, :half], draws[:, :, -half:]], axis=1)


@lru_cache(maxsize=4)
def _score_table(size: int) -> Array:
    """Return normal scores for the ranks 1, 1.5, 2, ...: ties have half ranks."""
    return special.ndtri((np.arange(2, 2 * size + 1) / 2 - 0.375) / (size + 0.25))


def _normal_scores(draws: Array) -> tuple[Array, Array]:
    """Return the scores and the medians. scipy's rankdata would take most of a fit."""
    flat = draws.reshape(len(draws), -1)
    size = flat.shape[1]
    table = _score_table(size)
    scores, median = np.empty_like(flat), np.empty(len(flat))
    for row, values in enumerate(flat):
        order = values.argsort()
        ordered = values[order]
        median[row] = (ordered[(size - 1) // 2] + ordered[size // 2]) / 2
        changes = np.ones(size + 1, bool)
        changes[1:-1] = ordered[1:] != ordered[:-1]
        bounds = changes.nonzero()[0]
        starts, stops = bounds[:-1], bounds[1:]
        scores[row][order] = table[starts + stops - 1].repeat(stops - starts)
    return scores.reshape(draws.shape), median


def _r_hat(draws: Array) -> Array:
    n = draws.shape[2]
    within = draws.var(axis=2, ddof=1).mean(axis=1)
    between = draws.mean(axis=2).var(axis=1, ddof=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.sqrt((n - 1) / n + between / within)


def _ess(draws: Array) -> Array:
    _, n_chains, n = draws.shape
    means = draws.mean(axis=2)
    size = fft.next_fast_len(2 * n, real=True)
    spectrum = fft.rfft(draws - means[:, :, None], size)
    power = (spectrum.real**2 + spectrum.imag**2).mean(axis=1)
    covariances = fft.irfft(power, size)[:, :n] / n
    totals = covariances[:, 0] + means.var(axis=1, ddof=1)
    ess = np.full(len(draws), np.nan)
    for row in np.flatnonzero(totals > 1e-20):
        within = covariances[row, 0] * n / (n - 1)
        correlations = 1 - (within - covariances[row]) / totals[row]
        correlations[0] = 1.0
        time = max(_autocorrelation_time(correlations), 1 / np.log10(n_chains * n))
        ess[row] = n_chains * n / time
    return ess


def _autocorrelation_time(correlations: Array) -> float:
    """Sum pairs of lags while they are positive and falling (Geyer's rule)."""
    n_pairs = max((len(correlations) - 1) // 2, 1)
    pairs = correlations[0 : 2 * n_pairs : 2] + correlations[1 : 2 * n_pairs : 2]
    spent = np.flatnonzero(pairs <= 0)
    stop = spent[0] if len(spent) else n_pairs - 1
    total = np.minimum.accumulate(pairs[:stop]).sum()
    return float(2 * total - 1 + max(correlations[2 * stop], 0.0))

"""Rank-normalised split R-hat, and bulk and tail effective sample sizes.

The definitions are those of Vehtari, Gelman, Simpson, Carpenter and Bürkner
(2021). Each function takes draws of shape (parameter, chain, draw) and returns
one figure for each parameter: NaN if it is constant or has under four draws.
"""

from functools import lru_cache

import numpy as np
from scipy import fft, special

from skbayests.sampling._jit import kernel, routine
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
    flat = np.ascontiguousarray(halves.reshape(len(draws), -1), float)
    found = np.empty((2, *flat.shape))
    _normal_scores(flat, flat.argsort(axis=1), _score_table(flat.shape[1]), found)
    scores, folded = found.reshape(2, *halves.shape)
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


@routine
def _score(values: Array, order: Array, table: Array, out: Array) -> None:
    start = 0
    for stop in range(1, len(order) + 1):
        if stop == len(order) or values[order[stop]] != values[order[start]]:
            for k in range(start, stop):
                out[order[k]] = table[start + stop - 1]
            start = stop


@kernel
def _normal_scores(draws: Array, orders: Array, table: Array, out: Array) -> None:
    """Score each row's draws, and then their distances from its median."""
    size = draws.shape[1]
    distances, outwards = np.empty(size), np.empty(size, np.intp)
    for row in range(len(draws)):
        values, order, low, high = draws[row], orders[row], size // 2 - 1, size // 2
        median = (values[order[low]] + values[order[high]]) / 2
        for k in range(size):
            distances[k] = abs(values[k] - median)
        for k in range(size):  # merge the two sorted halves
            if high == size or (
                low >= 0 and distances[order[low]] < distances[order[high]]
            ):
                outwards[k], low = order[low], low - 1
            else:
                outwards[k], high = order[high], high + 1
        _score(values, order, table, out[0, row])
        _score(distances, outwards, table, out[1, row])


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
    totals[totals <= 1e-20] = np.nan
    within = covariances[:, :1] * n / (n - 1)
    correlations = 1 - (within - covariances) / totals[:, None]
    correlations[:, 0] = 1.0
    # Geyer's rule: sum pairs of lags while they are positive and falling.
    n_pairs = max((n - 1) // 2, 1)
    evens = correlations[:, 0 : 2 * n_pairs : 2]
    pairs = np.minimum.accumulate(evens + correlations[:, 1 : 2 * n_pairs : 2], axis=1)
    stops = (pairs[:, :-1] > 0).sum(axis=1)
    times = 2 * np.maximum(pairs[:, :-1], 0).sum(axis=1) - 1
    times += np.maximum(evens[np.arange(len(draws)), stops], 0) + 0 * totals
    return n_chains * n / np.maximum(times, 1 / np.log10(n_chains * n))

"""Rank-normalised split R-hat, and bulk and tail effective sample sizes.

The definitions are those of Vehtari, Gelman, Simpson, Carpenter and Bürkner
(2021). Each function takes draws of shape (parameter, chain, draw) and returns
one figure for each parameter: NaN if it is constant or has under four draws.
"""

import math
from functools import lru_cache

import numpy as np
from scipy import fft, special

from skbayests.sampling._jit import kernel, routine
from skbayests.sampling._types import Array, Arrays

_FEW_LAGS = 24  # these are summed directly, and any more come from an FFT
_TAILS = 0.05, 0.95
_BLOM = 0.375  # the offset of the ranks in Blom's normal scores
_NO_VARIANCE = 1e-20  # of scores or indicators, which are all of order 1


def scalar_draws(draws: Arrays) -> Array:
    """Stack the draws as (scalar parameter, chain, draw)."""
    columns = [x.reshape(*x.shape[:2], -1).transpose(2, 0, 1) for x in draws.values()]
    return np.concatenate(columns, dtype=float)


def bulk_ess_and_r_hat(draws: Array) -> tuple[Array, Array]:
    """Return the bulk ESS, and the worse R-hat of the draws and their spread."""
    if draws.shape[2] < 4:
        return np.full(len(draws), np.nan), np.full(len(draws), np.nan)
    halves = _split(draws)
    flat = np.ascontiguousarray(halves.reshape(len(draws), -1), float)
    scores, r_hats = np.empty(halves.shape), np.empty((len(draws), 2))
    table = _score_table(flat.shape[1])
    _normal_scores(flat, flat.argsort(axis=1), table, scores, r_hats)
    return _ess(scores), np.fmax(*r_hats.T)


def tail_ess(draws: Array) -> Array:
    """Return the lower ESS of the 5% and the 95% quantile."""
    if draws.shape[2] < 4:
        return np.full(len(draws), np.nan)
    low, high = np.quantile(draws, _TAILS, axis=(1, 2), keepdims=True)
    return np.fmin(*(_ess(_split(1.0 * (draws <= x))) for x in (low, high)))


def _split(draws: Array) -> Array:
    half = draws.shape[2] // 2
    halves = np.concatenate([draws[:, :, :half], draws[:, :, -half:]], axis=1)
    return np.ascontiguousarray(halves)


@lru_cache(maxsize=4)
def _score_table(size: int) -> Array:
    """Return normal scores for the ranks 1, 1.5, 2, ...: ties have half ranks."""
    ranks = np.arange(2, 2 * size + 1) / 2
    return special.ndtri((ranks - _BLOM) / (size + 1 - 2 * _BLOM))


@routine
def _score(values: Array, order: Array, table: Array, out: Array) -> None:
    start = 0
    for stop in range(1, len(order) + 1):
        if stop == len(order) or values[order[stop]] != values[order[start]]:
            for k in range(start, stop):
                out[order[k]] = table[start + stop - 1]
            start = stop


@routine
def _spreads(chains: Array) -> tuple[float, float]:
    """Centre each chain. Return the mean variance within them, and that between."""
    (n_chains, n), within, first, second = chains.shape, 0.0, 0.0, 0.0
    origin = chains[0, 0]  # so that a constant has no variance at all
    for chain in range(n_chains):
        mean = 0.0
        for t in range(n):
            mean += chains[chain, t] - origin
        mean /= n
        for t in range(n):
            chains[chain, t] -= origin + mean
            within += chains[chain, t] ** 2
        first, second = first + mean, second + mean * mean
    between = (second - first * first / n_chains) / (n_chains - 1)
    return within / (n_chains * (n - 1)), max(between, 0.0)


@kernel
def _normal_scores(
    draws: Array, orders: Array, table: Array, scores: Array, r_hats: Array
) -> None:
    """Score each row's draws. Find the R-hat of those, and of their distances'."""
    size, n = draws.shape[1], scores.shape[2]
    distances, outwards = np.empty(size), np.empty(size, np.intp)
    pair, flat = np.empty((2, size)), scores.reshape(draws.shape)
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
        _score(values, order, table, pair[0])
        _score(distances, outwards, table, pair[1])
        for k in range(size):
            flat[row, k] = pair[0, k]
        for k in range(2):
            within, between = _spreads(pair[k].reshape(-1, n))
            ratio = between / within if within else math.inf if between else math.nan
            r_hats[row, k] = math.sqrt((n - 1) / n + ratio)


def _ess(draws: Array) -> Array:
    """Return the ESS. The draws are overwritten."""
    size, n = len(draws), draws.shape[2]
    spreads, found = np.empty((size, 2)), np.empty(size)
    covariances = np.empty((size, min(n, _FEW_LAGS)))
    _autocovariances(draws, spreads, covariances)
    _sum_pairs(covariances, spreads, draws.shape[1], n, found)
    if (slow := found == 0).any():
        length = fft.next_fast_len(2 * n, real=True)
        spectrum = fft.rfft(draws[slow], length)
        power = (spectrum.real**2 + spectrum.imag**2).mean(axis=1)
        covariances, rest = fft.irfft(power, length)[:, :n] / n, found[slow]
        _sum_pairs(covariances.copy(), spreads[slow], draws.shape[1], n, rest)
        found[slow] = rest
    return found


@kernel
def _autocovariances(draws: Array, spreads: Array, covariances: Array) -> None:
    _, n_chains, n = draws.shape
    for row in range(len(draws)):
        spreads[row, 0], spreads[row, 1] = _spreads(draws[row])
        for lag in range(covariances.shape[1]):
            total = 0.0
            for chain in range(n_chains):
                early, late = draws[row, chain], draws[row, chain, lag:]
                for t in range(n - lag):
                    total += early[t] * late[t]
            covariances[row, lag] = total / (n_chains * n)


@kernel
def _sum_pairs(
    covariances: Array, spreads: Array, n_chains: int, n: int, ess: Array
) -> None:
    """Apply Geyer's rule: sum pairs of lags while they are positive and falling.

    The result is 0 if more lags are needed.
    """
    n_pairs = max((n - 1) // 2, 1)
    for row in range(len(ess)):
        within, between = spreads[row, 0], spreads[row, 1]
        total, pair, time = covariances[row, 0] + between, math.inf, -1.0
        ess[row] = 0.0 if total > _NO_VARIANCE else math.nan
        for k in range(covariances.shape[1] // 2 * (total > _NO_VARIANCE)):
            even = 1.0 - (within - covariances[row, 2 * k]) / total * (k > 0)
            odd = 1.0 - (within - covariances[row, 2 * k + 1]) / total
            pair = min(pair, even + odd)
            if pair <= 0.0 or k == n_pairs - 1:
                time += max(even, 0.0)
                ess[row] = n_chains * n / max(time, 1.0 / math.log10(n_chains * n))
                break
            time += 2.0 * pair

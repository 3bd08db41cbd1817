"""Summary statistics, from sample autocovariances.

Durbin's estimator fits a long autoregression, whose coefficients approximate the
inverse of the MA polynomial, and then fits an AR(q) to those coefficients. It is
nearly as efficient as maximum likelihood, and always invertible.
"""

import numpy as np

from skbayests.sampling._jit import kernel, routine
from skbayests.sampling._numbers import TINY, TOLERANCE
from skbayests.sampling._types import Array

_LANES = 64  # simulations side by side, so that the inner loops vectorise
_LONGEST_AUTOREGRESSION = 240
_FEWEST_LAGS = 8  # AIC stops too early for an efficient summary of a short series


@routine
def _levinson(
    gamma: Array, order: int, ar: Array, partials: Array, variance: Array
) -> None:
    """Solve Yule-Walker for each column; ``ar`` becomes (1, -φ_1, ..., -φ_order)."""
    for lane in range(len(variance)):
        variance[lane], ar[0, lane] = gamma[0, lane] + TINY, 1.0
    for k in range(1, order + 1):
        r = partials[k - 1]
        for lane in range(len(r)):
            r[lane] = ar[k, lane] = 0.0
        for j in range(k):
            weights, lagged = ar[j], gamma[k - j]
            for lane in range(len(r)):
                r[lane] += weights[lane] * lagged[lane]
        for lane in range(len(r)):
            r[lane] = min(max(r[lane] / variance[lane], -1 + TOLERANCE), 1 - TOLERANCE)
            variance[lane] *= 1 - r[lane] * r[lane]
        for j in range((k + 1) // 2):
            low, high = ar[j], ar[k - j]
            for lane in range(len(r)):
                first, second = low[lane], high[lane]
                low[lane] = first - r[lane] * second
                high[lane] = second - r[lane] * first
        if k % 2 == 0:
            middle = ar[k // 2]
            for lane in range(len(r)):
                middle[lane] *= 1 - r[lane]


@kernel
def _durbin(autocovariances: Array, long_partials: Array, out: Array) -> None:
    n_rows, n_lags = autocovariances.shape
    gamma, ar = np.zeros((n_lags, _LANES)), np.zeros((n_lags, _LANES))
    partials, variance = np.zeros((n_lags, _LANES)), np.zeros(_LANES)
    for first in range(0, n_rows, _LANES):
        count = min(_LANES, n_rows - first)
        for lane in range(count):
            for k in range(n_lags):
                gamma[k, lane] = autocovariances[first + lane, k]
        _levinson(gamma, n_lags - 1, ar, partials, variance)
        for k in range(len(long_partials)):
            long_partials[k] = partials[k, 0]
        for k in range(out.shape[1] + 1):
            total = gamma[k]
            for lane in range(_LANES):
                total[lane] = 0.0
            for j in range(n_lags - k):
                low, high = ar[j], ar[j + k]
                for lane in range(_LANES):
                    total[lane] += low[lane] * high[lane]
        _levinson(gamma, out.shape[1], ar, partials, variance)
        for lane in range(count):
            for k in range(out.shape[1]):
                out[first + lane, k] = partials[k, lane]


def durbin_partials(autocovariances: Array, q: int) -> Array:
    """Return Durbin's estimate for each row, as partial autocorrelations of -θ."""
    out = np.empty((len(autocovariances), q))
    _durbin(np.ascontiguousarray(autocovariances), np.empty(0), out)
    return out


def most_lags(length: int, q: int) -> int:
    """Return the most autocovariances, lag 0 included, that a summary may use."""
    affordable = 30_000 // ((q + 1) * (q + 2) // 2)  # bounds the bank's memory
    return max(min(length // 4, _LONGEST_AUTOREGRESSION, affordable), q) + 1


def durbin_lags(observed: Array, length: int, q: int) -> int:
    """Return how many autocovariances to use, from the order that AIC picks.

    Each further lag adds noise to Durbin's estimate. The bias of a short
    autoregression is harmless here, since the simulations share it.
    """
    partials = np.empty(len(observed) - 1)
    _durbin(observed[None].copy(), partials, np.empty((1, 0)))
    aic = np.cumsum(np.append(0, length * np.log1p(-(partials**2)) + 2))
    return min(max(int(np.argmin(aic)) + q + 2, _FEWEST_LAGS), len(observed))


def summarise(statistic: str, autocovariances: Array, q: int) -> Array:
    """Return the q statistics of each row."""
    if statistic == "durbin":
        return np.arctanh(durbin_partials(autocovariances, q))
    if statistic == "acf":
        return autocovariances[:, 1 : q + 1] / (autocovariances[:, :1] + TINY)
    return autocovariances[:, 1 : q + 1]

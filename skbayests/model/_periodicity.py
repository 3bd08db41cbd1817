"""Find the seasonal periods of a series that has no dates.

A regression on a line and a few lags is compared with the same regression plus the
harmonics of each candidate, by the Bayes factor of Zellner's g-prior. The lags make a
wandering level or a loose cycle no evidence for a season.
"""

import numpy as np
from scipy import ndimage
from scipy.linalg import orth

from skbayests.sampling._numbers import TINY, TOLERANCE
from skbayests.sampling._types import Array

# Prior log odds against no season. They are low, so that only a clear period is found.
_COMMON, _RARE, _UNUSUAL = -1.5, -4.5, -6.0
_LOG_ODDS = dict.fromkeys([4, 7, 12, 24, 52.18, 168, 365.25], _COMMON)
_LOG_ODDS |= dict.fromkeys([5, 6, 13, 48, 52, 96, 144, 288, 336, 672], _RARE)
_LONGER = {7: 365.25, 24: 168, 48: 336, 96: 672}  # a second season that each may have
_CHANCE_GAIN = 3.0  # in the log Bayes factor
_SHORT = range(2, 32)  # all are tried, and so is the highest peak of the spectrum
_LEAST_CYCLES, _LEAST_VALUES, _MOST_ROWS = 2, 12, 1500
_HARMONICS = 1, 2, 3, 6, 12  # equally likely numbers of them
_PRIOR_SHARES = np.array([[0.1], [1.0], [10.0]])  # g, over the number of rows
_MOST_LAGS, _ROWS_A_LAG = 2, 24
_DECAY, _LEAST_FOR_A_LEVEL = 0.85, 60  # of a smoothed level, which joins the lags
_WINDOW = 5  # of a running median, from which the few furthest values are pulled in
_ROWS_A_WILD_VALUE = 400  # besides the first; any more might be a yearly peak
_PADDING = 16  # of the spectrum, which must tell long periods apart
_LEAST_LEFT = 1e-6  # the share of the variance that a season is taken to leave


def clear_periods(values: Array) -> list[float]:
    """Return those that are more likely than not: none, one, or two in rising order."""
    seen = np.flatnonzero(~np.isnan(values))
    seen = seen[seen > seen.max(initial=0) - _MOST_ROWS]
    if len(seen) < _LEAST_VALUES:
        return []
    z = _tamed(np.interp(np.arange(seen[0], seen[-1] + 1), seen, values[seen]))
    odds = {x: _UNUSUAL - np.log(x) for x in (*_SHORT, _long_peak(z))} | _LOG_ODDS
    logs = _log_bayes_factors(z, seen - seen[0], list(odds))
    odds = {period: prior + logs[period] for period, prior in odds.items()}
    if not odds[best := max(odds, key=odds.__getitem__)] > 0:
        return []
    # A multiple of the true period fits as well, and sometimes a little better.
    best = min(x for x in logs if not best % x and logs[x] > logs[best] - _CHANCE_GAIN)
    for short, long in _LONGER.items():
        if best == long and odds[short] > 0:
            return [short, long]
        if best == short:  # the lags would follow the longer season from row to row
            means = z[len(z) % short :].reshape(-1, short).mean(axis=1)
            logs = _log_bayes_factors(means, np.arange(len(means)), [long / short])
            return [short, long] if logs[long / short] > 0 else [short]
    return [best]


def _tamed(values: Array) -> Array:
    """Return them in sds, on a scale where a season is about even, with no wild one."""
    z = np.sqrt(values) if values.min() >= 0 else values
    gaps = z - ndimage.median_filter(z, _WINDOW, mode="nearest")
    limit = np.sort(np.abs(gaps))[-2 - len(z) // _ROWS_A_WILD_VALUE]
    z = z - gaps + gaps.clip(-limit, limit)
    return (z - z.mean()) / (z.std() + TOLERANCE * np.abs(z).max() + TINY)


def _long_peak(z: Array) -> int:
    """Return the strongest period beyond the short ones, or else the last of those."""
    rows = np.arange(len(z))
    flat = z - np.polyval(np.polyfit(rows, z, 1), rows)
    power = np.abs(np.fft.rfft(flat, _PADDING * len(z)))[1:]
    periods = _PADDING * len(z) / np.arange(1, len(power) + 1)
    power *= (periods > _SHORT[-1]) & (periods <= len(z) / (_LEAST_CYCLES + 1))
    return round(periods[power.argmax()]) if power.any() else _SHORT[-1]


def _waves(rows: Array, period: float) -> Array:
    """Return the cosine and the sine of each harmonic in turn."""
    n_harmonics = min(int(period / 2), _HARMONICS[-1])
    first = np.exp(2j * np.pi / period * rows)[:, None].repeat(n_harmonics, axis=1)
    return first.cumprod(axis=1).view(float)[:, : int(period) - 1 + (period % 1 > 0)]


def _log_bayes_factors(z: Array, seen: Array, periods: list[float]) -> dict:
    """Return that of each period, from the ``seen`` rows."""
    n_lags = min(1 + len(seen) // _ROWS_A_LAG, _MOST_LAGS)
    rows, results = seen[seen >= n_lags], dict.fromkeys(periods, -np.inf)
    lags = [z[rows - k] for k in range(1, n_lags + 1)]
    if len(seen) >= _LEAST_FOR_A_LEVEL:
        weights = (1 - _DECAY) * _DECAY ** np.arange(_LEAST_FOR_A_LEVEL)
        lags.append(np.convolve(z - z[0], weights)[rows - 1])
    basis = orth(np.column_stack([np.ones(len(rows)), rows / len(z), *lags]))
    left, ridge = z[rows] - basis @ (z[rows] @ basis), _LEAST_LEFT * len(rows)
    n_free, g = len(rows) - basis.shape[1], _PRIOR_SHARES * len(rows)
    for period in (x for x in periods if _LEAST_CYCLES * x <= len(z)):
        waves = _waves(rows, period)
        waves = waves - basis @ (basis.T @ waves)
        sizes = np.unique(np.minimum(2 * np.array(_HARMONICS), waves.shape[1]))
        sizes = sizes[sizes < n_free - 1]
        root = np.linalg.cholesky(waves.T @ waves + ridge * np.eye(waves.shape[1]))
        squares = np.linalg.solve(root, left @ waves) ** 2
        shares = 1 - squares.cumsum()[sizes - 1] / (left @ left + ridge)
        logs = (n_free - sizes) * np.log1p(g) - n_free * np.log1p(g * shares)
        results[period] = np.logaddexp.reduce(logs / 2, None) - np.log(logs.size or 1)
    return results

"""One regression for a whole panel, from recent counts to those some periods ahead.

Each series is divided by its mean, and the mean of those ratios is the common curve.
A small count is first shrunk towards its usual share of that curve. On the scale of
the fourth root, the change to come is linear in the levels and the recent changes of
the series and of the curve, and in two harmonics of each long season. Periods at the
present point of the season weigh most. The counts are negative binomial.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, signal
from scipy.special import gammaln

from skbayests.counts.auto.pooling._shrinkage import fitted_prior, posteriors
from skbayests.sampling._numbers import GOLDEN, TINY, TOLERANCE
from skbayests.sampling._types import Array, Numbers

_POWER = 0.25
_N_LAGS = 3
_SHRINKAGE = 2.0  # in counts
_SHARE_DECAY = 0.9
_OWN_PENALTY, _COMMON_PENALTY = 0.01, 0.4  # in periods of data
_LOCALITY = 2.0
_MOST_CASES, _MOST_CASES_FOR_SPREAD = 60_000, 4_000
_N_STEPS = 6
_WEIGHTS = np.linspace(0, 1, 11)
_PSEUDO_COUNT, _LEAST_NEARNESS = 0.3, 0.1  # floors of the common curve and of a weight
_MOST_LEAD = 2.0  # of the highest rate in a period over the next
_LARGE_COUNT = 5  # from here on, a series has a whole say in the common curve
# The quasi-likelihood's variance: a floor for the rate, and an excess with its power.
_LEAST_RATE, _EXCESS, _EXCESS_POWER = 0.02, 0.1, 1.5
_LEAST_RIDGE, _FIRST_DAMPING, _LEAST_BASE = 1e-6, 0.7, 0.1  # keep the iteration stable
_SEARCH = {"ftol": 1e-6, "eps": 1e-4}  # a rough optimum of the spread is enough


@dataclass(frozen=True)
class Regression:
    """The regressors, as (series, period, regressor), and all else that a fit needs.

    ``scales`` are the means of the counts for a series at its usual level, and
    ``roots`` its levels on the scale of the regression. ``swing`` is the covariance of
    neighbours in the logarithm of the common curve.
    """

    counts: Array
    scales: Array
    roots: Array
    regressors: Array
    penalties: Array
    nearness: Array
    swing: float

    @classmethod
    def of(cls, counts: Array, factors: Array, turns: Array) -> "Regression":
        """Take counts and known factors of their means, as (series, period).

        ``turns`` is each period's time in cycles, as (season, period).
        """
        seen = ~np.isnan(counts + factors)
        y, factors = np.where(seen, counts, 0), np.where(seen, factors, 0)
        curve = np.ones(y.shape[1])
        for _ in range(2):  # a series' mean depends on when it was seen
            means = (y.sum(axis=1) + 0.5) / (factors @ curve + TOLERANCE)
            scales = means[:, None] * factors
            weights = 1 / (scales + _LARGE_COUNT)
            totals = (weights * scales).sum(axis=0)
            said = (weights * _tamed(y, scales)).sum(axis=0)
            curve = _carried(said / (totals + TINY), totals > 0)
            curve += _PSEUDO_COUNT / (scales.sum(axis=0).mean() + TOLERANCE)
        shares = _shrunk(_smoothed(y), _smoothed(scales * curve))
        local = _carried(shares * _shrunk(y, scales * curve * shares), seen)
        own, common = _root(curve * local), _root(curve)
        angles = 2 * np.pi * turns
        kinds = np.cos, np.sin
        waves = [(f(j * x), j) for x in angles for j in (1, 2) for f in kinds]
        levels = own, own - _root(curve * shares), own - common
        terms: list[tuple[Numbers, float]] = [
            (1.0, 0.0),
            *((x, _OWN_PENALTY) for x in (*_changes(own), *levels)),
            *((x, _COMMON_PENALTY) for x in _changes(common)),
            *((x, _COMMON_PENALTY * j) for x, j in waves),
        ]
        regressors = np.stack(np.broadcast_arrays(*(x for x, _ in terms)), axis=-1)
        nearness = np.ones(y.shape[1])
        if len(angles):
            nearness = np.exp(_LOCALITY * np.cos(angles[-1] - angles[-1, -1]))
        nearness = nearness / nearness.mean() + _LEAST_NEARNESS
        scales = np.column_stack([scales, means])  # the last is at a factor of 1
        logs = np.log(curve) - np.log(curve).mean()
        swing = max(float(np.mean(logs[1:] * logs[:-1])), 0)
        known = np.where(seen, counts, np.nan), scales, own, regressors
        return cls(*known, np.array([x for _, x in terms]), nearness, swing)

    def forecast(self, step: int) -> Array:
        """Return for each series the mean at a factor of 1, and two excesses.

        The variance over the mean is 1, plus the first, plus the factor times the
        second.
        """
        coefficients, spread = self._fit(step)
        rates = _rates(self.roots[:, -1] + self.regressors[:, -1] @ coefficients)[0]
        fixed, scales = _excesses(spread, rates, 0), self.scales[:, -1]
        growing = _excesses(spread, rates, scales) - fixed
        return np.column_stack([scales * rates, fixed, growing])

    def weights(self, series: Array, own_means: Array) -> Array:
        """Return the share that the regression earns beside some series' own models.

        ``own_means`` are their one-step forecasts. The likelihood of a share is that of
        the counts under the weighted mean of both forecasts.
        """
        coefficients, spread = self._fit(1)
        roots = self.roots[series] + self.regressors[series] @ coefficients
        counts, own = self.counts[series, 1:], own_means[:, 1:]
        seen = ~np.isnan(counts + own) & (np.arange(counts.shape[1]) >= _N_LAGS)
        scales = np.where(seen, self.scales[series, 1:-1], 1)
        counts = np.where(seen, counts, 0)
        own = np.where(seen, own / scales, 1) + TOLERANCE
        pooled, fits = _rates(roots[:, :-1])[0], []
        for weight in _WEIGHTS:
            rates = own + weight * (pooled - own)
            terms = seen * _log_masses(counts, rates, scales, spread)
            fits.append(terms @ self.nearness[:-1])
        table = np.column_stack(fits)
        return posteriors(table, fitted_prior(table)) @ _WEIGHTS

    def _fit(self, step: int) -> tuple[Array, Array]:
        """Return the coefficients, by quasi-likelihood, and those of the variance."""
        seen = ~np.isnan(self.counts)
        usable = seen[:, step:] & seen[:, :-step]
        usable &= seen.cumsum(axis=1)[:, :-step] > _N_LAGS
        series, times = (_thinned(x, _MOST_CASES) for x in np.nonzero(usable))
        counts, scales = (x[series, times + step] for x in (self.counts, self.scales))
        roots, columns = self.roots[series, times], self.regressors[series, times]
        coefficients, nearness = np.zeros(len(self.penalties)), self.nearness[times]
        for k in range(_N_STEPS):
            rates, slopes = _rates(roots + columns @ coefficients)
            floored = rates + _LEAST_RATE
            variances = floored / scales + _EXCESS * floored**_EXCESS_POWER
            weights = nearness * slopes**2 / variances
            ridge = self.penalties * weights.sum() / seen.shape[1] + _LEAST_RIDGE
            moment = columns.T @ (weights * (counts / scales - rates) / slopes)
            gram = (columns.T * weights) @ columns + np.diag(ridge)
            move = np.linalg.solve(gram, moment - ridge * coefficients)
            coefficients += move * (_FIRST_DAMPING if k < 2 else 1)
        rates = _rates(roots + columns @ coefficients)[0]
        cases = counts, rates, scales, nearness / nearness.sum() * len(nearness)
        *few, weights = (_thinned(x, _MOST_CASES_FOR_SPREAD) for x in cases)
        result = optimize.minimize(
            lambda x: -np.mean(weights * _log_masses(few[0], few[1], few[2], x)),
            [-1, -3, -3],
            method="L-BFGS-B",
            bounds=[(-14, 8)] * 3,
            options=_SEARCH,
        )
        return coefficients, result.x


def _tamed(counts: Array, scales: Array) -> Array:
    """Hold each period's highest rate near the next, so that none rules the curve."""
    rates = np.partition(counts / (scales + TINY), -2, axis=0)
    return np.minimum(counts, _MOST_LEAD * (rates[-2] * scales + _LARGE_COUNT))


def _thinned(values: Array, most: int) -> Array:
    """Return some of the values, at no stride that could match a season."""
    if len(values) <= most:
        return values
    return values[(np.arange(most) * GOLDEN % 1 * len(values)).astype(int)]


def _carried(values: Array, is_known: Array) -> Array:
    """Replace each unknown value by the last known one, or else by the first."""
    places = np.where(is_known, np.arange(values.shape[-1]), 0)
    places = np.maximum(places, is_known.argmax(axis=-1)[..., None])
    return np.take_along_axis(values, np.maximum.accumulate(places, axis=-1), -1)


def _smoothed(values: Array) -> Array:
    return signal.lfilter([1], [1, -_SHARE_DECAY], values)


def _shrunk(counts: Array, expected: Array) -> Array:
    return (counts + _SHRINKAGE) / (expected + _SHRINKAGE)


def _changes(values: Array) -> list[Array]:
    steps = np.diff(values, prepend=values[..., :1].repeat(_N_LAGS, axis=-1))
    return [steps[..., k : k + values.shape[-1]] for k in range(_N_LAGS)]


def _root(rates: Array) -> Array:
    return (rates**_POWER - 1) / _POWER


def _rates(roots: Array) -> tuple[Array, Array]:
    """Undo `_root`, and return the derivative too."""
    bases = np.maximum(1 + _POWER * roots, _LEAST_BASE)
    return bases ** (1 / _POWER), bases ** (1 / _POWER - 1)


def _excesses(spread: Array, rates: Array, scales: Array | float) -> Array:
    fixed, by_root, by_rate = np.exp(spread)
    return fixed + scales * (by_root * np.sqrt(rates) + by_rate * rates)


def _log_masses(counts: Array, rates: Array, scales: Array, spread: Array) -> Array:
    """Return those of the negative binomial."""
    excesses = _excesses(spread, rates, scales)
    sizes = rates * scales / excesses
    rising = gammaln(counts + sizes) - gammaln(sizes) - gammaln(counts + 1)
    return rising + counts * np.log(excesses) - (sizes + counts) * np.log1p(excesses)

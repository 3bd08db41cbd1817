"""The clock of the trend, which adds ``drift`` times a row's age to the log mean.

On an even clock, growth would be exponential. For a line the clock slows down as the
series rises, and it stands still once the trend has ended. A pilot fit tries such
clocks, and averages them by their evidence.

After the last count, each draw's clock stops at a random time. That is the sooner, the
shorter the series and the steeper the trend. Some clocks then run backwards.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import softmax, xlogy

from skbayests.model._observations import Observations
from skbayests.sampling._numbers import GOLDEN, TINY, TOLERANCE
from skbayests.sampling._types import Array

_SHORT = 20  # a series of this length spans an age of 1/2, and a long one an age of 1
_LASTING = 3.0  # half of all trends end within so many lengths of the series
# A trend ends once it has added this, times the square of a uniform number, to the log
# mean. Without such a bound, the rare paths that last would rule the mean.
_LARGEST_GAIN = 4.0
_TURNING, _PACE_BACK = 0.2, 2.0  # the share that end soonest turn back, and how fast
# Prior chances: of the power of the mean that follows a line, with 0 for its log; and
# of the share of the series at which the trend ends. Exponential growth seldom lasts.
_POWERS = {0.0: 1e-4, 0.5: 0.4, 1.0: 0.6}
_ENDS = {np.inf: 0.9} | dict.fromkeys([0.4, 0.58, 0.72, 0.83, 0.91], 0.02)
# In lengths of the series from its start. Clocks are compared on the first of them.
_KNOTS = np.concatenate([np.linspace(0, 1.5, 37), np.geomspace(1.6, 100, 24)])
_LAST_KNOT, _N_COMPARED = 24, 37  # the first is at the end of the series
_LANDING = 0.01  # a falling line turns, so as to stay positive, near the root of this
_LARGEST_DRIFT = 12.0  # that the prior allows, which matters in the shortest series
_PILOT_ROUNDS, _MOST_STEP, _LARGEST_CORRELATION = 4, 2.0, 0.9


class Clock(NamedTuple):
    """The age at each of some times. By default there is no trend."""

    times: Array = np.zeros(1)
    levels: Array = np.zeros(1)

    @property
    def pace(self) -> float:
        """What the age gains in a unit of time, just after the series."""
        last = min(_LAST_KNOT, len(self.times) - 1)
        later = np.interp(self.times[last] + 1, *self)
        return float(later - self.levels[last])

    def ages(self, data: Observations) -> Array:
        """Return that of each row. Rows before the first count have its age."""
        times = times_of(data)
        return np.interp(np.maximum(times, times[data.span.start]), *self)

    def endings(self, data: Observations, drifts: Array) -> Array:
        """Return the age at which each draw's trend ends, and its pace back."""
        first, last = times_of(data)[[data.span.start, data.span.stop - 1]]
        chances = (np.arange(len(drifts)) * GOLDEN + 0.5 / len(drifts)) % 1
        odds = chances / (1 - chances)
        by_time = np.interp(last + _LASTING * (last - first) * odds, *self)
        by_gain = _LARGEST_GAIN * chances**2 / np.maximum(drifts, TOLERANCE)
        ages = np.minimum(by_time, np.interp(last, *self) + by_gain)
        return np.array([ages, _PACE_BACK * (chances < _TURNING)])

    def distance_to(self, other: "Clock") -> float:
        """Return the most that their ages differ, over the series and some way on."""
        differences = np.interp(other.times, *self) - other.levels
        return float(np.ptp(differences[:_N_COMPARED]))


def pilot_trend(counts: Array, factors: Array, times: Array) -> tuple[Clock, float]:
    """Return a clock and a drift, by quasi-likelihood.

    The drift is shrunk by its noise. Ages are 0 where the counts say most about the
    base rate.
    """
    powers, stops = np.array(list(product(_POWERS, _ENDS))).T[:, :, None]
    chances = np.outer([*_POWERS.values()], [*_ENDS.values()]).ravel()
    size, middles = 1 / (1 + (_SHORT / len(counts)) ** 2), stops.clip(max=1) / 2

    def ages_at(shares: Array, drifts: Array) -> Array:
        return _bent(size * (np.minimum(shares, stops) - middles), powers * drifts)

    shares, drifts = (times - times[0]) / np.ptp(times), np.zeros_like(powers)
    ages, means = ages_at(shares, drifts), _matched(factors[None], counts)
    for _ in range(_PILOT_ROUNDS):
        ages -= (means * ages).sum(axis=1, keepdims=True) / means[0].sum()
        information = (means * ages**2).sum(axis=1, keepdims=True) + size**2
        score = ((counts - means) * ages).sum(axis=1, keepdims=True) - drifts * size**2
        drifts += (size * score / information).clip(-_MOST_STEP, _MOST_STEP) / size
        drifts = drifts.clip(-_LARGEST_DRIFT, _LARGEST_DRIFT)
        ages = ages_at(shares, drifts)
        means = _matched(factors * np.exp(drifts * ages), counts)
    deviances = 2 * (xlogy(counts, counts / means) - counts + means).sum(axis=1)
    noise = max(deviances.min() / len(counts), 1)
    noise *= _variance_inflation(counts, means[deviances.argmin()])
    weights = softmax(np.log(chances) - deviances / (2 * noise))
    centre = np.average(weights @ ages, weights=weights @ means)
    levels = weights @ ages_at(_KNOTS, drifts) - centre
    drifts *= drifts**2 / (drifts**2 + noise / information)
    clock = Clock(times[0] + np.ptp(times) * _KNOTS, levels)
    return clock, float(weights @ drifts[:, 0])


def _matched(factors: Array, counts: Array) -> Array:
    """Scale each row to the total of the counts."""
    return factors * (counts.sum() + 0.5) / factors.sum(axis=1, keepdims=True)


def _bent(ages: Array, bends: Array) -> Array:
    """Return log(1 + bend age) / bend, with the line kept above 0 by a hyperbola."""
    bends = np.where(np.abs(bends) > TOLERANCE, bends, TOLERANCE)
    line = 1 - _LANDING + bends * ages
    return (np.arcsinh(line / (2 * _LANDING**0.5)) + np.log(_LANDING) / 2) / bends


def _variance_inflation(counts: Array, means: Array) -> float:
    """Return the factor by which errors that last add to the variance of a trend."""
    errors = np.sqrt(counts + 0.25) - np.sqrt(means + 0.25)
    correlation = errors[1:] @ errors[:-1] / (errors @ errors + TINY)
    correlation = min(max(correlation, 0), _LARGEST_CORRELATION)
    return (1 + correlation) / (1 - correlation)


def times_of(data: Observations) -> Array:
    """Return each row's on the first clock of the seasons, which prepending keeps."""
    times = np.arange(len(data.values)) if data.times is None else data.times
    return np.ravel(data.phase)[0] + np.atleast_2d(times)[0]

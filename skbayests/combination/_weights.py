"""How much each model counts: what usually works, and how it has forecast this series.

The log odds of a model against the smoother are linear in a few traits of the series,
and in its gain over the smoother in hindcasts. The coefficients minimise the pinball
loss of the average on some thousands of forecasts, from about 30 collections.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.special import softmax

from skbayests.combination._view import COUNTS, SMOOTHER, TRENDLESS, View
from skbayests.model._design import Period
from skbayests.sampling._numbers import TINY
from skbayests.sampling._types import Array


class Traits(NamedTuple):
    """Measures of a series that have no units, or else a coefficient for each.

    Growth alone makes a series varied and skewed, so those two traits count only as far
    as a line does not explain it.
    """

    constant: float = 0.0
    variation: float = 0.0  # from 0 to 1, and 1/2 where the sd is the mean
    roughness: float = 0.0  # from 0 to 1, by the mean change over the mean
    skew: float = 0.0  # the share of the mean by which the median is lower
    line: float = 0.0  # the share of the deseasonalised variance that a line explains
    faint_season: float = 0.0  # the share of the changes that a season leaves, if any
    length: float = 0.0  # the log of the number of values, over a usual one
    increments: float = 0.0  # 1 if they are those of a running total

    @property
    def n_values(self) -> float:
        return _USUAL_LENGTH * np.exp(self.length)


_PRIOR = {
    SMOOTHER: Traits(),
    TRENDLESS: Traits(-0.1, line=-3.0),
    COUNTS: Traits(
        -2.6,
        variation=3.0,
        roughness=3.4,
        skew=3.1,
        line=-3.2,
        faint_season=1.2,
        length=-0.45,
        increments=-4.0,
    ),
}
_ROUGH, _USUAL_LENGTH = 0.2, 100  # at which the roughness is 1/2, and the length is 0
_LEAST_CYCLES = 2  # from which the traits allow for a season
_ROUNDING = 1e-20  # a sum of relative squares that is no variance at all
_WILD = 3.0  # times as far from its neighbours as any other value
_BY_GAIN = {SMOOTHER: 0.0, TRENDLESS: 1.0, COUNTS: 6.0}
# The count model's season and trend were fitted to the values that it hindcasts. That
# alone gains this much, over the root of their number. The smoother's are filtered.
_OPTIMISM = {COUNTS: 1.1}
_N_ORIGINS, _MOST_BACK, _LEAST_BEFORE = 12, 400, 3
_STEPS, _VALUES_A_STEP = (2, 12), 5  # the fewest and the most steps from an origin
_FADING = 0.8  # the weight of an origin, over that of the next
# The smoother is not fitted if the count model's prior weight is over the first. The
# count model is dear on a long series, so it needs the second for each value, or the
# third in all.
_ENOUGH, _WORTH_A_VALUE, _WORTH = 0.8, 2e-4, 0.3


def traits_of(view: View, values: Array, period: Period | None) -> Traits:
    values = view.modelled(values)
    seen = _without_a_wild_value(values[rows := np.flatnonzero(~np.isnan(values))])
    size, sd = np.abs(seen).mean() + TINY, seen.std()
    change, cycle = np.abs(np.diff(seen)).mean(), float(np.min(period or 1))
    seasons = (rows % (cycle if len(seen) >= _LEAST_CYCLES * cycle else 1)).astype(int)
    left, times = (_centred(x, seasons) for x in (seen / size, rows))
    slope = left @ times / (times @ times + TINY)
    line = slope * (left @ times) / (left @ left + _ROUNDING)
    change_left = size * np.abs(np.diff(left - slope * times)).mean()
    return Traits(
        1.0,
        (1 - line) * sd / (sd + size),
        change / (change + _ROUGH * size),
        (1 - line) * (1 - np.median(seen) / size),
        line,
        (cycle > 1) * min(change_left / (change + TINY), 1.0),
        np.log(len(seen) / _USUAL_LENGTH),
        float(view.is_total),
    )


def _centred(values: Array, groups: Array) -> Array:
    """Return each value less the mean of its group."""
    return values - np.bincount(groups, values)[groups] / np.bincount(groups)[groups]


def _without_a_wild_value(values: Array) -> Array:
    """Put the running median in the place of a typing error, which would rule them."""
    medians = ndimage.median_filter(values, 3, mode="mirror")
    gaps = np.abs(values - medians)
    usual = np.sort(gaps)[-2] if len(gaps) > 3 else 0.0
    return np.where(gaps > _WILD * usual, medians, values) if usual else values


def worth_fitting(traits: Traits) -> list[str]:
    """Return the models for values of 0 or more: counts, the smoother, or both."""
    prior = weights_of(traits, dict.fromkeys(_PRIOR, np.empty(0)))[COUNTS]
    least = min(_WORTH_A_VALUE * traits.n_values, _WORTH)
    return [COUNTS] * bool(prior >= least) + [SMOOTHER] * bool(prior <= _ENOUGH)


def hindcast_rows(values: Array) -> Array:
    """Return the rows to hindcast, as (origin, step). Some may be past the end."""
    seen = np.flatnonzero(~np.isnan(values))
    n, n_steps = len(seen), np.clip(len(seen) // _VALUES_A_STEP, *_STEPS)
    first = max(n // 3, n - _MOST_BACK, _LEAST_BEFORE)
    places = np.linspace(first, max(n - n_steps // 2, first), _N_ORIGINS).astype(int)
    return seen[np.unique(places[places < n])][:, None] + np.arange(n_steps)


def hindcast_losses(draws: Array, values: Array, rows: Array) -> Array:
    """Return each origin's pinball loss, from draws as (origin, step, draw)."""
    truth = np.append(values, np.nan)[rows.clip(max=len(values))]
    errors = truth[..., None] - np.sort(draws)
    levels = (np.arange(draws.shape[2]) + 0.5) / draws.shape[2]
    losses = np.maximum(levels * errors, (levels - 1) * errors).mean(axis=2)
    return np.where(np.isnan(truth), 0.0, losses).sum(axis=1)


def weights_of(traits: Traits, losses: dict[str, Array]) -> dict[str, float]:
    """Return those of the smoother and its rivals, given their `hindcast_losses`."""
    ages = np.arange(len(losses[SMOOTHER]))[::-1]
    totals, odds = {name: _FADING**ages @ x for name, x in losses.items()}, []
    for name, total in totals.items():
        gain = 2 * (totals[SMOOTHER] - total) / (totals[SMOOTHER] + total + TINY)
        gain -= _OPTIMISM.get(name, 0.0) / traits.n_values**0.5 * bool(len(ages))
        odds.append(np.dot(_PRIOR[name], traits) + _BY_GAIN[name] * gain)
    return dict(zip(totals, softmax(odds).tolist(), strict=True))

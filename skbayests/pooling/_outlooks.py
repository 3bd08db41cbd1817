"""Give the series that end at one time the forecasts of their panel's regression."""

from dataclasses import replace
from typing import Any

import numpy as np

from skbayests.base._member import Member
from skbayests.model._season import LONG_PERIOD
from skbayests.pooling._regression import LEAST_PERIODS, LEAST_SERIES, Regression
from skbayests.pooling._table import Table, Track
from skbayests.sampling._types import Array

_FADING = np.array([1, 1, 1, 1, 0.8, 0.6, 0.4, 0.2])  # of the weight, by step ahead
_MOST_WEIGHT, _LEAST_WEIGHT = 0.7, 0.1
_HALF_SWING = 0.04  # at which the weight is at most half of that
_MOST_MISSING = 2  # of the latest counts


def with_outlooks(
    members: list[Member], tracks: list[Track], n_own: int
) -> list[Member]:
    """Return the first ``n_own`` members with outlooks. The rest only inform them."""
    posteriors: list[Any] = [member.posterior for member in members]
    own = [posterior.with_outlook(None) for posterior in posteriors[:n_own]]
    table = Table.of(tracks, tracks[0].end)
    datas = [member.history.observations() for member in members]
    counts = table.spread([data.values for data in datas])
    factors = _factors(posteriors, datas, table)
    seen = ~np.isnan(counts + factors)
    is_rich = (seen.sum(axis=0) >= LEAST_SERIES).sum() >= LEAST_PERIODS
    if is_rich and seen[:, -1].sum() >= max(seen[:, -2].sum() / 2, LEAST_SERIES):
        periods = np.array(tracks[0].kind[2:])
        turns = table.calendar.clocks(len(periods)) / periods[:, None]
        regression = Regression.of(counts, factors, turns[periods >= LONG_PERIOD])
        own = _weighed(own, datas, table, regression)
        weights = np.array([x.outlook_weight for x in own])
        weights *= seen[:n_own, -1 - _MOST_MISSING :].any(axis=1)
        if weights.any():
            laws = np.stack(
                [regression.forecast(k + 1) for k in range(len(_FADING))], 1
            )
            for k in np.flatnonzero(weights):
                outlook = np.column_stack([weights[k] * _FADING, laws[k]])
                own[k] = own[k].with_outlook(outlook, len(tracks[k].ticks))
    return [replace(x, posterior=y) for x, y in zip(members, own, strict=False)]


def _factors(posteriors: list[Any], datas: list[Any], table: Table) -> Array:
    """Return the known factors of the means, as (series, period).

    The fit of a series that ends later has seen the future. So such a series gets the
    mean factor of the others, times its own exposure.
    """
    pairs = zip(posteriors, datas, strict=True)
    factors = table.spread([x.known_factors(data) for x, data in pairs])
    if (later := np.array([x.end > table.ticks[-1] for x in table.tracks])).any():
        sizes = table.spread([x.sizes for x in table.tracks])
        sizes[sizes == 0] = np.nan
        rest = np.ma.masked_invalid(factors[~later] / sizes[~later])
        usual = (rest / rest.mean(axis=1, keepdims=True)).mean(axis=0).filled(1)
        factors[later] = sizes[later] * usual
    return factors


def _weighed(
    posteriors: list[Any], datas: list[Any], table: Table, regression: Regression
) -> list[Any]:
    """Give the posteriors that have just been drawn their weights."""
    fresh = np.flatnonzero([x.outlook_weight is None for x in posteriors])
    if not len(fresh):
        return posteriors
    means = [posteriors[k].one_step_means(datas[k]) for k in fresh]
    own = replace(table, tracks=[table.tracks[k] for k in fresh]).spread(means)
    weights, posteriors = regression.weights(fresh, own), list(posteriors)
    # A gain at one step lasts for more only if the panel swings together.
    most = _MOST_WEIGHT * regression.swing / (regression.swing + _HALF_SWING)
    for k, weight in zip(fresh, np.minimum(weights, most), strict=True):
        kept = weight if weight >= _LEAST_WEIGHT else 0.0
        posteriors[k] = posteriors[k].with_outlook_weight(kept)
    return posteriors

"""Give each series the forecasts of its panel's regression, for its own cutoff."""

from dataclasses import replace
from typing import cast

import numpy as np

from skbayests.base._fitting import Job
from skbayests.base._member import Member
from skbayests.base._panel import MemberKey, Panel
from skbayests.counts.auto.pooling._posterior import PooledPosterior
from skbayests.counts.auto.pooling._regression import Regression
from skbayests.counts.auto.pooling._table import Table, Track, evenly, groups_of
from skbayests.model._design import LONG_PERIOD
from skbayests.model._observations import Observations
from skbayests.sampling._types import Array

_FADING = np.array([1, 1, 1, 1, 0.8, 0.6, 0.4, 0.2])  # of the weight, by step ahead
_MOST_WEIGHT, _LEAST_WEIGHT = 0.7, 0.1
_HALF_SWING = 0.04  # at which the weight is at most half of that
_MOST_AT_ONCE, _MOST_OTHERS = 768, 256  # series in one regression
_LEAST_SERIES, _LEAST_PAIRS = 3, 16
_N_RECENT = 4  # counts that the regression reads
_MANY = 20  # a mean at which a zero is a closure or a fault of reporting


def with_panel_forecasts(panel: Panel[Member], keys: list[MemberKey]) -> Panel[Member]:
    """Return the panel with new panel forecasts for some of its series."""
    members = dict(zip(panel.keys, panel.members, strict=True))
    tracks = {key: Track.of(x.history) for key, x in members.items() if keys}
    for group in groups_of(panel, tracks, keys):
        n_batches = -(-len(group.own) // _MOST_AT_ONCE)
        for own in (group.own[k::n_batches] for k in range(n_batches)):
            taken, end = set(own), tracks[own[0]].end
            others = [x for x in group.sources if x not in taken]
            begun = [x for x in others if tracks[x].ticks[0] <= end]
            both = own + evenly(begun, _MOST_OTHERS)
            given = [members[x] for x in both], [tracks[x] for x in both]
            members |= zip(own, _informed(*given, len(own)), strict=True)
    return panel.holding(list(members.values()))


def _informed(members: list[Member], tracks: list[Track], n_own: int) -> list[Member]:
    """Return the first ``n_own`` members with forecasts, which the rest inform."""
    posteriors = [cast(PooledPosterior, member.posterior) for member in members]
    own = [posterior.with_panel_forecast(None) for posterior in posteriors[:n_own]]
    table = Table.of(tracks, tracks[0].end)
    datas = [member.history.observations() for member in members]
    counts = table.spread([data.values for data in datas])
    factors = _factors(posteriors, datas, table)
    seen = ~np.isnan(counts + factors)
    if _is_enough(seen):
        periods = np.array(tracks[0].kind[2:])
        turns = table.calendar.clocks(len(periods)) / periods[:, None]
        regression = Regression.of(counts, factors, turns[periods >= LONG_PERIOD])
        own = _weighed(own, datas, table, regression)
        weights = np.array([x.panel_weight for x in own])
        weights *= _is_running(*(x[:n_own, -_N_RECENT:] for x in (counts, factors)))
        if weights.any():
            steps = range(1, len(_FADING) + 1)
            marginals = np.stack([regression.forecast(k) for k in steps], 1)
            for k in np.flatnonzero(weights):
                forecast = np.column_stack([weights[k] * _FADING, marginals[k]])
                own[k] = own[k].with_panel_forecast(forecast, len(tracks[k].ticks))
    return [replace(x, posterior=y) for x, y in zip(members, own, strict=False)]


def _is_enough(seen: Array) -> bool:
    """Whether enough series have their last count, and pairs of counts at each step."""
    pairs = (seen[:, k:] & seen[:, :-k] for k in range(1, len(_FADING) + 1))
    if min((x.sum(axis=0) >= _LEAST_SERIES).sum() for x in pairs) < _LEAST_PAIRS:
        return False
    return seen[:, -1].sum() >= max(seen[:, -2].sum() / 2, _LEAST_SERIES)


def _is_running(counts: Array, factors: Array) -> Array:
    """Mark the series whose last few counts the regression can take as they are.

    Only a series' own model knows of closures and stray zeros.
    """
    rates = counts / factors
    is_sudden = (counts[:, 1:] == 0) & (rates[:, :-1] * factors[:, 1:] >= _MANY)
    is_closed = (counts[:, -1] == 0) & np.isnan(factors[:, -1])
    return np.isfinite(rates[:, 1:]).any(axis=1) & ~is_sudden.any(axis=1) & ~is_closed


def _factors(
    posteriors: list[PooledPosterior], datas: list[Observations], table: Table
) -> Array:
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
    posteriors: list[PooledPosterior],
    datas: list[Observations],
    table: Table,
    regression: Regression,
) -> list[PooledPosterior]:
    """Give the posteriors that have just been drawn their weights."""
    fresh = np.flatnonzero([x.panel_weight is None for x in posteriors])
    # A gain at one step lasts for more only if the panel swings together.
    most = _MOST_WEIGHT * regression.swing / (regression.swing + _HALF_SWING)
    weights, posteriors = np.zeros(len(fresh)), list(posteriors)
    if len(fresh) and most >= _LEAST_WEIGHT:
        means = [posteriors[k].one_step_means(datas[k]) for k in fresh]
        own = replace(table, tracks=[table.tracks[k] for k in fresh]).spread(means)
        weights = np.minimum(regression.weights(fresh, own), most)
    for k, weight in zip(fresh, weights * (weights >= _LEAST_WEIGHT), strict=True):
        posteriors[k] = posteriors[k].with_panel_weight(weight)
    return posteriors


def outdated_keys(panel: Panel[Member], jobs: Panel[Job]) -> list[MemberKey]:
    """Return the keys that need new forecasts: all, unless the jobs only add series."""
    known, drawn = dict(zip(panel.keys, panel.members, strict=False)), []
    for key, job in zip(jobs.keys, jobs.members, strict=True):
        if (old := known.get(key)) and not all(
            np.array_equal(getattr(old.history, x), getattr(job.history, x), True)
            for x in ("values", "covariates")
        ):
            return panel.keys
        drawn += [key] * (job.run is not None)
    return drawn

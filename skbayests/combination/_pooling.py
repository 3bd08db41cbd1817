"""Pool the series of counts in a panel, as `AutoCountForecaster` does."""

from collections.abc import Iterator
from dataclasses import replace
from typing import cast

from skbayests.base._fitting import Job
from skbayests.base._member import Member
from skbayests.base._panel import MemberKey, Panel
from skbayests.base._workers import Workers
from skbayests.combination._fitting import CombiningFitter
from skbayests.combination._posterior import Combination, Fit
from skbayests.combination._view import COUNTS, View
from skbayests.counts.auto.pooling._panel_forecasts import with_panel_forecasts
from skbayests.counts.auto.pooling._panel_prior import with_panel_priors
from skbayests.sampling._types import T


def with_pooled_priors(
    panel: Panel[Member], jobs: Panel[Job], fitter: CombiningFitter, workers: Workers
) -> Panel[Job]:
    """Return the jobs, with the panel's prior in the model of each series of counts."""
    work = dict(zip(jobs.keys, jobs.members, strict=True))
    known = dict(zip(panel.keys, panel.members, strict=False))
    series: dict = _count_members({k: x for k, x in known.items() if k not in work})
    for key, job in work.items():
        if (view := fitter.view_of(job)).is_whole:
            series[key] = fitter.job_for(COUNTS, job, view)
    for part in _parts(panel, series):
        for own in _parts(panel, {k: series[k] for k in part.keys if k in work}):
            pooled = with_panel_priors(part, own, None, True, workers)
            for key, job in zip(pooled.keys, pooled.members, strict=True):
                history = replace(work[key].history, phase=job.history.phase)
                last = work[key].last if job.last or not job.run else None
                work[key] = Job(history, job.model, job.run, last)
    return jobs.holding(list(work.values()))


def with_pooled_forecasts(panel: Panel[Member], keys: list[MemberKey]) -> Panel[Member]:
    """Return the panel with new panel forecasts for the counts among some series."""
    members = dict(zip(panel.keys, panel.members, strict=True))
    for part in _parts(panel, _count_members(members)):
        own = set(part.keys)
        pooled = with_panel_forecasts(part, [key for key in keys if key in own])
        for key, member in zip(pooled.keys, pooled.members, strict=True):
            fits = {COUNTS: cast(Fit, member.posterior)}
            posterior = Combination.of(_view(members[key]), fits, {COUNTS: 1.0})
            members[key] = replace(members[key], posterior=posterior)
    return panel.holding(list(members.values()))


def _view(member: Member) -> View:
    return cast(Combination, member.posterior).view


def _count_members(members: dict[MemberKey, Member]) -> dict[MemberKey, Member]:
    """Return those that have the count model alone, as that model sees them."""
    return {
        key: replace(
            x, history=_view(x).for_model(COUNTS, x.history), posterior=own.fits[COUNTS]
        )
        for key, x in members.items()
        if (own := cast(Combination, x.posterior)).is_plain
    }


def _parts(panel: Panel, items: dict[MemberKey, T]) -> Iterator[Panel[T]]:
    """Yield panels of the items: one for each variable, or one of plain columns."""
    if panel.levels:
        shapes = [
            ([x for x in panel.instances if (x, column) in items], [column])
            for column in panel.columns
        ]
    else:
        shapes = [([()], [x for x in panel.columns if ((), x) in items])]
    for shape in filter(all, shapes):
        part: Panel[T] = Panel(panel.levels, *shape)
        yield part.holding([items[key] for key in part.keys])

"""Give the jobs of a fit or an update the prior of a panel."""

import numpy as np

from skbayests.base._fitting import Job
from skbayests.base._member import Member
from skbayests.base._panel import Panel
from skbayests.base._workers import Workers
from skbayests.counts.auto.pooling._panel_prior import (
    MOST_DONORS,
    PanelPrior,
    Pretrained,
    long_enough,
    model_of,
)
from skbayests.counts.auto.pooling._table import Track, evenly, groups_of
from skbayests.inputs._calendar import on_calendar

_LEAST_DONORS = 32  # for each end, where the series have many different ones


def with_panel_priors(
    panel: Panel[Member],
    jobs: Panel[Job],
    earlier: Pretrained | None,
    pools: bool,
    workers: Workers,
) -> Panel[Job]:
    """Make the models borrow from an ``earlier`` panel, and from this if it pools."""
    work = dict(zip(jobs.keys, jobs.members, strict=True))
    series = dict(zip(panel.keys, panel.members, strict=False)) | work
    drawn = [key for key, job in work.items() if job.run]
    keys = panel.keys if drawn and pools else drawn
    tracks = {key: Track.of(series[key].history) for key in keys}
    groups = groups_of(panel, tracks, drawn)
    for group in groups:
        own = [tracks[key] for key in group.own]
        sources = [tracks[key] for key in group.sources if pools]
        most = max(MOST_DONORS // len(groups), _LEAST_DONORS)
        shared, least = _shared(work[group.own[0]], own, sources, most, workers)
        mixes: dict[tuple, PanelPrior] = {}  # series share them, to save memory
        for key, track in zip(group.own, own, strict=True):
            job, is_short = work[key], track.n_seen < least
            prior = shared if is_short else PanelPrior(shared.shape, {})
            if earlier:
                more = earlier.for_series(job.history, track)
                if (kind := (is_short, *more.donors)) not in mixes:
                    mixes[kind] = prior.joined(more)
                prior = mixes[kind]
            history = on_calendar(job.history)
            last = job.last if np.all(history.phase == job.history.phase) else None
            work[key] = Job(
                history, prior.given_to(model_of(job), track), job.run, last
            )
    return jobs.holding(list(work.values()))


def _shared(
    job: Job, own: list[Track], sources: list[Track], most_donors: int, workers: Workers
) -> tuple[PanelPrior, int]:
    """Return a group's prior, and the length below which a series is short."""
    end = own[0].end
    if not (tracks := [x.until(end) for x in sources if x.ticks[0] <= end]):
        return PanelPrior(None, {}), 0
    prior, least = PanelPrior.of(tracks, end, model_of(job)), long_enough(tracks)
    donors = [x for x in tracks if x.n_seen >= least]
    if donors and any(x.n_seen < least for x in own):
        prior = prior.with_donors(evenly(donors, most_donors), job, workers)
    return prior, least

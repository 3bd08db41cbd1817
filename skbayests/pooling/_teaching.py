"""Give the jobs of a fit or an update the lessons of a panel."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from skbayests.base._fitting import Job
from skbayests.base._member import Member
from skbayests.base._panel import Panel
from skbayests.base._workers import Workers
from skbayests.inputs._calendar import on_calendar
from skbayests.pooling._groups import groups_of
from skbayests.pooling._lessons import MOST_DONORS, Lessons, long_enough
from skbayests.pooling._pretrained import Pretrained
from skbayests.pooling._table import Track, evenly

_LEAST_DONORS = 32  # for each end, where the series have many different ones


@dataclass(frozen=True)
class Teacher:
    """Teaches from an ``earlier`` panel, and from the fitted one if it ``pools``."""

    earlier: Pretrained | None
    pools: bool
    workers: Workers

    def taught(self, panel: Panel[Member], jobs: Panel[Job]) -> Panel[Job]:
        """Return the jobs with models that borrow."""
        work = dict(zip(jobs.keys, jobs.members, strict=True))
        series: dict[Any, Any] = dict(zip(panel.keys, panel.members, strict=False))
        series |= work
        drawn = [key for key, job in work.items() if job.run]
        keys = panel.keys if drawn and self.pools else drawn
        tracks = {key: Track.of(series[key].history) for key in keys}
        groups = groups_of(panel, tracks, drawn)
        for group in groups:
            own = [tracks[key] for key in group.own]
            teachers = [tracks[key] for key in group.teachers]
            most = max(MOST_DONORS // len(groups), _LEAST_DONORS)
            shared, least = self._shared(work[group.own[0]], own, teachers, most)
            mixes: dict[Any, Lessons] = {}  # series share them, to save memory
            for key, track in zip(group.own, own, strict=True):
                job, is_short = work[key], track.is_seen.sum() < least
                lessons = shared if is_short else Lessons(shared.shape, {})
                if self.earlier:
                    more = self.earlier.for_series(job.history, track)
                    if (kind := (is_short, *more.donors)) not in mixes:
                        mixes[kind] = lessons.joined(more)
                    lessons = mixes[kind]
                history = on_calendar(job.history)
                model = lessons.taught(job.model, track)
                last = job.last if np.all(history.phase == job.history.phase) else None
                work[key] = Job(history, model, job.run, last)
        return jobs.holding(list(work.values()))

    def _shared(
        self, job: Job, own: list[Track], teachers: list[Track], most_donors: int
    ) -> tuple[Lessons, int]:
        """Return a group's lessons, and the length below which a series is short."""
        end = own[0].end
        tracks = [x.until(end) for x in teachers if self.pools and x.ticks[0] <= end]
        if not tracks:
            return Lessons(None, {}), 0
        lengths = [int(x.is_seen.sum()) for x in tracks]
        lessons, least = Lessons.of(tracks, end, job.model), long_enough(lengths)
        donors = [x for x, n in zip(tracks, lengths, strict=True) if n >= least]
        if donors and any(x.is_seen.sum() < least for x in own):
            assert job.run is not None
            how = job.model, job.run, self.workers
            lessons = lessons.with_donors(evenly(donors, most_donors), *how)
        return lessons, least

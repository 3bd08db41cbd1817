"""The forecaster whose series borrow from a panel: their own, or an earlier one.

A series learns only from values up to its own last label. So the work is done once
for each group of series that have one grid and one end.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd

from skbayests._arguments import check_choice
from skbayests.base._fitting import Fitter, Job
from skbayests.base._forecaster import BayesianForecaster
from skbayests.base._member import Member
from skbayests.base._panel import Panel
from skbayests.base._public import all_or_nothing
from skbayests.base._workers import IN_TURN, Workers
from skbayests.inputs._calendar import on_calendar
from skbayests.inputs._history import History
from skbayests.inputs._native import from_native
from skbayests.inputs._shared_grid import grid_of_one_row
from skbayests.inputs._tidy import tidy
from skbayests.pooling._lessons import MOST_DONORS, Lessons, long_enough
from skbayests.pooling._outlooks import with_outlooks
from skbayests.pooling._pretrained import Pretrained
from skbayests.pooling._table import Track, evenly
from skbayests.sampling._seeds import draw_seed

_LEAST_DONORS = 32  # for each end, where the series have many different ones
_MOST_INFORMANTS = 256


class PoolingForecaster(BayesianForecaster):
    """Its model takes `Lessons`, and its posterior an outlook."""

    _tags = {"capability:pretrain": True}

    pool: bool
    pretrained_: dict[str, Any]

    @all_or_nothing
    def pretrain(self, y: Any, X: Any = None, fh: Any = None) -> Self:
        """Learn from a panel, so that later fits borrow from it.

        They get its seasonal shape and, the shorter they are, the more of its levels
        and dynamics. A second call adds another panel. ``clone``, ``set_params``,
        ``fit`` and saving keep what was learnt; ``reset`` forgets it.

        Parameters
        ----------
        y : DataFrame
            A panel or a hierarchy, in long form. For a backtest, it must end no later
            than the first cutoff.
        X : DataFrame, optional
            Covariates. Their effects pass to fits that have the same columns.
        fh : ignored

        Returns
        -------
        self
        """
        self._reset_at("pretrained")  # an earlier fit has not learnt from this panel
        y = tidy(from_native(y, "y")[0], "y")
        return BayesianForecaster.pretrain(self, y, X)

    @all_or_nothing
    def set_params(self, **params: Any) -> Self:
        """Set arguments, and forget the fit but not the pretraining."""
        kept = self._save_pretrained_state()
        super().set_params(**params)
        if params:
            self._restore_pretrained_state(kept)
        return self

    def __sklearn_clone__(self) -> Self:
        return self.clone()

    def _pretrain(self, y: pd.DataFrame, X: Any = None, fh: Any = None) -> None:
        panel: Panel[Member] = Panel.of(y)
        fitter, values = (
            replace(self._fitter(panel), may_borrow=True),
            panel.values_of(y),
        )
        step = partial(fitter.start, seed=draw_seed(self.random_state))
        shares = values, panel.required_covariates(X), panel.grids_of(y, values)
        jobs = panel.map(step, IN_TURN, *shares)
        new, old = Pretrained.of(jobs, Workers.of(self, self.verbose)), self._earlier
        self.pretrained_ = (old.joined(new) if old else new).to_parts()

    @property
    def _earlier(self) -> Pretrained | None:
        parts = vars(self).get("pretrained_")
        return Pretrained.from_parts(**parts) if parts else None

    def _restore(self, parts: dict[str, Any]) -> None:
        super()._restore(parts)
        if "pretrained_" in vars(self):
            self._pretrained_attrs = ["pretrained_"]

    def _check_X_y(self, X: Any = None, y: Any = None, **options: Any) -> Any:
        is_empty = isinstance(y, pd.Series | pd.DataFrame) and not len(y)
        if is_empty and not self.is_fitted and (earlier := self._earlier):
            y = earlier.no_values(y)
        return super()._check_X_y(X, y, **options)

    def _grids(self, panel: Panel, y: pd.DataFrame, values: list[Any]) -> list[Any]:
        grids, earlier = super()._grids(panel, y, values), self._earlier
        if earlier is None:
            return grids
        return [
            grid
            or (
                grid_of_one_row(x.index, earlier.last.grid, earlier.last.index)
                if len(x) == 1
                else None
            )
            for grid, x in zip(grids, values, strict=True)
        ]

    def _fitter(self, panel: Panel) -> Fitter:
        check_choice("pool", self.pool, False, True)
        may_borrow = self._earlier is not None or self._pools(panel)
        return replace(super()._fitter(panel), may_borrow=may_borrow)

    def _pools(self, panel: Panel) -> bool:
        return bool(self.pool) and not panel.is_one_series

    def _renew(self, panel: Panel[Member], jobs: Panel[Job], fitter: Fitter) -> None:
        known = dict(zip(panel.keys, panel.members, strict=False))
        only_adds = all(
            known.get(key) is None or _is_same(known[key].history, job.history)
            for key, job in zip(jobs.keys, jobs.members, strict=True)
        )
        if fitter.may_borrow:
            jobs = self._taught(panel, jobs)
        drawn = {key for key, x in zip(jobs.keys, jobs.members, strict=True) if x.run}
        super()._renew(panel, jobs, fitter)
        self._look_out(drawn if only_adds else set(panel.keys))

    def _forget(self, y: pd.DataFrame) -> bool:
        leaks = super()._forget(y)
        self._look_out(set(self._panel.keys))
        return leaks

    def _taught(self, panel: Panel[Member], jobs: Panel[Job]) -> Panel[Job]:
        """Return the jobs with models that borrow."""
        work, earlier = dict(zip(jobs.keys, jobs.members, strict=True)), self._earlier
        histories = {
            key: x.history
            for key, x in zip(panel.keys, panel.members, strict=False)
            if x
        } | {key: job.history for key, job in work.items()}
        drawn = [key for key, job in work.items() if job.run]
        keys = panel.keys if drawn and self._pools(panel) else drawn
        tracks = {key: Track.of(histories[key]) for key in keys}
        groups = list(_groups(panel, tracks, drawn))
        for own, others in groups:
            shared, least = Lessons(None, {}), 0
            if self._pools(panel):
                most = max(MOST_DONORS // len(groups), _LEAST_DONORS)
                given = [tracks[key] for key in own], [tracks[key] for key in others]
                shared, least = self._shared(work[own[0]], *given, most)
            for key in own:
                job, track = work[key], tracks[key]
                is_short = track.is_seen.sum() < least
                lessons = shared if is_short else Lessons(shared.shape, {})
                if earlier:
                    lessons = lessons.joined(earlier.for_series(job.history, track))
                history = on_calendar(job.history)
                last = job.last if np.all(history.phase == job.history.phase) else None
                work[key] = Job(
                    history, lessons.taught(job.model, track), job.run, last
                )
        return jobs.holding(list(work.values()))

    def _shared(
        self, job: Job, own: list[Track], others: list[Track], most_donors: int
    ) -> tuple[Lessons, int]:
        """Return a group's lessons, and the length below which a series is short."""
        end = own[0].end
        tracks = [x.until(end) for x in own + others if x.ticks[0] <= end]
        lengths = [int(x.is_seen.sum()) for x in tracks]
        lessons, least = Lessons.of(tracks, end, job.model), long_enough(lengths)
        donors = [x for x, n in zip(tracks, lengths, strict=True) if n >= least]
        if donors and min(lengths[: len(own)]) < least:
            assert job.run is not None
            how = job.model, job.run, Workers.of(self, self.verbose)
            lessons = lessons.with_donors(evenly(donors, most_donors), *how)
        return lessons, least

    def _look_out(self, keys: set[Any]) -> None:
        """Renew the outlooks of some series, since each holds for one cutoff only."""
        panel = self._panel
        if not self.pool or not keys:
            return
        members = dict(zip(panel.keys, panel.members, strict=True))
        tracks = {key: Track.of(member.history) for key, member in members.items()}
        for own, others in _groups(panel, tracks, [x for x in members if x in keys]):
            both = own + evenly(others, _MOST_INFORMANTS)
            given = [members[x] for x in both], [tracks[x] for x in both]
            members |= zip(own, with_outlooks(*given, len(own)), strict=True)
        self._keep(panel.holding(list(members.values())))


def _groups(
    panel: Panel, tracks: dict[Any, Track], keys: list[Any]
) -> Iterator[tuple[list[Any], list[Any]]]:
    """Yield the keys of each group, and those of the other series on its grid.

    Where a panel has both instances and columns, each column is a variable of its own.
    """
    families, groups = defaultdict(list), defaultdict(list)
    family = {key: (x.kind, key[1] if panel.levels else 0) for key, x in tracks.items()}
    for key in tracks:
        families[family[key]].append(key)
    for key in keys:
        groups[family[key], tracks[key].end].append(key)
    for (name, _), own in groups.items():
        taken = set(own)
        yield own, [key for key in families[name] if key not in taken]


def _is_same(old: History, new: History) -> bool:
    return np.array_equal(old.values, new.values, equal_nan=True) and np.array_equal(
        old.covariates, new.covariates, equal_nan=True
    )

"""The prior that a panel gives a fit, and what ``pretrain`` keeps of it."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from skbayests.base._fitting import Fitter, Job
from skbayests.base._member import Member
from skbayests.base._panel import Panel
from skbayests.base._workers import Workers
from skbayests.counts.auto._model import AutoCountModel
from skbayests.counts.auto.pooling._donors import (
    BY_COLUMN,
    LONG,
    donor_draws,
    joined_donors,
)
from skbayests.counts.auto.pooling._effects import (
    common_coefficients,
    common_holidays,
    mixed_priors,
)
from skbayests.counts.auto.pooling._shape import Shape
from skbayests.counts.auto.pooling._table import Table, Track, evenly, groups_of
from skbayests.inputs._calendar import is_dated, on_calendar, step_of
from skbayests.inputs._history import History
from skbayests.inputs._notices import notify
from skbayests.inputs._periods import periods_of
from skbayests.model._holidays import HolidayEffects
from skbayests.sampling._convergence import SHORT_RUN
from skbayests.sampling._run import Run
from skbayests.sampling._types import Array, Arrays, Numbers, Parts

MOST_DONORS = 300
_MOST_FOR_A_SHAPE = 1000
_N_DONATED = 4800  # draws, from all donors together
_DONOR_DRAWS, _DONOR_WARMUP = 128, 100
_LEAST_DONORS = 32  # for each end, where the series have many different ones


@dataclass(frozen=True)
class PanelPrior:
    """``donors`` has the flat draws of ``n_donors`` series, and may be empty.

    ``coefs`` has the means and the sds of the covariates' coefficients.
    """

    shape: Shape | None
    donors: Arrays
    n_donors: int = 0
    coefs: Array | None = None
    holidays: HolidayEffects | None = None

    @classmethod
    def of(
        cls, tracks: list[Track], end: int, model: AutoCountModel, most: int
    ) -> "PanelPrior":
        """Learn from the values up to a tick. The ``most`` series give coefficients."""
        many, period = evenly(tracks, _MOST_FOR_A_SHAPE), model.period
        shape = Shape.of(Table.of(many, end), model.season) if model.season else None
        coefs = common_coefficients(evenly(tracks, most), period)
        return cls(shape, {}, 0, coefs, common_holidays(many, period))

    @property
    def without_donors(self) -> "PanelPrior":
        return replace(self, donors={}, n_donors=0)

    def with_donors(
        self, tracks: list[Track], job: Job, workers: Workers
    ) -> "PanelPrior":
        """Add draws from a short run on each series."""
        assert job.run is not None
        model, run, n_each = model_of(job), job.run, _N_DONATED // len(tracks)
        n_draws = min(max(n_each, _DONOR_DRAWS), run.n_draws * run.n_chains)
        n_draws = min(n_draws, SHORT_RUN - 1)
        run = Run(n_draws, min(run.n_warmup, _DONOR_WARMUP), seed=run.seed)
        tasks = [
            ("a series to borrow from", track, replace(run, generation=k))
            for k, track in enumerate(tracks)
        ]
        parts = workers.map(partial(_donated, self, model, n_each), tasks)
        donors = joined_donors(parts, [track.data for track in tracks])
        return replace(self, donors=donors, n_donors=len(tracks))

    def given_to(self, model: AutoCountModel, track: Track) -> AutoCountModel:
        """Return the model for one series."""
        shape, season = self.shape, model.season
        centre = shape.of_one(track, season) if shape and season else None
        model = replace(model, donors=self.donors, n_donors=self.n_donors)
        model = replace(model, panel_coefs=self.coefs, panel_holidays=self.holidays)
        return replace(model, season_centre=centre)

    def joined(self, other: "PanelPrior") -> "PanelPrior":
        """Combine two panels on one calendar, by their numbers of donors."""
        total, shape = self.n_donors + other.n_donors, self.shape or other.shape
        if self.shape and other.shape:
            share = other.n_donors / total if self.n_donors and other.n_donors else 0.5
            pairs = zip(*(vars(x.shape).values() for x in (self, other)), strict=True)
            shape = Shape(*(a + share * (b - a) for a, b in pairs))
        effects = mixed_priors(self.coefs, other.coefs), self.holidays or other.holidays
        if not (self.donors and other.donors):
            return PanelPrior(shape, self.donors or other.donors, total, *effects)
        donors = {}
        for name in (x for x in self.donors if x in other.donors):
            parts = []
            for x in self, other:
                n, values = -(-_N_DONATED * x.n_donors // total), x.donors[name]
                parts.append(values[np.arange(n) * len(values) // n])
            donors[name] = np.concatenate(parts)
        return PanelPrior(shape, donors, total, *effects)

    def without_season(self) -> "PanelPrior":
        donors = {k: x for k, x in self.donors.items() if k != "season"}
        return replace(self, shape=None, donors=donors)

    def for_columns(self, own: list[Hashable], names: list[Hashable]) -> "PanelPrior":
        """Return it for other columns of X. It says nothing of those that it lacks."""
        places = [own.index(x) if x in own else len(own) for x in names]

        def moved(table: Array, blank: Numbers) -> Array:
            return np.column_stack([table, np.zeros(len(table)) + blank])[:, places]

        donors = {k: moved(x, 0) for k, x in self.donors.items() if k in BY_COLUMN}
        coefs = None if self.coefs is None else moved(self.coefs, np.array([0, np.nan]))
        return replace(self, donors=self.donors | donors, coefs=coefs)

    def to_parts(self) -> Parts:
        """Return it in dicts, for saving."""
        shape, holidays = self.shape and dict(vars(self.shape)), self.holidays
        return vars(self) | {
            "shape": shape,
            "holidays": holidays.state() if holidays else {},
        }

    @classmethod
    def from_parts(
        cls, shape: Parts | None, holidays: Arrays, **rest: Any
    ) -> "PanelPrior":
        effects = HolidayEffects.from_state(holidays)
        return cls(Shape(**shape) if shape else None, holidays=effects, **rest)


def model_of(job: Job) -> AutoCountModel:
    assert isinstance(job.model, AutoCountModel)
    return job.model


def long_enough(tracks: list[Track]) -> int:
    """Return how many counts a series needs to be among the long ones of its panel."""
    return max(min(max(x.n_seen for x in tracks) // 2 + 1, LONG), 2)


def _donated(
    prior: PanelPrior, model: AutoCountModel, n: int, track: Track, run: Run
) -> Arrays:
    model = prior.given_to(model, track)
    return donor_draws(model.fit(track.data, run), track.data, n)


@dataclass(frozen=True)
class Pretrained:
    """The prior of a panel. ``last`` is its latest row, with no value."""

    prior: PanelPrior
    last: History

    @classmethod
    def of(cls, jobs: list[Job], workers: Workers) -> "Pretrained":
        """Learn from the series that have the panel's commonest grid."""
        tracks = [Track.of(job.history) for job in jobs]
        kinds = [track.kind for track in tracks]
        kind = max(dict.fromkeys(kinds), key=kinds.count)
        if n_others := len(kinds) - kinds.count(kind):
            notify(
                "other grids",
                f"{n_others} of the {len(kinds)} series have another step or calendar "
                "than most, and are left out. Pretrain a forecaster for each step.",
            )
        pairs = [(x, y) for x, y in zip(jobs, tracks, strict=True) if y.kind == kind]
        job, latest = max(pairs, key=lambda pair: pair[1].end)
        tracks = [track.until(latest.end) for _, track in pairs]
        least = long_enough(tracks)
        if not (donors := [x for x in tracks if x.n_seen >= least]):
            raise ValueError(
                "No series of y has two observed values. Pretrain on longer series."
            )
        prior = PanelPrior.of(tracks, latest.end, model_of(job), MOST_DONORS)
        prior = prior.with_donors(evenly(donors, MOST_DONORS), job, workers)
        rows = {"index": job.history.index[-1:], "given": job.history.given[-1:]}
        rows["covariates"] = job.history.filled_covariates()[-1:]
        return cls(prior, replace(job.history, values=np.full(1, np.nan), **rows))

    @cached_property
    def _track(self) -> Track:
        return Track.of(self.last)

    def joined(self, other: "Pretrained") -> "Pretrained":
        """Add a later call's panel."""
        own, new = self._track, other._track
        if own.kind != new.kind or self.last.names != other.last.names:
            raise ValueError(
                "This panel has another step, sp or columns of X than the one that was "
                "pretrained on before. Make them agree, or call reset() to start again."
            )
        last = self.last if own.end > new.end else other.last
        return Pretrained(self.prior.joined(other.prior), last)

    def for_series(self, history: History, track: Track) -> PanelPrior:
        """Return the prior as far as it holds for a series, and warn of the rest."""
        own, last, prior = self._track, self.last, self.prior
        are_dated = is_dated(history) and is_dated(last)
        if are_dated and own.kind[:2] != track.kind[:2]:
            notify(
                "pretrained step",
                f"The pretraining panel has {last.steps}, but y has {history.steps}, "
                "so nothing is borrowed. Pretrain on series with the step of y.",
            )
            return PanelPrior(None, {})
        if are_dated and own.end > track.end and track.is_seen.any():
            notify(
                "pretrained future",
                f"The pretraining panel runs to {last.index[-1]}, past the end of y at "
                f"{history.index[-1]}, so a backtest will score too well. Pretrain on "
                "earlier dates only; in evaluate, pass cv_global_temporal.",
            )
        if own.kind != track.kind:
            prior = prior.without_season()
            if history.sp is not None:
                notify(
                    "pretrained season",
                    "The pretraining panel has another sp or type of label than y, so "
                    "its season is not borrowed. Pretrain again with those of y.",
                )
        if last.effects != history.effects:
            prior = prior.for_columns(last.effects, history.effects)
        return prior

    def no_values(
        self, y: pd.Series | pd.DataFrame | list | Array
    ) -> pd.Series | pd.DataFrame:
        """Return an empty series as one that starts after the panel."""
        y = y if isinstance(y, pd.DataFrame) else pd.Series(y)
        return y.astype(float).set_axis(self.last.index[:0]).reindex(self.last.index)

    def to_parts(self) -> Parts:
        """Return it in dicts, for saving."""
        return self.prior.to_parts() | {"last": self.last.to_parts()}

    @classmethod
    def from_parts(cls, last: Parts, **prior: Any) -> "Pretrained":
        return cls(PanelPrior.from_parts(**prior), History.from_parts(last))


def with_shared_periods(
    panel: Panel[Member], jobs: Panel[Job], earlier: Pretrained | None, fitter: Fitter
) -> Panel[Job]:
    """Give the series of each step one period, if that is to be found.

    It is that of the ``earlier`` panel, or else that of the longest series.
    """
    if not fitter.finds_period:
        return jobs
    series: dict = dict(zip(panel.keys, panel.members, strict=False))
    series |= zip(jobs.keys, jobs.members, strict=True)
    histories = sorted((x.history for x in series.values()), key=_length)
    longest = {step_of(history): history for history in histories}
    periods = {step: periods_of(history) for step, history in longest.items()}
    if earlier and earlier.last.sp is not None:
        periods[step_of(earlier.last)] = earlier.last.sp
    shared = (fitter.with_period(x, periods[step_of(x.history)]) for x in jobs.members)
    return jobs.holding(list(shared))


def _length(history: History) -> int:
    return int(np.count_nonzero(~np.isnan(history.values)))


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
            prior = shared if is_short else shared.without_donors
            if earlier:
                more = earlier.for_series(job.history, track)
                if (kind := (is_short, *more.donors)) not in mixes:
                    mixes[kind] = prior.joined(more)
                prior = mixes[kind]
            history = on_calendar(job.history)
            last = job.last if np.all(history.phase == job.history.phase) else None
            model = prior.given_to(model_of(job), track)
            work[key] = Job(history, model, job.run, last)
    return jobs.holding(list(work.values()))


def _shared(
    job: Job, own: list[Track], sources: list[Track], most_donors: int, workers: Workers
) -> tuple[PanelPrior, int]:
    """Return a group's prior, and the length below which a series is short."""
    end = own[0].end
    if not (tracks := [x.until(end) for x in sources if x.ticks[0] <= end]):
        return PanelPrior(None, {}), 0
    prior = PanelPrior.of(tracks, end, model_of(job), most_donors)
    least = long_enough(tracks)
    donors = [x for x in tracks if x.n_seen >= least]
    if donors and any(x.n_seen < least for x in own):
        prior = prior.with_donors(evenly(donors, most_donors), job, workers)
    return prior, least

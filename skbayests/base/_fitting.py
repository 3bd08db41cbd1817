"""Check a sampler's settings, and fit a model to one series or update that fit."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from sktime.forecasting.base import BaseForecaster

from skbayests._arguments import (
    MAX_DRAWS,
    MAX_MAGNITUDE,
    check_choice,
    check_integer,
    check_number,
)
from skbayests.base._agreement import effect_on_forecast
from skbayests.base._member import Member, fingerprint_of
from skbayests.base._panel import Frame
from skbayests.inputs._covariates import check_exposure, check_flags
from skbayests.inputs._grid import Grid
from skbayests.inputs._history import History
from skbayests.inputs._holidays import Calendar, Holidays
from skbayests.inputs._labels import coded_dates, is_row_number
from skbayests.inputs._notices import notify
from skbayests.inputs._periods import periods_of
from skbayests.inputs._season import warn_if_sp_counts_rows
from skbayests.inputs._tidy import check_magnitudes
from skbayests.model._design import Period
from skbayests.model._interface import Model
from skbayests.sampling._convergence import convergence_warning
from skbayests.sampling._run import Run
from skbayests.sampling._types import Array, Labels

_MOST_SEASONS = 4


@dataclass(frozen=True)
class Job:
    """A series that is checked, and ready for its sampler.

    With no ``run``, it keeps the draws of ``last``. With one, it may start from them.
    """

    history: History
    model: Model
    run: Run | None
    last: Member | None = None


@dataclass(frozen=True)
class Fitter:
    """A model with the settings of its sampler. ``name`` is the forecaster's.

    ``may_borrow`` says that other series may make up for one that is too short.
    ``counts_rows`` is that of a new `History`, which follows any that it joins.
    ``finds_period`` stands for ``sp="auto"``, and the model then has none of its own.
    """

    model: Model
    run: Run
    name: str
    coef_prior: dict[Hashable, tuple[float, float]]
    holidays: Holidays
    may_borrow: bool = False
    counts_rows: bool = False
    finds_period: bool = False

    def start(self, y: pd.Series, X: Frame, grid: Grid | None, seed: int) -> Job:
        """Return the job for a series that has no fit."""
        y = self._checked(y)
        if not self.may_borrow:
            self._check_length(y.to_numpy(), self.model)
        history = History.start(y, X, grid)
        exposure, censored = self.model.exposure, self.model.censored
        for argument, name in ("exposure", exposure), ("censored", censored):
            if name is not None:
                _check_column(f"{argument}={name!r}", name, history.names)
        history = replace(history, exposure=exposure, censored=censored)
        history = replace(history, sp=self.model.period, counts_rows=self.counts_rows)
        if self.finds_period:
            history = replace(history, sp=periods_of(history))
        for name in self.coef_prior:
            _check_column(f"The key {name!r} of coef_prior", name, history.effects)
        if numbering := list(filter(is_row_number, history.effects)):
            notify(
                "row numbers",
                f"The column {numbering[0]!r} of X is used as a covariate, but it "
                "looks like the row numbers of a saved file. Drop it or, if it is "
                "meant, rename it.",
            )
        self._check_rows(history, None)
        return self._job(history, replace(self.run, seed=seed), None)

    def resume(self, member: Member, y: pd.Series, X: Frame, draw: bool) -> Job:
        """Return the job for a fitted series with new values."""
        history, is_same = self._merged(member.history, self._checked(y), X, draw)
        self._check_rows(history, member.history)
        if not draw or history.n_sampled == len(history.index):
            return Job(history, self.model, None, member)
        run = replace(self.run, seed=member.seed, generation=member.generation + 1)
        return self._job(history, run, member if is_same else None)

    def join(self, other: Member, y: pd.Series, X: Frame) -> Job:
        """Return the job for a new column, which has the rows of another."""
        blanks = np.full(len(other.history.index), np.nan)
        history = replace(other.history, values=blanks, n_sampled=0)
        history = self._merged(history, self._checked(y), X, True)[0]
        self._check_rows(history, other.history)
        return self._job(history, replace(self.run, seed=other.seed), None)

    def with_period(self, job: Job, sp: Period | None) -> Job:
        """Return a job that samples with another seasonal period."""
        if job.run is None or job.history.sp == sp:
            return job
        return self._job(_with_period(job.history, sp), job.run, None)

    def finish(self, job: Job) -> Member:
        """Run the sampler, if the job has one."""
        history, model, run = job.history, job.model, job.run
        data = history.observations()
        first = len(job.last.history.index) if job.last else 0
        if run is None:
            assert job.last is not None
            warn_of(job.last.posterior.doubts(data, history.index, first))
            fingerprint = fingerprint_of(history)
            return replace(job.last, history=history, fingerprint=fingerprint)
        self._check_length(history.values, model)
        posterior = model.fit(data, run, job.last and job.last.posterior)
        history = replace(history, n_sampled=len(history.index))
        if reasons := convergence_warning(posterior.draws, posterior.state):
            notify(
                "convergence",
                f"The draws may not represent the posterior: {reasons}. "
                f"{effect_on_forecast(history, posterior)} "
                f"{self.model.convergence_remedy} summary() shows each parameter.",
            )
        warn_of(model.doubts(data) | posterior.doubts(data, history.index, first))
        fingerprint = fingerprint_of(history)
        return Member(history, posterior, run.seed, run.generation, fingerprint)

    def _job(self, history: History, run: Run, last: Member | None) -> Job:
        model = replace(self.model, period=history.clock()[0])
        if self.coef_prior:
            given = [self.coef_prior.get(x, (0.0, np.nan)) for x in history.effects]
            model = replace(model, coef_prior=np.transpose(given))
        if self.holidays is not None:
            calendar = Calendar.of(self.holidays, history.index)
            history = replace(history, calendar=calendar)
        return Job(history, model, run, last)

    def _merged(
        self, old: History, y: pd.Series, X: Frame, draw: bool
    ) -> tuple[History, bool]:
        """Return the series with new values, and whether the old draws still fit it."""
        has_own = self.finds_period or not draw
        kept = old if has_own else replace(old, sp=self.model.period)
        moved = kept.regridded(y.index)
        is_same = moved.counts_as(old)
        if not is_same and not draw:  # kept draws need their own rows
            moved, is_same = kept, kept.counts_as(old)
        has_pattern = moved.grid.pattern or old.grid.pattern
        if has_pattern and str(moved.grid) != str(old.grid):
            notify(
                "grid",
                f"With the new rows, the grid of y is no longer ({old.grid}) but "
                f"({moved.grid}). Steps ahead now count its periods.",
            )
        warn_of_a_replay(moved, y)
        merged = (moved if is_same else replace(moved, n_sampled=0)).merge(y, X)
        looks_again = self.finds_period and draw and not self.may_borrow
        if looks_again and (sp := periods_of(merged)) != merged.sp:
            return _with_period(merged, sp), False
        return merged, is_same

    def _checked(self, y: pd.Series) -> pd.Series:
        check_magnitudes(values := y.to_numpy(), y.index, "y")
        return pd.Series(self._values(values, y.index), y.index)

    def _values(self, values: Array, labels: Labels) -> Array:
        return self.model.checked(values, labels)

    def _absence_warning(self, history: History) -> str:
        return self.model.absence_warning

    def _check_length(self, values: Array, model: Model) -> None:
        n_observed, least = np.count_nonzero(~np.isnan(values)), model.least_length
        if n_observed == 0 < least:
            raise ValueError(
                "Every value of y is missing (NaN). Pass observed values, or leave "
                "this series out."
            )
        if n_observed < least:
            raise ValueError(
                f"y is too short: it has {n_observed} observed values, and this "
                f"{self.name} needs at least {least}. Pass a longer series"
                + (", or choose a lower order." if least > 4 else ".")
            )

    def _check_rows(self, history: History, before: History | None) -> None:
        """Judge the rows of a series, but not what was known of them before."""
        index, grid = history.index, history.grid
        known = before.index if before else index[:0]
        seen = known[~np.isnan(before.values)] if before else known
        coded = coded_dates(index if history.given.all() else index[history.given])
        if coded:
            notify("coded dates", coded)
        history.judge_gaps(~np.isnan(history.values) & ~index.isin(seen))
        if (name := history.exposure) is not None:
            check_exposure(history.column(name), history.values, index, name)
        if (name := history.censored) is not None:
            check_flags(history.column(name), index, name)
        named = None if self.finds_period else history.sp
        if named and (missing := np.isnan(history.values)).any():
            for period in np.atleast_1d(named):
                warn_if_sp_counts_rows(grid, index[~missing], period)
        if grid.pattern:
            closed = index[~grid.pattern.holds(grid.on_clock(index))]
            if len(closed := closed[~closed.isin(known)]):
                notify(
                    "closed row",
                    f"y has a row for {closed[0]}, outside its usual grid ({grid}). "
                    "The value is used, but such periods are not forecast. To forecast "
                    "them, give every period a row with asfreq.",
                )
        if history.given.all():
            return
        n_absent = int(np.count_nonzero(~index[~history.given].isin(known)))
        if 2 * n_absent > len(index):
            notify(
                "stray label",
                f"Most periods from {index[0]} to {index[-1]} have no row in y. Look "
                "for a stray label. If the labels are right, reindex with NaN.",
            )
        warn_of_absent_rows(n_absent, self._absence_warning(history))


def _with_period(history: History, sp: Period | None) -> History:
    return replace(history, sp=sp, phase=0, n_sampled=0)


def warn_of_absent_rows(n_absent: int, advice: str) -> None:
    """Warn if the user may have meant them for zeros."""
    if n_absent > 0 and advice:
        notify("absent", f"y has no row for {n_absent} of its periods. {advice}")


def _check_column(what: str, name: Hashable, names: list[Hashable]) -> None:
    if name not in names:
        raise ValueError(
            f"{what} must name a column of X, but "
            + (f"those are {names}." if names else "there is no X.")
            + " Pass an X with that column."
        )


def warn_of(doubts: dict[str, str]) -> None:
    """Give each of some named warnings."""
    for kind, message in doubts.items():
        notify(kind, message)


def warn_of_a_replay(history: History, y: pd.Series) -> None:
    """Warn if an update seems meant to go back in time."""
    if history.is_replayed_by(y):
        notify(
            "replay",
            "y holds only known values, so the update changes nothing, and forecasts "
            f"still start from the cutoff, {history.index[-1]}. sktime's wrappers "
            "cannot move it back in update_predict: fit on the values before those "
            "that you replay, or use evaluate.",
        )


def checked_period(sp: Any) -> Period | None:
    """Return the seasonal period or periods, or None if none is named."""
    if isinstance(sp, str) and sp == "auto":
        return None
    is_list = isinstance(sp, list | tuple | np.ndarray) and np.ndim(sp) == 1
    for period in sp if is_list else [sp]:
        check_number("sp", period, *[None, "auto"] * (not is_list))
        if period is not None and period < 2 and period != 1:
            raise ValueError(f"sp must be at least 2, or None for no season: {sp!r}.")
    if not is_list:
        return None if sp in (None, 1) else sp
    periods = tuple(sorted({float(period) for period in sp} - {1}))
    if len(periods) > _MOST_SEASONS:
        raise ValueError(
            f"sp has {len(periods)} periods; the limit is {_MOST_SEASONS}. Leave out "
            "those that divide a longer one."
        )
    return periods if len(periods) > 1 else next(iter(periods), None)


def checked_coef_prior(prior: Any) -> dict[Hashable, tuple[float, float]]:
    """Return the mean and the sd for each column that is given one."""
    example = "as in {'log_price': (-2, 1)}"
    if not isinstance(prior, Mapping | None):
        raise TypeError(
            f"coef_prior must map columns of X to a mean and an sd, {example}, but is "
            f"a {type(prior).__name__}."
        )
    for name, pair in (prior or {}).items():
        if not isinstance(pair, tuple | list | np.ndarray) or np.shape(pair) != (2,):
            raise ValueError(
                f"coef_prior[{name!r}] must be a mean and an sd, {example}, but is "
                f"{pair!r}."
            )
        largest = MAX_MAGNITUDE
        check_number(
            f"The mean in coef_prior[{name!r}]", pair[0], above=-largest, below=largest
        )
        check_number(f"The sd in coef_prior[{name!r}]", pair[1], below=largest)
    return {name: (float(x), float(y)) for name, (x, y) in (prior or {}).items()}


def checked_run(forecaster: BaseForecaster) -> Run:
    """Return the settings of a forecaster's sampler, but for the seed."""
    n_chains = getattr(forecaster, "n_chains", 1)
    n_warmup = getattr(forecaster, "n_warmup", 0)
    n_draws, n_jobs, verbose = forecaster.n_draws, forecaster.n_jobs, forecaster.verbose
    check_integer("n_chains", n_chains, 1, 1000)
    check_integer("n_draws", n_draws, 1, MAX_DRAWS // n_chains)
    check_integer("n_warmup", n_warmup, 0, MAX_DRAWS)
    check_choice("verbose", verbose, False, True)
    check_integer("n_jobs", n_jobs, -1000, 1000, None)
    if n_jobs == 0:
        raise ValueError("n_jobs must not be 0. Use 1, or -1 for every core.")
    sizes = int(n_draws), int(n_warmup), int(n_chains)
    return Run(*sizes, n_jobs=n_jobs, verbose=verbose)

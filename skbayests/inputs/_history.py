"""One series as a forecaster remembers it: on a regular grid, with its covariates."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from sktime.forecasting.base import ForecastingHorizon

from skbayests._arguments import MAX_COVARIATES, MAX_HORIZON, MAX_PERIODS
from skbayests.inputs._covariates import (
    check_columns,
    check_exposure,
    check_unchanged,
    future_rows,
    offered_rows,
    past_rows,
)
from skbayests.inputs._grid import Grid
from skbayests.inputs._holidays import Calendar
from skbayests.inputs._imputation import filled, judge_gaps, refined
from skbayests.inputs._labels import comparable
from skbayests.inputs._notices import notify
from skbayests.inputs._pattern import Pattern
from skbayests.inputs._season import dates_of, season_in_words, seasonal_clock
from skbayests.inputs._shared_grid import revised_grid
from skbayests.inputs._spacing import on_grid
from skbayests.inputs._zones import has_zone
from skbayests.model._design import Period
from skbayests.model._observations import Observations
from skbayests.sampling._numbers import TOLERANCE
from skbayests.sampling._types import Array, Numbers, Parts

_EVERY_ROW = (
    " This forecast needs X for every period up to the last in fh. If a pipeline or a "
    "backtest makes X from fh, give fh every step, as with range(1, last + 1)."
)


@dataclass(frozen=True)
class History:
    """The values seen so far. Absent labels have a row of NaN, and are not ``given``.

    A label at which the grid's pattern is closed has a row only if it was given.
    ``phase`` and ``n_sampled`` are as in `Observations`; ``names`` are X's columns.
    The last five are the forecaster's; ``counts_rows`` is as in `seasonal_clock`. The
    covariates keep their gaps.
    """

    index: pd.Index
    grid: Grid
    values: Array
    given: Array
    covariates: Array
    names: list[Hashable]
    phase: Numbers = 0
    n_sampled: int = 0
    sp: Period | None = None
    exposure: Hashable = None
    censored: Hashable = None
    calendar: Calendar | None = None
    counts_rows: bool = False

    @classmethod
    def start(
        cls, y: pd.Series, X: pd.DataFrame | None, grid: Grid | None = None
    ) -> "History":
        """Put a tidy series on a grid; by default on its own, which takes two rows."""
        names = [] if X is None else list(X.columns)
        if len(names) > MAX_COVARIATES:
            raise ValueError(
                f"X has {len(names):,} columns; the limit is {MAX_COVARIATES}. Select "
                "or combine them."
            )
        grid, index = on_grid(y.index, grid)
        if index is None:
            row = np.full((1, len(names)), np.nan)
            first = y.index[:1], grid, np.full(1, np.nan), np.ones(1, bool), row
            return cls(*first, names).merge(y, X)
        values = y.to_numpy(copy=True)
        rows = past_rows(X, index, names, grid.time is not None, ~np.isnan(values))
        return cls(index, grid, values, np.ones(len(y), bool), rows, names)

    def merge(self, y: pd.Series, X: pd.DataFrame | None) -> "History":
        """Add new labels and revise known ones. A NaN does not erase a known value."""
        index, old, places = self._covering(y.index)
        values, given = np.full(len(index), np.nan), np.zeros(len(index), bool)
        values[old], given[old], given[places] = self.values, self.given, True
        seen = y.notna().to_numpy()
        values[places[seen]] = y.to_numpy()[seen]
        covariates = np.full((len(index), len(self.names)), np.nan)
        covariates[old] = self.covariates
        if X is not None or self.names:
            how = self.names, self.grid.time is not None
            past_rows(X, index[places], *how, seen)
            # X may cover periods that are absent from y, but none after them.
            offered = offered_rows(X, index[: places[-1] + 1], *how)[0]
            known = np.isfinite(offered)
            covariates[: len(offered)][known] = offered[known]
        n, phase = self.n_sampled, self.phase
        intact = (
            old[max(n - 1, 0)] == max(n - 1, 0)
            and np.array_equal(values[:n], self.values[:n], equal_nan=True)
            and np.array_equal(covariates[:n], self.covariates[:n], equal_nan=True)
        )
        if old[0]:
            times = self.clock(index)[1]
            phase = phase - (int(old[0]) if times is None else times[..., old[0]])
        rows: Parts = {"values": values, "given": given, "covariates": covariates}
        return replace(
            self, index=index, phase=phase, n_sampled=n * bool(intact), **rows
        )

    def regridded(self, labels: pd.Index) -> "History":
        """Return the series on the grid that it shows together with new labels."""
        n, labels = len(self.index), comparable(labels, self.index, "y")
        if not isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex):
            return self
        new = labels[~labels.isin(self.index)]
        if new.equals(self.labels(n, n + len(new))):
            return self
        known = self.index[self.given]
        grid = revised_grid(self.grid, known.append(labels).unique().sort_values())
        if grid == self.grid:
            return self
        y = pd.Series(self.values[self.given], known)
        X = pd.DataFrame(self.covariates, self.index, self.names)
        moved = History.start(y, X if self.names else None, grid)
        settings = "sp", "exposure", "censored", "calendar", "counts_rows"
        moved = replace(moved, **{name: getattr(self, name) for name in settings})
        if not moved.counts_as(self):
            return moved
        return replace(moved, phase=self.phase, n_sampled=self.n_sampled)

    def counts_as(self, other: "History") -> bool:
        """Whether a model sees the two as the same rows, in the same season."""
        if self is other:
            return True
        (period, times), (own_period, own_times) = other.clock(), self.clock()
        rows = np.arange(len(self.index))
        times, own_times = (rows if x is None else x for x in (times, own_times))
        return (
            period == own_period
            and np.array_equal(self.given, other.given)
            and bool(np.all(times == own_times))
        )

    def clock(
        self, index: pd.Index | None = None
    ) -> tuple[Period | None, Array | None]:
        """Return the season's period, and the ``times`` of `Observations`."""
        index = self.index if index is None else index
        return seasonal_clock(self.grid, index, self.sp, self.counts_rows)

    @property
    def effects(self) -> list[Hashable]:
        """The columns of X that have a coefficient."""
        return self._without(self.exposure, self.censored)

    @property
    def future_names(self) -> list[Hashable]:
        """The columns of X that a forecast needs."""
        return self._without(self.censored)

    @property
    def is_whole(self) -> bool:
        """Whether every value is a whole number."""
        return not (self.values % 1 > 0).any()

    def column(self, name: Hashable) -> Array:
        return self.covariates[:, self.names.index(name)]

    def filled_covariates(self) -> Array:
        if not np.isnan(self.covariates).any():
            return self.covariates
        (table, variances), places = filled(self.covariates), self._places(self.effects)
        data = self._observations(self.values, table, self.index)
        table[:, places] = refined(data, variances[:, places], self.clock()[0])
        return table

    def judge_gaps(self, matters: Array) -> None:
        """Warn of the gaps of X in some rows. A gap in ``censored`` means False."""
        names = self.future_names
        judge_gaps(self.covariates[:, self._places(names)], matters, self.index, names)

    @property
    def steps(self) -> str:
        """The grid in words."""
        return self.grid.in_words(self.index)

    def grid_in_words(self) -> str:
        return self.steps + season_in_words(self.grid, self.sp)

    def before(self, label: pd.Index) -> "History":
        """Forget the values from the one label on, keeping the grid."""
        stop = max(self.locate(label, "y")[0], 1)
        if stop >= len(self.index):
            return self
        return replace(
            self,
            index=self.index[:stop],
            values=self.values[:stop],
            given=self.given[:stop],
            covariates=self.covariates[:stop],
            n_sampled=self.n_sampled if self.n_sampled <= stop else 0,
        )

    def is_replayed_by(self, y: pd.Series) -> bool:
        """Whether y ends before the cutoff, and only repeats values that are known."""
        places, given = self.locate(y.index, "y"), y.notna().to_numpy()
        if not 0 <= places[0] <= places[-1] < len(self.index) - 1:
            return False
        return np.allclose(y[given], self.values[places[given]], TOLERANCE, 0)

    def labels(self, first: int, stop: int) -> pd.Index:
        """Return the labels of the rows ``first <= row < stop``, known or not."""
        index, grid, n = self.index, self.grid, len(self.index)
        if first >= 0 and stop <= n or first == stop:
            return index[first:stop]
        if first >= n or not (grid.pattern or isinstance(index, pd.DatetimeIndex)):
            return grid.labels(index[-1:], first - n + 1, stop - n + 1)
        # pandas checks a freq label by label, so a long series only keeps its own.
        known = index[max(first, 0) : max(stop, 0)]
        parts = [known if len(known) > 1 else grid.with_freq(known)][: len(known)]
        if first < 0:
            parts.insert(0, grid.labels(index[:1], first, min(stop, 0)))
        if stop > n:
            parts.append(grid.labels(index[-1:], max(first - n, 0) + 1, stop - n + 1))
        return parts[0].append(parts[1:])

    def locate(self, labels: pd.Index, name: str) -> Array:
        """Return the row of each sorted label, or the next row if it is closed."""
        return np.ceil(self.grid.rows(self.index, labels, name)).astype(np.int64)

    def has_rows(self, labels: pd.Index) -> Array:
        """Return whether each sorted label is known, or else open."""
        if not self.grid.pattern:
            return np.ones(len(labels), bool)
        return self.grid.rows(self.index, labels, "y") % 1 == 0

    def rows_of(self, fh: ForecastingHorizon) -> tuple[Array, pd.Index]:
        """Return the rows that a forecasting horizon asks for, and their labels."""
        asked, last = fh.to_pandas(), len(self.index) - 1
        if fh.is_relative and pd.api.types.is_integer_dtype(asked):
            rows, asked = asked.to_numpy(np.int64) + last, None
        else:
            if fh.is_relative:
                asked = pd.Index([self.index[-1] + x for x in asked])
            rows, asked = self._open_rows(comparable(asked, self.index, "fh"))
        if rows[-1] - last > MAX_HORIZON:
            raise ValueError(
                f"fh reaches {rows[-1] - last:,} steps ahead; the limit is "
                f"{MAX_HORIZON:,}. Forecast less far, or aggregate with resample."
            )
        if rows[0] < 0:
            raise ValueError(
                f"fh reaches {-rows[0]:,} steps before the first label, "
                f"{self.index[0]}. Ask for that label or later ones."
            )
        labels = self.labels(rows[0], rows[-1] + 1)
        labels = labels if len(labels) == len(rows) else labels[rows - rows[0]]
        may_drift = not fh.is_relative and self.grid.time is not None
        if may_drift and (asked != labels).any():
            return rows, asked.rename(labels.name)  # they have drifted from the grid
        return rows, labels

    def observations(self) -> Observations:
        """Return the arrays for the model."""
        return self._observations(self.values, self.filled_covariates(), self.index)

    def extended(
        self, rows: Array, X: pd.DataFrame | None, every_row: bool
    ) -> Observations:
        """Return the arrays up to the last of the rows, with X's future values.

        X must cover the future rows asked for or, if ``every_row``, all up to them.
        """
        n, names = len(self.index), self.future_names
        stop, places = max(rows[-1] + 1, n), self._places(names)
        values = np.concatenate([self.values, np.full(stop - n, np.nan)])
        covariates = np.full((stop, len(self.names)), np.nan)
        covariates[:n] = self.filled_covariates()
        past, future = np.split(rows, [rows.searchsorted(n)])
        if X is not None and self.censored is not None:
            X = X.drop(columns=self.censored, errors="ignore")
        if X is not None:
            check_columns(X, names)
        how = names, self.grid.time is not None
        if names and len(past):
            cells, labels = np.ix_(past, places), self.index[past]
            fitted = self.covariates[cells]
            if X is not None:
                check_unchanged(offered_rows(X, labels, *how)[0], fitted, labels, names)
            # Where the fit had neither, X is needed as it is in the future.
            is_blank = np.isnan(fitted).any(axis=1) & np.isnan(self.values[past])
            if is_blank.any():
                found = future_rows(X, labels[is_blank], *how)
                covariates[np.ix_(past[is_blank], places)] = found
        if names and len(needed := np.arange(n, stop) if every_row else future):
            labels = self.labels(needed[0], needed[-1] + 1)[needed - needed[0]]
            why = _EVERY_ROW if len(np.setdiff1d(needed, rows)) else ""
            covariates[np.ix_(needed, places)] = future_rows(X, labels, *how, why)
        if self.exposure is not None and stop > n:
            exposure = covariates[n:, self.names.index(self.exposure)]
            check_exposure(exposure, values[n:], self.labels(n, stop), self.exposure)
        is_uneven = self.grid.pattern or has_zone(self.index)
        needs_labels = self.calendar or (self.sp is not None and is_uneven)
        index = self.index.append(self.labels(n, stop)) if needs_labels else self.index
        return self._observations(values, covariates, index)

    def to_parts(self) -> Parts:
        """Return it in dicts, for saving."""
        pattern = self.grid.pattern
        grid = vars(self.grid) | ({"step": vars(pattern)} if pattern else {})
        calendar = self.calendar and dict(vars(self.calendar))
        return vars(self) | {"grid": grid, "calendar": calendar}

    @classmethod
    def from_parts(cls, parts: Parts) -> "History":
        grid = Grid(**parts["grid"])
        if isinstance(grid.step, dict):
            grid = replace(grid, step=Pattern(**grid.step))
        calendar = Calendar(**parts["calendar"]) if parts.get("calendar") else None
        return replace(cls(**parts), grid=grid, calendar=calendar)

    def _without(self, *names: Hashable) -> list[Hashable]:
        return [x for x in self.names if x is None or x not in names]

    def _places(self, names: list[Hashable]) -> Array:
        return np.array(list(map(self.names.index, names)), int)

    def _observations(
        self, values: Array, covariates: Array, index: pd.Index
    ) -> Observations:
        exposure = censored = None
        if self.exposure is not None:
            exposure = covariates[:, self.names.index(self.exposure)]
        if self.censored is not None:
            censored = np.zeros(len(values), bool)
            censored[: len(self.index)] = self.column(self.censored) == 1
            # That a count was at least 0 says nothing.
            values = np.where(censored & (values == 0), np.nan, values)
            censored &= values > 0
        return Observations(
            values,
            covariates.take(self._places(self.effects), axis=1),
            self.phase,
            self.n_sampled,
            self.clock(index)[1],
            exposure,
            censored=censored,
            holidays=self.calendar.marks(self.grid, index) if self.calendar else None,
            **(dates_of(self.grid, self.index) if self.sp else {}),
        )

    def _covering(self, labels: pd.Index) -> tuple[pd.Index, Array, Array]:
        """Return an index that also has these labels, and the rows of old and new."""
        rows, n = self.grid.rows(self.index, labels, "y"), len(self.index)
        first, stop = min(int(np.ceil(rows[0])), 0), max(int(rows[-1] // 1) + 1, n)
        if stop - first > MAX_PERIODS:
            raise ValueError(
                f"y would span {stop - first:,} periods; the limit is {MAX_PERIODS:,}. "
                "Fit again on the recent ones."
            )
        index, closed = self.labels(first, stop), rows % 1 > 0
        old, places = np.arange(n) - first, (rows - first).astype(np.int64)
        if not closed.any() and self.grid.time is None:
            return index, old, places
        # Labels that are closed, or have drifted, are kept as they were given.
        places[closed] = len(index) + np.arange(closed.sum())
        picks = np.arange(len(index) + closed.sum())
        picks[places] = len(index) + np.arange(len(labels))
        every = index.append(comparable(labels, index, "y"))[picks]
        order = every.argsort()
        ranks, every = order.argsort(), every[order].rename(index.name)
        return index if every.equals(index) else every, ranks[old], ranks[places]

    def _open_rows(self, labels: pd.Index) -> tuple[Array, pd.Index]:
        """Return the rows of a horizon's labels, and the labels, less closed ones."""
        rows = self.grid.rows(self.index, labels, "fh")
        if (closed := rows % 1 > 0).any():
            fault = (
                f"fh has the label {labels[np.argmax(closed)]}, at which the series is "
                f"closed: its grid is {self.grid}."
            )
            advice = "To forecast such periods, give them rows in y, even of NaN."
            if closed.all():
                raise ValueError(f"{fault} Ask for open labels or steps. {advice}")
            notify("closed", f"{fault} Closed labels are left out. {advice}")
        return rows[~closed].astype(np.int64), labels[~closed]

"""One series as a forecaster remembers it: on a regular grid, with its covariates."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from sktime.forecasting.base import ForecastingHorizon

from skbayests._arguments import (
    MAX_COVARIATES,
    MAX_HORIZON,
    MAX_MAGNITUDE,
    MAX_PERIODS,
)
from skbayests.inputs import _timeline as timeline
from skbayests.model._observations import Observations
from skbayests.sampling._types import Array

_EVERY_ROW = (
    " This forecast needs X for every period up to the last in fh. If a pipeline or a "
    "backtest makes X from fh, give fh every step, as with range(1, last + 1)."
)


@dataclass(frozen=True)
class History:
    """The values seen so far. Absent labels have a row of NaN.

    ``phase`` and ``n_sampled`` are as in `Observations`; ``names`` are X's columns.
    """

    index: pd.Index
    step: Any
    values: Array
    covariates: Array
    names: list[Any]
    phase: int = 0
    n_sampled: int = 0

    @classmethod
    def start(cls, y: pd.Series, X: pd.DataFrame | None) -> "History":
        """Put a tidy series of at least two rows on its grid."""
        names = [] if X is None else list(X.columns)
        if len(names) > MAX_COVARIATES:
            raise ValueError(
                f"X has {len(names):,} columns; the limit is {MAX_COVARIATES}. Select "
                "or combine them."
            )
        step = timeline.infer_step(y.index)
        whole = (
            isinstance(y.index, pd.RangeIndex) or getattr(y.index, "freq", 0) is step
        )
        if whole and len(y) <= MAX_PERIODS:
            values = y.to_numpy(copy=True)  # no label is absent
            return cls(y.index, step, values, _rows(X, y.index, names, True), names)
        blank = np.full((1, len(names)), np.nan)
        return cls(y.index[:1], step, np.full(1, np.nan), blank, names).merge(y, X)

    def merge(self, y: pd.Series, X: pd.DataFrame | None) -> "History":
        """Add new labels and revise known ones. A NaN does not erase a known value."""
        places = self.locate(y.index, "y")
        first, stop = min(places[0], 0), max(places[-1] + 1, len(self.index))
        if stop - first > MAX_PERIODS:
            raise ValueError(
                f"y would span {stop - first:,} periods; the limit is {MAX_PERIODS:,}. "
                "Fit again on the recent ones."
            )
        index = self.labels(first, stop)
        old = slice(-first, len(self.index) - first)
        values = np.full(len(index), np.nan)
        values[old] = self.values
        given = y.notna().to_numpy()
        values[places[given] - first] = y.to_numpy()[given]
        covariates = np.full((len(index), len(self.names)), np.nan)
        covariates[old] = self.covariates
        if X is not None or self.names:
            own = _rows(X, index[places - first], self.names, True)
            # X may cover periods that are absent from y, but none after them.
            offered = _rows(X, index[: places[-1] - first + 1], self.names, False)
            known = np.isfinite(offered).all(axis=1)
            covariates[: len(offered)][known] = offered[known]
            covariates[places - first] = own
        n = self.n_sampled
        intact = (
            first == 0
            and np.array_equal(values[:n], self.values[:n], equal_nan=True)
            and np.array_equal(covariates[:n], self.covariates[:n], equal_nan=True)
        )
        return replace(
            self,
            index=index,
            values=values,
            covariates=covariates,
            phase=self.phase + int(first),
            n_sampled=n if intact else 0,
        )

    def before(self, label: pd.Index) -> "History":
        """Forget the values from the one label on, keeping the grid."""
        stop = max(self.locate(label, "y")[0], 1)
        if stop >= len(self.index):
            return self
        return replace(
            self,
            index=self.index[:stop],
            values=self.values[:stop],
            covariates=self.covariates[:stop],
            n_sampled=self.n_sampled if self.n_sampled <= stop else 0,
        )

    def is_replayed_by(self, y: pd.Series) -> bool:
        """Whether y ends before the cutoff, and only repeats values that are known."""
        places, given = self.locate(y.index, "y"), y.notna().to_numpy()
        return bool(
            0 <= places[0] <= places[-1] < len(self.index) - 1
            and np.allclose(y[given], self.values[places[given]], rtol=1e-9, atol=0)
        )

    def labels(self, first: int, stop: int) -> pd.Index:
        """Return the labels of the rows ``first <= row < stop``, known or not."""
        n = len(self.index)
        if first >= 0 and stop <= n:
            return self.index[first:stop]
        return timeline.labels_from(
            self.index[-1:], self.step, first - n + 1, stop - n + 1
        )

    def after_cutoff(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Relabel rows that came without labels as the periods that follow."""
        index, n = frame.index, len(self.index)
        if index.nlevels == 1:
            return frame.set_axis(self.labels(n, n + len(index)))
        labels = self.labels(n, n + len(index.levels[-1]))
        return frame.set_axis(index.set_levels(labels, level=-1))

    def locate(self, labels: pd.Index, name: str) -> Array:
        """Return the row of each sorted label, counting on past both ends."""
        counts = timeline.steps_from(self.index[-1:], self.step, labels, name)
        return counts + len(self.index) - 1

    def rows_of(self, fh: ForecastingHorizon) -> tuple[Array, pd.Index]:
        """Return the rows that a forecasting horizon asks for, and their labels."""
        asked, last = fh.to_pandas(), len(self.index) - 1
        if not fh.is_relative:
            rows = self.locate(asked, "fh")
        elif pd.api.types.is_integer_dtype(asked):
            rows = asked.to_numpy(np.int64) + last
        else:
            rows = self.locate(pd.Index([self.index[-1] + x for x in asked]), "fh")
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
        return rows, labels if len(labels) == len(rows) else labels[rows - rows[0]]

    def observations(self) -> Observations:
        """Return the arrays for the model."""
        return Observations(self.values, self.covariates, self.phase, self.n_sampled)

    def extended(
        self, rows: Array, X: pd.DataFrame | None, every_row: bool
    ) -> Observations:
        """Return the arrays up to the last of the rows, with X's future values.

        X must cover the future rows asked for or, if ``every_row``, all up to them.
        """
        n = len(self.index)
        stop = max(rows[-1] + 1, n)
        values = np.concatenate([self.values, np.full(stop - n, np.nan)])
        covariates = np.full((stop, len(self.names)), np.nan)
        covariates[:n] = self.covariates
        if X is not None:
            _check_columns(X, self.names)
        if self.names:
            needed = np.arange(n, stop) if every_row else rows
            needed = needed[np.isnan(covariates[needed, 0])]
            if len(needed):
                labels = self.labels(needed[0], needed[-1] + 1)[needed - needed[0]]
                why = _EVERY_ROW if len(np.setdiff1d(needed, rows)) else ""
                covariates[needed] = _rows(X, labels, self.names, True, why)
        return Observations(values, covariates, self.phase, self.n_sampled)


def check_magnitudes(values: Array, labels: pd.Index, name: str) -> None:
    """Refuse infinite values, and those whose squares would overflow."""
    huge = np.abs(values) > MAX_MAGNITUDE
    if huge.any():
        row = int(np.argmax(huge))
        raise ValueError(
            f"{name} has the value {values[row]} at {labels[row]}, but values must be "
            f"finite and below {MAX_MAGNITUDE:g} in size. Correct it"
            + (", or mark it as missing with NaN." if name == "y" else ".")
        )


def _check_columns(X: pd.DataFrame, names: list[Any]) -> None:
    if set(X.columns) != set(names):
        raise ValueError(
            f"X has the columns {list(X.columns)}, but the forecaster was fitted with "
            f"{names or 'none'}. Pass the same columns, or fit again."
        )


def _rows(
    X: pd.DataFrame | None,
    labels: pd.Index,
    names: list[Any],
    complete: bool,
    why: str = "",
) -> Array:
    """Return X's rows for the labels, its columns matched by name."""
    if X is None and not names:
        return np.empty((len(labels), 0))
    if X is None:
        raise ValueError(
            f"X is needed, since the forecaster was fitted with the columns {names}. "
            f"Pass their values from {labels[0]} to {labels[-1]}."
        )
    _check_columns(X, names)
    places = timeline.comparable(X.index, labels, "X").get_indexer(labels)
    rows = X.to_numpy()[np.ix_(places, X.columns.get_indexer(names))]
    rows[places < 0] = np.nan
    if not complete:
        return rows
    if (places < 0).any():
        raise ValueError(
            f"X has no row for {labels[np.argmax(places < 0)]}. Pass a row for every "
            f"period from {labels[0]} to {labels[-1]}.{why}"
        )
    for name, column in zip(names, rows.T, strict=True):
        check_magnitudes(column, labels, f"Column {name!r} of X")
        if np.isnan(column).any():
            raise ValueError(
                f"Column {name!r} of X is missing (NaN) at "
                f"{labels[np.argmax(np.isnan(column))]}. Covariates are not inferred: "
                "fill them in, as with interpolate, or drop those rows of y and X."
            )
    return rows

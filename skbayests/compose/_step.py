"""One transformer of a pipeline, fitted, with the data on both sides of it."""

import warnings
from collections.abc import Hashable
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sktime.transformations.adapt import TabularToSeriesAdaptor
from sktime.transformations.base import BaseTransformer

from skbayests.base._panel import Frame, Panel
from skbayests.compose._histories import frame_of, histories_of
from skbayests.inputs._history import History
from skbayests.inputs._notices import notify
from skbayests.inputs._season import seasonal_clock
from skbayests.inputs._zones import has_zone
from skbayests.sampling._numbers import TOLERANCE
from skbayests.sampling._types import Array, Parts

_SLACK = 1e-12  # of a table's largest number, for those that should be 0


class StepError(ValueError):
    """A transformer through which probabilities cannot be carried."""


class InverseError(StepError):
    """One through which even a point forecast does not come back to the scale of y."""


class InSampleError(StepError):
    """One through which only forecasts after the cutoff can be carried."""


@dataclass(frozen=True)
class Step:
    """A step's name and transformer, with the frames that it took and gave.

    ``series_name`` is empty if the step takes frames, and else holds a Series' name.
    ``is_numbered`` says that it gets row numbers for times.
    """

    name: str
    transformer: BaseTransformer
    before: pd.DataFrame
    after: pd.DataFrame
    series_name: list[Hashable]
    is_numbered: bool = False

    @property
    def title(self) -> str:
        """What messages call the step."""
        kind = type(self.transformer).__name__
        if isinstance(self.transformer, TabularToSeriesAdaptor):
            kind = type(self.transformer.transformer).__name__
        return f"The step {kind if self.name == kind else f'{self.name!r} ({kind})'}"

    @property
    def is_skipped(self) -> bool:
        """Whether its tags say that forecasts do not go back through it."""
        return bool(self.transformer.get_tag("skip-inverse-transform", False, False))

    @property
    def takes_X(self) -> bool:
        return self.transformer.get_tag("y_inner_mtype") != "None"

    def call(self, method: str, data: pd.DataFrame, X: Frame) -> pd.DataFrame:
        """Call a method on a copy of the data, with X's rows if the step uses them."""
        if not data.index.is_monotonic_increasing:
            # Some steps sort a panel's series, and some then rename them too.
            order = data.index.argsort()
            return _unsorted(self.call(method, data.iloc[order], X), data.index, order)
        if X is not None and self.takes_X:
            shared = X.index.nlevels < data.index.nlevels
            labels = data.index.get_level_values(-1) if shared else data.index
            # Rows that X lacks only fill the space between those that were asked for.
            X = X.reindex(labels).set_axis(data.index).ffill().bfill()
        else:
            X = None
        index = _numbered(data, self._series) if self.is_numbered else data.index
        given = as_given(data.copy().set_axis(index), self.series_name)
        X = X if X is None else X.set_axis(index)
        result = getattr(self.transformer, method)(given, X)
        if isinstance(result, pd.Series):
            result = result.to_frame(data.columns[0])
        if self.is_numbered:
            rows = index.get_indexer(result.index)
            result = result[rows >= 0].set_axis(data.index[rows[rows >= 0]])
        if result.index.equals(data.index):  # some drop the calendar of a panel
            return result.set_axis(data.index)
        if len(result) > len(data):  # some pad the shorter series of a panel
            return result[result.index.isin(data.index) | result.notna().any(axis=1)]
        return result

    def fitted(self, data: pd.DataFrame, X: Frame) -> "Step":
        """Return the step with a clone of its transformer, fitted to the data."""
        fresh = Step(self.name, self.transformer.clone(), data, data, self.series_name)
        if _has_odd_calendar(fresh._series) or has_zone(
            data.index.get_level_values(-1)
        ):
            _warn_if_a_season_slips(self.transformer, self.title, fresh._series)
        if _has_odd_calendar(fresh._series):
            for is_numbered in (False, True):
                with suppress(Exception):
                    return replace(fresh, is_numbered=is_numbered)._tried(X)
        try:
            return fresh._given(X, "fit_transform")
        except Exception as error:
            error.add_note(f"{self.title} could not be fitted to y.")
            raise

    def continued(self, data: pd.DataFrame, X: Frame) -> "Step":
        """Return the step for other data, with the parameters that it has.

        A new fit that transforms alike has learnt only the latest values, from which
        the inverse of a difference must start.
        """
        if self.is_numbered and self.before.index[0] != data.index[0]:
            return self.fitted(data, X)  # the rows have other numbers now
        kept = replace(self, before=data)._given(X, "transform")
        if self.is_skipped or self.transformer.get_tag("fit_is_empty"):
            return kept
        with suppress(Exception):
            if agree((fresh := self.fitted(data, X)).after, kept.after):
                return fresh
        return kept

    def keeps_zero(self, X: Frame) -> bool:
        """Whether a series of zeros would stay one, so that zero means what it did."""
        if self.is_skipped:
            return True
        twin = replace(self, transformer=deepcopy(self.transformer))
        with suppress(Exception), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            zeros = twin.call("transform", 0 * self.before.fillna(0), X)
            size = np.nanmax(np.abs(self.after.to_numpy(float)))
            return bool(np.nanmax(np.abs(zeros.to_numpy(float))) <= TOLERANCE * size)
        return False

    def check_keeps_sums(self, X: Frame) -> None:
        """Require that its inverse takes a sum of series back to theirs."""
        has_inverse = self.transformer.get_tag("capability:inverse_transform")
        if self.before.index.nlevels == 1 or self.is_skipped or not has_inverse:
            return
        if self.after.reindex(self.before.index).equals(self.before):
            return  # it only adds or drops totals
        panel: Panel = Panel.of(self.before)
        one = max(panel.values_of(self.before), key=pd.Series.count).ffill().bfill()
        one = one.to_frame()
        other = 2 * one[::-1].set_axis(one.index)
        with suppress(Exception), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            *terms, total = (self.fitted(x, X).after for x in (one, other, one + other))
            if agree(sum(terms), total):
                return
        kind = self.title.split()[-1].strip("()")
        raise ValueError(
            f"{self.title} comes before a CoherentForecaster, but the sum of the "
            "transformed parts is not the transformed total, so the totals would be "
            f"wrong. Put it inside, as in CoherentForecaster({kind}() * forecaster)."
        )

    def to_parts(self) -> Parts:
        """Return its fields, for saving."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @cached_property
    def _series(self) -> Panel[History]:
        return histories_of(self.before)

    def _tried(self, X: Frame) -> "Step":
        """Return the step with a new fit, if its inverse can then count on."""
        step = replace(self, transformer=self.transformer.clone())
        step = step._given(X, "fit_transform")
        if step.transformer.get_tag("capability:inverse_transform"):
            step.call("inverse_transform", _next_rows(histories_of(step.after)), X)
        return step

    def _given(self, X: Frame, method: str) -> "Step":
        data = self.before
        grid = data if self.is_skipped else frame_of(self._series)
        if self.is_skipped or grid.notna().all(axis=None):
            after = self.call(method, data, X)
        else:
            after = self._with_gaps(data, grid, X, method)
        if np.isinf(after.select_dtypes("number")).any(axis=None):
            label = after.index[after.isin([np.inf, -np.inf]).any(axis=1)][0]
            raise StepError(
                f"{self.title} turns the value of y at {label} into infinity. Use a "
                "transformer that takes it, such as LogTransformer(offset=1) for zeros."
            )
        return replace(self, after=after)

    def _with_gaps(
        self, data: pd.DataFrame, grid: pd.DataFrame, X: Frame, method: str
    ) -> pd.DataFrame:
        """Transform a series with missing values or absent labels.

        Some transformers learn nonsense from NaN, so it is kept from them. Those that
        count rows, as differences and seasons do, need a row for every period.
        """
        with suppress(Exception):
            seen = self.call(method, data.dropna(), X)
            filled = self.call("transform", grid.fillna(grid.mean()), X)
            if agree(filled.reindex(seen.index), seen):
                with suppress(Exception):
                    return self.call("transform", data, X)
                return filled.reindex(data.index).mask(data.isna().to_numpy())
        try:
            return self.call(method, grid, X)
        except Exception as error:
            raise StepError(
                f"{self.title} failed on a series with missing periods: {error} If "
                "they are the cause, leave the step out, since the forecasters have "
                "sp and d, or give y a row for every period and put an Imputer first."
            ) from error


def _unsorted(result: pd.DataFrame, index: pd.Index, order: Array) -> pd.DataFrame:
    """Put a result's series in the order of an index, whose rows had been sorted."""
    if result.index.nlevels == index.nlevels:
        ranks = index.droplevel(-1).unique().get_indexer(result.index.droplevel(-1))
        return result.iloc[np.argsort(ranks, kind="stable")]
    return result.iloc[np.argsort(order)] if len(result) == len(index) else result


def as_given(data: pd.DataFrame, series_name: list[Hashable]) -> Any:
    """Return one column as a Series, if that is what the user passed."""
    if series_name and data.shape[1] == data.index.nlevels == 1:
        return data.iloc[:, 0].rename(series_name[0])
    return data


def agree(a: ArrayLike, b: ArrayLike) -> bool:
    """Whether two tables hold the same numbers, but for rounding."""
    a, b = np.asarray(a, float), np.asarray(b, float)
    slack = _SLACK * np.abs(b[np.isfinite(b)]).max(initial=0)
    return a.shape == b.shape and np.allclose(a, b, TOLERANCE, slack, equal_nan=True)


def _has_odd_calendar(series: Panel[History]) -> bool:
    """Whether the dates of some series may be beyond sktime's arithmetic."""
    return any(x.grid.pattern or x.grid.in_utc for x in series.members)


def _next_rows(series: Panel[History]) -> pd.DataFrame:
    """Return the mean of each series, for the two periods after it."""
    labels = [x.labels(len(x.index), len(x.index) + 2) for x in series.members]
    means = [np.full(2, np.nanmean(x.values)) for x in series.members]
    return series.frame(list(zip(labels, means, strict=True)))


def _numbered(data: pd.DataFrame, series: Panel[History]) -> pd.Index:
    """Return the frame's index with each series' rows for its times."""
    known = dict(zip((key for key, _ in series.keys), series.members, strict=True))
    panel: Panel[None] = Panel.of(data.iloc[:, :1])
    pairs = zip(panel.instances, panel.values_of(data.iloc[:, :1]), strict=True)
    rows = [pd.Index(known[key].locate(x.index, "y")) for key, x in pairs]
    return panel.by_instance([(x, None) for x in rows])[0].set_names(data.index.names)


def _warn_if_a_season_slips(
    transformer: BaseTransformer, title: str, series: Panel[History]
) -> None:
    """Warn if a step counts a season in rows, which the calendar does not follow."""
    lengths = {
        length
        for name, value in transformer.get_params().items()
        if name.rpartition("__")[2] in ("sp", "lags", "period", "periods")
        and np.asarray(value).dtype.kind in "if"
        for length in np.ravel(value).tolist()
        if length > 1
    }
    for x, length in product(series.members, sorted(lengths)):
        # A year of working days slips as it is given, whatever the leap days do.
        period, times = seasonal_clock(x.grid, x.index, length, bool(x.grid.pattern))
        if times is None:
            continue
        if not x.grid.pattern:
            advice = "its season slips when the clocks change. Leave it out"
        elif period != length:
            advice = f"a season of {length} has {period:g} rows. Pass that number"
        elif (np.diff(times) != 1).any():
            advice = "its season slips at each closed period or holiday. Leave it out"
        else:
            continue
        notify(
            "slip",
            f"{title} counts rows, but on the grid ({x.grid}) {advice}, or pass sp to "
            "the forecaster.",
        )

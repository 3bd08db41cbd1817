"""The columns of a long frame and of its forecasts, whether in pandas or in Dask."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandas.api import types

from skbayests.inputs._labels import as_dates, is_row_number, tidy_index
from skbayests.inputs._notices import notify
from skbayests.sampling._types import Array

IS_FUTURE = "__is_future"
_DATES = np.dtype("datetime64[us]")
_RESET_INDEXES = "index", "level_0"  # what reset_index calls one that has no name


@dataclass(frozen=True)
class Columns:
    """Their names. ``time_dtype`` is that of the forecasts' times."""

    key: Hashable
    time: Hashable
    target: Hashable
    warning: Hashable
    covariates: list[Hashable]
    past_only: list[Hashable]  # columns of X that have no future values
    numbers: list[str]
    time_dtype: np.dtype

    @classmethod
    def of(
        cls,
        data: pd.DataFrame,
        future: pd.DataFrame,
        key: Hashable,
        time: Hashable,
        target: Hashable,
        warning: Hashable,
        levels: list[float],
        past_only: list[Hashable],
        named: list[Hashable],
    ) -> "Columns":
        """Check the frames' columns, without reading a row.

        ``named`` are those that the forecaster asks for by name.
        """
        numbers, covariates = ["mean", *map(str, levels)], []
        taken = [key, time, *numbers, "error", warning]
        if len(set(taken)) < len(taken) or target in (key, time):
            raise ValueError(
                "id_col, time_col, target_col and warning_col must differ from each "
                f"other and from {[*numbers, 'error']}. Rename one."
            )
        _require(data, "data", [key, time, target], "id_col, time_col and target_col")
        _require(data, "data", past_only, "censored")
        if future is not None:
            _require(future, "X_future", [key, time], "id_col and time_col")
            others = key, time, target, *past_only
            covariates = [x for x in future.columns if x not in others]
            covariates = [
                x for x in covariates if x in named or not _numbers_rows(future, x)
            ]
            _require(data, "data", covariates, "the covariates of X_future")
            for name in (key, time):
                dtypes = [_plain(frame[name].dtype) for frame in (data, future)]
                if _family(dtypes[0]) != _family(dtypes[1]):
                    raise TypeError(
                        f"Column {name!r} is {dtypes[0]} in data, but {dtypes[1]} in "
                        "X_future. Convert one with astype or pd.to_datetime."
                    )
        dtype = _dtype_of_times(_plain(data[time].dtype))
        return cls(key, time, target, warning, covariates, past_only, numbers, dtype)

    def parts(self, data: pd.DataFrame, future: pd.DataFrame) -> list[pd.DataFrame]:
        """Return the rows that are needed, in frames to concatenate."""
        labels = [self.key, self.time, *self.covariates]
        parts = [
            data[[*labels, *self.past_only, self.target]].assign(**{IS_FUTURE: False})
        ]
        if self.covariates:
            parts.append(future[labels].assign(**{IS_FUTURE: True}))
            # Dask cannot join categories to plain labels, nor to other categories.
            for name in (self.key, self.time):
                dtypes = [part[name].dtype for part in parts]
                if dtypes[0] != dtypes[1] or not isinstance(data, pd.DataFrame):
                    parts = [x.astype({name: _plain(x[name].dtype)}) for x in parts]
        return parts

    def times(self, labels: pd.Index) -> pd.Index:
        """Return a forecaster's labels as the result holds them."""
        if self.time_dtype == _DATES and labels.dtype != _DATES:
            labels = as_dates(labels)
            if not isinstance(labels, pd.DatetimeIndex) or labels.tz is not None:
                raise TypeError(
                    f"Column {self.time!r} holds text or objects that are not plain "
                    "dates. Convert it, and name its time zone, as with "
                    "pd.to_datetime(..., utc=True).dt.tz_convert('Europe/Berlin')."
                )
        return labels.astype(self.time_dtype, copy=False)

    def last_time(self, labels: pd.Index) -> pd.Index:
        """Return that of a series that has failed, or else a missing one."""
        try:
            return self.times(tidy_index(labels.dropna(), "y").sort_values()[[-1]])
        except (ValueError, TypeError, IndexError):
            return pd.Index([None], dtype=self.time_dtype)

    def table(
        self, keys: pd.Series, times: list[pd.Index], numbers: list[Array], *texts: list
    ) -> pd.DataFrame:
        """Join the results of some series. The texts are their errors and warnings."""
        rows = np.repeat(np.arange(len(times)), np.array(list(map(len, times)), int))
        labels = pd.Index([], dtype=self.time_dtype)
        cells = np.vstack([np.empty((0, len(self.numbers))), *numbers])
        columns = {self.key: keys.array.take(rows), self.time: labels.append(times)}
        columns |= dict(zip(self.numbers, cells.T, strict=True))
        for name, text in zip(["error", self.warning], texts, strict=True):
            if name is not None:
                columns[name] = pd.array(text, "string").take(rows)
        return pd.DataFrame(columns)


def _require(
    frame: pd.DataFrame, name: str, needed: list[Hashable], source: str
) -> None:
    found = list(frame.columns)
    for column in needed:
        if found.count(column) != 1:
            raise ValueError(
                f"{name} must have one column {column!r}, but has {found[:20]}. Check "
                f"{source}. If it is in the index, call reset_index()."
            )


def _numbers_rows(future: pd.DataFrame, name: Hashable) -> bool:
    """Whether a column is an index that was saved or reset, and so no covariate."""
    if is_row_number(name):
        return True
    if name not in _RESET_INDEXES or not types.is_integer_dtype(future.dtypes[name]):
        return False
    notify(
        "row numbers",
        f"The column {name!r} of X_future is taken for row numbers, and is left out. "
        "Drop it or, if it is a covariate, rename it.",
    )
    return True


def _plain(dtype: np.dtype) -> np.dtype:
    return dtype.categories.dtype if isinstance(dtype, pd.CategoricalDtype) else dtype


def _family(dtype: np.dtype) -> object:
    """Return what two dtypes must share for their labels to match."""
    if types.is_numeric_dtype(dtype):
        return "numbers"
    if isinstance(dtype, pd.PeriodDtype):
        return dtype
    return dtype.kind.replace("U", "O"), str(getattr(dtype, "tz", None))


def _dtype_of_times(dtype: np.dtype) -> np.dtype:
    if types.is_integer_dtype(dtype):  # wide enough for the steps to come
        return np.dtype(np.int64) if isinstance(dtype, np.dtype) else pd.Int64Dtype()
    is_kept = dtype.kind in "Mmf" or isinstance(dtype, pd.PeriodDtype)
    return dtype if is_kept else _DATES

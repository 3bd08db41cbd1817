"""Forecast each series on its own, in a pandas frame or in one partition of Dask's."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_string_dtype
from sktime.forecasting.base import BaseForecaster

from skbayests.base._adapter import SktimeAdapter
from skbayests.base._fitting import warn_of_absent_rows
from skbayests.base._forecaster import BayesianForecaster
from skbayests.base._panel import Frame, Panel
from skbayests.base._points import mean_as_point
from skbayests.base._workers import Workers
from skbayests.batch._columns import IS_FUTURE, Columns
from skbayests.batch._steps import Survey, on_grid_of_frame, on_step
from skbayests.inputs._grid import Grid
from skbayests.inputs._labels import tidy_index
from skbayests.inputs._notices import collecting, pass_on
from skbayests.inputs._tidy import as_numbers, tidy
from skbayests.model._interface import Marginal
from skbayests.sampling._types import Array


@dataclass(frozen=True)
class Request:
    """All that a worker needs besides the rows. ``step`` is ``freq``, if given."""

    forecaster: BaseForecaster
    fh: Any
    levels: list[float]
    columns: Columns
    step: Any

    def survey(self, frame: pd.DataFrame) -> Survey:
        """Return what all the rows of some series show of their steps."""
        if self.step is not None:
            return Survey.of([])
        past = frame.loc[~frame[IS_FUTURE].to_numpy(bool)]
        times = pd.Index(past[self.columns.time])
        rows = past.groupby(self.columns.key, observed=True, sort=False).indices
        return Survey.of(times[x] for x in rows.values())

    def answer(
        self, frame: pd.DataFrame, surveys: list[Survey], workers: Workers
    ) -> pd.DataFrame:
        """Return the forecasts, given all the rows of some series."""
        columns, is_past = self.columns, ~frame[IS_FUTURE].to_numpy(bool)
        codes, keys = pd.factorize(frame[columns.key], sort=True, use_na_sentinel=False)
        order = np.lexsort((~is_past, codes))  # each series' past, then its future
        sizes = np.bincount(codes, minlength=len(keys))
        firsts = sizes.cumsum() - sizes
        n_pasts = np.bincount(codes[is_past], minlength=len(keys))
        rows = frame.take(order).set_index(columns.time)
        y, X = rows[columns.target], rows[columns.covariates + columns.past_only]
        known = np.flatnonzero(n_pasts)  # X_future may have more series than the data
        shares = []
        for k, first in zip(known, firsts[known], strict=True):
            own = X.iloc[first : first + sizes[k]] if X.shape[1] else None
            shares.append((pd.isna(keys[k]), y.iloc[first : first + n_pasts[k]], own))
        panel: Panel = Panel([columns.key], [(x,) for x in keys[known]], [y.name])
        outcome = partial(self._outcome, Survey.grids(surveys))
        results = panel.map(outcome, workers, shares) if shares else []
        parts: list[list] = [[result[k] for result in results] for k in range(4)]
        return columns.table(rows[columns.key].iloc[firsts[known]], *parts)

    def _outcome(
        self, grids: list[Grid], share: tuple[bool, pd.Series, Frame]
    ) -> tuple[pd.Index, Array, str | None, str | None]:
        """Return one series' times and numbers, its error and its warnings."""
        is_nameless, y, X = share
        error = None
        with collecting() as notices:
            try:
                if is_nameless:
                    raise ValueError(
                        f"These {len(y)} rows have no {self.columns.key!r}. Name their "
                        "series, or drop them."
                    )
                labels, numbers = self._forecast(y, X, grids)
                times = self.columns.times(labels)
            except Exception as fault:
                is_ours = type(fault) in (ValueError, TypeError)
                error = str(fault) if is_ours else f"{type(fault).__name__}: {fault}"
                times = self.columns.last_time(y.index)
                numbers = np.full((1, 1 + len(self.levels)), np.nan)
        pass_on(notices)
        return times, numbers, error, " ".join(map(str, notices.values())) or None

    def _forecast(
        self, y: pd.Series, X: Frame, grids: list[Grid]
    ) -> tuple[pd.Index, Array]:
        # In order, so that not even an error's message depends on that of the rows.
        given, past, future = tidy(_read(y.sort_index()), "y"), None, None
        if X is not None:
            past = _covariates(X.iloc[: len(y)])
        if X is not None and self.columns.covariates:
            if len(X) == len(y):
                raise ValueError("X_future has no rows for this series. Add them.")
            future = _covariates(X.iloc[len(y) :][self.columns.covariates])
        if self.step is None:
            y = on_grid_of_frame(given, grids)
        else:
            y = on_step(given, self.step)
        if y is not given:
            self._warn_of_absent_rows(given.index, y.index)
            past = None if past is None else past.reindex(y.index)
        fitted = self.forecaster.clone().fit(y, past, self.fh)
        if isinstance(fitted, SktimeAdapter):
            read = partial(_mean_and_quantiles, self.levels)
            return fitted._readings(*fitted._forecast_arguments(None, future), read)[0]
        means = fitted.predict_proba(X=future).mean()
        quantiles = fitted.predict_quantiles(X=future, alpha=self.levels)
        by_level = quantiles.droplevel(0, axis=1)[self.levels]
        return quantiles.index, np.column_stack([means, by_level])

    def _warn_of_absent_rows(self, given: pd.Index, every: pd.Index) -> None:
        """Warn as a fit would have, had they not been given a row of NaN."""
        n_absent = int(np.count_nonzero(every >= given[0])) - len(given)
        parts = [self.forecaster, *self.forecaster.get_params().values()]
        for part in (x for x in parts if isinstance(x, BayesianForecaster)):
            warn_of_absent_rows(n_absent, part._model().absence_warning)


def _read(column: pd.Series) -> pd.Series:
    """Return numbers for text that has only them, as when another series has a typo."""
    if not is_string_dtype(column.dtype):  # objects pass too
        return column
    cells, is_stray = as_numbers(column)
    numbers = pd.Series(cells, column.index, name=column.name).infer_objects()
    return column if is_stray.any() else numbers


def _covariates(rows: pd.DataFrame) -> pd.DataFrame:
    """Leave any categories as they are, since a pipeline may encode them."""
    rows = rows.sort_index()
    rows = rows.set_axis(tidy_index(rows.index, "X")).sort_index()
    return rows.apply(_read) if any(map(is_string_dtype, rows.dtypes)) else rows


def _mean_and_quantiles(levels: list[float], marginal: Marginal) -> Array:
    return np.append(mean_as_point(marginal), marginal.quantiles(levels))

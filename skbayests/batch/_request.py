"""Forecast each series on its own, in a pandas frame or in the partitions of Dask's."""

import sys
import warnings
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sktime.forecasting.base import BaseForecaster

from skbayests._optional import import_optional
from skbayests.base._adapter import SktimeAdapter
from skbayests.base._panel import Frame, Panel
from skbayests.base._points import mean_as_point
from skbayests.base._workers import IN_TURN, Workers
from skbayests.batch._columns import IS_FUTURE, Columns
from skbayests.inputs._notices import category, collecting, pass_on
from skbayests.model._interface import Marginal
from skbayests.sampling._types import Array


@dataclass(frozen=True)
class Request:
    """All that a worker needs besides the rows."""

    forecaster: BaseForecaster
    fh: Any
    levels: list[float]
    columns: Columns

    def answer(self, frame: pd.DataFrame, workers: Workers) -> pd.DataFrame:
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
        results = panel.map(self._outcome, workers, shares) if shares else []
        parts: list[list] = [[result[k] for result in results] for k in range(4)]
        return columns.table(rows[columns.key].iloc[firsts[known]], *parts)

    def _outcome(
        self, share: tuple[bool, pd.Series, Frame]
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
                labels, numbers = self._forecast(y, X)
                times = self.columns.times(labels)
            except Exception as fault:
                is_ours = type(fault) in (ValueError, TypeError)
                error = str(fault) if is_ours else f"{type(fault).__name__}: {fault}"
                times = self.columns.last_time(y.index)
                numbers = np.full((1, 1 + len(self.levels)), np.nan)
        pass_on(notices)
        return times, numbers, error, " ".join(map(str, notices.values())) or None

    def _forecast(self, y: pd.Series, X: Frame) -> tuple[pd.Index, Array]:
        # In order, so that not even an error's message depends on that of the rows.
        y, past, future = y.sort_index(), None, None
        if X is not None:
            past = X.iloc[: len(y)].sort_index()
        if X is not None and self.columns.covariates:
            future = X.iloc[len(y) :][self.columns.covariates].sort_index()
            if future.empty:
                raise ValueError("X_future has no rows for this series. Add them.")
        fitted = self.forecaster.clone().fit(y, past, self.fh)
        if isinstance(fitted, SktimeAdapter):
            read = partial(_mean_and_quantiles, self.levels)
            return fitted._readings(*fitted._forecast_arguments(None, future), read)[0]
        means = fitted.predict_proba(X=future).mean()
        quantiles = fitted.predict_quantiles(X=future, alpha=self.levels)
        by_level = quantiles.droplevel(0, axis=1)[self.levels]
        return quantiles.index, np.column_stack([means, by_level])


def _mean_and_quantiles(levels: list[float], marginal: Marginal) -> Array:
    return np.append(mean_as_point(marginal), marginal.quantiles(levels))


def forecast_lazily(
    request: Request, data: pd.DataFrame, future: pd.DataFrame
) -> pd.DataFrame:
    """Return a Dask frame of forecasts, with as many partitions as the data."""
    dask, frames = (import_optional(x, "dask") for x in ("dask", "dask.dataframe"))
    pickler = import_optional("cloudpickle", "dask")
    if isinstance(future, pd.DataFrame):
        future = frames.from_pandas(future, npartitions=1, sort=False)
    parts = request.columns.parts(data, future)
    rows = (
        frames.concat(parts, ignore_unknown_divisions=True) if parts[1:] else parts[0]
    )
    # With plain tasks, the loss of a worker repeats only what that worker held.
    rows = rows.shuffle(
        request.columns.key,
        ignore_index=True,
        npartitions=data.npartitions,
        shuffle_method="tasks",
    )
    # As a task of its own, the request is not copied into that of every partition.
    shared = dask.delayed(pickler.loads)(pickler.dumps(request))
    empty = request.answer(rows._meta, IN_TURN)
    return rows.map_partitions(_answer, shared, meta=empty, clear_divisions=True)


def _answer(rows: pd.DataFrame, request: Request) -> pd.DataFrame:
    with collecting() as notices:
        table = request.answer(rows, IN_TURN)
    # On a cluster, distributed's own warn reaches the client.
    warn = getattr(sys.modules.get("distributed"), "warn", warnings.warn)
    for kind, notice in notices.items():
        warn(str(notice), category(kind))
    return table

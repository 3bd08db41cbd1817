"""Forecast the series of one pandas frame, each on its own."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sktime.forecasting.base import BaseForecaster

from skbayests.base._adapter import SktimeAdapter
from skbayests.base._panel import Frame, Panel
from skbayests.base._workers import Workers
from skbayests.batch._columns import IS_FUTURE, Columns
from skbayests.inputs._notices import collecting, pass_on
from skbayests.model._marginal import Marginal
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
        y, X = rows[columns.target], rows[columns.covariates]
        known = np.flatnonzero(n_pasts)  # X_future may have more series than the data
        shares = [
            (
                bool(pd.isna(keys[k])),
                y.iloc[firsts[k] : firsts[k] + n_pasts[k]],
                X.iloc[firsts[k] : firsts[k] + sizes[k]]
                if columns.covariates
                else None,
            )
            for k in known
        ]
        panel: Panel = Panel([columns.key], [(x,) for x in keys[known]], [y.name])
        results = panel.map(self._outcome, workers, shares) if shares else []
        parts: list[list] = [[result[k] for result in results] for k in range(4)]
        return columns.table(rows[columns.key].iloc[firsts[known]], *parts)

    def _outcome(
        self, share: pd.DataFrame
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
        past, future = (
            (None, None) if X is None else (X.iloc[: len(y)], X.iloc[len(y) :])
        )
        if future is not None and future.empty:
            raise ValueError("X_future has no rows for this series. Add them.")
        y, past, future = (
            x if x is None else x.sort_index() for x in (y, past, future)
        )
        fitted = self.forecaster.clone().fit(y, past, self.fh)
        if isinstance(fitted, SktimeAdapter):
            read = partial(_mean_and_quantiles, self.levels)
            return fitted._readings(*fitted._forecast_arguments(None, future), read)[0]
        means = fitted.predict_proba(X=future).mean()
        quantiles = fitted.predict_quantiles(X=future, alpha=self.levels)
        by_level = quantiles.droplevel(0, axis=1)[self.levels]
        return quantiles.index, np.column_stack([means, by_level])


def _mean_and_quantiles(levels: list[float], marginal: Marginal) -> Array:
    return np.append(marginal.mean(), marginal.quantiles(levels))

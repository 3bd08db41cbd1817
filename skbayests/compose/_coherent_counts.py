"""``predict_pmf`` and ``predict_cdf`` of a hierarchy of counts."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import betaincinv

from skbayests._arguments import central_levels, check_cells, check_number
from skbayests.base._panel import Frame, Horizon
from skbayests.base._pmf import BAND_COLUMNS, pmf_table
from skbayests.base._state import all_or_nothing
from skbayests.distributions._count import CountMarginal
from skbayests.distributions._derived import marginal_of_paths
from skbayests.sampling._types import Array

if TYPE_CHECKING:
    from skbayests.compose._coherent import CoherentForecaster


@all_or_nothing
def predict_pmf(
    self: "CoherentForecaster", fh: Any, X: Any = None, coverage: float = 0.95
) -> pd.DataFrame:
    """Forecast the probability of each count, for every part and total.

    Reconciled paths belong to no one posterior draw. So the band is not that of a
    single forecaster: it shows only the Monte Carlo error of the probability.

    Parameters
    ----------
    fh : int, list or ForecastingHorizon
    X : DataFrame, optional
        Future covariates.
    coverage : float, default=0.95

    Returns
    -------
    DataFrame
        Rows (series, time, count); columns ``probability``, ``lower`` and ``upper``.
    """
    if _passes_through(self, "predict_pmf"):
        return self._parts.predict_pmf(fh, X, coverage)
    fh, X = self._forecast_arguments(fh, X)
    check_number("coverage", coverage, below=1)
    labels, rows = _read(self, fh, X, partial(_pmf, coverage))
    n_cells = sum(table.size for row in rows for table in row)
    check_cells("The pmfs", n_cells, "Ask for fewer times, or use predict_proba.")
    tables = [pd.concat(x, keys=labels, names=[labels.name or "time"]) for x in rows]
    return self._outputs().stacked(tables)


@all_or_nothing
def predict_cdf(
    self: "CoherentForecaster",
    fh: Any,
    threshold: float,
    X: Any = None,
    coverage: float = 0.95,
) -> pd.DataFrame:
    """Forecast P(Y ≤ threshold), with a band for its Monte Carlo error.

    Parameters
    ----------
    fh : int, list or ForecastingHorizon
    threshold : float
    X : DataFrame, optional
        Future covariates.
    coverage : float, default=0.95

    Returns
    -------
    DataFrame
        Rows (series, time); columns ``probability``, ``lower`` and ``upper``.
    """
    if _passes_through(self, "predict_cdf"):
        return self._parts.predict_cdf(fh, threshold, X, coverage)
    fh, X = self._forecast_arguments(fh, X)
    check_number("threshold", threshold, above=-np.inf)
    check_number("coverage", coverage, below=1)

    def read(marginal: CountMarginal, n_paths: int) -> list[float]:
        chance = marginal.cdf(threshold)
        return [chance, *_band(np.array([chance]), n_paths, coverage)[:, 0]]

    labels, rows = _read(self, fh, X, read)
    tables = [pd.DataFrame(row, labels, BAND_COLUMNS) for row in rows]
    return self._outputs().stacked(tables)


def _passes_through(forecaster: "CoherentForecaster", method: str) -> bool:
    """Whether the data has no totals. The forecaster must be one of counts."""
    forecaster.check_is_fitted()
    if not hasattr(forecaster._parts, method):
        raise TypeError(
            f"{method} needs a hierarchy of a count forecaster, such as "
            f"AutoCountForecaster, but this has a {type(forecaster._parts).__name__}. "
            "Use predict_proba."
        )
    return forecaster._tree is None


def _read(
    forecaster: "CoherentForecaster", fh: Horizon, X: Frame, read: Callable
) -> tuple[pd.Index, list[list]]:
    """Return the labels, and ``read(marginal, n_paths)`` by output and time."""
    draws = forecaster._fitted.draws(fh, X)
    rows: list[list] = [[] for _ in forecaster._outputs().members]
    for column, paths in draws.periods:
        for row, values in zip(rows[column :: draws.n_columns], paths, strict=True):
            row.append(read(marginal_of_paths(values, True, False), draws.n_paths))
    return draws.labels, rows


def _pmf(coverage: float, marginal: CountMarginal, n_paths: int) -> pd.DataFrame:
    band = _band(marginal.masses, n_paths, coverage)
    return pmf_table(marginal, marginal.edges, band)


def _band(chances: Array, n_paths: int, coverage: float) -> Array:
    """Return Jeffreys' interval for the share of paths, as (end, chance)."""
    ends = np.array(central_levels(coverage))[:, None]
    low, high = betaincinv(n_paths * chances + 0.5, n_paths * (1 - chances) + 0.5, ends)
    return np.array([np.minimum(low, chances), np.maximum(high, chances)])

"""The work done for one member of a panel: plain functions that a worker can load."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from sktime.forecasting.base import BaseForecaster, ForecastingHorizon

from skbayests.base._horizon import check_times
from skbayests.base._panel import Member
from skbayests.base._summary import summarise
from skbayests.distributions._cellwise import Law
from skbayests.sampling._seeds import PATHS, stream
from skbayests.sampling._types import Array, visible


def fitted(member: Member) -> Member:
    # sktime's fit, not ours, which would warn once for each series.
    forecaster = BaseForecaster.fit(copy(member.forecaster), member.y, member.X)
    return replace(member, forecaster=forecaster)


def updated(update_params: bool, member: Member) -> Member:
    if member.y is None:
        return member
    forecaster = copy(member.forecaster)
    forecaster._update_series(member.y, member.X, update_params)
    return replace(member, forecaster=forecaster)


def summary_of(member: Member) -> pd.DataFrame:
    forecaster = member.forecaster
    return summarise(visible(forecaster._model_fit.draws), forecaster._element_names)


def laws_of(fh: Any, member: Member) -> tuple[pd.Index, list[Law]]:
    return member.forecaster._series_laws(fh, member.X)


def residuals_of(
    point: Callable[[Law], float], member: Member
) -> tuple[pd.Index, Array]:
    history = member.forecaster._history
    y = pd.Series(history.values, history.index) if member.y is None else member.y
    errors, seen = y.to_numpy(copy=True), y.notna().to_numpy()
    check_times(int(seen.sum()))
    if seen.any():
        ahead = history.locate(y.index[seen], "y") - len(history.index) + 1
        laws = laws_of(ForecastingHorizon(ahead, is_relative=True), member)[1]
        errors[seen] -= [point(law) for law in laws]
    return y.index, errors


def paths_of(
    fh: Any, n_paths: int, seed: int, places: dict[Any, int], member: Member
) -> pd.DataFrame:
    forecaster = member.forecaster
    data, rows, labels = forecaster._request(fh, member.X)
    if rows[0] < len(forecaster._history.index):
        raise ValueError(
            f"Paths run into the future, but fh includes {labels[0]}, which is not "
            "after the cutoff. Use predict_proba in sample."
        )
    rng = stream(seed, PATHS, places[member.instance, member.column])
    return pd.DataFrame(forecaster._paths(data, rows, int(n_paths), rng), labels)


def covariance_of(fh: Any, member: Member) -> tuple[pd.Index, pd.DataFrame]:
    """Combine the marginal laws' variances with the correlations of joint paths."""
    forecaster = member.forecaster
    data, rows, labels = forecaster._request(fh, member.X)
    correlation = np.eye(len(rows))  # one-step errors in sample are uncorrelated
    future = np.flatnonzero(rows >= len(forecaster._history.index))
    if len(future):
        n_paths = min(50_000, 10_000_000 // len(future))
        paths = forecaster._paths(
            data, rows[future], n_paths, forecaster._forecast_stream()
        )
        paths = paths - paths.mean(axis=1, keepdims=True)
        paths /= np.maximum(np.linalg.norm(paths, axis=1, keepdims=True), 1e-300)
        correlation[np.ix_(future, future)] = paths @ paths.T
    variances = np.array([law.var() for law in laws_of(fh, member)[1]])
    covariance = correlation * np.outer(np.sqrt(variances), np.sqrt(variances))
    np.fill_diagonal(covariance, variances)
    return labels, pd.DataFrame(covariance, columns=labels)

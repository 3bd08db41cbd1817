"""One fitted series, and the forecasts that are read from it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sktime.forecasting.base import ForecastingHorizon

from skbayests.distributions._cellwise import Marginal
from skbayests.inputs._covariates import judge_unseen_values
from skbayests.inputs._history import History
from skbayests.inputs._horizon import check_times
from skbayests.model._interface import Posterior
from skbayests.model._observations import Observations
from skbayests.sampling._seeds import FORECASTING, PATHS, digest, stream
from skbayests.sampling._types import Array


@dataclass(frozen=True)
class Member:
    """A series and its posterior. ``seed`` and ``generation`` are as in `Run`.

    ``fingerprint`` is a digest of the series, which sets its paths' noise apart from
    that of others with the same seed. A fit saved in format 1 has none until it is
    updated, and so keeps its paths.
    """

    history: History
    posterior: Posterior
    seed: int
    generation: int
    fingerprint: int | None = None

    def stream(self) -> np.random.Generator:
        """Return the generator of its forecasts, which is the same at every call."""
        return stream(self.seed, FORECASTING)

    def element_names(self, parameter: str, size: int) -> list[Any]:
        """Name the elements of a vector of draws."""
        block = self.posterior.design.blocks.get(parameter)
        return block.labels(self.history.effects) if block else list(range(1, size + 1))

    def request(self, X: Any, fh: Any) -> tuple[Observations, Array, pd.Index]:
        """Return the data, the rows and their labels for one forecast."""
        rows, labels = self.history.rows_of(fh)
        data = self.history.extended(rows, X, self.posterior.needs_every_row)
        if names := self.history.effects:
            inert = np.abs(self.posterior.draws["coef"]).max(axis=(0, 1)) < 1e-300
            limited = self.posterior.limits_covariates
            data = judge_unseen_values(data, rows, names, inert, limited)
        return data, rows, labels

    def marginals(self, X: Any, fh: Any) -> tuple[pd.Index, list[Marginal]]:
        data, rows, labels = self.request(X, fh)
        return labels, self.posterior.marginals(data, rows, self.stream())

    def readings(self, X: Any, fh: Any, read: Any) -> tuple[pd.Index, Array]:
        """Return ``read`` of each marginal, which is far smaller to keep or to send."""
        labels, marginals = self.marginals(X, fh)
        return labels, np.array(list(map(read, marginals)), float)

    def path_stream(self, seed: int, place: int, name: str) -> np.random.Generator:
        """Return the generator of its paths, given its place and name in the panel."""
        if self.fingerprint is None:
            return stream(seed, PATHS, place)
        return stream(seed, PATHS, self.fingerprint, digest(name.encode()))

    def paths(
        self, X: Any, rng: np.random.Generator, fh: Any, n_paths: int
    ) -> pd.DataFrame:
        data, rows, labels = self.request(X, fh)
        past, future = np.split(rows, [rows.searchsorted(len(self.history.index))])
        parts = (
            [self.posterior.paths(data, future, n_paths, rng)] if len(future) else []
        )
        if len(past):
            marginals = self.posterior.marginals(data, past, self.stream())
            parts.insert(
                0, np.array([marginal.sample(n_paths, rng) for marginal in marginals])
            )
        return pd.DataFrame(np.concatenate(parts), labels, copy=False)

    def residuals(
        self, X: Any, y: pd.Series | None, point: Callable[[Marginal], float]
    ) -> tuple[pd.Index, Array]:
        history = self.history
        y = pd.Series(history.values, history.index) if y is None else y
        errors, seen = y.to_numpy(copy=True), y.notna().to_numpy()
        errors[closed := ~history.has_rows(y.index)] = np.nan
        seen = seen & ~closed
        check_times(int(seen.sum()))
        if seen.any():
            ahead = history.locate(y.index[seen], "y") - len(history.index) + 1
            marginals = self.marginals(X, ForecastingHorizon(ahead, is_relative=True))[
                1
            ]
            errors[seen] -= [point(marginal) for marginal in marginals]
        return y.index, errors

    def covariance(self, X: Any, fh: Any) -> tuple[pd.Index, pd.DataFrame]:
        data, rows, labels = self.request(X, fh)
        future, paths = rows[rows >= len(self.history.index)], np.empty((0, 1))
        if len(future):
            n_paths = n_paths_for_correlations(len(future))
            paths = self.posterior.paths(data, future, n_paths, self.stream())
        marginals = self.posterior.marginals(data, rows, self.stream())
        return labels, pd.DataFrame(covariance_of(marginals, paths), columns=labels)


def n_paths_for_correlations(n_times: int) -> int:
    """Return how many paths `covariance_of` should get."""
    return min(50_000, 10_000_000 // n_times)


def covariance_of(marginals: list[Marginal], paths: Array) -> Array:
    """Combine their variances with the correlations of paths of the last ones."""
    correlation = np.eye(len(marginals))  # one-step errors in sample are uncorrelated
    paths = paths - paths.mean(axis=1, keepdims=True)
    paths /= np.maximum(np.linalg.norm(paths, axis=1, keepdims=True), 1e-300)
    first = len(marginals) - len(paths)
    correlation[first:, first:] = paths @ paths.T
    variances = np.array([marginal.var() for marginal in marginals])
    covariance = correlation * np.outer(np.sqrt(variances), np.sqrt(variances))
    np.fill_diagonal(covariance, variances)
    return covariance

"""One fitted series, and the forecasts that are read from it."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sktime.forecasting.base import ForecastingHorizon

from skbayests.distributions._cellwise import Law
from skbayests.inputs._history import History
from skbayests.inputs._horizon import check_times
from skbayests.model._interface import Posterior
from skbayests.model._observations import Observations
from skbayests.sampling._seeds import FORECASTING, stream
from skbayests.sampling._types import Array


@dataclass(frozen=True)
class Member:
    """A series and its posterior. ``seed`` and ``generation`` are as in `Run`."""

    history: History
    posterior: Posterior
    seed: int
    generation: int

    def stream(self) -> np.random.Generator:
        """Return the generator of its forecasts, which is the same at every call."""
        return stream(self.seed, FORECASTING)

    def element_names(self, parameter: str, size: int) -> list[Any]:
        """Name the elements of a vector of draws."""
        block = self.posterior.design.blocks.get(parameter)
        return block.labels(self.history.names) if block else list(range(1, size + 1))

    def request(self, X: Any, fh: Any) -> tuple[Observations, Array, pd.Index]:
        """Return the data, the rows and their labels for one forecast."""
        rows, labels = self.history.rows_of(fh)
        data = self.history.extended(rows, X, self.posterior.needs_every_row)
        if self.history.names:
            self._warn_of_unknown_effects(data, rows)
        return data, rows, labels

    def marginals(self, X: Any, fh: Any) -> tuple[pd.Index, list[Law]]:
        data, rows, labels = self.request(X, fh)
        return labels, self.posterior.marginals(data, rows, self.stream())

    def paths(
        self, X: Any, rng: np.random.Generator, fh: Any, n_paths: int
    ) -> pd.DataFrame:
        data, rows, labels = self.request(X, fh)
        if rows[0] < len(self.history.index):
            raise ValueError(
                f"Paths run into the future, but fh includes {labels[0]}, which is not "
                "after the cutoff. Use predict_proba in sample."
            )
        return pd.DataFrame(self.posterior.paths(data, rows, n_paths, rng), labels)

    def residuals(
        self, X: Any, y: pd.Series | None, point: Callable[[Law], float]
    ) -> tuple[pd.Index, Array]:
        history = self.history
        y = pd.Series(history.values, history.index) if y is None else y
        errors, seen = y.to_numpy(copy=True), y.notna().to_numpy()
        check_times(int(seen.sum()))
        if seen.any():
            ahead = history.locate(y.index[seen], "y") - len(history.index) + 1
            laws = self.marginals(X, ForecastingHorizon(ahead, is_relative=True))[1]
            errors[seen] -= [point(law) for law in laws]
        return y.index, errors

    def covariance(self, X: Any, fh: Any) -> tuple[pd.Index, pd.DataFrame]:
        """Combine the marginal variances with the correlations of joint paths."""
        data, rows, labels = self.request(X, fh)
        correlation = np.eye(len(rows))  # one-step errors in sample are uncorrelated
        future = np.flatnonzero(rows >= len(self.history.index))
        if len(future):
            n_paths = min(50_000, 10_000_000 // len(future))
            paths = self.posterior.paths(data, rows[future], n_paths, self.stream())
            paths = paths - paths.mean(axis=1, keepdims=True)
            paths /= np.maximum(np.linalg.norm(paths, axis=1, keepdims=True), 1e-300)
            correlation[np.ix_(future, future)] = paths @ paths.T
        laws = self.posterior.marginals(data, rows, self.stream())
        variances = np.array([law.var() for law in laws])
        covariance = correlation * np.outer(np.sqrt(variances), np.sqrt(variances))
        np.fill_diagonal(covariance, variances)
        return labels, pd.DataFrame(covariance, columns=labels)

    def _warn_of_unknown_effects(self, data: Observations, rows: Array) -> None:
        inert = np.abs(self.posterior.draws["coef"]).max(axis=(0, 1)) < 1e-300
        usual = data.covariates[data.span.start]
        for column in np.flatnonzero(inert & (data.covariates[rows] != usual).any(0)):
            warnings.warn(
                f"Column {self.history.names[column]!r} of X never varied in the "
                "fitted rows, so its effect is unknown and the forecast ignores it. "
                "Fit again once it has varied, or allow for it yourself.",
                stacklevel=2,
            )

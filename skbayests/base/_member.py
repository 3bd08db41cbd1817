"""One fitted series, and the forecasts that are read from it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import pandas as pd

from skbayests.base._panel import Frame, Horizon
from skbayests.base._timings import Timings
from skbayests.distributions._derived import mixed
from skbayests.inputs._extrapolation import judge_unseen_values
from skbayests.inputs._history import History
from skbayests.inputs._horizon import check_times
from skbayests.model._interface import Marginal, Posterior
from skbayests.model._known import KnownEffects
from skbayests.model._observations import Observations
from skbayests.sampling._numbers import TINY
from skbayests.sampling._run import FORECASTING, PATHS, digest, stream
from skbayests.sampling._types import Array, Labels, Parts, Rng

Forecast = tuple[pd.Index, Sequence[Marginal]]  # of one series
Covariance = tuple[pd.Index, pd.DataFrame]  # a row and a column for each time
Readings = tuple[pd.Index, Array]  # a row for each time
Known = tuple[pd.Index, KnownEffects]  # with the labels of fitted rows
Reader = Callable[[Marginal], float | Array]
_MOST_PATHS, _MOST_CELLS = 50_000, 10_000_000  # for correlations to two decimals
_MISSING = 1e3  # beyond the arcsinh of any float


@dataclass(frozen=True)
class Quantiles:
    """The `Reader` of some quantiles."""

    levels: list[float]

    def __call__(self, marginal: Marginal) -> Array:
        return marginal.quantiles(self.levels)


def read_each(read: Reader, forecast: Forecast) -> Readings:
    """Return a row for each time, which is far smaller to keep or to send."""
    return forecast[0], np.array(list(map(read, forecast[1])), float)


def n_paths_for_correlations(n_times: int) -> int:
    """Return how many paths `covariance_of` should get."""
    return min(_MOST_PATHS, _MOST_CELLS // n_times)


def covariance_of(marginals: Sequence[Marginal], paths: Array) -> Array:
    """Combine their variances with the correlations of paths of the last ones."""
    correlation = np.eye(len(marginals))  # one-step errors in sample are uncorrelated
    paths = paths - paths.mean(axis=1, keepdims=True)
    paths /= np.maximum(np.linalg.norm(paths, axis=1, keepdims=True), TINY)
    first = len(marginals) - len(paths)
    correlation[first:, first:] = paths @ paths.T
    variances = np.array([marginal.var() for marginal in marginals])
    covariance = correlation * np.outer(np.sqrt(variances), np.sqrt(variances))
    np.fill_diagonal(covariance, variances)
    return covariance


def product_index(*factors: Sequence) -> pd.MultiIndex:
    """Return ``MultiIndex.from_product``, which can take as long as the forecast."""
    if len(factors[0]) > 1 or type(factors[0][0]) not in (str, int):
        return pd.MultiIndex.from_product(factors)
    levels = [sorted(set(factor)) for factor in factors]
    places = [list(map(x.index, y)) for x, y in zip(levels, factors, strict=True)]
    codes = list(zip(*product(*places), strict=True))
    return pd.MultiIndex(levels, codes, verify_integrity=False)


@dataclass(frozen=True)
class Member:
    """A series and its posterior. ``seed`` and ``generation`` are as in `Run`.

    ``fingerprint`` is a digest of the series, which sets its paths' noise apart from
    that of others with the same seed.
    """

    history: History
    posterior: Posterior
    seed: int
    generation: int
    fingerprint: int

    def stream(self) -> Rng:
        """Return the generator of its forecasts, which is the same at every call."""
        return stream(self.seed, FORECASTING)

    def element_names(self, parameter: str, size: int) -> Labels:
        """Name the elements of a vector of draws."""
        block = self.posterior.design.blocks.get(parameter.rpartition(".")[2])
        if block is None:
            return list(range(1, size + 1))
        # A year of weeks is named as it was asked for, such as 52.
        asked = replace(self.history, counts_rows=True).clock()[0]
        season = self.posterior.design.blocks.get("season")
        periods = np.atleast_1d((asked or season.period) if season else ())
        return block.labels(self.history.effects, periods)

    def request(self, X: Frame, fh: Horizon) -> tuple[Observations, Array, pd.Index]:
        """Return the data, the rows and their labels for one forecast."""
        rows, labels = self.history.rows_of(fh)
        data = self.history.extended(rows, X, self.posterior.needs_every_row)
        if names := self.history.effects:
            data = judge_unseen_values(data, rows, names, self.posterior)
        return data, rows, labels

    def marginals(self, X: Frame, fh: Horizon) -> Forecast:
        data, rows, labels = self.request(X, fh)
        return labels, self.marginals_at(data, rows)

    def marginals_at(self, data: Observations, rows: Array) -> list[Marginal]:
        def forecast(data: Observations, rows: Array) -> Sequence[Marginal]:
            return self.posterior.marginals(data, rows, self.stream())

        return list(Timings.of(self.posterior, data, rows).by_row(forecast, mixed))

    def readings(self, X: Frame, fh: Horizon, read: Reader) -> Readings:
        return read_each(read, self.marginals(X, fh))

    def path_stream(self, name: str, seed: int) -> Rng:
        """Return the generator of its paths, given its name in the panel."""
        return stream(seed, PATHS, self.fingerprint, digest(name.encode()))

    def paths(self, X: Frame, rng: Rng, fh: Horizon, n_paths: int) -> pd.DataFrame:
        data, rows, labels = self.request(X, fh)
        past, future = np.split(rows, [rows.searchsorted(len(self.history.index))])
        parts = []
        if len(future):
            parts.append(Timings.of(self.posterior, data, future).paths(n_paths, rng))
        if len(past):
            marginals = self.marginals_at(data, past)
            parts.insert(0, np.array([x.sample(n_paths, rng) for x in marginals]))
        return pd.DataFrame(np.concatenate(parts), labels, copy=False)

    def known(self, X: Frame, fh: Horizon | None) -> Known:
        """Return the effects in the fitted rows or, given ``fh``, in all after them."""
        if fh is None:
            known = self.posterior.known_values(self.history.observations())
            return self.history.index, known
        (data, rows, _), n = self.request(X, fh), len(self.history.index)
        known = self.posterior.known_effects(data).at(np.arange(n, rows[-1] + 1))
        return self.history.index[:0], known

    def residuals(
        self, X: Frame, y: pd.Series | None, point: Callable[[Marginal], float]
    ) -> Readings:
        history = self.history
        y = pd.Series(history.values, history.index) if y is None else y
        errors, seen = y.to_numpy(copy=True), y.notna().to_numpy()
        errors[closed := ~history.has_rows(y.index)] = np.nan
        seen = seen & ~closed
        check_times(int(seen.sum()))
        if seen.any():
            ahead = history.locate(y.index[seen], "y") - len(history.index) + 1
            marginals = self.marginals(X, Horizon(ahead, is_relative=True))[1]
            errors[seen] -= [point(marginal) for marginal in marginals]
        return y.index, errors

    def covariance(self, X: Frame, fh: Horizon) -> Covariance:
        data, rows, labels = self.request(X, fh)
        future, paths = rows[rows >= len(self.history.index)], np.empty((0, 1))
        if len(future):
            n_paths = n_paths_for_correlations(len(future))
            timings = Timings.of(self.posterior, data, future)
            paths = timings.paths(n_paths, self.stream())
        marginals = self.marginals_at(data, rows)
        return labels, pd.DataFrame(covariance_of(marginals, paths), columns=labels)

    def to_parts(self) -> Parts:
        history, posterior = self.history.to_parts(), self.posterior.to_arrays()
        return vars(self) | {"history": history, "posterior": posterior}

    @classmethod
    def from_parts(cls, parts: Parts, kind: type[Posterior]) -> "Member":
        history = History.from_parts(parts["history"])
        posterior = kind.from_arrays(parts["posterior"])
        return replace(cls(**parts), history=history, posterior=posterior)


def fingerprint_of(history: History) -> int:
    # Single precision, so that the last digits of a transformer do not matter.
    numbers = np.column_stack([history.values, history.covariates])
    numbers = np.nan_to_num(np.arcsinh(numbers), nan=_MISSING)
    return digest(numbers.astype("<f4").tobytes())

"""The forecaster of one series, and the hooks that a model fills in."""

import warnings
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from skbayests._saving import Saved
from skbayests.base._arguments import (
    MAX_DRAWS,
    check_choice,
    check_integer,
    check_number,
)
from skbayests.base._history import History, check_magnitudes
from skbayests.base._prior import BasePrior
from skbayests.base._public import PublicForecaster
from skbayests.distributions._cellwise import Law
from skbayests.sampling._run import Run
from skbayests.sampling._seeds import FORECASTING, stream
from skbayests.sampling._types import Array, Fit, Observations

_WARN_BELOW_ESS = 100
_WARN_ABOVE_R_HAT = 1.05


class SeriesForecaster(Saved, PublicForecaster):
    """Takes one series down to arrays, and a model's answers back up to labels.

    A model implements the methods that raise NotImplementedError here. Each gets
    `Observations`; ``rows`` are sorted positions in them, in or out of sample. An
    in-sample forecast is the law of that period given the periods before it.
    """

    _convergence_remedy: ClassVar[str] = "Raise n_draws and n_warmup."
    _prior_class: ClassVar[type[BasePrior] | None] = None

    n_draws: int
    sp: float | None
    prior: Any
    point: str
    n_jobs: int | None
    verbose: bool

    _history: History
    _model_fit: Fit
    _seed: int
    _generation: int

    def set_params(self, **params: Any) -> Self:
        """Set arguments, and forget the fit. ``prior__name`` sets a hyperparameter."""
        prior = params.get("prior", self.prior)
        nested = any(name.startswith("prior__") for name in params)
        if nested and isinstance(prior, str) and self._prior_class is not None:
            params["prior"] = self._prior_class._resolve(prior)
        return super().set_params(**params)

    def _check_arguments(self) -> None:
        """Raise ValueError for an invalid argument. Models extend this."""
        n_chains = getattr(self, "n_chains", 1)
        check_integer("n_chains", n_chains, 1, 1000)
        check_integer("n_draws", self.n_draws, 1, MAX_DRAWS // n_chains)
        check_integer("n_warmup", getattr(self, "n_warmup", 0), 0, MAX_DRAWS)
        check_number("sp", self.sp, None)
        if self.sp is not None and self.sp < 2 and self.sp != 1:
            raise ValueError(
                f"sp must be at least 2, or None for no season: {self.sp!r}."
            )
        check_choice("point", self.point, "auto", "mean", "median")
        check_choice("verbose", self.verbose, False, True)
        check_integer("n_jobs", self.n_jobs, -1000, 1000, None)
        if self.n_jobs == 0:
            raise ValueError("n_jobs must not be 0. Use 1, or -1 for every core.")
        if self._prior_class is None:
            check_choice("prior", self.prior, "scaled")
        else:
            self._prior_class._resolve(self.prior)

    def _checked_values(self, y: pd.Series) -> pd.Series:
        """Return the values to model, or raise for one that the model cannot take."""
        return y

    def _least_length(self) -> int:
        """Return the least number of observed values, at least 2."""
        raise NotImplementedError

    def _sample(self, data: Observations, run: Run, last: Fit | None) -> Fit:
        """Draw from the posterior; ``last`` is the fit that an update starts from."""
        raise NotImplementedError

    def _laws(
        self, data: Observations, rows: Array, rng: np.random.Generator
    ) -> list[Any]:
        """Return each row's predictive law. It must not depend on the other rows."""
        raise NotImplementedError

    def _paths(
        self, data: Observations, rows: Array, n_paths: int, rng: np.random.Generator
    ) -> Array:
        """Return joint draws of future rows, of shape (row, path)."""
        raise NotImplementedError

    def _log_likelihood(self, data: Observations) -> Array:
        """Return log p(y_t | earlier values, draw) as (chain x draw, row).

        Rows with no such term, as missing ones, are NaN.
        """
        raise NotImplementedError

    def _notes(self, history: History, fit: Fit) -> list[str]:
        """Return the model's own warnings about a fit."""
        return []

    def _element_names(self, parameter: str, size: int) -> list[Any]:
        """Name a vector's elements in ``summary``."""
        if parameter == "season":
            return [f"{('cos', 'sin')[k % 2]}{k // 2 + 1}" for k in range(size)]
        return self._history.names if parameter == "coef" else list(range(1, size + 1))

    @property
    def _period(self) -> float | None:
        return None if self.sp in (None, 1) else self.sp

    def _fit_series(self, y: pd.Series, X: pd.DataFrame | None, seed: int) -> None:
        y = self._values_of(y)
        self._check_length(y.to_numpy())
        self._seed, self._generation = seed, 0
        self._draw(History.start(y, X), len(y), None)

    def _update_series(self, y: pd.Series, X: pd.DataFrame | None, draw: bool) -> None:
        history = self._history.merge(self._values_of(y), X)
        n_new = len(history.index) - len(self._history.index)
        n_given = int((~y.index.isin(self._history.index)).sum())
        self._notices = []
        if draw and history.n_sampled < len(history.index):
            self._check_length(history.values)
            self._generation += 1
            self._draw(history, len(history.index) - n_new + n_given, self._model_fit)
        else:
            self._adopt(history, n_new - n_given)

    def _values_of(self, y: pd.Series) -> pd.Series:
        check_magnitudes(y.to_numpy(), y.index, "y")
        return self._checked_values(y)

    def _check_length(self, values: Array) -> None:
        n_observed = np.count_nonzero(~np.isnan(values))
        if n_observed == 0:
            raise ValueError(
                "Every value of y is missing (NaN). Pass observed values, or leave "
                "this series out."
            )
        if n_observed < (least := self._least_length()):
            raise ValueError(
                f"y is too short: it has {n_observed} observed values, and this "
                f"{type(self).__name__} needs at least {least}. Pass a longer series"
                + (", or choose a lower order." if least > 4 else ".")
            )

    def _draw(self, history: History, n_labels: int, last: Fit | None) -> None:
        self._notices = []
        self._adopt(history, len(history.index) - n_labels)
        run = Run(
            int(self.n_draws),
            int(getattr(self, "n_warmup", 0)),
            int(getattr(self, "n_chains", 1)),
            self._seed,
            self._generation,
            self.n_jobs,
            self.verbose,
        )
        self._model_fit = self._sample(history.observations(self._period), run, last)
        self._history = replace(history, n_sampled=len(history.index))
        ess, r_hat = self._model_fit.state["convergence"]
        if ess < _WARN_BELOW_ESS or r_hat > _WARN_ABOVE_R_HAT:
            message = (
                f"The draws may not represent the posterior: the lowest effective "
                f"sample size is {ess:.0f} (at least {_WARN_BELOW_ESS} is wanted) "
                f"and the highest R-hat is {r_hat:.3f} (at most {_WARN_ABOVE_R_HAT}). "
                f"{self._convergence_remedy} summary() shows each parameter."
            )
            self._notices.append(["convergence", message])
        self._notices += [
            ["model", note] for note in self._notes(history, self._model_fit)
        ]

    def _adopt(self, history: History, n_absent: int) -> None:
        """Remember the series, in which ``n_absent`` labels were newly filled in."""
        self._history = history
        self._set_cutoff(history.index[-1:])
        if 2 * n_absent > len(history.index):
            message = (
                f"Most periods from {history.index[0]} to {history.index[-1]} have no "
                "row in y. Look for a stray label, and convert labels such as 202401 "
                "with pd.to_datetime(index, format=...). If they are right, reindex "
                "with NaN."
            )
            self._notices = [*self._notices, ["input", message]]

    def _request(
        self, fh: Any, X: pd.DataFrame | None
    ) -> tuple[Observations, Array, pd.Index]:
        """Return the data, the rows and their labels for one forecast."""
        rows, labels = self._history.rows_of(fh)
        every_row = not self.get_tag("capability:non_contiguous_X")
        data = self._history.extended(self._period, rows, X, every_row)
        if self._history.names:
            self._warn_of_unknown_effects(data, rows)
        return data, rows, labels

    def _warn_of_unknown_effects(self, data: Observations, rows: Array) -> None:
        inert = np.abs(self._model_fit.draws["coef"]).max(axis=(0, 1)) < 1e-300
        usual = data.covariates[data.span.start]
        for column in np.flatnonzero(inert & (data.covariates[rows] != usual).any(0)):
            warnings.warn(
                f"Column {self._history.names[column]!r} of X never varied in the "
                "fitted rows, so its effect is unknown and the forecast ignores it. "
                "Fit again once it has varied, or allow for it yourself.",
                stacklevel=2,
            )

    def _forecast_stream(self) -> np.random.Generator:
        return stream(self._seed, FORECASTING)

    def _series_laws(
        self, fh: Any, X: pd.DataFrame | None
    ) -> tuple[pd.Index, list[Law]]:
        data, rows, labels = self._request(fh, X)
        return labels, self._laws(data, rows, self._forecast_stream())

    def _saved_attributes(self) -> dict[str, Any]:
        attributes = dict(self.__dict__)
        for name in {"_history", "_model_fit"} & attributes.keys():
            attributes[name] = dict(vars(attributes[name]))
        return attributes

    def _restore_attributes(self, attributes: dict[str, Any]) -> None:
        self.__dict__.update(attributes)
        if "_history" in attributes:
            self._history = History(**attributes["_history"])
            self._model_fit = Fit(**attributes["_model_fit"])

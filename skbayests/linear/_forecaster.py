"""What the AR and MA forecasters share: differences, the log, and their forecasts."""

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from skbayests.base._arguments import check_choice, check_integer
from skbayests.base._forecaster import BayesianForecaster
from skbayests.base._history import History
from skbayests.distributions import LogNormalMixture, NormalMixture
from skbayests.distributions._cellwise import CellwiseDistribution
from skbayests.linear._predictive import Predictive
from skbayests.linear._unit_root import looks_integrated
from skbayests.sampling._types import Array, Fit, Observations


class LinearForecaster(BayesianForecaster):
    """Base of the regressions with AR or MA errors."""

    _order_name: ClassVar[str]

    d: int | str
    log: bool
    fit_intercept: bool | None

    @property
    def order_probabilities_(self) -> pd.Series:
        """The posterior probability of each pair of ``d`` and order."""
        fit = self._sole("order_probabilities_")._model_fit
        index = pd.MultiIndex.from_product(
            [fit.state["differences"], fit.state["orders"]],
            names=["d", self._order_name],
        )
        return pd.Series(
            fit.state["order_probabilities"].ravel(), index, name="probability"
        )

    def _orders(self, data: Observations, most: int, values_each: int) -> range:
        """Return the given order, or under "auto" all that the series can support."""
        order = getattr(self, self._order_name)
        if order != "auto":
            return range(int(order), int(order) + 1)
        n_observed = int(np.count_nonzero(~np.isnan(data.values)))
        return range(min(max(n_observed // values_each, 1), most) + 1)

    def _differences(self) -> tuple[int, ...]:
        return (0, 1, 2) if self.d == "auto" else (int(self.d),)

    def _intercepts(self) -> tuple[bool, ...]:
        """Say for d = 0, 1 and 2 whether the differenced series has a mean."""
        chosen = self.fit_intercept
        return (True, True, False) if chosen is None else (bool(chosen),) * 3

    def _modelled(self, data: Observations) -> Observations:
        return replace(data, values=np.log(data.values)) if self.log else data

    def _check_arguments(self) -> None:
        super()._check_arguments()
        check_integer("d", self.d, 0, 2, "auto")
        check_choice("log", self.log, False, True)
        check_choice("fit_intercept", self.fit_intercept, None, True, False)

    def _checked_values(self, y: pd.Series) -> pd.Series:
        if self.log and (y <= 0).any():
            row = int(np.argmax(y <= 0))
            raise ValueError(
                f"log=True needs positive values, but y has {y.iloc[row]:g} at "
                f"{y.index[row]}. Set log=False, or use a count forecaster for counts."
            )
        return y

    def _notes(self, history: History, fit: Fit) -> list[str]:
        data = self._modelled(history.observations(self._period))
        if self.d != 0 or not looks_integrated(data):
            return []
        return [
            "y may have a unit root, a trend or explosive growth, but with d=0 its "
            "forecast returns to a fixed mean. Consider d=1 or d='auto', and log=True "
            "for growth."
        ]

    def _distribution_class(self) -> type[CellwiseDistribution]:
        return LogNormalMixture if self.log else NormalMixture

    def _predicts_median(self) -> bool:
        return self.point == "median" or (self.point == "auto" and self.log)

    def _laws(
        self, data: Observations, rows: Array, rng: np.random.Generator
    ) -> list[Any]:
        predictive = Predictive.of(self._model_fit, self.log)
        law = self._distribution_class()._law
        return [
            law(*parts)
            for parts in predictive.mixtures(self._modelled(data), rows, rng)
        ]

    def _paths(
        self, data: Observations, rows: Array, n_paths: int, rng: np.random.Generator
    ) -> Array:
        predictive = Predictive.of(self._model_fit, self.log)
        paths = predictive.paths(self._modelled(data), rows, n_paths, rng)
        return np.exp(np.minimum(paths, 700)) if self.log else paths

    def _log_likelihood(self, data: Observations) -> Array:
        predictive = Predictive.of(self._model_fit, self.log, every_draw=True)
        terms = predictive.log_likelihood(self._modelled(data), self._forecast_stream())
        return terms - np.log(data.values) if self.log else terms

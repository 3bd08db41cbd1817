"""What a pipeline asks of its forecaster, which may be wrapped, or not one of ours."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from skpro.distributions import Normal
from sktime.forecasting.base import BaseForecaster

from skbayests.base._adapter import SktimeAdapter
from skbayests.base._panel import Frame, Horizon, Panel
from skbayests.compose._histories import histories_of
from skbayests.compose._step import StepError
from skbayests.distributions._cellwise import CellwiseDistribution
from skbayests.distributions._mixture_marginal import NormalMixtureMarginal
from skbayests.inputs._history import History
from skbayests.model._marginal import Marginal
from skbayests.sampling._numbers import SMALL
from skbayests.sampling._seeds import RandomState, draw_seed


@dataclass(frozen=True)
class Inner:
    """A forecaster and the frame that it was fitted to. Results go by series."""

    forecaster: BaseForecaster
    data: pd.DataFrame

    def series(self) -> Panel[History]:
        if isinstance(self.forecaster, SktimeAdapter):
            return self.forecaster._outputs()
        return histories_of(self.data)

    def points(self, fh: Horizon, X: Frame) -> list[pd.Series]:
        table = pd.DataFrame(self.forecaster.predict(fh, X))
        return self.series().values_of(table)

    def points_at(self, labels: list[pd.Index], X: Frame) -> list[pd.Series]:
        """Return the points of each series at labels of its own, which fh cannot."""
        if not isinstance(self.forecaster, SktimeAdapter):
            raise self._error("gives no residuals for series of unequal length")
        panel = self.series()
        zeros = panel.frame([(x, np.zeros(len(x))) for x in labels])
        return panel.values_of(-self.forecaster._residuals(zeros, X))

    def marginals(self, fh: Horizon, X: Frame) -> list[list[Marginal]]:
        if isinstance(self.forecaster, SktimeAdapter):
            return [
                list(marginals) for _, marginals in self.forecaster._marginals(fh, X)
            ]
        forecast = self.forecaster.predict_proba(fh, X)
        if isinstance(forecast, CellwiseDistribution):
            marginals = forecast._marginals
        elif isinstance(forecast, Normal):
            sds = np.sqrt(np.maximum(forecast.var().to_numpy(), SMALL))
            marginals = np.frompyfunc(_normal, 2, 1)(forecast.mean().to_numpy(), sds)
        else:
            raise self._error(f"gives a {type(forecast).__name__}")
        table = pd.DataFrame(marginals, forecast.index, forecast.columns)
        return list(map(list, self.series().values_of(table)))

    def paths(
        self, fh: Horizon, X: Frame, n_paths: int, random_state: RandomState
    ) -> Iterator[pd.DataFrame]:
        if isinstance(self.forecaster, SktimeAdapter):
            return self.forecaster._paths(fh, X, n_paths, random_state)
        forecast = self.forecaster.predict_proba(fh, X, marginal=False)
        if not (joint := getattr(forecast, "_joint", None)):
            raise self._error("gives no joint paths")
        seed = None if random_state is None else draw_seed(random_state)
        return joint["forecaster"]._paths(joint["fh"], joint["X"], n_paths, seed)

    def _error(self, fault: str) -> StepError:
        return StepError(
            f"{type(self.forecaster).__name__} {fault}, which this pipeline cannot "
            "work with. Use a forecaster of skbayests, or sktime's "
            "TransformedTargetForecaster."
        )


def _normal(mean: float, sd: float) -> Marginal:
    return NormalMixtureMarginal(np.array([mean]), np.array([sd]))

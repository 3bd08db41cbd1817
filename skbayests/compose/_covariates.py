"""What ``transformer ** forecaster`` returns: a pipeline for the covariates."""

from collections.abc import Callable
from copy import copy
from functools import wraps
from inspect import signature
from typing import Any

from sktime.base import BaseEstimator
from sktime.forecasting.base import BaseForecaster
from sktime.forecasting.compose import ForecastingPipeline

from skbayests.compose._pipeline import ProbabilisticPipeline, adapted

# The forecaster's methods that take a future X, and its names that need none.
_FORECASTS = {"sample_paths", "predict_total", "predict_components"}
_FORECASTS |= {"predict_pmf", "predict_cdf"}
_REPORTS = {"summary", "posterior_", "to_arviz", "anomalies", "innovation_pmf"}
_REPORTS |= {"weights_"}


class CovariatePipeline(ForecastingPipeline):
    """sktime's ``ForecastingPipeline``, with the further methods of its forecaster.

    Coefficients are those of the transformed columns. X is left to the steps as it is
    given, since they may encode categories. Pickles name this class.
    """

    def __getattr__(self, name: str) -> Any:
        if name not in _FORECASTS | _REPORTS:
            raise AttributeError(
                f"{type(self).__name__!r} object has no attribute {name!r}"
            )
        found = getattr(self.forecaster_, name)
        return self._after_the_steps(found) if name in _FORECASTS else found

    def __rpow__(self, other: BaseEstimator) -> BaseForecaster:
        """Return a pipeline that first applies another transformer to X."""
        longer = super().__rpow__(adapted(other))
        return longer if longer is NotImplemented else CovariatePipeline(longer.steps)

    def __mul__(self, other: BaseEstimator) -> BaseForecaster:
        """Return a `ProbabilisticPipeline` that transforms the forecasts."""
        return ProbabilisticPipeline([self]).__mul__(other)

    def __rmul__(self, other: BaseEstimator) -> BaseForecaster:
        """Return a `ProbabilisticPipeline` that transforms the series."""
        return ProbabilisticPipeline([self]).__rmul__(other)

    def _after_the_steps(self, method: Callable) -> Callable:
        @wraps(method)
        def forecast(*args: object, **kwargs: object) -> object:
            call = signature(method).bind(*args, **kwargs)
            given = call.arguments
            given["X"] = self._future_covariates(given["fh"], given.get("X"))
            return method(*call.args, **call.kwargs)

        return forecast

    def _future_covariates(self, fh: Any, X: Any) -> Any:
        self.check_is_fitted()
        horizon = copy(self)._check_fh(fh)  # the copy remembers it
        return self._transform(self._check_X(X)[0], horizon)


def innermost(forecaster: BaseForecaster) -> BaseForecaster:
    """Return the forecaster inside any pipelines for X."""
    while isinstance(forecaster, CovariatePipeline):
        forecaster = forecaster.forecaster_
    return forecaster

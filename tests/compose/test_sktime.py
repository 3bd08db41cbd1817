"""The forecasters inside sktime's backtests, searches and pipelines."""

import numpy as np
import pandas as pd
import pytest
from sktime.forecasting.compose import (
    ForecastingPipeline,
    MultiplexForecaster,
    TransformedTargetForecaster,
)
from sktime.forecasting.model_evaluation import evaluate
from sktime.forecasting.model_selection import ForecastingGridSearchCV
from sktime.forecasting.naive import NaiveForecaster
from sktime.performance_metrics.forecasting.probabilistic import CRPS, LogLoss
from sktime.split import ExpandingWindowSplitter
from sktime.transformations.exponent import ExponentTransformer
from sktime.transformations.subset import ColumnSelect

from skbayests import (
    ABCMAForecaster,
    ARPrior,
    BayesARForecaster,
    MAPrior,
    NGINARForecaster,
    NGINARPrior,
)
from skbayests.simulate import simulate_ar, simulate_ma, simulate_nginar
from tests.forecasters import (
    COUNT_CLASSES,
    covariates,
    every_class,
    few_draws,
    forecast,
    monthly,
    small,
)

pytestmark = few_draws


@every_class
@pytest.mark.parametrize("strategy", ["refit", "update", "no-update_params"])
def test_evaluate_scores_the_forecast(cls, strategy):
    y = monthly()
    cv = ExpandingWindowSplitter(fh=[1, 2], initial_window=36)
    table = evaluate(
        small(cls),
        cv,
        y,
        strategy=strategy,
        scoring=[CRPS(), LogLoss()],
        error_score="raise",
    )
    distribution = small(cls).fit(y[:36]).predict_proba([1, 2])
    assert table["test_CRPS"][0] == pytest.approx(CRPS()(y[36:38], distribution))
    assert table["test_LogLoss"][0] == pytest.approx(LogLoss()(y[36:38], distribution))
    assert list(table["cutoff"]) == list(y.index[35:38])
    assert np.isfinite(table[["test_CRPS", "test_LogLoss"]]).all(axis=None)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cls", "order", "y"),
    [
        (NGINARForecaster, "p", simulate_nginar(200, [0.0, 0.85], 1.0, random_state=0)),
        (BayesARForecaster, "p", simulate_ar(200, [0.0, 0.85], random_state=0)),
        (ABCMAForecaster, "q", simulate_ma(200, [0.0, 0.85], random_state=0)),
    ],
)
def test_grid_search_by_crps_finds_the_second_lag(cls, order, y):
    cv = ExpandingWindowSplitter(fh=[1, 2], initial_window=120, step_length=2)
    search = ForecastingGridSearchCV(
        small(cls), cv, {order: [1, 2]}, scoring=CRPS(), error_score="raise"
    ).fit(y)
    assert search.best_params_ == {order: 2}
    assert search.predict_proba([1]).shape == (1, 1)


@pytest.mark.parametrize(
    ("cls", "prior", "name", "values"),
    [
        (NGINARForecaster, NGINARPrior(), "prior__concentration", [0.2, 3.0]),
        (BayesARForecaster, ARPrior(), "prior__pacf_sd", [0.01, 1.0]),
        (ABCMAForecaster, MAPrior(), "prior__intercept_scale", [0.001, 3.0]),
    ],
)
def test_grid_search_reaches_the_prior(cls, prior, name, values):
    cv = ExpandingWindowSplitter(fh=[1], initial_window=38)
    search = ForecastingGridSearchCV(
        small(cls, prior=prior), cv, {name: values}, scoring=CRPS(), error_score="raise"
    ).fit(monthly())
    assert search.cv_results_["mean_test_CRPS"].nunique() == 2


@every_class
def test_transformed_target(cls):
    y = monthly()
    rounding = {"non_integer": "round"} if cls in COUNT_CLASSES else {}
    inner = small(cls, **rounding)
    pipeline = TransformedTargetForecaster([ExponentTransformer(0.5), inner]).fit(y**2)
    expected = inner.clone().fit(y).predict_quantiles([1, 2], alpha=[0.5, 0.9]) ** 2
    np.testing.assert_allclose(
        pipeline.predict_quantiles([1, 2], alpha=[0.5, 0.9]), expected
    )


@every_class
def test_forecasting_pipeline_passes_covariates(cls):
    y = monthly(43)
    X = covariates(y.index)
    pipeline = ForecastingPipeline([ColumnSelect(["price"]), small(cls)]).fit(
        y[:40], X[:40]
    )
    direct = small(cls).fit(y[:40], X[["price"]])
    np.testing.assert_allclose(
        forecast(pipeline, X=X[40:]), forecast(direct, X=X[["price"]])
    )


@every_class
def test_multiplexer(cls):
    options = [("naive", NaiveForecaster()), ("ours", small(cls))]
    chosen = MultiplexForecaster(options, selected_forecaster="ours").fit(monthly())
    np.testing.assert_allclose(forecast(chosen), forecast(small(cls).fit(monthly())))


def test_built_in_differences_suit_a_horizon_with_gaps():
    y = pd.Series(simulate_ar(300, 0.0, random_state=0).cumsum())
    forecaster = small(BayesARForecaster, p=0, d=1, fit_intercept=False).fit(y)
    means, variances = forecast(forecaster, [1, 9]).T
    np.testing.assert_allclose(means, y.iloc[-1])
    assert variances[1] == pytest.approx(9 * variances[0])

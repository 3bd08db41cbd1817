"""``transformer ** forecaster``, against transforming X by hand."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.preprocessing import MinMaxScaler, StandardScaler
from sktime.forecasting.compose import ForecastingPipeline
from sktime.transformations.boxcox import LogTransformer

from skbayests import AutoCountForecaster, BayesARForecaster, plotting
from skbayests.compose import ProbabilisticPipeline
from tests.forecasters import (
    covariates,
    encoder,
    every_class,
    few_draws,
    monthly,
    small,
)

pytestmark = few_draws
Y, FH = monthly(), [1, 2, 3]
X = 50 + 9 * covariates(monthly(43).index).clip(-1, 1)
SCALED = (X - X[:40].mean()) / X[:40].std(ddof=0)


def pair(cls):
    pipeline = (StandardScaler() ** small(cls)).fit(Y, X[:40])
    scaled = pipeline.steps_[0][1].transform(X)
    np.testing.assert_allclose(scaled, SCALED)
    return pipeline, small(cls).fit(Y, scaled[:40]), scaled[40:]


@every_class
def test_it_has_the_methods_of_its_forecaster(cls):
    pipeline, by_hand, future = pair(cls)
    pipeline = pickle.loads(pickle.dumps(pipeline))
    assert isinstance(pipeline, ForecastingPipeline)
    assert pipeline.summary().equals(by_hand.summary())
    paths = pipeline.sample_paths(FH, 50, X[40:])
    assert paths.equals(by_hand.sample_paths(FH, 50, future))
    total = pipeline.predict_total(fh=FH, X=X[40:]).mean()
    assert total.equals(by_hand.predict_total(FH, future).mean())
    for name in ("predict_pmf", "predict_components"):
        assert hasattr(pipeline, name) == hasattr(by_hand, name)
        if hasattr(by_hand, name):
            found = getattr(pipeline, name)(FH, X[40:])
            assert found.equals(getattr(by_hand, name)(FH, future))


@pytest.mark.slow
def test_plots_show_the_same_as_for_its_forecaster():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    pipeline, by_hand, future = pair(AutoCountForecaster)
    for plot in (plotting.plot_fan_chart, plotting.plot_pmf):
        axes = plot(pipeline, [2], X=X[40:]), plot(by_hand, [2], X=future)
        np.testing.assert_array_equal(*(ax.dataLim.get_points() for ax in axes))
    assert len(plotting.plot_components(pipeline, FH, X[40:])) == 3
    assert plotting.plot_trace(pipeline, "coef[price]").lines
    assert plotting.plot_predictive_check(pipeline).has_data()
    pyplot.close("all")


def test_it_keeps_its_methods_in_longer_pipelines():
    ar = small(BayesARForecaster)
    inside = LogTransformer() * (MinMaxScaler() ** (StandardScaler() ** ar))
    outside = StandardScaler() ** (LogTransformer() * ar)
    assert isinstance(inside, ProbabilisticPipeline)
    first, second = (
        x.fit(Y, X[:40]).sample_paths(FH, 4000, X[40:]) for x in (inside, outside)
    )
    np.testing.assert_allclose(first.median(axis=1), second.median(axis=1), 0.05)


def test_its_steps_may_encode_categories():
    kinds = pd.DataFrame({"kind": np.resize(["plain", "sale"], 43)}, X.index)
    pipeline = encoder() ** small(BayesARForecaster)
    pipeline.fit(Y + 100 * (kinds["kind"][:40] == "sale"), kinds[:40])
    means = pipeline.sample_paths(FH, 500, kinds[40:]).mean(axis=1)
    np.testing.assert_allclose(means, Y.mean() + np.array([0, 100, 0]), atol=8)

import pickle
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.model_selection import KFold
from sktime.forecasting.model_evaluation import evaluate
from sktime.forecasting.model_selection import ForecastingGridSearchCV
from sktime.performance_metrics.forecasting.probabilistic import CRPS
from sktime.split import InstanceSplitter, SingleWindowSplitter
from sktime.transformations.impute import Imputer

from skbayests import BayesARForecaster
from skbayests.plotting import plot_fan_chart
from tests.counts.auto.pooling.panels import MONTHS, SEASON, auto, long, seasonal, wide
from tests.forecasters import few_draws, forecast

YEAR = list(range(1, 13))
PANEL = long(seasonal())
NEW = seasonal(52, 1, seed=1).iloc[48:, 0]


@pytest.fixture(scope="module")
def pretrained():
    return auto(sp=12, n_draws=500).pretrain(PANEL)


def assert_follows_the_season(means, first, level=20, rtol=0.3):
    """The level is that of four counts, whose sum has a standard error of 9%."""
    np.testing.assert_allclose(np.ravel(means), level * SEASON[first:][:12], rtol=rtol)


@pytest.mark.parametrize("y", [NEW, NEW[-1:], NEW * np.nan, NEW[-1:] * np.nan], ids=len)
def test_a_new_series_gets_the_level_and_the_season(pretrained, y):
    forecaster = pretrained.clone().fit(y)
    assert_follows_the_season(forecaster.predict(YEAR), 52)
    assert_follows_the_season(forecaster.sample_paths(YEAR, 2000).mean(axis=1), 52)
    assert np.isfinite(forecaster.summary()["mean"]).all()
    assert np.isfinite(forecaster.predict_components(1)).all(axis=None)
    later = seasonal(55, 1, seed=2).iloc[52:, 0]
    assert_follows_the_season(forecaster.update(later).predict(YEAR), 55)


def test_one_value_needs_a_label_that_shows_the_step(pretrained):
    assert plot_fan_chart(pretrained.clone().fit(NEW[-1:]), YEAR).has_data()
    plt.close("all")
    y = pd.Series([9], pd.DatetimeIndex(["2024-03-01"]))
    with pytest.raises(ValueError, match="shows no step"):
        pretrained.clone().fit(y)
    dated = long(seasonal().to_timestamp())
    assert auto().pretrain(dated).fit(y).predict(1).index[0] == pd.Timestamp("2024-04")
    assert list(auto().pretrain(dated).fit([9]).predict(1).index) == [1]


@pytest.mark.parametrize("y", [pd.Series([], name="y"), []], ids=["series", "list"])
def test_an_empty_series_starts_after_the_panel(pretrained, y):
    means = pretrained.clone().fit(y).predict(YEAR)
    assert means.index[0] == MONTHS[48]
    assert_follows_the_season(means, 48)


@pytest.mark.parametrize("how", ["start", "end"])
def test_the_season_is_matched_by_date(pretrained, how):
    y = NEW.set_axis(NEW.index.to_timestamp(how=how).normalize())
    assert_follows_the_season(pretrained.clone().fit(y).predict(YEAR), 52)


def test_the_season_is_matched_on_working_days():
    days = pd.bdate_range("2024-01-01", periods=70)
    means = np.array([40.0, 10, 10, 10, 20])[days.dayofweek]
    frame = wide(np.outer(means, np.ones(8)), index=days)
    forecaster = auto(sp=5).pretrain(long(frame[:60])).fit(frame["s00"][62:64])
    np.testing.assert_allclose(forecaster.predict(YEAR[:5]), means[64:69], rtol=0.3)


def test_borrowing_gives_the_posterior_of_a_known_prior():
    """Half of the rates are 2 and half are 30, so one count tells which it is."""
    rates = np.repeat([2.0, 30.0], 15)
    forecaster = auto(n_draws=1000).pretrain(long(wide(np.tile(rates, (60, 1)))))
    for count, chance in [(np.nan, 0.5), (0, 1), (3, 1), (25, 0)]:
        distribution = forecaster.fit(pd.Series([count], MONTHS[60:61])).predict_proba(
            1
        )
        assert distribution.cdf(10).iloc[0, 0] == pytest.approx(chance, abs=0.06)


@few_draws
@pytest.mark.parametrize(
    "values", [[5000], [5000, 5100, 4950, 5020], [0] * 8, [20, 21, 19] * 8]
)
def test_a_series_unlike_the_panel_keeps_to_its_own_data(values):
    y = pd.Series(values, MONTHS[48 : 48 + len(values)])
    means = np.full((48, 12), 20.0) * SEASON[:48, None] ** (len(values) > 8)
    forecaster = auto(sp=12, n_draws=500).pretrain(long(wide(means))).fit(y)
    medians = forecaster.predict_quantiles(YEAR, alpha=0.5)
    np.testing.assert_allclose(medians, np.mean(values), rtol=0.2, atol=0.1)


@few_draws
def test_a_long_series_with_no_season_is_fitted_as_if_alone():
    y = seasonal(100, 1)["s00"]
    assert auto().pretrain(PANEL).fit(y).predict(1).equals(auto().fit(y).predict(1))


def test_exposure_and_effects_are_borrowed():
    rng, index = np.random.default_rng(0), long(seasonal(48, 10)).index
    people = np.repeat(rng.uniform(100, 1000, 10), 48)
    X = pd.DataFrame({"people": people, "sale": rng.random(480) < 0.3}, index)
    y = pd.Series(rng.poisson(0.05 * people * 3 ** X["sale"]), index).to_frame("y")
    new = pd.DataFrame({"people": 4000, "sale": [0, 0, 1]}, MONTHS[48:51])
    forecaster = auto(exposure="people", n_draws=500).pretrain(y, X)
    forecaster.fit(pd.Series([np.nan], MONTHS[48:49]), new)
    np.testing.assert_allclose(forecaster.predict([1, 2], new), [200, 600], rtol=0.2)


def test_the_state_is_small_and_is_kept(pretrained):
    expected = forecast(pretrained.clone().fit(NEW))
    assert len(pickle.dumps(pretrained)) < 700_000
    fitted = pickle.loads(pickle.dumps(pretrained.clone().fit(NEW[:2])))
    twins = [
        pickle.loads(pickle.dumps(pretrained)).clone(),
        clone(pretrained),
        pretrained.clone().set_params(point="median"),
        fitted,
        Imputer() * pretrained,
    ]
    for twin in twins:
        np.testing.assert_array_equal(forecast(twin.fit(NEW)), expected)
    with pytest.raises(ValueError, match="too short"):
        pretrained.clone().reset().fit(NEW[:1])


def test_a_search_keeps_it(pretrained):
    cv, grid = SingleWindowSplitter([1]), {"n_draws": [100, 200]}
    search = ForecastingGridSearchCV(pretrained, cv, grid).fit(NEW)
    assert_follows_the_season(search.predict(YEAR), 52)


def test_a_second_panel_is_added():
    low, high = (long(wide(np.full((30, 8), x))) for x in (2.0, 50.0))
    forecaster = auto(n_draws=500).pretrain(low).pretrain(high)
    distribution = forecaster.fit(pd.Series([np.nan], MONTHS[30:31])).predict_proba(1)
    assert distribution.cdf(15).iloc[0, 0] == pytest.approx(0.5, abs=0.08)
    with pytest.raises(ValueError, match="another step"):
        forecaster.pretrain(long(wide(np.ones((30, 3)), index=pd.RangeIndex(30))))
    assert forecaster.is_fitted


@pytest.mark.parametrize("temporal", [None, SingleWindowSplitter([1, 2, 3, 4, 5])])
def test_a_global_backtest_warns_unless_the_future_is_kept_out(temporal):
    folds = {"cv_global": InstanceSplitter(KFold(2)), "cv_global_temporal": temporal}
    cv, y = SingleWindowSplitter([1, 2], window_length=3), long(seasonal(36, 8))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        scores = evaluate(
            auto(sp=12), cv, y, scoring=CRPS(), error_score="raise", **folds
        )
    assert any("past the end" in str(x.message) for x in caught) == (temporal is None)
    assert (scores["test_CRPS"] < 6).all()


def test_what_cannot_be_borrowed_is_named(pretrained):
    daily = NEW.set_axis(pd.date_range("2024-01-01", periods=4))
    with pytest.warns(UserWarning, match="nothing is borrowed"):
        pretrained.clone().fit(daily)
    with pytest.warns(UserWarning, match="season is not borrowed"):
        pretrained.clone().set_params(sp=6).fit(NEW).predict(1)
    with pytest.warns(UserWarning, match="season is not borrowed"):
        pretrained.clone().fit([30, 31]).predict(1)
    for other in BayesARForecaster(), Imputer() * auto():
        with pytest.warns(UserWarning, match="learns nothing"):
            other.pretrain(PANEL)


@few_draws
def test_a_failed_call_changes_nothing():
    forecaster = auto().fit(NEW)
    before = forecast(forecaster)
    for y, fault in [(-PANEL, "negative"), (PANEL * np.nan, "two observed")]:
        with pytest.raises(ValueError, match=fault):
            forecaster.pretrain(y)
    np.testing.assert_array_equal(forecast(forecaster), before)

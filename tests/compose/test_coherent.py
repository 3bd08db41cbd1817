import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sktime.forecasting.model_evaluation import evaluate
from sktime.forecasting.naive import NaiveForecaster
from sktime.performance_metrics.forecasting.probabilistic import CRPS
from sktime.split import ExpandingWindowSplitter
from sktime.transformations.boxcox import LogTransformer
from sktime.transformations.hierarchical.aggregate import Aggregator

from skbayests import AutoCountForecaster, BayesARForecaster
from skbayests.compose import CoherentForecaster
from skbayests.compose._reconciliation import Total, reconcile
from tests.counts.auto.pooling.panels import MONTHS, auto, long, waves, wide
from tests.forecasters import (
    CLASSES,
    COUNT_CLASSES,
    few_draws,
    forecast,
    monthly,
    small,
)

pytestmark = few_draws

KEYS = [("n", "a"), ("n", "b"), ("s", "a"), ("s", "c"), ("w", "a")]
TOP = "__total", "__total"


def hierarchy(n=40):
    series = {key: monthly(44, seed)[:n] for seed, key in enumerate(KEYS)}
    return pd.concat(series, names=["region", "shop", "month"]).to_frame("y")


def coherent(cls=AutoCountForecaster, **arguments):
    return CoherentForecaster(small(cls, **arguments))


def assert_adds_up(table):
    parts = table.drop("__total", level=1)
    np.testing.assert_allclose(table.loc[TOP], parts.groupby(level=2).sum(), 1e-12)
    for region in "ns":
        sums = parts.loc[region].groupby(level=1).sum()
        np.testing.assert_allclose(table.loc[(region, "__total")], sums, 1e-12)


def rows_from(y, month):
    return y[y.index.get_level_values(-1) >= month]


@pytest.mark.slow
@pytest.mark.parametrize("cls", [*CLASSES, "pipeline"])
def test_paths_and_points_add_up(cls):
    is_pipeline = cls == "pipeline"
    inner = LogTransformer() * small(BayesARForecaster) if is_pipeline else small(cls)
    forecaster = CoherentForecaster(inner).fit(hierarchy())
    paths, points = forecaster.sample_paths([1, 3], 50), forecaster.predict([1, 3])
    assert_adds_up(paths)
    assert_adds_up(points)
    assert paths.equals(forecaster.sample_paths([1, 3], 50))
    assert (paths.dtypes == np.int64).all() == (cls in COUNT_CLASSES)
    assert paths.min(axis=None) >= 0 or not (is_pipeline or cls in COUNT_CLASSES)
    expected = Aggregator().fit_transform(points.drop("__total", level=1))
    assert paths.index.equals(expected.index)
    distribution = forecaster.predict_proba([1, 3], marginal=False)
    assert distribution.index.equals(expected.index)
    assert_adds_up(distribution.sample())
    assert (abs(distribution.mean() - points) < 0.4 * distribution.var() ** 0.5).all(
        axis=None
    )
    assert forecaster.predict_var([1, 3], cov=True).shape == (16, 2)


def test_a_total_has_its_own_spread_and_the_parts_keep_theirs():
    frame = wide(40 * waves(100, 15))
    forecaster = CoherentForecaster(auto(n_draws=400)).fit(long(frame))
    paths = forecaster.sample_paths([1, 2, 3], 4000)
    own = forecaster.forecaster_.sample_paths([1, 2, 3], 4000).loc[paths.index]
    np.testing.assert_array_equal(*(np.sort(x.loc["__total"]) for x in (paths, own)))
    summed = own.drop("__total").groupby(level=1).sum()
    assert (paths.loc["__total"].std(axis=1) > 1.5 * summed.std(axis=1)).all()
    np.testing.assert_allclose(paths.std(axis=1), own.std(axis=1), rtol=0.3)
    for name in "__total", "s14":
        linked, alone = (x.loc[name].T.corr("spearman") for x in (paths, own))
        np.testing.assert_allclose(linked, alone, atol=0.15)


@pytest.mark.parametrize("rho", [0.0, 0.6])
def test_normal_parts_get_the_correlation_that_their_total_implies(rho):
    sds, rng = np.array([1, 3, 10, 20]), np.random.default_rng(0)
    covariance = np.outer(sds, sds) * (rho + (1 - rho) * np.eye(4))
    scales = np.append(sds, covariance.sum() ** 0.5)
    paths = scales[:, None] * rng.normal(size=(1, 5, 50_000))
    reconcile(paths, [Total(4, np.arange(4))], rng)
    errors = (np.cov(paths[0, :4]) - covariance) / np.outer(sds, sds)
    assert np.abs(errors).max() < 0.06


@given(st.lists(st.sampled_from([0, 0.01, 2, 1e7]), min_size=6, max_size=6))
def test_counts_stay_whole_however_the_forecasts_disagree(means):
    rng = np.random.default_rng(0)
    paths = rng.poisson(np.array(means)[:, None], (1, 6, 300)).astype(float)
    top = np.sort(paths[0, 5])
    reconcile(paths, [Total(5, np.array([0, 4])), Total(4, np.arange(1, 4))], rng)
    (values,) = paths
    assert (values >= 0).all() and (values % 1 == 0).all()
    np.testing.assert_array_equal(values[5], values[:4].sum(axis=0))
    np.testing.assert_array_equal(values[4], values[1:4].sum(axis=0))
    np.testing.assert_array_equal(np.sort(values[5]), top)


@pytest.mark.parametrize("dated", [False, True])
@pytest.mark.parametrize("n_short", [1, 4])
def test_series_that_end_apart_are_aligned_by_label(n_short, dated):
    index = MONTHS.to_timestamp() if dated else MONTHS
    frame = wide(np.full((40, 6), 50.0), index=index)
    frame.iloc[37:, :n_short] = frame.iloc[10, 5] = np.nan
    with pytest.warns(UserWarning, match="absent period"):
        forecaster = CoherentForecaster(auto()).fit(long(frame))
    paths = forecaster.sample_paths([1, 2], 500)
    assert list(paths.index.unique(1)) == list(index[40:42])
    sums = paths.drop("__total").groupby(level=1).sum()
    np.testing.assert_array_equal(paths.loc["__total"], sums)
    np.testing.assert_allclose(sums.mean(axis=1), 300, rtol=0.05)


def test_totals_in_y_are_checked_and_keep_their_rows():
    y = Aggregator(flatten_single_levels=False).fit_transform(hierarchy())
    points = coherent().fit(y).predict(1)
    assert points.loc[("w", "__total")].equals(points.loc[("w", "a")])
    assert points.drop(("w", "__total")).equals(coherent().fit(hierarchy()).predict(1))
    cv = ExpandingWindowSplitter([1, 2], initial_window=37)
    options = {"scoring": CRPS(), "strategy": "update", "error_score": "raise"}
    assert evaluate(coherent(), cv, y, **options)["test_CRPS"].between(1, 8).all()
    y.iloc[3] += 1
    with pytest.warns(UserWarning, match="2020-04, the total.*not the sum"):
        coherent().fit(y)


def test_numbers_can_name_the_series():
    y = hierarchy().loc["n"].rename({"a": 10, "b": 2}, level=0)
    forecaster = coherent().fit(y)
    paths = forecaster.update(rows_from(y, "2023-04") + 1).sample_paths([1], 9)
    assert paths.loc["__total"].equals(paths.loc[10] + paths.loc[2])
    assert list(forecaster.predict(1).index.unique(0)) == [10, 2, "__total"]
    assert forecaster.predict_interval(1).shape == (3, 2)


@pytest.mark.parametrize("update_params", [False, True])
def test_updates_reach_the_totals(update_params):
    forecaster, y = coherent().fit(hierarchy()), hierarchy(44)
    forecaster.update(rows_from(y, "2023-05"), update_params=update_params)
    assert_adds_up(paths := forecaster.sample_paths([1], 300))
    assert paths.index[0][-1] == pd.Period("2023-09")
    new = pd.concat({("w", "b"): 20 * monthly(44)}, names=y.index.names).to_frame("y")
    after = forecaster.update(new, update_params=update_params).predict(1)
    gain = after.loc[TOP].iloc[0, 0] - paths.loc[TOP].mean(axis=None)
    own = forecaster.forecaster_.predict(1).loc[("w", "b")].iloc[0, 0]
    assert gain == pytest.approx(own, rel=0.2) and ("w", "__total") in after.index
    twin = pickle.loads(pickle.dumps(forecaster))
    np.testing.assert_array_equal(forecast(twin), forecast(forecaster))


@pytest.mark.slow
def test_a_replay_and_residuals():
    forecaster, later = coherent().fit(hierarchy()), rows_from(hierarchy(43), "2023-05")
    cv = ExpandingWindowSplitter([1], initial_window=1)
    seen = coherent().fit(hierarchy()).update(later, update_params=False)
    replays = [x.update_predict(later, cv, None, False) for x in (forecaster, seen)]
    assert replays[0].equals(replays[1]) and len(replays[0]) == 16
    expected = later - forecaster.predict([1, 2, 3]).loc[later.index]
    assert forecaster.predict_residuals(later).equals(expected)
    assert forecaster.predict_residuals().index.equals(hierarchy().index)
    assert_adds_up(forecaster.predict([-3, 0, 1]))


def test_a_total_has_the_sum_of_the_exposures():
    X = long(wide(np.ones((41, 3)))).rename(columns={"y": "beds"}) * 0 + 10
    X.loc[("s00", MONTHS[40]), "beds"] = 40
    y = long(wide(np.full((40, 3), 100.0)))
    points = CoherentForecaster(auto(exposure="beds")).fit(y, X).predict(1, X)
    np.testing.assert_allclose(points["y"], [600, 400, 100, 100], rtol=0.1)


def test_a_pretrained_forecaster_takes_a_part_with_no_values():
    frame = wide(np.full((40, 8), 20.0))
    inner, frame["s00"] = auto().pretrain(long(frame)), np.nan
    y = frame.iloc[:, :3].unstack().to_frame("y")
    points = CoherentForecaster(inner).fit(y).predict(1)
    np.testing.assert_allclose(points["y"], [60, 20, 20, 20], rtol=0.2)


@pytest.mark.parametrize("mean", [10, 200])
def test_a_part_that_was_just_launched_is_not_squeezed(mean):
    frame = wide(np.tile([mean, 30.0, 30.0], (40, 1)))
    frame.iloc[:36, 0] = np.nan
    points = CoherentForecaster(auto()).fit(long(frame)).predict([2])
    first = frame["s00"].mean()
    np.testing.assert_allclose(points["y"], [first + 60, first, 30, 30], rtol=0.15)


def test_data_with_no_totals_passes_through():
    alone = small(AutoCountForecaster).fit(monthly())
    np.testing.assert_array_equal(forecast(coherent().fit(monthly())), forecast(alone))
    with pytest.warns(UserWarning, match="unstack"):
        coherent().fit(wide(np.ones((20, 2))))


def test_faults_are_named_and_change_nothing():
    with pytest.raises(TypeError, match="NaiveForecaster"):
        CoherentForecaster(NaiveForecaster()).fit(hierarchy())
    forecaster = coherent().fit(hierarchy())
    before = forecast(forecaster)
    with pytest.raises(ValueError, match="n, a.*negative"):
        forecaster.update(-rows_from(hierarchy(42), "2023-05"))
    with pytest.raises(ValueError, match="Every series is a total"):
        forecaster.fit(hierarchy().loc["n"].loc[["a"]].rename({"a": "__total"}))
    days = [pd.date_range("2024-01-01", periods=30, freq=x) for x in ("W-MON", "W-FRI")]
    with pytest.raises(ValueError, match="one grid"):
        forecaster.fit(pd.concat({str(x[0]): pd.Series(1, x) for x in days}))
    np.testing.assert_array_equal(forecast(forecaster), before)

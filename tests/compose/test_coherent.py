import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.preprocessing import StandardScaler
from sktime.forecasting.model_evaluation import evaluate
from sktime.forecasting.naive import NaiveForecaster
from sktime.performance_metrics.forecasting.probabilistic import CRPS
from sktime.split import ExpandingWindowSplitter
from sktime.transformations.boxcox import LogTransformer
from sktime.transformations.hierarchical.aggregate import Aggregator
from sktime.transformations.impute import Imputer

from skbayests import AutoCountForecaster, BayesARForecaster
from skbayests.compose import CoherentForecaster, ProbabilisticPipeline, _coherent
from tests.counts.auto.pooling.panels import MONTHS, auto, long, waves, wide
from tests.forecasters import (
    CLASSES,
    COUNT_CLASSES,
    WHOLE_CLASSES,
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
    parts = table.drop("__total", level=0).drop("__total", level=1)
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
    assert (paths.dtypes == np.int64).all() == (cls in WHOLE_CLASSES)
    assert paths.min(axis=None) >= 0 or not (is_pipeline or cls in WHOLE_CLASSES)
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
    spreads = (x.loc["__total"].std(axis=1) for x in (paths, own))
    np.testing.assert_allclose(*spreads, rtol=0.2)
    summed = own.drop("__total").groupby(level=1).sum()
    assert (paths.loc["__total"].std(axis=1) > 1.5 * summed.std(axis=1)).all()
    np.testing.assert_allclose(paths.std(axis=1), own.std(axis=1), rtol=0.3)
    for name in "__total", "s14":
        linked, alone = (x.loc[name].T.corr("spearman") for x in (paths, own))
        np.testing.assert_allclose(linked, alone, atol=0.15)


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


def test_durations_that_end_apart_are_aligned_too():
    hours = pd.timedelta_range(0, periods=41, freq="h")
    y = long(wide(np.full((40, 3), 50.0), index=hours))[:-2]
    assert list(CoherentForecaster(auto()).fit(y).predict(1).index.unique(1)) == [
        hours[40]
    ]


def test_the_unreconciled_forecaster_has_the_parts_and_then_the_totals():
    forecaster = coherent().fit(hierarchy())
    table = forecaster.forecaster_.forecasters_
    assert list(table.index) == [*KEYS, TOP, ("n", "__total"), ("s", "__total")]
    alone = small(AutoCountForecaster).fit(hierarchy().groupby("month")["y"].sum())
    np.testing.assert_allclose(table.loc[TOP, "y"].predict(2), alone.predict(2))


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


@pytest.mark.parametrize("update_params", [False, True])
def test_crossed_groupings_add_up_after_an_update_and_saving(update_params):
    groups = [["shop"], ["region"]]
    forecaster = CoherentForecaster(small(AutoCountForecaster), groups=groups)
    forecaster.fit(hierarchy()).update(hierarchy(42), update_params=update_params)
    paths = pickle.loads(pickle.dumps(forecaster)).sample_paths([1, 2], 50)
    assert paths.equals(forecaster.sample_paths([1, 2], 50))
    assert_adds_up(paths)
    parts = paths.drop("__total", level=0).drop("__total", level=1)
    by_shop = paths.loc["__total"].drop("__total")
    assert by_shop.equals(parts.groupby(["shop", "month"]).sum())
    assert paths.loc[("w", "__total")].equals(paths.loc[("w", "a")])


@pytest.mark.parametrize(
    "groups, error, words",
    [
        (["shop"], TypeError, "a list of index levels for each"),
        ([["city"]], ValueError, "'city'.*'region', 'shop'"),
        ([["month"]], ValueError, "'month'.*before the time"),
    ],
)
def test_bad_groups_are_refused(groups, error, words):
    with pytest.raises(error, match=words):
        CoherentForecaster(small(AutoCountForecaster), groups=groups).fit(hierarchy())


def test_each_column_has_its_own_totals():
    y = hierarchy().assign(z=lambda x: 10 * x["y"] + 100)
    forecaster = coherent().fit(y)
    points, alone = forecaster.predict([1, 2]), coherent().fit(y[["z"]]).predict([1, 2])
    assert_adds_up(points)
    np.testing.assert_allclose(points["z"], alone["z"], rtol=0.1)
    total = forecaster.predict_total([1, 2]).mean()
    np.testing.assert_allclose(total, points.groupby(level=[0, 1]).sum(), rtol=0.05)


def test_the_pmf_and_the_cdf_are_those_of_the_distribution():
    forecaster = coherent().fit(hierarchy())
    table, forecast = forecaster.predict_pmf([1, 2]), forecaster.predict_proba([1, 2])
    assert table.index.names == ["region", "shop", "month", "count"]
    assert table["probability"].between(table["lower"], table["upper"]).all()
    terms = table["probability"] * table.index.get_level_values("count")
    means = terms.groupby(level=[0, 1, 2]).sum()
    np.testing.assert_allclose(means, forecast.mean()["y"], rtol=1e-3)
    chances = forecaster.predict_cdf([1, 2], 6)["probability"]
    np.testing.assert_allclose(chances, forecast.cdf(6)["y"])
    with pytest.raises(TypeError, match="count forecaster.*BayesARForecaster"):
        coherent(BayesARForecaster).fit(hierarchy()).predict_pmf([1])


@pytest.mark.parametrize("cls", [AutoCountForecaster, BayesARForecaster])
def test_a_large_hierarchy_has_the_quantiles_of_a_small_one(cls, monkeypatch):
    forecaster = coherent(cls).fit(hierarchy())
    expected, sds = forecaster.predict_interval([1, 2]), forecaster.predict_var([1, 2])
    monkeypatch.setattr(_coherent, "_MOST_SMOOTHED", 0)
    errors = (forecaster.predict_interval([1, 2]) - expected).abs().to_numpy()
    assert (errors <= 0.1 * sds.to_numpy() ** 0.5 + (cls in COUNT_CLASSES)).all()


@pytest.mark.parametrize("step", [LogTransformer(), StandardScaler()])
def test_a_step_in_front_that_breaks_sums_is_refused(step):
    inner = coherent(BayesARForecaster)
    for pipeline in (
        inner.__rmul__(step),
        ProbabilisticPipeline(inner.__rmul__(step).steps),
    ):
        with pytest.raises(
            ValueError, match=rf"inside.*\({type(step).__name__}\(\) \*"
        ):
            pipeline.fit(hierarchy() + 1)


@pytest.mark.parametrize("step", [Imputer(), Aggregator()])
def test_a_step_in_front_that_keeps_sums_changes_nothing(step):
    pipeline, inner = (step * coherent()).fit(hierarchy()), coherent().fit(hierarchy())
    pd.testing.assert_frame_equal(pipeline.predict([1, 2]), inner.predict([1, 2]))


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

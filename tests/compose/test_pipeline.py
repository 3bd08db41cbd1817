"""The pipeline as a forecaster: making it, panels, X, gaps, updates and saving."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression
from sklearn.preprocessing import StandardScaler
from sktime.base import load
from sktime.forecasting.compose import (
    MultiplexForecaster,
    TransformedTargetForecaster,
    YfromX,
)
from sktime.forecasting.model_evaluation import evaluate
from sktime.forecasting.model_selection import ForecastingGridSearchCV
from sktime.forecasting.naive import NaiveForecaster
from sktime.performance_metrics.forecasting.probabilistic import CRPS, LogLoss
from sktime.pipeline import make_pipeline
from sktime.split import ExpandingWindowSplitter
from sktime.transformations.boxcox import BoxCoxTransformer, LogTransformer
from sktime.transformations.compose import OptionalPassthrough
from sktime.transformations.detrend import Deseasonalizer, Detrender
from sktime.transformations.difference import Differencer
from sktime.transformations.hierarchical.squeeze_hierarchy import SqueezeHierarchy
from sktime.transformations.impute import Imputer

from skbayests.compose import ProbabilisticPipeline
from skbayests.plotting import plot_fan_chart
from tests.compose.checks import N_PATHS, assert_matches_paths, panel, seasonal
from tests.compose.steps import ar
from tests.forecasters import covariates, every_class, few_draws, forecast, small

pytestmark = few_draws

Y = seasonal()
KINDS = {
    "curve": [BoxCoxTransformer(bounds=(0, 1))],
    "line": [Deseasonalizer(12), Detrender()],
    "sum": [LogTransformer(), Differencer([1, 12])],
    "scaler": [StandardScaler()],
    "none": [Imputer("ffill")],
}
every_kind = pytest.mark.parametrize("kind", KINDS)


def piped(kind, **arguments):
    return ProbabilisticPipeline([*KINDS[kind], ar(**arguments)])


@every_class
def test_every_way_to_make_a_pipeline_gives_ours(cls):
    log, scaler, f = LogTransformer(), StandardScaler(), small(cls)
    made = [
        *(log * f, scaler * f, f * log, f * scaler, make_pipeline(log, f)),
        *(log * Differencer() * f, log * (Differencer() * f), scaler * (log * f)),
        *(
            log * scaler * f * log,
            make_pipeline(scaler, log, f, log),
            (f * log) * scaler,
        ),
    ]
    assert {type(pipeline) for pipeline in made} == {ProbabilisticPipeline}
    assert type(log * NaiveForecaster()) is TransformedTargetForecaster
    theirs = TransformedTargetForecaster([log, Differencer(), f])
    assert made[5].get_params().keys() == theirs.get_params().keys()
    with pytest.raises(TypeError):
        f * 2


@every_kind
def test_points_are_those_of_sktimes_pipeline(kind):
    ours, fh = piped(kind).fit(Y), range(1, 15)
    theirs = TransformedTargetForecaster(ours.steps).fit(Y)
    pd.testing.assert_series_equal(ours.predict(fh), theirs.predict(fh), rtol=1e-10)


@every_kind
def test_all_methods_read_one_distribution(kind):
    pipeline, fh = piped(kind, random_state=None).fit(Y), [-3, 1, 5, 14]
    distribution = pipeline.predict_proba(fh)
    interval = pipeline.predict_interval(fh, coverage=0.5).to_numpy()
    np.testing.assert_array_equal(
        interval, np.hstack([distribution.ppf(0.25), distribution.ppf(0.75)])
    )
    np.testing.assert_array_equal(
        pipeline.predict_quantiles(fh, alpha=0.25), distribution.ppf(0.25)
    )
    np.testing.assert_array_equal(pipeline.predict_var(fh), distribution.var())
    np.testing.assert_array_equal(
        np.diag(pipeline.predict_var(fh, cov=True)), distribution.var()["y"]
    )


def test_the_covariance_is_that_of_the_paths():
    pipeline = (Differencer() * ar(p=0, fit_intercept=False)).fit(Y)
    matrix = pipeline.predict_var([1, 4], cov=True).to_numpy()
    np.testing.assert_allclose(matrix / matrix[0, 0], [[1, 1], [1, 4]], 0.05)


@pytest.mark.parametrize("lags", [1, 12, [1, 12]])
def test_in_sample_forecasts_are_one_step_ahead(lags):
    pipeline = (LogTransformer() * Differencer(lags) * ar()).fit(Y)
    for fh in [-2], [-30, -29, 0]:
        inner = pipeline.forecaster_.predict_quantiles(fh, alpha=0.8).iloc[:, 0]
        expected = Y * np.exp(inner - pipeline.transform(Y))
        found = pipeline.predict_quantiles(fh, alpha=0.8).iloc[:, 0]
        np.testing.assert_allclose(found, expected.dropna())
    assert (pipeline.predict_residuals() / Y).abs().max() < 0.5


@pytest.mark.slow
@every_kind
@pytest.mark.parametrize("lengths", [(48, 40), (40, 40)])
def test_residuals_of_a_panel_are_its_values_less_their_forecasts(kind, lengths):
    whole = panel([n + 3 for n in lengths])
    y = whole.groupby("shop").head(-3)
    pipeline, fh = piped(kind).fit(y), np.arange(-20, 4)
    expected = (whole - pipeline.predict(fh)).dropna()
    residuals = pipeline.predict_residuals(whole)
    pd.testing.assert_frame_equal(residuals.loc[expected.index], expected, atol=1e-6)
    for known in None, y, y.loc[["a"]]:
        found = pipeline.predict_residuals(known)
        index = (y if known is None else known).index
        pd.testing.assert_frame_equal(found, residuals.loc[index], atol=1e-6)


@pytest.mark.parametrize("y", [Y, Y.to_numpy()], ids=["series", "array"])
def test_periods_that_a_step_drops_have_no_residual(y):
    pipeline = (Differencer(12, "drop_na") * ar()).fit(y)
    expected = np.append([np.nan] * 12, pipeline.forecaster_.predict_residuals())
    for known in None, y:
        np.testing.assert_allclose(
            np.ravel(pipeline.predict_residuals(known)), expected
        )


@pytest.mark.slow
@every_kind
@pytest.mark.parametrize("shape", ["long", "wide", "deep"])
def test_each_series_of_a_panel_gets_the_forecast_that_it_gets_alone(kind, shape):
    y = panel()
    if shape == "wide":
        y = pd.DataFrame({"b": seasonal(48), "a": 10 * seasonal(48, 1)})
    elif shape == "deep":
        y = pd.concat({"west": y, "east": y}, names=["land"])
    pipeline, fh = piped(kind).fit(y), [-1, 1, 13]
    quantiles = pipeline.predict_quantiles(fh, alpha=0.9).droplevel(1, axis=1)
    for key in "ab":
        if shape == "wide":
            own, found = y[key], quantiles[key]
        else:
            key = key if shape == "long" else ("east", key)
            own, found = (
                y["y"].sort_index().loc[key],
                quantiles["y"].sort_index().loc[key],
            )
        expected = piped(kind).fit(own).predict_quantiles(fh, alpha=0.9).iloc[:, 0]
        assert list(found.index) == list(expected.index)
        np.testing.assert_allclose(found, expected, 0.03 if kind == "sum" else 1e-5)
    assert pipeline.sample_paths([1, 3], 5).shape == (8 if shape == "deep" else 4, 5)


@pytest.mark.slow
def test_dates_in_fh_serve_series_that_end_apart():
    pipeline = piped("sum").fit(panel())
    for months in ["2018-08"], ["2018-08", "2019-03"]:
        medians = pipeline.predict_proba(pd.PeriodIndex(months, freq="M")).ppf(0.5)
        points = pipeline.predict(pd.PeriodIndex(months, freq="M"))
        np.testing.assert_allclose(medians, points, 0.03)
        expected = [
            pipeline.predict([h]).loc[key].iloc[0, 0]
            for key, h in (("b", -4), ("a", 4))
        ]
        np.testing.assert_allclose(
            points.xs(months[0], level=1).loc[["b", "a"], "y"], expected
        )


def test_labels_that_a_step_changes_come_back():
    y = pd.concat({"all": pd.concat({"one": panel()})}, names=["world"])
    y.index.names = ["world", "land", "shop", "month"]
    pipeline = (SqueezeHierarchy() * LogTransformer() * ar()).fit(y)
    expected = (LogTransformer() * ar()).fit(y).predict_interval([1])
    pd.testing.assert_frame_equal(
        pipeline.predict_interval([1]).sort_index(), expected.sort_index()
    )


@pytest.mark.slow
@every_kind
@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(72),
        pd.Index(np.arange(1950, 2022)),
        pd.date_range("2015-01-01", periods=72, freq="MS"),
        pd.DatetimeIndex(pd.date_range("2021-03-01", periods=72).to_numpy()),
        None,
    ],
    ids=["range", "years", "months", "no freq", "array"],
)
def test_labels_do_not_change_the_forecast(kind, index):
    y = Y.to_numpy() if index is None else Y.set_axis(index)
    expected = forecast(piped(kind).fit(Y), [1, 3, 14])
    np.testing.assert_allclose(
        forecast(piped(kind).fit(y), [1, 3, 14])[:, 0], expected[:, 0], 0.01
    )


@pytest.mark.parametrize(
    "step", [BoxCoxTransformer(), Detrender(), Differencer(), StandardScaler()]
)
def test_absent_labels_are_missing_values(step):
    blank = Y.mask(np.isin(np.arange(len(Y)), [9, 30, 31, 60]))
    found = [forecast((step * ar()).fit(y)) for y in (blank, blank.dropna(), Y)]
    np.testing.assert_allclose(found[0], found[1])
    np.testing.assert_allclose(found[0][:, 0], found[2][:, 0], 0.05)


def test_steps_that_cannot_bridge_a_gap_are_named():
    with pytest.raises(ValueError, match="Deseasonalizer.*missing periods.*Imputer"):
        (Deseasonalizer(12) * ar()).fit(Y.drop(Y.index[30]))
    blank = Y.mask(Y.index == Y.index[30])
    assert np.isfinite(
        forecast((Imputer() * Deseasonalizer(12) * ar()).fit(blank))
    ).all()
    with pytest.raises(ValueError, match="Differencer has no value at 2017-08"):
        (Differencer() * ar()).fit(blank).predict_proba(Y.index[31:32])
    with pytest.raises(ValueError, match="Differencer.*ends in a missing value"):
        (Differencer() * ar()).fit(Y.mask(Y.index == Y.index[-1])).predict_proba([1])


def test_covariates_reach_the_forecaster_and_the_steps():
    X = covariates(seasonal(76).index)
    y = Y + 30 * X["price"][:72]
    for pipeline in (
        Detrender(YfromX(LinearRegression())) * ar(),
        StandardScaler() * ar(),
    ):
        pipeline.fit(y, X[:72])
        low, high = (pipeline.predict_proba([4], X[75:] + k).mean() for k in (0, 1))
        assert (high - low).iloc[0, 0] == pytest.approx(30, abs=5)
        pipeline.update(y[-1:].shift(1, "M"), X[72:73])
        assert_matches_paths(
            pipeline.predict_proba([3], X[75:]),
            pipeline.sample_paths([3], N_PATHS, X[75:]),
        )


def test_differences_say_that_they_need_x_for_every_step():
    X = covariates(seasonal(76).index)
    pipeline = (Differencer() * ar()).fit(Y, X[:72])
    with pytest.raises(ValueError, match="X has no row for 2021-01.*every period"):
        pipeline.predict([4], X[75:])
    assert pipeline.predict([4], X).index[0] == X.index[75]


@every_kind
def test_an_update_gives_the_forecast_of_a_new_fit(kind):
    updated = piped(kind, n_draws=1000).fit(Y[:60]).update(Y[60:70]).update(Y[65:])
    fresh = piped(kind, n_draws=1000).fit(Y)
    assert updated.cutoff[0] == Y.index[-1]
    (means, variances), expected = forecast(updated).T, forecast(fresh).T
    assert (abs(means - expected[0]) < 0.1 * expected[1] ** 0.5).all()
    np.testing.assert_allclose(variances, expected[1], 0.1)


@every_kind
def test_an_update_without_parameters_starts_from_the_new_values(kind):
    pipeline = piped(kind).fit(Y[:60])
    scale, draws = pipeline.transform(Y[:60]), pipeline.forecaster_.posterior_["sigma"]
    pipeline.update(Y[60:], update_params=False)
    np.testing.assert_allclose(pipeline.transform(Y)[:60], scale)
    np.testing.assert_array_equal(pipeline.forecaster_.posterior_["sigma"], draws)
    points = pipeline.transform(pd.concat([Y, pipeline.predict([1, 2])]))[-2:]
    np.testing.assert_allclose(points, pipeline.forecaster_.predict([1, 2]))


def test_an_update_of_one_series_leaves_the_others():
    y = panel()
    pipeline = piped("sum").fit(y[:-1])
    before = pipeline.predict([1])
    after = pipeline.update(y[-1:]).predict([1])
    pd.testing.assert_frame_equal(after.loc["b"], before.loc["b"])
    assert after.loc["a"].index[0] == before.loc["a"].index[0] + 1


@every_kind
def test_a_failed_call_changes_nothing(kind):
    y = Y.copy()
    pipeline = piped(kind).fit(y[:70])
    before = pickle.dumps(pipeline), forecast(pipeline)
    for call in pipeline.update, pipeline.fit:
        with pytest.raises(ValueError), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            call(y[70:] * np.inf)
    np.testing.assert_array_equal(forecast(pipeline), before[1])
    assert pipeline.cutoff[0] == Y.index[69] and y.equals(Y)


@pytest.mark.slow
@every_kind
def test_saving(kind):
    for y in Y, panel():
        pipeline = piped(kind).fit(y[:-1])
        loaded, distribution = load(pipeline.save()), pipeline.predict_proba([1, 14])
        np.testing.assert_array_equal(forecast(loaded), forecast(pipeline))
        np.testing.assert_array_equal(
            pickle.loads(pickle.dumps(distribution)).ppf(0.3), distribution.ppf(0.3)
        )
        after = [x.update(y[-1:]).predict([1]) for x in (loaded, pipeline)]
        assert after[0].equals(after[1])
    assert not load(piped(kind).save()).is_fitted


@pytest.mark.parametrize("strategy", ["refit", "update", "no-update_params"])
def test_a_backtest_scores_as_with_the_built_in_options(strategy):
    cv, scores = ExpandingWindowSplitter([1, 4], 60, 2), [CRPS(), LogLoss()]
    steps = LogTransformer() * Differencer(na_handling="keep_na")
    forecasters = (
        steps * ar(n_draws=1000, fit_intercept=False),
        ar(n_draws=1000, d=1, log=True, fit_intercept=False),
    )
    ours, built_in = (
        evaluate(x, cv, Y, strategy=strategy, scoring=scores, error_score="raise")
        for x in forecasters
    )
    columns = ["test_CRPS", "test_LogLoss"]
    np.testing.assert_allclose(ours[columns].mean(), built_in[columns].mean(), 0.02)


@pytest.mark.slow
def test_a_search_by_log_score_finds_that_the_log_is_needed():
    y = (seasonal(90) / 50) ** 6
    pipeline = OptionalPassthrough(LogTransformer()) * ar()
    grid = {"OptionalPassthrough__passthrough": [True, False]}
    cv = ExpandingWindowSplitter([1], 70, 3)
    search = ForecastingGridSearchCV(pipeline, cv, grid, LogLoss(), error_score="raise")
    assert search.fit(y).best_params_ == {"OptionalPassthrough__passthrough": False}
    assert search.predict_proba([1]).cdf(0.0).iloc[0, 0] < 1e-100


def test_a_wrapped_forecaster_keeps_its_paths():
    wrapped = MultiplexForecaster([("ar", ar())], "ar")
    ours = ProbabilisticPipeline([Differencer(), wrapped]).fit(Y)
    np.testing.assert_array_equal(
        forecast(ours), forecast((Differencer() * ar()).fit(Y))
    )


def test_another_librarys_forecaster_works_as_far_as_it_can():
    ours = ProbabilisticPipeline([LogTransformer(), NaiveForecaster()]).fit(Y)
    theirs = (LogTransformer() * NaiveForecaster()).fit(Y)
    np.testing.assert_allclose(
        ours.predict_interval([1, 5]), theirs.predict_interval([1, 5])
    )
    with pytest.raises(ValueError, match="NaiveForecaster gives no joint paths"):
        ours.sample_paths([1], 10)


def test_the_fan_chart_is_on_the_scale_of_y():
    pipeline = piped("sum").fit(Y)
    lines = {
        x.get_label(): x.get_ydata() for x in plot_fan_chart(pipeline, [1, 2]).lines
    }
    np.testing.assert_allclose(lines["observed"], Y)
    assert np.nanmax(lines["median"]) == pipeline.predict_proba([1, 2]).ppf(0.5).max(
        axis=None
    )

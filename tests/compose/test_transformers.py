"""Every invertible transformer of sktime, and the laws that come through them."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats
from skbase.utils.dependencies import _check_estimator_deps
from sklearn import impute, preprocessing
from sklearn.decomposition import PCA
from sktime.performance_metrics.forecasting.probabilistic import CRPS, LogLoss
from sktime.registry import all_estimators

from skbayests import AutoCountForecaster, BayesARForecaster, NGINARForecaster
from skbayests.compose import ProbabilisticPipeline
from skbayests.distributions import CountDistribution, NormalMixture
from skbayests.metrics import pit_histogram
from tests.compose.checks import N_PATHS, assert_matches_paths, panel, seasonal
from tests.forecasters import count_classes, every_class, monthly, small

CLASSES = dict(all_estimators(["transformer", "reconciler"]))
Y, FH = seasonal(), [1, 2, 7, 14]


def step(name, *args, **kwargs):
    return CLASSES[name](*args, **kwargs)


def function(forward, inverse=None):
    return step("FunctionTransformer", forward, inverse, check_inverse=False)


def reciprocal(x):
    return 1 / x


def ar(**arguments):
    return small(BayesARForecaster, **arguments)


LOG, DIFFERENCE = step("LogTransformer"), step("Differencer")
PROPORTIONAL = step("Deseasonalizer", 12, "multiplicative")
FIXED = dict(all_estimators("param_est"))["FixedParams"]({"power": 0.5})
TREATED = [
    LOG,
    step("LogTransformer", offset=3, scale=2),
    step("BoxCoxTransformer", bounds=(0, 1)),
    step("BoxCoxTransformer", method="fixed", lambda_fixed=1.7),
    step("SqrtTransformer"),
    step("ExponentTransformer", 2),
    step("ScaledLogitTransformer", 10, 400),
    step("ScaledLogitTransformer", upper_bound=400),
    step("ScaledAsinhTransformer"),
    function(np.log1p, np.expm1),
    function(np.negative, np.negative),
    step("Deseasonalizer", 12),
    PROPORTIONAL,
    step("ConditionalDeseasonalizer", sp=12),
    step("Detrender"),
    step("Detrender", model="multiplicative"),
    DIFFERENCE,
    step("Differencer", 12),
    step("Differencer", [1, 12], "drop_na"),
    step("Differencer", [3, 1, 1], "keep_na", "latest"),
    step("Id"),
    step("Logger"),
    step("SqueezeHierarchy"),
    step("OptionalPassthrough", DIFFERENCE),
    step("MultiplexTransformer", [LOG, DIFFERENCE]),
    step("InvertTransform", step("ExponentTransformer", 2)),
    step("ColumnwiseTransformer", step("Detrender")),
    step("PluginParamsTransformer", FIXED, step("ExponentTransformer", 3)),
    step("TransformIf", FIXED, "power", "<", 1, LOG),
    step("TabularToSeriesAdaptor", preprocessing.RobustScaler(), input_type="pandas"),
    step("TransformerPipeline", [LOG, preprocessing.MinMaxScaler()]),
    preprocessing.StandardScaler(),
    preprocessing.PowerTransformer(),
]
# Their inverses are not right, or mix components that are forecast apart.
REFUSED = [
    step("CosineTransformer"),
    step("STLTransformer", 12),
    step("STLTransformer", 12, return_components=True),
    step("VmdTransformer", K=2),
    step("FABBA"),
    step("FitInTransform", step("BoxCoxTransformer"), skip_inverse_transform=False),
    function(np.log),
    preprocessing.KBinsDiscretizer(encode="ordinal"),
]
RECONCILERS = ["BottomUpReconciler", "TopdownReconciler", "OptimalReconciler"]
TESTED_BELOW = {
    "Aggregator",
    "Imputer",
    "ClearSky",
    "MSTL",
    "MiddleOutReconciler",
    *RECONCILERS,
}


def name_of(transformer):
    return type(transformer).__name__


def test_every_invertible_transformer_is_tested():
    invertible = {
        name
        for name, cls in CLASSES.items()
        if cls.get_class_tag("capability:inverse_transform")
        and _check_estimator_deps(cls, severity="none")
    }
    assert len(invertible) > 15
    assert invertible <= {*map(name_of, TREATED + REFUSED), *TESTED_BELOW}


def assert_carried(pipeline, y, n_paths=N_PATHS):
    """Paths are the forecaster's, inverted, and the distribution is theirs."""
    steps = list(range(1, FH[-1] + 1))
    paths, inner = (x.sample_paths(steps, 3) for x in (pipeline, pipeline.forecaster_))
    for k in paths:
        again = pipeline.transform(pd.concat([y, paths[k].rename(y.name)]))
        np.testing.assert_allclose(again[-len(steps) :], inner[k], 1e-5, 1e-5)
    paths = pipeline.sample_paths(FH, n_paths, random_state=1)
    assert_matches_paths(pipeline.predict_proba(FH), paths, estimated=True)
    points = pd.concat([y, pipeline.predict(steps)])
    np.testing.assert_allclose(
        pipeline.transform(points)[-len(steps) :],
        pipeline.forecaster_.predict(steps),
        1e-8,
        1e-8,
    )
    for fh in [2], FH:
        np.testing.assert_allclose(
            pipeline.predict(fh), points.iloc[np.add(fh, len(y) - 1)]
        )


@pytest.mark.parametrize("transformer", TREATED, ids=name_of)
def test_against_simulation(transformer):
    y = Y + 100 * ("2" in repr(transformer) or "1.7" in repr(transformer))
    pipeline = ProbabilisticPipeline([transformer, ar(n_draws=200)])
    assert_carried(pipeline.fit(y), y)


@pytest.mark.parametrize(
    "steps",
    [
        [LOG, step("Differencer", [1, 12])],
        [PROPORTIONAL, step("BoxCoxTransformer", bounds=(0, 1)), step("Detrender")],
        [step("Differencer", 12), preprocessing.StandardScaler(), DIFFERENCE],
        [
            step("SqrtTransformer"),
            function(np.negative, np.negative),
            step("ScaledAsinhTransformer"),
        ],
        [function(reciprocal, reciprocal), LOG],
    ],
)
def test_chains_against_simulation(steps):
    assert_carried(ProbabilisticPipeline([*steps, ar(n_draws=200)]).fit(Y), Y)


@pytest.mark.parametrize("parts", [[PROPORTIONAL, LOG], [LOG, DIFFERENCE]])
def test_a_nested_chain_gives_what_its_parts_give(parts):
    nested = ProbabilisticPipeline([step("TransformerPipeline", parts), ar()]).fit(Y)
    flat = ProbabilisticPipeline([*parts, ar()]).fit(Y)
    paths = [x.sample_paths([1, 3], 20) for x in (nested, flat)]
    np.testing.assert_allclose(*paths, 1e-5)


def test_an_inverse_that_is_tagged_as_inexact():
    pipeline = (step("MSTL", periods=[3, 12]) * ar(n_draws=200)).fit(Y)
    inner = pipeline.forecaster_.sample_paths(range(1, 15), N_PATHS)
    shifts = pipeline.inverse_transform(0 * inner[0].rename("y"))
    paths = inner.add(shifts, axis=0).iloc[np.subtract(FH, 1)]
    assert shifts.std() > 5
    assert_matches_paths(pipeline.predict_proba(FH), paths)


def test_a_clear_sky_gives_no_power_at_night():
    hours = pd.date_range("2024-06-01", periods=6 * 8, freq="4h")
    sun = np.resize([0, 0, 5, 9, 4, 0], len(hours))
    y = pd.Series(sun * np.random.default_rng(0).uniform(0.5, 1, len(hours)), hours)
    pipeline = (step("ClearSky") * ar(n_draws=200)).fit(y)
    forecast, paths = (
        pipeline.predict_proba([1, 4]),
        pipeline.sample_paths([4], N_PATHS),
    )
    assert abs(forecast.ppf(0.99).iloc[0, 0]) < 1e-3
    assert_matches_paths(forecast.iloc[[1]], paths)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("transformer", REFUSED, ids=name_of)
def test_what_cannot_be_treated_is_named(transformer):
    pipeline = ProbabilisticPipeline([transformer, ar()]).fit(Y)
    for method in "predict_proba", "predict_interval", "predict_var":
        with pytest.raises(ValueError, match=name_of(transformer)):
            getattr(pipeline, method)([1, 2])


@pytest.mark.parametrize(
    ("transformer", "y"),
    [
        (LOG, Y.mask(Y > 100, -1.0)),
        (step("SqrtTransformer"), Y - 60),
        (function(np.log), Y),
    ],
)
def test_points_that_do_not_come_back_to_the_scale_of_y_warn(transformer, y):
    with np.errstate(invalid="ignore"):
        pipeline = (transformer * ar()).fit(y)
    with pytest.warns(UserWarning, match=f"another scale.*{name_of(transformer)}"):
        pipeline.predict([1])


def test_a_step_that_is_never_inverted_warns_if_it_changes_the_scale():
    with pytest.warns(UserWarning, match="FitInTransform changes most values"):
        (step("FitInTransform", LOG) * ar()).fit(Y)


def test_the_log_of_zero_names_the_step():
    named = pytest.raises(ValueError, match="LogTransformer.*2015-03.*offset=1")
    with named, np.errstate(divide="ignore"):
        (LOG * ar()).fit(Y.mask(Y.index == "2015-03", 0))


@pytest.mark.parametrize("name", [*RECONCILERS, "MiddleOutReconciler"])
def test_reconcilers_give_points_but_no_probabilities(name):
    y = pd.concat({"north": panel((30, 30)), "south": panel((30, 30))}, names=["land"])
    y = step("Aggregator").fit_transform(y)
    settings = (0, step("TopdownReconciler")) if name.startswith("Middle") else ()
    reconciler = step(name, *settings)
    pipeline = (reconciler * ar()).fit(y)
    points = pipeline.predict([2])["y"].droplevel(-1)
    parts = points.drop("__total", level=1)
    assert points["__total", "__total"] == pytest.approx(parts.sum())
    with pytest.raises(ValueError, match=name):
        pipeline.predict_proba([2])


def test_an_aggregator_adds_a_total_with_its_own_distribution():
    y, aggregator = panel((30, 30)), step("Aggregator")
    forecast = (aggregator * ar()).fit(y).predict_proba([1])
    expected = ar().fit(aggregator.fit_transform(y)).predict_proba([1])
    pd.testing.assert_frame_equal(
        forecast.cdf(700.0).sort_index(), expected.cdf(700.0).sort_index()
    )


def test_columns_that_a_step_mixes_are_refused():
    y = pd.DataFrame({"a": Y, "b": seasonal(seed=1)})
    with pytest.raises(ValueError, match="PCA.*mixes different series"):
        (PCA() * ar()).fit(y).predict_proba([1])


@pytest.mark.parametrize("power", [0, 0.3, 1.5])
def test_the_change_of_variables_is_exact(power):
    transformer = step("BoxCoxTransformer", method="fixed", lambda_fixed=power)
    pipeline = (transformer * ar()).fit(Y)
    outer, inner = (
        x.predict_proba([6]).iat[0, 0] for x in (pipeline, pipeline.forecaster_)
    )
    for x in 20.0, 77.0, 130.0, 400.0:
        z = special.boxcox(x, power)
        assert outer.cdf(x) == pytest.approx(inner.cdf(z), abs=1e-6)
        jacobian = (power - 1) * np.log(x)
        assert outer.log_pdf(x) == pytest.approx(
            inner.log_pdf(z) + jacobian, 1e-5, 1e-4
        )
    for level in 0.01, 0.5, 0.999:
        expected = special.inv_boxcox(inner.ppf(level), power)
        assert outer.ppf(level) == pytest.approx(expected, 1e-6)
    below = integrate.quad(lambda x: outer.cdf(x) ** 2, 0, 90)[0]
    above = integrate.quad(lambda x: outer.surv(x) ** 2, 90, 5000, points=[200])[0]
    assert outer.energy(90.0) - outer.energy() / 2 == pytest.approx(below + above, 1e-4)


def test_the_quadrature_gives_the_moments_of_a_log_normal():
    pipeline = (LOG * ar()).fit(Y)
    inner = pipeline.forecaster_.predict_proba([12]).iat[0, 0]
    parts = stats.lognorm(inner.sds, scale=np.exp(inner.means))
    mean, square = inner.weights @ parts.mean(), inner.weights @ parts.moment(2)
    assert pipeline.predict_proba([12]).mean().iloc[0, 0] == pytest.approx(mean, 1e-6)
    assert pipeline.predict_var([12]).iloc[0, 0] == pytest.approx(
        square - mean**2, 1e-5
    )


def test_a_root_puts_what_is_below_zero_at_zero():
    y = pd.Series(np.random.default_rng(0).poisson(0.8, 60))
    pipeline = (step("SqrtTransformer") * ar(n_draws=200)).fit(y)
    forecast, inner = (x.predict_proba([1]) for x in (pipeline, pipeline.forecaster_))
    assert inner.cdf(0.0).iloc[0, 0] > 0.03
    np.testing.assert_allclose(forecast.cdf(0.0), inner.cdf(0.0), 1e-5)
    np.testing.assert_allclose(forecast.pdf(0.0), inner.cdf(0.0), 1e-5)
    assert forecast.ppf(0.01).iloc[0, 0] == 0
    assert pit_histogram([0], forecast, 100).iloc[0] == pytest.approx(
        0.01 / inner.cdf(0.0).iloc[0, 0], 1e-4
    )
    assert_matches_paths(forecast, pipeline.sample_paths([1], N_PATHS))


@pytest.mark.parametrize("rate", [0, 0.2])
def test_a_root_of_a_series_that_is_mostly_zero(rate):
    y = pd.Series(np.random.default_rng(0).poisson(rate, 60))
    pipeline = (step("SqrtTransformer") * ar()).fit(y)
    outer, inner = (
        x.predict_quantiles([1], alpha=0.9) for x in (pipeline, pipeline.forecaster_)
    )
    np.testing.assert_allclose(outer, inner**2, 1e-4)


def test_a_pole_within_reach_warns():
    transformer = step("BoxCoxTransformer", method="fixed", lambda_fixed=-2)
    with pytest.warns(UserWarning, match="BoxCoxTransformer.*infinity"):
        (transformer * ar(d=1)).fit(Y).predict_proba([24])


def test_a_scaler_keeps_the_class_of_the_distribution():
    forecast = (preprocessing.StandardScaler() * ar()).fit(Y).predict_proba(FH)
    assert type(forecast) is NormalMixture
    np.testing.assert_allclose(forecast.var(), ar().fit(Y).predict_var(FH), 1e-6)


@pytest.mark.parametrize("lags", [[1], [12], [1, 12]])
def test_differences_of_noise_have_their_known_variances(lags):
    weights = np.eye(30)[0]
    for lag in lags:
        weights = np.array([weights[k % lag : k + 1 : lag].sum() for k in range(30)])
    pipeline = (
        step("Differencer", lags)
        * ar(
            p=0,
            fit_intercept=False,
        )
    ).fit(Y)
    expected = pipeline.forecaster_.predict_var([1]).iloc[0, 0] * (weights**2).cumsum()
    for fh in [1], [3], [13, 30]:
        variances = pipeline.predict_var(fh).iloc[:, 0]
        np.testing.assert_allclose(
            variances, expected[np.subtract(fh, 1)], 4.5 * (2 / 8_000) ** 0.5
        )


def test_the_density_after_differences_is_finite_and_has_the_right_score():
    piped = (DIFFERENCE * ar(n_draws=400)).fit(Y)
    forecast = piped.predict_proba([1, 9])
    for x in -1e9, 0.0, 100.0, 1e4, 1e30:
        assert np.isfinite(forecast.log_pdf(x)).all(axis=None)
    built_in = ar(n_draws=400, d=1).fit(Y).predict_proba([9]).iat[0, 0]
    cell, draws = forecast.iat[1, 0], piped.sample_paths([9], 1000).iloc[0]
    losses = [built_in.log_pdf(x) - cell.log_pdf(x) for x in draws]
    assert abs(np.mean(losses)) < 0.02


@count_classes
@pytest.mark.parametrize(
    "cleaner",
    [
        step("Imputer", "ffill"),
        step("HampelFilter"),
        impute.SimpleImputer(strategy="most_frequent"),
        impute.KNNImputer(),
    ],
    ids=name_of,
)
def test_a_cleaner_leaves_the_distribution_as_it_is(cls, cleaner):
    y = monthly().mask(np.arange(40) == 20)
    pipeline = (cleaner * small(cls, non_integer="round")).fit(y)
    outer, inner = (
        x.predict_proba([-1, 1, 3]) for x in (pipeline, pipeline.forecaster_)
    )
    assert type(outer) is CountDistribution
    np.testing.assert_array_equal(outer.pmf(5), inner.pmf(5))


@pytest.mark.parametrize("size", [1, 300])
def test_a_running_total_of_counts_has_a_pmf(size):
    y = (size * monthly() + monthly(seed=1)).cumsum()
    pipeline = (DIFFERENCE * small(AutoCountForecaster, n_draws=200)).fit(y)
    forecast, paths = (
        pipeline.predict_proba([1, 6]),
        pipeline.sample_paths([1, 6], N_PATHS),
    )
    assert type(forecast) is CountDistribution
    assert (paths % 1 == 0).all(axis=None) and paths.min(axis=None) >= y.iloc[-1]
    assert_matches_paths(forecast, paths, estimated=True)
    assert np.isfinite(forecast.log_pmf(10 * y.iloc[-1])).all(axis=None)


def test_counts_after_a_root_lie_on_the_squares():
    pipeline = (step("SqrtTransformer") * small(NGINARForecaster)).fit(monthly() ** 2)
    outer, inner = (x.predict_proba([1, 2]) for x in (pipeline, pipeline.forecaster_))
    np.testing.assert_allclose(outer.pmf(25), inner.pmf(5))
    np.testing.assert_array_equal(outer.ppf(0.9), inner.ppf(0.9) ** 2)
    assert (outer.pmf(26) == 0).all(axis=None)


@every_class
@pytest.mark.parametrize(
    "steps", [[PROPORTIONAL], [step("SqrtTransformer"), DIFFERENCE]]
)
def test_every_forecaster_has_finite_scores(cls, steps):
    y = (10 * Y).cumsum() ** 2 if len(steps) > 1 else Y
    rounding = (
        {"non_integer": "round"} if "non_integer" in cls.get_param_names() else {}
    )
    pipeline = ProbabilisticPipeline([*steps, small(cls, **rounding)]).fit(y[:-3])
    forecast = pipeline.predict_proba([1, 2, 3])
    assert np.isfinite([score(y[-3:], forecast) for score in (CRPS(), LogLoss())]).all()


def test_steps_after_the_forecaster_reach_the_distribution():
    y = pd.Series(np.random.default_rng(0).normal(0.5, 1, 60))
    pipeline = (ar(n_draws=200) * function(lambda x: np.maximum(x, 0))).fit(y)
    forecast, inner = (
        x.predict_proba([1, 2]) for x in (pipeline, pipeline.forecaster_)
    )
    np.testing.assert_allclose(forecast.cdf(0.0), inner.cdf(0.0), 1e-6)
    assert (pipeline.predict_interval([1]).iloc[0, 0]) == 0
    assert_matches_paths(forecast, pipeline.sample_paths([1, 2], N_PATHS))


@pytest.mark.parametrize("scale", [1, 100])
def test_rounded_forecasts_are_whole_numbers(scale):
    pipeline = (ar(n_draws=200) * function(np.round)).fit(scale * Y)
    assert (pipeline.sample_paths([1, 2], 20) % 1 == 0).all(axis=None)
    paths = pipeline.forecaster_.sample_paths([2], N_PATHS).round()
    forecast = pipeline.predict_proba([2])
    assert type(forecast) is CountDistribution
    assert pipeline.predict([2]).equals(pipeline.forecaster_.predict([2]).round())
    error = paths.std(axis=1).iloc[0] / 2000**0.5
    assert forecast.mean().iloc[0, 0] == pytest.approx(
        paths.mean(axis=None), abs=4.5 * error
    )


def test_the_exponential_of_a_count_warns_of_its_mean():
    pipeline = (LOG * small(AutoCountForecaster, non_integer="round")).fit(monthly())
    with pytest.warns(UserWarning, match="LogTransformer stretches the far tail"):
        forecast = pipeline.predict_proba([12])
    inner = pipeline.forecaster_.predict_proba([12])
    np.testing.assert_allclose(forecast.ppf(0.9), np.exp(inner.ppf(0.9)), 1e-5)


def test_an_error_in_a_steps_fit_names_the_step():
    with pytest.raises(ValueError, match="step Deseasonalizer could not be fitted"):
        (PROPORTIONAL * ar()).fit(Y - 60)

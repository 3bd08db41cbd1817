"""Every invertible transformer of sktime: checked against simulation, or refused."""

import numpy as np
import pandas as pd
import pytest
from skbase.utils.dependencies import _check_estimator_deps
from sklearn import preprocessing
from sktime.registry import all_estimators

from skbayests.compose import ProbabilisticPipeline
from tests.compose.checks import N_PATHS, assert_matches_paths, panel, seasonal
from tests.compose.steps import (
    CLASSES,
    DIFFERENCE,
    LOG,
    PROPORTIONAL,
    ar,
    function,
    name_of,
    step,
)
from tests.forecasters import few_draws, ignore_advice

Y, FH = seasonal(), [1, 2, 7, 14]


def reciprocal(x):
    return 1 / x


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


@pytest.mark.slow
@pytest.mark.parametrize("transformer", TREATED, ids=name_of)
def test_against_simulation(transformer):
    y = Y + 100 * ("2" in repr(transformer) or "1.7" in repr(transformer))
    pipeline = ProbabilisticPipeline([transformer, ar(n_draws=200)])
    assert_carried(pipeline.fit(y), y)


@pytest.mark.slow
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


@pytest.mark.slow
@few_draws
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


@pytest.mark.slow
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


@ignore_advice
@pytest.mark.parametrize("transformer", REFUSED, ids=name_of)
def test_what_cannot_be_treated_is_named(transformer):
    pipeline = ProbabilisticPipeline([transformer, ar()]).fit(Y)
    for method in "predict_proba", "predict_interval", "predict_var":
        with pytest.raises(ValueError, match=name_of(transformer)):
            getattr(pipeline, method)([1, 2])


@pytest.mark.slow
@few_draws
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


@few_draws
def test_an_aggregator_adds_a_total_with_its_own_distribution():
    y, aggregator = panel((30, 30)), step("Aggregator")
    forecast = (aggregator * ar()).fit(y).predict_proba([1])
    expected = ar().fit(aggregator.fit_transform(y)).predict_proba([1])
    pd.testing.assert_frame_equal(
        forecast.cdf(700.0).sort_index(), expected.cdf(700.0).sort_index()
    )

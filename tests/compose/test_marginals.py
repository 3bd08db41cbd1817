"""The distribution that comes through each kind of step, against its known form."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats
from sklearn import impute, preprocessing
from sktime.performance_metrics.forecasting.probabilistic import CRPS, LogLoss

from skbayests import AutoCountForecaster, NGINARForecaster
from skbayests.compose import ProbabilisticPipeline
from skbayests.distributions import CountDistribution, NormalMixture
from skbayests.metrics import pit_histogram
from tests.compose.checks import N_PATHS, assert_matches_paths, seasonal
from tests.compose.steps import (
    DIFFERENCE,
    LOG,
    PROPORTIONAL,
    ar,
    function,
    name_of,
    step,
)
from tests.forecasters import count_classes, every_class, few_draws, monthly, small

pytestmark = few_draws

Y, FH = seasonal(), [1, 2, 7, 14]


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


@pytest.mark.slow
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

"""The default prior of a covariate's coefficient, and one that the user states."""

import numpy as np
import pandas as pd
import pytest

from skbayests import (
    ABCMAForecaster,
    AutoCountForecaster,
    BayesARForecaster,
    BayesETSForecaster,
)
from skbayests.model._observations import Observations
from skbayests.model._sparse_regression import CoefficientPrior, smoothed, sparse_fit
from tests.forecasters import (
    CLASSES,
    COUNT_CLASSES,
    count_classes,
    counts,
    covariates,
    every_class,
    few_draws,
    forecast,
    ignore_advice,
    one_model_classes,
    small,
)

pytestmark = few_draws


def multiplying(cls, **arguments):
    scale = {} if cls in COUNT_CLASSES else {"log": True}
    return small(cls, **{"n_draws": 200} | scale | arguments)


def sales(means, seed=0):
    return pd.Series(np.random.default_rng(seed).poisson(means)).clip(lower=1)


def coefficient(forecaster, name):
    return forecaster.summary().loc[f"coef[{name}]"]


@pytest.mark.slow
@ignore_advice
@one_model_classes
@pytest.mark.parametrize("seed", range(3))
def test_a_short_series_with_many_covariates_does_not_explode(cls, seed):
    """One flag is set once, two are the same, and the price then leaves its range."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame({"log_price": np.log(rng.choice([2.98, 3.0], 17))})
    X["once"], X["deal"] = 1.0 * (X.index == 5), 1.0 * (X.index % 4 == 0)
    X["feature"] = X["deal"]
    X.loc[16] = np.log(2.0), 1, 1, 0
    y = sales(100 * rng.lognormal(0, 0.4, 16), seed)
    forecaster = multiplying(cls).fit(y, X)
    assert forecaster.predict_quantiles([1], X, alpha=0.95).iloc[0, 0] < 5 * y.max()
    assert abs(coefficient(forecaster, "log_price")["mean"]) < 5


@pytest.mark.slow
@one_model_classes
@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_the_units_of_a_column_change_nothing(cls, unit):
    X = pd.DataFrame(
        {"flag": np.arange(61) % 15 == 0, "price": np.arange(61) // 25 + 9}
    )
    y = sales(20 + 20 * X["flag"][:60])
    scale = {} if cls in COUNT_CLASSES else {"log": True}
    first, second = (cls(random_state=0, **scale).fit(y, x) for x in (X, X * unit))
    for name in X:
        own, other = coefficient(first, name), coefficient(second, name)
        error = own["sd"] * np.sqrt(1 / own["ess_bulk"] + 1 / other["ess_bulk"])
        assert other["mean"] * unit == pytest.approx(own["mean"], abs=4 * error)


@pytest.mark.slow
@count_classes
def test_a_rare_flag_may_stop_all_sales_beside_small_effects(cls):
    X = covariates(range(401)).assign(shut=np.arange(401) % 200 == 0)
    means = 40 * np.exp(0.05 * X["price"]) * ~X["shut"]
    y = pd.Series(np.random.default_rng(0).poisson(means))[:400]
    assert small(cls, n_draws=200).fit(y, X).predict([1], X).item() < 4


@pytest.mark.slow
@pytest.mark.parametrize("mean", [20, 60])
def test_a_rare_flag_may_stop_nearly_all_sales(mean):
    rng, X = np.random.default_rng(0), pd.DataFrame({"shut": np.arange(731) % 365 == 0})
    y = pd.Series(rng.poisson(mean * rng.gamma(8, 1 / 8, 730)))
    y[[0, 365]] = 1, 2
    assert (
        AutoCountForecaster(random_state=0).fit(y, X).predict([1], X).item() < mean / 3
    )


@pytest.mark.slow
def test_promotions_that_differ_widen_only_the_forecasts_of_promotions():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"deal": np.arange(202) % 5 == 0})
    y = sales(300 * np.exp(X["deal"][:200] * rng.normal(1, 0.4, 200)))
    forecaster = AutoCountForecaster(random_state=0).fit(y, X)
    low, high = forecaster.predict_quantiles([1, 2], X, alpha=[0.16, 0.84]).to_numpy().T
    # The truth is 0.40 and 0.06. The first rests on 40 promotions.
    assert np.log(high / low) / 2 == pytest.approx([0.4, 0.058], rel=0.35)


@pytest.mark.slow
@one_model_classes
def test_a_stated_prior_serves_a_column_that_never_varied(cls):
    X = pd.DataFrame({"log_price": np.log([3.0] * 60 + [2.0, 3.0])})
    forecaster = multiplying(cls, coef_prior={"log_price": (-2, 0.3)}, n_draws=600)
    row = coefficient(forecaster.fit(sales([50] * 60), X), "log_price")
    assert row["mean"] == pytest.approx(-2, abs=4 * 0.3 / row["ess_bulk"] ** 0.5)
    # The smoother's and the MA's prior is in units of a scale that is itself inferred.
    is_exact = cls not in (BayesETSForecaster, ABCMAForecaster)
    assert row["sd"] == pytest.approx(0.3, rel=0.15 if is_exact else 0.3)
    medians = forecaster.predict_quantiles([1, 2], X, alpha=0.5).to_numpy()[:, 0]
    assert medians == pytest.approx([50 * 1.5**2, 50], rel=0.15)


@pytest.mark.slow
@one_model_classes
def test_a_stated_prior_is_weighed_against_the_data(cls):
    X = covariates(range(120))
    y = sales(200 * np.exp(-0.3 * X["price"] + 0.1 * X["rain"]))
    fits = [multiplying(cls, coef_prior={"price": (0.2, x)}) for x in (1e-4, 5.0)]
    tight, wide = (x.fit(y, X) for x in fits)
    assert coefficient(tight, "price")["mean"] == pytest.approx(0.2, abs=0.002)
    for name, truth in ("price", -0.3), ("rain", 0.1):
        row = coefficient(wide, name)
        assert (
            row["mean"] == pytest.approx(truth, abs=4 * row["sd"]) and row["sd"] < 0.03
        )


@pytest.mark.slow
@ignore_advice
@one_model_classes
@pytest.mark.parametrize("samples", [True, False])
def test_a_stated_prior_lasts_through_an_update(cls, samples):
    X, y = pd.DataFrame({"deal": np.arange(63) == 62}), sales([50] * 62)
    forecaster = multiplying(cls, coef_prior={"deal": (1, 0.01)}).fit(y[:60], X)
    point = forecaster.update(y[60:], X, samples).predict([1], X).item()
    assert point == pytest.approx(50 * np.e, rel=0.2)


@pytest.mark.parametrize(
    ("prior", "error", "message"),
    [
        ({"cost": (0, 1)}, ValueError, r"'cost' of coef_prior.*\['price', 'rain'\]"),
        ({"price": (0, 0)}, ValueError, r"sd in coef_prior\['price'\].*above 0"),
        ({"price": (0, -1)}, ValueError, "sd in coef_prior"),
        ({"price": (0, np.inf)}, ValueError, "sd in coef_prior"),
        ({"price": (np.nan, 1)}, ValueError, "mean in coef_prior"),
        ({"price": ("-2", 1)}, ValueError, "mean in coef_prior"),
        ({"price": -2}, ValueError, "a mean and an sd"),
        ((-2, 1), TypeError, "must map columns"),
    ],
)
@pytest.mark.parametrize("cls", CLASSES[1:3])
def test_a_bad_prior(cls, prior, error, message):
    forecaster = small(cls, coef_prior=prior)
    with pytest.raises(error, match=message):
        forecaster.fit(counts(), covariates(range(40)))
    assert not forecaster.is_fitted


def test_a_prior_needs_a_column_with_a_coefficient_on_a_known_scale():
    y, X, prior = counts(), covariates(range(40)).abs(), {"price": (0, 1)}
    with pytest.raises(ValueError, match="there is no X"):
        small(BayesARForecaster, coef_prior=prior).fit(y)
    with pytest.raises(ValueError, match=r"those are \['rain'\]"):
        small(AutoCountForecaster, exposure="price", coef_prior=prior).fit(y, X)
    with pytest.raises(ValueError, match="log=True.*sqrt=False"):
        small(BayesETSForecaster, coef_prior=prior).fit(y, X)


@every_class
def test_a_forecast_in_sample_refuses_other_covariates(cls):
    X = covariates(range(43))
    forecaster = small(cls).fit(counts(), X)
    fitted = forecast(forecaster, [-3, 1], X)
    other = X.assign(price=X["price"].mask(X.index == 36, 0.0))
    with pytest.raises(ValueError, match="'price' of X is 0 at 36, but was.*impact"):
        forecaster.predict([-3, 1], other)
    np.testing.assert_array_equal(forecast(forecaster, [-3, 1], X[40:]), fitted)
    single = X.astype("float32")
    np.testing.assert_allclose(forecast(forecaster, [-3, 1], single), fitted, 1e-4)


def test_the_level_is_integrated_out_as_by_dense_algebra():
    rng = np.random.default_rng(0)
    table, weights = rng.normal(size=(9, 2)), rng.gamma(2, 1, 9) * (np.arange(9) != 4)
    lags, seen = np.abs(np.subtract.outer(range(9), range(9))), weights > 0
    level = 0.7**2 * 0.8**lags / (1 - 0.8**2)
    total = level[np.ix_(seen, seen)] + np.diag(1 / weights[seen])
    means, log_determinant = smoothed(table, weights, 0.7, 0.8)
    np.testing.assert_allclose(
        means, level[:, seen] @ np.linalg.solve(total, table[seen])
    )
    assert log_determinant == pytest.approx(np.linalg.slogdet(total)[1])


@pytest.mark.parametrize("is_count", [False, True])
def test_the_sparse_regression_keeps_a_clear_effect_and_drops_the_rest(is_count):
    rng = np.random.default_rng(0)
    columns = 1.0 * (np.arange(400)[:, None] % 100 == np.arange(5, 100, 5))
    logs = 4 + rng.normal(0, 0.02, 400).cumsum() + columns[:, 0]
    values = rng.poisson(np.exp(logs)) if is_count else rng.normal(logs, 0.13)
    prior = CoefficientPrior(np.zeros(19), np.full(19, 0.01**2), (), np.full(19, 3.0))
    fit = sparse_fit(Observations(1.0 * values, columns), columns, prior, is_count)
    # Least squares has a standard error of 0.07.
    assert fit.coefficients[0] == pytest.approx(1, abs=0.21)
    assert np.sqrt(np.mean(fit.coefficients[1:] ** 2)) < 0.035

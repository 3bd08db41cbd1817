"""Counts that are only lower bounds, as on sold-out days."""

import pickle

import numpy as np
import pandas as pd
import pytest

from skbayests import AutoCountForecaster, batch
from skbayests.compose import CoherentForecaster
from tests.forecasters import counts, few_draws, forecast, ignore_advice, small

pytestmark = few_draws
N, FH = 154, range(1, 8)
WEEK = np.resize([16, 16, 18, 20, 24, 28, 18], N + 7)


def shop(seed=0, stock=20):
    """Sales, and flags for the half of the days that sold out."""
    rng = np.random.default_rng(seed)
    demand = pd.Series(rng.negative_binomial(20, 20 / (20 + WEEK[:N])), name="y")
    stock = rng.poisson(stock, N)
    return demand.clip(upper=stock), (demand >= stock).to_frame("sold_out")


def model(**arguments):
    return small(
        AutoCountForecaster, sp=7, censored="sold_out", **{"n_draws": 300} | arguments
    )


def assert_forecasts_demand(points, n_shops=1):
    """Sales average 16.5. With 154 days, a mean has a standard error of about 3%."""
    assert np.mean(points) == pytest.approx(20 * n_shops, rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_the_forecast_is_of_demand_and_needs_no_future_flags(seed):
    forecaster = model().fit(*shop(seed))
    assert_forecasts_demand(points := forecaster.predict(FH))
    assert points.iloc[5] > 1.3 * points.iloc[0]
    assert "coef[sold_out]" not in forecaster.summary().index
    for flag in True, np.nan:
        future = pd.DataFrame({"sold_out": flag}, range(N, N + 7))
        assert forecaster.predict(FH, future).equals(points)
    assert_forecasts_demand(forecaster.sample_paths(FH, 500))
    assert_forecasts_demand(forecaster.predict(range(-27, 1)))
    assert_forecasts_demand(forecaster.anomalies()["expected"])


@pytest.mark.slow
@pytest.mark.parametrize("samples", [True, False])
@pytest.mark.parametrize("sales", [0, 3])
def test_empty_shelves_do_not_drag_the_level_down(samples, sales):
    rng = np.random.default_rng(0)
    y = pd.Series(rng.poisson(50 * np.exp(rng.normal(0, 0.05, 120).cumsum())))
    X = pd.DataFrame({"sold_out": y.index >= 114})
    forecaster = model().fit(y[:114], X)
    expected = forecaster.predict([7]).item()
    forecaster.update(y[114:] * 0 + sales, X, samples)
    loaded = pickle.loads(pickle.dumps(forecaster))
    assert loaded.predict([1]).item() == pytest.approx(expected, rel=0.1)


@pytest.mark.slow
def test_high_bounds_lift_the_level_without_sampling():
    rng = np.random.default_rng(0)
    y = pd.Series(rng.poisson(50 * np.exp(rng.normal(0, 0.08, 120).cumsum())))
    X = pd.DataFrame({"sold_out": y.index >= 114})
    forecaster = model().fit(y[:114], X)
    bound = round(1.3 * forecaster.predict([1]).item())
    forecaster.update(y[114:] * 0 + bound, X, update_params=False)
    assert forecaster.predict([1]).item() > bound


@pytest.mark.slow
def test_a_month_that_always_sold_out_is_no_peak_of_any_height():
    demand = pd.Series(
        np.random.default_rng(0).poisson(np.resize([200] + [100] * 11, 84))
    )
    forecaster = model().set_params(sp=12)
    forecaster.fit(demand.clip(upper=170), (demand >= 170).to_frame("sold_out"))
    assert "peak" not in forecaster.posterior_
    assert 150 < forecaster.predict([1]).item() < 400


def test_no_flag_changes_nothing_and_a_bound_of_zero_is_a_gap():
    y, X = counts(), pd.DataFrame({"sold_out": [0.0, np.nan] * 20})
    plain = small(AutoCountForecaster, sp=7)
    found = forecast(model(n_draws=40).fit(y, X))
    np.testing.assert_array_equal(found, forecast(plain.fit(y)))
    X["sold_out"] = is_out = y.index % 9 == 4
    found = forecast(model(n_draws=40).fit(y * ~is_out, X))
    np.testing.assert_array_equal(found, forecast(plain.fit(y.mask(is_out))))


@pytest.mark.slow
@ignore_advice
def test_in_a_batch_a_pool_and_a_hierarchy():
    shops = [pd.concat(shop(k), axis=1) for k in range(3)]
    rows = pd.concat(dict(enumerate(shops)), names=["unique_id", "ds"])
    y, X = rows[["y"]], rows[["sold_out"]]
    assert_forecasts_demand(
        batch.forecast(model(), rows.reset_index(), FH, alpha=0.5)["mean"]
    )
    assert_forecasts_demand(model(pool=True).fit(y, X).predict(FH))
    total = CoherentForecaster(model()).fit(y, X).predict(FH).loc["__total"]
    assert_forecasts_demand(total, n_shops=3)
    taught = model().pretrain(y, X)
    new = (
        pd.Series([12, 10, 11], range(N, N + 3)),
        pd.DataFrame({"sold_out": True}, range(N, N + 3)),
    )
    assert taught.fit(*new).predict(FH).mean() > 16


def test_a_future_array_need_not_have_the_flags():
    y, X = shop()
    forecaster = model(n_draws=20).fit(y[:40], X.assign(deal=np.arange(N) % 2))
    named = forecaster.predict([1], pd.DataFrame({"deal": 1}, [40]))
    assert forecaster.predict([1], np.ones((1, 1))).equals(named)


def test_a_series_that_nearly_always_sells_out_gets_a_warning():
    y, X = shop(stock=5)
    with pytest.warns(UserWarning, match="of the 60 counts are censored"):
        model(n_draws=20).fit(y[:60] + 1, X)


@pytest.mark.parametrize(
    ("arguments", "X", "error", "message"),
    [
        ({}, None, ValueError, "censored='sold_out' must name a column.*no X"),
        ({}, {"stock": 9}, ValueError, r"those are \['stock'\]"),
        ({}, {"sold_out": 9}, ValueError, "True and False.*9 at 0.*sales >= stock"),
        ({"exposure": "sold_out"}, {"sold_out": 1}, ValueError, "different columns"),
        ({"censored": [True]}, None, TypeError, "name of a column"),
    ],
)
def test_bad_flags(arguments, X, error, message):
    with pytest.raises(error, match=message):
        model().set_params(**arguments).fit(counts(), X and pd.DataFrame(X, range(40)))


def test_an_update_and_a_batch_need_the_flags():
    y, X = shop()
    with pytest.raises(ValueError, match="X is needed"):
        model(n_draws=10).fit(y[:30], X).update(y[30:])
    with pytest.raises(ValueError, match="one column 'sold_out'.*censored"):
        batch.forecast(
            model(), y.rename_axis("ds").reset_index().assign(unique_id=0), 1, alpha=0.5
        )

"""Counts that grow or fall are forecast to go on, and others are left alone."""

import numpy as np
import pandas as pd
import pytest

from skbayests import AutoCountForecaster
from skbayests.counts.auto._trend import pilot_trend
from tests.forecasters import few_draws

pytestmark = few_draws

T = np.arange(130)
CURVES = {
    "growing": 10 * 1.03**T,
    "rising": 20 + 2.0 * T,
    "falling": 400 - 2.5 * T,
    "levelled off": 20 + 4.0 * np.minimum(T, 60),
    "constant": np.full(130, 50.0),
}


def drawn(means, seed=0):
    return pd.Series(np.random.default_rng(seed).poisson(means), dtype=float)


def fitted(y, X=None, **options):
    return AutoCountForecaster(random_state=0, **options).fit(y, X)


def band(forecaster, step, X=None):
    return forecaster.predict_quantiles([step], X, [0.05, 0.5, 0.95]).to_numpy()[0]


@pytest.mark.parametrize("name", CURVES)
def test_the_curve_goes_on(name):
    low, median, high = band(fitted(drawn(CURVES[name])[:104]), 26)
    assert low < CURVES[name][-1] < high
    assert median == pytest.approx(CURVES[name][-1], rel=0.2)


@pytest.mark.parametrize(("name", "rate"), [("growing", 0.03), ("constant", 0.0)])
def test_the_summary_has_the_growth_for_each_period(name, rate):
    row = fitted(drawn(CURVES[name])[:104]).summary().loc["trend"]
    assert row["lower"] < np.log1p(rate) < row["upper"] < row["lower"] + 0.015


def test_a_mean_may_pass_three_times_the_largest_count():
    y = drawn(5 * 1.12 ** T[:45])
    assert band(fitted(y), 16)[2] > 4 * y.max()


def test_every_trend_ends():
    y = drawn(CURVES["growing"])[:104]
    assert band(fitted(y), 500)[2] < np.exp(4) * y.max()


@pytest.mark.slow
def test_it_meets_a_season_a_covariate_an_exposure_gaps_and_updates():
    rng = np.random.default_rng(1)
    X = pd.DataFrame({"x": 1.0 * (T % 5 == 4), "size": rng.uniform(0.5, 2, 130)})
    means = CURVES["rising"] * X["size"] * np.exp(0.5 * X["x"] + 0.4 * (T % 4 == 1))
    y = drawn(means)[:104].mask((T[:104] > 40) & (T[:104] < 52))
    for samples in True, False:
        forecaster = fitted(y[:96], X, sp=4, exposure="size")
        low, median, high = band(forecaster.update(y[96:], X, samples), 26, X)
        assert low < means[129] < high
        assert median == pytest.approx(means[129], rel=0.15)


def test_earlier_rows_leave_the_trend_where_it_was():
    y = drawn(CURVES["rising"])[:104]
    forecaster = fitted(y[20:])
    before = band(forecaster, 26)
    forecaster.update(y, update_params=False)
    np.testing.assert_allclose(band(forecaster, 26), before, rtol=0.05)


@pytest.mark.parametrize("name", CURVES)
def test_the_pilot_recovers_an_exact_curve(name):
    curve = 100 * CURVES[name]
    clock, drift = pilot_trend(curve[:104], np.ones(104), T[:104])
    found = np.exp(drift * np.interp(T, *clock))
    np.testing.assert_allclose(found / found[80], curve / curve[80], 0.1, 0.01)

"""Seasons that are tabled, what varies over their cycle, and updates by reweighting."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from skbayests import BayesETSForecaster
from tests.forecasters import monthly

N, FH = 720, range(1, 25)
T = np.arange(N + 24)
WAVE = np.sin(2 * np.pi * T / 24)
NOISE, PRICE = np.random.default_rng(0).normal(size=(2, len(T)))
X = pd.DataFrame({"price": PRICE})


def fitted(values, X=None, sp=24, n=N):
    forecaster = BayesETSForecaster(sp, sqrt=False, random_state=0)
    return forecaster.fit(pd.Series(values[:n]), X)


def state_of(forecaster):
    return forecaster._panel.members[0].posterior.state


def test_busy_hours_get_wider_intervals_than_quiet_ones():
    sds = np.exp(0.8 * WAVE)
    forecaster = fitted(100 + 20 * WAVE + sds * NOISE)
    low, high = forecaster.predict_quantiles(FH, alpha=[0.1, 0.9]).to_numpy().T
    ratios = (high - low) / (2 * stats.norm.ppf(0.9) * sds[N:])
    assert ratios.min() > 0.7 and ratios.max() < 1.6  # with one scale, 0.55 and 2.7


def test_an_even_series_gets_nothing_that_it_does_not_ask_for():
    forecaster = fitted(100 + 20 * WAVE + 2 * PRICE + NOISE, X)
    assert np.abs(state_of(forecaster)["cycle_log_scales"]).max() < 0.1
    forecast = forecaster.predict_proba(FH, X)
    errors = forecast.mean().to_numpy().ravel() - (100 + 20 * WAVE + 2 * PRICE)[N:]
    assert np.sqrt(np.mean(errors**2)) < 0.4
    np.testing.assert_allclose(np.sqrt(forecast.var()), 1, atol=0.25)


def test_a_season_whose_size_drifts_is_followed():
    truth = 100 + (20 + 10 * np.sin(T / 130)) * WAVE
    errors = fitted(truth + NOISE).predict(FH) - truth[N:]
    assert np.sqrt(np.mean(errors**2)) < 1.5  # its mean size would miss by 5


def test_an_effect_may_vary_over_the_cycle():
    truth = 100 + 20 * WAVE + 5 * (1 + np.cos(2 * np.pi * T / 24)) * PRICE
    forecaster = fitted(truth + NOISE, X)
    errors = forecaster.predict(FH, X) - truth[N:]
    assert np.sqrt(np.mean(errors**2)) < 0.7  # one effect would miss by 3.5
    assert forecaster.summary().loc["coef[price]", "mean"] == pytest.approx(5, abs=0.4)


def test_a_covariate_with_a_daily_shape_and_large_units_is_told_from_the_season():
    load = pd.DataFrame({"load": 40_000 + 5000 * (WAVE + 0.3 * PRICE)})
    truth = 100 + load["load"].to_numpy() / 500
    forecaster = fitted(truth + NOISE, load)
    assert np.abs(forecaster.predict_components(FH, load)["season_24"]).max() < 1
    assert np.abs(forecaster.predict(FH, load) - truth[N:]).max() < 1


def test_a_rare_flag_with_no_effect_hardly_widens_the_forecast():
    flag = pd.DataFrame({"flag": 1.0 * np.isin(T, [114, 244, N + 1])})
    forecast = fitted(100 + 20 * WAVE + NOISE, flag).predict_proba([1, 2], flag)
    usual, flagged = forecast.var().to_numpy().ravel()
    assert flagged < 2 * usual  # two rows leave its effect a variance of a half


def test_a_steep_line_does_not_bend_a_long_season():
    truth = 100 + 0.5 * T + 20 * np.sin(2 * np.pi * T / 200)
    errors = fitted(truth + NOISE, sp=200).predict(FH) - truth[N:]
    assert np.abs(errors).max() < 3


@pytest.mark.slow
def test_every_method_agrees_on_a_series_with_a_cycle():
    walk = np.random.default_rng(1).normal(size=len(T)).cumsum()
    values = (
        100 + (20 + walk / 6) * WAVE + (3 + WAVE) * PRICE + np.exp(WAVE / 2) * NOISE
    )
    values[300:310], values[500] = np.nan, values[500] + 40
    forecaster = pickle.loads(pickle.dumps(fitted(values, X, [24, 168])))
    forecast = forecaster.predict_proba(fh := [1, 7, 19, 24], X)
    for k, paths in enumerate(forecaster.sample_paths(fh, 4000, X).to_numpy()):
        cdf = np.vectorize(forecast._marginals[k, 0].cdf)
        assert stats.ks_1samp(paths, cdf).pvalue > 1e-3 / 4
    parts = forecaster.predict_components(FH, X)
    assert np.corrcoef(parts["season_24"], WAVE[N:])[0, 1] > 0.99
    assert forecaster.anomalies()["probability"].idxmax() == 500
    pytest.importorskip("arviz")
    terms = forecaster.to_arviz().log_likelihood["y"].to_numpy()
    assert np.median(terms) == pytest.approx(stats.norm.logpdf(0.8, 0, 1.3), abs=0.5)


def test_a_negative_value_takes_a_long_fit_to_another_scale():
    y = pd.Series(100 + 20 * WAVE + NOISE)
    forecaster = BayesETSForecaster(24, random_state=0).fit(y[:N])
    forecaster.update(y[N : N + 2] * [-1, 1], update_params=False)
    errors = forecaster.predict(range(1, 23)) - (100 + 20 * WAVE)[N + 2 :]
    assert np.abs(errors).max() < 3


def test_an_update_reweights_to_the_posterior_of_a_new_fit():
    y = monthly(100).astype(float)
    forecaster = BayesETSForecaster(12, random_state=0).fit(y[:98])
    points = state_of(forecaster)["kept_points"]
    updated, fresh = forecaster.update(y[98:]), forecaster.clone().fit(y)
    assert np.array_equal(state_of(updated)["kept_points"], points)
    assert updated.summary()["ess_bulk"].min() >= 400
    first, second = updated.summary(), fresh.summary()
    scores = (first["mean"] - second["mean"]) / (second["sd"] * np.sqrt(2 / 400))
    assert scores.abs().max() < 4


@pytest.mark.parametrize("change", ["many", "revised", "surprising", "negative"])
def test_an_update_that_old_points_cannot_serve_samples_afresh(change):
    y = pd.Series(100 + NOISE[:130])
    forecaster = BayesETSForecaster(random_state=0).fit(y[:100])
    points = state_of(forecaster)["kept_points"]
    news = {"many": y[100:], "revised": y[99:101] + 1, "negative": -y[100:101]}
    news["surprising"] = y[100:110] + 2 * np.arange(10)
    forecaster.update(news[change])
    assert not np.array_equal(state_of(forecaster)["kept_points"], points)

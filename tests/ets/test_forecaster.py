"""What the smoother does with the series that people have."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.exceptions import ConvergenceWarning
from sktime.datasets import load_airline, load_lynx

from skbayests import BayesETSForecaster
from skbayests.distributions import NormalMixture
from skbayests.sampling import _convergence
from tests.forecasters import few_draws

pytestmark = few_draws

AIRLINE = load_airline().to_numpy(float)
T = np.arange(132)
NOISE = np.random.default_rng(0).normal(size=2000)
SEASONAL = 100 + 10 * np.sin(T * np.pi / 6)


def fitted(y, sp=None, X=None, **arguments):
    return BayesETSForecaster(sp, **{"random_state": 0} | arguments).fit(y, X)


def bands(forecaster, n=12, X=None):
    table = forecaster.predict_quantiles(range(1, n + 1), X, [0.025, 0.5, 0.975])
    return table.to_numpy().T


def rmse(found, expected):
    return np.sqrt(np.mean((np.ravel(found) - expected) ** 2))


def test_the_default_fit_has_enough_draws_and_forecasts_the_airline():
    forecaster = fitted(AIRLINE[:-12], 12)
    assert forecaster.summary()["ess_bulk"].min() >= 400
    low, median, high = bands(forecaster)
    assert np.mean((low < AIRLINE[-12:]) & (AIRLINE[-12:] < high)) > 0.9
    assert rmse(median, AIRLINE[-12:]) < 0.5 * rmse(AIRLINE[-24:-12], AIRLINE[-12:])


@pytest.mark.slow
def test_pareto_k_is_in_the_summary_and_a_high_one_raises_the_warning(monkeypatch):
    assert (fitted(AIRLINE[:36], 12).summary()["pareto_k"] < 0.7).all()
    monkeypatch.setattr(_convergence, "pareto_k", lambda weights: 0.9)
    with pytest.warns(ConvergenceWarning, match="Pareto k of 0.90.*Raise n_draws"):
        forecaster = fitted(AIRLINE[:36], 12)
    assert (forecaster.summary()["pareto_k"] == 0.9).all()


def test_a_cycle_is_forecast_and_does_not_wander():
    y = load_lynx().to_numpy(float)
    low, median, high = bands(fitted(y[:-10]), 60)
    assert np.corrcoef(median[:10], y[-10:])[0, 1] > 0.7
    assert high[-1] < 1.5 * y.max()


def test_a_season_that_changes_is_followed():
    means = 100 + 10 * np.sin(T * np.pi / 6 + T / 50)
    median = bands(fitted((means + NOISE[:132] / 2)[:120], 12))[1]
    assert rmse(median, means[120:]) < 0.4 * rmse(
        means[:120].reshape(-1, 12).mean(0), means[120:]
    )


@pytest.mark.slow
@pytest.mark.parametrize(("sp", "n"), [([12, 84], 420), (52.18, 260), ([7, 91.3], 370)])
def test_long_seasons_keep_their_fine_shape(sp, n):
    t, (short, long) = np.arange(n + 200), np.resize(sp, 2)
    rough = np.random.default_rng(1).normal(size=92)[(t % long).astype(int)]
    means = 100 + 5 * np.sin(2 * np.pi * t / short) + 4 * rough
    y = means + NOISE[: len(t)]
    low, median, high = bands(fitted(y[:n], sp, n_draws=200), 200)
    assert rmse(median[:100], means[n : n + 100]) < 1.2  # 4 without the fine shape
    assert np.mean((low < y[n:]) & (y[n:] < high)) > 0.95 - 3 * np.sqrt(0.05 / 200)


def test_a_date_keeps_its_effect_across_a_leap_day():
    days = pd.date_range("2021-06-01", "2024-11-30")
    y = 100 + NOISE[: len(days)] - 30 * ((days.month == 12) & (days.day == 25))
    points = fitted(pd.Series(y, days), 365.25, n_draws=50).predict(range(1, 32))
    assert list(points.index[points < 90]) == [pd.Timestamp("2024-12-25")]


@pytest.mark.slow
@pytest.mark.parametrize("factor", [0, 100])
@pytest.mark.parametrize("row", [0, 4, 30, -13, -3])
def test_one_bad_reading_does_no_lasting_damage(row, factor):
    y, missing = AIRLINE[:72].copy(), AIRLINE[:72].copy()
    y[row], missing[row] = factor * y[row], np.nan
    (low, median, high), clean = bands(fitted(y, 12)), bands(fitted(missing, 12))
    widths = clean[2] - clean[0]
    assert (np.abs(median - clean[1]) < 0.1 * widths).all()
    assert np.mean((high - low) / widths) < 1.3


def test_a_wild_last_value_moves_neither_the_mean_nor_later_intervals():
    walk = 100 + NOISE[:40].cumsum()
    clean, wild = fitted(np.append(walk, np.nan)), fitted(np.append(walk, 1e4))
    widths, wider = (np.ptp(bands(x), axis=0) for x in (clean, wild))
    assert (wider[3:] < 1.5 * widths[3:]).all()
    assert (np.abs(wild.predict(12) - clean.predict(12)).ravel() < 0.1 * widths).all()


def test_a_shift_is_doubted_and_then_followed():
    y = SEASONAL + 4 * NOISE[:132] + 60 * (T >= 117)
    low, _, high = bands(fitted(y[:119], 12))
    assert (low < SEASONAL[119:131]).all() and (high > SEASONAL[119:131] + 60).all()
    assert rmse(bands(fitted(y[:120], 12))[1], SEASONAL[120:] + 60) < 12


def test_a_new_peak_is_learned():
    means = SEASONAL + 80 * ((T % 12 == 11) & (T > 70))
    assert rmse(bands(fitted((means + 4 * NOISE[:132])[:120], 12))[1], means[120:]) < 6


def test_the_scale_drifts():
    sds = np.where(T < 90, 1, 10)
    rising, falling = (fitted(100 + NOISE[:132] * x) for x in (sds, 11 - sds))
    assert np.ptp(bands(rising, 1)) > 3 * np.ptp(bands(falling, 1))


def test_values_that_repeat_keep_their_uncertainty():
    rng = np.random.default_rng(0)
    sales = rng.gamma(2, 5, 150) * (rng.random(150) < 0.25)
    low, _, high = bands(forecaster := fitted(sales), 1).ravel()
    assert low == 0 and np.quantile(sales, 0.85) < high < 2 * sales.max()
    assert 0.5 < forecaster.predict([1]).item() / sales.mean() < 1.5
    prices = 50 + (5 * rng.normal(size=150) * (rng.random(150) < 0.08)).cumsum()
    sd = np.diff(prices).std() * np.sqrt(12)
    assert 2 * sd < np.ptp(bands(fitted(prices))[:, -1]) < 8 * sd


@pytest.mark.parametrize("zeros", [False, True])
@pytest.mark.parametrize("sqrt", ["auto", True])
def test_no_negative_value_means_no_negative_forecast(sqrt, zeros):
    y = np.maximum(60 - T[:62] + NOISE[:62] / 5, 0 if zeros else 0.1)
    forecaster = fitted(y, sqrt=sqrt)
    distribution = forecaster.predict_proba(range(1, 21))
    assert (
        distribution.ppf(0.0).min(axis=None)
        == 0
        == distribution.cdf(-1e-9).max(axis=None)
    )
    assert forecaster.sample_paths(20, 500).min(axis=None) == 0


def test_negative_values_and_no_transform():
    y = 30.0 - T[:60] + NOISE[:60]
    for forecaster, last in [(fitted(y), 59), (fitted(y[:25], sqrt=False), 24)]:
        assert type(forecaster.predict_proba([1])) is NormalMixture
        assert rmse(bands(forecaster)[1], 30 - last - np.arange(1, 13)) < 3
    with pytest.raises(ValueError, match="sqrt=True needs values of 0 or more"):
        fitted(y, sqrt=True)
    with pytest.raises(ValueError, match="sqrt must be 'auto' or True or False"):
        fitted(y, sqrt="log")


def test_a_season_far_longer_than_the_series():
    assert rmse(bands(fitted(100 + NOISE[:40], 500_000, n_draws=50))[1], 100) < 1
    with pytest.raises(
        ValueError, match="sp must be a finite number above 0 and below"
    ):
        fitted(NOISE[:40], [7, 1e9])


@pytest.mark.parametrize("update_params", [False, True])
def test_the_first_negative_value_lifts_the_floor(update_params):
    y = pd.Series(40.0 - T[:50] + 2 * NOISE[:50])
    forecaster = fitted(y[:30]).update(y[30:], update_params=update_params)
    assert rmse(forecaster.predict(range(1, 6)), -10.0 - np.arange(5)) < 4


def test_a_panel_may_mix_signed_and_positive_series():
    y = pd.DataFrame({"signed": NOISE[:30], "positive": NOISE[30:60] ** 2})
    distribution = fitted(y, n_draws=100).predict_proba([1, 2])
    for name in y:
        alone = fitted(y[name], n_draws=100).predict_proba([1, 2])
        for method, x in [("mean", ()), ("var", ()), ("ppf", (0.01,)), ("cdf", (0.5,))]:
            found, expected = (getattr(z, method)(*x) for z in (distribution, alone))
            np.testing.assert_allclose(found[name], expected.iloc[:, 0])


def test_clearly_additive_effects_are_not_bent_by_the_root():
    X = pd.DataFrame({"x": NOISE[500:632]})
    y = 50 + 10 * X["x"] + 0.1 * NOISE[:132]
    forecaster = fitted(y[:120], X=X)
    assert forecaster.summary().loc["coef[x]", "mean"] == pytest.approx(10, abs=0.04)
    assert rmse(forecaster.predict(range(1, 13), X), y[120:]) < 0.2


def test_the_intervals_of_coefficients_are_honest():
    scores = []
    for rng in np.random.default_rng(0).spawn(60):
        X = pd.DataFrame({"x": 20 + 3 * rng.normal(size=48)})
        y = rng.normal(size=48).cumsum() + 0.5 * X["x"]
        draws = fitted(y, X=X, sqrt=False, n_draws=100).posterior_["coef"]
        scores.append((draws.mean() - 0.5) / draws.std())
    assert abs(np.mean(scores)) < 4 / np.sqrt(60)
    assert np.std(scores) == pytest.approx(1, abs=3 / np.sqrt(120))


@pytest.mark.parametrize("last", [0, 60])
@pytest.mark.parametrize("sp", [12, 16])
def test_paths_have_the_marginal_distributions(sp, last):
    y = 100 + 10 * np.sin(2 * np.pi * T / sp + T / 30) + 3 * NOISE[:132]
    forecaster, fh = fitted(y + last * (T > 129), sp, n_draws=200), [1, 2, 17, 40]
    distribution = forecaster.predict_proba(fh)
    for k, values in enumerate(forecaster.sample_paths(fh, 4000).to_numpy()):
        cdf = np.vectorize(distribution._marginals[k, 0].cdf)
        assert stats.ks_1samp(values, cdf).pvalue > 1e-3 / 16


def test_the_log_likelihood_is_that_of_the_forecasts():
    forecaster = fitted(AIRLINE[:60], None, n_draws=256)
    terms = forecaster.to_arviz().log_likelihood["y"].to_numpy()[0, :, 24:]
    distribution = forecaster.predict_proba(range(-35, 1))
    expected = distribution.log_pdf(AIRLINE[24:60, None]).to_numpy().ravel()
    np.testing.assert_allclose(np.log(np.exp(terms).mean(axis=0)), expected, atol=0.1)


@pytest.mark.parametrize("factor", [1e-60, 1e60])
def test_units_change_nothing(factor):
    found, expected = (fitted(x * AIRLINE[:40], 12, n_draws=100) for x in (factor, 1))
    np.testing.assert_allclose(bands(found) / factor, bands(expected), rtol=1e-5)

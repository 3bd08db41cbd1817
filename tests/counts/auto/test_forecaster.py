import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.exceptions import ConvergenceWarning

from skbayests import AutoCountForecaster
from skbayests.counts.auto._parameters import SCALARS
from skbayests.sampling import _hamiltonian
from tests.counts.auto import twin
from tests.forecasters import few_draws

pytestmark = few_draws

YEAR = np.arange(1, 13)
TIME = np.arange(240)


def generator():
    return np.random.default_rng(0)


def fitted(values, X=None, **options):
    options = {"random_state": 0} | options
    return AutoCountForecaster(**options).fit(pd.Series(values, dtype=float), X)


def persistent(n, **changes):
    changes = {"PERSISTENCE": 0.9, "LAST_SHARE": 0.8, "BASE_RATE": 30.0} | changes
    quiet = dict.fromkeys(["BURST_PROBABILITY", "ZERO_PROBABILITY", "QUADRATIC"], 1e-9)
    values = twin.parameters(FIRST_LEVEL=30.0, **quiet | changes)
    return twin.simulate(values, np.empty((n, 0)), 100.0, generator())


def assert_recovers(forecaster, name, truth, within):
    """The truth is plausible under the posterior, which is narrow."""
    row = forecaster.summary().loc[name]
    assert abs(row["mean"] - truth) < 3.5 * row["sd"] < 3.5 * within


def divergence(forecaster, fh, distribution):
    """The Kullback-Leibler divergence of one forecast from a SciPy distribution."""
    forecast = forecaster.predict_proba([fh])
    counts = np.arange(distribution.ppf(1e-6), distribution.isf(1e-6) + 1)
    ours = [forecast.log_pmf(count).to_numpy().item() for count in counts]
    return distribution.pmf(counts) @ (distribution.logpmf(counts) - ours)


@pytest.mark.slow
def test_recovers_persistence_and_extra_zeros():
    counts = persistent(1500, PERSISTENCE=0.6, ZERO_PROBABILITY=0.15)
    forecaster = fitted(counts, n_warmup=300)
    assert_recovers(forecaster, "persistence", 0.6, within=0.05)
    assert_recovers(forecaster, "zero_probability", 0.15, within=0.03)


@pytest.mark.slow
@pytest.mark.parametrize(
    "distribution",
    [stats.binom(12, 0.7), stats.poisson(4), stats.nbinom(3, 0.25)],
    ids=["binomial", "poisson", "negative binomial"],
)
def test_contains_the_independent_distributions(distribution):
    counts = distribution.rvs(400, random_state=generator())
    forecaster = fitted(counts)
    summary = forecaster.summary()
    # Estimating k parameters from n counts costs about k / 2n, here 0.01 for k = 8.
    assert divergence(forecaster, 1, distribution) < 0.03
    assert summary.loc["dispersion", "mean"] == pytest.approx(
        distribution.var() / distribution.mean(), 0.25
    )
    assert summary["ess_bulk"].min() >= 400
    assert summary["r_hat"].max() <= 1.01


@pytest.mark.parametrize("sp", [7, 12, 52.18])
def test_finds_a_season(sp):
    def mean(time):
        return 20 * np.exp(0.6 * np.sin(2 * np.pi * time / sp))

    forecaster = fitted(generator().poisson(mean(TIME)), sp=sp)
    assert_recovers(forecaster, "season_strength", 0.6 / np.sqrt(2), within=0.04)
    fh = np.arange(1, 54)
    np.testing.assert_allclose(forecaster.predict(fh), mean(TIME[-1] + fh), rtol=0.15)


def test_a_closed_day_is_a_season_not_extra_zeros():
    week = np.array([300, 300, 300, 300, 300, 20, 0])
    forecaster = fitted(generator().poisson(np.tile(week, 10)), sp=7, n_draws=300)
    errors = forecaster.predict(np.arange(1, 8)) - week
    assert (abs(errors) < 1 + 4 * np.sqrt(week / 10)).all()


def test_an_absent_season_costs_almost_nothing():
    counts = generator().poisson(10, 240)
    seasonal, plain = fitted(counts, sp=12), fitted(counts)
    gaps = seasonal.predict(YEAR) - plain.predict(YEAR)
    assert (gaps**2).mean() / (2 * 10) < 0.005  # nats, between Poisson distributions
    assert "season_strength" not in plain.posterior_


def test_covariate_effects_are_in_the_units_of_x():
    rng = generator()
    X = pd.DataFrame(
        {"price": rng.normal(500, 100, 201), "noise": rng.normal(size=201)}
    )
    X["constant"] = 0.1
    X.loc[200, "price"] = 300.0
    means = 20 * np.exp(-0.004 * (X["price"] - 500))
    forecaster = fitted(rng.poisson(means[:200]), X[:200])
    assert_recovers(forecaster, "coef[price]", -0.004, within=0.0003)
    assert_recovers(forecaster, "coef[noise]", 0.0, within=0.03)
    assert forecaster.predict([1], X[200:]).item() == pytest.approx(
        means[200], rel=0.15
    )
    with pytest.warns(UserWarning, match="'constant' of X never varied"):
        assert np.isfinite(forecaster.predict([1], X[200:] * 1e6).item())


def test_missing_counts_are_not_zeros_and_do_not_bias_the_dispersion():
    counts = generator().poisson(20, 200).astype(float)
    counts[generator().random(200) < 0.3] = np.nan
    counts[:3] = np.nan
    # The posterior's sd is 0.177. With so many draws, its Monte Carlo error is 0.004.
    forecaster = fitted(counts, n_draws=2000)
    # Filling with the mean would give 0.7, and filling with zeros over 6.
    assert_recovers(forecaster, "dispersion", 1.0, within=0.2)
    assert divergence(forecaster, 1, stats.poisson(20)) < 0.05
    assert forecaster.predict(np.arange(-199, 1)).between(15, 25).all()


def test_trailing_gaps_move_the_horizon():
    counts = persistent(150)
    whole, cut = fitted(np.append(counts, [np.nan] * 3)), fitted(counts)
    pd.testing.assert_frame_equal(whole.predict_var([1]), cut.predict_var([4]))
    assert whole.predict_var([1]).iloc[0, 0] > 1.5 * cut.predict_var([1]).iloc[0, 0]


def test_a_gap_in_new_counts_widens_the_next_forecast_only():
    forecaster = fitted(persistent(150))
    last = persistent(150)[-1]
    forecaster.update(
        pd.Series([np.nan, last, last], [150, 151, 152]), update_params=False
    )
    variances = forecaster.predict_var([-2, -1, 0]).to_numpy()[:, 0]
    assert variances[1] > 1.25 * max(variances[0], variances[2])


def test_in_sample_forecasts_use_only_earlier_counts():
    forecaster = fitted(persistent(100))
    every = np.arange(-99, 2)
    before = forecaster.predict(every)
    after = forecaster.update(pd.Series([60.0], [90]), update_params=False).predict(
        every
    )
    np.testing.assert_allclose(after.loc[:90], before.loc[:90])
    assert after[91] > before[91] + 5


def test_a_forecast_does_not_depend_on_the_other_times_asked_for():
    counts = persistent(60)
    counts[40] = np.nan
    forecaster = fitted(counts, n_draws=100)
    together = forecaster.predict([-30, -17, 1, 5])
    alone = [forecaster.predict([h]).item() for h in (-30, -17, 1, 5)]
    assert together.tolist() == alone


def test_paths_agree_with_the_forecast_distribution():
    ratios = []
    for seed in range(4):
        forecaster = fitted(persistent(150), random_state=seed)
        paths = forecaster.sample_paths([1, 6], 20_000)
        variances = forecaster.predict_var([1, 6]).to_numpy()[:, 0]
        errors = np.sqrt(variances * (1 / 20_000 + 1 / 2048))
        assert (abs(paths.mean(axis=1) - forecaster.predict([1, 6])) < 4 * errors).all()
        assert paths.T.corr().iloc[0, 1] > 0.2
        ratios.append(paths.var(axis=1) / variances)
    # At a kurtosis of 7, the variance of 4 × 2,048 paths has an error of 2.7%.
    np.testing.assert_allclose(np.mean(ratios, axis=0), 1, rtol=0.11)


@pytest.mark.slow
def test_bands_show_parameter_uncertainty_not_path_noise():
    forecaster = fitted(persistent(600, PERSISTENCE=0.8))
    band = forecaster.predict_cdf([8], threshold=30).iloc[0]
    # With one path for each draw the band would run from near 0 to near 1.
    assert band["lower"] < band["probability"] < band["upper"] < band["lower"] + 0.35


@pytest.mark.parametrize("n_new", [2, 60])
def test_update_matches_a_fresh_fit(n_new):
    counts = pd.Series(persistent(200))
    fresh = fitted(counts, random_state=1)
    updated = fitted(counts[:-n_new]).update(counts[-n_new:])
    one, other = fresh.summary(), updated.summary()
    errors = np.hypot(*(x["sd"] / np.sqrt(x["ess_bulk"]) for x in (one, other)))
    assert (abs(one["mean"] - other["mean"]) < 4 * errors).all()
    assert updated.predict([1]).item() == pytest.approx(fresh.predict([1]).item(), 0.01)


def test_update_keeps_draws_that_still_serve():
    counts = pd.Series(persistent(200))
    forecaster = fitted(counts[:-1])
    old = forecaster.posterior_["memory"]
    new = forecaster.update(counts[-1:]).posterior_["memory"]
    assert 0 < np.isin(new, old).mean() < 0.8


HARD = {
    "constant": ([7] * 100, 6, 8),
    "zeros": ([0] * 50, 0, 0.05),
    "four points": ([1, 3, 2, 0], 0.5, 3),
    "spike among small counts": ([3, 2, 4, 3] * 12 + [1000] + [3, 2, 4, 3] * 12, 2, 6),
    "mostly zeros": (([0] * 9 + [2]) * 5, 0.05, 0.6),
    "large": (generator().poisson(1e5, 100), 99_500, 100_500),
    "growing": (generator().poisson(np.exp(0.15 * TIME[:60])), 7000, 100_000),
}


@pytest.mark.slow
@pytest.mark.parametrize(("counts", "low", "high"), HARD.values(), ids=HARD)
def test_hard_series_get_sound_forecasts(counts, low, high):
    forecast = fitted(counts, sp=12).predict_proba(np.arange(1, 61))
    assert forecast.mean().iloc[:, 0].between(low, high).all()
    for surprise in (0, 10 * max(counts) + 100):
        assert (forecast.log_pmf(surprise).to_numpy() > -150).all()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_one_spike_gets_a_forecast_within_twice_its_mean():
    """Its explanations lie too far apart to mix, so no one seed can be relied on."""
    fits = [fitted([32600, 0, 0, 0], sp=12, random_state=seed) for seed in range(5)]
    forecasts = [x.predict_proba(np.arange(1, 61)) for x in fits]
    assert 32600 / 8 < np.median([x.mean() for x in forecasts]) < 32600 / 2
    for surprise in (0, 326_100):
        assert (forecasts[0].log_pmf(surprise).to_numpy() > -150).all()


def test_tables_do_not_grow_with_the_counts():
    forecast = fitted(generator().poisson(1e8, 50), n_draws=200).predict_proba(YEAR)
    assert len(pickle.dumps(forecast)) < 200_000
    assert np.sqrt(forecast.var().iloc[0, 0]) == pytest.approx(1e4, rel=0.5)


def test_both_chains_find_demand_in_lumps():
    forecaster = fitted(5 * (generator().random(60) < 0.3))
    assert (forecaster.posterior_["zero_probability"].mean(axis=1) > 0.5).all()
    pmf = forecaster.predict_pmf([1])["probability"].droplevel(0)
    assert pmf[5] > 3 * pmf[1]


@pytest.mark.parametrize("n", [462, 630])  # an outbreak out of season, and one in it
def test_influenza_does_not_explode(shared_data, n):
    counts = pd.read_csv(shared_data / "counts" / "influenza.csv")["y"][:n]
    forecaster = fitted(counts, sp=52.18, n_draws=300)
    assert forecaster.predict(np.arange(1, 105)).max() < 3 * counts.max()


def test_threads_do_not_change_the_draws():
    counts = persistent(40)
    counts[20] = np.nan
    one, two = (fitted(counts, n_draws=60, n_jobs=n).posterior_ for n in (1, 2))
    np.testing.assert_equal(one, two)


def test_a_saved_forecaster_is_small_and_forecasts_the_same():
    forecaster = fitted(generator().poisson(5, 120), sp=52.18)
    saved = pickle.dumps(forecaster)
    assert len(saved) < 1_000_000
    pd.testing.assert_series_equal(
        pickle.loads(saved).predict(YEAR), forecaster.predict(YEAR)
    )


def test_only_the_scaled_prior_is_offered():
    with pytest.raises(ValueError, match="prior must be 'scaled'"):
        fitted([1, 2, 3], prior="published")


def test_seasonal_coefficients_are_in_the_summary():
    summary = fitted(persistent(60), sp=4).summary()
    rows = ["season[cos1]", "season[sin1]", "season[cos2]"]
    assert (summary.loc[rows, "ess_bulk"] > 100).all()


def test_divergences_are_counted_and_many_raise_the_warning(monkeypatch):
    counts = persistent(130)  # too long for importance sampling
    sound = fitted(counts).to_arviz().sample_stats["diverging"]
    assert sound.shape == (2, 400) and sound.mean() < 0.02
    monkeypatch.setitem(_hamiltonian._FIRST_TUNING, "log_step", 3.0)
    with pytest.warns(ConvergenceWarning, match="transitions diverged") as caught:
        forecaster = fitted(counts, n_warmup=0, n_draws=100)
    n_diverged = int(forecaster.to_arviz().sample_stats["diverging"].sum())
    assert f"{n_diverged} of 200 transitions" in str(caught[0].message)


def test_a_fit_saved_with_another_order_of_parameters_forecasts_and_updates():
    counts = pd.Series(persistent(100))
    forecaster = fitted(counts[:-1], n_draws=100)
    state = forecaster.__getstate__()
    member = state["panel"]["members"][0]
    member["posterior"] = dict(sorted(member["posterior"].items()))
    member["posterior"]["state/scalars"] = np.array(sorted(SCALARS.places))
    loaded = AutoCountForecaster()
    loaded.__setstate__(state)
    assert loaded.predict(YEAR).equals(forecaster.predict(YEAR))
    found, expected = (x.update(counts[-1:]).predict([1]) for x in (loaded, forecaster))
    assert found.item() == pytest.approx(expected.item(), rel=0.05)


def waves(rng, n_years, size):
    """Weekly cases: a wave each winter, whose week and height vary."""
    weeks = np.arange(52 * n_years + 52)
    means = np.full(len(weeks), 0.02)
    for year in range(n_years):
        middle, height = 52 * year + rng.normal(32, 2), size * rng.lognormal(0, 0.7)
        means += height * np.exp(-0.5 * ((weeks - middle) / 3) ** 2)
    return weeks, means


def test_an_outbreak_out_of_season_is_not_multiplied_by_the_season():
    rng = generator()
    weeks, means = waves(rng, 6, 200)
    means += 3000 * np.exp(-0.5 * ((weeks - 52 * 6 - 16) / 2.5) ** 2)
    counts = rng.poisson(means * rng.gamma(20, 0.05, len(means)))[: 52 * 6 + 20]
    medians = fitted(counts, sp=52, n_draws=200).predict_quantiles(YEAR, alpha=0.5)
    assert (medians < max(counts[-1], counts[: 52 * 6].max())).all(axis=None)


def test_the_onset_in_a_sparse_district_gets_real_probability():
    rng = generator()
    counts = rng.poisson(waves(rng, 6, 6)[1])[: 52 * 6 + 26]
    assert np.mean(counts == 0) > 0.7 and not counts[-8:].any()
    forecast = fitted(counts, sp=52, n_draws=200).predict_proba([5])
    assert forecast.surv(2).iloc[0, 0] > 0.1

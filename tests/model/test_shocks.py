"""Shocks in the AR, the MA and the smoother: they are found, and forecasts survive."""

import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from skbayests import ABCMAForecaster, BayesARForecaster, BayesETSForecaster
from skbayests.model._shocks import ORDINARY, OUTLIER, SHIFT, Screen
from tests.forecasters import few_draws

pytestmark = few_draws

AR = partial(BayesARForecaster, n_draws=200, n_warmup=100, random_state=0)
MA = partial(ABCMAForecaster, n_draws=200, n_simulations=2000, random_state=0)
MODELS = {
    "auto AR": partial(AR, "auto", "auto"),
    "Student-t AR": partial(AR, 2, 1, errors="student_t"),
    "outlier AR": partial(AR, 2, 1, outliers=True),
    "auto MA": partial(MA, "auto", 1),
    "smoother": partial(BayesETSForecaster, n_draws=300, random_state=0),
}
every_model = pytest.mark.parametrize("make", MODELS.values(), ids=MODELS)
T = np.arange(160)


def walk(seed=0, momentum=0.6, n=160):
    noise = np.random.default_rng(seed).normal(size=n)
    return 1000 + lfilter([1], [1, -momentum], noise).cumsum()


def shocks_of(z):
    columns = np.empty((len(z), 0))
    screen = Screen.of(z, columns, np.empty(0))
    return screen and screen.shocks(z, columns)


def bands(forecaster, fh=(1, 12), X=None):
    table = forecaster.predict_quantiles(list(fh), X, [0.025, 0.5, 0.975])
    return table.to_numpy().T


@pytest.mark.parametrize(
    ("added", "shifts", "outliers"),
    [
        (40 * (T >= 80), [80], []),
        (40 * (T == 80), [], [80]),
        (40 * (T == 0), [], [0]),
        (40 * (T == 159), [159], []),
        (-40 * ((T >= 80) & (T < 84)), [], [80, 81, 82, 83]),
        (40 * (T >= 80) + 300 * (T == 120), [80], [120]),
    ],
)
def test_shifts_are_told_from_outliers(added, shifts, outliers):
    calm = walk(momentum=0)
    shocks = shocks_of(calm + added)
    assert np.flatnonzero(shocks.kinds == SHIFT).tolist() == shifts
    assert np.flatnonzero(shocks.kinds == OUTLIER).tolist() == outliers
    assert np.nanmax(np.abs(shocks.removed(calm + added) - calm)) < 3


def test_a_shock_that_fades_leaves_no_shift_in_a_stationary_series():
    noise = np.random.default_rng(0).normal(size=160) + 15 * (T == 80)
    shocks = shocks_of(lfilter([1], [1, -0.75], noise))
    assert shocks.kinds[80] == OUTLIER and not shocks.offsets.any()


@pytest.mark.parametrize("n", [15, 60, 400])
def test_normal_errors_seldom_give_a_shock(n):
    series = (walk(seed, seed % 3 * 0.4, n) for seed in range(200))
    assert sum(shocks_of(z) is not None for z in series) <= 4


@given(st.integers(0, 999), st.integers(10, 150), st.floats(0, 0.4))
def test_any_heavy_tailed_series_is_scanned_to_its_end(seed, n, missing):
    rng = np.random.default_rng(seed)
    z = rng.standard_cauchy(n).cumsum() + rng.standard_cauchy(n)
    z[rng.random(n) < missing] = np.nan
    if shocks := shocks_of(z):
        assert np.isfinite(shocks.offsets).all()
        assert (shocks.kinds[np.isnan(z)] == ORDINARY).all()
        scaled = shocks_of(7 - 1e6 * z)
        np.testing.assert_array_equal(scaled.kinds, shocks.kinds)


@pytest.mark.slow
@every_model
@pytest.mark.parametrize("steps", [[-150], [-10, -150], [150], [100, 300]])
def test_after_a_shock_the_series_may_stay_or_return(make, steps):
    y = (calm := walk()).copy()
    y[-len(steps) :] += np.cumsum(steps)
    (low, median, high), ends = bands(make().fit(y)), sorted([calm[-1], y[-1]])
    assert (low < y[-1]).all() and (y[-1] < high).all()
    assert low[1] < calm[-1] < high[1]
    assert (ends[0] - 10 < median).all() and (median < ends[1] + 10).all()
    assert (high - low < 4 * (ends[1] - ends[0])).all()


@pytest.mark.slow
@every_model
@pytest.mark.parametrize("n", [30, 160])
def test_a_surge_does_not_explode_in_logs(make, n):
    y = np.exp(0.02 * walk(n=n) - 15)
    y[-2:] *= [8, 20]
    forecast = make(log=True).fit(y).predict_proba([12])
    low, median, high = forecast.quantile([0.025, 0.5, 0.975]).iloc[0]
    assert low < 1.5 * y[-3] and median < y[-1] < high < 10 * y[-1]
    assert forecast.mean().iat[0, 0] < 3 * y[-1]


@pytest.mark.slow
@every_model
def test_intervals_widen_after_a_shock_and_narrow_again(make):
    def width(age):
        y = walk(momentum=0) - 40 * (160 - age <= T)
        return np.ptp(bands(make().fit(y), [1])).item()

    calm, recent, later, old = map(width, [0, 3, 12, 80])
    assert recent > 3 * calm and recent > 2 * later
    assert old == pytest.approx(calm, rel=0.15)


@pytest.mark.slow
@every_model
def test_paths_agree_with_the_marginals_after_several_shocks(make):
    y = walk() + 30 * (T >= 40) - 40 * (T >= 90) + 50 * np.isin(T, [20, 60, 110])
    y[157:], y[-1] = y[157:] - 60, np.nan
    forecaster = make().fit(y)
    paths, levels = forecaster.sample_paths([1, 6], 20_000), [0.05, 0.25, 0.5, 0.95]
    for step, quantiles in enumerate(
        forecaster.predict_quantiles([1, 6], None, levels).values
    ):
        shares = (paths.values[step, :, None] <= quantiles).mean(axis=0)
        np.testing.assert_allclose(shares, levels, atol=0.02)


@pytest.mark.slow
@every_model
def test_an_update_and_a_saved_copy_know_the_shock(make):
    y = pd.Series(walk() - 80 * (T >= 157))
    fitted = make().fit(y)
    expected = bands(fitted)
    np.testing.assert_array_equal(bands(pickle.loads(pickle.dumps(fitted))), expected)
    for samples in False, True:
        updated = make().fit(y[:150]).update(y[150:], update_params=samples)
        np.testing.assert_allclose(bands(updated), expected, atol=12)  # 15% of it


@pytest.mark.slow
@every_model
def test_a_last_value_that_proves_an_outlier_is_forgotten(make):
    calm = pd.Series(walk())
    y = calm + 200 * (T == 139)
    updated = make().fit(y[:140]).update(y[140:], update_params=False)
    expected = bands(make().fit(calm[:140]).update(calm[140:], update_params=False))
    assert (np.abs(bands(updated) - expected) < 0.15 * np.ptp(expected, axis=0)).all()


@pytest.mark.slow
@every_model
def test_seasons_and_covariates_are_learnt_through_a_shock(make):
    X = pd.DataFrame({"event": 1.0 * (np.arange(172) % 37 == 13)})
    effects = 20 * np.sin(np.arange(172) * np.pi / 6) + 50 * X["event"]
    calm = walk(momentum=0) + effects[:160]
    y = (calm - 200 * (T >= 70)).mask(np.isin(T, [30, 69, 120]))
    options = {"sqrt": False} if make.func is BayesETSForecaster else {}
    forecaster = make(sp=12, **options).fit(y, X)
    assert forecaster.summary().loc["coef[event]", "mean"] == pytest.approx(50, abs=2)
    median = bands(forecaster, range(1, 13), X)[1]
    assert np.abs(median - (y.iloc[-1] - effects[159] + effects[160:])).max() < 4


@pytest.mark.slow
@every_model
def test_a_series_own_outliers_say_how_long_the_next_will_last(make):
    calm = 1000 + np.random.default_rng(0).normal(size=400)
    holidays = np.arange(400) % 50 >= 48  # two days each, and the last has just come
    assert bands(make().fit(calm - 50 * holidays))[1] == pytest.approx(1000, abs=2)
    longer = holidays | (np.arange(400) > 395)
    assert bands(make().fit(calm - 50 * longer))[1, 0] < 960


@pytest.mark.slow
@every_model
@pytest.mark.parametrize("row", [5, 23, 30])
def test_a_typing_error_does_not_become_a_season(make, row):
    means = 100 + 8 * np.sin(np.arange(48) * np.pi / 6)
    y = means[:36] + 0.5 * np.random.default_rng(row).normal(size=36).cumsum()
    expected = bands(make(sp=12).fit(np.where(T[:36] == row, np.nan, y)), range(1, 13))
    found = bands(make(sp=12).fit(y + 5000 * (T[:36] == row)), range(1, 13))
    assert (np.abs(found[1] - expected[1]) < np.ptp(expected, axis=0) / 4).all()


@pytest.mark.parametrize(("make", "option"), [(AR, "outliers=True"), (MA, "q='auto'")])
def test_fixed_orders_warn_of_a_recent_shock_and_keep_it(make, option):
    y = pd.Series(walk() - 100 * (T == 159))
    with pytest.warns(UserWarning, match=f"at 159 is a shock.*{option}"):
        forecaster = make(1, 1).fit(y)
    assert forecaster.posterior_["sigma"].mean() > 5
    forecaster = make(1, 1).fit(y[:159])
    with pytest.warns(UserWarning, match="is a shock"):
        forecaster.update(y[159:], update_params=False)


@pytest.mark.filterwarnings("error::UserWarning")
def test_an_old_shock_raises_no_warning():
    assert AR(1, 1).fit(walk() - 100 * (T >= 100)).posterior_["sigma"].mean() > 5


@pytest.mark.parametrize("make", [MODELS["auto AR"], MODELS["auto MA"]])
def test_intervals_follow_a_rise_in_volatility(make):
    steps = np.random.default_rng(0).normal(size=160) * np.where(T < 140, 1, 3)
    forecaster = make().fit(steps.cumsum())
    sd = forecaster.predict_var([1]).iat[0, 0] ** 0.5
    assert 2.2 < sd < 4  # the whole series has 1.4
    assert forecaster.sample_paths([1], 4000).values.std() == pytest.approx(
        sd, rel=0.05
    )


@pytest.mark.parametrize("effect", [-100, 1000])
def test_the_smoother_finds_a_large_step_after_a_small_shock(effect):
    X = pd.DataFrame({"step": 1.0 * (T >= 120)})
    y = pd.Series(walk(momentum=0) - 7 * (T >= 119)) + effect * X["step"]
    row = MODELS["smoother"](sqrt=False).fit(y, X).summary().loc["coef[step]"]
    assert row["mean"] == pytest.approx(effect, abs=10)
    assert row["sd"] > 0.8  # one step of the walk cannot be told from the effect

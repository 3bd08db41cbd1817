"""The effects of holidays, against known truths."""

import pickle

import holidays
import numpy as np
import pandas as pd
import pytest

from skbayests import (
    AutoCountForecaster,
    BayesARForecaster,
    BayesETSForecaster,
    batch,
    measure_impact,
)
from tests.forecasters import every_class, few_draws, ignore_advice, small

pytestmark = [few_draws, pytest.mark.slow]
US = holidays.US(years=range(2012, 2026), language="en_US")
DAYS = pd.date_range("2017-11-01", "2019-12-31")
WEEK = np.array([1, 1, 1, 1, 1.1, 1.4, 0.7])[DAYS.dayofweek]
N = DAYS.get_loc("2019-11-20")
FH = range(1, len(DAYS) - N + 1)


def is_named(name, days=DAYS):
    return np.array([name in US.get_list(day) for day in days])


def drawn(means, index=DAYS, seed=0):
    return pd.Series(np.random.default_rng(seed).poisson(means), index, name="y")


# Shut at Christmas, and busy on the day after Thanksgiving, which moves.
SHOP = 50 * WEEK * ~is_named("Christmas Day")
SHOP *= 1 + 1.5 * np.roll(is_named("Thanksgiving Day"), 1)


def assert_like_the_shop(points):
    errors = np.asarray(points) - SHOP[N:]
    assert np.abs(errors).max() < 25  # of the 50 and the 82 that the two days differ by
    assert np.sqrt(np.mean(errors**2)) < 5  # the noise has an sd of 7


@every_class
def test_two_years_are_enough(cls):
    forecaster = small(cls, sp=7, holidays="US", n_draws=200).fit(drawn(SHOP)[:N])
    assert_like_the_shop(points := forecaster.predict(FH))
    paths = forecaster.sample_paths(FH, 2000)
    errors = (paths.mean(axis=1) - points) / paths.sem(axis=1)
    assert np.abs(errors).max() < 5
    variances = forecaster.predict_var(FH).iloc[:, 0]
    assert paths.loc["2019-11-29"].var() == pytest.approx(
        variances["2019-11-29"], rel=0.2
    )


@pytest.mark.parametrize("cls", [AutoCountForecaster, BayesARForecaster])
def test_one_year_of_noise_is_not_overfitted(cls):
    squares = []
    for seed in range(6):
        y = drawn(50 * WEEK, seed=seed)[N - 380 : N]
        points = small(cls, sp=7, holidays="US").fit(y).predict(FH)
        squares.append(np.mean((points - 50 * WEEK[N:]) ** 2) / 50)
    # To repeat last year's errors would give about 0.6, in variances of the noise.
    assert np.mean(squares) < 0.1


@pytest.mark.parametrize("cls", [AutoCountForecaster, BayesETSForecaster])
def test_a_first_christmas_is_like_other_days_off_and_shows_in_the_components(cls):
    is_off = np.array([day in US for day in DAYS]) | (DAYS.dayofweek > 4)
    y = drawn(np.where(is_off, 20, 100))["2019-01-10":"2019-11-19"]
    forecaster = small(cls, sp=7, holidays="US", n_draws=200).fit(y)
    parts = forecaster.predict_components(FH)
    np.testing.assert_allclose(parts.sum(axis=1), forecaster.predict(FH))
    assert parts.loc["2019-12-25", "holidays"] == pytest.approx(-70, abs=25)
    assert parts.sum(axis=1)["2019-12-25"] < 40
    assert parts.loc["2019-12-05", "holidays"] == 0
    assert parts.loc["2019-12-25", "level"] == pytest.approx(
        parts["level"].median(), rel=0.1
    )


@pytest.mark.parametrize(
    ("rule", "options", "sp"),
    [
        ("MS", {}, 12),
        ("W", {}, None),
        ("W-MON", {"label": "left", "closed": "left"}, None),
    ],
)
@pytest.mark.parametrize("cls", [AutoCountForecaster, BayesETSForecaster])
def test_easter_moves_between_weeks_and_months(cls, rule, options, sp):
    days = pd.date_range("2012-01-02", "2024-05-26")
    feast = holidays.DE(years=range(2012, 2026), language="en_US").get_named("Good Fri")
    is_feast = days.isin(pd.DatetimeIndex(feast))
    means = pd.Series(10 + 200 * is_feast, days).resample(rule, **options).sum()[1:-1]
    y, later = drawn(means, means.index)[:"2024-02-25"], means["2024-02-26":]
    forecaster = small(cls, sp=sp, holidays="DE", n_draws=200).fit(y)
    assert np.abs(forecaster.predict(later.index) - later).max() < 50


def test_the_hours_of_a_holiday_are_those_of_a_sunday():
    hours = pd.date_range("2023-05-20", "2023-09-05", freq="h", tz="America/Chicago")
    is_off = np.array([x.date() in US for x in hours]) | (hours.dayofweek > 4)
    means = 20 + 80 * ~is_off * np.exp(-(((hours.hour.to_numpy() - 13) / 3) ** 2))
    y = drawn(means, hours)[:"2023-09-03"]
    forecaster = small(BayesETSForecaster, sp=[24, 168], holidays="US").fit(y)
    assert np.abs(forecaster.predict(range(1, 25)) - 20).max() < 20


@ignore_advice
@pytest.mark.parametrize("cls", [AutoCountForecaster, BayesARForecaster])
def test_with_gaps_updates_saving_batch_and_impacts(cls):
    y, forecaster = drawn(SHOP), small(cls, sp=7, holidays="US", n_draws=200)
    gapped = y[:N].mask(np.arange(N) % 23 == 5)
    for samples, first in (False, N - 10), (True, 300):
        updated = (
            forecaster.clone().fit(gapped[:first]).update(gapped[first:], None, samples)
        )
        assert_like_the_shop(pickle.loads(pickle.dumps(updated)).predict(FH))
    rows = y[:N].rename_axis("ds").reset_index().assign(unique_id="shop")
    assert_like_the_shop(batch.forecast(forecaster, rows, FH, alpha=0.5)["mean"])
    assert_like_the_shop(measure_impact(forecaster, y, DAYS[N])["expected"])


@pytest.mark.parametrize("cls", [AutoCountForecaster, BayesETSForecaster])
def test_a_holiday_is_no_anomaly(cls):
    table = small(cls, sp=7, holidays="US").fit(drawn(SHOP)[:N]).anomalies()
    days = table.loc[["2018-11-23", "2018-12-25"]]
    assert list(days["expected"]) == pytest.approx([137.5, 0], abs=20)
    assert days["probability"].max() < 0.5


@ignore_advice
def test_a_new_shop_gets_the_holidays_of_its_panel():
    old = {k: drawn(SHOP, seed=k)[:N] for k in range(4)}
    new = drawn(SHOP, seed=4)[N - 90 : N]
    forecaster = small(AutoCountForecaster, sp=7, holidays="US", n_draws=200)
    taught = forecaster.clone().pretrain(pd.concat(old).to_frame())
    assert_like_the_shop(pickle.loads(pickle.dumps(taught)).fit(new).predict(FH))
    forecaster.set_params(pool=True).fit(pd.concat(old | {4: new}).to_frame())
    assert_like_the_shop(forecaster.predict(FH).loc[4, "y"])


@ignore_advice
@every_class
@pytest.mark.parametrize("values", [[0] * 9, [5] * 60, [3, np.nan, 9, 0, 1, 4, 0]])
def test_short_and_constant_series(cls, values):
    y = pd.Series(values, pd.date_range(end="2019-12-27", periods=len(values)))
    upper = (
        small(cls, sp=7, holidays="US").fit(y).predict_quantiles(range(1, 9), alpha=0.9)
    )
    assert (upper < 5 * y.max() + 3).all(axis=None)

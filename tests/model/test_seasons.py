"""Several seasons, and peaks that are too sharp for harmonics."""

import pickle

import numpy as np
import pandas as pd
import pytest

from skbayests import (
    ABCMAForecaster,
    AutoCountForecaster,
    BayesARForecaster,
    BayesETSForecaster,
)
from skbayests.counts.auto._screen import Screening
from skbayests.linear._regression import design_of
from skbayests.model._design import Season
from tests.forecasters import (
    counts,
    few_draws,
    forecast,
    observations,
    one_model_classes,
    small,
)
from tests.inputs.calendars import grid_of, hours

pytestmark = few_draws

sharp_classes = pytest.mark.parametrize("cls", [AutoCountForecaster, BayesARForecaster])


def poisson(means, index=None):
    return pd.Series(np.random.default_rng(0).poisson(means), index)


def fitted(cls, y, sp):
    return cls(sp=sp, n_draws=150, random_state=0).fit(y)


@pytest.mark.parametrize(
    ("periods", "n_terms"),
    [((24, 168), 23 + 22), ((7, 365.25), 6 + 24), ((4, 12), 11), ((30.44, 365.25), 46)],
)
def test_no_harmonic_is_counted_twice(periods, n_terms):
    season = Season.of(periods, 12)
    columns = season.columns(observations(np.zeros(1461)))
    assert columns.shape[1] == len(set(season.labels([], periods))) == n_terms
    assert np.linalg.cond(columns) < 2


@one_model_classes
def test_two_seasons(cls):
    t = np.arange(180)
    means = 20 * np.exp(
        0.3 * np.cos(2 * np.pi * t / 3) + 0.3 * np.sin(2 * np.pi * t / 10)
    )
    y = poisson(means[:150])
    forecaster = small(cls, sp=[10, 3], n_draws=100).fit(y[:-2]).update(y[-2:])
    points = pickle.loads(pickle.dumps(forecaster)).predict(30)
    assert np.sqrt(np.mean((points - means[150:]) ** 2)) < 0.35 * means.std()
    names = {"season[cos1/3]", "season[sin1/10]"}
    names = {"gamma[1]", "gamma[2]"} if cls is BayesETSForecaster else names
    assert names < set(forecaster.summary().index)


@pytest.mark.parametrize(("sp", "same"), [([4], 4), ((4, 4.0, 1), 4), ([], None)])
def test_a_list_of_one_period_is_that_period(sp, same):
    one, other = (small(BayesARForecaster, sp=x).fit(counts()) for x in (sp, same))
    np.testing.assert_array_equal(forecast(one), forecast(other))


@pytest.mark.parametrize(
    "sp", [[7, 1.5], [7, None], [7, "year"], [[7]], [2, 3, 5, 7, 9]]
)
def test_bad_periods(sp):
    with pytest.raises(ValueError, match="sp "):
        BayesARForecaster(sp=sp).fit(counts())


def test_a_day_and_a_week_of_opening_hours():
    index = hours(lambda x: (x.hour // 6 == 2) & (x.dayofweek < 6))
    y = counts(len(index), index=index)
    found = small(BayesARForecaster, sp=[24, 168]).fit(y[5:]).update(y[:5])
    twin = small(BayesARForecaster, sp=[6, 36]).fit(y.reset_index(drop=True)[5:])
    twin.update(y.reset_index(drop=True)[:5])
    np.testing.assert_allclose(forecast(found), forecast(twin))
    assert grid_of(found).endswith("the season is 1 day and 1 week")


@sharp_classes
@pytest.mark.parametrize(("sp", "n_cycles"), [(12, 4), (52, 3), (168, 3)])
@pytest.mark.parametrize("peak", [100, 0])
def test_a_peak_or_a_shutdown_of_one_period(cls, sp, n_cycles, peak):
    t = np.arange(sp * (n_cycles + 1) - 4)
    y = poisson(np.where(t % sp == sp - 2, peak, 30))
    forecaster = pickle.loads(pickle.dumps(fitted(cls, y, sp)))
    # Three standard errors of a mean over the cycles.
    slack = 3 * np.sqrt(np.array([30, max(peak, 30), 30]) / n_cycles)
    assert (np.abs(forecaster.predict([2, 3, 4]) - [30, peak, 30]) < slack).all()


@sharp_classes
@pytest.mark.parametrize("first", ["2017", "2018"])
def test_christmas_keeps_its_date_through_a_leap_year(cls, first):
    days = pd.date_range(first, "2020-12-22")
    y = poisson(np.where((days.month == 12) & (days.day == 25), 100, 20), days)
    points = cls(sp=365.25, n_draws=40, random_state=0).fit(y).predict(6)
    assert list(points[points > 35].index.day) == [25] and points.max() > 75


@pytest.mark.parametrize(
    "cls", [AutoCountForecaster, BayesARForecaster, ABCMAForecaster]
)
def test_a_peak_is_found_in_the_update_that_repeats_it(cls):
    t = np.arange(153)
    y = poisson(np.where(t % 52 == 50, 100, 20))
    forecaster = small(cls, sp=52, n_draws=100).fit(y[:102])
    assert "peak" not in forecaster.posterior_ and forecaster.predict([1]).item() < 60
    assert forecaster.update(y[102:]).predict([2]).item() > 70
    assert "peak[51/52]" in forecaster.summary().index


def test_smooth_seasons_spikes_and_heavy_tails_seldom_give_a_peak():
    rng, found = np.random.default_rng(0), []
    for _ in range(200):
        sp = rng.choice([12, 52, 52.18])
        t = np.arange(int(sp * rng.uniform(2, 8)))
        logs = rng.uniform(0, 5) + rng.uniform(0, 1.5) * np.sin(2 * np.pi * t / sp)
        logs += rng.choice([0, 0.1, 0.3]) * rng.standard_t(3, len(t)).clip(-9, 9)
        logs[rng.integers(len(t))] += 2
        data = observations(rng.poisson(np.exp(logs)))
        found.append("peak" in design_of(data, sp, True).blocks)
        found.append("shutdown_chances" in Screening.of(data, sp).state)
    assert np.mean(found) < 0.02


def test_thousands_of_cycles_make_no_peak_of_a_slight_bias():
    rng, rows = np.random.default_rng(0), np.arange(100_000)
    means = 50 * np.exp(0.5 * np.sin(rows * np.pi / 12) + 0.3 * np.sin(rows / 150))
    smooth, peaked = (
        Screening.of(observations(rng.poisson(x)), 24).design.blocks
        for x in (means, means * 1.3 ** (rows % 24 == 5))
    )
    assert "peak" not in smooth and 5.5 in peaked["peak"].moments

"""Seasons keep local time and their place in the year, against a known truth."""

import numpy as np
import pandas as pd
import pytest
from sktime.transformations.difference import Differencer

from skbayests import AutoCountForecaster, BayesARForecaster, BayesETSForecaster
from skbayests.distributions._derived import mixed_pmfs
from skbayests.inputs._season import seasonal_clock
from skbayests.inputs._spacing import infer_grid
from tests.forecasters import (
    every_class,
    few_draws,
    ignore_advice,
    small,
)

pytestmark = few_draws
WITH_PEAKS = [AutoCountForecaster, BayesARForecaster, BayesETSForecaster]
with_peaks = pytest.mark.parametrize("cls", WITH_PEAKS)


def clock(index, sp):
    return seasonal_clock(infer_grid(index), index, sp)


def peaked(index, is_peak, seed=0):
    means = np.where(is_peak, 400, 100)
    return pd.Series(np.random.default_rng(seed).poisson(means), index)


def hours(change, days_before, zone="Europe/Berlin"):
    start = pd.Timestamp(change) - pd.Timedelta(days=days_before)
    return pd.date_range(start, periods=24 * 12, freq="h", tz=zone)


def weeks_of(month, day, first_year, last_year):
    """Return weeks that end on Sunday, and mark those that hold a date."""
    weeks = pd.date_range(f"{first_year}-02", f"{last_year + 1}-02", freq="W-SUN")
    dates = [pd.Timestamp(x, month, day) for x in range(first_year, last_year + 1)]
    return weeks, np.isin(np.arange(len(weeks)), weeks.searchsorted(dates))


@pytest.mark.parametrize(
    ("zone", "change"),
    [
        ("Europe/Berlin", "2024-03-31"),
        ("Europe/Berlin", "2024-10-27"),
        ("America/Havana", "2024-11-03"),  # midnight comes twice
        ("Australia/Lord_Howe", "2024-04-07"),  # by half an hour
    ],
)
@pytest.mark.parametrize(("freq", "per_hour"), [("h", 1), ("15min", 4), ("2h", 0.5)])
def test_the_clock_of_a_day_or_a_week_is_the_wall_clock(zone, change, freq, per_hour):
    start = pd.Timestamp(change) - pd.Timedelta(days=2)
    index = pd.date_range(start, periods=int(96 * per_hour), freq=freq, tz=zone)
    _, (tide, day, week) = clock(index, tuple(per_hour * np.array([14, 24, 168])))
    wall = (index.tz_localize(None) - start) / pd.Timedelta(hours=1) * per_hour
    np.testing.assert_allclose([day, week], [wall, wall])
    np.testing.assert_array_equal(tide, np.arange(len(index)))
    assert clock(index.tz_convert("UTC"), 24 * per_hour)[1] is None


@pytest.mark.parametrize(
    ("freq", "sp", "expected"),
    [
        *(("W", sp, 365.25 / 7) for sp in (52, 52.14, 52.18, 53)),
        ("2W", 26, 365.25 / 14),
        ("28D", 13, 365.25 / 28),
        ("D", 365, 365.25),
        ("B", 365, 365.25),
        ("h", 8760, 8766),
        *(("W", 13, 13), ("D", 364, 364), ("D", 52, 52), ("MS", 52, 52)),
    ],
)
def test_which_periods_stand_for_a_year(freq, sp, expected):
    index = pd.date_range("2020-01-05", periods=30, freq=freq)
    assert clock(index, sp)[0] == pytest.approx(expected)
    assert clock(pd.RangeIndex(30), sp)[0] == sp


@pytest.mark.slow
@ignore_advice
@every_class
@pytest.mark.parametrize("change", ["2024-03-31", "2024-10-27"])
@pytest.mark.parametrize("days_before", [4, 11])
def test_a_daily_wave_keeps_local_time(cls, change, days_before):
    index = hours(change, days_before)
    wave = np.cos(2 * np.pi * (index.hour.to_numpy() - 9) / 24)
    y = pd.Series(np.random.default_rng(0).poisson(300 * np.exp(wave)), index)
    means = small(cls, sp=24, n_draws=200).fit(y[:-24]).predict(range(25, 49))
    turn = np.angle(means @ np.exp(2j * np.pi * means.index.hour.to_numpy() / 24))
    expected = 9.0
    if cls.__name__ == "NGINARForecaster":  # its season is that of the new arrivals
        before = small(cls, sp=24, n_draws=200).fit(y[:-24]).predict(range(-215, -191))
        expected = (
            np.angle(before @ np.exp(2j * np.pi * before.index.hour.to_numpy() / 24))
            * 12
            / np.pi
        )
    assert turn * 12 / np.pi == pytest.approx(expected, abs=0.4)


@pytest.mark.slow
@with_peaks
@pytest.mark.parametrize("update_params", [False, True])
def test_a_peak_keeps_its_hour_through_updates_at_both_ends(cls, update_params):
    index = hours("2024-10-27", 2)
    y = peaked(index, index.hour == 9)
    forecaster = small(cls, sp=24).fit(y[72:-30])
    forecaster.update(pd.concat([y[:72], y[-30:]]), update_params=update_params)
    assert forecaster.predict(range(1, 25)).idxmax().hour == 9


@pytest.mark.slow
def test_a_season_is_borrowed_in_local_time():
    index = hours("2024-03-31", 20)
    means = 20 * np.exp(np.cos(2 * np.pi * (index.hour.to_numpy() - 9) / 24))
    rng = np.random.default_rng(0)
    panel = pd.concat({k: pd.Series(rng.poisson(means), index) for k in "abcd"})
    taught = small(AutoCountForecaster, sp=24).pretrain(panel.to_frame())
    later = pd.date_range("2024-07-01", periods=2, freq="h", tz="America/Chicago")
    found = taught.fit(pd.Series([10, 12], later)).predict(range(1, 25))
    turn = np.angle(found @ np.exp(2j * np.pi * found.index.hour.to_numpy() / 24))
    assert turn * 12 / np.pi == pytest.approx(9, abs=0.4)


@pytest.mark.slow
@with_peaks
@pytest.mark.parametrize("sp", [52, 52.18])
@pytest.mark.parametrize("year", [2016, 2017, 2022, 2024])
def test_christmas_keeps_its_week(cls, sp, year):
    weeks, is_peak = weeks_of(12, 25, year - 5, year)
    y = peaked(weeks, is_peak, year)[: f"{year}-10-31"]
    means = small(cls, sp=sp).fit(y).predict(range(1, 13))
    assert means.idxmax() == weeks[is_peak][-1]
    assert means.max() > 300 and means.drop(means.idxmax()).max() < 200


@pytest.mark.slow
@with_peaks
def test_a_date_keeps_its_day_through_a_leap_year(cls):
    days = pd.date_range("2020-06-01", "2024-05-31")
    y = peaked(days, (days.month == 5) & (days.day == 17))[:"2024-05-10"]
    forecaster = small(cls, sp=[7, 365]).fit(y)
    assert forecaster.predict(range(1, 14)).idxmax() == pd.Timestamp("2024-05-17")
    assert not forecaster.summary().index.str.contains("365.25").any()


@pytest.mark.slow
@with_peaks
def test_a_week_in_doubt_gives_a_mixture_in_every_method(cls):
    # From 2012 to 2016, 2 and 3 July share a week. In 2017 they do not.
    weeks, is_peak = weeks_of(7, 3, 2012, 2017)
    forecaster = small(cls, sp=52).fit(peaked(weeks, is_peak)[:"2017-06-18"])
    fh, n_paths = [1, 2, 3, 4], 4000
    chances = forecaster.predict_proba(fh).surv(250).to_numpy()[:, 0]
    np.testing.assert_allclose(chances, [0, 0.5, 0.5, 0], atol=0.06)
    are_high = forecaster.sample_paths(fh, n_paths) > 250
    np.testing.assert_allclose(are_high.mean(axis=1), chances, atol=2 / n_paths**0.5)
    assert (are_high.sum() == 1).mean() > 0.97
    assert forecaster.predict_var(fh, cov=True).iat[1, 2] < -15_000
    if hasattr(forecaster, "predict_components"):
        parts = forecaster.predict_components(fh)
        np.testing.assert_allclose(parts.sum(axis=1), forecaster.predict(fh))
        assert parts["season_52"].iloc[1:3].between(100, 200).all()
    if hasattr(forecaster, "predict_cdf"):
        table = forecaster.predict_cdf(fh, 250)
        np.testing.assert_allclose(table["probability"], 1 - chances)
        assert table.iloc[1:3].stack().between(0.4, 0.6).all()
    forecaster.update(peaked(weeks, is_peak)[:"2018-01"])
    assert forecaster.predict_proba(range(20, 27)).surv(250).max().item() > 0.95


@pytest.mark.slow
def test_a_shutdown_in_doubt_may_fall_in_either_week():
    weeks, is_shut = weeks_of(7, 3, 2012, 2017)
    y = (peaked(weeks, False & is_shut) * ~is_shut)[:"2017-06-18"]
    found = small(AutoCountForecaster, sp=52).fit(y).predict_proba([1, 2, 3, 4])
    np.testing.assert_allclose(found.cdf(0).iloc[:, 0], [0, 0.45, 0.45, 0], atol=0.1)


def test_pmfs_with_different_bins_are_mixed_exactly():
    first = np.array([0, 1, 3]), np.array([0.2, 0.8])
    second = np.array([2, 6]), np.array([1.0])
    edges, masses = mixed_pmfs([first, second], np.array([0.75, 0.25]))
    np.testing.assert_array_equal(edges, [0, 1, 2, 3, 6])
    np.testing.assert_allclose(masses, [0.15, 0.3, 0.3625, 0.1875])


def test_a_step_that_counts_rows_warns_of_a_change_of_clocks():
    index = hours("2024-03-31", 4)
    with pytest.warns(UserWarning, match="slips when the clocks change"):
        (Differencer(24) * small(BayesARForecaster)).fit(peaked(index, index.hour == 9))


def test_text_with_two_offsets_warns_that_its_zone_is_unknown():
    index = hours("2024-03-31", 4)
    y = peaked(index, index.hour == 9)
    with pytest.warns(UserWarning, match="several offsets.*tz_convert"):
        small(BayesARForecaster).fit(y.set_axis(index.astype(str)))

"""Weekly and daily patterns of rows, and what a season means on them."""

import numpy as np
import pandas as pd
import pytest
from pandas.tseries.holiday import USFederalHolidayCalendar
from sktime.forecasting.base import ForecastingHorizon
from sktime.forecasting.model_evaluation import evaluate
from sktime.performance_metrics.forecasting.probabilistic import CRPS
from sktime.split import ExpandingWindowSplitter
from sktime.transformations.detrend import Deseasonalizer
from sktime.transformations.difference import Differencer

from skbayests import AutoCountForecaster, BayesARForecaster
from skbayests.inputs._spacing import infer_grid
from tests.forecasters import (
    counts,
    covariates,
    every_class,
    few_draws,
    forecast,
    small,
)
from tests.inputs.calendars import ar, days, grid_of, hours, peaked, told

pytestmark = few_draws

SIX = days(range(6))
SHOP = peaked(SIX, SIX.dayofweek == 5)
OPEN = hours(lambda x: (x.hour >= 7) & (x.hour < 17))
TRADING = pd.offsets.CustomBusinessDay(calendar=USFederalHolidayCalendar())
YEAR = pd.date_range("2024-01-02", "2024-12-31", freq=TRADING)

# The labels, the rows in the season, and its length in steps.
PATTERNS = {
    "Monday to Saturday": (SIX, 6, 7),
    "three weeks of it": (days(range(6), 4)[:-2], 6, 7),
    "as periods": (SIX.to_period("D"), 6, 7),
    "over a clock change": (days(range(6), 13, tz="Europe/Berlin")[:-2], 6, 7),
    "Sunday to Thursday": (days([6, 0, 1, 2, 3]), 5, 7),
    "Monday to Friday": (days(range(5)), 5, 7),
    "three days": (days([0, 2, 4]), 3, 7),
    "weekends": (days([5, 6]), 2, 7),
    "a fortnight": (SIX, 12, 14),
    "opening hours": (OPEN, 10, 24),
    "their week": (OPEN[OPEN.dayofweek < 5], 50, 168),
    "eight hours": (OPEN[OPEN.hour < 15], 8, 24),
    "a lunch break": (OPEN[OPEN.hour != 12].tz_localize("America/New_York"), 9, 24),
    "half hours": (
        hours(lambda x: x.hour // 4 == 2, 9, "30min").to_period("30min"),
        8,
        48,
    ),
    "nights": (hours(lambda x: (x.hour + 2) % 24 < 6), 6, 24),
    "business hours": (pd.date_range("2024-03-04", periods=83, freq="bh"), 8, 24),
    "hours of UTC": (OPEN.tz_localize("UTC").tz_convert("America/New_York"), 10, 24),
}


@pytest.mark.parametrize("name", PATTERNS)
def test_a_pattern_is_carried_on_and_sp_may_be_its_rows_or_its_length(name, recwarn):
    index, n_rows, length = PATTERNS[name]
    y = counts(len(index) - 4, index=index[:-4])
    expected = ar(sp=n_rows).fit(y.to_numpy()).predict([-1, 1, 2, 3, 4])
    for sp in (n_rows, length):
        points = ar(sp=sp).fit(y).predict([-1, 1, 2, 3, 4])
        assert list(points.index) == [index[-6], *index[-4:]]
        np.testing.assert_array_equal(points, expected.ravel())
    assert not [text for text in told(recwarn) if "unit root" not in text]


@every_class
@pytest.mark.filterwarnings("ignore:y has no row")
def test_absent_rows_and_a_long_gap_are_missing_values(cls):
    y = SHOP.copy()
    y.iloc[[7, 22, *range(30, 49), 60]] = np.nan
    X = covariates(days(range(7), 13))
    twin = small(cls, sp=6).fit(y.to_numpy(), X.loc[SIX].to_numpy())
    ahead = X.loc[days(range(6), 13)[-6:]].to_numpy()
    np.testing.assert_array_equal(
        forecast(small(cls, sp=7).fit(y.dropna(), X), X=X), forecast(twin, X=ahead)
    )


def test_the_grid_can_be_seen():
    forecaster = ar(sp=7).fit(SHOP)
    assert grid_of(forecaster) == "Mon Tue Wed Thu Fri Sat; the season is 1 week"
    assert forecaster.cutoff.freq.weekmask == "Mon Tue Wed Thu Fri Sat"
    short = OPEN[(OPEN.dayofweek < 5) | (OPEN.dayofweek == 5) & (OPEN.hour < 12)]
    assert grid_of(ar().fit(counts(len(short), index=short))) == (
        "Mon Tue Wed Thu Fri at 07:00 to 16:00; Sat at 07:00 to 11:00, "
        "in steps of 01:00"
    )


def test_a_day_is_a_day_when_days_have_unequal_hours():
    index = OPEN[(OPEN.dayofweek < 5) | (OPEN.dayofweek == 5) & (OPEN.hour < 11)]
    for sp in (10, 24):
        points = ar(sp=sp).fit(peaked(index, index.hour == 9)).predict(range(1, 65))
        assert list(points > 25) == list(points.index.hour == 9)


def test_rows_absent_at_random_seldom_pass_for_a_pattern():
    rng, found = np.random.default_rng(0), []
    for n_weeks, share in [(3, 0.1), (4, 0.25), (8, 0.3), (30, 0.3)] * 100:
        index = days(range(7), n_weeks)
        try:
            grid = infer_grid(index[rng.random(len(index)) > share])
        except ValueError:  # too few rows follow one another
            continue
        found.append(bool(grid.pattern) and len(grid.pattern.slots) < 7)
    assert len(found) > 350 and np.mean(found) < 0.01 + 3 * np.sqrt(0.01 / len(found))


def test_rows_of_nan_keep_every_day():
    assert ar().fit(SHOP.asfreq("D")).predict([1]).index[0].day_name() == "Sunday"


@every_class
def test_holidays_are_not_forecast_and_the_season_stays_with_the_weekday(cls):
    y = peaked(YEAR, YEAR.dayofweek == 0)["2024-08":"2024-12-20"]
    points = small(cls, sp=5, n_draws=100).fit(y).predict(range(1, 7))
    assert list(points.index.day) == [23, 24, 26, 27, 30, 31]
    assert list(points > 25) == list(points.index.dayofweek == 0)


@pytest.mark.parametrize("draw", [False, True])
def test_holidays_in_updates_at_either_end(draw):
    y = peaked(YEAR, YEAR.dayofweek == 0)
    forecaster = ar(sp=7).fit(y[60:150]).update(y[150:-6], update_params=draw)
    points = forecaster.update(y[:60], update_params=draw).predict(range(-240, 7))
    assert list(points.index) == list(YEAR[-len(points) :])
    assert list(points > 25) == list(points.index.dayofweek == 0)


@pytest.mark.parametrize("weekdays", [range(5), range(6), [0, 2, 4]])
def test_a_year_is_365_days_on_any_calendar(weekdays):
    index = days(weekdays, 160)
    wave = pd.Series(10 * np.sin(2 * np.pi * (index - index[0]).days / 365.25), index)
    y = wave + np.random.default_rng(0).normal(size=len(index))
    points = ar(sp=365.25).fit(y[:-100]).predict(range(1, 101))
    np.testing.assert_allclose(points, wave[-100:], atol=1)


@pytest.mark.parametrize("sp", [3, 21, 252])
def test_other_periods_count_rows(sp):
    index = pd.bdate_range("2020-01-01", periods=300)
    y = counts(300, index=index)
    np.testing.assert_array_equal(
        forecast(ar(sp=sp).fit(y)), forecast(ar(sp=sp).fit(y.to_numpy()))
    )


@pytest.mark.parametrize(
    ("y", "sp", "length"),
    [
        (SHOP[:10], 6, "7"),
        (SHOP.asfreq("D"), 6, "7"),
        (
            counts(len(YEAR) + 1, index=[*YEAR, pd.Timestamp("2025-01-02")]),
            251,
            "365.25",
        ),
    ],
)
def test_an_sp_that_seems_to_count_the_values_gets_a_warning(y, sp, length):
    with pytest.warns(UserWarning, match=f"about {sp} values .* sp={length}"):
        ar(sp=sp).fit(y)


def test_a_stray_row_is_used_and_leaves_the_pattern():
    y = pd.concat([SHOP, pd.Series([25.0], pd.to_datetime(["2024-02-04"]))])
    with pytest.warns(UserWarning, match="row for 2024-02-04.*outside its usual grid"):
        forecaster = ar(sp=6).fit(y)
    points = forecaster.predict(range(1, 7))
    assert list(points.index.dayofweek) == list(range(6))
    assert list(points > 25) == [False] * 5 + [True]
    assert forecaster.predict_residuals().notna().sum() == len(y)
    assert ar(sp=6).fit(y.asfreq("D")).predict([1]).index[0].day_name() == "Sunday"


@every_class
@pytest.mark.parametrize("draw", [False, True])
def test_an_update_may_bring_a_closed_day(cls, draw):
    sunday = pd.Series([9.0], pd.to_datetime(["2024-03-24"]))
    with pytest.warns(UserWarning, match="outside its usual grid"):
        forecaster = small(cls, sp=6).fit(SHOP).update(sunday, update_params=draw)
    points = forecaster.predict(range(7))
    assert list(points.index.dayofweek) == [6, *range(6)]
    assert list(points[1:] > 25) == [False] * 5 + [True]


def test_a_day_that_is_often_or_newly_open_is_forecast_and_sp_is_still_the_week():
    every = days(range(7), 20)
    for sundays in (every[6::28], every[-8::7]):
        index = every[every.dayofweek < 6].union(sundays)
        forecaster = ar(sp=6).fit(peaked(index, index.dayofweek == 5))
        points = forecaster.predict(range(1, 8))
        assert sorted(points.index.dayofweek) == list(range(7))
        assert points.idxmax().day_name() == "Saturday" and points.max() > 30


@every_class
@pytest.mark.filterwarnings("ignore:y has")
def test_a_pattern_that_shows_in_an_update_is_taken_up(cls):
    forecaster = small(cls, sp=6).fit(SHOP[:9])
    kept = forecaster.update(SHOP[9:30], update_params=False)
    assert kept.predict([1]).index[0].day_name() == "Sunday"
    with pytest.warns(UserWarning, match=r"no longer \(steps of D\) but \(Mon"):
        points = forecaster.update(SHOP[30:]).predict(range(1, 7))
    assert list(points.index.dayofweek) == list(range(6))
    assert list(points > 25) == [False] * 5 + [True]


@pytest.mark.filterwarnings("ignore:y has")
@pytest.mark.filterwarnings("ignore:With the new rows")
@pytest.mark.parametrize("cls", [AutoCountForecaster, BayesARForecaster])
def test_a_grid_may_gain_periods_that_have_no_covariates(cls):
    index = SIX.union(days(range(7), 15)[-21:])
    y, X = counts(len(index), index=index), covariates(index)
    assert grid_of(small(cls).fit(y[: len(SIX)], X).update(y, X)) == "every day"


def test_closed_labels_in_fh_are_left_out():
    week = pd.date_range("2024-03-24", periods=7)
    for forecaster in (ar(sp=7).fit(SHOP), (Differencer(6) * ar()).fit(SHOP)):
        expected = forecaster.predict_interval(range(1, 7))
        for fh in (week, ForecastingHorizon(week, is_relative=False)):
            with pytest.warns(UserWarning, match="2024-03-24.*closed.*left out"):
                assert forecaster.predict_interval(fh).equals(expected)
        with pytest.raises(ValueError, match="closed: its grid is Mon .* Sat"):
            forecaster.predict(week[0])
        residuals = forecaster.predict_residuals(pd.Series(9.0, week))
        assert list(residuals.isna()) == [True] + [False] * 6


def test_a_horizon_serves_several_calendars_and_is_not_changed():
    fh = ForecastingHorizon([1, 2])
    for y in (SHOP, SHOP.asfreq("D"), counts(index=days([0], 40))):
        assert len(ar().fit(y).predict(fh)) == 2
    assert fh.freq is None


@pytest.mark.parametrize("strategy", ["refit", "update"])
def test_a_backtest_scores_as_on_numbered_rows(strategy):
    cv = ExpandingWindowSplitter([1, 2], initial_window=59, step_length=5)
    scores = [
        evaluate(ar(sp=6), cv, y, strategy=strategy, scoring=CRPS())["test_CRPS"]
        for y in (SHOP, SHOP.reset_index(drop=True))
    ]
    assert np.isfinite(scores[0]).all() and scores[0].equals(scores[1])


@pytest.mark.parametrize("step", [Deseasonalizer(10), Differencer(10)], ids=str)
def test_steps_that_count_dates_work_on_a_pattern(step):
    y = peaked(OPEN, OPEN.hour == 12)
    found, twin = (
        forecast((step * ar()).fit(x[:-13]).update(x[-13:]), [-2, 1, 6])
        for x in (y, y.reset_index(drop=True))
    )
    np.testing.assert_allclose(found, twin, rtol=1e-6)


def test_a_step_whose_season_would_slip_gets_a_warning():
    with pytest.warns(UserWarning, match="Deseasonalizer counts rows.*7 has 6 rows"):
        (Deseasonalizer(7) * ar()).fit(SHOP)
    with pytest.warns(UserWarning, match="Differencer counts rows.*slips"):
        (Differencer(5) * ar()).fit(counts(len(YEAR), index=YEAR))

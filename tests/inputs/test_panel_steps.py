"""The series of a panel share a step."""

import numpy as np
import pandas as pd
import pytest

from tests.forecasters import counts, every_class, few_draws, forecast, small
from tests.inputs.calendars import ar, days, grid_of, told

pytestmark = [pytest.mark.filterwarnings("ignore:.*no row"), few_draws]
DAYS, SIX = days(range(7)), days(range(6))
MONTHS = pd.date_range("2020-01-01", periods=40, freq="MS")
MONDAYS = pd.date_range("2024-01-01", periods=30, freq="W-MON")


def panel(*indexes):
    series = [counts(len(index), seed, index) for seed, index in enumerate(indexes)]
    return pd.concat(dict(enumerate(series)), names=["item", "time"]).to_frame("y")


@every_class
def test_a_sparse_series_is_forecast_as_if_it_had_every_row(cls):
    y = panel(DAYS[:40], DAYS[:29:7])
    alone = small(cls).fit(y.loc[1].asfreq("D"))
    np.testing.assert_array_equal(forecast(small(cls).fit(y))[3:], forecast(alone))


@pytest.mark.parametrize(
    "grid",
    [
        DAYS,
        SIX,
        MONTHS,
        MONTHS.to_period("M"),
        DAYS - DAYS[0],
        DAYS.tz_localize("UTC").tz_convert("America/New_York"),
        pd.RangeIndex(1800, 2000, 5),
    ],
    ids=["days", "six days", "months", "periods", "durations", "converted", "fives"],
)
@pytest.mark.parametrize("rows", [[0, 3, 6, 9], [1, 13, 25, 37], [2, 3, 11, 30]])
def test_it_takes_the_panels_step_and_keeps_it_in_updates(grid, rows):
    forecaster = ar().fit(panel(grid, grid[rows]))
    assert forecaster.predict([1]).loc[1].index[0] == grid[rows[-1] + 1]
    forecaster.update(panel(grid[:1], grid[[38]]).loc[[1]])
    assert forecaster.predict([1]).loc[1].index[0] == grid[39]


def test_sparse_series_show_the_step_together():
    rng = np.random.default_rng(0)
    y = panel(*(DAYS[rng.random(len(DAYS)) < 0.25] for _ in range(5)))
    assert set(grid_of(ar().fit(y))["y"]) == {"steps of D"}


def test_weeks_that_start_on_different_days_stay_weeks(recwarn):
    tuesdays, thursdays = (MONDAYS + pd.Timedelta(days=k) for k in (1, 3))
    grids = grid_of(ar().fit(panel(MONDAYS, thursdays, tuesdays[[0, 3, 9, 12]])))
    assert list(grids["y"]) == [f"steps of W-{x}" for x in ("MON", "THU", "TUE")]
    assert not [text for text in told(recwarn) if "keeps its own" in text]


def test_each_shop_keeps_its_own_days():
    grids = grid_of(ar().fit(panel(DAYS, SIX, days([0, 2, 4]))))
    assert list(grids["y"]) == ["steps of D", "Mon Tue Wed Thu Fri Sat", "Mon Wed Fri"]


def test_a_long_monthly_series_in_a_daily_panel_keeps_its_step_with_a_warning():
    with pytest.warns(UserWarning, match="steps of D.*keeps its own steps of MS"):
        points = ar().fit(panel(DAYS, MONTHS)).predict([1])
    assert points.loc[1].index[0] == pd.Timestamp("2023-05-01")


def test_a_panel_keeps_its_holidays():
    step = pd.offsets.CustomBusinessDay(holidays=["2024-01-15", "2024-02-27"])
    index = pd.date_range("2024-01-01", "2024-02-26", freq=step)
    times = ar().fit(panel(index, index)).predict([1]).index.unique("time")
    assert list(times) == [pd.Timestamp("2024-02-28")]

"""The step of each series in a long frame."""

import numpy as np
import pandas as pd
import pytest
from sklearn.preprocessing import StandardScaler

from skbayests import AutoCountForecaster, BayesARForecaster, BayesETSForecaster
from skbayests.batch import forecast
from tests.forecasters import few_draws, ignore_advice, small

pytestmark = [few_draws, ignore_advice]
SMOOTHER = small(BayesETSForecaster)
MONTHS = pd.date_range("2020-01", periods=42, freq="MS")
HOURS = pd.date_range("2024-01-01", "2024-02-10", freq="h")
CALENDARS = {
    "months": MONTHS,
    "the 20th": MONTHS + pd.Timedelta(days=19),
    "half months": pd.date_range("2020-01", periods=42, freq="SMS"),
    "weeks": pd.date_range("2020-01", periods=42, freq="W-WED"),
    "working days": pd.bdate_range("2024-01-04", periods=42),
    "local days": pd.date_range("2024-02-20", periods=42, tz="Europe/Berlin"),
    "office hours": HOURS[(HOURS.dayofweek < 5) & HOURS.hour.isin(range(9, 14))][:142],
    "periods": MONTHS.to_period(),
    "every fifth": pd.Index(range(0, 210, 5)),
    "durations": pd.timedelta_range(0, periods=42, freq="6h"),
}


def frame(**times):
    rng = np.random.default_rng(0)
    parts = [pd.DataFrame({"unique_id": k, "ds": x}) for k, x in times.items()]
    data = pd.concat(parts, ignore_index=True)
    return data.assign(y=rng.poisson(50, len(data)))


def times_of(table, key):
    rows = table[table["unique_id"] == key]
    assert rows["error"].isna().all(), rows["error"].iloc[0]
    return rows["ds"].tolist()


@pytest.mark.parametrize("times", CALENDARS.values(), ids=CALENDARS)
@pytest.mark.parametrize("rows", [[-6, -3], [-4, -3], [-9, -6, -3], [-20, -13, -9, -3]])
def test_a_short_or_sparse_series_takes_the_step_of_the_frame(times, rows):
    table = forecast(SMOOTHER, frame(a=times[:-2], b=times[rows]), [1, 2], alpha=0.5)
    assert times_of(table, "a") == times_of(table, "b") == list(times[-2:])


@pytest.mark.parametrize(
    ("shared", "own", "n_rows"),
    [("MS", "QS", 5), ("MS", "YS", 4), ("D", "W", 4), ("D", "B", 20), ("MS", "D", 3)],
)
def test_a_series_that_shows_its_step_keeps_it(shared, own, n_rows):
    times = pd.date_range("2020-01", periods=n_rows + 6, freq=own)
    data = frame(a=pd.date_range("2020-01", periods=60, freq=shared), b=times[:n_rows])
    table = forecast(SMOOTHER, data, 6, alpha=0.5, warning_col="warning")
    assert times_of(table, "b") == list(times[-6:])
    assert not table["warning"].str.contains("step").any()


def test_series_that_are_all_sparse_show_their_step_together():
    rng = np.random.default_rng(0)
    rows = {f"{k}": [*np.sort(rng.choice(39, 4, False)), 39] for k in range(12)}
    data = frame(**{key: MONTHS[x] for key, x in rows.items()})
    table = forecast(SMOOTHER, data, [1], alpha=0.5)
    assert (table["ds"] == MONTHS[40]).all() and table["error"].isna().all()


def test_a_weekly_series_keeps_its_weekday_and_a_stray_label_still_fails():
    weeks = CALENDARS["weeks"]
    stray = weeks.insert(5, weeks[4] + pd.Timedelta(hours=7))
    data = frame(a=weeks, b=weeks[[3, 9]].shift(2, "D"), c=stray)
    table = forecast(SMOOTHER, data, [1], alpha=0.5).set_index("unique_id")
    assert table.at["b", "ds"] == weeks[10] + pd.Timedelta(days=2)
    assert "no regular spacing" in table.at["c", "error"]


def test_the_user_is_told_of_the_step_and_that_absent_counts_are_not_zeros():
    data, counts = frame(a=MONTHS, b=MONTHS[[-4, -1]]), small(AutoCountForecaster)
    table = forecast(counts, data, [1], alpha=0.5, warning_col="warning")
    first, second = table["warning"].fillna("")
    assert "frame's steps of MS" in second and "no row for 2 of its periods" in second
    assert "step" not in first


def test_covariates_and_pipelines_follow_the_step():
    data = frame(a=MONTHS[:-2], b=MONTHS[[30, 33, 34, 37, 39]])
    data["x"] = np.cos(data.index)
    future = frame(a=MONTHS[-2:], b=MONTHS[-2:]).assign(x=0.5)
    data, future = (x.astype({"ds": str}) for x in (data, future))
    for pipeline in (StandardScaler() * SMOOTHER, StandardScaler() ** SMOOTHER):
        table = forecast(pipeline, data, [1, 2], alpha=0.5, X_future=future)
        assert times_of(table, "b") == list(MONTHS[-2:])


@pytest.mark.parametrize(
    ("name", "freq"),
    [
        *(("months", "MS"), ("weeks", "W"), ("working days", "B"), ("periods", "M")),
        *(("local days", pd.offsets.Day()), ("every fifth", 5), ("durations", "6h")),
    ],
)
def test_freq_is_the_step_of_every_series(name, freq):
    times = CALENDARS[name]
    table = forecast(SMOOTHER, frame(a=times[:-2:3]), [1, 2], alpha=0.5, freq=freq)
    assert times_of(table, "a") == list(times[-2:])


def test_a_series_off_freq_fails_alone():
    data = frame(a=MONTHS, b=MONTHS + pd.Timedelta(days=3))
    table = forecast(SMOOTHER, data, [1], alpha=0.5, freq="MS")
    assert table["error"].fillna("").str.contains("off the").tolist() == [False, True]


@pytest.mark.parametrize(
    ("name", "freq"),
    [("months", x) for x in ("monthly", 3, "-1D", "0D")]
    + [("periods", "D"), ("every fifth", "D"), ("every fifth", 0), ("durations", "MS")],
)
def test_a_freq_that_does_not_suit_the_times_is_refused_at_once(name, freq):
    with pytest.raises(ValueError, match="freq must be"):
        forecast(SMOOTHER, frame(a=CALENDARS[name]), [1], alpha=0.5, freq=freq)


@pytest.mark.parametrize(
    "freq", ["SMS", "SME", pd.offsets.SemiMonthBegin(day_of_month=16)]
)
def test_half_months_are_found_in_bare_dates_with_a_gap(freq):
    times = pd.date_range("2022-01", periods=32, freq=freq)
    y = frame(a=times[:30].delete(7)).set_index("ds")["y"]
    assert small(BayesARForecaster).fit(y).predict([1, 2]).index.equals(times[30:])


@pytest.mark.slow
@pytest.mark.parametrize("n_partitions", [1, 5])
def test_dask_finds_the_step_whatever_the_partitions(n_partitions):
    dd = pytest.importorskip("dask.dataframe")
    data = frame(a=MONTHS, **{f"{k}": MONTHS[[-2 - k, -1]] for k in range(6)})
    expected = forecast(SMOOTHER, data, [1], alpha=0.5).set_index("unique_id")
    lazy = forecast(SMOOTHER, dd.from_pandas(data, n_partitions), [1], alpha=0.5)
    found = lazy.compute(scheduler="sync").set_index("unique_id").loc[expected.index]
    assert (found["ds"] == pd.Timestamp("2023-07")).all()
    np.testing.assert_array_equal(found["mean"], expected["mean"])

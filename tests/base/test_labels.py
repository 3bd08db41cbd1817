"""Time labels as they really come."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sktime.forecasting.base import ForecastingHorizon

from skbayests import BayesARForecaster
from tests.forecasters import (
    count_classes,
    counts,
    every_class,
    few_draws,
    forecast,
    small,
)

pytestmark = few_draws

N = 40


def dates(start, freq, **options):
    return pd.date_range(start, periods=N + 3, freq=freq, **options)


# Each holds the N labels of the series, and the next three.
GRIDS = {
    "days": dates("2021-01-01", "D"),
    "seconds_unit": dates("2021-01-01", "D", unit="s"),
    "days_at_nine": dates("2021-01-01 09:00", "D"),
    "weeks": dates("2021-01-04", "W-MON"),
    "four_weeks": dates("2021-01-04", "4W-MON"),
    "ten_days": dates("2021-01-04", "10D"),
    "business_days": dates("2021-01-04", "B"),
    "month_starts": dates("2021-01-01", "MS"),
    "month_ends": dates("2021-01-31", "ME"),
    "business_month_ends": dates("2021-01-29", "BME"),
    "fifteenths": dates("2021-01-01", "MS") + pd.Timedelta(days=14),
    "thirtieths": dates("2020-10-30", pd.DateOffset(months=1, day=30)),
    "quarters": dates("2001-01-01", "QS"),
    "years": dates("1950-12-31", "YE"),
    "mid_years": dates("1950-07-02", pd.DateOffset(years=1)),
    "quarter_hours": dates("2021-01-01", "15min"),
    "days_over_a_clock_change": dates("2021-03-01", "D", tz="Europe/Berlin"),
    "days_up_to_a_clock_change": dates("2021-02-16", "D", tz="Europe/Berlin"),
    "hours_over_a_clock_change": dates("2021-10-30", "h", tz="Europe/Berlin"),
    "periods": pd.period_range("2021-01", periods=N + 3, freq="M"),
    "double_periods": pd.period_range("2021-01", periods=N + 3, freq="2M"),
    "every_third_period": pd.period_range("2001-01", periods=3 * N + 9, freq="M")[::3],
    "durations": pd.timedelta_range("0h", periods=N + 3, freq="2h"),
    "integers": pd.Index(np.arange(-5, N - 2)),
    "fives": pd.Index(1800 + 5 * np.arange(N + 3)),
    "range_of_fives": pd.RangeIndex(1800, 1800 + 5 * (N + 3), 5),
}
grids = pytest.mark.parametrize("name", GRIDS)


def bare(index):
    return pd.Index(list(index), dtype=index.dtype)  # drops freq


def fit(y):
    return small(BayesARForecaster).fit(y)


@grids
@pytest.mark.parametrize("prepare", [bare, lambda index: index])
def test_labels_are_carried_on_in_kind(name, prepare):
    grid = GRIDS[name]
    forecaster = fit(counts(index=prepare(grid[:N])))
    predicted = forecaster.predict([-1, 1, 2, 3])
    assert list(predicted.index) == [grid[N - 2], *grid[N:]]
    assert predicted.index.dtype == grid.dtype
    np.testing.assert_array_equal(predicted, fit(counts()).predict([-1, 1, 2, 3]))
    if name == "durations":  # to sktime, a horizon of durations is always relative
        return
    absolute = ForecastingHorizon(bare(grid[[N, N + 2]]), is_relative=False)
    np.testing.assert_array_equal(forecaster.predict(absolute), predicted.iloc[[1, 3]])


@grids
def test_an_absent_label_is_a_missing_value(name):
    y = counts(index=GRIDS[name][:N]).astype(float)
    y.iloc[[3, 17, 18, 38]] = np.nan
    gapped = fit(y.dropna())
    np.testing.assert_array_equal(forecast(gapped), forecast(fit(y)))
    assert list(gapped.predict([-1, 1]).index) == [GRIDS[name][N - 2], GRIDS[name][N]]


@grids
def test_one_new_point_needs_no_frequency(name):
    y = counts(N + 1, index=bare(GRIDS[name][: N + 1]))
    forecaster = fit(y.iloc[:N]).update(y.iloc[N:])
    assert forecaster.predict([1]).index[0] == GRIDS[name][N + 1]


@pytest.mark.slow
@every_class
@given(st.sampled_from(list(GRIDS)), st.permutations(range(N)))
def test_neither_order_nor_kind_of_label_changes_a_forecast(cls, name, order):
    shuffled = counts(index=GRIDS[name][:N]).iloc[order]
    before = shuffled.copy()
    np.testing.assert_array_equal(
        forecast(small(cls).fit(shuffled), [1]), forecast(small(cls).fit(counts()), [1])
    )
    pd.testing.assert_series_equal(shuffled, before)


@pytest.mark.parametrize(
    ("name", "spell"),
    [
        ("days", lambda x: x.strftime("%Y-%m-%d")),
        ("days", lambda x: x.strftime(" %Y-%m-%d ")),
        ("days", lambda x: x.date),
        ("days", lambda x: x.astype(object)),
        ("days", lambda x: x.astype("timestamp[us][pyarrow]")),
        ("days", pd.CategoricalIndex),
        ("month_starts", lambda x: x.strftime("%Y-%m")),
        ("quarter_hours", lambda x: x.strftime("%Y-%m-%dT%H:%M:%S")),
        ("hours_over_a_clock_change", lambda x: x.astype(str)),
        ("days_over_a_clock_change", lambda x: x.astype(object)),
        ("periods", lambda x: x.astype(object)),
        ("fives", lambda x: x.astype(float)),
        ("fives", lambda x: x.astype("Int64")),
        ("fives", lambda x: x.astype("uint16")),
        ("fives", lambda x: x.astype(object)),
    ],
)
def test_other_spellings_of_labels(name, spell):
    predicted = fit(counts(index=spell(GRIDS[name][:N]))).predict([1, 2, 3])
    assert list(predicted.index) == list(GRIDS[name][N:])


def test_quarters_as_text():
    labels = pd.period_range("2001Q1", periods=N, freq="Q").astype(str)
    assert fit(counts(index=labels)).predict([1]).index[0] == pd.Period("2011Q1")


@count_classes
def test_counts_warn_that_an_absent_period_is_not_zero(cls):
    with pytest.warns(UserWarning, match="no row for 2 .* not taken for zero"):
        forecaster = small(cls).fit(counts().drop([5, 9]))
    with pytest.warns(UserWarning, match="no row for 1 .* not taken for zero"):
        forecaster.update(pd.Series([4], [41]), update_params=False)


DAYS = GRIDS["days"][:N]
UNEVEN = np.cumsum(np.random.default_rng(0).integers(1, 9, N))


@pytest.mark.parametrize(
    ("labels", "error", "message"),
    [
        (DAYS.strftime("%d/%m/%Y"), ValueError, "'01/01/2021'.*pd.to_datetime"),
        (
            ["2021-02-30", *DAYS[1:].astype(str)],
            ValueError,
            "2021-02-30.*pd.to_datetime",
        ),
        ([*range(N - 1), 7], ValueError, "label 7 more than once.*groupby"),
        (
            DAYS[0] + pd.to_timedelta(UNEVEN, "D"),
            ValueError,
            "no regular spacing.*resample",
        ),
        (UNEVEN, ValueError, "no regular spacing.*resample"),
        ([*range(0, 5 * N - 5, 5), 5 * N - 9], ValueError, "191 follows 190"),
        ([*DAYS[:-1], DAYS[-1] + pd.Timedelta("1h")], ValueError, "01:00:00 follows"),
        ([*DAYS[:-1], pd.NaT], ValueError, "Row 39 of y has no label"),
        (np.arange(N) / 4, TypeError, "0.25.*reset_index"),
        ([*DAYS[:-1], 3], TypeError, "of one type"),
        ([*range(N - 1), 10**12], ValueError, "limit of 1,000,000 periods"),
        ([*GRIDS["quarter_hours"][: N - 1], pd.Timestamp("2200")], ValueError, "stray"),
    ],
)
def test_bad_labels(labels, error, message):
    with pytest.raises(error, match=message):
        fit(counts(index=labels))


def test_horizons_in_time_and_out_of_range():
    forecaster = fit(counts(index=DAYS))
    assert forecaster.predict([pd.Timedelta(days=2)]).equals(forecaster.predict([2]))
    with pytest.raises(ValueError, match="not a whole number of steps"):
        forecaster.predict([pd.Timedelta(hours=30)])
    with pytest.raises(ValueError, match="before the first label"):
        forecaster.predict([-N])
    with pytest.raises(TypeError, match="periods of D.*dates"):
        forecaster.predict(pd.period_range("2022", periods=2, freq="D"))


@pytest.mark.parametrize(
    ("name", "fh"),
    [
        ("days", "2021-02-11"),
        ("days", ["2021-02-11"]),
        ("days", pd.Timestamp("2021-02-11")),
        ("days", [pd.Timestamp("2021-02-11").date()]),
        ("days", np.array(["2021-02-11"], "datetime64[D]")),
        ("days_over_a_clock_change", "2021-04-11"),
        ("periods", "2024-06"),
        ("periods", pd.Period("2024-06")),
        ("periods", pd.DatetimeIndex(["2024-06-30"])),
    ],
)
def test_a_horizon_may_be_spelled_as_a_label(name, fh):
    forecaster = fit(counts(index=GRIDS[name][:N]))
    pd.testing.assert_series_equal(forecaster.predict(fh), forecaster.predict([2]))


def test_a_horizon_off_the_grid_names_the_grid():
    with pytest.raises(ValueError, match="steps of W-MON.*Ask for labels on that grid"):
        fit(counts(index=GRIDS["weeks"][:N])).predict("2021-10-17")


@pytest.mark.parametrize(
    ("first", "fh", "warns"),
    [
        (1960, [2000, 2001], True),
        (1960, pd.RangeIndex(1990, 1995), True),
        (0, range(N, N + 3), True),
        (1960, range(1, 2001, 500), False),
        (0, [N + 10], False),
        (1960, ForecastingHorizon([2000], is_relative=True), False),
    ],
)
def test_labels_given_as_steps_get_a_warning(first, fh, warns, recwarn):
    fit(counts(index=range(first, first + N))).predict(fh)
    assert any("is_relative=False" in str(x.message) for x in recwarn) == warns


def test_a_mostly_absent_grid_gets_a_warning():
    with pytest.warns(UserWarning, match="from 202101 to 202404 have no row"):
        fit(counts(index=GRIDS["periods"][:N].strftime("%Y%m").astype(int)))
    with pytest.warns(UserWarning, match="from 0 to 1999 have no row.*stray"):
        fit(counts(index=range(1960, 2000))).update(pd.Series([5]))


def test_times_left_in_a_column():
    table = counts(index=DAYS).rename_axis("day").reset_index()
    with pytest.raises(TypeError, match="Column 'day' of y .* set_index"):
        fit(table)
    with pytest.warns(UserWarning, match=r"y.set_index\('day'\)"):
        small(BayesARForecaster, d=1).fit(table.assign(day=range(1960, 2000)))


@pytest.mark.parametrize("fh", ["2024-02-12", ["2024-02-11", "2024-02-13"]])
@pytest.mark.parametrize("zone", ["periods", None, "Asia/Tokyo"])
@pytest.mark.parametrize("is_panel", [False, True])
def test_fit_reads_the_text_of_a_horizon_as_predict_does(fh, zone, is_panel):
    index = pd.date_range("2024-01-01", periods=N)
    y = counts(
        index=index.to_period() if zone == "periods" else index.tz_localize(zone)
    )
    y = pd.concat({"a": y, "b": y}).to_frame() if is_panel else y
    expected = small(BayesARForecaster).fit(y).predict(fh)
    assert small(BayesARForecaster).fit(y, fh=fh).predict().equals(expected)


@pytest.mark.parametrize(
    ("freq", "stride", "words"),
    [
        ("M", 1, "one month (M)"),
        ("M", 3, "3 months (M)"),
        ("Q", 1, "one quarter (Q-DEC)"),
        ("Y", 1, "one year (Y-DEC)"),
        ("W", 2, "2 weeks (W-SUN)"),
        ("h", 1, "one hour (h)"),
    ],
)
def test_the_step_of_periods_is_named(freq, stride, words):
    index = pd.period_range("2001-01", periods=N * stride, freq=freq)[::stride]
    fitted = small(BayesARForecaster).fit(counts(index=index))
    assert fitted.get_fitted_params()["grid"] == f"steps of {words}"

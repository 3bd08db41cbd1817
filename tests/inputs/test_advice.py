"""Follow the advice of each error and warning about input, and get the forecast."""

import re
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest

from skbayests import AutoCountForecaster
from skbayests.inputs._tidy import misplaced_labels
from tests.forecasters import (
    count_classes,
    counts,
    covariates,
    every_class,
    few_draws,
    forecast,
    small,
)
from tests.inputs.calendars import ar, days, told

pytestmark = few_draws

DAYS = days(range(7), 7)[:43]
Y, X = counts(index=DAYS[:40]).rename("y"), covariates(DAYS)


def advice(job):
    """Return the text of a job's error, or else of its warnings."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            job()
        except (TypeError, ValueError) as error:
            return str(error)
    return " ".join(told(caught))


def follow(text, pattern, **names):
    """Run the code that a message shows."""
    return eval(re.search(pattern, text)[0], {"pd": pd, **names})


def assert_like(y, twin):
    np.testing.assert_array_equal(forecast(ar().fit(y)), forecast(ar().fit(twin)))


@pytest.mark.parametrize(
    ("freq", "spelling", "code"),
    [
        ("W-MON", "%G%V", r"pd.to_datetime\([^;]*?'%G%V%u'\)"),
        ("MS", "%Y%m", r"pd.to_datetime\(.*?'%Y%m'\)"),
        ("D", "%Y%m%d", r"pd.to_datetime\(.*?'%Y%m%d'\)"),
        ("W-MON", "%Y%m%d", r"pd.to_datetime\(.*?'%Y%m%d'\)"),
        ("QS", None, r"pd.to_datetime\(.*?\[4\]\)"),
    ],
)
@pytest.mark.filterwarnings("ignore:Could not infer format")
def test_dates_as_one_integer(freq, spelling, code):
    dates = pd.date_range("2020-11-02", periods=40, freq=freq)
    text = dates.strftime(spelling) if spelling else dates.year * 10 + dates.quarter
    y = counts(index=text.astype(int))
    assert list(follow(advice(lambda: ar().fit(y)), code, y=y)) == list(dates)


def test_weeks_as_integers_are_named_within_a_year_in_updates_and_in_panels():
    y = counts(index=range(202301, 202341))
    assert "to_datetime" in advice(lambda: ar().fit(y))
    assert "to_datetime" in advice(lambda: ar().fit(pd.concat({"a": y, "b": y})))
    with pytest.warns(UserWarning):
        forecaster = ar().fit(y)
    assert "to_datetime" in advice(lambda: forecaster.update(pd.Series([4], [202401])))
    for first in (1, 1950, 20_201, 100_000, 202_340):
        assert advice(lambda: ar().fit(counts(index=range(first, first + 40)))) == ""  # noqa: B023


@pytest.mark.parametrize("spelling", ["%G-W%V", "%GW%V", "%G-W%V-1", "%G-w%V"])
def test_iso_weeks_as_text_are_their_mondays(spelling):
    mondays = pd.date_range("2020-06-01", periods=42, freq="W-MON")  # with a week 53
    forecaster = ar().fit(counts(index=mondays[:40].strftime(spelling)))
    points = forecaster.predict(mondays[40:].strftime(spelling))
    assert list(points.index) == list(mondays[40:])
    np.testing.assert_array_equal(points, ar().fit(counts()).predict([1, 2]))


def test_weeks_that_are_not_iso():
    mondays = pd.date_range("2018-06-04", periods=40, freq="W-MON")
    y = counts(index=mondays.strftime("%Y-W%W"))
    code = r"pd.to_datetime\(.*?%w'\)"
    assert list(follow(advice(lambda: ar().fit(y)), code, index=y.index)) == list(
        mondays
    )


def long_frames():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(
        {"unique_id": np.repeat([1, 2, 3], 12), "ds": [*range(12)] * 3}
    )
    frame["y"] = rng.poisson(9, 36)
    plain = frame.set_axis(["store", "week", "y"], axis=1)
    dates = np.tile(DAYS[:12], 3)
    return {
        "integers": frame,
        "one key": frame[:12],
        "text and dates": frame.assign(unique_id=list("abc" * 12), ds=sorted(dates)),
        "integers and dates": frame.assign(ds=dates),
        "other names": plain,
        "other names, one key": plain[:12],
        "other names and dates": plain.assign(week=dates),
        "shuffled": pd.concat([plain, plain + [3, 0, 0]], ignore_index=True).sample(
            frac=1, random_state=0
        ),
        "filtered": plain[plain["week"] % 3 == 0].query("store < 9"),
        "two keys": pd.concat(
            [plain.assign(item=k)[["store", "item", "week", "y"]] for k in range(3)],
            ignore_index=True,
        ),
    }


@pytest.mark.parametrize("name", long_frames())
def test_a_long_frame(name):
    y = long_frames()[name]
    mended = follow(advice(lambda: ar().fit(y)), r"y.set_index\(.*?\)", y=y)
    assert list(mended.columns) == ["y"]
    assert mended.index.names[-1] in ("ds", "week")
    assert "set_index" not in advice(lambda: ar().fit(mended).predict([1]).loc[:, "y"])
    frame = pl.from_pandas(y)
    assert "__index__" in advice(lambda: ar().fit(frame))
    marked = frame.rename({key: f"__index__{key}" for key in mended.index.names})
    np.testing.assert_array_equal(
        ar().fit(marked).predict([1])["y"], ar().fit(mended).predict([1])["y"]
    )


def test_keys_that_make_the_fit_fail_are_named_in_its_error():
    y = long_frames()["integers"].assign(unique_id=lambda x: -x["unique_id"])
    with pytest.raises(ValueError, match="negative.*set_index"):
        small(AutoCountForecaster).fit(y)


def test_columns_of_counts_are_not_taken_for_keys():
    rng = np.random.default_rng(0)
    for n, width in [(8, 3), (20, 4), (60, 8), (300, 5)] * 40:
        y = pd.DataFrame(rng.poisson(10 ** rng.uniform(-1, 2, width), (n, width)))
        assert misplaced_labels(y) == ""
    assert misplaced_labels(pd.DataFrame(rng.poisson(9, (30, 3))).cumsum()) == ""


@pytest.mark.parametrize(
    "y", [Y, pd.concat({"a": Y, "b": Y}).to_frame()], ids=["one", "panel"]
)
def test_repeated_labels(y):
    twice = pd.concat([y, y])
    text = advice(lambda: ar().fit(twice))
    assert_like(follow(text, r"y\[~.*?\]", y=twice), y)
    assert_like(follow(text, r"y.groupby.*?sum\(\)", y=twice), 2 * y)


def test_uneven_labels():
    uneven = np.cumsum(np.random.default_rng(0).integers(1, 9, 40))
    y = counts(index=uneven)
    mended = follow(advice(lambda: ar().fit(y)), r"y.reindex\(.*\)", y=y)
    assert ar().fit(mended).predict([1]).index[0] == uneven[-1] + 1
    y = counts(index=DAYS[0] + pd.to_timedelta(5 * uneven, "h"))
    mended = follow(advice(lambda: ar().fit(y)), r"y.resample.*?mean\(\)", y=y)
    assert ar().fit(mended).cutoff[0] == y.index[-1].normalize()


def test_numbers_as_text():
    y = Y.astype(str).mask(Y.index == DAYS[3], "n/a")
    assert "pd.to_numeric(..., errors='coerce')" in advice(lambda: ar().fit(y))
    assert_like(pd.to_numeric(y, errors="coerce"), Y.mask(Y.index == DAYS[3]))


def test_labels_with_and_without_a_zone():
    forecaster = ar().fit(Y[:39].tz_localize("Asia/Tokyo"))
    text = advice(lambda: forecaster.update(Y[39:]))
    code = re.search(r"tz_localize\(.*?\)", text)[0]
    assert forecaster.update(eval(f"Y[39:].{code}")).cutoff[0].day == DAYS[39].day


def test_a_column_with_no_value_is_not_to_be_interpolated():
    text = advice(lambda: ar().fit(Y, X.assign(price=np.nan)))
    assert "interpolate" not in text and "fit without it" in text


@count_classes
@pytest.mark.filterwarnings("ignore:y has no row")
def test_a_period_that_y_lacks(cls):
    y = Y.drop(DAYS[20])
    assert "asfreq(..., fill_value=0)" in advice(lambda: small(cls).fit(y))
    assert advice(lambda: small(cls).fit(y.asfreq("D", fill_value=0))) == ""


@every_class
def test_categories_and_a_future_that_lacks_some(cls):
    text = X.assign(day=DAYS.day_name())
    assert "pd.get_dummies" in advice(lambda: small(cls).fit(Y, text))
    forecaster = small(cls).fit(Y, pd.get_dummies(text))
    future = pd.get_dummies(text[40:])
    code = r"X.reindex\(.*?\)"
    mended = follow(advice(lambda: forecaster.predict(3, future)), code, X=future)
    assert forecaster.predict(3, mended).equals(
        forecaster.predict(3, pd.get_dummies(text))
    )


def test_other_columns_of_X():
    forecaster, wide = ar().fit(Y, X), X.assign(wind=1.0)
    mended = follow(
        advice(lambda: forecaster.predict(3, wide)), r"X\[\[.*?\]\]", X=wide
    )
    assert mended.equals(X)
    table = X.reset_index(names="day")
    mended = follow(
        advice(lambda: forecaster.predict(3, table)), r"X.set_index\(.*?\)", X=table
    )
    assert forecaster.predict(3, mended).equals(forecaster.predict(3, X))

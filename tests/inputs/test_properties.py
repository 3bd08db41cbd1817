"""Random calendars, zones, gaps and containers, against a clean twin."""

import pickle
from copy import deepcopy

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.forecasters import CLASSES, counts, forecast, ignore_advice, small
from tests.inputs.calendars import ar, days, hours

pytestmark = ignore_advice
ZONES = st.sampled_from(
    [None, "UTC", "Europe/Berlin", "America/New_York", "Australia/Sydney"]
)
STARTS = st.dates(pd.Timestamp("2015").date(), pd.Timestamp("2025").date())
CONTAINERS = {
    "series": lambda y: y,
    "reversed": lambda y: y[::-1].to_frame(),
    "polars": lambda y: pl.DataFrame({"ds": pd.Series(y.index), "y": y.to_numpy()}),
    "arrow": lambda y: pa.table({"y": y.to_numpy(), "ds": y.index}),
}


@st.composite
def calendars(draw):
    """Return the labels, and the rows in their day or week."""
    start, zone = draw(STARTS), draw(ZONES)
    weekdays = sorted(draw(st.sets(st.integers(0, 6), min_size=2)))
    if draw(st.booleans()):
        return days(weekdays, 40, start, tz=zone)[-80:], len(weekdays)
    first, n = draw(st.integers(4, 14)), draw(st.integers(2, 6))

    def is_open(x):
        return x.dayofweek.isin(weekdays) & (first <= x.hour) & (x.hour < first + n)

    return hours(is_open, 56, start=start, tz=zone), n


def labels_of(points):
    return list(
        points.index if hasattr(points, "index") else pl.DataFrame(points)["ds"]
    )


@pytest.mark.slow
@settings(max_examples=60)
@given(
    calendars(),
    st.sampled_from(CLASSES),
    st.sampled_from(list(CONTAINERS)),
    st.sets(st.integers(1, 24), max_size=2),
)
def test_a_calendar_gives_the_twins_forecast_and_goes_on(calendar, cls, kind, absent):
    index, sp = calendar
    y = counts(len(index) - 3, index=index[:-3]).astype(float).rename("y")
    y.iloc[list(absent)] = np.nan
    sizes = {"n_draws": 8, "sp": sp}
    forecaster = small(cls, **sizes).fit(CONTAINERS[kind](y.dropna()))
    expected = forecast(small(cls, **sizes).fit(y.to_numpy()))
    for twin in (
        forecaster,
        deepcopy(forecaster),
        pickle.loads(pickle.dumps(forecaster)),
    ):
        np.testing.assert_array_equal(forecast(twin), expected)
        assert labels_of(twin.predict([1, 2, 3])) == list(index[-3:])


@given(calendars(), st.integers(4, 25), st.sampled_from(list(CONTAINERS)))
def test_an_update_ends_on_the_grid_of_a_new_fit_or_names_the_labels(calendar, n, kind):
    index, contain = calendar[0], CONTAINERS[kind]
    y = counts(len(index) - 3, index=index[:-3]).rename("y")
    try:
        forecaster = ar().fit(contain(y[:n])).update(contain(y[n:]))
    except ValueError as error:  # the first rows may show no grid, or a coarser one
        assert "resample" in str(error)
        return
    assert labels_of(forecaster.predict([1, 2, 3])) == list(index[-3:])


@pytest.mark.slow
@settings(max_examples=60)
@given(
    STARTS,
    st.sampled_from(["D", "B", "W-WED", "MS", "h"]),
    ZONES.filter(bool),
    ZONES.filter(bool),
    st.sets(st.integers(1, 38), max_size=4),
)
def test_converting_the_zone_changes_no_forecast(start, freq, source, target, absent):
    index = pd.date_range(start, periods=43, freq=freq, tz=source).tz_convert(target)
    y = counts(index=index[:40]).astype(float)
    y.iloc[list(absent)] = np.nan
    forecaster = pickle.loads(pickle.dumps(ar().fit(y.dropna())))
    np.testing.assert_array_equal(
        forecast(forecaster), forecast(ar().fit(y.to_numpy()))
    )
    # No one can tell when the clocks of an unknown zone will change.
    slack = pd.Timedelta(hours=0 if source == target or freq == "h" else 2)
    assert (abs(forecaster.predict(3).index - index[40:]) <= slack).all()
    assert forecaster.predict(index[40:]).index.equals(index[40:])
    assert forecaster.update(counts(3, index=index[40:])).cutoff[0] == index[-1]

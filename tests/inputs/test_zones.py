"""Dates that were converted between time zones, or that meet a change of the clocks."""

import numpy as np
import pandas as pd
import pytest

from tests.forecasters import counts, covariates, few_draws, forecast
from tests.inputs.calendars import ar, hours

pytestmark = few_draws


def converted(freq, source, target, n=43):
    return pd.date_range("2023-02-27", periods=n, freq=freq, tz=source).tz_convert(
        target
    )


@pytest.mark.parametrize("freq", ["D", "B", "W-MON", "MS", "ME"])
@pytest.mark.parametrize("zone", ["Europe/London", "America/New_York"])
def test_dates_of_utc_go_on_in_utc(freq, zone):
    index = converted(freq, "UTC", zone, 80)
    y, steps = counts(index=index[:40]), range(1, 41)
    for forecaster in (ar().fit(y), ar().fit(y[:5]).update(y[5:])):
        assert list(forecaster.predict(steps).index) == list(index[40:])
    np.testing.assert_array_equal(forecast(ar().fit(y)), forecast(ar().fit(counts())))


@pytest.mark.parametrize(
    "source", ["Europe/Berlin", "Europe/London", "America/Chicago"]
)
@pytest.mark.parametrize("freq", ["D", "B"])
def test_local_days_in_utc_keep_their_last_time(source, freq):
    index = converted(freq, source, "UTC")
    forecaster = ar().fit(counts(index=index[:40]))
    assert list(forecaster.predict([-35, 1, 2]).index) == list(index[[4, 40, 41]])
    np.testing.assert_array_equal(forecast(forecaster), forecast(ar().fit(counts())))


def test_labels_after_a_change_that_the_fit_did_not_see():
    index = converted("D", "Europe/Berlin", "UTC")
    y, X = counts(43, index=index), covariates(index)
    forecaster = ar().fit(y[:20], X)
    twin = ar().fit(y[:20].to_numpy(), X[:20].to_numpy())
    points = forecaster.predict(index[20:], X)
    assert points.index.equals(index[20:])
    np.testing.assert_array_equal(points, twin.predict(23, X[20:].to_numpy()).ravel())
    forecaster.update(y[20:41], X, update_params=False)
    assert forecaster.predict([1], X).index[0] == index[41]


def test_an_hourly_X_is_not_taken_for_one_that_has_drifted():
    index = converted("D", "UTC", "UTC", 41)
    X = covariates(pd.date_range(index[0], index[-1], freq="h", inclusive="left"))
    with pytest.raises(ValueError, match="X has no row for 2023-04-08"):
        ar().fit(counts(index=index[:40]), X).predict([1], X)


@pytest.mark.parametrize("n", [20, 26, 40])
def test_a_midnight_that_the_clocks_skip(n):
    clock = pd.date_range("2017-09-20", periods=50)
    index = clock.tz_localize("America/Sao_Paulo", nonexistent="shift_forward")
    points = ar().fit(counts(n, index=index[:n])).predict(range(1, 11))
    assert list(points.index) == list(index[n : n + 10])


@pytest.mark.parametrize("start", ["2024-03-12", "2024-10-08"])
def test_night_hours_that_the_clocks_skip_or_repeat(start):
    index = hours(lambda x: x.hour < 5, 21, start=start, tz="Europe/Berlin")
    for n in (80, 102):
        points = ar().fit(counts(n, index=index[:n])).predict(len(index) - n)
        assert list(points.index) == list(index[n:])


def test_six_hours_by_the_clock():
    index = hours(lambda x: x.hour % 6 == 0, 11, tz="America/New_York")
    points = ar().fit(counts(index=index[:40])).predict([1, 2])
    assert list(points.index) == list(index[40:42])

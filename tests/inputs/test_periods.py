"""``sp="auto"``: the periods that the dates imply, or that the values show."""

import pickle

import numpy as np
import pandas as pd
import pytest

from skbayests import AutoCountForecaster, BayesARForecaster
from skbayests.model._periodicity import clear_periods
from tests.forecasters import (
    counts,
    every_class,
    few_draws,
    forecast,
    ignore_advice,
    monthly,
    small,
)

pytestmark = few_draws


def dates(n, freq, **options):
    return pd.date_range("2020-01-06", periods=n, freq=freq, **options)


def period_of(forecaster):
    return forecaster.get_fitted_params()["sp"]


OFFICE = dates(3 * 168, "h")


@pytest.mark.parametrize(
    ("index", "expected"),
    [
        (dates(40, "YS"), None),
        (dates(12, "QE"), 4),
        (dates(17, "MS"), None),
        (pd.period_range("2020-01", periods=18, freq="M"), 12),
        (dates(60, "W-MON"), None),
        (dates(110, "W-MON"), 52.18),
        (dates(60, "2W"), 26.09),
        (dates(9, "D"), None),
        (dates(500, "D"), 7),
        (dates(800, "D"), [7, 365.25]),
        (dates(60, "B"), 7),
        (dates(200, "h", tz="Europe/Berlin"), 24),
        (dates(400, "h"), [24, 168]),
        (OFFICE[(OFFICE.dayofweek < 5) & (OFFICE.hour // 8 == 1)], [24, 168]),
        (dates(200, "15min"), 96),
        (pd.timedelta_range(0, periods=60, freq="h"), 24),
    ],
)
def test_the_dates_and_the_length_set_the_periods(index, expected):
    y = counts(len(index), index=index)
    assert period_of(small(BayesARForecaster, sp="auto").fit(y)) == expected


@every_class
def test_it_forecasts_as_if_the_period_had_been_named(cls):
    found, named = (small(cls, sp=sp).fit(monthly()) for sp in ("auto", 12))
    np.testing.assert_array_equal(forecast(found), forecast(named))
    assert found.sp == "auto"


def test_an_update_adds_a_season_once_the_series_is_long_enough():
    y = monthly(36) + 30 * (np.arange(36) % 12 == 0)
    forecaster = small(AutoCountForecaster, sp="auto", n_draws=200).fit(y[:12])
    forecaster = pickle.loads(pickle.dumps(forecaster))
    assert period_of(forecaster.update(y[12:30], update_params=False)) is None
    assert period_of(forecaster.update(y[30:])) == 12
    assert forecaster.predict([1]).item() > 2 * forecaster.predict([2]).item()


@ignore_advice
def test_a_new_series_has_the_season_of_the_panel_that_it_borrows_from():
    old = {k: monthly(48, k) + 30 * (np.arange(48) % 12 == 0) for k in range(6)}
    panel, new = pd.concat(old).to_frame(), monthly(48, 9)[-3:]
    both = pd.concat(old | {9: new}).to_frame()
    pooled = small(AutoCountForecaster, sp="auto", pool=True).fit(both)
    taught = small(AutoCountForecaster, sp="auto").pretrain(panel).fit(new)
    assert (period_of(pooled) == 12).all(axis=None) and period_of(taught) == 12
    for means in pooled.predict([1, 2]).loc[9], taught.predict([1, 2]):
        assert means.to_numpy().flat[0] > 2 * means.to_numpy().flat[1]


@pytest.mark.parametrize(
    "periods", [[4], [7], [12], [17], [52.18], [24, 168], [7, 365.25]]
)
def test_a_clear_period_is_found_among_gaps_a_trend_and_a_wild_value(periods):
    rng, rows = np.random.default_rng(0), np.arange(int(min(10 * periods[-1], 1461)))
    values = 50 + rows / 40 + rng.normal(size=len(rows))
    for period in periods:
        values += 3 * np.sin(2 * np.pi * rows / period)
    values[[5, 6, 20]], values[11] = np.nan, 5000
    assert clear_periods(values) == periods


@pytest.mark.parametrize("memory", [0.0, 0.2, 1.0])
@pytest.mark.parametrize("n", [40, 300])
def test_noise_and_a_wandering_level_seldom_pass_for_a_season(memory, n):
    """Of 700 such series, 3% did. Eight of 60 would be over four sds more."""
    noise = np.random.default_rng(0).normal(size=(2, 60, n))
    series = (1 - memory) * noise[0] + memory * noise[1].cumsum(axis=1)
    assert sum(bool(clear_periods(values)) for values in series) < 8


@pytest.mark.parametrize("values", [[], [np.nan] * 30, [3.0] * 30, range(30)])
def test_a_series_with_nothing_to_show_has_no_period(values):
    assert clear_periods(np.array(values, float)) == []

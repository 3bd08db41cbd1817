"""Opening hours that are shown as zeros, or as missing counts."""

import pickle

import numpy as np
import pandas as pd
import pytest

from skbayests import AutoCountForecaster
from skbayests.counts.auto._timetable import closed_slots
from tests.forecasters import few_draws, observations, small

pytestmark = few_draws
HOURS = pd.date_range("2024-01-03", periods=5 * 168, freq="h")
IS_OPEN = (HOURS.dayofweek < 5) & (HOURS.hour >= 9) & (HOURS.hour < 17)
MEANS = (20 + HOURS.hour.to_numpy()) * IS_OPEN
Y = pd.Series(np.random.default_rng(0).poisson(MEANS), HOURS)


@pytest.mark.slow
@pytest.mark.parametrize("n_strays", [0, 6])
def test_an_office_is_forecast_as_closed_at_night_and_at_weekends(n_strays):
    y = Y[:-168].copy()
    y.iloc[np.random.default_rng(1).choice(np.flatnonzero(y == 0), n_strays)] = 1
    fitted = AutoCountForecaster([24, 168], random_state=0).fit(y[:-30])
    fitted = pickle.loads(pickle.dumps(fitted)).update(y[-30:])
    means, is_open = fitted.predict(range(1, 169)).to_numpy(), IS_OPEN[-168:]
    assert means[~is_open].max() < 0.05
    np.testing.assert_allclose(means[is_open], MEANS[-168:][is_open], rtol=0.15)


def test_only_sharp_edges_make_a_timetable():
    periods = np.array([24.0, 168.0])
    found = closed_slots(observations(1.0 * Y.to_numpy()), periods)
    assert found.moments[:, 0].tolist() == list(np.flatnonzero(~IS_OPEN[:168]) + 0.5)
    quiet = Y + np.random.default_rng(2).poisson(0.1, len(Y))  # but never closed
    assert not len(closed_slots(observations(1.0 * quiet.to_numpy()), periods).which)
    rng, wave = np.random.default_rng(0), np.cos(2 * np.pi * np.arange(520) / 52)
    for means in (np.exp(6 * wave), 0.05 + 0 * wave, 0 * wave):
        data = observations(1.0 * rng.poisson(means))
        assert not len(closed_slots(data, np.array([52.0])).which)


def test_hours_that_are_always_missing_get_advice():
    with pytest.warns(UserWarning, match="same times in every cycle.*drop those rows"):
        small(AutoCountForecaster, sp=24).fit(Y.where(IS_OPEN)[:170])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:y is missing at the same times")
@pytest.mark.filterwarnings("error::sklearn.exceptions.ConvergenceWarning")
def test_an_office_with_no_counts_at_night_converges_on_its_open_hours():
    y = Y.where(IS_OPEN)[:-168]
    fitted = AutoCountForecaster([24, 168], random_state=0).fit(y)
    means, is_open = fitted.predict(range(1, 169)).to_numpy(), IS_OPEN[-168:]
    np.testing.assert_allclose(means[is_open], MEANS[-168:][is_open], rtol=0.15)

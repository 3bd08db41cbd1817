"""``anomalies`` flags what was put into a series, and fills what was taken out."""

import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from sktime.exceptions import NotFittedError

from skbayests import AutoCountForecaster, BayesARForecaster, BayesETSForecaster
from tests.forecasters import few_draws, ignore_advice

pytestmark = ignore_advice

SMALL = {"n_draws": 200, "random_state": 0}
AR = partial(BayesARForecaster, "auto", "auto", outliers=True, **SMALL)
SMOOTHER, COUNTS = (
    partial(x, **SMALL) for x in (BayesETSForecaster, AutoCountForecaster)
)
every_model = pytest.mark.parametrize(
    "make", [AR, SMOOTHER, COUNTS], ids=["AR", "smoother", "counts"]
)
T = np.arange(120)
MONTHS = pd.period_range("2010-01", periods=120, freq="M")
MEANS = 300 + 80 * np.sin(T * np.pi / 6)


def counts(means=MEANS, seed=0):
    return pd.Series(1.0 * np.random.default_rng(seed).poisson(means), MONTHS)


def flagged(table):
    return np.flatnonzero(table["probability"] > 0.5).tolist()


@pytest.mark.slow
@every_model
def test_outliers_are_flagged_and_gaps_are_filled(make):
    X = pd.DataFrame({"offer": 1.0 * (T % 11 == 3)}, MONTHS)
    lift = 150 if make is AR else MEANS / 2  # its effects add, and the others' need not
    y = counts(means := MEANS + lift * X["offer"].to_numpy())
    y.iloc[[30, 70]] *= [3, 0]
    y.iloc[[0, *range(45, 52), 119]] = np.nan
    table = make(sp=12).fit(y, X).anomalies()
    assert list(table) == ["actual", "expected", "probability"]
    pd.testing.assert_series_equal(table["actual"], y, check_names=False)
    assert flagged(table) == [30, 70]
    assert table["probability"].isna().equals(y.isna())
    assert (np.abs(table["expected"] - means) < 2.5 * np.sqrt(means)).all()


@pytest.mark.slow
@every_model
def test_a_level_shift_is_flagged_where_it_happens(make):
    means = np.where(T < 70, 300, 700)
    table = make().fit(counts(means)).anomalies()
    assert flagged(table) == [70]
    errors = np.abs(table["expected"] / means - 1).to_numpy()
    assert errors[:66].max() < 0.1 and errors[75:].max() < 0.1


@pytest.mark.slow
@every_model
def test_ordinary_values_are_seldom_flagged(make):
    tables = [
        make(sp=12).fit(counts(MEANS / 20, seed)).anomalies() for seed in range(8)
    ]
    assert sum(len(flagged(table)) for table in tables) < 0.005 * 8 * 120


@pytest.mark.slow
@every_model
def test_a_gap_in_a_wandering_series_is_bridged_from_both_sides(make):
    y = counts(5000 * np.exp(0.06 * np.random.default_rng(1).normal(size=120).cumsum()))
    y.iloc[60:] = (y.iloc[60:] * 1.3 * y.iloc[49] / y.iloc[60]).round()
    y.iloc[50:60] = np.nan
    table = make().fit(y).anomalies()
    np.testing.assert_allclose(table["expected"][50:60], y.interpolate()[50:60], 0.06)
    # A value's own error has no part in what is expected of it.
    errors, steps = table["actual"] - table["expected"], y.diff()
    assert 0.55 < errors.std() / steps.std() < 0.9  # √½ for a random walk


@pytest.mark.slow
@pytest.mark.parametrize("size", [5, 100])
def test_the_ar_does_not_flag_the_months_before_a_shock(size):
    y = lfilter([1], [1, -0.6], np.random.default_rng(0).normal(size=120)).cumsum()
    y[80:] += size * np.append([1, 1.3], 0.9 ** np.arange(38))
    forecaster = AR().fit(y)
    chances = forecaster.outlier_probability_
    assert chances[:80].max() < 0.5 < chances[80]
    np.testing.assert_array_equal(forecaster.anomalies()["probability"], chances)


@every_model
def test_panels_updates_and_saved_copies_have_them(make):
    a, b = counts(), counts(seed=1)
    b.iloc[115] *= 3
    y = pd.concat({"a": a, "b": b}).to_frame("y")
    is_new = y.index.get_level_values(1) > MONTHS[109]
    forecaster = make(sp=12).fit(y[~is_new]).update(y[is_new], update_params=False)
    table = forecaster.anomalies()
    assert table.index.equals(y.index) and flagged(table) == [235]
    assert pickle.loads(pickle.dumps(forecaster)).anomalies().equals(table)


@few_draws
def test_a_closure_is_an_anomaly_but_a_period_with_no_exposure_is_not():
    X = pd.DataFrame({"days": np.where(T == 20, 0, 1 + T % 2)}, MONTHS)
    y = counts(50 * X["days"] * ((T < 60) | (T > 65)))
    table = COUNTS(exposure="days").fit(y, X).anomalies()
    assert flagged(table) == list(range(60, 66))
    np.testing.assert_allclose(table["expected"], 50 * X["days"], 0.15)


def test_a_row_whose_covariates_are_unknown_has_no_expected_value():
    y = counts().drop(MONTHS[40])
    X = pd.DataFrame({"x": np.random.default_rng(0).normal(size=119)}, y.index)
    expected = SMOOTHER().fit(y, X).anomalies()["expected"]
    assert np.flatnonzero(expected.isna()).tolist() == [40]


def test_it_needs_a_fit_and_the_ar_needs_outliers():
    for make in AR, SMOOTHER, COUNTS:
        with pytest.raises(NotFittedError):
            make().anomalies()
    with pytest.raises(ValueError, match="outliers=True"):
        AR(outliers=False).fit(counts()).anomalies()

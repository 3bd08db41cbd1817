"""``measure_impact`` finds known effects, with intervals of the right size."""

import datetime

import numpy as np
import pandas as pd
import pytest
from sklearn.preprocessing import StandardScaler
from sktime.forecasting.naive import NaiveForecaster
from sktime.transformations.boxcox import LogTransformer

from skbayests import (
    AutoCountForecaster,
    BayesARForecaster,
    BayesETSForecaster,
    measure_impact,
)
from skbayests.compose import CoherentForecaster
from tests.forecasters import every_class, few_draws, ignore_advice, small

pytestmark = few_draws

T = np.arange(112)
MONTHS = pd.period_range("2012-01", periods=112, freq="M")
START = "2020-05"  # the last 12
ENDS = "", "_lower", "_upper"


def counts(effect=0, seed=0):
    values = np.random.default_rng(seed).poisson(30 + effect * (T >= 100))
    return pd.Series(1.0 * values, MONTHS, name="y")


def ar(p=0, d=0, **arguments):
    return BayesARForecaster(p, d, n_draws=200, random_state=0, **arguments)


def holds(table, total):
    return (
        table["cumulative_lower"].iloc[-1] < total < table["cumulative_upper"].iloc[-1]
    )


@every_class
def test_every_forecaster_finds_an_effect_and_is_left_alone(cls):
    forecaster, y = small(cls, n_draws=200), counts(20)
    table = measure_impact(forecaster, y, START)
    effects = [name + end for name in ("effect", "cumulative") for end in ENDS]
    assert list(table) == ["actual", "expected", *effects]
    assert table.index.equals(MONTHS[100:]) and not forecaster.is_fitted
    assert y.equals(counts(20))
    np.testing.assert_allclose(table["effect"], y[100:] - table["expected"])
    np.testing.assert_allclose(table["cumulative"], table["effect"].cumsum())
    assert holds(table, 240) and table["cumulative_lower"].iloc[-1] > 0
    assert table.equals(measure_impact(forecaster, y, START))


@pytest.mark.parametrize(("d", "variance"), [(0, 12 + 12**2 / 100), (1, 650)])
def test_the_cumulative_interval_is_that_of_joint_paths(d, variance):
    noise = np.random.default_rng(0).normal(size=112)
    y, forecaster = noise.cumsum() if d else noise, ar(0, d, fit_intercept=not d)
    last = measure_impact(forecaster, y, 100, coverage=0.8).iloc[-1]
    sd = noise[:100].std() * np.sqrt(variance)  # for the walk, of 1² + ... + 12²
    width = last["cumulative_upper"] - last["cumulative_lower"]
    assert width == pytest.approx(2 * 1.2816 * sd, rel=0.06)


def test_a_control_series_takes_out_what_the_two_share():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(
        {"control": rng.normal(size=112).cumsum() - 20 * (T >= 100)}, MONTHS
    )
    y = 100 + 2 * X["control"] + rng.normal(size=112) + 5 * (T >= 100)
    table = measure_impact(ar(), y, START, X)
    assert holds(table, 60) and table["cumulative_lower"].iloc[-1] > 20


@pytest.mark.parametrize("with_X", [False, True])
def test_gaps_add_nothing(with_X):
    y = counts(20).mask(np.isin(T, [99, 103])).drop(MONTHS[[100, 107]])
    X = pd.DataFrame({"x": np.cos(np.arange(110))}, y.index) if with_X else None
    table = measure_impact(ar(), y, START, X)
    assert table.index.equals(MONTHS[100:])
    assert np.flatnonzero(table["effect"].isna()).tolist() == [0, 3, 7]
    assert np.flatnonzero(table["expected"].isna()).tolist() == [0, 7] * with_X
    assert table.iloc[3, -3:].equals(table.iloc[2, -3:]) and holds(table, 180)


def test_skewed_values_in_logs_get_an_effect_inside_its_interval():
    y = np.random.default_rng(0).lognormal(0, 1, 400)
    table = measure_impact(ar(log=True), y, 200)
    assert holds(table, 0) and holds(table, table["cumulative"].iloc[-1])


@pytest.mark.parametrize("step", [StandardScaler(), LogTransformer()])
def test_a_pipeline_gives_effects_in_the_units_of_y(step):
    table = measure_impact(ar().__rmul__(step), counts(20), START)
    assert holds(table, 240)
    np.testing.assert_allclose(table["expected"], 30, 0.06)


@ignore_advice
@pytest.mark.slow
@pytest.mark.parametrize("shares_X", [False, True])
def test_each_series_of_a_ragged_panel_has_its_own_effect(shares_X):
    parts = {"a": counts(20), "b": counts(0, 1)[30:108]}
    y = pd.concat(parts, names=["place", "month"]).to_frame()
    X = pd.DataFrame({"x": np.cos(T)}, MONTHS)
    X = X if shares_X else X.reindex(y.index.get_level_values(1)).set_axis(y.index)
    table = measure_impact(small(AutoCountForecaster, pool=True), y, START, X)
    assert table.index.equals(y.index[y.index.get_level_values(1) >= START])
    assert holds(table.loc["a"], 240) and holds(table.loc["b"], 0)


def test_columns_and_totals_have_effects():
    wide = pd.DataFrame({1: counts(20), 2: counts(10, 1)})
    assert holds(measure_impact(ar(), wide, START).loc[2], 120)
    table = measure_impact(
        CoherentForecaster(ar()), wide.unstack().to_frame("y"), START
    )
    np.testing.assert_array_equal(
        table.loc["__total", "actual"], wide.sum(axis=1)[100:]
    )
    assert holds(table.loc["__total"], 360)
    effects = table["effect"].unstack(0)
    np.testing.assert_allclose(2 * effects["__total"], effects.sum(axis=1))


@pytest.mark.parametrize(
    ("index", "start"),
    [
        (MONTHS, pd.Period(START)),
        (MONTHS, pd.Timestamp("2020-05-20")),
        (pd.period_range("1920", periods=112, freq="Y"), 2020),
        (pd.date_range("2012-01-31", periods=112, freq="ME"), START),
        (pd.date_range("2020-01-01", periods=112, tz="Asia/Tokyo"), "2020-04-10"),
        (pd.bdate_range("2020-01-06", periods=112), datetime.date(2020, 5, 23)),
        (pd.RangeIndex(1920, 2032), "2020"),
        (pd.timedelta_range(0, periods=112, freq="h"), "100h"),
    ],
)
def test_start_may_be_any_spelling_of_a_label(index, start):
    table = measure_impact(ar(), counts(20).set_axis(index), start)
    assert list(table.index) == list(index[100:]) and holds(table, 240)


@pytest.mark.parametrize(
    ("start", "message"),
    [
        ("2030", "outside y: that runs from 2012-01 to 2021-04"),
        ("2000", "outside y"),
        ("2012-01", "Too few values.* has 0"),
        ("2012-04", "Too few values.* has 3.*at least 6"),
        ("spring", "cannot be read as a label"),
        (100, "cannot be read as a label"),
        (None, "cannot be read as a label"),
    ],
)
def test_a_bad_start_is_explained(start, message):
    with pytest.raises(ValueError, match=message):
        measure_impact(BayesETSForecaster(), counts(), start)


def test_other_bad_arguments_are_explained():
    y = counts()
    with pytest.raises(TypeError, match="NaiveForecaster.*joint paths"):
        measure_impact(NaiveForecaster(), y, START)
    with pytest.raises(ValueError, match="coverage"):
        measure_impact(ar(), y, START, coverage=95)
    with pytest.raises(ValueError, match="X .*2020-09"):
        measure_impact(ar(), y, START, counts(seed=1).to_frame("x")[:104])
    with pytest.raises(ValueError, match="outside the series b"):
        measure_impact(ar(), pd.concat({"a": y, "b": y[:50]}).to_frame(), START)


def test_an_event_may_start_at_the_last_value():
    y = pd.Series(np.append(np.random.default_rng(0).normal(size=40), 50.0))
    impact = measure_impact(BayesARForecaster(random_state=0), y, 40)
    assert impact["effect"].tolist() == pytest.approx([50], abs=1)

"""The ways to name holidays, and the rows that each marks."""

import datetime
import pickle
import sys

import holidays
import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sktime.forecasting.compose import TransformedTargetForecaster

from skbayests import BayesARForecaster
from skbayests.inputs._history import History
from skbayests.inputs._holidays import Calendar, _of_code
from skbayests.model._observations import OBSERVED, THE_DAY
from tests.forecasters import counts, few_draws, small

pytestmark = few_draws
DAYS = pd.date_range("2021-11-01", "2023-01-31")
Y = counts(len(DAYS), index=DAYS)


def marked(index, name, window=THE_DAY, calendar="US"):
    grid = History.start(pd.Series(1.0, index), None).grid
    marks = Calendar.of(calendar, index).marks(grid, index)
    rows = marks.shares[:, list(marks.names).index(name), window] > 0
    return index[rows].astype(str).tolist()


def test_moving_holidays_and_observed_days():
    assert marked(DAYS, "Thanksgiving Day") == ["2021-11-25", "2022-11-24"]
    assert marked(DAYS, "Christmas Day") == ["2021-12-25", "2022-12-25"]
    assert marked(DAYS, "Christmas Day", OBSERVED) == ["2021-12-24", "2022-12-26"]
    assert marked(DAYS, "Good Friday", calendar="DE") == ["2022-04-15"]
    assert marked(DAYS, "Epiphany", calendar="DE-BY") == ["2022-01-06", "2023-01-06"]


def test_an_observed_day_stands_for_a_date_that_has_no_row():
    week = DAYS[DAYS.dayofweek < 5]
    assert marked(week, "Christmas Day") == ["2021-12-24", "2022-12-26"]
    assert marked(DAYS, "Christmas Day", calendar="NYSE") == [
        "2021-12-24",
        "2022-12-26",
    ]


@pytest.mark.parametrize(
    ("index", "expected"),
    [
        (pd.date_range("2022-06-05", periods=9, freq="W"), ["2022-07-10"]),
        (pd.period_range("2022-06-05", periods=9, freq="W"), ["2022-07-04/2022-07-10"]),
        (pd.date_range("2022-01-01", periods=9, freq="MS"), ["2022-07-01"]),
        (pd.date_range("2022-01-01", periods=9, freq="ME"), ["2022-07-31"]),
        (pd.period_range("2022-01", periods=9, freq="M"), ["2022-07"]),
        (pd.date_range("2022-01-01", periods=4, freq="QE"), ["2022-09-30"]),
        (pd.date_range("2022-01-01", periods=4, freq="QS"), ["2022-07-01"]),
        (pd.period_range("2022-07-01", periods=9, freq="D"), ["2022-07-04"]),
        (
            pd.date_range("2022-07-03 08:00", periods=9, freq="12h", tz="Asia/Tokyo"),
            ["2022-07-04 08:00:00+09:00", "2022-07-04 20:00:00+09:00"],
        ),
    ],
)
def test_every_step_has_its_row_for_a_holiday(index, expected):
    assert marked(index, "Independence Day") == expected


def test_a_mapping_has_any_kind_of_date_and_keeps_its_names_apart():
    sales = {"2022-03-01": "Sale (spring)", datetime.date(2022, 9, 1): "Sale (autumn)"}
    sales |= {pd.Timestamp("2022-03-02 23:00", tz="Asia/Tokyo"): "Sale (spring); Fair"}
    for calendar in sales, pd.Series(sales):
        found = marked(DAYS, "Sale (spring)", calendar=calendar)
        assert found == ["2022-03-01", "2022-03-02"]
        assert marked(DAYS, "Fair", calendar=calendar) == ["2022-03-02"]


@pytest.mark.slow
def test_an_object_is_as_its_code_and_is_neither_changed_nor_lost_in_a_clone():
    calendar = holidays.US(years=2021, language="en_US")
    expected = small(BayesARForecaster, holidays="US").fit(Y).predict(range(1, 30))
    forecaster, size = small(BayesARForecaster, holidays=calendar), len(calendar)
    twins = [
        forecaster.clone(),
        clone(forecaster),
        pickle.loads(pickle.dumps(forecaster)),
    ]
    for twin in forecaster, *twins, TransformedTargetForecaster([forecaster]).clone():
        np.testing.assert_array_equal(twin.fit(Y).predict(range(1, 30)), expected)
    assert len(calendar) == size and forecaster.get_params()["holidays"] == calendar


def test_a_mapping_that_has_run_out_gets_a_warning():
    past = dict.fromkeys(["2021-12-25", "2022-12-25"], "Christmas")
    forecaster = small(BayesARForecaster, holidays=past).fit(Y)
    with pytest.warns(UserWarning, match="last date in holidays is 2022-12-25"):
        forecaster.predict(pd.DatetimeIndex(["2023-12-25"]))


@pytest.mark.parametrize(
    ("calendar", "error", "message"),
    [
        ("XX", ValueError, "no code.*'US-CA'"),
        ("US-XX", ValueError, "no code"),
        ("", ValueError, "no code"),
        ({}, ValueError, "no dates"),
        ({"Christmas": "2022-12-25"}, ValueError, "key 'Christmas'.*dates to names"),
        ({2022: "Christmas"}, ValueError, "no date"),
        (["2022-12-25"], TypeError, "dict.fromkeys"),
        (True, TypeError, "a code"),
        (dict(zip(DAYS, map(str, DAYS), strict=True)), ValueError, "same name"),
    ],
)
def test_bad_holidays(calendar, error, message):
    with pytest.raises(error, match=message):
        small(BayesARForecaster, holidays=calendar).fit(Y)


def test_holidays_need_dates_and_a_code_needs_the_extra(monkeypatch):
    with pytest.raises(ValueError, match="holidays needs dates"):
        small(BayesARForecaster, holidays="US").fit(counts())
    saved = pickle.dumps(small(BayesARForecaster, holidays="US").fit(Y[:60]))
    monkeypatch.setitem(sys.modules, "holidays", None)
    _of_code.cache_clear()
    with pytest.raises(ImportError, match=r"skbayests\[holidays\]"):
        small(BayesARForecaster, holidays="US").fit(Y)
    assert np.isfinite(pickle.loads(saved).predict([1, 60])).all()

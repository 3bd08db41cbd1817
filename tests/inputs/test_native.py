"""polars and Arrow data, against its pandas and NumPy twins."""

import pickle
import subprocess
import sys
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from sktime.transformations.boxcox import LogTransformer

from skbayests.metrics import pit_histogram
from tests.forecasters import (
    counts,
    covariates,
    every_class,
    few_draws,
    forecast,
    small,
)
from tests.inputs.calendars import ar, days

pytestmark = few_draws

DATES = days(range(6), 8)[:43]
Y = counts(43, index=DATES).rename("y")
X = covariates(DATES).assign(rain=lambda x: x["rain"] > 0)
V = Y.to_numpy()
FRAMES = {"polars": pl.DataFrame, "lazy": pl.LazyFrame, "arrow": pa.table}
frames = pytest.mark.parametrize("frame", FRAMES.values(), ids=FRAMES)


def columns(data, time=None):
    table = {name: x.to_numpy() for name, x in pd.DataFrame(data).items()}
    return table | ({time: list(data.index.date)} if time else {})


def rows(result):
    result = result.collect() if isinstance(result, pl.LazyFrame) else result
    return pl.DataFrame(result)


@pytest.mark.slow
@every_class
@pytest.mark.parametrize("time", [None, "day"])
def test_fit_update_and_X_give_the_twins_forecast(cls, time):
    def run(convert):
        forecaster = small(cls, sp=6).fit(convert(Y[:35]), convert(X[:35]))
        forecaster.update(convert(Y[35:40]), convert(X[35:40][["rain", "price"]]))
        return forecast(forecaster, X=convert(X[40:]))

    expected = run(lambda x: x)
    for frame in FRAMES.values():
        found = run(lambda x, frame=frame: frame(columns(x, time)))
        np.testing.assert_array_equal(found, expected)


@frames
def test_forecasts_come_back_in_kind(frame):
    y, twin = frame(columns(Y[:40][::-1], "day")), ar().fit(Y[:40])
    for forecaster in (ar().fit(y), pickle.loads(pickle.dumps(ar().fit(y)))):
        points = forecaster.predict([1, 2, 3])
        assert type(points) is type(forecaster.predict_residuals()) is type(y)
        assert rows(points).schema == {"day": pl.Date, "y": pl.Float64}
        assert rows(points).rows() == list(
            zip(DATES[40:].date, twin.predict(3), strict=True)
        )
    outcomes = frame(columns(Y[40:], "day"))
    assert forecaster.score(outcomes) == twin.score(Y[40:])
    assert pit_histogram(outcomes, forecaster.predict_proba()).equals(
        pit_histogram(Y[40:], twin.predict_proba())
    )
    assert isinstance(forecaster.update(Y[40:].to_frame()).predict(), pd.DataFrame)


@pytest.mark.parametrize(
    "series", [lambda x: pl.Series("y", x), pa.array, lambda x: pa.chunked_array([x])]
)
def test_series_follow_the_cutoff_and_come_back_as_series(series):
    for make in (ar, lambda: LogTransformer() * ar()):
        points = make().fit(series(V[:35])).update(series(V[35:])).predict([1, 2])
        assert type(points) is type(series(V * 1.0))
        expected = make().fit(V[:35]).update(V[35:]).predict([1, 2])
        np.testing.assert_array_equal(points, expected.ravel())


@pytest.mark.parametrize(
    "times",
    [
        DATES,
        DATES.tz_localize("Europe/Berlin"),
        DATES.tz_localize("UTC").as_unit("ms"),
        pd.timedelta_range("0h", periods=43, freq="h"),
    ],
    ids=["naive", "zone", "milliseconds", "durations"],
)
@frames
def test_each_type_of_time_goes_on(frame, times):
    whole = rows(frame({"time": pd.Series(times), "y": V}))
    points = rows(
        ar().fit(frame({"time": pd.Series(times[:40]), "y": V[:40]})).predict(3)
    )
    assert points["time"].equals(whole["time"][40:], check_dtypes=True)


def test_times_as_text_or_as_a_former_index_or_in_fh():
    expected = list(DATES[40:].to_pydatetime())
    text = pl.DataFrame({"ds": list(DATES[:40].astype(str)), "y": V[:40]})
    assert ar().fit(text).predict(pl.Series(expected))["ds"].to_list() == expected
    table = pa.Table.from_pandas(
        pd.DataFrame({"y": V[:4]}, pd.Index([5, 10, 20, 25], name="t"))
    )
    assert ar().fit(table).predict([1])["t"].to_pylist() == [30]
    zoned = pa.table({"ds": DATES[:40].tz_localize("+05:30"), "y": V[:40]})
    assert ar().fit(zoned).predict([1]).schema.field("ds").type.tz == "+05:30"


@frames
@pytest.mark.parametrize("kind", [int, float, Decimal, lambda x: x > 8])
def test_any_type_of_number_with_nulls(frame, kind):
    values = [None if k == 7 else kind(int(x)) for k, x in enumerate(V)]
    np.testing.assert_array_equal(
        forecast(ar().fit(frame({"y": values}))), forecast(ar().fit(values))
    )


def test_sktimes_own_layout_for_polars_still_works():
    plain = pl.DataFrame({"y": V})
    assert ar().fit(plain[:40]).predict([1]).columns == ["__index__0", "y"]
    assert isinstance(ar().fit(plain).predict_interval([1]), pd.DataFrame)
    panel = pl.concat([plain.with_columns(__index__id=pl.lit(k)) for k in "ab"])
    panel = panel.with_columns(__index__t=pl.int_range(43).append(pl.int_range(43)))
    expected = ar().fit(V).predict([1]).item()
    assert ar().fit(panel).predict([1]).rows() == [(k, 43, expected) for k in "ab"]


@pytest.mark.parametrize("convert", [lambda x: pl.DataFrame(columns(x)), np.asarray])
def test_rows_without_labels_that_repeat_all_known_ones_start_with_them(convert):
    y, whole = convert(Y), convert(X.astype(float))
    expected = forecast(ar().fit(Y[:35], X).update(Y[:40], X), X=X)
    forecaster = ar().fit(y[:35], whole[:35]).update(y[:40], whole[:40])
    np.testing.assert_array_equal(forecast(forecaster, X=whole), expected)
    points = ar().fit(y[:35], whole[:35]).update_predict_single(y[35:40], 3, whole[35:])
    np.testing.assert_array_equal(np.asarray(points)[:, -1], expected[:, 0])


def test_new_rows_that_happen_to_repeat_follow_the_cutoff():
    assert ar().fit([0, 0, 1, 0]).update([0, 0, 1, 0, 3]).cutoff[0] == 8
    weekend = (np.arange(42) % 7 > 4)[:, None]
    assert len(ar().fit(V[:14], weekend[:14]).predict(28, weekend[14:])) == 28


@pytest.mark.parametrize(
    ("y", "message"),
    [
        ({"y": []}, "empty"),
        ({"y": ["n/a", "3"]}, "'n/a'.*to_numeric"),
        ({"a": DATES, "b": DATES, "y": V}, "several columns of times"),
        ({"ds": [None, *DATES[1:].date], "y": V}, "Row 0 of y has no label"),
    ],
)
@frames
def test_bad_frames(frame, y, message):
    with pytest.raises((TypeError, ValueError), match=message):
        ar().fit(frame(y))


@pytest.mark.slow
def test_polars_needs_no_pyarrow():
    code = """
import sys
sys.modules["pyarrow"] = None
from skbayests import BayesARForecaster
import datetime, polars as pl
days = [datetime.date(2024, 1, k) for k in range(1, 9)]
y = pl.DataFrame({"ds": days, "y": [3, 5, 4, None, 2, 4, 5, 3]})
print(BayesARForecaster(n_draws=10).fit(y).predict([1])["ds"][0])
"""
    found = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert found.strip() == "2024-01-09"


@pytest.mark.parametrize("kind", ["filtered", "numbered", "date64", "keyed"])
def test_an_arrow_table_finds_its_dates_beside_an_index(kind):
    rows = Y.rename_axis("ds").reset_index().set_axis(np.arange(len(Y)) ** 2)
    if kind == "date64":
        table = pa.table({"ds": pa.array(list(DATES.date), pa.date64()), "y": V})
    elif kind == "keyed":
        table = pa.Table.from_pandas(rows.assign(key="a").set_index("key"))
    else:
        table = pa.Table.from_pandas(rows.rename_axis({"numbered": "row"}.get(kind)))
    found, expected = ar().fit(table).predict([1]), ar().fit(Y).predict([1])
    assert found.column_names == ["key"] * (kind == "keyed") + ["ds", "y"]
    assert pd.Timestamp(found["ds"][0].as_py()) == expected.index[0]
    assert found["y"][0].as_py() == expected.iloc[0]

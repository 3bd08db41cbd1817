import numpy as np
import pandas as pd
import pytest
from sktime.forecasting.naive import NaiveForecaster
from sktime.transformations.exponent import SqrtTransformer

from skbayests import AutoCountForecaster, BayesARForecaster
from skbayests.batch import forecast
from skbayests.compose import CoherentForecaster
from tests.batch.frames import future_prices, long_frame, with_faults
from tests.forecasters import CLASSES, few_draws, small

pytestmark = few_draws

DATA, FH, ALPHA = long_frame(), [1, 3], [0.9, 0.1]
COUNTS = small(AutoCountForecaster)


def own(data, key, column="y"):
    return data[data["unique_id"] == key].set_index("ds").sort_index()[column]


def assert_as_alone(table, forecaster, future=None):
    for key, rows in table.groupby("unique_id"):
        X = [None if future is None else own(x, key, ["price"]) for x in (DATA, future)]
        alone = forecaster.clone().fit(own(DATA, key), X[0])
        quantiles = alone.predict_quantiles(FH, X[1], ALPHA)["y"][ALPHA]
        assert rows["ds"].tolist() == quantiles.index.tolist()
        np.testing.assert_array_equal(rows[["0.9", "0.1"]], quantiles)
        np.testing.assert_allclose(rows[["mean"]], alone.predict_proba(FH, X[1]).mean())


@pytest.mark.slow
@pytest.mark.parametrize(
    "forecaster",
    [
        *(small(cls, point="median") for cls in CLASSES),
        SqrtTransformer() * small(BayesARForecaster),
        NaiveForecaster(),
    ],
    ids=lambda x: type(x).__name__,
)
def test_each_series_gets_the_forecast_that_it_would_alone(forecaster):
    data = DATA[DATA["unique_id"] < "part 03"]
    before = data.copy()
    table = forecast(forecaster, data, FH, alpha=ALPHA)
    assert list(table) == ["unique_id", "ds", "mean", "0.9", "0.1", "error"]
    assert len(table) == 6 and table["error"].isna().all()
    assert_as_alone(table, forecaster)
    assert data.equals(before) and not forecaster.is_fitted


def test_pretraining_is_used():
    panel = 20 + DATA.set_index(["unique_id", "ds"]).sort_index()[["y"]]
    new = DATA[:1].assign(y=np.nan)
    table = forecast(COUNTS.clone().pretrain(panel), new, FH, alpha=0.5)
    assert table["mean"].between(15, 30).all()
    assert (
        "missing" in forecast(COUNTS, DATA.assign(y=np.nan), 1, alpha=0.5)["error"][0]
    )


def test_future_covariates_are_matched_by_series_and_time():
    future = future_prices(DATA).sample(frac=1, random_state=0)
    future["unique_id"] = future["unique_id"].replace("part 05", "not in the data")
    table = forecast(COUNTS, DATA, FH, alpha=ALPHA, X_future=future)
    assert_as_alone(table[:-1], COUNTS, future)
    assert table["unique_id"].iloc[-1] == "part 05"
    assert "X_future has no rows" in table["error"].iloc[-1]


def test_failures_get_a_row_and_warnings_are_counted():
    nameless = DATA[:2].assign(unique_id=None)
    data = pd.concat([with_faults(DATA), nameless])
    with pytest.warns(UserWarning, match="In 2 of 7 series, first in series part 03"):
        table = forecast(COUNTS, data, FH, alpha=ALPHA, warning_col="warning")
    failed = table.dropna(subset="error")
    reasons = "is negative", "more than once", "2 rows have no 'unique_id'"
    assert all(x in y for x, y in zip(reasons, failed["error"], strict=True))
    assert failed["ds"].iloc[0] == own(DATA, "part 01").index[-1]
    assert failed[["mean", "0.9"]].isna().all(axis=None) and len(table) == 11
    warned = table[table["warning"].str.contains("no row for 1", na=False)]
    assert set(warned["unique_id"]) == {"part 03", "part 04"}
    assert_as_alone(table[table["unique_id"].isin(["part 00", "part 05"])], COUNTS)


DAYS = pd.date_range("2021-03-10", periods=25).as_unit("us")


@pytest.mark.parametrize(
    ("given", "returned"),
    [
        (pd.Index(np.arange(104, 129)[:24], dtype="int8"), pd.Index([128])),
        (pd.Index(np.arange(2000.0, 2024)), pd.Index([2024.0])),
        (DAYS.to_period("D"), DAYS.to_period("D")),
        (DAYS.tz_localize("Europe/Berlin"), DAYS.tz_localize("Europe/Berlin")),
        (DAYS.as_unit("s"), DAYS.as_unit("s")),
        (DAYS.astype(str), DAYS),
        (pd.CategoricalIndex(DAYS.astype(str)), DAYS),
        (pd.Index(DAYS.date), DAYS),
    ],
    ids=lambda x: str(x.dtype),
)
def test_times_keep_their_type_and_text_becomes_dates(given, returned):
    names = {"id_col": "item", "time_col": "when", "target_col": "sold"}
    data = long_frame(1, given).set_axis([*names.values(), "mean"], axis=1)
    table = forecast(COUNTS, data, 1, alpha=0.5, **names)
    assert table["when"].dtype == returned.dtype
    assert table["when"].tolist() == returned[-1:].tolist()
    none = forecast(COUNTS, data[:0], 1, alpha=0.5, **names)
    assert none.empty and none.dtypes.equals(table.dtypes)


def test_a_horizon_of_dates_is_the_same_for_all():
    table = forecast(COUNTS, DATA, ["2022-02-01"], alpha=0.5)
    assert table["ds"].tolist() == [pd.Timestamp("2022-02-01")] * 6


def test_progress_is_shown_on_request_and_cores_change_nothing(capsys):
    quiet = forecast(COUNTS, DATA, FH, alpha=ALPHA)
    assert not capsys.readouterr().err
    loud = COUNTS.clone().set_params(verbose=True, n_jobs=2)
    assert forecast(loud, DATA, FH, alpha=ALPHA).equals(quiet)
    shown = capsys.readouterr().err
    assert "6/6" in shown and "draw" not in shown


POOLED = small(AutoCountForecaster, pool=True)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"forecaster": POOLED}, "pretrain"),
        ({"forecaster": SqrtTransformer() * POOLED}, "pretrain"),
        ({"forecaster": CoherentForecaster(COUNTS)}, "all the series"),
        ({"forecaster": AutoCountForecaster}, "must be a sktime forecaster"),
        ({"forecaster": AutoCountForecaster(sp=-1)}, "sp must be"),
        ({"forecaster": AutoCountForecaster(exposure="price")}, "X_future"),
        ({"data": DATA["y"]}, "pandas or a Dask DataFrame"),
        ({"data": DATA.set_index("ds")}, "reset_index"),
        ({"alpha": 90}, "alpha must be"),
        ({"fh": [1.5]}, "fh"),
        ({"warning_col": "error"}, "must differ"),
        ({"X_future": future_prices(DATA).assign(rain=0)}, "one column 'rain'"),
        ({"X_future": future_prices(DATA).astype({"ds": str})}, "pd.to_datetime"),
    ],
)
def test_a_fault_of_the_whole_call_is_raised_at_once(changes, message):
    arguments = {"forecaster": COUNTS, "data": DATA, "fh": FH, "alpha": ALPHA}
    with pytest.raises((ValueError, TypeError), match=message):
        forecast(**arguments | changes)

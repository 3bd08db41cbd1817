"""Long frames as they come back from files."""

import io
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest

from skbayests import BayesETSForecaster
from skbayests.batch import forecast
from tests.batch.frames import future_prices, long_frame
from tests.forecasters import encoder, few_draws, small

pytestmark = few_draws
SMOOTHER = small(BayesETSForecaster)
DATA = long_frame(2).assign(
    price=lambda x: x["price"].round(2), flag=lambda x: x.index % 3 == 0
)
FUTURE = future_prices(DATA).assign(price=lambda x: x["price"].round(2), flag=True)
WRITERS = {
    "plain": lambda x: x.to_csv(index=False),
    "numbered": lambda x: x.to_csv(),
    "numbered twice": lambda x: pd.read_csv(io.StringIO(x.to_csv())).to_csv(),
    "quoted": lambda x: x.to_csv(quoting=1),
    "with a mark": lambda x: "\ufeff" + x.to_csv(index=False, lineterminator="\r\n"),
    "with times": lambda x: x.to_csv(index=False, date_format="%Y-%m-%dT%H:%M:%S"),
    "by month": lambda x: x.to_csv(index=False, date_format="%Y-%m"),
    "by polars": lambda x: pl.from_pandas(x).write_csv(),
}
READERS = {
    "pandas": lambda x: pd.read_csv(io.StringIO(x)),
    "all text": lambda x: pd.read_csv(io.StringIO(x), dtype=str),
    "arrow": lambda x: pd.read_csv(io.StringIO(x), dtype_backend="pyarrow"),
    "polars": lambda x: pl.read_csv(x.encode()).to_pandas(),
    "polars with dates": lambda x: pl.read_csv(
        x.encode(), try_parse_dates=True
    ).to_pandas(),
}


def forecasts(data, future, **options):
    return forecast(SMOOTHER, data, [1, 2], alpha=0.5, X_future=future, **options)


@pytest.fixture(scope="module")
def expected():
    return forecasts(DATA, FUTURE)


@pytest.mark.parametrize("read", READERS.values(), ids=READERS)
@pytest.mark.parametrize("write", WRITERS.values(), ids=WRITERS)
def test_a_csv_gives_the_forecasts_of_its_frame(write, read, expected):
    found = forecasts(read(write(DATA)), read(write(FUTURE)))
    assert found["error"].isna().all()
    assert found["ds"].tolist() == expected["ds"].tolist()
    np.testing.assert_allclose(found["mean"], expected["mean"], 1e-6)


def test_an_index_that_was_reset_is_left_out_with_a_warning(expected):
    with pytest.warns(UserWarning, match="'index' of X_future is taken for row num"):
        found = forecasts(DATA.reset_index(), FUTURE.reset_index())
    np.testing.assert_array_equal(found["mean"], expected["mean"])
    renamed = (x.rename(columns={"price": "index"}) for x in (DATA, FUTURE))
    np.testing.assert_array_equal(forecasts(*renamed)["mean"], expected["mean"])


@pytest.mark.parametrize("column", ["y", "price", "flag", "ds"])
@pytest.mark.parametrize("cell", ["n.a.", "1,234"])
def test_a_stray_cell_fails_its_own_series_and_is_quoted(column, cell, expected):
    data = DATA.astype(object)
    data.loc[data.index[data["unique_id"] == "part 01"][9], column] = cell
    found = forecasts(*(READERS["pandas"](x.to_csv()) for x in (data, FUTURE)))
    np.testing.assert_allclose(found["mean"][:2], expected["mean"][:2], 1e-6)
    assert repr(cell) in found["error"].iloc[2]


def test_categories_reach_a_pipeline_as_text():
    data = DATA.assign(kind=np.resize(["1", "2", "sale"], len(DATA)))
    future = FUTURE[["unique_id", "ds"]].assign(kind="sale")
    pipeline = encoder() ** SMOOTHER
    table = forecast(pipeline, data, [1], alpha=0.5, X_future=future)
    assert table["error"].isna().all()


@pytest.mark.parametrize("dtype", [float, np.float32])
def test_a_quantile_is_named_without_its_rounding_error(dtype):
    levels = np.arange(1, 10, dtype=dtype) * dtype(0.1)
    table = forecast(SMOOTHER, DATA, [1], alpha=[*levels, 0.3, 1 / 3])
    names = [f"0.{k}" for k in range(1, 10)]
    assert list(table.columns[3:-1]) == [*names, str(1 / 3)]


@pytest.mark.slow
@pytest.mark.parametrize("is_lazy", [False, True])
@pytest.mark.parametrize("keys", [["part 00", "part 01"], [7, 12]])
def test_parquet_partitioned_by_id_with_decimals(tmp_path, keys, is_lazy, expected):
    dd = pytest.importorskip("dask.dataframe")
    names = dict(zip(["part 00", "part 01"], keys, strict=True))
    data, future = (
        x.assign(unique_id=x["unique_id"].map(names)) for x in (DATA, FUTURE)
    )
    data["y"] = data["y"].map(Decimal)
    future["price"] = future["price"].astype(str).map(Decimal)
    data.to_parquet(tmp_path / "data", partition_cols=["unique_id"])
    future.to_parquet(tmp_path / "future", partition_cols=["unique_id"])
    future = dd.read_parquet(tmp_path / "future") if is_lazy else future
    lazy = forecasts(dd.read_parquet(tmp_path / "data"), future)
    found = lazy.compute(scheduler="sync").sort_values(["unique_id", "ds"])
    assert found["unique_id"].tolist() == np.repeat(keys, 2).tolist()
    np.testing.assert_allclose(found["mean"], expected["mean"], 1e-6)


def test_fit_warns_of_saved_row_numbers_and_quotes_a_stray_cell():
    rows = DATA[DATA["unique_id"] == "part 00"]
    y, X = (pl.read_csv(rows[["ds", x]].to_csv().encode()) for x in ("y", "price"))
    with pytest.warns(UserWarning, match="'' of y .* row numbers"):
        SMOOTHER.clone().fit(y)
    with pytest.warns(UserWarning, match="'' of X .* row numbers"):
        SMOOTHER.clone().fit(y.drop(""), X)
    with pytest.raises(TypeError, match="'n.a.' of type str at 2"):
        SMOOTHER.clone().fit(pd.Series(["1", "2", "n.a.", "4"]))

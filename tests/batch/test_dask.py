import os
from collections import Counter

import pandas as pd
import pytest

from skbayests import AutoCountForecaster
from skbayests.batch import forecast
from tests.batch.frames import Watched, future_prices, in_order, long_frame, with_faults
from tests.forecasters import few_draws, small

dask = pytest.importorskip("dask")
dd = pytest.importorskip("dask.dataframe")
pytestmark = [pytest.mark.filterwarnings("ignore:.*y has no row for"), pytest.mark.slow]
DATA, COUNTS = with_faults(long_frame()), small(AutoCountForecaster)
ASKED = {"fh": [1, 3], "alpha": [0.1, 0.9], "warning_col": "warning"}


def split(frame, n_partitions):
    return dd.from_pandas(frame.reset_index(drop=True), npartitions=n_partitions)


def assert_equal(found, expected):
    # Dask keeps text in Arrow arrays.
    text = dict.fromkeys(["unique_id", "error", "warning"], "string")
    found, expected = (in_order(x.astype(text)) for x in (found, expected))
    pd.testing.assert_frame_equal(found, expected, check_exact=True)


@few_draws
@pytest.mark.parametrize(
    ("n_partitions", "changes"),
    [(1, {}), (3, {"unique_id": "category"}), (11, {"ds": str, "y": "Int32"})],
)
def test_the_result_is_that_of_pandas_whatever_the_partitions(n_partitions, changes):
    lazy = forecast(COUNTS, split(DATA, n_partitions).astype(changes), **ASKED)
    found = lazy.compute(scheduler="threads")
    assert list(map(str, found.dtypes[1:])) == list(map(str, lazy.dtypes[1:]))
    assert_equal(found, forecast(COUNTS, DATA[::-1].astype(changes), **ASKED))


@few_draws
def test_future_covariates_may_be_of_either_kind():
    future = future_prices(DATA)
    expected = forecast(COUNTS, DATA, X_future=future, **ASKED)
    assert expected["error"].isna().sum() == 8  # an absent row is no fault
    for X in (future, split(future, 2)):
        lazy = forecast(COUNTS, split(DATA, 3), X_future=X, **ASKED)
        assert_equal(lazy.compute(scheduler="sync"), expected)
    with pytest.raises(TypeError, match="compute"):
        forecast(COUNTS, DATA, X_future=X, **ASKED)


@few_draws
def test_nothing_is_computed_until_asked_and_then_always_the_same():
    def refuse(*_, **__):
        raise AssertionError("computed")

    unseeded = small(AutoCountForecaster, random_state=None)
    with dask.config.set(scheduler=refuse):
        lazy = forecast(unseeded, split(DATA, 2), **ASKED)
    assert_equal(*(lazy.compute(scheduler="sync") for _ in range(2)))


@few_draws
def test_parquet_to_parquet_on_a_cluster_that_loses_a_worker(cluster, tmp_path):
    data = with_faults(long_frame(48))
    panel = long_frame(3).set_index(["unique_id", "ds"]).sort_index()[["y"]]
    forecaster = small(Watched).set_config(folder=str(tmp_path)).pretrain(panel)
    expected = forecast(forecaster, data, **ASKED)
    split(data, 12).to_parquet(tmp_path / "sales", write_index=False)
    lazy = forecast(forecaster, dd.read_parquet(tmp_path / "sales"), **ASKED)

    (tmp_path / "arrivals").write_text("")
    cluster.amm.stop()  # which drops a worker's copy of anything that it is not using
    with pytest.warns(
        UserWarning, match=r"In \d of \d+ series, first in series part 0[34]"
    ):
        assert_equal(lazy.compute(), expected)
    arrivals = Counter((tmp_path / "arrivals").read_text().split())
    assert [arrivals[str(x)] for x in cluster.run(os.getpid).values()] == [1, 1]

    (tmp_path / "fuse").touch()
    lazy.to_parquet(tmp_path / "forecasts", write_index=False)
    assert (tmp_path / "blown").exists()
    assert_equal(pd.read_parquet(tmp_path / "forecasts"), expected)

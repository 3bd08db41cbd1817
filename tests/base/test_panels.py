import pickle
from concurrent.futures import ThreadPoolExecutor
from threading import Event

import numpy as np
import pandas as pd
import pytest
from sktime.forecasting.model_evaluation import evaluate
from sktime.performance_metrics.forecasting.probabilistic import CRPS
from sktime.split import ExpandingWindowSplitter
from threadpoolctl import threadpool_info, threadpool_limits

from skbayests import BayesARForecaster
from skbayests.base._workers import Workers
from tests.forecasters import (
    CLASSES,
    count_classes,
    covariates,
    every_class,
    few_draws,
    forecast,
    monthly,
    small,
)

pytestmark = few_draws

SERIES = {"south": monthly(30, 0), "north": monthly(40, 1), "east": monthly(35, 2)}
PANEL = pd.concat(SERIES, names=["shop", "month"]).to_frame()
HIERARCHY = pd.concat({1: PANEL, 2: PANEL + 1}, names=["region"])
WIDE = pd.DataFrame({name: monthly(30, seed) for seed, name in enumerate("ba")})


@every_class
def test_each_series_gets_its_own_forecast(cls):
    X = pd.concat({k: covariates(monthly(43).index, len(y)) for k, y in SERIES.items()})
    forecaster = small(cls).fit(PANEL, X)
    distribution, summary = forecaster.predict_proba([1, 2], X), forecaster.summary()
    assert distribution.index.names == ["shop", "month"]
    assert list(distribution.index.unique("shop")) == list(SERIES)
    for name, y in SERIES.items():
        alone = small(cls).fit(y, X.loc[name])
        pd.testing.assert_frame_equal(
            distribution.var().loc[name],
            alone.predict_var([1, 2], X.loc[name]),
            check_names=False,
        )
        assert distribution.loc[[name]].shape == (2, 1)
        pd.testing.assert_frame_equal(summary.loc[name], alone.summary())
        assert forecaster.forecasters_.loc[name, "y"].cutoff[0] == y.index[-1]


@pytest.mark.slow
@every_class
def test_hierarchies_and_columns(cls):
    y = HIERARCHY.assign(twice=2 * HIERARCHY["y"])
    forecaster, alone = small(cls).fit(y), small(cls).fit(2 * (SERIES["east"] + 1))
    intervals = forecaster.predict_interval([1, 2])
    np.testing.assert_array_equal(
        intervals.sort_index().loc[(2, "east"), "twice"], alone.predict_interval([1, 2])
    )
    assert forecaster.summary().index.names == [
        "region",
        "shop",
        "variable",
        "parameter",
    ]
    assert forecaster.sample_paths([1, 2], 3).shape == (24, 3)
    covariances = forecaster.predict_var([1, 2], cov=True).sort_index().loc[(2, "east")]
    np.testing.assert_array_equal(
        covariances["twice"].dropna(axis=1), alone.predict_var([1, 2], cov=True)
    )
    wide = small(cls).fit(WIDE).predict_proba([1, 2, 3])
    assert list(wide.columns) == ["b", "a"]
    np.testing.assert_array_equal(
        wide.mean()["a"], small(cls).fit(WIDE["a"]).predict([1, 2, 3])
    )


@count_classes
def test_pmf_and_cdf_of_a_panel(cls):
    forecaster, alone = small(cls).fit(PANEL), small(cls).fit(SERIES["north"])
    pmf = forecaster.predict_pmf([1, 2])
    assert pmf.index.names == ["shop", "month", "count"]
    np.testing.assert_array_equal(pmf.loc["north"], alone.predict_pmf([1, 2]))
    np.testing.assert_array_equal(
        forecaster.predict_cdf([1], 8).loc["north"], alone.predict_cdf([1], 8)
    )


@every_class
def test_paths_of_identical_series_are_independent(cls):
    forecaster = small(cls).fit(pd.DataFrame({"a": monthly(), "b": monthly()}))
    paths = forecaster.sample_paths([1], 4000)
    assert abs(np.corrcoef(paths)[0, 1]) < 4 / np.sqrt(4000)
    assert paths.equals(forecaster.sample_paths([1], 4000))


@pytest.mark.slow
@every_class
@pytest.mark.parametrize("strategy", ["refit", "update"])
def test_evaluate_scores_a_panel_by_crps(cls, strategy):
    y = pd.concat(dict(WIDE.items())).to_frame("y")
    cv = ExpandingWindowSplitter(fh=[1], initial_window=28)

    def score(data):
        table = evaluate(
            small(cls), cv, data, strategy=strategy, scoring=CRPS(), error_score="raise"
        )
        return table["test_CRPS"]

    np.testing.assert_allclose(score(y), (score(WIDE["a"]) + score(WIDE["b"])) / 2)


def test_untidy_panels():
    expected = small(BayesARForecaster).fit(PANEL).predict([1]).sort_index()
    long = PANEL.reset_index().assign(
        month=lambda x: x["month"].astype(str),
        shop=lambda x: x["shop"].astype("category"),
    )
    shuffled = long.sample(frac=1, random_state=0).set_index(["shop", "month"])
    for y in (shuffled, shuffled["y"]):
        np.testing.assert_array_equal(
            np.ravel(small(BayesARForecaster).fit(y).predict([1]).sort_index()),
            expected["y"],
        )
    cube = WIDE.to_numpy().T[:, None, :]
    forecaster = small(BayesARForecaster).fit(cube[..., :28]).update(cube[..., 28:])
    same = small(BayesARForecaster).fit(WIDE[:28]).update(WIDE[28:])
    np.testing.assert_array_equal(
        forecaster.predict([1]).ravel(), same.predict([1]).iloc[0]
    )


def test_an_update_finds_its_series_by_name():
    new = pd.concat({"east": monthly(36, 2)[35:]}).to_frame()
    forecaster = small(BayesARForecaster).fit(PANEL)
    before = forecaster.predict([1])
    after = forecaster.update(new).predict([1])
    assert after.loc["north"].equals(before.loc["north"])
    alone = small(BayesARForecaster).fit(SERIES["east"]).update(new.loc["east"])
    np.testing.assert_array_equal(after.loc["east"], alone.predict([1]))
    reordered = small(BayesARForecaster).fit(WIDE[:29]).update(WIDE[["a", "b"]])
    assert reordered.predict([1]).equals(
        small(BayesARForecaster).fit(WIDE[:29]).update(WIDE).predict([1])
    )


@every_class
def test_errors_and_warnings_name_the_series(cls):
    with pytest.raises(ValueError, match="series east.*too short"):
        small(cls).fit(PANEL.iloc[:71])
    with pytest.raises(ValueError, match="column b.*inf at"):
        small(cls).fit(WIDE.assign(b=np.inf))
    with pytest.warns(UserWarning, match="In 3 of 3 series, first in series south"):
        forecaster = small(cls, n_draws=10).fit(PANEL)
    with pytest.raises(AttributeError, match="forecasters_"):
        forecaster.to_arviz()


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info()}


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["loky", "threading", "dask"])
def test_back_ends_give_the_serial_result_on_one_thread_each(backend, request):
    if backend == "dask":
        assert len(request.getfixturevalue("cluster").nthreads()) == 2
    config = {
        "backend:parallel": backend,
        "backend:parallel:params": {} if backend == "dask" else {"n_jobs": 2},
    }
    old = PANEL.groupby("shop", sort=False).head(-1)
    for cls in CLASSES:
        serial = small(cls, n_jobs=2).fit(old).update(PANEL)
        parallel = small(cls, n_jobs=2).set_config(**config).fit(old).update(PANEL)
        np.testing.assert_array_equal(forecast(parallel), forecast(serial))
        assert parallel.sample_paths([1], 5).equals(serial.sample_paths([1], 5))
    assert Workers.of(parallel).map(blas_threads, [("a",)] * 3) == [{1}] * 3
    assert parallel._fitter(parallel._panel).run.n_threads == 1


def test_overlapping_calls_leave_the_blas_threads_as_they_were():
    workers, entered, leave = Workers(), Event(), [Event(), Event()]

    def wait(k):
        entered.set()
        assert leave[k].wait(30)

    with threadpool_limits(2), ThreadPoolExecutor(2) as pool:
        before, calls = blas_threads(), []
        for k in range(2):
            entered.clear()
            calls.append(pool.submit(workers.map, wait, [("a", k)]))
            assert entered.wait(30)
        for event, call in zip(leave, calls, strict=True):  # the first ends first
            event.set()
            call.result()
        assert blas_threads() == before == {2}


@every_class
def test_forecasters_are_built_on_demand_and_stay_part_of_the_panel(cls):
    forecaster = small(cls).fit(WIDE)
    stored = pickle.dumps(forecaster)
    first = forecaster.forecasters_.iloc[0, 0]
    assert first is forecaster.get_fitted_params()["forecasters"].iloc[0, 0]
    assert len(pickle.dumps(forecaster)) == len(stored)
    first.update(WIDE.iloc[-1:, 0] + 20, update_params=False)
    assert forecaster.predict([1]).iloc[0, 0] == first.predict([1]).item()
    assert pickle.loads(stored).predict([1]).iloc[0, 0] != first.predict([1]).item()
    assert not hasattr(forecaster.fit(monthly()), "forecasters_")


@every_class
def test_a_fit_after_pretrain_keeps_nothing_of_an_earlier_panel(cls):
    forecaster = small(cls).fit(PANEL).pretrain(PANEL).fit(monthly(seed=5))
    assert not hasattr(forecaster, "forecasters_")
    fresh = small(cls).fit(monthly(seed=5))
    assert forecaster.summary().equals(fresh.summary())
    assert forecaster.predict([1]).equals(fresh.predict([1]))


@every_class
def test_one_X_serves_a_whole_panel(cls):
    X = covariates(monthly(43).index)
    repeated = pd.concat(dict.fromkeys(SERIES, X))
    np.testing.assert_array_equal(
        forecast(small(cls).fit(PANEL, X), X=X),
        forecast(small(cls).fit(PANEL, repeated), X=repeated),
    )


def test_a_panel_with_its_times_first():
    with pytest.raises(ValueError, match="'[ab]'.*swaplevel"):
        small(BayesARForecaster).fit(WIDE.stack())
    numbered = pd.DataFrame(
        [monthly(6, k).to_numpy() for k in range(2)], WIDE.index[:2]
    )
    with pytest.warns(UserWarning, match="Each date was taken for a series"):
        small(BayesARForecaster).fit(numbered.stack())


@pytest.mark.slow
@pytest.mark.parametrize("y", [WIDE, PANEL], ids=["wide", "long"])
def test_residuals_of_a_panel(y):
    forecaster = small(BayesARForecaster).fit(y)
    last = forecaster.predict([0])
    residuals = forecaster.predict_residuals()
    assert residuals.index.equals(y.index)
    pd.testing.assert_frame_equal(residuals.loc[last.index], y.loc[last.index] - last)
    pd.testing.assert_frame_equal(forecaster.predict_residuals(y), residuals)

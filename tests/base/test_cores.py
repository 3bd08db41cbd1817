import os
import signal
import time
from functools import partial
from threading import get_ident

import numpy as np
import pandas as pd
import pytest

from skbayests import AutoCountForecaster
from skbayests.base import _cores
from skbayests.base._workers import Workers
from tests.forecasters import few_draws, forecast, small

TASKS = [(f"series {k}", k) for k in range(48)]
TWO = Workers(n_cores=2)


def where(k):
    time.sleep(0.002)
    return k, os.getpid(), get_ident()


def die_elsewhere(caller, k):
    if k > 0 and os.getpid() != caller:
        os.kill(os.getpid(), signal.SIGTERM)
    return where(k)


def refuse_from_20(k):
    if k >= 20:
        raise ValueError("too large")
    return where(k)


@pytest.fixture
def patient(monkeypatch):
    """Each thread waits for its process, however long that takes to start."""
    monkeypatch.setattr(_cores, "_SECONDS_IF_WARM", 120)


@pytest.mark.slow
@few_draws
def test_a_process_shares_the_work_and_changes_no_forecast(patient):
    found, processes, _ = zip(*TWO.map(where, TASKS), strict=True)
    assert list(found) == list(range(48)) and len(set(processes)) == 2
    y = pd.DataFrame(np.random.default_rng(0).poisson(1.0, (20, 16)))
    one, two = (small(AutoCountForecaster, n_jobs=n).fit(y) for n in (1, 2))
    np.testing.assert_array_equal(forecast(one), forecast(two))
    assert one.predict_quantiles([1, 2]).equals(two.predict_quantiles([1, 2]))
    assert one.sample_paths([1], 5).equals(two.sample_paths([1], 5))


@pytest.mark.slow
def test_the_first_error_is_raised_and_a_dead_process_loses_nothing(patient):
    with pytest.raises(ValueError, match="In series 20: too large"):
        TWO.map(refuse_from_20, TASKS)
    results = TWO.map(partial(die_elsewhere, os.getpid()), TASKS)
    assert [k for k, *_ in results] == list(range(48))


def test_threads_serve_where_no_process_can_start(monkeypatch):
    monkeypatch.setattr(_cores._Process, "_size", 0)
    monkeypatch.setattr(_cores, "ProcessPoolExecutor", None)
    monkeypatch.setattr(_cores, "_SECONDS_IF_WARM", 0)
    _, processes, threads = zip(*TWO.map(where, TASKS), strict=True)
    assert set(processes) == {os.getpid()} and len(set(threads)) == 2


def test_cores_that_no_series_needs_serve_the_chains():
    assert [Workers(n_cores=4).threads_for_each(n) for n in (2, 3, 9)] == [2, 1, 1]

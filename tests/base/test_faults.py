"""Failure, interruption, limits and hostile environments."""

import pickle
import signal
import time
import warnings

import numpy as np
import pandas as pd
import pytest

from tests.forecasters import every_class, few_draws, forecast, monthly, small
from tests.processes import output_of, posix_only, python


@few_draws
@every_class
@pytest.mark.parametrize("panel", [False, True])
def test_a_failed_or_interrupted_call_changes_nothing(cls, panel, monkeypatch):
    y = pd.DataFrame({"a": monthly(), "b": monthly(seed=1)}) if panel else monthly()
    forecaster = small(cls).fit(y[:38], fh=[1, 2])
    before = pickle.dumps(forecaster)
    broken = y.astype(float)
    broken.iloc[-1] = [1, np.inf] if panel else np.inf
    for call in (forecaster.fit, forecaster.update, forecaster.update_predict_single):
        with pytest.raises(ValueError, match="inf"):
            call(broken)
    with pytest.raises(ValueError, match="limit"):
        forecaster.predict([10**6])
    with warnings.catch_warnings(), pytest.raises(UserWarning):
        warnings.simplefilter("error")
        forecaster.update(y)

    def interrupt(*arguments):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(type(forecaster._model()), "fit", interrupt)
        for call in (forecaster.fit, forecaster.update):
            with pytest.raises(KeyboardInterrupt):
                call(y)
    assert pickle.dumps(forecaster) == before
    np.testing.assert_array_equal(forecast(forecaster), forecast(pickle.loads(before)))


LONG_FITS = """
import signal
from skbayests import *
from tests.forecasters import counts
signal.signal(signal.SIGINT, signal.default_int_handler)
y = counts(2000)
for forecaster, effort in [
    (NGINARForecaster(n_jobs=2), "n_warmup"),
    (AutoCountForecaster(), "n_warmup"),
    (BayesARForecaster(errors="student_t", n_jobs=2), "n_warmup"),
    (ABCMAForecaster(simulator="direct"), "n_simulations"),
]:
    forecaster.set_params(n_draws=10, **{effort: 10}).fit(y)  # compiles
    try:
        print("started", flush=True)
        forecaster.set_params(**{effort: 1_000_000}).fit(y)
    except KeyboardInterrupt:
        print("stopped", forecaster.is_fitted, flush=True)
"""


@pytest.mark.slow
@posix_only
def test_ctrl_c_stops_a_long_fit_within_a_second():
    process = python(LONG_FITS)
    try:
        for _ in range(4):
            assert process.stdout.readline() == "started\n", process.stderr.read()
            time.sleep(0.7)
            process.send_signal(signal.SIGINT)
            sent = time.monotonic()
            assert process.stdout.readline() == "stopped False\n"
            assert time.monotonic() - sent < 1
    finally:
        process.kill()
        process.communicate()


PAST_THE_LIMITS = """
import resource
import numpy as np, pandas as pd, pytest
from skbayests import *
from tests.forecasters import CLASSES, counts, small
fitted = [small(cls).fit(counts()) for cls in CLASSES]
long = np.broadcast_to(1.0, 10**10)
in_use = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (in_use + 200 * 2**20,) * 2)
calls = [
    lambda f: f.fit(long),
    lambda f: f.fit(range(10**10)),
    lambda f: f.fit(counts(index=[*range(39), 10**11])),
    lambda f: f.fit(counts(), np.ones((40, 1000))),
    lambda f: f.update(pd.Series([1], [10**11])),
    lambda f: f.predict(10**10),
    lambda f: f.predict(range(1, 10**10)),
    lambda f: f.predict([10**10]),
    lambda f: f.sample_paths(1000, 10**8),
    lambda f: f.predict_var(range(-39, 10_000), cov=True),
    lambda f: f.clone().set_params(n_draws=10**10).fit(counts()),
]
for forecaster in fitted:
    for call in calls:
        with pytest.raises(ValueError, match="limit|must be an integer from"):
            call(forecaster)
print("refused")
"""


@pytest.mark.slow
@posix_only
def test_input_past_the_limits_is_refused_before_any_allocation():
    assert output_of(python(PAST_THE_LIMITS)) == "refused\n"

"""Future covariates that the fit never met, and how that warning reaches the caller."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from sktime.transformations.difference import Differencer

from skbayests import AutoCountForecaster
from tests.forecasters import counts, every_class, few_draws, small
from tests.inputs.calendars import ar, told

T = np.arange(160.0)
PRICE = pd.DataFrame({"rain": np.sin(T), "price": np.where(T < 25, 9.99, 10.0)})
CUT = PRICE.assign(price=np.where(T < 40, PRICE["price"], 8.99))


@every_class
def test_a_value_far_outside_the_range_is_named(cls, recwarn):
    forecaster = small(cls).fit(counts(), PRICE)
    forecaster.predict([1, 2], PRICE)
    assert told(recwarn) == []
    forecaster = pickle.loads(pickle.dumps(forecaster))
    forecaster.predict([1, 2], CUT)
    (text,) = told(recwarn)
    assert (
        "'price' of X has the value 8.99, far outside its range of 9.99 to 10" in text
    )
    forecaster.predict([1, 2], CUT.assign(price=CUT["price"].clip(9.99, 10)))
    assert len(told(recwarn)) == 1


@pytest.mark.parametrize(
    "column",
    [
        T,
        -T,
        T**2,
        T**3,
        np.log1p(T),
        2000 + T // 12,
        np.maximum(T - 30, 0),
        T + 5 * np.sin(T),
        np.isin(T, [17, 41]),
        np.where(T == 17, 0.1, 0) + np.where(T == 41, 0.3, 0),
        np.random.default_rng(0).normal(size=160),
    ],
    ids=[
        *("trend", "falling", "square", "cube", "log", "year", "ramp", "noisy trend"),
        *("second promotion", "deeper promotion", "noise"),
    ],
)
def test_trends_and_promotions_get_no_warning(column, recwarn):
    X = pd.DataFrame({"x": column})
    ar().fit(counts(), X).predict(range(-5, 121), X)
    assert told(recwarn) == []


def test_a_first_promotion_is_only_said_to_have_no_known_effect(recwarn):
    X = pd.DataFrame({"promotion": T == 41})
    ar().fit(counts(), X).predict([1, 2], X)
    (text,) = told(recwarn)
    assert "never varied" in text


@few_draws
def test_a_trend_that_jumps_is_named():
    X = pd.DataFrame({"time": np.where(T < 40, T, 2024 + T)})
    with pytest.warns(UserWarning, match="'time' of X has the value 2064"):
        ar().fit(counts(), X).predict([1], X)


def test_the_range_is_that_of_the_rows_behind_the_draws(recwarn):
    y = counts(46)
    forecaster = ar().fit(y[:40], CUT).update(y[40:45], CUT, update_params=False)
    forecaster.predict([1], CUT)
    assert len(told(recwarn)) == 1
    forecaster.update(y[45:], CUT).predict([1], CUT)
    assert len(told(recwarn)) == 1


@few_draws
def test_a_count_model_is_warned_of_the_periods_on_the_way():
    X = PRICE.assign(price=np.where(T == 40, 8.99, PRICE["price"]))
    with pytest.warns(UserWarning, match="'price'"):
        small(AutoCountForecaster).fit(counts(), X).predict([3], X)


PANEL = pd.concat({name: counts(seed=k) for k, name in enumerate("abc")}).to_frame()
CALLS = [
    lambda f: f.predict([1, 2], CUT),
    lambda f: f.predict_interval([1, 2], CUT),
    lambda f: f.predict_proba([1, 2], CUT),
    lambda f: f.predict_var([1, 2], CUT, cov=True),
    lambda f: f.sample_paths([1, 2], 5, CUT),
]


@pytest.mark.slow
@few_draws
@pytest.mark.parametrize("backend", [None, "threading", "loky"])
def test_it_reaches_the_callers_line_once_from_any_back_end(backend):
    config = {"backend:parallel": backend, "backend:parallel:params": {"n_jobs": 2}}
    counter = small(AutoCountForecaster).fit(PANEL, PRICE).set_config(**config)
    pipeline = (Differencer() * ar()).fit(PANEL, PRICE)
    pipeline.forecaster_.set_config(**config)
    jobs = [(x, call) for x in (counter, pipeline) for call in CALLS]
    for forecaster, call in [*jobs, (counter, lambda f: f.predict_cdf([1], 3, CUT))]:
        with warnings.catch_warnings(record=True, action="always") as caught:
            call(forecaster)
        (warning,) = [x for x in caught if "price" in str(x.message)]
        assert str(warning.message).startswith("In 3 of 3 series, first in series a")
        assert warning.filename == __file__


@few_draws
def test_a_warning_that_is_made_an_error_leaves_the_forecaster_as_it_was():
    forecaster = ar().fit(counts(), PRICE, fh=[1])
    with warnings.catch_warnings(action="error"), pytest.raises(UserWarning):
        forecaster.predict([2], CUT)
    assert list(forecaster.fh) == [1]

"""The errors and warnings that name a step which does not suit the data."""

import numpy as np
import pandas as pd
import pytest
from sklearn.decomposition import PCA

from skbayests import AutoCountForecaster
from tests.compose.checks import seasonal
from tests.compose.steps import (
    LOG,
    PROPORTIONAL,
    ar,
    function,
    name_of,
    step,
)
from tests.forecasters import few_draws, monthly, small

pytestmark = few_draws

Y = seasonal()


@pytest.mark.parametrize(
    ("transformer", "y"),
    [
        (LOG, Y.mask(Y > 100, -1.0)),
        (step("SqrtTransformer"), Y - 60),
        (function(np.log), Y),
    ],
)
def test_points_that_do_not_come_back_to_the_scale_of_y_warn(transformer, y):
    with np.errstate(invalid="ignore"):
        pipeline = (transformer * ar()).fit(y)
    with pytest.warns(UserWarning, match=f"another scale.*{name_of(transformer)}"):
        pipeline.predict([1])


def test_a_step_that_is_never_inverted_warns_if_it_changes_the_scale():
    with pytest.warns(UserWarning, match="FitInTransform changes most values"):
        (step("FitInTransform", LOG) * ar()).fit(Y)


def test_the_log_of_zero_names_the_step():
    named = pytest.raises(ValueError, match="LogTransformer.*2015-03.*offset=1")
    with named, np.errstate(divide="ignore"):
        (LOG * ar()).fit(Y.mask(Y.index == "2015-03", 0))


def test_columns_that_a_step_mixes_are_refused():
    y = pd.DataFrame({"a": Y, "b": seasonal(seed=1)})
    with pytest.raises(ValueError, match="PCA.*mixes different series"):
        (PCA() * ar()).fit(y).predict_proba([1])


def test_a_pole_within_reach_warns():
    transformer = step("BoxCoxTransformer", method="fixed", lambda_fixed=-2)
    with pytest.warns(UserWarning, match="BoxCoxTransformer.*infinity"):
        (transformer * ar(d=1)).fit(Y).predict_proba([24])


def test_the_exponential_of_a_count_warns_of_its_mean():
    pipeline = (LOG * small(AutoCountForecaster, non_integer="round")).fit(monthly())
    with pytest.warns(UserWarning, match="LogTransformer stretches the far tail"):
        forecast = pipeline.predict_proba([12])
    inner = pipeline.forecaster_.predict_proba([12])
    np.testing.assert_allclose(forecast.ppf(0.9), np.exp(inner.ppf(0.9)), 1e-5)


def test_an_error_in_a_steps_fit_names_the_step():
    with pytest.raises(ValueError, match="step Deseasonalizer could not be fitted"):
        (PROPORTIONAL * ar()).fit(Y - 60)


def test_paths_through_a_differencer_past_the_limit_are_refused_at_once():
    pipeline = (step("Differencer") * ar()).fit(Y)
    with pytest.raises(ValueError, match="every period.*1,000,000,000 cells"):
        pipeline.sample_paths([1000], 1_000_000)
    with pytest.raises(ValueError, match="cells"):
        pipeline.predict_proba([1000], marginal=False).sample(1_000_000)
    with pytest.raises(ValueError, match="cells"):
        pipeline.forecaster_.predict_proba(1000, marginal=False).sample(1_000_000)

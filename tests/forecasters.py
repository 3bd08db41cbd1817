"""Small forecasters and a series that suits them all, for the shared tests."""

import numpy as np
import pandas as pd
import pytest
from sklearn.preprocessing import OneHotEncoder
from sktime.transformations.adapt import TabularToSeriesAdaptor

from skbayests import (
    ABCMAForecaster,
    AutoBayesForecaster,
    AutoCountForecaster,
    BayesARForecaster,
    BayesETSForecaster,
    NGINARForecaster,
)
from skbayests.model._design import Covariates
from skbayests.model._observations import Observations
from skbayests.simulate import simulate_nginar

COUNT_CLASSES = [NGINARForecaster, AutoCountForecaster]
LINEAR_CLASSES = [BayesARForecaster, ABCMAForecaster]
ONE_MODEL_CLASSES = [*COUNT_CLASSES, *LINEAR_CLASSES, BayesETSForecaster]
CLASSES = [*ONE_MODEL_CLASSES, AutoBayesForecaster]
WHOLE_CLASSES = [*COUNT_CLASSES, AutoBayesForecaster]  # whose forecasts of counts are

every_class = pytest.mark.parametrize("cls", CLASSES)
# For tests that read the parameters by name.
one_model_classes = pytest.mark.parametrize("cls", ONE_MODEL_CLASSES)
count_classes = pytest.mark.parametrize("cls", COUNT_CLASSES)
linear_classes = pytest.mark.parametrize("cls", LINEAR_CLASSES)


# For tests that sample too little on purpose. Any other poor fit is still an error.
FEW_DRAWS = "ignore:.*is never extended:sklearn.exceptions.ConvergenceWarning"
few_draws = pytest.mark.filterwarnings(FEW_DRAWS)
# For tests whose odd input raises all kinds of advice.
ignore_advice = pytest.mark.filterwarnings(
    "ignore::UserWarning", "error::sklearn.exceptions.ConvergenceWarning", FEW_DRAWS
)


def small(cls, **arguments):
    sizes = {ABCMAForecaster: {"n_simulations": 600}, BayesETSForecaster: {}}
    sizes[AutoBayesForecaster] = {"n_warmup": 30, "sp": None}
    size = sizes.get(cls, {"n_warmup": 30})
    return cls(**{"n_draws": 40, "random_state": 0} | size | arguments)


def counts(n=40, seed=0, index=None):
    y = simulate_nginar(n, 0.4, 5.0, random_state=seed) + 1
    return y if index is None else y.set_axis(index)


def monthly(n=40, seed=0):
    return counts(n, seed, pd.period_range("2020-01", periods=n, freq="M"))


def covariates(index, seed=0):
    values = np.random.default_rng(seed).normal(size=(len(index), 2))
    return pd.DataFrame(values, index, ["price", "rain"])


def encoder():
    one_hot = OneHotEncoder(sparse_output=False)
    return TabularToSeriesAdaptor(one_hot, input_type="pandas")


def forecast(forecaster, fh=(1, 2, 3), X=None):
    """Means and variances, which together show any change in a forecast."""
    distribution = forecaster.predict_proba(list(fh), X)
    return np.hstack([distribution.mean(), distribution.var()])


def observations(values):
    """Values with no covariates, as a model sees them."""
    return Observations(np.asarray(values, float), np.empty((len(values), 0)))


def plain_covariate():
    """The block of one column that is neither centred nor scaled."""
    return Covariates.of(Observations(np.zeros(2), np.array([[-1.0], [1.0]])), True)


def hyperparameters(prior):
    """A prior, as a model takes it."""
    return type(prior)._hyperparameters(prior)

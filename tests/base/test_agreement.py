"""A warning of poor draws says whether the forecast is affected."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import ConvergenceWarning

from skbayests import AutoCountForecaster, BayesARForecaster, NGINARForecaster
from skbayests.base._agreement import effect_on_forecast
from tests.forecasters import covariates, few_draws, monthly, small

Y = monthly()


@pytest.mark.parametrize(
    ("cls", "vital"),
    [
        (BayesARForecaster, "sigma"),
        (AutoCountForecaster, "base_rate"),
        (NGINARForecaster, "coef"),
    ],
)
def test_it_tells_chains_that_forecast_alike_from_those_that_do_not(cls, vital):
    X = covariates(Y.index).assign(rain=np.arange(40) % 8 == 0)
    member = cls(random_state=0).fit(Y, X)._panel.members[0]
    posterior = member.posterior
    assert "hardly affected" in effect_on_forecast(member.history, posterior)
    values = posterior.draws[vital].copy()
    values[0] = 4 * values[0] + 3
    if vital == "coef":  # an effect shows only away from the covariates' means
        history = replace(member.history, covariates=member.history.covariates + 1)
    else:
        history = member.history
    apart = replace(posterior, draws=posterior.draws | {vital: values})
    assert "is affected too" in effect_on_forecast(history, apart)


def test_a_short_run_cannot_tell():
    with pytest.warns(ConvergenceWarning, match="The forecast may be affected too"):
        small(BayesARForecaster, n_draws=10).fit(Y)


@few_draws
@pytest.mark.slow
def test_nginar_says_that_outbreaks_do_not_suit_it():
    weeks = np.arange(150) % 50
    y = np.random.default_rng(0).poisson(1 + 600 * np.exp(-((weeks - 25) ** 2) / 12))
    with pytest.warns(UserWarning, match="does not suit y.*AutoCountForecaster"):
        small(NGINARForecaster).fit(pd.Series(y))
    small(NGINARForecaster).fit(pd.Series(np.where(weeks == 25, y, 1)))  # single spikes

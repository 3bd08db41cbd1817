"""Scores and exported likelihoods can be compared between models, or else warn."""

import numpy as np
import pandas as pd
import pytest
from sktime.performance_metrics.forecasting.probabilistic import LogLoss
from sktime.transformations.exponent import SqrtTransformer

from skbayests import AutoCountForecaster, BayesARForecaster, BayesETSForecaster
from tests.forecasters import few_draws, small

pytestmark = few_draws
RNG = np.random.default_rng(0)
RARE, LARGE = pd.Series(RNG.poisson(0.1, 72)), pd.Series(RNG.poisson(50, 72))


def log_loss(forecaster, y):
    return LogLoss()(y[60:], forecaster.fit(y[:60]).predict_proba(range(1, 13)))


@pytest.mark.parametrize("cls", [BayesARForecaster, BayesETSForecaster])
def test_a_narrow_density_of_counts_warns_when_it_is_scored_or_exported(cls):
    for forecaster in (small(cls), SqrtTransformer() * small(cls)):
        with pytest.warns(UserWarning, match="count model.*CRPS"):
            log_loss(forecaster, RARE)
    pytest.importorskip("arviz")
    with pytest.warns(UserWarning, match="count model.*arviz.compare"):
        small(cls).fit(RARE).to_arviz()


def test_scores_that_can_be_compared_raise_no_warning():
    kinds = AutoCountForecaster, BayesARForecaster
    counts, density = (log_loss(small(cls, n_draws=200), LARGE) for cls in kinds)
    assert density == pytest.approx(counts, abs=0.2)
    assert log_loss(small(AutoCountForecaster), RARE) > 0
    assert log_loss(small(BayesARForecaster), LARGE / 1000) < 0


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:y may have a unit root", "ignore:Estimated shape")
@pytest.mark.parametrize("part", ["season", "covariates"])
def test_the_smoothers_first_terms_do_not_pay_for_its_coefficients(part):
    arviz, gaps = pytest.importorskip("arviz"), []
    for seed in range(6):
        rng = np.random.default_rng(seed)
        X, sp = pd.DataFrame(rng.normal(size=(96, 10))), None
        effects = X @ rng.normal(0, 20, 10)
        if part == "season":
            X, sp, effects = None, 12, np.tile(rng.normal(0, 20, 12), 8)
        y = pd.Series(500 + effects + rng.normal(size=96).cumsum())
        pair = BayesETSForecaster(sp, sqrt=False), BayesARForecaster(sp=sp)
        fits = [x.set_params(random_state=0).fit(y, X) for x in pair]
        first, second = (arviz.loo(x.to_arviz(), pointwise=True) for x in fits)
        name = "loo_i" if hasattr(first, "loo_i") else "elpd_i"
        gaps.append(float((getattr(first, name) - getattr(second, name))[:12].sum()))
    # To learn a dozen coefficients from the terms themselves would cost 35 nats.
    assert abs(np.mean(gaps)) < 10

"""Short series with ``log=True`` and "auto" orders."""

import numpy as np
import pytest

from skbayests import ABCMAForecaster, BayesARForecaster
from tests.forecasters import few_draws

both = pytest.mark.parametrize("cls", [BayesARForecaster, ABCMAForecaster])
LEVELS = [0.025, 0.5, 0.975]


def sixth_step(cls, y, **options):
    forecaster = cls("auto", "auto", log=True, random_state=0, **options).fit(y)
    return forecaster.predict_quantiles([6], alpha=LEVELS).to_numpy()[0]


# A product that took off and then settled, and one with a single bad year.
SETTLED = np.array([20, 150, 90, 700, 2400, 5200, 6100, 6000, 6900, 7300, 7100, 7900.0])
DIPPED = np.array(
    [1400, 1600, 1900, 2300, 3000, 3300, 3600, 4400, 350, 4600, 5000, 5100.0]
)


@both
@pytest.mark.parametrize("y", [SETTLED, DIPPED], ids=["settled", "dipped"])
@pytest.mark.parametrize("gap", [False, True])
def test_steps_far_from_the_present_level_do_not_explode_the_forecast(cls, y, gap):
    """The prior of unlogged series put the 97.5% quantile up to 6,000 times as high."""
    low, _, high = sixth_step(cls, np.where(gap & (np.arange(12) == 6), np.nan, y))
    assert y[-1] / 20 < low < y[-1] < high < 20 * y[-1]


@both
def test_steady_growth_is_believed(cls):
    y = np.exp(np.random.default_rng(0).normal(0.3, 0.03, 16).cumsum())
    low, middle, high = np.log(sixth_step(cls, y) / y[-1])
    assert low < 1.8 < high < low + 1.5
    assert middle == pytest.approx(1.8, rel=0.1)


@pytest.mark.slow
@few_draws
@both
def test_a_volatile_random_walk_keeps_its_coverage(cls):
    """The leanings must not make a series that fits the model overconfident."""
    logs = np.random.default_rng(0).normal(0, 0.4, (40, 22)).cumsum(axis=1)
    quantiles = np.log([sixth_step(cls, np.exp(x[:16]), n_draws=200) for x in logs])
    n_outside = np.sum(
        (logs[:, -1] < quantiles[:, 0]) | (logs[:, -1] > quantiles[:, 2])
    )
    assert n_outside <= 7  # a binomial of 40 and 0.05 passes that once in 1,400


@both
def test_units_change_nothing(cls):
    np.testing.assert_allclose(
        sixth_step(cls, 1e6 * SETTLED), 1e6 * sixth_step(cls, SETTLED), rtol=1e-6
    )


@both
def test_a_constant_series_carries_on(cls):
    np.testing.assert_allclose(sixth_step(cls, np.full(12, 5.0)), 5, rtol=1e-3)

"""Closed is a state that lasts; scattered zeros and slow movers are not."""

import numpy as np
import pandas as pd
import pytest

from skbayests import AutoCountForecaster
from skbayests.counts.auto._dynamics import State
from skbayests.counts.auto._paths import Constants, Paths
from skbayests.counts.auto._screen import ClosureRates, find_closures
from tests.counts.auto import twin
from tests.forecasters import few_draws, observations

pytestmark = few_draws


def poisson(*pieces, seed=0):
    """Counts with a mean and a length for each piece."""
    means = np.concatenate([np.full(n, mean) for mean, n in pieces])
    return np.random.default_rng(seed).poisson(means).astype(float)


def fitted(values, X=None, **options):
    options = {"random_state": 0, "n_draws": 200} | options
    return AutoCountForecaster(**options).fit(pd.Series(values), X)


def chance_closed(forecaster):
    return forecaster.summary().loc["closed_probability", "mean"]


def chances_of_zero(forecaster, fh, X=None):
    return forecaster.predict_proba(fh, X).cdf(0).to_numpy()[:, 0]


def closed_rows(values, periods=()):
    data = observations(values)
    return find_closures(data, np.array(periods), np.zeros(len(values)))[0]


@pytest.mark.parametrize(("level", "n_zeros"), [(2, 26), (20, 6), (1e4, 26)])
def test_a_discontinued_item(level, n_zeros):
    forecaster = fitted(poisson((level, 104), (0, n_zeros)))
    near, far = chances_of_zero(forecaster, [1, 12])
    assert chance_closed(forecaster) > 0.9 and near > 0.9 and near > far > 0.55
    paths = forecaster.sample_paths([1, 12], 4000)
    np.testing.assert_allclose((paths == 0).mean(axis=1), [near, far], atol=0.05)


@pytest.mark.parametrize("draw", [False, True])
def test_the_level_survives_a_closure_and_is_back_at_once(draw):
    y = pd.Series(poisson((50, 80), (0, 20), (50, 1)))
    forecaster = fitted(y[:80]).update(y[80:100], update_params=draw)
    assert chances_of_zero(forecaster, [1]) > 0.9
    forecaster.update(y[100:], update_params=draw)
    low, high = forecaster.predict_interval([1]).iloc[0]
    assert 30 < low < 45 and 55 < high < 75 and chance_closed(forecaster) < 0.02


@pytest.mark.parametrize("level", [3, 20])
def test_zeros_before_a_launch(level):
    y = poisson((0, 40), (level, 12))
    found, alone = (fitted(x).predict_proba([6]) for x in (y, y[40:]))
    np.testing.assert_allclose(found.mean(), alone.mean(), rtol=0.2)
    np.testing.assert_allclose(found.var(), alone.var(), rtol=0.5)


def test_stock_outs_teach_how_soon_a_closure_ends():
    y = poisson(*[(40, 30), (0, 3)] * 5)
    often, once = fitted(y), fitted(poisson((40, 160), (0, 3)))
    assert chances_of_zero(often, [6]) < 0.4 < 0.55 < chances_of_zero(once, [6])
    assert often.summary().loc["base_rate", "mean"] == pytest.approx(40, rel=0.1)
    assert 0.01 < chances_of_zero(fitted(y[:-3]), [1]) < 0.05


@pytest.mark.parametrize(
    "y",
    [
        np.append(poisson((50, 150)) * (np.arange(150) % 11 % 7 > 0), 0),
        poisson((0.15, 100), (0, 12)),
        np.append(poisson((10, 100)) * (poisson((0.3, 100), seed=1) > 0), [0] * 7),
    ],
    ids=["scattered", "slow", "lumpy"],
)
def test_what_is_no_closure(y):
    assert chance_closed(fitted(y)) < 0.1


def test_open_series_are_seldom_read_as_closed():
    rng, found = np.random.default_rng(0), []
    for _ in range(600):
        mean, size = 10 ** rng.uniform(-1, 1.5), 10 ** rng.uniform(-1, 2)
        y = rng.negative_binomial(size, size / (size + mean), 100)
        found.append(closed_rows(y * (rng.random(100) > rng.choice([0, 0.5]))).any())
    assert np.mean(found) < 0.01


def test_zeros_that_the_season_or_a_flag_explains_are_left_to_them():
    winters = poisson(*[(40, 8), (0, 4)] * 4)
    assert closed_rows(winters).any() and not closed_rows(winters, [12]).any()
    X = pd.DataFrame({"lockdown": np.repeat([0, 1, 0, 1], [40, 10, 41, 1])})
    forecaster = fitted(poisson((40, 40), (0, 10), (40, 40)), X)
    free, locked = forecaster.predict([1, 2], X)
    assert locked < 4 and free == pytest.approx(40, rel=0.2)


def test_missing_counts_do_not_end_a_closure():
    y = poisson((50, 60), (0, 10))
    y[[63, 69]] = np.nan
    assert chances_of_zero(fitted(y), [1]) > 0.8


def test_a_series_that_never_closed_gets_no_mass_at_zero():
    assert chances_of_zero(fitted(poisson((200, 60))), [12]) < 1e-6


def test_the_chance_of_closure_is_bayes_rule_over_when_it_began():
    values = twin.parameters(PERSISTENCE=1e-12, MOMENTUM=0, VOLATILITY=0, BASE_RATE=2.0)
    hazard, a, b = 0.02, 1e12, 4e12  # reopening has the chance 1/4 at any age
    rates = ClosureRates(hazard, hazard, a, b)
    paths = Paths(values[None], None, Constants(0, 1e3, 1e3, closure=rates))
    plain = twin.Twin(values, 1e3)
    plain.look_ahead(np.empty(0))
    moves = np.array([[1 - hazard, hazard], [0.25, 0.75]])
    states = np.array([1.0, 0.0])
    for _ in range(6):
        paths.look_ahead(np.empty(0))
        joint = states @ moves * [plain.pmf(0), 1]
        assert np.exp(paths.log_masses(0.0)) == pytest.approx(joint.sum(), 1e-5)
        paths.absorb(0.0)
        states = joint / joint.sum()
        assert paths.closure[0] == pytest.approx(states[1], 1e-5)
    assert (
        State(*paths.states[0]).slow_count > 5 * 0.9**6
    )  # more is left than if all were open

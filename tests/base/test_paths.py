"""Joint samples, the seeds of paths, and replays of known values."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from sktime.forecasting.compose import ForecastingPipeline, TransformedTargetForecaster
from sktime.split import ExpandingWindowSplitter, SlidingWindowSplitter
from sktime.transformations.difference import Differencer
from sktime.transformations.impute import Imputer

from skbayests import BayesARForecaster
from skbayests.simulate import simulate_nginar
from tests.forecasters import covariates, every_class, few_draws, monthly, small

pytestmark = few_draws

N = 4000
NOISE = 4.5 / N**0.5  # of a correlation
CV = ExpandingWindowSplitter(fh=[1], initial_window=1)


@pytest.fixture(autouse=True)
def seeded_samples():
    np.random.seed(0)  # noqa: NPY002  (skpro's sample takes no seed)


def draws_of(distribution):
    return distribution.sample(N).to_numpy().reshape(N, -1)


def rank_correlations(draws):
    """Their error is within NOISE however heavy the tails are."""
    return pd.DataFrame(draws).corr("spearman").to_numpy()


@every_class
def test_a_joint_forecast_has_the_same_marginals_and_draws_paths(cls):
    y = simulate_nginar(150, 0.8, 8.0, random_state=0)
    forecaster, fh = small(cls).fit(y), [-1, 1, 2]
    joint, apart = (forecaster.predict_proba(fh, marginal=x) for x in (False, True))
    assert type(joint) is type(apart)
    np.testing.assert_array_equal(joint.cdf(7), apart.cdf(7))
    expected = rank_correlations(forecaster.sample_paths([1, 2], N).T)[0, 1]
    assert expected > 0.3
    forecaster.update(y[-1:].set_axis([150]) + 50)  # must not reach the forecast
    for same in joint, pickle.loads(pickle.dumps(joint)):
        found = rank_correlations(draws := draws_of(same))
        assert abs(found[1, 2] - expected) < 2 * NOISE and abs(found[0, 1]) < NOISE
        misses = abs(draws.mean(axis=0) - apart.mean().iloc[:, 0])
        assert (misses < 2 * NOISE * draws.std(axis=0)).all()
    assert (
        abs(rank_correlations(draws_of(joint.iloc[[2, 1]]))[0, 1] - expected)
        < 2 * NOISE
    )
    assert abs(np.corrcoef(draws_of(apart).T)[1, 2]) < NOISE
    assert joint.sample().shape == (3, 1)


def test_joint_samples_keep_to_their_series_and_columns():
    y = pd.concat({"b": monthly(), "a": 100 + monthly(30, 1)}).to_frame("v")
    y["u"] = y["v"] + 1000
    X = covariates(monthly(42).index)
    pipeline = (Differencer() * small(BayesARForecaster)).fit(y, X)
    joint = pipeline.predict_proba([1, 2], X, marginal=False)
    draws = draws_of(joint)
    np.testing.assert_allclose(
        draws.mean(axis=0), joint.mean().to_numpy().ravel(), atol=1
    )
    series = np.array([0, 1, 0, 1, 2, 3, 2, 3])
    assert ((np.corrcoef(draws.T) > 0.2) == (series == series[:, None])).all()


@every_class
@pytest.mark.parametrize("seed", [None, 7])
def test_series_that_are_fitted_apart_have_independent_paths(cls, seed):
    def paths(y):
        return small(cls).fit(y).sample_paths([1], N, random_state=seed).iloc[0]

    y = monthly().rename("a")
    first = paths(y)
    assert first.equals(paths(y))
    for other in monthly(seed=1).rename("a"), y.rename("b"):
        assert abs(np.corrcoef(first, paths(other))[0, 1]) < NOISE


@pytest.mark.slow
def test_batches_of_a_panel_have_the_paths_of_the_whole():
    y = pd.concat({key: monthly() for key in "abcd"}).to_frame()
    whole, *batches = (
        small(BayesARForecaster).fit(part).sample_paths([1], N)
        for part in (y, y[:80], y[80:])
    )
    pd.testing.assert_frame_equal(pd.concat(batches), whole)
    assert abs(np.corrcoef(whole) - np.eye(4)).max() < NOISE


def replayers(cls):
    return small(cls), Imputer("ffill") * small(cls)


@every_class
def test_a_replay_warns_if_its_draws_saw_it(cls):
    for forecaster in replayers(cls):
        forecaster.fit(y := monthly())
        with pytest.warns(UserWarning, match="seen their own future.*update_params"):
            points = forecaster.update_predict(y[-4:], CV, update_params=False)
        assert list(points.index) == list(y.index[-3:])


@pytest.mark.slow
@every_class
def test_honest_replays_are_quiet(cls):
    y = monthly()
    for forecaster in replayers(cls):
        with warnings.catch_warnings():
            warnings.filterwarnings("error", ".*(own future|only known values)")
            forecaster.fit(y).update_predict(y[-3:], CV)
            first = forecaster.fit(y[:-4]).update_predict(
                y[-4:], CV, update_params=False
            )
            forecaster.update(y, update_params=False)
            again = forecaster.update_predict(y[-4:], CV, update_params=False)
            forecaster.fit(y[:30]).update_predict(
                y[30:], SlidingWindowSplitter(1, 5), update_params=False
            )
        np.testing.assert_allclose(first, again)


def test_a_replay_through_differences_does_not_start_from_its_future():
    y, firsts = monthly().astype(float), []
    for jump in 0, 500:
        z = y + jump * (np.arange(40) >= 38)
        pipeline = (Differencer() * small(BayesARForecaster)).fit(z[:34])
        pipeline.update(z, update_params=False)
        firsts.append(pipeline.update_predict(z[34:], CV, update_params=False)[:3])
    pd.testing.assert_series_equal(*firsts)


@pytest.mark.parametrize("wrapper", [ForecastingPipeline, TransformedTargetForecaster])
@pytest.mark.parametrize("update_params", [True, False])
def test_a_replay_inside_a_wrapper_says_that_the_cutoff_stays(wrapper, update_params):
    for forecaster in replayers(BayesARForecaster):
        fitted = wrapper([forecaster]).fit(y := monthly())
        with pytest.warns(UserWarning, match="still start from the cutoff, 2023-04"):
            fitted.update_predict(y[-4:], CV, update_params=update_params)

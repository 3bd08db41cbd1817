"""The importance sampler, on posteriors that are known exactly."""

import numpy as np
import pytest
from scipy import stats

from skbayests.sampling import _importance
from skbayests.sampling._convergence import Sample, convergence_warning
from skbayests.sampling._importance import ImportanceSampler
from skbayests.sampling._run import Run
from skbayests.sampling._student_proposal import NormalPrior, StudentProposal

SIZE = 12
PRIOR = NormalPrior(
    np.array([0.9, 0.1]), np.outer([0, 1], np.eye(SIZE)[0] * 6), np.ones((2, SIZE))
)


def sample(log_likelihood, seed=0):
    run = Run(1000, seed=seed)
    sampler = ImportanceSampler(
        lambda x: log_likelihood(x) + PRIOR.log_density(x),
        StudentProposal(PRIOR),
        lambda x: {"x": x},
        run,
        run.generator(),
    )
    found = sampler.sample(700, 50_000) or sampler.resampled()
    return found.draws, found.state


def test_a_narrow_correlated_posterior_far_from_the_prior():
    precision = 400 * np.linalg.inv(0.8 * np.ones((SIZE, SIZE)) + 0.2 * np.eye(SIZE))
    draws, state = sample(lambda x: -0.5 * ((x + 2) @ precision * (x + 2)).sum(axis=1))
    covariance = np.linalg.inv(precision + np.eye(SIZE))
    means, sds = (
        covariance @ precision @ np.full(SIZE, -2),
        covariance.diagonal() ** 0.5,
    )
    assert state["lowest_ess"] >= 400
    np.testing.assert_allclose((draws["x"][0].mean(0) - means) / sds, 0, atol=4 / 20)
    np.testing.assert_allclose(draws["x"][0].std(0), sds, rtol=4 / np.sqrt(800))


def test_two_modes_get_their_shares_with_the_error_that_is_reported():
    evidence = PRIOR.shares * stats.norm.pdf(3.8, [0, 6], np.sqrt(1 + 1.5**2))
    chances = stats.norm.sf(
        3, (np.array([0, 6]) * 1.5**2 + 3.8) / 3.25, 1.5 / 3.25**0.5
    )
    share, scores = evidence @ chances / evidence.sum(), []
    for seed in range(40):
        draws, state = sample(lambda x: stats.norm.logpdf(x[:, 0], 3.8, 1.5), seed)
        error = np.sqrt(share * (1 - share) / state["lowest_ess"])
        scores.append((np.mean(draws["x"][..., 0] > 3) - share) / error)
    assert 0.1 < share < 0.5
    assert abs(np.mean(scores)) < 4 / np.sqrt(40)
    assert np.std(scores) < 1 + 3 / np.sqrt(80)


@pytest.mark.parametrize("outside", [np.nan, -np.inf])
def test_points_with_no_likelihood_are_never_drawn(outside):
    draws, state = sample(lambda x: np.where(x[:, 1] > 0, 0.0, outside))
    assert draws["x"][..., 1].min() > 0
    assert draws["x"][..., 1].mean() == pytest.approx(
        np.sqrt(2 / np.pi), abs=4 * 0.6 / 20
    )


def one_point_and_a_stray(weights, n_draws, _):
    return np.append(np.full(n_draws - 1, weights.argmax()), weights.argmin())


@pytest.mark.slow
@pytest.mark.parametrize("resample", [_importance.resample, one_point_and_a_stray])
def test_a_posterior_that_it_cannot_follow_is_reported(resample, monkeypatch):
    monkeypatch.setattr(_importance, "resample", resample)
    draws, state = sample(lambda x: 1e4 * np.sin(1e3 * x).sum(axis=1))
    assert "effective sample size" in convergence_warning(draws, state)


def test_heavy_tailed_weights_are_never_enough_and_are_reported():
    """The mixing of the draws gives no sign of them."""
    draws = {"x": np.random.default_rng(0).normal(size=(1, 1000))}
    levels = (np.arange(400_000) + 0.5) / 400_000
    for shape, is_poor in (0.3, False), (0.75, True):
        found = Sample.of(draws, weights=stats.genpareto.ppf(levels, shape))
        assert found.main.ess >= 400 and found.is_enough(Run(1000)) != is_poor
        assert ("Pareto k" in convergence_warning(draws, found.state)) == is_poor

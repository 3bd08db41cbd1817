import numpy as np
import pytest
from scipy import stats

from skbayests.sampling._importance import ImportanceSampler
from skbayests.sampling._normal_proposal import NormalProposal
from skbayests.sampling._run import Run
from skbayests.sampling._weights import pareto_k

PRIOR = np.tile([np.zeros(20), np.ones(20)], (2, 1, 1))
PRIOR[:, 0, 0] = -1, 1


def sample(log_likelihood):
    def log_density(x):
        return (log_likelihood(x) - 0.5 * (x * x).sum(axis=1)).astype(np.float32)

    run, proposal = Run(400, 0, 2), NormalProposal(PRIOR)
    found = ImportanceSampler(
        log_density, proposal, lambda x: {"x": x[:, :4]}, run, run.generator()
    ).sample(1280, 51_200)
    return found and (found.draws, found.state)


def test_two_modes_get_their_shares_and_other_coordinates_keep_the_prior():
    def log_likelihood(x):
        modes = [-0.5 * ((x[:, 0] - centre) / 0.3) ** 2 for centre in (-1, 2)]
        return np.logaddexp(*modes) - 2 * (x[:, 1] - 1) ** 2

    draws, state = sample(log_likelihood)
    x, ess = draws["x"].reshape(-1, 4), state["lowest_ess"]
    assert draws["x"].shape == (2, 400, 4) and ess >= 400
    share = 1 / (1 + np.exp(3 / (2 * 1.09)))
    assert abs(np.mean(x[:, 0] > 0.46) - share) < 4 * np.sqrt(share * (1 - share) / ess)
    for column, distribution in [(1, stats.norm(0.8, 0.2**0.5)), (2, stats.norm())]:
        distance = stats.kstest(x[:, column], distribution.cdf).statistic
        assert distance < np.sqrt(np.log(2 / 1e-4) / (2 * ess))


def test_it_gives_up_on_a_posterior_that_it_cannot_follow():
    assert sample(lambda x: -1e3 * (np.diff(x, axis=1) ** 2).sum(axis=1)) is None


@pytest.mark.parametrize("shape", [0.2, 0.9])
def test_pareto_k_is_that_of_arviz_and_finds_the_shape(shape):
    weights = stats.genpareto.rvs(shape, size=40_000, random_state=0)
    assert abs(pareto_k(weights) - shape) < 4 * (1 + shape) / 600**0.5
    arviz = pytest.importorskip("arviz")
    if hasattr(arviz, "psislw"):
        assert pareto_k(weights) == pytest.approx(
            arviz.psislw(np.log(weights))[1], 1e-3
        )

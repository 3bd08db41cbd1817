"""The move on runs of outliers, against a sum over every set of outliers."""

import itertools

import numba
import numpy as np
import pytest
from scipy import special, stats

from skbayests import ARPrior
from skbayests.ar._chain import ARChain
from skbayests.ar._latents import build_filters, refresh_errors
from skbayests.ar._model import ARModel
from skbayests.ar._runs import draw_runs
from skbayests.ar._spec import build_spec
from skbayests.linear._regression import Regression
from skbayests.model._design import Design
from skbayests.sampling._jit import OPTIONS
from tests.forecasters import hyperparameters

pytestmark = pytest.mark.slow

# For each d, a run with a gap in it, of a height that leaves it in doubt.
SERIES = {
    0: np.array([-3.0, 0.3, -0.2, 3.2, np.nan, 3.7, 3.0, 0.4]),
    1: np.array([-4.0, 0.3, -0.2, 6.5, np.nan, 7.0, 6.3, 0.4]),
}
N, PHI, SIGMA, START = 8, 0.4, 0.8, (0.0, 2.0)
PRIOR = ARPrior(sigma_scale=SIGMA, sigma_df=30)


@numba.njit(**OPTIONS)
def sweep(rng, spec, state, latents, runs, out):
    build_filters(state, latents.filters)
    refresh_errors(spec, state, latents)
    for row in out:
        draw_runs(rng, spec, state, latents, runs)
        for t in range(N):
            row[t] = latents.is_outlier[t]


def distribution_of_errors(student_t, rng, size):
    """The errors' density over SIGMA. With heavy tails, ν and σ follow their priors."""
    if not student_t:
        return stats.norm
    nu = rng.gamma(2, 10, 2 * size)
    scale = np.sqrt(PRIOR.sigma_df / rng.chisquare(PRIOR.sigma_df, (size, 1)))
    return stats.t(nu[nu > 2][:size, None], scale=scale)


def exact_chances(d, student_t, rng, size=8000):
    """Each date's chance of an outlier, and its error from importance sampling."""
    values, ar = SERIES[d], np.eye(N - d) - PHI * np.eye(N - d, k=-1)
    ar[0, 0] = np.sqrt(1 - PHI**2)
    whiten = np.vstack(
        [np.eye(N)[:d] / START[1], ar @ np.diff(np.eye(N), d, axis=0) / SIGMA]
    )
    shock, gaps = distribution_of_errors(student_t, rng, size), np.isnan(values)
    patterns = np.array(list(itertools.product([False, True], repeat=N)))
    patterns, weights = patterns[~patterns[:, gaps].any(axis=1)], []
    for flags in patterns:
        free, clean = flags | gaps, np.tile(values, (size, 1))
        centre = np.linalg.lstsq(whiten[:, free], -whiten[:, ~free] @ values[~free])[0]
        shape = 2 * np.linalg.inv(whiten[:, free].T @ whiten[:, free])
        proposal = stats.multivariate_t(centre, shape, df=3)
        clean[:, free] = proposal.rvs(size, rng).reshape(size, -1)
        errors = clean @ whiten.T
        weights.append(
            np.exp(
                special.betaln(1 + flags.sum(), 49 + (~free).sum())
                + stats.t.logpdf((values - clean)[:, flags], 3, scale=5).sum(axis=1)
                + stats.norm.logpdf(errors[:, :d]).sum(axis=1)
                + shock.logpdf(errors[:, d:]).sum(axis=1)
                - proposal.logpdf(clean[:, free])
            )
        )
    batches = np.reshape(weights, (len(patterns), 40, -1)).sum(axis=2).T
    return mean_and_error(batches @ patterns / batches.sum(axis=1)[:, None])


def mean_and_error(batches):
    return batches.mean(axis=0), stats.sem(batches)


@pytest.mark.parametrize("d", [0, 1])
@pytest.mark.parametrize("student_t", [False, True])
def test_the_move_alone_reaches_the_exact_chances(d, student_t):
    rng, none = np.random.default_rng(0), np.empty(0)
    no_columns = np.empty((0, N)), np.empty((1, 0)), none
    series = Regression(SERIES[d], *no_columns, np.ones(3), START, 0, 1, Design({}))
    model = ARModel(
        orders=range(1, 2),
        differences=(d,),
        intercepts=(False,) * 3,
        prior=hyperparameters(PRIOR),
        student_t=student_t,
        outliers=True,
    )
    chain = ARChain(series, model, build_spec(series, model), rng)
    chain.state.scalars["sigma"] = SIGMA
    chain.state.partials[:] = PHI
    everywhere = chain.runs._replace(jumps=np.arange(1, N))
    flags = np.empty((41 * 6000, N), bool)
    sweep(rng, chain.spec, chain.state, chain.latents, everywhere, flags)
    found, error = mean_and_error(flags.reshape(41, -1, N)[1:].mean(axis=1))
    expected, other_error = exact_chances(d, student_t, rng)
    assert (np.abs(found - expected) <= 4 * np.hypot(error, other_error)).all()
    assert ((expected > 0.1) & (expected < 0.9)).any(), "a certain answer tests little"

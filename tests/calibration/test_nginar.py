import numpy as np
import pytest
from scipy import stats

from skbayests import NGINARPrior
from skbayests.counts.nginar._chain import NGINARChain
from skbayests.counts.nginar._moves import LOG_SEASON_SCALE_PRIOR
from skbayests.counts.nginar._problem import (
    Series,
    Specification,
    build_problem,
    count_components,
)
from skbayests.counts.nginar._quasi import fit_quasi
from skbayests.counts.nginar._transition import BINOMIAL, NEGATIVE_BINOMIAL, POISSON
from tests.calibration.harness import assert_calibrated, assert_rejected
from tests.forecasters import observations

N, ORDER = 22, 2
# With the default of 1, a few trials have seasons that swing a hundredfold. So short a
# series then has separate modes, and the chain stays in one.
SEASON_SD = 0.5


def innovation_summaries(mixture):
    """The chance of a zero, and the latent mean: neither depends on the labels."""
    weights, means, sds = np.moveaxis(mixture, -2, 0)
    zero = (weights * stats.norm.cdf(1, means, sds)).sum(axis=-1)
    return {"zero": zero.round(12), "latent mean": (weights * means).sum(axis=-1)}


def simulate(prior, thinning, period, rng):
    """Draw from the prior, then from the model as the documentation states it."""
    alpha = rng.beta(prior.persistence, 1) * rng.dirichlet(np.ones(ORDER))
    size = count_components(prior.concentration)
    sticks = np.append(rng.beta(1, prior.concentration, size - 1), 1)
    weights = sticks * np.append(1, np.cumprod(1 - sticks[:-1]))
    sds = np.sqrt(prior.rate / rng.gamma(prior.shape, size=size))
    means = rng.normal(prior.location, np.sqrt(prior.kappa) * sds)
    columns, orders = observations(np.zeros(N), period).harmonics(6)
    season = rng.normal(0, SEASON_SD * rng.lognormal(*LOG_SEASON_SCALE_PRIOR) / orders)
    factors = np.exp((columns @ season).clip(-8, 8))
    y = np.full(N, 2.0 * prior.location)
    for t in range(ORDER, N):
        for k, rate in enumerate(alpha, 1):
            parents, ratio = int(y[t - k]), factors[t] / factors[t - k]
            if thinning == BINOMIAL:
                born = rng.binomial(parents, rate)
            elif thinning == POISSON or parents == 0:
                born = rng.poisson(parents * rate * ratio)
            else:
                born = rng.negative_binomial(parents, 1 / (1 + rate * ratio))
            y[t] = born + (y[t] if k > 1 else 0)
        c = rng.choice(size, p=weights)
        latent = rng.normal(
            0.5 + factors[t] * (means[c] - 0.5), np.sqrt(factors[t]) * sds[c]
        )
        y[t] += max(np.ceil(latent) - 1, 0)
    truth = {"alpha 1": alpha[0], "alpha 2": alpha[1], "sum": alpha.sum()}
    truth |= {"season": season[0]} if period else {}
    return y, truth | innovation_summaries(np.array([weights, means, sds]))


def trial(
    thinning,
    published=False,
    period=None,
    gaps=False,
    size=2.0,
    local=False,
    fault=None,
):
    prior = NGINARPrior(
        concentration=0.3, location=size, shape=4.0, rate=4 * size, persistence=1.5
    )
    spec = Specification(ORDER, thinning, published)

    def run(rng):
        y, truth = simulate(prior, thinning, period, rng)
        if gaps:
            truth["gap"], y[[7, 8, N - 2]] = y[N - 2], np.nan
        series = Series.build(observations(y, period), prior.coef_sd)
        series.prior_sds[:] *= SEASON_SD
        quasi = fit_quasi(
            series.counts, ORDER, thinning, series.columns, series.prior_sds
        )
        problem = build_problem(series, quasi, spec, prior)
        chain = NGINARChain(series, quasi, problem, spec, rng)
        if fault:
            fault(problem)
        chain.warm_up(600 if published else 100)
        if local:
            chain.state.scalars["effort"] = 1e-3
        draws = chain.draw(20, 80 if published else 25 if local else 10)
        alpha = draws["alpha"]
        found = {
            "alpha 1": alpha[:, 0],
            "alpha 2": alpha[:, 1],
            "sum": alpha.sum(axis=1),
        }
        found |= {"season": draws["season"][:, 0]} if period else {}
        found |= {"gap": draws["_tail"][:, 0]} if gaps else {}
        return truth, found | innovation_summaries(draws["_mixture"])

    return run


def misplace_the_prior(problem):
    problem.constants["location"] += 2 * np.sqrt(problem.constants["location"])


CASES = {
    "collapsed": {"thinning": NEGATIVE_BINOMIAL},
    "collapsed, blind moves": {"thinning": NEGATIVE_BINOMIAL, "local": True},
    "gibbs": {"thinning": NEGATIVE_BINOMIAL, "published": True},
    "poisson, gaps": {"thinning": POISSON, "gaps": True},
    "binomial": {"thinning": BINOMIAL},
    "season, gaps": {"thinning": NEGATIVE_BINOMIAL, "period": 3, "gaps": True},
    "large counts": {"thinning": NEGATIVE_BINOMIAL, "size": 5000.0},
}


@pytest.mark.parametrize("case", CASES)
def test_calibrated(case):
    assert_calibrated(trial(**CASES[case]), 400)


@pytest.mark.parametrize("case", CASES)
def test_a_broken_variant_is_rejected(case):
    assert_rejected(trial(**CASES[case], fault=misplace_the_prior), 100)

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from skbayests import NGINARPrior
from skbayests.counts.nginar import _chain, _collapsed, _model
from skbayests.counts.nginar._chain import NGINARChain
from skbayests.counts.nginar._model import NGINARModel
from skbayests.counts.nginar._state import LOG_SEASON_SCALE_PRIOR, count_components
from skbayests.counts.nginar._transition import BINOMIAL, NEGATIVE_BINOMIAL, POISSON
from skbayests.model._design import Design
from skbayests.sampling._jit import routine
from skbayests.sampling._run import Run
from tests.calibration.harness import (
    Trial,
    assert_calibrated,
    assert_rejected,
    log_likelihoods,
    recompiled,
)
from tests.forecasters import hyperparameters, observations

pytestmark = pytest.mark.slow

N, ORDER, N_TRIALS = 22, 2, 400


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
    design = Design.of(observations(np.zeros(N)), period, 6)
    columns, orders = design.columns(observations(np.zeros(N))), design.orders
    season = rng.normal(0, rng.lognormal(*LOG_SEASON_SCALE_PRIOR) / orders)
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
    truth = {"alpha": alpha, "_mixture": np.array([weights, means, sds])}
    return y, truth | ({"season": season} if period else {})


def trial(
    thinning=NEGATIVE_BINOMIAL, gaps=False, size=2.0, thin=10, n_new=0, **options
):
    prior = NGINARPrior(
        concentration=0.3, location=size, shape=4.0, rate=4 * size, persistence=1.5
    )
    model = NGINARModel(
        order=ORDER, thinning=thinning, prior=hyperparameters(prior), **options
    )

    def run(rng):
        y, truth = simulate(prior, thinning, model.period, rng)
        if gaps:
            truth["gap"], y[[7, 8, N - 2]] = y[N - 2], np.nan
        n_warmup = 600 if model.published else 100
        run = Run(20 * thin, n_warmup, seed=int(rng.integers(2**62)))
        data = replace(observations(y), n_sampled=N - n_new)
        start = model.fit(observations(y[:-n_new]), run) if n_new else None
        posterior = model.fit(data, replace(run, generation=1), start)
        draws = posterior.flat_draws(20)
        if gaps:
            draws["gap"] = draws["_tail"][:, 0]

        def measure(x):
            found = {name: values for name, values in x.items() if name != "_mixture"}
            found |= {"sum": x["alpha"].sum(axis=1)} | innovation_summaries(
                x["_mixture"]
            )
            return found | log_likelihoods(posterior, x, data, n_new)

        return Trial(truth, draws, measure)

    return run


def test_blind_moves_are_calibrated(monkeypatch):
    def draw(chain, *arguments, honest=NGINARChain.draw):
        chain.state.scalars["effort"] = 1e-3
        return honest(chain, *arguments)

    monkeypatch.setattr(NGINARChain, "draw", draw)
    assert_calibrated(trial(thin=25), N_TRIALS)


CASES = {
    "collapsed": trial(),
    "gibbs": trial(published=True, thin=80),
    "poisson, gaps": trial(POISSON, gaps=True),
    "binomial": trial(BINOMIAL),
    "season, gaps": trial(period=3, gaps=True),
    "large counts": trial(size=5000.0),
    "update": trial(n_new=2),
}


@pytest.mark.parametrize("case", CASES)
def test_calibrated(case):
    assert_calibrated(CASES[case], N_TRIALS)


def misplace_the_prior(patch):
    def build_spec(*arguments, honest=_model.build_spec):
        spec = honest(*arguments)
        spec.constants["location"] += 2 * np.sqrt(spec.constants["location"])
        return spec

    patch.setattr(_model, "build_spec", build_spec)


def drop_the_correction(patch):
    """It is that for the quasi-likelihood, which guides the proposals."""
    honest = _collapsed.propose_theta

    @routine
    def propose_theta(rng, spec, effort, point):
        return 0.0 if honest(rng, spec, effort, point) > -np.inf else -np.inf

    patch.setattr(_collapsed, "propose_theta", propose_theta)
    patch.setattr(_chain, "collapsed", recompiled(_chain.collapsed))


def carry_draws_over_unweighted(patch):
    honest = _model.carry_over
    patch.setattr(_model, "carry_over", lambda x, w, rng: honest(x, 0 * w, rng))


FAULTS = {"collapsed": drop_the_correction, "update": carry_draws_over_unweighted}


@pytest.mark.parametrize("case", CASES)
def test_a_broken_variant_is_rejected(case, monkeypatch):
    FAULTS.get(case, misplace_the_prior)(monkeypatch)
    assert_rejected(CASES[case], N_TRIALS)

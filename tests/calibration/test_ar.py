from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from skbayests import ARPrior
from skbayests.ar._chain import ARChain
from skbayests.ar._model import ARModel
from skbayests.linear._auto_prior import log_model_prior
from skbayests.linear._posterior import LinearPosterior
from skbayests.linear._regression import Regression
from skbayests.model._design import Design, Season
from skbayests.sampling._pacf import to_coefficients, uniform_region_shapes
from skbayests.sampling._run import Run
from tests.calibration.harness import (
    Trial,
    assert_calibrated,
    assert_rejected,
    log_likelihoods,
)
from tests.forecasters import hyperparameters, observations

pytestmark = pytest.mark.slow

N, SIGMA_DF, N_TRIALS = 24, 8.0, 800


def prior(**changes):
    proper = ARPrior(pacf_sd=0.5, sigma_scale=1, sigma_df=SIGMA_DF, intercept_scale=1)
    return hyperparameters(proper.set_params(**changes))


FIXED = ARModel(orders=range(3, 4), prior=prior())
FLAT = replace(FIXED, prior=prior(pacf_sd="flat", initial="flat"))
AUTO = replace(FIXED, orders=range(3), differences=(0, 1, 2))


def cut(distribution, low, high, rng, size=None):
    return distribution.ppf(
        rng.uniform(distribution.cdf(low), distribution.cdf(high), size)
    )


def choose(options, weights, rng):
    return rng.choice(options, p=np.array(weights) / np.sum(weights))


def simulate(spec, regression, rng):
    """Draw from the prior, then from the model as the documentation states it."""
    prior = spec.prior
    d = choose(
        spec.differences, np.exp(log_model_prior(N, np.array(spec.differences), 0)), rng
    )
    p = choose(spec.orders, np.exp(log_model_prior(N, 0, np.array(spec.orders))), rng)
    if prior.pacf_sd == "flat":
        partials = 2 * rng.beta(*uniform_region_shapes(p)) - 1
    elif prior.pacf_sd == "auto":  # as it is for a short series
        lags = np.arange(1, p + 1)
        partials = cut(
            stats.t(2, (0.7, 0.4, -0.7)[d] * (lags == 1), 0.1 / lags), -1, 1, rng, p
        )
    else:
        partials = cut(stats.norm(0, prior.pacf_sd), -1, 1, rng, p)
    sigma = np.sqrt(SIGMA_DF / rng.chisquare(SIGMA_DF))
    intercept = rng.normal() * spec.intercepts[d]
    nu = cut(stats.gamma(2, scale=10), 2, np.inf, rng)
    rate = rng.beta(1, 49)
    coefficients = rng.normal(0, rng.choice(regression.prior_sds))
    fitted = coefficients @ regression.columns
    w = rng.normal(*regression.start, N) - fitted
    first = spec.differences[-1] + spec.orders[-1] * (prior.initial == "flat")
    for t in range(first, N):
        known, w[t] = min(t - d, p), 0.0
        differenced = np.diff(w[: t + 1], d)[::-1]
        mean = intercept + to_coefficients(partials[:known]) @ (
            differenced[1 : known + 1] - intercept
        )
        shock = rng.standard_t(nu) if spec.student_t else rng.normal()
        w[t] = (
            mean
            + sigma * shock / np.sqrt(np.prod(1 - partials[known:] ** 2))
            - differenced[0]
        )
    outliers = spec.outliers * (rng.random(N) < rate) * 5 * rng.standard_t(3, N)
    ar = np.pad(to_coefficients(partials), (0, spec.orders[-1] - p))
    truth = {"ar": ar, "sigma": sigma, "intercept": intercept, "nu": nu, "p": p, "d": d}
    truth |= {"outlier_rate": rate, "season": coefficients, "_tail": (w + fitted)[-2:]}
    return w + fitted + outliers, truth


def trial(model, latents=False, n_new=0):
    """``latents`` adds a season and gaps; ``n_new`` values come in an update."""
    design = Design({"season": Season(2 * np.pi, 1)} if latents else {})
    columns = design.columns(observations(np.zeros(N))).T.copy()
    sds = (
        np.array([[0.2, 0.1], [1.0, 0.5], [3.0, 2.0]]) if latents else np.empty((1, 0))
    )
    guess = np.zeros(len(columns))
    regression = Regression(None, columns, sds, guess, np.ones(3), (0, 3), 0, 1, design)
    constants = regression.state() | {"differences": model.differences, "log": False}
    constants["is_robust"] = False  # the sampler is tested on all that the prior gives
    thin = 50 if model.metropolis or latents else 15

    def fit(values, run, start=None):
        known = columns[:, : len(values)].copy()
        series = replace(regression, values=values, columns=known)
        draws, state = model.sample(series, observations(values), run, start)
        return LinearPosterior(draws, state | constants, design)

    def run(rng):
        values, truth = simulate(model, regression, rng)
        values[[1, 9, 10, 11, N - 2] if latents else []] = np.nan
        run = Run(n_draws=40 * thin, n_warmup=200, seed=int(rng.integers(2**62)))
        start = fit(values[:-n_new], replace(run, n_draws=5)) if n_new else None
        posterior = fit(values, replace(run, generation=1), start)
        draws, data = posterior.flat_draws(40), observations(values)
        truth = {name: x for name, x in truth.items() if name in draws}
        if "_tail" in draws:
            draws["_tail"] = draws["_tail"][:, -2:]
        return Trial(
            truth, draws, lambda x: x | log_likelihoods(posterior, x, data, n_new)
        )

    return run


def drop_the_jacobian(chain):
    """It is that from the partial autocorrelations to the coefficients."""
    chain.spec.constants["uniform"] = True


def miscount_degrees_of_freedom(chain):
    chain.spec.constants["sigma_df"] = SIGMA_DF + 4


def forget_the_priors_constants(chain):
    chain.spec.log_normalisers[:] = 0


def skip_the_gaps(chain):
    chain.latents = chain.latents._replace(missing=chain.latents.missing[:0])


def never_draw_the_tails(chain):
    chain.spec.constants["student_t"] = False


def never_draw_outliers(chain):
    chain.runs = None


ROBUST = {"student_t": True, "outliers": True}
CASES = {
    "gibbs": (trial(FIXED), drop_the_jacobian),
    "gibbs, flat prior": (trial(FLAT), miscount_degrees_of_freedom),
    "metropolis": (trial(replace(FLAT, metropolis=True)), miscount_degrees_of_freedom),
    "orders": (
        trial(replace(AUTO, prior=prior(pacf_sd="auto"))),
        forget_the_priors_constants,
    ),
    "regression and gaps": (
        trial(replace(FIXED, differences=(1,)), True),
        skip_the_gaps,
    ),
    "student_t": (trial(replace(FIXED, student_t=True)), never_draw_the_tails),
    "outliers": (trial(replace(FIXED, outliers=True)), never_draw_outliers),
    "everything": (trial(replace(AUTO, **ROBUST), True), skip_the_gaps),
    "update": (trial(AUTO, n_new=4), forget_the_priors_constants),
}


@pytest.mark.parametrize("case", CASES)
def test_calibrated(case):
    assert_calibrated(CASES[case][0], N_TRIALS)


@pytest.mark.parametrize("case", CASES)
def test_a_broken_variant_is_rejected(case, monkeypatch):
    def warm_up(chain, n_sweeps, honest=ARChain.warm_up):
        CASES[case][1](chain)
        honest(chain, n_sweeps)

    monkeypatch.setattr(ARChain, "warm_up", warm_up)
    assert_rejected(CASES[case][0], N_TRIALS)

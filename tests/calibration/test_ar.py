from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from skbayests import ARPrior
from skbayests.ar._chain import ARChain
from skbayests.ar._problem import Specification, build_problem
from skbayests.linear._orders import log_model_prior
from skbayests.linear._regression import Regression
from skbayests.sampling._pacf import to_coefficients, uniform_region_shapes
from tests.calibration.harness import assert_calibrated, assert_rejected

N, SIGMA_DF = 24, 8.0
INTERCEPTS = (True, True, False)
FIXED = Specification(range(3, 4), (0,), INTERCEPTS)
AUTO = Specification(range(3), (0, 1, 2), INTERCEPTS)
PROPER = ARPrior(pacf_sd=0.5, sigma_scale=1.0, sigma_df=SIGMA_DF, intercept_scale=1.0)
FLAT = PROPER.clone().set_params(pacf_sd="flat", initial="flat")


def cut(law, low, high, rng, size=None):
    return law.ppf(rng.uniform(law.cdf(low), law.cdf(high), size))


def choose(options, weights, rng):
    return rng.choice(options, p=np.array(weights) / np.sum(weights))


def simulate(spec, prior, regression, rng):
    """Draw from the prior, then from the model as the documentation states it."""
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
    intercept = rng.normal() * INTERCEPTS[d]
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


def trial(spec, prior=PROPER, latents=False, fault=None):
    columns = np.array([np.cos(np.arange(N)), np.sin(np.arange(N))])[: 2 * latents]
    sds = np.array([[0.2, 0.1], [1.0, 0.5], [3.0, 2.0]])[
        : 1 + 2 * latents, : 2 * latents
    ]
    none = np.empty(0)
    regression = Regression(
        none,
        columns,
        sds,
        np.zeros(len(columns)),
        np.ones(3),
        (0.0, 3.0),
        0.0,
        1.0,
        none,
        none,
    )

    def run(rng):
        values, truth = simulate(spec, prior, regression, rng)
        values[[1, 9, 10, 11, N - 2] if latents else []] = np.nan
        series = replace(regression, values=values)
        chain = ARChain(series, spec, build_problem(series, spec, prior), rng)
        if fault:
            fault(chain)
        chain.warm_up(200)
        draws = chain.draw(40, 50 if spec.metropolis or latents else 15)
        pairs = {}
        for name, x in draws.items():
            for k in range(1, np.size(truth[name]) + 1):
                pairs[f"{name} {k}"] = (
                    np.ravel(truth[name])[-k],
                    x.reshape(40, -1)[:, -k],
                )
        return tuple(
            {name: pair[side] for name, pair in pairs.items()} for side in (0, 1)
        )

    return run


def miscount_degrees_of_freedom(chain):
    chain.problem.constants["sigma_df"] += 4


def forget_the_priors_constants(chain):
    chain.problem.log_normalisers[:] = 0


def skip_the_gaps(chain):
    chain.latents = chain.latents._replace(missing=chain.latents.missing[:0])


def never_draw_the_tails(chain):
    chain.problem.constants["student_t"] = False


def never_draw_outliers(chain):
    chain.runs = None


CASES = {
    "gibbs": ((FIXED,), miscount_degrees_of_freedom),
    "gibbs, flat prior": ((FIXED, FLAT), miscount_degrees_of_freedom),
    "metropolis": (
        (replace(FIXED, metropolis=True), FLAT),
        miscount_degrees_of_freedom,
    ),
    "orders": (
        (AUTO, PROPER.clone().set_params(pacf_sd="auto")),
        forget_the_priors_constants,
    ),
    "regression and gaps": (
        (replace(FIXED, differences=(1,)), PROPER, True),
        skip_the_gaps,
    ),
    "student_t": ((replace(FIXED, student_t=True),), never_draw_the_tails),
    "outliers": ((replace(FIXED, outliers=True),), never_draw_outliers),
    "everything": (
        (replace(AUTO, student_t=True, outliers=True), PROPER, True),
        skip_the_gaps,
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_calibrated(case):
    assert_calibrated(trial(*CASES[case][0]), 800)


@pytest.mark.parametrize("case", CASES)
def test_a_broken_variant_is_rejected(case):
    arguments, fault = CASES[case]
    assert_rejected(trial(*arguments, fault=fault), 300)

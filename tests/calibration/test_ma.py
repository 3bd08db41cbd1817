"""ABC is approximate, so these trials use series of a realistic length.

The default prior of σ and of the regression is nearly flat and follows the data.
Their posteriors are then those of pivots, so any wide law serves to draw them.
"""

import numpy as np
import pytest

from skbayests import MAPrior
from skbayests.linear._orders import log_model_prior
from skbayests.ma import _abc as abc
from skbayests.ma import _two_step as two_step
from skbayests.ma._candidate import Specification
from skbayests.ma._conditional import Conditional
from skbayests.ma._model import sample
from skbayests.sampling._run import Run
from skbayests.sampling._types import Observations
from tests.calibration.harness import assert_calibrated, assert_rejected

N = 120


def trial(orders, d=0, prior=None, extras=False, n_simulations=4000, **options):
    prior = prior or MAPrior()
    spec = Specification(orders, (d,), (True,) * 3, n_simulations, **options)

    def run(rng):
        weights = np.exp(log_model_prior(N, d, np.array(orders)))
        q = rng.choice(orders, p=weights / weights.sum())
        ma = abc.to_ma(abc.draw_prior(1, q, rng))[0]
        sigma = (prior.sigma_rate or 5) / rng.gamma(prior.sigma_shape or 5)
        intercept, effect = sigma * rng.normal(size=2)
        y = intercept + sigma * np.convolve(rng.normal(size=N + q), [1, *ma], "valid")
        y, X = y.cumsum() if d else y, rng.normal(size=(N, 1 * extras))
        if extras:
            y += effect * X[:, 0]
            y[rng.choice(N, 12)] = np.nan
        run = Run(n_draws=100, seed=int(rng.integers(2**32)))
        draws = sample(Observations(y, X), spec, prior, run, None).pooled()
        truth = {"sigma": sigma, "intercept": intercept}
        truth |= {"q": q} if len(orders) > 1 else {}
        if extras:
            truth["coef"], draws["coef"] = effect, draws["coef"][:, 0]
        for k in range(orders[-1]):
            truth[f"ma {k}"] = ma[k] if k < q else 0.0
            draws[f"ma {k}"] = draws["ma"][:, k]
        return truth, draws

    return run


def skip_the_adjustment(patch):
    patch.setattr(abc, "adjusted", lambda points, discrepancies: points)


def plug_in_the_regression(patch):
    draw = Conditional.draw_coefficients
    patch.setattr(
        Conditional, "draw_coefficients", lambda self, s, rng: draw(self, 0 * s, rng)
    )


def use_the_printed_region(patch):
    draw_prior = abc.draw_prior

    def positive(size, q, rng):
        return (
            np.abs(draw_prior(size, q, rng)) if size > 1 else draw_prior(size, q, rng)
        )

    patch.setattr(abc, "draw_prior", positive)


def drop_the_evidence(patch):
    sample_class = abc.Sample
    patch.setattr(abc, "Sample", lambda *parts: sample_class(*parts[:3], 0.0))


def misweigh_sigma(patch):
    patch.setattr(
        two_step, "chances_of_a_match", lambda sigmas, shape, rate: sigmas**10
    )


PAPER = {"statistic": "acf", "adjust": False}
CASES = {
    "rounds": ({"orders": range(2, 3)}, skip_the_adjustment),
    "covariates and gaps": (
        {"orders": range(1, 2), "d": 1, "extras": True},
        plug_in_the_regression,
    ),
    "model choice": ({"orders": range(3)}, drop_the_evidence),
    "rejection, direct": (
        {"orders": range(1, 2), "direct": True, **PAPER},
        use_the_printed_region,
    ),
    "two steps": (
        {"orders": range(1, 2), "prior": MAPrior(sigma_shape=6, sigma_rate=5), **PAPER},
        misweigh_sigma,
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_calibrated(case):
    assert_calibrated(trial(**CASES[case][0]), 300)


@pytest.mark.parametrize("case", CASES)
def test_a_broken_variant_is_rejected(case, monkeypatch):
    arguments, fault = CASES[case]
    fault(monkeypatch)
    assert_rejected(trial(**arguments), 150)

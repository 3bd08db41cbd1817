"""ABC is approximate, so these trials use series of a realistic length.

The default prior of σ and of the regression is nearly flat and follows the data.
Their posteriors are then those of pivots, so any wide distribution serves to draw them.

ABC alone conditions θ on a summary, not on the series. The log likelihood that is then
ranked is the summary's, taken as normal around its limit.
"""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from scipy import linalg

from skbayests import MAPrior
from skbayests.linear._auto_prior import log_model_prior
from skbayests.linear._regression import Regression
from skbayests.ma import _abc as abc
from skbayests.ma import _model
from skbayests.ma import _tempering as tempering
from skbayests.ma._candidate import Candidate
from skbayests.ma._conditional import WEAK_GUESS, Conditional
from skbayests.ma._model import MAModel
from skbayests.ma._tempering import Particles
from skbayests.model._design import Design
from skbayests.model._observations import Observations
from skbayests.sampling._pacf import to_partials
from skbayests.sampling._run import Run
from tests.calibration.harness import (
    FIT,
    Trial,
    assert_calibrated,
    assert_rejected,
    log_likelihoods,
)
from tests.forecasters import hyperparameters, observations

pytestmark = pytest.mark.slow

N, N_TRIALS = 120, 300
NAMES = "d", "ma", "sigma", "intercept"


def model_of(orders, prior=None, exact=False, **options):
    prior = hyperparameters(prior or MAPrior())
    return MAModel(
        orders=orders, prior=prior, n_simulations=4000, exact=exact, **options
    )


def draw_from_prior(model, rng):
    grid = np.array([(d, q) for d in model.differences for q in model.orders])
    weights = np.exp([log_model_prior(N, d, q) for d, q in grid])
    d, q = rng.choice(grid, p=weights / weights.sum())
    ma = np.pad(abc.to_ma(abc.draw_prior(1, q, rng))[0], (0, model.orders[-1] - q))
    sigma = (model.prior.sigma_rate or 5) / rng.gamma(model.prior.sigma_shape or 5)
    intercept, effect = sigma * rng.normal(0, [min(model.prior.intercept_scale, 1), 1])
    truth = {"ma": ma, "sigma": sigma, "intercept": intercept * model.intercepts[d]}
    return truth | {"coef": np.array([effect]), "d": d, "q": q}


CANDIDATES = {}  # the latest for each d


@pytest.fixture(autouse=True)
def keep_candidates(monkeypatch):
    def candidate(regression, d, *arguments):
        CANDIDATES[d] = Candidate(regression, d, *arguments)
        return CANDIDATES[d]

    monkeypatch.setattr(_model, "Candidate", candidate)
    # The prior of a short series all but rules out d = 2, and guesses σ from the data.
    monkeypatch.setattr(Candidate, "_sigma_guess", lambda _: WEAK_GUESS)
    monkeypatch.setattr(
        Candidate, "_log_prior", lambda x, q: log_model_prior(N, x.d, q)
    )


def measure_by_summary(model):
    observed = np.zeros((3, model.orders[-1]))
    for d in model.differences:
        observed[d] = CANDIDATES[d].target

    def measure(draws):
        ma, target = draws["ma"], observed[draws.get("d", model.differences[0])]
        if model.statistic == "durbin":
            gaps = to_partials(-ma) - np.tanh(target)
        else:  # the autocorrelation of an MA(1)
            gaps = ma / (1 + ma**2) - target
        return draws | {FIT: -(gaps**2).sum(axis=1)}

    return measure


def as_trial(truth, draws, measure):
    return Trial(
        {name: x for name, x in truth.items() if name in draws}, draws, measure
    )


def trial(model, extras=False, n_new=0):
    """``extras`` adds a covariate and gaps; ``n_new`` values come in an update."""

    def run(rng):
        truth = draw_from_prior(model, rng)
        shocks = truth["sigma"] * rng.normal(size=N + model.orders[-1])
        y = truth["intercept"] + np.convolve(shocks, [1, *truth["ma"]], "valid")
        y, X = y.cumsum() if truth["d"] else y, rng.normal(size=(N, 1 * extras))
        if extras:
            y += X @ truth["coef"]
            y[rng.choice(N, 12)] = np.nan
        run, data = Run(n_draws=100, seed=int(rng.integers(2**32))), Observations(y, X)
        start = model.fit(observations(y[:-n_new]), run) if n_new else None
        posterior = model.fit(data, replace(run, generation=1), start)

        def by_series(draws):
            return draws | log_likelihoods(posterior, draws, data)

        measure = by_series if model.exact else measure_by_summary(model)
        return as_trial(truth, posterior.flat_draws(), measure)

    return run


def trial_of_differences(rng, n=12, exact=False):
    """A short series leaves d in doubt. Its evidence needs the prior's true width."""
    prior = MAPrior(intercept_scale=0.3)
    model = model_of(range(1, 2), prior, exact, differences=(0, 1, 2))
    truth = draw_from_prior(model, rng)
    d, theta, sigma = truth["d"], truth["ma"][0], truth["sigma"]
    root = sigma * linalg.cholesky(
        linalg.toeplitz([1 + theta**2, theta, *np.zeros(n - d - 2)]), lower=True
    )
    # Every d takes the first two values as given.
    first, shocks = sigma * rng.normal(size=2), rng.normal(size=n - d)
    known = np.diff(first, d) - truth["intercept"]
    shocks[: 2 - d] = np.linalg.solve(root[: 2 - d, : 2 - d], known)
    y = truth["intercept"] + root @ shocks
    for k in reversed(range(d)):
        y = np.append(np.diff(first, k)[0], y).cumsum()
    no_columns = np.empty((0, n)), np.empty((1, 0)), np.empty(0)
    regression = Regression(y, *no_columns, np.ones(3), (0, 1e3), 0, 1, Design({}))
    run = Run(n_draws=100, seed=int(rng.integers(2**32)))
    draws = model.sample(regression, observations(y), run, None)[0]

    def by_series(x):
        """Return the density of the values after the first two, given those."""
        fits = []
        for d, (theta,), sigma, mean in zip(*map(x.get, NAMES), strict=True):
            row = sigma**2 * np.array([1 + theta**2, theta, *np.zeros(n - d - 2)])
            root = np.linalg.cholesky(linalg.toeplitz(row))
            shocks = np.linalg.solve(root, np.diff(y, d) - mean)
            fits.append(-(shocks**2 / 2 + np.log(root.diagonal()))[2 - d :].sum())
        return x | {FIT: np.array(fits)}

    measure = by_series if exact else measure_by_summary(model)
    spreads = np.array([np.diff(y, d).std() for d in range(3)])
    return as_trial(
        truth,
        {name: x[0] for name, x in draws.items()},
        lambda x: measure(x) | {"spread of the differences": spreads[x["d"]]},
    )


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
    sample_class = abc.WeightedDraws
    patch.setattr(abc, "WeightedDraws", lambda *parts: sample_class(*parts[:3], 0.0))


def misweigh_sigma(patch):
    patch.setattr(abc, "chances_of_a_match", lambda sigmas, shape, rate: sigmas**10)


def drop_the_importance_weights(patch):
    sample_class = abc.WeightedDraws

    def unweighted(points, weights, *rest):
        return sample_class(points, np.ones(len(weights)), *rest)

    patch.setattr(abc, "WeightedDraws", unweighted)


def score_each_d_on_all_its_values(patch):
    def build(contrasts, ma, prior_sds, skip, *rest, honest=Conditional.build):
        return honest(contrasts, ma, prior_sds, 0, *rest)

    patch.setattr(Conditional, "build", build)


def stop_half_way(patch):
    def excess(self, angles, heights, honest=Particles._excess):
        return honest(self, angles, heights / 2)

    patch.setattr(Particles, "_excess", excess)


def drop_the_priors_constant(patch):
    def log_prior(angles, honest=tempering._log_prior):
        return honest(angles) + 2 * angles.shape[1]

    patch.setattr(tempering, "_log_prior", log_prior)


PAPER = {"statistic": "acf", "adjust": False}
GAMMA = MAPrior(sigma_shape=6, sigma_rate=5)
CASES = {
    "exact": (trial(model_of(range(3, 4), exact=True), extras=True), stop_half_way),
    "exact, model choice": (
        trial(model_of(range(3), exact=True)),
        drop_the_priors_constant,
    ),
    "exact, differences": (
        partial(trial_of_differences, exact=True),
        score_each_d_on_all_its_values,
    ),
    "rounds": (trial(model_of(range(2, 3))), skip_the_adjustment),
    "covariates and gaps": (
        trial(model_of(range(1, 2), differences=(1,)), extras=True),
        plug_in_the_regression,
    ),
    "model choice": (trial(model_of(range(3))), drop_the_evidence),
    "differences": (trial_of_differences, score_each_d_on_all_its_values),
    "update": (trial(model_of(range(2, 3)), n_new=40), drop_the_importance_weights),
    "rejection, direct": (
        trial(model_of(range(1, 2), direct=True, **PAPER)),
        use_the_printed_region,
    ),
    "two steps": (trial(model_of(range(1, 2), GAMMA, **PAPER)), misweigh_sigma),
}


@pytest.mark.parametrize("case", CASES)
def test_calibrated(case):
    assert_calibrated(CASES[case][0], N_TRIALS)


@pytest.mark.parametrize("case", CASES)
def test_a_broken_variant_is_rejected(case, monkeypatch):
    CASES[case][1](monkeypatch)
    assert_rejected(CASES[case][0], N_TRIALS)

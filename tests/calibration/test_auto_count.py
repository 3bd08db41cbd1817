import math
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from skbayests.counts.auto import _chain, _model, _parameters
from skbayests.counts.auto._coordinates import (
    GROUP,
    INFORMATION,
    LOCATION,
    ORIGIN,
    _unit,
)
from skbayests.counts.auto._model import AutoCountModel
from skbayests.counts.auto._parameters import COEFFICIENTS, SCALARS
from skbayests.counts.auto._prior import Prior
from skbayests.counts.auto._trend import Clock
from skbayests.model._design import Design, Season
from skbayests.model._observations import Observations
from skbayests.sampling import _hamiltonian, _normal_proposal
from skbayests.sampling._jit import inlined
from skbayests.sampling._rejuvenation import Mixture
from skbayests.sampling._run import Run
from tests.calibration.harness import (
    Trial,
    assert_calibrated,
    assert_rejected,
    log_likelihoods,
    recompiled,
)
from tests.counts.auto import twin
from tests.forecasters import plain_covariate

pytestmark = pytest.mark.slow

N, N_TRIALS = 40, 400
SAMPLERS = Counter()
# Location, scale and information. Every part of the model is often present.
ENTRIES = {
    "BASE_RATE": (1.5, 0.6, 50.0),
    "FIRST_LEVEL": (1.5, 0.6, 3.0),
    "DRIFT": (0.0, 3.0, 5.0),
    "PERSISTENCE": (0.0, 1.2, 0.0),
    "LAST_SHARE": (0.0, 1.0, 0.0),
    "SLOW_SHARE": (0.0, 1.0, 0.0),
    "FAST_DECAY": (0.5, 1.0, 0.0),
    "SLOW_DECAY": (2.5, 1.0, 0.0),
    "MOMENTUM": (-1.0, 1.0, 0.0),
    "VOLATILITY": (0.0, 1.0, 0.0),
    "BURST_PROBABILITY": (-2.0, 1.0, 0.0),
    "ZERO_PROBABILITY": (-2.5, 1.0, 0.0),
    "SEASON_SCALE": (-2.0, 1.0, 0.0),
    "LONG_SEASON_SCALE": (-2.0, 1.0, 0.0),
    "COVARIATE_SCALE": (-2.0, 1.0, 0.0),
    "DRIFT_SCALE": (-1.5, 1.0, 0.0),
    "LINEAR": (-0.2, 0.4, 0.0),
    "QUADRATIC": (-3.5, 1.0, 0.0),
    "BURST_WIDTH": (1.5, 0.7, 0.0),
    "BURST_LIFT": (-0.5, 0.8, 0.0),
    "OUTBREAK_LEVEL": (2.0, 0.8, 0.0),
}
NAMES = [*sorted(ENTRIES, key=vars(_parameters).get), "cos", "sin", "coef"]
TABLE = np.zeros((5, len(NAMES)))
TABLE[:3] = np.transpose([ENTRIES.get(name, (0.0, 1.0, 50.0)) for name in NAMES])
TABLE[ORIGIN, :2] = 1.7
TABLE[GROUP, NAMES.index("DRIFT")] = NAMES.index("DRIFT_SCALE")
TABLE[GROUP, -3:] = [
    NAMES.index(f"{x}_SCALE") for x in ("SEASON", "SEASON", "COVARIATE")
]
PRIOR = Prior(
    TABLE,
    ceiling=30.0,
    design=Design(
        {
            "season": Season(3, 1),
            "coef": plain_covariate(),
        }
    ),
    pilot=np.concatenate([[0, 0], TABLE[0, 2:-3], [0, 0, 0]]),
    modes=np.array([[[0, -3, 0.5], [1.5, 1, 0.5]], [[-1, -1.5, -0.3], [1, 0.7, 0.5]]]),
    clock=Clock(np.array([0.0, N / 2, N]), np.array([-0.6, 0.0, 0.3])),
)


# Counts near 1, as spare parts have.
SPARSE = replace(PRIOR, table=TABLE.copy(), ceiling=10.0)
SPARSE.table[LOCATION, :2], SPARSE.table[ORIGIN, :2] = -0.3, 0.0
SPARSE.table[INFORMATION] /= 5


def trial(missing=(), n_new=0, prior=PRIOR, stock=np.inf):
    model = AutoCountModel(prior=prior)
    layout = SCALARS.with_vectors(**PRIOR.design.sizes)

    def run(rng):
        truth = twin.draw_from_prior(prior.table, rng)
        data = Observations(np.empty(N), rng.normal(size=(N, 1)))
        columns = PRIOR.design.columns(data)
        ages = np.interp(np.arange(N), *prior.clock)
        data.values[:] = twin.simulate(truth, columns, prior.ceiling, rng, ages)
        data.values[list(missing)] = np.nan
        sales, censored = np.minimum(data.values, stock), data.values >= stock
        data = replace(data, values=sales, censored=censored)
        run = Run(n_draws=200, n_warmup=100, seed=int(rng.integers(2**62)))
        old = data.only(np.arange(N) < N - n_new)
        posterior = model.fit(old, run)
        if n_new:
            known = replace(data, n_sampled=N - n_new)
            posterior = model.fit(known, replace(run, generation=1), posterior)
        SAMPLERS["weights" if "pareto_k" in posterior.state else "chains"] += 1
        return Trial(
            layout.unpack(truth),
            layout.unpack(layout.pack(posterior.flat_draws(40))),
            lambda x: x | log_likelihoods(posterior, x, data, n_new),
        )

    return run


def accept_every_proposal(patch):
    def uniforms(noise, honest=_hamiltonian.ndtr):
        return honest(noise) * [1, 1, 0, 1, 0]  # those that decide acceptance

    patch.setattr(_hamiltonian, "ndtr", uniforms)


def drop_the_jacobian(patch):
    """It is that of the coefficients' units, which depend on their prior scale."""
    honest = _chain.log_posterior

    @inlined
    def log_posterior(series, position, gradient, outputs):
        total = honest(series, position, gradient, outputs)
        for i in range(COEFFICIENTS, len(position)):
            total -= math.log(_unit(series.table, outputs, i)[0])
        return total

    patch.setattr(_chain, "log_posterior", log_posterior)
    patch.setattr(_chain, "sweep", recompiled(_chain.sweep))


def fill_gaps_with_a_guess(patch):
    patch.setattr(_chain, "sweep_with_gaps", lambda gaps, rng, *x: _chain.sweep(*x))


def take_bounds_for_missing_counts(patch):
    honest = _chain.Gaps.of
    patch.setattr(_chain.Gaps, "of", lambda rows, x, work: honest(rows, 0 * x, work))


def carry_draws_over_unweighted(patch):
    honest = _model.carry_over
    patch.setattr(_model, "carry_over", lambda x, w, rng: honest(x, 0 * w, rng))


def leave_the_proposal_out_of_the_weights(patch):
    def flat(points, components, n_blocks, n_new, log_sums):
        log_sums[:] = -0.5 * (points**2).sum(axis=1)  # as if it were the prior

    patch.setattr(_normal_proposal, "add_densities", flat)


def leave_the_mixture_out_of_the_steps(patch):
    honest = Mixture.place
    patch.setattr(
        Mixture,
        "place",
        lambda *x: honest(*x)._replace(log_densities=np.zeros(len(x[1]))),
    )


def always_rejuvenated(*arguments, rejuvenate, honest=_model.run_chains, **options):
    draws, state = honest(*arguments, **options)
    return next(rejuvenate(draws), draws), state


def choose_the_sampler(case, patch):
    SAMPLERS.clear()
    if case == "rejuvenated":
        patch.setattr(_model, "run_chains", always_rejuvenated)
    if case != "sparse":
        patch.setattr(_model, "weighted_draws", lambda *_: None)


CASES = {
    "sparse": trial(prior=SPARSE),
    "complete": trial(),
    "rejuvenated": trial(),
    "gaps": trial([2, 5, 6, 10, *range(15, 22), 26, 29, 30, 34, 38]),
    "censored": trial([9, 20, 21], stock=np.resize([4, 6, 2, 9, 3, 5, 30], N)),
    "update": trial(n_new=3),
}


@pytest.mark.parametrize("case", CASES)
def test_calibrated(case, monkeypatch):
    choose_the_sampler(case, monkeypatch)
    assert_calibrated(CASES[case], N_TRIALS)
    assert (SAMPLERS["weights"] > 0.9 * N_TRIALS) == (case == "sparse")


@pytest.mark.parametrize(
    ("case", "fault"),
    [
        ("sparse", leave_the_proposal_out_of_the_weights),
        ("complete", accept_every_proposal),
        ("complete", drop_the_jacobian),
        ("rejuvenated", leave_the_mixture_out_of_the_steps),
        ("gaps", fill_gaps_with_a_guess),
        ("censored", take_bounds_for_missing_counts),
        ("censored", fill_gaps_with_a_guess),
        ("update", carry_draws_over_unweighted),
    ],
)
def test_a_broken_variant_is_rejected(case, fault, monkeypatch):
    choose_the_sampler(case, monkeypatch)
    fault(monkeypatch)
    assert_rejected(CASES[case], N_TRIALS)

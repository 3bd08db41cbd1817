"""The smoother's sampler, untempered, on series that its twin simulates."""

from dataclasses import replace

import numpy as np
import pytest

from skbayests.ets import _model
from skbayests.ets._model import SmootherModel
from skbayests.ets._prior import Prior
from skbayests.ets._system import filtered, system_of
from skbayests.sampling._convergence import Sample
from skbayests.sampling._importance import KeptPoints
from skbayests.sampling._run import Run
from skbayests.sampling._student_proposal import StudentMixture
from tests.calibration.harness import (
    FIT,
    Trial,
    assert_calibrated,
    assert_rejected,
)
from tests.ets import twin

pytestmark = pytest.mark.slow

N, N_TRIALS = 24, 400


def trial(gaps=(), tempering=1.0, n_new=0, **setting):
    """It takes the default number of draws, since fewer have a larger bias."""
    blank, frame = twin.setting(N, **setting)
    blank.values[list(gaps)] = np.nan
    prior = Prior(frame)
    model = SmootherModel(sqrt=False, tempering=tempering, frame=frame)

    def run(rng):
        kind = rng.choice(len(prior.mixture.shares), p=prior.mixture.shares)
        point = rng.normal(prior.mixture.means[kind], prior.mixture.sds[kind])
        truth = prior.named(point[None])
        values = twin.run(frame.series(blank), system_of(truth, frame), 0, rng)[0]
        data = replace(blank, values=values + frame.baseline(blank))
        run = Run(1000, seed=int(rng.integers(2**32)))
        posterior = model.fit(data.only(np.arange(N) < N - n_new), run)
        if n_new:
            known = replace(data, n_sampled=N - n_new)
            posterior = model.fit(known, replace(run, generation=1), posterior)

        def with_fit(draws):
            found = filtered(frame.series(data), system_of(draws, frame))
            return draws | {FIT: found.log_likelihoods}

        return Trial(
            {name: x[0] for name, x in truth.items()},
            posterior.flat_draws(19),
            with_fit,
        )

    return run


@pytest.mark.parametrize(
    "case",
    [
        trial(),
        trial([3, 11, 12, 13], period=4, n_covariates=1),
        trial(period=4, n_covariates=1, has_cycle=True),
        trial(n_new=2),
    ],
    ids=["complete", "season, covariate and gaps", "cycle", "update"],
)
def test_calibrated(case):
    assert_calibrated(case, N_TRIALS)


def test_the_tempered_posterior_is_not_the_true_one():
    assert_rejected(trial(tempering=0.5), N_TRIALS)


def test_a_broken_variant_is_rejected(monkeypatch):
    monkeypatch.setattr(
        StudentMixture, "density", lambda self, points: np.ones(len(points))
    )
    assert_rejected(trial(), N_TRIALS)


def test_an_update_that_forgets_where_its_points_came_from_is_rejected(monkeypatch):
    monkeypatch.setattr(_model, "KeptPoints", lambda x, y: KeptPoints(x, 0 * y))
    monkeypatch.setattr(_model, "_KEPT_A_DRAW", 1e-3)
    monkeypatch.setattr(Sample, "is_enough", lambda *_: True)
    assert_rejected(trial(n_new=2), N_TRIALS)

import numpy as np

from skbayests.counts.auto import _chain
from skbayests.counts.auto import _dynamics as model
from skbayests.counts.auto._coordinates import GROUP, ORIGIN
from skbayests.counts.auto._model import sample
from skbayests.counts.auto._prior import Prior
from skbayests.sampling._run import Run
from skbayests.sampling._types import Observations
from tests.calibration.harness import assert_calibrated, assert_rejected
from tests.counts.auto import twin

N = 40
# Location, scale and information. Every part of the model is often present.
ENTRIES = {
    "BASE_RATE": (1.5, 0.6, 50.0),
    "FIRST_LEVEL": (1.5, 0.6, 3.0),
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
    "COVARIATE_SCALE": (-2.0, 1.0, 0.0),
    "LINEAR": (-0.2, 0.4, 0.0),
    "QUADRATIC": (-3.5, 1.0, 0.0),
    "BURST_WIDTH": (1.5, 0.7, 0.0),
}
NAMES = [*sorted(ENTRIES, key=lambda name: getattr(model, name)), "cos", "sin", "coef"]
TABLE = np.zeros((5, len(NAMES)))
TABLE[:3] = np.transpose([ENTRIES.get(name, (0.0, 1.0, 50.0)) for name in NAMES])
TABLE[ORIGIN, :2] = 1.7
TABLE[GROUP, -3:] = model.SEASON_SCALE, model.SEASON_SCALE, model.COVARIATE_SCALE
PRIOR = Prior(
    TABLE,
    ceiling=30.0,
    centres=np.zeros(1),
    spreads=np.ones(1),
    pilot=np.concatenate([[0, 0], TABLE[0, 2:-3], [0, 0, 0]]),
    modes=np.array([[[0, -3, 0.5], [1.5, 1, 0.5]], [[-1, -1.5, -0.3], [1, 0.7, 0.5]]]),
)


def trial_with(missing):
    def trial(rng):
        truth = twin.draw_from_prior(TABLE, rng)
        data = Observations(np.empty(N), rng.normal(size=(N, 1)), period=3)
        data.values[:] = twin.simulate(truth, PRIOR.columns(data), PRIOR.ceiling, rng)
        data.values[missing] = np.nan
        run = Run(n_draws=200, n_warmup=100, seed=int(rng.integers(2**62)))
        draws = sample(data, run, prior=PRIOR).pooled(40)["_parameters"]
        return dict(zip(NAMES, truth, strict=True)), dict(
            zip(NAMES, draws.T, strict=True)
        )

    return trial


GAPS = [2, 5, 6, 10, *range(15, 22), 26, 29, 30, 34, 38]


def test_complete_series():
    assert_calibrated(trial_with([]), 400)


def test_series_with_gaps():
    assert_calibrated(trial_with(GAPS), 150)


def test_accepting_every_proposal_is_rejected(monkeypatch):
    def uniforms(noise, honest=_chain.ndtr):
        return honest(noise) * [1, 1, 0, 1, 0]  # those that decide acceptance

    monkeypatch.setattr(_chain, "ndtr", uniforms)
    assert_rejected(trial_with([]), 150)


def test_filling_gaps_with_a_guess_is_rejected(monkeypatch):
    monkeypatch.setattr(_chain, "redraw_missing", lambda *arguments: None)
    assert_rejected(trial_with(GAPS), 150)

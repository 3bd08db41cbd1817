"""Score a forecast against a job's true future distribution."""

import time
import warnings
from typing import NamedTuple

import numpy as np

from examples.known_truth.ingredients import Recipe
from examples.known_truth.truth import job_of
from examples.known_truth.uses import LEVELS, Forecast, asked_of, forecast

FAR_LOSS = 3.0  # times that of the true quantiles
_NARROWEST = 0.01  # of the widest true interval, since a closed period's has no width


class Score(NamedTuple):
    """``loss`` is the expected pinball loss over that of the true quantiles.

    ``faults`` says why the forecast is far off, and is empty if it is not.
    """

    loss: float
    faults: str


def score(found: Forecast, futures: np.ndarray) -> Score:
    """Compare a forecast with draws of the truth, which are as (step, draw)."""
    truth = np.quantile(futures, LEVELS, axis=1, method="inverted_cdf").T
    loss = _pinball(found.quantiles, futures) / _pinball(truth, futures)
    medians, widths = truth[:, LEVELS.index(0.5)], truth[:, -1] - truth[:, 0]
    widths = widths.clip(_NARROWEST * widths.max())
    lows, highs = found.quantiles[:, [0, -1]].T
    passes = {
        "loss": loss <= FAR_LOSS,
        "interval": ((lows <= medians) & (medians <= highs)).all(),
        "mean": (np.abs(found.means - futures.mean(axis=1)) <= widths).all(),
    }
    return Score(loss, " ".join(name for name, passed in passes.items() if not passed))


def _pinball(quantiles: np.ndarray, futures: np.ndarray) -> float:
    """Return its mean over all levels but the outermost two."""
    levels, errors = (
        np.array(LEVELS[1:-1]),
        futures[:, :, None] - quantiles[:, None, 1:-1],
    )
    return float(np.maximum(levels * errors, (levels - 1) * errors).mean())


def run(recipe: Recipe) -> dict[str, object]:
    """Return a recipe with its score, its warnings and its time. Errors are faults."""
    job, start = job_of(recipe), time.process_time()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = score(forecast(job), asked_of(job).futures)
        except Exception as error:
            result = Score(np.nan, repr(error))
    warned = " ".join(sorted({x.category.__name__ for x in caught}))
    costs = {"warnings": warned, "seconds": time.process_time() - start}
    return recipe._asdict() | result._asdict() | costs

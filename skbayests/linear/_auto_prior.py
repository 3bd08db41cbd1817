"""The prior of a fit whose orders or differences are "auto".

On the log scale the size of a step has a meaning, and a forecast is exponentiated.
Series that have grown fast seldom go on doing so, and still less often speed up. Those
that are volatile tend to turn back. And the large steps that a series took while it was
small say little about those that it takes now. Each leaning fades with the length,
by `shortness`.
"""

import math
from dataclasses import dataclass

import numpy as np

from skbayests.linear._regression import Regression
from skbayests.sampling._types import Array

_USUAL_DRIFT = 0.05  # these three are in logs, for one period
_DOUBTED_DRIFT = 0.06  # the most of a trend that is taken for noise
_VOLATILE = 0.2
_SHORT = 40  # values
# The chances of d = 0, 1 and 2, and the factor for each further lag.
_SHORT_MODELS, _LONG_MODELS = (0.15, 0.845, 0.005, 0.85), (0.4, 0.5, 0.1, 0.6)
_PLAIN_CAUTION, _CAUTION = 1.5, 1.15  # σ is guessed to be so many steps; in logs
_LEAST_SIGMA, _LARGEST_SIGMA = 1e-3, 12.0  # bounds of such a guess, in rough sds
_BELIEVED_DRIFT = 0.35  # a drift's least sd over its estimate: steady growth is real


def shortness(n: int) -> float:
    """Return 1 up to a length of 40, and then a weight that falls quickly to 0.

    A short series cannot choose its own orders, so under "auto" its priors lean on
    what such series are usually like: a damped trend. A long one speaks for itself.
    """
    return min(_SHORT / n, 1.0) ** 2


def log_model_prior(n: int, d: Array | int, order: Array | int) -> Array:
    """Return the log prior of a number of differences and an order, less a constant."""
    table = np.log([_SHORT_MODELS, _LONG_MODELS])
    blend = [shortness(n), 1 - shortness(n)] @ table
    return blend[:3][d] + blend[3] * order


def cautious_sigma(regression: Regression) -> tuple[float, float]:
    """Return a guess at σ, and its weight, for a series of unknown orders.

    A short series that has moved smoothly seldom goes on doing so. The guess is
    therefore the size of its steps, trend included.
    """
    steps = np.diff(regression.values - regression.guess @ regression.columns)
    steps = steps[~np.isnan(steps)]
    size = math.sqrt(steps @ steps / max(len(steps), 1))
    weight = 2 * shortness(len(regression.values))
    return min(max(_PLAIN_CAUTION * size, 1.0), _LARGEST_SIGMA), weight


@dataclass(frozen=True)
class LogPrior:
    """What the steps of a logged series suggest, in its `Regression`'s units.

    ``sigma`` is a guess with the weight of ``sigma_df`` observations. ``volatility``
    runs from 0, for a smooth or long series, to 1.
    """

    sigma: float
    sigma_df: float
    likely_sigma: float  # about what the guess and the steps give together
    volatility: float
    by_difference: tuple[float, float, float]  # added to the log prior of each d
    drift_precision: float
    least_drift_sd: float

    @classmethod
    def of(cls, regression: Regression) -> "LogPrior":
        short, unit = shortness(len(regression.values)), regression.unit
        logs = unit * (regression.values - regression.guess @ regression.columns)
        times = np.flatnonzero(~np.isnan(logs))
        logs, spans = logs[times], np.diff(times)
        distances = np.abs(logs - logs[-1])
        farthest = np.maximum(distances[1:], distances[:-1])
        sizes = []
        for weights in (spans**0, np.exp(2 * (farthest.min() - farthest))):
            mean = weights @ np.diff(logs) / (weights @ spans)
            squares = (np.diff(logs) - mean * spans) ** 2 / spans
            doubt = mean**2 / (1 + (mean / _DOUBTED_DRIFT) ** 2)
            sizes.append(math.sqrt(weights @ squares / weights.sum() + doubt))
        usual, present = sizes  # the second is that near the last level, as ``mean`` is
        least = max(usual / (1 + weights.sum()), _LEAST_SIGMA * unit)
        guess = max(_CAUTION * present, least)
        # A guess that far outweighs the data would sharpen the rest of the posterior.
        weight = float(np.clip(5 * ((usual / guess) ** 2 - 1), 0, 2 * len(spans)))
        df = short * (2 + weight)
        volatility = short * usual**2 / (usual**2 + _VOLATILE**2)
        return cls(
            min(guess / unit, _LARGEST_SIGMA),
            df,
            math.sqrt(np.average([guess**2, usual**2], None, [df, len(spans)])) / unit,
            volatility,
            (3 * volatility, 0.0, -2 * short),
            short * (unit / _USUAL_DRIFT) ** 2,
            _BELIEVED_DRIFT * abs(mean) / unit,
        )

    def drift_sd(self, widest: float) -> float:
        """Narrow the prior sd of a drift."""
        return max((widest**-2 + self.drift_precision) ** -0.5, self.least_drift_sd)

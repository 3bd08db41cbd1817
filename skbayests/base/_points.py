"""The mean as a point forecast."""

import numpy as np
from scipy.special import ndtr

from skbayests.distributions._mixture import LogNormalMixtureMarginal
from skbayests.distributions._transformed import CurvedMarginal
from skbayests.inputs._notices import notify
from skbayests.model._interface import Marginal

_SCORES = np.linspace(-3.1, 3.1, 41)  # between the 0.1% and the 99.9% quantile
_LEVELS = ndtr(_SCORES).tolist()
_WEIGHTS = np.diff(ndtr((_SCORES[1:] + _SCORES[:-1]) / 2), prepend=0, append=1)
_MOST_FROM_TAILS = 0.25  # of the mean distance from the median
_SLIGHT = 1e-6  # of the median, for a forecast that is nearly certain


def mean_as_point(marginal: Marginal) -> float:
    """Return the mean or, with a warning, a winsorised one if far tails rule it.

    That can happen only after an exponential, or another curve.
    """
    mean = marginal.mean()
    if not isinstance(marginal, CurvedMarginal | LogNormalMixtureMarginal):
        return mean
    quantiles = marginal.quantiles(_LEVELS)
    median, tamed = quantiles[len(quantiles) // 2], float(_WEIGHTS @ quantiles)
    spread = _WEIGHTS @ np.abs(quantiles - median)
    slack = max(_MOST_FROM_TAILS * spread, _SLIGHT * abs(median))
    if abs(mean - tamed) <= slack or not spread:
        return mean
    notify(
        "tail",
        "The mean of a forecast rests on its far tail, as it can after a logarithm, so "
        "the mean that is given stops at the 0.1% and 99.9% quantiles. Use the median, "
        "or BayesETSForecaster(log=True), whose mean is always finite.",
    )
    return tamed

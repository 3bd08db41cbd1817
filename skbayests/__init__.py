"""Bayesian forecasters for sktime, with numba samplers."""

from skbayests._impact import measure_impact
from skbayests.ar import ARPrior, BayesARForecaster
from skbayests.combination import AutoBayesForecaster
from skbayests.counts import AutoCountForecaster, NGINARForecaster, NGINARPrior
from skbayests.ets import BayesETSForecaster
from skbayests.ma import ABCMAForecaster, MAPrior

__version__ = "0.9.0"

__all__ = [
    "ABCMAForecaster",
    "ARPrior",
    "AutoBayesForecaster",
    "AutoCountForecaster",
    "BayesARForecaster",
    "BayesETSForecaster",
    "MAPrior",
    "NGINARForecaster",
    "NGINARPrior",
    "measure_impact",
]

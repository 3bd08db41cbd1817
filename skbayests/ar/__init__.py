"""The Bayesian autoregression."""

from skbayests.ar._forecaster import BayesARForecaster
from skbayests.ar._prior import ARPrior

__all__ = ["ARPrior", "BayesARForecaster"]

"""The moving average, by approximate Bayesian computation."""

from skbayests.ma._forecaster import ABCMAForecaster
from skbayests.ma._prior import MAPrior

__all__ = ["ABCMAForecaster", "MAPrior"]

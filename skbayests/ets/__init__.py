"""Bayesian exponential smoothing."""

from skbayests.ets._forecaster import BayesETSForecaster

__all__ = ["BayesETSForecaster"]

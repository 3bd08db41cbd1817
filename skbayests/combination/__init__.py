"""The forecaster that chooses and combines the others' models for each series."""

from skbayests.combination._forecaster import AutoBayesForecaster

__all__ = ["AutoBayesForecaster"]

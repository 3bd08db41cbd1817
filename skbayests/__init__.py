"""Bayesian forecasters for sktime, with numba samplers."""

from skbayests.counts import AutoCountForecaster

__version__ = "0.1.0"

__all__ = ["AutoCountForecaster"]

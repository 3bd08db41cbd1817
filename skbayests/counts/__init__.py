"""Forecasters of counts."""

from skbayests.counts.auto._forecaster import AutoCountForecaster
from skbayests.counts.nginar import NGINARForecaster, NGINARPrior

__all__ = ["AutoCountForecaster", "NGINARForecaster", "NGINARPrior"]

"""Forecasters of counts."""

from skbayests.counts.auto._forecaster import AutoCountForecaster

__all__ = ["AutoCountForecaster"]

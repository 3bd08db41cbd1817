"""Pipelines and hierarchies that keep a forecaster's probabilities right."""

from skbayests.compose._coherent import CoherentForecaster
from skbayests.compose._pipeline import ProbabilisticPipeline

__all__ = ["CoherentForecaster", "ProbabilisticPipeline"]

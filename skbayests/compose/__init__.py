"""Pipelines that keep a forecaster's probabilities right."""

from skbayests.compose._pipeline import ProbabilisticPipeline

__all__ = ["ProbabilisticPipeline"]

"""Scores, divergences and calibration of probabilistic forecasts."""

from skbayests.metrics._divergences import bhattacharyya_distance, kl_divergence
from skbayests.metrics._pit import pit_histogram
from skbayests.metrics._quadratic import QuadraticScore

__all__ = ["QuadraticScore", "bhattacharyya_distance", "kl_divergence", "pit_histogram"]

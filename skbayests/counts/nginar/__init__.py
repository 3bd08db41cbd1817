"""NGINAR(p): thinning, with a Dirichlet-process mixture for the innovations."""

from skbayests.counts.nginar._forecaster import NGINARForecaster
from skbayests.counts.nginar._prior import NGINARPrior

__all__ = ["NGINARForecaster", "NGINARPrior"]

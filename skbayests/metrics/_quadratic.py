"""The quadratic score."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from skpro.distributions.base import BaseDistribution
from sktime.performance_metrics.forecasting.probabilistic import SquaredDistrLoss

from skbayests._arguments import check_cells, check_choice
from skbayests.distributions import CountDistribution
from skbayests.metrics._outcomes import Outcomes, aligned_outcomes
from skbayests.sampling._numbers import TOLERANCE
from skbayests.sampling._types import Array


class QuadraticScore(SquaredDistrLoss):
    """The quadratic score, 2 p(y) - Σ_j p(j)² - 1. Higher is better.

    It is strictly proper. For counts it runs from -2 to 0, and 0 is a forecast that
    was certain and right. For a continuous forecast p is the density and the sum is
    an integral, so the score depends on the units. Missing outcomes are left out.

    Parameters
    ----------
    multioutput : "uniform_average", "raw_values" or weights, default="uniform_average"
        How to combine the columns.

    Examples
    --------
    >>> from skbayests.distributions import CountDistribution
    >>> from skbayests.metrics import QuadraticScore
    >>> forecast = CountDistribution([[[0.25, 0.5, 0.25]], [[0.5, 0.5]]])
    >>> QuadraticScore().evaluate_by_index([1, 0], forecast).tolist()
    [-0.375, -0.5]
    >>> QuadraticScore()([1, 0], forecast)
    -0.4375
    """

    _tags = {
        "authors": "skbayests developers",
        "maintainers": "skbayests developers",
        "lower_is_better": False,
    }

    def __init__(self, multioutput: str | ArrayLike = "uniform_average") -> None:
        super().__init__(multioutput=multioutput)

    def evaluate(
        self,
        y_true: Outcomes,
        y_pred: BaseDistribution,
        multioutput: str | ArrayLike | None = None,
        **kwargs: object,
    ) -> Any:
        """Return the mean score; under "raw_values", a row with each column's."""
        scores = self.evaluate_by_index(y_true, y_pred, multioutput).mean()
        return scores.to_frame().T if isinstance(scores, pd.Series) else float(scores)

    def evaluate_by_index(
        self,
        y_true: Outcomes,
        y_pred: BaseDistribution,
        multioutput: str | ArrayLike | None = None,
        **kwargs: object,
    ) -> Any:
        """Return the score at each time; under "raw_values", for each column."""
        outcomes = aligned_outcomes(y_true, y_pred)
        density = y_pred.pmf if _is_discrete(y_pred) else y_pred.pdf
        scores = 2 * density(outcomes.fillna(0)) - _sum_of_squares(y_pred) - 1
        scores = scores.where(outcomes.notna())
        weights = self.multioutput if multioutput is None else multioutput
        if isinstance(weights, str):
            check_choice("multioutput", weights, "uniform_average", "raw_values")
            return scores if weights == "raw_values" else scores.mean(axis=1)
        return (scores * weights).sum(axis=1) / (scores.notna() * weights).sum(axis=1)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict]:
        """Return parameters for sktime's conformance checks."""
        return [{}, {"multioutput": "raw_values"}]


def _is_discrete(forecast: BaseDistribution) -> bool:
    return forecast.get_tag("distr:measuretype") == "discrete"


def _sum_of_squares(forecast: BaseDistribution) -> Array:
    if isinstance(forecast, CountDistribution) or not _is_discrete(forecast):
        return forecast.pdfnorm(a=2).to_numpy()
    # skpro's own discrete distributions have a pdf, and so a norm, of zero.
    first, last = (forecast.ppf(p).to_numpy() for p in (TOLERANCE, 1 - TOLERANCE))
    if (first % 1).any() or (last % 1).any():
        raise ValueError("A discrete forecast must be of integers to have this score.")
    span = int((last - first).max()) + 1
    check_cells("The pmf", span * max(first.size, 1000), "Use CRPS instead.")
    squares = (forecast.pmf(first + step).to_numpy() ** 2 for step in range(span))
    return sum(squares, np.zeros(first.shape))

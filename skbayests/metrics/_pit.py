"""The probability integral transform."""

import numpy as np
import pandas as pd
from skpro.distributions.base import BaseDistribution

from skbayests._arguments import check_integer
from skbayests.metrics._outcomes import Outcomes, aligned_outcomes
from skbayests.sampling._numbers import TINY
from skbayests.sampling._types import Array


def pit_histogram(
    y_true: Outcomes, y_pred: BaseDistribution, bins: int = 10
) -> pd.Series:
    """Return the histogram of the probability integral transform (PIT).

    It is flat for calibrated forecasts, U-shaped for ones that are too narrow, and
    humped for ones that are too wide. A continuous outcome y falls at F(y). A count
    is spread evenly from F(y - 1) to F(y), which is the non-randomised PIT of Czado,
    Gneiting and Held, "Predictive model assessment for count data".

    Parameters
    ----------
    y_true : Series, DataFrame or array
        The outcomes, matched by label; other labels are ignored. Missing outcomes
        are left out.
    y_pred : skpro distribution, or a list or Series of them
        From ``predict_proba``. Several, as from the folds of a backtest, are pooled.
    bins : int, default=10

    Returns
    -------
    Series
        The share of the outcomes in each interval of (0, 1]. The shares sum to 1.

    Examples
    --------
    >>> from skbayests.distributions import CountDistribution
    >>> from skbayests.metrics import pit_histogram
    >>> forecast = CountDistribution([[[0.5, 0.5]], [[0.25, 0.75]]])
    >>> pit_histogram([1, 0], forecast, bins=4).tolist()
    [0.5, 0.0, 0.25, 0.25]
    """
    check_integer("bins", bins, 1, 1000)
    is_column = isinstance(y_pred, pd.Series) and y_pred.dtype == object
    forecasts = y_pred if is_column or isinstance(y_pred, list | tuple) else [y_pred]
    ends = [_pit_ends(aligned_outcomes(y_true, x), x) for x in forecasts]
    lower, upper = np.hstack([np.empty((2, 0)), *ends])
    if not len(lower):
        raise ValueError("No forecast has an outcome. Pass observed values as y_true.")
    edges = np.linspace(0, 1, bins + 1)
    spans = np.maximum(upper - lower, TINY)
    below = [np.clip((edge - lower) / spans, 0, 1).mean() for edge in edges[1:-1]]
    index = pd.IntervalIndex.from_breaks(edges.round(12), name="pit")
    return pd.Series(np.diff([0, *below, 1]), index, float, "share")


def _pit_ends(outcomes: pd.DataFrame, forecast: BaseDistribution) -> Array:
    """Return P(Y < y) and P(Y ≤ y) for each observed y."""
    filled = outcomes.fillna(0)
    upper = forecast.cdf(filled).to_numpy()
    if forecast.get_tag("distr:measuretype") != "continuous":
        atoms = forecast.pmf(filled).to_numpy()
    else:  # after a square root there is an atom at zero
        atoms = upper - forecast.cdf(np.nextafter(filled, -np.inf)).to_numpy()
    return np.array([upper - atoms, upper])[:, outcomes.notna().to_numpy()]

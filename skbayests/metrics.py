"""Scores, divergences and calibration of probabilistic forecasts."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy import special
from skpro.distributions.base import BaseDistribution
from sktime.performance_metrics.forecasting.probabilistic import SquaredDistrLoss

from skbayests.base._arguments import check_cells, check_choice, check_integer
from skbayests.distributions import CountDistribution
from skbayests.distributions._count_law import CountLaw
from skbayests.sampling._types import Array

__all__ = ["QuadraticScore", "bhattacharyya_distance", "kl_divergence", "pit_histogram"]

# Where a law's tail is read, from the end of its table: at every count to begin
# with, and then at steps of 1%, over which a power law is all but straight.
_TAIL_STEPS = np.unique(np.geomspace(1, 1e18, 4200).astype(np.int64))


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

    def __init__(self, multioutput: Any = "uniform_average") -> None:
        super().__init__(multioutput=multioutput)

    def evaluate(
        self, y_true: Any, y_pred: Any, multioutput: Any = None, **kwargs: Any
    ) -> Any:
        """Return the mean score; under "raw_values", a row with each column's."""
        scores = self.evaluate_by_index(y_true, y_pred, multioutput).mean()
        return scores.to_frame().T if isinstance(scores, pd.Series) else float(scores)

    def evaluate_by_index(
        self, y_true: Any, y_pred: Any, multioutput: Any = None, **kwargs: Any
    ) -> Any:
        """Return the score at each time; under "raw_values", for each column."""
        outcomes = _outcomes(y_true, y_pred)
        density = y_pred.pmf if _is_discrete(y_pred) else y_pred.pdf
        scores = 2 * density(outcomes.fillna(0)) - _sum_of_squares(y_pred) - 1
        scores = scores.where(outcomes.notna())
        weights = self.multioutput if multioutput is None else multioutput
        if isinstance(weights, str):
            check_choice("multioutput", weights, "uniform_average", "raw_values")
            return scores if weights == "raw_values" else scores.mean(axis=1)
        return (scores * weights).sum(axis=1) / (scores.notna() * weights).sum(axis=1)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return parameters for sktime's conformance checks."""
        return [{}, {"multioutput": "raw_values"}]


def kl_divergence(p: Any, q: Any) -> Any:
    """Return the Kullback-Leibler divergence Σ_j p(j) log(p(j) / q(j)), in nats.

    Parameters
    ----------
    p, q : array, Series or CountDistribution
        The true law and its approximation. An array holds the probabilities of
        0, 1, 2, ...; a Series is indexed by count. Both are zero elsewhere, which
        can make the divergence infinite. A `CountDistribution` has a thin tail
        beyond its table, which keeps it finite. Two tables of distributions must
        have the same labels; a single law is compared with every cell.

    Returns
    -------
    float, or a DataFrame with a value for each cell

    Examples
    --------
    >>> from skbayests.metrics import kl_divergence
    >>> round(kl_divergence([0.5, 0.5], [0.25, 0.5, 0.25]), 4)
    0.3466
    """

    def divergence(widths: Array, log_p: Array, log_q: Array) -> float:
        if np.isinf(log_q).any():
            return np.inf
        return (widths * np.exp(log_p)) @ (log_p - log_q)

    return _compare(p, q, divergence)


def bhattacharyya_distance(p: Any, q: Any) -> Any:
    """Return the Bhattacharyya distance, -log Σ_j √(p(j) q(j)).

    Parameters
    ----------
    p, q : array, Series or CountDistribution
        As in `kl_divergence`.

    Returns
    -------
    float, or a DataFrame with a value for each cell

    Examples
    --------
    >>> from skbayests.metrics import bhattacharyya_distance
    >>> round(bhattacharyya_distance([0.5, 0.5], [0.25, 0.5, 0.25]), 4)
    0.1583
    """

    def distance(widths: Array, log_p: Array, log_q: Array) -> float:
        return -special.logsumexp((log_p + log_q) / 2 + np.log(widths))

    return _compare(p, q, distance)


def pit_histogram(y_true: Any, y_pred: Any, bins: int = 10) -> pd.Series:
    """Return the histogram of the probability integral transform (PIT).

    It is flat for calibrated forecasts, U-shaped for ones that are too narrow, and
    humped for ones that are too wide. A continuous outcome y falls at F(y). A count
    is spread evenly from F(y - 1) to F(y), which is the non-randomised PIT of Czado,
    Gneiting and Held.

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
    forecasts = y_pred if isinstance(y_pred, list | tuple | pd.Series) else [y_pred]
    ends = [_pit_ends(_outcomes(y_true, forecast), forecast) for forecast in forecasts]
    lower, upper = np.hstack([np.empty((2, 0)), *ends])
    if not len(lower):
        raise ValueError("No forecast has an outcome. Pass observed values as y_true.")
    edges = np.linspace(0, 1, bins + 1)
    spans = np.maximum(upper - lower, 1e-300)
    below = [np.clip((edge - lower) / spans, 0, 1).mean() for edge in edges[1:-1]]
    index = pd.IntervalIndex.from_breaks(edges.round(12), name="pit")
    return pd.Series(np.diff([0, *below, 1]), index, float, "share")


def _is_discrete(forecast: BaseDistribution) -> bool:
    return forecast.get_tag("distr:measuretype") == "discrete"


def _outcomes(y_true: Any, y_pred: Any) -> pd.DataFrame:
    """Return the outcomes with the forecast's rows and columns."""
    if not isinstance(y_pred, BaseDistribution) or y_pred.ndim != 2:
        raise TypeError(
            "y_pred must be a distribution with a row for each time, as from "
            f"predict_proba, but is a {type(y_pred).__name__}."
        )
    frame = pd.DataFrame(y_true)
    if isinstance(y_true, pd.Series | pd.DataFrame):
        absent = y_pred.index[~y_pred.index.isin(frame.index)]
        if len(absent):
            raise ValueError(
                f"y_true has no row for {absent[0]}, which y_pred forecasts. Pass "
                "outcomes with the forecast's labels, or an array."
            )
        if not frame.index.equals(y_pred.index):
            frame = frame.loc[y_pred.index]
        if y_pred.columns.isin(frame.columns).all():
            frame = frame[y_pred.columns]
    if frame.shape != y_pred.shape:
        raise ValueError(
            f"y_true has the shape {frame.shape}, but y_pred has {y_pred.shape}. Pass "
            "one outcome for each forecast."
        )
    values = frame.to_numpy(float, na_value=np.nan)
    return pd.DataFrame(values, y_pred.index, y_pred.columns)


def _sum_of_squares(forecast: BaseDistribution) -> Array:
    if isinstance(forecast, CountDistribution) or not _is_discrete(forecast):
        return forecast.pdfnorm(a=2).to_numpy()
    # skpro's own discrete laws have a pdf, and so a norm, of zero.
    first, last = (forecast.ppf(p).to_numpy() for p in (1e-9, 1 - 1e-9))
    if (first % 1).any() or (last % 1).any():
        raise ValueError("A discrete forecast must be of integers to have this score.")
    span = int((last - first).max()) + 1
    check_cells("The pmf", span * max(first.size, 1000), "Use CRPS instead.")
    squares = (forecast.pmf(first + step).to_numpy() ** 2 for step in range(span))
    return sum(squares, np.zeros(first.shape))


def _pit_ends(outcomes: pd.DataFrame, forecast: BaseDistribution) -> Array:
    """Return P(Y < y) and P(Y ≤ y) for each observed y."""
    filled = outcomes.fillna(0)
    upper = forecast.cdf(filled).to_numpy()
    atoms = 0.0
    if forecast.get_tag("distr:measuretype") != "continuous":
        atoms = forecast.pmf(filled).to_numpy()
    return np.array([upper - atoms, upper])[:, outcomes.notna().to_numpy()]


def _compare(p: Any, q: Any, measure: Callable[[Array, Array, Array], float]) -> Any:
    """Apply a measure to each pair of laws, on runs of counts where both are flat."""
    tables = [x for x in (p, q) if isinstance(x, CountDistribution) and x.ndim]
    if len(tables) == 2 and not (
        p.index.equals(q.index) and p.columns.equals(q.columns)
    ):
        raise ValueError(
            "p and q must have the same rows and columns. Select them with loc."
        )

    def between(first: CountLaw, second: CountLaw) -> float:
        tails = second.edges[0] - _TAIL_STEPS, second.edges[-1] + _TAIL_STEPS
        edges = np.concatenate([first.edges, second.edges, *tails])
        edges = np.unique(edges.clip(first.edges[0], first.edges[-1]))
        centres, widths = (edges[:-1] + edges[1:] - 1) / 2, np.diff(edges)
        log_p = _log_pmf(first, centres, False)
        held = log_p > -np.inf
        log_q = _log_pmf(second, centres[held], isinstance(q, CountDistribution))
        return max(float(measure(widths[held], log_p[held], log_q)), 0.0)

    values = np.vectorize(between, [float])(_laws(p, "p"), _laws(q, "q"))
    if not tables:
        return float(values)
    return pd.DataFrame(values, tables[0].index, tables[0].columns)


def _laws(pmf: Any, name: str) -> Any:
    if isinstance(pmf, CountDistribution):
        return pmf._laws
    if isinstance(pmf, BaseDistribution) or np.ndim(pmf) != 1 or not len(pmf):
        raise TypeError(
            f"{name} must be a CountDistribution, or a 1-D array or Series of "
            f"probabilities, but is a {type(pmf).__name__} of shape {np.shape(pmf)}."
        )
    if not isinstance(pmf, pd.Series):
        return CountLaw(pmf)
    counts = pmf.index.to_numpy()
    if counts.dtype.kind not in "iu" or counts.min() < 0 or not pmf.index.is_unique:
        raise ValueError(
            f"The index of {name} must hold distinct counts. From predict_pmf, take "
            "one time: pmf.loc[time, 'probability']."
        )
    counts = counts.astype(np.int64)
    edges = np.union1d(counts, counts + 1)
    return CountLaw(pmf.reindex(edges[:-1], fill_value=0).to_numpy(float), edges)


def _log_pmf(law: CountLaw, centres: Array, with_tail: bool) -> Array:
    """Return the log pmf at each run's centre, which may lie between two counts."""
    places = np.searchsorted(law.edges, centres, "right")
    with np.errstate(divide="ignore"):
        logs = np.log(np.pad(law.masses / np.diff(law.edges), 1))[places]
    if with_tail:
        outside = (places == 0) | (places == len(law.edges))
        logs[outside] = [
            (law.log_density(np.floor(x)) + law.log_density(np.ceil(x))) / 2
            for x in centres[outside]
        ]
    return logs

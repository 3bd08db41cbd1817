"""Plots that compare forecasts with what happened."""

from copy import copy
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from skpro.distributions.base import BaseDistribution
from sktime.forecasting.base import BaseForecaster

from skbayests._arguments import central_levels, check_integer, check_number
from skbayests.compose._covariates import innermost
from skbayests.metrics import pit_histogram
from skbayests.plotting import _canvas as canvas
from skbayests.plotting._canvas import BLACK, BLUE
from skbayests.sampling._types import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_pit(
    y_true: pd.Series | pd.DataFrame,
    y_pred: BaseDistribution,
    *,
    bins: int = 10,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw the PIT histogram, which is flat for calibrated forecasts.

    Parameters
    ----------
    y_true, y_pred, bins
        As in `skbayests.metrics.pit_histogram`.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> from skbayests.distributions import CountDistribution
    >>> from skbayests.plotting import plot_pit
    >>> forecast = CountDistribution([[[0.5, 0.5]], [[0.25, 0.75]]])
    >>> [float(bar.get_height()) for bar in plot_pit([1, 0], forecast, bins=2).patches]
    [1.0, 1.0]
    """
    heights = bins * pit_histogram(y_true, y_pred, bins)
    ax = canvas.axes(ax)
    centres = (np.arange(bins) + 0.5) / bins
    ax.bar(centres, heights, 1 / bins, color=BLUE, alpha=0.6, edgecolor="w")
    ax.axhline(1, color=BLACK, ls="--", lw=1, label="calibrated")
    ax.set(xlabel="probability integral transform", ylabel="density", xlim=(0, 1))
    ax.margins(y=0.2)  # room for the legend
    ax.legend()
    return ax


def plot_predictive_check(
    forecaster: BaseForecaster,
    *,
    coverage: float = 0.95,
    bins: int = 20,
    n_past: int = 500,
    ax: "Axes | None" = None,
) -> "Axes":
    """Compare the series' histogram with those of series that the model simulates.

    A replicate draws each period from its posterior predictive distribution, given
    the observed periods before it. A dot outside the band is a value that the model
    expects too often or too seldom. The outer bins hold everything beyond them.

    Parameters
    ----------
    forecaster : fitted forecaster
    coverage : float, default=0.95
        The share of the replicates inside the band, in each bin.
    bins : int, default=20
        At most. A bin of counts is a whole number of them wide, and the bins widen
        if the counts are very skewed.
    n_past : int, default=500
        How many of the last observed periods to use.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> from sktime.datasets import load_PBS_dataset
    >>> from skbayests import NGINARForecaster
    >>> from skbayests.plotting import plot_predictive_check
    >>> forecaster = NGINARForecaster(random_state=0).fit(load_PBS_dataset())
    >>> plot_predictive_check(forecaster).get_ylabel()
    'periods'
    """
    canvas.check_forecaster(forecaster)
    check_number("coverage", coverage, below=1)
    check_integer("bins", bins, 1, 1000)
    check_integer("n_past", n_past, 1, 10_000)
    y = canvas.fitted_series(forecaster := innermost(forecaster))
    rows = np.flatnonzero(y.notna())[-n_past:]
    steps, y = rows + 1 - len(y), y.iloc[rows]
    forecast = copy(forecaster).predict_proba(steps)  # the copy remembers fh
    counts = forecast.get_tag("distr:measuretype") == "discrete"
    skewed = counts and canvas.is_skewed(y.median(), y.max())
    if skewed:
        stops = np.geomspace(y.min() + 1, y.max() + 2, bins + 1)
        edges = np.unique(stops.round()) - 1.5
    elif counts:
        width = np.ceil((np.ptp(y) + 1) / bins)
        edges = np.arange(y.min(), y.max() + width + 1, width) - 0.5
    else:
        edges = np.histogram_bin_edges(y, bins)
    below = [forecast.cdf(edge).to_numpy()[:, 0] for edge in edges[1:-1]]
    chances = np.diff([np.zeros(len(y)), *below, np.ones(len(y))], axis=0).clip(0, 1)
    lower, upper = _frequency_band(chances, coverage)

    ax = canvas.axes(ax)
    band = f"{canvas.percent(coverage)} of replicates"
    ax.stairs(
        upper, edges, baseline=lower, fill=True, color=BLUE, alpha=0.25, label=band
    )
    ax.stairs(chances.sum(axis=1), edges, baseline=None, ec=BLUE, label="expected")
    centres, observed = (edges[1:] + edges[:-1]) / 2, np.histogram(y, edges)[0]
    ax.plot(centres, observed, "o", color=BLACK, ms=4, clip_on=False, label="observed")
    if counts:
        canvas.count_axis(ax, skewed)
    canvas.whole_ticks(ax, "yaxis")
    ax.set(xlabel=str(y.name), ylabel="periods", ylim=(0, None))
    ax.legend()
    return ax


def _frequency_band(chances: Array, coverage: float) -> Array:
    """Return exact quantiles of each bin's frequency, from chances (bin, period)."""
    pmfs = np.zeros((len(chances), chances.shape[1] + 1))
    pmfs[:, 0] = 1
    for chance in chances.T[:, :, None]:
        pmfs = (1 - chance) * pmfs + chance * np.roll(pmfs, 1, axis=1)
    cdfs = pmfs.cumsum(axis=1)
    return np.array([(cdfs < x).sum(axis=1) for x in central_levels(coverage)])

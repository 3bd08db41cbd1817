"""Plots of the posterior, and of whether the chains agree."""

from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import stats
from sktime.forecasting.base import BaseForecaster

from skbayests._arguments import central_levels, check_integer, check_number
from skbayests.plotting import _canvas as canvas
from skbayests.plotting._canvas import BLACK, BLUE, CHAIN_COLOURS, VERMILION, time_axis

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_posterior(
    forecaster: BaseForecaster,
    parameter: str,
    *,
    coverage: float = 0.95,
    bins: int = 40,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw the histogram of one parameter, with its mean and central interval.

    Parameters
    ----------
    forecaster : fitted forecaster
    parameter : str
        A row of ``forecaster.summary()``, such as "sigma" or "ar[1]".
    coverage : float, default=0.95
    bins : int, default=40
        An order has a bar for each of its values instead.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> from sktime.datasets import load_lynx
    >>> from skbayests import BayesARForecaster
    >>> from skbayests.plotting import plot_posterior
    >>> forecaster = BayesARForecaster(random_state=0).fit(load_lynx())
    >>> plot_posterior(forecaster, "ar[1]").get_xlabel()
    'ar[1]'
    """
    draws = canvas.draws_of(forecaster, parameter)[0].ravel()
    check_number("coverage", coverage, below=1)
    check_integer("bins", bins, 1, 1000)
    ax = canvas.axes(ax)
    edges: Any = bins
    if not (draws % 1).any() and np.ptp(draws) <= 1000:
        edges = np.arange(draws.min(), draws.max() + 2) - 0.5
        canvas.whole_ticks(ax)
    ax.hist(draws, edges, density=True, color=BLUE, alpha=0.6)
    lower, upper = np.quantile(draws, central_levels(coverage))
    interval = f"{canvas.percent(coverage)} interval"
    ax.axvline(draws.mean(), color=BLACK, label="mean")
    ax.axvline(lower, color=BLACK, ls="--", lw=1, label=interval)
    ax.axvline(upper, color=BLACK, ls="--", lw=1)
    ax.set(xlabel=parameter, ylabel="posterior density")
    ax.margins(y=0.3)  # room for the legend
    ax.legend(loc="upper right", framealpha=1)
    return ax


def plot_posterior_scatter(
    forecaster: BaseForecaster, x: str, y: str, *, ax: "Axes | None" = None
) -> "Axes":
    """Draw the joint draws of two parameters.

    Parameters
    ----------
    forecaster : fitted forecaster
    x, y : str
        Rows of ``forecaster.summary()``, such as "ma[1]" and "ma[2]".
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> from sktime.datasets import load_lynx
    >>> from skbayests import BayesARForecaster
    >>> from skbayests.plotting import plot_posterior_scatter
    >>> forecaster = BayesARForecaster(p=2, random_state=0).fit(load_lynx())
    >>> plot_posterior_scatter(forecaster, "ar[1]", "ar[2]").get_ylabel()
    'ar[2]'
    """
    across, up = canvas.draws_of(forecaster, x, y)
    ax = canvas.axes(ax)
    ax.scatter(across, up, s=8, color=BLUE, alpha=0.35, linewidths=0)
    for axis, draws in (("xaxis", across), ("yaxis", up)):
        if not (draws % 1).any():  # an order
            canvas.whole_ticks(ax, axis)
    ax.set(xlabel=x, ylabel=y)
    return ax


def plot_innovation_pmf(
    forecaster: BaseForecaster, *, coverage: float = 0.95, ax: "Axes | None" = None
) -> "Axes":
    """Draw the posterior of NGINAR's innovation pmf, with its credible band.

    Parameters
    ----------
    forecaster : fitted NGINARForecaster
    coverage : float, default=0.95
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> from sktime.datasets import load_PBS_dataset
    >>> from skbayests import NGINARForecaster
    >>> from skbayests.plotting import plot_innovation_pmf
    >>> forecaster = NGINARForecaster(random_state=0).fit(load_PBS_dataset())
    >>> plot_innovation_pmf(forecaster).get_xlabel()
    'innovation'
    """
    canvas.check_forecaster(forecaster, "innovation_pmf", "an NGINARForecaster")
    table = forecaster.innovation_pmf(coverage)
    ax = canvas.axes(ax)
    canvas.draw_pmf(ax, table, canvas.band_name(forecaster, coverage))
    ax.set_xlabel("innovation")
    return ax


def plot_outlier_probability(
    forecaster: BaseForecaster, *, ax: "Axes | None" = None
) -> "Axes":
    """Draw each date's posterior probability of an outlier or a level shift.

    Parameters
    ----------
    forecaster : fitted forecaster that has ``anomalies()``
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> from sktime.datasets import load_lynx
    >>> from skbayests import BayesARForecaster
    >>> from skbayests.plotting import plot_outlier_probability
    >>> forecaster = BayesARForecaster(outliers=True, random_state=0).fit(load_lynx())
    >>> plot_outlier_probability(forecaster).get_ylabel()
    'probability of an outlier'
    """
    chances = canvas.anomaly_chances(forecaster)
    ax = canvas.axes(ax)
    (times,) = time_axis(ax, chances.index)
    ax.vlines(times, 0, chances, color=VERMILION, lw=1)
    ax.plot(times, chances, "o", color=VERMILION, ms=3)
    ax.set(ylabel="probability of an outlier", ylim=(-0.02, 1.02))
    return ax


def plot_trace(
    forecaster: BaseForecaster, parameter: str, *, ax: "Axes | None" = None
) -> "Axes":
    """Draw each chain's draws of one parameter, in order.

    Parameters
    ----------
    forecaster : fitted forecaster
    parameter : str
        A row of ``forecaster.summary()``, such as "sigma" or "ar[1]".
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> from sktime.datasets import load_lynx
    >>> from skbayests import BayesARForecaster
    >>> from skbayests.plotting import plot_trace
    >>> forecaster = BayesARForecaster(n_chains=3, random_state=0).fit(load_lynx())
    >>> len(plot_trace(forecaster, "ar[1]").lines)
    3
    """
    (draws,) = canvas.draws_of(forecaster, parameter)
    ax = canvas.axes(ax)
    for number, (chain, colour) in enumerate(zip(draws, cycle(CHAIN_COLOURS)), start=1):
        ax.plot(chain, color=colour, lw=0.6, alpha=0.8, label=f"chain {number}")
    ax.set(xlabel="draw", ylabel=parameter)
    ax.margins(y=0.15)  # room for the legend
    _chain_legend(ax, len(draws))
    return ax


def plot_ranks(
    forecaster: BaseForecaster,
    parameter: str,
    *,
    bins: int = 20,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw a histogram of each chain's ranks among all draws: flat if they agree.

    A single chain is split in two halves, since its own ranks are always flat.

    Parameters
    ----------
    forecaster : fitted forecaster
    parameter : str
        A row of ``forecaster.summary()``, such as "sigma" or "ar[1]".
    bins : int, default=20
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> from sktime.datasets import load_lynx
    >>> from skbayests import BayesARForecaster
    >>> from skbayests.plotting import plot_ranks
    >>> forecaster = BayesARForecaster(random_state=0).fit(load_lynx())
    >>> plot_ranks(forecaster, "sigma").get_xlabel()
    'rank of sigma among all draws'
    """
    (draws,) = canvas.draws_of(forecaster, parameter)
    check_integer("bins", bins, 1, 1000)
    word = "chain"
    if len(draws) == 1 and draws.size > 1:
        draws, word = draws[0, : draws.size // 2 * 2].reshape(2, -1), "half"
    # Tied draws, as of an order, are spread evenly over the ranks that they share.
    last, first = (
        stats.rankdata(draws, method).reshape(draws.shape) for method in ("max", "min")
    )
    edges = np.linspace(0, draws.size, bins + 1)
    below = [((x - first + 1) / (last - first + 1)).clip(0, 1).sum(1) for x in edges]
    heights = np.diff(below, axis=0).T
    ax = canvas.axes(ax)
    for number, (row, colour) in enumerate(zip(heights, cycle(CHAIN_COLOURS)), start=1):
        ax.stairs(row, edges, baseline=None, ec=colour, lw=2, label=f"{word} {number}")
    ax.axhline(draws.shape[1] / bins, color=BLACK, ls="--", lw=1)
    ax.set(xlabel=f"rank of {parameter} among all draws", ylabel="draws")
    ax.set_ylim(0, 1.25 * heights.max())
    _chain_legend(ax, len(draws))
    return ax


def _chain_legend(ax: "Axes", n_chains: int) -> None:
    if 1 < n_chains <= len(CHAIN_COLOURS):  # beyond that the colours repeat
        for handle in ax.legend(loc="upper right", ncols=4).get_lines():
            handle.set_linewidth(2)

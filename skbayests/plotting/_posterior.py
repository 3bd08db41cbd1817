"""Plots of the posterior."""

from typing import TYPE_CHECKING, Any

import numpy as np
from sktime.forecasting.base import BaseForecaster

from skbayests._arguments import check_integer, check_number
from skbayests.plotting import _canvas as canvas
from skbayests.plotting._canvas import BLACK, BLUE, VERMILION
from skbayests.plotting._time_axis import time_axis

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
    >>> from skbayests import BayesARForecaster
    >>> from skbayests.plotting import plot_posterior
    >>> from skbayests.simulate import simulate_ar
    >>> forecaster = BayesARForecaster().fit(simulate_ar(100, ar=0.5))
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
    lower, upper = np.quantile(draws, [0.5 - coverage / 2, 0.5 + coverage / 2])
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
    >>> from skbayests import BayesARForecaster
    >>> from skbayests.plotting import plot_posterior_scatter
    >>> from skbayests.simulate import simulate_ar
    >>> forecaster = BayesARForecaster(p=2).fit(simulate_ar(100, ar=0.5))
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
    >>> plot_innovation_pmf(NGINARForecaster().fit(load_PBS_dataset())).get_xlabel()
    'innovation'
    """
    canvas.check_forecaster(forecaster, "innovation_pmf", "an NGINARForecaster")
    table = forecaster.innovation_pmf(coverage)
    ax = canvas.axes(ax)
    canvas.draw_pmf(ax, table, coverage)
    ax.set_xlabel("innovation")
    return ax


def plot_outlier_probability(
    forecaster: BaseForecaster, *, ax: "Axes | None" = None
) -> "Axes":
    """Draw each date's posterior probability of an outlier.

    Parameters
    ----------
    forecaster : fitted BayesARForecaster with ``outliers=True``
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> from skbayests import BayesARForecaster
    >>> from skbayests.plotting import plot_outlier_probability
    >>> from skbayests.simulate import simulate_ar
    >>> forecaster = BayesARForecaster(outliers=True).fit(simulate_ar(100, ar=0.5))
    >>> plot_outlier_probability(forecaster).get_ylabel()
    'probability of an outlier'
    """
    canvas.check_forecaster(forecaster, "outlier_probability_", "a BayesARForecaster")
    if not hasattr(forecaster, "outlier_probability_"):
        raise ValueError("This fit has no outliers to show. Fit with outliers=True.")
    chances = forecaster.outlier_probability_
    ax = canvas.axes(ax)
    (times,) = time_axis(ax, chances.index)
    ax.vlines(times, 0, chances, color=VERMILION, lw=1)
    ax.plot(times, chances, "o", color=VERMILION, ms=3)
    ax.set(ylabel="probability of an outlier", ylim=(-0.02, 1.02))
    return ax

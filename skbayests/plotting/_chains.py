"""Plots that show whether the chains agree."""

from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np
from scipy import stats
from sktime.forecasting.base import BaseForecaster

from skbayests._arguments import check_integer
from skbayests.plotting import _canvas as canvas
from skbayests.plotting._canvas import BLACK, CHAIN_COLOURS

if TYPE_CHECKING:
    from matplotlib.axes import Axes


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
    >>> from skbayests import BayesARForecaster
    >>> from skbayests.plotting import plot_trace
    >>> from skbayests.simulate import simulate_ar
    >>> forecaster = BayesARForecaster(n_chains=3).fit(simulate_ar(100, ar=0.5))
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
    >>> from skbayests import BayesARForecaster
    >>> from skbayests.plotting import plot_ranks
    >>> from skbayests.simulate import simulate_ar
    >>> forecaster = BayesARForecaster().fit(simulate_ar(100, ar=0.5))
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

"""Plots of a count's forecast probabilities, with their credible bands."""

from typing import TYPE_CHECKING, Any

import numpy as np
from sktime.forecasting.base import BaseForecaster

from skbayests._arguments import check_choice
from skbayests.base._panel import Frame
from skbayests.plotting import _canvas as canvas
from skbayests.plotting._canvas import BLUE
from skbayests.plotting._time_axis import time_axis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COUNTS = "a count forecaster, such as NGINARForecaster or AutoCountForecaster"


def plot_pmf(
    forecaster: BaseForecaster,
    fh: Any = 1,
    X: Frame = None,
    *,
    coverage: float = 0.95,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw the probability of each count at one time, with its credible band.

    Parameters
    ----------
    forecaster : fitted count forecaster
    fh : int or ForecastingHorizon, default=1
        One time: a date, or an integer for that many periods after the cutoff.
    X : DataFrame, optional
        Future covariates.
    coverage : float, default=0.95
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> from sktime.datasets import load_PBS_dataset
    >>> from skbayests import NGINARForecaster
    >>> from skbayests.plotting import plot_pmf
    >>> plot_pmf(NGINARForecaster().fit(load_PBS_dataset()), fh=2).get_title()
    '2008-08'
    """
    canvas.check_forecaster(forecaster, "predict_pmf", _COUNTS)
    fh = [fh] if isinstance(fh, int | np.integer) else fh
    table = forecaster.predict_pmf(fh, X, coverage)
    times = table.index.unique(0)
    if len(times) > 1:
        raise ValueError(
            f"plot_pmf shows one time, but fh has {len(times)}. Call it for each."
        )
    ax = canvas.axes(ax)
    canvas.draw_pmf(ax, table.droplevel(0), coverage)
    ax.set(xlabel="count", title=times.astype(str)[0])
    return ax


def plot_threshold_probability(
    forecaster: BaseForecaster,
    fh: Any,
    threshold: float,
    X: Frame = None,
    *,
    coverage: float = 0.95,
    above: bool = False,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw P(Y ≤ threshold) at each time, with its credible band.

    Parameters
    ----------
    forecaster : fitted count forecaster
    fh : list or ForecastingHorizon
    threshold : float
    X : DataFrame, optional
        Future covariates.
    coverage : float, default=0.95
    above : bool, default=False
        Whether to draw P(Y > threshold) instead.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> from sktime.datasets import load_PBS_dataset
    >>> from skbayests import NGINARForecaster
    >>> from skbayests.plotting import plot_threshold_probability
    >>> forecaster = NGINARForecaster().fit(load_PBS_dataset())
    >>> plot_threshold_probability(forecaster, [1, 2, 3], threshold=1).get_ylabel()
    'P(count ≤ 1)'
    """
    canvas.check_forecaster(forecaster, "predict_cdf", _COUNTS)
    check_choice("above", above, False, True)
    table = forecaster.predict_cdf(fh, threshold, X, coverage)
    table = 1 - table if above else table
    ax = canvas.axes(ax)
    (times,) = time_axis(ax, table.index)
    ax.plot(times, table["probability"], "o-", color=BLUE, ms=4, label="posterior mean")
    ax.fill_between(
        times,
        table["lower"],
        table["upper"],
        color=BLUE,
        alpha=0.25,
        linewidth=8 if len(times) == 1 else 0,  # one time has no area to fill
        label=f"{canvas.percent(coverage)} credible band",
    )
    relation = ">" if above else "≤"
    ax.set(ylabel=f"P(count {relation} {threshold:.12g})", ylim=(-0.02, 1.02))
    ax.legend()
    return ax

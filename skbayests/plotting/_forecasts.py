"""Pictures of forecasts."""

from collections.abc import Sequence
from copy import copy
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from skbayests.base._arguments import MAX_PERIODS, check_integer, check_number
from skbayests.plotting import _canvas as canvas
from skbayests.plotting._canvas import BLACK, BLUE, VERMILION

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COUNTS = "a count forecaster, such as NGINARForecaster or AutoCountForecaster"


def plot_fan_chart(
    forecaster: Any,
    fh: Any,
    X: Any = None,
    *,
    coverage: float | Sequence[float] = (0.5, 0.8, 0.95),
    n_past: int | None = None,
    y_true: pd.Series | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw the series, its median forecast and nested prediction intervals.

    Counts are drawn as steps.

    Parameters
    ----------
    forecaster : fitted forecaster
    fh : list or ForecastingHorizon
        The times to forecast, in or out of sample.
    X : DataFrame, optional
        Future covariates.
    coverage : float or sequence of float, default=(0.5, 0.8, 0.95)
    n_past : int, optional
        How many of the last observed periods to show. By default, all.
    y_true : Series, optional
        Outcomes. Those at the forecast's times are marked.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> from skbayests import BayesARForecaster
    >>> from skbayests.datasets import load_shanghai_port
    >>> from skbayests.plotting import plot_fan_chart
    >>> forecaster = BayesARForecaster(p=2, d=2, log=True).fit(load_shanghai_port())
    >>> plot_fan_chart(forecaster, fh=[1, 2, 3]).get_ylabel()
    'throughput'
    """
    canvas.check_forecaster(forecaster)
    check_integer("n_past", n_past, 0, MAX_PERIODS, None)
    levels = sorted(np.atleast_1d(coverage).tolist(), reverse=True)
    for level in levels:
        check_number("coverage", level, below=1)
    forecast = copy(forecaster).predict_proba(fh, X)  # the copy remembers fh
    if y_true is not None and not (
        isinstance(y_true, pd.Series) and forecast.index.isin(y_true.index).any()
    ):
        raise ValueError(
            "y_true must be a Series with a label among the forecast's, which run from "
            f"{forecast.index[0]} to {forecast.index[-1]}."
        )
    past = canvas.fitted_series(forecaster)
    step = past.index[-2:]
    past = past if n_past is None else past.tail(n_past)
    counts = forecast.get_tag("distr:measuretype") == "discrete"

    ax = canvas.axes(ax)
    step, before, times = canvas.time_axis(ax, step, past.index, forecast.index)
    style = "steps-mid" if counts else "default"
    if len(past):
        ax.plot(before, past, color=BLACK, lw=1, drawstyle=style, label="observed")
    # A count's step, or a lone forecast, needs half a period on each side to be seen.
    half = (step[1] - step[0]) / 2 if counts or len(times) == 1 else 0
    span = np.concatenate([[times[0] - half], times, [times[-1] + half]])

    def quantile(p: float) -> Any:
        return np.pad(forecast.ppf(p).to_numpy()[:, 0], 1, mode="edge")

    ax.plot(span, quantile(0.5), color="#00395A", drawstyle=style, label="median")
    blue = np.array(canvas.matplotlib("colors").to_rgb(BLUE))
    for rank, level in enumerate(levels, start=1):
        ax.fill_between(
            span,
            quantile(0.5 - level / 2),
            quantile(0.5 + level / 2),
            step="mid" if counts else None,
            color=tuple(1 - 0.7 * rank / max(len(levels), 2) * (1 - blue)),
            linewidth=0,
            label=f"{canvas.percent(level)} interval",
        )
    if y_true is not None:
        outcomes = y_true.reindex(forecast.index).to_numpy(float, na_value=np.nan)
        ax.plot(times, outcomes, "o", color=VERMILION, mec="w", ms=5, label="outcome")
    if counts:
        canvas.whole_ticks(ax, "yaxis")
    ax.set_ylabel(str(past.name))
    ax.legend()
    return ax


def plot_pmf(
    forecaster: Any,
    fh: Any = 1,
    X: Any = None,
    *,
    coverage: float = 0.95,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw the probability of each count at one time, with its credible band.

    Parameters
    ----------
    forecaster : fitted count forecaster
    fh : int or ForecastingHorizon, default=1
        One time: an integer is that many periods after the cutoff.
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
    forecaster: Any,
    fh: Any,
    threshold: float,
    X: Any = None,
    *,
    coverage: float = 0.95,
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
    table = forecaster.predict_cdf(fh, threshold, X, coverage)
    ax = canvas.axes(ax)
    (times,) = canvas.time_axis(ax, table.index)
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
    ax.set(ylabel=f"P(count ≤ {threshold:.12g})", ylim=(-0.02, 1.02))
    ax.legend()
    return ax

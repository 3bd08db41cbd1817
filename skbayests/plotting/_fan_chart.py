"""The fan chart."""

from collections.abc import Sequence
from copy import copy
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from skpro.distributions.base import BaseDistribution
from sktime.forecasting.base import BaseForecaster

from skbayests._arguments import MAX_PERIODS, check_integer, check_probabilities
from skbayests.base._panel import Frame
from skbayests.inputs._native import from_native
from skbayests.plotting import _canvas as canvas
from skbayests.plotting._canvas import BLACK, BLUE, VERMILION
from skbayests.plotting._time_axis import time_axis
from skbayests.sampling._types import Array, Parts

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NAVY = "#00395A"
_LEAST_VIEW = 100  # periods


def plot_fan_chart(
    forecaster: BaseForecaster,
    fh: Any,
    X: Frame = None,
    *,
    coverage: float | Sequence[float] = (0.5, 0.8, 0.95),
    n_past: int | None = None,
    y_true: pd.Series | pd.DataFrame | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw the series, its median forecast and nested prediction intervals.

    Counts are drawn as steps.

    Parameters
    ----------
    forecaster : fitted forecaster or ProbabilisticPipeline
    fh : list or ForecastingHorizon
        The times to forecast, in or out of sample.
    X : DataFrame, optional
        Future covariates.
    coverage : float or sequence of float, default=(0.5, 0.8, 0.95)
    n_past : int, optional
        How many of the last observed periods to draw. By default all are drawn, and
        the view opens on the last 100, or on four times the forecast's reach.
    y_true : Series or one-column DataFrame, optional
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
    canvas.check_forecaster(forecaster, "predict_proba")
    check_integer("n_past", n_past, 0, MAX_PERIODS, None)
    levels = sorted(check_probabilities("coverage", coverage), reverse=True)
    forecast = copy(forecaster).predict_proba(fh, X)  # the copy remembers fh
    y_true = from_native(y_true, "y_true")[0]
    if isinstance(y_true, pd.DataFrame):
        y_true = y_true.squeeze("columns")
    if y_true is not None and not (
        isinstance(y_true, pd.Series) and forecast.index.isin(y_true.index).any()
    ):
        raise ValueError(
            "y_true must be a Series with a label among the forecast's, which run from "
            f"{forecast.index[0]} to {forecast.index[-1]}."
        )
    series = canvas.fitted_series(forecaster)
    past = series if n_past is None else series.tail(n_past)
    history = forecaster._inputs().members[0]
    rows = history.locate(forecast.index, "fh")
    last = history.labels(len(series) - 2, len(series))  # even of a series of one row
    counts = forecast.get_tag("distr:measuretype") == "discrete"

    ax = canvas.axes(ax)
    fresh = not ax.has_data()
    step, before, times = time_axis(ax, last, past.index, forecast.index)
    if len(past):
        style = "steps-mid" if counts else "default"
        ax.plot(before, past, color=BLACK, lw=1, drawstyle=style, label="observed")
    first = min(len(past) - max(_LEAST_VIEW, 4 * (rows[-1] + 1 - len(past))), rows[0])
    if n_past is None and fresh and first > 0:
        ax.ignore_existing_data_limits = True
        ax.update_datalim(np.column_stack([before, past])[first:])
    _draw_fan(ax, forecast, levels, _outline(rows, times, step[1] - step[0], counts))
    if y_true is not None:
        outcomes = y_true.reindex(forecast.index).to_numpy(float, na_value=np.nan)
        look: Parts = {"color": VERMILION, "mec": "w", "mew": 0.5, "ms": 5}
        ax.plot(times, outcomes, "o", label="outcome", **look)
    if counts:
        canvas.whole_ticks(ax, "yaxis")
    ax.set_ylabel(str(past.name))
    canvas.legend_on_top(ax)
    return ax


def _outline(rows: Array, times: Array, period: float, counts: bool) -> Array:
    """Return the x of each point of a band, and its forecast's position or -1.

    A -1 breaks the band between rows that are not consecutive.
    """
    points = []
    for run in np.split(np.arange(len(rows)), np.flatnonzero(np.diff(rows) > 1) + 1):
        # A count's step, or a lone forecast, needs half a period each side to be seen.
        half = period / 2 if counts or len(run) == 1 else 0
        start, end = times[run[0]] - half, times[run[-1]] + half
        points += [(start, -1), (start, run[0]), *zip(times[run], run, strict=True)]
        points += [(end, run[-1]), (end, -1)]
    return np.array(points[1:-1]).T


def _draw_fan(
    ax: "Axes", forecast: BaseDistribution, levels: list[float], outline: Array
) -> None:
    counts = forecast.get_tag("distr:measuretype") == "discrete"
    span, picks = outline[0], outline[1].astype(int)

    def quantile(p: float) -> Array:
        return np.append(forecast.ppf(p).to_numpy()[:, 0], np.nan)[picks]

    style = "steps-mid" if counts else "default"
    ax.plot(span, quantile(0.5), "--", color=_NAVY, drawstyle=style, label="median")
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

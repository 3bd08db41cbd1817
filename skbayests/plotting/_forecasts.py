"""Plots of forecasts: the fan chart, a count's probabilities, and the components."""

from collections.abc import Sequence
from copy import copy
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from skpro.distributions.base import BaseDistribution
from sktime.forecasting.base import BaseForecaster

from skbayests._arguments import (
    MAX_PERIODS,
    central_levels,
    check_choice,
    check_integer,
    check_probabilities,
)
from skbayests.base._panel import Frame
from skbayests.inputs._native import from_native
from skbayests.plotting import _canvas as canvas
from skbayests.plotting._canvas import BLACK, BLUE, VERMILION, time_axis
from skbayests.sampling._types import Array, Parts

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_NAVY = "#00395A"
_LEAST_VIEW = 100  # periods
_COUNTS = "a count forecaster, such as NGINARForecaster or AutoCountForecaster"
_MOST_EFFECTS = 6


def plot_fan_chart(
    forecaster: BaseForecaster,
    fh: Any,
    X: Frame = None,
    *,
    coverage: float | Sequence[float] = (0.5, 0.8, 0.95),
    n_past: int | None = None,
    y_true: pd.Series | pd.DataFrame | None = None,
    anomalies: bool = False,
    series: Any = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw the series, its median forecast and nested prediction intervals.

    Counts are drawn as steps.

    Parameters
    ----------
    forecaster : fitted forecaster, ProbabilisticPipeline or CoherentForecaster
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
    anomalies : bool, default=False
        Whether to ring past values whose probability in ``anomalies()`` is over 0.5.
    series : label or tuple, optional
        The one to draw from a panel. By default, a hierarchy's grand total.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> from skbayests import BayesARForecaster
    >>> from skbayests.datasets import load_shanghai_port
    >>> from skbayests.plotting import plot_fan_chart
    >>> forecaster = BayesARForecaster(p=2, d=2, log=True, random_state=0)
    >>> plot_fan_chart(forecaster.fit(load_shanghai_port()), fh=[1, 2, 3]).get_ylabel()
    'throughput'
    """
    shown = canvas.Shown.of(forecaster, "predict_proba", "", series)
    check_choice("anomalies", anomalies, False, True)
    chances = canvas.anomaly_chances(forecaster) if anomalies else None
    check_integer("n_past", n_past, 0, MAX_PERIODS, None)
    levels = sorted(check_probabilities("coverage", coverage), reverse=True)
    forecast = copy(forecaster).predict_proba(fh, X)  # the copy remembers fh
    if not shown.panel.is_one_series:
        cells, column = shown.cells(forecast.index)
        forecast = forecast.iloc[cells, [column]]
    labels = forecast.index.get_level_values(-1)
    y_true = from_native(y_true, "y_true")[0]
    if isinstance(y_true, pd.DataFrame):
        y_true = y_true.squeeze("columns")
    if y_true is not None and not (
        isinstance(y_true, pd.Series) and labels.isin(y_true.index).any()
    ):
        raise ValueError(
            "y_true must be a Series with a label among the forecast's, which run from "
            f"{labels[0]} to {labels[-1]}."
        )
    values = canvas.fitted_series(forecaster, shown.place)
    past = values if n_past is None else values.tail(n_past)
    history = shown.panel.members[shown.place]
    n, rows = len(history.index), history.locate(labels, "fh")
    last, rows = history.labels(n - 2, n), rows + len(values) - n  # even of one row
    counts = forecast.get_tag("distr:measuretype") == "discrete"

    ax = canvas.axes(ax)
    fresh = not ax.has_data()
    step, before, times = time_axis(ax, last, past.index, labels)
    if len(past):
        style = "steps-mid" if counts else "default"
        ax.plot(before, past, color=BLACK, lw=1, drawstyle=style, label="observed")
    if chances is not None and (is_ringed := chances.tail(len(past)) > 0.5).any():
        ring: Parts = {"mec": VERMILION, "mfc": "none", "ms": 8, "label": "anomaly"}
        ax.plot(before[is_ringed], past[is_ringed], "o", **ring)
    first = min(len(past) - max(_LEAST_VIEW, 4 * (rows[-1] + 1 - len(past))), rows[0])
    if n_past is None and fresh and first > 0:
        ax.ignore_existing_data_limits = True
        ax.update_datalim(np.column_stack([before, past])[first:])
    _draw_fan(ax, forecast, levels, _outline(rows, times, step[1] - step[0], counts))
    if y_true is not None:
        outcomes = y_true.reindex(labels).to_numpy(float, na_value=np.nan)
        look: Parts = {"color": VERMILION, "mec": "w", "mew": 0.5, "ms": 5}
        ax.plot(times, outcomes, "o", label="outcome", **look)
    if counts:
        canvas.whole_ticks(ax, "yaxis")
    ax.set(ylabel=str(past.name), title=shown.name or ax.get_title())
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
        lower, upper = map(quantile, central_levels(level))
        ax.fill_between(
            span,
            lower,
            upper,
            step="mid" if counts else None,
            color=tuple(1 - 0.7 * rank / max(len(levels), 2) * (1 - blue)),
            linewidth=0,
            label=f"{canvas.percent(level)} interval",
        )


def plot_pmf(
    forecaster: BaseForecaster,
    fh: Any = 1,
    X: Frame = None,
    *,
    coverage: float = 0.95,
    series: Any = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw the probability of each count at one time, with its credible band.

    Parameters
    ----------
    forecaster : fitted count forecaster, or a CoherentForecaster of one
    fh : int or ForecastingHorizon, default=1
        One time: a date, or an integer for that many periods after the cutoff.
    X : DataFrame, optional
        Future covariates.
    coverage : float, default=0.95
    series : label or tuple, optional
        The one to draw from a panel. By default, a hierarchy's grand total.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> from sktime.datasets import load_PBS_dataset
    >>> from skbayests import NGINARForecaster
    >>> from skbayests.plotting import plot_pmf
    >>> forecaster = NGINARForecaster(random_state=0).fit(load_PBS_dataset())
    >>> plot_pmf(forecaster, fh=2).get_title()
    '2008-08'
    """
    shown = canvas.Shown.of(forecaster, "predict_pmf", _COUNTS, series)
    fh = [fh] if isinstance(fh, int | np.integer) else fh
    table = shown.rows(forecaster.predict_pmf(fh, X, coverage))
    times = table.index.unique(0)
    if len(times) > 1:
        raise ValueError(
            f"plot_pmf shows one time, but fh has {len(times)}. Call it for each."
        )
    ax = canvas.axes(ax)
    canvas.draw_pmf(ax, table.droplevel(0), canvas.band_name(forecaster, coverage))
    ax.set(xlabel="count", title=f"{shown.name} {times.astype(str)[0]}".strip())
    return ax


def plot_threshold_probability(
    forecaster: BaseForecaster,
    fh: Any,
    threshold: float,
    X: Frame = None,
    *,
    coverage: float = 0.95,
    above: bool = False,
    series: Any = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw P(Y ≤ threshold) at each time, with its credible band.

    Parameters
    ----------
    forecaster : fitted count forecaster, or a CoherentForecaster of one
    fh : list or ForecastingHorizon
    threshold : float
    X : DataFrame, optional
        Future covariates.
    coverage : float, default=0.95
    above : bool, default=False
        Whether to draw P(Y > threshold) instead.
    series : label or tuple, optional
        The one to draw from a panel. By default, a hierarchy's grand total.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> from sktime.datasets import load_PBS_dataset
    >>> from skbayests import NGINARForecaster
    >>> from skbayests.plotting import plot_threshold_probability
    >>> forecaster = NGINARForecaster(random_state=0).fit(load_PBS_dataset())
    >>> plot_threshold_probability(forecaster, [1, 2, 3], threshold=1).get_ylabel()
    'P(count ≤ 1)'
    """
    shown = canvas.Shown.of(forecaster, "predict_cdf", _COUNTS, series)
    check_choice("above", above, False, True)
    table = shown.rows(forecaster.predict_cdf(fh, threshold, X, coverage))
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
        label=canvas.band_name(forecaster, coverage),
    )
    relation = ">" if above else "≤"
    ax.set(ylabel=f"P(count {relation} {threshold:.12g})", ylim=(-0.02, 1.02))
    ax.set_title(shown.name or ax.get_title())
    ax.legend()
    return ax


def plot_components(
    forecaster: BaseForecaster,
    fh: Any,
    X: Frame = None,
    *,
    axes: "Sequence[Axes] | None" = None,
) -> "list[Axes]":
    """Draw the mean forecast and its level, and below them what each other part adds.

    The lower panels share one scale. Of more than six, the smallest are summed.

    Parameters
    ----------
    forecaster : fitted BayesETSForecaster or AutoCountForecaster
    fh : list or ForecastingHorizon
        The times to explain, in or out of sample, such as ``range(-35, 13)``.
    X : DataFrame, optional
        Future covariates.
    axes : sequence of matplotlib Axes, optional
        One for each panel.

    Returns
    -------
    list of matplotlib Axes

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from skbayests import BayesETSForecaster
    >>> from skbayests.plotting import plot_components
    >>> forecaster = BayesETSForecaster(sp=12, random_state=0).fit(load_airline())
    >>> [ax.get_ylabel() for ax in plot_components(forecaster, range(-35, 13))[1:]]
    ['season_12', 'short_term']
    """
    kind = "a BayesETSForecaster or an AutoCountForecaster"
    canvas.check_forecaster(forecaster, "predict_components", kind)
    table = forecaster.predict_components(fh, X)
    series = canvas.fitted_series(forecaster)
    effects = _largest(table.iloc[:, 1:])
    panels = canvas.panels(axes, [2.2] + [1] * effects.shape[1])
    times, cutoff = [time_axis(ax, table.index, series.index[-1:]) for ax in panels][0]
    style = ".-" if len(table) <= 30 else "-"
    if (observed := series.reindex(table.index)).notna().any():
        panels[0].plot(times, observed, color=BLACK, lw=1, label="observed")
    panels[0].plot(times, table.sum(axis=1), style, color=BLUE, label="mean forecast")
    panels[0].plot(times, table["level"], style, color=VERMILION, label="level")
    panels[0].set_ylabel(str(series.name))
    canvas.legend_on_top(panels[0])
    for ax, (name, values) in zip(panels[1:], effects.items(), strict=True):
        ax.plot(times, values, style, color=BLUE)
        ax.axhline(0, color=BLACK, lw=0.5)
        ax.set_ylabel(str(name))
        ax.update_datalim([(times[0], x) for x in effects.stack().agg(["min", "max"])])
        ax.autoscale_view()
    for ax in panels:
        if times[0] <= cutoff[0] < times[-1]:
            ax.axvline(cutoff[0], color=BLACK, lw=0.5, ls=":")
        if axes is None:
            ax.label_outer()
    return panels


def _largest(effects: pd.DataFrame) -> pd.DataFrame:
    if effects.shape[1] <= _MOST_EFFECTS:
        return effects
    is_kept = (-effects.abs().mean()).rank(method="first") < _MOST_EFFECTS
    others = effects.loc[:, ~is_kept].sum(axis=1).rename("the others")
    return pd.concat([effects.loc[:, is_kept], others], axis=1)

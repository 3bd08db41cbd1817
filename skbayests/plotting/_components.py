"""The parts of a forecast, one above another."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from sktime.forecasting.base import BaseForecaster

from skbayests.base._panel import Frame
from skbayests.plotting import _canvas as canvas
from skbayests.plotting._canvas import BLACK, BLUE, VERMILION
from skbayests.plotting._time_axis import time_axis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_EFFECTS = 6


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
    >>> forecaster = BayesETSForecaster(sp=12).fit(load_airline())
    >>> [ax.get_ylabel() for ax in plot_components(forecaster, range(-35, 13))[1:]]
    ['season_12', 'short_term']
    """
    kind = "a BayesETSForecaster or an AutoCountForecaster"
    canvas.check_forecaster(forecaster, "predict_components", kind)
    table, series = (
        forecaster.predict_components(fh, X),
        canvas.fitted_series(forecaster),
    )
    effects = _largest(table.iloc[:, 1:])
    panels = _panels(axes, 1 + effects.shape[1])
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
        ax.update_datalim(
            [(times[0], x) for x in (effects.min(axis=None), effects.max(axis=None))]
        )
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


def _panels(axes: Any, n_panels: int) -> "list[Axes]":
    if axes is None:
        axes = canvas.matplotlib("pyplot").subplots(
            n_panels,
            sharex=True,
            figsize=(7, 1.9 + 1.2 * n_panels),
            height_ratios=[2.2] + [1] * (n_panels - 1),
            layout="constrained",
        )[1]
    if len(panels := [canvas.axes(ax) for ax in np.ravel(axes)]) != n_panels:
        raise ValueError(
            f"This plot has {n_panels} panels, but axes holds {len(panels)}. Pass that "
            "many, or none."
        )
    return panels

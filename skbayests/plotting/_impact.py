"""The plot of an event's impact."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import pandas as pd

from skbayests.plotting import _canvas as canvas
from skbayests.plotting._canvas import BLACK, BLUE, time_axis
from skbayests.sampling._types import Parts

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_EFFECTS = "effect", "cumulative"
_COLUMNS = {"actual", "expected"} | {
    name + end for name in _EFFECTS for end in ("", "_lower", "_upper")
}


def plot_impact(
    impact: pd.DataFrame,
    y: pd.Series | None = None,
    *,
    axes: "Sequence[Axes] | None" = None,
) -> "list[Axes]":
    """Draw a series beside its counterfactual, and below them the two effects.

    Parameters
    ----------
    impact : DataFrame
        What `measure_impact` returned. From a panel, pass the rows of one series.
    y : Series, optional
        The series, whose values before the event are drawn too.
    axes : sequence of matplotlib Axes, optional
        One for each of the three panels.

    Returns
    -------
    list of matplotlib Axes

    Examples
    --------
    >>> from skbayests import BayesETSForecaster, measure_impact
    >>> from skbayests.datasets import load_shanghai_port
    >>> from skbayests.plotting import plot_impact
    >>> y = load_shanghai_port()
    >>> impact = measure_impact(BayesETSForecaster(random_state=0), y, "2009")
    >>> [ax.get_ylabel() for ax in plot_impact(impact, y)]
    ['throughput', 'effect', 'cumulative effect']
    """
    if not isinstance(impact, pd.DataFrame) or _COLUMNS - set(impact.columns):
        raise TypeError("impact must be the table that measure_impact returns.")
    if impact.index.nlevels > 1:
        key = impact.index[0][:-1]
        raise ValueError(
            "A plot shows one series, but this impact has several. Take the rows of "
            f"one: for example, impact.loc[{key if key[1:] else key[0]!r}]."
        )
    actual = impact["actual"].rename(None)
    if y is not None:
        y = y.squeeze("columns") if isinstance(y, pd.DataFrame) else y
        if not (isinstance(y, pd.Series) and impact.index.isin(y.index).any()):
            raise ValueError("y must be the one Series whose impact this is.")
        actual = pd.concat([y[y.index < impact.index[0]].sort_index(), actual])
    panels = canvas.panels(axes, [1.6, 1, 1])
    whole, times = [time_axis(ax, actual.index, impact.index) for ax in panels][0]
    share = impact.attrs.get("coverage")
    band: Parts = {"color": BLUE, "alpha": 0.25, "linewidth": 8 * (len(times) == 1)}
    band["label"] = f"{canvas.percent(share)} interval" if share else "interval"
    style, top = ".-" if len(times) <= 30 else "-", panels[0]
    top.plot(whole, actual, style, color=BLACK, lw=1, label="observed")
    top.plot(times, impact["expected"], style, color=BLUE, label="counterfactual")
    ends = (impact["actual"] - impact[f"effect_{end}"] for end in ("upper", "lower"))
    top.fill_between(times, *ends, **band)
    top.set_ylabel(str(getattr(y, "name", None) or "value"))
    canvas.legend_on_top(top)
    for ax, name in zip(panels[1:], _EFFECTS, strict=True):
        ax.plot(times, impact[name], style, color=BLUE)
        ax.fill_between(times, impact[f"{name}_lower"], impact[f"{name}_upper"], **band)
        ax.axhline(0, color=BLACK, lw=0.5)
        ax.set_ylabel(name if name == "effect" else f"{name} effect")
    for ax in panels:
        ax.axvline(times[0], color=BLACK, lw=0.5, ls=":")
        if axes is None:
            ax.label_outer()
    return panels

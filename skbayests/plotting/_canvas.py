"""What the pictures share: axes, colours, time labels, and the fitted series."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from skbayests._optional import import_optional
from skbayests.base._forecaster import BayesianForecaster
from skbayests.sampling._types import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, VERMILION, BLACK = "#0072B2", "#E69F00", "#D55E00", "#000000"
CHAIN_COLOURS = (BLUE, ORANGE, "#009E73", "#CC79A7", "#56B4E9", VERMILION, BLACK)

_SHOWN_TAIL = 1e-3
_UNITS = {"days": "D", "hours": "h", "minutes": "min", "seconds": "s"}


def matplotlib(module: str) -> Any:
    """Import one of matplotlib's modules."""
    return import_optional(f"matplotlib.{module}", extra="plot")


def axes(ax: "Axes | None") -> "Axes":
    """Return the given axes, or those of a new figure."""
    if ax is None:
        return matplotlib("pyplot").subplots(figsize=(7, 4), layout="constrained")[1]
    if not isinstance(ax, matplotlib("axes").Axes):
        raise TypeError(
            f"ax must be one matplotlib Axes, but is a {type(ax).__name__}."
        )
    return ax


def check_forecaster(forecaster: Any, needs: str = "summary", kind: str = "") -> None:
    """Require a fit to one series, by a forecaster with the attribute ``needs``."""
    if not (
        isinstance(forecaster, BayesianForecaster) and hasattr(type(forecaster), needs)
    ):
        raise TypeError(
            f"This plot needs {kind or 'a forecaster of skbayests'}, but got a "
            f"{type(forecaster).__name__}. From a grid search or a pipeline, pass the "
            "fitted forecaster inside it, as best_forecaster_ or forecaster_."
        )
    forecaster.check_is_fitted()
    if forecaster._is_panel:
        raise ValueError(
            "A plot shows one series, but this forecaster was fitted to several. Take "
            "one from forecasters_, as forecasters_.iloc[0, 0]."
        )


def fitted_series(forecaster: BayesianForecaster) -> pd.Series:
    """Return the values that the forecaster has seen, with NaN in the gaps."""
    history, name = forecaster._history, forecaster._get_varnames()[0]
    return pd.Series(history.values, history.index, name=name or "value")


def time_axis(ax: "Axes", *indexes: pd.Index) -> list[Any]:
    """Set up the x axis for these labels, and return their positions on it."""
    first = indexes[0]
    if isinstance(first, pd.TimedeltaIndex):  # matplotlib would show nanoseconds
        longest = max(abs(index).max() for index in indexes if len(index))
        unit = next(
            (k for k, code in _UNITS.items() if longest >= pd.Timedelta(3, code)),
            "seconds",
        )
        ax.set_xlabel(f"{first.name or 'time'} ({unit})")
        return [np.asarray(x / pd.Timedelta(1, _UNITS[unit])) for x in indexes]
    ax.set_xlabel(str(first.name or "time"))
    if not isinstance(first, pd.PeriodIndex | pd.DatetimeIndex):
        whole_ticks(ax)
        return [index.to_numpy() for index in indexes]
    dates, zone = matplotlib("dates"), getattr(first, "tz", None)
    ax.xaxis_date(zone)
    locator = dates.AutoDateLocator(zone, minticks=3, maxticks=9)
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, zone))
    stamps = [x.to_timestamp() if isinstance(x, pd.PeriodIndex) else x for x in indexes]
    return [dates.date2num(np.asarray(x.values)) for x in stamps]


def whole_ticks(ax: "Axes", axis: str = "xaxis") -> None:
    """Put the ticks of an axis on integers."""
    locator = matplotlib("ticker").MaxNLocator(
        "auto", steps=[1, 2, 5, 10], integer=True, min_n_ticks=1
    )
    getattr(ax, axis).set_major_locator(locator)


def percent(share: float) -> str:
    """Format 0.95 as 95%, and 0.995 as 99.5%."""
    return f"{100 * share:g}%"


def draw_pmf(ax: "Axes", table: pd.DataFrame, coverage: float) -> None:
    """Draw a table of counts with its band, but for 0.1% of each tail."""
    masses = table["probability"]
    above = masses[::-1].cumsum()[::-1]
    table = table[(masses.cumsum() > _SHOWN_TAIL) & (above > _SHOWN_TAIL)]
    edges: Array = np.append(table.index, table.index[-1] + 1) - 0.5
    band = f"{percent(coverage)} credible band"
    patch = ax.stairs(
        table["upper"],
        edges,
        baseline=table["lower"].to_numpy(),
        fill=True,
        color=BLUE,
        alpha=0.25,
        label=band,
    )
    patch.sticky_edges.y.clear()
    style = "o" if len(table) <= 60 else "-"
    ax.plot(table["probability"], style, color=BLUE, ms=4, label="posterior mean")
    ax.set_ylabel("probability")
    ax.update_datalim([(edges[0], 0)])  # set_ylim would stop shared axes from growing
    whole_ticks(ax)
    ax.legend()

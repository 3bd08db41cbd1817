"""What the plots share: axes, colours, legends, and what they read from a fit."""

import warnings
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from pandas.tseries.offsets import BaseOffset
from sktime.forecasting.base import BaseForecaster

from skbayests._optional import import_optional
from skbayests.base._adapter import SktimeAdapter
from skbayests.base._forecaster import BayesianForecaster
from skbayests.inputs._labels import as_dates
from skbayests.sampling._diagnostics import scalar_draws
from skbayests.sampling._types import Array, Parts

if TYPE_CHECKING:
    from matplotlib.axes import Axes


# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, VERMILION, BLACK = "#0072B2", "#E69F00", "#D55E00", "#000000"
CHAIN_COLOURS = (BLUE, ORANGE, "#009E73", "#CC79A7", "#56B4E9", VERMILION, BLACK)

_SHOWN_TAIL = 1e-3
_MOST_OWN_TICKS = 6
_UNITS = {"days": "D", "hours": "h", "minutes": "min", "seconds": "s"}


def matplotlib(module: str) -> ModuleType:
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


def panels(given: Any, heights: list[float]) -> "list[Axes]":
    """Return the given axes, or those of a new figure with one above the other."""
    if given is None:
        given = matplotlib("pyplot").subplots(
            len(heights),
            sharex=True,
            figsize=(7, 1.9 + 1.2 * len(heights)),
            height_ratios=heights,
            layout="constrained",
        )[1]
    if len(found := [axes(ax) for ax in np.ravel(given)]) != len(heights):
        raise ValueError(
            f"This plot has {len(heights)} panels, but axes holds {len(found)}. Pass "
            "that many, or none."
        )
    return found


def check_forecaster(
    forecaster: BaseForecaster, needs: str = "summary", kind: str = ""
) -> None:
    """Require a fit to one series, by a forecaster with the attribute ``needs``."""
    usable = SktimeAdapter if needs == "predict_proba" else BayesianForecaster
    if not isinstance(forecaster, usable):
        raise TypeError(
            f"This plot needs {kind or 'a forecaster of skbayests'}, but got a "
            f"{type(forecaster).__name__}. From a grid search or a pipeline, pass the "
            "fitted forecaster inside it, as best_forecaster_ or forecaster_."
        )
    if not hasattr(type(forecaster), needs):
        raise TypeError(
            f"This plot needs {kind}, but got a {type(forecaster).__name__}."
        )
    forecaster.check_is_fitted()
    if not forecaster._inputs().is_one_series:
        raise ValueError(
            "A plot shows one series, but this forecaster was fitted to several. Take "
            "one from the table forecasters_: for example, forecasters_.iloc[0, 0]."
            + " In a wrapper, the table is forecaster_.forecasters_."
            * hasattr(forecaster, "forecaster_")
        )


def anomaly_chances(forecaster: BaseForecaster) -> pd.Series:
    """Return each fitted time's probability of being an outlier or a level shift."""
    kind = "a BayesARForecaster, a BayesETSForecaster or an AutoCountForecaster"
    check_forecaster(forecaster, "anomalies", kind)
    return forecaster.anomalies()["probability"]


def fitted_series(forecaster: SktimeAdapter) -> pd.Series:
    """Return the values that the forecaster has seen, with NaN in the gaps."""
    history, name = forecaster._inputs().members[0], forecaster._get_varnames()[0]
    return pd.Series(history.values, history.index, name=name or "value")


def whole_ticks(ax: "Axes", axis: str = "xaxis") -> None:
    """Put the ticks of an axis on integers."""
    locator = matplotlib("ticker").MaxNLocator(
        "auto", steps=[1, 2, 5, 10], integer=True, min_n_ticks=1
    )
    getattr(ax, axis).set_major_locator(locator)


def legend_on_top(ax: "Axes") -> None:
    """Put the legend in a strip above the data, so that it hides none."""
    limits = ax.dataLim
    ax.update_datalim([(limits.x1, limits.y1 + 0.2 * limits.height)])
    ax.autoscale_view()
    # Compact enough for one of two axes side by side.
    look: Parts = {"fontsize": "small", "columnspacing": 1, "handlelength": 1.5}
    ax.legend(loc="upper left", ncols=3, frameon=False, **look)


def is_skewed(median: float, largest: float) -> bool:
    """Whether most counts would crowd into the start of a linear axis."""
    return largest > 100 and 20 * median < largest


def count_axis(ax: "Axes", logarithmic: bool) -> None:
    """Set up the x axis for counts. A logarithmic one still has room for zero."""
    if not logarithmic:
        whole_ticks(ax)
        return
    ax.set_xscale("symlog", linthresh=1, linscale=0.3)
    ax.xaxis.set_major_formatter("{x:,.0f}")
    ax.set_xlim(left=max(ax.get_xlim()[0], -0.6))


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
    median = table.index[np.argmax(table["probability"].cumsum() > 0.45)]
    count_axis(ax, is_skewed(median, edges[-1]))
    ax.legend()


def draws_of(forecaster: BaseForecaster, *parameters: str) -> list[Array]:
    """Return each scalar parameter's draws as (chain, draw)."""
    check_forecaster(forecaster)
    names = list(forecaster.summary().index)
    for parameter in parameters:
        if parameter not in names:
            raise ValueError(
                f"{parameter!r} is not a scalar parameter of this fit. Choose from "
                f"{', '.join(names)}."
            )
    draws = scalar_draws(forecaster.posterior_)
    return [draws[names.index(parameter)] for parameter in parameters]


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
    if (freq := getattr(ax, "freq", None)) is not None:  # pandas drew here, in periods
        ax.set_autoscalex_on(True)
        return [_ordinals(index, freq) for index in indexes]
    dates, zone = matplotlib("dates"), getattr(first, "tz", None)
    places = [dates.date2num(np.asarray(as_dates(index).values)) for index in indexes]
    ax.xaxis_date(zone)
    locator = dates.AutoDateLocator(zone, minticks=3, maxticks=9)
    distinct = np.unique(np.concatenate(places))
    if 1 < len(distinct) <= _MOST_OWN_TICKS and not ax.has_data():
        # Automatic ticks would fall between the periods.
        locator = matplotlib("ticker").FixedLocator(distinct)
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, zone))
    return places


def _ordinals(index: pd.Index, freq: BaseOffset | None) -> Array:
    with warnings.catch_warnings():  # pandas plots in its deprecated business days
        warnings.simplefilter("ignore", FutureWarning)
        return as_dates(index).tz_localize(None).to_period(freq).asi8

"""Time labels as positions on a matplotlib axis."""

import warnings
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from pandas.tseries.offsets import BaseOffset

from skbayests.inputs._labels import as_dates
from skbayests.plotting._canvas import matplotlib, whole_ticks
from skbayests.sampling._types import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_OWN_TICKS = 6
_UNITS = {"days": "D", "hours": "h", "minutes": "min", "seconds": "s"}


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
    with (
        warnings.catch_warnings()
    ):  # pandas still plots in its deprecated business days
        warnings.simplefilter("ignore", FutureWarning)
        return as_dates(index).tz_localize(None).to_period(freq).asi8

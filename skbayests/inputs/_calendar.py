"""Where a series lies on a calendar that others share, whenever each began."""

from dataclasses import replace

import numpy as np
import pandas as pd

from skbayests.inputs._grid import ordinals
from skbayests.inputs._history import History
from skbayests.inputs._labels import as_dates
from skbayests.inputs._pattern import DAY, seconds_of
from skbayests.inputs._season import local_lead, working_phase
from skbayests.inputs._shared_grid import stride_of
from skbayests.inputs._zones import has_zone
from skbayests.sampling._types import Array

_MONTH = 365.2425 / 12 * DAY


def is_dated(history: History) -> bool:
    return isinstance(history.index, pd.DatetimeIndex | pd.PeriodIndex)


def step_of(history: History) -> tuple[float, str]:
    """Return the length of a step and its unit, however the labels are spelled."""
    stride = float(stride_of(history.grid, history.index))
    if not is_dated(history):
        is_duration = isinstance(history.index, pd.TimedeltaIndex)
        return stride, "seconds from a start" if is_duration else "rows"
    if stride > 27 * DAY and stride % (7 * DAY):
        return round(stride / _MONTH), "months"
    return stride, "seconds"


def ticks_of(history: History) -> Array:
    """Return a number for each row, on which all series with one step agree."""
    index, (size, unit) = history.index, step_of(history)
    if history.grid.pattern:
        return seconds_of(history.grid.on_clock(index)) // int(size)
    last = index[-1:]
    if isinstance(last, pd.TimedeltaIndex):
        time = last[0].total_seconds()
    elif not is_dated(history):
        time = ordinals(last)[0]
    elif unit == "months":
        time = 12 * as_dates(last)[0].year + as_dates(last)[0].month - 1
    elif size < DAY and getattr(last, "tz", None):
        time = seconds_of(last.tz_convert("UTC"))[0]
    else:
        time = seconds_of(history.grid.on_clock(last))[0]
    return int(time // size) + np.arange(1 - len(index), 1)


def on_calendar(history: History) -> History:
    """Return the series with the phase at which all on its grid have one season."""
    if history.sp is None:
        return history
    if history.grid.pattern:
        phase = working_phase(history.grid, history.index, history.sp)
        return replace(history, phase=phase)
    phase = int(ticks_of(history)[0])
    if has_zone(history.index) and not history.counts_rows:
        phase += local_lead(history.grid, history.index, history.sp)
    return replace(history, phase=phase)

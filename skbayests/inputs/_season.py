"""What ``sp`` means on a working calendar, where rows and time part company."""

import numpy as np
import pandas as pd

from skbayests.inputs._grid import Grid
from skbayests.inputs._notices import notify
from skbayests.inputs._pattern import DAY, WEEK, Pattern, seconds_of
from skbayests.model._design import Period
from skbayests.sampling._types import Array, Numbers

_YEAR = 365.25
_LEAP_MARCH = 11_020  # 1 March 2000, in the days of `seconds_of`
_LONG_SEASONS = (30, 31), (90, 92), (182, 183), (365, 366)  # in days
_NEARER, _SAME_LENGTH = 0.25, 0.04  # of the absent rows; the relative error of a month


def seasonal_clock(
    grid: Grid, index: pd.Index, sp: Period | None
) -> tuple[Period | None, Array | None]:
    """Return the period, and each row's time since the first, unless it is its row.

    For a tuple of periods, both have an item for each.
    """
    if sp is None or (pattern := grid.pattern) is None:
        return sp, None
    if isinstance(sp, tuple):
        each = [seasonal_clock(grid, index, period) for period in sp]
        periods, clocks = zip(*each, strict=True)
        return periods, np.array(clocks)
    labels, (cycle, n_cycles) = grid.on_clock(index), _span(pattern, sp)
    if cycle:
        times, size = pattern.clock(labels, cycle)
    else:
        is_open, size = pattern.holds(labels), 1
        times = np.cumsum(is_open) + 0.5 * ~is_open
    return n_cycles * size, times - times[0]


def working_phase(grid: Grid, index: pd.Index, sp: Period) -> Numbers:
    """Return the first row's time on a clock that starts at the same date for all."""
    if isinstance(sp, tuple):
        return np.array([working_phase(grid, index, x) for x in sp])
    assert grid.pattern is not None
    cycle = _span(grid.pattern, sp)[0] or WEEK
    return float(grid.pattern.clock(grid.on_clock(index[:1]), cycle)[0][0])


def first_day(grid: Grid, index: pd.Index) -> float | None:
    """Return the ``first_day`` of `Observations`."""
    if grid.pattern:
        is_daily = grid.pattern.unit == DAY
    elif isinstance(index, pd.PeriodIndex):
        is_daily = index.freqstr == "D" and grid.step == 1
    else:
        is_daily = isinstance(grid.step, pd.offsets.Day) and grid.step.n == 1
    return float(seconds_of(index[:1])[0] // DAY - _LEAP_MARCH) if is_daily else None


def season_in_words(grid: Grid, sp: Period | None) -> str:
    """Say what ``sp`` was taken for, where that is not plain."""
    if sp is None or grid.pattern is None:
        return ""
    units = {0: "row", DAY: "day", WEEK: "week"}
    spans = [_span(grid.pattern, period) for period in np.atleast_1d(sp).tolist()]
    words = [f"{n:g} {units.get(cycle, 'step')}{'s' * (n != 1)}" for cycle, n in spans]
    return f"; the season is {' and '.join(words)}"


def warn_if_sp_counts_rows(grid: Grid, seen: pd.Index, sp: float) -> None:
    """Warn if ``sp`` is the number of values in a cycle that has more periods."""
    if len(seen) < 2 or not isinstance(seen, pd.DatetimeIndex | pd.PeriodIndex):
        return
    if grid.pattern and _span(grid.pattern, sp)[0]:
        return
    times = seconds_of(grid.on_clock(seen))
    unit = grid.pattern.unit if grid.pattern else np.diff(times).min()
    if not unit or DAY % unit:
        return
    found = []
    for name, cycle in [("day", DAY), ("week", WEEK)]:
        counts = np.sort(np.unique(times // cycle, return_counts=True)[1])
        if np.ptp(times) >= cycle and counts[3 * len(counts) // 4] == sp:
            found.append((name, cycle / unit))
    if (years := (np.ptp(times) + unit) / (_YEAR * DAY)) >= 1:
        # Holidays that are absent rows, not a part of the calendar, are counted.
        n_periods = np.ptp(grid.rows(seen[-1:], seen[[0, -1]], "y")) + 1
        if abs(len(seen) - sp * years) < _NEARER * (n_periods - len(seen)) > years:
            found.append(("year", _YEAR * DAY / unit))
    for name, length in found:
        if length != sp:
            notify(
                "sp",
                f"y has about {sp:g} values in a {name}, but sp={sp:g} also counts the "
                f"periods that have none, on the grid ({grid}). For a season of one "
                f"{name}, fit with sp={length:g}.",
            )


def _span(pattern: Pattern, sp: float) -> tuple[int, float]:
    """Return the season as a cycle in seconds, or 0 for a row, and a number of them."""
    weeks = [np.array(pattern.slots), np.array(pattern.usual)]
    if pattern.unit < DAY:
        days = [np.unique(x // DAY, return_counts=True)[1] for x in weeks]
        n_times = len(np.unique(weeks[0] % DAY))
        if sp in [n_times, *map(max, days), *map(np.median, days)]:
            return DAY, 1
    in_days, in_a_month = sp * pattern.unit / DAY, len(weeks[0]) * _YEAR / 7 / 12
    for n in (1, 2, 3, 4, 52):
        if sp in (n * len(weeks[0]), n * len(weeks[1])):
            return WEEK, n
        if in_days == 1:
            return DAY, 1
        # 21 business days are a month, not three weeks.
        if in_days == 7 * n and abs(sp / in_a_month - 1) > _SAME_LENGTH:
            return WEEK, n
    is_long = any(low <= in_days <= high for low, high in _LONG_SEASONS)
    return (pattern.unit if is_long or (DAY / pattern.unit) % sp == 0 else 0), sp

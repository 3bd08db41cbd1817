"""What ``sp`` means where rows and the calendar part company.

They do so on a working calendar, when the clocks change, and over a year, which is no
whole number of days or weeks.
"""

import numpy as np
import pandas as pd
from pandas import offsets

from skbayests.inputs._grid import Grid
from skbayests.inputs._notices import notify
from skbayests.inputs._pattern import DAY, WEEK, Pattern, seconds_of
from skbayests.inputs._zones import has_zone
from skbayests.model._design import Period
from skbayests.model._observations import YEAR
from skbayests.sampling._types import Array, Numbers, Parts

_LEAP_MARCH = 11_020  # 1 March 2000, in the days of `seconds_of`
_LONG_SEASONS = (30, 31), (90, 92), (182, 183), (365, 366)  # in days
# The lengths in days that stand for a year. A season of 364 days keeps its weekdays.
_YEAR_OF_DAYS, _YEAR_OF_WEEKS = (365, 366), (364, 371)
_PERIOD_SECONDS = {"W": WEEK, "D": DAY, "h": 3600, "min": 60, "s": 1}
_NEARER, _SAME_LENGTH = 0.25, 0.04  # of the absent rows; the relative error of a month


def seasonal_clock(
    grid: Grid, index: pd.Index, sp: Period | None, counts_rows: bool = False
) -> tuple[Period | None, Array | None]:
    """Return the period, and each row's time since the first, unless it is its row.

    For a tuple of periods, both have an item for each. With ``counts_rows``, a year
    has the length that it is given, and a day ignores changes of the clocks.
    """
    if sp is None:
        return None, None
    if isinstance(sp, tuple):
        each = [seasonal_clock(grid, index, period, counts_rows) for period in sp]
        periods, clocks = zip(*each, strict=True)
        if all(x is None for x in clocks):
            return periods, None
        rows = np.arange(len(index))
        return periods, np.array([rows if x is None else x for x in clocks])
    step = 0.0 if counts_rows else _seconds_in_a_step(grid, index)
    if (pattern := grid.pattern) is None:
        if not _keeps_local_time(index, step, sp):
            return _length_on_calendar(sp, step), None
        times = _wall_clock(index, step)
        has_changed = (times != np.arange(len(index))).any()
        return _length_on_calendar(sp, step), times if has_changed else None
    labels, (cycle, n_cycles) = grid.on_clock(index), _span(pattern, sp)
    if cycle:
        times, size = pattern.clock(labels, cycle)
        n_cycles = _length_on_calendar(n_cycles, step * (cycle == step))
    else:
        is_open, size = pattern.holds(labels), 1
        times = np.cumsum(is_open) + 0.5 * ~is_open
    return n_cycles * size, times - times[0]


def local_lead(grid: Grid, index: pd.Index, sp: Period) -> Numbers:
    """Return the steps by which each season's clock is ahead of UTC, at the start."""
    if isinstance(sp, tuple):
        return np.array([local_lead(grid, index, x) for x in sp])
    if not _keeps_local_time(index, step := _seconds_in_a_step(grid, index), sp):
        return 0
    return index[0].utcoffset().total_seconds() / step


def working_phase(grid: Grid, index: pd.Index, sp: Period) -> Numbers:
    """Return the first row's time on a clock that starts at the same date for all."""
    if isinstance(sp, tuple):
        return np.array([working_phase(grid, index, x) for x in sp])
    assert grid.pattern is not None
    cycle = _span(grid.pattern, sp)[0] or WEEK
    return float(grid.pattern.clock(grid.on_clock(index[:1]), cycle)[0][0])


def dates_of(grid: Grid, index: pd.Index) -> Parts:
    """Return ``first_day`` and ``n_days`` for `Observations`, if it has them."""
    n_days, rest = divmod(_seconds_in_a_step(grid, index), DAY)
    if rest or not n_days:
        return {}
    first = seconds_of(grid.on_clock(index[:1]))[0] // DAY - _LEAP_MARCH
    if n_days % 7 == 0 and isinstance(index, pd.DatetimeIndex):
        first -= n_days - 1  # as in pandas, a week's label is its last day
    return {"first_day": float(first), "n_days": int(n_days)}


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
    if (years := (np.ptp(times) + unit) / (YEAR * DAY)) >= 1:
        # Holidays that are absent rows, not a part of the calendar, are counted.
        n_periods = np.ptp(grid.rows(seen[-1:], seen[[0, -1]], "y")) + 1
        if abs(len(seen) - sp * years) < _NEARER * (n_periods - len(seen)) > years:
            found.append(("year", YEAR * DAY / unit))
    for name, length in found:
        if length != sp:
            notify(
                "sp",
                f"y has about {sp:g} values in a {name}, but sp={sp:g} also counts the "
                f"periods that have none, on the grid ({grid}). For a season of one "
                f"{name}, fit with sp={length:g}.",
            )


def _seconds_in_a_step(grid: Grid, index: pd.Index) -> float:
    """Return 0 if the labels are not dates, or their steps vary, as months do."""
    if grid.pattern:
        return grid.pattern.unit
    if isinstance(index, pd.PeriodIndex):
        return grid.step * _PERIOD_SECONDS.get(index.freq.name.partition("-")[0], 0)
    if isinstance(grid.step, offsets.Week | offsets.Day):
        return grid.step.n * (WEEK if isinstance(grid.step, offsets.Week) else DAY)
    return grid.step.nanos / 1e9 if isinstance(grid.step, offsets.Tick) else 0.0


def _length_on_calendar(sp: float, step: float) -> float:
    """Return the steps in a year if the season stands for one, and else ``sp``."""
    low, high = _YEAR_OF_DAYS if step % WEEK else _YEAR_OF_WEEKS
    return YEAR * DAY / step if low <= sp * step / DAY <= high else sp


def _keeps_local_time(index: pd.Index, step: float, sp: float) -> bool:
    """Whether the season is made of whole days, or a day of whole seasons."""
    if not (has_zone(index) and 1 <= step < DAY):
        return False
    return not (sp * step) % DAY or not DAY % (sp * step)


def _wall_clock(index: pd.DatetimeIndex, step: float) -> Array:
    """Return the steps since the first label, with an hour skipped or repeated."""
    leads = seconds_of(index) - seconds_of(index.tz_convert("UTC"))
    return np.arange(len(index)) + (leads - leads[0]) / step


def _span(pattern: Pattern, sp: float) -> tuple[int, float]:
    """Return the season as a cycle in seconds, or 0 for a row, and a number of them."""
    weeks = [np.array(pattern.slots), np.array(pattern.usual)]
    if pattern.unit < DAY:
        days = [np.unique(x // DAY, return_counts=True)[1] for x in weeks]
        n_times = len(np.unique(weeks[0] % DAY))
        if sp in [n_times, *map(max, days), *map(np.median, days)]:
            return DAY, 1
    in_days, in_a_month = sp * pattern.unit / DAY, len(weeks[0]) * YEAR / 7 / 12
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

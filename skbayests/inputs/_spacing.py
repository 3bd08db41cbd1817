"""Infer the grid of one series from its labels, of which some may be absent."""

from contextlib import suppress
from functools import lru_cache

import numpy as np
import pandas as pd
from pandas import offsets
from pandas.tseries.frequencies import to_offset
from pandas.tseries.offsets import BaseOffset

from skbayests._arguments import MAX_PERIODS
from skbayests.inputs._grid import MOST_REMEMBERED, Grid, ordinals
from skbayests.inputs._labels import coded_dates
from skbayests.inputs._pattern import DAY, Pattern, find_pattern, seconds_of
from skbayests.inputs._zones import at_time_of_day, has_zone, in_zone
from skbayests.sampling._types import Array

_DAY = np.timedelta64(1, "D")
_CLOCK_PERIODS = "D", "h", "min", "s"
_MIDDLE_DAYS = 14, 15, 16


def infer_grid(index: pd.Index) -> Grid:
    """Return the grid of sorted, distinct labels."""
    if len(index) == 1:
        return _grid_of_one(index)
    if isinstance(index, pd.DatetimeIndex):
        return _date_grid(index)
    if isinstance(index, pd.TimedeltaIndex):
        return Grid(pd.Timedelta(_common_step(index.asi8, index), index.unit))
    on_clock = isinstance(index, pd.PeriodIndex) and index.freq.name in _CLOCK_PERIODS
    pattern = find_pattern(seconds_of(index)) if on_clock else None
    return Grid(pattern or _common_step(ordinals(index), index))


def _grid_of_one(label: pd.Index) -> Grid:
    if not isinstance(label, pd.DatetimeIndex | pd.TimedeltaIndex):
        return Grid(1)
    if isinstance(label, pd.DatetimeIndex) and label.freq:
        return grid_of_step(label.freq, label)
    raise ValueError(
        f"y has only the label {label[0]}, which shows no step. Label it with a "
        "period, or add a row of NaN for the period before it."
    )


def grid_of_step(step: BaseOffset | int, index: pd.Index) -> Grid:
    """Return the grid of a known step, through the last of the labels."""
    if not isinstance(index, pd.DatetimeIndex):
        return Grid(step)
    step, time = Pattern.of_offset(step, index[-1:]) or step, None
    if isinstance(step, Pattern):
        is_daily = step.unit == DAY
    elif isinstance(step, offsets.Tick):
        is_daily = isinstance(step, offsets.Day)  # a Tick too, in pandas 2
    else:
        is_daily = _has_one_time(pd.date_range("2001-01-01", periods=3, freq=step))
    if is_daily and has_zone(index):
        time = int(seconds_of(index[-1:])[0] % DAY)
    return Grid(step, time=time)


def _date_grid(index: pd.DatetimeIndex) -> Grid:
    if index.freq:
        return grid_of_step(index.freq, index)
    if _has_one_time(index):
        clock = index.tz_localize(None)
        return grid_of_step(_daily_step(clock), index)
    if not has_zone(index):
        return _intraday_grid(index)
    times, counts = np.unique(seconds_of(index) % DAY, return_counts=True)
    time = int(times[np.argmax(counts)])
    clock = at_time_of_day(index, time)
    # Unless the clocks have only skipped that time, the labels come from another zone.
    if not (_has_one_time(clock) and in_zone(clock, index.tz).equals(index)):
        if _has_one_time(utc := index.tz_convert("UTC")):
            grid = _date_grid(utc)
            if isinstance(grid.step, offsets.Day):
                return Grid(offsets.Hour(24 * grid.step.n))
            return Grid(grid.step, True, grid.time)
        clock = at_time_of_day(index, time := int(seconds_of(index[-1:])[0] % DAY))
    if _has_one_time(clock) and clock.is_unique:
        return Grid(grid_of_step(_daily_step(clock), clock).step, time=time)
    return _intraday_grid(index)


def _has_one_time(index: pd.DatetimeIndex) -> bool:
    clock = index.tz_localize(None).to_numpy()
    return bool(np.ptp(clock - clock.astype("datetime64[D]")) == 0 * _DAY)


def _intraday_grid(index: pd.DatetimeIndex) -> Grid:
    """Return the grid of labels with several times of day."""
    if np.ptp(np.diff(index.asi8)) == 0:
        return Grid(_elapsed_step(index))
    if isinstance(named := _named_step(index), offsets.BusinessHour):
        # pandas gives that name to any eight hours a day.
        hours = Pattern.of_offset(named, index[-1:])
        if hours and hours.holds(index).all():
            return Grid(hours)
    whole = (index.values == index.values.astype("datetime64[s]")).all()
    clocks = [index, index.tz_convert("UTC")] if has_zone(index) else [index]
    found = [find_pattern(seconds_of(x)) if whole else None for x in clocks]
    grids = [Grid(x, in_utc=k > 0) for k, x in enumerate(found) if x]
    if grids:
        return min(grids, key=lambda x: (_n_closed(x, index), len(x.step.slots)))
    with suppress(ValueError):
        return Grid(_elapsed_step(index))
    # Steps of some hours by the clock are unequal when it changes.
    if whole and (pattern := find_pattern(seconds_of(index), on_any_evidence=True)):
        return Grid(pattern)
    return Grid(_elapsed_step(index))


def _n_closed(grid: Grid, index: pd.Index) -> int:
    return int(np.count_nonzero(~grid.step.holds(grid.on_clock(index))))


def _elapsed_step(index: pd.DatetimeIndex) -> offsets.BaseOffset:
    return to_offset(pd.Timedelta(_common_step(index.asi8, index), index.unit))


def _common_step(numbers: Array, index: pd.Index) -> int:
    """Return the least difference, if it divides all and is at least half of them."""
    differences = np.diff(numbers)
    step = int(np.gcd.reduce(differences))
    if 2 * np.count_nonzero(differences == step) >= len(differences):
        return step
    sizes, counts = np.unique(differences, return_counts=True)
    usual = sizes[np.argmax(counts)]
    rests = differences % usual
    unusual = rests if rests.any() else differences != usual
    row = int(np.flatnonzero(unusual)[0]) + 1
    raise ValueError(
        f"The labels of y have no regular spacing: {index[row]} follows "
        f"{index[row - 1]}. {_regular_advice(index)}"
    )


def _regular_advice(index: pd.Index) -> str:
    if not pd.api.types.is_integer_dtype(index):
        return (
            "Put them on a regular grid with resample, as in y.resample('D').mean(), "
            "or .sum() for counts."
        )
    return coded_dates(index) or (
        "Give every period a row, as resample does for dates, with "
        f"y.reindex(range({index[0]}, {index[-1] + 1}))."
    )


def _daily_step(clock: pd.DatetimeIndex) -> BaseOffset | None:
    """Return the step of wall-clock times that share their time of day."""
    days = clock.to_numpy().astype("datetime64[D]")
    if found := _monthly_step(clock, days) or _named_step(clock) or _half_months(clock):
        return found
    whole = (clock.values == clock.values.astype("datetime64[s]")).all()
    if whole and (pattern := find_pattern(seconds_of(clock))):
        return pattern
    numbers = days.astype(np.int64)
    weekdays = np.busday_count(days[0], days)
    spans_two_weekends = numbers[-1] - numbers[0] - weekdays[-1] >= 4
    if spans_two_weekends and np.is_busday(days).all() and 1 in np.diff(numbers):
        return offsets.BusinessDay(_common_step(weekdays, clock))
    step = _common_step(numbers, clock)
    if step % 7 == 0:
        return offsets.Week(step // 7, weekday=clock[0].weekday())
    return offsets.Day(step)


def _named_step(index: pd.DatetimeIndex) -> offsets.BaseOffset | None:
    return to_offset(pd.infer_freq(index)) if len(index) > 2 else None


def _monthly_step(clock: pd.DatetimeIndex, days: Array) -> offsets.BaseOffset | None:
    """Return the step if every label holds the same place in its month."""
    months = days.astype("datetime64[M]")
    numbers = months.astype(np.int64)
    if (np.diff(numbers) == 0).any():
        return None
    firsts = months.astype(days.dtype)
    lasts = (months + np.timedelta64(1, "M")).astype(days.dtype) - _DAY
    day = int((days - firsts).astype(np.int64).max()) + 1
    places = [
        (firsts, offsets.MonthBegin),
        (lasts, offsets.MonthEnd),
        (np.minimum(firsts + (day - 1) * _DAY, lasts), None),
        (np.busday_offset(firsts, 0, "forward"), offsets.BusinessMonthBegin),
        (np.busday_offset(lasts, 0, "backward"), offsets.BusinessMonthEnd),
    ]
    for expected, offset in places:
        if (days == expected).all():
            n = _common_step(numbers, clock)
            if offset is None:
                return pd.DateOffset(months=n, day=day)
            # pandas' name for a quarter or a year is the one that users expect.
            named = _named_step(clock) if n % 3 == 0 else None
            is_anchored = named and "-" in named.freqstr and named.name[0] != "W"
            return named if is_anchored else offset(n)
    return None


def _half_months(clock: pd.DatetimeIndex) -> BaseOffset | None:
    """Return the step if they fall on one middle day, and on the first or the last."""
    is_middle = np.isin(clock.day, _MIDDLE_DAYS)
    if len(clock) < 3 or len(middles := clock.day[is_middle].unique()) != 1:
        return None
    months, others = 12 * clock.year + clock.month, clock[~is_middle]
    if (others.day == 1).all():
        offset, numbers = offsets.SemiMonthBegin, 2 * months + is_middle
    elif (others.day == others.days_in_month).all():
        offset, numbers = offsets.SemiMonthEnd, 2 * months - is_middle
    else:
        return None
    return offset(_common_step(numbers.to_numpy(), clock), day_of_month=middles[0])


def on_grid(index: pd.Index, grid: Grid | None) -> tuple[Grid, pd.Index | None]:
    """Return the grid, by default their own, and the labels if they are consecutive."""
    is_bare = isinstance(index, pd.DatetimeIndex) and not (index.freq or index.tz)
    if is_bare and len(index) <= MOST_REMEMBERED and not (grid and grid.pattern):
        found, dates = _dates_on_grid(index.values.tobytes(), index.dtype, grid)
        return found, dates if dates is None else dates.rename(index.name)
    grid = grid or infer_grid(index)
    if isinstance(index, pd.RangeIndex):
        is_whole = index.step == grid.step
    elif isinstance(index, pd.PeriodIndex) and not grid.pattern:
        is_whole = (np.diff(index.asi8) == grid.step).all()
    else:
        is_whole = getattr(index, "freq", None) is (grid.freq or 0)
    return grid, index if is_whole and len(index) <= MAX_PERIODS else None


@lru_cache(maxsize=256)
def _dates_on_grid(
    values: bytes, dtype: np.dtype, grid: Grid | None
) -> tuple[Grid, pd.Index | None]:
    """Remember them: the series of a panel often share their dates."""
    index = pd.DatetimeIndex(np.frombuffer(values, dtype))
    grid = grid or infer_grid(index)
    if not grid.pattern:
        with suppress(ValueError, OverflowError):  # `History.merge` will say why
            if (dates := grid.labels(index[:1], 0, len(index))).equals(index):
                return grid, dates
    return grid, None

"""Regular time labels: find the step between them, and count in that step.

A step is an integer for integer labels and periods, a Timedelta for durations,
and a pandas offset for dates. sktime's own arithmetic is not used, since it takes
every integer step for 1 and knows no month that starts on the 15th.
"""

from typing import Any

import numpy as np
import pandas as pd
from pandas import offsets
from pandas.tseries.frequencies import to_offset

from skbayests._arguments import MAX_PERIODS
from skbayests.sampling._types import Array

_DAY = np.timedelta64(1, "D")


def infer_step(index: pd.Index) -> Any:
    """Return the step of sorted, distinct labels, of which some may be absent."""
    if isinstance(index, pd.DatetimeIndex):
        return index.freq or _date_step(index)
    if isinstance(index, pd.TimedeltaIndex):
        return pd.Timedelta(_common_step(index.asi8, index), index.unit)
    return _common_step(_ordinals(index), index)


def labels_from(origin: pd.Index, step: Any, first: int, stop: int) -> pd.Index:
    """Return the labels ``first <= k < stop`` steps after the one label ``origin``."""
    start, counts = origin[0], np.arange(first, stop)
    if isinstance(origin, pd.DatetimeIndex):
        begin = _shift(origin, step, first)
        return pd.date_range(
            begin, periods=stop - first, freq=step, name=origin.name, unit=origin.unit
        )
    if isinstance(origin, pd.TimedeltaIndex):
        begin = start + first * step
        labels = pd.timedelta_range(begin, periods=stop - first, freq=step)
        return labels.as_unit(origin.unit).rename(origin.name)
    if isinstance(origin, pd.PeriodIndex):
        ordinals = start.ordinal + step * counts
        return pd.PeriodIndex.from_ordinals(
            ordinals, freq=origin.freq, name=origin.name
        )
    return pd.RangeIndex(
        start + first * step, start + stop * step, step, name=origin.name
    )


def comparable(labels: pd.Index, origin: pd.Index, name: str) -> pd.Index:
    """Return the labels in the time zone of ``origin``, if they are of its kind."""
    if _kind(labels) != _kind(origin):
        raise TypeError(
            f"The labels of {name} are {_kind(labels)}, such as {labels[0]}, but the "
            f"series has {_kind(origin)}, such as {origin[0]}. Use one type of label."
        )
    if isinstance(labels, pd.DatetimeIndex) and labels.tz is not None:
        return labels.tz_convert(origin.tz)
    return labels


def steps_from(origin: pd.Index, step: Any, labels: pd.Index, name: str) -> Array:
    """Return how many steps after the one label ``origin`` each sorted label lies."""
    labels = comparable(labels, origin, name)
    if isinstance(origin, pd.DatetimeIndex):
        counts = _date_counts(origin, step, labels, name)
    elif isinstance(origin, pd.TimedeltaIndex):
        counts = ((labels - origin[0]) / step).to_numpy()
    else:
        counts = (_ordinals(labels) - _ordinals(origin)[0]) / step
    between = counts != np.floor(counts)
    if between.any():
        raise ValueError(
            f"{name} has the label {labels[np.argmax(between)]}, which is not a whole "
            f"number of steps of {getattr(step, 'freqstr', step)} from {origin[0]}. "
            + (
                "Ask for labels on that grid, or for steps ahead."
                if name == "fh"
                else "Put the labels on one regular grid with resample."
            )
        )
    _check_reach(np.abs(counts).max(), labels, name)
    return counts.astype(np.int64)


def _check_reach(n_steps: float, labels: pd.Index, name: str) -> None:
    if n_steps >= MAX_PERIODS:
        raise ValueError(
            f"The labels of {name}, from {labels[0]} to {labels[-1]}, make the series "
            f"longer than the limit of {MAX_PERIODS:,} periods. Look for a stray "
            "label, or aggregate with resample."
        )


def _kind(index: pd.Index) -> str:
    if isinstance(index, pd.DatetimeIndex):
        return "dates " + ("without" if index.tz is None else "with") + " a time zone"
    if isinstance(index, pd.PeriodIndex):
        return f"periods of {index.freqstr}"
    return "durations" if isinstance(index, pd.TimedeltaIndex) else "integers"


def _ordinals(index: pd.Index) -> Array:
    return index.asi8 if isinstance(index, pd.PeriodIndex) else index.to_numpy(np.int64)


def _common_step(numbers: Array, index: pd.Index) -> int:
    """Return the least difference, if it divides all and is at least half of them."""
    differences = np.diff(numbers)
    step = int(np.gcd.reduce(differences))
    if 2 * np.count_nonzero(differences == step) >= len(differences):
        return step
    sizes, counts = np.unique(differences, return_counts=True)
    usual = sizes[np.argmax(counts)]
    unusual = (
        differences % usual if (differences % usual).any() else differences != usual
    )
    row = int(np.flatnonzero(unusual)[0]) + 1
    raise ValueError(
        f"The labels of y have no regular spacing: {index[row]} follows "
        f"{index[row - 1]}. Put them on a regular grid with resample, as in "
        "y.resample('D').sum(), or with reindex."
    )


def _date_step(index: pd.DatetimeIndex) -> offsets.BaseOffset:
    clock = index.tz_localize(None)
    days = clock.to_numpy().astype("datetime64[D]")
    if np.ptp(clock.to_numpy() - days) > 0 * _DAY:  # several times of day
        return _named_step(index) or to_offset(
            pd.Timedelta(_common_step(index.asi8, index), index.unit)
        )
    if monthly := _monthly_step(clock, days):
        return monthly
    if named := _named_step(index):
        return named
    numbers = days.astype(np.int64)
    weekdays = np.busday_count(days[0], days)
    spans_two_weekends = numbers[-1] - numbers[0] - weekdays[-1] >= 4
    if (
        np.is_busday(days).all()
        and spans_two_weekends
        and (np.diff(numbers) == 1).any()
    ):
        return offsets.BusinessDay(_common_step(weekdays, index))
    step = _common_step(numbers, index)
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
            anchored = (
                named is not None and "-" in named.freqstr and named.name[0] != "W"
            )
            return named if anchored else offset(n)
    return None


def _shift(origin: pd.DatetimeIndex, step: offsets.BaseOffset, n: int) -> pd.Timestamp:
    start = origin[0]
    if isinstance(step, offsets.Day):  # a calendar day, in every version of pandas
        return start + pd.DateOffset(days=n * step.n)
    return start + n * step if n else start


def _date_counts(
    origin: pd.DatetimeIndex, step: offsets.BaseOffset, labels: pd.Index, name: str
) -> Array:
    """Count steps on a grid that covers the labels; off the grid, return NaN."""
    stride = (_shift(origin, step, 12) - origin[0]) / 12
    low, high = min(labels[0], origin[0]), max(labels[-1], origin[0])
    _check_reach((high - low) / stride, labels, name)
    first = 0
    while _shift(origin, step, first) > low:
        first -= int((_shift(origin, step, first) - low) / stride) + 1
    grid = pd.date_range(_shift(origin, step, first), high, freq=step)
    places = grid.get_indexer(labels)
    return np.where(places < 0, np.nan, places + first)

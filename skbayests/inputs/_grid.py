"""The regular labels that a series lies on, and how to count in them.

sktime's own arithmetic is not used, since it takes every integer step for 1, knows no
month that starts on the 15th, and takes every working week for Monday to Friday.
"""

from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from pandas import offsets
from pandas.tseries.offsets import BaseOffset

from skbayests._arguments import MAX_PERIODS
from skbayests.inputs._labels import comparable
from skbayests.inputs._pattern import HOUR, WEEK, Pattern, seconds_of
from skbayests.inputs._zones import at_time_of_day, in_zone
from skbayests.sampling._types import Array

_Plain: TypeAlias = int | pd.Timedelta | offsets.BaseOffset  # a step that is no pattern
MOST_REMEMBERED = 1000  # labels in one entry of a cache
_PERIOD_NAMES = {"YE": "year", "QE": "quarter", "ME": "month", "W": "week", "D": "day"}
_PERIOD_NAMES |= {"B": "business day", "h": "hour", "min": "minute", "s": "second"}


@dataclass(frozen=True)
class Grid:
    """A step, and the clock on which it is counted.

    Attributes
    ----------
    step : int, Timedelta, pandas offset or Pattern
        An integer for integer labels and periods, and a Timedelta for durations.
    in_utc : bool
        Whether the labels are regular in UTC, but not in their own time zone.
    time : int or None
        For dates with a zone that are a day or more apart, their time of day in
        seconds. A label that a change of some clock has moved from it still counts.
    is_fixed : bool
        Whether to keep the grid whatever later rows show.
    """

    step: Any
    in_utc: bool = False
    time: int | None = None
    is_fixed: bool = False

    @property
    def pattern(self) -> Pattern | None:
        return self.step if isinstance(self.step, Pattern) else None

    @property
    def freq(self) -> BaseOffset | None:
        """The step as pandas names it, if it can."""
        return self.step.freq if self.pattern else self.step

    def __str__(self) -> str:
        steps = self.pattern or f"steps of {getattr(self.step, 'freqstr', self.step)}"
        return f"{steps}{' in UTC' * self.in_utc}"

    def in_words(self, labels: pd.Index) -> str:
        """Describe it for some labels, since only they know the length of a period."""
        if self.pattern or not isinstance(labels, pd.PeriodIndex):
            return str(self)
        unit = _PERIOD_NAMES.get(labels.freq.name.partition("-")[0], "period")
        length = f"one {unit}" if self.step == 1 else f"{self.step} {unit}s"
        return f"steps of {length} ({labels.freqstr})"

    def on_clock(self, labels: pd.Index) -> pd.Index:
        """Return the labels as the step counts them."""
        labels = labels.tz_convert("UTC") if self.in_utc else labels
        return labels if self.time is None else at_time_of_day(labels, self.time)

    def labels(self, origin: pd.Index, first: int, stop: int) -> pd.Index:
        """Return the labels ``first <= k < stop`` steps from the one label given.

        Under a pattern that label may be closed, so the range may not include 0.
        """
        method = _pattern_labels if self.pattern else _labels
        labels = method(self.on_clock(origin), self.step, first, stop)
        if self.time is not None:
            labels = in_zone(labels, "UTC" if self.in_utc else origin.tz)
        return self.with_freq(labels.tz_convert(origin.tz) if self.in_utc else labels)

    def with_freq(self, labels: pd.Index) -> pd.Index:
        """Give consecutive labels pandas' ``freq``, if they conform to it."""
        if isinstance(labels, pd.DatetimeIndex) and self.in_utc:
            return pd.DatetimeIndex(labels, freq=None)
        if isinstance(labels, pd.DatetimeIndex) and labels.freq is None and self.freq:
            with suppress(Exception):  # pandas 2 raises pytz's errors too
                return pd.DatetimeIndex(labels, freq=self.freq)
        return labels

    def rows(self, index: pd.Index, labels: pd.Index, name: str) -> Array:
        """Return the row of each sorted label, counting on past both ends of an index.

        A time at which the pattern is closed lies half-way between two rows.
        """
        given = comparable(labels, index, name)
        origin, labels = self.on_clock(index[-1:]), self.on_clock(given)
        if self.pattern:
            rows = _pattern_rows(self.on_clock(index), self.step, labels, name)
            apart = seconds_of(labels) - self.step.slots[0]
            between = (rows % 1 > 0) & (apart % self.step.unit > 0)
            between |= _has_fractions(labels)
        else:
            rows = _steps(origin, self.step, labels, name) + len(index) - 1
            between = rows != np.floor(rows)
        between |= labels.duplicated()
        if between.any():
            advice = "Put the labels on that grid with resample, or fit again."
            if name == "fh":
                advice = "Ask for labels on that grid, or for steps ahead."
            steps = f"steps ({self})" if self.pattern else self.in_words(index)
            raise ValueError(
                f"{name} has the label {given[np.argmax(between)]}, which is off the "
                f"series' grid: it is not a whole number of {steps} from "
                f"{index[-1]}. {advice}"
            )
        _check_reach(np.abs(rows - len(index) + 1).max(), given, name)
        return rows


@lru_cache(maxsize=64, typed=True)
def _remembered_dates(
    begin: pd.Timestamp, n: int, step: offsets.BaseOffset, unit: str
) -> pd.Index:
    """Return a date range. pandas steps through months one by one, in Python."""
    return pd.date_range(begin, periods=n, freq=step, unit=unit)


def _labels(origin: pd.Index, step: _Plain, first: int, stop: int) -> pd.Index:
    start, counts = origin[0], np.arange(first, stop)
    if isinstance(origin, pd.DatetimeIndex):
        is_kept = origin.tz is None and len(counts) <= MOST_REMEMBERED
        dates = _remembered_dates if is_kept else _remembered_dates.__wrapped__
        begin = _shift(origin, step, first)
        return dates(begin, len(counts), step, origin.unit).rename(origin.name)
    if isinstance(origin, pd.TimedeltaIndex):
        begin = start + first * step
        labels = pd.timedelta_range(begin, periods=stop - first, freq=step)
        return labels.as_unit(origin.unit).rename(origin.name)
    if isinstance(origin, pd.PeriodIndex):
        numbers = start.ordinal + step * counts
        return pd.PeriodIndex.from_ordinals(numbers, freq=origin.freq, name=origin.name)
    ends = start + first * step, start + stop * step
    return pd.RangeIndex(*ends, step, name=origin.name)


def _steps(origin: pd.Index, step: _Plain, labels: pd.Index, name: str) -> Array:
    """Count the steps from the one label ``origin``; off the grid, not a whole one."""
    if isinstance(origin, pd.TimedeltaIndex):
        return ((labels - origin[0]) / step).to_numpy()
    if not isinstance(origin, pd.DatetimeIndex):
        return (ordinals(labels) - ordinals(origin)[0]) / step
    stride = (_shift(origin, step, 12) - origin[0]) / 12
    low, high = min(labels[0], origin[0]), max(labels[-1], origin[0])
    _check_reach((high - low) / stride, labels, name)
    first = 0
    while _shift(origin, step, first) > low:
        first -= int((_shift(origin, step, first) - low) / stride) + 1
    grid = pd.date_range(_shift(origin, step, first), high, freq=step)
    places = grid.get_indexer(labels)
    return np.where(places < 0, np.nan, places + first)


def ordinals(index: pd.Index) -> Array:
    """Return the numbers of periods, or integer labels themselves."""
    return index.asi8 if isinstance(index, pd.PeriodIndex) else index.to_numpy(np.int64)


def _shift(origin: pd.DatetimeIndex, step: offsets.BaseOffset, n: int) -> pd.Timestamp:
    return origin[0] + n * step if n else origin[0]


def _pattern_labels(origin: pd.Index, step: Pattern, first: int, stop: int) -> pd.Index:
    now, n, reach = seconds_of(origin)[0], max(stop - 1, -first), 0
    while True:  # holidays may leave too few
        reach = 2 * reach or (n // len(step.slots) + 1) * WEEK
        if first > 0:
            labels = step.between(now - HOUR, now + reach, origin)
            labels = labels[labels > origin[0]]
        else:
            labels = step.between(now - reach, now + HOUR, origin)
            labels = labels[labels < origin[0]]
        if len(labels) >= n:
            start = first - 1 if first > 0 else len(labels) + first
            return labels[start : start + stop - first]


def _pattern_rows(index: pd.Index, step: Pattern, labels: pd.Index, name: str) -> Array:
    (low, high), (first, last) = (seconds_of(x[[0, -1]]) for x in (labels, index))
    _check_reach(max(high - last, last - low) / WEEK * len(step.slots), labels, name)
    before = step.between(low, first + HOUR, index)
    before, after = before[before < index[0]], step.between(last - HOUR, high, index)
    known = before.append([index, after[after > index[-1]]])
    places = known.get_indexer(labels)
    return np.where(places < 0, known.searchsorted(labels) - 0.5, places) - len(before)


def _has_fractions(labels: pd.Index) -> Array:
    if isinstance(labels, pd.PeriodIndex):
        return np.zeros(len(labels), bool)
    return labels.values != labels.values.astype("datetime64[s]")


def _check_reach(n_steps: float, labels: pd.Index, name: str) -> None:
    if n_steps >= MAX_PERIODS:
        raise ValueError(
            f"The labels of {name}, from {labels[0]} to {labels[-1]}, make the series "
            f"longer than the limit of {MAX_PERIODS:,} periods. Look for a stray "
            "label, or aggregate with resample."
        )

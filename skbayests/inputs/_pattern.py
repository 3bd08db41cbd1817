"""A working calendar: the times of the week that have a row, less its holidays.

Times are whole seconds on the wall clock, counted from a Monday's midnight.
"""

from dataclasses import dataclass
from itertools import compress, groupby

import numpy as np
import pandas as pd
from pandas import offsets
from pandas.tseries.offsets import BaseOffset

from skbayests.sampling._types import Array

HOUR, DAY, WEEK = 3600, 86_400, 604_800
_MONDAY = -3 * DAY  # NumPy counts from a Thursday
_DAY_NAMES = "Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"


@dataclass(frozen=True)
class Pattern:
    """The ``slots`` of a week that are open, all a whole number of ``unit`` apart.

    ``usual`` are those that have a row in most weeks. ``freq`` is pandas' offset for
    the pattern, if it has one, and holds the holidays.
    """

    unit: int
    slots: tuple[int, ...]
    usual: tuple[int, ...]
    freq: BaseOffset | None = None

    @classmethod
    def of_days(cls, days: Array, usual: Array, time: int) -> "Pattern":
        """Return the pattern of one row, at a time of day, on the days of a mask."""
        freq = offsets.CustomBusinessDay(weekmask=weekmask_of(days))
        if all(days):
            freq = offsets.Day()
        elif list(days) == [True] * 5 + [False] * 2:
            freq = offsets.BusinessDay()
        return cls(DAY, slots_of(days, DAY, time), slots_of(usual, DAY, time), freq)

    @classmethod
    def of_offset(cls, freq: BaseOffset, label: pd.DatetimeIndex) -> "Pattern | None":
        """Return the pattern of business days or hours, through the one label."""
        working = isinstance(freq, offsets.BusinessDay | offsets.BusinessHour)
        if not working or freq.n != 1 or freq.offset:
            return None
        calendar = getattr(freq, "calendar", None) or np.busdaycalendar()
        unit, times = DAY, seconds_of(label) % DAY
        if isinstance(freq, offsets.BusinessHour):
            ends = [
                [(x.hour * 60 + x.minute) * 60 for x in side]
                for side in (freq.start, freq.end)
            ]
            shifts = list(zip(*ends, strict=True))
            if any(stop <= start or (stop - start) % HOUR for start, stop in shifts):
                return None  # pandas carries the rest of an hour over to the next day
            unit, late = HOUR, (times[0] - shifts[0][0]) % HOUR
            times = np.concatenate([np.arange(a + late, b, HOUR) for a, b in shifts])
        days = np.flatnonzero(calendar.weekmask)[:, None]
        slots = tuple((days * DAY + times).ravel().tolist())
        return cls(unit, slots, slots, freq)

    @property
    def holidays(self) -> Array:
        calendar = getattr(self.freq, "calendar", None) or np.busdaycalendar()
        return calendar.holidays

    def between(self, low: int, high: int, like: pd.Index) -> pd.Index:
        """Return the labels from one time to another, in the kind of an index."""
        weeks = np.arange(low // WEEK, high // WEEK + 1)[:, None]
        times = (weeks * WEEK + np.array(self.slots)).ravel()
        times = times[(low <= times) & (times <= high)]
        return _labels_at(times[~self._on_holiday(times)], like)

    def holds(self, labels: pd.Index) -> Array:
        """Return whether each label is open."""
        times = seconds_of(labels)
        return np.isin(times % WEEK, self.slots) & ~self._on_holiday(times)

    def clock(self, labels: pd.Index, cycle: int) -> tuple[Array, int]:
        """Count the open times of a day or a week, and return how many it has.

        Holidays are counted too. A closed time lies between its open neighbours.
        """
        slots = np.unique(np.array(self.slots) % cycle)
        cycles, times = np.divmod(seconds_of(labels), cycle)
        if cycle == DAY > self.unit:  # only the days that are open
            days = np.unique(np.array(self.slots) // DAY)
            cycles = cycles // 7 * len(days) + days.searchsorted(cycles % 7)
        around = [slots[-1] - cycle, *slots, slots[0] + cycle]
        ranks = np.interp(times, around, np.arange(-1, len(slots) + 1))
        return cycles * len(slots) + ranks, len(slots)

    def __str__(self) -> str:
        days: dict[str, list[str]] = {}
        for day, slots in groupby(self.slots, lambda slot: slot // DAY):
            days.setdefault(self._hours(np.array([*slots]) % DAY), []).append(
                _DAY_NAMES[day]
            )
        text = "; ".join(" ".join(names) + hours for hours, names in days.items())
        text = text.replace(" ".join(_DAY_NAMES), "every day")
        text += f", in steps of {_time_of_day(self.unit)}" * (self.unit < DAY)
        return text + (", except holidays" if len(self.holidays) else "")

    def _hours(self, times: Array) -> str:
        if self.unit == DAY:
            return ""
        runs = np.split(times, np.flatnonzero(np.diff(times) > self.unit) + 1)
        spans = [" to ".join(map(_time_of_day, np.unique(x[[0, -1]]))) for x in runs]
        return f" at {', '.join(spans)}"

    def _on_holiday(self, times: Array) -> Array:
        return np.isin((times + _MONDAY) // DAY, self.holidays.astype(np.int64))


def slots_of(mask: Array, unit: int, first: int) -> tuple[int, ...]:
    """Return the times of a week's slots, which are ``unit`` apart, from a mask."""
    return tuple((np.flatnonzero(mask) * unit + first).tolist())


def weekmask_of(days: Array) -> str:
    """Return the names of the days of a mask."""
    return " ".join(compress(_DAY_NAMES, days))


def seconds_of(labels: pd.Index) -> Array:
    """Return the wall-clock times of dates, or of the starts of periods."""
    if isinstance(labels, pd.PeriodIndex):
        return labels.asfreq("s", "start").asi8 - _MONDAY
    clock = labels.tz_localize(None).to_numpy().astype("datetime64[s]")
    return clock.astype(np.int64) - _MONDAY


def _labels_at(times: Array, like: pd.Index) -> pd.Index:
    if isinstance(like, pd.PeriodIndex):
        periods = pd.PeriodIndex.from_ordinals(times + _MONDAY, freq="s")
        return periods.asfreq(like.freq).rename(like.name)
    clock = pd.DatetimeIndex((times + _MONDAY).astype("datetime64[s]"), name=like.name)
    clock = clock.as_unit(like.unit)
    if like.tz is None:
        return clock
    # When the clocks change, an hour comes twice or not at all.
    first, second = (
        clock.tz_localize(like.tz, np.full(len(clock), summer), "NaT")
        for summer in (True, False)
    )
    return first.append(second).dropna().unique().sort_values()


def _time_of_day(seconds: int) -> str:
    minutes, rest = divmod(int(seconds), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}" + (f":{rest:02}" if rest else "")

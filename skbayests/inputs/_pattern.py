"""A working calendar: the times of the week that have a row, less its holidays.

Times are whole seconds on the wall clock, counted from a Monday's midnight.
"""

from dataclasses import dataclass
from itertools import compress, groupby

import numpy as np
import pandas as pd
from pandas import offsets
from pandas.tseries.offsets import BaseOffset
from scipy import ndimage, special

from skbayests.sampling._types import Array

HOUR, DAY, WEEK = 3600, 86_400, 604_800
_MONDAY = -3 * DAY  # NumPy counts from a Thursday
_DAY_NAMES = "Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"
_RARE = 0.15  # a slot with a row in no more of the weeks than this is closed
_UNUSUAL = 0.5
_CHANCE = 0.01  # the most that rows absent at random may have of passing for a pattern
_WEEKEND = np.arange(7) >= 4  # Friday to Sunday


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
            sides = freq.start, freq.end
            ends = [[(x.hour * 60 + x.minute) * 60 for x in side] for side in sides]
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
            hours = self._hours(np.array([*slots]) % DAY)
            days.setdefault(hours, []).append(_DAY_NAMES[day])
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


def find_pattern(times: Array, on_any_evidence: bool = False) -> Pattern | None:
    """Return the pattern of some times from `seconds_of`, if they clearly show one.

    ``on_any_evidence`` also takes a week with every slot open for a pattern.
    """
    times = np.unique(times)
    unit = int(np.gcd.reduce(np.diff(times)))
    if not unit or DAY % unit:
        return None
    if np.ptp(times) == unit * (len(times) - 1) and not on_any_evidence:
        return None
    first = int(times[0] % unit)
    slots, usual = (_open_slots(times // unit, unit, x) for x in (_RARE, _UNUSUAL))
    usual &= slots
    if usual.all() and not on_any_evidence:
        return None
    places, n_slots = np.flatnonzero(slots), WEEK // unit
    # A stray label must not pass for a closed time on a finer grid.
    if np.gcd.reduce(np.append(np.diff(np.flatnonzero(usual)), n_slots)) != 1:
        return None
    weeks, rest = np.divmod(times // unit, n_slots)
    rows = (weeks * len(places) + places.searchsorted(rest))[slots.flat[rest]]
    if 2 * np.count_nonzero(np.diff(rows) == 1) < len(times) - 1:
        return None
    if unit == DAY:
        return Pattern.of_days(slots[:, 0], usual[:, 0], first)
    return Pattern(unit, slots_of(slots, unit, first), slots_of(usual, unit, first))


def _open_slots(steps: Array, unit: int, share: float) -> Array:
    """Return a mask of (weekday, time of day), given the steps that have a row.

    Whole days are judged first, then times of day, and then runs of slots, such as a
    Saturday afternoon.
    """
    n_times = DAY // unit
    seen, chances, low = _attendance(np.unique(steps // n_times), 7, share)
    # A closed weekend needs no allowance for the other days that might have been.
    n_choices = 1 if _WEEKEND[low].all() else None
    days = ~(low & _is_by_design(seen, chances, low, n_choices))
    slots = np.repeat(days[:, None], n_times, axis=1)
    if n_times == 1:
        return slots
    by_slot = _attendance(steps, 7 * n_times, share)
    seen, chances, low = (x.reshape(7, -1) * slots for x in by_slot)
    hours = np.asarray((low | ~slots).all(axis=0))
    if _is_by_design(seen.sum(axis=0), chances.sum(axis=0), hours):
        slots &= ~hours
    rate = _rate(seen, chances, slots & ~low)
    runs = ndimage.label((low & slots & (chances >= 2)).ravel())[0]
    totals = (np.bincount(runs, x.ravel()).astype(int) for x in (seen, chances))
    unlikely = special.bdtr(*totals, rate) * slots.sum() < _CHANCE / 10
    return slots & ~(unlikely[runs] & (runs > 0)).reshape(7, -1)


def _attendance(steps: Array, size: int, share: float) -> tuple[Array, Array, Array]:
    """Return for each slot its rows, its occurrences, and whether the rows are few.

    A week or more without a row is a gap, and says nothing about any slot.
    """
    slots, jumps = steps % size, np.diff(steps)
    seen = np.bincount(slots, minlength=size)
    starts, jumps = slots[:-1][jumps < size], jumps[jumps < size]
    opened, closed = (np.bincount(starts + x, None, 2 * size) for x in (1, jumps))
    chances = seen + np.cumsum(opened - closed).reshape(2, size).sum(axis=0)
    low = seen <= share * chances * np.max(seen / np.maximum(chances, 1))
    # One row is a stray too, if the other slots show that chance would give more.
    rate = _rate(seen, chances, seen > 1)
    low |= (seen == 1) & (chances >= 4) & (special.bdtr(1, chances, rate) < _CHANCE)
    if share == _RARE:  # one with a row in each of the last two weeks has opened
        low &= np.bincount(slots[steps > steps[-1] - 2 * size], minlength=size) < 2
    return seen, chances, low


def _rate(seen: Array, chances: Array, among: Array) -> float:
    return (seen[among].sum() + 1) / (chances[among].sum() + 2)


def _is_by_design(
    seen: Array, chances: Array, low: Array, n_choices: int | None = None
) -> bool:
    """Whether rows scattered at random would hardly leave any such slots so empty."""
    if not low.any() or low.all() or chances[low].min() < 2:
        return False
    n_rows, n_low, n_all = seen.sum(), chances[low].sum(), chances.sum()
    few = np.arange(max(n_rows - n_all + n_low, 0), seen[low].sum() + 1)
    ways = log_choose(n_low, few) + log_choose(n_all - n_low, n_rows - few)
    chance = special.logsumexp(ways) - log_choose(n_all, n_rows)  # hypergeometric
    choices = np.log(n_choices) if n_choices else log_choose(len(low), low.sum())
    return bool(chance + choices < np.log(_CHANCE))


def log_choose(n: int | Array, k: int | Array) -> Array:
    """Return the log of the binomial coefficient."""
    return -np.log1p(n) - special.betaln(n - k + 1, k + 1)

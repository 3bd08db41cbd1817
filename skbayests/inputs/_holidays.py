"""Read the ``holidays`` argument, and mark the rows that lie near each holiday."""

import datetime
import re
from collections.abc import Iterator, Mapping
from copy import deepcopy
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from skbayests._optional import import_optional
from skbayests.inputs._grid import Grid
from skbayests.inputs._labels import as_dates
from skbayests.inputs._notices import notify
from skbayests.inputs._pattern import DAY, HOUR
from skbayests.inputs._shared_grid import stride_of
from skbayests.model._observations import OBSERVED, THE_DAY, HolidayMarks
from skbayests.sampling._types import Array

Holidays: TypeAlias = str | Mapping | pd.Series | None
# Each window's first and last day, counted from the holiday. Those of THE_DAY and
# OBSERVED come first. The label of a week may be its first day and not its last, as it
# is taken to be: the holiday then seems to come six days early.
_NEAR_DAYS = [(0, 0), (0, 0), (-10, -4), *((k, k) for k in (-3, -2, -1, 1, 2, 3))]
_NEAR_PERIODS = [(0, 0), (0, 0), (-14, -8), (-7, -1), (-6, -6), (1, 7), (8, 14)]
_REACH = 14
_YEARS_AHEAD, _MOST_NAMES = 30, 100
_NEARLY_A_YEAR = 350  # days after the last date of a mapping, when it has run out
_A_WEEK = 7
_SUFFIX = re.compile(r"(.+?)\s*[(（]([^(（]*)[)）]")
_SAME_HOLIDAY = re.compile("observed|estimated|substituted")


class KeptWhole(Mapping):
    """An object of the holidays package, which sktime would clone as an empty dict."""

    def __init__(self, calendar: Any) -> None:
        self.calendar = calendar

    def __getitem__(self, date: object) -> str:
        return self.calendar[date]

    def __iter__(self) -> Iterator:
        return iter(self.calendar)

    def __len__(self) -> int:
        return len(self.calendar)

    def __repr__(self) -> str:
        return f"<{type(self.calendar).__name__} holidays>"


def expands(holidays: object) -> bool:
    """Whether it is an object of the holidays package that can add any year."""
    return isinstance(holidays, dict) and bool(getattr(holidays, "expand", False))


@dataclass(frozen=True)
class Calendar:
    """Sorted holidays, in days from 1970. None is known from the day ``stop`` on."""

    days: Array
    names: Array
    is_observed: Array  # in place of one that falls on a day off
    stop: int

    @classmethod
    def of(cls, holidays: Holidays, index: pd.Index) -> "Calendar":
        """Return those from before some labels until long after them."""
        if not isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
            raise ValueError(
                f"holidays needs dates, but y has labels such as {index[0]}. Give it a "
                "DatetimeIndex or a PeriodIndex, or mark the holidays in X."
            )
        years = range(index[0].year - 1, index[-1].year + _YEARS_AHEAD + 1)
        return read_holidays(holidays, years)

    def marks(self, grid: Grid, index: pd.Index) -> HolidayMarks:
        """Return where each row stands."""
        firsts, lengths, hours = _days_of(grid, index)
        if firsts[-1] >= self.stop:
            last = self.days[-1].astype("datetime64[D]")
            notify(
                "holidays",
                f"The last date in holidays is {last}, so none is allowed for after "
                "it. If there are later ones, add them and fit again.",
            )
        is_coarse = lengths.max() > 1
        days = np.arange(firsts[0], firsts[-1] + lengths[-1])
        is_near = (days[0] - _REACH <= self.days) & (self.days <= days[-1] + _REACH)
        if len(names := np.unique(self.names[is_near])) > _MOST_NAMES:
            raise ValueError(
                f"holidays has {len(names)} names; the limit is {_MOST_NAMES}. Give a "
                "holiday the same name in every year."
            )
        windows = np.array(_NEAR_PERIODS if is_coarse else _NEAR_DAYS)
        is_open = np.ones(_A_WEEK, bool)
        if grid.pattern:
            is_open = np.isin(range(_A_WEEK), np.array(grid.pattern.slots) // DAY)
        inside = np.zeros((len(days), len(names), len(windows)), np.int32)
        for k, name in enumerate(names):
            inside[:, k] = self._windows(name, days, windows, is_open)
        sums = np.pad(inside.cumsum(axis=0), ((1, 0), (0, 0), (0, 0)))
        starts = firsts - days[0]
        widths = np.minimum(np.ptp(windows, axis=1) + 1, lengths[:, None, None])
        shares = (sums[starts + lengths] - sums[starts]) / widths
        weekdays = _weekdays(firsts) * (not is_coarse)
        return HolidayMarks(names, shares, firsts, weekdays, hours)

    def _windows(self, name: str, days: Array, windows: Array, is_open: Array) -> Array:
        """Mark the days in each window of one holiday, as (day, window)."""
        own = self.names == name
        dates = self.days[own & ~self.is_observed]
        observed = self.days[own & self.is_observed]
        rows = dates[is_open[_weekdays(dates)]]
        # Where the series has no row for the date, its observed day stands for it.
        has_row = np.abs(_distances(observed, rows)) < _A_WEEK
        distances = _distances(days, np.union1d(dates, observed[~has_row]))[:, None]
        inside = (windows[:, 0] <= distances) & (distances <= windows[:, 1])
        inside[:, OBSERVED] = np.isin(days, observed[has_row]) & ~inside[:, THE_DAY]
        return inside


def read_holidays(holidays: Any, years: range = range(2000, 2001)) -> Calendar:
    """Check the argument, and return its holidays. A mapping has its own years."""
    holidays = holidays.calendar if isinstance(holidays, KeptWhole) else holidays
    if isinstance(holidays, str):
        return _of_code(holidays, years)
    if expands(holidays):
        return _expanded(deepcopy(holidays), years)
    if not isinstance(holidays, Mapping | pd.Series):
        raise TypeError(
            "holidays must be a code such as 'US', an object of the holidays package "
            f"or a mapping from dates to names, but is a {type(holidays).__name__}. "
            "For a list of dates, pass dict.fromkeys(dates, 'name')."
        )
    if not len(holidays):
        raise ValueError("holidays has no dates. Add some, or pass None.")
    return _of_mapping(holidays, None)


@lru_cache(maxsize=16)
def _of_code(code: str, years: range) -> Calendar:
    package = import_optional("holidays", extra="holidays")
    country, _, region = code.partition("-")
    try:  # in one language, so that the names are the same on every machine
        found = package.country_holidays(country, region or None, language="en_US")
    except (NotImplementedError, TypeError) as error:
        raise ValueError(
            f"holidays={code!r} is no code of the holidays package ({error}). Pass one "
            "such as 'DE' or 'US-CA': holidays.list_supported_countries() lists them."
        ) from None
    return _expanded(found, years)


def _expanded(calendar: Any, years: range) -> Calendar:
    for year in years:
        calendar.get(datetime.date(year, 1, 1))
    return _of_mapping(calendar, _day(datetime.date(years.stop, 1, 1)))


def _of_mapping(holidays: Mapping | pd.Series, stop: int | None) -> Calendar:
    pairs = [
        (_day(date), name)
        for date, names in holidays.items()
        for name in str(names).split("; ")
    ]
    known, rows = set(pairs), []
    for day, name in sorted(known):
        base, suffix = x.groups() if (x := _SUFFIX.fullmatch(name)) else (name, "")
        is_beside = suffix and any((day + k, base) in known for k in range(-6, 7))
        is_observed = "observed" in suffix or (is_beside and "estimated" not in suffix)
        is_same = is_beside or _SAME_HOLIDAY.search(suffix)
        rows.append((day, base if is_same else name, bool(is_observed)))
    table = np.array(rows, object).reshape(-1, 3).T
    days, names = table[0].astype(int), table[1].astype(str)
    stop = int(days[-1]) + _NEARLY_A_YEAR if stop is None else stop
    return Calendar(days, names, table[2].astype(bool), stop)


def _day(date: Any) -> int:
    try:
        stamp = date.start_time if isinstance(date, pd.Period) else pd.Timestamp(date)
        if stamp is pd.NaT or isinstance(date, int | float | np.number):
            raise ValueError
    except (ValueError, TypeError):
        raise ValueError(
            f"holidays has the key {date!r}, which is no date. It must map dates to "
            "names, as in {'2024-12-25': 'Christmas'}."
        ) from None
    return int(np.datetime64(stamp.date(), "D").astype(int))


def _days_of(grid: Grid, index: pd.Index) -> tuple[Array, Array, Array]:
    """Return each row's first day, its number of days, and its hour on the clock."""
    dates = as_dates(index if grid.time is None else grid.on_clock(index))
    times = dates.tz_localize(None).to_numpy().astype("datetime64[s]")
    days, seconds = np.divmod(times.astype(np.int64), DAY)
    if (stride := stride_of(grid, index) / DAY) <= 1:
        return days, np.ones(len(days), int), seconds // HOUR * (stride < 1)
    if isinstance(index, pd.PeriodIndex):
        stops = as_dates(index + grid.step).to_numpy()
    elif stride > 27 and stride % _A_WEEK:  # whole months, whichever day labels them
        months, n = times.astype("datetime64[M]"), round(stride / 30.44)
        is_end = bool(dates.day.min() > 15)
        months -= (n - 1) * is_end
        days, stops = months.astype("datetime64[D]").astype(np.int64), months + n
    else:  # as in pandas, a week's label is its last day, and any other's its first
        days = days - (round(stride) - 1) * (stride % _A_WEEK == 0)
        stops = days + round(stride)
    return days, stops.astype("datetime64[D]").astype(np.int64) - days, 0 * days


def _weekdays(days: Array) -> Array:
    return (days + 3) % _A_WEEK  # 1970 began on a Thursday


def _distances(days: Array, dates: Array) -> Array:
    """Return how long after the nearest of some sorted dates each day is."""
    padded = np.concatenate([[-np.inf], dates, [np.inf]])
    places = padded.searchsorted(days)
    after, before = days - padded[places - 1], days - padded[places]
    return np.where(after < -before, after, before)

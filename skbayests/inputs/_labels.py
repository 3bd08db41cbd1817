"""Read the labels of ``y`` and ``X`` as times, or say what is wrong with them."""

import datetime
import re
from contextlib import suppress
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from pandas import offsets
from pandas.api import types

from skbayests.inputs._notices import notify
from skbayests.inputs._pattern import weekmask_of

_TIME_INDEXES = (pd.RangeIndex, pd.DatetimeIndex, pd.PeriodIndex, pd.TimedeltaIndex)
_ISO_DATE = re.compile(r"\d{4}(-\d\d(-\d\d([T ]\d\d.*)?)?)?")
_UTC_OFFSET = re.compile(r"[T ].*(Z|[+-]\d\d:?\d\d)$")
_QUARTER = re.compile(r"\d{4}-?Q[1-4]")
_ISO_WEEK = re.compile(r"(\d{4})[- ]?W(\d\d?)(?:-?([1-7]))?", re.IGNORECASE)
# What pandas, polars, Arrow, Dask, Spark and R call an index that was saved unnamed.
_ROW_NUMBER = re.compile(
    r"|Unnamed: 0(\.\d+)*|__index_level_\d+__|__null_dask_index__|_c0|\.\.\.1"
)
_CODES = 18_000, 22_000_000  # from a quarter of 1800 to the days of 2199


def tidy_index(index: pd.Index, name: str) -> pd.Index:
    if not isinstance(index, pd.MultiIndex):
        return _time_labels(index, name)
    if any((codes < 0).any() for codes in index.codes):
        raise ValueError(f"{name} has a row with a missing label. Drop or label it.")
    index = index.remove_unused_levels()
    level = _time_labels(index.levels[-1], name)
    times = level.take(index.codes[-1])
    if index.nlevels == 1:
        return times
    keys = [index.get_level_values(level) for level in range(index.nlevels - 1)]
    plain_keys = [pd.Index(np.asarray(key), name=key.name) for key in keys]
    return with_freq_of(level, pd.MultiIndex.from_arrays([*plain_keys, times]))


def with_freq_of(times: pd.Index, index: pd.MultiIndex) -> pd.MultiIndex:
    """Keep the calendar of a panel's times, which pandas drops as it builds levels."""
    has_freq = isinstance(times, pd.DatetimeIndex) and times.freq is not None
    is_level = has_freq and index.levels[-1].equals(times)
    return index.set_levels(times, level=-1) if is_level else index


def comparable(labels: pd.Index, origin: pd.Index, name: str) -> pd.Index:
    """Return the labels in the time zone of ``origin``, if they are of its kind."""
    if _kind(labels) != _kind(origin):
        advice = "Use one type of label"
        if all(isinstance(x, pd.DatetimeIndex) for x in (labels, origin)):
            drop = "tz_localize(None), or tz_convert(None) if the series is in UTC"
            advice += f": {f'tz_localize({str(origin.tz)!r})' if origin.tz else drop}"
        raise TypeError(
            f"The labels of {name} are {_kind(labels)}, such as {labels[0]}, but the "
            f"series has {_kind(origin)}, such as {origin[0]}. {advice}."
        )
    if isinstance(labels, pd.DatetimeIndex) and labels.tz is not None:
        return labels if labels.tz is origin.tz else labels.tz_convert(origin.tz)
    return labels


def as_dates(labels: pd.Index) -> pd.DatetimeIndex:
    """Return dates, or the starts of periods, even in years that nanoseconds lack."""
    if not isinstance(labels, pd.PeriodIndex):
        return labels
    with suppress(pd.errors.OutOfBoundsDatetime):
        return labels.to_timestamp()
    starts = labels.asfreq("s", "start").asi8.astype("datetime64[s]")
    return pd.DatetimeIndex(starts, name=labels.name)


def is_time_text(text: object) -> bool:
    """Whether it is spelled as a date, a week or a quarter, and is no plain number."""
    spellings = _ISO_DATE, _ISO_WEEK, _QUARTER
    if not isinstance(text, str) or text.strip().isdigit():
        return False
    return any(spelling.fullmatch(text.strip()) for spelling in spellings)


def is_row_number(column: object) -> bool:
    """Whether it is the name that a file's row numbers get as they are read back."""
    return isinstance(column, str) and bool(_ROW_NUMBER.fullmatch(column))


def coded_dates(index: pd.Index) -> str:
    """Return advice if sorted integer labels look like 202352, and else ""."""
    is_integer = types.is_integer_dtype(index)
    if not (is_integer and _CODES[0] < index[0] <= index[-1] < _CODES[1]):
        return ""
    numbers = index.to_numpy(np.int64)

    def fits(size: int, low: int, high: int) -> bool:
        years, rest = np.divmod(numbers, size)
        are_years = (years >= 1800) & (years < 2200)
        return bool((are_years & (low <= rest) & (rest <= high)).all())

    text = "y.index.astype(str)"
    weeks = f"pd.to_datetime({text} + '1', format='%G%V%u') for ISO weeks"
    if fits(10_000, 101, 1231) and (numbers % 100 <= 31).all():
        what, how = "day", f"pd.to_datetime({text}, format='%Y%m%d')"
    elif fits(100, 1, 12):
        what = "month or week"
        how = f"pd.to_datetime({text}, format='%Y%m'), or {weeks}"
    elif fits(100, 0, 53):
        what, how = "week", weeks
    elif fits(10, 1, 4) and numbers[0] // 10 < numbers[-1] // 10:
        what, how = "quarter", f"pd.to_datetime({text}.str[:4] + 'Q' + {text}.str[4])"
    else:
        return ""
    return (
        f"Labels such as {index[-1]} look like a year and a {what}, but integers are "
        f"counted one by one, as if a year had no end. Set y.index = {how}."
    )


def _kind(index: pd.Index) -> str:
    if isinstance(index, pd.DatetimeIndex):
        return "dates " + ("without" if index.tz is None else "with") + " a time zone"
    if isinstance(index, pd.PeriodIndex):
        return f"periods of {index.freqstr}"
    return "durations" if isinstance(index, pd.TimedeltaIndex) else "integers"


def _time_labels(index: pd.Index, name: str) -> pd.Index:
    if index.hasnans:
        row = int(np.argmax(index.isna()))
        raise ValueError(f"Row {row} of {name} has no label. Drop or label it.")
    if isinstance(index, pd.DatetimeIndex):
        return _with_sound_freq(index)
    if isinstance(index, _TIME_INDEXES):
        return index
    if types.is_integer_dtype(index):
        return pd.Index(index.to_numpy(np.int64), name=index.name)
    labels = list(index)
    if all(isinstance(label, str) for label in labels):
        return _parsed([label.strip() for label in labels], name).rename(index.name)
    if all(_is_whole(label) for label in labels):
        return pd.Index(np.array(labels, np.int64), name=index.name)
    if all(isinstance(label, datetime.date | np.datetime64) for label in labels):
        zones = {str(pd.Timestamp(label).tzinfo) for label in labels}
        utc = len(zones) > 1 and "None" not in zones
        if utc or len(zones) == 1:
            dates = pd.to_datetime(labels, utc=utc).rename(index.name)
            return _in_utc(dates, name) if utc else dates
    inferred = pd.Index(labels, name=index.name)
    if isinstance(inferred, _TIME_INDEXES):
        return inferred
    odd = next((label for label in labels if not _is_whole(label)), labels[0])
    raise TypeError(
        f"The labels of {name} must be whole numbers, dates, periods or durations, "
        f"all of one type. It has the label {odd!r}. Convert them with "
        "pd.to_datetime, or number the rows with reset_index(drop=True)."
    )


def _with_sound_freq(index: pd.DatetimeIndex) -> pd.DatetimeIndex:
    freq = index.freq
    # pandas cannot compare offsets whose weekmask is a list.
    if not isinstance(getattr(freq, "weekmask", None), str | None):
        keywords = freq.kwds | {"weekmask": weekmask_of(freq.calendar.weekmask)}
        freq = type(freq)(freq.n, **keywords)
        index = pd.DatetimeIndex(pd.DatetimeIndex(index, freq=None), freq=freq)
    is_days = isinstance(freq, offsets.Day)  # a Tick too, in pandas 2
    if freq is None or (isinstance(freq, offsets.Tick) and not is_days):
        return index
    if index.tz is None and (is_days or index.is_normalized):
        return index
    # pandas 2 keeps the freq of dates that it has converted to another zone.
    clock = index.tz_localize(None)
    is_true = pd.date_range(clock[0], periods=len(clock), freq=freq).equals(clock)
    return index if is_true else pd.DatetimeIndex(index, freq=None)


def _is_whole(label: object) -> bool:
    return (
        label.is_integer() if isinstance(label, float) else isinstance(label, Integral)
    )


def _day_of_week(week: Any, name: str) -> str:
    """Return the date of an ISO week's Monday, or of the day that it names."""
    try:
        return str(datetime.date.fromisocalendar(*(int(x or 1) for x in week.groups())))
    except ValueError:
        raise ValueError(
            f"{name} has the label {week[0]!r}, but that year has no such ISO week. "
            "For weeks that are numbered in another way, convert the labels with "
            "pd.to_datetime(index + '-1', format='%Y-W%W-%w'), or with %U for %W."
        ) from None


def _parsed(labels: list[str], name: str) -> pd.Index:
    """Read the spellings that have one meaning only."""
    if all(_QUARTER.fullmatch(label) for label in labels):
        return pd.PeriodIndex(labels, freq="Q")
    if all(weeks := list(map(_ISO_WEEK.fullmatch, labels))):
        return pd.to_datetime([_day_of_week(week, name) for week in weeks])
    zones = {found and found[1] for found in map(_UTC_OFFSET.search, labels)}
    iso = [label if _ISO_DATE.fullmatch(label) else None for label in labels]
    dates = pd.to_datetime(iso, format="ISO8601", errors="coerce", utc=len(zones) > 1)
    if dates.hasnans:
        raise ValueError(
            f"{name} has the label {labels[int(np.argmax(dates.isna()))]!r}, which is "
            "not an ISO date such as '2020-04-03'. Say how to read the labels with "
            "pd.to_datetime(index, format=...). If it names a series, put the series "
            "in columns, or the times last in the index with swaplevel."
        )
    return _in_utc(dates, name) if len(zones) > 1 else dates


def _in_utc(dates: pd.DatetimeIndex, name: str) -> pd.DatetimeIndex:
    """Warn if times of day had several offsets, so that their local time is lost."""
    gaps = dates.unique().sort_values().diff()
    if name == "y" and (gaps < pd.Timedelta(hours=22)).any():  # a day may have only 23
        notify(
            "offsets",
            "The labels of y have several offsets from UTC but no time zone, so they "
            "are read in UTC, and a daily season will not follow the local clocks. "
            "Name the zone, as in "
            "pd.to_datetime(labels, utc=True).tz_convert('Europe/Berlin').",
        )
    return dates

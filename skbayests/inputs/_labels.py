"""Read the labels of ``y`` and ``X`` as times, or say what is wrong with them."""

import datetime
import re
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

_TIME_INDEXES = (pd.RangeIndex, pd.DatetimeIndex, pd.PeriodIndex, pd.TimedeltaIndex)
_ISO_DATE = re.compile(r"\d{4}(-\d\d(-\d\d([T ]\d\d.*)?)?)?")
_UTC_OFFSET = re.compile(r"[T ].*(Z|[+-]\d\d:?\d\d)$")
_QUARTER = re.compile(r"\d{4}-?Q[1-4]")


def tidy_index(index: pd.Index, name: str) -> pd.Index:
    if not isinstance(index, pd.MultiIndex):
        return _time_labels(index, name)
    if any((codes < 0).any() for codes in index.codes):
        raise ValueError(f"{name} has a row with a missing label. Drop or label it.")
    index = index.remove_unused_levels()
    times = _time_labels(index.levels[-1], name).take(index.codes[-1])
    if index.nlevels == 1:
        return times
    keys = [index.get_level_values(level) for level in range(index.nlevels - 1)]
    plain_keys = [pd.Index(np.asarray(key), name=key.name) for key in keys]
    return pd.MultiIndex.from_arrays([*plain_keys, times])


def _time_labels(index: pd.Index, name: str) -> pd.Index:
    if index.hasnans:
        row = int(np.argmax(index.isna()))
        raise ValueError(f"Row {row} of {name} has no label. Drop or label it.")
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
            return pd.to_datetime(labels, utc=utc).rename(index.name)
    inferred = pd.Index(labels, name=index.name)
    if isinstance(inferred, _TIME_INDEXES):
        return inferred
    odd = next((label for label in labels if not _is_whole(label)), labels[0])
    raise TypeError(
        f"The labels of {name} must be whole numbers, dates, periods or durations, "
        f"all of one type. It has the label {odd!r}. Convert them with "
        "pd.to_datetime, or number the rows with reset_index(drop=True)."
    )


def _is_whole(label: Any) -> bool:
    return isinstance(label, Integral) or (
        isinstance(label, float) and label.is_integer()
    )


def _parsed(labels: list[str], name: str) -> pd.Index:
    """Read the spellings that have one meaning only."""
    if all(_QUARTER.fullmatch(label) for label in labels):
        return pd.PeriodIndex(labels, freq="Q")
    offsets = {found and found[1] for found in map(_UTC_OFFSET.search, labels)}
    iso = [label if _ISO_DATE.fullmatch(label) else None for label in labels]
    dates = pd.to_datetime(iso, format="ISO8601", errors="coerce", utc=len(offsets) > 1)
    if dates.hasnans:
        raise ValueError(
            f"{name} has the label {labels[int(np.argmax(dates.isna()))]!r}, which is "
            "not an ISO date such as '2020-04-03'. Say how to read the labels with "
            "pd.to_datetime(index, format=...). If it names a series, put the series "
            "in columns, or the times last in the index with swaplevel."
        )
    return dates

"""Dates a day or more apart, whose time of day moves when some clock changes.

Daily values that were converted from another time zone are such dates.
"""

from datetime import tzinfo

import numpy as np
import pandas as pd

from skbayests.inputs._pattern import DAY, HOUR, seconds_of
from skbayests.sampling._types import Array

_MOST_DRIFT = 2 * HOUR  # between a northern and a southern zone


def has_zone(labels: pd.Index) -> bool:
    """Whether they are dates with a time zone."""
    return getattr(labels, "tz", None) is not None


def at_time_of_day(labels: pd.DatetimeIndex, time: int) -> pd.DatetimeIndex:
    """Return the wall-clock times, with those that have drifted put back."""
    drifts = (seconds_of(labels) - time + DAY // 2) % DAY - DAY // 2
    drifts = np.where(_is_drift(drifts), drifts, 0).astype("timedelta64[s]")
    clock = labels.tz_localize(None).to_numpy()
    return pd.DatetimeIndex(clock - drifts, name=labels.name)


def in_zone(clock: pd.DatetimeIndex, zone: tzinfo | str) -> pd.DatetimeIndex:
    """Give wall-clock times a zone, even where its clocks skip or repeat them."""
    return clock.tz_localize(zone, np.ones(len(clock), bool), "shift_forward")


def matches(index: pd.Index, labels: pd.Index, may_drift: bool) -> Array:
    """Return each label's position in a sorted index, or -1."""
    places = index.get_indexer(labels)
    if not may_drift or (places >= 0).all():
        return places
    if (np.diff(seconds_of(index)) < DAY - _MOST_DRIFT).any():
        return places
    nearest = index.get_indexer(labels, method="nearest")
    drifts = (index[nearest] - labels).total_seconds().to_numpy()
    return np.where(_is_drift(drifts), nearest, -1)


def _is_drift(seconds: Array) -> Array:
    return (np.abs(seconds) <= _MOST_DRIFT) & (seconds % (HOUR // 2) == 0)

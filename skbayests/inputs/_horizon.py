"""Bring ``fh`` to a form that sktime accepts."""

import datetime
from copy import copy
from numbers import Integral
from operator import length_hint
from typing import Any

import numpy as np
import pandas as pd
from sktime.forecasting.base import ForecastingHorizon

from skbayests._arguments import MAX_FORECAST_TIMES
from skbayests.inputs._labels import tidy_index
from skbayests.inputs._native import from_native
from skbayests.inputs._notices import notify
from skbayests.inputs._zones import in_zone

_TIME = str | datetime.date | np.datetime64 | pd.Period
_SEQUENCE = list | tuple | np.ndarray | pd.Index | pd.Series


def horizon_at(labels: pd.Index) -> ForecastingHorizon:
    """Return one of these labels. sktime would take durations only for steps ahead."""
    fh = ForecastingHorizon(labels, isinstance(labels, pd.TimedeltaIndex))
    fh._is_relative = False
    return fh


def tidy_horizon(fh: Any, cutoff: pd.Index | None) -> Any:
    """Read dates in any spelling that labels may have, in the cutoff's kind."""
    if isinstance(fh, ForecastingHorizon):
        # sktime would write the cutoff's freq into it, or refuse one that it has.
        is_custom = isinstance(getattr(cutoff, "freq", None), pd.offsets.BusinessDay)
        if isinstance(cutoff, pd.DatetimeIndex) and (is_custom or not fh.is_relative):
            values = fh.to_pandas()
            if isinstance(values, pd.DatetimeIndex):
                values = pd.DatetimeIndex(values, freq=None)
            return ForecastingHorizon(values, fh.is_relative)
        return copy(fh)
    series, container = from_native(fh, "fh")
    fh = pd.Index(series) if container and isinstance(series, pd.Series) else fh
    check_times(int(fh) if isinstance(fh, Integral) else length_hint(fh))
    asked = [fh] if isinstance(fh, _TIME) else fh
    if not isinstance(asked, _SEQUENCE) or not isinstance(next(iter(asked), 0), _TIME):
        return fh
    times = tidy_index(pd.Index(asked), "fh")
    if isinstance(times, pd.DatetimeIndex) and times.tz is None:
        if isinstance(cutoff, pd.PeriodIndex):
            return times.to_period(cutoff.freq)
        if isinstance(cutoff, pd.DatetimeIndex) and cutoff.tz is not None:
            return in_zone(times, cutoff.tz)
    return times


def check_times(n_times: int) -> None:
    """Refuse more forecasts of one series than would fit in memory."""
    if n_times > MAX_FORECAST_TIMES:
        raise ValueError(
            f"The call asks for {n_times:,} times; the limit is "
            f"{MAX_FORECAST_TIMES:,} in one call. Ask for fewer."
        )


def warn_if_labels(first_step: object, cutoff: object) -> None:
    """Warn of steps ahead that were probably meant as years, or as row numbers."""
    if not (isinstance(first_step, Integral) and isinstance(cutoff, Integral)):
        return
    step, last = int(first_step), int(cutoff)
    if step == last + 1 > 20 or (last >= 1000 and abs(step - last) < last / 2):
        notify(
            "steps",
            f"Integers in fh are steps ahead, so {step} is that many periods after "
            f"the label {last}. For labels, pass ForecastingHorizon([{step}], "
            "is_relative=False); for steps with no warning, is_relative=True.",
        )

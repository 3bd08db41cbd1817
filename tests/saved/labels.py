"""Write tiny fits with every kind of label: ``python -m tests.saved.labels FILE``.

Run it under each major version of pandas, so that each opens the other's. It uses only
what the first release had, so that release can write its fixtures too.
"""

import datetime
import lzma
import pickle
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pytz
from dateutil import tz
from pandas import offsets

from skbayests import BayesARForecaster

N = 30


def dates(freq, zone=None, start="2023-03-06"):
    return pd.date_range(start, periods=N + 3, freq=freq, tz=zone)


def kinds():
    """Each holds the N labels of a series, and the next three."""
    holidays = ["2023-03-14", "2023-04-19"]
    mask = np.busdaycalendar("1111001", holidays)
    hours = pd.date_range("2023-03-06", periods=24 * 7, freq="h")
    return {
        "converted days": dates("D", "UTC").tz_convert("Europe/London"),
        "converted weeks": dates("W-MON", "UTC").tz_convert("America/New_York"),
        "converted months": dates("MS", "UTC").tz_convert("Europe/Berlin"),
        "converted weekdays": dates("B", "UTC").tz_convert("Europe/London"),
        "days converted to UTC": dates("D", "Europe/Berlin").tz_convert("UTC"),
        "local days": dates("D", "Europe/Berlin"),
        "days of 24 hours": dates("24h", "Europe/Berlin"),
        "local hours": dates("h", "Europe/Berlin", "2023-03-25"),
        "pytz offset": dates("D", pytz.FixedOffset(330)),
        "pytz zone": dates("D", pytz.timezone("Asia/Kolkata")),
        "plain offset": dates("D", datetime.timezone(datetime.timedelta(hours=-3))),
        "dateutil offset": dates("D", tz.tzoffset(None, 3600)),
        "holidays": dates(offsets.CDay(holidays=holidays)),
        "six days": dates(offsets.CDay(weekmask="1111110")),
        "numpy calendar": dates(offsets.CDay(calendar=mask)),
        "business hours": dates(offsets.BusinessHour(start="08:00", end="12:00")),
        "opening hours": hours[(hours.hour >= 9) & (hours.hour < 15)][: N + 3],
        "second Tuesdays": dates("WOM-2TUE"),
        "half months": dates("SMS"),
        "fifteenths": dates(pd.DateOffset(months=1), start="2020-01-15"),
        "early years": pd.period_range("1659", periods=N + 3, freq="Y"),
        "fiscal quarters": pd.period_range("2001Q1", periods=N + 3, freq="Q-MAR"),
        "weeks": pd.period_range("2023-01-02", periods=N + 3, freq="W"),
        "durations": pd.timedelta_range("0D", periods=N + 3, freq="D"),
        "fives": pd.Index(1800 + 5 * np.arange(N + 3)),
    }


def series(index):
    return pd.Series(np.random.default_rng(0).normal(size=len(index)), index, name="y")


def fitted(y):
    forecaster = BayesARForecaster(sp=5, n_draws=4, n_chains=1, random_state=0)
    return forecaster.set_config(remember_data=True).fit(y)


def labels_of(index):
    return index.to_frame().astype(str).agg(" ".join, axis=1).tolist()


def reading(forecaster):
    points = forecaster.predict([-1, 1, 2, 3])
    return labels_of(points.index), np.ravel(points).tolist()


def keyed_panel():
    keys = [
        pd.Timestamp("2020-01-01", tz=pytz.FixedOffset(60)) + offsets.Day(k)
        for k in (0, 1)
    ]
    return pd.concat(dict.fromkeys(keys, series(dates("D")))).to_frame()


if __name__ == "__main__":
    fits = {}
    for name, index in kinds().items():
        with suppress(ValueError):  # earlier releases refuse some
            fits[name] = fitted(series(index)[:N])
    fits["dates as keys"] = fitted(keyed_panel())
    stored = {name: (pickle.dumps(x, 4), reading(x)) for name, x in fits.items()}
    Path(sys.argv[1]).write_bytes(lzma.compress(pickle.dumps(stored, 4)))

"""Working calendars, and series on them."""

import numpy as np
import pandas as pd

from skbayests import BayesARForecaster
from tests.forecasters import small


def days(weekdays, n_weeks=12, start="2024-01-01", **options):
    every = pd.date_range(start, periods=7 * n_weeks, **options)
    return every[every.dayofweek.isin(weekdays)]


def hours(is_open, n_days=28, freq="h", start="2024-03-04", **options):
    stop = pd.Timestamp(start) + pd.Timedelta(days=n_days)
    every = pd.date_range(start, stop, freq=freq, inclusive="left", **options)
    return every[is_open(every)]


def peaked(index, is_peak, seed=0):
    """Counts near 40 at the peaks, and near 10 elsewhere."""
    values = np.random.default_rng(seed).poisson(np.where(is_peak, 40, 10))
    return pd.Series(values, index, float, "y")


def ar(**arguments):
    return small(BayesARForecaster, **arguments)


def grid_of(forecaster):
    return forecaster.get_fitted_params()["grid"]


def told(recwarn):
    """The user warnings so far, but for those of short chains."""
    return [str(x.message) for x in recwarn if x.category is UserWarning]

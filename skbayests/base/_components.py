"""``predict_components``, for the forecasters whose posterior has ``effects``."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from skbayests.base._forecaster import BayesianForecaster
from skbayests.base._member import Member
from skbayests.base._panel import Frame, Horizon
from skbayests.base._state import all_or_nothing
from skbayests.base._timings import Timings


@all_or_nothing
def predict_components(
    self: BayesianForecaster, fh: Any, X: Any = None
) -> pd.DataFrame:
    """Split the mean forecast into parts that add up to it, in the units of y.

    In sample these are the parts of the one-step forecasts.

    Parameters
    ----------
    fh : int, list or ForecastingHorizon
        Times in or out of sample.
    X : DataFrame, optional
        Future covariates.

    Returns
    -------
    DataFrame
        A row for each time. For a panel, the rows start with the series' labels.

        - ``level``: the forecast without the other parts, with any trend in it.
        - ``season_7``, and so on: what each period of ``sp`` adds.
        - The name of each covariate: what it adds, relative to a value of 0 if it
          is often 0, as a dummy is, and otherwise relative to its mean.
        - ``holidays``, with that argument: what they and the days around them add.
        - ``short_term``, for `BayesETSForecaster`: the autoregressive errors.
    """
    fh, X = self._forecast_arguments(fh, X)
    return self._panel.stacked(self._each(self._panel, partial(_components, fh), X))


def _components(fh: Horizon, member: Member, X: Frame) -> pd.DataFrame:
    data, rows, labels = member.request(X, fh)
    posterior, parts = member.posterior, []
    timings = Timings.of(posterior, data, rows)
    for version in timings.versions:
        marginals = posterior.marginals(version, rows, member.stream())
        means = np.array([x.mean() for x in marginals])
        table = np.vstack(effects := posterior.effects(version, rows, means))
        parts.append(np.vstack([means - table.sum(axis=0), table]))
    table = np.where(timings.in_doubt, np.average(parts, 0, timings.chances), parts[0])
    season = posterior.design.blocks.get("season")
    periods = np.atleast_1d((member.history.sp or season.period) if season else ())
    own = ["level", *(f"season_{period:g}" for period in periods)]
    last = ["holidays"] * len(effects.holidays)
    last += ["short_term"] * len(effects.short_term)
    names = [f"X_{x}" if x in own + last else x for x in member.history.effects]
    return pd.DataFrame(table.T, labels, own + names + last)

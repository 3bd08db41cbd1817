"""The effect of an event: the values after it, less paths forecast from before it."""

import datetime
from collections.abc import Hashable
from copy import copy
from itertools import compress
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from skbayests._arguments import central_levels, check_number
from skbayests.base._adapter import SktimeAdapter
from skbayests.base._panel import (
    Frame,
    Horizon,
    MemberKey,
    Panel,
    are_totals,
    is_under,
    without_totals,
)
from skbayests.compose import ProbabilisticPipeline
from skbayests.inputs._notices import collecting, pass_on
from skbayests.inputs._zones import in_zone
from skbayests.sampling._types import Array

_LEAST_BEFORE = 6  # values
_N_PATHS = 4000
_CENTRAL = [0.25, 0.75]  # the paths that stand for a forecast whose mean is of no use


def measure_impact(
    forecaster: SktimeAdapter,
    y: Any,
    start: Any,
    X: Any = None,
    *,
    coverage: float = 0.95,
) -> pd.DataFrame:
    """Estimate how much an event changed a series.

    A clone of the forecaster is fitted to the values before ``start``. Its joint paths
    from then on are the counterfactual: what would have happened without the event.
    This assumes that nothing else changed at that time, and that the event did not
    affect ``X``.

    Parameters
    ----------
    forecaster : forecaster, ProbabilisticPipeline or CoherentForecaster
        It need not be fitted, and is not changed.
    y : Series, DataFrame, array or list
        The values before and after the event, of one series or of a panel.
    start : label
        The first time that the event may have affected, such as "2020-03". It is a
        position if ``y`` has no labels. Each series needs six values before it.
    X : DataFrame or array, optional
        Control series and other covariates, for the times before and after.
    coverage : float, default=0.95

    Returns
    -------
    DataFrame
        A row for each time from ``start``. For a panel, the rows start with the
        series' labels.

        - ``actual``: the value, or NaN in a gap.
        - ``expected``: the mean of the counterfactual. Medians would not add up, so
          in a pipeline or where ``predict`` gives them, it is the mean of the half of
          the paths whose totals are most central.
        - ``effect``, ``effect_lower``, ``effect_upper``: ``actual`` less the
          counterfactual, with its central interval.
        - ``cumulative``, ``cumulative_lower``, ``cumulative_upper``: the sum of the
          effects so far, with its central interval. Gaps add nothing to it.

    Examples
    --------
    >>> from skbayests import BayesARForecaster, measure_impact
    >>> from skbayests.datasets import load_shanghai_port
    >>> forecaster = BayesARForecaster("auto", "auto", log=True, random_state=0)
    >>> impact = measure_impact(forecaster, load_shanghai_port(), "2009")
    >>> bool(impact.loc["2009", "effect_upper"] < 0)
    True
    """
    if not isinstance(forecaster, SktimeAdapter):
        raise TypeError(
            f"forecaster is a {type(forecaster).__name__}, which has no joint paths. "
            "Pass a forecaster of skbayests, or a ProbabilisticPipeline of one."
        )
    check_number("coverage", coverage, below=1)
    with collecting() as notices:
        table = _measure(forecaster.clone(), y, start, X, central_levels(coverage))
    pass_on(notices)
    table.attrs["coverage"] = float(coverage)
    return table


def _measure(
    forecaster: SktimeAdapter, y: Any, start: Any, X: Any, levels: list[float]
) -> pd.DataFrame:
    X, y = copy(forecaster)._check_X_y(X, y)[:2]
    if y is None:
        raise TypeError("y is None. Pass the values before and after the event.")
    panel: Panel[pd.Series] = Panel.of(y)
    panel, first = panel.holding(panel.values_of(y)), _label(start, _times(y))
    for name, values in zip(panel.names, panel.members, strict=True):
        _check_start(values, first, "y" if panel.is_one_series else f"the {name}")
    known = X if X is None else X[_times(X) < _label(start, _times(X))]
    forecaster.fit(y[_times(y) < first], known)

    after = y[_times(y) >= first]
    times = _horizon(forecaster, _times(after).unique().sort_values(), first)
    X, unknown = _padded(X, after, times)
    is_relative = isinstance(times, pd.TimedeltaIndex)  # sktime knows no other kind
    fh = Horizon(times - forecaster.cutoff[0] if is_relative else times, is_relative)
    fh, X = forecaster._forecast_arguments(fh, X)
    outputs, tables = forecaster._outputs(), []
    actuals, means = _actuals(panel, outputs.keys), _means(forecaster, fh, X)
    drawn = forecaster._paths(fh, X, _N_PATHS, None)
    parts = actuals, means, drawn, outputs.covariates_of(unknown)
    for actual, mean, paths, blank in zip(*parts, strict=True):
        paths = paths[paths.index <= actual.index[-1]]
        actual = actual.reindex(paths.index)
        tables.append(table := _effects(actual, mean, paths.to_numpy(float), levels))
        if blank is not None:
            table.loc[table.index.isin(blank.index), "expected"] = np.nan
    return outputs.stacked(tables)


def _means(forecaster: SktimeAdapter, fh: Horizon, X: Frame) -> list:
    """Return each series' point forecasts, or None if they may be medians."""
    outputs = forecaster._outputs()
    is_median = getattr(forecaster, "_predicts_median", lambda: False)()
    if is_median or isinstance(forecaster, ProbabilisticPipeline):
        return [None] * len(outputs.keys)
    points = forecaster._predict(fh, X)
    return outputs.values_of(points.set_axis(outputs.columns, axis=1))


def _effects(
    actual: pd.Series, mean: pd.Series | None, paths: Array, levels: list[float]
) -> pd.DataFrame:
    if mean is None:
        totals = paths.sum(axis=0)
        low, high = np.quantile(totals, _CENTRAL, method="nearest")
        expected = paths[:, (low <= totals) & (totals <= high)].mean(axis=1)
    else:
        expected = mean.to_numpy()[: len(actual)]
    values = actual.to_numpy()
    table = {"actual": values, "expected": expected}
    points, draws = values - expected, values[:, None] - paths
    sums = np.nancumsum(points), np.nancumsum(draws, axis=0)
    kinds = {"effect": (points, draws), "cumulative": sums}
    for name, (point, sample) in kinds.items():
        lower, upper = np.quantile(sample, levels, axis=1, method="nearest")
        table |= {name: point, f"{name}_lower": lower, f"{name}_upper": upper}
    return pd.DataFrame(table, actual.index)


def _times(frame: pd.DataFrame) -> pd.Index:
    return frame.index.get_level_values(-1)


def _label(start: Any, times: pd.Index) -> Any:
    """Return ``start`` as something to compare with these labels."""
    is_date = isinstance(start, str | datetime.date | np.datetime64 | pd.Period)
    try:
        if isinstance(times, pd.PeriodIndex | pd.DatetimeIndex):
            if is_date or (isinstance(start, Integral) and len(str(start)) == 4):
                return _date(start, times)
        elif isinstance(times, pd.TimedeltaIndex):
            if isinstance(start, str | datetime.timedelta | np.timedelta64):
                return pd.Timedelta(start)
        elif isinstance(start, Integral | str) and not isinstance(start, bool):
            return int(start)
    except ValueError:
        pass
    raise ValueError(
        f"start={start!r} cannot be read as a label of y. Pass one time, of the same "
        f"kind as {times[0]}."
    )


def _date(start: Any, times: pd.Index) -> pd.Period | pd.Timestamp:
    start = start.start_time if isinstance(start, pd.Period) else start
    dates = pd.DatetimeIndex([str(start) if isinstance(start, Integral) else start])
    if dates.hasnans:
        raise ValueError
    if getattr(times, "tz", None) is not None:
        return (dates if dates.tz else in_zone(dates, times.tz))[0]
    dates = dates.tz_localize(None)
    is_period = isinstance(times, pd.PeriodIndex)
    return dates[0].to_period(times.freq) if is_period else dates[0]


def _check_start(values: pd.Series, first: Any, name: str) -> None:
    index, is_before = values.index, values.index < first
    if not index[0] <= first <= index[-1]:
        raise ValueError(
            f"start is {first}, which is outside {name}: that runs from {index[0]} to "
            f"{index[-1]}. Pass a start with values before it and after it."
        )
    if (n := values[is_before].count()) < _LEAST_BEFORE:
        raise ValueError(
            f"Too few values come before start ({first}): {name} has {n}, and a "
            f"counterfactual needs at least {_LEAST_BEFORE}. Pass a longer history, or "
            "a later start."
        )


def _horizon(forecaster: SktimeAdapter, given: pd.Index, first: Any) -> pd.Index:
    """Return the labels from the start on, with those that are absent from y."""
    history = max(forecaster._inputs().members, key=lambda x: x.index[-1])
    rows, n = history.locate(given, "y"), len(history.index)
    absent = history.labels(n, rows[-1] + 1)[
        np.setdiff1d(np.arange(n, rows[-1]), rows) - n
    ]
    absent = absent[absent >= first]
    return given.append(absent).sort_values() if len(absent) else given


def _padded(X: Frame, after: pd.DataFrame, times: pd.Index) -> tuple[Frame, Frame]:
    """Give X stand-in rows where y has no value either. Returns X, and those rows."""
    if X is None or _times(X).dtype != times.dtype:
        return X, None
    seen, rows = after.notna().any(axis=1), times
    if X.index.nlevels == 1:
        seen = seen.groupby(_times(after)).any()
    else:
        keys = Panel.of(without_totals(after)[0]).instances
        pairs = [(*key, time) for key in keys for time in times]
        rows = pd.MultiIndex.from_tuples(pairs, names=X.index.names)
    table = X.reindex(rows)
    is_idle = table.isna().any(axis=1) & ~seen.reindex(rows, fill_value=False)
    if not is_idle.any():
        return X, None
    unknown = table.ffill().bfill()[is_idle]
    return pd.concat([X[~X.index.isin(unknown.index)], unknown]).sort_index(), unknown


def _actuals(panel: Panel[pd.Series], keys: list[MemberKey]) -> list[pd.Series]:
    """Return the values of each output. A total is missing if any of its parts is."""
    known = {
        (tuple(map(str, key)), column): values
        for (key, column), values in zip(panel.keys, panel.members, strict=True)
    }

    own_keys = [tuple(map(str, key)) for key in panel.instances]
    bottom = list(compress(own_keys, ~are_totals(own_keys)))

    def total(key: tuple[str, ...], column: Hashable) -> pd.Series:
        parts = [known[own, column] for own in bottom if is_under(own, key)]
        return pd.concat(parts, axis=1, sort=True).sum(axis=1, skipna=False)

    names = [(tuple(map(str, key)), column) for key, column in keys]
    return [known[name] if name in known else total(*name) for name in names]

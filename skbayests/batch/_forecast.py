"""The public function: it checks a call, and hands the frame to pandas or to Dask."""

import sys
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from sktime.forecasting.base import BaseForecaster
from sktime.utils.validation.forecasting import check_fh

from skbayests._arguments import check_probabilities
from skbayests.base._forecaster import BayesianForecaster, named_columns
from skbayests.base._panel import Frame, Panel
from skbayests.base._workers import IN_TURN, Workers
from skbayests.batch._columns import Columns
from skbayests.batch._dask import forecast_lazily
from skbayests.batch._request import Request
from skbayests.batch._steps import checked_step
from skbayests.compose import CoherentForecaster
from skbayests.inputs._horizon import tidy_horizon
from skbayests.inputs._notices import collecting, pass_on
from skbayests.sampling._run import draw_seed

_MOST_ROUNDINGS = 100  # that a level may have gathered, as in np.arange


def forecast(
    forecaster: BaseForecaster,
    data: pd.DataFrame,
    fh: Any,
    *,
    alpha: float | list[float],
    id_col: Hashable = "unique_id",
    time_col: Hashable = "ds",
    target_col: Hashable = "y",
    X_future: Frame = None,
    warning_col: Hashable = None,
    freq: Any = None,
) -> pd.DataFrame:
    """Fit a forecaster to each series on its own, and return its means and quantiles.

    No fit is kept. A series that fails stops nothing, and warnings are raised once for
    each kind, with the number of series that had them (with Dask, in each partition).

    Parameters
    ----------
    forecaster : forecaster
        It may be pretrained, or in a pipeline, and is left as it is. With a pandas
        frame, its ``n_jobs`` shares the series among cores, and its ``verbose`` shows
        a progress bar. With an integer ``random_state``, pandas and Dask give equal
        results.
    data : pandas or Dask DataFrame
        A row for each series and time, in any order and any partitions.
    fh : int, list or ForecastingHorizon
        Integers are steps after each series' last row, and dates are labels.
    alpha : float or list of float
        The levels of the quantiles.
    id_col, time_col, target_col : str
        The columns of ``data`` that hold the series' names, the times and the values.
    X_future : pandas or Dask DataFrame, optional
        The id and time columns, and the covariates' values in the periods to come.
        ``data`` must have the same covariates. Its other columns are never used,
        but for the one that the forecaster names as ``censored``. Saved row numbers,
        such as ``"Unnamed: 0"``, are left out.
    warning_col : str, optional
        The name of a further column, for each series' warnings.
    freq : str, pandas offset or int, optional
        The step of every series, such as "MS", or a number for integer times. By
        default each has its own, unless it has too few rows to show one: it then takes
        that of the frame.

    Returns
    -------
    DataFrame
        Of the same kind as ``data``, and lazy if that is. It has the id and time
        columns, ``mean``, a column such as ``"0.1"`` for each level, and ``error``.
        A series that fails has one row, at its last time, with the reason in ``error``.

    Examples
    --------
    >>> import pandas as pd
    >>> from skbayests import AutoCountForecaster
    >>> from skbayests.batch import forecast
    >>> data = pd.DataFrame(
    ...     {"unique_id": list("aaabbb"), "ds": [1, 2, 3] * 2, "y": [0, 2, 1, 5, -1, 4]}
    ... )
    >>> table = forecast(AutoCountForecaster(random_state=0), data, [1, 2], alpha=0.9)
    >>> list(table.columns)
    ['unique_id', 'ds', 'mean', '0.9', 'error']
    >>> table["error"].notna().tolist()
    [False, False, True]
    """
    is_lazy = _is_dask(data, "data")
    if X_future is not None and _is_dask(X_future, "X_future") and not is_lazy:
        raise TypeError(
            "X_future is a Dask frame, but data is not. Call its compute()."
        )
    levels = _levels(alpha)
    names = id_col, time_col, target_col, warning_col
    flags = named_columns(forecaster, "censored")
    named = named_columns(forecaster, "exposure")
    columns = Columns.of(data, X_future, *names, levels, flags, named)
    step = None if freq is None else checked_step(freq, columns.time_dtype)
    check_fh(tidy_horizon(fh, None))
    ours = _checked_parts(forecaster, columns.covariates)
    request = Request(_template(forecaster), fh, levels, columns, step)
    if is_lazy:
        return forecast_lazily(request, data, X_future)
    workers = Workers.of(ours[0], ours[0].verbose) if ours else IN_TURN
    with collecting() as notices:
        rows = pd.concat(columns.parts(data, X_future))
        table = request.answer(rows, [request.survey(rows)], workers)
    pass_on(notices)
    return table


def _levels(alpha: Any) -> list[float]:
    """Return the distinct levels, less rounding errors such as that of 3 * 0.1."""
    given = list(alpha) if np.iterable(alpha) else [alpha]
    levels = []
    for raw, level in zip(given, check_probabilities("alpha", given), strict=True):
        precision = np.finfo(np.float32 if isinstance(raw, np.float32) else float).eps
        short = float(f"{level:.6g}")
        is_rounding = abs(short - level) <= _MOST_ROUNDINGS * precision * level
        levels.append(short if is_rounding and short < 1 else level)
    return list(dict.fromkeys(levels))


def _is_dask(frame: pd.DataFrame, name: str) -> bool:
    if isinstance(frame, pd.DataFrame):
        return False
    if isinstance(frame, getattr(sys.modules.get("dask.dataframe"), "DataFrame", ())):
        return True
    raise TypeError(
        f"{name} must be a pandas or a Dask DataFrame in long form, but is a "
        f"{type(frame).__module__}.{type(frame).__name__}. Convert it, as with "
        "to_pandas() or reset_index()."
    )


def _checked_parts(
    forecaster: BaseForecaster, covariates: list[Hashable]
) -> list[BayesianForecaster]:
    """Return this package's forecasters in it. Raise what every series would."""
    if not isinstance(forecaster, BaseForecaster):
        raise TypeError(
            "forecaster must be a sktime forecaster, such as AutoCountForecaster(), "
            f"but is a {type(forecaster).__name__}."
        )
    parts = [forecaster, *forecaster.get_params().values()]
    if any(isinstance(part, CoherentForecaster) for part in parts):
        raise ValueError(
            "CoherentForecaster needs all the series of a hierarchy at once, but here "
            "each is fitted on its own. Call its fit instead."
        )
    ours = [part for part in parts if isinstance(part, BayesianForecaster)]
    for part in ours:
        exposure = part._fitter(Panel([], [()], [0])).model.exposure
        if getattr(part, "pool", False):
            raise ValueError(
                "pool=True would make a forecast depend on the series that share its "
                "partition. Set pool=False, and call pretrain on a sample of the "
                "series, so that every series borrows from the same ones."
            )
        if part is forecaster and exposure is not None and exposure not in covariates:
            raise ValueError(
                f"exposure={exposure!r} must be a column of both data and X_future. "
                "Pass its future values in X_future."
            )
    return ours


def _template(forecaster: BaseForecaster) -> BaseForecaster:
    """Return a quiet copy for one core, which repeats itself if a task is run again."""
    template, settings = forecaster.clone(), {}
    for path, value in template.get_params().items():
        name = path.rpartition("__")[2]
        if name == "random_state" and not isinstance(value, int):
            settings[path] = draw_seed(value) % 2**32  # as others than ours require
        elif name in ("n_jobs", "verbose") and value:
            settings[path] = 1 if name == "n_jobs" else False
    return template.set_params(**settings)

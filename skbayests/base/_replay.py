"""``update_predict``, with no forecast that starts from its own future."""

from typing import TYPE_CHECKING, Any

import pandas as pd
from sktime.datatypes import convert_to
from sktime.split import ExpandingWindowSplitter
from sktime.split.base import BaseSplitter
from sktime.utils.validation.forecasting import check_cv

from skbayests.inputs._notices import notify

if TYPE_CHECKING:
    from skbayests.base._adapter import SktimeAdapter


def replay(
    forecaster: "SktimeAdapter",
    y: Any,
    cv: BaseSplitter | None,
    X: Any,
    update_params: bool,
) -> pd.Series | pd.DataFrame:
    """Forget the values of y, then add each window and forecast after it."""
    cv = check_cv(cv or ExpandingWindowSplitter(initial_window=1))
    X, frame = forecaster._check_X_y(X, y)[:2]
    forecaster._converter_store_y["container"] = None
    layout = forecaster._y_metadata["mtype"], dict(forecaster._converter_store_y)
    leaks = forecaster._forget(frame)
    forecasts: list[pd.DataFrame] = []
    cutoffs = []
    for window, _ in cv.split(frame):
        if len(window):
            forecaster.update(frame.iloc[window], X, update_params)
        if leaks and not forecasts and not (update_params and len(window)):
            notify(
                "leak",
                "The parameters were fitted to values that this call replays, so "
                "its forecasts have seen their own future and will score too well. "
                "Fit on the values before y, or pass update_params=True and a cv "
                "that starts with a window.",
            )
        forecast = forecaster.predict(cv.get_fh(), X)
        if layout[0] == "pd.Series":
            forecast = convert_to(forecast, layout[0], store=layout[1])
            forecast.name = getattr(y, "name", None)
        forecasts.append(forecast)
        cutoffs.append(forecaster.cutoff[0])
    if not forecasts:
        return pd.DataFrame()
    if len(cv.get_fh()) == 1:
        return pd.concat(forecasts).sort_index()
    return pd.concat(forecasts, axis=1, keys=cutoffs, sort=True)

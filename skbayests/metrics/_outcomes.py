"""Match what happened to a table of forecasts."""

from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from skpro.distributions.base import BaseDistribution

from skbayests.inputs._native import from_native

Outcomes: TypeAlias = pd.Series | pd.DataFrame | ArrayLike


def aligned_outcomes(y_true: Outcomes, y_pred: BaseDistribution) -> pd.DataFrame:
    """Return the outcomes with the forecast's rows and columns."""
    if not isinstance(y_pred, BaseDistribution) or y_pred.ndim != 2:
        raise TypeError(
            "y_pred must be a distribution with a row for each time, as from "
            f"predict_proba, but is a {type(y_pred).__name__}."
        )
    y_true, container = from_native(y_true, "y_true")
    frame = pd.DataFrame(y_true)
    has_labels = container["labels"] if container else True
    if has_labels and isinstance(y_true, pd.Series | pd.DataFrame):
        absent = y_pred.index[~y_pred.index.isin(frame.index)]
        if len(absent):
            raise ValueError(
                f"y_true has no row for {absent[0]}, which y_pred forecasts. Pass "
                "outcomes with the forecast's labels, or an array."
            )
        if not frame.index.equals(y_pred.index):
            frame = frame.loc[y_pred.index]
        if y_pred.columns.isin(frame.columns).all():
            frame = frame[y_pred.columns]
    if frame.shape != y_pred.shape:
        raise ValueError(
            f"y_true has the shape {frame.shape}, but y_pred has {y_pred.shape}. Pass "
            "one outcome for each forecast."
        )
    values = frame.to_numpy(float, na_value=np.nan)
    return pd.DataFrame(values, y_pred.index, y_pred.columns)

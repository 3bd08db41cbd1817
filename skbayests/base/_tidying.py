"""Tidy a call's input before sktime checks it, and remember what kind it was."""

from typing import Any

import numpy as np
import pandas as pd
from sktime.forecasting.base import ForecastingHorizon

from skbayests.base._panel import Panel
from skbayests.base._state import SavedForecaster
from skbayests.inputs._history import History
from skbayests.inputs._horizon import tidy_horizon, warn_if_labels
from skbayests.inputs._layout import misplaced_labels
from skbayests.inputs._native import from_native, to_native
from skbayests.inputs._notices import notify
from skbayests.inputs._tidy import is_unlabelled, tidy
from skbayests.inputs._unlabelled import first_row, placed, row_for_row


class TidyForecaster(SavedForecaster):
    """A forecaster that takes ``y``, ``X`` and ``fh`` as people have them."""

    def _inputs(self) -> Panel[History]:
        """Return the series that were fitted."""
        raise NotImplementedError

    def _given_names(self) -> list[Any]:
        """Return the fitted columns' names, unless sktime only numbered them."""
        names = list(self._get_varnames()) if self.is_fitted else []
        return [] if names == list(range(len(names))) else names

    def _set_cutoff_from_y(self, y: Any) -> None:
        """Leave the cutoff to the hooks: sktime would wind it back for old values."""

    def _check_fh(self, fh: Any, pred_int: bool = False) -> Any:
        checked = super()._check_fh(tidy_horizon(fh, self._cutoff), pred_int)
        if self.is_fitted and not isinstance(fh, ForecastingHorizon | None):
            warn_if_labels(checked.to_pandas()[0], self._cutoff[0])
        return checked

    def _in_kind(self, points: Any) -> Any:
        """Return pandas data in the kind of polars or Arrow data that y was."""
        container = self._converter_store_y.get("container")
        return to_native(points, container) if container else points

    def _check_X_y(self, X: Any = None, y: Any = None, **options: Any) -> Any:
        loose_X, loose_y = is_unlabelled(X), is_unlabelled(y)
        (X, X_container), (y, container) = from_native(X, "X"), from_native(y, "y")
        nameless_X = loose_X or (isinstance(X, pd.Series) and X.name is None)
        nameless = loose_y or (isinstance(y, pd.Series) and y.name is None)
        loose_X |= X_container is not None and not X_container["labels"]
        loose_y |= container is not None and not container["labels"]
        names = self._given_names()
        X = tidy(X, "X")
        # What tidy leaves as a list or a tuple, sktime refuses for its type.
        if loose_X and not loose_y and n_levels(y) and getattr(X, "ndim", 0) in (1, 2):
            # As in sktime, the rows of a longer frame are numbered from 0.
            numbered = X_container and len(X) > len(y) and y.index.dtype.kind == "i"
            X, loose_X = X if numbered else tidy(row_for_row(X, y), "X"), False
        loose_X &= y is None or loose_y or np.ndim(X) == 3
        y = tidy(y, "y")
        if nameless and isinstance(y, pd.Series) and len(names) == 1:
            y = y.rename(names[0])
        if n_levels(X) == 1 < n_levels(y):  # sktime has no X for all of a panel
            X = super()._check_X_y(X, None, **options)[0]
            _, y, *rest = super()._check_X_y(None, y, **options)
        else:
            X, y, *rest = super()._check_X_y(X, y, **options)
        if y is not None:
            self._converter_store_y["container"] = container
        if not self.is_fitted:
            if y is not None and (doubt := misplaced_labels(y)):
                notify("layout", doubt)
            return X, y, *rest
        # What came without labels or names takes those of the fitted data.
        panel = self._inputs()
        history = panel.members[0]
        if nameless_X and X is not None and X.shape[1] == len(history.names):
            X = X.set_axis(history.names, axis=1)
        if nameless and y.shape[1] == len(names):
            y = y.set_axis(names, axis=1)
            self._y_metadata = self._y_metadata | {"feature_names": names}
        if loose_y or (loose_X and X is not None):
            values = y.get(panel.columns[0], y.iloc[:, 0]) if loose_y else None
            first = first_row(history, X, values)
            X = placed(X, history, first) if loose_X and X is not None else X
            y = placed(y, history, first) if loose_y else y
        return X, y, *rest


def n_levels(data: Any) -> int:
    """Return the levels of a pandas index, or 0 for other data."""
    return data.index.nlevels if isinstance(data, pd.Series | pd.DataFrame) else 0

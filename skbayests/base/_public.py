"""What happens between a public call and sktime's hooks.

Input is tidied before sktime checks it, and a call that fails or is interrupted
leaves the forecaster as it was.
"""

import functools
import warnings
from collections.abc import Callable
from copy import deepcopy
from numbers import Integral
from operator import length_hint
from typing import Any, Self

import numpy as np
import pandas as pd
from sktime.datatypes import convert_to
from sktime.forecasting.base import BaseForecaster
from sktime.split import ExpandingWindowSplitter
from sktime.utils.validation.forecasting import check_cv

from skbayests.base._arguments import MAX_FORECAST_TIMES
from skbayests.base._tidy import is_unlabelled, tidy


def all_or_nothing(method: Callable[..., Any]) -> Any:
    """Undo a method's changes if it raises. Attributes are replaced, never mutated."""

    @functools.wraps(method)
    def guarded(self: Any, *args: Any, **kwargs: Any) -> Any:
        before = dict(self.__dict__)
        before["_converter_store_y"] = dict(
            self._converter_store_y
        )  # sktime mutates it
        try:
            return method(self, *args, **kwargs)
        except BaseException:
            self.__dict__ = before
            raise

    return guarded


class PublicForecaster(BaseForecaster):
    """sktime's public methods, made safe for untidy input and for failure."""

    # Warnings from the last fit, as (name of the category, message). They wait here
    # because one raised in a worker process would never reach the user.
    _notices: list[Any]
    _y_metadata: dict[str, Any]

    predict = all_or_nothing(BaseForecaster.predict)
    predict_interval = all_or_nothing(BaseForecaster.predict_interval)
    predict_quantiles = all_or_nothing(BaseForecaster.predict_quantiles)
    predict_var = all_or_nothing(BaseForecaster.predict_var)
    predict_proba = all_or_nothing(BaseForecaster.predict_proba)
    predict_residuals = all_or_nothing(BaseForecaster.predict_residuals)

    @all_or_nothing
    def fit(self, y: Any, X: Any = None, fh: Any = None) -> Self:
        """Draw from the posterior.

        Parameters
        ----------
        y : Series, DataFrame, array or list
            One series, several columns, a panel or a hierarchy. NaN is missing.
        X : DataFrame or array, optional
            Covariates, with a row for each label of ``y``.
        fh : int, list or ForecastingHorizon, optional
            The default horizon of later forecasts.

        Returns
        -------
        self
        """
        super().fit(y, X, fh)
        return self._warn()

    @all_or_nothing
    def update(self, y: Any, X: Any = None, update_params: bool = True) -> Self:
        """Add new values, or revise known ones.

        Parameters
        ----------
        y : Series, DataFrame, array or list
            Merged with the known values by label. Values without labels follow them.
        X : DataFrame or array, optional
            Covariates for the labels of ``y``.
        update_params : bool, default=True
            True draws from the posterior given all values, starting from the last
            one. False keeps the draws, and forecasts from the new values.

        Returns
        -------
        self
        """
        self.check_is_fitted()
        self._notices = []
        super().update(y, X, update_params)
        return self._warn()

    @all_or_nothing
    def fit_predict(
        self, y: Any, X: Any = None, fh: Any = None, X_pred: Any = None
    ) -> Any:
        """Call ``fit``, then ``predict`` with ``X_pred``, or else with ``X``."""
        return self.fit(y, X, fh).predict(X=X if X_pred is None else X_pred)

    @all_or_nothing
    def update_predict_single(
        self, y: Any = None, fh: Any = None, X: Any = None, update_params: bool = True
    ) -> Any:
        """Call ``update``, then ``predict``; ``X`` covers the labels of both."""
        return self.update(y, X, update_params).predict(fh, X)

    @all_or_nothing
    def update_predict(
        self,
        y: Any,
        cv: Any = None,
        X: Any = None,
        update_params: bool = True,
        reset_forecaster: bool = True,
    ) -> Any:
        """Update with each window of ``cv`` in turn, and forecast after it.

        Known values from the first label of ``y`` on are set aside, so that no
        forecast starts from its own future. The arguments and the result are those
        of sktime's ``BaseForecaster.update_predict``.
        """
        self.check_is_fitted()
        cv = check_cv(cv or ExpandingWindowSplitter(initial_window=1))
        forecaster = deepcopy(self) if reset_forecaster else self
        X, frame = forecaster._check_X_y(X, y)[:2]
        layout = forecaster._y_metadata["mtype"], dict(forecaster._converter_store_y)
        forecaster._forget(frame)
        forecasts, cutoffs = [], []
        for window, _ in cv.split(frame):
            if len(window):
                forecaster.update(frame.iloc[window], X, update_params)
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

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        twin.__dict__.update(
            self.__dict__, _converter_store_y=dict(self._converter_store_y)
        )
        return twin

    def _following_labels(self, count: int) -> pd.Index:
        """Return the labels of the periods after the cutoff."""
        raise NotImplementedError

    def _forget(self, y: pd.DataFrame) -> None:
        """Drop the known values from each series' first label in ``y`` on."""
        raise NotImplementedError

    def _warn(self) -> Self:
        from sklearn.exceptions import ConvergenceWarning

        for category, message in self._notices:
            kind = ConvergenceWarning if category == "convergence" else UserWarning
            warnings.warn(message, kind, stacklevel=4)
        return self

    def _set_cutoff_from_y(self, y: Any) -> None:
        """Leave the cutoff to the hooks: sktime would wind it back for old values."""

    def _check_fh(self, fh: Any, pred_int: bool = False) -> Any:
        size = int(fh) if isinstance(fh, Integral) else length_hint(fh)
        if size > MAX_FORECAST_TIMES:
            raise ValueError(
                f"fh asks for {size:,} times; the limit is {MAX_FORECAST_TIMES:,} in "
                "one call. Ask for fewer."
            )
        return super()._check_fh(fh, pred_int)

    def _check_X_y(self, X: Any = None, y: Any = None, **options: Any) -> Any:
        loose_X, loose_y = is_unlabelled(X), is_unlabelled(y)
        if loose_X and np.ndim(X) in (1, 2) and isinstance(y, pd.Series | pd.DataFrame):
            X = tidy(X, "X")
            if len(X) == len(y):  # row for row, before y is sorted
                X, loose_X = pd.DataFrame(np.asarray(X), y.index), False
        X, y, *rest = super()._check_X_y(tidy(X, "X"), tidy(y, "y"), **options)
        if loose_X and not loose_y and y is not None and len(X) != len(y):
            raise ValueError(
                f"X has {len(X)} rows and no labels, but y has {len(y)}. Pass one row "
                "of X for each value, or a DataFrame with labels."
            )
        if self.is_fitted:
            X = self._after_cutoff(X) if loose_X else X
            y = self._after_cutoff(y) if loose_y else y
        return X, y, *rest

    def _after_cutoff(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Relabel rows that came without labels as the periods after the cutoff."""
        index = frame.index
        if index.nlevels == 1:
            return frame.set_axis(self._following_labels(len(index)))
        labels = self._following_labels(len(index.levels[-1]))
        return frame.set_axis(index.set_levels(labels, level=-1))

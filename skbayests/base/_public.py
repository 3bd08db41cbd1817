"""sktime's public methods. A call that fails leaves the forecaster as it was."""

import functools
from collections.abc import Callable
from copy import copy, deepcopy
from typing import Any, Self

import pandas as pd
from sktime.datatypes import convert_to
from sktime.forecasting.base import BaseForecaster
from sktime.split import ExpandingWindowSplitter
from sktime.utils.validation.forecasting import check_cv

from skbayests._arguments import check_probabilities
from skbayests.base._tidying import TidyForecaster, n_levels
from skbayests.inputs._native import from_native
from skbayests.inputs._notices import collecting, explained_by, notify, pass_on


def all_or_nothing(method: Callable[..., Any]) -> Any:
    """Undo a method's changes if it raises, and raise its notices as it ends.

    Attributes must be replaced, never mutated.
    """

    @functools.wraps(method)
    def guarded(self: Any, *args: Any, **kwargs: Any) -> Any:
        before = dict(self.__dict__)
        # sktime mutates this one.
        before["_converter_store_y"] = dict(self._converter_store_y)
        try:
            with collecting() as notices:
                result = method(self, *args, **kwargs)
            pass_on(notices)
            return result
        except BaseException:
            self.__dict__ = before
            raise

    return guarded


class PublicForecaster(TidyForecaster):
    """sktime's public methods, made safe for failure and for interruption."""

    predict_var = all_or_nothing(BaseForecaster.predict_var)
    predict_proba = all_or_nothing(BaseForecaster.predict_proba)

    def _forget(self, y: pd.DataFrame) -> bool:
        """Drop the known values from each series' first label in ``y`` on.

        Returns whether the parameters may have been fitted to any of them.
        """
        raise NotImplementedError

    @all_or_nothing
    def fit(self, y: Any, X: Any = None, fh: Any = None) -> Self:
        """Draw from the posterior.

        Parameters
        ----------
        y : Series, DataFrame, array or list
            One series, several columns, a panel or a hierarchy, in pandas, polars or
            Arrow. NaN is missing.
        X : DataFrame or array, optional
            Covariates, with a row for each label of ``y``.
        fh : int, list or ForecastingHorizon, optional
            The default horizon of later forecasts.

        Returns
        -------
        self
        """
        if self.state == "pretrained":  # sktime would keep all of an earlier fit
            self._reset_at("pretrained")
        with explained_by("layout"):
            return super().fit(y, X, fh)

    @all_or_nothing
    def pretrain(self, y: Any, X: Any = None, fh: Any = None) -> Self:
        """Warn that nothing is learnt. Only `AutoCountForecaster` can be pretrained."""
        if not self.get_tag("capability:pretrain", False, raise_error=False):
            notify(
                "pretrain",
                f"{type(self).__name__} learns nothing from pretrain. Pretrain an "
                "AutoCountForecaster itself, and then put it in any wrapper.",
            )
        return super().pretrain(y, X, fh)

    @all_or_nothing
    def update(self, y: Any, X: Any = None, update_params: bool = True) -> Self:
        """Add new values, or revise known ones.

        Parameters
        ----------
        y : Series, DataFrame, array or list
            Merged with the known values by label. Values without labels follow them.
            A panel may gain series, which are fitted whatever ``update_params`` says.
        X : DataFrame or array, optional
            Covariates for the labels of ``y``.
        update_params : bool, default=True
            True draws from the posterior given all values, starting from the last
            one if the sampler can. False keeps the draws, and forecasts from the new
            values.

        Returns
        -------
        self
        """
        self.check_is_fitted()
        before = self._given_names()
        super().update(y, X, update_params)
        if len(before) == 1 and before != (after := list(self._get_varnames())):
            notify(
                "name",
                f"y is named {after[0]!r}, but was added to the series {before[0]!r}. "
                "If it is another series, fit that one. If not, rename it.",
            )
        return self

    @all_or_nothing
    def predict(self, fh: Any = None, X: Any = None) -> Any:
        """Forecast the mean or the median, as ``point`` says.

        Parameters
        ----------
        fh : int, list or ForecastingHorizon, optional
            Integers are steps ahead, and dates are labels. By default, the last given.
        X : DataFrame, optional
            Future covariates.

        Returns
        -------
        Series, DataFrame or array
            Of the type of the last ``y``, with a row for each time.
        """
        return self._in_kind(super().predict(fh, X))

    def score(self, y: Any, X: Any = None, fh: Any = None) -> Any:
        """Return the mean absolute percentage error of ``predict``, as sktime does."""
        twin = copy(self)
        twin._converter_store_y["container"] = None
        score = BaseForecaster.score(twin, from_native(y, "y")[0], X, fh)
        self._fh = twin._fh
        return score

    @all_or_nothing
    def predict_interval(
        self, fh: Any = None, X: Any = None, coverage: Any = 0.90
    ) -> pd.DataFrame:
        """Forecast central intervals.

        Parameters
        ----------
        fh : int, list or ForecastingHorizon, optional
            Integers are steps ahead, and dates are labels. By default, the last given.
        X : DataFrame, optional
            Future covariates.
        coverage : float or list of float, default=0.9

        Returns
        -------
        DataFrame
            A row for each time; columns (variable, coverage, "lower" or "upper").
        """
        return super().predict_interval(
            fh, X, check_probabilities("coverage", coverage)
        )

    @all_or_nothing
    def predict_quantiles(
        self, fh: Any = None, X: Any = None, alpha: Any = None
    ) -> pd.DataFrame:
        """Forecast quantiles.

        Parameters
        ----------
        fh : int, list or ForecastingHorizon, optional
            Integers are steps ahead, and dates are labels. By default, the last given.
        X : DataFrame, optional
            Future covariates.
        alpha : float or list of float, default=[0.05, 0.95]

        Returns
        -------
        DataFrame
            A row for each time; columns (variable, alpha).
        """
        alpha = None if alpha is None else check_probabilities("alpha", alpha)
        return super().predict_quantiles(fh, X, alpha)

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
        self.check_is_fitted()
        if X is not None and y is not None and not n_levels(X):
            X = copy(self)._check_X_y(X, y)[0]  # its labels, before the cutoff moves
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
        forecast starts from its own future. With ``update_params=False`` the kept
        draws may have seen them, which raises a warning. The arguments and the result
        are those of sktime's ``BaseForecaster.update_predict``.
        """
        self.check_is_fitted()
        cv = check_cv(cv or ExpandingWindowSplitter(initial_window=1))
        forecaster = deepcopy(self) if reset_forecaster else self
        X, frame = forecaster._check_X_y(X, y)[:2]
        forecaster._converter_store_y["container"] = None
        layout = forecaster._y_metadata["mtype"], dict(forecaster._converter_store_y)
        leaks = forecaster._forget(frame)
        forecasts: list[Any] = []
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

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        twin.__dict__.update(
            self.__dict__, _converter_store_y=dict(self._converter_store_y)
        )
        return twin

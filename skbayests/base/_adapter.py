"""The one adapter to sktime, for the six forecasters and the two wrappers.

It takes ``y``, ``X`` and ``fh`` as people have them. It reads every probabilistic
method from one set of marginals and paths. A call that fails changes nothing.
"""

from collections.abc import Hashable, Iterator
from copy import copy, deepcopy
from functools import partial
from operator import methodcaller
from typing import Any, Self

import numpy as np
import pandas as pd
from sktime.base import BaseEstimator
from sktime.datatypes import convert_to
from sktime.forecasting.base import BaseForecaster
from sktime.split.base import BaseSplitter

from skbayests import _arguments as arguments
from skbayests._saving import Saved
from skbayests.base import _state as state
from skbayests.base import _tidying as tidying
from skbayests.base._member import (
    Covariance,
    Forecast,
    Known,
    Quantiles,
    Reader,
    Readings,
    product_index,
    read_each,
)
from skbayests.base._panel import Frame, Horizon, Panel
from skbayests.base._paths import check_paths, predict_total, sample_paths
from skbayests.base._replay import replay
from skbayests.base._state import all_or_nothing
from skbayests.distributions._cellwise import CellwiseDistribution, distribution_of
from skbayests.distributions._derived import of_one_class
from skbayests.inputs._history import History
from skbayests.inputs._horizon import tidy_horizon, warn_if_labels
from skbayests.inputs._native import from_native, to_native
from skbayests.inputs._notices import explained_by, notify
from skbayests.sampling._run import RandomState
from skbayests.sampling._types import Array, Parts, Rng

FRAMES = ["pd.DataFrame", "pd-multiindex", "pd_multiindex_hier"]  # what the hooks take


class SktimeAdapter(Saved, BaseForecaster):
    """A subclass defines ``_fit``, ``_update``, ``_predict`` and the methods next."""

    _saved_otherwise = Saved._saved_otherwise | state.ATTRIBUTES
    _adds_up = False  # whether it forecasts the totals of a hierarchy
    _y_metadata: Parts
    _fh: Horizon
    _cutoff: Any

    def _inputs(self) -> Panel[History]:
        """Return the series that were fitted."""
        raise NotImplementedError

    def _outputs(self) -> Panel[History]:
        """Return those that are forecast. The next four give an item for each."""
        return self._inputs()

    def _marginals(self, fh: Horizon, X: Frame) -> list[Forecast]:
        raise NotImplementedError

    def _covariances(self, fh: Horizon, X: Frame) -> list[Covariance]:
        raise NotImplementedError

    def _paths(
        self, fh: Horizon, X: Frame, n_paths: int, random_state: RandomState
    ) -> Iterator[pd.DataFrame]:
        """Yield tables of (time, path). Times in sample are drawn on their own."""
        raise NotImplementedError

    def _sums(self, fh: Horizon, X: Frame, n_paths: int) -> list[Array]:
        """Return the sums of paths over ``fh``."""
        return [x.to_numpy(float).sum(axis=0) for x in self._paths(fh, X, n_paths, 0)]

    def _past(self, place: int) -> pd.Series:
        """Return the values of one output, with NaN in the gaps."""
        history = self._inputs().members[place]
        return pd.Series(history.values, history.index)

    def _known(self, fh: Horizon, X: Frame) -> list[Known]:
        """Return `Member.known` for each input, if a hierarchy can hold it."""
        raise NotImplementedError

    def _residuals(self, y: Frame, X: Frame) -> pd.DataFrame:
        """Return y, or else the fitted values, less the point forecasts."""
        raise NotImplementedError

    def _forget(self, y: pd.DataFrame) -> bool:
        """Drop the known values from each series' first label in ``y`` on.

        Returns whether the parameters may have been fitted to any of them.
        """
        raise NotImplementedError

    predict_var = all_or_nothing(BaseForecaster.predict_var)
    predict_proba = all_or_nothing(BaseForecaster.predict_proba)
    sample_paths = sample_paths
    predict_total = predict_total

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
        self, fh: Any = None, X: Any = None, coverage: float | list[float] = 0.90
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
        coverage = arguments.check_probabilities("coverage", coverage)
        return super().predict_interval(fh, X, coverage)

    @all_or_nothing
    def predict_quantiles(
        self, fh: Any = None, X: Any = None, alpha: float | list[float] | None = None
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
        alpha = None if alpha is None else arguments.check_probabilities("alpha", alpha)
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
        if X is not None and y is not None and not tidying.n_levels(X):
            X = copy(self)._check_X_y(X, y)[0]  # its labels, before the cutoff moves
        return self.update(y, X, update_params).predict(fh, X)

    @all_or_nothing
    def update_predict(
        self,
        y: Any,
        cv: BaseSplitter | None = None,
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
        forecaster = deepcopy(self) if reset_forecaster else self
        return replay(forecaster, y, cv, X, update_params)

    @all_or_nothing
    def predict_residuals(self, y: Any = None, X: Any = None) -> Any:
        """Return the observed values minus their point forecasts.

        In sample these are one-step errors, under the posterior given all values.

        Parameters
        ----------
        y : Series, DataFrame or array, optional
            By default the fitted series. An array needs a row for each of its periods.
        X : DataFrame, optional
            Covariates, for labels of ``y`` after the cutoff.

        Returns
        -------
        Series or DataFrame
            Of the type that ``predict`` returns; NaN where a value is missing.
        """
        self.check_is_fitted()
        twin, known = copy(self), self._inputs().members[0].index
        X, frame = twin._check_X_y(X)[0], twin._check_X_y(None, y)[1]
        frame = tidying.on_labels(frame, y, known)
        table = twin._residuals(frame, X)
        table.columns = self._get_varnames()
        store = dict(self._converter_store_y)
        return self._in_kind(convert_to(table, self._y_metadata["mtype"], store=store))

    def _predict_proba(
        self, fh: Horizon, X: Frame, marginal: bool = True
    ) -> CellwiseDistribution:
        index, groups = self._outputs().by_instance(self._marginals(fh, X))
        marginals = [row for columns in groups for row in zip(*columns, strict=True)]
        distribution = distribution_of(
            of_one_class(marginals), index, self._forecast_names()
        )
        distribution._is_of_counts = any(x.is_whole for x in self._inputs().members)
        if marginal:
            return distribution
        source = {"forecaster": copy(self), "fh": fh, "X": copy(X)}
        return distribution._joined(source)

    def _predict_quantiles(
        self, fh: Horizon, X: Frame, alpha: list[float]
    ) -> pd.DataFrame:
        columns = product_index(self._forecast_names(), alpha)
        return self._read(fh, X, Quantiles(alpha), columns)

    def _predict_interval(
        self, fh: Horizon, X: Frame, coverage: list[float]
    ) -> pd.DataFrame:
        ends = [end for share in coverage for end in arguments.central_levels(share)]
        columns = product_index(self._forecast_names(), coverage, ["lower", "upper"])
        return self._read(fh, X, Quantiles(ends), columns)

    def _predict_var(
        self, fh: Horizon, X: Frame = None, cov: bool = False
    ) -> pd.DataFrame:
        names = self._forecast_names()
        if not cov:
            return self._read(fh, X, methodcaller("var"), names)
        arguments.check_cells("The covariance", len(fh) ** 2, "Ask for fewer times.")
        index, groups = self._outputs().by_instance(self._covariances(fh, X))
        # As sktime lays them out: a column for each variable and time.
        tables = [pd.concat(group, axis=1, keys=names) for group in groups]
        return pd.concat(tables, ignore_index=True).set_axis(index)

    def _joint_draws(self, fh: Horizon, X: Frame, n_paths: int, rng: Rng) -> Array:
        """Return paths as (row, column, path), for the distribution's ``sample``."""
        check_paths(self, fh, n_paths)
        tables = [(x.index, x.to_numpy()) for x in self._paths(fh, X, n_paths, rng)]
        groups = self._outputs().by_instance(tables)[1]
        return np.concatenate([np.stack(group, axis=1) for group in groups])

    def _read(
        self, fh: Horizon, X: Frame, read: Reader, columns: pd.Index
    ) -> pd.DataFrame:
        """Tabulate ``read(marginal)``, which is a number or a list of them."""
        index, groups = self._outputs().by_instance(self._readings(fh, X, read))
        cells = np.concatenate([np.stack(group, axis=1) for group in groups])
        return pd.DataFrame(cells.reshape(len(index), -1), index, columns)

    def _readings(self, fh: Horizon, X: Frame, read: Reader) -> list[Readings]:
        return [read_each(read, x) for x in self._marginals(fh, X)]

    def _forecast_names(self) -> pd.Index:
        return self._get_varnames()

    def _forecast_arguments(self, fh: Any, X: Any) -> tuple[Horizon, Frame]:
        """Check the arguments of a method that sktime lacks; leave ``fh`` unset."""
        self.check_is_fitted()
        return copy(self)._check_fh(fh), self._check_X_y(X)[0]

    def _given_names(self) -> list[Hashable]:
        """Return the fitted columns' names, unless sktime only numbered them."""
        names = list(self._get_varnames()) if self.is_fitted else []
        return [] if names == list(range(len(names))) else names

    def _check_fh(self, fh: Any, pred_int: bool = False) -> Horizon:
        fh_in_kind = tidy_horizon(fh, self._cutoff)
        if not self.is_fitted:  # sktime would bind fh to the freq of the raw labels
            self._cutoff = None
        checked = super()._check_fh(fh_in_kind, pred_int)
        if self.is_fitted and not isinstance(fh, Horizon | None):
            warn_if_labels(checked.to_pandas()[0], self._cutoff[0])
        return checked

    def _check_X_y(self, X: Any = None, y: Any = None, **options: object) -> Any:
        names, check = self._given_names(), partial(super()._check_X_y, **options)
        given_X, given_y = tidying.tidied(X, y, names)
        X, y, *rest = tidying.checked(given_X.data, given_y.data, check)
        if y is not None:
            self._converter_store_y["container"] = given_y.container
        if not self.is_fitted:
            tidying.warn_of_misplaced_labels(y)
            return X, y, *rest
        if given_y.is_nameless and y.shape[1] == len(names):
            y = y.set_axis(names, axis=1)
            self._set_names(names)
        return *tidying.labelled(X, y, given_X, given_y, self._inputs()), *rest

    def _in_kind(self, points: pd.DataFrame) -> Any:
        """Return pandas data in the kind of polars or Arrow data that y was."""
        container = self._converter_store_y.get("container")
        return to_native(points, container) if container else points

    def _set_cutoff_from_y(self, y: pd.DataFrame) -> None:
        """Leave the cutoff to the hooks: sktime would wind it back for old values.

        Before a fit, one label stands in for it, to show how the dates of fh are meant.
        """
        if not self.is_fitted:
            self._cutoff = y.index[-1:].get_level_values(-1)

    def _set_cutoff_from(self, histories: list[History]) -> None:
        self._set_cutoff(max(histories, key=lambda x: x.index[-1]).index[-1:])

    def _set_names(self, names: list[Hashable]) -> None:
        self._y_metadata = self._y_metadata | {"feature_names": names}

    def _saved_parts(self) -> Parts:
        return super()._saved_parts() | state.saved(self)

    def _restore(self, parts: Parts) -> None:
        super()._restore(parts)
        state.restore(self, parts)

    def __rpow__(self, other: BaseEstimator) -> BaseForecaster:
        """Return a ``ForecastingPipeline`` that transforms X, and has our methods."""
        from skbayests.compose._covariates import CovariatePipeline  # it builds on this

        return CovariatePipeline([self]).__rpow__(other)

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        twin.__dict__.update(
            self.__dict__, _converter_store_y=dict(self._converter_store_y)
        )
        return twin

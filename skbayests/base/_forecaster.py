"""sktime's hooks, for one series or for a panel of them."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import partial
from operator import methodcaller
from typing import Any

import pandas as pd

from skbayests.base import _panel as panel
from skbayests.base import _steps as steps
from skbayests.base._arguments import MAX_CELLS, check_cells, check_integer
from skbayests.base._panel import Member
from skbayests.base._public import all_or_nothing
from skbayests.base._series import SeriesForecaster
from skbayests.base._summary import summarise, to_arviz
from skbayests.distributions._cellwise import CellwiseDistribution, Law
from skbayests.sampling._run import progress_bar
from skbayests.sampling._seeds import RandomState, draw_seed
from skbayests.sampling._types import Arrays, visible

_FRAMES = ["pd.DataFrame", "pd-multiindex", "pd_multiindex_hier"]


class BayesianForecaster(SeriesForecaster):
    """The interface that every forecaster of this package has."""

    _tags = {
        "authors": "skbayests developers",
        "maintainers": "skbayests developers",
        "y_inner_mtype": _FRAMES,
        "X_inner_mtype": _FRAMES,
        "requires-fh-in-fit": False,
        "X-y-must-have-same-index": False,  # checked for each series, by label
        "property:randomness": "derandomized",
        "capability:multivariate": True,  # each column is modelled on its own
        "capability:exogenous": True,
        "capability:categorical_in_X": False,
        "capability:insample": True,
        "capability:missing_values": True,
        "capability:pred_int": True,
        "capability:pred_int:insample": True,
        "capability:random_state": True,
        "capability:update": True,
    }

    random_state: RandomState

    def _distribution_class(self) -> type[CellwiseDistribution]:
        raise NotImplementedError

    def _predicts_median(self) -> bool:
        return self.point == "median"

    @property
    def posterior_(self) -> Arrays:
        """The draws: an array of shape (chain, draw, ...) for each parameter."""
        draws = self._sole("posterior_")._model_fit.draws
        return {name: values.copy() for name, values in visible(draws).items()}

    def summary(self) -> pd.DataFrame:
        """Summarise the posterior, with a row for each scalar parameter.

        Returns
        -------
        DataFrame
            ``mean``, ``sd``, the central 95% interval (``lower``, ``upper``),
            ``ess_bulk``, ``ess_tail`` and the rank-normalised split ``r_hat``.
            For a panel, the rows start with the series' labels.
        """
        self.check_is_fitted()
        return self._stacked(lambda member: member.forecaster._series_summary())

    @all_or_nothing
    def sample_paths(
        self, fh: Any, n_paths: int, X: Any = None, random_state: RandomState = None
    ) -> pd.DataFrame:
        """Draw joint future paths, with the uncertainty of the parameters in them.

        Parameters
        ----------
        fh : int, list or ForecastingHorizon
            Times after the cutoff.
        n_paths : int
        X : DataFrame, optional
            Future covariates.
        random_state : int, RandomState or Generator, optional
            By default the forecaster's own, so a seeded one repeats its paths.

        Returns
        -------
        DataFrame
            A row for each time and a column for each path. For a panel, the rows
            start with the series' labels, and the series are independent.
        """
        fh, X = self._forecast_arguments(fh, X)
        check_integer("n_paths", n_paths, 1, MAX_CELLS)
        n_cells = int(n_paths) * len(fh) * len(self._members(None))
        check_cells("The paths", n_cells, "Ask for fewer paths or times.")
        inherit = random_state is None and self.random_state is not None
        seed = self._seed if inherit else draw_seed(random_state)
        places = {(m.instance, m.column): k for k, m in enumerate(self._members(None))}
        return self._stacked(
            partial(steps.paths_of, fh, n_paths, seed, places), X, True
        )

    def to_arviz(self) -> Any:
        """Return the draws, the data and the pointwise log likelihood for ArviZ.

        Returns
        -------
        arviz.InferenceData, or xarray.DataTree from ArviZ 1.0 on
        """
        history, draws = self._sole("to_arviz()")._history, self.posterior_
        n_cells = self._model_fit.n_draws * len(history.index)
        check_cells("The log likelihood", n_cells, "Use posterior_, or fewer draws.")
        terms = self._log_likelihood(history.observations(self._period))
        return to_arviz(
            draws, self._element_names, terms, history.values, history.index
        )

    def _get_fitted_params(self) -> dict[str, Any]:
        if self._is_panel:
            return {"forecasters": self.forecasters_}
        draws = self.posterior_
        return {"posterior": draws} | {k: x.mean(axis=(0, 1)) for k, x in draws.items()}

    def _fit(self, y: pd.DataFrame, X: pd.DataFrame | None, fh: Any) -> None:
        self._check_arguments()
        seed = draw_seed(self.random_state)
        if not panel.is_panel(y):
            self._fit_series(y.iloc[:, 0], X, seed)
            return
        self._seed, self._levels = seed, list(y.index.names[:-1])
        template = self.clone().set_params(random_state=seed, verbose=False)
        if self.get_config()["backend:parallel"] not in (None, "None"):
            template.set_params(n_jobs=1)
        template.set_config(remember_data=False)
        covariates = panel.by_instance(X)
        members = [
            Member(key, column, template, values, covariates.get(key))
            for key, frame in panel.by_instance(y).items()
            for column, values in frame.items()
        ]
        for member in members:
            if X is not None and member.X is None:
                raise ValueError(
                    f"X has no rows for {member}. Pass X for every series."
                )
        self._keep(self._apply(steps.fitted, members, self.verbose))

    def _update(
        self, y: pd.DataFrame, X: Any = None, update_params: bool = True
    ) -> None:
        if not self._is_panel and not panel.is_panel(y):
            self._update_series(y.iloc[:, 0], X, update_params)
            return
        members = self._with_values(y, X)
        step = partial(steps.updated, update_params)
        self._keep(self._apply(step, members, self.verbose))

    def _forget(self, y: pd.DataFrame) -> None:
        if not self._is_panel:
            self._adopt(self._history.before(y.index[:1]), 0)
            return
        members = [
            replace(m, forecaster=copy(m.forecaster))
            for m in self._with_values(y, None)
        ]
        for member in members:
            if member.y is not None:
                member.forecaster._forget(member.y)
        self._keep(members)

    def _following_labels(self, count: int) -> pd.Index:
        history = self._members(None)[0].forecaster._history
        return history.labels(len(history.index), len(history.index) + count)

    def _predict_proba(self, fh: Any, X: Any, marginal: bool = True) -> Any:
        index, laws = self._law_table(fh, X)
        return self._distribution_class()._from_laws(laws, index, self._get_varnames())

    def _predict(self, fh: Any, X: Any) -> pd.DataFrame:
        point = (
            methodcaller("ppf", 0.5)
            if self._predicts_median()
            else methodcaller("mean")
        )
        return self._read(fh, X, [point], self._get_varnames())

    def _predict_quantiles(self, fh: Any, X: Any, alpha: list[float]) -> pd.DataFrame:
        columns = self._get_columns("predict_quantiles", alpha=alpha)
        return self._read(fh, X, [methodcaller("ppf", p) for p in alpha], columns)

    def _predict_interval(self, fh: Any, X: Any, coverage: list[float]) -> pd.DataFrame:
        ends = [
            methodcaller("ppf", 0.5 + side * c)
            for c in coverage
            for side in (-0.5, 0.5)
        ]
        return self._read(
            fh, X, ends, self._get_columns("predict_interval", coverage=coverage)
        )

    def _predict_var(self, fh: Any, X: Any = None, cov: bool = False) -> pd.DataFrame:
        if cov:
            check_cells("The covariance", len(fh) ** 2, "Ask for fewer times.")
            return self._covariances(fh, X)
        return self._read(fh, X, [methodcaller("var")], self._get_varnames())

    def _read(self, fh: Any, X: Any, readers: list[Any], columns: Any) -> pd.DataFrame:
        index, laws = self._law_table(fh, X)
        rows = [[read(law) for law in row for read in readers] for row in laws]
        return pd.DataFrame(rows, index, columns)

    def _law_table(self, fh: Any, X: Any) -> tuple[pd.Index, list[tuple[Law, ...]]]:
        """Return the labels, and a law for each of them and each column."""
        index, groups = self._by_instance(partial(steps.laws_of, fh), X)
        return index, [row for columns in groups for row in zip(*columns, strict=True)]

    def _covariances(self, fh: Any, X: Any) -> pd.DataFrame:
        """Return them as sktime lays them out: a column for each variable and time."""
        index, groups = self._by_instance(partial(steps.covariance_of, fh), X)
        tables = [
            pd.concat(group, axis=1, keys=self._get_varnames()) for group in groups
        ]
        return pd.concat(tables, ignore_index=True).set_axis(index)

    def _by_instance(
        self, function: Callable[[Member], tuple[pd.Index, Any]], X: Any
    ) -> tuple[pd.Index, list[list[Any]]]:
        """Return the joint labels, and each instance's results for its columns."""
        members = self._members(X)
        labels, results = zip(*self._apply(function, members), strict=True)
        width = len(self.forecasters_.columns) if self._is_panel else 1
        keys = [member.instance for member in members[::width]]
        levels = self._levels if self._is_panel else []
        groups = [list(results[k : k + width]) for k in range(0, len(results), width)]
        return panel.stack_labels(keys, levels, labels[::width]), groups

    def _forecast_arguments(self, fh: Any, X: Any) -> tuple[Any, pd.DataFrame | None]:
        """Check the arguments of a method that sktime lacks; leave ``fh`` unset."""
        self.check_is_fitted()
        return copy(self)._check_fh(fh), self._check_X_y(X)[0]

    def _series_summary(self) -> pd.DataFrame:
        return summarise(visible(self._model_fit.draws), self._element_names)

    @property
    def _is_panel(self) -> bool:
        return "forecasters_" in self.__dict__

    def _sole(self, what: str) -> Any:
        self.check_is_fitted()
        if self._is_panel:
            raise AttributeError(
                f"{what} belongs to one series, but this forecaster was fitted to "
                "several. Take one from forecasters_, as forecasters_.iloc[0, 0]."
            )
        return self

    def _members(self, X: pd.DataFrame | None) -> list[Member]:
        if not self._is_panel:
            return [Member((), None, self, X=X)]
        return panel.from_table(self.forecasters_, self._levels, X)

    def _with_values(self, y: pd.DataFrame, X: pd.DataFrame | None) -> list[Member]:
        """Hand each member its new values, if ``y`` has any for it."""
        frames, members = panel.by_instance(y), self._members(X)
        known = {member.instance for member in members}
        columns = self.forecasters_.columns if self._is_panel else None
        if columns is None or list(y.columns) != list(columns):
            if columns is None or set(y.columns) != set(columns):
                raise ValueError(
                    f"y has the columns {list(y.columns)} and {y.index.nlevels} index "
                    "levels, unlike the data that was fitted. Fit again to change them."
                )
            self._y_metadata = self._y_metadata | {"feature_names": list(columns)}
        for key in frames.keys() - known:
            raise ValueError(
                f"y has the series {key}, which was not fitted. Fit again to add it."
            )
        return [
            replace(m, y=frames[m.instance][m.column]) if m.instance in frames else m
            for m in members
        ]

    def _apply(
        self,
        function: Callable[[Member], Any],
        members: list[Member],
        shown: bool = False,
    ) -> list[Any]:
        if "_levels" not in self.__dict__:
            return [function(members[0])]
        size = 100 if shown else len(members)
        results = []
        with progress_bar(len(members), "series", shown) as bar:
            for first in range(0, len(members), size):
                results += panel.apply(
                    function, members[first : first + size], self.get_config()
                )
                if bar is not None:
                    bar.update(len(results) - first)
        return results

    def _stacked(
        self, function: Callable[[Member], Any], X: Any = None, parallel: bool = False
    ) -> pd.DataFrame:
        """Stack the members' tables under their labels."""
        members = self._members(X)
        tables = (
            self._apply(function, members) if parallel else list(map(function, members))
        )
        if not self._is_panel:
            return tables[0]
        wide = len(self.forecasters_.columns) > 1
        keys = [(*m.instance, m.column) if wide else m.instance for m in members]
        names = [*self._levels, "variable"] if wide else self._levels
        index = panel.stack_labels(keys, names, [table.index for table in tables])
        return pd.concat(tables, ignore_index=True).set_axis(index)

    def _keep(self, members: list[Member]) -> None:
        """Store fitted members, with one warning of each kind for all of them."""
        self.forecasters_ = panel.to_table(members, self._levels)
        cutoffs = [member.forecaster.cutoff for member in members]
        self._set_cutoff(max(cutoffs, key=lambda cutoff: cutoff[0]))
        found: dict[str, list[str]] = {}
        for member in members:
            for category, message in (
                member.forecaster._notices if member.y is not None else ()
            ):
                found.setdefault(category, []).append(f"{member}: {message}")
        self._notices = [
            [category, f"In {len(texts)} of {len(members)} series, first in {texts[0]}"]
            for category, texts in found.items()
        ]

"""Fit and update one series, or a forecaster for each series of a panel."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from skbayests.base import _panel as panel
from skbayests.base import _steps as steps
from skbayests.base._history import History
from skbayests.base._panel import Member
from skbayests.base._series import SeriesForecaster
from skbayests.sampling._run import progress_bar
from skbayests.sampling._seeds import RandomState, draw_seed


class PanelForecaster(SeriesForecaster):
    """Sees its data as members: itself for one series, or else ``forecasters_``."""

    random_state: RandomState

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
            Member(key, column, template, values, panel.share_of(covariates, key))
            for key, frame in panel.by_instance(y).items()
            for column, values in frame.items()
        ]
        for member in members:
            if X is not None and member.X is None:
                raise ValueError(
                    f"X has no rows for {member}. Pass X for every series."
                )
        self._keep(self._apply(steps.fitted, members, self.verbose))
        self._notices += [["input", doubt] for doubt in panel.doubts(y)]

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

    def _first_history(self) -> History:
        return (self.forecasters_.iat[0, 0] if self._is_panel else self)._history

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
        if not self._is_panel and not panel.is_panel(y):
            return [replace(members[0], y=y.iloc[:, 0])]
        known = {member.instance for member in members}
        columns = self.forecasters_.columns if self._is_panel else None
        if columns is None or set(y.columns) != set(columns):
            raise ValueError(
                f"y has the columns {list(y.columns)} and {y.index.nlevels} index "
                "levels, unlike the data that was fitted. Fit again to change them, "
                "or pass NaN in a column that has no new value."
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

    def _by_instance(
        self, function: Callable[[Member], tuple[pd.Index, Any]], members: list[Member]
    ) -> tuple[pd.Index, list[list[Any]]]:
        """Return the joint labels, and each instance's results for its columns."""
        labels, results = zip(*self._apply(function, members), strict=True)
        width = len(self.forecasters_.columns) if self._is_panel else 1
        keys = [member.instance for member in members[::width]]
        levels = self._levels if self._is_panel else []
        groups = [list(results[k : k + width]) for k in range(0, len(results), width)]
        return panel.stack_labels(keys, levels, labels[::width]), groups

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

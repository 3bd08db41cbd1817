"""Where a forecaster keeps its fit, and what it saves of that and of sktime's state.

No other file writes sktime's private attributes to restore a fit, and the saved form
has names of its own for them.
"""

from dataclasses import replace
from typing import Any, ClassVar

import pandas as pd
from sktime.datatypes import mtype_to_scitype
from sktime.datatypes._dtypekind import DtypeKind
from sktime.forecasting.base import BaseForecaster

from skbayests._saving import Saved
from skbayests.base import _format_1
from skbayests.base._member import Member
from skbayests.base._panel import Panel
from skbayests.base._workers import Workers
from skbayests.inputs._history import History
from skbayests.model._interface import Posterior


class StoredFit(Saved, BaseForecaster):
    """A forecaster that holds a `Panel`."""

    _posterior_class: ClassVar[type[Posterior]]
    _saved_otherwise = Saved._saved_otherwise | {
        *("_fitted", "_tables", "_notices", "_state", "_fh", "_cutoff", "_y", "_X"),
        *("_y_metadata", "_y_mtype_last_seen", "_converter_store_y", "_is_vectorized"),
        "_pretrained_attrs",
    }

    _fitted: Panel
    # Gets forecasters_ once it is asked for; sktime forbids a getter to set attributes.
    _tables: list[pd.DataFrame]
    _y_metadata: dict[str, Any]

    @property
    def forecasters_(self) -> pd.DataFrame:
        """After a fit to several series, a forecaster for each, in rows and columns."""
        if not self.is_fitted or self._fitted.is_one_series:
            raise AttributeError("forecasters_ needs a fit to several series.")
        if not self._tables:
            panel, items = self._fitted, []
            settings = {"random_state": panel.members[0].seed, "verbose": False}
            if Workers.of(self).are_parallel:
                settings["n_jobs"] = 1
            template = self.clone().set_params(**settings)
            for (_, name), member in zip(panel.keys, panel.members, strict=True):
                items.append(template.clone().set_config(remember_data=False))
                alone = Panel([], [()], [name], [member])
                items[-1]._resume(alone, "pd.Series", [name], {"name": name})
            self._tables.append(panel.table(items))
        return self._tables[0]

    @property
    def _panel(self) -> Panel:
        """The fit, with any change that the user has made through ``forecasters_``."""
        if not self._tables:
            return self._fitted
        sole = [x._sole("forecasters_") for x in self._tables[0].to_numpy().flat]
        return replace(self._fitted, members=sole)

    def _sole(self, what: str) -> Member:
        self.check_is_fitted()
        if not self._fitted.is_one_series:
            raise AttributeError(
                f"{what} belongs to one series, but this forecaster was fitted to "
                "several. Take one from forecasters_, as forecasters_.iloc[0, 0]."
            )
        return self._fitted.members[0]

    def _part(self, y: pd.DataFrame) -> Panel:
        """Return the members that y has values for, whatever its columns' order."""
        part = self._panel.part(y)
        if not part.is_one_series:
            self._y_metadata = self._y_metadata | {"feature_names": part.columns}
        return part

    def _forget(self, y: pd.DataFrame) -> None:
        """Drop the known values from each series' first label in ``y`` on."""
        part = self._part(y)
        members = [
            replace(member, history=member.history.before(values.index[:1]))
            for member, values in zip(part.members, part.values_of(y), strict=True)
        ]
        self._keep(self._panel.renewed(part, members))

    def _keep(self, panel: Panel) -> None:
        self._fitted, self._tables = panel, []
        last = max(panel.members, key=lambda member: member.history.index[-1])
        self._set_cutoff(last.history.index[-1:])

    def _resume(
        self, panel: Panel, container: str, names: list[Any], layout: dict[str, Any]
    ) -> None:
        """Become as sktime leaves a forecaster that it has fitted to a container."""
        self._keep(panel)
        self._state, self._is_vectorized = "fitted", False
        self._y_mtype_last_seen, self._converter_store_y = container, layout
        self._y_metadata = {
            "mtype": container,
            "scitype": mtype_to_scitype(container),
            "feature_names": names,
            "n_features": len(names),
            "feature_kind": [DtypeKind.FLOAT] * len(names),
        }

    def _saved_parts(self) -> dict[str, Any]:
        parts = super()._saved_parts() | {"stage": self.state, "horizon": self._fh}
        if not self.is_fitted:
            return parts
        panel, metadata = self._panel, self._y_metadata
        members = [
            vars(x) | {"history": vars(x.history), "posterior": x.posterior.to_arrays()}
            for x in panel.members
        ]
        return parts | {
            "panel": vars(panel) | {"members": members},
            "output": {
                "container": metadata["mtype"],
                "names": metadata["feature_names"],
                "layout": self._converter_store_y,
            },
            "remembered": [getattr(self, "_y", None), getattr(self, "_X", None)],
        }

    def _restore(self, parts: dict[str, Any]) -> None:
        super()._restore(parts)
        self._state, self._fh = parts["stage"], parts["horizon"]
        y, X = parts.get("remembered", (None, None))
        if y is not None or self.get_config()["remember_data"]:
            self._y, self._X = y, X
        if self.is_fitted:
            members = [self._member_from(**x) for x in parts["panel"]["members"]]
            panel = Panel(**parts["panel"] | {"members": members})
            self._resume(panel, **parts["output"])

    def _member_from(self, history: Any, posterior: Any, **seeds: int) -> Member:
        posterior = self._posterior_class.from_arrays(posterior)
        return Member(History(**history), posterior, **seeds)

    def _parts_of_format_1(self, attributes: dict[str, Any]) -> dict[str, Any]:
        parts, rest = _format_1.forecaster_parts(attributes)
        return super()._parts_of_format_1(rest) | parts

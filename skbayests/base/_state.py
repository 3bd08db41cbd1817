"""What a forecaster saves of sktime's state.

No other file writes sktime's private attributes to restore a fit, and the saved form
has names of its own for them.
"""

from typing import Any

from sktime.datatypes import mtype_to_scitype
from sktime.datatypes._dtypekind import DtypeKind
from sktime.forecasting.base import BaseForecaster

from skbayests._saving import Saved
from skbayests.inputs._history import History


class SavedForecaster(Saved, BaseForecaster):
    """A forecaster with a plain pickle. A subclass adds its fit to the parts."""

    _saved_otherwise = Saved._saved_otherwise | {
        *("_state", "_fh", "_cutoff", "_y", "_X", "_pretrained_attrs"),
        *("_y_metadata", "_y_mtype_last_seen", "_converter_store_y", "_is_vectorized"),
    }

    _y_metadata: dict[str, Any]

    def _resume(self, container: str, names: list[Any], layout: dict[str, Any]) -> None:
        """Become as sktime leaves a forecaster that it has fitted to a container."""
        self._state, self._is_vectorized = "fitted", False
        self._y_mtype_last_seen, self._converter_store_y = container, layout
        self._y_metadata = {
            "mtype": container,
            "scitype": mtype_to_scitype(container),
            "feature_names": names,
            "n_features": len(names),
            "feature_kind": [DtypeKind.FLOAT] * len(names),
        }

    def _set_cutoff_from(self, histories: list[History]) -> None:
        self._set_cutoff(max(histories, key=lambda x: x.index[-1]).index[-1:])

    def _saved_parts(self) -> dict[str, Any]:
        parts = super()._saved_parts() | {"stage": self.state, "horizon": self._fh}
        if self.is_fitted:
            parts["output"] = {
                "container": self._y_metadata["mtype"],
                "names": self._y_metadata["feature_names"],
                "layout": self._converter_store_y,
            }
            parts["remembered"] = [getattr(self, x, None) for x in ("_y", "_X")]
        return parts

    def _restore(self, parts: dict[str, Any]) -> None:
        super()._restore(parts)
        self._state, self._fh = parts["stage"], parts["horizon"]
        y, X = parts.get("remembered", (None, None))
        if y is not None or self.get_config()["remember_data"]:
            self._y, self._X = y, X
        if self.is_fitted:
            self._resume(**parts["output"])

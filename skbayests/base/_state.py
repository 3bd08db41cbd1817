"""sktime's private state: how it is rolled back, saved and restored.

The saved form has names of its own for it.
"""

import functools
from collections.abc import Callable, Hashable

from sktime.datatypes import mtype_to_scitype
from sktime.datatypes._dtypekind import DtypeKind
from sktime.forecasting.base import BaseForecaster

from skbayests.inputs._notices import collecting, pass_on
from skbayests.sampling._types import Parts, T

ATTRIBUTES = {
    *("_state", "_fh", "_cutoff", "_y", "_X", "_pretrained_attrs"),
    *("_y_metadata", "_y_mtype_last_seen", "_converter_store_y", "_is_vectorized"),
}


def all_or_nothing(method: Callable[..., T]) -> Callable[..., T]:
    """Undo a method's changes if it raises, and raise its notices as it ends.

    Attributes must be replaced, never mutated.
    """

    @functools.wraps(method)
    def guarded(self: BaseForecaster, *args: object, **kwargs: object) -> T:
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


def mark_fitted(
    forecaster: BaseForecaster, container: str, names: list[Hashable], layout: Parts
) -> None:
    """Leave a forecaster as sktime does when it has fitted it to a container."""
    forecaster._state, forecaster._is_vectorized = "fitted", False
    forecaster._y_mtype_last_seen, forecaster._converter_store_y = container, layout
    forecaster._y_metadata = {
        "mtype": container,
        "scitype": mtype_to_scitype(container),
        "feature_names": names,
        "n_features": len(names),
        "feature_kind": [DtypeKind.FLOAT] * len(names),
    }


def saved(forecaster: BaseForecaster) -> Parts:
    parts = {"stage": forecaster.state, "horizon": forecaster._fh}
    if forecaster.is_fitted:
        parts["output"] = {
            "container": forecaster._y_metadata["mtype"],
            "names": forecaster._y_metadata["feature_names"],
            "layout": forecaster._converter_store_y,
        }
        parts["remembered"] = [getattr(forecaster, x, None) for x in ("_y", "_X")]
    return parts


def restore(forecaster: BaseForecaster, parts: Parts) -> None:
    forecaster._state, forecaster._fh = parts["stage"], parts["horizon"]
    y, X = parts.get("remembered", (None, None))
    if y is not None or forecaster.get_config()["remember_data"]:
        forecaster._y, forecaster._X = y, X
    if forecaster.is_fitted:
        mark_fitted(forecaster, **parts["output"])

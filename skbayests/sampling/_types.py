"""The names of common types."""

from typing import Any, TypeVar

from numpy.typing import NDArray

Array = NDArray[Any]
Arrays = dict[str, Array]
Parts = dict[str, Any]  # an object as it is saved
T = TypeVar("T")
U = TypeVar("U")


def widened(values: Array) -> Array:
    """Return draws in double precision, if they were kept in less."""
    return values.astype(float, copy=False) if values.dtype.kind == "f" else values


def visible(draws: Arrays) -> Arrays:
    """Return the draws that users see."""
    return {name: widened(x) for name, x in draws.items() if not name.startswith("_")}

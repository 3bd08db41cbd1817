"""The names of array types."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
Arrays = dict[str, Array]


def visible(draws: Arrays) -> Arrays:
    """Return the draws that users see."""
    return {name: x for name, x in draws.items() if not name.startswith("_")}

"""The names of common types."""

from collections.abc import Hashable, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Arrays = dict[str, Array]
Rng = np.random.Generator
# A formula with no branches serves a number, an array of them, and SIMD lanes alike.
Numbers = float | Array
Number = TypeVar("Number", float, Array)  # the same, where what goes in comes out
Labels = Sequence[Hashable]  # of rows or of columns, for messages
Parts = dict[str, Any]  # named parts of any kind, such as those of a saved object
T = TypeVar("T")
U = TypeVar("U")


def widened(values: Array) -> Array:
    """Return draws in double precision, if they were kept in less."""
    return values.astype(float, copy=False) if values.dtype.kind == "f" else values


def visible(draws: Arrays) -> Arrays:
    """Return the draws that users see."""
    return {name: widened(x) for name, x in draws.items() if not name.startswith("_")}

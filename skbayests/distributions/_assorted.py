"""The distribution of a panel in which some series are counts and some are not."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from skbayests.distributions._cellwise import CellwiseDistribution
from skbayests.distributions._count import CountMarginal
from skbayests.distributions._transformed import CurvedMarginal, DiscreteMarginal
from skbayests.model._interface import Marginal
from skbayests.sampling._types import Array

_KINDS = CountMarginal, DiscreteMarginal, CurvedMarginal  # saved by their places


class PackedMarginal:
    """One of the ``_KINDS``, with its parameters end to end in ``numbers``.

    ``layout`` has the place of its kind, and then the length of each parameter.
    """

    def __init__(self, layout: Array, numbers: Array) -> None:
        self._parameters = np.asarray(layout), np.asarray(numbers, float)
        parameters = np.split(self._parameters[1], np.cumsum(layout[1:-1]))
        if (kind := _KINDS[layout[0]]) is CountMarginal:
            parameters[1] = parameters[1].astype(np.int64)
        self.unpacked = kind(*parameters)

    @classmethod
    def of(cls, marginal: Marginal) -> Any:
        parameters = marginal.parameters()
        layout = [_KINDS.index(type(marginal)), *map(len, parameters)]
        return cls(np.array(layout), np.concatenate(parameters))

    def parameters(self) -> tuple[Array, ...]:
        return self._parameters

    def __getattr__(self, name: str) -> Any:
        return getattr(vars(self).get("unpacked"), name)


class AssortedDistribution(CellwiseDistribution):
    """Each cell is discrete or continuous. Its constructor is private.

    In a discrete cell, ``pdf`` is the probability of the value.

    Examples
    --------
    >>> from skbayests.distributions._assorted import AssortedDistribution
    >>> float(AssortedDistribution([0, 2, 3], [0.25, 0.75, 0, 1, 2]).mean())
    0.75
    """

    _tags = {"distr:measuretype": "continuous"}
    _marginal = PackedMarginal

    def __init__(
        self,
        layout: ArrayLike,
        numbers: ArrayLike,
        index: pd.Index | None = None,
        columns: pd.Index | None = None,
    ) -> None:
        self.layout = layout
        self.numbers = numbers
        super().__init__([layout, numbers], index, columns)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict]:
        """Return parameters for skpro's conformance checks."""
        cell = {"layout": [2, 1, 1, 1, 2, 3], "numbers": [0, 1, 1, -9, 9, -17, 1, 19]}
        return [{name: [[x] * 2] * 3 for name, x in cell.items()}, cell]

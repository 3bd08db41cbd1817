"""The distributions that only pipelines return. Their constructors are private."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from skbayests.distributions._cellwise import CellwiseDistribution
from skbayests.distributions._count import DiscreteDistribution
from skbayests.distributions._curve import Curve
from skbayests.distributions._curved_marginal import CurvedMarginal
from skbayests.distributions._discrete_marginal import DiscreteMarginal
from skbayests.sampling._types import Array


class TransformedMixture(CellwiseDistribution):
    """A mixture of normals after a monotone function, which is given as a table.

    ``values`` holds the function at the ``knots``, and midway between them.

    Examples
    --------
    >>> from skbayests.distributions._transformed import TransformedMixture
    >>> marginal = TransformedMixture([0.0], [1.0], [1.0], [-9, 9], [-17, 1, 19])
    >>> round(float(marginal.mean()), 3), round(float(marginal.var()), 3)
    (1.0, 4.0)
    """

    _tags = {"distr:measuretype": "continuous"}
    _marginal = CurvedMarginal

    def __init__(
        self,
        means: ArrayLike,
        sds: ArrayLike,
        weights: ArrayLike,
        knots: ArrayLike,
        values: ArrayLike,
        index: pd.Index | None = None,
        columns: pd.Index | None = None,
    ) -> None:
        self.means = means
        self.sds = sds
        self.weights = weights
        self.knots = knots
        self.values = values
        super().__init__([means, sds, weights, knots, values], index, columns)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict]:
        """Return parameters for skpro's conformance checks."""
        mixture = {"means": [0.0, 1.0], "sds": [1.0, 0.3], "weights": [0.4, 0.6]}
        cell = mixture | vars(Curve.exponential())
        return [{name: [[x] * 2] * 3 for name, x in cell.items()}, cell]


class TransformedCounts(DiscreteDistribution):
    """A distribution of counts after a monotone function.

    Each of the ``values`` stands for as many counts as its item of ``sizes`` says.

    Examples
    --------
    >>> from skbayests.distributions._transformed import TransformedCounts
    >>> float(TransformedCounts([0.5, 2.0], [0.25, 0.75], [1, 1]).pmf(2.0))
    0.75
    """

    _marginal = DiscreteMarginal

    def __init__(
        self,
        values: ArrayLike,
        probabilities: ArrayLike,
        sizes: ArrayLike,
        index: pd.Index | None = None,
        columns: pd.Index | None = None,
    ) -> None:
        self.values = values
        self.probabilities = probabilities
        self.sizes = sizes
        super().__init__([values, probabilities, sizes], index, columns)

    def _pmf_support(self, lower: float, upper: float, max_points: int = 100) -> Array:
        values = np.unique(
            np.concatenate([marginal.values for marginal in self._marginals.flat])
        )
        values = values[(values >= lower) & (values <= upper)]
        return values[:: 1 + len(values) // max_points]

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict]:
        """Return parameters for skpro's conformance checks."""
        cell = {"values": [-1, 0.5, 4], "probabilities": [0.2, 0.5, 0.3]}
        cell["sizes"] = [1, 1, 1]
        return [{name: [[x] * 2] * 3 for name, x in cell.items()}, cell]

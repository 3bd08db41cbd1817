"""The smoother's distribution for a series with no negative value."""

import pandas as pd
from numpy.typing import ArrayLike

from skbayests.distributions._cellwise import CellwiseDistribution
from skbayests.distributions._floored_marginal import FlooredMarginal


class FlooredMixture(CellwiseDistribution):
    """max(Z, floor) ** power, for a mixture of normals Z. Its constructor is private.

    Examples
    --------
    >>> from skbayests.distributions._floored import FlooredMixture
    >>> marginal = FlooredMixture([0.0], [1.0], [1.0], floor=[0], power=[2])
    >>> float(marginal.cdf(0.0)), float(marginal.mean())
    (0.5, 0.5)
    """

    _tags = {"distr:measuretype": "continuous"}
    _marginal = FlooredMarginal

    def __init__(
        self,
        means: ArrayLike,
        sds: ArrayLike,
        weights: ArrayLike,
        floor: ArrayLike,
        power: ArrayLike,
        index: pd.Index | None = None,
        columns: pd.Index | None = None,
    ) -> None:
        self.means = means
        self.sds = sds
        self.weights = weights
        self.floor = floor
        self.power = power
        super().__init__([means, sds, weights, floor, power], index, columns)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict]:
        """Return parameters for skpro's conformance checks."""
        cell = {"means": [9.0, 10.0], "sds": [1.0, 0.3], "weights": [0.4, 0.6]}
        cell |= {"floor": [0], "power": [2]}
        table = {name: [[x] * 2] * 3 for name, x in cell.items()}
        return [table, cell | {"power": [1]}]

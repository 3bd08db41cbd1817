"""The distribution on the non-negative integers."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from skbayests.distributions._cellwise import CellwiseDistribution
from skbayests.distributions._count_marginal import CountMarginal
from skbayests.sampling._types import Array


class DiscreteDistribution(CellwiseDistribution):
    """Base of the distributions whose density is a pmf."""

    _tags = {
        "distr:measuretype": "discrete",
        "capabilities:exact": [
            *CellwiseDistribution._tags["capabilities:exact"],
            *("pmf", "log_pmf"),
        ],
    }

    def pdf(self, x: ArrayLike) -> pd.DataFrame | float:
        """Return the probability of the count x."""
        return self.pmf(x)

    def log_pdf(self, x: ArrayLike) -> pd.DataFrame | float:
        """Return the log probability of the count x."""
        return self.log_pmf(x)

    def _pmf(self, x: Array) -> Array:
        return self._pdf(x)

    def _log_pmf(self, x: Array) -> Array:
        return self._log_pdf(x)


class CountDistribution(DiscreteDistribution):
    """A distribution on 0, 1, 2, ..., given by a table of probabilities.

    ``pdf``, ``log_pdf`` and ``pdfnorm`` use the pmf, as densities with respect to
    counting measure. sktime's ``LogLoss`` and ``SquaredDistrLoss`` rely on that.

    A count outside the table is not impossible. Its probability falls as the
    eighth power of its distance from the table, so that its log score is finite.
    Those counts hold under 1e-14 in all, and no other method counts them.

    Parameters
    ----------
    probabilities : 1-D array, or nested as ``[row][column]`` of 1-D arrays
        The probability of each count, or of each bin. Cells may differ in length.
    edges : like ``probabilities``, optional
        Increasing integers, one more than the probabilities. The counts from
        ``edges[i]`` to ``edges[i + 1] - 1`` share ``probabilities[i]`` equally.
        The default is 0, 1, 2, ...
    index : pandas.Index, optional
    columns : pandas.Index, optional

    Examples
    --------
    >>> from skbayests.distributions import CountDistribution
    >>> counts = CountDistribution([0.25, 0.5, 0.25])
    >>> float(counts.pmf(1)), float(counts.cdf(1)), float(counts.mean())
    (0.5, 0.75, 1.0)
    """

    _marginal = CountMarginal

    def __init__(
        self,
        probabilities: ArrayLike,
        edges: ArrayLike | None = None,
        index: pd.Index | None = None,
        columns: pd.Index | None = None,
    ) -> None:
        self.probabilities = probabilities
        self.edges = edges
        super().__init__([probabilities, edges], index, columns)

    def _pmf_support(self, lower: float, upper: float, max_points: int = 100) -> Array:
        # skpro would plot the first max_points counts, and drop the rest of the range.
        first, last = max(int(np.floor(lower)), 0), int(np.ceil(upper))
        return np.arange(first, last + 1, 1 + max(last - first, 0) // max_points)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict]:
        """Return parameters for skpro's conformance checks."""
        table = [
            [[0.2, 0.8], [0.1, 0.6, 0.3]],
            [[1.0], [0.5, 0.5]],
            [[0.3, 0.7], [1.0]],
        ]
        return [
            {"probabilities": table},
            {"probabilities": [0.2, 0.5, 0.3], "edges": [3, 4, 10, 50]},
        ]

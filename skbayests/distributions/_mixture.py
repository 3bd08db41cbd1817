"""The mixture of normals, and its exponential."""

import pandas as pd
from numpy.typing import ArrayLike

from skbayests.distributions._cellwise import CellwiseDistribution
from skbayests.distributions._mixture_marginal import (
    LogNormalMixtureMarginal,
    NormalMixtureMarginal,
)


class _Mixture(CellwiseDistribution):
    _tags = {"distr:measuretype": "continuous"}

    def __init__(
        self,
        means: ArrayLike,
        sds: ArrayLike,
        weights: ArrayLike | None = None,
        index: pd.Index | None = None,
        columns: pd.Index | None = None,
    ) -> None:
        self.means = means
        self.sds = sds
        self.weights = weights
        super().__init__([means, sds, weights], index, columns)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict]:
        """Return parameters for skpro's conformance checks."""
        means = [[[0.0, 1.0], [2.0]], [[1.0], [0.0, 0.5]], [[-1.0, 1.0], [0.3]]]
        sds = [[[1.0, 0.5], [0.2]], [[0.4], [0.3, 0.6]], [[0.5, 0.5], [1.0]]]
        return [
            {"means": means, "sds": sds},
            {"means": [0.0, 1.0], "sds": [1.0, 0.3], "weights": [0.4, 0.6]},
        ]


class NormalMixture(_Mixture):
    """A finite mixture of normals, with the density Σ w_i φ((x - m_i) / s_i) / s_i.

    Parameters
    ----------
    means : 1-D array, or nested as ``[row][column]`` of 1-D arrays
        The components' means. Cells may differ in length.
    sds : like ``means``
        The components' standard deviations.
    weights : like ``means``, optional
        Non-negative, with sum 1. The default is equal weights.
    index : pandas.Index, optional
    columns : pandas.Index, optional

    Examples
    --------
    >>> from skbayests.distributions import NormalMixture
    >>> mixture = NormalMixture(means=[-1.0, 1.0], sds=[1.0, 1.0])
    >>> float(mixture.mean()), float(mixture.var())
    (0.0, 2.0)
    """

    _marginal = NormalMixtureMarginal


class LogNormalMixture(_Mixture):
    """The distribution of exp(Z), where Z is a `NormalMixture`.

    Parameters
    ----------
    means : 1-D array, or nested as ``[row][column]`` of 1-D arrays
        The means of the components of Z. Cells may differ in length.
    sds : like ``means``
        The standard deviations of the components of Z.
    weights : like ``means``, optional
        Non-negative, with sum 1. The default is equal weights.
    index : pandas.Index, optional
    columns : pandas.Index, optional

    Examples
    --------
    >>> from skbayests.distributions import LogNormalMixture
    >>> mixture = LogNormalMixture(means=[-1.0, 1.0], sds=[1.0, 1.0])
    >>> round(float(mixture.cdf(1.0)), 6)
    0.5
    """

    _marginal = LogNormalMixtureMarginal

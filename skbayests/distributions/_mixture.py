"""The mixture of normals, and its exponential."""

import math
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import integrate, special

from skbayests.distributions._cellwise import CellwiseDistribution
from skbayests.distributions._pair_integrals import pair_integral
from skbayests.distributions._quantile import mixture_quantiles, summed_up
from skbayests.sampling._numbers import SQRT_2PI, TINY, TOLERANCE
from skbayests.sampling._types import Array, Rng


class NormalMixtureMarginal:
    """A mixture of normals; see `NormalMixture` for the parameters."""

    _is_exponential = False

    def __init__(self, means: Array, sds: Array, weights: Array | None = None) -> None:
        self.means = np.ascontiguousarray(means, float)
        self.sds = np.ascontiguousarray(sds, float)
        size = len(self.means)
        if weights is None:
            weights = np.full(size, 1 / size)
        self.weights = np.ascontiguousarray(weights, float)
        if not self.means.shape == self.sds.shape == self.weights.shape == (size,):
            raise ValueError("means, sds and weights must be 1-D and equally long.")
        are_finite = math.isfinite(self.means.sum() + self.sds.sum())
        if not (are_finite and self.sds.min() > 0):
            raise ValueError("means must be finite, and sds finite and positive.")
        if not (self.weights.min() >= 0 and abs(self.weights.sum() - 1) < TOLERANCE):
            raise ValueError("weights must be non-negative and sum to 1.")

    @classmethod
    def for_rows(cls, means: Array, sds: Array, weights: Array) -> list[Self]:
        """Return one for each row of the means and sds, which are checked at once."""
        means, sds = (np.ascontiguousarray(x, float) for x in (means, sds))
        first = cls(means.sum(axis=0), sds.min(axis=0) + 0 * sds.max(), weights)
        marginals = [object.__new__(cls) for _ in means]
        for marginal, *row in zip(marginals, means, sds, strict=True):
            marginal.means, marginal.sds, marginal.weights = *row, first.weights
        return marginals

    def parameters(self) -> tuple[Array, ...]:
        return self.means, self.sds, self.weights

    def mean(self) -> float:
        return float(self.means[0] + self.weights @ (self.means - self.means[0]))

    def var(self) -> float:
        return float(self.weights @ ((self.means - self.mean()) ** 2 + self.sds**2))

    def log_density(self, x: float) -> float:
        if math.isinf(x):
            return -math.inf
        scores = np.minimum(np.abs(x - self.means) / self.sds, TINY**-0.5)
        exponents = np.where(self.weights > 0, -0.5 * scores**2, -np.inf)
        top = exponents.max()
        total = (self.weights / self.sds) @ np.exp(exponents - top)
        return float(top + math.log(total / SQRT_2PI))

    def cdf(self, x: float) -> float:
        return min(float(self.weights @ special.ndtr((x - self.means) / self.sds)), 1.0)

    def surv(self, x: float) -> float:
        return min(float(self.weights @ special.ndtr((self.means - x) / self.sds)), 1.0)

    def ppf(self, p: float) -> float:
        return float(self.quantiles([p])[0])

    def quantiles(self, levels: list[float]) -> Array:
        components = self.means, self.sds, self.weights
        return mixture_quantiles(components, self._summary, levels)

    @cached_property
    def _summary(self) -> tuple[Array, Array]:
        return summed_up(self.means, self.sds, self.weights)

    def distance_to(self, x: float) -> float:
        scores = np.clip((x - self.means) / self.sds, -40, 40)
        smooth = self.sds * np.exp(-0.5 * scores**2) * (2 / SQRT_2PI)
        linear = (x - self.means) * special.erf(scores / 2**0.5)
        return float(self.weights @ (smooth + linear))

    def spread(self) -> float:
        return pair_integral(self.means, self.sds, self.weights, self._is_exponential)

    def density_norm(self, power: float) -> float:
        if power == 2:
            components = self.means, self.sds, self.weights
            return pair_integral(*components, self._is_exponential, of_density=True)

        def integrand(p: float) -> float:
            return math.exp((power - 1) * self.log_density(self.ppf(p)))

        return integrate.quad(integrand, 0, 1, limit=200)[0]

    def sample(self, size: int, rng: Rng) -> Array:
        picks = rng.choice(len(self.means), size, p=self.weights)
        return rng.normal(self.means[picks], self.sds[picks])


class LogNormalMixtureMarginal(NormalMixtureMarginal):
    """The exponential of a mixture of normals."""

    _is_exponential = True

    def _component_means(self) -> Array:
        with np.errstate(over="ignore"):
            return np.exp(self.means + self.sds**2 / 2)

    def mean(self) -> float:
        return float(self.weights @ self._component_means())

    def var(self) -> float:
        if math.isinf(mean := self.mean()):
            return math.inf
        means = self._component_means()
        with np.errstate(over="ignore"):
            within = means**2 * np.expm1(self.sds**2)
            return float(self.weights @ (within + (means - mean) ** 2))

    def log_density(self, x: float) -> float:
        return super().log_density(math.log(x)) - math.log(x) if x > 0 else -math.inf

    def cdf(self, x: float) -> float:
        return super().cdf(math.log(x)) if x > 0 else 0.0

    def surv(self, x: float) -> float:
        return super().surv(math.log(x)) if x > 0 else 1.0

    def quantiles(self, levels: list[float]) -> Array:
        with np.errstate(over="ignore"):
            return np.exp(super().quantiles(levels))

    def distance_to(self, x: float) -> float:
        if x <= 0:
            return self.mean() - x
        scores = (math.log(x) - self.means) / self.sds
        own = self._component_means() * special.erf((self.sds - scores) / 2**0.5)
        return float(self.weights @ (own + x * special.erf(scores / 2**0.5)))

    def sample(self, size: int, rng: Rng) -> Array:
        return np.exp(super().sample(size, rng))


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

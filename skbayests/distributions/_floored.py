"""The smoother's distribution for a series with no negative value."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from skbayests.distributions._cellwise import CellwiseDistribution
from skbayests.distributions._curve import FAR, Curve, with_midpoints
from skbayests.distributions._mixture import NormalMixtureMarginal
from skbayests.model._interface import Marginal
from skbayests.sampling._numbers import SQRT_2PI
from skbayests.sampling._types import Array, Rng

_REACH = 9.0  # standard deviations beyond which a component has no mass
_PANEL = 0.25  # of the quadrature, in asinh of standard units
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)


class FlooredMarginal:
    """The marginal of max(Z, floor) ** power. The floor is an atom.

    ``floor`` and ``power`` hold one number each: 0 and 1, 0 and 2, or −inf and 1.
    """

    def __init__(
        self, means: Array, sds: Array, weights: Array, floor: Sequence, power: Sequence
    ) -> None:
        self.base = NormalMixtureMarginal(means, sds, weights)
        self.floor, self.power = float(floor[0]), int(power[0])

    @classmethod
    def of(cls, marginal: Marginal) -> "FlooredMarginal":
        """Return the same marginal in this class."""
        if isinstance(marginal, FlooredMarginal):
            return marginal
        means, sds, weights = marginal.parameters()
        return cls(means, sds, weights, [-np.inf], [1])

    def parameters(self) -> tuple[Array, ...]:
        return *self.base.parameters(), np.array([self.floor]), np.array([self.power])

    def curve(self) -> Curve:
        """Return the map from Z as a table, which is finest where Z has its mass."""
        if self.power == 1:
            line = Curve.identity()
            return Curve(line.knots, np.maximum(line.values, self.floor))
        z = self._edges(_PANEL / 8)
        ladder = z[-1] * np.logspace(-8, 3, 450, endpoint=False)
        knots = np.unique(np.concatenate([[-FAR[-1], 0], z, ladder, z[-1] * FAR[:30]]))
        return Curve(knots, self._map(with_midpoints(knots)))

    def mean(self) -> float:
        return float(self.base.weights @ self._moments_above(self.floor)[self.power])

    def var(self) -> float:
        (means, sds, weights), k = self.base.parameters(), self.power
        moments = self._moments_above(self.floor)
        # Far above the floor, the difference of two moments would lose its digits.
        free = sds**2 if k == 1 else sds**2 * (4 * means**2 + 2 * sds**2)
        cut = np.maximum(moments[2 * k] - moments[k] ** 2, 0)
        within = np.where(means - _REACH * sds > self.floor, free, cut)
        return float(weights @ (within + (moments[k] - weights @ moments[k]) ** 2))

    def log_density(self, x: float) -> float:
        """Return the log of the pdf or, at the floor, of its probability."""
        if x < self.floor or math.isinf(x):
            return -math.inf
        if x == self.floor:
            means, sds, weights = self.base.parameters()
            return float(special.logsumexp(special.log_ndtr(-means / sds), b=weights))
        z = self._inverse(x)
        return self.base.log_density(z) - math.log(self._slope(z))

    def cdf(self, x: float) -> float:
        return self.base.cdf(self._inverse(x)) if x >= self.floor else 0.0

    def surv(self, x: float) -> float:
        return self.base.surv(self._inverse(x)) if x >= self.floor else 1.0

    def ppf(self, p: float) -> float:
        return float(self.quantiles([p])[0])

    def quantiles(self, levels: list[float]) -> Array:
        return np.maximum(self.base.quantiles(levels), self.floor) ** self.power

    def distance_to(self, x: float) -> float:
        if x <= self.floor or math.isinf(x):
            return abs(self.mean() - x)
        moments = self._moments_above(self._inverse(x))
        excess = self.base.weights @ (moments[self.power] - x * moments[0])
        return float(2 * excess + x - self.mean())

    def spread(self) -> float:
        z, widths = self._quadrature()
        means, sds, weights = self.base.parameters()
        above = special.ndtr((means - z[:, None]) / sds) @ weights
        return float(2 * widths @ (above * (1 - above) * self._slope(z)))

    def density_norm(self, power: float) -> float:
        z, widths = self._quadrature()
        means, sds, weights = self.base.parameters()
        heights = np.exp(-0.5 * ((means - z[:, None]) / sds) ** 2) @ (weights / sds)
        slopes = self._slope(z)
        return float(widths @ ((heights / SQRT_2PI / slopes) ** power * slopes))

    def sample(self, size: int, rng: Rng) -> Array:
        return self._map(self.base.sample(size, rng))

    def _map(self, z: Array) -> Array:
        return np.maximum(z, self.floor) ** self.power

    def _inverse(self, x: float) -> float:
        return math.sqrt(x) if self.power == 2 else x

    def _slope(self, z: Array | float) -> Array | float:
        return 2 * z if self.power == 2 else 1.0

    def _moments_above(self, bound: float) -> list[Array]:
        """Return E[Z^j; Z > bound] for each component, for j up to twice the power."""
        means, sds, _ = self.base.parameters()
        scores = np.clip((means - bound) / sds, -40, 40)
        edge = sds * np.exp(-0.5 * scores**2) / SQRT_2PI
        bound = bound if math.isfinite(bound) else 0.0
        moments = [special.ndtr(scores)]
        for j in range(2 * self.power):
            earlier = j * sds**2 * moments[j - 1]
            moments.append(means * moments[j] + earlier + bound**j * edge)
        return moments

    def _edges(self, step: float) -> Array:
        """Return points that cover Z above the floor, spaced as its tails allow."""
        means, sds, weights = self.base.parameters()
        centre, scale = self.base.ppf(0.5), 1 / (weights @ (1 / sds))
        low = max((means - _REACH * sds).min(), self.floor)
        high = max((means + _REACH * sds).max(), low + scale)
        first, last = np.arcsinh((np.array([low, high]) - centre) / scale)
        u = np.linspace(first, last, int((last - first) / step) + 2)
        return np.maximum(centre + scale * np.sinh(u), low)

    def _quadrature(self) -> tuple[Array, Array]:
        """Return Gauss–Legendre nodes for Z, and their weights."""
        edges = self._edges(_PANEL)
        halves = np.diff(edges)[:, None] / 2
        nodes = edges[:-1, None] + halves * (1 + _NODES)
        return nodes.ravel(), (halves * _WEIGHTS).ravel()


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

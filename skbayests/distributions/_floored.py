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
from skbayests.distributions._scale import HIGHEST_KNEE, LOG, PLAIN, Scale
from skbayests.model._interface import Marginal
from skbayests.sampling._numbers import SQRT_2PI
from skbayests.sampling._types import Array, Rng

_REACH = 9.0  # standard deviations beyond which a component has no mass
_PANEL = 0.25  # of the quadrature, in asinh of standard units
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)


class FlooredMarginal:
    """The marginal of y, where z is a mixture of normals. A floor is an atom.

    ``floor``, ``power`` and ``knee`` hold one number each, which are those of `Scale`.
    """

    def __init__(
        self,
        means: Array,
        sds: Array,
        weights: Array,
        floor: Sequence,
        power: Sequence,
        knee: Sequence | None = None,
    ) -> None:
        self.base = NormalMixtureMarginal(means, sds, weights)
        top = HIGHEST_KNEE if knee is None else float(knee[0])
        self.scale = Scale(int(power[0]), float(floor[0]), top)

    @classmethod
    def of(cls, marginal: Marginal) -> "FlooredMarginal":
        """Return the same marginal in this class."""
        if isinstance(marginal, FlooredMarginal):
            return marginal
        means, sds, weights = marginal.parameters()
        return cls(means, sds, weights, [-np.inf], [PLAIN])

    def parameters(self) -> tuple[Array, ...]:
        power, floor, knee = (np.array([x]) for x in self.scale)
        return *self.base.parameters(), floor, power, knee

    def curve(self) -> Curve:
        """Return the map from Z as a table, which is finest where Z has its mass."""
        if self.scale.power == PLAIN:
            knots = Curve.identity().knots
        elif self.scale.power == LOG:
            knots, knee = Curve.exponential().knots, self.scale.knee
            above = knee + np.concatenate([[0], np.logspace(-1, 2.9, 40), FAR[:30]])
            knots = np.append(knots[knots < knee], above)
        else:
            z = self._edges(_PANEL / 8)
            ladder = z[-1] * np.logspace(-8, 3, 450, endpoint=False)
            parts = [-FAR[-1], 0], z, ladder, z[-1] * FAR[:30]
            knots = np.unique(np.concatenate(parts))
        return Curve(knots, self.scale.to_y(with_midpoints(knots)))

    def mean(self) -> float:
        return float(self.base.weights @ self._moment(1, self.scale.floor))

    def var(self) -> float:
        (means, sds, weights), (power, floor, knee) = self.base.parameters(), self.scale
        first, second = self._moment(1, floor), self._moment(2, floor)
        # Far from the floor and the knee, their difference would lose its digits.
        if power == LOG:
            is_free = means + (_REACH + 2 * sds) * sds < knee
            free = first**2 * np.expm1(is_free * sds**2)
        else:
            is_free = means - _REACH * sds > floor
            free = sds**2 if power == PLAIN else sds**2 * (4 * means**2 + 2 * sds**2)
        within = np.where(is_free, free, np.maximum(second - first**2, 0))
        return float(weights @ (within + (first - weights @ first) ** 2))

    def log_density(self, x: float) -> float:
        """Return the log of the pdf or, at the floor, of its probability."""
        if x == self.scale.floor == 0:
            means, sds, weights = self.base.parameters()
            return float(special.logsumexp(special.log_ndtr(-means / sds), b=weights))
        if math.isinf(z := self._inverse(x)):
            return -math.inf
        return self.base.log_density(z) - math.log(self.scale.slope(z))

    def cdf(self, x: float) -> float:
        return self.base.cdf(self._inverse(x))

    def surv(self, x: float) -> float:
        return self.base.surv(self._inverse(x))

    def ppf(self, p: float) -> float:
        return float(self.quantiles([p])[0])

    def quantiles(self, levels: list[float]) -> Array:
        return self.scale.to_y(self.base.quantiles(levels))

    def distance_to(self, x: float) -> float:
        if math.isinf(z := self._inverse(x)):
            return abs(self.mean() - x)
        excess = self.base.weights @ (self._moment(1, z) - x * self._moment(0, z))
        return float(2 * excess + x - self.mean())

    def spread(self) -> float:
        z, widths = self._quadrature()
        means, sds, weights = self.base.parameters()
        above = special.ndtr((means - z[:, None]) / sds) @ weights
        return float(2 * widths @ (above * (1 - above) * self.scale.slope(z)))

    def density_norm(self, power: float) -> float:
        z, widths = self._quadrature()
        means, sds, weights = self.base.parameters()
        heights = np.exp(-0.5 * ((means - z[:, None]) / sds) ** 2) @ (weights / sds)
        slopes = self.scale.slope(z)
        return float(widths @ ((heights / SQRT_2PI / slopes) ** power * slopes))

    def sample(self, size: int, rng: Rng) -> Array:
        return self.scale.to_y(self.base.sample(size, rng))

    def _inverse(self, x: float) -> float:
        """Return the last z at which y is x or less."""
        is_below = x <= 0 if self.scale.power == LOG else x < self.scale.floor
        return -math.inf if is_below else float(self.scale.to_z(x))

    def _moment(self, order: int, bound: float) -> Array:
        """Return E[y ** order; Z > bound] for each component."""
        (means, sds, _), (power, _, knee) = self.base.parameters(), self.scale
        if power != LOG:
            return _normal_moment(means, sds, order * power, bound)
        start = 1 + max(bound - float(knee), 0)
        tangent = _normal_moment(1 + means - knee, sds, order, start)
        # Under the knee, it is the mass of a tilted normal between two points.
        tilted, low = means + order * sds**2, min(bound, knee)
        logs = special.log_ndtr((np.array([[low], [knee]]) - tilted) / sds)
        curved = np.exp(order * (means + tilted) / 2 + logs)
        return np.exp(order * knee) * tangent + curved[1] - curved[0]

    def _edges(self, step: float) -> Array:
        """Return points that cover Z above the floor, spaced as its tails allow."""
        means, sds, weights = self.base.parameters()
        centre, scale = self.base.ppf(0.5), 1 / (weights @ (1 / sds))
        low = max((means - _REACH * sds).min(), self.scale.floor)
        high = max((means + _REACH * sds).max(), low + scale)
        first, last = np.arcsinh((np.array([low, high]) - centre) / scale)
        u = np.linspace(first, last, int((last - first) / step) + 2)
        edges = np.maximum(centre + scale * np.sinh(u), low)
        has_knee = self.scale.power == LOG and low < self.scale.knee < high
        return np.union1d(edges, [self.scale.knee]) if has_knee else edges

    def _quadrature(self) -> tuple[Array, Array]:
        """Return Gauss–Legendre nodes for Z, and their weights."""
        edges = self._edges(_PANEL)
        halves = np.diff(edges)[:, None] / 2
        nodes = edges[:-1, None] + halves * (1 + _NODES)
        return nodes.ravel(), (halves * _WEIGHTS).ravel()


def _normal_moment(means: Array, sds: Array, order: int, bound: float) -> Array:
    """Return E[Z ** order; Z > bound] for each of some normals."""
    scores = np.clip((means - bound) / sds, -40, 40)
    edge = sds * np.exp(-0.5 * scores**2) / SQRT_2PI
    bound = bound if math.isfinite(bound) else 0.0
    moments = [special.ndtr(scores)]
    for j in range(order):
        earlier = j * sds**2 * moments[j - 1]
        moments.append(means * moments[j] + earlier + bound**j * edge)
    return moments[-1]


class FlooredMixture(CellwiseDistribution):
    """max(Z, floor) ** power, for a mixture of normals Z. Its constructor is private.

    A power of 0 stands for exp(Z), which follows its tangent above the knee.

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
        knee: ArrayLike | None = None,
        index: pd.Index | None = None,
        columns: pd.Index | None = None,
    ) -> None:
        self.means = means
        self.sds = sds
        self.weights = weights
        self.floor = floor
        self.power = power
        self.knee = knee
        super().__init__([means, sds, weights, floor, power, knee], index, columns)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict]:
        """Return parameters for skpro's conformance checks."""
        cell = {"means": [9.0, 10.0], "sds": [1.0, 0.3], "weights": [0.4, 0.6]}
        cell |= {"floor": [0], "power": [2]}
        table = {name: [[x] * 2] * 3 for name, x in cell.items()}
        logged = {"floor": [-np.inf], "power": [LOG], "knee": [11.0]}
        return [table, cell | {"power": [PLAIN]}, cell | logged]

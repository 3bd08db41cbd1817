"""Distributions after a monotone function, which only pipelines return.

Their constructors are private.
"""

import math
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special
from scipy.interpolate import CubicSpline

from skbayests._arguments import MAX_MAGNITUDE
from skbayests.distributions._cellwise import CellwiseDistribution
from skbayests.distributions._count import (
    MASS_BEYOND_TABLE,
    TAIL_POWER,
    CountMarginal,
    DiscreteDistribution,
)
from skbayests.distributions._curve import Curve
from skbayests.distributions._mixture import NormalMixtureMarginal
from skbayests.sampling._numbers import ROUNDING, TINY, TOLERANCE
from skbayests.sampling._types import Array, Rng

_REACH = 14.0  # standard deviations of each component that the quadrature covers
_STEP, _SUBSTEPS = 0.16, 12  # of the quadrature, in asinh of standard units
_FAR_TAIL = 1e-4  # the probability beyond which a tail may be cut
_EXPLOSIVE = 1e4  # in interquartile ranges
_LEAST_SPAN = 1e-6  # of the quadrature, where all of Z lies beyond the curve
_QUARTILES = np.array([0.25, 0.5, 0.75])
_QUARTILE_SCORES = special.ndtri(_QUARTILES)
_SMALL_SHARE = 0.1  # of the root of a moment, for a tail that may be cut
_MOST_ATOMS_IN_A_BIN = 16
_TOLERANCE = 1e-4  # how near an atom x must be, as a share of the gap to the next
_NEGLIGIBLE_TAIL = 1e-6


class CurvedMarginal:
    """That of curve(Z). Where the curve is flat, as beyond its ends, is an atom."""

    def __init__(
        self, means: Array, sds: Array, weights: Array, knots: Array, values: Array
    ) -> None:
        self.base = NormalMixtureMarginal(means, sds, weights)
        self.curve = Curve(np.asarray(knots, float), np.asarray(values, float))

    @classmethod
    def of(cls, base: NormalMixtureMarginal, curve: Curve) -> "CurvedMarginal":
        return cls(base.means, base.sds, base.weights, curve.knots, curve.values)

    def parameters(self) -> tuple[Array, ...]:
        return *self.base.parameters(), self.curve.knots, self.curve.values

    def cdf(self, x: float) -> float:
        return self.base.cdf(float(self.curve.inverse(x)))

    def surv(self, x: float) -> float:
        return self.base.surv(float(self.curve.inverse(x)))

    def ppf(self, p: float) -> float:
        return float(self.quantiles([p])[0])

    def quantiles(self, levels: list[float]) -> Array:
        values = self.curve(self.base.quantiles(levels))
        values[(np.mod(levels, 1) == 0) & (np.abs(values) > MAX_MAGNITUDE)] *= math.inf
        return values

    def log_density(self, x: float) -> float:
        """Return the log of the pdf or, at an atom, of its probability."""
        values, last = self.curve.values[::2], float(self.curve.inverse(x))
        if x in (values[0], values[-1]) or np.count_nonzero(values == x) > 1:
            first, base = float(self.curve.inverse(x, "left")), self.base
            from_below = base.cdf(last) - base.cdf(first)
            mass = max(from_below, base.surv(first) - base.surv(last))
            return math.log(mass) if mass > 0 else -math.inf
        if math.isinf(last):
            return -math.inf
        return self.base.log_density(last) - float(self.curve.log_slope(last))

    def sample(self, size: int, rng: Rng) -> Array:
        return self.curve(self.base.sample(size, rng))

    def mean(self) -> float:
        values, excess = self._cut(1)
        return float(self._nodes[1] @ values + excess)

    def var(self) -> float:
        (values, excess), weights = self._cut(2), self._nodes[1]
        if excess:
            return math.inf
        return float(weights @ (values - weights @ values) ** 2)

    def distance_to(self, x: float) -> float:
        return float(self._nodes[1] @ np.abs(self._cut(1)[0] - x))

    def spread(self) -> float:
        (_, weights, scores), values = self._nodes, self._cut(1)[0]
        centred = values - values[scores.searchsorted(0) - 1]
        return float(2 * weights @ (centred * special.erf(scores / 2**0.5)))

    def density_norm(self, power: float) -> float:
        z, weights, _ = self._nodes
        slopes = self.curve.log_slope(z[1:-1])
        terms = np.array([self.base.log_density(x) for x in z[1:-1]]) - slopes
        smooth = np.isfinite(slopes)
        return float(weights[1:-1][smooth] @ np.exp((power - 1) * terms[smooth]))

    def escaping(self) -> float:
        """Return the probability beyond the ends at which the curve has a pole."""
        base, (first, last) = self.base, self.curve.knots[[0, -1]]
        masses = np.array([base.cdf(first), base.surv(last)])
        if masses.max() < _FAR_TAIL:
            return 0.0
        low, high = self.curve.values[[0, -1]]
        middle = np.quantile(self.curve.values, _QUARTILES, method="nearest")
        reach = np.abs([low, high] - middle[1]) / _EXPLOSIVE
        return float(masses @ (reach > np.diff(middle).min()))

    @cached_property
    def _nodes(self) -> tuple[Array, Array, Array]:
        """The quadrature's points z, their weights, and the normal scores of F(z).

        The scores are nearly linear, so a spline through a few gives all the others.
        The first and the last point stand for all that lies beyond them.
        """
        means, sds, shares = self.base.parameters()
        centre = shares @ means
        scale = math.sqrt(shares @ (means - centre) ** 2 + (shares @ (1 / sds)) ** -2)
        ends = (means - _REACH * sds).min(), (means + _REACH * sds).max()
        ends = np.clip(ends, *self.curve.knots[[0, -1]])
        low, high = np.arcsinh((ends - centre) / scale)
        high = max(high, low + _LEAST_SPAN)
        u = np.linspace(low, high, (int((high - low) / _STEP) + 4) * _SUBSTEPS + 1)
        z = centre + scale * np.sinh(u)
        sides = np.where(u[::_SUBSTEPS] < 0, 1.0, -1.0)
        tails = special.ndtr(sides[:, None] * (z[::_SUBSTEPS, None] - means) / sds)
        tails = np.clip(tails @ shares, TINY, 1 - np.finfo(float).epsneg)
        spline = CubicSpline(z[::_SUBSTEPS], sides * special.ndtri(tails))
        scores = spline(z)
        weights = np.exp(-0.5 * scores**2) * np.maximum(spline(z, 1) * scale, TOLERANCE)
        weights *= np.cosh(u)
        weights[1:-1] *= np.resize([4, 2], len(u) - 2)  # Simpson's rule
        below, above = special.ndtr([scores[0], -scores[-1]]).clip(TINY)
        weights *= max(1 - below - above, 0) / max(weights.sum(), TINY)
        first, last = special.ndtri([below / 2, above / 2])
        return (
            np.concatenate([z[:1], z, z[-1:]]),
            np.concatenate([[below], weights, [above]]),
            np.concatenate([[first], scores, [-last]]),
        )

    def _cut(self, power: int) -> tuple[Array, float]:
        """Return the values at the nodes, and 0 or ±inf to add to their moment.

        Heavy tails under an exponential, or a pole, leave no finite moments. Such a
        tail is capped where its share of the moment, after falling, starts to grow.
        The moment is infinite if the share was not yet small there.
        """
        z, _, scores = self._nodes
        values, excess = self.curve(z), 0.0
        low, median, high = np.interp(_QUARTILE_SCORES, scores, values)
        for side in (1, -1):
            outwards = values[::side]
            if not side * (outwards[-1] - median) > _EXPLOSIVE * (high - low) > 0:
                continue
            tails = special.ndtr(-side * scores[::side])
            distances = np.maximum(side * (outwards - median) / (high - low), 0)
            shares = tails ** (1 / power) * distances
            far = tails[:-1] < max(_FAR_TAIL, 4 * tails[-1])
            for k in np.flatnonzero(far & (np.diff(shares) > 0))[:1]:
                outwards[k:] = outwards[k]
                if shares[k] > _SMALL_SHARE ** (2 / power):
                    excess += side**power * math.inf
        return values, excess


class DiscreteMarginal:
    """A marginal on some values, of which the k-th stands for ``sizes[k]`` counts.

    Sizes of zero say that the outcomes were rounded to get the counts. They then lie
    anywhere, and each mass is spread to its neighbours' midpoints for the density.
    """

    def __init__(self, values: Array, masses: Array, sizes: Array) -> None:
        self.values, places = np.unique(np.asarray(values, float), return_inverse=True)
        self.masses, self.sizes = (np.bincount(places, x) for x in (masses, sizes))
        self._gaps = np.gradient(self.values) if len(self.values) > 1 else np.ones(1)

    @classmethod
    def of(cls, marginal: CountMarginal, rounded: bool) -> "DiscreteMarginal":
        widths = np.diff(marginal.edges)
        n_parts = np.minimum(widths, _MOST_ATOMS_IN_A_BIN)
        bins = np.repeat(np.arange(len(widths)), n_parts)
        parts = np.arange(len(bins)) - (n_parts.cumsum() - n_parts)[bins]
        starts = marginal.edges[bins] + np.floor(parts * (widths / n_parts)[bins])
        sizes = np.diff(starts, append=marginal.edges[-1])
        masses = (marginal.masses / widths)[bins] * sizes
        return cls(starts + (sizes - 1) / 2, masses, sizes * (not rounded))

    def parameters(self) -> tuple[Array, ...]:
        return self.values, self.masses, self.sizes

    def mean(self) -> float:
        return float(self.masses @ self.values)

    def var(self) -> float:
        return float(self.masses @ (self.values - self.mean()) ** 2)

    def log_density(self, x: float) -> float:
        k = int(np.abs(self.values - x).argmin())
        gaps = abs(x - self.values[k]) / self._gaps[k]
        if gaps > 0.5 and not self.values[0] < x < self.values[-1]:
            return math.log(MASS_BEYOND_TABLE) - TAIL_POWER * math.log1p(gaps)
        if self.masses[k] == 0 or (self.sizes[k] == 1 and gaps > _TOLERANCE):
            return -math.inf
        return math.log(self.masses[k] / (self.sizes[k] or self._gaps[k]))

    def cdf(self, x: float) -> float:
        return min(float(self.masses[self._reached(x)].sum()), 1.0)

    def surv(self, x: float) -> float:
        return min(float(self.masses[~self._reached(x)].sum()), 1.0)

    def ppf(self, p: float) -> float:
        return float(self.quantiles([p])[0])

    def quantiles(self, levels: list[float]) -> Array:
        below = self.masses.cumsum()[:-1]
        return self.values[below.searchsorted(np.subtract(levels, ROUNDING))]

    def distance_to(self, x: float) -> float:
        return float(self.masses @ np.abs(self.values - x))

    def spread(self) -> float:
        below, above = self.masses.cumsum()[:-1], self.masses[::-1].cumsum()[-2::-1]
        return float(2 * (below * above) @ np.diff(self.values))

    def density_norm(self, power: float) -> float:
        widths = np.where(self.sizes > 0, self.sizes, self._gaps)
        return float(widths @ (self.masses / widths) ** power)

    def sample(self, size: int, rng: Rng) -> Array:
        return rng.choice(self.values, size, p=self.masses)

    def is_ruled_by_its_tail(self) -> bool:
        """Whether the mean lies far outside all but a millionth of the mass."""
        ends = self.quantiles([_NEGLIGIBLE_TAIL, 1 - _NEGLIGIBLE_TAIL])
        return bool(abs(self.mean()) > 1 + 2 * np.abs(ends).max())

    def _reached(self, x: float) -> Array:
        return self.values - _TOLERANCE * self._gaps <= x


class TransformedMixture(CellwiseDistribution):
    """A mixture of normals after a monotone function, which is given as a table.

    ``values`` holds the function at the ``knots``, and midway between them.

    Examples
    --------
    >>> from skbayests.distributions._transformed import TransformedMixture
    >>> mixture = TransformedMixture([0.0], [1.0], [1.0], [-9, 9], [-17, 1, 19])
    >>> round(float(mixture.mean()), 3), round(float(mixture.var()), 3)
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
        values = np.unique(np.concatenate([x.values for x in self._marginals.flat]))
        values = values[(values >= lower) & (values <= upper)]
        return values[:: 1 + len(values) // max_points]

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict]:
        """Return parameters for skpro's conformance checks."""
        cell = {"values": [-1, 0.5, 4], "probabilities": [0.2, 0.5, 0.3]}
        cell["sizes"] = [1, 1, 1]
        return [{name: [[x] * 2] * 3 for name, x in cell.items()}, cell]

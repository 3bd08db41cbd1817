"""The marginal of a mixture of normals after a monotone function."""

import math
from functools import cached_property

import numpy as np
from scipy import special
from scipy.interpolate import CubicSpline

from skbayests._arguments import MAX_MAGNITUDE
from skbayests.distributions._curve import Curve
from skbayests.distributions._mixture_marginal import NormalMixtureMarginal
from skbayests.sampling._numbers import TINY, TOLERANCE
from skbayests.sampling._types import Array

_REACH = 14.0  # standard deviations of each component that the quadrature covers
_STEP, _SUBSTEPS = 0.16, 12  # of the quadrature, in asinh of standard units
_FAR_TAIL = 1e-4  # the probability beyond which a tail may be cut
_EXPLOSIVE = 1e4  # in interquartile ranges
_LEAST_SPAN = 1e-6  # of the quadrature, where all of Z lies beyond the curve
_QUARTILES = np.array([0.25, 0.5, 0.75])
_QUARTILE_SCORES = special.ndtri(_QUARTILES)
_SMALL_SHARE = 0.1  # of the root of a moment, for a tail that may be cut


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
            mass = max(
                base.cdf(last) - base.cdf(first), base.surv(first) - base.surv(last)
            )
            return math.log(mass) if mass > 0 else -math.inf
        if math.isinf(last):
            return -math.inf
        return self.base.log_density(last) - float(self.curve.log_slope(last))

    def sample(self, size: int, rng: np.random.Generator) -> Array:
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
                excess += (
                    side**power * math.inf
                    if shares[k] > _SMALL_SHARE ** (2 / power)
                    else 0
                )
        return values, excess

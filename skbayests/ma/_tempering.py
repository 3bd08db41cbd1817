"""Carry a rough posterior of the coefficients to the exact one.

Particles start from a Student-t distribution around the rough draws, and are weighted
by the exact posterior over that density. Where the weights would be too uneven they go
on in steps, with resampling and Metropolis moves in between (sequential Monte Carlo).

A particle holds the arcsines of the partial autocorrelations of -θ. The likelihood
often peaks on the edge of the invertible region, and this scale rounds that peak.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from skbayests.ma._abc import Normal
from skbayests.sampling._numbers import GOLDEN
from skbayests.sampling._pacf import to_coefficients, uniform_region_shapes
from skbayests.sampling._types import Array, Rng
from skbayests.sampling._weights import effective_size, resample

_DOF = 7.0
_INFLATION = 1.3  # the first proposal's scale matrix over the rough covariance
_EVENNESS = 0.5  # the effective share of the particles after each step
_MOST_STEPS = 60
_MOST_MOVES = 60  # after each resampling
_SHORT_SHARE = 0.25
_CORRELATION = 0.35  # with its last place, that the moves leave a particle
_EDGE = math.pi / 2 - 1e-4
_INSET = 0.25  # the share of the range, over which draws on the edge are spread
_FEW_COPIES = 0.25  # of each effective particle, with which no move is needed
_GUIDE_SCALE = 0.9  # over the particles' covariance, since its tails are heavier
_SHORT_STRIDE, _TARGET_ACCEPTANCE = 0.4, 0.3
_POWERS = 0.7 ** np.arange(48)  # the rises that are tried, over the most that is left


def to_ma(angles: Array) -> Array:
    """Return the coefficients, with statsmodels' signs."""
    return 0.0 - to_coefficients(np.sin(angles))


def _log_prior(angles: Array) -> Array:
    a, b = uniform_region_shapes(angles.shape[1])
    share = (1 + np.sin(angles)) / 2
    total = np.log(share) @ (a - 0.5) + np.log1p(-share) @ (b - 0.5)
    return total - special.betaln(a, b).sum()


@dataclass(frozen=True)
class _Student:
    shape: Normal

    def squares(self, points: Array) -> Array:
        return (self.shape.whiten(points - self.shape.mean) ** 2).sum(axis=1)

    def log_density(self, points: Array) -> Array:
        power = (_DOF + points.shape[1]) / 2
        volume = np.log(self.shape.factor.diagonal() * math.sqrt(_DOF * math.pi)).sum()
        height = math.lgamma(power) - math.lgamma(_DOF / 2) - volume
        return height - power * np.log1p(self.squares(points) / _DOF)

    def draw(self, size: int, rng: Rng) -> Array:
        scales = np.sqrt(_DOF / rng.chisquare(_DOF, (size, 1)))
        return self.shape.mean + scales * (self.shape.draw(size, rng) - self.shape.mean)

    def step(self, points: Array, strides: Array, rng: Rng) -> Array:
        """Make reversible moves that keep this density; a stride of 1 is a draw."""
        (size, q), mean = points.shape, self.shape.mean
        variances = (_DOF + self.squares(points)) / rng.chisquare(_DOF + q, size)
        noise = np.sqrt(variances)[:, None] * (self.shape.draw(size, rng) - mean)
        strides = strides[:, None]
        return mean + np.sqrt(1 - strides**2) * (points - mean) + strides * noise


class Particles:
    """Weighted draws from the posterior of one order, and its log evidence.

    ``log_likelihood`` takes coefficients as (draw, lag). ``rough`` holds draws of the
    partial autocorrelations, with their ``weights``.
    """

    def __init__(
        self,
        log_likelihood: Callable[[Array], Array],
        rough: Array,
        weights: Array,
        size: int,
        rng: Rng,
    ) -> None:
        self._log_likelihood, self._rng, self._stride = log_likelihood, rng, 1.0
        # Rough draws that all lie on the edge would start no particle inside it.
        angles = np.arcsin(rough)
        beyond = np.abs(angles) > _EDGE
        angles[beyond] *= 1 - _INSET * ((1 + np.arange(beyond.sum())) * GOLDEN % 1)
        self._start = _Student(Normal.around(angles, weights, _INFLATION))
        self._angles = self._start.draw(size, rng)
        self._heights = self._log_posterior(self._angles)
        self._least = size  # of particles that a guide is fitted to
        self._power = self.log_evidence = 0.0
        for step in range(_MOST_STEPS):
            gains = self._heights - self._start.log_density(self._angles)
            left = 1 - self._power
            rise = _rise(gains, left) if step < _MOST_STEPS - 1 else left
            weights = np.exp(rise * (gains - gains.max()))
            self.log_evidence += rise * gains.max() + math.log(weights.mean())
            self._power = 1.0 if rise == left else self._power + rise
            if self._power == 1:
                break
            self._resample(weights, size)
            self._move(_CORRELATION)
        self._weights = weights

    def draw(self, size: int) -> Array:
        """Return coefficients. Relatives stay side by side, where the ESS sees them."""
        if size > len(self._angles):  # it costs less to move the few
            self._resample(self._weights, len(self._angles))
            self._move(_CORRELATION)
        n_copies = size / float(effective_size(self._weights))
        self._resample(self._weights, size)
        if n_copies > _FEW_COPIES:
            self._move(min(0.5 / (n_copies + 0.5), _CORRELATION))
        return to_ma(self._angles)

    def _log_posterior(self, angles: Array) -> Array:
        inside = (np.abs(angles) < _EDGE).all(axis=1)
        heights, angles = np.full(len(angles), -np.inf), angles[inside]
        if len(angles):
            heights[inside] = self._log_likelihood(to_ma(angles)) + _log_prior(angles)
        return heights

    def _resample(self, weights: Array, size: int) -> None:
        if len(weights) >= self._least:
            self._guide = _Student(Normal.around(self._angles, weights, _GUIDE_SCALE))
        picks = resample(weights, size, self._rng.random())
        self._angles, self._heights = self._angles[picks], self._heights[picks]
        self._weights = np.ones(size)

    def _excess(self, angles: Array, heights: Array) -> Array:
        """Return the log of the present target over the guide."""
        total = self._power * heights - self._guide.log_density(angles)
        if self._power < 1:
            total += (1 - self._power) * self._start.log_density(angles)
        return total

    def _move(self, most_correlation: float) -> None:
        """Move the particles until they keep about that much of where they were."""
        correlation, excess = 1.0, self._excess(self._angles, self._heights)
        for _ in range(_MOST_MOVES if self._angles.shape[1] else 0):
            # Some short strides free the particles to which the guide gives too little.
            is_short = self._rng.random(len(excess)) < _SHORT_SHARE
            strides = self._stride * np.where(is_short, _SHORT_STRIDE, 1.0)
            angles = self._guide.step(self._angles, strides, self._rng)
            heights = self._log_posterior(angles)
            proposed = self._excess(angles, heights)
            taken = proposed - excess > -self._rng.standard_exponential(len(angles))
            self._angles[taken], self._heights[taken] = angles[taken], heights[taken]
            excess[taken], rate = proposed[taken], taken.mean()
            self._stride = min(self._stride * math.exp(rate - _TARGET_ACCEPTANCE), 1.0)
            correlation *= 1 - np.mean(taken * (1 - np.sqrt(1 - strides**2)))
            if correlation < most_correlation:
                break


def _rise(gains: Array, most: float) -> float:
    """Return the highest power, up to ``most``, that leaves the weights even enough."""
    gains = gains[np.isfinite(gains)] - gains.max()
    powers = most * _POWERS
    for batch in np.split(powers, [1, 8]):
        weights = np.exp(batch[:, None] * gains)
        is_even = effective_size(weights) >= _EVENNESS * len(gains)
        if is_even.any():
            return float(batch[np.argmax(is_even)])
    return float(powers[-1])

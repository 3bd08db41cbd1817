"""Approximate Bayesian computation for the coefficients.

Parameters live in an unbounded space, as ``points`` u = artanh(r) of the partial
autocorrelations r of -θ, so that every adjusted draw is invertible.

`reject` is the paper's algorithm: simulate from the prior, and keep what comes
near. `refine` spends a few short rounds on finding a normal proposal g around the
posterior. Under g the regression of u on the summary is nearly linear, so the
adjusted draws follow g times the likelihood, and the weights prior / g turn that
into the posterior. Their mean, times the density of the observed summary under g,
is the evidence for the order.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from skbayests.sampling._jit import kernel
from skbayests.sampling._numbers import NEGLIGIBLE_MASS, SQRT_2PI, TOLERANCE
from skbayests.sampling._pacf import to_coefficients, uniform_region_shapes
from skbayests.sampling._types import Array, Rng

# From coefficients to (summary less the observed one, the caller's tag for the draw).
Discrepancy = Callable[[Array], tuple[Array, Array]]

_MOST_PILOT_ROUNDS = 6
_INFLATION = 3.0  # the proposal's variance over the posterior's
_LARGEST_POINT = 8.0
_LEAST_ACCEPTED, _BATCH = 4, 20_000  # draws; the simulations that are held at once
_SAME_MEAN, _SAME_SD = 0.3, 0.25  # two rounds agree within these, in sds and in logs
_LEAST_EXPECTED = 1e-3  # a share of simulations that a normal cannot predict
_MOST_TRIES = 10_000_000  # for one draw, so that Ctrl-C gets through


@dataclass(frozen=True)
class WeightedDraws:
    """Weighted draws for one order, with the log of that order's evidence."""

    points: Array
    weights: Array
    tags: Array
    log_evidence: float


@dataclass(frozen=True)
class Normal:
    """A multivariate normal, by its mean and the Cholesky factor of its covariance."""

    mean: Array
    factor: Array

    @classmethod
    def around(cls, points: Array, weights: Array, inflation: float) -> "Normal":
        weights = weights / weights.sum()
        mean = weights @ points
        covariance = inflation * (weights * (points - mean).T) @ (points - mean)
        covariance += np.diag(TOLERANCE * covariance.diagonal() + NEGLIGIBLE_MASS)
        return cls(mean, np.linalg.cholesky(covariance))

    def draw(self, size: int, rng: Rng) -> Array:
        return self.mean + rng.standard_normal((size, len(self.mean))) @ self.factor.T

    @cached_property
    def _inverse(self) -> Array:
        return np.linalg.inv(self.factor)

    def whiten(self, differences: Array) -> Array:
        return differences @ self._inverse.T

    def log_density(self, points: Array) -> Array:
        squares = (self.whiten(points - self.mean) ** 2).sum(axis=-1)
        return -0.5 * squares - np.log(self.factor.diagonal() * SQRT_2PI).sum()


def to_ma(points: Array) -> Array:
    """Return the coefficients, with statsmodels' signs."""
    return -to_coefficients(np.tanh(np.clip(points, -_LARGEST_POINT, _LARGEST_POINT)))


def draw_prior(size: int, q: int, rng: Rng) -> Array:
    """Draw points whose coefficients are uniform on the invertible region."""
    return 0.5 * special.logit(rng.beta(*uniform_region_shapes(q), (size, q)))


def log_prior(points: Array) -> Array:
    a, b = uniform_region_shapes(points.shape[1])
    log_share = special.log_expit(2 * points)
    constant = (math.log(2) - special.betaln(a, b)).sum()
    return log_share @ (a + b) - 2 * points @ b + constant


def adjusted(points: Array, discrepancies: Array) -> Array:
    """Move each point to where it would be had its summary been the observed one."""
    if points.shape[1] == 0 or len(points) < 4 * (discrepancies.shape[1] + 1):
        return points
    centred = discrepancies - discrepancies.mean(axis=0)
    slopes = np.linalg.lstsq(centred, points - points.mean(axis=0))[0]
    return points - discrepancies @ slopes


def explore(
    discrepancy: Discrepancy,
    q: int,
    size: int,
    n_rounds: int,
    rng: Rng,
    proposal: Normal | None,
) -> tuple[WeightedDraws | None, int]:
    """Run short rounds until two agree; return the last, and the simulations used."""
    found, used = None, 0
    for _ in range(n_rounds):
        found = _round(discrepancy, q, size, size // 3, proposal, rng)
        # Capped weights keep one lucky draw from collapsing the proposal.
        capped = np.minimum(found.weights, 5 * found.weights.mean())
        found, used = replace(found, weights=capped), used + size
        last, proposal = proposal, Normal.around(found.points, capped, _INFLATION)
        if last is not None and _agree(last, proposal):
            break
    return found, used


def refine(
    discrepancy: Discrepancy,
    q: int,
    n_simulations: int,
    n_draws: int,
    rng: Rng,
    proposal: Normal | None = None,
) -> WeightedDraws:
    """Sample one order in rounds, starting from ``proposal`` or from the prior."""
    pilot = max(n_simulations // 16, 100 * (q + 1))
    affordable = min(n_simulations // 2, n_simulations - n_draws) // pilot
    n_rounds = min(affordable, _MOST_PILOT_ROUNDS) if q else 0
    found, used = explore(discrepancy, q, pilot, n_rounds, rng, proposal)
    if found is not None:
        proposal = Normal.around(found.points, found.weights, _INFLATION)
    n_simulations -= used
    n_kept = min(max(3 * n_draws, n_simulations // 8), max(n_simulations // 3, n_draws))
    return _round(discrepancy, q, n_simulations, n_kept, proposal, rng)


def _agree(last: Normal, new: Normal) -> bool:
    stretches = np.linalg.svd(new.whiten(last.factor.T), compute_uv=False)
    shift = np.linalg.norm(new.whiten(last.mean - new.mean))
    return bool(shift < _SAME_MEAN and np.abs(np.log(stretches)).max() < _SAME_SD)


def _round(
    discrepancy: Discrepancy,
    q: int,
    size: int,
    n_kept: int,
    proposal: Normal | None,
    rng: Rng,
) -> WeightedDraws:
    points = draw_prior(size, q, rng) if proposal is None else proposal.draw(size, rng)
    discrepancies, tags = discrepancy(to_ma(points))
    cloud = Normal.around(discrepancies, np.ones(size), 1.0)
    distances = (cloud.whiten(discrepancies) ** 2).sum(axis=1)
    kept = np.argpartition(distances, n_kept - 1)[:n_kept]
    points = adjusted(points[kept], discrepancies[kept])
    log_weights = np.zeros(n_kept)
    if proposal is not None:
        log_weights = log_prior(points) - proposal.log_density(points)
    # The density of the summary at the data: that of a normal fitted to the cloud,
    # corrected by how many more simulations came near than that normal expects.
    offset = (cloud.whiten(cloud.mean) ** 2).sum()
    expected = special.chndtr(distances[kept].max(), len(cloud.mean), offset)
    correction = n_kept / size / max(expected, _LEAST_EXPECTED)
    log_density = cloud.log_density(0 * cloud.mean) + math.log(correction)
    top = log_weights.max()
    weights = np.exp(log_weights - top)
    weights = np.minimum(weights, math.sqrt(n_kept) * weights.mean())  # truncation
    log_evidence = log_density + top + math.log(weights.mean())
    return WeightedDraws(points, weights, tags[kept], log_evidence)


def reject(
    discrepancy: Discrepancy,
    orders: range,
    n_simulations: int,
    n_draws: int,
    tolerance: float | None,
    adjust: bool,
    rng: Rng,
) -> dict[int, WeightedDraws]:
    """Keep the first draws within the tolerance, or else the nearest ones."""
    top, closest = orders[-1], math.inf
    kept: list[Array] = []
    for first in range(0, n_simulations, _BATCH):
        size = min(_BATCH, n_simulations - first)
        order = rng.integers(orders[0], top + 1, size)
        points = draw_prior(size, top, rng) * (np.arange(top) < order[:, None])
        discrepancies, tags = discrepancy(to_ma(points))
        distances = np.linalg.norm(discrepancies, axis=1)
        closest = min(closest, distances.min())
        batch = [distances, order, points, discrepancies, tags]
        if kept:
            batch = list(map(np.concatenate, zip(kept, batch, strict=True)))
        near = (
            np.flatnonzero(batch[0] <= tolerance) if tolerance else batch[0].argsort()
        )
        kept = [values[near[:n_draws]] for values in batch]
        if tolerance is not None and len(kept[0]) == n_draws:
            break
    _, order, points, discrepancies, tags = kept
    if len(order) < min(_LEAST_ACCEPTED, n_draws):
        raise ValueError(
            f"Only {len(order)} of {n_simulations:,} simulations came within the "
            f"tolerance of {tolerance:g}; the closest came within {closest:.3g}. Raise "
            "tolerance or n_simulations, or set tolerance=None to keep the nearest."
        )
    samples = {}
    for q in np.unique(order).tolist():
        own, rows = points[order == q, :q], order == q
        own = adjusted(own, discrepancies[rows]) if adjust else own
        n = len(own)
        samples[q] = WeightedDraws(own, np.ones(n), tags[rows], math.log(n))
    return samples


def chances_of_a_match(sigmas: Array, shape: float, rate: float) -> Array:
    """Return the relative chance that the prior comes near each matching σ."""
    log_chances = -shape * np.log(sigmas) - rate / sigmas
    return np.exp(log_chances - log_chances.max())


@kernel
def _search(
    rng: Rng, unit_sd: float, target: float, prior: tuple, tolerance: float, most: int
) -> tuple[float, float]:
    """Return the first σ within the tolerance, and the least distance seen."""
    sigma, closest, (shape, rate) = 0.0, np.inf, prior
    for _ in range(most):
        sigma = rate / rng.standard_gamma(shape)
        closest = min(closest, abs(sigma * unit_sd - target))
        if closest <= tolerance:
            break
    return sigma, closest


def draw_within(
    tolerance: float,
    unit_sds: Array,
    observed_sd: float,
    prior: tuple[float, float],
    n_simulations: int,
    rng: Rng,
) -> Array:
    """Take the paper's second step: ABC for σ, on the sample standard deviation.

    The paper plugs in the posterior mean of θ. Here each draw gets its own σ, on the
    noise that it was accepted with, so that the uncertainty of θ reaches it. That noise
    gave the ``unit_sds`` at σ = 1. ``prior`` is the shape and rate of 1/σ.
    """
    n_tries, sigmas = min(n_simulations, _MOST_TRIES), np.empty(len(unit_sds))
    for row, unit_sd in enumerate(unit_sds):
        sigmas[row], closest = _search(
            rng, unit_sd, observed_sd, prior, tolerance, n_tries
        )
        if closest > tolerance:
            raise ValueError(
                f"None of {n_tries:,} draws of sigma from its prior came within the "
                f"tolerance of {tolerance:g} of the series' standard deviation, "
                f"{observed_sd:.4g}; the closest came within {closest:.3g}. Raise "
                "tolerance or n_simulations, or use prior='scaled'."
            )
    return sigmas

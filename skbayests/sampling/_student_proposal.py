"""A proposal of Student-t components with full covariances, for a dear likelihood.

It starts from a prior that is a mixture of normals, and has a component for each of the
prior's. While the weights are too uneven to fit to, they are raised to a power below 1.
"""

import math
from dataclasses import dataclass

import numpy as np

from skbayests.sampling._numbers import SMALL
from skbayests.sampling._types import Array, Rng
from skbayests.sampling._weights import effective_size, relative_weights, resample

BATCH = 256  # the fewest points that are drawn at a time
_FIRST_BATCH = 3 * BATCH
_POINTS_FOR_EACH_COORDINATE = 2.5  # effective ones, to fit a proposal
_LEAST_WEIGHT = 0.003  # over the largest; lighter points cost time, and change no fit
_MOST_GROWTH = (
    0.25  # of the points in one batch, since the next proposal will be better
)
_LEAST_POWER, _MOST_FALL, _N_BISECTIONS = 1e-8, 8, 8  # of the search for the power
_DOF = 20.0
_EVENING, _LEAST_SHARE = 0.7, 0.02  # a share's power and floor, so that it can grow
_INERTIA = 0.5  # the weight of the last scale matrix, in points for each coordinate
_DOUBTFUL_SCORE = 2.0  # a correlation of this many standard errors is halved
_JITTER, _LEAST_EIGENVALUE = 1e-12, 1e-9  # these keep the matrices positive definite


@dataclass(frozen=True)
class NormalPrior:
    """A mixture of normals with independent coordinates, as (component, coordinate)."""

    shares: Array
    means: Array
    sds: Array

    def log_terms(self, points: Array) -> Array:
        """Return each component's log share and density, up to a shared constant."""
        precisions = self.sds**-2.0
        pulls = self.means * precisions
        costs = np.log(self.sds) + pulls * self.means / 2
        heights = np.log(self.shares) - costs.sum(axis=1)
        return heights[:, None] + pulls @ points.T - precisions @ points.T**2 / 2

    def log_density(self, points: Array) -> Array:
        """Return it up to a constant."""
        return _log_sums(self.log_terms(points))


class StudentProposal:
    """A `Proposal` whose batches are arrays of (point, coordinate)."""

    def __init__(self, prior: NormalPrior) -> None:
        self._prior, size = prior, prior.means.shape[1]
        scales = prior.sds[:, :, None] ** 2 * np.eye(size)
        self.latest = StudentMixture(prior.shares, prior.means, scales)
        self._batches: list[tuple[StudentMixture, int]] = []
        self._points, self._power = np.empty((0, size)), 0.0
        self._densities = self.log_densities = np.empty(0)

    def extend(self, log_weights: Array, shortfall: float, rng: Rng) -> Array:
        n = _FIRST_BATCH
        if len(log_weights):
            self._refit(log_weights - log_weights.max())
            growth = min(shortfall / 2, _MOST_GROWTH) * (self._power == 1)
            n = max(int(growth * len(log_weights)), BATCH)
        new = self.latest.sample(n, rng)
        earlier = sum((k * x.density(new) for x, k in self._batches), np.zeros(n))
        self._batches.append((self.latest, n))
        self._points = np.vstack([self._points, new])
        self._densities = np.append(self._densities, earlier)
        self._densities += n * self.latest.density(self._points)
        self.log_densities = np.log(self._densities)
        return new

    def points_at(self, picks: Array) -> Array:
        return self._points[picks]

    def _refit(self, log_weights: Array) -> None:
        self._power = self._highest_power(log_weights)
        weights = relative_weights(self._power * log_weights)
        kept = weights > _LEAST_WEIGHT
        terms = self._prior.log_terms(self._points[kept])
        members = np.exp(terms - _log_sums(terms)) * weights[kept]
        self.latest = self.latest.refitted(self._points[kept], members)

    def _highest_power(self, log_weights: Array) -> float:
        least = min(_POINTS_FOR_EACH_COORDINATE * self._points.shape[1], BATCH / 2)

        def is_even(log_power: float) -> bool:
            weights = relative_weights(math.exp(log_power) * log_weights)
            return bool(effective_size(weights) >= least)

        if is_even(0.0):
            return 1.0
        low, high = math.log(max(self._power / _MOST_FALL, _LEAST_POWER)), 0.0
        for _ in range(_N_BISECTIONS):
            middle = (low + high) / 2
            low, high = (middle, high) if is_even(middle) else (low, middle)
        return math.exp(low)


class StudentMixture:
    """Its components are more even than ``shares``, so that a small one can grow."""

    def __init__(self, shares: Array, centres: Array, scales: Array) -> None:
        evened = (shares / shares.sum()) ** _EVENING + _LEAST_SHARE
        self.shares, self.centres, self.scales = evened / evened.sum(), centres, scales
        self._roots = np.linalg.cholesky(scales)
        self._inverses = np.linalg.inv(self._roots)
        volumes = np.log(self._roots.diagonal(0, 1, 2)).sum(axis=1)
        self._heights = np.log(self.shares) - volumes

    def refitted(self, points: Array, weights: Array) -> "StudentMixture":
        """Move each component towards the points, by its row of the weights."""
        weights, size = weights + SMALL, points.shape[1]
        totals = weights.sum(axis=1)
        shares = weights / totals[:, None]
        counts = effective_size(shares)[:, None]
        centres = shares @ points
        # About the last centres, so that it does not shrink while it is on the move.
        offsets = points - self.centres[:, None]
        scales = offsets.mT @ (offsets * shares[:, :, None]) + _JITTER * np.eye(size)
        kept = (_INERTIA * size / (counts + _INERTIA * size))[:, :, None]
        scales = kept * self.scales + (1 - kept) * denoised(scales, counts)
        centres = (counts * centres + self.centres) / (counts + 1)
        return StudentMixture(totals, centres, scales)

    def sample(self, n_points: int, rng: Rng) -> Array:
        noise = rng.standard_normal((n_points, self.centres.shape[1]))
        noise *= np.sqrt(_DOF / rng.chisquare(_DOF, (n_points, 1)))
        which = resample(self.shares, n_points, rng.random())
        parts = enumerate(zip(self.centres, self._roots, strict=True))
        return np.vstack([x + noise[which == k] @ root.T for k, (x, root) in parts])

    def density(self, points: Array) -> Array:
        """Return it up to a factor that depends only on the number of coordinates."""
        scores = self._inverses @ points.T
        scores -= self._inverses @ self.centres[:, :, None]
        kernels = np.log(1 + np.einsum("kin,kin->kn", scores, scores) / _DOF)
        power = (_DOF + points.shape[1]) / 2
        return np.exp(self._heights[:, None] - power * kernels).sum(axis=0)


def denoised(covariances: Array, counts: Array) -> Array:
    """Shrink the correlations that so few points cannot tell from zero.

    Most are zero, and their noise would cost more than all else in 20 dimensions.
    """
    sds = np.sqrt(covariances.diagonal(0, 1, 2))
    products = sds[:, :, None] * sds[:, None]
    r = covariances / products
    noise = (_DOUBTFUL_SCORE * (1 - r * r)) ** 2 / counts[:, :, None] + _JITTER
    values, vectors = np.linalg.eigh(r * r * r / (r * r + noise))
    least = np.maximum(np.linalg.eigvalsh(r)[:, :1], _LEAST_EIGENVALUE)
    values = np.where(values < least, least + np.abs(values), values)
    return products * ((vectors * values[:, None]) @ vectors.mT)


def _log_sums(terms: Array) -> Array:
    tops = terms.max(axis=0)  # SciPy's logsumexp takes ten times as long
    return tops + np.log(np.exp(terms - tops).sum(axis=0))

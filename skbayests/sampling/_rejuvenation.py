"""Move all the draws of some chains at once, where a density is cheap at many points.

Each draw takes Metropolis steps of its own, which keep the posterior and part it from
its neighbours. The draws stay in their order, so the usual diagnostics see whatever
dependence is left. The steps cannot be relied on to find a part of the posterior that
the chains have missed, so they only ever start from the chains' draws.

A step is preconditioned Crank–Nicolson, about a mixture of Student's t. Each half of
the draws moves by a mixture that is fitted to the other half.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from skbayests.sampling._student_proposal import denoised
from skbayests.sampling._types import Array, Rng

_N_COMPONENTS, _DOF = 4, 20.0
_N_STEPS = 8  # for each fit of a mixture
_FITS = 1, 1, 2, 2, 4  # before each look at the draws
_N_CLUSTERINGS, _N_REFITS = 6, 2
_INDEPENDENT = 0.5  # the share of the draws that a fit takes to be so
_INERTIA = 20  # the weight of the shared variances in a component's, in draws
_LEAST_MEMBERSHIP, _JITTER = 1e-3, 1e-6  # these keep every component proper
_SWITCH_CHANCE = 0.7  # that a step goes to a component that is drawn afresh
_FIRST_SIZE, _LARGEST_SIZE = 0.7, 1.5  # at 1 or more, a step forgets where it began
_SIZE_JITTER, _TARGET_ACCEPTANCE = 0.7, 0.25


class Place(NamedTuple):
    """Points as a mixture sees them, each through one of its components."""

    scores: Array
    components: Array
    log_densities: Array


class Mixture:
    """One whose components share their correlations, fitted to (point, coordinate)."""

    _means: Array
    _roots: Array
    _inverses: Array

    def __init__(self, points: Array, rng: Rng) -> None:
        centre, sds = points.mean(axis=0), points.std(axis=0) + _JITTER
        standard = (points - centre) / sds
        self._fit(standard, _clusters(standard, rng))
        for _ in range(_N_REFITS):
            terms = self._terms(standard)[1]
            chances = np.exp(terms - terms.max(axis=0))
            self._fit(standard, chances / chances.sum(axis=0))
        self._means = centre + sds * self._means
        self._roots, self._inverses = self._roots * sds, self._inverses / sds[:, None]

    def place(self, points: Array, rng: Rng) -> Place:
        """Draw a component for each point."""
        scores, terms = self._terms(points)
        top = terms.max(axis=0)
        sums = np.exp(terms - top).cumsum(axis=0)
        which = (sums < rng.random(len(points)) * sums[-1]).sum(axis=0)
        own = scores[which, np.arange(len(points))]
        return Place(own, which, top + np.log(sums[-1]))

    def step(self, place: Place, sizes: Array, rng: Rng) -> Array:
        """Return new points, by a step that is reversible under the mixture."""
        (n, d), scores = place.scores.shape, place.scores
        squares = (_DOF + np.vecdot(scores, scores)) / rng.chisquare(_DOF + d, n)
        kept, new = np.sqrt([1 - sizes**2, sizes**2 * squares]).astype(np.float32)
        noise = rng.standard_normal((n, d), np.float32)
        moved = kept[:, None] * scores + new[:, None] * noise
        others = self._shares[:-1].cumsum().searchsorted(rng.random(n))
        which = np.where(rng.random(n) < _SWITCH_CHANCE, others, place.components)
        return (self._means + moved @ self._roots)[which, np.arange(n)]

    def _fit(self, points: Array, members: Array) -> None:
        (n, d), members = points.shape, members.astype(np.float32) + _LEAST_MEMBERSHIP
        counts = members.sum(axis=1, keepdims=True)
        self._means = (members @ points / counts)[:, None]
        offsets = points - self._means
        sums = (offsets.mT @ (offsets * members[..., None])).astype(float)
        shared = sums.sum(axis=0, keepdims=True) / n + _JITTER * np.eye(d)
        shared = denoised(shared, np.array([[_INDEPENDENT * n]]))[0]
        ratios = sums.diagonal(0, 1, 2) / shared.diagonal()
        widths = np.sqrt((ratios + _INERTIA) / (counts + _INERTIA) * (1 - 2 / _DOF))
        root = np.linalg.cholesky(shared).T
        self._shares = counts[:, 0].astype(float) / counts.sum(dtype=float)
        self._roots = (root * widths[:, None]).astype(np.float32)
        self._inverses = (np.linalg.inv(root) / widths[..., None]).astype(np.float32)
        self._heights = np.log(self._shares) - np.log(widths).sum(axis=1)

    def _terms(self, points: Array) -> tuple[Array, Array]:
        """Return each component's scores, and its log share and density."""
        scores = (points - self._means) @ self._inverses
        decays = np.log(_DOF + np.vecdot(scores, scores)) * (_DOF + points.shape[1]) / 2
        return scores, self._heights[:, None] - decays


def _clusters(points: Array, rng: Rng) -> Array:
    """Return the members of k-means clusters in the leading principal components."""
    leading = points @ np.linalg.eigh(points.T @ points)[1][:, -_N_COMPONENTS:]
    centres = leading[rng.choice(len(points), _N_COMPONENTS)]
    for _ in range(_N_CLUSTERINGS):
        costs = np.vecdot(centres, centres)[:, None] - 2 * centres @ leading.T
        members = costs.argmin(axis=0) == np.arange(_N_COMPONENTS)[:, None]
        weights = members + _LEAST_MEMBERSHIP
        centres = weights @ leading / weights.sum(axis=1, keepdims=True)
    return members


def rejuvenated(
    points: Array, log_density: Callable[[Array], Array], rng: Rng
) -> Iterator[Array]:
    """Yield draws of (point, coordinate) after ever more steps, in single precision."""
    points, size = points.astype(np.float32), _FIRST_SIZE
    logs, halves = log_density(points), np.s_[: len(points) // 2, len(points) // 2 :]
    for n_fits in _FITS:
        for own, other in n_fits * [halves, halves[::-1]]:
            mixture = Mixture(points[other], rng)
            share = _walk(points[own], logs[own], mixture, log_density, size, rng)
            size = min(size * np.exp(2 * (share - _TARGET_ACCEPTANCE)), _LARGEST_SIZE)
        yield points.copy()


def _walk(
    points: Array,
    logs: Array,
    mixture: Mixture,
    log_density: Callable[[Array], Array],
    size: float,
    rng: Rng,
) -> float:
    """Move the points and their log densities, and return the share of steps taken."""
    place, share = mixture.place(points, rng), 0.0
    for _ in range(_N_STEPS):
        sizes = size * np.exp(rng.uniform(-_SIZE_JITTER, _SIZE_JITTER, len(points)))
        new = mixture.step(place, np.minimum(sizes, 1), rng)
        found, there = log_density(new), mixture.place(new, rng)
        gains = found - logs + place.log_densities - there.log_densities
        taken = gains > -rng.standard_exponential(len(points))
        for old, tried in zip(
            [points, logs, *place], [new, found, *there], strict=True
        ):
            old[taken] = tried[taken]
        share += taken.mean() / _N_STEPS
    return share

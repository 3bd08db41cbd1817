"""Adaptive multiple importance sampling.

Points come in batches, each from a proposal that is fitted to all points before it.
A point's weight is against the mixture of all proposals, so that none is wasted.

The draws are resampled from the points in random order. Copies of a point stay side
by side, so the usual effective sample size sees them.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from skbayests.sampling._convergence import Sample, until_enough
from skbayests.sampling._run import ProgressBar, Run, progress_bar
from skbayests.sampling._types import Array, Arrays, Rng
from skbayests.sampling._weights import effective_size, relative_weights, resample

_GROWTH = 1.1  # of the effective number of points, after a sample that is not enough


class Proposal(Protocol):
    """All points so far, with the distributions that they came from."""

    log_densities: Array  # of each point under their mixture, up to a constant

    def extend(self, log_weights: Array, shortfall: float, rng: Rng) -> Array | None:
        """Adapt to the weights, and return a new batch of points; None to give up.

        ``shortfall`` is the share by which the effective number must still grow.
        """

    def points_at(self, picks: Array) -> Array:
        """Return some of the points, as (point, coordinate)."""


@dataclass
class KeptPoints:
    """A `Proposal` of one batch: the points that an earlier sampler has `kept`."""

    points: Array
    log_densities: Array

    def extend(self, log_weights: Array, shortfall: float, rng: Rng) -> Array | None:
        return None if len(log_weights) else self.points

    def points_at(self, picks: Array) -> Array:
        return self.points[picks]


@dataclass
class ImportanceSampler:
    """``log_density`` takes a batch of the proposal, and ``named`` its `points_at`.

    The estimate of the draws' ESS is noisy, and depends on their arbitrary order. Where
    no more points can be had, it is worth trying ``n_orders``.
    """

    log_density: Callable[[Array], Array]
    proposal: Proposal
    named: Callable[[Array], Arrays]
    run: Run
    rng: Rng
    n_orders: int = 1
    _weights: Array = field(init=False)
    _picked: Array = field(init=False)

    def sample(self, n_effective: float, most_points: float) -> Sample | None:
        """Return enough draws, from at least so many effective points, if it can."""
        with progress_bar(self.run.n_draws, "draw", self.run.verbose) as bar:
            found = until_enough(self._rounds(n_effective, most_points, bar), self.run)
            bar.update(bar.total - bar.n)
        return found if found and found.is_enough(self.run) else None

    def resampled(self) -> Sample:
        """Return draws from the points so far, however uneven their weights are."""
        shape = self.run.n_chains, self.run.n_draws
        picks = resample(self._weights, shape[0] * shape[1], self.rng.random())
        points, copies = np.unique(picks, return_counts=True)
        self._picked = points
        order = self.rng.permutation(len(points))
        draws = self.named(self.proposal.points_at(points[order].repeat(copies[order])))
        draws = {name: x.reshape(*shape, *x.shape[1:]) for name, x in draws.items()}
        return Sample.of(draws, weights=self._weights)

    def kept(self) -> KeptPoints:
        """Return the points of the last draws, as a proposal for a nearby density.

        A light point was picked only by chance, which lowers its density in proportion.
        """
        picks, n_draws = self._picked, self.run.n_chains * self.run.n_draws
        chances = np.minimum(n_draws * self._weights[picks] / self._weights.sum(), 1)
        log_densities = self.proposal.log_densities[picks] + np.log(chances)
        return KeptPoints(self.proposal.points_at(picks), log_densities)

    def _rounds(self, wanted: float, most: float, bar: ProgressBar) -> Iterator[Sample]:
        log_targets = log_weights = np.empty(0, np.float32)
        size = 1.0
        while len(log_targets) < most:
            points = self.proposal.extend(log_weights, wanted / size - 1, self.rng)
            if points is None:
                return
            new = self.log_density(points).ravel()
            log_targets = np.append(log_targets, np.fmax(new, np.finfo(new.dtype).min))
            log_weights = log_targets - self.proposal.log_densities
            self._weights = relative_weights(log_weights)
            size = float(effective_size(self._weights))
            bar.update(max(int(min(size / wanted, 1) * bar.total) - bar.n, 0))
            if size >= wanted:
                yield from (self.resampled() for _ in range(self.n_orders))
                wanted = _GROWTH * size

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
class ImportanceSampler:
    """``log_density`` takes a batch of the proposal, and ``named`` its `points_at`."""

    log_density: Callable[[Array], Array]
    proposal: Proposal
    named: Callable[[Array], Arrays]
    run: Run
    rng: Rng
    _weights: Array = field(init=False)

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
        order = self.rng.permutation(len(points))
        draws = self.named(self.proposal.points_at(points[order].repeat(copies[order])))
        draws = {name: x.reshape(*shape, *x.shape[1:]) for name, x in draws.items()}
        return Sample.of(draws, weights=self._weights)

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
                yield self.resampled()
                wanted = _GROWTH * size

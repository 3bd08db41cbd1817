"""Turn independent paths of every series in a hierarchy into paths that add up.

It takes two steps, for each period. First the parts of a total get a common factor, in
a Gaussian copula, just strong enough for their sum to vary as much as the total's own
forecast does. That leaves each part's distribution as it was. Then each sum is moved to
the same quantile of the total's own forecast, and from the top down the small
differences are shared among the parts. The factors are the normal scores of the totals'
own paths, so the paths keep their dependence over time.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from skbayests.sampling._numbers import SMALL, TOLERANCE
from skbayests.sampling._types import Array, Rng

_STRONGEST = 0.95  # correlation
_TRIMMED = 0.002  # of each tail, for variances that one path cannot rule


@dataclass(frozen=True)
class Total:
    """The rows of a total and of its parts.

    If it is not ``current``, its own forecast lacks too many of the parts' values,
    and gives only the strength of their common factor.
    """

    row: int
    parts: Array
    current: bool = True


@dataclass(frozen=True)
class Reconciler:
    """``totals`` are ordered from the top down. The rest describes the outcomes."""

    totals: list[Total]
    n_paths: int
    are_whole: bool
    are_positive: bool
    rng: Rng

    def __call__(self, paths: Array) -> Array:
        """Return coherent values for one period, given (series, path)."""
        ordered = np.sort(paths, axis=1)
        correlations, pulls = self._dependence(ordered)
        scores = self._scores(paths, ordered)
        for total, rho in zip(self.totals, correlations, strict=True):
            own = np.sqrt(1 - rho) * scores[total.parts]
            scores[total.parts] = own + np.sqrt(rho) * scores[total.row]
        ranks = (ndtr(scores) * self.n_paths).astype(int).clip(max=self.n_paths - 1)
        values = np.take_along_axis(ordered, ranks, axis=1)
        for total in self.totals[::-1]:
            sums = values[total.parts].sum(axis=0)
            if total.current:
                sums[np.lexsort((scores[total.row], sums))] = ordered[total.row]
            values[total.row] = sums
        for total, pull in zip(self.totals, pulls, strict=True):
            sums = values[total.row]
            values[total.parts] = self._shared(sums, values[total.parts], pull)
        for total in self.totals[::-1]:  # exactly, whatever the rounding
            values[total.row] = values[total.parts].sum(axis=0)
        return values

    @cached_property
    def _normals(self) -> Array:
        return ndtri((np.arange(self.n_paths) + 0.5) / self.n_paths)

    def _scores(self, paths: Array, ordered: Array) -> Array:
        """Return the normal scores of each series' paths, with ties in random order."""
        sizes = np.abs(ordered[:, [self.n_paths // 10, -1 - self.n_paths // 10]])
        jitter = TOLERANCE * (sizes.max(axis=1)[:, None] + SMALL)
        order = (paths + self.rng.random(paths.shape) * jitter).argsort(axis=1)
        scores = np.empty(paths.shape)
        np.put_along_axis(scores, order, self._normals, axis=1)
        return scores

    def _dependence(self, ordered: Array) -> tuple[list[float], list[Array]]:
        """Return the correlation of each total's parts, and their covariances too."""
        cut = int(_TRIMMED * self.n_paths)
        bulk = ordered.clip(ordered[:, cut, None], ordered[:, -1 - cut, None])
        # A series' reach is its covariance with the factor that it is given.
        variances = bulk.var(axis=1)
        reaches = ((bulk - bulk[:, :1]) * self._normals).mean(axis=1).clip(0)
        correlations, pulls = [], []
        for total in self.totals[::-1]:
            own, reach = variances[total.parts], reaches[total.parts]
            shared = reach * (reach.sum() - reach)
            rho = (variances[total.row] - own.sum()) / (shared.sum() + SMALL)
            correlations.append(rho := float(np.clip(rho, 0, _STRONGEST)))
            pulls.append(own + rho * shared + SMALL)
            reaches[total.row] = np.sqrt(rho) * reach.sum()
        return correlations[::-1], pulls[::-1]

    def _shared(self, sums: Array, parts: Array, pull: Array) -> Array:
        """Move the parts until they have these sums."""
        gaps, weights = sums - parts.sum(axis=0), (pull / pull.sum())[:, None]
        if not self.are_positive:
            return parts + gaps * weights
        # A part gives in proportion to what it has, so one that has nothing stays 0.
        sizes = parts / (parts.mean(axis=1, keepdims=True) + SMALL)
        weights = weights * (sizes + (gaps > 0)) + SMALL
        parts = (parts + gaps * weights / weights.sum(axis=0)).clip(0)
        parts *= sums / (parts.sum(axis=0) + SMALL)
        if not self.are_whole:
            return parts
        # Rounding the running sums at one random point keeps each part's mean.
        running = parts.cumsum(axis=0) + self.rng.random(self.n_paths)
        running = np.minimum(np.floor(running), sums)
        running[-1] = sums
        return np.diff(running, axis=0, prepend=0)


def reconcile(paths: Array, totals: list[Total], rng: Rng) -> None:
    """Make paths of shape (period, series, path) add up, in place."""
    are_whole = all((x == np.floor(x)).all() for x in paths)
    reconciler = Reconciler(totals, paths.shape[2], are_whole, paths.min() >= 0, rng)
    for values in paths:
        values[:] = reconciler(values)

"""Forecasts that allow for a seasonal peak whose row is in doubt.

A few years of weeks cannot tell Christmas Day from the day before. When those first
fall in different weeks, the forecast is a mixture over the two.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from skbayests.model._interface import Posterior
from skbayests.model._observations import N_TIMINGS, Observations
from skbayests.sampling._types import Array, Rng, T


@dataclass(frozen=True)
class Timings:
    """The versions of a series that differ in which of some rows are peaks.

    The first has the median timing. ``in_doubt`` marks the rows where they differ.
    """

    posterior: Posterior
    versions: list[Observations]
    chances: Array
    rows: Array
    in_doubt: Array

    @classmethod
    def of(cls, posterior: Posterior, data: Observations, rows: Array) -> "Timings":
        peaks = posterior.peaks()
        if peaks is None or not np.ptp(peaks.moments, axis=1).any():
            return cls(posterior, [data], np.ones(1), rows, np.zeros(len(rows), bool))
        timings = np.roll(np.arange(N_TIMINGS), -data.timing).tolist()
        versions = [replace(data, timing=k) for k in timings]
        marks = np.array([peaks.columns(x)[rows] for x in versions])
        _, firsts, sizes = np.unique(marks, True, return_counts=True, axis=0)
        order, in_doubt = firsts.argsort(), (marks != marks[0]).any(axis=(0, 2))
        kept = [versions[k] for k in firsts[order]]
        return cls(posterior, kept, sizes[order] / N_TIMINGS, rows, in_doubt)

    def by_row(
        self,
        forecast: Callable[[Observations, Array], Iterable[T]],
        mixed: Callable[[list[T], Array], T],
    ) -> Iterator[T]:
        """Yield a forecast of each row, which is ``mixed`` where it is in doubt."""
        others = [forecast(x, self.rows[self.in_doubt]) for x in self.versions[1:]]
        rivals = zip(*others, strict=True)
        medians = forecast(self.versions[0], self.rows)
        for own, in_doubt in zip(medians, self.in_doubt, strict=True):
            yield mixed([own, *next(rivals)], self.chances) if in_doubt else own

    def paths(self, n_paths: int, rng: Rng) -> Array:
        """Return joint draws of the rows, each path with a timing of its own."""
        if len(self.versions) == 1:
            return self.posterior.paths(self.versions[0], self.rows, n_paths, rng)
        pairs = zip(self.versions, rng.multinomial(n_paths, self.chances), strict=True)
        parts = [self.posterior.paths(x, self.rows, n, rng) for x, n in pairs if n]
        return np.hstack(parts)[:, rng.permutation(n_paths)]

"""Forecasts of NGINAR, for each draw.

With no regression, known parents and counts of moderate size, every horizon's pmf
is exact (``_branching``). Otherwise paths are simulated up to the step before, and
that last step is taken exactly, in bins where the counts are large (``_step``).
"""

from collections.abc import Iterator

import numpy as np

from skbayests.counts.nginar import _binned
from skbayests.counts.nginar._branching import exact_pmfs
from skbayests.counts.nginar._step import Step
from skbayests.sampling._types import Array

_LARGEST_EXACT_CEILING = 700
_LARGEST_FFT = 8192


class Predictive(Step):
    """Finds the parents of each period, and from them its forecast."""

    def pmfs(
        self, rows: Array, rng: np.random.Generator, pooled: bool
    ) -> Iterator[tuple[Array, Array]]:
        """Yield each row's edges, and masses as (draw, bin) or, pooled, as (1, bin)."""
        inside, outside = rng.spawn(2)
        n_paths = 16 if pooled else 128
        stop = self.data.span.stop
        for t, parents in self._walk(
            *self._opening(), rows[rows < stop], n_paths, inside
        ):
            yield self.tabulate(t, parents, pooled)
        rows = rows[rows >= stop]
        start, parents = self._known_parents()
        if start == stop and not (self.design.size or self.offsets.any()) and len(rows):
            for table in self._exact(parents, rows - stop + 1, pooled):
                yield np.arange(table.shape[1] + 1), table
                rows = rows[1:]
        for t, walked in self._walk(start, parents, rows, n_paths, outside):
            yield self.tabulate(t, walked, pooled)

    def paths(self, rows: Array, n_paths: int, rng: np.random.Generator) -> Array:
        """Return joint draws of future rows, as (row, path)."""
        n_draws = len(self.draws["alpha"])
        each = -(-n_paths // n_draws)
        # The count at t is the first parent of t + 1.
        walk = self._walk(*self._known_parents(), rows + 1, each, rng)
        picks = rng.permutation(n_draws * each)[:n_paths]
        counts = [
            np.broadcast_to(x[:, :, 0], (n_draws, each)).ravel()[picks] for _, x in walk
        ]
        return np.array(counts, np.int64)

    def _opening(self) -> tuple[int, Array]:
        """Before the series starts, the parents are taken to be typical counts."""
        return 0, np.full(
            self.draws["alpha"].shape, np.round(self.state["typical_count"])
        )

    def _known_parents(self) -> tuple[int, Array]:
        """Return the latest row with known parents, and them as (draw, lag)."""
        shape, values = self.draws["alpha"].shape, self.data.values
        start, parents = self._opening()
        if "_tail" in self.draws and self.data.n_sampled:
            start, parents = int(self.state["tail_stop"]), self.draws["_tail"][:, ::-1]
        if (run_end := self.data.end_of_last_run(shape[1])) > start:
            start, parents = run_end, values[run_end - shape[1] : run_end][::-1]
        return start, np.array(np.broadcast_to(parents, shape), order="C")

    def _exact(self, parents: Array, horizons: Array, pooled: bool) -> Iterator[Array]:
        """Yield exact pmfs, for as many horizons as an FFT can hold."""
        alpha, ceiling = self.draws["alpha"], int(self.state["ceiling"])
        if max(ceiling, 3 * parents.max()) > _LARGEST_EXACT_CEILING:
            return
        innovations = np.zeros((len(alpha), ceiling + 1))
        _binned.innovation_masses(
            self.draws["_mixture"],
            np.ones(len(alpha)),
            np.tile(np.arange(ceiling + 2.0), (len(alpha), 1)),
            innovations,
        )
        means = []
        lagged = parents
        innovation_means = innovations @ np.arange(ceiling + 1)
        for _ in range(horizons[-1]):
            lagged = np.column_stack(
                [(alpha * lagged).sum(axis=1) + innovation_means, lagged[:, :-1]]
            )
            means.append(lagged[:, 0].mean())
        size = 2 ** int(np.ceil(np.log2(1.5 * max(ceiling, 3 * parents.max()))))
        while len(horizons) and size <= _LARGEST_FFT:
            batch = horizons[: 1000 if pooled else 16]
            tables = exact_pmfs(
                self.thinning, alpha, innovations, parents, batch, size, pooled
            )
            # Mass that wraps round lowers the mean, which is known exactly.
            lost = np.array(means)[batch - 1] - tables.mean(axis=0) @ np.arange(size)
            n_good = int(np.argmax(np.append(lost > 1e-10 * size, True)))
            yield from np.maximum(tables[:, :n_good], 0).swapaxes(0, 1)
            horizons, size = horizons[n_good:], size * (1 + (n_good < len(batch)))

    def _walk(
        self,
        start: int,
        parents: Array,
        rows: Array,
        n_paths: int,
        rng: np.random.Generator,
    ) -> Iterator[tuple[int, Array]]:
        """Yield each row's parents as (draw, path, lag), simulated if unknown."""
        parents, values, wanted = parents[:, None], self.data.values, set(rows.tolist())
        for t in range(start, max(wanted, default=-1) + 1):
            if t > start:
                if np.isnan(values[t - 1]):
                    parents = np.broadcast_to(
                        parents, (len(parents), n_paths, parents.shape[2])
                    )
                    counts = self.simulate(t - 1, parents, rng)
                else:
                    counts = np.full(parents.shape[:2], values[t - 1])
                parents = np.concatenate(
                    [counts[:, :, None], parents[:, :, :-1]], axis=2
                )
                if (parents == parents[:, :1]).all():
                    parents = parents[:, :1].copy()
            if t in wanted:
                yield t, parents

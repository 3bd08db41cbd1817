"""The posterior with what a panel reads from it, and the outlook that it gets back."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Self

import numpy as np

from skbayests.counts._exposure import open_rows
from skbayests.counts.auto._outlook import at_same_ranks, blended, moved_pmfs
from skbayests.counts.auto._posterior import AutoCountPosterior
from skbayests.counts.auto._screen import shutdown_chances
from skbayests.distributions._count_marginal import CountMarginal
from skbayests.model._observations import Observations
from skbayests.model._season import LONG_PERIOD
from skbayests.sampling._seeds import FORECASTING, stream
from skbayests.sampling._types import Array


class PooledPosterior(AutoCountPosterior):
    """With no ``state["outlook"]``, its forecasts are those of the series alone."""

    @property
    def outlook_weight(self) -> float | None:
        """The weight that the panel's regression has earned, if that is known."""
        weight = self.state.get("outlook_weight")
        return None if weight is None else float(weight)

    def with_outlook_weight(self, weight: float) -> Self:
        return replace(self, state=self.state | {"outlook_weight": np.array(weight)})

    def with_outlook(self, outlook: Array | None, first: int = 0) -> Self:
        """Return it with an outlook from a row on, or with none."""
        state = self.state | {"outlook_first": np.array(first)}
        state["outlook"] = np.empty((0, 4)) if outlook is None else outlook
        return replace(self, state=state)

    def known_factors(self, data: Observations) -> Array:
        """Return the factor of each row's mean from all but its level and long seasons.

        It is NaN where the series is closed, or may be shut down.
        """
        kept, is_open = open_rows(data)
        logs = self.offsets(kept)
        for name, block in self.design.blocks.items():
            effects = self.draws[name].mean(axis=(0, 1), dtype=float)
            if name == "season":
                effects *= np.atleast_1d(block.period)[block.terms[0]] < LONG_PERIOD
            logs = logs + block.columns(kept) @ effects
        closed = shutdown_chances(kept, self.design, self.state) > 0
        rows = self.state["closed_rows"]
        closed[rows[rows < min(len(closed), kept.n_sampled)]] = True
        factors = np.full(len(is_open), np.nan)
        factors[is_open] = np.where(closed, np.nan, np.exp(logs.clip(-30, 30)))
        return factors

    def one_step_means(self, data: Observations) -> Array:
        """Return the mean of each count given those before it, without the count."""
        kept, is_open = open_rows(data)
        means = np.full(len(is_open), np.nan)
        means[is_open] = self._left_out_means(kept, stream(0, FORECASTING))
        return means

    def marginals(
        self, data: Observations, rows: Array, rng: np.random.Generator
    ) -> list[Any]:
        marginals = super().marginals(data, rows, rng)
        for k, outlook, factor in self._outlooks(data, rows):
            marginals[k] = blended(marginals[k], outlook, factor)
        return marginals

    def paths(
        self, data: Observations, rows: Array, n_paths: int, rng: np.random.Generator
    ) -> Array:
        counts = super().paths(data, rows, n_paths, rng)
        for k, own, marginal in self._blends(data, rows, rng):
            counts[k] = at_same_ranks(counts[k], own, marginal, rng)
        return counts

    def pmfs_by_draw(
        self, data: Observations, rows: Array, rng: np.random.Generator
    ) -> Iterator[tuple[Array, Array]]:
        marginals = {k: marginal for k, _, marginal in self._blends(data, rows, rng)}
        for k, (edges, masses) in enumerate(super().pmfs_by_draw(data, rows, rng)):
            marginal = marginals.get(k)
            yield (
                (edges, masses)
                if marginal is None
                else (marginal.edges, moved_pmfs(masses, marginal))
            )

    def _outlooks(self, data: Observations, rows: Array) -> list[tuple[int, Any, Any]]:
        """Return the places of the rows that have an outlook, with it and a factor."""
        if not len(self.state.get("outlook", ())):
            return []
        table, steps = self.state["outlook"], rows - self.state["outlook_first"]
        factors = self.known_factors(data)[rows]
        places = np.flatnonzero((steps >= 0) & (steps < len(table)) & (factors > 0))
        return [(k, table[steps[k]], factors[k]) for k in places.tolist()]

    def _blends(
        self, data: Observations, rows: Array, rng: np.random.Generator
    ) -> list[tuple[int, CountMarginal, CountMarginal]]:
        """Return those places, with the distribution alone and with the outlook."""
        if not (outlooks := self._outlooks(data, rows)):
            return []
        marginals = super().marginals(data, rows[[k for k, *_ in outlooks]], rng)
        pairs = zip(outlooks, marginals, strict=True)
        return [(k, own, blended(own, *rest)) for (k, *rest), own in pairs]

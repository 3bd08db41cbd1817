"""Forecasts of NGINAR, for each draw.

With no regression, known parents and counts of moderate size, every horizon's pmf
is exact (``_pmfs``). Otherwise paths are simulated up to the step before, and
that last step is taken exactly, in bins where the counts are large.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from skbayests.counts._model import CountPosterior, Tables
from skbayests.counts.nginar import _pmfs
from skbayests.counts.nginar._pmfs import exact_pmfs
from skbayests.counts.nginar._transition import (
    BINOMIAL,
    MEAN,
    POISSON,
    SD,
    WEIGHT,
    factors_of,
)
from skbayests.distributions._count import bin_edges
from skbayests.model._observations import Observations
from skbayests.sampling._types import Array, Arrays, Rng

_LARGEST_EXACT_CEILING = 700
_LARGEST_FFT = 8192
_MOST_DRAWS = 256
_LARGEST_COUNT = 1e13  # where a simulated path stops growing
_FFT_ROOM, _MOST_WRAPPED = 1.5, 1e-10  # its size over the largest count; the mass lost
# Bins are finest over the bulk of most draws, and of the components that weigh so much.
_BULK, _MOST, _HEAVY = 0.01, 0.05, 0.05


@dataclass(frozen=True)
class Predictive:
    """Some draws of one fit, and the series whose periods they give a distribution."""

    draws: Arrays
    state: Arrays
    data: Observations
    design: Array
    coefficients: Array
    offsets: Array

    @classmethod
    def of(
        cls, fit: CountPosterior, data: Observations, most: int | None = _MOST_DRAWS
    ) -> Self:
        draws, columns = fit.flat_draws(most), fit.design.columns(data)
        coefficients, holidays = fit.design.coefficients(draws), fit.holiday_terms(data)
        columns = np.hstack([columns, holidays.doubts])
        coefficients = np.hstack([coefficients, holidays.normals(len(coefficients))])
        return cls(draws, fit.state, data, columns, coefficients, fit.offsets(data))

    @property
    def thinning(self) -> int:
        return int(self.state["thinning"])

    def pmfs(self, rows: Array, rng: Rng, pooled: bool) -> Tables:
        """Yield each row's edges, and masses as (draw, bin) or, pooled, as (1, bin)."""
        inside, outside = rng.spawn(2)
        n_paths = 16 if pooled else 128
        stop = self.data.span.stop
        past = rows[rows < stop]
        for t, parents in self._walk(*self._opening(), past, n_paths, inside):
            yield self.tabulate(t, parents, pooled)
        rows = rows[rows >= stop]
        start, parents = self._known_parents()
        if start == stop and not (self.design.size or self.offsets.any()) and len(rows):
            for table in self._exact(parents, rows - stop + 1, pooled):
                yield np.arange(table.shape[1] + 1), table
                rows = rows[1:]
        for t, walked in self._walk(start, parents, rows, n_paths, outside):
            yield self.tabulate(t, walked, pooled)

    def paths(self, rows: Array, n_paths: int, rng: Rng) -> Array:
        """Return joint draws of future rows, as (row, path)."""
        n_draws = len(self.draws["alpha"])
        each = -(-n_paths // n_draws)
        # The count at t is the first parent of t + 1.
        walk = self._walk(*self._known_parents(), rows + 1, each, rng)
        picks = rng.permutation(n_draws * each)[:n_paths]
        counts = (np.broadcast_to(x[:, :, 0], (n_draws, each)) for _, x in walk)
        return np.array([x.ravel()[picks] for x in counts], np.int64)

    def _opening(self) -> tuple[int, Array]:
        """Before the series starts, the parents are taken to be typical counts."""
        typical = np.round(self.state["typical_count"])
        return 0, np.full(self.draws["alpha"].shape, typical)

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
        edges = np.tile(np.arange(ceiling + 2.0), (len(alpha), 1))
        mixtures, means, lagged = self.draws["_mixture"], [], parents
        _pmfs.innovation_masses(mixtures, np.ones(len(alpha)), edges, innovations)
        innovation_means = innovations @ np.arange(ceiling + 1)
        for _ in range(horizons[-1]):
            expected = (alpha * lagged).sum(axis=1) + innovation_means
            lagged = np.column_stack([expected, lagged[:, :-1]])
            means.append(expected.mean())
        size = 2 ** int(np.ceil(np.log2(_FFT_ROOM * max(ceiling, 3 * parents.max()))))
        while len(horizons) and size <= _LARGEST_FFT:
            batch = horizons[: 1000 if pooled else 16]
            tables = exact_pmfs(
                self.thinning, alpha, innovations, parents, batch, size, pooled
            )
            # Mass that wraps round lowers the mean, which is known exactly.
            lost = np.array(means)[batch - 1] - tables.mean(axis=0) @ np.arange(size)
            n_good = int(np.argmax(np.append(lost > _MOST_WRAPPED * size, True)))
            yield from np.maximum(tables[:, :n_good], 0).swapaxes(0, 1)
            horizons, size = horizons[n_good:], size * (1 + (n_good < len(batch)))

    def _walk(
        self, start: int, parents: Array, rows: Array, n_paths: int, rng: Rng
    ) -> Iterator[tuple[int, Array]]:
        """Yield each row's parents as (draw, path, lag), simulated if unknown."""
        parents, values, wanted = parents[:, None], self.data.values, set(rows.tolist())
        for t in range(start, max(wanted, default=-1) + 1):
            if t > start:
                if np.isnan(values[t - 1]):
                    shape = len(parents), n_paths, parents.shape[2]
                    parents = np.broadcast_to(parents, shape)
                    counts = self.simulate(t - 1, parents, rng)
                else:
                    counts = np.full(parents.shape[:2], values[t - 1])
                parents = np.dstack([counts, parents[:, :, :-1]])
                if (parents == parents[:, :1]).all():
                    parents = parents[:, :1].copy()
            if t in wanted:
                yield t, parents

    def rates(self, t: int) -> tuple[Array, Array]:
        """Return each draw's seasonal factor at t, and its offspring per parent."""
        alpha = self.draws["alpha"]
        rows = np.maximum(t - np.arange(alpha.shape[1] + 1), 0)
        exponents = self.coefficients @ self.design[rows].T + self.offsets[rows]
        factors = factors_of(exponents)
        ratios = 1.0 if self.thinning == BINOMIAL else factors[:, :1] / factors[:, 1:]
        return factors[:, 0].copy(), alpha * ratios

    def innovation_pmfs(self) -> tuple[Array, Array]:
        """Return edges, and each draw's innovation pmf at a seasonal factor of 1."""
        edges, masses = self._innovations(np.ones(len(self.draws["alpha"])), True)
        return edges[0].astype(np.int64), masses

    def simulate(self, t: int, parents: Array, rng: Rng) -> Array:
        """Draw the count at t from parents of shape (draw, path, lag)."""
        factors, rates = self.rates(t)
        if self.thinning == BINOMIAL:
            offspring = rng.binomial(parents.astype(np.int64), rates[:, None]).sum(2)
        else:  # geometric offspring are Poisson with an exponential mean
            sizes = parents if self.thinning == POISSON else rng.standard_gamma(parents)
            means = (sizes * rates[:, None]).sum(axis=2)
            offspring = rng.poisson(np.minimum(means, _LARGEST_COUNT))
        mixtures, ceiling = self.draws["_mixture"], self._ceiling(factors)
        bounds = mixtures[:, WEIGHT, :-1].cumsum(axis=1)
        innovations = np.full(offspring.shape, np.inf)
        for _ in range(20):  # redraw those above the ceiling
            draw, path = np.nonzero(innovations > ceiling)
            if not len(draw):
                break
            component = (rng.random((len(draw), 1)) > bounds[draw]).sum(axis=1)
            mean = 0.5 + factors[draw] * (mixtures[draw, MEAN, component] - 0.5)
            sd = np.sqrt(factors[draw]) * mixtures[draw, SD, component]
            innovations[draw, path] = np.maximum(np.ceil(rng.normal(mean, sd)) - 1, 0)
        return offspring + np.minimum(innovations, ceiling)

    def _ceiling(self, factors: Array) -> float:
        """Return the largest innovation, since unused components are very wide."""
        return float(np.round(self.state["ceiling"] * max(np.median(factors), 1)))

    def _innovations(self, factors: Array, aligned: bool) -> tuple[Array, Array]:
        """Return each draw's edges and masses; see `_edges` for ``aligned``."""
        mixtures, ceiling = self.draws["_mixture"], self._ceiling(factors)
        weights = mixtures[:, WEIGHT]
        heavy = weights >= np.minimum(_HEAVY, weights.max(axis=1, keepdims=True))
        means = factors[:, None] * mixtures[:, MEAN]
        reach = 4 * np.sqrt(factors)[:, None] * mixtures[:, SD]
        lows = np.where(heavy, means - reach, np.inf).min(axis=1).clip(0, ceiling)
        highs = np.where(heavy, means + reach, 1).max(axis=1).clip(1, ceiling)
        edges = _edges(lows, highs, ceiling, aligned)
        masses = np.zeros((len(mixtures), edges.shape[1] - 1))
        _pmfs.innovation_masses(mixtures, factors, edges, masses)
        return edges, masses

    def tabulate(self, t: int, parents: Array, pooled: bool) -> tuple[Array, Array]:
        """Return edges, and the masses at t averaged over each draw's paths."""
        factors, rates = self.rates(t)
        means = (parents * rates[:, None]).sum(axis=2)
        sds = np.sqrt((parents * (rates * (1 + rates))[:, None]).sum(axis=2))
        lows = np.maximum(means - 4 * sds, 0).min(axis=1)
        highs = (means + 4 * sds).max(axis=1) + 1
        tops = (means + 12 * sds).max(axis=1) + 40 * (1 + rates.max(axis=1))
        own = _edges(lows, highs, (tops - lows).max() + lows.max(), False)
        offspring = np.zeros((len(means), own.shape[1] - 1))
        parents = np.ascontiguousarray(parents)
        _pmfs.offspring_masses(self.thinning, parents, rates, own, offspring)
        other, innovations = self._innovations(factors, False)
        below, draws = innovations.cumsum(axis=1), np.arange(len(means))
        lows = lows + other[draws, np.argmax(below > _BULK, axis=1)]
        highs = highs + other[draws, np.argmax(below > 1 - _BULK, axis=1)]
        bulk = np.quantile(lows, _MOST), np.quantile(highs, 1 - _MOST)
        edges = bin_edges(*bulk, (own[:, -1] + other[:, -1]).max() + 2)
        masses = np.zeros((len(means), len(edges) - 1))
        _pmfs.add_marginals(offspring, own, innovations, other, 1.0 * edges, masses)
        masses /= masses.sum(axis=1, keepdims=True)
        return edges, masses.mean(axis=0, keepdims=True) if pooled else masses


def _edges(lows: Array, highs: Array, top: float, aligned: bool) -> Array:
    """Return edges up to ``top`` for each draw, given where each has its bulk.

    With large counts, offspring and innovations each vary far more between draws
    than their sum does. So unless the draws must be ``aligned``, each has the same
    bins moved to its own bulk.
    """
    shifts = np.zeros(len(lows))
    if not aligned and lows.max() > 128:
        shifts = np.round(lows - lows.max())
    low = np.quantile(lows - shifts, _MOST)
    high = np.quantile(highs - shifts, 1 - _MOST)
    base = bin_edges(low, max(high, low + 1), top, 256 if top <= 256 else 128)
    base = np.append(base[base <= top], int(top) + 1)
    edges = np.maximum(base + shifts[:, None], np.arange(len(base)))
    edges[:, :2] = 0, 1
    return edges


def log_likelihood(fit: CountPosterior, data: Observations, rows: Array) -> Array:
    """Return log P(count | parents) as (draw, row); NaN where one is missing."""
    step, order = Predictive.of(fit, data, None), fit.draws["alpha"].shape[2]
    terms = np.full((len(rows), fit.n_draws), np.nan)
    for t, out in zip(rows, terms, strict=True):
        window = data.values[max(t - order, 0) : t + 1][::-1].copy()
        if t >= order and not np.isnan(window).any():
            factors, rates = step.rates(t)
            mixtures = step.draws["_mixture"]
            _pmfs.log_transitions(
                step.thinning, window[0], window[1:], rates, mixtures, factors, out
            )
    return terms.T

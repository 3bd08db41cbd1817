"""The posterior with what a panel reads from it, and the panel's forecast of it.

That forecast has a row for each step ahead: the panel's weight, and the mean and two
excesses of a negative binomial distribution. It is averaged with the series' own
forecast, quantile by quantile. Paths keep their ranks.
"""

from dataclasses import replace
from typing import Self

import numpy as np
from scipy.special import betainc, softmax

from skbayests.counts._model import Tables
from skbayests.counts.auto._posterior import AutoCountPosterior
from skbayests.distributions._count import CountMarginal, bin_edges
from skbayests.model._design import LONG_PERIOD
from skbayests.model._observations import Observations
from skbayests.sampling._numbers import ROUNDING, TINY, TOLERANCE, factor_of
from skbayests.sampling._run import FORECASTING, stream
from skbayests.sampling._types import Array, Rng

_DRAWS_FOR_MEANS = 64
_BULK, _BODY, _TAIL = 4, 7, 25  # a negative binomial's sds, and its tail in dispersions
_BULK_LEVELS = [1e-4, 0.999]  # the quantiles between which bins are finest


class PooledPosterior(AutoCountPosterior):
    """With no "panel_forecast" in its state, it forecasts the series alone."""

    @property
    def panel_weight(self) -> float | None:
        """The weight that the panel's regression has earned, if that is known."""
        weight = self.state.get("panel_weight")
        return None if weight is None else float(weight)

    def with_panel_weight(self, weight: float) -> Self:
        return replace(self, state=self.state | {"panel_weight": np.array(weight)})

    def with_panel_forecast(self, forecast: Array | None, first: int = 0) -> Self:
        """Return it with a panel forecast from a row on, or with none."""
        state = self.state | {"panel_first": np.array(first)}
        state["panel_forecast"] = np.empty((0, 4)) if forecast is None else forecast
        return replace(self, state=state)

    def known_factors(self, data: Observations) -> Array:
        """Return the factor of each row's mean from all but its level and long seasons.

        It is NaN where the series is closed, may be shut down, or has an outlier. It is
        NaN throughout if any count is censored, since the rest would be the low ones.
        """
        kept, is_open = self.opened(data)
        periods = self.periods(kept)
        logs = periods.offsets
        for name, block in self.design.blocks.items():
            effects = self.draws[name].mean(axis=(0, 1), dtype=float)
            if name == "season":
                effects *= np.atleast_1d(block.period)[block.terms[0]] < LONG_PERIOD
            logs = logs + block.columns(kept) @ effects
        closed = periods.shutdowns + periods.outliers + periods.censored.any() > 0
        rows = self.state["closed_rows"]
        closed[rows[rows < min(len(closed), kept.n_sampled)]] = True
        factors = np.full(len(is_open), np.nan)
        factors[is_open] = np.where(closed, np.nan, factor_of(logs))
        return factors

    def one_step_means(self, data: Observations) -> Array:
        """Return the mean of each count given those before it.

        The draws are weighted as if they had not seen that count.
        """
        kept, is_open = self.opened(data)
        means = np.full(len(is_open), np.nan)
        draws, rng = self.flat_draws(_DRAWS_FOR_MEANS), stream(0, FORECASTING)
        rows = np.flatnonzero(is_open)
        for row, paths in self.in_sample(draws, kept, 1, rng):
            weights = softmax(-paths.log_masses(kept.values[row])[0])
            weights = np.minimum(weights, _DRAWS_FOR_MEANS**-0.5)  # truncated
            means[rows[row]] = weights @ paths.means[0] / weights.sum()
        return means

    def marginals(
        self, data: Observations, rows: Array, rng: Rng
    ) -> list[CountMarginal]:
        marginals = super().marginals(data, rows, rng)
        for k, forecast, factor in self._panel_rows(data, rows):
            marginals[k] = blended(marginals[k], forecast, factor)
        return marginals

    def paths(self, data: Observations, rows: Array, n_paths: int, rng: Rng) -> Array:
        counts = super().paths(data, rows, n_paths, rng)
        for k, own, marginal in self._blends(data, rows, rng):
            counts[k] = at_same_ranks(counts[k], own, marginal, rng)
        return counts

    def pmfs_by_draw(self, data: Observations, rows: Array, rng: Rng) -> Tables:
        marginals = {k: marginal for k, _, marginal in self._blends(data, rows, rng)}
        for k, (edges, masses) in enumerate(super().pmfs_by_draw(data, rows, rng)):
            if marginal := marginals.get(k):
                edges, masses = marginal.edges, moved_pmfs(masses, marginal)
            yield edges, masses

    def _panel_rows(
        self, data: Observations, rows: Array
    ) -> list[tuple[int, Array, float]]:
        """Return each place where the panel has a forecast, with that and a factor."""
        if not len(self.state.get("panel_forecast", ())):
            return []
        table, steps = self.state["panel_forecast"], rows - self.state["panel_first"]
        factors = self.known_factors(data)[rows]
        places = np.flatnonzero((steps >= 0) & (steps < len(table)) & (factors > 0))
        return [(k, table[steps[k]], factors[k]) for k in places.tolist()]

    def _blends(
        self, data: Observations, rows: Array, rng: Rng
    ) -> list[tuple[int, CountMarginal, CountMarginal]]:
        """Return those places, with the series' own distribution and the average."""
        if not (forecasts := self._panel_rows(data, rows)):
            return []
        marginals = super().marginals(data, rows[[k for k, *_ in forecasts]], rng)
        pairs = zip(forecasts, marginals, strict=True)
        return [(k, own, blended(own, x, factor)) for (k, x, factor), own in pairs]


def blended(own: CountMarginal, forecast: Array, factor: float) -> CountMarginal:
    """Return the average of both distributions, at a known factor of the mean."""
    weight, mean, fixed, growing = forecast
    mean, excess = mean * factor, fixed + growing * factor
    deviation = np.sqrt(mean * (1 + excess))
    top = mean + _BODY * deviation + _TAIL * (1 + excess)
    edges = bin_edges(mean - _BULK * deviation, mean + _BULK * deviation, top)
    below = np.append(0, betainc(mean / excess, edges[1:], 1 / (1 + excess)))
    tables = (own.below_edges, own.edges), (below / below[-1], edges)
    levels = np.union1d(tables[0][0], tables[1][0])
    # Between two levels, each distribution is even over a run of counts.
    runs = np.array([_runs(levels, *table) for table in tables])
    lows, highs = (1 - weight) * runs[0] + weight * runs[1]
    low, high = lows[levels[:-1].searchsorted(_BULK_LEVELS).clip(max=len(lows) - 1)]
    edges = bin_edges(low, high, highs.max() + 1)
    # A value between two counts is shared by them, which keeps the mean.
    shares = ((edges - lows[:, None]) / (highs - lows + 1)[:, None]).clip(0, 1)
    return CountMarginal.trimmed(np.diff(levels) @ np.diff(shares), edges, ROUNDING)


def at_same_ranks(
    counts: Array, own: CountMarginal, marginal: CountMarginal, rng: Rng
) -> Array:
    """Turn draws from one distribution into draws from the other."""
    levels = np.interp(counts + rng.random(len(counts)), own.edges, own.below_edges)
    levels = levels.clip(TOLERANCE, 1 - TOLERANCE)
    return np.interp(levels, marginal.below_edges, marginal.edges) // 1


def moved_pmfs(masses: Array, marginal: CountMarginal) -> Array:
    """Return the masses of each draw on the bins of a pmf, at the same ranks."""
    below = np.pad(masses.cumsum(axis=1), ((0, 0), (1, 0)))
    overall = below.mean(axis=0)
    return np.diff([np.interp(marginal.below_edges, overall, x) for x in below])


def _runs(levels: Array, below: Array, edges: Array) -> Array:
    """Return the least and the greatest count between each level and the next."""
    bins = (below.searchsorted(levels[:-1], "right") - 1).clip(max=len(edges) - 2)
    masses, widths = np.diff(below)[bins] + TINY, np.diff(edges)[bins]
    shares = (np.array([levels[:-1], levels[1:]]) - below[bins]) / masses
    return edges[bins] + shares.clip(0, 1) * (widths - 1)

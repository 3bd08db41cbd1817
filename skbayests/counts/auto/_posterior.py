"""Forecasts: simulate each draw to the period before, then take one exact step.

Rows after the fitted span start from the states that the sampler kept. Rows inside
it start from the first count, as do all rows once a fitted value has been revised.

On the way a missing count is simulated. The counts that follow say which of a
draw's paths guessed well, so its paths are resampled among themselves: a small
particle filter, which leaves the draws their equal weights.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Self

import numpy as np
from scipy.special import exprel, logsumexp, softmax

from skbayests.counts._model import CountPosterior
from skbayests.counts.auto._ahead import closure_after, marginals_ahead
from skbayests.counts.auto._parameters import SCALARS, SHARES, STATES
from skbayests.counts.auto._paths import Paths
from skbayests.counts.auto._screen import shutdown_chances
from skbayests.counts.auto._small_counts import LARGEST_COUNT
from skbayests.counts.auto._tables import tabulate
from skbayests.distributions._count_marginal import CountMarginal
from skbayests.model._components import Effects, neutral_values
from skbayests.model._layout import Layout
from skbayests.model._observations import Observations
from skbayests.sampling._types import Array, Arrays

_LAW_SHAPE = 512, 4  # draws, and paths for each
_BAND_SHAPE = 256, 128
_BURST_EVERY = 4
_DRAWS_FOR_MEANS = 64
_FILTER_MEMORY = 20  # later counts say next to nothing about a missing one
_NOISE = 1e-18
_SHARES = frozenset(list(SCALARS.places)[slice(*SHARES)])
_ROUGH = "season", "_season_scale", "_long_season_scale", "_covariate_scale"
_LARGEST_SHARE = 1 - 2**-24


class AutoCountPosterior(CountPosterior):
    """Draws of the parameters, and of the state before the row ``state["stop"]``.

    That state carries what each draw inferred about missing counts.
    """

    def _marginals(
        self, data: Observations, rows: Array, rng: np.random.Generator
    ) -> list[CountMarginal]:
        marginals = self._small_marginals(data, rows, rng)
        lacking = [k for k, marginal in enumerate(marginals) if marginal is None]
        visits = self._visit(data, rows[lacking], *_LAW_SHAPE, rng) if lacking else []
        for k, (paths, n_each) in zip(lacking, visits, strict=True):
            edges, masses = tabulate(paths, 1, min(n_each, _BURST_EVERY))
            marginals[k] = CountMarginal.trimmed(masses[0], edges, _NOISE)
        return marginals

    def _small_marginals(
        self, data: Observations, rows: Array, rng: np.random.Generator
    ) -> list[Any]:
        """Return the forecasts that the kernel for small counts can give, or None."""
        restart, span, peak = self._restart_row(data), data.span, self._peak(data)
        past, future = np.split(rows, [rows.searchsorted(span.stop)])
        start = max(restart, span.start)
        is_small = peak <= LARGEST_COUNT + 1 and self.is_single_precision
        is_small &= "closure_rates" in self.state
        if (
            not (is_small and len(future))
            or np.isnan(data.values[start : span.stop]).any()
        ):
            return [None] * len(rows)
        (n_draws, n_each), among = _LAW_SHAPE, slice(start, rows[-1] + 1)
        paths = self.started(self.flat_draws(n_draws), restart > 0, peak)
        ahead = data.values[among], self._periods(data, among), future - start
        return [None] * len(past) + marginals_ahead(paths, *ahead, n_each, rng)

    def _pmfs(
        self, data: Observations, rows: Array, rng: np.random.Generator
    ) -> Iterator[tuple[Array, Array]]:
        for paths, n_each in self._visit(data, rows, *_BAND_SHAPE, rng):
            yield tabulate(paths, len(paths.mean) // n_each, min(n_each, _BURST_EVERY))

    def _paths(
        self, data: Observations, rows: Array, n_paths: int, rng: np.random.Generator
    ) -> Array:
        start, stop = self._restart_row(data), data.span.stop
        n_each = _LAW_SHAPE[1] if np.isnan(data.values[start:stop]).any() else 1
        paths = self.started(self.flat_draws(), start > 0, self._peak(data), n_each)
        periods = self.periods(data)
        for _ in _walk(paths, data, periods, start, stop, n_each, rng):
            pass
        paths = paths.select(np.resize(rng.permutation(self.n_draws * n_each), n_paths))
        counts, place = np.empty((len(rows), n_paths), np.int64), 0
        for row in range(stop, rows[-1] + 1):
            paths.look_ahead(*periods[row])
            drawn = paths.draw(rng)
            paths.absorb(drawn)
            if row == rows[place]:
                counts[place], place = drawn, place + 1
        return counts

    def _log_likelihood(self, data: Observations, rng: np.random.Generator) -> Array:
        n_each = 4 * _LAW_SHAPE[1] if np.isnan(data.values[data.span]).any() else 1
        paths = self.started(self.flat_draws(), False, self._peak(data), n_each)
        terms = np.full((self.n_draws, len(data.values)), np.nan)
        periods = self.periods(data)
        for row in _walk(paths, data, periods, 0, data.span.stop, n_each, rng):
            if not np.isnan(data.values[row]):
                by_path = paths.log_masses(data.values[row]).reshape(-1, n_each)
                terms[:, row] = logsumexp(by_path, axis=1) - np.log(n_each)
        return terms

    def effects(self, data: Observations, rows: Array, means: Array) -> Effects:
        """Share what the factor adds to the means by the logs of its parts."""
        blocks, layout = self.design.blocks, self.layout
        draws, season = (
            layout.unpack(layout.pack(self.flat_draws())),
            blocks.get("season"),
        )
        seasons = np.zeros((np.size(season.period) if season else 0, len(rows)))
        covariates = (data.covariates[rows] - neutral_values(data)).T
        for name, block in blocks.items():
            slopes = draws[name].mean(axis=0)[:, None]
            if name == "coef":
                covariates *= slopes
            else:
                which = block.which if name == "peak" else block.terms[0]
                np.add.at(seasons, which, block.columns(data)[rows].T * slopes)
        total = (seasons.sum(axis=0) + covariates.sum(axis=0)).clip(-30, 30)
        sizes = means * exprel(-total)
        return Effects(sizes * seasons, sizes * covariates, seasons[:0])

    @property
    def limits_covariates(self) -> bool:
        return super().limits_covariates and "lent_effects" not in self.state

    @property
    def layout(self) -> Layout:
        return SCALARS.with_vectors(**self.design.sizes)

    def started(
        self,
        pooled: Arrays,
        from_end: bool,
        peak: float,
        n_each: int = 1,
        may_close: bool = True,
    ) -> Paths:
        """Return paths for each draw, at its kept state or before the first count."""
        parameters = self.layout.pack(pooled).repeat(n_each, axis=0)
        state = STATES.pack(pooled).repeat(n_each, axis=0) if from_end else None
        n_seasonal = sum(x for name, x in self.design.sizes.items() if name != "coef")
        rates = self.state.get("closure_rates") if may_close else None
        constants = n_seasonal, float(self.state["ceiling"]), peak
        return Paths(parameters, state, *constants, rates, "_fast_weight" in self.draws)

    def periods(self, data: Observations) -> list[Any]:
        """Return for each row what `Paths.look_ahead` takes."""
        return list(zip(*self._periods(data, slice(None)), strict=True))

    def _periods(self, data: Observations, among: Any) -> tuple[Array, Array, Array]:
        shutdowns = shutdown_chances(data, self.design, self.state)
        columns, offsets = self.design.columns(data), self.offsets(data)
        return columns[among], offsets[among], shutdowns[among]

    def with_closure(self, data: Observations, rng: np.random.Generator) -> Self:
        """Add draws of the chance that it is closed in the period after its last."""
        closed, spell = np.zeros((2, self.n_draws))
        rows = np.flatnonzero(data.values == 0)
        if len(rows := rows[rows >= self.state["stop"]]):
            paths = self.started(self.flat_draws(), True, self._peak(data))
            zeros = data.values[rows], self._periods(data, rows)
            closed, spell = closure_after(paths, *zeros, rng)
        _, hazard, a, b = self.state["closure_rates"]
        closing = rng.beta(1, 1 / hazard - 1, len(closed))
        chances = closing + closed * (rng.beta(b + spell - a, a) - closing)
        chances = chances.reshape(self.draws["base_rate"].shape)
        return replace(self, draws=self.draws | {"closed_probability": chances})

    @property
    def is_single_precision(self) -> bool:
        """False for a fit saved before format 4, which keeps its forecasts' noise."""
        return self.draws["persistence"].dtype == np.float32

    def narrowed(self) -> Self:
        """Return it with the draws in the least precision that no forecast shows."""
        # The units of X may need the whole range. Weighted draws are never precise.
        kinds: dict[str, Any] = {"coef": float, "_diverging": bool}
        kinds |= dict.fromkeys(_ROUGH if "pareto_k" in self.state else (), np.float16)
        draws = {
            k: x.astype(kinds.get(k, np.float32), "C") for k, x in self.draws.items()
        }
        for name, values in draws.items():
            if name.lstrip("_") in _SHARES:
                np.minimum(values, _LARGEST_SHARE, out=values)
        return replace(self, draws=draws)

    def _left_out_means(self, data: Observations, rng: np.random.Generator) -> Array:
        """Return one-step means, with each draw weighted as if it lacked that count."""
        paths = self.started(self.flat_draws(_DRAWS_FOR_MEANS), False, self._peak(data))
        means, periods = np.full(len(data.values), np.nan), self.periods(data)
        for row in _walk(paths, data, periods, 0, data.span.stop, 1, rng):
            if not np.isnan(data.values[row]):
                weights = softmax(-paths.log_masses(data.values[row]))
                weights = np.minimum(weights, _DRAWS_FOR_MEANS**-0.5)  # truncated
                own = paths.mean * (1 - paths.zero_chance)
                means[row] = weights @ own / weights.sum()
        return means

    def _peak(self, data: Observations) -> float:
        least = self.state.get("lent_peak", self.state["ceiling"] / 2)
        return np.nanmax(data.values, initial=float(least))

    def _restart_row(self, data: Observations) -> int:
        """Return the row before which the kept states stand, or 0 if they are stale."""
        return int(self.state["stop"]) if data.n_sampled > 0 else 0

    def _visit(
        self,
        data: Observations,
        rows: Array,
        n_draws: int,
        n_each: int,
        rng: np.random.Generator,
    ) -> Iterator[tuple[Paths, int]]:
        """Yield at each row the paths that look ahead to it, and how many a draw."""
        restart, pooled = self._restart_row(data), self.flat_draws(n_draws)
        periods, n_pooled = self.periods(data), len(pooled["base_rate"])
        first = data.span.start
        # With a stream for each leg, a row's pmf does not depend on the rows asked for.
        legs = np.split(rows, [rows.searchsorted(restart)])
        for start, wanted, stream in zip((0, restart), legs, rng.spawn(2), strict=True):
            if len(wanted) == 0:
                continue
            begin, stop = max(start, first), int(wanted[-1]) + 1
            # A draw's paths are alike up to the first missing count, so one serves.
            gaps = np.flatnonzero(np.isnan(data.values[begin : stop - 1]))
            fork = begin + int(gaps[0]) if len(gaps) else stop
            paths = self.started(pooled, start > 0, self._peak(data))
            asked = set(wanted.tolist())
            for row in _walk(paths, data, periods, start, fork, 1, stream):
                if row in asked:
                    yield paths, 1
            if fork in asked:
                paths.look_ahead(*periods[fork])
                yield paths, 1
            paths = paths.select(np.repeat(np.arange(n_pooled), n_each))
            for row in _walk(paths, data, periods, fork, stop, n_each, stream):
                if row in asked and row > fork:
                    yield paths, n_each


def _walk(
    paths: Paths,
    data: Observations,
    periods: list[Any],
    start: int,
    stop: int,
    n_each: int,
    rng: np.random.Generator,
) -> Iterator[int]:
    """Move the paths over the rows, and yield each while they look ahead to it."""
    first, since_gap = data.span.start, _FILTER_MEMORY
    for row in range(start, stop):
        paths.look_ahead(*periods[row])
        yield row
        count = data.values[row]
        if row < first:  # the model starts at the first observed count
            continue
        if np.isnan(count):
            paths.absorb(paths.draw(rng))
            since_gap = 0
            continue
        paths.absorb(count)
        since_gap += 1
        if since_gap <= _FILTER_MEMORY:
            paths.resample(paths.log_masses(count).reshape(-1, n_each), rng)

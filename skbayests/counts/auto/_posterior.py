"""Forecasts: simulate each draw to the period before, then take one exact step.

Rows after the fitted span start from the states that the sampler kept. Rows inside
it start from the first count, as do all rows once a fitted value has been revised.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Self

import numpy as np
from scipy.special import exprel, logsumexp

from skbayests.counts._model import CountPosterior, Tables
from skbayests.counts._pilot import completed
from skbayests.counts.auto import _parameters as at
from skbayests.counts.auto._anomalies import anomalies
from skbayests.counts.auto._observation import burst_excess
from skbayests.counts.auto._outliers import outlier_chances
from skbayests.counts.auto._paths import Constants, Paths, Periods
from skbayests.counts.auto._report import STATES
from skbayests.counts.auto._screen import ClosureRates, shutdown_chances, shutdowns
from skbayests.counts.auto._tables import BURST_EVERY, tabulate
from skbayests.counts.auto._trend import Clock
from skbayests.distributions._count import CountMarginal
from skbayests.model._design import Peaks
from skbayests.model._interface import N_HINDCASTS, Effects, neutral_values
from skbayests.model._known import KnownEffects
from skbayests.model._layout import Layout
from skbayests.model._observations import Observations
from skbayests.sampling._numbers import LARGEST_LOG_EFFECT, NEGLIGIBLE_MASS
from skbayests.sampling._types import Array, Arrays, Labels, Rng

_MARGINAL_DRAWS, _MARGINAL_PATHS = 512, 2048  # the most draws, and the paths of all
_BAND_DRAWS, _BAND_PATHS = 256, 128  # and the paths of each, whose own pmf must show
_PARTICLES = 16  # for each draw, to sum over missing counts
_SHARES = frozenset(list(at.SCALARS.places)[slice(*at.SHARES)])
_ROUGH = "season", "_season_scale", "_long_season_scale", "_covariate_scale"
_LARGEST_SHARE = 1 - 2**-24  # the last number below 1 in single precision


class AutoCountPosterior(CountPosterior):
    """Draws of the parameters, and of the state before the row ``state["stop"]``.

    That state carries what each draw inferred about missing counts.
    """

    def _marginals(
        self, data: Observations, rows: Array, rng: Rng
    ) -> list[CountMarginal]:
        n_draws = min(self.n_draws, _MARGINAL_DRAWS)
        n_each = _MARGINAL_PATHS // n_draws // BURST_EVERY * BURST_EVERY
        visits = self._visit(data, rows, n_draws, n_each, rng)
        tables = (tabulate(paths, is_by_draw=False) for paths in visits)
        return [CountMarginal.trimmed(y[0], x, NEGLIGIBLE_MASS) for x, y in tables]

    def _pmfs(self, data: Observations, rows: Array, rng: Rng) -> Tables:
        visits = self._visit(data, rows, _BAND_DRAWS, _BAND_PATHS, rng)
        return (tabulate(paths, is_by_draw=True) for paths in visits)

    def _paths(self, data: Observations, rows: Array, n_paths: int, rng: Rng) -> Array:
        start, stop = self._restart_row(data), data.span.stop
        periods = self.periods(data)
        paths = self.started(self.flat_draws(), data, start > 0)
        for _ in paths.walk(data.values, periods, range(start, stop), _PARTICLES, rng):
            pass
        picks = rng.permutation(paths.n_each * paths.n_draws)
        paths = paths.select(np.resize(picks, n_paths))
        counts, place = np.empty((len(rows), n_paths), np.int64), 0
        for row in range(stop, rows[-1] + 1):
            paths.look_ahead(*periods.ahead(row))
            paths.absorb(drawn := paths.draw(rng))
            if row == rows[place]:
                counts[place], place = drawn[0], place + 1
        return counts

    def _log_likelihood(self, data: Observations, rng: Rng) -> Array:
        terms = np.full((self.n_draws, len(data.values)), np.nan)
        for row, paths in self.in_sample(self.flat_draws(), data, _PARTICLES, rng):
            by_path = paths.log_masses(data.values[row])
            terms[:, row] = logsumexp(by_path, axis=0) - np.log(paths.n_each)
        terms[:, outlier_chances(data, self.design) > 0] = np.nan
        return terms

    def hindcasts(self, data: Observations, rows: Array, rng: Rng) -> Array:
        """Return draws of (origin, step) rows, from the counts before each line.

        Every row must have an exposure. Past the end the draws are NaN.
        """
        data, picks = self.opened(data)[0], np.arange(2 * N_HINDCASTS)
        paths = self.started(self.flat_draws(len(picks)), data, False)
        periods, draws = self.periods(data), np.full((*rows.shape, len(picks)), np.nan)
        walk = paths.walk(data.values, periods, range(len(data.values)), 1, rng)
        for line, own in zip(draws, rows, strict=True):
            while next(walk) < own[0]:
                pass
            ahead = paths.select(picks % paths.n_draws)
            for k, row in enumerate(own[own < len(data.values)].tolist()):
                ahead.look_ahead(*periods.ahead(row))
                line[k] = ahead.draw(rng)[0]
                ahead.absorb(line[k])
        # Pairs of neighbours have less noise than as many single draws.
        return np.sort(draws).reshape(*rows.shape, N_HINDCASTS, 2).mean(axis=3)

    def peaks(self) -> Peaks | None:
        own, shut = super().peaks(), shutdowns(self.design, self.state)
        return own.joined(shut) if own and shut else own or shut

    def doubts(self, data: Observations, labels: Labels, first: int) -> dict[str, str]:
        kept, is_open = self.opened(data)
        rows = np.flatnonzero(is_open)[outlier_chances(kept, self.design) > 0]
        if not len(rows) or (row := int(rows[-1])) < first:
            return {}
        return {
            "outlier": f"The count {data.values[row]:,.0f} at {labels[row]} is far "
            "above all around it, so it is taken for an error unless later counts bear "
            "it out. If it is one, correct it or set it to NaN. If it is an event that "
            "may recur, mark it in a column of X."
        }

    def anomalies(self, data: Observations, rng: Rng) -> tuple[Array, Array]:
        (kept, is_open), found = self.opened(data), np.zeros((2, len(data.values)))
        found[:, is_open] = anomalies(self, kept, rng)
        return found[0], found[1]

    def effects(self, data: Observations, rows: Array, means: Array) -> Effects:
        """Share what the factor adds to the means by the logs of its parts."""
        blocks, layout = self.design.blocks, self.layout
        draws = layout.unpack(layout.pack(self.flat_draws()))
        season = blocks.get("season")
        seasons = np.zeros((np.size(season.period) if season else 0, len(rows)))
        covariates = (data.covariates[rows] - neutral_values(data)).T
        for name, block in blocks.items():
            slopes = draws[name].mean(axis=0)[:, None]
            if name == "coef":
                covariates *= slopes * block.is_known[:, None]
            else:
                which = block.which if name == "peak" else block.terms[0]
                np.add.at(seasons, which, block.columns(data)[rows].T * slopes)
        terms = self.holiday_terms(data)
        holidays = (terms.means + terms.sds**2 / 2)[None, rows][: bool(data.holidays)]
        total = sum(x.sum(axis=0) for x in (seasons, covariates, holidays))
        sizes = means * exprel(-np.clip(total, -LARGEST_LOG_EFFECT, LARGEST_LOG_EFFECT))
        return Effects(
            sizes * seasons, sizes * covariates, sizes * holidays, seasons[:0]
        )

    def known_effects(self, data: Observations) -> KnownEffects:
        known = super().known_effects(data)
        is_open = 1 - shutdown_chances(data, self.design, self.state)
        return known._replace(exposure=known.exposure * is_open)

    def known_values(self, data: Observations) -> KnownEffects:
        """Complete censored counts, and keep the zeros of a closure that goes on."""
        (kept, is_open), season = self.opened(data), self.design.blocks.get("season")
        values = completed(kept, season and season.period).values.copy()
        closed = self.state["closed_rows"]
        is_odd = outlier_chances(kept, self.design) > 0
        is_odd[closed[closed < min(len(values), kept.n_sampled)]] = True
        n_before_zeros = np.flatnonzero(values > 0).max(initial=-1) + 1
        chance = np.mean(self.draws.get("closed_probability", 0.0))
        if is_closed := bool(chance > 0.5 and (values[n_before_zeros:] == 0).any()):
            is_odd[n_before_zeros:] = False
        every = data.values.copy()
        every[is_open] = np.where(is_odd, np.nan, values)
        return self.known_effects(data)._replace(values=every, is_closed=is_closed)

    @property
    def layout(self) -> Layout:
        return at.SCALARS.with_vectors(**self.design.sizes)

    def started(
        self, draws: Arrays, data: Observations, from_end: bool, may_close: bool = True
    ) -> Paths:
        """Return paths for flat draws, at their kept states or before any count."""
        rates = self.state["closure_rates"].tolist() if may_close else ()
        largest = np.nanmax(data.values, initial=float(self.state["largest_count"]))
        constants = Constants(
            sum(size for name, size in self.design.sizes.items() if name != "coef"),
            float(self.state["ceiling"]),
            float(largest),
            self.ages(data)[0],
            ClosureRates(*rates),
            float(self.state["weighting"]),
            float(self.state["least_weight"]),
            float(self.state["mean_cap"] * (largest + 1)),
        )
        states = STATES.pack(draws) if from_end else None
        parameters = self.layout.pack(draws)
        normals = self.holiday_terms(data).normals(len(parameters))
        parameters = np.hstack([parameters, normals])
        ends = Clock(*self.state["clock"]).endings(data, parameters[:, at.DRIFT])
        return Paths(parameters, states, constants, ends)

    def periods(self, data: Observations) -> Periods:
        shutdowns = shutdown_chances(data, self.design, self.state)
        columns = np.hstack(
            [self.design.columns(data), self.holiday_terms(data).doubts]
        )
        known = columns, self.offsets(data), self.ages(data), shutdowns
        return Periods(
            *known,
            self.design.uneven_variances(data),
            outlier_chances(data, self.design),
            data.is_censored,
        )

    def ages(self, data: Observations) -> Array:
        return Clock(*self.state["clock"]).ages(data)

    def in_sample(
        self, draws: Arrays, data: Observations, n_each: int, rng: Rng
    ) -> Iterator[tuple[int, Paths]]:
        """Yield each row with an exact count, with paths that look ahead to it."""
        paths, rows = self.started(draws, data, False), range(data.span.stop)
        periods = self.periods(data)
        for row in paths.walk(data.values, periods, rows, n_each, rng):
            if not (np.isnan(data.values[row]) or periods.censored[row]):
                yield row, paths

    def with_closure(self, data: Observations, rng: Rng) -> Self:
        """Add draws of the chance that it is closed in the period after its last."""
        closed, spell = np.zeros((2, self.n_draws))
        rows = np.flatnonzero(data.values == 0)
        if len(rows := rows[rows >= self.state["stop"]]):
            paths = self.started(self.flat_draws(), data, True)
            for period in map(self.periods(data).ahead, rows.tolist()):
                paths.look_ahead(*period)
                paths.absorb(0.0)
            closed, spell = paths.closure[:, 0]
        rates = ClosureRates(*self.state["closure_rates"])
        closing = rng.beta(1, 1 / rates.past_hazard - 1, len(closed))
        staying = rng.beta(rates.length + spell - rates.spells, rates.spells)
        chances = closing + closed * (staying - closing)
        chances = chances.reshape(self.draws["base_rate"].shape)
        return replace(self, draws=self.draws | {"closed_probability": chances})

    def narrowed(self) -> Self:
        """Return it with the draws in the least precision that no forecast shows."""
        # The units of X may need the whole range. Weighted draws are never precise.
        kinds: dict[str, type] = {"coef": float, "_diverging": bool}
        kinds |= dict.fromkeys(_ROUGH if "pareto_k" in self.state else (), np.float16)
        draws = {k: _narrow(x, kinds.get(k, np.float32)) for k, x in self.draws.items()}
        for name, values in draws.items():
            if name.lstrip("_") in _SHARES:
                np.minimum(values, _LARGEST_SHARE, out=values)
        return replace(self, draws=draws)

    def _restart_row(self, data: Observations) -> int:
        """Return the row before which the kept states stand, or 0 if they are stale."""
        return int(self.state["stop"]) if data.n_sampled > 0 else 0

    def _visit(
        self, data: Observations, rows: Array, n_draws: int, n_each: int, rng: Rng
    ) -> Iterator[Paths]:
        """Yield for each row the paths that look ahead to it."""
        restart, draws = self._restart_row(data), self.flat_draws(n_draws)
        # Neighbouring lanes should have pmfs of about the same length.
        widths = draws["_burst_width"] * burst_excess(draws["_linear_dispersion"])
        order, periods = widths.argsort(), self.periods(data)
        draws = {name: values.take(order, axis=0) for name, values in draws.items()}
        # With a stream for each leg, a row's pmf does not depend on the rows asked for.
        legs = np.split(rows, [rows.searchsorted(restart)])
        for start, leg, stream in zip((0, restart), legs, rng.spawn(2), strict=True):
            if wanted := leg.tolist():
                paths = self.started(draws, data, start > 0)
                every = range(start, wanted[-1] + 1)
                walk = paths.walk(data.values, periods, every, n_each, stream)
                for row in wanted:
                    while next(walk) < row:
                        pass
                    yield paths


def _narrow(values: Array, kind: type) -> Array:
    if kind is not bool:
        values = values.clip(-(largest := float(np.finfo(kind).max)), largest)
    return values.astype(kind, "C")

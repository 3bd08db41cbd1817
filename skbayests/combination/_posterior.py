"""The forecasts of several fitted models, averaged in the units of the series."""

from collections.abc import Iterator, Sequence
from copy import deepcopy
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from skbayests.base._timings import Timings
from skbayests.combination._view import COUNTS, SMOOTHER, TRENDLESS, View
from skbayests.counts.auto.pooling._posterior import PooledPosterior
from skbayests.distributions._average import (
    Part,
    at_levels,
    averaged_counts,
    averaged_values,
    levels_of,
)
from skbayests.distributions._curve import Map
from skbayests.distributions._derived import (
    mapped,
    marginal_of_paths,
    mixed,
    smooth_marginals,
)
from skbayests.ets._posterior import SmootherPosterior
from skbayests.inputs._extrapolation import judge_unseen_values
from skbayests.inputs._notices import collecting
from skbayests.model._interface import Effects, Marginal, Posterior, flattened, grouped
from skbayests.model._known import KnownEffects
from skbayests.model._observations import Observations
from skbayests.sampling._run import FORECASTING, stream
from skbayests.sampling._types import Array, Arrays, Labels, Parts, Rng

Fit = PooledPosterior | SmootherPosterior
_CLASSES: dict[str, type[Fit]] = {COUNTS: PooledPosterior, SMOOTHER: SmootherPosterior}
_LEAST_PATHS = 500  # of a model, among which each of its paths is ranked
_TOTAL_PATHS = 4000  # for the marginals of a running total


@dataclass(frozen=True)
class Combination(Posterior):
    """The ``fits`` of some models to a ``view`` of a series, and their ``weights``.

    The smoother without its trend has a weight, and no fit of its own. The draws, the
    state and the design are those of the `leader`.
    """

    view: View
    fits: dict[str, Fit]
    weights: dict[str, float]

    needs_every_row = is_discrete = True

    @classmethod
    def of(cls, view: View, fits: dict[str, Fit], weights: dict[str, float]) -> Self:
        first = fits[max(shares := by_fit(weights), key=shares.__getitem__)]
        fits = {name: fits[name] for name in shares}
        return cls(first.draws, first.state, first.design, view, fits, weights)

    @property
    def leader(self) -> str:
        """The name of the fit with the most weight."""
        return max(shares := by_fit(self.weights), key=shares.__getitem__)

    @property
    def is_plain(self) -> bool:
        """Whether the count model's forecasts need no change but a running sum."""
        return list(self.weights) == [COUNTS] and self._counts_as_given

    @cached_property
    def models(self) -> dict[str, Fit]:
        """The posterior behind each weight."""
        models = dict(self.fits)
        if isinstance(smoother := models.get(SMOOTHER), SmootherPosterior):
            models[TRENDLESS] = smoother.without_trend()
        return {name: models[name] for name in self.weights}

    def marginals(self, data: Observations, rows: Array, rng: Rng) -> list[Marginal]:
        if not self.view.is_total:
            return self._averages(data, rows, rng)
        lasts, results = _last_seen(data.values)[rows], {}
        is_next = (lasts == rows - 1) | (lasts < 0)
        if len(own := rows[is_next]):
            for row, step in zip(own, self._averages(data, own, rng), strict=True):
                base = self._base(data, row, step.ppf(0.5))
                results[row] = mapped(step, Map(1.0, base), False)
        for last in np.unique(lasts[~is_next]).tolist():
            own = rows[~is_next & (lasts == last)]
            noise, base = stream(0, FORECASTING, last), self._base(data, own[0])
            sums = self._sums(_until(data, last), own, _TOTAL_PATHS, noise)
            for row, x in zip(own, sums, strict=True):
                if self.view.is_whole:
                    found = mapped(
                        marginal_of_paths(x, True, False), Map(1, base), False
                    )
                else:
                    found = smooth_marginals(base + x[None], base)[0]
                results[row] = found
        return [results[row] for row in rows]

    def paths(self, data: Observations, rows: Array, n_paths: int, rng: Rng) -> Array:
        if self.view.is_total:
            paths = self._base(data, rows[0]) + self._sums(data, rows, n_paths, rng)
        else:
            paths = self._draws(data, rows, n_paths, rng)
        return paths.astype(np.int64) if self.view.is_whole else paths

    def log_likelihood(self, data: Observations, rng: Rng) -> Array:
        """Return that of the count model on its own. An average has none."""
        if not self.is_plain:
            return np.full((self.n_draws, len(data.values)), np.nan)
        return self.fits[COUNTS].log_likelihood(self.view.for_model(COUNTS, data), rng)

    def effects(self, data: Observations, rows: Array, means: Array) -> Effects:
        """Average the models'. In a running total, they add up from its last value."""
        firsts = _last_seen(data.values)[rows] + 1 if self.view.is_total else rows
        every = np.arange(firsts[0], rows[-1] + 1) if self.view.is_total else rows
        season = self.design.blocks.get("season")
        sizes = np.size(season.period) if season else 0, data.covariates.shape[1]
        sizes += bool(data.holidays), SMOOTHER in self.fits  # type: ignore[assignment]
        totals = [np.zeros((int(size), len(every))) for size in sizes]
        for name, model, own in self._requests(data, every):
            marginals = model.marginals(own, every, stream(0, FORECASTING))
            found = model.effects(own, every, np.array([x.mean() for x in marginals]))
            for total, effect in zip(totals, found, strict=True):
                share = self.weights[name] * self.view.unit_for(name)
                total[: len(effect)] += share * effect
        if self.view.is_total:
            is_added = (firsts <= every[:, None]) & (every[:, None] <= rows)
            totals = [x @ is_added for x in totals]
        return Effects(*totals)

    def anomalies(self, data: Observations, rng: Rng) -> tuple[Array, Array]:
        expected, chances = np.zeros((2, len(data.values)))
        for name, weight in by_fit(self.weights).items():
            found = self.fits[name].anomalies(self.view.for_model(name, data), rng)
            expected += weight * self.view.unit_for(name) * found[0]
            chances += weight * np.nan_to_num(found[1])
        if not self.view.is_total:
            return expected, chances
        # A gap lies on the way from one value to the next, by the expected increments.
        clock = np.cumsum(expected + np.finfo(float).eps * (1 + expected.sum()))
        seen = ~np.isnan(data.values)
        filled = np.interp(clock, clock[seen], data.values[seen])
        filled += clock - clock.clip(clock[seen][0], clock[seen][-1])
        ordinary = np.append(filled[0], filled[:-1] + expected[1:])
        return np.where(seen, ordinary, filled).clip(0), chances

    def peaks(self) -> None:
        """Return none, since each model allows for the timing of its own."""

    def known_effects(self, data: Observations) -> KnownEffects:
        own = self.view.for_model(self.leader, data)
        return self._in_units(self.fits[self.leader].known_effects(own), data)

    def known_values(self, data: Observations) -> KnownEffects:
        own = self.view.for_model(self.leader, data)
        return self._in_units(self.fits[self.leader].known_values(own), data)

    def doubts(self, data: Observations, labels: Labels, first: int) -> dict[str, str]:
        """Return the count model's, if it leads and they speak of the user's values."""
        if self.leader != COUNTS or self.view.is_total or not self._counts_as_given:
            return {}
        return self.fits[COUNTS].doubts(
            self.view.for_model(COUNTS, data), labels, first
        )

    def to_arrays(self) -> Arrays:
        groups: Parts = {name: fit.to_arrays() for name, fit in self.fits.items()}
        groups |= {"view": asdict(self.view), "weights": self.weights}
        return flattened(groups)

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> Self:
        groups = grouped(arrays)
        view, weights = (
            {name: x.item() for name, x in groups.pop(group).items()}
            for group in ("view", "weights")
        )
        fits = {name: _CLASSES[name].from_arrays(x) for name, x in groups.items()}
        return cls.of(View(**view), fits, weights)

    @property
    def _counts_as_given(self) -> bool:
        return self.view.is_whole and self.view.unit == 1

    def _requests(
        self, data: Observations, rows: Array
    ) -> Iterator[tuple[str, Fit, Observations]]:
        """Yield each model with its series, and X within that model's own limits."""
        names: list = list(range(data.covariates.shape[1]))
        for name, model in self.models.items():
            own = self.view.for_model(name, data)
            if names:
                with collecting():  # the leader has given the warnings
                    own = judge_unseen_values(own, rows, names, model)
            yield name, model, own

    def _averages(self, data: Observations, rows: Array, rng: Rng) -> list[Marginal]:
        """Return the marginals of the values, or of a running total's increments."""
        found = [
            _marginals(model, own, rows, rng)
            for _, model, own in self._requests(data, rows)
        ]
        if self.is_plain:
            return list(found[0])
        weights, units = self.weights.values(), [*map(self.view.unit_for, self.weights)]
        by_row = (list(map(Part, x, weights, units)) for x in zip(*found, strict=True))
        if self.view.is_whole:
            return list(map(averaged_counts, by_row))
        floor = -np.inf if self.view.is_signed else 0.0
        has_zeros = bool((self.view.for_model(COUNTS, data).values == 0).any())
        return [averaged_values(parts, floor, has_zeros) for parts in by_row]

    def _draws(self, data: Observations, rows: Array, n_paths: int, rng: Rng) -> Array:
        """Return paths that each keep their ranks among those of one of the models."""
        timings = [Timings.of(x, own, rows) for _, x, own in self._requests(data, rows)]
        if self.is_plain:
            return timings[0].paths(n_paths, rng)
        sizes, parts = rng.multinomial(n_paths, list(self.weights.values())), []
        order, streams = rng.permutation(n_paths), rng.spawn(2 * len(sizes))
        for k in np.flatnonzero(sizes):
            paths = timings[k].paths(max(sizes[k], _LEAST_PATHS), streams[2 * k])
            parts.append([levels_of(x, streams[2 * k + 1])[: sizes[k]] for x in paths])
        averages = self._averages(data, rows, stream(0, FORECASTING))
        return np.array(list(map(at_levels, averages, np.hstack(parts)[:, order])))

    def _sums(self, data: Observations, rows: Array, n_paths: int, rng: Rng) -> Array:
        """Return paths of what a running total gains after its last value."""
        every = np.arange(data.span.stop, rows[-1] + 1)
        return self._draws(data, every, n_paths, rng).cumsum(axis=0)[rows - every[0]]

    def _base(self, data: Observations, row: int, step: float = 0.0) -> float:
        """Return a running total before a row. Its first value is one ``step`` on."""
        before = data.values[:row][~np.isnan(data.values[:row])]
        base = before[-1] if len(before) else data.values[data.span.start] - step
        return max(float(base.round() if self.view.is_whole else base), 0.0)

    def _in_units(self, known: KnownEffects, data: Observations) -> KnownEffects:
        if self.view.is_total:  # the effects are on its increments
            return KnownEffects.none(data.values)._replace(covariates=known.covariates)
        seen = self.view.for_model(self.leader, data).values
        values = known.values * self.view.unit_for(self.leader)
        return known._replace(
            values=np.where(known.values == seen, data.values, values)
        )


def by_fit(weights: dict[str, float]) -> dict[str, float]:
    """Return the weight that each fit has, with its trend or without."""
    shares: dict[str, float] = {}
    for name, weight in weights.items():
        own = SMOOTHER if name == TRENDLESS else name
        shares[own] = shares.get(own, 0.0) + weight
    return shares


def _marginals(
    model: Posterior, data: Observations, rows: Array, rng: Rng
) -> Sequence[Marginal]:
    def forecast(data: Observations, rows: Array) -> Sequence[Marginal]:
        return model.marginals(data, rows, deepcopy(rng))

    return list(Timings.of(model, data, rows).by_row(forecast, mixed))


def _last_seen(values: Array) -> Array:
    """Return the last row with a value before each row, or −1."""
    rows = np.where(np.isnan(values), -1, np.arange(len(values)))
    return np.append(-1, np.maximum.accumulate(rows)[:-1])


def _until(data: Observations, last: int) -> Observations:
    if data.span.stop == last + 1:
        return data
    values = np.where(np.arange(len(data.values)) > last, np.nan, data.values)
    return replace(data, values=values, n_sampled=0)

"""Forecasts of the AR and MA models, on the scale that was modelled.

Given a draw, and the scales of its heavy-tailed shocks, a forecast is normal. So
the predictive distribution is a mixture of normals, with a component for each draw.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from skbayests.linear import _filter
from skbayests.linear._filter import OUTLIER_DF
from skbayests.model._design import Design
from skbayests.model._hindsight import LinearSystem, corrections
from skbayests.model._interface import Posterior
from skbayests.model._observations import Observations
from skbayests.sampling._numbers import TOLERANCE
from skbayests.sampling._pacf import to_partials
from skbayests.sampling._types import Array, Arrays, Rng

_MOST_COMPONENTS = 1000
_N_TAIL_COMPONENTS, _LEAD_IN = 100, 100
_FAR_TAIL = 0.02  # the share of a scale's distribution that those cover
_FORGOTTEN, _LEAST_RADIUS = 1e-12, 0.1  # a weight that no forecast shows; a safe root


@dataclass(frozen=True)
class Predictive:
    """The draws of one fit, ready to filter a series.

    ``widest_shock`` caps the sd of one heavy-tailed shock. On a log scale, the
    forecast would otherwise have no mean. ``volatility`` multiplies the sds of
    forecasts beyond the last value.
    """

    draws: Arrays
    state: Arrays
    design: Design
    widest_shock: float = np.inf
    volatility: float = 1.0

    @classmethod
    def of(cls, fit: Posterior, most: int | None = _MOST_COMPONENTS) -> "Predictive":
        draws = fit.flat_draws(most)
        size = len(draws["sigma"])
        defaults = {
            "ar": np.empty((size, 0)),
            "ma": np.empty((size, 0)),
            "intercept": np.zeros(size),
            "nu": np.full(size, np.inf),
            "outlier_rate": np.zeros(size),
            "d": np.full(size, fit.state["differences"][0]),
        }
        widest = max(2.0, 3 * np.median(draws["sigma"])) if fit.state["log"] else np.inf
        return cls(defaults | draws, fit.state, fit.design, widest)

    def mixtures(
        self, data: Observations, rows: Array, rng: Rng
    ) -> tuple[Array, Array, Array]:
        """Return the means and sds as (row, component), and the weights."""
        inside, outside, shuffler = self._streams(rng, 3)
        n_inside = np.searchsorted(rows, data.span.stop)
        legs = (rows[:n_inside], inside, True), (rows[n_inside:], outside, False)
        parts = [self._run(data, *leg)[0] for leg in legs if len(leg[0])]
        means, carried, own, _ = np.concatenate(parts, 1) if parts[1:] else parts[0]
        carried[n_inside:] *= self.volatility**2
        own[n_inside:] *= self.volatility**2
        if self._is_normal:
            size = means.shape[1]
            return means.copy(), np.sqrt(carried + own), np.full(size, 1 / size)
        picks, scales, extra, weights = self._last_shocks(shuffler)
        shocks = own[:, picks] * scales + extra
        shocks = np.minimum(shocks, np.maximum(own[:, picks], self.widest_shock**2))
        return means[:, picks], np.sqrt(carried[:, picks] + shocks), weights

    def log_likelihood(self, data: Observations, rng: Rng) -> Array:
        """Return each value's log density given the earlier ones, as (draw, row)."""
        terms = self._run(data, np.arange(len(data.values)), rng, True)[0][3].T
        terms[:, : data.span.start + self.state["differences"][-1]] = np.nan
        return terms

    def paths(self, data: Observations, rows: Array, n_paths: int, rng: Rng) -> Array:
        """Return joint draws of future rows, as (row, path)."""
        ends = self._run(data, rows[:0], rng, False)[1]
        picks = np.resize(rng.permutation(len(ends)), n_paths)
        draws = {name: values[picks] for name, values in self.draws.items()}
        variances, axes = np.linalg.eigh(ends[:, :-2])
        roots = axes * self.volatility * np.sqrt(np.maximum(variances, 0))[:, None]
        state, weights = ends[picks, -2].T.copy(), ends[picks, -1].T
        for column in np.moveaxis(roots, 2, 0):
            state += column[picks].T * rng.standard_normal(n_paths)
        n_levels = len(state) - draws["ma"].shape[1]
        constant = draws["intercept"] * (1 - draws["ar"].sum(axis=1))
        paths = self.design.columns(data)[rows] @ self.design.coefficients(draws).T
        slots = {row: slot for slot, row in enumerate(rows)}
        for t in range(data.span.stop, rows[-1] + 1):
            scales = self._shock_scales(draws, (n_paths,), rng) * self.volatility**2
            shocks = draws["sigma"] * np.sqrt(scales) * rng.standard_normal(n_paths)
            value = constant + (weights * state).sum(axis=0) + shocks
            state = np.roll(state, 1, axis=0)
            state[0], state[n_levels : n_levels + 1] = value, shocks
            if t in slots:
                paths[slots[t]] += value + self._outliers(draws["outlier_rate"], rng)
        return paths

    def outlier_chances(self, data: Observations, rows: Array, rng: Rng) -> Array:
        """Return those of some observed rows, given only the values before each."""
        means, carried, own, densities = self._run(data, rows, rng, True)[0]
        sds = np.sqrt(carried + own)
        usual = stats.t.logpdf(data.values[rows, None], self.draws["nu"], means, sds)
        usual += np.log1p(-self.draws["outlier_rate"])
        return 1 - np.exp(usual - densities).mean(axis=1).clip(max=1)

    def interpolated(self, data: Observations, rng: Rng) -> Array:
        """Return each row's mean given all others, for an AR with no outlier left."""
        draws = self.draws | {"nu": np.full(len(self.draws["nu"]), np.inf)}
        state = {k: x for k, x in self.state.items() if k != "outlier_scale"}
        normal = Predictive(draws, state, self.design)
        moments, ends = normal._run(data, np.arange(len(data.values)), rng, True)
        means, size = moments[0].T, ends.shape[2]
        companions = np.tile(np.eye(size, k=-1), (len(means), 1, 1))
        for matrix, ar, d in zip(companions, draws["ar"], draws["d"], strict=True):
            _filter.level_weights(ar, len(ar), d, matrix[0])
        # The process starts long before the first row.
        lead_in = np.full((len(means), _LEAD_IN), np.nan)
        errors = np.hstack([lead_in, data.values - means])
        ones = np.ones(errors.shape)
        loadings = np.tile(np.eye(size)[0], (errors.shape[1], 1))
        system = LinearSystem(loadings, lambda _: companions, 0, ones, 0 * companions)
        return (means + corrections(system, errors, ones)[:, _LEAD_IN:]).mean(axis=0)

    @property
    def _is_normal(self) -> bool:
        """Whether it has no heavy tails, and so its mixtures need no random numbers."""
        return self.draws["nu"][0] == np.inf and "outlier_scale" not in self.state

    def _streams(self, rng: Rng, n: int) -> list[Rng]:
        return [rng] * n if self._is_normal else rng.spawn(n)

    def _outliers(self, rates: Array, rng: Rng) -> Array | float:
        if "outlier_scale" not in self.state:
            return 0.0
        precisions = rng.chisquare(OUTLIER_DF, len(rates)) / OUTLIER_DF
        sds = self.state["outlier_scale"] / np.sqrt(precisions)
        sizes = rng.normal(0, np.minimum(sds, self.widest_shock))
        return sizes * (rng.random(len(rates)) < rates)

    def _shock_scales(self, draws: Arrays, shape: tuple[int, ...], rng: Rng) -> Array:
        nu, sigma = draws["nu"], draws["sigma"]
        if np.isinf(nu[0]):
            return np.ones(shape)
        most = (self.widest_shock / sigma) ** 2
        return np.minimum(nu / rng.chisquare(nu, shape), most)

    def _last_shocks(self, rng: Rng) -> tuple[Array, ...]:
        """Lay out the components for the distribution of a row's own shock and outlier.

        Returns each one's draw, the factor on its shock's variance, the variance
        that an outlier adds, and its weight. The scales are stratified, with extra
        components deep in the tail, where random ones would never reach.
        """
        nu, rates = self.draws["nu"], self.draws["outlier_rate"]
        picks = np.arange(len(nu))
        scales, weights = np.ones(len(nu)), np.full(len(nu), 1 / len(nu))
        if np.isfinite(nu[0]):
            levels, weights = _strata(max(len(nu), _MOST_COMPONENTS))
            picks = np.resize(rng.permutation(len(nu)), len(levels))
            scales = nu[picks] / (2 * special.gammaincinv(nu[picks] / 2, levels))
        extra = np.zeros(len(picks))
        if "outlier_scale" in self.state:
            levels, shares = _strata(_N_TAIL_COMPONENTS)
            more = np.resize(rng.permutation(len(nu)), len(levels))
            slab = OUTLIER_DF / (2 * special.gammaincinv(OUTLIER_DF / 2, levels))
            picks = np.concatenate([picks, more])
            scales = np.concatenate([scales, np.ones(len(more))])
            extra = np.concatenate([extra, slab * self.state["outlier_scale"] ** 2])
            weights = np.append(weights * (1 - rates.mean()), shares * rates.mean())
        return picks, scales, extra, weights

    def _run(
        self, data: Observations, rows: Array, rng: Rng, whole: bool
    ) -> tuple[Array, Array]:
        """Filter the whole series, or as little of it as decides the last state."""
        draws, design = self.draws, self.design.columns(data)
        size, q = draws["ma"].shape
        coefficients = self.design.coefficients(draws)
        n_levels = max(draws["ar"].shape[1] + self.state["differences"][-1], 1)
        observed = np.flatnonzero(~np.isnan(data.values))
        first, known = 0, np.empty((size, 0))
        begins = np.full(size, observed[0])
        if not whole and q:
            begins = observed[-_memory(draws["ma"], len(observed))]
        elif not whole and (found := self._known_values(data, n_levels)):
            first, clean = found
            levels = clean - coefficients @ design[first - n_levels : first].T
            begins, known = np.full(size, first), levels[:, ::-1].copy()
        stop = max([observed[-1], *rows[-1:]]) + 1
        values = data.values[first:stop]
        slots = np.full(len(values), -1)
        slots[rows - first] = np.arange(len(rows))
        scales_stream, outlier_stream = self._streams(rng, 2)
        n_scaled = np.isnan(values).sum() if np.isfinite(draws["nu"][0]) else 0
        n_judged = (observed[-1] + 1 - first) * ("outlier_scale" in self.state)
        chances = np.full(len(values), np.nan)
        if n_judged and data.n_sampled:
            judged = self.state["outlier_probability"][first:stop]
            chances[: len(judged)] = judged
        moments = np.empty((4, len(rows), size))
        ends = np.zeros((size, n_levels + q + 2, n_levels + q))
        scalars = [draws[x] for x in ("d", "sigma", "intercept", "nu", "outlier_rate")]
        scalars += [np.full(size, self.state.get("outlier_scale", 0.0)), begins - first]
        _filter.run_filter(
            np.array(values),
            design[first:stop],
            coefficients,
            to_partials(draws["ar"]),
            np.ascontiguousarray(draws["ma"]),
            np.column_stack(scalars),
            np.array(self.state["start"]),
            known,
            self._shock_scales(draws, (n_scaled, size), scales_stream),
            outlier_stream.random((n_judged, size)),
            chances,
            slots,
            moments,
            ends,
        )
        return moments, ends

    def _known_values(self, data: Observations, count: int) -> tuple[int, Array] | None:
        """Find the latest ``count`` values in a row that each draw knows exactly.

        Returns the row after them, and the values as (draw, count) or (count,).
        """
        sampled = "_tail" in self.draws and data.n_sampled > 0
        stop = int(self.state["tail_stop"]) if sampled else 0
        end = data.end_of_last_run(count)
        if "outlier_scale" not in self.state and end > stop:
            return end, data.values[end - count : end]
        return (stop, self.draws["_tail"]) if sampled else None


def _memory(ma: Array, n_observed: int) -> Array:
    """Return how many past values each draw needs for a forecast exact to 1e-12."""
    size, q = ma.shape
    if n_observed < 200:
        return np.full(size, n_observed)
    companions = np.tile(np.eye(q, k=-1), (size, 1, 1))
    companions[:, 0] = -ma
    radii = np.abs(np.linalg.eigvals(companions)).max(axis=1)
    spans = np.log(_FORGOTTEN) / np.log(radii.clip(_LEAST_RADIUS, 1 - TOLERANCE))
    return np.minimum(spans + 4 * q + 4, n_observed).astype(int)


def _strata(n_even: int) -> tuple[Array, Array]:
    """Return midpoints and sizes of strata of (0, 1), the lowest 2% on a log scale."""
    tail = np.geomspace(TOLERANCE, _FAR_TAIL, _N_TAIL_COMPONENTS)
    edges = np.concatenate([[0], tail, np.linspace(_FAR_TAIL, 1, n_even + 1)[1:]])
    return (edges[1:] + edges[:-1]) / 2, np.diff(edges)

"""Forecasts. Given a draw and its scale, z is normal but for outliers and shifts.

The scale of a forecast is drawn once, from evenly spaced quantiles. Marginal laws and
paths use the same draws and the same quantiles, so they agree.
"""

from typing import Any

import numpy as np
from scipy import special

from skbayests.distributions._floored_law import FlooredLaw
from skbayests.distributions._mixture_law import NormalMixtureLaw
from skbayests.ets import _filter as at
from skbayests.ets._filter import System
from skbayests.ets._frame import Frame
from skbayests.ets._shocks import responses, spread_of_slots
from skbayests.ets._sketch import Sketch
from skbayests.ets._system import deviations, filtered, system_of
from skbayests.model._components import Effects
from skbayests.model._interface import Posterior
from skbayests.model._observations import Observations
from skbayests.sampling._types import Array

_LEAST_DRAWS, _MOST_DRAWS = 256, 4096  # in a forecast, which takes a quarter of them
_RARE_EVERY = 8  # outliers and shifts are shown by every eighth of those
_NEGLIGIBLE = 1e-6
_WIDEST = 8.0  # of the factors of `_scales`; more would swamp the variance of y


class SmootherPosterior(Posterior):
    """Draws of the parameters alone. The state is filtered again for each forecast."""

    def marginals(
        self, data: Observations, rows: Array, rng: np.random.Generator
    ) -> list[Any]:
        frame, system, is_floored = self._forecaster(data)
        series, stop = frame.series(data), data.span.stop
        every = (
            np.union1d(rows, np.arange(stop, rows[-1])) if frame.is_long.any() else rows
        )
        forecasts = filtered(series, system, every).forecasts
        if frame.is_long.any() and rows[-1] > stop:
            ahead = forecasts[every.searchsorted(stop) :]
            ahead[:, at.SPREAD] += spread_of_slots(
                series, system, stop, ahead[:, at.NOISE]
            )
        laws: list[Any] = []
        wide, dof = _scales(np.full(system.n_draws // _RARE_EVERY, 3.0)), np.empty(0)
        rule = np.zeros(1), np.array([frame.power])
        for row, baseline in zip(
            every.searchsorted(rows), frame.baseline(data)[rows], strict=True
        ):
            if not np.array_equal(dof, forecasts[row, at.DOF]):
                scales = _scales(dof := forecasts[row, at.DOF])
            means, variances, weights = _mixture(forecasts[row], scales, wide)
            parts = (
                baseline + frame.unit * means,
                frame.unit * np.sqrt(variances),
                weights,
            )
            laws.append(
                FlooredLaw(*parts, *rule) if is_floored else NormalMixtureLaw(*parts)
            )
        return laws

    def paths(
        self, data: Observations, rows: Array, n_paths: int, rng: np.random.Generator
    ) -> Array:
        frame, system, is_floored = self._forecaster(data)
        series, stop = frame.series(data), data.span.stop
        every = np.arange(stop, rows[-1] + 1)
        _, forecasts, _, cores = filtered(series, system, every, cores=True)
        which = np.resize(rng.permutation(system.n_draws), n_paths)
        first = forecasts[0][:, which]
        sds = np.sqrt(first[at.SCALE] * _scales(forecasts[0, at.DOF])[which])
        wide = np.sqrt(_scales(np.full(system.n_draws // _RARE_EVERY, 3.0)))

        def rare_noise(size: int) -> Array:
            return rng.choice(wide, size) * rng.standard_normal(size)

        shocks = (
            np.sqrt(x[at.NOISE, which]) * rng.standard_normal(n_paths)
            for x in forecasts
        )
        core = deviations(cores, rng, which, slice(None))
        walk = responses(
            series, System(*(x[:, which] for x in system)), stop, core, shocks
        )
        z, place = np.empty((len(rows), n_paths)), 0
        shifts: dict[
            int, tuple[Array, Array]
        ] = {}  # for a slot: the paths, and how far
        for row, forecast, response in zip(every, forecasts, walk, strict=True):
            if row < rows[place]:
                continue
            z[place] = forecast[at.MEAN, which] + sds * response
            hit = np.flatnonzero(rng.random(n_paths) < forecast[at.OUTLYING, which])
            variances = at.OUTLIER_VARIANCE * forecast[at.SCALE] * forecast[at.NOISE]
            z[place, hit] += np.sqrt(variances[which[hit]]) * rare_noise(len(hit))
            pending = zip(series.slots[row], *_shifts(forecast), strict=True)
            for slot, surprises, chances in pending:
                if slot not in shifts:
                    hit = np.flatnonzero(rng.random(n_paths) < chances[which])
                    sizes = 1 + at.SHIFT_WIDTH * rare_noise(len(hit))
                    shifts[slot] = hit, surprises[which[hit]] * sizes
                z[place, shifts[slot][0]] += shifts[slot][1]
            place += 1
        z = frame.baseline(data)[rows, None] + frame.unit * z
        return np.maximum(z, 0) ** frame.power if is_floored else z

    def log_likelihood(self, data: Observations, rng: np.random.Generator) -> Array:
        """Return that of y, untempered. At a floored 0 it is the density of z."""
        frame, rows = self._frame(data), np.arange(len(data.values))
        series = frame.series(data)
        terms = [
            filtered(series, system, rows).forecasts[:, at.LOG_DENSITY].T.copy()
            for system in system_of(self.pooled(), frame).in_shares()
        ]
        slopes = frame.power * data.values ** (1 - 1 / frame.power)
        slopes = np.where(np.isnan(series.values), np.nan, slopes + (slopes == 0))
        return np.vstack(terms) - np.log(frame.unit * slopes)

    def effects(self, data: Observations, rows: Array, means: Array) -> Effects:
        """Share what z has beyond its level among the other parts, in units of y."""
        frame, system, is_floored = self._forecaster(data)
        series, n_tables, total = frame.series(data), 1 + len(frame.periods), 0.0
        fine = frame.fine_seasons(data)[:, rows].T[:, :, None]
        for share in system.in_shares():
            parts = frame.unit * filtered(series, share, rows, parts=True).parts
            parts[:, 1:n_tables] += fine
            low = frame.centre + parts[:, :1]
            high = low + parts[:, 1:].sum(axis=1, keepdims=True)
            slopes = _secant(low, high, frame.power) if is_floored else 1.0
            total = total + (parts[:, 1:] * slopes).sum(axis=2).T / system.n_draws
        seasons, error, covariates = np.split(total, [n_tables - 1, n_tables])
        return Effects(seasons, covariates, error)

    def _frame(self, data: Observations) -> Frame:
        frame = Frame.from_state(self.design, self.state)
        if frame.power == 2 and (data.values < 0).any():
            # An update kept the draws. They have no units, so they need no root.
            known = data.only(np.arange(len(data.values)) < data.span.stop)
            return Frame.of(
                known, self.design, frame.order, Sketch.of(known, self.design, 1)
            )
        return frame

    def _forecaster(self, data: Observations) -> tuple[Frame, System, bool]:
        """Return the frame, the draws that forecasts use, and whether 0 is a floor."""
        size = min(max(self.n_draws // 4, _LEAST_DRAWS), _MOST_DRAWS)
        size -= size % _RARE_EVERY
        picks, frame = np.arange(size) * self.n_draws // size, self._frame(data)
        draws = {name: x[picks] for name, x in self.pooled().items()}
        is_floored = bool(self.state["is_floored"]) and not (data.values < 0).any()
        return frame, system_of(draws, frame), is_floored


def _scales(dof: Array) -> Array:
    """Return factors for the variances, with which the normals mix to Student's t."""
    ranks = (np.arange(len(dof)) * 0.5 * (5**0.5 - 1) % 1).argsort().argsort()
    quantiles = special.gammaincinv(dof / 2, (ranks + 0.5) / len(dof))
    return np.minimum(dof / 2 / quantiles, _WIDEST)


def _shifts(forecast: Array) -> tuple[Array, Array]:
    """Return the surprises and their chances, as (table, draw)."""
    return forecast[at.SHIFTS :: 2], forecast[at.SHIFTS + 1 :: 2]


def _mixture(forecast: Array, scales: Array, wide: Array) -> tuple[Array, Array, Array]:
    """Return the means, the variances and the weights of one row's components."""
    (surprises, chances), some = _shifts(forecast), slice(None, None, _RARE_EVERY)
    means, outlying = forecast[at.MEAN], forecast[at.OUTLYING]
    variances = forecast[at.SCALE] * forecast[at.SPREAD] * scales
    unshifted, noise = 1 - chances.sum(axis=0), forecast[at.SCALE] * forecast[at.NOISE]
    rare = [(0 * means, at.OUTLIER_VARIANCE * noise, unshifted * outlying)]
    rare += zip(surprises, (at.SHIFT_WIDTH * surprises) ** 2, chances, strict=True)
    parts = [(means, variances, unshifted * (1 - outlying))]
    for k, (shift, more, chance) in enumerate(rare):
        if k == 0 or chance[some].mean() > _NEGLIGIBLE:
            weights = chance[some] * (chance.sum() / chance[some].sum())
            parts.append(
                ((means + shift)[some], variances[some] + more[some] * wide, weights)
            )
    means, variances, weights = map(np.concatenate, zip(*parts, strict=True))
    return means, variances, weights / weights.sum()


def _secant(low: Array, high: Array, power: int) -> Array:
    """Return the slope of max(z, 0) ** power between two points."""
    ends = np.maximum(low, 0), np.maximum(high, 0)
    is_inside = (low >= 0) & (high >= 0)
    inside = np.divide(
        ends[1] - ends[0], high - low, 1.0 * is_inside, where=high != low
    )
    return inside * (ends[0] + ends[1] if power == 2 else 1.0)

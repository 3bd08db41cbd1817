"""The smoother's forecasts, in the units of y."""

from collections.abc import Callable
from functools import partial

import numpy as np

from skbayests.distributions._floored import FlooredMarginal
from skbayests.distributions._mixture import NormalMixtureMarginal
from skbayests.ets import _filter as at
from skbayests.ets._filter import System
from skbayests.ets._frame import Frame
from skbayests.ets._outcomes import RARE_EVERY, mixtures, paths
from skbayests.ets._pilot import PilotFit
from skbayests.ets._system import filtered, system_of
from skbayests.model._interface import Effects, Marginal, Posterior
from skbayests.model._observations import Observations
from skbayests.sampling._types import Array, Rng

_LEAST_DRAWS, _MOST_DRAWS = 256, 4096  # in a forecast, which takes a quarter of them


class SmootherPosterior(Posterior):
    """Draws of the parameters alone. The state is filtered again for each forecast."""

    def marginals(self, data: Observations, rows: Array, rng: Rng) -> list[Marginal]:
        frame, system, is_floored = self._setting(data)
        found = mixtures(frame.series(data), system, rows, data.span.stop)
        kind: Callable[..., Marginal] = NormalMixtureMarginal
        if is_floored:
            kind = partial(FlooredMarginal, floor=[0], power=[frame.power])
        pairs, unit = zip(frame.baseline(data)[rows], found, strict=True), frame.unit
        return [
            kind(baseline + unit * means, unit * squares**0.5, shares)
            for baseline, (means, squares, shares) in pairs
        ]

    def paths(self, data: Observations, rows: Array, n_paths: int, rng: Rng) -> Array:
        frame, system, is_floored = self._setting(data)
        z = paths(frame.series(data), system, rows, data.span.stop, n_paths, rng)
        z = frame.baseline(data)[rows, None] + frame.unit * z
        return np.maximum(z, 0) ** frame.power if is_floored else z

    def log_likelihood(self, data: Observations, rng: Rng) -> Array:
        """Return that of y, untempered. At a floored 0 it is the density of z."""
        frame, rows = self._frame(data), np.arange(len(data.values))
        series = frame.series(data)
        terms = [
            filtered(series, system, rows).forecasts[:, at.LOG_DENSITY].T.copy()
            for system in system_of(self.flat_draws(), frame).in_shares()
        ]
        slopes = frame.power * data.values ** (1 - 1 / frame.power)
        slopes = np.where(np.isnan(series.values), np.nan, slopes + (slopes == 0))
        return np.vstack(terms) - np.log(frame.unit * slopes)

    def effects(self, data: Observations, rows: Array, means: Array) -> Effects:
        """Share what z has beyond its level among the other parts, in units of y."""
        frame, system, is_floored = self._setting(data)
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
            pilot = PilotFit.of(known, self.design, 1)
            return Frame.of(known, self.design, frame.order, pilot)
        return frame

    def _setting(self, data: Observations) -> tuple[Frame, System, bool]:
        """Return the frame, the draws that forecasts use, and whether 0 is a floor."""
        size = min(max(self.n_draws // 4, _LEAST_DRAWS), _MOST_DRAWS)
        size -= size % RARE_EVERY
        picks, frame = np.arange(size) * self.n_draws // size, self._frame(data)
        draws = {name: x[picks] for name, x in self.flat_draws().items()}
        is_floored = bool(self.state["is_floored"]) and not (data.values < 0).any()
        return frame, system_of(draws, frame), is_floored


def _secant(low: Array, high: Array, power: int) -> Array:
    """Return the slope of max(z, 0) ** power between two points."""
    ends = np.maximum(low, 0), np.maximum(high, 0)
    is_inside = (low >= 0) & (high >= 0)
    rise, run = ends[1] - ends[0], high - low
    inside = np.divide(rise, run, 1.0 * is_inside, where=run != 0)
    return inside * (ends[0] + ends[1] if power == 2 else 1.0)

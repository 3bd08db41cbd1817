"""The smoother's forecasts, in the units of y."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from skbayests.distributions._floored import FlooredMarginal
from skbayests.distributions._mixture import NormalMixtureMarginal
from skbayests.distributions._scale import HIGHEST_KNEE, LOG, PLAIN, ROOT, Scale
from skbayests.ets import _filter as at
from skbayests.ets._anomalies import anomalies
from skbayests.ets._filter import System
from skbayests.ets._frame import Frame, negatives
from skbayests.ets._outcomes import RARE_EVERY, mixtures, paths
from skbayests.ets._system import filtered, system_of, with_first_values
from skbayests.model._aftermath import Aftermath
from skbayests.model._holidays import HolidayTerms
from skbayests.model._interface import N_HINDCASTS, Effects, Marginal, Posterior
from skbayests.model._known import KnownEffects
from skbayests.model._observations import Observations
from skbayests.sampling._lanes import DOUBLE_WIDTH
from skbayests.sampling._types import Array, Numbers, Rng

_LEAST_DRAWS, _MOST_DRAWS = 256, 4096  # in a forecast, which takes a quarter of them
# A log scale has its knee at so many times the forecast, and so many typical changes.
_KNEE_RATIO, _KNEE_CHANGES = 3, 2
_CREDIBLE_SHOCK = 700.0  # sds, beyond which a last value is an error of recording
_OF_TREND = "beta", "_slope_scale", "_drift_scale"


class SmootherPosterior(Posterior):
    """Draws of the parameters alone. The state is filtered again for each forecast."""

    def marginals(self, data: Observations, rows: Array, rng: Rng) -> list[Marginal]:
        frame, system = self._setting(data)
        found = mixtures(frame.series(data), system, rows, data.span.stop)
        baselines, unit = frame.baseline(data)[rows], frame.unit
        aftermath = _aftermath(frame, data)
        doubts = HolidayTerms.of(frame.holidays, data).sds[rows]
        results: list[Marginal] = []
        highs = baselines + (aftermath.highest(rows) if aftermath else 0.0)
        for k, (centre, means, squares, shares) in enumerate(found):
            means = baselines[k] + unit * means
            sds = np.hypot(unit * squares**0.5, doubts[k])
            if aftermath:
                means, sds, shares = aftermath.added_to(rows[k], means, sds, shares)
            z = means, sds, shares
            if frame.is_floored:
                power, floor, knee = _around(frame, highs[k] + unit * centre)
                results.append(FlooredMarginal(*z, [floor], [power], [knee]))
            else:
                results.append(NormalMixtureMarginal(*z))
        return results

    def paths(self, data: Observations, rows: Array, n_paths: int, rng: Rng) -> Array:
        frame, system = self._setting(data)
        found = paths(frame.series(data), system, rows, data.span.stop, n_paths, rng)
        centres, z = (frame.baseline(data)[rows, None] + frame.unit * x for x in found)
        if aftermath := _aftermath(frame, data):
            centres += aftermath.highest(rows)[:, None]
            z += aftermath.paths(rows, n_paths, rng)
        z += HolidayTerms.of(frame.holidays, data).errors(rows, n_paths, rng)
        return _around(frame, centres).to_y(z)

    def log_likelihood(self, data: Observations, rng: Rng) -> Array:
        """Return that of y, untempered. At a floored 0 it is the density of z.

        As in the other models, the terms are given a draw of the coefficients, and
        of the first level.
        """
        frame, rows = self.frame(data), np.arange(len(data.values))
        series, terms = frame.series(data), []
        for share in system_of(self.flat_draws(), frame).in_shares():
            system = with_first_values(series, share, frame.n_moving, rng)
            forecasts = filtered(series, system, rows).forecasts
            terms.append(forecasts[:, at.LOG_DENSITY].T.copy())
        slopes = np.where(np.isnan(series.values), np.nan, frame.slopes(data))
        return np.vstack(terms) - np.log(slopes)

    def effects(self, data: Observations, rows: Array, means: Array) -> Effects:
        """Share what z has beyond its level among the other parts, in units of y."""
        frame, system = self._setting(data)
        series, n_tables, total = frame.series(data), 1 + len(frame.periods), 0.0
        fine = frame.fine_seasons(data)[:, rows].T[:, :, None]
        holidays = HolidayTerms.of(frame.holidays, data).means[rows, None, None]
        aftermath = _aftermath(frame, data)
        shifts = aftermath.means(rows)[:, None, None] if aftermath else 0.0
        for share in system.in_shares():
            parts = frame.unit * filtered(series, share, rows, parts=True).parts
            parts[:, 1:n_tables] += fine
            parts = np.hstack([parts, holidays + 0 * parts[:, :1]])
            low = frame.centre + shifts + parts[:, :1]
            high = low + parts[:, 1:].sum(axis=1, keepdims=True)
            slopes = frame.scale.secant(low, high)
            total = total + (parts[:, 1:] * slopes).sum(axis=2).T / system.n_draws
        seasons, error, covariates, days = np.split(total, [n_tables - 1, n_tables, -1])
        return Effects(seasons, covariates, days[: bool(frame.holidays)], error)

    def hindcasts(self, data: Observations, rows: Array, rng: Rng) -> Array:
        """Return rough draws of (origin, step) rows, from the values before each line.

        Each row's are spread evenly, and have no outliers. Past the end they are NaN.
        """
        frame = self.frame(data)
        system = system_of(self.flat_draws(DOUBLE_WIDTH), frame)
        series, baseline, shocks = (
            frame.series(data),
            frame.baseline(data),
            frame.shocks(data),
        )
        draws = np.full((*rows.shape, N_HINDCASTS), np.nan)
        which = np.arange(N_HINDCASTS) % system.n_draws
        scores = ndtri((rng.permutation(N_HINDCASTS) + 0.5) / N_HINDCASTS)
        for line, own in zip(draws, rows, strict=True):
            own = own[own < len(baseline)]
            values = series.values[: own[-1] + 1].copy()
            values[own[0] :] = np.nan
            found = filtered(series._replace(values=values), system, own).forecasts
            sds = np.sqrt(found[:, at.SCALE] * found[:, at.SPREAD])[:, which]
            z = baseline[own, None] + (shocks.offsets[own[0] - 1] if shocks else 0.0)
            z = z + frame.unit * (found[:, at.MEAN, which] + sds * scores)
            line[: len(own)] = _around(frame, z.mean(axis=1, keepdims=True)).to_y(z)
        return draws

    def without_trend(self) -> "SmootherPosterior":
        """Return the same draws, but with no slope and no drift."""
        zeros = {name: np.zeros_like(self.draws[name]) for name in _OF_TREND}
        return replace(self, draws=self.draws | zeros)

    def known_effects(self, data: Observations) -> KnownEffects:
        power = int(self.state["power"])
        return super().known_effects(data)._replace(power=power)

    def anomalies(self, data: Observations, rng: Rng) -> tuple[Array, Array]:
        return anomalies(data, *self._setting(data))

    def frame(self, data: Observations) -> Frame:
        """Return the fit's, unless an update has brought values that it cannot take."""
        frame = Frame.from_state(self.design, self.state)
        if frame.holds(data.values):
            return frame
        if frame.power == PLAIN:
            return replace(frame, is_floored=False)
        # The draws have no units, so they serve on another scale too.
        known = data.only(np.arange(len(data.values)) < data.span.stop)
        is_floored = not negatives(data.values).any()
        power = ROOT if is_floored else PLAIN
        return Frame.of(known, self.design, frame.order, power, is_floored)

    def _setting(self, data: Observations) -> tuple[Frame, System]:
        """Return the frame, and the draws that forecasts use."""
        size = min(max(self.n_draws // 4, _LEAST_DRAWS), _MOST_DRAWS)
        size -= size % RARE_EVERY
        picks, frame = np.arange(size) * self.n_draws // size, self.frame(data)
        draws = {name: x[picks] for name, x in self.flat_draws().items()}
        return frame, system_of(draws, frame)


def _aftermath(frame: Frame, data: Observations) -> Aftermath | None:
    if (shocks := frame.shocks(data)) is None:
        return None
    return Aftermath(shocks, True, frame.power == LOG, _CREDIBLE_SHOCK)


def _around(frame: Frame, centres: Numbers) -> Scale:
    """Return the scale for forecasts whose ordinary values of z have these centres."""
    knees = centres + np.log(_KNEE_RATIO) + _KNEE_CHANGES * frame.unit
    return frame.scale._replace(knee=np.minimum(knees, HIGHEST_KNEE))

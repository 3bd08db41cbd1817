"""What varies over the shortest season of a long series, besides the mean.

The errors have a scale for each slot. The size of the season wanders, and so does that
of the covariates' joint effect, which also has a wave of its own.
"""

from dataclasses import dataclass, fields

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from skbayests.ets._shapes import detrended, fine_shapes
from skbayests.sampling._numbers import TINY
from skbayests.sampling._types import Array, Arrays

_N_LAGS = 4  # of the rough autoregression that gives the innovations
_SMALL_ERROR = 0.2  # of the usual one; it tames the logarithm, and the scales with it
_QUIET = 0.01  # of the mean error: a stretch whose errors are smaller says little
_STILLNESS = 4  # the power of its scale by which a slot's weight in the pivot falls
_FLAT = 0.3  # typical changes; a season that is smaller has little size to change


@dataclass(frozen=True)
class Cycle:
    """The pilot's findings. The season is counted from its ``pivot``, in ``heights``.

    The pivot stays put as the season's size changes, and is its value in the slots with
    the smallest errors. ``weights`` turn the covariates into their joint effect, with
    an sd of at most 1.
    """

    log_scales: Array
    pivot: Array
    height: Array
    weights: Array

    @classmethod
    def of(
        cls, left: Array, places: Array, shape: Array, effects: Array, columns: Array
    ) -> "Cycle":
        """Study what the pilot has ``left``, in units, at each cycle and slot."""
        logs, size = _log_errors(left, len(shape)), len(shape)
        scales = fine_shapes(logs - np.nanmean(logs), places[0], places[1], size, 0)[-1]
        spread = np.std(columns[~np.isnan(left)] @ effects)
        # The series could not show how a slight or a rare effect varies.
        weights = effects * spread / max(spread, 1.0) ** 2
        pivot = np.average(shape, weights=np.exp(-_STILLNESS * scales))
        return cls(scales, pivot, shape.std() + _FLAT, weights)

    @classmethod
    def from_state(cls, state: Arrays) -> "Cycle | None":
        if "cycle_weights" not in state:
            return None
        return cls(*(state[f"cycle_{x.name}"] for x in fields(cls)))

    def state(self) -> Arrays:
        return {f"cycle_{k}": np.asarray(x) for k, x in vars(self).items()}

    def noises(self, slots: Array) -> Array:
        """Return the variance of each row's innovation, over the usual one."""
        return np.exp(2 * self.log_scales[slots])

    def columns(self, season: Array, slots: Array, covariates: Array) -> Array:
        """Return the effect's two waves, its two that wander, and the season's."""
        size = ((season - self.pivot) / self.height)[:, None]
        if not len(self.weights):
            return size
        angles = 2 * np.pi * slots[:, None] / len(self.log_scales)
        effect = (covariates @ self.weights)[:, None]
        factors = np.hstack([np.cos(angles), np.sin(angles), size, 1 + 0 * size])
        return np.hstack([effect * factors, size])


def _log_errors(left: Array, size: int) -> Array:
    """Return the log of each innovation's size, over that of the cycle around it."""
    changes = np.full(len(left), np.nan)
    seen = np.flatnonzero(~np.isnan(left))
    steps = np.diff(left[seen], prepend=left[seen[0]])
    lags = sliding_window_view(np.append(np.zeros(_N_LAGS), steps[:-1]), _N_LAGS)
    changes[seen] = steps - lags @ np.linalg.lstsq(lags.T @ lags, lags.T @ steps)[0]
    errors = np.abs(changes)
    usual = errors - detrended(errors, size) + _QUIET * np.nanmean(errors) + TINY
    return np.log(errors / usual + _SMALL_ERROR)

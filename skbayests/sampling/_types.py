"""The arrays that pass between a forecaster and its model."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Arrays = dict[str, Array]


@dataclass(frozen=True)
class Observations:
    """One series on a regular grid of periods.

    For a forecast, the grid runs on to the last period asked for, with NaN values.

    Attributes
    ----------
    values : ndarray of shape (n,)
        NaN where a period is missing or lies in the future.
    covariates : ndarray of shape (n, k)
        In the user's units. A row is NaN only where the model does not need it.
    period : float or None
        The seasonal period.
    phase : int
        The time of the first row, on the clock of the seasonal terms.
    n_sampled : int
        The number of leading rows that the current draws were conditioned on.
        It is 0 before the first fit, and after any of those rows was revised.
    """

    values: Array
    covariates: Array
    period: float | None = None
    phase: int = 0
    n_sampled: int = 0

    @property
    def span(self) -> slice:
        """The rows from the first observed value to the last."""
        observed = np.flatnonzero(~np.isnan(self.values))
        if len(observed) == 0:
            return slice(0, 0)
        return slice(int(observed[0]), int(observed[-1]) + 1)

    def standardised(self, centred: bool = True) -> tuple[Array, Array, Array]:
        """Return the covariates scaled over the observed rows, centres and scales.

        A constant column gets an infinite scale, and so no effect.
        """
        if self.covariates.size == 0:
            return self.covariates, np.empty(0), np.empty(0)
        seen = self.covariates[~np.isnan(self.values)]
        centres = seen.mean(axis=0) * centred
        scales = np.sqrt(((seen - centres) ** 2).mean(axis=0))
        # Judged by the range: a long constant column's mean is not exactly that value.
        ranges = np.ptp(seen, axis=0) if centred else scales
        scales[ranges <= 1e-14 * np.abs(seen).max(axis=0)] = np.inf
        return np.nan_to_num((self.covariates - centres) / scales), centres, scales

    def end_of_last_run(self, length: int) -> int:
        """Return the row after the last ``length`` observed values in a row, or 0."""
        seen = np.concatenate([[0], np.cumsum(~np.isnan(self.values))])
        starts = np.flatnonzero(seen[length:] - seen[:-length] == length)
        return int(starts[-1]) + length if len(starts) else 0

    def harmonics(self, most: int) -> tuple[Array, Array]:
        """Return seasonal columns (cos 1, sin 1, cos 2, ...) and their orders."""
        n = len(self.values)
        if self.period is None:
            return np.empty((n, 0)), np.empty(0, np.int64)
        orders = np.repeat(np.arange(1, min(most, int(self.period / 2)) + 1), 2)
        cycles = np.outer(np.arange(self.phase, self.phase + n), orders) / self.period
        columns = np.cos(2 * np.pi * cycles)
        columns[:, 1::2] = np.sin(2 * np.pi * cycles[:, 1::2])
        if 2 * orders[-1] == self.period:  # this sine is zero at every whole time
            return columns[:, :-1].copy(), orders[:-1]
        return columns, orders


@dataclass(frozen=True)
class Fit:
    """All that a model keeps. It is saved as it stands, so it holds only arrays.

    Attributes
    ----------
    draws : dict of ndarray of shape (chain, draw, ...)
        Users see those whose names do not start with an underscore.
    state : dict of ndarray
        Anything else: scales, and where each chain stopped.
    """

    draws: Arrays
    state: Arrays = field(default_factory=dict)

    @property
    def n_draws(self) -> int:
        """The number of draws in all chains together."""
        n_chains, n_draws = next(iter(self.draws.values())).shape[:2]
        return n_chains * n_draws

    def pooled(self, most: int | None = None) -> Arrays:
        """Return the draws of all chains together, evenly thinned to ``most``."""
        total = self.n_draws
        kept = total if most is None else min(most, total)
        picks = np.arange(kept) * total // kept
        return {
            name: values.reshape(total, *values.shape[2:])[picks]
            for name, values in self.draws.items()
        }


def visible(draws: Arrays) -> Arrays:
    """Return the draws that users see."""
    return {name: x for name, x in draws.items() if not name.startswith("_")}

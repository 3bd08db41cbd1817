"""The series as a model sees it."""

from dataclasses import dataclass

import numpy as np

from skbayests.sampling._types import Array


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
    phase : float
        The time of the first row, on the clock of the seasonal terms.
    n_sampled : int
        The number of leading rows that the current draws were conditioned on.
        It is 0 before the first fit, and after any of those rows was revised.
    times : ndarray of shape (n,), optional
        Each row's time since the first on that clock, where it is not the row itself.
    """

    values: Array
    covariates: Array
    phase: float = 0
    n_sampled: int = 0
    times: Array | None = None

    @property
    def span(self) -> slice:
        """The rows from the first observed value to the last."""
        observed = np.flatnonzero(~np.isnan(self.values))
        if len(observed) == 0:
            return slice(0, 0)
        return slice(int(observed[0]), int(observed[-1]) + 1)

    def end_of_last_run(self, length: int) -> int:
        """Return the row after the last ``length`` observed values in a row, or 0."""
        seen = np.concatenate([[0], np.cumsum(~np.isnan(self.values))])
        starts = np.flatnonzero(seen[length:] - seen[:-length] == length)
        return int(starts[-1]) + length if len(starts) else 0

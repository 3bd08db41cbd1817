"""The series as a model sees it."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from skbayests.sampling._types import Array, Numbers

THE_DAY, OBSERVED = range(2)  # the first two windows around a holiday
YEAR = 365.25  # in days
N_TIMINGS = 13  # equally likely ones, which a seasonal peak may have


class HolidayMarks(NamedTuple):
    """How far each row is in each window around each holiday, and its first day.

    ``shares`` is (row, holiday, window). The weekdays and the hours are 0 for steps
    that are too long to have one.
    """

    names: Array
    shares: Array
    days: Array
    weekdays: Array
    hours: Array

    def only(self, kept: Array) -> "HolidayMarks":
        return HolidayMarks(self.names, *(x[kept] for x in self[1:]))


@dataclass(frozen=True)
class Observations:
    """One series on a regular grid of periods.

    For a forecast, the grid extends to the last period asked for, with NaN values.

    Attributes
    ----------
    values : ndarray of shape (n,)
        NaN where a period is missing or lies in the future.
    covariates : ndarray of shape (n, k)
        In the user's units. A row is NaN only in the future, where it is not needed.
    phase : float or ndarray of shape (season,)
        The time of the first row, on the clock of the seasonal terms.
    n_sampled : int
        The number of leading rows that the current draws were conditioned on.
        It is 0 before the first fit, and after any of those rows was revised.
    times : ndarray of shape (n,) or (season, n), optional
        Each row's time since the first on that clock, where it is not the row itself.
    exposure : ndarray of shape (n,), optional
        That to which the mean is proportional. It is not among the covariates.
    first_day : float, optional
        If that clock counts days or weeks, the first row's first day, counted from
        1 March 2000. A step then has ``n_days``.
    censored : ndarray of shape (n,), optional
        Marks the values that are only lower bounds. They are all above 0.
    holidays : HolidayMarks, optional
    offsets : ndarray of shape (n,), optional
        Known terms of the mean on the modelled scale, which a model adds for itself.
    timing : int
        Which of the moments of its `Peaks` a season has. By default, the median.
    """

    values: Array
    covariates: Array
    phase: Numbers = 0
    n_sampled: int = 0
    times: Array | None = None
    exposure: Array | None = None
    first_day: float | None = None
    censored: Array | None = None
    holidays: HolidayMarks | None = None
    offsets: Array | None = None
    n_days: int = 1
    timing: int = N_TIMINGS // 2

    def are_years(self, periods: Array) -> Array:
        """Mark the seasons in which each row has known dates of the year."""
        return np.isclose(periods * self.n_days, YEAR) & (self.first_day is not None)

    def clocks(self, n_seasons: int) -> Array:
        """Return each row's time on the clock of each season, as (season, row)."""
        times = np.arange(len(self.values)) if self.times is None else self.times
        times = np.asarray(self.phase)[..., None] + times
        return np.broadcast_to(times, (n_seasons, len(self.values)))

    def only(self, kept: Array) -> "Observations":
        """Return the rows of a mask, as if the others were not in the calendar."""
        times = np.arange(len(self.values)) if self.times is None else self.times
        arrays = "values", "covariates", "exposure", "censored", "offsets"
        return replace(
            self,
            n_sampled=int(kept[: self.n_sampled].sum()),
            times=times[..., kept],
            holidays=self.holidays and self.holidays.only(kept),
            **{
                k: x[kept]
                for k, x in vars(self).items()
                if k in arrays and x is not None
            },
        )

    def with_offsets(self, more: Array) -> "Observations":
        """Return the series with more known terms in its mean."""
        return replace(
            self, offsets=more if self.offsets is None else self.offsets + more
        )

    @property
    def is_censored(self) -> Array:
        return (
            np.zeros(len(self.values), bool) if self.censored is None else self.censored
        )

    @property
    def n_observed(self) -> int:
        return int(np.count_nonzero(~np.isnan(self.values)))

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

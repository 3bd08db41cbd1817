"""What is read from the counts before any sampling: closures, peaks and shutdowns."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import xlogy

from skbayests.counts._exposure import log_exposures, mean_exposure
from skbayests.counts.auto._closures import RARELY, find_closures
from skbayests.model._design import Design
from skbayests.model._observations import Observations
from skbayests.model._peaks import find_peaks
from skbayests.model._season import Peaks, Period
from skbayests.sampling._numbers import LARGEST_LOG_EFFECT
from skbayests.sampling._types import Array, Arrays

MOST_HARMONICS = 10
# A dip is a shutdown if its chance of a zero is over the last, given so many more zeros
# in so many more rows.
_PRIOR_ZEROS, _PRIOR_ROWS, _SHUT = 0.3, 0.4, 0.6
_SHORTEST_FOR_PEAKS = 7  # the harmonics of a shorter period follow any shape


@dataclass(frozen=True)
class Screening:
    """The design, the rows that were closed, and what forecasts need to know of that.

    In ``state``, "closure_rates" are `ClosureRates`. A shutdown is a peak whose rows
    are closed, with the chance in "shutdown_chances".
    """

    design: Design
    closed: Array
    state: Arrays

    @classmethod
    def plain(cls, data: Observations, period: Period | None) -> "Screening":
        """Return that of a series with too few counts to show any of them."""
        known = replace(data, values=np.zeros(len(data.values)))
        seen = data if data.span.stop else known
        design = Design.of(seen, period, MOST_HARMONICS, order=("season", "coef"))
        closed = np.zeros(len(data.values), bool)
        return cls(design, closed, {"closure_rates": np.array(RARELY)})

    @classmethod
    def of(cls, data: Observations, period: Period | None) -> "Screening":
        offsets = log_exposures(data, mean_exposure(data))
        closed, rates = find_closures(data, np.atleast_1d(period or ()), offsets)
        data, state = without(data, closed), {"closure_rates": np.array(rates)}
        design = Design.of(data, period, MOST_HARMONICS, order=("season", "coef"))
        if period is None or (peaks := _peaks(data, design, offsets)) is None:
            return cls(design, closed, state)
        marks = (peaks.columns(data) > 0) & ~np.isnan(data.values)[:, None]
        zeros = marks & (data.values == 0)[:, None]
        chances = (zeros.sum(axis=0) + _PRIOR_ZEROS) / (marks.sum(axis=0) + _PRIOR_ROWS)
        shut = chances > _SHUT
        state |= {
            "shutdown_which": peaks.which[shut],
            "shutdown_moments": peaks.moments[shut],
            "shutdown_chances": chances[shut],
        }
        closed = closed | zeros[:, shut].any(axis=1)
        return cls(design.with_peaks(peaks.select(~shut)), closed, state)


def without(data: Observations, closed: Array) -> Observations:
    """Return the series with the counts of its closed rows missing."""
    return replace(data, values=np.where(closed, np.nan, data.values))


def shutdown_chances(data: Observations, design: Design, state: Arrays) -> Array:
    """Return each row's chance of being closed by the season."""
    if "shutdown_chances" not in state:
        return np.zeros(len(data.values))
    periods = np.atleast_1d(design.blocks["season"].period)
    peaks = Peaks(periods, state["shutdown_which"], state["shutdown_moments"])
    return (peaks.columns(data) * state["shutdown_chances"]).max(axis=1, initial=0)


def _peaks(data: Observations, design: Design, offsets: Array) -> Peaks | None:
    def deviances(logs: Array, expected: Array) -> Array:
        means = np.exp(
            (expected + offsets).clip(-LARGEST_LOG_EFFECT, LARGEST_LOG_EFFECT)
        )
        halves = xlogy(data.values, data.values / means) - data.values + means
        return np.sign(data.values - means) * np.sqrt(2 * np.abs(halves))

    logs = replace(data, values=np.log(data.values + 0.5) - offsets)
    season, columns = design.blocks["season"], design.standardised(data)
    return find_peaks(logs, season, columns, deviances, 1.0, _SHORTEST_FOR_PEAKS)

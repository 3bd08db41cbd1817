"""What is read from the counts before any sampling: closures, peaks and outliers.

A closure is a run of zeros that says nothing about the level of a series. A run is
taken for one if an open series would be less likely to give it than a series is to
close for that long. Two simple readings of "open" must both fail: zeros that fall at
random, and a level that wanders as much as it does elsewhere. Zeros that the season or
a covariate explains are left to them.

In a forecast, each path keeps the chance that it is closed, by Bayes' rule.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import xlogy

from skbayests.counts._offsets import log_offsets, mean_exposure
from skbayests.counts.auto._outliers import outlier_chances
from skbayests.counts.auto._timetable import closed_slots, in_unseen_slots, n_openings
from skbayests.model._breaks import find_breaks, without_peaks
from skbayests.model._design import Design, Peaks, Period
from skbayests.model._observations import Observations
from skbayests.model._peaks import find_peaks
from skbayests.sampling._jit import inlined
from skbayests.sampling._lanes import Lanes
from skbayests.sampling._numbers import TINY, factor_of
from skbayests.sampling._types import Array, Arrays

_LEAST_HAZARD = 1e-3  # of closing in a period, for a series that never has
_PRIOR_OPEN = 48  # periods with no closing, which are added to those seen
_MOST_SPELLS = 2  # past closures count for no more: the next may be of another kind
_LEAST_OPEN = 2  # counts, to tell what an open series is like
_OWN_RUN = 0.7  # the share of a run that is not evidence for stray zeros like itself
_WINDOW, _BLOCK = 12, 4  # the counts that give a level, and those that show it wander
_LEAST_DISPERSION = 1.001  # the formulas for lumps divide by its excess over 1
_USUAL_SHARE = 0.6  # of zeros at some place in a cycle, for the season to explain them
MOST_HARMONICS = 10
# A dip is a shutdown if its chance of a zero is over the last, given so many more zeros
# in so many more rows.
_PRIOR_ZEROS, _PRIOR_ROWS, _SHUT = 0.3, 0.4, 0.6
_SHORTEST_FOR_PEAKS = 7  # the harmonics of a shorter period follow any shape


class ClosureRates(NamedTuple):
    """How a series closes and reopens. By default it never closes.

    After s closed periods, it reopens with the chance ``spells / (length + s)``.
    """

    hazard: float = 0.0  # the chance to close in a period to come
    past_hazard: float = 0.0  # that chance when a zero has been seen
    spells: float = 0.5
    length: float = 1.0


RARELY = ClosureRates(past_hazard=_LEAST_HAZARD)


@inlined
def _staying_closed(rates: ClosureRates, closed: Lanes, spell: Lanes) -> Lanes:
    return closed * (1 - rates.spells / (rates.length + spell))


@inlined
def chance_open(rates: ClosureRates, closed: Lanes, spell: Lanes, shut: float) -> Lanes:
    """Return that of the next period, which has the chance ``shut`` of a shutdown."""
    stays = _staying_closed(rates, closed, spell)
    return (1 - shut) * (1 - stays - rates.hazard * (1 - closed))


@inlined
def after_zero(
    rates: ClosureRates,
    closed: Lanes,
    spell: Lanes,
    shut: float,
    if_open: Lanes,
    is_zero: Lanes,
) -> tuple[Lanes, Lanes, Lanes]:
    """Apply Bayes' rule to a count, whose chance of being 0 is ``if_open``.

    Returns ``closed``, ``spell``, and the chance of a closure or a shutdown.
    """
    stays = _staying_closed(rates, closed, spell)
    closing = stays + rates.past_hazard * (1 - closed)
    idle = shut + (1 - shut) * closing
    weight = is_zero / (idle + (1 - idle) * if_open + TINY)
    return closing * weight, 1 + spell * stays / (closing + TINY), idle * weight


def find_closures(
    data: Observations, periods: Array, offsets: Array
) -> tuple[Array, ClosureRates]:
    """Mark the closed rows. Missing counts neither break a run nor add to it."""
    seen = np.flatnonzero(~np.isnan(data.values))
    counts, closed = data.values[seen], np.zeros(len(data.values), bool)
    edges = np.diff(counts > 0, prepend=True, append=True)
    runs, n_positive = np.flatnonzero(edges).reshape(-1, 2), np.count_nonzero(counts)
    if n_positive < _LEAST_OPEN or not len(runs):
        return closed, RARELY
    starts, stops = runs.T
    lengths, is_first, is_last = stops - starts, starts == 0, stops == len(seen)
    # Each cost is −log P(run): as a closure, and as zeros that fall at random.
    costs = np.log1p(lengths) * (RARELY.spells + ~is_last) - math.log(_LEAST_HAZARD)
    stray_rate = min((len(runs) - _OWN_RUN) / (n_positive + 1), 1.0)
    is_long = (lengths > 1) & (-lengths * math.log(stray_rate) > costs)
    if not is_long.any():
        return closed, RARELY
    is_open = np.ones(len(seen), bool)
    for start, stop in runs[is_long]:
        is_open[start:stop] = False
    level = _Level(counts, np.exp(offsets[seen]), is_open)

    def closures_among(mask: Array) -> list[int]:
        return [
            k
            for k in np.flatnonzero(mask).tolist()
            if level.cost(starts[k], stops[k]) > costs[k]
            and not _is_explained(data, seen[starts[k] : stops[k]], periods)
        ]

    found, is_inner = closures_among(is_long), ~(is_first | is_last)
    if is_inner[found].any():
        # A series that closes and reopens needs no stray zeros for its shorter runs.
        found += closures_among(~is_long & (lengths > 1))
    for start, stop in runs[found]:
        closed[seen[start] : seen[stop - 1] + 1] = True
    spells = lengths[found][is_inner[found]]
    weight = min(1.0, _MOST_SPELLS / max(len(spells), 1))
    hazard = (~is_first[found]).sum() / ((~closed[seen]).sum() + _PRIOR_OPEN)
    return closed, ClosureRates(
        hazard,
        max(hazard, _LEAST_HAZARD),
        RARELY.spells + weight * len(spells),
        RARELY.length + weight * spells.sum(),
    )


class _Level:
    """How the level of a series varies over the rows that are surely open.

    ``jitter`` and ``spread`` are its squared coefficients of variation: from one
    period to the next, and in the long run.
    """

    def __init__(self, counts: Array, sizes: Array, is_open: Array) -> None:
        self.rates, self.sizes = counts / sizes, sizes
        self.rows, x = np.flatnonzero(is_open), self.rates[is_open]
        half_square, mean = np.mean(np.diff(x) ** 2) / 2, x.mean()
        self.dispersion = max(half_square / mean, _LEAST_DISPERSION)
        self.jitter = max(half_square - mean, 0) * len(x) / (x[1:] @ x[:-1] + 1)
        blocks = x[len(x) % _BLOCK :].reshape(-1, _BLOCK).mean(axis=1)
        excess = ((blocks - mean) ** 2 - self.dispersion * mean / _BLOCK).sum()
        self.spread = (max(excess, 0) / mean**2 + 0.5) / (len(blocks) + 1)

    def cost(self, start: int, stop: int) -> float:
        """Return −log P(no count in these rows), for a gamma-distributed level."""
        before, after = self.rows[self.rows < start][::-1], self.rows[self.rows >= stop]
        sides = [self.rates[x[:_WINDOW]] for x in (before, after) if len(x)]
        # The lower level counts, unless it rests on far fewer rows than the other.
        sides = [x for x in sides if len(x) >= max(map(len, sides)) / 3]
        if not sides or len(sides[0]) < _LEAST_OPEN or not min(map(np.sum, sides)):
            return 0.0
        # The whole run must have no lump of counts.
        side, excess = min(sides, key=np.mean), self.dispersion - 1
        lumps = side.mean() * self.sizes[start:stop].sum() * math.log1p(excess) / excess
        spread = self.spread + self.dispersion / side.sum()
        # And the level must get to zero in one step from the counts next to it.
        nearest = min(x[:2].min() for x in sides) * self.sizes[start]
        jitter = self.jitter + 1 / (1 + 2 * nearest)
        sudden = math.log1p(nearest * jitter) / jitter
        return max(math.log1p(lumps * spread) / spread, sudden)


def _is_explained(data: Observations, rows: Array, periods: Array) -> bool:
    """Whether the rows are zero in other cycles too, or a covariate marks them."""
    counted, marked = data.covariates[data.values > 0], data.covariates[rows]
    # A flag has a value of its own there. A trend, which only goes on, has many.
    is_flag = (marked == marked[0]).all(axis=0) & (np.ptp(counted, axis=0) == 0)
    if (is_flag & (marked[0] != counted[0])).any():
        return True
    others = np.setdiff1d(np.flatnonzero(~np.isnan(data.values)), rows)
    for times, period in zip(data.clocks(len(periods)), periods, strict=True):
        places = (times % period).astype(int)
        mates = others[np.isin(places[others], places[rows])]
        is_zero = data.values[mates] == 0
        if len(mates) >= len(rows) / 2 and is_zero.mean() > _USUAL_SHARE:
            return True
    return False


@dataclass(frozen=True)
class Screening:
    """The design, the rows that were closed, and what forecasts need to know of that.

    An outlier counts as closed, since the model stands still there too.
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
        found = cls._of_zeros_and_peaks(data, period)
        is_outlier = outlier_chances(data, found.design) > 0
        return replace(found, closed=found.closed | is_outlier)

    @classmethod
    def _of_zeros_and_peaks(
        cls, data: Observations, period: Period | None
    ) -> "Screening":
        offsets = log_offsets(data, mean_exposure(data))
        hours = closed_slots(data, periods := np.array(period or (), float, ndmin=1))
        # A stray count would drag the level down, so those rows are closed too.
        off_hours = _marks(data, hours)[0].sum(axis=1) > 0
        n_off = off_hours.sum()  # they share one chance, since they have one cause
        usual = _chance_of_zero(n_off, n_off - n_openings(data, off_hours))
        closed, rates = find_closures(without(data, off_hours), periods, offsets)
        closed |= hours.columns(data).any(axis=1) | in_unseen_slots(data, periods)
        data, state = without(data, closed), {"closure_rates": np.array(rates)}
        design = Design.of(data, period, MOST_HARMONICS, order=("season", "coef"))
        # A peak that only censored counts show could be of any height.
        data = without(data, data.is_censored)
        if period is None or data.n_observed < _LEAST_OPEN:
            return cls(design, closed, state)
        marks, zeros = _marks(data, peaks := _peaks(data, design, offsets))
        chances = _chance_of_zero(marks.sum(axis=0), zeros.sum(axis=0))
        shut = chances > _SHUT
        if len((found := hours.joined(peaks.select(shut))).which):
            state |= {
                "shutdown_which": found.which,
                "shutdown_moments": found.moments,
                "shutdown_spans": found.spans,
                "shutdown_chances": np.r_[[usual] * len(hours.which), chances[shut]],
            }
        closed = closed | zeros[:, shut].any(axis=1)
        return cls(design.with_peaks(peaks.select(~shut)), closed, state)


def _marks(data: Observations, peaks: Peaks) -> tuple[Array, Array]:
    """Mark the peaks' counts, and their zeros, as (row, peak)."""
    marks = (peaks.columns(data) > 0) & ~np.isnan(data.values)[:, None]
    return marks, marks & (data.values == 0)[:, None]


def _chance_of_zero(n_rows: Array, n_zeros: Array) -> Array:
    return (n_zeros + _PRIOR_ZEROS) / (n_rows + _PRIOR_ROWS)


def without(data: Observations, closed: Array) -> Observations:
    """Return the series with the counts of its closed rows missing."""
    return replace(data, values=np.where(closed, np.nan, data.values))


def shutdowns(design: Design, state: Arrays) -> Peaks | None:
    """Return the peaks whose rows are mostly closed."""
    if "shutdown_chances" not in state:
        return None
    arrays = (state[f"shutdown_{x}"] for x in ("which", "moments", "spans"))
    return Peaks(np.atleast_1d(design.blocks["season"].period), *arrays)


def shutdown_chances(data: Observations, design: Design, state: Arrays) -> Array:
    """Return each row's chance of being closed by the season."""
    if (peaks := shutdowns(design, state)) is None:
        return np.zeros(len(data.values))
    return (peaks.columns(data) * state["shutdown_chances"]).max(axis=1, initial=0)


def _peaks(data: Observations, design: Design, offsets: Array) -> Peaks:
    def deviances(logs: Array, expected: Array) -> Array:
        means = factor_of(expected + offsets)
        halves = xlogy(data.values, data.values / means) - data.values + means
        return 0 * logs + np.sign(data.values - means) * np.sqrt(2 * np.abs(halves))

    logs = replace(data, values=np.log(data.values + 0.5) - offsets)
    season, columns = design.blocks["season"], design.standardised(data)
    breaks = find_breaks(logs, season, columns, deviances, data.values == 0)
    logs = without_peaks(logs, breaks)
    peaks = find_peaks(logs, season, columns, deviances, 1.0, _SHORTEST_FOR_PEAKS)
    return breaks if peaks is None else peaks.joined(breaks)

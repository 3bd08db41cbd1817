"""Find the positions in a cycle whose effect has changed, as when Sundays are closed.

The errors at each position, from cycle to cycle, are split where their means differ
most. If that is a clear and lasting break, the rows on one side of it become a peak
with a span, whose effect is left to the model to infer.
"""

from dataclasses import replace

import numpy as np

from skbayests.model._design import Peaks, Season
from skbayests.model._observations import N_TIMINGS, Observations
from skbayests.model._peaks import LOG_ODDS, Scores, medians, robust_errors
from skbayests.sampling._types import Array

_LEAST_CYCLES = 3  # on each side
_LEAST_BREAK, _LARGEST_ERROR = 2.0, 4.0  # in robust sds
_UNEVENNESS = 0.2  # the relative sd of a position's usual error from cycle to cycle
_LASTING = 0.8  # the share of a side's errors that must be nearer to its own mean


def find_breaks(
    data: Observations, season: Season, columns: Array, scores: Scores, is_zero: Array
) -> Peaks:
    """Return those of the whole periods. The first arguments are as in `find_peaks`.

    A peak has the side on which the values are mostly zeros, or else the shorter one.
    """
    periods, values = np.atleast_1d(season.period).astype(float), data.values.copy()
    clocks, peaks = data.clocks(len(periods)), Peaks.none(periods)
    is_telling = (periods % 1 == 0) & (2 * _LEAST_CYCLES * periods <= data.n_observed)
    for k in np.flatnonzero(is_telling):
        cycles, places = np.array(np.divmod(clocks[k], periods[k]), int)
        rows = np.full((int(periods[k]), np.ptp(cycles) + 1), -1)
        rows[places, cycles - cycles.min()] = np.arange(len(values))
        for _ in range(max(len(rows) // 3, 1)):
            errors = robust_errors(values, columns, scores, 1.0)
            if not (found := _clearest(np.where(rows < 0, np.nan, errors[rows]))):
                break
            own = rows[found[0]]
            sides = [x[x >= 0] for x in np.split(own, [found[1]])]
            ranks = [(is_zero[x].mean() <= 0.5, len(x)) for x in sides]
            time, is_later = clocks[k, sides[1][0]], ranks[1] <= ranks[0]
            span = (time, np.inf) if is_later else (-np.inf, time)
            moments = np.full((1, N_TIMINGS), found[0] + 0.5)
            new = np.array([k]), moments, np.array([span])
            peaks = peaks.joined(Peaks(periods, *new))
            values[sides[int(is_later)]] = np.nan
    return peaks


def without_peaks(data: Observations, peaks: Peaks) -> Observations:
    """Return the series with the values of the peaks missing."""
    is_peak = peaks.columns(data).any(axis=1)
    return replace(data, values=np.where(is_peak, np.nan, data.values))


def _clearest(table: Array) -> tuple[int, int] | None:
    """Return the place of a break in errors of (position, cycle), if there is one."""
    usual, seen = medians(table)[:, None], ~np.isnan(table)
    table = np.nan_to_num((table - usual) / np.hypot(1, _UNEVENNESS * usual))
    table = table.clip(-_LARGEST_ERROR, _LARGEST_ERROR)
    sums, counts = table.cumsum(axis=1), seen.cumsum(axis=1)
    sums, counts = (np.array([x, x[:, -1:] - x]) for x in (sums, counts))
    means = sums / np.maximum(counts, 1)
    sizes = (means[1] - means[0]) * (counts.min(axis=0) >= _LEAST_CYCLES)
    evidence = sizes**2 / (2 / np.maximum(counts, 1)).sum(axis=0)
    evidence *= np.abs(sizes) > _LEAST_BREAK
    for position in np.argsort(-evidence.max(axis=1)):
        last = int(np.argmax(evidence[position]))
        if evidence[position, last] < np.log(seen.sum()) + LOG_ODDS:
            break
        beyond = (table[position] - means[:, position, last].mean()) * sizes[
            position, last
        ]
        hits = np.split(seen[position] * np.sign(beyond), [last + 1])
        n_hits = np.array([np.sum(hits[0] < 0), np.sum(hits[1] > 0)])
        if (
            n_hits >= np.maximum(_LASTING * counts[:, position, last], _LEAST_CYCLES)
        ).all():
            return int(position), last + 1
    return None

"""Opening hours that a series shows as zeros, or as missing counts, in every cycle.

A few harmonics cannot follow such sharp edges, and the sampler would labour to bend
them. So the model stands still in those slots. Those that hold zeros are shutdowns.
"""

import numpy as np

from skbayests.model._design import Peaks
from skbayests.model._observations import N_TIMINGS, Observations
from skbayests.sampling._types import Array

_LEAST_CYCLES = 3
_LEAST_RUN = 4  # closed slots in a row; fewer are found as dips
_MOST_STRAYS = 0.03  # the share of the closed slots' counts that may be above 0
_SLIGHT = 0.25  # of the mean count above 0: a stray that is smaller is no opening
# The slots on each side of a closed run have this mean, and so many counts in all.
# A season that only fades to zero has not.
_EDGE_MEAN, _EDGE_TOTAL = 2.0, 12
_MANY_UNSEEN = 0.25  # a share of the slots


def closed_slots(data: Observations, periods: Array) -> Peaks:
    """Return those of the longest whole period that has any."""
    for k, slots in _slots(data, periods):
        seen, size = ~np.isnan(data.values), int(periods[k])
        counts, own = data.values[seen], slots[seen]
        n, zeros, totals = (
            np.bincount(own, x, size) for x in (None, counts == 0, counts)
        )
        is_idle = 2 * zeros >= n
        is_busy = totals >= np.maximum(_EDGE_MEAN * n, _EDGE_TOTAL)
        firsts = np.flatnonzero(~is_idle)
        nexts = np.append(firsts[1:], firsts[:1] + size)
        are_edges = (
            (nexts - firsts > _LEAST_RUN) & is_busy[firsts] & is_busy[nexts % size]
        )
        runs = map(np.arange, firsts[are_edges] + 1, nexts[are_edges])
        closed = np.sort(np.concatenate([np.empty(0, int), *runs]) % size)
        closed = closed[n[closed] > 0]
        if len(closed) and zeros[closed].sum() >= (1 - _MOST_STRAYS) * n[closed].sum():
            moments = np.repeat(closed[:, None] + 0.5, N_TIMINGS, axis=1)
            return Peaks.lasting(periods, np.full(len(closed), k), moments)
    return Peaks.none(periods)


def n_openings(data: Observations, off_hours: Array) -> int:
    """Count the closed rows at which the series was open after all."""
    if not off_hours.any():
        return 0
    usual = data.values[data.values > 0].mean()
    return int(np.count_nonzero(data.values[off_hours] > _SLIGHT * usual))


def in_unseen_slots(data: Observations, periods: Array) -> Array:
    """Mark the rows of slots that have no count in any cycle, if those are many."""
    seen = ~np.isnan(data.values)
    for k, slots in _slots(data, periods):
        n = np.bincount(slots[seen], minlength=int(periods[k]))
        if np.mean(n == 0) >= _MANY_UNSEEN and np.median(n[n > 0]) >= _LEAST_CYCLES:
            return n[slots] == 0
    return np.zeros(len(seen), bool)


def _slots(data: Observations, periods: Array) -> list[tuple[int, Array]]:
    """Return each row's slot in the whole periods that recur, the longest first."""
    length = data.span.stop - data.span.start
    are_fit = (periods % 1 == 0) & (_LEAST_CYCLES * periods <= length)
    clocks = data.clocks(len(periods))
    return [
        (k, (np.floor(clocks[k]) % periods[k]).astype(int))
        for k in np.argsort(-periods).tolist()
        if are_fit[k]
    ]

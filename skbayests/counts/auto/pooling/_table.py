"""The series of a panel side by side, up to a cutoff, and which learn together."""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from skbayests.base._panel import TOTAL, MemberKey, Panel
from skbayests.inputs._calendar import on_calendar, step_of, ticks_of
from skbayests.inputs._history import History
from skbayests.model._observations import Observations
from skbayests.sampling._types import Array, T

_MOST_ROWS = 1200  # older ones are left out


@dataclass(frozen=True)
class Track:
    """A series on the shared calendar. Only those of one ``kind`` can be compared."""

    data: Observations
    ticks: Array
    kind: tuple

    @classmethod
    def of(cls, history: History) -> "Track":
        data = on_calendar(history).observations()
        period = np.atleast_1d(history.clock()[0] or ()).tolist()
        return cls(data, ticks_of(history), (*step_of(history), *period))

    @property
    def end(self) -> int:
        return int(self.ticks[-1])

    @property
    def sizes(self) -> Array:
        """The exposure of each row, or 1."""
        exposure = self.data.exposure
        return np.ones(len(self.ticks)) if exposure is None else exposure

    @property
    def is_seen(self) -> Array:
        """Marks the rows that have a count, and an exposure to go with it."""
        return ~np.isnan(self.data.values) & (self.sizes > 0)

    @property
    def n_seen(self) -> int:
        return int(self.is_seen.sum())

    def until(self, end: int) -> "Track":
        """Return the latest rows up to a tick."""
        kept = self.ticks <= end
        kept[: max(int(kept.sum()) - _MOST_ROWS, 0)] = False
        if kept.all():
            return self
        return replace(self, data=self.data.only(kept), ticks=self.ticks[kept])


@dataclass(frozen=True)
class Table:
    """The periods that some tracks cover, as the columns of arrays of (track, period).

    ``calendar`` has the seasonal clocks of those periods, and no values.
    """

    tracks: list[Track]
    ticks: Array
    calendar: Observations

    @classmethod
    def of(cls, tracks: list[Track], end: int) -> "Table":
        every = np.concatenate([track.ticks for track in tracks])
        n_seasons = len(tracks[0].kind) - 2
        clocks = np.hstack([track.data.clocks(n_seasons) for track in tracks])
        ticks, firsts = np.unique(every, return_index=True)
        kept = np.flatnonzero(ticks <= end)[-_MOST_ROWS:]
        blanks = np.full(len(kept), np.nan), np.empty((len(kept), 0))
        calendar = Observations(*blanks, times=clocks[:, firsts[kept]])
        return cls(tracks, ticks[kept], calendar)

    def spread(self, arrays: list[Array]) -> Array:
        """Lay out an array over the rows of each track; NaN where it has none."""
        table = np.full((len(self.tracks), len(self.ticks)), np.nan)
        for line, track, values in zip(table, self.tracks, arrays, strict=True):
            kept = (self.ticks[0] <= track.ticks) & (track.ticks <= self.ticks[-1])
            line[self.ticks.searchsorted(track.ticks[kept])] = values[kept]
        return table


def evenly(items: list[T], most: int) -> list[T]:
    """Return at most so many of the items, from all over the list."""
    n = min(len(items), most)
    return [items[k * len(items) // n] for k in range(n)]


@dataclass(frozen=True)
class Group:
    """The keys of some series with one grid and one end, and of all on that grid.

    ``sources`` leaves out totals, which would count their parts twice.
    """

    own: list[MemberKey]
    sources: list[MemberKey]


def groups_of(
    panel: Panel, tracks: dict[MemberKey, Track], keys: list[MemberKey]
) -> list[Group]:
    """Sort some of the keys into groups.

    Where a panel has both instances and columns, each column is a variable of its own.
    """
    sources, groups = defaultdict(list), defaultdict(list)
    kinds = {key: (x.kind, key[1] if panel.levels else 0) for key, x in tracks.items()}
    for key in tracks:
        if TOTAL not in key[0]:
            sources[kinds[key]].append(key)
    for key in keys:
        groups[kinds[key], tracks[key].end].append(key)
    return [Group(own, sources[kind] or own) for (kind, _), own in groups.items()]

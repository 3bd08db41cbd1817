"""Which series of a panel learn together, and from which others."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

from skbayests.base._panel import TOTAL, Panel
from skbayests.pooling._table import Track


@dataclass(frozen=True)
class Group:
    """The keys of some series with one grid and one end, and of all on that grid.

    ``teachers`` leaves out totals, which would count their parts twice.
    """

    own: list[Any]
    teachers: list[Any]


def groups_of(panel: Panel, tracks: dict[Any, Track], keys: list[Any]) -> list[Group]:
    """Sort some of the keys into groups.

    Where a panel has both instances and columns, each column is a variable of its own.
    """
    teachers, groups = defaultdict(list), defaultdict(list)
    kinds = {key: (x.kind, key[1] if panel.levels else 0) for key, x in tracks.items()}
    for key in tracks:
        if TOTAL not in key[0]:
            teachers[kinds[key]].append(key)
    for key in keys:
        groups[kinds[key], tracks[key].end].append(key)
    return [Group(own, teachers[kind] or own) for (kind, _), own in groups.items()]

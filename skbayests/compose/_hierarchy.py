"""The series at the bottom of a hierarchy, and the totals that they make."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from skbayests.base._panel import (
    TOTAL,
    Frame,
    Key,
    Panel,
    totals_above,
    without_totals,
)
from skbayests.compose._histories import (
    cut,
    histories_from,
    histories_of,
    histories_to_parts,
    merged,
    merged_covariates,
)
from skbayests.inputs._history import History
from skbayests.sampling._types import Array, Parts


@dataclass(frozen=True)
class Hierarchy:
    """``named`` are the totals that y had rows for. X is that of the parts.

    Each of the ``groups`` lists the positions of the levels that its totals keep.
    """

    parts: Panel[History]
    X: pd.DataFrame | None
    named: list[Key]
    groups: list[list[int]]

    @classmethod
    def of(cls, y: pd.DataFrame, X: Frame, groups: list[list[int]]) -> "Hierarchy":
        own, named = without_totals(y)
        parts = histories_of(own)
        return cls(parts, without_totals(X, parts.instances)[0], named, groups)

    def updated(self, y: pd.DataFrame, X: Frame) -> "Hierarchy":
        own, named = without_totals(y, self.parts.instances)
        parts = merged(self.parts, own)
        X = merged_covariates(self.X, without_totals(X, parts.instances)[0])
        named = list(dict.fromkeys(self.named + named))
        return Hierarchy(parts, X, named, self.groups)

    def before(self, y: pd.DataFrame) -> "Hierarchy":
        """Drop each series' values from its first label in y on."""
        own = without_totals(y, self.parts.instances)[0]
        return replace(self, parts=cut(self.parts, own))

    @property
    def top(self) -> Key:
        return (TOTAL,) * len(self.parts.levels)

    @cached_property
    def latest(self) -> History:
        return max(self.parts.members, key=lambda history: history.index[-1])

    @cached_property
    def axis(self) -> pd.Index:
        """The labels of all parts."""
        earliest = min(self.parts.members, key=lambda history: history.index[0])
        first = self.latest.locate(earliest.index[:1], "y")[0]
        axis = self.latest.labels(first, len(self.latest.index))
        for history in self.parts.members:
            if history.grid.pattern and not history.index.isin(axis).all():
                axis = axis.union(history.index)
        return axis

    @cached_property
    def totals(self) -> dict[Key, list[int]]:
        """The places of each total's parts. Nested ones come first, from the top."""
        nested, crossed = defaultdict(list), defaultdict(list)
        for k, key in enumerate(self.parts.instances):
            for total in (above := totals_above(key)):
                nested[total].append(k)
            for total in {group_of(key, x) for x in self.groups} - {key, *above}:
                crossed[total].append(k)
        order = sorted(nested, key=lambda key: -key.count(TOTAL))
        by_group = sorted(crossed, key=lambda key: [x == TOTAL for x in key])
        return {x: nested[x] for x in order} | {x: crossed[x] for x in by_group}

    @cached_property
    def forks(self) -> list[Key]:
        """The crossed totals, and the nested ones with several series just below."""
        below = defaultdict(set)
        for key in self.parts.instances:
            above = totals_above(key)
            for total, child in zip(above, [*above[1:], key], strict=True):
                below[total].add(child)
        return [x for x in self.totals if len(below[x]) != 1]

    @cached_property
    def outputs(self) -> Panel[History]:
        """What is forecast. As in sktime, a total of one series is left out."""
        parts = self.parts.instances
        asked = [group_of(key, x) for x in self.groups for key in parts]
        asked = [key for key in [self.top, *self.named, *asked] if key in self.totals]
        keys = list(dict.fromkeys(parts + self.forks + asked))
        if all(isinstance(label, str) for key in keys for label in key):
            keys.sort()
        members = [self.latest] * (len(keys) * len(self.parts.columns))
        return replace(self.parts, instances=keys, members=members)

    def matrix(self, keys: Iterable[Key]) -> sparse.csr_array:
        """Return one of (key, part), with a 1 where the one includes the other."""
        places = {key: [k] for k, key in enumerate(self.parts.instances)}
        return matrix_of([places.get(x) or self.totals[x] for x in keys], len(places))

    def places(self, labels: pd.Index) -> Array:
        """Return the row in some labels of each one on the `axis`, or else -1."""
        places, rows = np.full(len(self.axis), -1), np.arange(len(labels))
        is_whole = len(labels) == len(self.axis) and labels[0] == self.axis[0]
        places[rows if is_whole else self.axis.searchsorted(labels)] = rows
        return places

    def table(self, column: int) -> Array:
        """Return the values as (part, label), or else NaN."""
        histories = self.parts.members[column :: len(self.parts.columns)]
        return np.array(
            [np.append(x.values, np.nan)[self.places(x.index)] for x in histories]
        )

    def frame(self) -> pd.DataFrame:
        """Return the values of the parts, with text for the labels of their keys."""
        lines = [
            (x.index, x.values)
            if x.given.all()
            else (x.index[x.given], x.values[x.given])
            for x in self.parts.members
        ]
        return self.panel_of(self.parts.instances).frame(lines)

    def covariates(self, X: Frame) -> pd.DataFrame | None:
        """Return the parts' rows of X, labelled as in `frame`."""
        X = without_totals(X, self.parts.instances)[0]
        if X is None or X.index.nlevels == 1:
            return X
        index = X.index.remove_unused_levels()
        levels = [pd.Index(list(map(str, level))) for level in index.levels[:-1]]
        if all(map(pd.Index.equals, levels, index.levels)):
            return X
        keys = [x.take(codes) for x, codes in zip(levels, index.codes, strict=False)]
        arrays = [*keys, index.get_level_values(-1)]
        return X.set_axis(pd.MultiIndex.from_arrays(arrays, names=index.names))

    def panel_of(self, keys: list[Key], columns: list[Hashable] | None = None) -> Panel:
        """Return one for a forecaster to fit. Text lets totals stand beside numbers."""
        columns = self.parts.columns if columns is None else columns
        return Panel(self.parts.levels, list(map(as_text, keys)), columns)

    def to_parts(self) -> Parts:
        """Return it in lists and dicts, for saving."""
        parts = histories_to_parts(self.parts)
        return {"parts": parts, "X": self.X, "named": self.named, "groups": self.groups}

    @classmethod
    def from_parts(cls, parts: Parts, **rest: Any) -> "Hierarchy":
        return cls(histories_from(parts), **rest)


def matrix_of(rows: Sequence[Any], n_columns: int) -> sparse.csr_array:
    """Return one with a 1 at each of the places that a row lists."""
    starts = np.cumsum([0, *map(len, rows)])
    places = np.concatenate([np.empty(0, int), *rows])
    return sparse.csr_array(
        (np.ones(len(places)), places, starts), (len(rows), n_columns)
    )


def as_text(key: Key) -> Key:
    return tuple(map(str, key))


def group_of(key: Key, levels: list[int]) -> Key:
    """Return the total that keeps these levels of a key."""
    return tuple(x if k in levels else TOTAL for k, x in enumerate(key))

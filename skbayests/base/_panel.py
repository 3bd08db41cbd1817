"""The fitted series with their labels: one, several columns, a panel or a hierarchy.

sktime's own broadcasting has no ``predict_proba``, pairs an update with its series
by position, and names no series in an error.
"""

from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import compress, product
from typing import Generic, TypeAlias

import numpy as np
import pandas as pd
from sktime.forecasting.base import ForecastingHorizon

from skbayests.base._workers import Workers
from skbayests.inputs._grid import Grid
from skbayests.inputs._labels import with_freq_of
from skbayests.inputs._notices import Notice, Notices, collecting, pass_on
from skbayests.inputs._shared_grid import grids_beside, panel_grids
from skbayests.sampling._types import Array, T, U

Key = tuple[Hashable, ...]
MemberKey = tuple[Key, Hashable]  # an instance and a column
Frame: TypeAlias = pd.DataFrame | None  # such as X, once sktime has checked it
Horizon = ForecastingHorizon
TOTAL = "__total"  # sktime's label for a sum over a level
_SOLE_ROW = "forecasters"  # sktime's row label where there are only columns


@dataclass(frozen=True)
class Panel(Generic[T]):
    """A member for each instance and, within it, for each column.

    An instance is a key in all ``levels`` of the index but time, or () if it has none.
    """

    levels: list[Hashable]
    instances: list[Key]
    columns: list[Hashable]
    members: list[T] = field(default_factory=list)

    @classmethod
    def of(cls, y: pd.DataFrame) -> "Panel[T]":
        """Return the labels of the data, with no members yet."""
        return cls(list(y.index.names[:-1]), _keys(y)[1], list(y.columns))

    def holding(self, members: list[U]) -> "Panel[U]":
        """Return the same labels with other members."""
        return Panel(self.levels, self.instances, self.columns, members)

    @property
    def is_one_series(self) -> bool:
        return not self.levels and len(self.columns) == 1

    @property
    def keys(self) -> list[MemberKey]:
        return list(product(self.instances, self.columns))

    @property
    def labels(self) -> list[Key]:
        """Those of the members in `stacked`: the column is one only if it must be."""
        is_wide = len(self.columns) > 1
        return [(*key, column) if is_wide else key for key, column in self.keys]

    @property
    def names(self) -> list[str]:
        """What messages call each member."""
        return [
            f"series {', '.join(map(str, key))} (column {column})"
            if key
            else f"column {column}"
            for key, column in self.keys
        ]

    def values_of(self, y: pd.DataFrame) -> list[pd.Series]:
        """Return each member's share of y."""
        if self.is_one_series:
            return [y.iloc[:, 0]]
        frames = _by_instance(y)
        return [frames[key][column] for key, column in self.keys]

    def grids_of(self, y: pd.DataFrame, shares: list[pd.Series]) -> list[Grid | None]:
        """Return each member's grid, given its share of y; None if it is its own."""
        if not self.levels:
            return [None] * len(shares)
        width, index = len(self.columns), y.index.remove_unused_levels()
        times = index.levels[-1]
        times = times if times.is_monotonic_increasing else times.sort_values()
        grids = panel_grids([x.index for x in shares[::width]], times)
        return [grid for grid in grids for _ in range(width)]

    def new_grids(self, known: pd.Index, shares: list[pd.Series]) -> list[Grid | None]:
        """Return a grid for each new instance of `grown`, given an old one's labels."""
        new = [k for k, x in enumerate(self.members) if x is None and self.levels]
        found = grids_beside(known, [shares[k].index for k in new])
        grids = dict(zip(new, found, strict=True))
        return [grids.get(k) for k in range(len(shares))]

    def covariates_of(self, X: Frame) -> list[pd.DataFrame | None]:
        """Return each member's share of X. An X labelled by time alone serves all."""
        if X is None or self.is_one_series:
            return [X] * len(self.keys)
        frames = _by_instance(X)
        return [frames.get(key, frames.get(())) for key, _ in self.keys]

    def required_covariates(self, X: Frame) -> list[pd.DataFrame | None]:
        """Return `covariates_of`, unless there is an X that leaves a member out."""
        shares = self.covariates_of(X)
        for name, share in zip(self.names, shares, strict=True):
            if X is not None and share is None:
                raise ValueError(f"X has no rows for {name}. Pass X for every series.")
        return shares

    def grown(self, y: pd.DataFrame) -> "Panel":
        """Return the panel with None for each series that y adds.

        Those are new instances or, in a frame with none, columns beside all the old.
        """
        new: Panel[T] = Panel.of(y)
        if self.is_one_series or len(new.levels) != len(self.levels):
            return self
        instances, columns = list(dict.fromkeys(self.instances + new.instances)), []
        if not self.levels and set(self.columns) <= set(new.columns):
            columns = [x for x in new.columns if x not in self.columns]
        with suppress(TypeError):  # labels of mixed types have no order
            if len(self.instances) > 1 and self.instances == sorted(self.instances):
                instances = sorted(instances)
        panel: Panel = Panel(self.levels, instances, self.columns + columns)
        known = dict(zip(self.keys, self.members, strict=True))
        return panel.holding([known.get(key) for key in panel.keys])

    def known(self, y: pd.DataFrame) -> pd.DataFrame:
        """Return y without the series that it adds."""
        grown = self.grown(y)
        if len(grown.instances) > len(self.instances):
            (codes, keys), old = _keys(y), set(self.instances)
            return y[np.array([key in old for key in keys])[codes]]
        return y.drop(columns=grown.columns[len(self.columns) :])

    def part(self, y: pd.DataFrame) -> "Panel[T]":
        """Return the members that y has values for."""
        new: Panel[T] = Panel.of(y)
        if self.is_one_series and new.is_one_series:
            return self
        if self.is_one_series or set(new.columns) != set(self.columns):
            raise ValueError(
                f"y has the columns {new.columns} and {y.index.nlevels} index "
                "levels, unlike the data that was fitted. Fit again to change them, "
                "or pass NaN in a column that has no new value."
            )
        for key in (given := set(new.instances)).difference(self.instances):
            raise ValueError(
                f"y has the series {key}, which was not fitted. Add it with update."
            )
        pairs = zip(self.keys, self.members, strict=True)
        return replace(
            self,
            instances=[key for key in self.instances if key in given],
            members=[member for (key, _), member in pairs if key in given],
        )

    def renewed(self, part: "Panel", members: Sequence[T]) -> "Panel[T]":
        """Return the panel with new members for a part of it, or for all."""
        known = dict(zip(self.keys, self.members, strict=False))
        known |= zip(part.keys, members, strict=True)
        return replace(self, members=[known[key] for key in self.keys])

    def map(
        self,
        function: Callable[..., U],
        workers: Workers,
        *shares: list,
        among: slice = slice(None),
    ) -> list[U]:
        """Call a function for each member, with its item of each of the lists."""
        if self.is_one_series:
            return list(map(function, *shares))
        tasks = list(zip(self.names, *shares, strict=True))
        results = workers.map(partial(_with_notices, function), tasks[among])
        found: Notices = {}
        for (name, *_), (_, notices) in zip(tasks[among], results, strict=True):
            for kind, notice in notices.items():
                first = found.setdefault(kind, Notice(notice.message, {}, len(tasks)))
                first.series[name] = None
        pass_on(found)
        return [result for result, _ in results]

    def by_instance(
        self, results: Sequence[tuple[pd.Index, U]]
    ) -> tuple[pd.Index, list[list[U]]]:
        """From each member's (labels, result), join the labels and group the rest."""
        (labels, rest), width = zip(*results, strict=True), len(self.columns)
        groups = [list(rest[k : k + width]) for k in range(0, len(rest), width)]
        return _stack_labels(self.instances, self.levels, labels[::width]), groups

    def frame(self, results: Sequence[tuple[pd.Index, Array]]) -> pd.DataFrame:
        """Undo `values_of`, from each member's (labels, values)."""
        index, groups = self.by_instance(results)
        return pd.DataFrame(np.hstack(groups).T, index, self.columns)

    def stacked(self, tables: list[pd.DataFrame]) -> pd.DataFrame:
        """Stack the members' tables under their labels."""
        if self.is_one_series:
            return tables[0]
        names = self.levels + ["variable"] * (len(self.columns) > 1)
        index = _stack_labels(self.labels, names, [table.index for table in tables])
        return pd.concat(tables, ignore_index=True).set_axis(index)

    def table(self, items: Sequence[object]) -> pd.DataFrame:
        """Lay out an item for each member as sktime does in ``forecasters_``."""
        if len(self.levels) > 1:
            index = pd.MultiIndex.from_tuples(self.instances, names=self.levels)
        else:
            index = pd.Index([key[0] if key else _SOLE_ROW for key in self.instances])
        cells = np.fromiter(items, object).reshape(len(index), -1)
        return pd.DataFrame(cells, index, self.columns)


def without_totals(data: Frame, parts: Sequence[Key] = ()) -> tuple[Frame, list[Key]]:
    """Return the rows of the parts, and the keys that `are_totals`."""
    if data is None or data.index.nlevels == 1:
        return data, []
    if not any(TOTAL in level.astype(object) for level in data.index.levels[:-1]):
        return data, []
    codes, keys = _keys(data)
    is_total = are_totals(keys, parts)
    if is_total.all():
        raise ValueError(
            f"Every series is a total, with {TOTAL!r} in its key. Pass the series at "
            "the bottom of the hierarchy: the totals are made from them."
        )
    return data[~is_total[codes]], list(compress(keys, is_total))


def are_totals(keys: Sequence[Key], parts: Sequence[Key] = ()) -> Array:
    """Mark those that are not parts.

    A branch that is given only as its total is a part, unless some ``parts`` that are
    already known lie under it.
    """
    above = {x for key in {*keys, *parts} for x in totals_above(key)}
    return np.array([TOTAL in x and not _is_branch(x, above) for x in keys], bool)


def totals_above(key: Key) -> list[Key]:
    """Return those of the nested levels, from the top down."""
    totals = (key[:k] + (TOTAL,) * (len(key) - k) for k in range(len(key)))
    return [total for total in totals if total != key]


def is_under(key: Key, total: Key) -> bool:
    return all(x in (label, TOTAL) for x, label in zip(total, key, strict=True))


def _is_branch(key: Key, above: set[Key]) -> bool:
    depth = key.index(TOTAL)
    return depth > 0 and set(key[depth:]) == {TOTAL} and key not in above


def _with_notices(function: Callable[..., U], *arguments: object) -> tuple[U, Notices]:
    with collecting() as notices:
        return function(*arguments), notices


def _keys(frame: pd.DataFrame) -> tuple[Array | None, list[Key]]:
    """Return the number of each row's instance, and the instances."""
    if frame.index.nlevels == 1:
        return None, [()]
    codes, keys = pd.factorize(frame.index.droplevel(-1))
    return codes, [key if frame.index.nlevels > 2 else (key,) for key in keys]


def _by_instance(frame: pd.DataFrame) -> dict[Key, pd.DataFrame]:
    codes, keys = _keys(frame)
    if codes is None:
        return {(): frame}
    flat = frame.set_axis(frame.index.get_level_values(-1))
    rows = np.split(np.argsort(codes, kind="stable"), np.bincount(codes).cumsum()[:-1])
    return dict(zip(keys, map(flat.take, rows), strict=True))


def _stack_labels(
    keys: Sequence[Key], names: list[Hashable], labels: Sequence[pd.Index]
) -> pd.Index:
    """Join the members' row labels, each under its key."""
    inner = labels[0].append(list(labels[1:])) if len(labels) > 1 else labels[0]
    if not names:
        return inner
    outer = pd.MultiIndex.from_tuples(keys).repeat([len(index) for index in labels])
    arrays = [
        index.get_level_values(level)
        for index in (outer, inner)
        for level in range(index.nlevels)
    ]
    index = pd.MultiIndex.from_arrays(arrays, names=[*names, *inner.names])
    return with_freq_of(max(labels, key=len), index)

"""Refuse a hierarchy that has no totals, and warn of one whose meaning is in doubt."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from skbayests.base._panel import TOTAL, Key, Panel, is_under
from skbayests.compose._hierarchy import Hierarchy
from skbayests.inputs._history import History
from skbayests.inputs._notices import notify

_MISMATCH = 1e-6  # of a given total, beyond the rounding of single precision
_USUAL_DELAY = 3  # periods, by which a part may be late with no doubt that it goes on
_MOST_NAMED = 5
_N_COMPARED = 24  # labels ahead, that show two grids to be the same


def checked_groups(groups: Any, index: pd.Index) -> list[list[int]]:
    """Return the positions of each grouping's levels."""
    if groups is None:
        return []
    names = list(index.names[:-1])
    is_list = isinstance(groups, list | tuple)
    if not (is_list and all(isinstance(x, list | tuple) for x in groups)):
        raise TypeError(
            "groups must be a list with a list of index levels for each grouping, as "
            f"in [['store'], ['item']], but is {groups!r}."
        )

    def place(level: Any) -> int:
        if level is not None and level in names:
            return names.index(level)
        if type(level) is int and 0 <= level < len(names):
            return level
        raise ValueError(
            f"groups has the level {level!r}, but the levels that label the series of "
            f"y are {names}. Put each one to total by in y's index, before the time."
        )

    return [sorted(set(map(place, group))) for group in groups]


def check_hierarchy(tree: Hierarchy, y: pd.DataFrame) -> None:
    """Judge one that has just taken in y."""
    given = Panel[History].of(y)
    _check_grids(tree)
    _check_branches(tree)
    _warn_of_ended_parts(tree)
    if totals := [key for key in given.instances if TOTAL in key]:
        _warn_of_stray_totals(tree, totals)
        _warn_of_other_sums(tree, given.holding(given.values_of(y)))


def _check_grids(tree: Hierarchy) -> None:
    latest = tree.latest
    for name, history in zip(tree.parts.names, tree.parts.members, strict=True):
        if str(history.grid) != str(latest.grid) and not _are_in_step(history, latest):
            raise ValueError(
                f"The {name} has {history.steps}, but another has {latest.steps}, so "
                "they have no total. Put all series on one grid, with resample or "
                "reindex."
            )


def _are_in_step(history: History, other: History) -> bool:
    """Whether their grids have the same labels, as "3MS" and "QS" may."""
    with suppress(ValueError, TypeError, OverflowError):
        labels = history.labels(0, len(history.index) + _N_COMPARED)
        return bool((np.diff(other.grid.rows(other.index, labels, "y")) == 1).all())
    return False


def _check_branches(tree: Hierarchy) -> None:
    """Check those that are known only by their totals."""
    for key in (x for x in tree.parts.instances if TOTAL in x):
        if key in tree.totals:
            raise ValueError(
                f"y has parts of {key}, which was fitted as a series with no parts, so "
                "they would count twice. Fit again, with the parts or with the total."
            )
        for level in (k for group in tree.groups for k in group if key[k] == TOTAL):
            raise ValueError(
                f"{key} is given only as a total, so it cannot be split by "
                f"{tree.parts.levels[level]!r} as groups asks. Pass its parts, or "
                f"replace {TOTAL!r} by a label of its own, such as 'other'."
            )


def _warn_of_ended_parts(tree: Hierarchy) -> None:
    n, width, ended = len(tree.axis), len(tree.parts.columns), []
    for key, history in zip(
        tree.parts.instances, tree.parts.members[::width], strict=True
    ):
        if history.index[-1] < tree.axis[max(n - 1 - _USUAL_DELAY, 0)]:
            delay = n - tree.axis.searchsorted(history.index[-1], "right")
            if delay >= np.diff(np.flatnonzero(history.given)).max(initial=0):
                ended.append(f"{_name(key)} at {history.index[-1]}")
    if ended:
        notify(
            "ended",
            f"The hierarchy runs to {tree.axis[-1]}, but the rows of some parts end "
            f"well before: {_listed(ended)}. They are taken to be late, so their "
            "forecasts count in the totals. If a part has ended, leave it out. If it "
            "is only late, give it rows of NaN up to that label.",
        )


def _warn_of_stray_totals(tree: Hierarchy, totals: list[Key]) -> None:
    parts = tree.parts.instances
    known = {*parts, *tree.totals}
    others = (key for key in totals if key not in known)
    if stray := [x for x in others if not any(is_under(key, x) for key in parts)]:
        notify(
            "stray total",
            f"y has totals with no parts, which are left out: {_listed(stray)}. To "
            f"count one as a part, replace {TOTAL!r} by a label such as 'other'.",
        )


def _warn_of_other_sums(tree: Hierarchy, given: Panel[pd.Series]) -> None:
    keys = [key for key in given.instances if key in tree.totals]
    matrix, members = (
        tree.matrix(keys),
        dict(zip(given.keys, given.members, strict=True)),
    )
    for k, column in enumerate(tree.parts.columns):
        for key, sums in zip(keys, matrix @ np.nan_to_num(tree.table(k)), strict=True):
            values = members[key, column]
            errors = (pd.Series(sums, tree.axis) - values).abs()
            if errors.max() > _MISMATCH * values.abs().max():
                return notify(
                    "totals",
                    f"At {errors.idxmax()}, the total {key} in y is not the sum of "
                    "its parts, which is used instead. If the total counts more "
                    "than they do, add the rest as a part.",
                )


def _name(key: Key) -> str:
    return repr(key if len(key) > 1 else key[0])


def _listed(items: list) -> str:
    more = len(items) - _MOST_NAMED
    return ", ".join(map(str, items[:_MOST_NAMED])) + f" and {more} more" * (more > 0)

"""Grids that rest on more than one fit's labels: those of a panel, or of an update."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
from pandas import offsets

from skbayests.inputs._grid import Grid, ordinals
from skbayests.inputs._labels import comparable
from skbayests.inputs._notices import notify
from skbayests.inputs._pattern import DAY, HOUR, seconds_of
from skbayests.inputs._spacing import grid_of_step, infer_grid

_CALENDAR_STEPS = np.array([HOUR / DAY, 1, 7, 30.4, 91.3, 365.25]) * DAY
_LEAST_FOR_A_PATTERN, _LEAST_FOR_A_STEP = 10, 24  # rows, for a series to keep its own
_ALIKE, _SAME = 0.15, 0.02  # the relative differences of two steps, as months differ
_FULL_PATTERN, _FULL_STEP = 0.75, 0.9  # the share of its own grid that a series fills


def panel_grids(indexes: list[pd.Index], every_label: pd.Index) -> list[Grid | None]:
    """Return each series' grid: the panel's, unless it clearly has one of its own.

    A sparse series shows too little of the grid, so what it borrows is fixed. None
    stands for labels that have no grid.
    """
    shared, full = inferred_grid(every_label), [False] * len(indexes)
    if shared:
        rows = shared.rows(every_label[-1:], every_label, "y")
        jumps = [np.diff(rows[every_label.get_indexer(x)]) for x in indexes]
        # Weekly series on different weekdays do not make a finer grid together.
        if np.gcd.reduce(np.ceil(np.concatenate(jumps)).astype(int)) == 1:
            full = [bool((x == 1).all()) for x in jumps]
        else:
            shared = None
    grids = [shared if full[k] else inferred_grid(x) for k, x in enumerate(indexes)]
    if shared is None:
        known = [(x, grid) for x, grid in zip(indexes, grids, strict=True) if grid]
        known.sort(key=lambda pair: -len(pair[0]))
        strides = np.array([stride_of(grid, x) for x, grid in known])
        if not known:
            return grids
        shared = known[int(np.argmax(strides < (1 + _ALIKE) * strides.min()))][1]
    stride = stride_of(shared, every_label)
    for k, (index, own) in enumerate(zip(indexes, grids, strict=True)):
        if own != shared and not _stands_alone(own, index, shared):
            grids[k] = moved_to(shared, index) or own
        keeps_its_own = grids[k] is own is not shared
        if own and keeps_its_own and stride_of(own, index) > (1 + _ALIKE) * stride:
            notify(
                "mixed steps",
                f"The panel has {shared.in_words(index)}, but the series from "
                f"{index[0]} to {index[-1]} keeps its own {own.in_words(index)}, which "
                "fh and sp then count. If it is only sparse, give it a row for every "
                "period. If not, fit it separately.",
            )
    return grids


def grids_beside(known: pd.Index, indexes: list[pd.Index]) -> list[Grid | None]:
    """Return the grids of series that join a panel, given one that it has."""
    if not indexes:
        return []
    every = known.append([comparable(x, known, "y") for x in indexes]).unique()
    return panel_grids([known, *indexes], every.sort_values())[1:]


def grid_of_one_row(label: pd.Index, grid: Grid, known: pd.Index) -> Grid | None:
    """Return the grid of some known labels, if one label with no freq can take it."""
    is_dated = isinstance(label, pd.DatetimeIndex | pd.TimedeltaIndex)
    if not (is_dated and label.freq):
        with suppress(TypeError):
            comparable(label, known, "y")
            return moved_to(grid, label)
    return None


def revised_grid(grid: Grid, labels: pd.Index) -> Grid:
    """Return the grid of a series that has grown, given all of its labels.

    Its pattern or its clock may change, but never the length of its step.
    """
    if grid.is_fixed and _has_drifted(grid, labels):
        freed = revised_grid(replace(grid, is_fixed=False), labels)
        return replace(freed, is_fixed=True)
    new = None if grid.is_fixed else inferred_grid(labels)
    if new is None or not _are_alike(stride_of(new, labels), stride_of(grid, labels)):
        return grid
    old = grid.pattern
    if old and len(old.holidays):  # the user's own calendar
        return grid
    if old and new.pattern and new.pattern.slots == old.slots:
        return replace(new, step=replace(old, usual=new.pattern.usual))
    if new.pattern and (not old or set(new.pattern.slots) < set(old.slots)):
        return new
    return grid if _holds_exactly(grid, labels) else new


def inferred_grid(index: pd.Index) -> Grid | None:
    with suppress(ValueError):
        if len(index) > 1:
            grid = infer_grid(index)
            return grid if _holds(grid, index) else None
    return None


def _holds(grid: Grid, index: pd.Index) -> bool:
    try:
        grid.rows(index[-1:], index, "y")
    except ValueError:
        return False
    return True


def stride_of(grid: Grid, index: pd.Index) -> float:
    """Return the length of a step, in seconds unless the labels are integers."""
    if grid.pattern:
        return grid.pattern.unit
    if isinstance(grid.step, pd.Timedelta):
        return grid.step.total_seconds()
    if isinstance(index, pd.DatetimeIndex):
        start = pd.Timestamp("2001-01-01") + grid.step
        return (start + 12 * grid.step - start).total_seconds() / 12
    ends = grid.labels(index[-1:], 1, 14)[[0, -1]]
    is_period = isinstance(index, pd.PeriodIndex)
    return np.ptp(seconds_of(ends) if is_period else ordinals(ends)) / 12


def _are_alike(stride: float, other: float) -> bool:
    return abs(stride - other) <= _ALIKE * min(stride, other)


def _stands_alone(own: Grid | None, index: pd.Index, shared: Grid) -> bool:
    """Whether a series has enough rows on a calendar of its own to show it."""
    if own is None or not (own.pattern or isinstance(index, pd.DatetimeIndex)):
        return False
    share = len(index) / (1 - own.rows(index[-1:], index[:1], "y")[0])
    if own.pattern:
        differs = not shared.pattern or shared.pattern.slots != own.pattern.slots
        return differs and len(index) >= _LEAST_FOR_A_PATTERN and share >= _FULL_PATTERN
    stride = stride_of(own, index)
    is_usual = (np.abs(stride / _CALENDAR_STEPS - 1) < _SAME).any()
    return bool(is_usual and len(index) >= _LEAST_FOR_A_STEP and share >= _FULL_STEP)


def moved_to(shared: Grid, index: pd.Index) -> Grid | None:
    """Return the panel's grid, moved to the series' weekday and time if need be."""
    grids = [shared]
    if isinstance(index, pd.DatetimeIndex) and (step := shared.freq):
        if isinstance(step, offsets.Week):
            step = offsets.Week(step.n, weekday=index[-1].weekday())
        grids.append(grid_of_step(step, index))
    return next((replace(x, is_fixed=True) for x in grids if _holds(x, index)), None)


def _holds_exactly(grid: Grid, labels: pd.Index) -> bool:
    """Whether the grid has every label, and none has drifted from it."""
    if grid.pattern and not grid.pattern.holds(grid.on_clock(labels)).all():
        return False
    return not _has_drifted(grid, labels) and _holds(grid, labels)


def _has_drifted(grid: Grid, labels: pd.Index) -> bool:
    clock = labels.tz_convert("UTC") if grid.in_utc else labels
    return grid.time is not None and bool((seconds_of(clock) % DAY != grid.time).any())

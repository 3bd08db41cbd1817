"""The step of each series in a long frame: its own, the frame's, or a given one."""

from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types
from pandas.tseries.frequencies import to_offset

from skbayests._arguments import check_integer
from skbayests.inputs._grid import Grid
from skbayests.inputs._history import History
from skbayests.inputs._labels import tidy_index
from skbayests.inputs._notices import collecting, notify
from skbayests.inputs._pattern import log_choose
from skbayests.inputs._shared_grid import inferred_grid, moved_to, stride_of
from skbayests.inputs._spacing import grid_of_step, on_grid

_LEAST_ROWS = 10  # for a series to speak for its frame
_CHANCE = 0.01  # the most that scattered rows may have of passing for a longer step
_WEEKS_SHOWN = 4  # of opening hours, for a forecaster to find them in the labels


@dataclass(frozen=True)
class Survey:
    """The rows that the longer series have on each grid, and the labels of all."""

    n_rows: Counter[Grid]
    labels: list[pd.Index]

    @classmethod
    def of(cls, indexes: Iterable[pd.Index]) -> "Survey":
        """Look at some series. One whose labels are unreadable will fail later."""
        n_rows: Counter[Grid] = Counter()
        known: dict[int, list] = {}  # series of one length often share their labels
        labels = []
        for given in indexes:
            last = known.get(len(given))
            if last is None or not last[0].equals(given):
                last = known[len(given)] = [given, None]
                with suppress(ValueError, TypeError), collecting():
                    index = tidy_index(given, "y").unique().sort_values()
                    labels.append(index)
                    last[1] = (
                        inferred_grid(index) if len(index) >= _LEAST_ROWS else None
                    )
            if last[1] is not None:
                n_rows[last[1]] += len(given)
        return cls(n_rows, _joined(labels))

    @staticmethod
    def grids(surveys: list["Survey"]) -> list[Grid]:
        """Return the frame's: the commonest first, and last that of all its labels."""
        n_rows: Counter[Grid] = sum((x.n_rows for x in surveys), Counter())
        grids = sorted(n_rows, key=lambda grid: (-n_rows[grid], repr(grid)))
        every = _joined([labels for x in surveys for labels in x.labels])
        return grids + list(filter(None, map(inferred_grid, every)))


def _joined(indexes: list[pd.Index]) -> list[pd.Index]:
    """Return the distinct labels of each type, in order."""
    by_type: dict[str, list[pd.Index]] = {}
    for index in indexes:
        by_type.setdefault(str(index.dtype), []).append(index)
    parts = (by_type[name] for name in sorted(by_type))
    return [first.append(rest).unique().sort_values() for first, *rest in parts]


def checked_step(freq: Any, dtype: np.dtype) -> Any:
    """Return ``freq`` as the step of a `Grid`, for times of some type."""
    if types.is_numeric_dtype(dtype):
        check_integer("With integer times, freq", freq, 1, np.iinfo(np.int64).max)
        return int(freq)
    try:
        if isinstance(dtype, pd.PeriodDtype):
            offset = pd.PeriodDtype(freq).freq
            step, rest = divmod(offset.n, dtype.freq.n)
            is_sound = offset.base == dtype.freq.base and step > 0 and not rest
            step *= dtype.freq.n
        elif dtype.kind == "m":
            step = pd.Timedelta(to_offset(freq).nanos)
            is_sound = step > pd.Timedelta(0)
        else:
            is_sound = (step := to_offset(freq)).n > 0
    except (ValueError, TypeError):
        is_sound = False
    if not is_sound or isinstance(freq, Integral):
        raise ValueError(
            f"freq must be a step forwards that pandas knows for times of the type "
            f"{dtype}, such as 'D', 'W' or 'MS' for dates, but is {freq!r}."
        )
    return step


def on_step(y: pd.Series, step: Any) -> pd.Series:
    """Return a tidy series on a given step. A week may end on any day."""
    grid = grid_of_step(step, y.index)
    return _laid_out(y, moved_to(grid, y.index) or grid)


def on_grid_of_frame(y: pd.Series, grids: list[Grid]) -> pd.Series:
    """Return a tidy series on the first grid that has its labels, or on its own."""
    index, own = y.index, None
    with suppress(ValueError):
        own = on_grid(index, None)[0] if len(index) > 1 else None
    for shared in grids:
        if own == shared:
            return y
        with suppress(TypeError, AttributeError):  # it is for labels of another type
            grid = moved_to(shared, index)
            if grid is None or (grid.rows(index[-1:], index, "y") % 1).any():
                continue
            if own and _shows(own, grid, index):
                return y
            if own and stride_of(own, index) > stride_of(grid, index):
                notify(
                    "frame's step",
                    f"Its {len(index)} rows are too few to show a step of their own, "
                    f"so the series takes the frame's {grid.in_words(index)}. If it "
                    "has another, forecast it in a call of its own, with freq.",
                )
            return _laid_out(y, grid)
    return y


def _shows(own: Grid, shared: Grid, index: pd.Index) -> bool:
    """Whether rows scattered over the shared grid would hardly all lie on the other."""
    if own == replace(shared, is_fixed=False):
        return True
    ends = index[[0, -1]]
    sizes = np.array([np.ptp(x.rows(ends[1:], ends, "y")) - 1 for x in (own, shared)])
    ways = log_choose(np.maximum(sizes, len(index) - 2), len(index) - 2)
    return bool(ways[0] - ways[1] < np.log(_CHANCE))


def _laid_out(y: pd.Series, grid: Grid) -> pd.Series:
    """Give it a row for every period, so that any forecaster finds the grid."""
    history = History.start(y, None, grid)
    index = grid.with_freq(history.index)
    if not getattr(index, "freq", None) or isinstance(index, pd.PeriodIndex):
        least = _WEEKS_SHOWN * len(grid.pattern.slots) if grid.pattern else 2
        index = history.labels(min(len(index) - least, 0), len(index))
    return y.reindex(index)

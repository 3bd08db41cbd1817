"""Recognise labels of which none is absent, which need no placing one by one."""

from contextlib import suppress
from functools import lru_cache

import numpy as np
import pandas as pd

from skbayests._arguments import MAX_PERIODS
from skbayests.inputs._grid import MOST_REMEMBERED, Grid
from skbayests.inputs._spacing import infer_grid


def on_grid(index: pd.Index, grid: Grid | None) -> tuple[Grid, pd.Index | None]:
    """Return the grid, by default their own, and the labels if they are consecutive."""
    is_bare = isinstance(index, pd.DatetimeIndex) and not (index.freq or index.tz)
    if is_bare and len(index) <= MOST_REMEMBERED and not (grid and grid.pattern):
        found, dates = _dates_on_grid(index.values.tobytes(), index.dtype, grid)
        return found, dates if dates is None else dates.rename(index.name)
    grid = grid or infer_grid(index)
    if isinstance(index, pd.RangeIndex):
        is_whole = index.step == grid.step
    elif isinstance(index, pd.PeriodIndex) and not grid.pattern:
        is_whole = (np.diff(index.asi8) == grid.step).all()
    else:
        is_whole = getattr(index, "freq", None) is (grid.freq or 0)
    return grid, index if is_whole and len(index) <= MAX_PERIODS else None


@lru_cache(maxsize=256)
def _dates_on_grid(
    values: bytes, dtype: np.dtype, grid: Grid | None
) -> tuple[Grid, pd.Index | None]:
    """Remember them: the series of a panel often share their dates."""
    index = pd.DatetimeIndex(np.frombuffer(values, dtype))
    grid = grid or infer_grid(index)
    if not grid.pattern:
        with suppress(ValueError, OverflowError):  # `History.merge` will say why
            if (dates := grid.labels(index[:1], 0, len(index))).equals(index):
                return grid, dates
    return grid, None

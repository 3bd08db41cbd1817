"""Signs that the times or the keys of ``y`` are not in its index, where they belong."""

from collections.abc import Hashable
from itertools import combinations

import numpy as np
import pandas as pd

from skbayests.sampling._types import Array

KEY_NAMES = "unique_id", "item_id", "series_id", "id", "ds"
_PRIME = 1_000_003  # mixes the codes of several columns into one
_MOST_COLUMNS = 8  # of whole numbers, in which to look for keys
_LEAST_COINCIDENCES = 7.0  # chance then keeps all rows distinct once in 1,000 tables


def set_index_advice(name: str, columns: list[Hashable]) -> str:
    """Return the end of a sentence that says how to make labels of some columns."""
    keys = columns if len(columns) > 1 else columns[0]
    return (
        f"use set_index, as in {name}.set_index({keys!r}). In polars or Arrow, put "
        "__index__ before the name of each such column."
    )


def misplaced_labels(y: pd.DataFrame) -> str:
    """Return a warning if labels seem to have been taken for series, and else ""."""
    index, dated = y.index, pd.DatetimeIndex | pd.PeriodIndex
    if index.nlevels > 1:
        are_dated = [isinstance(level, dated) for level in index.levels]
        if any(are_dated) and not are_dated[-1]:
            return (
                "Each date was taken for a series, since the last level of y's index "
                "is its time. If the dates are the times, put them last with swaplevel."
            )
    if y.shape[1] == 1:
        return ""
    named: list[Hashable] = [name for name in KEY_NAMES if name in y.columns]
    keys = named
    if pd.api.types.is_integer_dtype(index):
        keys = _keys_and_time(y) or _leading_labels(y) or named
    if not keys:
        return ""
    if index.nlevels > 1 or isinstance(index, dated):
        return (
            f"The columns {keys} of y were forecast as series. If they are keys, drop "
            f"them, or use set_index({keys}, append=True) and swaplevel."
        )
    keys = [name for name in named if name not in keys] + keys
    return (
        f"The columns {keys} of y were forecast as series, but they look like labels. "
        f"If they hold the keys and the times, {set_index_advice('y', keys)}"
    )


def _leading_labels(y: pd.DataFrame) -> list[Hashable]:
    """Return a first column that counts time, or a key and then a time within it."""
    if len(y) < 5:
        return []
    first, second = np.diff(y.to_numpy()[:, :2], axis=0).T
    if first[0] > 0 and (first == first[0]).all():
        return [y.columns[0]]
    within = second[first == 0]
    if y.shape[1] < 3 or len(within) < max(4, len(y) / 2) or (within <= 0).any():
        return []
    is_even, restarts = np.ptp(within) == 0, (second < 0).any() and len(within) >= 8
    return list(y.columns[:2]) if is_even or restarts else []


def _keys_and_time(y: pd.DataFrame) -> list[Hashable]:
    """Return columns of whole numbers that tell the rows apart, as chance would not."""
    values = y.to_numpy()
    whole = np.flatnonzero((values == np.round(values)).all(axis=0))
    if len(whole) > _MOST_COLUMNS or len(y) < 2:
        return []
    codes = {k: pd.factorize(values[:, k])[0] for k in whole}
    n_pairs = len(y) * (len(y) - 1) / 2
    shares = {k: _n_equal_pairs(x) / n_pairs for k, x in codes.items()}
    for size in range(2, min(y.shape[1], 5)):
        for group in combinations(whole, size):
            if n_pairs * np.prod([shares[k] for k in group]) < _LEAST_COINCIDENCES:
                continue
            rows = np.sort(sum(codes[k] * _PRIME**j for j, k in enumerate(group)))
            if np.diff(rows).all():
                time = max(group, key=lambda k: (y.columns[k] == "ds", k))
                return [y.columns[k] for k in sorted(group, key=lambda k: k == time)]
    return []


def _n_equal_pairs(codes: Array) -> float:
    counts = np.bincount(codes)
    return float((counts * (counts - 1)).sum() / 2)

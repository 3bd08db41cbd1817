"""Bring ``y`` and ``X`` to sorted pandas objects of floats, or say what is wrong.

This runs before sktime's own checks, which refuse much that is harmless and pass
much that is not. It never changes its argument. The spacing of the labels is the
business of ``_spacing``.
"""

import datetime
from collections.abc import Hashable
from decimal import Decimal
from itertools import combinations
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from skbayests._arguments import MAX_MAGNITUDE, MAX_PERIODS
from skbayests.inputs._labels import is_row_number, is_time_text, tidy_index
from skbayests.sampling._types import Array

KEY_NAMES = "unique_id", "item_id", "series_id", "id", "ds"
_TRUTHS, _BLANKS = {"true": "1", "false": "0"}, ("", "nan")
_PRIME = 1_000_003  # mixes the codes of several columns into one
_MOST_COLUMNS = 8  # of whole numbers, in which to look for keys
_LEAST_COINCIDENCES = 7.0  # chance then keeps all rows distinct once in 1,000 tables


def tidy(data: Any, name: str) -> Any:
    """Return ``y`` or ``X`` in a form that sktime accepts."""
    if isinstance(data, Real | dict):
        raise TypeError(
            f"{name} must be a Series, DataFrame, array or list, but has the type "
            f"{type(data).__name__}. Put it in one"
            + (", or name the argument that was meant." if name == "X" else ".")
        )
    if isinstance(data, list | tuple) and data and isinstance(data[0], pd.DataFrame):
        return [tidy(frame, name) for frame in data]
    if isinstance(data, list | tuple | range):
        if isinstance(data[0], str) if data else isinstance(data, tuple):
            return data  # sktime refuses these, and lists the types that it takes
        _check_length(len(data), name)
        data = pd.DataFrame(data) if data and np.ndim(data[0]) else pd.Series(data)
    if isinstance(data, np.ndarray) and 0 < data.ndim < 4:
        _check_length(data.shape[-1 if data.ndim == 3 else 0], name)
        if data.size == 0:
            raise ValueError(f"{name} is empty. Pass at least one value.")
        # Through pandas, so that masked entries become missing values.
        flat = pd.Series(data.ravel(), copy=False)
        return _as_floats(flat, name).reshape(data.shape)
    if not isinstance(data, pd.Series | pd.DataFrame) or _is_nested(data):
        return data
    if data.index.nlevels == 1:
        _check_length(len(data), name)
    if data.size == 0:
        raise ValueError(
            f"{name} is empty: its shape is {data.shape}. Pass at least one row and "
            "one column of values, besides the index."
        )
    index = tidy_index(data.index, name)
    if isinstance(data, pd.Series) and index.nlevels > 1:
        data = data.to_frame()
    if isinstance(data, pd.Series):
        data = pd.Series(_as_floats(data, name), index, name=data.name)
    else:
        _check_no_labels_in(data, name)
        if all(isinstance(x, np.dtype) and x.kind in "biuf" for x in data.dtypes):
            values = np.array(data.to_numpy(float), order="C")
        else:
            values = np.column_stack([_as_floats(x, name) for _, x in data.items()])
        data = pd.DataFrame(values, index, data.columns)
        data = _without_repeated_columns(data, name)
    return _sorted(data, name)


def is_unlabelled(data: object) -> bool:
    """Whether the data is an array or a list, and so has no labels of its own."""
    if isinstance(data, list | tuple):
        return not (data and isinstance(data[0], pd.DataFrame))
    return isinstance(data, np.ndarray | range)


def check_magnitudes(values: Array, labels: pd.Index, name: str) -> None:
    """Refuse infinite values, and those whose squares would overflow."""
    huge = np.abs(values) > MAX_MAGNITUDE
    if huge.any():
        row = int(np.argmax(huge))
        raise ValueError(
            f"{name} has the value {values[row]} at {labels[row]}, but values must be "
            f"finite and below {MAX_MAGNITUDE:g} in size. Correct it"
            + (", or mark it as missing with NaN." if name == "y" else ".")
        )


def _check_length(length: int, name: str) -> None:
    if length > MAX_PERIODS:
        raise ValueError(
            f"{name} has {length:,} periods; the limit is {MAX_PERIODS:,}. Pass the "
            "recent ones only, or aggregate with resample."
        )


def _is_nested(data: pd.Series | pd.DataFrame) -> bool:
    if data.ndim == 1 or data.size == 0:
        return False
    return isinstance(data.iat[0, 0], pd.Series)


def _check_no_labels_in(frame: pd.DataFrame, name: str) -> None:
    """Refuse a column of dates, and name the keys that a long frame has with it."""
    if all(map(types.is_numeric_dtype, frame.dtypes)) or not frame.columns.is_unique:
        return
    kinds = [(column, _kind_of_labels(values)) for column, values in frame.items()]
    if times := [column for column, kind in kinds if kind == "times"]:
        keys = [column for column, kind in kinds if kind == "keys" and name == "y"]
        if not keys and name == "y" and frame[times[0]].duplicated().any():
            keys = list(frame.columns[: frame.columns.get_loc(times[0])])
        raise TypeError(
            f"Column {times[0]!r} of {name} holds times, but {name} must hold numbers. "
            f"To make labels of it and any keys, "
            + set_index_advice(name, keys + times[:1])
        )


def _kind_of_labels(column: pd.Series) -> str:
    if types.is_numeric_dtype(column):
        return "keys" if column.name in KEY_NAMES else ""
    first = column.iloc[0]
    if isinstance(first, datetime.date | pd.Period) or is_time_text(first):
        return "" if first is pd.NaT else "times"
    return "keys" if isinstance(first, str) else ""


def _as_floats(column: pd.Series, name: str) -> Array:
    if isinstance(column.dtype, pd.CategoricalDtype) and name == "X":
        raise TypeError(
            f"Column {column.name!r} of X is categorical. Encode it with "
            "pd.get_dummies (to_dummies in polars) or, if its categories are amounts, "
            "convert it with astype(float)."
        )
    numeric = types.is_numeric_dtype(column) or types.is_bool_dtype(column)
    if numeric and not types.is_complex_dtype(column):
        return column.to_numpy(float, na_value=np.nan)
    values = np.empty(len(column))
    for row, (label, value) in enumerate(column.astype(object).items()):
        if isinstance(value, Real | Decimal | np.bool_):
            values[row] = value
        elif value is None or value is pd.NA or value is pd.NaT:
            values[row] = np.nan
        else:
            # One stray cell makes text of a file's whole column, so quote that cell.
            if (is_stray := as_numbers(column)[1]).any():
                label, value = column.index[is_stray][0], column[is_stray].iloc[0]
            where = name if column.name is None else f"Column {column.name!r} of {name}"
            raise TypeError(
                f"{where} must hold numbers, not text or other categorical values, "
                f"but has {value!r} of type {type(value).__name__} at {label}. Convert "
                "numbers held as text with pd.to_numeric(..., errors='coerce')."
                + " Encode categories with pd.get_dummies (to_dummies in polars)."
                * (name == "X")
                + " If the column holds labels, "
                + set_index_advice(name, [column.name])
            )
    return values


def as_numbers(column: pd.Series) -> tuple[Array, Array]:
    """Read any text as a file's reader would, and mark the cells that are no number."""
    cells = column.to_numpy(object)
    is_text = np.array([isinstance(x, str) for x in cells], bool)
    texts = pd.Series(cells[is_text], dtype=object).str.strip().str.lower()
    numbers = np.full(len(cells), np.nan)
    numbers[is_text] = pd.to_numeric(texts.replace(_TRUTHS), errors="coerce")
    is_stray = is_text & np.isnan(numbers)
    is_stray[is_text] &= ~texts.isin(_BLANKS).to_numpy()
    return np.where(is_text & ~is_stray, numbers, cells), is_stray


def _without_repeated_columns(frame: pd.DataFrame, name: str) -> pd.DataFrame:
    if frame.columns.is_unique:
        return frame
    kept = frame.loc[:, ~frame.columns.duplicated()]
    for label, column in frame.items():
        if not column.equals(kept[label]):
            raise ValueError(
                f"{name} has different columns named {label!r}. Rename one."
            )
    return kept


def _sorted(data: Any, name: str) -> Any:
    index = data.index
    if not index.is_unique:
        levels = list(range(index.nlevels)) if index.nlevels > 1 else 0
        raise ValueError(
            f"{name} has the label {index[index.duplicated()][0]} more than once. "
            f"Drop repeats with {name}[~{name}.index.duplicated()], or add up parts "
            f"with {name}.groupby(level={levels}).sum(). If a column names several "
            "series, make it the first level of the index with set_index; in polars or "
            "Arrow, put __index__ before its name."
        )
    if index.is_monotonic_increasing:
        return data
    if index.nlevels == 1:
        return data.sort_index()
    # A panel keeps its series in the order in which they first appear.
    series = pd.factorize(index.droplevel(-1))[0]
    times = index.get_level_values(-1).argsort().argsort()
    return data.iloc[np.lexsort((times, series))]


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
    if numbering := list(filter(is_row_number, y.columns)):
        return (
            f"The column {numbering[0]!r} of y was forecast as a series, but it looks "
            "like the row numbers of a saved file. If so, drop it."
        )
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

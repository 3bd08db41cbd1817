"""Tidy a call's input before sktime checks it, and label what came without labels."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from skbayests.base._panel import Frame, Panel
from skbayests.inputs._history import History
from skbayests.inputs._native import from_native
from skbayests.inputs._notices import notify
from skbayests.inputs._tidy import is_unlabelled, misplaced_labels, tidy
from skbayests.sampling._types import Array, Parts

_LEAST_CHANGES = 4  # in a series, for new values not to repeat it by chance


@dataclass
class Given:
    """``y`` or ``X``, with what it lacked. ``container`` describes polars or Arrow."""

    data: Any
    container: Parts | None
    is_unlabelled: bool
    is_nameless: bool

    @classmethod
    def of(cls, data: object, name: str) -> "Given":
        is_bare, (data, container) = is_unlabelled(data), from_native(data, name)
        lacks_labels = is_bare or (container is not None and not container["labels"])
        lacks_name = is_bare or (isinstance(data, pd.Series) and data.name is None)
        return cls(data, container, lacks_labels, lacks_name)


def tidied(raw_X: object, raw_y: object, names: list[Hashable]) -> tuple[Given, Given]:
    """Return X and y as sktime can take them. ``names`` are the fitted columns'."""
    X, y = Given.of(raw_X, "X"), Given.of(raw_y, "y")
    X.data = tidy(X.data, "X")
    if X.is_unlabelled and y.data is not None and not y.is_unlabelled:
        # What tidy leaves as a list or a tuple, sktime refuses for its type.
        n_axes = getattr(X.data, "ndim", 0)
        if n_axes in (1, 2) and n_levels(y.data):
            # As in sktime, the rows of a longer frame are numbered from 0.
            is_longer = X.container and len(X.data) > len(y.data)
            if not (is_longer and y.data.index.dtype.kind == "i"):
                X.data = tidy(row_for_row(X.data, y.data), "X")
        X.is_unlabelled = np.ndim(X.data) == 3
    y.data = tidy(y.data, "y")
    if y.is_nameless and isinstance(y.data, pd.Series) and len(names) == 1:
        y.data = y.data.rename(names[0])
    return X, y


def checked(X: object, y: object, check: Callable[..., tuple]) -> tuple:
    """Apply sktime's check, which has no X for all the series of a panel."""
    if n_levels(X) == 1 < n_levels(y):
        return check(X, None)[0], *check(None, y)[1:]
    return check(X, y)


def warn_of_misplaced_labels(y: Frame) -> None:
    if y is not None and (doubt := misplaced_labels(y)):
        notify("layout", doubt)


def labelled(
    X: Frame, y: Frame, given_X: Given, given_y: Given, fitted: Panel[History]
) -> tuple[Frame, Frame]:
    """Give X the fitted columns' names, and both the labels that follow, if need be."""
    history = fitted.members[0]
    for names in history.names, history.future_names:
        if given_X.is_nameless and X is not None and X.shape[1] == len(names):
            X = X.set_axis(names, axis=1)
    places_X = given_X.is_unlabelled and X is not None
    if given_y.is_unlabelled and y is not None:
        first = first_row(history, X, y.get(fitted.columns[0], y.iloc[:, 0]))
        return placed(X, history, first) if places_X else X, placed(y, history, first)
    return placed(X, history, first_row(history, X, None)) if places_X else X, y


def on_labels(frame: Frame, y: object, known: pd.Index) -> Frame:
    """Return y's frame on the fitted labels, if it came with none."""
    if frame is None or not Given.of(y, "y").is_unlabelled:
        return frame
    if frame.index.nlevels > 1 or len(frame) != len(known):
        raise ValueError(
            f"y has no labels, so it needs a row for each of the {len(known)} "
            "fitted periods. Pass a Series or DataFrame with labels, or no y."
        )
    return frame.set_axis(known)


def n_levels(data: object) -> int:
    """Return the levels of a pandas index, or 0 for other data."""
    return data.index.nlevels if isinstance(data, pd.Series | pd.DataFrame) else 0


def row_for_row(X: pd.DataFrame | Array, y: pd.Series | pd.DataFrame) -> pd.DataFrame:
    """Give X the labels of y, before y is sorted."""
    if len(X) != len(y):
        raise ValueError(
            f"X has {len(X)} rows and no labels, but y has {len(y)}. Pass one row of X "
            "for each value, or a DataFrame with labels."
        )
    return pd.DataFrame(X).set_axis(y.index)


def placed(frame: pd.DataFrame, history: History, first: int) -> pd.DataFrame:
    """Label the rows as the periods of a series, from one of its rows on."""
    index = frame.index
    if index.nlevels == 1:
        return frame.set_axis(history.labels(first, first + len(index)))
    labels = history.labels(first, first + len(index.levels[-1]))
    return frame.set_axis(index.set_levels(labels, level=-1))


def first_row(history: History, X: pd.DataFrame | None, y: pd.Series | None) -> int:
    """Return where they start: after the cutoff, unless they repeat all known rows.

    The values decide if there are any, and else the covariates.
    """
    if y is not None:
        new, known = y.to_numpy(), history.values
        telling = int(np.count_nonzero(np.nan_to_num(np.diff(known)))) >= _LEAST_CHANGES
    elif X is not None and history.names and set(history.names) == set(X.columns):
        new, known, telling = X[history.names].to_numpy(), history.covariates, True
    else:
        return len(history.index)
    n = len(known)
    # Rows that go round in a cycle mean the same from either start.
    repeats = len(new) > n and _equal(new[:n], known) and not _equal(new[n:], new[:-n])
    return 0 if telling and repeats else n


def _equal(a: Array, b: Array) -> bool:
    return np.array_equal(a, b, equal_nan=True)

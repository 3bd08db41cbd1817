"""Give labels to rows that came without any."""

import numpy as np
import pandas as pd

from skbayests.inputs._history import History
from skbayests.sampling._types import Array

_LEAST_CHANGES = 4  # in a series, for new values not to repeat it by chance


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

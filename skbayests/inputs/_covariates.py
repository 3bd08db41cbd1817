"""Match the rows and columns of ``X`` to a series, and check its values."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from skbayests.inputs._labels import comparable
from skbayests.inputs._tidy import check_magnitudes
from skbayests.inputs._zones import matches
from skbayests.sampling._types import Array

_SAME = 1e-6  # a relative difference that single precision could make


def check_columns(X: pd.DataFrame, names: list[Hashable]) -> None:
    """Require the columns that were fitted, in any order."""
    absent = [name for name in names if name not in X.columns]
    if not absent and len(X.columns) == len(names):
        return
    if not names:
        advice = "Leave X out, or fit again with it."
    elif not absent:
        advice = f"Select those with X[{names}], or fit again with the others."
    else:
        advice = (
            f"Add {absent}. If they are dummies of categories that X does not hold, "
            f"use X.reindex(columns={names}, fill_value=0), after pd.get_dummies "
            "without drop_first."
        )
    raise ValueError(
        f"X has the columns {list(X.columns)}, but the forecaster was fitted with "
        f"{names or 'none'}. {advice}"
    )


def covariates_like(
    X: pd.DataFrame | None, names: list[Hashable], labels: pd.Index
) -> pd.DataFrame | None:
    """Return X for a series that joins a panel, in the order of the panel's columns."""
    offered_rows(X, labels, names, False)
    return None if X is None else X[names]


def check_exposure(
    exposure: Array, counts: Array, labels: pd.Index, name: Hashable
) -> None:
    """Require an exposure that is positive, or else 0 where nothing was counted."""
    wrong = (exposure < 0) | (exposure == 0) & (counts > 0)
    if wrong.any():
        row = int(np.argmax(wrong))
        raise ValueError(
            f"The exposure {name!r} is {exposure[row]:g} at {labels[row]}"
            + f", where y is {counts[row]:g}" * int(counts[row] > 0)
            + ". It must be positive, or 0 for a period that was closed and has no "
            "counts. Correct it, and pass it as it is, not as a logarithm."
        )


def offered_rows(
    X: pd.DataFrame | None, labels: pd.Index, names: list[Hashable], may_drift: bool
) -> tuple[Array, Array]:
    """Return X's rows for the labels, or NaN, and which of the labels it has."""
    if X is None and not names:
        return np.empty((len(labels), 0)), np.ones(len(labels), bool)
    if X is None:
        raise ValueError(
            f"X is needed, since the forecaster was fitted with the columns {names}. "
            f"Pass their values from {labels[0]} to {labels[-1]}."
        )
    check_columns(X, names)
    places = matches(comparable(X.index, labels, "X"), labels, may_drift)
    rows = X.to_numpy()[np.ix_(places, X.columns.get_indexer(names))]
    rows[places < 0] = np.nan
    return rows, places >= 0


def _checked_rows(
    X: pd.DataFrame | None, labels: pd.Index, names: list[Hashable], may_drift: bool
) -> tuple[Array, Array]:
    rows, found = offered_rows(X, labels, names, may_drift)
    for name, column in zip(names, rows.T, strict=True):
        check_magnitudes(column, labels, f"Column {name!r} of X")
    return rows, found


def _no_row(labels: pd.Index, absent: Array, why: str = "") -> ValueError:
    return ValueError(
        f"X has no row for {labels[np.argmax(absent)]}. Pass a row for every period "
        f"from {labels[0]} to {labels[-1]}.{why}"
    )


def past_rows(
    X: pd.DataFrame | None,
    labels: pd.Index,
    names: list[Hashable],
    may_drift: bool,
    is_seen: Array,
) -> Array:
    """Return X's rows for the labels of y. It may have gaps, but not other labels."""
    rows, found = _checked_rows(X, labels, names, may_drift)
    if is_seen.any() and found[is_seen].mean() <= 0.5:
        raise _no_row(labels, is_seen & ~found)
    return rows


def future_rows(
    X: pd.DataFrame | None,
    labels: pd.Index,
    names: list[Hashable],
    may_drift: bool,
    why: str = "",
) -> Array:
    """Return X's rows for the labels, all of which it must have in full."""
    rows, found = _checked_rows(X, labels, names, may_drift)
    if not found.all():
        raise _no_row(labels, ~found, why)
    for row, k in np.argwhere(np.isnan(rows))[:1]:
        raise ValueError(
            f"Column {names[k]!r} of X is missing (NaN) at {labels[row]}. A forecast "
            "needs every future value: fill in the one that you expect."
        )
    return rows


def check_flags(flags: Array, labels: pd.Index, name: Hashable) -> None:
    """Require the column that marks censored values to hold only 0, 1 and gaps."""
    for row in np.flatnonzero(~np.isin(flags, (0, 1)) & ~np.isnan(flags))[:1]:
        raise ValueError(
            f"censored={name!r} must name a column of True and False, or of 1 and 0, "
            f"but it is {flags[row]:g} at {labels[row]}. Mark each period in which the "
            "true count was at least y, as with sales >= stock."
        )


def check_unchanged(
    offered: Array, fitted: Array, labels: pd.Index, names: list[Hashable]
) -> None:
    """Refuse other covariates than the fitted ones, for a forecast in sample."""
    sizes = np.fmax.reduce(np.abs(fitted), axis=0)
    for row, k in np.argwhere(np.abs(offered - fitted) > _SAME * sizes)[:1]:
        raise ValueError(
            f"Column {names[k]!r} of X is {offered[row, k]:g} at {labels[row]}, but "
            f"was {fitted[row, k]:g} in the fit. A forecast in sample follows the "
            "earlier values of y, so it cannot say what other covariates would have "
            "led to. Use measure_impact or predict_components for that, update to "
            "correct X, or leave X out."
        )

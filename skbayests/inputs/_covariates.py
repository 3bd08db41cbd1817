"""Match the rows and columns of ``X`` to a series, and judge its future values."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import pandas as pd

from skbayests.inputs._labels import comparable
from skbayests.inputs._notices import notify
from skbayests.inputs._tidy import check_magnitudes
from skbayests.inputs._zones import matches
from skbayests.model._observations import Observations
from skbayests.sampling._types import Array

_FAR = 3  # widths of the fitted range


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


def needed_rows(
    X: pd.DataFrame | None,
    labels: pd.Index,
    names: list[Hashable],
    may_drift: bool,
    why: str = "",
) -> Array:
    """Return X's rows for the labels, all of which it must have in full."""
    rows, found = offered_rows(X, labels, names, may_drift)
    if not found.all():
        raise ValueError(
            f"X has no row for {labels[np.argmin(found)]}. Pass a row for every "
            f"period from {labels[0]} to {labels[-1]}.{why}"
        )
    for name, column in zip(names, rows.T, strict=True):
        check_magnitudes(column, labels, f"Column {name!r} of X")
        if np.isnan(column).any():
            advice = "fill them in, as with X.interpolate(limit_direction='both')"
            if X is not None and X[name].isna().all():
                advice = "give the column its values, or fit without it"
            raise ValueError(
                f"Column {name!r} of X is missing (NaN) at "
                f"{labels[np.argmax(np.isnan(column))]}. Covariates are not inferred: "
                f"{advice}."
            )
    return rows


def _growth(fitted: Array, seen: Array, rows: Array) -> Array:
    """Return how much the range of each column may have grown by each row.

    Any column may drift, and one that keeps moving one way may be a cubic in time.
    """
    changes = np.sign(np.diff(fitted, axis=0, append=fitted[-1:]))
    n_changes = np.abs(changes).sum(axis=0)
    is_trend = (np.abs(changes.sum(axis=0)) == n_changes) & (n_changes >= 3)
    start = np.where(is_trend, seen[np.argmax(changes != 0, axis=0)], seen[0]) - 1
    reach = np.maximum((rows[:, None] - start) / (seen[-1] - start), 1)
    return reach ** np.where(is_trend, 3, 1)


def judge_unseen_values(
    data: Observations,
    rows: Array,
    names: list[Hashable],
    is_inert: Array,
    limited: bool,
) -> Observations:
    """Warn of values, in the rows asked for or on the way, that the fit never met.

    ``is_inert`` marks the columns that have no effect. If ``limited``, values that
    are far outside their range come back as the furthest that are not.
    """
    stop = data.n_sampled or data.span.stop
    seen = np.flatnonzero(~np.isnan(data.values[:stop]))
    if not len(seen):
        return data
    fitted = data.covariates[seen]
    rows = np.union1d(rows, np.arange(data.span.stop, rows[-1]))
    low, high = fitted.min(axis=0), fitted.max(axis=0)
    every = np.arange(len(data.values))
    slack = _FAR * (high - low) * _growth(fitted, seen, every)
    clipped = data.covariates.clip(low - slack, high + slack)
    within = np.where(is_inert, data.covariates, clipped)
    values, far = data.covariates[rows], np.abs(data.covariates - within)[rows] > 0
    for k, name in enumerate(names):
        if is_inert[k] and np.nansum(np.abs(values[:, k] - fitted[0, k])):
            notify(
                f"constant {k}",
                f"Column {name!r} of X never varied in the fitted rows, so its effect "
                "is unknown and the forecast ignores it. Fit again once it has varied, "
                "or allow for it yourself.",
            )
        elif far[:, k].any():
            held = f"It is taken as {within[rows[far[:, k]][0], k]:.12g}"
            notify(
                f"range {k}",
                f"Column {name!r} of X has the value {values[far[:, k], k][0]:.12g}, "
                f"far outside its range of {low[k]:.12g} to {high[k]:.12g} in the "
                f"fitted rows. {held if limited else 'Its effect is extrapolated'}, so "
                "the forecast may be far off. Check the value, clip it to that range, "
                "or fit without it.",
            )
    return replace(data, covariates=within) if limited else data

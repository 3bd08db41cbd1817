"""The series at the bottom of a hierarchy, and the totals that they make."""

from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from skbayests.base._panel import TOTAL, Frame, Key, Panel, without_totals
from skbayests.compose._histories import (
    cut,
    histories_from,
    histories_of,
    histories_to_parts,
    merged,
    merged_covariates,
)
from skbayests.compose._reconciliation import Total
from skbayests.inputs._history import History
from skbayests.inputs._imputation import filled
from skbayests.inputs._notices import notify
from skbayests.sampling._numbers import SMALL
from skbayests.sampling._types import Array, Parts

_MOST_FILLED = 0.25  # of a total; where more of it is missing, so is the total
_N_NEAREST = 4  # values, whose mean continues a series
_LEAST_KNOWN = 12  # values of a total, for its own forecast to count
_MISMATCH = 1e-6  # of a given total, beyond the rounding of single precision


@dataclass(frozen=True)
class Hierarchy:
    """``named`` are the totals that y had rows for. X is that of the parts."""

    parts: Panel[History]
    X: pd.DataFrame | None
    named: list[Key]

    @classmethod
    def of(cls, y: pd.DataFrame, X: Frame) -> "Hierarchy":
        own, named = without_totals(y)
        return cls(histories_of(own), without_totals(X)[0], named)._checked(y)

    def updated(self, y: pd.DataFrame, X: Frame) -> "Hierarchy":
        (own, named), X = without_totals(y), without_totals(X)[0]
        named = list(dict.fromkeys(self.named + named))
        new = Hierarchy(merged(self.parts, own), merged_covariates(self.X, X), named)
        return new._checked(y)

    def before(self, y: pd.DataFrame) -> "Hierarchy":
        """Drop each series' values from its first label in y on."""
        return replace(self, parts=cut(self.parts, without_totals(y)[0]))

    @property
    def top(self) -> Key:
        return (TOTAL,) * len(self.parts.levels)

    @cached_property
    def latest(self) -> History:
        return max(self.parts.members, key=lambda history: history.index[-1])

    @cached_property
    def series(self) -> list[Key]:
        """The keys of the parts, and then of each total that differs from its parts."""
        totals = [key for key, parts in self._children.items() if len(parts) > 1]
        return self.parts.instances + totals

    @cached_property
    def rows(self) -> dict[Key, int]:
        """For each part and total, the place in `series` of the one that it equals."""
        rows = {key: k for k, key in enumerate(self.series)}
        for key, parts in reversed(self._children.items()):
            rows.setdefault(key, rows[parts[0]])
        return rows

    @cached_property
    def outputs(self) -> Panel[History]:
        """What is forecast. As in sktime, a total of one part is left out."""
        named = [key for key in [self.top, *self.named] if key in self.rows]
        keys = list(dict.fromkeys(self.series + named))
        if all(isinstance(label, str) for key in keys for label in key):
            keys.sort()
        members = [self.latest] * (len(keys) * len(self.parts.columns))
        return replace(self.parts, instances=keys, members=members)

    def totals(self, column: int, flags: list[Hashable]) -> list[Total]:
        """Return those in `series`, from the top down.

        ``flags`` are the columns of X that mark censored values. A total with any such
        value in it is too low, so its own forecast does not count.
        """
        is_sound = self._sums[column][1]
        if flags and self.X is not None:
            parts = replace(self.parts, columns=self.parts.columns[:1])
            shares: list[Any] = parts.covariates_of(self.X[flags] == 1)
            is_censored = np.array([x.to_numpy().any() for x in shares])
            is_sound = is_sound & (self._members @ is_censored == 0)
        pairs = zip(self.total_keys, is_sound, strict=True)
        return [
            Total(
                self.rows[key], np.array([*map(self.rows.get, self._children[key])]), x
            )
            for key, x in pairs
        ]

    def frame(self) -> pd.DataFrame:
        """Return the values of all `series`, with text for the labels of their keys."""
        lines = [
            (x.index, x.values)
            if x.given.all()
            else (x.index[x.given], x.values[x.given])
            for x in self.parts.members
        ]
        sums = np.stack([values for values, _ in self._sums], axis=1)
        for columns in sums:
            first = np.isnan(columns).all(axis=0).argmin()
            lines += [(self._axis[first:], values[first:]) for values in columns]
        keys = list(map(as_text, self.series))
        return replace(self.parts, instances=keys).frame(lines)

    def covariates(
        self, X: Frame, exposures: list[Hashable], flags: list[Hashable]
    ) -> pd.DataFrame | None:
        """Return X for all `series`.

        A total has the mean of each column, the sum of an exposure, and no flag set.
        """
        if X is None or X.index.nlevels == 1:
            return X
        panel = replace(self.parts, columns=self.parts.columns[:1])
        shares: list[Any] = panel.required_covariates(X)
        times = X.index.get_level_values(-1).unique().sort_values()
        # A part that is filled in has its nearest covariates.
        places = [(x.index.searchsorted(times, "right") - 1).clip(0) for x in shares]
        table = [
            filled(x.to_numpy())[0][k].ravel()
            for x, k in zip(shares, places, strict=True)
        ]
        sums = (self._members @ np.array(table)).reshape(-1, len(times), X.shape[1])
        for values, n in zip(sums, self._members.sum(axis=1), strict=True):
            divisors = np.where(X.columns.isin(exposures), 1, n)
            values[:, X.columns.isin(flags)] = 0.0
            shares.append(pd.DataFrame(values / divisors, times, X.columns))
        return replace(panel, instances=list(map(as_text, self.series))).stacked(shares)

    @cached_property
    def _children(self) -> dict[Key, list[Key]]:
        """The keys one level below each total, from the top down."""
        n, children = len(self.parts.levels), defaultdict[Key, dict[Key, None]](dict)
        for depth in range(n):
            for key in self.parts.instances:
                parent, child = (_total_of(key, k) for k in (depth, depth + 1))
                children[parent][child] = None
        return {key: list(parts) for key, parts in children.items()}

    @property
    def total_keys(self) -> list[Key]:
        """Those of `series` that are totals."""
        return self.series[len(self.parts.instances) :]

    @cached_property
    def _members(self) -> sparse.csr_array:
        """A matrix of (total, part), with a 1 where the one includes the other."""
        places = {key: k for k, key in enumerate(self.total_keys)}
        matrix = sparse.lil_array((len(places), len(self.parts.instances)))
        for k, key in enumerate(self.parts.instances):
            for total in places.keys() & {_total_of(key, n) for n in range(len(key))}:
                matrix[places[total], k] = 1
        return matrix.tocsr()

    @cached_property
    def _axis(self) -> pd.Index:
        """The labels of all parts."""
        earliest = min(self.parts.members, key=lambda history: history.index[0])
        first = self.latest.locate(earliest.index[:1], "y")[0]
        axis = self.latest.labels(first, len(self.latest.index))
        for history in self.parts.members:
            if history.grid.pattern and not history.index.isin(axis).all():
                axis = axis.union(history.index)
        return axis

    def _table(self, column: int) -> Array:
        """Return the values as (part, label), or else NaN."""
        histories = self.parts.members[column :: len(self.parts.columns)]
        table = np.full((len(histories), len(self._axis)), np.nan)
        for line, history in zip(table, histories, strict=True):
            line[self._axis.searchsorted(history.index)] = history.values
        return table

    @cached_property
    def _sums(self) -> list[tuple[Array, Array]]:
        """For each column, the totals as (total, label), and which are current.

        Missing parts are filled in, also before they began. So a total is that of
        today's parts, and a launch is no jump in it.
        """
        results = []
        for column in range(len(self.parts.columns)):
            table = self._table(column)
            whole, missing = np.array([_filled(x) for x in table]), np.isnan(table)
            if (blank := missing.all(axis=1)).any() and not blank.all():
                whole[blank] = whole[~blank].mean()
            sums, seen = self._members @ whole, table[~missing]
            sums = sums.round() if (seen == seen.round()).all() else sums
            sizes = np.abs(whole).mean(axis=1, keepdims=True) + SMALL
            lacking = self._members @ (sizes * missing)
            known = lacking < _MOST_FILLED * (self._members @ sizes)
            is_rich = known.sum(axis=1) >= min(_LEAST_KNOWN, len(self._axis))
            sums[is_rich[:, None] & ~known] = np.nan
            results.append((sums, is_rich & known[:, -1]))
        return results

    def _checked(self, y: pd.DataFrame) -> "Hierarchy":
        """Require one grid, and warn if y has totals that its parts do not make."""
        for name, history in zip(self.parts.names, self.parts.members, strict=True):
            if str(history.grid) != str(self.latest.grid):
                raise ValueError(
                    f"The {name} has {history.grid}, but another has "
                    f"{self.latest.grid}, so they have no total. Put all series on one "
                    "grid, with resample or reindex."
                )
        given = Panel[History].of(y)
        if not any(TOTAL in key for key in given.instances):
            return self
        n, columns = len(self.parts.instances), self.parts.columns
        tables = map(self._table, range(len(columns)))
        sums = [self._members @ np.nan_to_num(table) for table in tables]
        for (key, column), values in zip(given.keys, given.values_of(y), strict=True):
            if (k := self.rows.get(key, 0) - n) >= 0:
                own = pd.Series(sums[columns.index(column)][k], self._axis)
                errors = (own - values).abs()
                if errors.max() > _MISMATCH * values.abs().max():
                    notify(
                        "totals",
                        f"At {errors.idxmax()}, the total {key} in y is not the sum of "
                        "its parts, which is used instead. If the total counts more "
                        "than they do, add the rest as a part.",
                    )
        return self

    def to_parts(self) -> Parts:
        """Return it in lists and dicts, for saving."""
        parts = histories_to_parts(self.parts)
        return {"parts": parts, "X": self.X, "named": self.named}

    @classmethod
    def from_parts(cls, parts: Parts, **rest: Any) -> "Hierarchy":
        return cls(histories_from(parts), **rest)


def as_text(key: Key) -> Key:
    return tuple(map(str, key))


def _total_of(key: Key, depth: int) -> Key:
    return key[:depth] + (TOTAL,) * (len(key) - depth)


def _filled(values: Array) -> Array:
    """Interpolate missing values, and continue the series both ways."""
    seen = np.flatnonzero(~np.isnan(values))
    if len(seen) in (0, len(values)):
        return np.nan_to_num(values)
    first, last = (values[x].mean() for x in (seen[:_N_NEAREST], seen[-_N_NEAREST:]))
    return np.interp(np.arange(len(values)), seen, values[seen], first, last)

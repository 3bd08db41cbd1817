"""The series at the bottom of a hierarchy, and the totals that they make."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from skbayests.base._panel import Key, Panel
from skbayests.compose._reconciliation import Total
from skbayests.compose._seen import cut, merged, merged_covariates
from skbayests.compose._stage import histories_of
from skbayests.inputs._history import History
from skbayests.inputs._notices import notify
from skbayests.sampling._types import Array

TOTAL = "__total"
_MOST_FILLED = 0.25  # of a total; where more of it is missing, so is the total
_N_RECENT = 4


@dataclass(frozen=True)
class Hierarchy:
    """``named`` are the totals that y had rows for. X is that of the parts."""

    parts: Panel[History]
    X: pd.DataFrame | None
    named: list[Key]

    @classmethod
    def of(cls, y: pd.DataFrame, X: pd.DataFrame | None) -> "Hierarchy":
        own, named = without_totals(y)
        return cls(histories_of(own), without_totals(X)[0], named)._checked(y)

    def updated(self, y: pd.DataFrame, X: pd.DataFrame | None) -> "Hierarchy":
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

    def totals(self, column: int) -> list[Total]:
        """Return those in `series`, from the top down."""
        known = ~np.isnan(self._sums[column][:, -1])
        return [
            Total(
                self.rows[key],
                np.array([self.rows[x] for x in self._children[key]]),
                ok,
            )
            for key, ok in zip(self._total_keys, known, strict=True)
        ]

    def frame(self) -> pd.DataFrame:
        """Return the values of all `series`, with text for the labels of their keys."""
        lines = [
            (x.index, x.values)
            if x.given.all()
            else (x.index[x.given], x.values[x.given])
            for x in self.parts.members
        ]
        starts = self._members @ (~np.isnan(self._table(0, "given"))) > 0
        for k, first in enumerate(starts.argmax(axis=1)):
            lines += [(self._axis[first:], sums[k, first:]) for sums in self._sums]
        keys = list(map(as_text, self.series))
        return replace(self.parts, instances=keys).frame(lines)

    def covariates(self, X: Any, exposures: list[Any]) -> pd.DataFrame | None:
        """Return X for all `series`. A total has the mean, but sums exposures."""
        if X is None or X.index.nlevels == 1:
            return X
        panel = replace(self.parts, columns=self.parts.columns[:1])
        shares: list[Any] = panel.required_covariates(X)
        times = X.index.get_level_values(-1).unique().sort_values()
        table = np.full((len(shares), len(times), X.shape[1]), np.nan)
        for rows, share in zip(table, shares, strict=True):
            # A part that is filled in keeps its last covariates.
            places = share.index.searchsorted(times, "right") - 1
            rows[places >= 0] = share.to_numpy()[places[places >= 0]]
        flat = table.reshape(len(table), -1)
        shape = -1, *table.shape[1:]
        sums = (self._members @ np.nan_to_num(flat)).reshape(shape)
        counts = (self._members @ ~np.isnan(flat)).reshape(shape)
        totals = sums / np.where(X.columns.isin(exposures), 1, np.maximum(counts, 1))
        shares += [
            pd.DataFrame(values, times, X.columns)[n.all(axis=1)]
            for values, n in zip(totals, counts, strict=True)
        ]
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
    def _total_keys(self) -> list[Key]:
        return self.series[len(self.parts.instances) :]

    @cached_property
    def _members(self) -> Any:
        """A matrix of (total, part), with a 1 where the one includes the other."""
        places = {key: k for k, key in enumerate(self._total_keys)}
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

    def _table(self, column: int, field: str = "values") -> Array:
        """Return a field of each part's history, as (part, label), or else NaN."""
        histories = self.parts.members[column :: len(self.parts.columns)]
        table = np.full((len(histories), len(self._axis)), np.nan)
        for line, history in zip(table, histories, strict=True):
            line[self._axis.searchsorted(history.index)] = getattr(history, field)
        return table

    @cached_property
    def _sums(self) -> list[Array]:
        """For each column, the totals as (total, label)."""
        results = []
        for column in range(len(self.parts.columns)):
            table = self._table(column)
            filled = np.array([_filled(line) for line in table])
            sizes = np.abs(filled).mean(axis=1, keepdims=True) + 1e-100
            begun = np.logical_or.accumulate(~np.isnan(table), axis=1)
            lacking = self._members @ (sizes * (begun & np.isnan(table)))
            is_known = lacking < _MOST_FILLED * (self._members @ (sizes * begun))
            sums, seen = self._members @ (filled * begun), table[~np.isnan(table)]
            sums = sums.round() if (seen == seen.round()).all() else sums
            results.append(np.where(is_known, sums, np.nan))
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
        for (key, column), values in zip(given.keys, given.values_of(y), strict=True):
            if TOTAL in key and key in self.rows:
                k, j = self.rows[key] - len(self.parts.instances), self.parts.columns
                sums = self._sums[j.index(column)][k] if k >= 0 else np.nan
                errors = (pd.Series(sums, self._axis) - values).abs()
                if (errors > 1e-6 * (1 + values.abs().max())).any():
                    notify(
                        "totals",
                        f"At {errors.idxmax()}, the total {key} in y is not the sum of "
                        "its parts, with any missing ones filled in. That sum is used. "
                        "If the total counts more than they, add the rest as a part.",
                    )
        return self

    def to_parts(self) -> dict[str, Any]:
        """Return it in lists and dicts, for saving."""
        parts = self.parts.holding([x.to_parts() for x in self.parts.members])
        return {"parts": vars(parts), "X": self.X, "named": self.named}

    @classmethod
    def from_parts(cls, parts: dict[str, Any], **rest: Any) -> "Hierarchy":
        histories = list(map(History.from_parts, parts["members"]))
        return cls(Panel(**parts).holding(histories), **rest)


def as_text(key: Key) -> Key:
    return tuple(map(str, key))


def without_totals(data: Any) -> tuple[Any, list[Key]]:
    """Return the rows of the parts, and the keys of the totals that were left out."""
    if data is None or data.index.nlevels == 1:
        return data, []
    levels = map(data.index.get_level_values, range(data.index.nlevels - 1))
    is_total = np.any([labels.astype(object) == TOTAL for labels in levels], axis=0)
    if is_total.all():
        raise ValueError(
            f"Every series is a total, with {TOTAL!r} in its key. Pass the series at "
            "the bottom of the hierarchy: the totals are made from them."
        )
    if not is_total.any():
        return data, []
    return data[~is_total], Panel.of(data[is_total]).instances


def _total_of(key: Key, depth: int) -> Key:
    return key[:depth] + (TOTAL,) * (len(key) - depth)


def _filled(values: Array) -> Array:
    """Interpolate missing values, and continue the series at its recent mean."""
    seen = np.flatnonzero(~np.isnan(values))
    if len(seen) in (0, len(values)):
        return np.nan_to_num(values)
    last = values[seen[-_N_RECENT:]].mean()
    return np.interp(np.arange(len(values)), seen, values[seen], right=last)

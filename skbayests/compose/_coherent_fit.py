"""The fitted forecasters of a hierarchy's parts and totals, and their joint paths."""

from collections.abc import Iterable, Iterator
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

import numpy as np
import pandas as pd
from sktime.forecasting.base import BaseForecaster

from skbayests.base._panel import Frame, Horizon
from skbayests.compose._coverage import Past
from skbayests.compose._hierarchy import Hierarchy, as_text
from skbayests.compose._path_store import PathStore
from skbayests.compose._reconciliation import Structure, reconcile
from skbayests.compose._totals import Totals, TotalsJob, totals_jobs
from skbayests.compose._unreconciled import with_totals
from skbayests.inputs._horizon import horizon_at
from skbayests.model._known import KnownEffects
from skbayests.sampling._run import PATHS, RandomState, digest, stream
from skbayests.sampling._types import Array, Parts, Rng

_MOST_PATHS, _USUAL_PATHS, _LEAST_PATHS = 8000, 1000, 200
# Of all paths: the first keeps a forecast quick, and the second within about 1 GB.
_USUAL_CELLS, _MOST_CELLS = 16_000_000, 200_000_000


class Draws(NamedTuple):
    """``periods`` yields a column's number and paths as (output instance, path).

    It goes through the labels for each column in turn.
    """

    labels: pd.Index
    n_columns: int
    n_paths: int
    is_whole: bool
    periods: Iterator[tuple[int, Array]]


@dataclass(frozen=True)
class CoherentFit:
    """``totals`` has the models of each column. Data with no totals has no ``tree``."""

    parts: BaseForecaster
    tree: Hierarchy | None = None
    totals: list[list[Totals]] = field(default_factory=list)

    @classmethod
    def of(cls, forecaster: BaseForecaster, tree: Hierarchy) -> "CoherentFit":
        parts = forecaster.clone().fit(tree.frame(), tree.covariates(tree.X))
        return cls(parts, tree).with_new_totals()

    def with_new_totals(self) -> "CoherentFit":
        totals = [[job.fitted() for job in jobs] for jobs in self._jobs()]
        return replace(self, totals=totals)

    def updated(self, tree: Hierarchy, update_params: bool) -> "CoherentFit":
        X = tree.covariates(tree.X)
        parts = copy(self.parts).update(tree.frame(), X, update_params)
        fitted = CoherentFit(parts, tree)._following(self, update_params)
        earlier = None if update_params else vars(self).get("unreconciled")
        if earlier and self.tree and self.tree.parts.keys == tree.parts.keys:
            vars(fitted)["unreconciled"] = with_totals(parts, tree, earlier)
        return fitted

    def before(self, y: pd.DataFrame) -> tuple["CoherentFit", bool]:
        """Drop the values from y's first on; say if the parameters saw any of them."""
        parts = copy(self.parts)
        if self.tree is None:
            return CoherentFit(parts), parts._forget(y)
        tree, old = self.tree.before(y), self.tree.frame()
        if (y := old[~old.index.isin(tree.frame().index)]).empty:
            return self, False
        totals = [[x.before(tree) for x in models] for models in self.totals]
        leaks, earlier = parts._forget(y), replace(self, totals=totals)
        return CoherentFit(parts, tree)._following(earlier, False), leaks

    @cached_property
    def unreconciled(self) -> BaseForecaster:
        return with_totals(self.parts, self.tree) if self.tree else self.parts

    def draws(
        self, fh: Horizon, X: Frame, n_paths: int = 0, random_state: RandomState = 0
    ) -> Draws:
        """Draw at least ``n_paths`` of every output, which add up."""
        tree = self.tree
        assert tree is not None
        (rows, labels), width = tree.latest.rows_of(fh), len(tree.parts.columns)
        if any(x.index[-1] < tree.latest.index[-1] for x in tree.parts.members):
            fh = horizon_at(labels)
        n_paths = max(n_paths, _number_of_paths(tree, len(labels), n_paths > 0))
        X, shape = tree.covariates(X), (len(labels), len(tree.parts.instances), n_paths)
        stores = [PathStore(*shape) for _ in range(width)]
        tables = self.parts._paths(fh, X, n_paths, random_state)
        for (column, k), table in zip(self._places, tables, strict=True):
            stores[column].put(k, table.to_numpy(float))
        # Seeded by the paths, it repeats itself exactly when the forecaster does.
        seed = digest(stores[0].values[:, :, :50].sum(axis=(0, 1)).round(1).tobytes())
        ahead = self._ahead(fh, X, max(rows[-1] + 1 - len(tree.latest.index), 0))

        def periods() -> Iterator[tuple[int, Array]]:
            outputs = tree.matrix(tree.outputs.instances)
            for column, store in enumerate(stores):
                rng, models = stream(seed, PATHS, column), self.totals[column]
                for paths in _reconciled(tree, store, models, ahead[column], fh, rng):
                    yield column, outputs @ paths

        is_whole = all(store.is_whole for store in stores)
        return Draws(labels, width, n_paths, is_whole, periods())

    @cached_property
    def _places(self) -> list[tuple[int, int]]:
        """The column and the part of each series that ``parts`` forecasts."""
        tree = self.tree
        assert tree is not None
        rows = {as_text(key): k for k, key in enumerate(tree.parts.instances)}
        keys, columns = self.parts._inputs().keys, tree.parts.columns
        return [(columns.index(column), rows[key]) for key, column in keys]

    def _ahead(self, fh: Horizon, X: Frame, n_steps: int) -> list[list[KnownEffects]]:
        """Return the parts' effects after the cutoff, by column."""
        is_count = any(x.endswith("exposure") for x in self.parts.get_params())
        if n_steps and (X is not None or is_count):  # a season may close a count
            return self._by_column(x for _, x in self.parts._known(fh, X))
        nothing = KnownEffects.none(np.zeros(n_steps))
        return self._by_column(nothing for _ in self._places)

    def _by_column(self, items: Iterable[KnownEffects]) -> list[list[KnownEffects]]:
        """Put an item for each of the `_places` in the hierarchy's order."""
        found = dict(zip(self._places, items, strict=True))
        columns = groupby(sorted(found), itemgetter(0))
        return [[found[place] for place in places] for _, places in columns]

    def _jobs(self) -> Iterator[Iterator[TotalsJob]]:
        tree = self.tree
        assert tree is not None
        known = (x.at(tree.places(index)) for index, x in self.parts._known(None, None))
        for column, found in enumerate(self._by_column(known)):
            yield totals_jobs(self.parts, tree, column, Past.of(found))

    def _following(self, old: "CoherentFit", update_params: bool) -> "CoherentFit":
        """Return it with the totals of an earlier fit, brought up to date."""
        assert self.tree is not None and old.tree is not None
        places = {key: k for k, key in enumerate(self.tree.parts.instances)}
        moves = np.array([places[key] for key in old.tree.parts.instances])
        totals = [
            [
                job.following(last[k], moves, update_params) if last else job.fitted()
                for k, job in enumerate(jobs)
            ]
            for jobs, last in zip(self._jobs(), old.totals, strict=True)
        ]
        return replace(self, totals=totals)

    def to_parts(self) -> Parts:
        """Return it in lists and dicts, for saving."""
        return {
            "parts": self.parts,
            "tree": self.tree and self.tree.to_parts(),
            "totals": [[x.to_parts() for x in models] for models in self.totals],
            "unreconciled": vars(self).get("unreconciled"),
        }

    @classmethod
    def from_parts(
        cls,
        parts: BaseForecaster,
        tree: Parts | None,
        totals: list[list[Parts]],
        unreconciled: BaseForecaster | None = None,
    ) -> "CoherentFit":
        models = [[Totals.from_parts(**x) for x in column] for column in totals]
        fitted = cls(parts, Hierarchy.from_parts(**tree) if tree else None, models)
        if unreconciled is not None:
            vars(fitted)["unreconciled"] = unreconciled
        return fitted


def _reconciled(
    tree: Hierarchy,
    parts: PathStore,
    models: list[Totals],
    ahead: list[KnownEffects],
    fh: Horizon,
    rng: Rng,
) -> Iterator[Array]:
    """Yield the parts of one column for each time, as (part, path)."""
    n_times, _, n_paths = parts.values.shape
    if not models:
        yield from map(parts.period, range(n_times))
        return
    requests = [x.request(tree, ahead, fh) for x in models]
    own = [x.paths(*y, fh, n_paths, rng) for x, y in zip(models, requests, strict=True)]
    coverage = models[0].coverage
    structure = Structure(coverage.matrix, tree.matrix(coverage.keys))
    effects = np.array([requests[0][0].effects, requests[0][0].doubts])
    for time in range(n_times):
        values, totals = parts.period(time), np.array([x.period(time) for x in own])
        reconcile(values, totals, effects[..., time], structure, parts.is_whole, rng)
        yield values


def _number_of_paths(tree: Hierarchy, n_times: int, is_asked: bool) -> int:
    """Return how many time and memory allow or, if some are asked for, the least."""
    n_cells = n_times * len(tree.outputs.members)
    if n_cells * _LEAST_PATHS > _MOST_CELLS:
        raise ValueError(
            f"The hierarchy's forecast would have {n_cells:,} cells; the limit is "
            f"{_MOST_CELLS // _LEAST_PATHS:,}. Ask for fewer times or series."
        )
    usual = 0 if is_asked else min(_USUAL_CELLS // n_cells, _MOST_PATHS)
    return min(max(usual, _USUAL_PATHS), _MOST_CELLS // n_cells)

"""The totals' own models, which are told what the parts' fits know.

A total's model sees the sum of its parts' ordinary values. What the parts expect of
that sum, given their exposures, closures, gaps and covariates, is taken out of it first
and put back into its forecasts. The covariates' combined effect is also a column of its
X, since one part's gain may be another's loss.

The parts' coefficients may mislead, so with covariates a total has a second model that
does without them. It has the mean of each column of X instead.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from copy import copy
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import pandas as pd
from sktime.forecasting.base import BaseForecaster

from skbayests.base._panel import Frame, Horizon
from skbayests.compose._coverage import (
    LEAST_FACTOR,
    Adjustment,
    Columns,
    Coverage,
    Past,
)
from skbayests.compose._hierarchy import Hierarchy, as_text
from skbayests.compose._histories import frame_of
from skbayests.compose._path_store import PathStore
from skbayests.inputs._notices import collecting, pass_on
from skbayests.model._known import KnownEffects
from skbayests.sampling._types import Array, Parts, Rng

_EXPOSURE = "exposure"
# The first three name the parts' columns of X, which a total's model never sees.
_SETTINGS: Parts = dict.fromkeys(["exposure", "censored", "coef_prior"])
_SETTINGS["non_integer"] = "round"


@dataclass(frozen=True)
class Totals:
    """A forecaster that is fitted to each total of a ``coverage``, in one column.

    ``past`` is the `Adjustment` on the hierarchy's axis, or NaN where a part has a gap.
    """

    coverage: Coverage
    with_effects: bool
    past: Array
    forecaster: BaseForecaster

    def request(
        self, tree: Hierarchy, ahead: list[KnownEffects], fh: Horizon
    ) -> tuple[Adjustment, Frame]:
        """Return that of the times in ``fh`` and X, given the parts' effects ahead."""
        (rows, labels), n = tree.latest.rows_of(fh), len(tree.latest.index)
        past = self.past[:, :, tree.axis.searchsorted(labels[rows < n])]
        if rows[-1] < n:
            return Adjustment(*past), None
        ahead = [x.last(rows[-1] + 1 - n) for x in ahead]
        found = self.coverage.expected(ahead, None, self.with_effects)
        adjustment, columns = _for_forecaster(self.forecaster, *found)
        future = np.array(adjustment)[:, :, rows[rows >= n] - n]
        X = _frame(tree, self.coverage, tree.latest.labels(n, rows[-1] + 1), columns)
        return Adjustment(*np.dstack([past, future])), X

    def paths(
        self, adjustment: Adjustment, X: Frame, fh: Horizon, n_paths: int, rng: Rng
    ) -> PathStore:
        """Draw each total's, given a `request`."""
        places = {as_text(key): k for k, key in enumerate(self.coverage.keys)}
        store = PathStore(adjustment.factors.shape[1], len(places), n_paths)
        keys = self.forecaster._inputs().instances
        with collecting():  # the parts have warned of whatever X holds
            drawn = self.forecaster._paths(fh, X, n_paths, rng)
            for key, paths in zip(keys, drawn, strict=True):
                factors, shifts, _, doubts = (
                    x[places[key], :, None] for x in adjustment
                )
                errors = doubts * rng.standard_normal(n_paths)
                store.put(
                    places[key], paths.to_numpy(float) * factors + shifts + errors
                )
        return store

    def before(self, tree: Hierarchy) -> "Totals":
        """Forget the rows after the end of a hierarchy that has been cut."""
        forecaster, y = copy(self.forecaster), frame_of(self.forecaster._inputs())
        if len(y := y[y.index.get_level_values(-1) > tree.axis[-1]]):
            forecaster._forget(y)
        return replace(self, forecaster=forecaster)

    def to_parts(self) -> Parts:
        """Return it in lists and dicts, for saving."""
        coverage = {x.name: getattr(self.coverage, x.name) for x in fields(Coverage)}
        return vars(self) | {"coverage": coverage}

    @classmethod
    def from_parts(cls, coverage: Parts, **rest: Any) -> "Totals":
        return cls(Coverage(**coverage), **rest)


def totals_jobs(
    template: BaseForecaster, tree: Hierarchy, column: int, past: Past
) -> Iterator["TotalsJob"]:
    """Yield the job for each of a column's models: none, one or two."""
    coverage = Coverage.of(tree, column, past)
    if not coverage.keys:
        return
    sums, is_whole = coverage.sums(past)
    for with_effects in [True, False] if past.known[0].covariates.size else [False]:
        adjustment, columns = coverage.expected(past.known, past, with_effects)
        least = 0 if _takes_exposure(template) else LEAST_FACTOR
        counts = ~np.isnan(sums) & (adjustment.factors > least)
        adjustment = adjustment._replace(
            factors=np.where(counts, adjustment.factors, 1)
        )
        adjustment, columns = _for_forecaster(template, adjustment, columns)
        values = np.where(
            counts, (sums - adjustment.shifts) / adjustment.factors, np.nan
        )
        y = _frame(tree, coverage, tree.axis, {tree.parts.columns[column]: values})
        table = np.where(is_whole & counts, np.array(adjustment), np.nan)
        totals = Totals(coverage, with_effects, table, template)
        yield TotalsJob(totals, y, _frame(tree, coverage, tree.axis, columns))


@dataclass(frozen=True)
class TotalsJob:
    """Totals that still have the parts' forecaster, and the data for their own."""

    totals: Totals
    y: pd.DataFrame
    X: pd.DataFrame | None

    def fitted(self) -> Totals:
        template = self.totals.forecaster
        settings = {
            path: _SETTINGS[name]
            for path in template.get_params()
            if (name := path.rpartition("__")[2]) in _SETTINGS
        }
        if _takes_exposure(template):
            settings["exposure"] = _EXPOSURE
        forecaster = template.clone().set_params(**settings)
        with _only_convergence():
            return replace(self.totals, forecaster=forecaster.fit(self.y, self.X))

    def following(self, old: Totals, moves: Array, update_params: bool) -> Totals:
        """Update earlier models. ``moves`` are the new places of the parts they had."""
        forecaster = copy(old.forecaster)
        seen = frame_of(forecaster._inputs()).dropna()
        if not seen.index.isin(self.y.dropna().index).all():  # no update erases a value
            return self.fitted()
        known = set(_identities(old.coverage, moves))
        is_new = [x not in known for x in _identities(self.totals.coverage, None)]
        with _only_convergence():
            if any(is_new) and not update_params:  # too changed for their old draws
                rows = np.repeat(is_new, len(self.y) // len(is_new))
                forecaster.update(self.y[rows], self.X)
            forecaster.update(self.y, self.X, update_params)
        return replace(self.totals, forecaster=forecaster)


def _identities(coverage: Coverage, moves: Array | None) -> Iterator[tuple]:
    triples = zip(coverage.keys, coverage.is_ratio, coverage.members, strict=True)
    for key, is_ratio, places in triples:
        yield key, is_ratio, frozenset(places if moves is None else moves[places])


def _takes_exposure(forecaster: BaseForecaster) -> bool:
    """Whether it is sure to model counts. One that chooses needs to be told so."""
    params = forecaster.get_params(deep=False)
    is_told = any(params.get(name) is not None for name in ("exposure", "censored"))
    return is_told or {"exposure", "non_integer"} <= params.keys()


def _for_forecaster(
    forecaster: BaseForecaster, adjustment: Adjustment, columns: Columns
) -> tuple[Adjustment, Columns]:
    """Give a model of counts the factors as its exposure, so that they stay counts."""
    if not _takes_exposure(forecaster):
        return adjustment, columns
    ones = np.ones(adjustment.factors.shape)
    return adjustment._replace(factors=ones), columns | {_EXPOSURE: adjustment.factors}


def _frame(
    tree: Hierarchy, coverage: Coverage, labels: pd.Index, columns: Columns
) -> Frame:
    """Return the columns in long form, if there are any."""
    lines = [
        (labels, x[k]) for k in range(len(coverage.keys)) for x in columns.values()
    ]
    return tree.panel_of(coverage.keys, list(columns)).frame(lines) if lines else None


@contextmanager
def _only_convergence() -> Iterator[None]:
    """Drop the other warnings, which the parts have given or no user could mend."""
    with collecting() as notices:
        yield
    pass_on({kind: x for kind, x in notices.items() if kind == "convergence"})

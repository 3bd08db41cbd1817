"""``CoherentForecaster.forecaster_``: every level on its own, with the user's X."""

from copy import copy
from typing import Any

import numpy as np
import pandas as pd
from sktime.forecasting.base import BaseForecaster

from skbayests.base._forecaster import BayesianForecaster, named_columns
from skbayests.base._panel import Frame
from skbayests.compose._hierarchy import Hierarchy
from skbayests.inputs._notices import collecting
from skbayests.sampling._types import Array


def with_totals(
    parts: BaseForecaster, tree: Hierarchy, earlier: BaseForecaster | None = None
) -> BaseForecaster:
    """Return a copy of the parts' forecaster that is also fitted to the totals.

    Gaps in the parts are interpolated. A total has the mean of each column of X, the
    sum of an exposure, and no censored value. An ``earlier`` result keeps its draws.
    """
    if not tree.forks:
        return parts
    matrix, sums = tree.matrix(tree.forks), []
    for table in map(tree.table, range(len(tree.parts.columns))):
        is_whole = not (table % 1 > 0).any()
        found = matrix @ _without_gaps(table)
        sums.append(found.round() if is_whole else found)
    lines = [(tree.axis, x) for x in np.stack(sums, axis=1).reshape(-1, len(tree.axis))]
    whole, y = copy(earlier or parts), tree.panel_of(tree.forks).frame(lines)
    with collecting():  # the fit has given the warnings
        if earlier:
            whole.update(tree.frame(), tree.covariates(tree.X), update_params=False)
        whole.update(y, _covariates(parts, tree), update_params=False)
    if isinstance(whole, BayesianForecaster):  # the parts come first
        order = tree.panel_of(tree.parts.instances + tree.forks)
        whole._keep(order.renewed(whole._panel, whole._panel.members))
    return whole


def _covariates(parts: BaseForecaster, tree: Hierarchy) -> Frame:
    if (X := tree.X) is None or X.index.nlevels == 1:
        return X
    panel = tree.panel_of(tree.parts.instances, [0])
    shares: list[Any] = panel.covariates_of(tree.covariates(X))
    cube = np.array([x.reindex(tree.axis).to_numpy(float) for x in shares])
    matrix, columns = tree.matrix(tree.forks), []
    for name, table in zip(X.columns, np.moveaxis(cube, 2, 0), strict=True):
        sums = matrix @ _without_gaps(table)
        if name not in named_columns(parts, "exposure"):
            sums /= matrix.sum(axis=1)[:, None]
        columns.append(sums * (name not in named_columns(parts, "censored")))
    lines = [(tree.axis, x[k]) for k in range(len(tree.forks)) for x in columns]
    return tree.panel_of(tree.forks, list(X.columns)).frame(lines)


def _without_gaps(table: Array) -> Array:
    lines = pd.DataFrame(table.T).interpolate(limit_direction="both")
    return lines.fillna(0).to_numpy().T

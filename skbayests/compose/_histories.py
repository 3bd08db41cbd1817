"""The values that a wrapper has seen, as its updates add to them or take them back."""

from dataclasses import replace

import numpy as np
import pandas as pd

from skbayests.base._fitting import warn_of_a_replay
from skbayests.base._panel import Frame, Panel
from skbayests.base._workers import IN_TURN
from skbayests.inputs._grid import Grid
from skbayests.inputs._history import History
from skbayests.inputs._tidy import tidy
from skbayests.sampling._types import Parts


def merged(seen: Panel[History], y: pd.DataFrame) -> Panel[History]:
    """Return the series with new values, and with any new series."""
    panel = seen.grown(y)
    part, longest = panel.part(y), max(seen.members, key=lambda x: len(x.index))
    values = part.values_of(y)
    grids = part.new_grids(longest.index, values)

    def step(history: History | None, values: pd.Series, grid: Grid | None) -> History:
        if history is None and panel.levels:
            return History.start(values, None, grid)
        history = history or replace(longest, values=longest.values * np.nan)
        history = history.regridded(values.index)
        warn_of_a_replay(history, values)
        return history.merge(values, None)

    return panel.renewed(part, part.map(step, IN_TURN, part.members, values, grids))


def cut(seen: Panel[History], y: pd.DataFrame) -> Panel[History]:
    """Return the series without their values from their first labels in y on."""
    if (y := seen.known(y)).empty:
        return seen
    part = seen.part(y)
    pairs = zip(part.members, part.values_of(y), strict=True)
    return seen.renewed(part, [old.before(x.index[:1]) for old, x in pairs])


def merged_covariates(known: Frame, X: Frame) -> pd.DataFrame | None:
    """Return the known rows of X with new ones, which replace them."""
    if X is None or known is None:
        return known if X is None else X
    return tidy(pd.concat([known[~known.index.isin(X.index)], X]), "X")


def histories_of(data: pd.DataFrame) -> Panel[History]:
    """Put each series of a frame on its grid."""
    panel: Panel[History] = Panel.of(data)
    shares = panel.values_of(data)
    pairs = zip(shares, panel.grids_of(data, shares), strict=True)
    return panel.holding([History.start(y, None, grid) for y, grid in pairs])


def frame_of(panel: Panel[History]) -> pd.DataFrame:
    """Return the series as one frame, with a row for every period."""
    return panel.frame([(history.index, history.values) for history in panel.members])


def histories_to_parts(panel: Panel[History]) -> Parts:
    return vars(panel.holding([history.to_parts() for history in panel.members]))


def histories_from(parts: Parts) -> Panel[History]:
    return Panel(**parts).holding(list(map(History.from_parts, parts["members"])))

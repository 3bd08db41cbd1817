"""Row numbers in place of dates, for steps that cannot count on a working calendar."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from skbayests.base._panel import Panel
from skbayests.inputs._history import History
from skbayests.inputs._notices import notify
from skbayests.inputs._season import seasonal_clock


def has_odd_calendar(series: Panel[History]) -> bool:
    """Whether the dates of some series may be beyond sktime's arithmetic."""
    return any(x.grid.pattern or x.grid.in_utc for x in series.members)


def next_rows(series: Panel[History]) -> pd.DataFrame:
    """Return the mean of each series, for the two periods after it."""
    rows = [
        (x.labels(len(x.index), len(x.index) + 2), x.values) for x in series.members
    ]
    return series.frame([(x, np.full(2, np.nanmean(values))) for x, values in rows])


def numbered(data: pd.DataFrame, series: Panel[History]) -> pd.Index:
    """Return the frame's index with each series' rows for its times."""
    known = dict(zip((key for key, _ in series.keys), series.members, strict=True))
    panel: Panel[None] = Panel.of(data.iloc[:, :1])
    pairs = zip(panel.instances, panel.values_of(data.iloc[:, :1]), strict=True)
    rows = [pd.Index(known[key].locate(x.index, "y")) for key, x in pairs]
    return panel.by_instance([(x, None) for x in rows])[0].set_names(data.index.names)


def warn_if_a_season_slips(
    transformer: Any, title: str, series: Panel[History]
) -> None:
    """Warn if a step counts a season in rows, which the calendar does not follow."""
    lengths = {
        length
        for name, value in transformer.get_params().items()
        if name.rpartition("__")[2] in ("sp", "lags", "period", "periods")
        and np.asarray(value).dtype.kind in "if"
        for length in np.ravel(value).tolist()
        if length > 1
    }
    for x, length in product(series.members, sorted(lengths)):
        period, times = seasonal_clock(x.grid, x.index, length)
        if times is None:
            continue
        if period != length:
            advice = f"a season of {length} has {period:g} rows. Pass that number"
        elif (np.diff(times) != 1).any():
            advice = "its season slips at each closed period or holiday. Leave it out"
        else:
            continue
        notify(
            "slip",
            f"{title} counts rows, but on the grid ({x.grid}) {advice}, or pass sp to "
            "the forecaster.",
        )

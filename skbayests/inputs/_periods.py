"""What ``sp="auto"`` stands for: the cycles of the calendar, or else of the values."""

import numpy as np

from skbayests.inputs._calendar import step_of, ticks_of
from skbayests.inputs._history import History
from skbayests.inputs._pattern import DAY, WEEK
from skbayests.model._design import Period
from skbayests.model._observations import YEAR
from skbayests.model._periodicity import clear_periods

_CYCLES: dict[str, list[float]] = {"months": [12], "seconds": [DAY, WEEK, YEAR * DAY]}
_CYCLES["seconds from a start"] = _CYCLES["seconds"]
# The cycles that a first season needs, and a second. The models shrink one that is not
# there, but a second makes a fit much slower.
_LEAST_CYCLES = 1.5, 2.0


def periods_of(history: History) -> Period | None:
    """Return the shortest that the series has seen often enough."""
    step, unit = step_of(history)
    if unit not in _CYCLES:
        found = clear_periods(history.values)
    else:
        ticks, found = ticks_of(history)[~np.isnan(history.values)], []
        length = np.ptp(ticks) + 1 if len(ticks) else 0
        for period in (cycle / step for cycle in _CYCLES[unit]):
            if len(found) < len(_LEAST_CYCLES) and period >= 2:
                is_seen = bool(length >= _LEAST_CYCLES[len(found)] * period)
                found += [round(period, 2) if period % 1 else int(period)] * is_seen
    return tuple(map(float, found)) if len(found) > 1 else next(iter(found), None)

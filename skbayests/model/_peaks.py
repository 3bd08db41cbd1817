"""Find the rows that stand out in every cycle, which a few harmonics cannot follow.

Each row is compared with its neighbours, once the harmonics are taken out. A moment of
the cycle is a peak, or a dip, if the rows in which it falls are far likelier with a
common shift than without. Their effect is then left to the model to infer.
"""

from collections.abc import Callable

import numpy as np

from skbayests.model._design import Peaks, Season
from skbayests.model._observations import Observations
from skbayests.sampling._numbers import MAD_TO_SD, ROUNDING, TINY, TOLERANCE
from skbayests.sampling._types import Array

_MOST_PEAKS = 12
LOG_ODDS = 4.0  # against any peak in a cycle, before the data are seen
_DEGREES = 10  # of the Student-t errors
_REACH = 3  # neighbours on each side
_PADDING, _SIDES = np.full(_REACH, np.nan), np.delete(np.arange(2 * _REACH + 1), _REACH)
_YEAR = 365.25

Scores = Callable[[Array, Array], Array]  # from values, and those expected of them
_LEAST_SCALE, _RIDGE = 1e-6, 1e-3  # of the values' sd, and of a column's square
_QUANTILES = np.array([0.5, 0.9])  # of the errors, either of which may set their scale
_WILD, _WILDEST = 3, 1e3  # in sds: what the smooth fit leaves out; what counts
_UNEVENNESS = 0.3  # the relative sd of a peak from cycle to cycle
_QUARTER = 0.25  # of a period: the step between moments, as leap years need


def find_peaks(
    data: Observations,
    season: Season,
    columns: Array,
    scores: Scores = np.subtract,
    least_scale: float = 0.0,
    shortest: float = 26,
) -> Peaks | None:
    """Return the peaks of the periods that are at least ``shortest``.

    ``data`` is on the scale on which the smooth ``columns`` add up. ``least_scale``
    is the least standard deviation of the ``scores``.
    """
    periods, which = np.atleast_1d(season.period).astype(float), []
    moments: list[float] = []
    clocks, length = data.clocks(len(periods)), data.span.stop - data.span.start
    is_long = (periods >= shortest) & (periods < length)
    if not is_long.any():
        return None
    seen = data.values[~np.isnan(data.values)]
    least_scale = max(least_scale, _LEAST_SCALE * seen.std(), TINY)
    errors = robust_errors(data.values, columns, scores, least_scale)
    for k in np.flatnonzero(is_long):
        candidates, rows = _rows_of_moments(clocks[k], periods[k])
        since_first = candidates - np.resize(data.phase, k + 1)[k]
        bonus = _is_a_date(since_first, periods[k], data.first_day)
        for _ in range(min(_MOST_PEAKS, int(periods[k] / 3))):
            evidence = _evidence(errors, rows) + 0.5 * bonus
            if evidence.max() < np.log(periods[k]) + LOG_ODDS:
                break
            # The data may not tell neighbouring moments apart: take the middle one.
            best = int(np.argmax(evidence))
            apart = (candidates - candidates[best] + 1) % periods[k] - 1
            ties = np.flatnonzero((evidence > evidence[best] - TOLERANCE) & (apart < 1))
            best = ties[np.argsort(apart[ties])[len(ties) // 2]]
            errors[rows[best][rows[best] >= 0]] = np.nan
            which.append(k)
            moments.append(candidates[best])
    if not moments:
        return None
    order = np.lexsort(np.array([moments, which]))
    always = np.tile([-np.inf, np.inf], (len(order), 1))
    return Peaks(periods, np.array(which)[order], np.array(moments)[order], always)


def robust_errors(values: Array, columns: Array, scores: Scores, least: float) -> Array:
    """Return how far each row lies from what the others suggest, in robust sds."""
    seen = ~np.isnan(values)
    design = np.column_stack([columns - columns[seen].mean(axis=0), np.ones(len(seen))])
    gram = design[seen].T @ design[seen]
    ridge = _RIDGE * gram.diagonal() + ROUNDING * gram.max()  # a column may be constant
    hat = np.linalg.solve(gram + np.diag(ridge), design[seen].T)
    clean, smooth = values, np.zeros(len(values))
    places = _QUANTILES * (np.count_nonzero(seen) - 1)
    for turn in range(3):
        if turn:
            smooth = design @ (hat @ clean[seen])
        expected = smooth + neighbours(values - smooth)
        errors = np.where(np.isnan(expected), 0 * values, scores(values, expected))
        sizes = np.sort(np.abs(errors[seen]))
        median, high = np.interp(places, np.arange(len(sizes)), sizes)
        scale = max(MAD_TO_SD * median, 0.5 * high, least)
        errors = (errors / scale).clip(-_WILDEST, _WILDEST)
        clean = np.where(np.abs(errors) > _WILD, expected, values)
    return errors


def neighbours(values: Array) -> Array:
    """Return the median of the values around each."""
    padded = np.concatenate([_PADDING, values, _PADDING])
    return medians(padded[np.arange(len(values))[:, None] + _SIDES])


def medians(table: Array) -> Array:
    """Return the median of each row's numbers; NaN if it has none."""
    ranked, n = np.sort(table), (table == table).sum(axis=1)
    rows = np.arange(len(table))
    return (ranked[rows, (n - 1) // 2] + ranked[rows, n // 2]) / 2


def _rows_of_moments(times: Array, period: float) -> tuple[Array, Array]:
    """Return moments of a cycle, and the rows of each as (moment, cycle), or -1."""
    step = 1.0 if period % 1 == 0 else _QUARTER / (1 + (period % _QUARTER > 0))
    moments = np.arange(step / 2, period, step)
    cycles = np.arange(times[0] // period, times[-1] // period + 2)
    whole = np.floor(moments[:, None] + period * cycles)
    rows = times.searchsorted(whole).clip(max=len(times) - 1)
    return moments, np.where(times[rows] == whole, rows, -1)


def _is_a_date(since_first: Array, period: float, first_day: float | None) -> Array:
    """Return which moments of a year of days keep their date through the leap years."""
    if first_day is None or period != _YEAR:
        return np.zeros(len(since_first))
    return 1.0 * ((since_first + first_day) % _YEAR % 1 < _QUARTER)


def _evidence(errors: Array, rows: Array) -> Array:
    """Return each moment's log likelihood ratio for a shift, under heavy tails."""
    table = np.where(rows < 0, np.nan, errors[rows])
    shifts = medians(table)[:, None]
    widths = np.sqrt(1 + (_UNEVENNESS * shifts) ** 2)
    shifted = (table - shifts) / widths
    gains = np.log((_DEGREES + table**2) / (_DEGREES + shifted**2)) * (_DEGREES + 1) / 2
    gains -= np.log(widths)
    n_hits = (table * np.sign(shifts) > np.abs(shifts) / 2).sum(axis=1, keepdims=True)
    # A row is no more of a surprise than the others as far out allow.
    ranked = np.sort(errors[~np.isnan(errors)])
    below = ranked.searchsorted(shifts / 2)
    n_others = np.where(shifts > 0, len(ranked) - below, below) - n_hits
    most = np.log((len(ranked) + 1) / (np.maximum(n_others, 0) + 0.5))
    return np.where(n_hits[:, 0] < 2, 0, np.nansum(np.minimum(gains, most), axis=1))

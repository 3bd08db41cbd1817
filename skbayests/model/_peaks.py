"""Find the rows that stand out in every cycle, which a few harmonics cannot follow.

Each row is compared with its neighbours, once the harmonics are taken out. A moment of
the cycle is a peak, or a dip, if the rows in which it falls are far likelier with a
common shift than without. Their effect is then left to the model to infer.
"""

from collections.abc import Callable

import numpy as np

from skbayests.model._design import Peaks, Season
from skbayests.model._observations import N_TIMINGS, YEAR, Observations
from skbayests.sampling._numbers import MAD_TO_SD, ROUNDING, TINY
from skbayests.sampling._types import Array, Numbers

_MOST_PEAKS = 12
LOG_ODDS = 4.0  # against any peak in a cycle, before the data are seen
_DEGREES = 10  # of the Student-t errors
_REACH = 3  # neighbours on each side
_PADDING, _SIDES = np.full(_REACH, np.nan), np.delete(np.arange(2 * _REACH + 1), _REACH)
SHORTEST = 26  # a period below this has enough harmonics for its peaks
# Christmas Day and New Year's Day, in days from 1 March, and their odds against a date
# that the data cannot tell from them.
_FEASTS, _FEAST_ODDS = [299, 306], 5.0

Scores = Callable[[Array, Array], Array]  # from values, and those expected of them
_LEAST_SCALE, _RIDGE = 1e-6, 1e-3  # of the values' sd, and of a column's square
_QUANTILES = np.array([0.5, 0.9])  # of the errors, either of which may set their scale
_WILD, _WILDEST = 3, 1e3  # in sds: what the smooth fit leaves out; what counts
_UNEVENNESS = 0.3  # the relative sd of a peak from cycle to cycle
_LEAST_SHIFT = 0.5  # in sds, or thousands of cycles would make a peak of any bias
_QUARTER = 0.25  # of a period: the step between moments, as leap years need


def find_peaks(
    data: Observations,
    season: Season,
    columns: Array,
    scores: Scores = np.subtract,
    least_scale: float = 0.0,
    shortest: Numbers = SHORTEST,
) -> Peaks | None:
    """Return the peaks of the periods that are at least ``shortest``.

    ``data`` is on the scale on which the smooth ``columns`` add up. ``least_scale``
    is the least standard deviation of the ``scores``.
    """
    periods, which = np.atleast_1d(season.period).astype(float), []
    moments: list[Array] = []
    clocks, length = data.clocks(len(periods)), data.span.stop - data.span.start
    is_long = (periods >= shortest) & (periods < length)
    if not is_long.any():
        return None
    seen = data.values[~np.isnan(data.values)]
    least_scale = max(least_scale, _LEAST_SCALE * seen.std(), TINY)
    errors = robust_errors(data.values, columns, scores, least_scale)
    for k in np.flatnonzero(is_long).tolist():
        candidates, odds = _moments(data, periods, k)
        rows = _rows_of(candidates, clocks[k], periods[k])
        rows[np.isnan(data.values)[rows]] = -1
        for _ in range(min(_MOST_PEAKS, int(periods[k] / 3))):
            evidence = _evidence(errors, rows)
            if evidence[best := np.argmax(evidence)] < np.log(periods[k]) + LOG_ODDS:
                break
            errors[rows[best][rows[best] >= 0]] = np.nan
            which.append(k)
            moments.append(_timings(candidates, odds, rows, best, periods[k]))
    if not moments:
        return None
    order = np.lexsort((np.array(moments)[:, N_TIMINGS // 2], np.array(which)))
    return Peaks.lasting(periods, np.array(which), np.array(moments)).select(order)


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


def _moments(data: Observations, periods: Array, k: int) -> tuple[Array, Array]:
    """Return the moments of one season that may be peaks, and their prior odds."""
    period = periods[k]
    if data.first_day is not None and data.are_years(periods)[k]:
        days = np.arange(int(YEAR))
        # Only in its first quarter does a day keep its date through the leap years.
        times = (days + _QUARTER / 2 - data.first_day) / data.n_days
        moments = (times + np.resize(data.phase, k + 1)[k]) % period
        return moments, np.where(np.isin(days, _FEASTS), _FEAST_ODDS, 1.0)
    step = 1.0 if period % 1 == 0 else _QUARTER / (1 + (period % _QUARTER > 0))
    moments = np.arange(step / 2, period, step)
    return moments, np.ones(len(moments))


def _rows_of(moments: Array, times: Array, period: float) -> Array:
    """Return the row in which each falls, as (moment, cycle), or -1."""
    cycles = np.arange(times[0] // period, times[-1] // period + 2)
    wanted, order = moments[:, None] + period * cycles, times.argsort(kind="stable")
    rows = order[times[order].searchsorted(wanted, "right") - 1]
    return np.where((times[rows] <= wanted) & (wanted < times[rows] + 1), rows, -1)


def _timings(
    moments: Array, odds: Array, rows: Array, best: np.intp, period: float
) -> Array:
    """Return even quantiles of the moments that fall in the same rows as the best."""
    apart = (moments - moments[best] + period / 2) % period - period / 2
    near = np.flatnonzero(np.abs(apart) < 1)
    own = np.sort(rows[near])  # a moment at the end of a cycle has them one cycle on
    ties = near[(own == np.sort(rows[best])).all(axis=1)]
    ties = ties[np.argsort(apart[ties])]
    levels = (np.arange(N_TIMINGS) + 0.5) / N_TIMINGS * odds[ties].sum()
    return moments[ties[odds[ties].cumsum().searchsorted(levels)]]


def _evidence(errors: Array, rows: Array) -> Array:
    """Return each moment's log likelihood ratio for a shift, under heavy tails."""
    table = np.where(rows < 0, np.nan, errors[rows])
    shifts = medians(table)[:, None]
    shifts = np.copysign(np.maximum(np.abs(shifts), _LEAST_SHIFT), shifts)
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

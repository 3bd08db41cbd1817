"""The effects of holidays, which every model takes as known terms with some doubt.

Each holiday has an effect in each window around it. That is a constant, plus a share of
the way from the usual value at that time of the week to that on the week's day of rest.
So a holiday may look like a Sunday, and do nothing when it falls on one.

Both parts are what all holidays have in common, plus what is the holiday's own. They
come from a `sparse_fit` before the sampler runs, which therefore costs no more.
"""

from dataclasses import dataclass, fields, replace
from typing import NamedTuple, Self

import numpy as np

from skbayests.model._observations import OBSERVED, THE_DAY, HolidayMarks, Observations
from skbayests.model._sparse_regression import (
    MOST_UNEVEN_LOG,
    CoefficientPrior,
    Grouping,
    normal_posterior,
    size_of_changes,
    sparse_fit,
)
from skbayests.sampling._run import FORECASTING, stream
from skbayests.sampling._types import Array, Arrays, Rng

_PREFIX = "holiday_"
# Prior sds on the day itself and around it: of the constant, in one-step errors, and of
# the share of the way to the day of rest.
_ON_THE_DAY, _AROUND = (0.1, 0.03), (0.015, 0.004)
_LOG_UNIT = 0.2  # stands for the one-step error of a log count, which is often large
# The sds of the log factors on the variances: of a window, of a holiday, of one effect.
_BY_WINDOW, _BY_HOLIDAY, _BY_EFFECT = 3.0, 1.5, 3.3
_MOST_UNEVEN = 0.3  # or a holiday seen once could pass for a chance in an uneven one
_PANEL_SD = 0.4  # of the share of its panel's effects that a series has
_OTHER_SD = 3.0  # of the other effects, in sds of the series
_LARGEST_LOG_SD = 0.7  # beyond it, the doubt is only about how near to zero a count is
_DAYS = 7
_N_NORMALS = 11  # days that are nearer than this have independent errors


@dataclass(frozen=True)
class HolidayEffects:
    """A last holiday, beyond the ``names``, stands for any that the fit never met.

    Attributes
    ----------
    names : ndarray of str
    means : ndarray of shape (holiday, window, 2)
        Of the constant, and of the share.
    covariances : ndarray of shape (holiday, window, 2, 2)
    to_rest : ndarray of shape (weekday, hour)
        What the day of rest has more than each time of the week.
    unevenness : float
        The relative sd of an effect from year to year.
    is_count : bool
        Whether the effects are on the log of a count's mean.
    """

    names: Array
    means: Array
    covariances: Array
    to_rest: Array
    unevenness: float
    is_count: bool

    @classmethod
    def of(
        cls,
        data: Observations,
        columns: Array,
        is_count: bool = False,
        panel: Self | None = None,
    ) -> Self | None:
        """Fit them beside some other columns, if the series has a calendar."""
        if (marks := data.holidays) is None:
            return None
        names = np.union1d(marks.names, panel.names if panel else marks.names)
        shape = len(names) + 1, marks.shares.shape[2], 2
        week, unit = _Week.of(data, columns, is_count)
        shared = None if panel is None else panel.means[_places(names, panel.names)]
        to_rest = week.to_rest if panel is None or week.to_rest.any() else panel.to_rest
        loadings, prior = _prior(shape, unit, shared)
        terms = _cells(marks, names, to_rest).reshape(len(data.values), -1) @ loadings
        data = data.with_offsets(week.offsets)
        means, covariance, unevenness = _fit(
            data, (columns, terms), (week.others, prior), is_count
        )
        pairs = loadings.reshape(*shape, len(means))
        covariances = pairs @ covariance @ pairs.swapaxes(2, 3)
        return cls(names, pairs @ means, covariances, to_rest, unevenness, is_count)

    @classmethod
    def from_state(cls, state: Arrays) -> Self | None:
        """Undo `state`, if the fit has holidays."""
        if _PREFIX + "names" not in state:
            return None
        parts: list = [state[_PREFIX + x.name][()] for x in fields(cls)]
        return cls(*parts)

    def state(self) -> Arrays:
        return {_PREFIX + name: np.asarray(x) for name, x in vars(self).items()}

    def expected(self, data: Observations) -> Array:
        """Return what they add to each row."""
        assert data.holidays is not None
        marks = data.holidays
        means = self.means[_places(marks.names, self.names)].reshape(-1, 2)
        constants, shares = (marks.shares.reshape(len(data.values), -1) @ means).T
        return constants + shares * self.to_rest[marks.weekdays, marks.hours]

    def sds(self, data: Observations) -> Array:
        """Return the doubt about that. A fitted row has none: it informed them."""
        assert data.holidays is not None
        marks, n = data.holidays, len(data.values)
        own = self.covariances[_places(marks.names, self.names)].reshape(-1, 4)
        constant, cross, _, share = ((marks.shares**2).reshape(n, -1) @ own).T
        way = self.to_rest[marks.weekdays, marks.hours]
        uneven = np.abs(self.unevenness * self.expected(data))
        uneven = np.minimum(uneven, MOST_UNEVEN_LOG) if self.is_count else uneven
        sds = np.sqrt((constant + way * (2 * cross + way * share)).clip(0) + uneven**2)
        sds[: data.span.stop] = 0.0
        return np.minimum(sds, _LARGEST_LOG_SD) if self.is_count else sds


class HolidayTerms(NamedTuple):
    """What the holidays add to each row: a mean, plus ``doubts`` times normals.

    The rows of a day share their normal. With no holidays, there are no normals.
    """

    means: Array
    doubts: Array

    @classmethod
    def of(cls, effects: HolidayEffects | None, data: Observations) -> "HolidayTerms":
        if effects is None or data.holidays is None:
            return cls(np.zeros(n := len(data.values)), np.empty((n, 0)))
        sds, days = effects.sds(data), data.holidays.days
        doubts = sds[:, None] * np.eye(_N_NORMALS)[days % _N_NORMALS]
        return cls(effects.expected(data) - effects.is_count * sds**2 / 2, doubts)

    @property
    def sds(self) -> Array:
        return self.doubts.sum(axis=1)

    def normals(self, n_draws: int) -> Array:
        """Return the same ones at every call, as (draw, normal)."""
        return stream(0, FORECASTING).standard_normal((n_draws, self.doubts.shape[1]))

    def errors(self, rows: Array, n_paths: int, rng: Rng) -> Array:
        """Draw the errors of the means, as (row, path)."""
        return self.doubts[rows] @ rng.standard_normal((self.doubts.shape[1], n_paths))


@dataclass(frozen=True)
class _Week:
    """The usual week, as each row's ``offsets``, and the prior of the other columns."""

    offsets: Array
    to_rest: Array
    others: Array

    @classmethod
    def of(
        cls, data: Observations, columns: Array, is_count: bool
    ) -> tuple["_Week", float]:
        """Return it with the unit of the effects, from the rows that are no holiday."""
        assert data.holidays is not None
        marks, k, n = data.holidays, columns.shape[1], len(data.values)
        table = np.zeros((_DAYS, 24))
        if data.n_observed < 2:
            return cls(np.zeros(n), table, np.ones(k)), _LOG_UNIT
        slots = 24 * marks.weekdays + marks.hours
        is_off = marks.shares[:, :, [THE_DAY, OBSERVED]].any(axis=(1, 2))
        if np.ptp(slots) and (~is_off & ~np.isnan(data.values)).sum() > 1:
            data = replace(data, values=np.where(is_off, np.nan, data.values))
        seen = ~np.isnan(data.values)
        spread = np.nanstd(data.values) + size_of_changes(data.values)
        spread = 1.0 if is_count else spread
        used = np.unique(slots[seen]) if np.ptp(slots) else slots[:0]
        dummies = 1.0 * (slots[:, None] == used)
        sds = np.append(np.full(k, _OTHER_SD * spread), np.full(len(used), spread))
        labels = np.append(np.arange(1, k + 1), np.zeros(len(used), int))
        groupings = (Grouping(labels, 2 * _BY_WINDOW),)
        prior = CoefficientPrior(0 * sds, sds**2, groupings, 0 * sds)
        fit = sparse_fit(data, np.hstack([columns, dummies]), prior, is_count)
        offsets = dummies @ fit.coefficients[k:]
        usual = (offsets + columns @ fit.coefficients[:k])[seen]
        sums, counts = (np.bincount(slots[seen], x, table.size) for x in (usual, None))
        week = np.ma.masked_array(sums / np.maximum(counts, 1), counts == 0)
        week = week.reshape(table.shape)
        oddness = np.abs(week - np.ma.median(week, axis=0)).mean(axis=1)
        if oddness.count() == _DAYS:
            table = (week[oddness.argmax()] - week).filled(0.0)
        unit = _LOG_UNIT if is_count else fit.error
        return cls(offsets, table, fit.variances[:k]), unit


def _places(names: Array, known: Array) -> Array:
    """Return where each name is among the sorted known ones, or the place after."""
    return np.where(np.isin(names, known), known.searchsorted(names), len(known))


def _cells(marks: HolidayMarks, names: Array, to_rest: Array) -> Array:
    """Return the columns of the effects, as (row, holiday, window, 2)."""
    cells = np.zeros((len(marks.shares), len(names) + 1, marks.shares.shape[2], 2))
    cells[..., 0][:, _places(marks.names, names)] = marks.shares
    cells[..., 1] = cells[..., 0] * to_rest[marks.weekdays, marks.hours][:, None, None]
    return cells


def _prior(
    shape: tuple[int, int, int], unit: float, shared: Array | None
) -> tuple[Array, CoefficientPrior]:
    """Return the effects in terms of independent parts, and the prior of those.

    The parts are each holiday's own, then the common ones, and a share of the panel's.
    """
    n_holidays, n_windows, _ = shape
    holidays, windows, kinds = np.indices((n_holidays + 1, n_windows, 2)).reshape(3, -1)
    parts = np.eye(len(kinds)).reshape(n_holidays + 1, n_windows, 2, -1)
    loadings = parts[:-1] + parts[-1]
    loadings[:, OBSERVED] += parts[-1, THE_DAY]
    loadings[:, OBSERVED, 1] += parts[:-1, THE_DAY, 1]
    is_the_day = windows == THE_DAY
    sds = np.array([_AROUND, _ON_THE_DAY])[1 * is_the_day, kinds] * unit ** (1 - kinds)
    by_window = 2 * (2 * windows + kinds) + (holidays == n_holidays)
    labels = np.array([by_window, holidays])
    loadings, means = loadings.reshape(-1, len(kinds)), 0 * sds
    tails = np.full(len(sds), _BY_EFFECT)
    if shared is not None:
        column = np.append(shared, shared[:1] * 0).ravel()
        loadings = np.column_stack([loadings, column])
        labels = np.column_stack([labels, labels.max(axis=1) + 1])
        means, tails = np.append(means, 1), np.append(tails, 0)
        sds = np.append(sds, _PANEL_SD)
    groupings = tuple(map(Grouping, labels, (_BY_WINDOW, _BY_HOLIDAY)))
    return loadings, CoefficientPrior(means, sds**2, groupings, tails)


def _fit(
    data: Observations,
    columns: tuple[Array, Array],
    priors: tuple[Array, CoefficientPrior],
    is_count: bool,
) -> tuple[Array, Array, float]:
    """Return the mean and the covariance of the parts, and their unevenness.

    The first of the columns, and the prior variances, are those of the other effects.
    """
    (others, prior), k = priors, len(priors[0])
    is_met = np.count_nonzero(columns[1][~np.isnan(data.values)], axis=0) > 0
    means, covariance = prior.means.copy(), np.diag(prior.variances)
    covariance *= np.exp(prior.tails**2 / 2)
    if not is_met.any() or data.n_observed < 2:
        return means, covariance, 0.0
    both = np.hstack([columns[0], columns[1][:, is_met]])
    own, is_own = prior.select(is_met), np.arange(both.shape[1]) >= k
    fit = sparse_fit(data, both, own.after(others), is_count, is_own, _MOST_UNEVEN)
    # Given the other effects, whose doubt the model itself allows for.
    moments = fit.moments[k:] - fit.gram[k:, :k] @ fit.coefficients[:k]
    found = normal_posterior(fit.gram[k:, k:], moments, own.means, fit.variances[k:])
    means[is_met], covariance[np.ix_(is_met, is_met)] = found
    # A part that was never met may be as large as the others of its window.
    windows, squares = prior.groupings[0].labels, means**2 + covariance.diagonal()
    sums, counts = (np.bincount(windows, x * is_met)[windows] for x in (squares, 1.0))
    unmet = np.flatnonzero(~is_met & (counts > 0))
    covariance[unmet, unmet] = sums[unmet] / counts[unmet]
    return means, covariance, fit.unevenness

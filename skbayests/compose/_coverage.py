"""The parts that each total's model covers, and what those parts expect of it."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from skbayests._arguments import MAX_COVARIATES
from skbayests.base._panel import Key
from skbayests.compose._hierarchy import Hierarchy, matrix_of
from skbayests.distributions._scale import PLAIN
from skbayests.model._known import KnownEffects
from skbayests.sampling._numbers import TOLERANCE
from skbayests.sampling._types import Array

LEAST_FACTOR = 0.05  # that a value is divided by
_LEAST_VALUES = 8  # of a part, for it to be in a total's model
_LEAST_SEEN = 0.5  # of a total's size, for its row to count
_LEAST_LEVEL = 0.01  # of a part's mean size, so that its weight is never zero

Columns = dict[Hashable, Array]  # of X, each as (total, row)


class Adjustment(NamedTuple):
    """A total is its model's value times ``factors`` plus ``shifts``, as (total, row).

    ``effects`` are what the covariates add to it, and ``doubts`` the sds of those that
    the fitted rows did not show.
    """

    factors: Array
    shifts: Array
    effects: Array
    doubts: Array


class Past(NamedTuple):
    """The parts' effects on a hierarchy's axis. The arrays are as (part, row)."""

    known: list[KnownEffects]
    values: Array
    levels: Array
    weights: Array

    @classmethod
    def of(cls, known: list[KnownEffects]) -> "Past":
        values = np.array([x.values for x in known])
        sizes = np.nansum(np.abs(values), axis=1) / np.isfinite(values).sum(1).clip(1)
        sizes = np.maximum(sizes, TOLERANCE * (sizes.max() or 1.0))[:, None]
        is_signed = (values < 0).any(axis=1, keepdims=True)
        floors = np.where(is_signed, -np.inf, _LEAST_LEVEL * sizes)
        levels = np.maximum([x.levels() for x in known], floors)
        return cls(known, values, levels, np.where(is_signed, sizes, levels))

    @property
    def is_seen(self) -> Array:
        return ~np.isnan(self.values)


@dataclass(frozen=True)
class Coverage:
    """The totals of one column that have a model.

    Attributes
    ----------
    keys : list of tuple
    members : list of ndarray
        The places of the parts that each model covers. A part that is late, new or
        closed is left out, so that its own forecast is added as it is.
    is_ratio : ndarray of shape (total,)
        Whether the parts' effects are divided out. If not, they are subtracted.
    levels, doubts : ndarray of shape (part,)
        The last level, and the largest doubt in the fitted rows.
    """

    keys: list[Key]
    members: list[Array]
    is_ratio: Array
    levels: Array
    doubts: Array

    @classmethod
    def of(cls, tree: Hierarchy, column: int, past: Past) -> "Coverage":
        found = _members(tree, ~np.isnan(tree.table(column)), past)
        multiplies = np.array([x.power != PLAIN for x in past.known])
        is_signed = np.where(past.is_seen, past.values, 0).min(axis=1) < 0
        ratios = [multiplies[x].any() > is_signed[x].any() for x in found.values()]
        doubts = (np.array([x.doubts for x in past.known]) * past.is_seen).max(axis=1)
        parts = list(found.values()), np.array(ratios, bool), past.levels[:, -1], doubts
        return cls(list(found), *parts)

    @cached_property
    def matrix(self) -> sparse.csr_array:
        """That of (total, part), with a 1 for each member."""
        return matrix_of(self.members, len(self.levels))

    def sums(self, past: Past) -> tuple[Array, Array]:
        """Return them, or NaN where too much is missing, and mark the whole ones."""
        matrix, is_seen = self.matrix, past.is_seen
        shares = matrix @ (past.weights * is_seen) / (matrix @ past.weights)
        sums = matrix @ np.nan_to_num(past.values)
        return np.where(shares < _LEAST_SEEN, np.nan, sums), matrix @ ~is_seen == 0

    def expected(
        self, known: list[KnownEffects], past: Past | None, with_effects: bool
    ) -> tuple[Adjustment, Columns]:
        """Return what the parts expect of the ``past``, or else of some rows ahead.

        With the covariates' effects, a total's one column is their combined effect.
        Without them, its columns are the means of the parts'.
        """
        matrix, is_ratio = self.matrix, self.is_ratio[:, None]
        exposures = np.array([x.exposure for x in known])
        levels = past.levels if past else self.levels[:, None] + 0 * exposures
        is_seen = past.is_seen if past else 1.0
        usual, plain = matrix @ levels, matrix @ (is_seen * levels * exposures)
        expected, doubts = plain, np.zeros(plain.shape)
        columns: Columns = {}
        if not with_effects:
            for k in range(min(known[0].covariates.shape[1], MAX_COVARIATES - 1)):
                table = np.array([x.covariates[:, k] for x in known])
                columns[f"mean {k}"] = matrix @ table / matrix.sum(axis=1)[:, None]
        else:
            pairs = list(zip(known, levels, strict=True))
            means, high = ([x.means(y, n_sds) for x, y in pairs] for n_sds in (0, 1))
            sds = np.array([x.doubts for x in known])
            unseen = 1 - _ratios(self.doubts[:, None] + 0 * sds, sds) ** 2
            doubts = np.sqrt(matrix @ (np.subtract(high, means) ** 2 * unseen.clip(0)))
            expected = matrix @ (is_seen * np.array(means))
            logs = np.log(_ratios(expected, plain).clip(LEAST_FACTOR))
            is_real = np.abs(expected - plain) > TOLERANCE * np.abs(plain)
            columns["effect"] = is_real * np.where(is_ratio, logs, expected - plain)
        factors = np.where(is_ratio, _ratios(expected, usual), 1.0)
        shifts = np.where(is_ratio, 0.0, expected - usual)
        return Adjustment(factors, shifts, expected - plain, doubts), columns


def _members(tree: Hierarchy, has_value: Array, past: Past) -> dict[Key, Array]:
    """Return the parts that each total's model covers, if it has several of its own."""
    is_long = past.is_seen.sum(axis=1) >= _LEAST_VALUES
    is_open = np.array([not x.is_closed for x in past.known])
    delays = has_value[:, ::-1].argmax(axis=1)
    found: dict[bytes, tuple[Key, Array]] = {}
    for key, every in tree.totals.items():
        places = np.array(every)[is_long[every]]
        if is_open[places].any():  # if all are closed, so is their total
            places = places[is_open[places]]
        if len(places) > 1:  # a part is late if most of the others have gone further
            usual = np.sort(delays[places])[(len(places) - 1) // 2]
            places = places[delays[places] <= usual]
        if len(places) > 1:
            found.setdefault(places.tobytes(), (key, places))
    return dict(found.values())


def _ratios(top: Array, bottom: Array) -> Array:
    return np.divide(top, bottom, np.ones(top.shape), where=bottom > 0).clip(0)

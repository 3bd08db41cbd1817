"""Seasonal regressors: the harmonics of one or more periods, and peaks of one row."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from skbayests.model._observations import Observations
from skbayests.sampling._types import Array

Period = float | tuple[float, ...]  # several are in rising order
LONG_PERIOD = 20  # from so many rows on, a series seldom has many cycles
_MOST_REMEMBERED = 500  # rows: a short fit asks for the same columns five times
_SAME_HARMONIC = 0.1  # two that are nearer than this cannot be told apart


@dataclass(frozen=True)
class Season:
    """The terms cos 1, sin 1, cos 2, ... of each period in turn.

    A harmonic that a shorter period has already is left out, and so is a sine that is
    zero at whole times. With several periods, both fields have an element for each.
    """

    period: Period
    n_harmonics: int | Array

    @classmethod
    def of(cls, period: Period, most_harmonics: int) -> "Season":
        return cls(
            period, np.minimum(most_harmonics, np.floor_divide(period, 2)).astype(int)
        )

    @cached_property
    def terms(self) -> Array:
        """For each term: the number of its period, its harmonic, and 1 for a sine."""
        return _terms(*self._key)

    @cached_property
    def _key(self) -> tuple[tuple, ...]:
        fields = self.period, self.n_harmonics
        return tuple(tuple(np.atleast_1d(x).tolist()) for x in fields)

    @property
    def orders(self) -> Array:
        """The harmonic of each term."""
        return self.terms[1]

    @property
    def scales(self) -> Array:
        return np.ones(len(self.orders))

    @property
    def mean_squares(self) -> Array:
        """Those of the terms over a cycle: 1/2, but 1 for (−1)^t."""
        which, orders, _ = self.terms
        return np.where(2 * orders == np.atleast_1d(self.period)[which], 1.0, 0.5)

    def columns(self, data: Observations) -> Array:
        n = len(data.values)
        if data.times is None and isinstance(data.phase, int) and n <= _MOST_REMEMBERED:
            return _plain_columns(self._key, data.phase, n).copy()
        return _columns(self._key, data.clocks(len(self._key[0])))

    def labels(self, names: list[Hashable]) -> list[Hashable]:
        periods = np.atleast_1d(self.period)
        return [
            f"{('cos', 'sin')[sine]}{j}" + f"/{periods[k]:g}" * (len(periods) > 1)
            for k, j, sine in self.terms.T
        ]


@lru_cache(maxsize=16)
def _terms(periods: tuple[float, ...], n_harmonics: tuple[int, ...]) -> Array:
    terms: list[tuple[int, int, int]] = []
    for k, n in enumerate(n_harmonics):
        taken = {periods[k] * j / periods[other] for other, j, _ in terms}
        for j in range(1, n + 1):
            if all(abs(j - x) > _SAME_HARMONIC for x in taken):
                terms += [(k, j, 0), (k, j, 1)][: 1 + (2 * j != periods[k])]
    return np.array(terms).T


def _columns(key: tuple[tuple, ...], clocks: Array) -> Array:
    (which, orders, is_sine), periods = _terms(*key), np.array(key[0])
    angles = 2 * np.pi * np.ascontiguousarray(clocks[which].T * orders / periods[which])
    return np.sin(angles, out=np.cos(angles), where=is_sine > 0)


@lru_cache(maxsize=32)
def _plain_columns(key: tuple[tuple, ...], phase: int, n: int) -> Array:
    return _columns(key, np.tile(phase + np.arange(n), (len(key[0]), 1)))


@dataclass(frozen=True)
class Peaks:
    """Columns that mark one row in each cycle: that in which a moment falls.

    Attributes
    ----------
    periods : ndarray of shape (period,)
    which, moments : ndarray of shape (peak,)
        The number of each peak's period, and its time within that period.
    """

    periods: Array
    which: Array
    moments: Array

    @property
    def scales(self) -> Array:
        return np.ones(len(self.moments))

    def select(self, kept: Array) -> "Peaks":
        """Return some of them."""
        return Peaks(self.periods, self.which[kept], self.moments[kept])

    def columns(self, data: Observations) -> Array:
        times = data.clocks(len(self.periods))[self.which].T
        return 1.0 * ((self.moments - times) % self.periods[self.which] < 1)

    def labels(self, names: list[Hashable]) -> list[Hashable]:
        pairs = zip(self.moments, self.periods[self.which], strict=True)
        return [f"{int(moment) + 1}/{period:g}" for moment, period in pairs]

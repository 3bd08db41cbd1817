"""The regressors of every model, in blocks that are named after their coefficients."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from skbayests.model._layout import Layout
from skbayests.model._observations import N_TIMINGS, Observations
from skbayests.model._sparse_regression import MOST_UNEVEN_LOG
from skbayests.sampling._numbers import ROUNDING
from skbayests.sampling._types import Array, Arrays, Numbers, Parts

Period = float | tuple[float, ...]  # several are in rising order
LONG_PERIOD = 20  # from so many rows on, a series seldom has many cycles
_MOST_REMEMBERED = 500  # rows: a short fit asks for the same columns five times
_SAME_HARMONIC = 0.1  # two that are nearer than this cannot be told apart
# A column that mostly repeats itself, such as a price, may hardly have moved. Its scale
# is at least this share of its size, so that a change of two cents explains little.
_LEAST_SCALE = 0.1
_NEAR = 0.1  # a relative change of a prior


@dataclass(frozen=True)
class Season:
    """The terms cos 1, sin 1, cos 2, ... of each period in turn.

    A harmonic that a shorter period has already is left out, and so is a sine that is
    zero at whole times. With several periods, both fields have an element for each.
    """

    period: Period
    n_harmonics: int | Array

    @classmethod
    def of(cls, period: Period, most_harmonics: Numbers) -> "Season":
        possible = np.floor_divide(period, 2)
        return cls(period, np.minimum(most_harmonics, possible).astype(int))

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

    def labels(self, names: list[Hashable], periods: Array) -> list[Hashable]:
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
    return np.array(terms, int).reshape(-1, 3).T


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
    which : ndarray of shape (peak,)
        The number of each peak's period.
    moments : ndarray of shape (peak, timing)
        Its time within that period, in equally likely versions. They mark the same
        rows with a value, but where a cycle is not whole, they may part later.
    spans : ndarray of shape (peak, 2)
        The times from which and before which it occurs. They may be infinite.
    """

    periods: Array
    which: Array
    moments: Array
    spans: Array

    @classmethod
    def none(cls, periods: Array) -> "Peaks":
        return cls.lasting(periods, np.empty(0, int), np.empty((0, N_TIMINGS)))

    @classmethod
    def lasting(cls, periods: Array, which: Array, moments: Array) -> "Peaks":
        """Return some that occur in every cycle."""
        return cls(periods, which, moments, np.tile([-np.inf, np.inf], (len(which), 1)))

    @property
    def scales(self) -> Array:
        return np.ones(len(self.moments))

    @property
    def _arrays(self) -> tuple[Array, Array, Array]:
        return self.which, self.moments, self.spans

    @property
    def key(self) -> list:
        """That which equal peaks share."""
        return [x.tolist() for x in self._arrays]

    def select(self, kept: Array) -> "Peaks":
        """Return some of them."""
        return Peaks(self.periods, *(x[kept] for x in self._arrays))

    def joined(self, other: "Peaks") -> "Peaks":
        pairs = zip(self._arrays, other._arrays, strict=True)
        return Peaks(self.periods, *map(np.concatenate, pairs))

    def columns(self, data: Observations) -> Array:
        times = data.clocks(len(self.periods))[self.which].T
        is_due = (self.spans[:, 0] <= times) & (times < self.spans[:, 1])
        waits = (self.moments[:, data.timing] - times) % self.periods[self.which]
        return 1.0 * is_due * (waits < 1)

    def labels(self, names: list[Hashable], periods: Array) -> list[Hashable]:
        moments = self.moments[:, N_TIMINGS // 2]
        peaks = zip(moments, periods[self.which], *self.spans.T, strict=True)
        return [
            f"{int(moment) + 1}/{period:g}"
            + f" from {start + 1:.0f}" * bool(start > -np.inf)
            + f" before {stop + 1:.0f}" * bool(stop < np.inf)
            for moment, period, start, stop in peaks
        ]


@dataclass(frozen=True)
class Covariates:
    """The columns of X, with the prior of their coefficients.

    Attributes
    ----------
    centres, scales : ndarray of shape (column,)
        A model's own prior is on the effect of a scale. That is half of the column's
        range, so that a rare flag is like a common one.
    means, sds : ndarray of shape (column,)
        A normal prior in the user's units, which replaces that unless the sd is NaN.
    is_known : ndarray of shape (column,)
        Whether the column has varied, or has such a prior. If not, it has no effect.
    is_stated : ndarray of shape (column,)
        Whether that prior is the user's.
    unevenness : ndarray of shape (2, column)
        Usual values and slopes, which give the sd of a row's effect about its mean,
        since one promotion is not like the next.
    """

    centres: Array
    scales: Array
    means: Array
    sds: Array
    is_known: Array
    is_stated: Array
    unevenness: Array

    @classmethod
    def of(cls, data: Observations, centred: bool) -> "Covariates":
        """Measure them over the observed rows."""
        seen = data.covariates[~np.isnan(data.values)]
        low, high = seen.min(axis=0), seen.max(axis=0)
        sizes = np.maximum(-low, high)
        varies = high - low > ROUNDING * sizes
        centres = np.where(varies, seen.mean(axis=0), low) * centred
        repeats = (np.diff(seen, axis=0, prepend=seen[:1]) == 0).mean(axis=0)
        scales = np.maximum((high - low) / 2, _LEAST_SCALE * repeats * sizes)
        scales = np.where(sizes > 0, scales if centred else sizes, 1.0)
        is_known, zeros = varies if centred else sizes > 0, np.zeros(len(scales))
        prior = zeros, np.nan * zeros, is_known, zeros > 0
        return cls(centres, scales, *prior, np.array([zeros, zeros]))

    @property
    def is_given(self) -> Array:
        """Marks the coefficients that have a normal prior of their own."""
        return ~np.isnan(self.sds)

    def is_near(self, other: "Covariates") -> bool:
        """Whether the two priors differ by too little to show in a posterior."""
        widths = np.array([self.scales, self.sds]), np.array([other.scales, other.sds])
        is_moved = np.abs(self.means - other.means) > _NEAR * self.sds
        return np.allclose(*widths, _NEAR, 0, equal_nan=True) and not is_moved.any()

    def with_prior(self, means: Array, sds: Array, is_stated: bool) -> "Covariates":
        """Give some coefficients a normal prior. An sd of NaN changes nothing."""
        is_new = ~np.isnan(sds)
        means, sds = np.where(is_new, [means, sds], [self.means, self.sds])
        flags = self.is_known | is_new, self.is_stated | is_new & is_stated
        return Covariates(
            self.centres, self.scales, means, sds, *flags, self.unevenness
        )

    def columns(self, data: Observations) -> Array:
        return np.nan_to_num(data.covariates - self.centres) * self.is_known

    def labels(self, names: list[Hashable], periods: Array) -> list[Hashable]:
        return names


KINDS = {"coef": Covariates, "season": Season, "peak": Peaks}


@dataclass(frozen=True)
class Design:
    """Blocks of columns, side by side in the order of ``blocks``. None is empty."""

    blocks: Parts

    @classmethod
    def of(
        cls,
        data: Observations,
        period: Period | None,
        most_harmonics: int,
        centred: bool = True,
        order: tuple[str, ...] = ("coef", "season"),
    ) -> "Design":
        blocks: Parts = {}
        if data.covariates.size:
            blocks["coef"] = Covariates.of(data, centred)
        if period is not None:
            blocks["season"] = Season.of(period, most_harmonics)
        return cls({name: blocks[name] for name in order if name in blocks})

    def with_peaks(self, peaks: Peaks | None) -> "Design":
        """Return the design with a block for any peaks, after the season's."""
        if peaks is None or not len(peaks.moments):
            return self
        blocks = list(self.blocks.items())
        blocks.insert(list(self.blocks).index("season") + 1, ("peak", peaks))
        return Design(dict(blocks))

    def with_prior(self, given: Array | None, is_stated: bool = True) -> "Design":
        """Return it with the means and the sds of some covariates' coefficients."""
        if given is None or "coef" not in self.blocks:
            return self
        block = self.blocks["coef"].with_prior(*given, is_stated)
        return Design(self.blocks | {"coef": block})

    def given_prior(self) -> tuple[Array, Array]:
        """Return those of the coefficients of `standardised`; elsewhere 0 and NaN."""
        block, scales = self.blocks.get("coef"), self.scales
        own = (block.means, block.sds) if block else (0.0, 0.0)
        means = self.by_column(coef=own[0], season=0.0, peak=0.0)
        sds = self.by_column(coef=own[1], season=np.nan, peak=np.nan)
        return means * scales, sds * scales

    def prior_effects(self, data: Observations) -> Array:
        """Return what the covariates add to each row, at their prior means."""
        block = self.blocks.get("coef")
        return (
            block.columns(data) @ block.means if block else np.zeros(len(data.values))
        )

    def uneven_variances(self, data: Observations) -> Array:
        """Return the variance of the covariates' log effect in each row."""
        if (block := self.blocks.get("coef")) is None:
            return np.zeros(len(data.values))
        usual, slopes = block.unevenness
        sds = np.nan_to_num(data.covariates - usual) @ slopes
        return np.minimum(sds**2, MOST_UNEVEN_LOG**2)

    def prior_sds(self, unit: float = 1.0, **defaults: Numbers) -> Array:
        """Return those of `standardised`: each block's default, unless one is given."""
        given = self.given_prior()[1]
        return np.where(np.isnan(given), self.by_column(**defaults), given / unit)

    @property
    def sizes(self) -> dict[str, int]:
        return {name: len(block.scales) for name, block in self.blocks.items()}

    @property
    def orders(self) -> Array:
        """The harmonic of each seasonal term."""
        return self.blocks["season"].orders if "season" in self.blocks else np.empty(0)

    @property
    def scales(self) -> Array:
        """What `standardised` divides each column by."""
        return self.by_column(**{name: x.scales for name, x in self.blocks.items()})

    def by_column(self, **values: Numbers) -> Array:
        """Spread a value, or an array of them, over the columns of each block."""
        parts = [values[name] + np.zeros(size) for name, size in self.sizes.items()]
        return np.concatenate([np.empty(0), *parts])

    def columns(self, data: Observations) -> Array:
        """Return the columns in the user's units; 0 in rows that need none."""
        parts = [block.columns(data) for block in self.blocks.values()]
        return np.hstack([np.empty((len(data.values), 0)), *parts])

    def standardised(self, data: Observations) -> Array:
        """Return the columns that a sampler works with."""
        return self.columns(data) / self.scales

    def split(self, coefficients: Array) -> Arrays:
        """Name the coefficients of `standardised`, and put them in the user's units.

        A sampler has them less their prior means, whose effects are in its offsets.
        """
        coefficients = coefficients + self.given_prior()[0]
        parts = Layout().with_vectors(**self.sizes).unpack(coefficients)
        return {name: parts[name] / x.scales for name, x in self.blocks.items()}

    def coefficients(self, draws: Arrays) -> Array:
        """Return those of `columns` from flat draws, as (draw, column)."""
        none = np.empty((len(next(iter(draws.values()))), 0))
        return np.hstack([none, *(draws[name] for name in self.blocks)])

    def uncentred(self) -> "Design":
        """Return the design for draws whose intercept has absorbed the centres."""
        if (block := self.blocks.get("coef")) is None:
            return self
        return Design(self.blocks | {"coef": replace(block, centres=0 * block.centres)})

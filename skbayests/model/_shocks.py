"""Find the shocks of a real-valued series, so that a model sees it without them.

A pilot autoregression on the changes follows the series. An error far beyond its usual
ones is a shock, and is taken out of all later values as a level shift. If the series
soon comes back to its old course, the rows in between were outliers instead.

The pilot is kept with the fit, and reads the values in order. New values therefore
change nothing about a shock that was settled before them.
"""

import math
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np
from scipy import linalg, signal, special

from skbayests.sampling._jit import kernel, routine
from skbayests.sampling._numbers import TOLERANCE
from skbayests.sampling._types import Array, Arrays

ORDINARY, SHIFT, OUTLIER = range(3)  # the kinds of row
_LEAST_CHANGES = 8
# A shock is over so many sds. In a long series that grows as the largest error does
# under heavy tails, with the fourth root of the length. A short series says little of
# its tails, so the last number, over the length, is added in quadrature.
_LIMIT, _LONG, _SHORT_LIMIT = 5.0, 200, 160.0
_SUSPECT = 3.5  # sds: the limit where a model has the last word
_AFTERSHOCK = 0.65  # the share of the limit that holds soon after a shock
_SOON = 6  # rows after a shock, in which another belongs to the same episode
_LONGEST = 24  # rows of outliers, from which a series may creep back
_CLIP = 3.0  # sds: the most that the pilot's fit takes from a change
_BACK = 3.0  # sds from the old course, within which the series has come back
_BULK, _N_LEFT_OUT = 0.85, 3  # the share of errors that set the scale; the least others
_LEAST_SHARE = 0.2  # of the changes' sd, that the pilot's errors keep
_MOST_LAGS, _CHANGES_A_LAG = 8, 15
_LEAST_EFFECT_ERROR = 0.15  # since no effect is the same every time
_LOCAL_DECAY, _LOCAL_CLIP = 0.9, 2.5  # the scale rises if the errors stay large
_TURBULENCE_DECAY = 0.7
# The weights of recent squared errors, and a ratio to the usual that chance gives.
_RECENT_DECAY, _CHANCE_RATIO = 0.85, 1.3
_N_FIRST = 5  # values, whose median is the first level
_PREFIX = "screen_"

# What the scan knows before a row. Sizes are in sds of the pilot's errors.
STATE = np.dtype(
    [
        ("level", "f8"),  # of the series without its shocks and its drift
        ("local_variance", "f8"),
        ("n_unseen", "i8"),  # rows since the level was last seen
        ("n_missing", "i8"),  # rows since the last value
        ("offset", "f8"),  # the sum of all shifts
        ("episode", "f8"),  # that of the open episode's
        ("first_row", "i8"),  # of the open episode, or -1
        ("last_row", "i8"),
        ("displacement", "f8"),  # from the course before the shifts, until it is back
        ("origin", "i8"),  # the row at which that began
        ("peak", "f8"),  # the largest size that it has had
        ("age", "f8"),  # of the displacement
        ("turbulence", "f8"),  # a discounted sum of squared errors since a shock
        ("n_episodes", "i8"),
        ("n_passed", "i8"),  # those that turned out to be outliers
    ],
    align=True,
)


@dataclass(frozen=True)
class Shocks:
    """The kind of each row, the pilot's error there, and the `STATE` before it.

    ``offsets`` is what earlier shifts add to each row. Like ``scale``, the sd of the
    pilot's errors, it is in the units of the modelled series.
    """

    kinds: Array
    errors: Array
    states: Array
    offsets: Array
    scale: float

    def volatility(self) -> float:
        """Return by what factor the latest ordinary errors exceed the usual ones."""
        is_next = self.states["n_unseen"][:-1] == 0  # to a value, not across a gap
        squares = self.errors[is_next & (self.kinds == ORDINARY)][::-1] ** 2
        if not len(squares := squares[squares > 0]):  # a missing value has no error
            return 1.0
        recent = np.average(squares, weights=_RECENT_DECAY ** np.arange(len(squares)))
        return math.sqrt(1 + max(recent / squares.mean() - _CHANCE_RATIO, 0))

    def removed(self, z: Array, largest_outlier: float = 0.0) -> Array:
        """Return the series less its shifts, and with no value at a shock.

        Outliers of up to so many sds stay, for a model that explains them itself.
        """
        is_kept = (self.kinds == OUTLIER) & (np.abs(self.errors) < largest_outlier)
        is_shock = (self.kinds != ORDINARY) & ~is_kept
        return np.where(is_shock, np.nan, z - self.offsets)


@dataclass(frozen=True)
class Screen:
    """The pilot: a regression, and an autoregression with a drift on the changes.

    ``limit`` is the size of a shock, in units of ``scale``. ``effect_error`` is the
    relative sd of the regression's effects, which is large if few values gave them.
    """

    coefficients: Array
    ar: Array
    drift: float
    scale: float
    limit: float
    effect_error: float

    @classmethod
    def of(
        cls, z: Array, columns: Array, coefficients: Array | None, caution: float = 1.0
    ) -> Self | None:
        """Return None for a series that is too short, or that mostly has no errors.

        ``caution`` multiplies what a short series adds to the limit.
        """
        if coefficients is None:
            return None
        changes = np.diff(z - columns @ coefficients)
        seen = ~np.isnan(changes)
        if (n_free := (n := int(seen.sum())) - len(coefficients)) < _LEAST_CHANGES:
            return None
        median = np.median(changes[seen])
        spread = _bulk_sd(changes[seen] - median)
        if spread <= TOLERANCE * np.nanmax(np.abs(z)):
            return None
        clipped = ((changes - median) / spread).clip(-_CLIP, _CLIP)
        mean, ar = clipped[seen].mean(), np.empty(0)
        clipped = np.where(seen, clipped - mean, 0.0)
        if order := min(n_free // _CHANGES_A_LAG, _MOST_LAGS):
            sums = np.correlate(np.append(clipped, np.zeros(order)), clipped)
            ar = linalg.solve_toeplitz(sums[:-1], sums[1:])
        errors = np.convolve(clipped, np.append(1, -ar))[: len(seen)][seen]
        scale = spread * max(_bulk_sd(errors), _LEAST_SHARE) * math.sqrt(n / n_free)
        limits = _LIMIT * max(n / _LONG, 1) ** 0.25, caution * _SHORT_LIMIT / n
        drift, error = median + spread * mean, max(1 - n_free / n, _LEAST_EFFECT_ERROR)
        return cls(coefficients, ar, drift, scale, math.hypot(*limits), error)

    @classmethod
    def from_state(cls, state: Arrays) -> Self | None:
        """Undo `state`, if the fit has a screen."""
        if _PREFIX + "scale" not in state:
            return None
        parts: list = [state[_PREFIX + x.name][()] for x in fields(cls)]
        return cls(*parts)

    def state(self) -> Arrays:
        return {_PREFIX + name: np.asarray(x) for name, x in vars(self).items()}

    def sensitive(self) -> Self:
        """Return one that also finds small shocks, and some that are none."""
        return replace(self, limit=_SUSPECT)

    def shocks(self, z: Array, columns: Array) -> Shocks | None:
        """Return those of a series, if it has any."""
        found = self.scanned(z, columns)
        return found if found.kinds.any() else None

    def scanned(self, z: Array, columns: Array) -> Shocks:
        """Return what the pilot makes of a series, whether or not it has shocks."""
        n, effects = len(z), columns @ self.coefficients / self.scale
        values = (z - self.drift * np.arange(n)) / self.scale - effects
        seen = np.flatnonzero(~np.isnan(values))
        doubts = np.zeros(n)
        doubts[seen[1:]] = (self.effect_error * np.diff(effects[seen])) ** 2
        impulses = signal.lfilter([1], np.append(1, -self.ar), np.eye(1, n + _N_FIRST))
        variances = (impulses.cumsum() ** 2).cumsum()  # of a forecast, by its lead
        states = np.zeros(n + 1, np.dtype((np.record, STATE)))
        states["level"][0] = np.median(values[seen[:_N_FIRST]])
        states["n_unseen"][0], states["first_row"][0] = _N_FIRST // 2, -1
        states["local_variance"][0] = (impulses**2).sum()  # with no lags to go by
        kinds, errors = np.zeros(n, np.int64), np.zeros(n)
        pilot = np.array(self.ar), variances, float(self.limit)
        _scan(values, doubts, *pilot, states, kinds, errors, np.zeros(n))
        # The next errors tell a shift from the ordinary error that came with it.
        later = np.append(errors * (kinds == ORDINARY), np.zeros(len(self.ar) + 1))
        corrections = np.correlate(later, np.append(0, -self.ar))[:n]
        shifts = (kinds == SHIFT) * (errors + corrections / (1 + self.ar @ self.ar))
        offsets = self.scale * (shifts.cumsum() - shifts)
        return Shocks(kinds, errors, states, offsets, float(self.scale))


def _bulk_sd(errors: Array) -> float:
    """Return the sd of the normal that has the same high quantile of sizes."""
    rank = min(int(_BULK * len(errors)), len(errors) - _N_LEFT_OUT)
    size = np.partition(np.abs(errors), rank - 1)[rank - 1]
    return float(size / special.ndtri(0.5 + 0.5 * rank / (len(errors) + 1)))


@kernel
def _scan(
    values: Array,
    doubts: Array,
    ar: Array,
    variances: Array,
    limit: float,
    states: Array,
    kinds: Array,
    errors: Array,
    changes: Array,
) -> None:
    """Fill in the last four. ``doubts`` is what the regression adds to each variance.

    When an episode turns out to be outliers, the scan goes back to its first row.
    """
    t = 0
    while t < len(values):
        states[t + 1] = states[t]
        now, change = states[t + 1], 0.0
        for lag in range(min(len(ar), t)):
            change += ar[lag] * changes[t - 1 - lag]
        if t - now.last_row > _SOON and not math.isnan(values[t]):
            now.first_row, now.episode = -1, 0.0
        error, changes[t] = values[t] - now.offset - now.level - change, change
        first = _first_outlier(states, t, error, change, variances)
        if first >= 0:
            for row in range(first, t):
                kinds[row] = ORDINARY if math.isnan(values[row]) else OUTLIER
            t = first
            continue
        growth = variances[now.n_unseen]
        now.n_unseen += 1
        now.n_missing += 1
        if not math.isnan(error):
            local, square = max(now.local_variance, 1.0), error * error / growth
            least = limit * (_AFTERSHOCK if now.first_row >= 0 else 1.0)
            errors[t], before = error, t - now.n_missing
            _age(states, t, min(square, _LOCAL_CLIP**2 * local))
            if kinds[t] == OUTLIER and before >= 0 and kinds[before] == OUTLIER:
                now.turbulence += (error - errors[before]) ** 2
            elif kinds[t] == OUTLIER:  # one value alone may be an error of any size
                now.turbulence += min(square, _LIMIT**2)
                now.n_episodes += 1
                now.n_passed += 1
            elif error * error > least**2 * (local * growth + doubts[t]):
                kinds[t] = SHIFT
                _shift(states, t, error)
            else:
                kinds[t], change = ORDINARY, change + error
                changes[t] += error / now.n_unseen  # it built up over the rows unseen
                _move(states, t, change, square)
        now.level += change
        t += 1


@routine
def _first_outlier(
    states: Array, t: int, error: float, change: float, variances: Array
) -> int:
    """Return the row at which the series left a course that it is back on, or -1."""
    now = states[t + 1]
    first = now.first_row
    if first >= max(t - _SOON, 0):  # it may leap back
        variance = max(states[first].local_variance, 1.0) * variances[t - first]
        if abs(error + now.episode) < min(abs(error), _BACK * math.sqrt(variance)):
            return first
    left = now.displacement + change + error
    is_back = now.displacement != 0 and left * np.sign(now.displacement) < 1
    is_brief = t - now.origin <= min(_LONGEST, now.origin // 2)
    return now.origin if is_back and is_brief and abs(left) < _BACK else -1


@routine
def _age(states: Array, t: int, square: float) -> None:
    """Let the time pass up to a row that has a value, with this squared error."""
    now = states[t + 1]
    now.local_variance += (1 - _LOCAL_DECAY) * (square - now.local_variance)
    now.turbulence *= _TURBULENCE_DECAY**now.n_missing
    now.age += now.n_missing
    now.n_missing = 0


@routine
def _move(states: Array, t: int, change: float, square: float) -> None:
    """Add an ordinary change to the state after a row."""
    now = states[t + 1]
    moved, now.n_unseen = now.displacement + change, 0
    now.displacement = moved if moved * now.displacement > 0 else 0.0
    if now.displacement != 0 and now.age < _LONGEST:
        now.turbulence += max(square - 1, 0.0)
    now.peak = max(now.peak, abs(now.displacement))


@routine
def _shift(states: Array, t: int, size: float) -> None:
    """Add a level shift to the state after a row."""
    now = states[t + 1]
    if now.first_row < 0:
        now.first_row = t
        now.n_episodes += 1
    before, now.last_row, now.n_unseen = now.displacement, t, 0
    now.offset += size
    now.episode += size
    now.displacement += size
    now.turbulence += size * size
    if before * size > 0:  # the mean of the logs of the ages, by size
        now.age = (1 + now.age) ** (before / now.displacement) - 1
    elif abs(size) > abs(before):
        now.age, now.peak, now.origin = 0.0, 0.0, t
    now.peak = max(now.peak, abs(now.displacement))

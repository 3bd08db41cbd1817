"""What the shocks of a series add to the forecast of a model that did not see them.

The shifts so far are added back. An episode that has only just begun may be outliers,
and then ends at once. Otherwise the series may stay, or return to its old course at an
unknown rate, and its steps are larger for a while. A series that has had several
episodes may have more like them.

Given a few uniform numbers all of that is normal, so it adds to a mixture of normals.
The constants were chosen on real shocks in monthly, quarterly and yearly series.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from skbayests.model._shocks import OUTLIER, SHIFT, Shocks
from skbayests.sampling._numbers import TINY, TOLERANCE
from skbayests.sampling._types import Array, Rng

# The chance that a series' first episode is outliers, for a model without outliers and
# for one with them. It decays with each row.
_PASSING, _PASSING_DECAY = (0.4, 0.65), 0.3
_RETURNING, _MEMORY = 0.9, 30.0  # the chance of a return; the age at which it fades
# The log of a return's time scale is normal. Its mean rises with the log of the age,
# and falls with the share of the displacement that has gone already.
_LOG_TIME, _BY_AGE, _BY_RECOVERY, _LOG_TIME_SD = 2.2, 1.0, 3.0, 1.2
_TURBULENT_SHARE, _CALMING = 0.05, 0.7  # of the turbulence, in a step's variance
_LOG_SIZE_SD, _LARGEST_SIZE = 0.7, 4.0  # of a factor on the sds of those steps
_WIDEST_IN_LOGS = 1.0  # the sd that they add to a logarithm, so that y keeps a mean
_LATTICE = 1.1347241384 ** -np.arange(1, 6)  # multiples fill five dimensions evenly


@dataclass(frozen=True)
class Aftermath:
    """``has_outliers`` says that the model forecasts outliers itself.

    A lone last value is seldom a shift if it is beyond ``credible`` sds.
    """

    shocks: Shocks
    has_outliers: bool
    is_log: bool
    credible: float = np.inf

    def added_to(self, row: int, means: Array, sds: Array) -> tuple[Array, Array]:
        """Return the components of a row's forecast, from those of the model."""
        uniforms = _lattice(len(means))
        shifts, variances = self._course(row, uniforms)
        shifts += self._outliers(row, uniforms[3])
        rate, variance = self._later_shifts(row)
        n_expected = rate * (self.shocks.states["n_missing"][row] + 1)
        chance = -np.expm1(-n_expected)  # of any; their number is then its mean
        variances += (uniforms[4] < chance) * variance * n_expected / (chance + TINY)
        return means + shifts, np.hypot(sds, np.sqrt(variances))

    def paths(self, rows: Array, n_paths: int, rng: Rng) -> Array:
        """Return what to add to the paths of future rows."""
        uniforms, paths = rng.random((3, n_paths)), np.empty((len(rows), n_paths))
        (rate, variance), walks = self._later_shifts(rows[0]), np.zeros(n_paths)
        leads = self.shocks.states["n_missing"][rows] + 1
        before = np.zeros(n_paths)
        for path, row, span in zip(paths, rows, np.diff(leads, prepend=0), strict=True):
            shifts, variances = self._course(row, uniforms)
            gained = variances - before + variance * rng.poisson(rate * span, n_paths)
            walks += np.sqrt(gained.clip(0)) * rng.standard_normal(n_paths)
            path[:] = shifts + walks + self._outliers(row, rng.random(n_paths))
            before = variances
        return paths

    def means(self, rows: Array) -> Array:
        """Return the mean that past shocks add to each row."""
        return np.array([self._course(row, _lattice(256))[0].mean() for row in rows])

    def highest(self, rows: Array) -> Array:
        """Return the higher of the offsets at which the series stays and returns."""
        states, scale = self.shocks.states[rows], self.shocks.scale
        lowest = np.minimum(states["displacement"], states["episode"])
        return self.shocks.offsets[rows] - scale * np.minimum(lowest, 0)

    def _course(self, row: int, uniforms: Array) -> tuple[Array, Array]:
        """Return the mean and the variance that past shocks add, given the uniforms."""
        now, scale = self.shocks.states[row], self.shocks.scale
        lead, is_open = now["n_missing"] + 1, now["first_row"] >= 0
        n_settled = now["n_episodes"] - is_open
        passing = 0.0
        if is_open:
            passing = (now["n_passed"] + _PASSING[self.has_outliers]) / (n_settled + 1)
            n_later = row - lead - now["first_row"]
            doubt = (now["episode"] / self.credible) ** 2 * (n_later == 0)
            passing = 1 - (1 - passing * _PASSING_DECAY**n_later) / (
                1 + min(doubt, 1 / TOLERANCE) ** 4
            )
        returning = _RETURNING * np.exp(-((now["age"] / _MEMORY) ** 2)) + TINY
        recovery = 1 - abs(now["displacement"]) / (now["peak"] or 1.0)
        mean = _LOG_TIME + _BY_AGE * np.log1p(now["age"]) - _BY_RECOVERY * recovery
        scores = special.ndtri(np.minimum(uniforms[1] / returning, 1))
        gone = -np.expm1(-lead * np.exp(-mean - _LOG_TIME_SD * scores))
        back = np.where(
            uniforms[0] < passing, now["episode"], gone * now["displacement"]
        )
        is_turbulent = uniforms[0] > max(passing, now["n_passed"] / (n_settled + 1))
        sizes = np.exp(_LOG_SIZE_SD * special.ndtri(uniforms[2])).clip(0, _LARGEST_SIZE)
        total = now["turbulence"] * (1 - _CALMING**lead) / (1 - _CALMING)
        variances = self._capped(is_turbulent * _TURBULENT_SHARE * total * sizes**2)
        return self.shocks.offsets[row] - scale * back, variances

    def _outliers(self, row: int, uniforms: Array) -> Array | float:
        """Return past outliers at the rate at which they recur, and otherwise 0."""
        sizes = self.shocks.errors[:row][self.shocks.kinds[:row] == OUTLIER]
        if self.has_outliers or (n_passed := self.shocks.states["n_passed"][row]) < 2:
            return 0.0
        n_seen = row - self.shocks.states["n_missing"][row]
        picks = (uniforms * n_seen * n_passed / (n_passed - 1)).astype(int)
        return self.shocks.scale * np.append(sizes, 0).take(picks, mode="clip")

    def _later_shifts(self, row: int) -> tuple[float, float]:
        """Return the rate at which lasting episodes recur, and a shift's variance."""
        now = self.shocks.states[row]
        if (n_lasting := now["n_episodes"] - now["n_passed"]) < 2:
            return 0.0, 0.0
        sizes = self.shocks.errors[:row][self.shocks.kinds[:row] == SHIFT]
        rate = (n_lasting - 1) / (row - now["n_missing"])
        return rate, float(self._capped(np.median(sizes**2)))

    def _capped(self, variances: Array) -> Array:
        """Put variances in the units of the modelled series."""
        widest = _WIDEST_IN_LOGS if self.is_log else np.inf
        return np.minimum(self.shocks.scale**2 * variances, widest**2)


@lru_cache(maxsize=16)
def _lattice(size: int) -> Array:
    return np.outer(_LATTICE, np.arange(size) + 0.5) % 1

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
from scipy import ndimage, special

from skbayests.model._shocks import OUTLIER, SHIFT, Shocks
from skbayests.sampling._numbers import TINY
from skbayests.sampling._types import Array, Rng

# The chance that a series' first episode is outliers, for a model without outliers and
# for one with them. It decays with each row.
_PASSING, _PASSING_DECAY = (0.35, 0.65), 0.3
_SHARPNESS = 8  # the power of its size by which an incredible shift's odds fall
_RETURNING, _MEMORY = 0.85, 30.0  # the chance of a return; the age at which it fades
# The log of a return's time scale is normal. Its mean rises with the log of the age,
# and falls with the share of the displacement that has gone already.
_LOG_TIME, _BY_AGE, _BY_RECOVERY, _LOG_TIME_SD = 2.8, 1.0, 3.5, 1.2
_TURBULENT_SHARE, _CALMING = 0.04, 0.7  # of the turbulence, in a step's variance
_LOG_SIZE_SD, _LARGEST_SIZE = 0.7, 4.0  # of a factor on the sds of those steps
_WIDEST_IN_LOGS = 1.0  # the sd that they add to a logarithm, so that y keeps a mean
_LEAST_COMPONENTS = 1000  # for the tails to show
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

    def added_to(
        self, row: int, means: Array, sds: Array, weights: Array
    ) -> tuple[Array, Array, Array]:
        """Return the components of a row's forecast, from those of the model."""
        n_copies = -(-_LEAST_COMPONENTS // len(means))
        means, sds, weights = (np.tile(x, n_copies) for x in (means, sds, weights))
        uniforms = _lattice(len(means))
        shifts, variances = self._course(row, uniforms)
        shifts += self._outliers(row, uniforms[3])
        rate, variance = self._later_shifts(row)
        n_expected = rate * (self.shocks.states["n_missing"][row] + 1)
        chance = -np.expm1(-n_expected)  # of any; their number is then its mean
        variances += (uniforms[4] < chance) * variance * n_expected / (chance + TINY)
        return means + shifts, np.hypot(sds, np.sqrt(variances)), weights / n_copies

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
        uniforms = _lattice(_LEAST_COMPONENTS)
        return np.array([self._course(row, uniforms)[0].mean() for row in rows])

    def highest(self, rows: Array) -> Array:
        """Return the higher of the offsets at which the series stays and returns."""
        states, scale = self.shocks.states[rows], self.shocks.scale
        lowest = np.minimum(states["displacement"], states["episode"])
        return self.shocks.offsets[rows] - scale * np.minimum(lowest, 0)

    def _course(self, row: int, uniforms: Array) -> tuple[Array, Array]:
        """Return the mean and the variance that past shocks add, given the uniforms."""
        now, has_passed = self.shocks.states[row], uniforms[0] < self._passing(row)
        lead, age = now["n_missing"] + 1, now["age"]
        returning = _RETURNING * np.exp(-((age / _MEMORY) ** 2)) + TINY
        recovery = 1 - abs(now["displacement"]) / (now["peak"] or 1.0)
        mean = _LOG_TIME + _BY_AGE * np.log1p(age) - _BY_RECOVERY * recovery
        scores = special.ndtri(np.minimum(uniforms[1] / returning, 1))
        gone = -np.expm1(-lead * np.exp(-mean - _LOG_TIME_SD * scores))
        back = np.where(has_passed, now["episode"], gone * now["displacement"])
        sizes = np.exp(_LOG_SIZE_SD * special.ndtri(uniforms[2])).clip(0, _LARGEST_SIZE)
        total = now["turbulence"] * (1 - _CALMING**lead) / (1 - _CALMING)
        variances = self._capped(~has_passed * _TURBULENT_SHARE * total * sizes**2)
        return self.shocks.offsets[row] - self.shocks.scale * back, variances

    def _passing(self, row: int) -> float:
        """Return the chance that the last episode is over, and leaves nothing behind.

        The series' own episodes that lasted as long count beside the prior.
        """
        now = self.shocks.states[row]
        if now["first_row"] < 0:
            has_moved = now["displacement"] != 0 and now["age"] < _MEMORY
            return 0.0 if has_moved else now["n_passed"] / (now["n_episodes"] + 1)
        n_later = row - now["n_missing"] - 1 - now["first_row"]
        runs = ndimage.label(self.shocks.kinds[:row] == OUTLIER)[0]
        n_passed = np.count_nonzero(np.bincount(runs, minlength=1)[1:] > n_later)
        prior = _PASSING[self.has_outliers] * _PASSING_DECAY**n_later
        chance = (n_passed + prior) / (n_passed + now["n_episodes"] - now["n_passed"])
        excess = 0.0 if n_later else abs(now["episode"]) / self.credible
        return 1 - (1 - chance) * special.expit(-_SHARPNESS * np.log(excess + TINY))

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

"""The marginal of a count after a monotone function: probabilities on any values."""

import math

import numpy as np

from skbayests.distributions._count_marginal import (
    MASS_BEYOND_TABLE,
    TAIL_POWER,
    CountMarginal,
)
from skbayests.sampling._numbers import ROUNDING
from skbayests.sampling._types import Array

_MOST_ATOMS_IN_A_BIN = 16
_TOLERANCE = 1e-4  # how near an atom x must be, as a share of the gap to the next
_FAR_TAIL = 1e-6


class DiscreteMarginal:
    """A marginal on some values, of which the k-th stands for ``sizes[k]`` counts.

    Sizes of zero say that the outcomes were rounded to get the counts. They then lie
    anywhere, and each mass is spread to its neighbours' midpoints for the density.
    """

    def __init__(self, values: Array, masses: Array, sizes: Array) -> None:
        self.values, places = np.unique(np.asarray(values, float), return_inverse=True)
        self.masses, self.sizes = (np.bincount(places, x) for x in (masses, sizes))
        self._gaps = np.gradient(self.values) if len(self.values) > 1 else np.ones(1)

    @classmethod
    def of(cls, marginal: CountMarginal, rounded: bool) -> "DiscreteMarginal":
        widths = np.diff(marginal.edges)
        n_parts = np.minimum(widths, _MOST_ATOMS_IN_A_BIN)
        bins = np.repeat(np.arange(len(widths)), n_parts)
        parts = np.arange(len(bins)) - (n_parts.cumsum() - n_parts)[bins]
        starts = marginal.edges[bins] + np.floor(parts * (widths / n_parts)[bins])
        sizes = np.diff(starts, append=marginal.edges[-1])
        masses = (marginal.masses / widths)[bins] * sizes
        return cls(starts + (sizes - 1) / 2, masses, sizes * (not rounded))

    def parameters(self) -> tuple[Array, ...]:
        return self.values, self.masses, self.sizes

    def mean(self) -> float:
        return float(self.masses @ self.values)

    def var(self) -> float:
        return float(self.masses @ (self.values - self.mean()) ** 2)

    def log_density(self, x: float) -> float:
        k = int(np.abs(self.values - x).argmin())
        gaps = abs(x - self.values[k]) / self._gaps[k]
        if gaps > 0.5 and not self.values[0] < x < self.values[-1]:
            return math.log(MASS_BEYOND_TABLE) - TAIL_POWER * math.log1p(gaps)
        if self.masses[k] == 0 or (self.sizes[k] == 1 and gaps > _TOLERANCE):
            return -math.inf
        return math.log(self.masses[k] / (self.sizes[k] or self._gaps[k]))

    def cdf(self, x: float) -> float:
        return min(float(self.masses[self._reached(x)].sum()), 1.0)

    def surv(self, x: float) -> float:
        return min(float(self.masses[~self._reached(x)].sum()), 1.0)

    def ppf(self, p: float) -> float:
        return float(self.quantiles([p])[0])

    def quantiles(self, levels: list[float]) -> Array:
        below = self.masses.cumsum()[:-1]
        return self.values[below.searchsorted(np.subtract(levels, ROUNDING))]

    def distance_to(self, x: float) -> float:
        return float(self.masses @ np.abs(self.values - x))

    def spread(self) -> float:
        below, above = self.masses.cumsum()[:-1], self.masses[::-1].cumsum()[-2::-1]
        return float(2 * (below * above) @ np.diff(self.values))

    def density_norm(self, power: float) -> float:
        widths = np.where(self.sizes > 0, self.sizes, self._gaps)
        return float(widths @ (self.masses / widths) ** power)

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        return rng.choice(self.values, size, p=self.masses)

    def is_ruled_by_its_tail(self) -> bool:
        """Whether the mean lies far outside all but a millionth of the mass."""
        ends = self.quantiles([_FAR_TAIL, 1 - _FAR_TAIL])
        return bool(abs(self.mean()) > 1 + 2 * np.abs(ends).max())

    def _reached(self, x: float) -> Array:
        return self.values - _TOLERANCE * self._gaps <= x

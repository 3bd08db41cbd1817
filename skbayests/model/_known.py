"""What a fit knows of each row besides the series' level, which its totals can use."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from skbayests.sampling._numbers import TINY, factor_of
from skbayests.sampling._types import Array

_WINDOW = 15  # values, whose mean is a level


class KnownEffects(NamedTuple):
    """The effects of the covariates and the exposure, with an item for each row.

    Attributes
    ----------
    values : ndarray
        The ordinary ones. An outlier or a past closure is NaN.
    effects, doubts : ndarray
        The posterior mean and sd of what the covariates add to y ** (1 / power).
    covariates : ndarray of shape (row, column)
    exposure : ndarray
        It is 1 for a model that has none.
    power : int
        As in `Scale`, so that 0 stands for the logarithm.
    is_closed : bool
        Whether the series is probably closed after its last value.
    """

    values: Array
    effects: Array
    doubts: Array
    covariates: Array
    exposure: Array
    power: int = 1
    is_closed: bool = False

    @classmethod
    def none(cls, values: Array) -> "KnownEffects":
        zeros = np.zeros(len(values))
        return cls(values, zeros, zeros, np.empty((len(values), 0)), zeros + 1)

    def at(self, rows: Array) -> "KnownEffects":
        """Return some rows. A row of -1 is one that the series lacks."""
        blanks = np.nan, 0.0, 0.0, self.covariates.mean(axis=0), self.exposure.mean()
        found = [x[rows] for x in self._arrays]
        for array, blank in zip(found, blanks, strict=True):
            array[rows < 0] = blank
        return self._with(found)

    def last(self, n_rows: int) -> "KnownEffects":
        return self._with([x[-n_rows:] for x in self._arrays])

    @property
    def _arrays(self) -> list[Array]:
        return [self.values, self.effects, self.doubts, self.covariates, self.exposure]

    def _with(self, arrays: list) -> "KnownEffects":
        return KnownEffects(*arrays)._replace(
            power=self.power, is_closed=self.is_closed
        )

    def means(self, levels: Array, n_sds: float = 0.0) -> Array:
        """Return those of y at some `levels`, with the effects raised by some sds."""
        effects = self.effects + n_sds * self.doubts
        if self.power == 0:
            return levels * self.exposure * factor_of(effects)
        if self.power == 1:
            return levels + effects
        roots = np.sqrt(levels.clip(0))
        return np.where(roots > -effects, levels + effects * (2 * roots + effects), 0.0)

    def levels(self) -> Array:
        """Return the local mean of y with no effects, for each unit of exposure."""
        rows = np.flatnonzero(~np.isnan(self.values) & (self.exposure > 0))
        if not len(rows):
            return np.zeros(len(self.values))
        values, effects = self.values[rows], self.effects[rows]
        if self.power == 0:
            factors = self.exposure[rows] * factor_of(effects)
            levels = _local_means(values) / (_local_means(factors) + TINY)
        elif self.power == 1:
            levels = _local_means(values - effects)
        else:
            levels = _local_means((np.sqrt(values.clip(0)) - effects).clip(0) ** 2)
        return np.interp(np.arange(len(self.values)), rows, levels)


def _local_means(values: Array) -> Array:
    return ndimage.correlate1d(values, np.full(_WINDOW, 1 / _WINDOW))

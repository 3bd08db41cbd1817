"""The scales on which the smoother may work: y itself, its root, or its logarithm."""

import math
from typing import NamedTuple

import numpy as np

from skbayests.sampling._types import Array, Numbers

LOG, PLAIN, ROOT = range(3)  # the powers
NAMES = {LOG: "log", PLAIN: "none", ROOT: "sqrt"}
HIGHEST_KNEE = 300.0  # so that y has a finite square
_NEAR = 1e-6  # a relative distance, at which a secant would lose its digits


class Scale(NamedTuple):
    """y = max(z, floor) ** power, where the floor is 0 or, with a power of 1, −inf.

    With the power ``LOG``, y = exp(z) up to the ``knee``, and follows the tangent above
    it. Heavy tails in z would otherwise leave y with no useful mean.
    """

    power: int
    floor: float = -math.inf
    knee: Numbers = HIGHEST_KNEE

    def to_y(self, z: Numbers) -> Array:
        if self.power == LOG:
            return self.slope(z) * (1 + np.maximum(z - self.knee, 0))
        return np.maximum(z, self.floor) ** self.power

    def to_z(self, y: Numbers) -> Array:
        """Return the inverse. Below the floor, it is that of the floor."""
        if self.power == LOG:
            top = np.exp(self.knee)
            return np.log(np.minimum(y, top)) + np.maximum(y / top - 1, 0)
        return np.maximum(y, self.floor) ** (1 / self.power)

    def slope(self, z: Numbers) -> Array:
        """Return dy / dz above the floor."""
        if self.power == LOG:
            return np.exp(np.minimum(z, self.knee))
        return self.power * np.asarray(z) ** (self.power - 1)

    def secant(self, low: Array, high: Array) -> Array:
        """Return the slope of y between two values of z."""
        rise, run = self.to_y(high) - self.to_y(low), high - low
        tangent = self.slope((low + high) / 2) * (low >= self.floor)
        return np.divide(rise, run, tangent, where=np.abs(run) > _NEAR * np.abs(low))

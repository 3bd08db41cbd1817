"""Monotone maps of one number: lines, and tables of any other function."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from skbayests.sampling._numbers import ROUNDING, TINY
from skbayests.sampling._types import Array, Numbers

FAR = np.logspace(3, 150, 50)  # knots out to where a density no longer matters
_MOST_SNAPPED = 1e-3  # however large a number is
_LARGEST_KNOT = 690.0  # of the exponential, whose value is then about 1 / TINY


def with_midpoints(knots: Array) -> Array:
    """Return the points at which a `Curve` holds its values, along the last axis."""
    points = np.repeat(knots, 2, axis=-1)[..., :-1]
    points[..., 1::2] = (knots[..., 1:] + knots[..., :-1]) / 2
    return points


def snapped(x: Array, tolerance: float = 1e-11) -> Array:
    """Round the numbers that are whole but for a small share of their size."""
    whole = np.round(x)
    size = np.maximum(np.abs(x), min(np.abs(x).max(), 1))
    slack = np.minimum(tolerance * size, _MOST_SNAPPED)
    return np.where(np.abs(x - whole) <= slack, whole, x)


@dataclass(frozen=True)
class Curve:
    """A function that never falls, by its values at some knots and midway between.

    Each piece is the a + b exp(kz) through its three values. That is exact for lines
    and exponentials, monotone whatever the values, and inverted in closed form.
    Beyond the outer knots the curve is flat.
    """

    knots: Array
    values: Array

    @classmethod
    def identity(cls) -> "Curve":
        knots = np.concatenate([-FAR[::-1], -1 / FAR, [-1, 0, 1], 1 / FAR, FAR])
        return cls(np.sort(knots), with_midpoints(np.sort(knots)))

    @classmethod
    def exponential(cls) -> "Curve":
        knots = np.arange(-_LARGEST_KNOT, _LARGEST_KNOT + 1, 2)
        return cls(knots, np.exp(with_midpoints(knots)))

    def __call__(self, z: Numbers) -> Array:
        share, _, low, rise, bend = self._place(z)
        return low + rise * (np.expm1(bend * share) / np.expm1(bend))

    def log_slope(self, z: Numbers) -> Array:
        share, width, _, rise, bend = self._place(z)
        with np.errstate(divide="ignore"):
            return np.log(rise) + np.log(bend / np.expm1(bend) / width) + bend * share

    def inverse(self, x: Numbers, side: Literal["left", "right"] = "right") -> Array:
        """Return the last z with a value of x or less, or the first with x or more."""
        place = np.searchsorted(self.values[::2], x, side)
        start, width, low, rise, bend = self._piece(place)
        share = np.clip(x - low, 0, rise) / np.where(rise > 0, rise, 1)
        z = start + width * np.log1p(share * np.expm1(bend)) / bend
        return np.select([place == 0, place == len(self.knots)], [-np.inf, np.inf], z)

    def then(self, other: "Curve", bulk: Array) -> "Curve":
        """Return this curve and then the other, coarser outside the range ``bulk``."""
        kept = np.digitize(other.knots, self(bulk)) == 1
        kept[::8] = kept[-1] = True
        more = self.inverse(other.knots[kept])
        knots = np.union1d(self.knots, more[np.isfinite(more)])
        return Curve(knots, np.maximum.accumulate(other(self(with_midpoints(knots)))))

    def scaled(self, slope: float, shift: float) -> "Curve":
        """Return shift + slope × curve(z), as a function of -z if slope is negative."""
        with np.errstate(over="ignore"):
            values = np.clip(shift + slope * self.values, -1 / TINY, 1 / TINY)
        if slope < 0:
            return Curve(-self.knots[::-1], values[::-1].copy())
        return Curve(self.knots, values)

    def _place(self, z: Numbers) -> tuple[Array, ...]:
        start, width, *rest = self._piece(np.searchsorted(self.knots, z))
        return np.clip(z - start, 0, width) / width, width, *rest

    def _piece(self, place: Array | np.intp) -> tuple[Array, ...]:
        """Return the start, width, first value, rise and k × width before a knot."""
        k = np.clip(place, 1, len(self.knots) - 1)
        low, middle, high = (self.values[2 * k + j] for j in (-2, -1, 0))
        with np.errstate(all="ignore"):
            bend = np.clip(2 * np.log((high - middle) / (middle - low)), -30, 30)
        bend = np.where(np.abs(bend) > ROUNDING, bend, ROUNDING)
        start = self.knots[k - 1]
        return start, self.knots[k] - start, low, high - low, bend


@dataclass(frozen=True)
class Map:
    """z -> shift + slope × z, and then through a curve if there is one."""

    slope: float = 1.0
    shift: float = 0.0
    curve: Curve | None = None

    def __call__(self, z: Array) -> Array:
        line = self.shift + self.slope * z
        return line if self.curve is None else self.curve(line)

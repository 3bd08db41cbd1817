"""What kind of series the values are, and the form in which each model sees them."""

from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from skbayests.counts._model import MAX_COUNT, are_fractional
from skbayests.ets._frame import negatives
from skbayests.inputs._history import History
from skbayests.model._observations import Observations
from skbayests.sampling._numbers import MAD_TO_SD, TOLERANCE
from skbayests.sampling._types import Array

COUNTS, SMOOTHER, TRENDLESS = "counts", "smoother", "smoother without trend"
# A running total needs so many steps and rises, and so many more for each correction.
_STEPS, _RISES = (20, 30), (6, 12)
_LARGEST_COUNT = 1e5  # beyond which the count model's fastest kernel loses digits
_EXACT = 1e15  # up to which a float tells whole numbers apart
_DISPERSION = 4.0  # of rescaled values, so that their rounding hardly shows
_DUST = 1e-12  # a relative change that only rounding makes
Series = TypeVar("Series", History, Observations)


@dataclass(frozen=True)
class View:
    """A running total is modelled by its increments. Counts are of so many ``unit``."""

    is_signed: bool
    is_whole: bool
    is_total: bool
    unit: float = 1.0

    @classmethod
    def of(
        cls, values: Array, is_signed: bool = False, may_add_up: bool = True
    ) -> "View":
        seen = values[~np.isnan(values)]
        if is_signed or negatives(seen).any():
            return cls(True, False, False)
        largest = seen.max(initial=0)
        is_whole = not (are_fractional(seen).any() or 0 < largest < 0.5)
        view = cls(False, is_whole, may_add_up and _is_running_total(values))
        seen = view.modelled(values)
        seen = seen[~np.isnan(seen)]
        if is_whole and seen.max(initial=0) <= _LARGEST_COUNT and largest < _EXACT:
            return view
        is_whole = is_whole and bool(seen.max() <= MAX_COUNT and largest < _EXACT)
        return replace(view, is_whole=is_whole, unit=_unit_of(seen))

    def holds(self, values: Array) -> bool:
        """Whether the values are still of this kind."""
        now = View.of(values, self.is_signed)
        is_alike = now.is_whole >= self.is_whole and now.is_total >= self.is_total
        return is_alike and now.is_signed == self.is_signed

    def modelled(self, values: Array) -> Array:
        """Return the values or the increments, of which a correction is missing."""
        if self.is_signed:
            return values
        values = (values.round() if self.is_whole else values).clip(0)
        if not self.is_total:
            return values
        steps = _steps(values)
        return np.where(steps < 0, np.nan, steps)

    def for_model(self, name: str, series: Series) -> Series:
        """Return the series as one of the models sees it."""
        values = self.modelled(series.values)
        if name == COUNTS:  # only a zero is counted as 0
            is_dust = values <= TOLERANCE * self.unit
            values = np.maximum((values / self.unit).round(), ~is_dust).clip(
                0, MAX_COUNT
            )
        return replace(series, values=values)

    def unit_for(self, name: str) -> float:
        return self.unit if name == COUNTS else 1.0


def _steps(values: Array) -> Array:
    """Return each value less the one before, with no rounding errors about zero."""
    steps = np.diff(values, prepend=np.nan)
    return np.where(
        np.abs(steps) <= _DUST * np.fmax.reduce(values, initial=0), 0.0, steps
    )


def _is_running_total(values: Array) -> bool:
    n_falls = np.count_nonzero(_steps(values[~np.isnan(values)]) < 0)
    steps = _steps(values)
    has_steps = np.count_nonzero(steps >= 0) >= _STEPS[0] + _STEPS[1] * n_falls
    has_rises = np.count_nonzero(steps > 0) >= _RISES[0] + _RISES[1] * n_falls
    return bool(has_steps and has_rises)


def _unit_of(values: Array) -> float:
    """Return one in which the values scatter a little more than Poisson counts."""
    changes = np.abs(np.diff(np.sqrt(values)))
    sd = MAD_TO_SD * np.median(changes[changes > 0]) if changes.any() else 0.0
    largest = values.max(initial=0) or 1.0
    return float(max(2 * sd**2 / _DISPERSION, largest / _LARGEST_COUNT))

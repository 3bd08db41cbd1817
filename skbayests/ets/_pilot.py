"""Rough fits that set the filter's units, and guard its start."""

import numpy as np
from scipy import ndimage

from skbayests.model._pilot import LARGEST_CHANGE, typical_size
from skbayests.sampling._numbers import TOLERANCE
from skbayests.sampling._types import Array

_CLEAR = 15.0  # standard errors, at which no prior would shrink an effect
_RARE = 0.1  # the share of the rows at which such a column changes
_SPARE_VALUES = 12  # that it takes to tell a spike
_SPIKE = 6.0  # typical changes
_LEAST_SCALE = 0.003  # for a series with no noise at all
# The least unit: of the plain change, of the values, and of a constant series' value.
_OF_CHANGE, _OF_SIZE, _OF_CONSTANT = 1e-3, 1e-13, 1e-4


def clear_effects(z: Array, columns: Array, pilot: Array | None, unit: float) -> Array:
    """Return the pilot's coefficients in units, for clear effects that seldom change.

    One that is far beyond the prior would otherwise be taken for a level shift.
    """
    if pilot is None or not len(pilot):
        return np.zeros(columns.shape[1])
    changes = np.diff(columns[~np.isnan(z)], axis=0)
    gram = changes.T @ changes
    gram += np.diag(TOLERANCE * (gram.diagonal() + 1))  # columns may be collinear
    scores = pilot / unit / np.sqrt(np.linalg.inv(gram).diagonal())
    is_rare = np.mean(changes != 0, axis=0) < _RARE
    return pilot / unit * (is_rare & (np.abs(scores) > _CLEAR))


def typical_change(z: Array, periods: Array) -> float:
    """Return the size of a change, or of what a season leaves of it. It is positive."""
    seen, changes = z[~np.isnan(z)], np.diff(z)
    unit = first = typical_size(np.diff(seen))
    for lag in periods.round().astype(int):
        twice = changes[lag:] - changes[:-lag]
        if np.count_nonzero(~np.isnan(twice)) >= 4:
            unit = min(unit, typical_size(twice) / 2**0.5)
    size = np.abs(seen).max()
    if not first:
        return _OF_CONSTANT * (size or 1.0)
    return max(unit, _OF_CHANGE * first, _OF_SIZE * size)


def least_scale(z: Array, errors: Array, unit: float) -> float:
    """Return a floor for the scale, in units, which grows with the share of repeats.

    Without one, values that repeat exactly would be fitted with no scale at all, and
    every change would be an outlier.
    """
    changes = np.diff(errors[~np.isnan(errors)]) / unit
    largest = LARGEST_CHANGE / max(1 - (repeats := _share_of_repeats(z)), TOLERANCE)
    size = np.sqrt(np.mean(changes.clip(-largest, largest) ** 2) / 2)
    return max(min(2 * repeats, 1) * size, _LEAST_SCALE) if repeats < 1 else 1.0


def early_spikes(z: Array, periods: Array, n_unknowns: int) -> Array:
    """Return the rows of bad readings that come before the filter could tell.

    Those are among the first values, far from their neighbours, and do not recur.
    """
    seen = np.flatnonzero(~np.isnan(z))
    gaps = np.full(len(z), np.nan)
    gaps[seen] = np.abs(z[seen] - ndimage.median_filter(z[seen], 5, mode="mirror"))
    first = seen[:n_unknowns]
    far = first[gaps[first] > _SPIKE * typical_size(np.diff(z[seen]))]

    def recurs(row: int, period: float) -> bool:
        later = gaps[np.arange(row + period, len(z) - 0.5, period).round().astype(int)]
        later = later[~np.isnan(later)]
        return bool(np.median(later) > gaps[row] / 4 if len(later) else period < 25)

    is_telling = len(seen) >= _SPARE_VALUES
    return far[[is_telling and not any(recurs(row, x) for x in periods) for row in far]]


def _share_of_repeats(z: Array) -> float:
    return float(np.mean(np.diff(z[~np.isnan(z)]) == 0))

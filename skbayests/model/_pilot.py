"""A rough regression that no shock can disturb, for use before any sampling."""

import numpy as np

from skbayests.sampling._numbers import TINY, TOLERANCE
from skbayests.sampling._types import Array

_FAR = 3  # typical errors, beyond which one is weighted down
LARGEST_CHANGE = 6  # in median changes: the most that one counts for
_LEAST_RIDGE = 1e-12  # for a column of zeros


def pilot_coefficients(z: Array, columns: Array) -> Array | None:
    """Fit the changes of a series to those of some columns, if it has enough."""
    seen = np.flatnonzero(~np.isnan(z))
    terms = np.diff(np.column_stack([columns[seen], seen]), axis=0)
    if len(terms) - terms.shape[1] <= terms.shape[1] / 2:
        return None
    return _robust_fit(terms, np.diff(z[seen]))[:-1] if columns.size else np.empty(0)


def _robust_fit(terms: Array, target: Array) -> Array:
    """Return least-squares coefficients, with far errors weighted down."""
    ridge = np.diag(TOLERANCE * (terms**2).sum(axis=0) + _LEAST_RIDGE)
    weights = np.ones(len(target))
    for _ in range(4):
        weighted = terms.T * weights
        coefficients = np.linalg.solve(weighted @ terms + ridge, weighted @ target)
        errors = np.abs(target - terms @ coefficients)
        limit = _FAR * typical_size(errors) + TINY
        if errors.max() <= limit:
            break
        weights = (limit / np.maximum(errors, limit)) ** 2
    return coefficients


def typical_size(changes: Array) -> float:
    """Return their mean size, with each held to six times the median that is not 0."""
    sizes = np.abs(changes[~np.isnan(changes)])
    if not sizes.any():
        return 0.0
    return float(np.minimum(sizes, LARGEST_CHANGE * np.median(sizes[sizes > 0])).mean())

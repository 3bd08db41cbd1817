"""A rough regression that no shock can disturb, for use before any sampling."""

import numpy as np

from skbayests.sampling._numbers import TINY, TOLERANCE
from skbayests.sampling._types import Array

_FAR = 3  # typical errors, beyond which one is weighted down
LARGEST_CHANGE = 6  # in median changes: the most that one counts for
_MOST_ROUNDS, _SETTLED = 20, 0.05  # the second is a relative change of a weight
_TIE = 1.0  # in the sum of the errors' logs
_LEAST_RIDGE = 1e-12  # for a column of zeros


def pilot_coefficients(z: Array, columns: Array) -> Array | None:
    """Fit the changes of a series to those of some columns, if it has enough."""
    seen = np.flatnonzero(~np.isnan(z))
    terms = np.diff(np.column_stack([columns[seen], seen]), axis=0)
    if len(terms) - terms.shape[1] <= terms.shape[1] / 2:
        return None
    if not columns.size:
        return np.empty(0)
    changes = np.diff(z[seen])
    fits = [_robust_fit(terms, changes, np.ones(len(changes)))]
    limit = _FAR * typical_size(errors := changes - terms @ fits[0]) + TINY
    if np.abs(errors).max() > _FAR * limit:
        # In a few cycles, least squares may have taken a bad value for the season.
        fits.append(_robust_fit(terms, changes, _weights(changes - np.median(changes))))
    losses = [np.log(np.hypot(limit, changes - terms @ x)).sum() for x in fits]
    return fits[-1 if losses[-1] < losses[0] + _TIE else 0][:-1]


def _robust_fit(terms: Array, target: Array, weights: Array) -> Array:
    """Return least-squares coefficients, with far errors weighted down in rounds."""
    for _ in range(_MOST_ROUNDS):
        weighted, before = terms.T * weights, weights
        gram = weighted @ terms
        gram += np.diag(TOLERANCE * gram.diagonal() + _LEAST_RIDGE)
        coefficients = np.linalg.solve(gram, weighted @ target)
        weights = _weights(target - terms @ coefficients)
        if (np.abs(weights - before) <= _SETTLED * before).all():
            break
    return coefficients


def _weights(errors: Array) -> Array:
    limit = _FAR * typical_size(errors) + TINY
    return (limit / np.maximum(np.abs(errors), limit)) ** 2


def typical_size(changes: Array) -> float:
    """Return their mean size, with each held to six times the median that is not 0."""
    sizes = np.abs(changes[~np.isnan(changes)])
    if not sizes.any():
        return 0.0
    return float(np.minimum(sizes, LARGEST_CHANGE * np.median(sizes[sizes > 0])).mean())

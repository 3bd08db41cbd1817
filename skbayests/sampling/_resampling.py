"""From weighted draws to equally weighted ones."""

import numpy as np

from skbayests.sampling._types import Array, Arrays


def resample(weights: Array, size: int, offsets: Array | float) -> Array:
    """Pick ``size`` positions from each row of weights, in order (systematically).

    ``offsets`` is uniform on (0, 1): one number, or a column with one for each row.
    """
    totals = np.atleast_2d(weights).cumsum(axis=1)
    # How many of the evenly spaced points lie below each total.
    below = np.ceil(totals / totals[:, -1:] * size - offsets).clip(0, size)
    below[totals == totals[:, -1:]] = size  # whatever the rounding
    copies = np.diff(below.astype(np.int64), prepend=0)
    picks = np.repeat(np.arange(copies.size) % copies.shape[1], copies.ravel())
    return picks.reshape(*weights.shape[:-1], size)


def interleaving(sizes: Array) -> Array:
    """Return the order that spreads groups of these sizes evenly among each other."""
    places = np.concatenate([(np.arange(size) + 0.5) / size for size in sizes if size])
    return np.argsort(places, kind="stable")


def carry_over(
    draws: Arrays, log_weights: Array, rng: np.random.Generator
) -> Arrays | None:
    """Turn draws from the last posterior into fewer draws from the new one.

    The newest three quarters of each chain are resampled, in order, by the
    likelihood of the new observations (``log_weights``, of shape (chain, draw)).
    Copies stay side by side, where the diagnostics see them. The result is None
    if the new observations are too surprising for the old draws.
    """
    n_chains, n_draws = log_weights.shape
    n_kept = 3 * n_draws // 4
    if n_kept < 1 or not np.isfinite(log_weights).all():
        return None
    recent = log_weights[:, -n_kept:]
    weights = np.exp(recent - recent.max(axis=1, keepdims=True))
    weights /= weights.sum(axis=1, keepdims=True)
    if (weights**2).sum(axis=1).max() * n_kept > 1.5:
        return None
    picks = resample(weights, n_kept, rng.random())
    rows = np.arange(n_chains)[:, None]
    return {name: x[rows, picks + n_draws - n_kept] for name, x in draws.items()}

"""Importance weights: their diagnostics, and resampling by them."""

import numpy as np

from skbayests.sampling._types import Array, Arrays, Rng

_LEAST_LOG_WEIGHT = -30.0  # below the largest; its square is normal in single precision
MOST_NEW_TO_CARRY = 0.1  # of the known rows; more would change the prior's scale too
_CARRIED_SHARE = 0.75  # of the draws in an update; fresh ones make up the rest
_LEAST_EVENNESS = 2 / 3  # the effective share of the draws, for them to be carried
# Pareto's shape has a weak prior at 0.5, which is worth ten weights.
_PRIOR_SHAPE, _PRIOR_WEIGHT = 0.5, 10


def relative_weights(log_weights: Array, top: float | None = None) -> Array:
    """Return them over the largest, or over e^top, which none may then exceed."""
    top = log_weights.max() if top is None else top
    return np.exp((log_weights - top).clip(_LEAST_LOG_WEIGHT, 0.0))


def effective_size(weights: Array) -> Array:
    """Return Kish's effective sample size, along the last axis."""
    return weights.sum(axis=-1) ** 2 / np.vecdot(weights, weights)


def pareto_k(weights: Array) -> float:
    """Return the shape of a generalised Pareto fit to the largest weights.

    Above 0.7, importance sampling cannot be trusted. The estimate is the one that
    Pareto-smoothed importance sampling uses, with the same tail and the same grid.
    """
    n = int(min(len(weights) / 5, 3 * len(weights) ** 0.5))
    tail = np.sort(np.partition(weights, -n - 1)[-n - 1 :]).astype(float)
    tail = tail[1:] - tail[0] + np.exp(2 * _LEAST_LOG_WEIGHT)
    size = 30 + int(n**0.5)
    steps = np.sqrt(size / np.arange(0.5, size)) - 1
    rates = steps / (3 * tail[int(n / 4 - 0.5)]) - 1 / tail[-1]
    shapes = np.log1p(rates[:, None] * tail).mean(axis=1)
    fits = n * (np.log(rates / shapes) - shapes)
    chances = np.exp(fits - fits.max())
    shape = np.log1p(chances @ rates / chances.sum() * tail).mean()
    return float((n * shape + _PRIOR_WEIGHT * _PRIOR_SHAPE) / (n + _PRIOR_WEIGHT))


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


def carry_over(draws: Arrays, log_weights: Array, rng: Rng) -> Arrays | None:
    """Turn draws from the last posterior into fewer draws from the new one.

    The newest three quarters of each chain are resampled, in order, by the
    likelihood of the new observations (``log_weights``, of shape (chain, draw)).
    Copies stay side by side, where the diagnostics see them. The result is None
    if the new observations are too surprising for the old draws.
    """
    n_chains, n_draws = log_weights.shape
    n_kept = int(_CARRIED_SHARE * n_draws)
    if n_kept < 1 or not np.isfinite(log_weights).all():
        return None
    recent = log_weights[:, -n_kept:]
    weights = np.exp(recent - recent.max(axis=1, keepdims=True))
    if effective_size(weights).min() < _LEAST_EVENNESS * n_kept:
        return None
    picks = resample(weights, n_kept, rng.random())
    rows = np.arange(n_chains)[:, None]
    return {name: x[rows, picks + n_draws - n_kept] for name, x in draws.items()}

"""Make the parts' independent paths agree with the totals' own forecasts.

It takes two steps, for each period. First the parts of each total get a common factor,
in a Gaussian copula, just strong enough for their sum to vary as much as the total's
own forecast does. That leaves each part's distribution as it was. The factors are the
normal scores of the totals' own paths, so the paths keep their dependence over time.

Then each sum is set beside the same quantile of the total's own forecast, and the gaps
are shared out by weighted least squares, which is the diagonal case of the minimum
trace method (Wickramasuriya, Athanasopoulos and Hyndman, 2019). So the less certain of
the two gives way. A non-negative part is scaled and not shifted, so it keeps its zeros.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu
from scipy.special import ndtri

from skbayests.sampling._numbers import TINY, TOLERANCE
from skbayests.sampling._types import Array, Rng

_STRONGEST = 0.95  # correlation
_TRIMMED = 0.01  # of each tail, for variances that a few paths cannot rule
_CELLS_AT_ONCE = 100_000  # so that the work stays in the processor's cache
_LEAST_FACTOR = 0.01  # by which a part is scaled, so that a positive one stays so
_MOST_NEW = 0.99  # of a total's variance, that effects never seen are taken to make
_N_SWEEPS = 40  # of the iteration for the correlations
# The weight of a total's model over that of the summed parts, at equal variances. One
# that has the parts' effects largely repeats them; the last model never has them.
_TRUSTS = np.array([0.5, 2.0])


class Structure(NamedTuple):
    """Matrices of (total, part). ``summed`` marks the parts that a forecast covers.

    ``linked`` marks those that share its factor, which also has any others under it.
    """

    summed: sparse.csr_array
    linked: sparse.csr_array


def reconcile(
    parts: Array,
    totals: Array,
    effects: Array,
    structure: Structure,
    is_whole: bool,
    rng: Rng,
) -> None:
    """Change one period's parts, as (part, path), in place.

    ``totals`` are as (model, total, path), and NaN where one has no forecast. Any
    model after the first does not know the ``effects`` of the parts' covariates. Those
    are given as two rows: their sizes, and the sds of any that were never seen.
    """
    if not len(kept := np.flatnonzero(np.isfinite(totals).all(axis=(0, 2)))):
        return
    summed, linked = (matrix[kept] for matrix in structure)
    totals = totals[:, kept]
    factors, scores = _sort(totals[0], rng), _sort(parts, rng)
    totals.sort()
    (variances, reaches), own = _spreads(parts), _variances(totals, *effects[:, kept])
    excess = own.min(axis=0) - summed @ variances
    correlations = _correlations(summed, linked, reaches, excess)
    _link(parts, scores, linked.T.tocsr() * correlations, factors)
    del scores

    sums = summed @ parts
    order = np.lexsort((factors, sums))
    ordered = np.take_along_axis(sums, order, axis=1)
    spread = _spreads(ordered)[0]
    trusts = spread / (own + TOLERANCE * spread + TINY) + TOLERANCE
    trusts *= _TRUSTS[-len(totals) :, None]
    targets = ((trusts / trusts.sum(axis=0))[:, :, None] * totals).sum(axis=0)
    np.put_along_axis(gaps := np.empty(sums.shape), order, targets - ordered, axis=1)
    # A part's weight is its covariance with the sum of all.
    shared = linked.T @ (correlations * (linked @ reaches))
    weights = variances + reaches * (shared - reaches * (linked.T @ correlations))
    _share(parts, gaps, summed, weights, 1 / trusts.sum(axis=0), is_whole, rng)


def _variances(totals: Array, effects: Array, doubts: Array) -> Array:
    """Return each model's, from its sorted paths.

    Those of a later model also have the share of the effects that it seems to miss. It
    can say nothing against an effect that is new, so that counts for much more.
    """
    variances = np.array([_spreads(x)[0] for x in totals])
    medians = totals[:, :, totals.shape[2] // 2]
    missed = (medians[0] - medians).clip(effects.clip(None, 0), effects.clip(0))
    new = np.minimum(doubts**2, _MOST_NEW * variances[0]) / (variances[0] + TINY)
    return variances + missed**2 / (1 - new)


def _chunks(table: Array) -> Iterator[slice]:
    size = max(_CELLS_AT_ONCE // table.shape[1], 1)
    return (slice(k, k + size) for k in range(0, len(table), size))


def _normals(n: int) -> Array:
    return ndtri((np.arange(n) + 0.5) / n)


def _sort(table: Array, rng: Rng) -> Array:
    """Sort each row in place, and return its old order as normal scores.

    Ties are broken at random.
    """
    scores, normals = np.empty(table.shape, np.float32), _normals(table.shape[1])
    for rows in _chunks(table):
        values, ordered = table[rows], np.sort(table[rows])
        if (ordered[:, 1:] == ordered[:, :-1]).any():
            sizes = np.abs(ordered[:, [len(normals) // 10, -1 - len(normals) // 10]])
            jitter = TOLERANCE * sizes.max(axis=1, keepdims=True) + TINY
            values = values + jitter * rng.random(values.shape)
        np.put_along_axis(scores[rows], values.argsort(), normals, axis=1)
        table[rows] = ordered
    return scores


def _spreads(ordered: Array) -> Array:
    """Return each row's variance, and its reach: the covariance with its own score."""
    found, n = np.empty((2, len(ordered))), ordered.shape[1]
    cut, normals = int(_TRIMMED * n), _normals(n)
    normals = normals.clip(normals[cut], normals[-1 - cut])
    normals /= normals.std()
    for rows in _chunks(ordered):
        values = ordered[rows]
        bulk = values.clip(values[:, cut, None], values[:, -1 - cut, None])
        is_rare = values[:, cut] == values[:, -1 - cut]  # its tails are all that varies
        bulk[is_rare] = values[is_rare]
        bulk -= bulk[:, n // 2, None].copy()
        found[:, rows] = bulk.var(axis=1), (bulk @ normals).clip(0) / n
    return found


def _correlations(
    summed: sparse.csr_array, linked: sparse.csr_array, reaches: Array, excess: Array
) -> Array:
    """Return what each factor adds to its parts', for each sum to gain its excess."""
    gains = ((summed * reaches) @ linked.T).power(2) - (summed * reaches**2) @ linked.T
    own, found = gains.diagonal(), np.zeros(len(excess))
    # A sum in which only one part varies can gain nothing.
    can_gain = own > TOLERANCE * (summed @ reaches) ** 2
    rates = np.divide(0.5, own, np.zeros(len(own)), where=can_gain)
    for _ in range(_N_SWEEPS):  # Jacobi's method, damped and kept within bounds
        found = (found + rates * (excess - gains @ found)).clip(0, _STRONGEST)
    return found


def _link(
    ordered: Array, scores: Array, correlations: sparse.sparray, factors: Array
) -> None:
    """Put each sorted row in the order of its scores, mixed with its factors."""
    shares = correlations.sum(axis=1)
    scales = _STRONGEST / np.maximum(shares, _STRONGEST)
    loadings = (sparse.diags_array(scales) @ correlations).sqrt().tocsr().astype("f4")
    own = np.sqrt(1 - scales * shares, dtype=np.float32)[:, None]
    for rows in _chunks(ordered):
        order = (own[rows] * scores[rows] + loadings[rows] @ factors).argsort()
        np.put_along_axis(ordered[rows], order, ordered[rows].copy(), axis=1)


def _share(
    parts: Array,
    gaps: Array,
    summed: sparse.csr_array,
    weights: Array,
    ratios: Array,
    is_whole: bool,
    rng: Rng,
) -> None:
    """Move the parts towards the totals. ``ratios`` are of own to summed variances."""
    weights = weights / (weights.max() + TINY)
    means, is_scaled = parts.mean(axis=1), parts.min(axis=1) >= 0
    # The share of its value that a scaled part gains, or what another gains outright.
    rates = np.divide(weights, means, weights.copy(), where=is_scaled & (means > 0))
    usual = summed @ weights + TINY
    slack = usual * (ratios + TOLERANCE)
    # On a path where the parts are large, the same shares close more of a gap.
    actual = (summed * (rates * is_scaled)) @ parts
    actual += (summed @ (weights * ~is_scaled) + slack)[:, None]
    units = sparse.diags_array((usual + slack) ** -0.5)
    system = units @ ((summed * weights) @ summed.T + sparse.diags_array(slack)) @ units
    solver = splu(system.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0.0)
    pulls = units @ solver.solve(units @ (gaps * ((usual + slack)[:, None] / actual)))
    spread, carried = (summed * rates).T.tocsr(), rng.random(parts.shape[1])
    for rows in _chunks(parts):
        values, moves = parts[rows], spread[rows] @ pulls
        factors = np.maximum(1 + moves, _LEAST_FACTOR)
        values[:] = np.where(is_scaled[rows, None], values * factors, values + moves)
        if is_whole:  # rounding the running sums keeps each mean, and the total
            whole = np.floor(values)
            running = (values - whole).cumsum(axis=0) + carried
            values[:] = whole + np.diff(np.floor(running), axis=0, prepend=0)
            carried = running[-1] % 1

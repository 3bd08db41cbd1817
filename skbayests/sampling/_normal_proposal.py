"""A proposal of normals with independent coordinates, for a very cheap likelihood.

It suits a posterior that is near its standard normal prior, and works in single
precision. Points are in blocks of shape (block, coordinate, lane), each from one
component. The components are an array of (component, 2, coordinate): means and sds.
"""

import math
from functools import cache

import numpy as np
from scipy.special import ndtri

from skbayests.sampling._jit import inlined, kernel, routine
from skbayests.sampling._lanes import SINGLE_WIDTH, Lanes, packed
from skbayests.sampling._types import Array, Rng
from skbayests.sampling._weights import effective_size, relative_weights

_BATCH = 32  # the fewest blocks that are drawn at a time
_GROWTHS = 0.2, 0.7  # the least and the most by which a batch adds to the points
_LEAST_TO_FIT = 20  # the heaviest points, which count alike when a proposal is fitted
_PATIENCE = 6  # batches in which to find that many effective ones
_EVENING = 0.8  # the power of the components' shares, so that a small one can grow
_BANK = 2**16
_DOUBTFUL_SCORE = 2.0  # a difference of this many standard errors is halved
_INERTIA = 3.0  # the weight of the last proposal, in effective points
_WIDENING = 0.1  # of the coordinates that the data move
_NARROWING_COUNTS = 3.0  # times as much as a shift does, for that widening
_LEAST_VARIANCE = 1e-4
_LEAST_LOG_SHARE, _HUGE = -25.0, 1e30  # these keep single precision's numbers normal


class NormalProposal:
    """A `Proposal` whose batches are blocks. Its components must reach every mode."""

    def __init__(self, components: Array) -> None:
        self._latest, self._components = components.copy(), components[:0]
        self._sizes = np.empty(0, np.int64)
        self._points = np.empty((0, components.shape[2], SINGLE_WIDTH), np.float32)
        self._log_sums = self._points[:, 0]
        self.log_densities = self._log_sums.ravel()

    def extend(self, log_weights: Array, shortfall: float, rng: Rng) -> Array | None:
        n, shares = len(self._latest), np.ones(len(self._latest))
        is_late = len(self._components) >= _PATIENCE * n
        if is_late and effective_size(relative_weights(log_weights)) < _LEAST_TO_FIT:
            return None
        if len(log_weights):
            top = np.partition(log_weights, -_LEAST_TO_FIT)[-_LEAST_TO_FIT]
            weights = relative_weights(log_weights, top).reshape(-1, SINGLE_WIDTH)
            shares = _refit(self._points, weights, self._latest, self._sizes[-n:])
        growth = min(max(shortfall, _GROWTHS[0]), _GROWTHS[1])
        shares, n_blocks = shares**_EVENING, max(growth * len(self._points), _BATCH)
        sizes = np.maximum(shares * (n_blocks / shares.sum()) + 0.5, 1).astype(np.int64)
        new = np.empty((sizes.sum(), *self._points.shape[1:]), np.float32)
        _draw(self._latest, sizes, _bank(), rng.random(new.shape[:2]), new)
        self._components = np.concatenate([self._components, self._latest])
        self._sizes = np.concatenate([self._sizes, sizes])
        self._points = np.concatenate([self._points, new])
        self._log_sums = np.concatenate([self._log_sums, new[:, 0]])
        add_densities(self._points, self._components, self._sizes, n, self._log_sums)
        self.log_densities = self._log_sums.ravel()
        return new

    def points_at(self, picks: Array) -> Array:
        return self._points[picks // SINGLE_WIDTH, :, picks % SINGLE_WIDTH]


@cache
def _bank() -> Array:
    """Return evenly spaced normal quantiles, shuffled and joined in a ring.

    A run of them from a random place costs a tenth as much as new normal draws.
    """
    levels = (np.random.Generator(np.random.SFC64(0)).permutation(_BANK) + 0.5) / _BANK
    return np.resize(ndtri(levels), _BANK + SINGLE_WIDTH).astype(np.float32)


@kernel
def _draw(
    components: Array, n_blocks: Array, bank: Array, places: Array, points: Array
) -> None:
    """Fill the blocks, so many from each component in turn."""
    b, blocks = 0, packed(points)
    for k in range(len(components)):
        for _ in range(n_blocks[k]):
            for j in range(points.shape[1]):
                first = int(places[b, j] * _BANK)
                for lane, normal in enumerate(bank[first : first + SINGLE_WIDTH]):
                    points[b, j, lane] = normal
                blocks[b, j] = components[k, 0, j] + components[k, 1, j] * blocks[b, j]
            b += 1


@inlined
def _tabulate(components: Array, n_blocks: Array, table: Array) -> None:
    """Fill in each component's standardisation, and last the log of its height."""
    for k in range(len(components)):
        height = math.log(n_blocks[k])
        for j in range(components.shape[2]):
            mean, sd = components[k, 0, j], components[k, 1, j]
            table[k, j, 0], table[k, j, 1] = 1.0 / sd, mean / sd
            height -= math.log(sd)
        table[k, -1, 0] = height


@inlined
def _log_density(block: Array, table: Array, terms: Array) -> Lanes:
    """Return that of the mixture, and put each component's share in ``terms``."""
    point, parts = packed(block), packed(terms)
    nothing = 0.0 * point[0]
    top, total = nothing - _HUGE, nothing
    for k in range(len(table)):
        squares = nothing
        for j in range(len(block)):
            score = point[j] * table[k, j, 0] - table[k, j, 1]
            squares += score * score
        parts[k] = table[k, len(block), 0] - 0.5 * squares
        top = np.maximum(top, parts[k])
    for k in range(len(table)):
        parts[k] = np.exp(np.maximum(parts[k] - top, _LEAST_LOG_SHARE))
        total += parts[k]
    for k in range(len(table)):
        parts[k] = parts[k] / total
    return top + np.log(total)


@kernel
def add_densities(
    points: Array, components: Array, n_blocks: Array, n_new: int, log_sums: Array
) -> None:
    """Bring each point's log density up to date, after a batch from the last few."""
    table = np.empty((len(components), points.shape[1] + 1, 2), np.float32)
    terms = np.empty((len(components), SINGLE_WIDTH), np.float32)
    _tabulate(components, n_blocks, table)
    n_old, sums = len(points) - n_blocks[-n_new:].sum(), packed(log_sums)
    for b in range(len(points)):
        new = _log_density(points[b], table[-n_new if b < n_old else 0 :], terms)
        if b < n_old:
            gap = np.exp(-np.abs(new - sums[b]))
            new = np.maximum(new, sums[b]) + np.log(1.0 + gap)
        sums[b] = new


@kernel
def _refit(points: Array, weights: Array, components: Array, n_blocks: Array) -> Array:
    """Move the components by a step of EM, in place. Return their new shares."""
    n_components, _, d = components.shape
    table = np.empty((n_components, d + 1, 2), np.float32)
    terms = np.empty((n_components, SINGLE_WIDTH), np.float32)
    lanes = np.zeros((n_components, d + 1, 2, SINGLE_WIDTH), np.float32)
    _tabulate(components, n_blocks, table)
    sums, blocks = packed(lanes), packed(points)
    for b in range(len(points)):
        _log_density(points[b], table, terms)
        for k in range(n_components):
            weight = packed(terms)[k] * packed(weights)[b]
            sums[k, d, 0] += weight
            sums[k, d, 1] += weight * weight + 1 / _HUGE
            for j in range(d):
                weighted = weight * blocks[b, j]
                sums[k, j, 0] += weighted
                sums[k, j, 1] += weighted * blocks[b, j]
    moments, shares = np.zeros((n_components, d + 1, 2)), np.empty(n_components)
    for k, j, power, lane in np.ndindex(lanes.shape):
        moments[k, j, power] += lanes[k, j, power, lane]
    _move(components, moments, shares)
    return shares


@inlined
def _denoised(difference: float, noise: float) -> float:
    square = difference * difference
    return difference * square / (square + _DOUBTFUL_SCORE**2 * noise)


@routine
def _move(components: Array, moments: Array, shares: Array) -> None:
    """Fit them to weighted sums of x and x²; the last are those of 1 and the weight.

    In most coordinates the posterior is the standard normal prior, and the noise of so
    many estimates would cost more than all else. So the mixture keeps to the prior, and
    each component to the mixture, except where they clearly differ.
    """
    d, total, squares = components.shape[2], 0.0, 0.0
    for k in range(len(components)):
        total, squares = total + moments[k, d, 0], squares + moments[k, d, 1]
    for k in range(len(components)):
        shares[k] = moments[k, d, 0] / total
    n_all = total * total / squares
    for j in range(d):
        centre, within = 0.0, _LEAST_VARIANCE
        for k in range(len(components)):
            centre += moments[k, j, 0] / total
            between = moments[k, j, 0] ** 2 / moments[k, d, 0]
            within += max(moments[k, j, 1] - between, 0.0) / total
        centre = _denoised(centre, within / n_all)
        log_within = _denoised(math.log(within), 2.0 / n_all)
        for k in range(len(components)):
            weight = moments[k, d, 0]
            n, own = weight * weight / moments[k, d, 1], moments[k, j, 0] / weight
            mean = centre + _denoised(own - centre, within / n)
            variance = max(moments[k, j, 1] / weight - own * own, _LEAST_VARIANCE)
            variance = (variance + (own - mean) ** 2) / math.exp(log_within)
            excess = math.log((n * variance + _INERTIA) / (n + _INERTIA))
            log_sd = 0.5 * (log_within + _denoised(excess, 2.0 / n))
            widening = _WIDENING * min(_NARROWING_COUNTS * abs(log_sd) + abs(mean), 1.0)
            sd, pace = math.exp(log_sd) * (1.0 + widening), n / (n + _INERTIA)
            components[k, 0, j] += pace * (mean - components[k, 0, j])
            components[k, 1, j] += pace * (sd - components[k, 1, j])

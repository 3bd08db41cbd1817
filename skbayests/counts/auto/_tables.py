"""Tabulate the distribution of the next count, as a mixture of the paths' exact pmfs.

The probabilities of small counts follow from one another. Larger counts share bins, so
that the cost does not grow with them; a bin then gets the probability of its middle
times its width. Each path adds only the window of bins where it is not negligible.
"""

import numpy as np
from scipy.special import gammaln

from skbayests.counts.auto import _observation as observation
from skbayests.counts.auto._paths import LARGEST_RECURRED, Paths
from skbayests.distributions._count import bin_edges
from skbayests.sampling._jit import inlined, kernel
from skbayests.sampling._lanes import WIDTH, Lanes, by_draw, filled, largest, packed
from skbayests.sampling._numbers import ABOVE_DENORMAL
from skbayests.sampling._types import Array, Numbers
from skbayests.sampling._vector_math import exp

BURST_EVERY = 4  # bursts are rare and their pmfs are long, so one path speaks for these
_N_SINGLE = 128  # small counts that have a bin each; the others widen by 5% each
_SMALL_EDGES = np.append(
    np.arange(_N_SINGLE), np.geomspace(_N_SINGLE, 2**15, 112).round()
).astype(np.int64)
_MOST_IN_WIDE_BINS, _MOST_LOST = 1e-3, 1e-5  # of a forecast, for those bins to serve
_N_BINS = 192  # for the bulk of larger counts
_BULK, _BULK_SHARE = (4, 3), 0.95  # that is so many sds about most paths' means
# A pmf is negligible so many sds below its mean. Above, it has a normal body of so many
# sds, and then a tail that falls by e about every D counts, for so many times.
_BELOW, _BODY, _TAIL = 7, 5, 14


def tabulate(paths: Paths, is_by_draw: bool) -> tuple[Array, Array]:
    """Return bin edges, and the masses as (draw, bin), or their mean as (1, bin)."""
    if paths.is_small:
        weights = paths.is_draw.reshape(-1, WIDTH) / paths.n_each
        n_tables = len(weights) if is_by_draw else 1
        table = np.zeros((n_tables, len(_SMALL_EDGES) - 1, WIDTH))
        _add_small(paths.ahead, weights, _SMALL_EDGES, table)
        mean = np.einsum("bil->i", table) / paths.n_draws
        is_whole = abs(mean.sum() - 1) < _MOST_LOST
        if is_whole and mean[_N_SINGLE:].sum() < _MOST_IN_WIDE_BINS:
            masses = by_draw(table, paths.n_draws).T if is_by_draw else mean[None]
            return _SMALL_EDGES, masses
    return _binned(paths, is_by_draw)


@inlined
def _reach(mean: Numbers, dispersion: Numbers) -> Numbers:
    """Return the count past which a pmf is negligible."""
    return mean + _BODY * np.sqrt(mean * dispersion) + _TAIL * dispersion + 2


@inlined
def _add_pmf(
    terms: observation.Recursion,
    is_burst: bool,
    weight: Lanes,
    edges: Array,
    table: Array,
) -> None:
    bins, mass = packed(table), weight * np.exp(-terms.exponent)
    dispersion = 1.0 / (1.0 - terms.sign * terms.ratio)
    top = largest(_reach(terms.size * terms.ratio * dispersion, dispersion))
    for i in range(len(table)):
        if not edges[i] <= top:
            break
        total = bins[i]
        for k in range(edges[i], edges[i + 1]):
            total += mass if is_burst else mass * observation.trials_share(terms, k)
            mass *= observation.next_ratio(terms, k)
        bins[i] = total


@kernel
def _add_small(ahead: Array, weights: Array, edges: Array, tables: Array) -> None:
    """Add the pmfs to each block's table, or to the only one, until one is large."""
    n_each = ahead.shape[1] // len(weights)
    for b in range(len(weights)):
        table, bursts = tables[b % len(tables)], filled(0.0)
        for path in range(n_each):
            mixture = observation.load_mixture(packed(ahead), path * len(weights) + b)
            if not largest(mixture.mean) < LARGEST_RECURRED:
                return
            ordinary, burst = observation.recursions(mixture)
            counted = packed(weights)[b] * (1.0 - mixture.zero_chance)
            packed(table)[0] += packed(weights)[b] - counted
            bursts += counted * mixture.burst_chance
            counted *= 1.0 - mixture.burst_chance
            _add_pmf(ordinary, False, counted, edges, table)
            if (path + 1) % BURST_EVERY == 0 or path + 1 == n_each:
                _add_pmf(burst, True, bursts, edges, table)
                bursts = filled(0.0)


def _binned(paths: Paths, is_by_draw: bool) -> tuple[Array, Array]:
    mean, dispersion, burst_mean, wide, burst, zero = map(np.asarray, paths.mixture)
    every, n_groups = min(paths.n_each, BURST_EVERY), paths.n_draws if is_by_draw else 1
    groups = np.broadcast_to(np.arange(paths.n_draws) % n_groups, mean.shape)
    chances = (1 - zero) * (1 - burst), every * (1 - zero) * burst
    pairs = (mean, burst_mean), (dispersion, wide), (groups, groups), chances
    means, dispersions, groups, weights = (np.append(x, y[::every]) for x, y in pairs)

    deviations = np.sqrt(means * dispersions)
    lows, tops = means - _BELOW * deviations, np.asarray(_reach(means, dispersions))
    low = np.min((means - _BULK[0] * deviations)[: mean.size])
    highs = np.sort((means + _BULK[1] * deviations)[: mean.size])
    edges = bin_edges(low, highs[int(_BULK_SHARE * mean.size)], tops.max(), _N_BINS)
    if edges[1] > 1:  # the extra zeros need a bin of their own
        edges = np.insert(edges, 1, 1)
    n_bins = len(edges) - 1
    firsts = (edges.searchsorted(lows, "right") - 1).clip(0, n_bins - 1)
    stops = edges.searchsorted(tops, "right").clip(firsts + 1, n_bins)

    # Padding lets every window be a whole number of vectors.
    middles, offsets = np.zeros(n_bins + WIDTH), np.full(n_bins + WIDTH, -np.inf)
    middles[:n_bins] = (edges[1:] + edges[:-1] - 1) / 2
    offsets[:n_bins] = np.log(np.diff(edges)) - gammaln(middles[:n_bins] + 1)
    masses = np.zeros((n_groups, n_bins + WIDTH))
    windows = np.array([groups, firsts, stops - firsts])
    _add_components(means, dispersions, weights, windows, middles, offsets, masses)
    masses[:, 0] += zero.reshape(-1, n_groups).sum(axis=0)
    return edges, masses[:, :n_bins] * (n_groups / mean.size)


@kernel
def _add_components(
    means: Array,
    dispersions: Array,
    weights: Array,
    windows: Array,
    middles: Array,
    offsets: Array,
    masses: Array,
) -> None:
    """Add each pmf to ``masses``; ``windows`` has its group, first bin and length."""
    shape = np.empty(len(middles))
    for i in range(len(means)):
        mean, dispersion = means[i], dispersions[i]
        # Unsigned indices spare the test for negative ones, which blocks SIMD.
        first = np.uint64(windows[1, i])
        length = np.uint64((windows[2, i] + WIDTH - 1) // WIDTH * WIDTH)
        total = 0.0
        for k in range(length):
            value, share, _, _ = observation.log_mass(
                middles[first + k], mean, dispersion, False
            )
            shape[k] = max(share * exp(value + offsets[first + k]), 0.0)
            total += shape[k]
        group = windows[0, i]
        if total < ABOVE_DENORMAL:  # the distribution is narrower than its bin
            masses[group, windows[1, i] + windows[2, i] // 2] += weights[i]
            continue
        scale = weights[i] / total
        for k in range(length):
            masses[group, first + k] += scale * shape[k]

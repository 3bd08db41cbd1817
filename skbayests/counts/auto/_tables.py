"""Tabulate the distribution of the next count, as a mixture over paths.

Each path adds its exact pmf, over the window of bins where that is not negligible.
Large counts share bins, so the cost does not grow with them; a bin then gets the
probability of its middle times its width.
"""

from typing import Any

import numpy as np
from scipy.special import gammaln

from skbayests.counts.auto._observation import log_mass
from skbayests.counts.auto._parameters import BURST_PROBABILITY
from skbayests.counts.auto._paths import Paths
from skbayests.distributions._count_marginal import bin_edges
from skbayests.sampling._jit import inlined, kernel
from skbayests.sampling._types import Array
from skbayests.sampling._vector_math import exp

_VECTOR = 8


@inlined
def reach(mean: Any, dispersion: Any) -> Any:
    """Return the count past which a pmf is negligible.

    It has a normal body, and then a tail that falls by e about every D counts.
    """
    return mean + 5 * np.sqrt(mean * dispersion) + 14 * dispersion + 2


def tabulate(paths: Paths, n_groups: int, burst_every: int) -> tuple[Array, Array]:
    """Return bin edges, and the mean masses of equal groups of paths as (group, bin).

    Bursts are rare and their windows are wide, so only one path in ``burst_every``
    adds its burst, with that many times the weight.
    """
    n_paths = len(paths.mean)
    zero, burst = paths.zero_chance, paths.parameters[BURST_PROBABILITY]
    some = slice(None, None, burst_every)
    groups = np.arange(n_paths) // (n_paths // n_groups)
    means = np.concatenate([paths.means[0], paths.means[1][some]])
    dispersions = np.concatenate([paths.dispersion, paths.burst_dispersion[some]])
    weights = np.concatenate(
        [(1 - zero) * (1 - burst), burst_every * ((1 - zero) * burst)[some]]
    )

    deviations = np.sqrt(means * dispersions)
    lows, tops = means - 7 * deviations, reach(means, dispersions)
    low = np.min((means - 4 * deviations)[:n_paths])
    high = np.sort((means + 3 * deviations)[:n_paths])[int(0.95 * n_paths)]
    edges = bin_edges(low, high, tops.max(), 192)
    if edges[1] > 1:  # the extra zeros need a bin of their own
        edges = np.insert(edges, 1, 1)
    n_bins = len(edges) - 1
    firsts = (edges.searchsorted(lows, "right") - 1).clip(0, n_bins - 1)
    stops = edges.searchsorted(tops, "right").clip(firsts + 1, n_bins)

    # Padding lets every window be a whole number of vectors.
    middles, offsets = np.zeros(n_bins + _VECTOR), np.full(n_bins + _VECTOR, -np.inf)
    middles[:n_bins] = (edges[1:] + edges[:-1] - 1) / 2
    offsets[:n_bins] = np.log(np.diff(edges)) - gammaln(middles[:n_bins] + 1)
    masses = np.zeros((n_groups, n_bins + _VECTOR))
    windows = np.array([np.concatenate([groups, groups[some]]), firsts, stops - firsts])
    _add_components(means, dispersions, weights, windows, middles, offsets, masses)
    masses[:, 0] += zero.reshape(n_groups, -1).sum(axis=1)
    return edges, masses[:, :n_bins] / (n_paths // n_groups)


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
        length = np.uint64((windows[2, i] + _VECTOR - 1) // _VECTOR * _VECTOR)
        total = 0.0
        for k in range(length):
            value, share, _, _ = log_mass(middles[first + k], mean, dispersion, False)
            shape[k] = max(share * exp(value + offsets[first + k]), 0.0)
            total += shape[k]
        group = windows[0, i]
        if total < 1e-290:  # the distribution is narrower than its bin
            masses[group, windows[1, i] + windows[2, i] // 2] += weights[i]
            continue
        scale = weights[i] / total
        for k in range(length):
            masses[group, first + k] += scale * shape[k]

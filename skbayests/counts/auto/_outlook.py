"""Average a series' own forecast with its panel's, quantile by quantile.

An outlook has a row for each step ahead: the panel's weight, and the mean and two
excesses of its negative binomial distribution. Paths keep their ranks.
"""

import numpy as np
from scipy.special import betainc

from skbayests.distributions._count_marginal import CountMarginal, bin_edges
from skbayests.sampling._types import Array

_NOISE = 1e-14


def blended(own: CountMarginal, outlook: Array, factor: float) -> CountMarginal:
    """Return the average of both distributions, at a known factor of the mean."""
    weight, mean, fixed, growing = outlook
    mean, excess = mean * factor, fixed + growing * factor
    deviation = np.sqrt(mean * (1 + excess))
    top = mean + 7 * deviation + 25 * (1 + excess)
    edges = bin_edges(mean - 4 * deviation, mean + 4 * deviation, top)
    below = np.append(0, betainc(mean / excess, edges[1:], 1 / (1 + excess)))
    tables = (own.below_edges, own.edges), (below / below[-1], edges)
    levels = np.union1d(tables[0][0], tables[1][0])
    # Between two levels, each distribution is even over a run of counts.
    runs = np.array([_runs(levels, *table) for table in tables])
    lows, highs = (1 - weight) * runs[0] + weight * runs[1]
    low, high = lows[levels[:-1].searchsorted([1e-4, 0.999]).clip(max=len(lows) - 1)]
    edges = bin_edges(low, high, highs.max() + 1)
    # A value between two counts is shared by them, which keeps the mean.
    shares = ((edges - lows[:, None]) / (highs - lows + 1)[:, None]).clip(0, 1)
    return CountMarginal.trimmed(np.diff(levels) @ np.diff(shares), edges, _NOISE)


def at_same_ranks(
    counts: Array, own: CountMarginal, marginal: CountMarginal, rng: np.random.Generator
) -> Array:
    """Turn draws from one distribution into draws from the other."""
    levels = np.interp(counts + rng.random(len(counts)), own.edges, own.below_edges)
    return (
        np.interp(levels.clip(1e-9, 1 - 1e-9), marginal.below_edges, marginal.edges)
        // 1
    )


def moved_pmfs(masses: Array, marginal: CountMarginal) -> Array:
    """Return the masses of each draw on the bins of a pmf, at the same ranks."""
    below = np.pad(masses.cumsum(axis=1), ((0, 0), (1, 0)))
    overall = below.mean(axis=0)
    return np.diff([np.interp(marginal.below_edges, overall, x) for x in below])


def _runs(levels: Array, below: Array, edges: Array) -> Array:
    """Return the least and the greatest count between each level and the next."""
    bins = (below.searchsorted(levels[:-1], "right") - 1).clip(max=len(edges) - 2)
    masses, widths = np.diff(below)[bins] + 1e-300, np.diff(edges)[bins]
    shares = (np.array([levels[:-1], levels[1:]]) - below[bins]) / masses
    return edges[bins] + shares.clip(0, 1) * (widths - 1)

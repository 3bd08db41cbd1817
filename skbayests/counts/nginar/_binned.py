"""Kernels over many draws: one step's pmf in bins, and the pointwise likelihood."""

import math

import numpy as np

from skbayests.counts.nginar import _transition as transition
from skbayests.counts.nginar._transition import WEIGHT
from skbayests.sampling._jit import kernel
from skbayests.sampling._numbers import NEGLIGIBLE_MASS, ROUNDING_VARIANCE, TINY
from skbayests.sampling._types import Array


@kernel
def innovation_masses(
    mixtures: Array, factors: Array, edges: Array, out: Array
) -> None:
    """Fill ``out[draw]`` with the innovation's distribution, cut to ``edges[draw]``."""
    for draw in range(len(mixtures)):
        for c in range(mixtures.shape[2]):
            mean, sd = transition.scaled_component(mixtures[draw], c, factors[draw])
            transition.add_normal_masses(
                mixtures[draw, WEIGHT, c], mean, sd, edges[draw], out[draw]
            )
        total = 0.0
        out[draw, -1] += TINY  # in case all of it lies above them
        for j in range(out.shape[1]):
            total += out[draw, j]
        for j in range(out.shape[1]):
            out[draw, j] /= total


@kernel
def innovation_means(mixtures: Array, ceiling: float) -> Array:
    """Return the `innovation_mean` of each mixture, as (chain, draw)."""
    means = np.empty(mixtures.shape[:2])
    for chain in range(mixtures.shape[0]):
        for draw in range(mixtures.shape[1]):
            means[chain, draw] = transition.innovation_mean(
                mixtures[chain, draw], ceiling
            )
    return means


@kernel
def offspring_masses(
    thinning: int, parents: Array, rates: Array, edges: Array, out: Array
) -> None:
    """Fill ``out[draw]`` with the offspring's pmf, averaged over ``parents[draw]``."""
    longest = 8 * transition.count_limit(thinning)
    pmf, work = np.zeros(longest), np.zeros(longest)
    weight = 1 / parents.shape[1]
    for draw in range(len(parents)):
        for path in range(parents.shape[1]):
            mean, variance = transition.offspring_moments(
                thinning, parents[draw, path], rates[draw]
            )
            if transition.is_large(thinning, 0.0, mean):
                sd = math.sqrt(variance + ROUNDING_VARIANCE)
                transition.add_normal_masses(
                    weight, mean + 0.5, sd, edges[draw], out[draw]
                )
                continue
            size = int(
                min(mean + 12 * math.sqrt(variance) + 40, edges[draw, -1], longest)
            )
            transition.offspring_pmf(
                thinning, parents[draw, path], rates[draw], pmf[:size], work
            )
            j = 0
            for s in range(size):
                j += s >= edges[draw, j + 1]
                out[draw, j] += weight * pmf[s]


@kernel
def add_marginals(
    first: Array,
    first_edges: Array,
    second: Array,
    second_edges: Array,
    edges: Array,
    out: Array,
) -> None:
    """Convolve two binned distributions for each draw, into bins that cover their sum.

    Each draw has its own edges for the two. The sum of two bins is spread evenly
    over the width of the wider one, which is exact if the other holds a single count.
    """
    for draw in range(len(out)):
        begin, own, other = 0, first_edges[draw], second_edges[draw]
        for i in range(first.shape[1]):
            if first[draw, i] < NEGLIGIBLE_MASS:
                continue
            own_width = own[i + 1] - own[i]
            while edges[begin + 1] <= own[i]:
                begin += 1
            b = begin
            for j in range(second.shape[1]):
                mass = first[draw, i] * second[draw, j]
                if mass < NEGLIGIBLE_MASS / 100:
                    continue
                width = other[j + 1] - other[j]
                low = own[i] + other[j] + 0.5 * (min(width, own_width) - 1)
                high = low + max(width, own_width)
                while edges[b + 1] <= low:
                    b += 1
                density, last = mass / (high - low), b
                while edges[last + 1] < high:
                    out[draw, last] += density * (edges[last + 1] - low)
                    last += 1
                    low = edges[last]
                out[draw, last] += density * (high - low)


@kernel
def log_transitions(
    thinning: int,
    count: float,
    parents: Array,
    rates: Array,
    mixtures: Array,
    factors: Array,
    out: Array,
) -> None:
    """Fill ``out`` with each draw's log probability of one count."""
    shares = np.zeros(mixtures.shape[2])
    work = np.zeros((2, transition.count_limit(thinning) + 1))
    for draw in range(len(out)):
        out[draw] = transition.log_transition(
            thinning,
            count,
            parents,
            rates[draw],
            mixtures[draw],
            factors[draw],
            -1,
            shares,
            work,
        )

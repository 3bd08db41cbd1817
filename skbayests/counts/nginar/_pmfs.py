"""Kernels of the forecasts: one step's pmf in bins, and exact pmfs of several steps.

NGINAR is a branching process. Let g_k be the generating function of one parent's
offspring at lag k, and G that of an innovation. One individual's descendants m
periods later have ψ_m = Π_{k ≤ m} g_k(ψ_{m-k}), with ψ_0(z) = z. Then

    E z^{Y_{T+h}} = Π_{i<h} G(ψ_i) · Π_{j<p} Π_{j<k≤p, k-j≤h} g_k(ψ_{h-k+j})^{y_{T-j}},

and an FFT of its values on the unit circle gives the pmf. Complex vectors are held
as two real rows, so that the loops vectorise.
"""

import math

import numpy as np

from skbayests.counts.nginar import _transition as transition
from skbayests.counts.nginar._transition import (
    BINOMIAL,
    POISSON,
    WEIGHT,
    log_transition,
)
from skbayests.sampling._jit import kernel, routine
from skbayests.sampling._numbers import NEGLIGIBLE_MASS, ROUNDING_VARIANCE, TINY
from skbayests.sampling._types import Array

_DEAD = 10 * NEGLIGIBLE_MASS  # the size of a frequency that no pmf can show


@kernel
def innovation_masses(
    mixtures: Array, factors: Array, edges: Array, out: Array
) -> None:
    """Fill ``out[draw]`` with the innovation's distribution, cut to ``edges[draw]``."""
    for draw in range(len(mixtures)):
        for c in range(mixtures.shape[2]):
            mean, sd = transition.scaled_component(mixtures[draw], c, factors[draw])
            weight = mixtures[draw, WEIGHT, c]
            transition.add_normal_masses(weight, mean, sd, edges[draw], out[draw])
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
    for k in np.ndindex(means.shape):
        means[k] = transition.innovation_mean(mixtures[k], ceiling)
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
            own, bins = parents[draw, path], edges[draw]
            mean, variance = transition.offspring_moments(thinning, own, rates[draw])
            if transition.is_large(thinning, 0.0, mean):
                sd = math.sqrt(variance + ROUNDING_VARIANCE)
                transition.add_normal_masses(weight, mean + 0.5, sd, bins, out[draw])
                continue
            size = int(min(mean + 12 * math.sqrt(variance) + 40, bins[-1], longest))
            transition.offspring_pmf(thinning, own, rates[draw], pmf[:size], work)
            j = 0
            for s in range(size):
                j += s >= bins[j + 1]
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
        family, innovation = (parents, rates[draw]), (mixtures[draw], factors[draw], -1)
        out[draw] = log_transition(thinning, count, family, innovation, shares, work)


@routine
def _multiply(total: Array, factor: Array, size: int) -> None:
    real, imaginary = total[0], total[1]
    other_real, other_imaginary = factor[0], factor[1]
    for f in range(size):
        a, b, c, d = real[f], imaginary[f], other_real[f], other_imaginary[f]
        real[f], imaginary[f] = a * c - b * d, a * d + b * c


@routine
def _fill(out: Array, value: float, size: int) -> None:
    for f in range(size):
        out[0, f], out[1, f] = value, 0.0


@routine
def _one_parent(thinning: int, alpha: float, z: Array, out: Array, size: int) -> None:
    for f in range(size):
        real, imaginary = alpha * (z[0, f] - 1), alpha * z[1, f]
        if thinning == BINOMIAL:
            out[0, f], out[1, f] = 1 + real, imaginary
        elif thinning == POISSON:
            radius = math.exp(real)
            out[0, f] = radius * math.cos(imaginary)
            out[1, f] = radius * math.sin(imaginary)
        else:
            scale = 1 / ((1 - real) ** 2 + imaginary**2)
            out[0, f], out[1, f] = (1 - real) * scale, imaginary * scale


@routine
def _polynomial(coefficients: Array, z: Array, out: Array, size: int) -> None:
    real, imaginary, x, y = out[0], out[1], z[0], z[1]
    _fill(out, 0.0, size)
    for j in range(len(coefficients) - 1, -1, -1):
        constant = coefficients[j]
        for f in range(size):
            a, b = real[f], imaginary[f]
            real[f], imaginary[f] = a * x[f] - b * y[f] + constant, a * y[f] + b * x[f]


@kernel
def generating_functions(
    thinning: int,
    alpha: Array,
    pmf: Array,
    parents: Array,
    horizons: Array,
    circle: Array,
    out: Array,
) -> None:
    """Add each horizon's generating function at the points ``circle`` to ``out``.

    ``parents`` are the last p counts, latest first; ``pmf`` is the innovation's.
    ``circle`` is (2, frequency), and ``out`` is (horizon, 2, frequency).
    """
    order, size = len(alpha), circle.shape[1]
    descendants, work = np.zeros((order + 1, 2, size)), np.zeros((4, 2, size))
    immigrants, total, factor, family = work[0], work[1], work[2], work[3]
    _fill(immigrants, 1.0, size)
    slot = 0
    for h in range(1, horizons[-1] + 1):
        newest = descendants[(h - 1) % (order + 1)]
        _fill(newest, 1.0, size)
        if h == 1:
            _multiply(newest, circle, size)
        for k in range(1, min(h - 1, order) + 1):
            earlier = descendants[(h - 1 - k) % (order + 1)]
            _one_parent(thinning, alpha[k - 1], earlier, factor, size)
            _multiply(newest, factor, size)
        _polynomial(pmf, newest, factor, size)
        _multiply(immigrants, factor, size)
        # No factor exceeds 1 in size, so a frequency that has died stays dead.
        real, imaginary = immigrants[0], immigrants[1]
        while size > 1 and abs(real[size - 1]) + abs(imaginary[size - 1]) < _DEAD:
            size -= 1
        if h < horizons[slot]:
            continue
        _fill(total, 1.0, size)
        _multiply(total, immigrants, size)
        for j in range(order):
            _fill(family, 1.0, size)
            for k in range(j + 1, min(order, h + j) + 1):
                earlier = descendants[(h - k + j) % (order + 1)]
                _one_parent(thinning, alpha[k - 1], earlier, factor, size)
                _multiply(family, factor, size)
            power = int(parents[j])
            while power:
                if power % 2:
                    _multiply(total, family, size)
                _multiply(family, family, size)
                power //= 2
        for f in range(size):
            out[slot, 0, f] += total[0, f]
            out[slot, 1, f] += total[1, f]
        slot += 1


def exact_pmfs(
    thinning: int,
    alpha: Array,
    pmfs: Array,
    parents: Array,
    horizons: Array,
    size: int,
    pooled: bool,
) -> Array:
    """Return pmfs on 0, ..., size - 1 as (draw, horizon, count), or their mean.

    Mass at ``size`` and beyond wraps round to the start.
    """
    angles = -2 * np.pi * np.arange(size // 2 + 1) / size
    circle = np.array([np.cos(angles), np.sin(angles)])
    values = np.zeros((1 if pooled else len(alpha), len(horizons), *circle.shape))
    for draw, pmf in enumerate(pmfs):
        used = pmf[: np.flatnonzero(pmf > NEGLIGIBLE_MASS)[-1] + 1]
        out = values[0 if pooled else draw]
        generating_functions(
            thinning, alpha[draw], used, parents[draw], horizons, circle, out
        )
    tables = np.fft.irfft(values[:, :, 0] + 1j * values[:, :, 1], size)
    return tables / len(alpha) if pooled else tables

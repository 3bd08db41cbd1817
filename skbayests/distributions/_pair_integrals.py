"""The integrals over pairs of a mixture's components that CRPS and its kin need."""

import math

import numpy as np
from scipy import special

from skbayests.sampling._jit import kernel
from skbayests.sampling._numbers import SQRT_2PI
from skbayests.sampling._types import Array

_REACH = 7.0  # standard deviations beyond which a component is all on one side
_NODES_AN_SD = 1.4


def pair_integral(
    means: Array,
    sds: Array,
    weights: Array,
    exponential: bool,
    of_density: bool = False,
) -> float:
    """Return E|X - X'|, which is 2∫F(1 - F), or else the integral of f².

    Both integrands are as smooth as the narrowest component, so the trapezoid
    rule with a step just under its width is exact to about 1e-9. Where the
    components' widths differ too much for that, sum over all pairs instead.
    """
    centre = means[0]
    means = means - centre
    step = sds.min() / _NODES_AN_SD
    reach = sds * (_REACH + sds if exponential else _REACH)
    start, stop = (means - reach).min(), (means + reach).max()
    if (2 * reach.sum() + stop - start) / step < len(means) ** 2:
        n_nodes = int((stop - start) / step) + 2
        components = means - start, sds, weights, reach
        lower, upper = _on_grid(components, step, n_nodes, of_density)
        values = lower**2 if of_density else 2 * lower * upper
        if exponential:
            nodes = start + step * np.arange(n_nodes)
            values *= np.exp(np.minimum(-nodes if of_density else nodes, 700))
        total = step * values.sum()
    else:
        total = _over_pairs(means, sds, weights, exponential, of_density)
    if exponential:
        total *= math.exp(-centre if of_density else centre)
    return float(total)


@kernel
def _on_grid(
    components: tuple[Array, ...], step: float, n_nodes: int, of_density: bool
) -> tuple[Array, Array]:
    """Return F (or f) and 1 - F at 0, step, ..., each summed without cancellation."""
    means, sds, weights, reach = components
    lower, upper = np.zeros(n_nodes), np.zeros(n_nodes)
    ended, begun = np.zeros(n_nodes + 1), np.zeros(n_nodes + 1)
    for m in range(len(means)):
        first = max(int((means[m] - reach[m]) / step), 0)
        stop = min(int((means[m] + reach[m]) / step) + 1, n_nodes)
        begun[first] += weights[m]
        ended[stop] += weights[m]
        for node in range(first, stop):
            score = (node * step - means[m]) / sds[m]
            if of_density:
                density = math.exp(-0.5 * score * score) / (SQRT_2PI * sds[m])
                lower[node] += weights[m] * density
            else:
                tail = 0.5 * math.erfc(abs(score) * 0.5**0.5)
                lower[node] += weights[m] * (tail if score < 0 else 1 - tail)
                upper[node] += weights[m] * (1 - tail if score < 0 else tail)
    if not of_density:
        passed = ahead = 0.0
        for node in range(n_nodes):
            passed += ended[node]
            lower[node] += passed
            ahead += begun[n_nodes - node]
            upper[n_nodes - 1 - node] += ahead
    return lower, upper


def _over_pairs(
    means: Array, sds: Array, weights: Array, exponential: bool, of_density: bool
) -> float:
    total = 0.0
    for first in range(0, len(means), 64):
        rows = slice(first, first + 64)
        mean, variance = means[rows, None], sds[rows, None] ** 2
        joint = np.sqrt(variance + sds**2)
        scores = (mean - means) / joint
        densities = np.exp(-0.5 * scores**2) / (SQRT_2PI * joint)
        with np.errstate(over="ignore"):
            if of_density and exponential:
                shrunk = (mean * sds**2 + (means - sds**2 / 2) * variance) / joint**2
                terms = densities * np.exp(-shrunk)
            elif of_density:
                terms = densities
            elif exponential:
                tilted = special.erf((scores + variance / joint) / 2**0.5)
                terms = 2 * np.exp(mean + variance / 2) * tilted
            else:
                linear = (mean - means) * special.erf(scores / 2**0.5)
                terms = 2 * joint**2 * densities + linear
        total += weights[rows] @ terms @ weights
    return total

"""The average of several forecasts, quantile by quantile.

Unlike a mixture, it is no wider than its parts where they disagree on the level. A
count is first spread evenly over the values that round to it.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from skbayests.distributions._count import CountMarginal, bin_edges
from skbayests.distributions._curve import FAR, Curve, with_midpoints
from skbayests.distributions._derived import STANDARD
from skbayests.distributions._transformed import CurvedMarginal
from skbayests.model._interface import Marginal
from skbayests.sampling._numbers import ROUNDING, TOLERANCE
from skbayests.sampling._types import Array, Rng

# The normal scores at which quantiles are taken, with their midpoints; and finer ones,
# which show each step of a count's distribution.
_KNOTS = np.r_[-6:-2.5, -2 : 2.1 : 2 / 3, 3:7]
_FINE = np.linspace(_KNOTS[0], _KNOTS[-1], 601)
_BULK = _FINE.searchsorted([-3.5, 3.0])  # between which bins are finest
_LEVELS, _FINE_LEVELS = ndtr(with_midpoints(_KNOTS)).tolist(), ndtr(_FINE)
_LEAST_SLOPE = 1e-12  # of a tail, relative to its end


class Part(NamedTuple):
    """A forecast with its weight. One of counts is in some ``unit``."""

    marginal: Marginal
    weight: float
    unit: float = 1.0


def averaged_counts(parts: list[Part]) -> CountMarginal:
    """Return the average, rounded to a count."""
    values = np.zeros(len(_FINE))
    smooth = [x for x in parts if not isinstance(x.marginal, CountMarginal)]
    if smooth:
        values += Curve(_KNOTS, _quantiles(smooth, _LEVELS))(_FINE)
    for marginal, weight, unit in parts:
        if isinstance(marginal, CountMarginal):
            spread = np.interp(_FINE_LEVELS, marginal.below_edges, marginal.edges - 0.5)
            values += weight * unit * spread
    low, high = values[_BULK]
    edges = bin_edges(low, high, values[-1] + 1)
    scores = np.interp(edges[1:] - 0.5, values, _FINE, -np.inf, np.inf)
    return CountMarginal.trimmed(np.diff(ndtr(scores), prepend=0), edges, ROUNDING)


def averaged_values(
    parts: list[Part], floor: float, has_zeros: bool = False
) -> CurvedMarginal:
    """Return the average. Any values at the ``floor`` are an atom.

    A count of 0 stands for a value of 0 if the series ``has_zeros``.
    """
    knots, atom = _KNOTS, min(x.marginal.cdf(floor) for x in parts)
    atom *= has_zeros or not any(isinstance(x[0], CountMarginal) for x in parts)
    if _LEVELS[0] < atom < _LEVELS[-1]:
        knots = np.union1d(knots, ndtri(atom))
    levels = ndtr(scores := with_midpoints(knots))
    values = np.maximum.accumulate(_quantiles(parts, levels.tolist(), has_zeros))
    values[levels <= atom + TOLERANCE * atom] = floor
    # Each tail keeps its last slope.
    ends, least = values[[0, -1]], _LEAST_SLOPE * (1 + np.abs(values).max())
    slopes = np.maximum((np.diff(values) / np.diff(scores))[[0, -1]], least)
    far = with_midpoints(np.append(knots[-1], FAR))[1:] - knots[-1]
    tails = (ends[0] - slopes[0] * far)[::-1], ends[1] + slopes[1] * far
    values = np.maximum(np.concatenate([tails[0], values, tails[1]]), floor)
    curve = Curve(np.concatenate([-FAR[::-1], knots, FAR]), values)
    return CurvedMarginal.of(STANDARD, curve)


def _quantiles(
    parts: list[Part], levels: list[float], has_zeros: bool = False
) -> Array:
    """Return the weighted sum. Counts of 0 and 1 share the values up to 1.5 units."""
    total = np.zeros(len(levels))
    for marginal, weight, unit in parts:
        if isinstance(marginal, CountMarginal):
            values = np.interp(levels, marginal.below_edges, marginal.edges)
            small = np.interp(values, [0, 1, 2], [0, 0 if has_zeros else 0.75, 1.5])
            total += weight * unit * (small + (values - 2).clip(0))
        else:
            total += weight * marginal.quantiles(levels)
    return total


def levels_of(draws: Array, rng: Rng) -> Array:
    """Return uniform draws that have the ranks of these, with ties broken at random."""
    noise = rng.random(len(draws))
    levels = np.empty(len(draws))
    order = rng.permutation(len(draws))
    levels[order[draws[order].argsort(kind="stable")]] = np.arange(len(draws)) + noise
    return levels / len(draws)


def at_levels(marginal: Marginal, levels: Array) -> Array:
    """Return many quantiles of an average at once."""
    levels = levels.clip(TOLERANCE, 1 - TOLERANCE)
    if isinstance(marginal, CountMarginal):
        return np.interp(levels, marginal.below_edges, marginal.edges) // 1
    assert isinstance(marginal, CurvedMarginal)
    return marginal.curve(ndtri(levels))

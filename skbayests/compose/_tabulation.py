"""Tables of monotone functions that can only be called."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np

from skbayests.distributions._curve import FAR, Curve, Map, with_midpoints
from skbayests.sampling._numbers import SMALL, TINY
from skbayests.sampling._types import Array, Numbers

_REACH = 1e5  # of the fine knots, in units of the scale
_TOWARDS_AN_EDGE = 0.9 ** np.arange(1, 330)
_SIDES = np.array([-1.0, 1.0])[:, None]
_NEAR = 1e4  # how far to go, in those units, where a function fails on far values
_NEARLY_ZERO = 1e-6  # of a function's median


def tabulate(
    function: Callable[[Array], Array], centres: Array, scales: Array, fineness: int
) -> list[Map]:
    """Return maps for several functions, which are called together, one in each row.

    Each table runs outwards from its centre for as long as the function is finite and
    keeps its direction. ``fineness`` is the number of knots on each side.
    There are no maps if the functions fail, even on fewer numbers.
    """

    def within(low: Numbers, high: Numbers, z: Array) -> Array:
        inside = (low <= z.T) & (high >= z.T)
        return np.where(inside.T, function(np.where(inside, z.T, centres).T), np.nan)

    near = centres - _NEAR * scales, centres + _NEAR * scales
    for limits in (-np.inf, np.inf), (0, np.inf), near, (0, near[1]):
        with suppress(Exception):
            return _maps(partial(within, *limits), centres, scales, fineness)
    return []


def _maps(
    function: Callable[[Array], Array], centres: Array, scales: Array, fineness: int
) -> list[Map]:
    centres, scales = centres[:, None, None], scales[:, None, None]

    def on_both_sides(z: Array) -> Array:
        return function(z.reshape(len(z), -1)).reshape(z.shape)

    def outwards(n_knots: int) -> Array:
        near = np.sinh(np.linspace(0, np.arcsinh(_REACH), n_knots))
        return centres + scales * _SIDES * np.append(near, FAR[FAR > 2 * _REACH])

    z = outwards(min(fineness // 2, 250))
    x = on_both_sides(z)
    signs = np.where(x[:, 1:, 1:2] < x[:, :1, 1:2], -1.0, 1.0)
    n_points = min(fineness, 500)
    for _ in range(int(36 / np.log(n_points / 2))):  # as far as floats can tell
        last = _last_rise(x * signs * _SIDES)
        edges = np.take_along_axis(z, last, -1)
        size = np.abs(np.take_along_axis(x, np.maximum(last - 1, 0), -1))
        remote = (np.abs(edges - centres) > _REACH * scales) | (size > 1 / SMALL)
        if (remote | ((size > 0) & (size < SMALL))).all():
            break
        inner, outer = (
            np.take_along_axis(z, np.clip(last + k, 0, z.shape[-1] - 1), -1)
            for k in (-1, 1)
        )
        z = inner + (outer - inner) * np.linspace(0, 1, n_points)
        x = on_both_sides(z)
    # Roots and logarithms bend fastest at their edges, and at zero.
    shares = _TOWARDS_AN_EDGE[:: 1 + 400 // fineness]
    inwards = -_SIDES * np.maximum(np.abs(centres - edges), scales)
    parts = outwards(fineness), edges + inwards * shares, centres * shares
    knots = np.hstack([part.reshape(len(z), -1) for part in parts])
    knots = np.sort(np.clip(knots, edges[:, 0], edges[:, 1]))
    knots[:, [0, -1]] = edges[:, :, 0]
    values = function(with_midpoints(knots))
    return list(map(_map_of, knots, values, signs.ravel()))


def _last_rise(x: Array) -> Array:
    """Return where each row last rises, before it first falls or overflows."""
    steps = np.diff(x)
    intact = np.logical_and.accumulate(
        (steps >= 0) & (np.abs(x[..., 1:]) < 1 / TINY), -1
    )
    places = np.arange(1, x.shape[-1]) * (intact & (steps > 0))
    return places.max(axis=-1, keepdims=True)


def _map_of(knots: Array, values: Array, sign: float) -> Map:
    if sign < 0:
        knots, values = -knots[::-1], values[::-1]
    wide = np.diff(knots) > 0
    knots, values = (
        knots[np.append(True, wide)],
        values[np.append(True, wide.repeat(2))],
    )
    if len(knots) < 2 or not np.isfinite(values).all():
        raise ArithmeticError("The function is flat, or has holes.")
    values = np.maximum.accumulate(values)
    # A root's inverse ends at zero, which a search in floats only comes near.
    if 0 < values[0] < _NEARLY_ZERO * np.median(values):
        values[0] = 0.0
    return Map(sign, 0.0, Curve(knots, values))

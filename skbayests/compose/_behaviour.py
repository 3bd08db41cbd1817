"""Find out what a step does to forecasts, by trying it.

The kinds are tried from the simplest: a line for each period, a sum over periods with
fixed weights, one curve for all periods, a curve for each, and anything else that
keeps to its own series.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from skbayests.compose._step import InSampleError, InverseError, agree
from skbayests.compose._trial import StepFunction, Trial
from skbayests.distributions._curve import FAR, Curve, Map, snapped, with_midpoints
from skbayests.sampling._numbers import SMALL, TINY
from skbayests.sampling._types import Array, Numbers

_FINE, _COARSE = 1200, 60  # knots a side, if one call gives all of them or only one
_REACH = 1e5  # of the fine knots, in units of the scale
_TOWARDS_AN_EDGE = 0.9 ** np.arange(1, 330)
_SIDES = np.array([-1.0, 1.0])[:, None]
_NEAR = 1e4  # how far to go, in those units, where a function fails on far values
_NEARLY_ZERO = 1e-6  # of a function's median


@dataclass(frozen=True)
class Behaviour:
    """A `Map` for each series and period, or None where other periods count too.

    ``mix`` then takes and gives paths, as (period, path) for one series after another.
    It is slow if it has to call the step for each path. With no maps, nothing changes.
    ``rounds`` says that all its results are whole numbers.
    """

    maps: list[list]
    mix: Callable[[Iterable[Array]], Iterator[Array]] | None = None
    is_slow: bool = False
    rounds: bool = False

    def at(self, series: int, row: int) -> Any:
        return self.maps[series][row] if self.maps else Map()


@np.errstate(all="ignore")
def behaviour_ahead(
    functions: Iterable[StepFunction], for_points: bool
) -> tuple[StepFunction, Behaviour]:
    """Return what a step does after the cutoff, by the first function that it inverts.

    Each function has more periods than the last. sktime's seasonal difference, for one,
    is undone rightly only for a whole season at once.
    """
    for function in functions:
        trial, directed = Trial(function), function.directed
        if trial.has_no_inverse() and directed.only_cleans():
            return function, Behaviour([])
        trial.check_works()
        found = _lines(trial) or _sums(trial)
        if found is None and not trial.rounds() and (found := _curve(trial)):
            if directed.inverts:
                trial.check_restores([maps[0] for maps in found.maps])
            return function, found
        if found is None and trial.mixes_series():
            raise function.error("mixes different series, which are fitted separately")
        if not directed.inverts or trial.is_undone():
            # A curve for each period takes hundreds of calls, and a point only one.
            if not (found or for_points or trial.rounds() or trial.mixes_periods()):
                found = _curves(trial)
            return function, found or _anything(trial)
    if trial.changes_nothing() and directed.only_cleans():
        return function, Behaviour([])
    if any(x.iloc[-1:].isna().any() for _, x in function.known):
        raise InverseError(
            f"{directed.step.title} cannot be undone, since y ends in a missing value. "
            "Drop that value, or leave the step out and use the forecaster's d."
        )
    fault = "is not undone by its inverse after the last value of y"
    raise function.error(fault, InverseError)


@np.errstate(all="ignore")
def behaviour_in_sample(function: StepFunction, ahead: Behaviour) -> Behaviour:
    """Return what a step does to one-step forecasts, which know the earlier values."""
    trial = Trial(function)
    if not ahead.maps or (trial.changes_nothing() and function.directed.only_cleans()):
        return Behaviour([])
    found = _lines(trial) or _curve(trial)
    if found and trial.gives_known_values(found.maps):
        return found
    firsts = [maps[0] for maps in ahead.maps]
    if all(first is not None and first.curve is None for first in firsts):
        # Earlier values only shift a forecast, by as much as they shifted the outcome.
        maps = []
        series = zip(function.known, function.times.members, firsts, strict=True)
        for (z, x), labels, first in series:
            shifts = (x - first.slope * z).reindex(labels)
            maps.append([Map(first.slope, shift) for shift in shifts])
        return Behaviour(maps)
    if trial.mixes_periods():
        raise InSampleError(
            f"{function.directed.step.title} mixes periods and is not linear, so "
            "it has no forecasts in sample. Give its parts as steps of their own."
        )
    if (found := _curves(trial)) and trial.gives_known_values(found.maps):
        return found
    raise function.error("is not smooth, or not monotone, in sample")


def _lines(trial: Trial) -> Behaviour | None:
    z, x = trial.far[0]
    slopes = (x - trial.at_base) / (z - trial.base)
    if not trial.is_linear(lambda change: slopes * change):
        return None
    slopes = snapped(slopes)
    shifts = snapped(trial.at_base - slopes * trial.base)
    pairs = zip(*map(trial.function.split, (slopes, shifts)), strict=True)
    return Behaviour([list(map(Map, *pair)) for pair in pairs])


def _sums(trial: Trial) -> Behaviour | None:
    split, (z, x) = trial.function.split, trial.far[0]
    if not np.isfinite(x).all():
        return None
    pairs = zip(split(z - trial.base), split(x - trial.at_base), strict=True)
    echoes = [snapped(linalg.solve_toeplitz((a, 0 * a), b)) for a, b in pairs]

    def summed(flat: Array) -> Array:
        return np.concatenate(list(map(_convolve, echoes, split(flat))))

    if not trial.is_linear(summed):
        return None
    shifts, maps = split(snapped(trial.at_base - summed(trial.base))), []
    for echo, shift in zip(echoes, shifts, strict=True):
        n_alone = np.append(True, echo[1:] == 0).cumprod().sum()
        alone: list[Any] = [Map(echo[0], x) for x in shift[:n_alone]]
        maps.append(alone + [None] * (len(echo) - n_alone))

    def mix(paths: Iterable[Array]) -> Iterator[Array]:
        for echo, shift, z in zip(echoes, shifts, paths, strict=True):
            yield shift[: len(z), None] + _convolve(echo[: len(z)], z)

    return Behaviour(maps, mix)


def _convolve(weights: Array, z: Array) -> Array:
    if len(weights) > 1000:
        return linalg.matmul_toeplitz((weights, 0 * weights), z)
    return linalg.toeplitz(weights, 0 * weights) @ z


def _curve(trial: Trial) -> Behaviour | None:
    function, anchors = trial.function, trial.at_base[trial.function.starts]
    if not agree(trial.at_base, anchors.repeat(function.sizes)):
        return None

    def in_one_call(z: Array) -> Array:
        z = np.column_stack([trial.centres, z])
        stacked = function.at([pd.RangeIndex(z.shape[1])] * len(z), None)
        x = stacked(z.ravel()).reshape(z.shape)
        if not agree(x[:, 0], anchors):
            raise ArithmeticError("Far values change the others.")
        return x[:, 1:]

    maps = tabulate(in_one_call, trial.centres, trial.scales, _FINE)
    found = list(map(Map.__call__, maps, function.split(trial.usual)))
    if not maps or not trial.is_matched(np.concatenate(found)):
        return None
    return Behaviour([[x] * n for x, n in zip(maps, function.sizes, strict=True)])


def _curves(trial: Trial) -> Behaviour | None:
    def call_by_call(z: Array) -> Array:
        return np.column_stack([trial.function(column) for column in z.T])

    maps = tabulate(call_by_call, trial.base, trial.scale, _COARSE)
    if not maps or not trial.is_matched(list(map(Map.__call__, maps, trial.usual))):
        return None
    return Behaviour(list(map(list, trial.function.split(np.fromiter(maps, object)))))


def _anything(trial: Trial) -> Behaviour:
    function = trial.function

    def mix(paths: Iterable[Array]) -> Iterator[Array]:
        paths = list(paths)
        x = np.column_stack([function(z) for z in function.padded(paths).T])
        for z, values in zip(paths, function.split(x), strict=True):
            if not np.isfinite(values := values[: len(z)]).all():
                raise function.error("has no finite value for some paths")
            yield values

    return Behaviour([[None] * n for n in function.sizes], mix, True, trial.rounds())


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
        around = np.clip([last - 1, last + 1], 0, z.shape[-1] - 1)
        inner, outer = (np.take_along_axis(z, k, -1) for k in around)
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
    is_sound = (steps >= 0) & (np.abs(x[..., 1:]) < 1 / TINY)
    intact = np.logical_and.accumulate(is_sound, -1)
    places = np.arange(1, x.shape[-1]) * (intact & (steps > 0))
    return places.max(axis=-1, keepdims=True)


def _map_of(knots: Array, values: Array, sign: float) -> Map:
    if sign < 0:
        knots, values = -knots[::-1], values[::-1]
    wide = np.diff(knots) > 0
    knots = knots[np.append(True, wide)]
    values = values[np.append(True, wide.repeat(2))]
    if len(knots) < 2 or not np.isfinite(values).all():
        raise ArithmeticError("The function is flat, or has holes.")
    values = np.maximum.accumulate(values)
    # A root's inverse ends at zero, which a search in floats only comes near.
    if 0 < values[0] < _NEARLY_ZERO * np.median(values):
        values[0] = 0.0
    return Map(sign, 0.0, Curve(knots, values))

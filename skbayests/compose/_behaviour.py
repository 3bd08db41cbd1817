"""Find out what a step does to forecasts, by trying it.

The kinds are tried from the simplest: a line for each period, a sum over periods with
fixed weights, one curve for all periods, a curve for each, and anything else that
keeps to its own series.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from skbayests.compose._step import InSampleError, InverseError, agree
from skbayests.compose._tabulation import tabulate
from skbayests.compose._trial import StepFunction, Trial
from skbayests.distributions._curve import Map, snapped
from skbayests.sampling._types import Array

_FINE, _COARSE = 1200, 60  # knots a side, if one call gives all of them or only one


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
        maps, series = (
            [],
            zip(function.known, function.times.members, firsts, strict=True),
        )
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
    echoes = [
        snapped(linalg.solve_toeplitz((steps, 0 * steps), changes))
        for steps, changes in zip(
            split(z - trial.base), split(x - trial.at_base), strict=True
        )
    ]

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

    return Behaviour(
        [[None] * size for size in function.sizes], mix, True, trial.rounds()
    )

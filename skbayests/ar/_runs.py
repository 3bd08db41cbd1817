"""A move on a run of adjacent outliers.

Adjacent outliers mask each other: each agrees with its neighbours, so moves on one
date at a time neither find the run nor leave it. This move takes a window that
starts or ends at a sharp jump of the series. It proposes which of its dates are
outliers, and then their clean values, with those of its gaps, from the Gaussian
that the other dates give them. The windows depend on the data alone, so choosing
them by the jumps leaves the posterior as it is.

With Student-t errors a run can also be read as two large errors, one at each end. The
two readings need a different ν, so the move often changes that too.

The rate of outliers is summed out, and must be drawn afresh after this move.
"""

import math

import numpy as np
from scipy import ndimage

from skbayests.ar._latents import shift_equation
from skbayests.ar._shocks import gain_of_shift, leap_tails, log_slab, rate_posterior
from skbayests.ar._spec import ARSpec, Dynamics, Latents, Runs
from skbayests.sampling._jit import routine
from skbayests.sampling._linalg import cholesky, solve_lower, solve_upper
from skbayests.sampling._numbers import SQRT_2PI
from skbayests.sampling._types import Array, Rng

_LONGEST = 12  # periods in a run
_FLANK = 5  # the most periods on each side of it that the window also takes in
_SHARP = 4.0  # the least jump that starts a search, in units of the rough guess at σ
_LEAST_WEIGHT = 0.05  # of a smooth step as the end of a run, where a sharp one has 1
_LEAP_CHANCE = 0.75  # that a move also changes ν
_URN = 0.3, 1.3  # Pólya's urn flags often no date, but sometimes many


def prepare_runs(w: Array, reach: int) -> Runs:
    """Find the sharp jumps of a series with no gaps; ``reach`` is the filter's."""
    steps = np.diff(w)
    jumps = np.abs(steps - ndimage.median_filter(steps, 5, mode="mirror"))
    largest = np.argsort(-jumps, kind="stable")[: 4 + len(w) // 10]  # bounds the cost
    weights = _LEAST_WEIGHT + np.minimum(jumps / _SHARP, 1) ** 3
    width = _LONGEST + 2 * _FLANK
    return Runs(
        1 + largest[jumps[largest] > _SHARP],
        np.pad(weights, 1, constant_values=1.0),
        np.zeros(width, np.int64),
        np.zeros((width + 1, width)),
        np.zeros((3, width + reach)),
    )


@routine
def _other_end(rng: Rng, weights: Array, jump: int) -> int:
    """Pick where a run ends or starts, by its weight. Return ``jump`` if none fits."""
    choice, total = jump, 0.0
    for t in range(max(jump - _LONGEST, 0), min(jump + _LONGEST + 1, len(weights))):
        if abs(t - jump) > 1:
            total += weights[t]
            if rng.random() * total < weights[t]:
                choice = t
    return choice


@routine
def _condition(
    spec: ARSpec, state: Dynamics, latents: Latents, runs: Runs, size: int
) -> None:
    """Factor the Gaussian of shifts to the clean values at the first ``size`` rows.

    The last row of ``runs.factor`` gets the whitened mean.
    """
    factor = runs.factor
    for i in range(size):
        row = factor[i, i::-1]
        factor[-1, i] = shift_equation(spec, state, latents, runs.rows, i, False, row)
    cholesky(factor, size)
    solve_lower(factor, factor[-1], size)


@routine
def _set_clean(
    spec: ARSpec, state: Dynamics, latents: Latents, t: int, value: float
) -> float:
    """Change a clean value, and return the gain in the log likelihood."""
    shift = value - latents.clean[t]
    gain = gain_of_shift(spec, state, latents, t, shift, True)
    latents.clean[t] = value
    return gain


@routine
def _move_window(
    rng: Rng,
    spec: ARSpec,
    state: Dynamics,
    latents: Latents,
    runs: Runs,
    start: int,
    stop: int,
    shapes: tuple[float, float],
) -> tuple[float, float]:
    """Propose that the run is the window's outliers, or else that a random few are.

    ``shapes`` is the rate's posterior, and is returned as it then stands.
    """
    n, observed, flags = len(latents.clean), latents.observed, latents.is_outlier
    flank, whole = 1 + int(rng.random() * _FLANK), rng.random() < 0.5
    low, high = max(start - flank, 0), min(stop + flank, n)
    kept, factor, n_errors = runs.kept, runs.factor, min(runs.kept.shape[1], n - low)
    for k in range(n_errors):
        kept[0, k] = latents.errors[low + k]
    now, constants = state.scalars[0], spec.constants[0]
    log_ratio, (a, b), tails = 0.0, shapes, (now.sigma, now.nu)
    # Each side of the ratio is the posterior over the density of proposing that side.
    for sign in (-1, 1):
        if sign > 0 and constants.student_t and rng.random() < _LEAP_CHANCE:
            log_ratio += leap_tails(rng, spec, state, latents)
        size, scattered, is_run = 0, 1.0, True
        flagged, balls = _URN
        for t in range(low, high):
            seen, inside = not math.isnan(observed[t]), start <= t < stop
            if sign < 0:
                kept[1, t - low], kept[2, t - low] = latents.clean[t], flags[t]
            elif seen:
                flag = inside if whole else rng.random() * balls < flagged
                if flags[t] and not flag:
                    log_ratio += _set_clean(spec, state, latents, t, observed[t])
                a, b = a + flag - flags[t], b - flag + flags[t]
                flags[t] = flag
            if seen:
                scattered *= (flagged if flags[t] else balls - flagged) / balls
                flagged, balls = flagged + flags[t], balls + 1
                is_run &= flags[t] == inside
            if flags[t] or not seen:
                runs.rows[size] = t
                size += 1
        term = math.lgamma(a) + math.lgamma(b) - math.log(scattered + is_run)
        _condition(spec, state, latents, runs, size)
        shifts = factor[-1]
        for i in range(size):
            noise = rng.standard_normal() if sign > 0 else -shifts[i]
            shifts[i] += noise
            term += 0.5 * noise**2 - math.log(factor[i, i] / SQRT_2PI)
        solve_upper(factor, shifts, size)
        for i in range(size):
            t = runs.rows[i]
            if sign > 0:
                value = latents.clean[t] + shifts[i]
                term += _set_clean(spec, state, latents, t, value)
            if flags[t]:
                height = observed[t] - latents.clean[t]
                term += log_slab(height)
        log_ratio += sign * term
    if log_ratio > -rng.standard_exponential():
        return a, b
    now.sigma, now.nu = tails
    for k in range(n_errors):
        latents.errors[low + k] = kept[0, k]
    for t in range(low, high):
        latents.clean[t], flags[t] = kept[1, t - low], kept[2, t - low] > 0
    return shapes


@routine
def draw_runs(
    rng: Rng, spec: ARSpec, state: Dynamics, latents: Latents, runs: Runs
) -> None:
    """Propose a run at each sharp jump, half of the time."""
    shapes = rate_posterior(latents)
    for jump in runs.jumps:
        end = _other_end(rng, runs.weights, jump) if rng.random() < 0.5 else jump
        if end != jump:
            start, stop = min(jump, end), max(jump, end)
            shapes = _move_window(rng, spec, state, latents, runs, start, stop, shapes)

"""The sweeps of Hamiltonian Monte Carlo, for any target.

Momenta are standard normal, and ``root`` maps them to velocities, so root root' is
the inverse mass matrix. Each sweep draws its step size and its duration afresh:
short steps get through narrow places, and no fixed duration can resonate.

No trajectory crosses between separate modes. If a target names some, each sweep
starts with a jump: an independence proposal from a normal around one of them.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from skbayests.sampling._jit import inlined
from skbayests.sampling._types import Array

TUNING = np.dtype([("log_step", "f8"), ("duration", "f8"), ("n_adapted", "f8")])
N_UNIFORMS = 5
_TARGET_ACCEPTANCE = 0.8
_MOST_STEPS = 64
_DIVERGED = 1000.0  # an error in the energy of this size is a divergence


class Sampler(NamedTuple):
    """The state of one chain in d dimensions, with room to work in."""

    position: Array  # (d,)
    roots: Array  # (2, d, d): the root of the inverse mass matrix, and its transpose
    tuning: Array  # one record of TUNING
    jumping: Array  # (j,): the coordinates that tell the modes apart
    modes: Array  # (mode, 2, j): their rough location and scale in each mode
    gradient: Array  # (d,)
    momentum: Array  # (d,)
    outputs: Array  # whatever the target derives from a position


@inlined
def add_product(vector: Array, scale: float, weights: Array, rows: Array) -> None:
    """Add ``scale * weights @ rows`` to the vector, for square ``rows``."""
    for i in range(len(vector)):
        weight = scale * weights[i]
        for j in range(len(vector)):
            vector[j] += weight * rows[i, j]


@inlined
def _log_jump_density(position: Array, jumping: Array, modes: Array) -> float:
    density = 1e-300
    for mode in range(len(modes)):
        exponent, volume = 0.0, 1.0
        for j in range(len(jumping)):
            score = (position[jumping[j]] - modes[mode, 0, j]) / modes[mode, 1, j]
            exponent -= 0.5 * score * score
            volume *= modes[mode, 1, j]
        density += math.exp(exponent) / volume
    return math.log(density)


@inlined
def run_sweeps(
    log_density: Any,
    target: Any,
    sampler: Sampler,
    adapt: bool,
    normals: Array,
    uniforms: Array,
    trace: Array,
) -> None:
    """Make a sweep for each row of ``normals``, in place.

    A model calls this from a kernel of its own, which takes all arguments but the
    first: a function passed in from Python would defeat the disk cache.

    Parameters
    ----------
    log_density : routine
        ``log_density(target, position, gradient, outputs)`` returns the log density,
        up to a constant, and fills in the last two.
    adapt : bool
        Whether the step size moves towards the target rate of acceptance.
    normals, uniforms : ndarray of shape (sweep, d + j), (sweep, N_UNIFORMS)
    trace : ndarray of shape (sweep + 1, 2 d + outputs + 1)
        Gets the position, the gradient, the outputs and whether the trajectory
        diverged: first at the start, and then after each sweep.
    """
    position, roots, _, jumping, modes, slopes, momentum, outputs = sampler
    d, tuning = len(position), sampler.tuning[0]
    current = proposed = 0.0
    for move in range(2 * len(trace) - 1):
        # Move 0 evaluates the start. Then jumps and trajectories take turns. All
        # share one call of the density, which halves the time to compile.
        row, is_jump = (move + 1) // 2, move % 2 == 1
        step, n_steps, gain = 0.0, 1, 0.0
        for j in range(d):
            momentum[j] = 0.0
        if is_jump:
            for j in range(trace.shape[1]):
                trace[row, j] = trace[row - 1, j]
            if len(modes) == 0:
                continue
            mode = -1 - min(int(uniforms[row - 1, 3] * len(modes)), len(modes) - 1)
            gain = _log_jump_density(position, jumping, modes)
            for j in range(len(jumping)):
                shift = modes[mode, 1, j] * normals[row - 1, d + j]
                position[jumping[j]] = modes[mode, 0, j] + shift
            gain -= _log_jump_density(position, jumping, modes)
        elif move > 0:
            step = math.exp(tuning.log_step) * (0.5 + 0.7 * uniforms[row - 1, 0])
            duration = tuning.duration * (0.5 + uniforms[row - 1, 1])
            n_steps = int(min(duration / step + 1.0, _MOST_STEPS))
            for j in range(d):
                momentum[j], slopes[j] = normals[row - 1, j], trace[row, d + j]
                gain += 0.5 * momentum[j] * momentum[j]
            add_product(momentum, 0.5 * step, slopes, roots[0])

        for k in range(n_steps):
            add_product(position, step, momentum, roots[1])
            proposed = log_density(target, position, slopes, outputs)
            if move > 0 and not current - _DIVERGED < proposed:
                gain = -math.inf
                break
            length = step if k < n_steps - 1 else 0.5 * step
            add_product(momentum, length, slopes, roots[0])
        for j in range(d):
            gain -= 0.5 * momentum[j] * momentum[j]
        gain += proposed - current
        sound = gain > -_DIVERGED  # and not NaN
        acceptance = math.exp(min(gain, 0.0)) if sound else 0.0

        if move == 0 or uniforms[row - 1, 4 if is_jump else 2] < acceptance:
            current = proposed
            for j in range(d):
                trace[row, j], trace[row, d + j] = position[j], slopes[j]
            for j in range(len(outputs)):
                trace[row, 2 * d + j] = outputs[j]
        trace[row, -1] = 0.0 if sound else 1.0
        for j in range(d):
            position[j] = trace[row, j]
        if adapt and step > 0.0:
            tuning.n_adapted += 1.0
            rate = 2.0 / (tuning.n_adapted + 1.0) ** 0.7
            tuning.log_step += rate * (acceptance - _TARGET_ACCEPTANCE)

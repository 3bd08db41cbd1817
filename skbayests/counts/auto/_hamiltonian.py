"""Hamiltonian Monte Carlo on the parameters, given a complete series.

Momenta are standard normal, and ``root`` maps them to velocities, so root root' is
the inverse mass matrix. Each sweep draws its step size and its duration afresh:
short steps get through narrow places, and no fixed duration can resonate.

Many zeros can mean a large dispersion, or extra zeros between lumps of like size.
No trajectory crosses between these two modes, so for such a series each sweep
starts with a jump: an independence proposal from a normal law around either mode.
"""

import math

import numpy as np

from skbayests.counts.auto._coordinates import JUMPING, add_prior, to_parameters
from skbayests.counts.auto._dynamics import N_STATES
from skbayests.counts.auto._likelihood import log_likelihood
from skbayests.sampling._jit import inlined, kernel
from skbayests.sampling._types import Array

LOG_STEP, DURATION, N_ADAPTED = range(3)  # the entries of ``tuning``
N_UNIFORMS = 5
_TARGET_ACCEPTANCE = 0.8
_MOST_STEPS = 64
_DIVERGED = 1000.0  # a log density this far down, or above zero, is a numerical fault


@inlined
def _add_product(vector: Array, scale: float, weights: Array, rows: Array) -> None:
    for i in range(len(vector)):
        weight = scale * weights[i]
        for j in range(len(vector)):
            vector[j] += weight * rows[i, j]


@inlined
def _log_jump_density(position: Array, modes: Array) -> float:
    density = 1e-300
    for mode in range(len(modes)):
        exponent, volume = 0.0, 1.0
        for j in range(len(JUMPING)):
            score = (position[JUMPING[j]] - modes[mode, 0, j]) / modes[mode, 1, j]
            exponent -= 0.5 * score * score
            volume *= modes[mode, 1, j]
        density += math.exp(exponent) / volume
    return math.log(density)


@kernel
def sweep(
    position: Array,
    roots: Array,
    tuning: Array,
    adapt: bool,
    table: Array,
    modes: Array,
    ceiling: float,
    design: Array,
    work: Array,
    n_counts: int,
    normals: Array,
    uniforms: Array,
    trace: Array,
) -> None:
    """Make a sweep for each row of ``normals``, in place.

    Parameters
    ----------
    position : ndarray of shape (d,)
    roots : ndarray of shape (2, d, d)
        The root of the inverse mass matrix, and its transpose.
    tuning : ndarray of shape (3,)
        If ``adapt``, the step size moves towards the target rate of acceptance.
    normals, uniforms : ndarray of shape (sweep, d + len(JUMPING)), (sweep, N_UNIFORMS)
    trace : ndarray of shape (sweep + 1, 3 d + N_STATES)
        Gets the position, the gradient, the parameters and the state after the
        last count: first at the start, and then after each sweep.
    """
    d = len(position)
    slopes, parameters, momentum = np.empty(d), np.empty(d), np.empty(d)
    current = proposed = 0.0
    for move in range(2 * len(trace) - 1):
        # Move 0 evaluates the start. Then jumps and trajectories take turns. All
        # share one call of the likelihood, which halves the time to compile.
        row, is_jump = (move + 1) // 2, move % 2 == 1
        step, n_steps, gain = 0.0, 1, 0.0
        for j in range(d):
            momentum[j] = 0.0
        if is_jump:
            for j in range(trace.shape[1]):
                trace[row, j] = trace[row - 1, j]
            if len(modes) == 0:
                continue
            mode = int(uniforms[row - 1, 3] < 0.5)
            gain = _log_jump_density(position, modes)
            for j in range(len(JUMPING)):
                shift = modes[mode, 1, j] * normals[row - 1, d + j]
                position[JUMPING[j]] = modes[mode, 0, j] + shift
            gain -= _log_jump_density(position, modes)
        elif move > 0:
            step = math.exp(tuning[LOG_STEP]) * (0.5 + 0.7 * uniforms[row - 1, 0])
            duration = tuning[DURATION] * (0.5 + uniforms[row - 1, 1])
            n_steps = int(min(duration / step + 1.0, _MOST_STEPS))
            for j in range(d):
                momentum[j], slopes[j] = normals[row - 1, j], trace[row, d + j]
                gain += 0.5 * momentum[j] * momentum[j]
            _add_product(momentum, 0.5 * step, slopes, roots[0])

        for k in range(n_steps):
            _add_product(position, step, momentum, roots[1])
            to_parameters(position, table, parameters)
            proposed = log_likelihood(parameters, design, ceiling, work, slopes)
            proposed += add_prior(position, table, parameters, slopes)
            if move > 0 and not current - _DIVERGED < proposed < _DIVERGED:
                gain = -math.inf
                break
            length = step if k < n_steps - 1 else 0.5 * step
            _add_product(momentum, length, slopes, roots[0])
        for j in range(d):
            gain -= 0.5 * momentum[j] * momentum[j]
        gain += proposed - current
        acceptance = math.exp(min(gain, 0.0)) if gain > -_DIVERGED else 0.0  # or NaN

        if move == 0 or uniforms[row - 1, 4 if is_jump else 2] < acceptance:
            current = proposed
            for j in range(d):
                trace[row, j], trace[row, d + j] = position[j], slopes[j]
                trace[row, 2 * d + j] = parameters[j]
            for j in range(N_STATES):
                trace[row, 3 * d + j] = work[j, n_counts]
        for j in range(d):
            position[j] = trace[row, j]
        if adapt and step > 0.0:
            tuning[N_ADAPTED] += 1.0
            rate = 2.0 / (tuning[N_ADAPTED] + 1.0) ** 0.7
            tuning[LOG_STEP] += rate * (acceptance - _TARGET_ACCEPTANCE)

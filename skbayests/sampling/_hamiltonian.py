"""Hamiltonian Monte Carlo for any target, with its adaptation.

Momenta are standard normal, and ``root`` maps them to velocities, so root root' is
the inverse mass matrix. Each sweep draws its step size and its duration afresh:
short steps get through narrow places, and no fixed duration can resonate.

No trajectory crosses between separate modes. If a target names some, each sweep
starts with a jump: an independence proposal from a normal around one of them.

The mass matrix is renewed at the end of windows that double in length. It comes
from the covariance C of the positions and the covariance G of the gradients. For a
normal posterior both C and the inverse of G estimate its covariance, with errors
that cancel in their geometric mean, so a few dozen sweeps are enough.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from skbayests.sampling._jit import inlined, record
from skbayests.sampling._numbers import TINY
from skbayests.sampling._types import Array, Arrays, Rng, T

TUNING = np.dtype([("log_step", "f8"), ("duration", "f8"), ("n_adapted", "f8")])
N_UNIFORMS = 5
_TARGET_ACCEPTANCE = 0.8
_MOST_STEPS = 64
_STEP_JITTER = 0.7  # a sweep's step is from 0.5 to 1.2 times the adapted one
_ADAPTATION_DECAY = 0.7  # the power of the sweeps by which its adaptation slows
DIVERGED = 1000.0  # an error in the energy of this size is a divergence
_WINDOW_ENDS = (0.05, 0.15, 0.35, 0.8)  # as shares of the warm-up
_LEAST_WINDOW, _RETUNING_SWEEPS = 8, 40
_CAUTION = 0.5  # what divergences take from the log of the step
_SHRINKAGE = 2.0  # towards a diagonal matrix, in sweeps for each coordinate
_DURATION = 1.1  # of a trajectory, in sds of the widest direction
_FIRST_TUNING = {"log_step": math.log(0.1), "duration": 1.0, "n_adapted": 0.0}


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
    density = TINY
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
    log_density: Callable[[T, Array, Array, Array], float],
    target: T,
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
            jitter = 0.5 + _STEP_JITTER * uniforms[row - 1, 0]
            step = math.exp(tuning.log_step) * jitter
            duration = tuning.duration * (0.5 + uniforms[row - 1, 1])
            n_steps = int(min(duration / step + 1.0, _MOST_STEPS))
            for j in range(d):
                momentum[j], slopes[j] = normals[row - 1, j], trace[row, d + j]
                gain += 0.5 * momentum[j] * momentum[j]
            add_product(momentum, 0.5 * step, slopes, roots[0])

        for k in range(n_steps):
            add_product(position, step, momentum, roots[1])
            proposed = log_density(target, position, slopes, outputs)
            if move > 0 and not current - DIVERGED < proposed:
                gain = -math.inf
                break
            length = step if k < n_steps - 1 else 0.5 * step
            add_product(momentum, length, slopes, roots[0])
        for j in range(d):
            gain -= 0.5 * momentum[j] * momentum[j]
        gain += proposed - current
        sound = gain > -DIVERGED  # and not NaN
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
            rate = 2.0 / (tuning.n_adapted + 1.0) ** _ADAPTATION_DECAY
            tuning.log_step += rate * (acceptance - _TARGET_ACCEPTANCE)


@dataclass(frozen=True)
class Target:
    """A density: the kernel that calls `run_sweeps` on it, and that kernel's data.

    ``jumping`` and ``modes`` are as in `Sampler`.
    """

    kernel: Callable[..., None]
    data: tuple[object, ...]
    n_outputs: int = 0
    jumping: tuple[int, ...] = ()
    modes: Array = field(default_factory=lambda: np.empty((0, 2, 0)))


class HamiltonianChain:
    """A chain for `run_chains`, which will ask for ``n_warmup`` sweeps of warm-up.

    ``start`` holds a "position", or all the `state` of an earlier chain.
    """

    def __init__(self, target: Target, start: Arrays, n_warmup: int, rng: Rng) -> None:
        self.target, self.rng, d = target, rng, len(start["position"])
        root = start.get("root", 0.5 * np.eye(d))
        self.sampler = Sampler(
            start["position"].copy(),
            np.array([root, root.T]),
            record(TUNING, **{k: start.get(k, x) for k, x in _FIRST_TUNING.items()}),
            np.array(target.jumping, np.int64),
            target.modes,
            np.empty(d),
            np.empty(d),
            np.empty(target.n_outputs),
        )
        self._window: list[Array] = []
        self._drawn: list[Array] = []
        self._n_warmed, self._caution = 0, 0.0
        self._window_ends = [int(share * n_warmup) for share in _WINDOW_ENDS]

    def state(self) -> Arrays:
        """Return what a later chain needs to carry on from here."""
        position, roots, tuning = self.sampler[:3]
        named = {name: tuning[name][0] for name in _FIRST_TUNING}
        return {"position": position, "root": roots[0]} | named

    def warm_up(self, n_sweeps: int) -> None:
        stop = self._n_warmed + n_sweeps
        while self._n_warmed < stop:
            end = min([stop, *(x for x in self._window_ends if x > self._n_warmed)])
            self._window.append(self.advance(end - self._n_warmed, True))
            self._n_warmed = end
            if end in self._window_ends:
                self._renew_mass(np.concatenate(self._window))
                self._window = []

    def draw(self, n_draws: int, thin: int) -> Arrays:
        trace = self.advance(n_draws * thin, False)[thin - 1 :: thin]
        d = len(self.sampler.position)
        self._drawn.append(trace[:, : 2 * d].copy())
        named = self.named(trace[:, :d], trace[:, 2 * d : -1])
        return named | {"_diverging": trace[:, -1] > 0}

    @staticmethod
    def retune(chains: Sequence["HamiltonianChain"], has_diverged: bool) -> None:
        """Renew each mass matrix from the draws of all, and adapt the steps to it."""
        drawn = np.concatenate([x for chain in chains for x in chain._drawn])
        for chain in chains:
            chain._renew_mass(drawn)
            for _ in range(_RETUNING_SWEEPS):  # one at a time, for Ctrl-C
                chain.advance(1, True)
            chain._caution += has_diverged * _CAUTION
            chain.sampler.tuning["log_step"] -= chain._caution

    def named(self, positions: Array, outputs: Array) -> Arrays:
        """Turn kept sweeps into named draws. A model overrides this."""
        return {"position": positions}

    def advance(self, n_sweeps: int, adapt: bool) -> Array:
        """Return the trace of the sweeps."""
        target, d = self.target, len(self.sampler.position)
        # One array of noise, so that the stream is the same however it is chunked.
        width = d + len(target.jumping)
        noise = self.rng.standard_normal((n_sweeps, width + N_UNIFORMS))
        trace = np.empty((n_sweeps + 1, 2 * d + target.n_outputs + 1))
        normals, uniforms = noise[:, :width].copy(), ndtr(noise[:, width:])
        target.kernel(target.data, self.sampler, adapt, normals, uniforms, trace)
        return trace[1:]

    def _renew_mass(self, trace: Array) -> None:
        d, tuning = len(self.sampler.position), self.sampler.tuning
        positions, gradients = trace[:, :d], trace[:, d : 2 * d]
        if len(np.unique(positions[:, 0])) < _LEAST_WINDOW // 2:
            return
        if not np.ptp(gradients, axis=0).all():  # they say nothing of the curvature
            return
        scales = np.sqrt(positions.std(axis=0) / gradients.std(axis=0))
        weight = len(trace) / (len(trace) + _SHRINKAGE * d)
        spread, curvature = (
            weight * matrix + (1 - weight) * np.diag(matrix.diagonal())
            for matrix in (
                np.atleast_2d(np.cov((positions / scales).T)),
                np.atleast_2d(np.cov((gradients * scales).T)),
            )
        )
        # With G = L L' and L' C L = V Λ V', the geometric mean is R R' for this R.
        lower = np.linalg.cholesky(curvature)
        eigenvalues, vectors = np.linalg.eigh(lower.T @ spread @ lower)
        root = scales[:, None] * np.linalg.solve(lower.T, vectors * eigenvalues**0.25)
        self.sampler.roots[:] = root, root.T
        # In these units the variances are √Λ. A move should cross the widest.
        tuning["duration"] = _DURATION * max(eigenvalues[-1] ** 0.25, 1.0)
        tuning["n_adapted"] = 0.0

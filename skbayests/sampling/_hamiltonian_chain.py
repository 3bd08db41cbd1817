"""One chain of Hamiltonian Monte Carlo, with its adaptation.

The mass matrix is renewed at the end of windows that double in length. It comes
from the covariance C of the positions and the covariance G of the gradients. For a
normal posterior both C and the inverse of G estimate its covariance, with errors
that cancel in their geometric mean, so a few dozen sweeps are enough.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.special import ndtr

from skbayests.sampling._hamiltonian import N_UNIFORMS, TUNING, Sampler
from skbayests.sampling._jit import record
from skbayests.sampling._types import Array, Arrays

_WINDOW_ENDS = (0.05, 0.15, 0.35, 0.8)  # as shares of the warm-up
_LEAST_WINDOW = 8
_SHRINKAGE = 2.0  # towards a diagonal matrix, in sweeps for each coordinate
_DURATION = 1.1
_FIRST_TUNING = {"log_step": math.log(0.1), "duration": 1.0, "n_adapted": 0.0}


@dataclass(frozen=True)
class Target:
    """A density: the kernel that calls `run_sweeps` on it, and that kernel's data.

    ``jumping`` and ``modes`` are as in `Sampler`.
    """

    kernel: Callable[..., None]
    data: Any
    n_outputs: int = 0
    jumping: tuple[int, ...] = ()
    modes: Array = field(default_factory=lambda: np.empty((0, 2, 0)))


class HamiltonianChain:
    """A chain for `run_chains`, which will ask for ``n_warmup`` sweeps of warm-up.

    ``start`` holds a "position", or all the `state` of an earlier chain.
    """

    def __init__(
        self, target: Target, start: Arrays, n_warmup: int, rng: np.random.Generator
    ) -> None:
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
        self._n_warmed = 0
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
        named = self.named(trace[:, :d], trace[:, 2 * d : -1])
        return named | {"_diverging": trace[:, -1] > 0}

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

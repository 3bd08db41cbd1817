"""One Markov chain: Hamiltonian moves, moves on missing counts, and adaptation.

The mass matrix is renewed at the end of windows that double in length. It comes
from the covariance C of the positions and the covariance G of the gradients. For a
normal posterior both C and the inverse of G estimate its covariance, with errors
that cancel in their geometric mean, so a few dozen sweeps are enough.
"""

import math

import numpy as np
from scipy.special import ndtr

from skbayests.counts.auto._coordinates import JUMPING
from skbayests.counts.auto._dynamics import N_STATES
from skbayests.counts.auto._gaps import redraw_missing
from skbayests.counts.auto._hamiltonian import (
    DURATION,
    N_ADAPTED,
    N_UNIFORMS,
    sweep,
)
from skbayests.counts.auto._likelihood import COUNT, workspace
from skbayests.counts.auto._prior import Prior
from skbayests.counts.auto._report import report
from skbayests.sampling._types import Array, Arrays

_WINDOW_ENDS = (0.05, 0.15, 0.35, 0.8)  # as shares of the warm-up
_LEAST_WINDOW = 8
_SHRINKAGE = 2.0  # towards a diagonal matrix, in sweeps for each coordinate
_DURATION = 1.1


class AutoCountChain:
    """A chain for a series whose first and last counts are observed.

    Parameters
    ----------
    values : ndarray of shape (n,)
        NaN where missing.
    columns : ndarray of shape (n, k)
        From `Prior.columns`.
    prior : Prior
    n_warmup : int
        The number of sweeps that `warm_up` will be asked for in all.
    rng : numpy.random.Generator
    last : dict of ndarray, optional
        The `state` of a chain under the same prior, on the start of this series.
    """

    def __init__(
        self,
        values: Array,
        columns: Array,
        prior: Prior,
        n_warmup: int,
        rng: np.random.Generator,
        last: Arrays | None = None,
    ) -> None:
        self._prior, self._columns, self._rng = prior, columns, rng
        self._missing = np.flatnonzero(np.isnan(values))
        observed = np.flatnonzero(~np.isnan(values))
        counts = values.copy()
        counts[self._missing] = values[observed[observed.searchsorted(self._missing)]]
        if last is None:
            d = len(prior.pilot)
            self._position = prior.pilot + rng.uniform(-0.5, 0.5, d)
            self._tuning = np.array([math.log(0.1), 1.0, 0.0])
            self._set_root(0.5 * np.eye(d))
        else:
            self._position = last["position"].copy()
            self._tuning = last["tuning"].copy()
            self._set_root(last["root"])
            known = last["missing_counts"][: len(self._missing)]
            counts[self._missing[: len(known)]] = known
        self._work, self._design = workspace(counts, columns)
        self._spare = self._work.copy()
        self._window: list[Array] = []
        self._n_warmed = 0
        self._window_ends = [int(share * n_warmup) for share in _WINDOW_ENDS]

    def state(self) -> Arrays:
        """Return what a later chain needs to carry on from here."""
        return {
            "position": self._position,
            "tuning": self._tuning,
            "root": self._roots[0],
            "missing_counts": self._work[COUNT, self._missing],
        }

    def warm_up(self, n_sweeps: int) -> None:
        """Advance and adapt, keeping nothing."""
        stop = self._n_warmed + n_sweeps
        while self._n_warmed < stop:
            end = min([stop, *(x for x in self._window_ends if x > self._n_warmed)])
            self._window.append(self._advance(end - self._n_warmed, True))
            self._n_warmed = end
            if end in self._window_ends:
                self._renew_mass(np.concatenate(self._window))
                self._window = []

    def draw(self, n_draws: int, thin: int) -> Arrays:
        """Keep every ``thin``-th state."""
        trace = self._advance(n_draws * thin, False)[thin - 1 :: thin]
        parameters = trace[:, 2 * len(self._position) : -N_STATES].copy()
        hidden = {"_parameters": parameters, "_state": trace[:, -N_STATES:].copy()}
        return report(parameters, self._prior) | hidden

    def _advance(self, n_sweeps: int, adapt: bool) -> Array:
        if len(self._missing) == 0:
            return self._move_parameters(n_sweeps, adapt)
        rows = []
        for _ in range(n_sweeps):
            rows.append(self._move_parameters(1, adapt))
            redraw_missing(
                rows[-1][0, 2 * len(self._position) : -N_STATES],
                self._design,
                self._prior.ceiling,
                self._work,
                self._spare,
                self._missing,
                self._rng,
            )
        return np.concatenate(rows)

    def _move_parameters(self, n_sweeps: int, adapt: bool) -> Array:
        d = len(self._position)
        # One array of noise, so that the stream is the same however it is chunked.
        noise = self._rng.standard_normal((n_sweeps, d + len(JUMPING) + N_UNIFORMS))
        trace = np.empty((n_sweeps + 1, 3 * d + N_STATES))
        sweep(
            self._position,
            self._roots,
            self._tuning,
            adapt,
            self._prior.table,
            self._prior.modes,
            self._prior.ceiling,
            self._design,
            self._work,
            len(self._columns),
            noise[:, :-N_UNIFORMS].copy(),
            ndtr(noise[:, -N_UNIFORMS:]),
            trace,
        )
        return trace[1:]

    def _set_root(self, root: Array) -> None:
        self._roots = np.array([root, root.T])

    def _renew_mass(self, trace: Array) -> None:
        d = len(self._position)
        positions, gradients = trace[:, :d], trace[:, d : 2 * d]
        if len(np.unique(positions[:, 0])) < _LEAST_WINDOW // 2:
            return
        scales = np.sqrt(positions.std(axis=0) / gradients.std(axis=0))
        weight = len(trace) / (len(trace) + _SHRINKAGE * d)
        spread, curvature = (
            weight * matrix + (1 - weight) * np.diag(matrix.diagonal())
            for matrix in (
                np.cov((positions / scales).T),
                np.cov((gradients * scales).T),
            )
        )
        # With G = L L' and L' C L = V Λ V', the geometric mean is R R' for this R.
        lower = np.linalg.cholesky(curvature)
        eigenvalues, vectors = np.linalg.eigh(lower.T @ spread @ lower)
        root = np.linalg.solve(lower.T, vectors * eigenvalues**0.25)
        self._set_root(scales[:, None] * root)
        # In these units the variances are √Λ. A move should cross the widest.
        self._tuning[DURATION] = _DURATION * max(eigenvalues[-1] ** 0.25, 1.0)
        self._tuning[N_ADAPTED] = 0.0

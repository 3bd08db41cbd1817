"""One Markov chain: Hamiltonian moves, and between them moves on missing counts."""

import math
from typing import NamedTuple

import numpy as np

from skbayests.counts.auto._coordinates import JUMPING, add_prior, to_parameters
from skbayests.counts.auto._gaps import redraw_missing
from skbayests.counts.auto._likelihood import COUNT, log_likelihood, workspace
from skbayests.counts.auto._parameters import COEFFICIENTS, N_STATES, SCALARS
from skbayests.counts.auto._prior import Prior
from skbayests.counts.auto._report import report
from skbayests.sampling._hamiltonian import Sampler, run_sweeps
from skbayests.sampling._hamiltonian_chain import HamiltonianChain, Target
from skbayests.sampling._jit import inlined, kernel
from skbayests.sampling._types import Array, Arrays


class Problem(NamedTuple):
    """A complete series and its prior."""

    table: Array
    ceiling: float
    design: Array
    work: Array
    stop: int  # the row whose state is kept


@inlined
def log_posterior(
    problem: Problem, position: Array, gradient: Array, outputs: Array
) -> float:
    """Put the parameters, and then the kept state, in ``outputs``."""
    table, ceiling, design, work, stop = problem
    to_parameters(position, table, outputs)
    total = log_likelihood(outputs, design, ceiling, work, gradient)
    total += add_prior(position, table, outputs, gradient)
    for j in range(N_STATES):
        outputs[len(position) + j] = work[j, stop]
    return total if total < 1000.0 else -math.inf  # for counts, a numerical fault


@kernel
def sweep(
    problem: Problem,
    sampler: Sampler,
    adapt: bool,
    normals: Array,
    uniforms: Array,
    trace: Array,
) -> None:
    """Run Hamiltonian sweeps on this posterior."""
    run_sweeps(log_posterior, problem, sampler, adapt, normals, uniforms, trace)


def after_last_count(values: Array) -> int:
    """Return the row after the last count above 0, or else after the last 0.

    A forecast starts there, since the zeros that follow may be a closure.
    """
    rows = np.flatnonzero(values > 0 if (values > 0).any() else values == 0)
    return int(rows[-1]) + 1


class AutoCountChain(HamiltonianChain):
    """A chain for a series whose first and last counts are observed.

    ``last`` is the `state` of a chain under the same prior, on the start of the series.
    """

    def __init__(
        self,
        values: Array,
        columns: Array,
        offsets: Array,
        prior: Prior,
        n_warmup: int,
        rng: np.random.Generator,
        last: Arrays | None = None,
    ) -> None:
        self._prior, d = prior, len(prior.pilot)
        self._missing = np.flatnonzero(np.isnan(values))
        observed = np.flatnonzero(~np.isnan(values))
        counts = values.copy()
        counts[self._missing] = values[observed[observed.searchsorted(self._missing)]]
        if last is None:
            last = {"position": prior.pilot + rng.uniform(-0.5, 0.5, d)}
        else:
            known = last["missing_counts"][: len(self._missing)]
            counts[self._missing[: len(known)]] = known
        work, design = workspace(counts, columns, offsets)
        self._spare = work.copy()
        problem = Problem(
            prior.table, prior.ceiling, design, work, after_last_count(values)
        )
        target = Target(sweep, problem, d + N_STATES, JUMPING, prior.modes)
        super().__init__(target, last, n_warmup, rng)

    def state(self) -> Arrays:
        counts = self.target.data.work[COUNT, self._missing]
        return super().state() | {"missing_counts": counts}

    def named(self, positions: Array, outputs: Array) -> Arrays:
        coefficients = self._prior.design.split(outputs[:, COEFFICIENTS:-N_STATES])
        parameters = SCALARS.unpack(outputs) | coefficients
        prior = self._prior
        return report(parameters, outputs[:, -N_STATES:], prior.design, prior.typical)

    def advance(self, n_sweeps: int, adapt: bool) -> Array:
        if len(self._missing) == 0:
            return super().advance(n_sweeps, adapt)
        _, ceiling, design, work, _ = self.target.data
        rows, d = [], len(self.sampler.position)
        for _ in range(n_sweeps):
            rows.append(super().advance(1, adapt))
            parameters = rows[-1][0, 2 * d : 3 * d]
            redraw_missing(
                parameters, design, ceiling, work, self._spare, self._missing, self.rng
            )
        return np.concatenate(rows)

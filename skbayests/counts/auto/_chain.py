"""One Markov chain: Hamiltonian moves, and between them moves on missing counts."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from skbayests.counts.auto._coordinates import JUMPING, add_prior, to_parameters
from skbayests.counts.auto._dynamics import N_STATES
from skbayests.counts.auto._gaps import Gaps, redraw_missing
from skbayests.counts.auto._likelihood import (
    COUNT,
    Series,
    log_likelihood,
    log_terms,
    workspace,
)
from skbayests.counts.auto._prior import Prior
from skbayests.counts.auto._report import named_draws
from skbayests.sampling._hamiltonian import (
    HamiltonianChain,
    Sampler,
    Target,
    run_sweeps,
)
from skbayests.sampling._jit import inlined, kernel
from skbayests.sampling._types import Array, Arrays, Rng

_IMPOSSIBLY_HIGH = 1000.0  # for the log posterior of counts: a numerical fault


class CompleteSeries(NamedTuple):
    """A complete series and its prior."""

    table: Array
    ceiling: float
    design: Array
    work: Array
    stop: int  # the row whose state is kept


@inlined
def log_posterior(
    series: CompleteSeries, position: Array, gradient: Array, outputs: Array
) -> float:
    """Put the parameters, and then the kept state, in ``outputs``."""
    table, ceiling, design, work, stop = series
    to_parameters(position, table, outputs)
    total = log_likelihood(outputs, design, ceiling, work, gradient)
    total += add_prior(position, table, outputs, gradient)
    for j in range(N_STATES):
        outputs[len(position) + j] = work[j, stop]
    return total if total < _IMPOSSIBLY_HIGH else -math.inf


@kernel
def sweep(
    series: CompleteSeries,
    sampler: Sampler,
    adapt: bool,
    normals: Array,
    uniforms: Array,
    trace: Array,
) -> None:
    """Run Hamiltonian sweeps on this posterior."""
    run_sweeps(log_posterior, series, sampler, adapt, normals, uniforms, trace)


@kernel
def sweep_with_gaps(
    gaps: Gaps,
    rng: Rng,
    series: CompleteSeries,
    sampler: Sampler,
    adapt: bool,
    normals: Array,
    uniforms: Array,
    trace: Array,
) -> None:
    """Follow each Hamiltonian sweep with moves on the missing counts."""
    _, ceiling, design, work, _ = series
    d, pair = len(sampler.position), np.empty((2, trace.shape[1]))
    for i in range(len(normals)):
        noise = normals[i : i + 1], uniforms[i : i + 1]
        run_sweeps(log_posterior, series, sampler, adapt, noise[0], noise[1], pair)
        parameters, is_current = pair[1, 2 * d : 3 * d], True
        for j in range(trace.shape[1]):
            trace[i + 1, j] = pair[1, j]
        for j in range(d):
            is_current &= parameters[j] == sampler.outputs[j]
        if not is_current:  # the trajectory was refused
            log_terms(parameters, design, ceiling, work)
        redraw_missing(parameters, design, ceiling, work, gaps, rng)


def after_last_count(values: Array) -> int:
    """Return the row after the last count above 0, or else after the last 0.

    A forecast starts there, since the zeros that follow may be a closure.
    """
    rows = np.flatnonzero(values > 0 if (values > 0).any() else values == 0)
    return int(rows[-1]) + 1


class AutoCountChain(HamiltonianChain):
    """A chain for a series whose first and last counts are observed, or censored.

    ``last`` is the `state` of a chain under the same prior, on the start of the series.
    """

    def __init__(
        self,
        given: Series,
        prior: Prior,
        n_warmup: int,
        rng: Rng,
        last: Arrays | None = None,
    ) -> None:
        self._prior, d, values = prior, len(prior.pilot), given.counts
        self._missing = np.flatnonzero(np.isnan(values))
        bounds, counts = given.bounds, values.copy()
        observed = np.flatnonzero(~np.isnan(values))
        nearest = np.append(
            values[observed], values[observed[-1:]] if len(observed) else 0
        )
        counts[self._missing] = nearest[observed.searchsorted(self._missing)]
        if last is None:
            last = {"position": prior.pilot + rng.uniform(-0.5, 0.5, d)}
        else:
            known = last["missing_counts"][: len(self._missing)]
            counts[self._missing[: len(known)]] = known
        work, design = workspace(given._replace(counts=np.maximum(counts, bounds)))
        self._work = work
        stop = after_last_count(np.where(bounds > 0, bounds, values))
        series = CompleteSeries(prior.table, prior.ceiling, design, work, stop)
        moves: Callable[..., None] = sweep
        if len(self._missing):  # its own generator keeps it apart from the chunks
            gaps = Gaps.of(self._missing, bounds, work)
            moves = partial(sweep_with_gaps, gaps, rng.spawn(1)[0])
        target = Target(moves, series, d + N_STATES, JUMPING, prior.modes)
        super().__init__(target, last, n_warmup, rng)

    def state(self) -> Arrays:
        counts = self._work[COUNT, self._missing]
        return super().state() | {"missing_counts": counts}

    def named(self, positions: Array, outputs: Array) -> Arrays:
        return named_draws(outputs, self._prior)

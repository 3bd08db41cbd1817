"""The sampler with no regression: moves with the offspring summed out, then Gibbs."""

import math

import numpy as np

from skbayests.counts.nginar import _augmentation as augmentation
from skbayests.counts.nginar import _likelihood as likelihood
from skbayests.counts.nginar import _moves as moves
from skbayests.counts.nginar._gaps import draw_missing
from skbayests.counts.nginar._state import Point, Problem, State, keep
from skbayests.sampling._jit import kernel, routine
from skbayests.sampling._types import Array

_MOST_EFFORT = 15.0  # cheap steps for each α


@routine
def _adopt(proposal: Point, point: Point, n_counts: int) -> None:
    moves.copy_parameters(proposal, point)
    for i in range(len(point.totals)):
        point.totals[i] = proposal.totals[i]
    for c in range(len(point.table)):
        for j in range(min(n_counts, point.table.shape[1])):
            point.table[c, j] = proposal.table[c, j]


@kernel
def collapsed(
    rng: np.random.Generator,
    problem: Problem,
    state: State,
    point: Point,
    proposal: Point,
    general: bool | None,
    n_sweeps: int,
    out: Array,
) -> None:
    """Run sweeps, keeping evenly spaced ones in ``out``; with no rows it is warm-up.

    ``_likelihood`` explains ``general``.
    """
    tuning, size = state.scalars[0], len(problem.centre)
    thin = n_sweeps // max(len(out), 1)
    for sweep in range(n_sweeps):
        tuning.n_warmup_sweeps += len(out) == 0
        pace = 0.0 if len(out) else 1.5 / math.sqrt(tuning.n_warmup_sweeps + 3.0)
        n_local, current = (2 + size // 4) * (tuning.effort < size), 0.0
        for move in range(-1, 2 + size // 8 + n_local):
            local, log_ratio = move >= 2 + size // 8, 0.0
            moves.copy_parameters(point, proposal)
            if move == 0:
                log_ratio = moves.propose_mixture(rng, problem, state, proposal)
            elif local:
                log_ratio = moves.propose_locally(
                    rng, problem, tuning.local_step, proposal
                )
            elif move > 0:
                log_ratio = moves.propose_theta(rng, problem, tuning.effort, proposal)
            accepted = log_ratio > -math.inf
            if accepted:
                proposed = likelihood.evaluate(problem, state, proposal, general)
                proposed += moves.log_mixture_prior(problem, proposal)
                # Move -1 only scores the point that the Gibbs steps left.
                accepted = (
                    move < 0
                    or log_ratio + proposed - current > -rng.standard_exponential()
                )
            if accepted:
                _adopt(proposal, point, state.sorted_counts[0] + 1)
                current = proposed
            growth = math.exp(pace * (accepted - 0.3))
            if move == 0:
                tuning.mixture_step = min(tuning.mixture_step * growth, 1.0)
            elif local:
                tuning.local_step = min(tuning.local_step * growth, 2.0)
            elif move > 0:
                tuning.effort = min(tuning.effort * growth, _MOST_EFFORT * size)
        for k in range(0 if len(out) else size):
            # The quasi-likelihood is off centre for skewed counts, and across gaps.
            share = 2 / (tuning.n_warmup_sweeps + 20)
            problem.centre[k] += share * (point.theta[k] - problem.centre[k])
            problem.gradient[k] *= 1 - share
        if len(out) and sweep % thin == thin - 1:
            keep(problem, state, point, out[sweep // thin])
        if general is not None and len(problem.missing):
            draw_missing(
                rng, problem, state, point, state.sorted_counts[0] + 1, math.inf
            )
            likelihood.evaluate(problem, state, point, general)
        augmentation.draw_latents(rng, problem, state, point, general)
        augmentation.draw_mixture(rng, problem, state, point)

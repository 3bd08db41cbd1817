"""The two samplers. Each row of ``out`` gets a draw; with no rows it is warm-up.

A row holds θ and log τ, the mixture, the innovations' mean, and the last p counts.
"""

import math

import numpy as np

from skbayests.counts.nginar import _augmentation as augmentation
from skbayests.counts.nginar import _likelihood as likelihood
from skbayests.counts.nginar import _moves as moves
from skbayests.counts.nginar import _transition as transition
from skbayests.counts.nginar._state import Point, Problem, State
from skbayests.counts.nginar._transition import BINOMIAL, POISSON
from skbayests.sampling._jit import kernel, routine
from skbayests.sampling._types import Array

MOST_EFFORT = 15.0  # cheap steps for each element of θ


@routine
def _keep(problem: Problem, state: State, point: Point, row: Array) -> None:
    constants, size = problem.constants[0], len(point.theta)
    for j in range(size):
        row[j] = point.theta[j]
    for j in range(point.mixture.size):
        row[size + j] = point.mixture[
            j // point.mixture.shape[1], j % point.mixture.shape[1]
        ]
    row[size + point.mixture.size] = transition.innovation_mean(
        point.mixture, constants.ceiling
    )
    for k in range(1, constants.order + 1):
        row[-k] = state.counts[-k]


@routine
def _adopt(proposal: Point, point: Point, n_counts: int) -> None:
    moves.copy_parameters(proposal, point)
    for t in range(len(point.factors)):
        point.factors[t] = proposal.factors[t]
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
    """Run the collapsed sampler; ``_likelihood`` explains ``general``."""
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
                tuning.effort = min(tuning.effort * growth, MOST_EFFORT * size)
        if len(out) and sweep % thin == thin - 1:
            _keep(problem, state, point, out[sweep // thin])
        if general is not None and len(problem.missing):
            augmentation.draw_missing(rng, problem, state, point, math.inf)
            likelihood.sort_periods(state, problem.constants[0].order)
            likelihood.evaluate(problem, state, point, general)
        augmentation.draw_latents(rng, problem, state, point, general)
        augmentation.draw_mixture(rng, problem, state, point)


@routine
def _split_offspring(
    rng: np.random.Generator, problem: Problem, state: State, point: Point
) -> None:
    """Share each period's offspring among its lags; total those and the parents."""
    order, thinning, work = (
        problem.constants[0].order,
        problem.constants[0].thinning,
        state.work,
    )
    parents, rates, sums = state.family[0], state.family[1], state.sums
    for k in range(order):
        sums[0, k] = sums[1, k] = 0.0
    for period in range(len(state.offspring)):
        likelihood.load_family(
            thinning,
            state.counts,
            point.theta,
            point.factors,
            order + period,
            state.family,
        )
        left = state.offspring[period]
        for k in range(order - 1, -1, -1):
            born = left
            if k:
                own, others = work[0, : left + 1], work[2, : left + 1]
                transition.offspring_pmf(
                    thinning, parents[k : k + 1], rates[k : k + 1], own, work[1]
                )
                transition.offspring_pmf(
                    thinning, parents[:k], rates[:k], others, work[1]
                )
                for j in range(left + 1):
                    own[j] *= others[left - j]
                born = augmentation.pick(rng, own)
            sums[0, k], sums[1, k], left = (
                sums[0, k] + born,
                sums[1, k] + parents[k],
                left - born,
            )


@routine
def _log_alpha_posterior(problem: Problem, state: State, point: Point, k: int) -> float:
    """Return the log conditional of one α, given its lag's offspring."""
    prior = moves.log_theta_prior(problem, point.theta)
    if prior == -math.inf:
        return prior
    thinning, alpha = problem.constants[0].thinning, point.theta[k]
    born, parents = state.sums[0, k], state.sums[1, k]
    if thinning == POISSON:
        rest = -parents * alpha
    elif thinning == BINOMIAL:
        rest = (parents - born) * math.log1p(-alpha)
    else:
        rest = -(parents + born) * math.log1p(alpha)
    return (
        born * math.log(alpha) + rest + prior + moves.log_mixture_prior(problem, point)
    )


@kernel
def published(
    rng: np.random.Generator,
    problem: Problem,
    state: State,
    point: Point,
    general: bool | None,
    n_sweeps: int,
    out: Array,
) -> None:
    """Run the paper's Gibbs sampler, in which α is drawn given the offspring."""
    order, thin = problem.constants[0].order, n_sweeps // max(len(out), 1)
    for sweep in range(n_sweeps):
        if general is not None and len(problem.missing):
            most = float(transition.count_limit(problem.constants[0].thinning))
            augmentation.draw_missing(rng, problem, state, point, most)
            likelihood.sort_periods(state, order)
        likelihood.evaluate(problem, state, point, general)
        augmentation.draw_latents(rng, problem, state, point, general)
        augmentation.draw_mixture(rng, problem, state, point)
        _split_offspring(rng, problem, state, point)
        for k in range(order):
            old, log_ratio = (
                point.theta[k],
                -_log_alpha_posterior(problem, state, point, k),
            )
            # 2.4 conditional sds, which given the offspring are known in advance.
            sd = math.sqrt(state.sums[0, k] + 1) / (state.sums[1, k] + 3)
            point.theta[k] += 2.4 * sd * rng.standard_normal()
            log_ratio += _log_alpha_posterior(problem, state, point, k)
            if not log_ratio > -rng.standard_exponential():
                point.theta[k] = old
        if len(out) and sweep % thin == thin - 1:
            _keep(problem, state, point, out[sweep // thin])

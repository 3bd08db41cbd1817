"""The paper's Gibbs sampler, in which each α is drawn given its lag's offspring."""

import math

import numpy as np

from skbayests.counts.nginar import _augmentation as augmentation
from skbayests.counts.nginar import _likelihood as likelihood
from skbayests.counts.nginar import _transition as transition
from skbayests.counts.nginar._gaps import draw_missing
from skbayests.counts.nginar._state import (
    WALK_STEP,
    NGINARSpec,
    Point,
    State,
    keep,
    load_family,
    log_mixture_prior,
    log_theta_prior,
)
from skbayests.counts.nginar._transition import BINOMIAL, POISSON
from skbayests.sampling._jit import kernel, routine
from skbayests.sampling._types import Array


@routine
def _split_offspring(
    rng: np.random.Generator, spec: NGINARSpec, state: State, point: Point
) -> None:
    """Share each period's offspring among its lags; total those and the parents."""
    order = spec.constants[0].order
    thinning = spec.constants[0].thinning
    work = state.work
    parents, rates, sums = state.family[0], state.family[1], state.sums
    for k in range(order):
        sums[0, k] = sums[1, k] = 0.0
    for period in range(len(state.offspring)):
        load_family(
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
            sums[0, k] += born
            sums[1, k] += parents[k]
            left -= born


@routine
def _log_alpha_posterior(spec: NGINARSpec, state: State, point: Point, k: int) -> float:
    """Return the log conditional of one α, given its lag's offspring."""
    prior = log_theta_prior(spec, point.theta)
    if prior == -math.inf:
        return prior
    thinning, alpha = spec.constants[0].thinning, point.theta[k]
    born, parents = state.sums[0, k], state.sums[1, k]
    if thinning == POISSON:
        rest = -parents * alpha
    elif thinning == BINOMIAL:
        rest = (parents - born) * math.log1p(-alpha)
    else:
        rest = -(parents + born) * math.log1p(alpha)
    return born * math.log(alpha) + rest + prior + log_mixture_prior(spec, point)


@kernel
def published(
    rng: np.random.Generator,
    spec: NGINARSpec,
    state: State,
    point: Point,
    general: bool | None,
    n_sweeps: int,
    out: Array,
) -> None:
    """Run sweeps, keeping evenly spaced ones in ``out``; with no rows it is warm-up."""
    order, thin = spec.constants[0].order, n_sweeps // max(len(out), 1)
    for sweep in range(n_sweeps):
        if general is not None and len(spec.missing):
            most = float(transition.count_limit(spec.constants[0].thinning))
            draw_missing(rng, spec, state, point, 0, most)
        likelihood.evaluate(spec, state, point, general)
        augmentation.draw_latents(rng, spec, state, point, general)
        augmentation.draw_mixture(rng, spec, state, point)
        _split_offspring(rng, spec, state, point)
        for k in range(order):
            old = point.theta[k]
            log_ratio = -_log_alpha_posterior(spec, state, point, k)
            # Given the offspring, the conditional sd is known in advance.
            sd = math.sqrt(state.sums[0, k] + 1) / (state.sums[1, k] + 3)
            point.theta[k] += WALK_STEP * sd * rng.standard_normal()
            log_ratio += _log_alpha_posterior(spec, state, point, k)
            if not log_ratio > -rng.standard_exponential():
                point.theta[k] = old
        if len(out) and sweep % thin == thin - 1:
            keep(spec, state, point, out[sweep // thin])

"""The sampler with no regression: moves with the offspring summed out, then Gibbs.

α and the innovations' mean trade off along a ridge, so a proposal for α shifts all
the mixture's means to match. The proposal itself is the end of a short, cheap chain
on a quadratic quasi-likelihood times the exact prior. One evaluation of the true
likelihood then corrects the difference (Liu's surrogate transitions).
"""

import math

from skbayests.counts.nginar import _augmentation as augmentation
from skbayests.counts.nginar import _likelihood as likelihood
from skbayests.counts.nginar._gaps import draw_missing
from skbayests.counts.nginar._state import (
    ALPHA_PRECISION,
    WALK_STEP,
    NGINARSpec,
    Point,
    State,
    copy_parameters,
    keep,
    log_mixture_prior,
    log_theta_prior,
    prior_location,
)
from skbayests.counts.nginar._transition import HEAVY_WEIGHT, MEAN, SD, WEIGHT
from skbayests.sampling._jit import kernel, routine
from skbayests.sampling._types import Array, Rng

_MOST_EFFORT = 15.0  # cheap steps for each α
_DOUBT_CHANCE, _DOUBT_POWER = 0.1, 0.15  # how often the guide is flattened, and how far
_TARGET_ACCEPTANCE, _FIRST_PACE = 0.3, 1.5  # of the random walks, and their adaptation


@routine
def _quasi_likelihood(spec: NGINARSpec, theta: Array) -> float:
    centre, total = spec.centre, 0.0
    for j in range(len(centre)):
        slope = spec.gradient[j]
        for i in range(len(centre)):
            slope -= 0.5 * spec.curvature[j, i] * (theta[i] - centre[i])
        total += slope * (theta[j] - centre[j])
    return total


@routine
def _along_ridge(spec: NGINARSpec, theta: Array) -> float:
    total = 0.0
    for j in range(len(spec.ridge)):
        total += spec.ridge[j] * theta[j]
    return total


@routine
def _cheap_step(spec: NGINARSpec, theta: Array, kind: int, step: float) -> None:
    """Take one of the cheap chain's steps, which ``-step`` undoes.

    It goes along a principal axis, since lags can be nearly collinear, or one lag.
    """
    order = len(spec.centre)
    if kind < order:
        for k in range(order):
            theta[k] += step * spec.directions[kind, k]
    else:
        k = kind - order
        theta[k] += step / math.sqrt(ALPHA_PRECISION + spec.curvature[k, k])


@routine
def propose_theta(rng: Rng, spec: NGINARSpec, effort: float, point: Point) -> float:
    """Move α and the means in place; return the log ratio, or -inf if α stayed."""
    constants, theta = spec.constants[0], point.theta
    prior, moved = log_theta_prior(spec, theta), False
    # Now and then a flatter guide, in case the true tails are heavier than its own.
    trust = _DOUBT_POWER if rng.random() < _DOUBT_CHANCE else 1.0
    quasi = start = trust * _quasi_likelihood(spec, theta)
    # The means' prior is quadratic in how far the shift takes them from its centre.
    origin, location = _along_ridge(spec, theta), prior_location(spec, theta)
    stiffness = pull = 0.0
    for c in range(point.mixture.shape[1]):
        precision = 1 / (constants.kappa * point.mixture[SD, c] ** 2)
        stiffness += precision
        pull += precision * (point.mixture[MEAN, c] - location)
    for _ in range(max(int(effort), 1)):
        kind = int(rng.random() * 2 * constants.order)
        step = WALK_STEP * min(effort, 1.0) * rng.standard_normal()
        _cheap_step(spec, theta, kind, step)
        new_prior = log_theta_prior(spec, theta)
        drift = _along_ridge(spec, theta) - origin
        drift -= prior_location(spec, theta) - location
        new_quasi = trust * _quasi_likelihood(spec, theta)
        new_quasi -= drift * (pull + 0.5 * stiffness * drift)
        gain = new_quasi + new_prior - quasi - prior
        if gain > -rng.standard_exponential():
            prior, quasi, moved = new_prior, new_quasi, True
        else:
            _cheap_step(spec, theta, kind, -step)
    for c in range(point.mixture.shape[1]):
        point.mixture[MEAN, c] += _along_ridge(spec, theta) - origin
    return start - quasi if moved else -math.inf


@routine
def propose_locally(rng: Rng, spec: NGINARSpec, step: float, point: Point) -> float:
    """Move one α blindly, for series that the quasi-likelihood misjudges.

    Those are epidemic or spiky ones, whose α may be pinned at any order of magnitude.
    Returns the log ratio of the priors and the proposals.
    """
    theta, j = point.theta, int(rng.random() * len(spec.centre))
    old, prior = theta[j], log_theta_prior(spec, theta)
    step *= math.exp(rng.standard_normal()) * rng.standard_normal()
    theta[j] = old * math.exp(step)
    for c in range(point.mixture.shape[1] if rng.random() < 0.5 else 0):
        point.mixture[MEAN, c] += spec.ridge[j] * (theta[j] - old)
    return log_theta_prior(spec, theta) - prior + step


@routine
def propose_mixture(rng: Rng, spec: NGINARSpec, state: State, point: Point) -> float:
    """Shift and stretch the heavy components together; return the log Jacobian.

    Where the offspring are the noisier part, Gibbs steps do this very slowly.
    """
    mixture, step = point.mixture, state.scalars[0].mixture_step
    weight = centre = 0.0
    for c in range(mixture.shape[1]):
        if mixture[WEIGHT, c] > HEAVY_WEIGHT:
            weight = weight + mixture[WEIGHT, c]
            centre = centre + mixture[WEIGHT, c] * mixture[MEAN, c]
    shift = step * spec.constants[0].count_sd * rng.standard_normal()
    log_stretch, n_moved = 2 * step * rng.standard_normal(), 0
    for c in range(mixture.shape[1]):
        if mixture[WEIGHT, c] > HEAVY_WEIGHT:
            distance = (mixture[MEAN, c] - centre / weight) * math.exp(log_stretch)
            mixture[MEAN, c] = centre / weight + shift + distance
            mixture[SD, c] *= math.exp(log_stretch)
            n_moved += 1
    return max(n_moved - 1, 0) * log_stretch


@routine
def _adopt(proposal: Point, point: Point, n_counts: int) -> None:
    copy_parameters(proposal, point)
    for i in range(len(point.totals)):
        point.totals[i] = proposal.totals[i]
    for c in range(len(point.table)):
        for j in range(min(n_counts, point.table.shape[1])):
            point.table[c, j] = proposal.table[c, j]


@kernel
def collapsed(
    rng: Rng,
    spec: NGINARSpec,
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
    tuning, size = state.scalars[0], len(spec.centre)
    thin = n_sweeps // max(len(out), 1)
    for sweep in range(n_sweeps):
        tuning.n_warmup_sweeps += len(out) == 0
        pace = 0.0 if len(out) else _FIRST_PACE / math.sqrt(tuning.n_warmup_sweeps + 3)
        n_local, current = (2 + size // 4) * (tuning.effort < size), 0.0
        for move in range(-1, 2 + size // 8 + n_local):
            local, log_ratio = move >= 2 + size // 8, 0.0
            copy_parameters(point, proposal)
            if move == 0:
                log_ratio = propose_mixture(rng, spec, state, proposal)
            elif local:
                log_ratio = propose_locally(rng, spec, tuning.local_step, proposal)
            elif move > 0:
                log_ratio = propose_theta(rng, spec, tuning.effort, proposal)
            accepted = log_ratio > -math.inf
            if accepted:
                proposed = likelihood.evaluate(spec, state, proposal, general)
                proposed += log_mixture_prior(spec, proposal)
                # Move -1 only scores the point that the Gibbs steps left.
                gain = log_ratio + proposed - current
                accepted = move < 0 or gain > -rng.standard_exponential()
            if accepted:
                _adopt(proposal, point, state.sorted_counts[0] + 1)
                current = proposed
            growth = math.exp(pace * (accepted - _TARGET_ACCEPTANCE))
            if move == 0:
                tuning.mixture_step = min(tuning.mixture_step * growth, 1.0)
            elif local:
                tuning.local_step = min(tuning.local_step * growth, 2.0)
            elif move > 0:
                tuning.effort = min(tuning.effort * growth, _MOST_EFFORT * size)
        for k in range(0 if len(out) else size):
            # The quasi-likelihood is off centre for skewed counts, and across gaps.
            share = 2 / (tuning.n_warmup_sweeps + 20)
            spec.centre[k] += share * (point.theta[k] - spec.centre[k])
            spec.gradient[k] *= 1 - share
        if len(out) and sweep % thin == thin - 1:
            keep(spec, state, point, out[sweep // thin])
        if general is not None and len(spec.missing):
            draw_missing(rng, spec, state, point, state.sorted_counts[0] + 1, math.inf)
            likelihood.evaluate(spec, state, point, general)
        augmentation.draw_latents(rng, spec, state, point, general)
        augmentation.draw_mixture(rng, spec, state, point)

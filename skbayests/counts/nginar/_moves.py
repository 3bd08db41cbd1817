"""The Metropolis moves of the collapsed sampler, with the offspring summed out.

α and the innovations' mean trade off along a ridge, so a proposal for α shifts all
the mixture's means to match. The proposal itself is the end of a short, cheap chain
on a quadratic quasi-likelihood times the exact prior. One evaluation of the true
likelihood then corrects the difference (Liu's surrogate transitions).
"""

import math

import numpy as np

from skbayests.counts.nginar._augmentation import prior_location
from skbayests.counts.nginar._state import Point, Problem, State
from skbayests.counts.nginar._transition import HEAVY_WEIGHT, MEAN, SD, WEIGHT
from skbayests.sampling._jit import routine
from skbayests.sampling._types import Array

LOG_SEASON_SCALE_PRIOR = (math.log(0.1), 1.3)  # mean and sd


@routine
def copy_parameters(source: Point, target: Point) -> None:
    for j in range(len(source.theta)):
        target.theta[j] = source.theta[j]
    for c in range(source.mixture.shape[1]):
        for row in range(3):
            target.mixture[row, c] = source.mixture[row, c]


@routine
def log_mixture_prior(problem: Problem, point: Point) -> float:
    """Return the components' log prior, as a density of their means and log sds."""
    constants, total = problem.constants[0], 0.0
    location = prior_location(problem, point.theta)
    for c in range(point.mixture.shape[1]):
        mean, sd = point.mixture[MEAN, c], point.mixture[SD, c]
        squares = 0.5 * (mean - location) ** 2 / constants.kappa + constants.rate
        total -= squares / sd**2 + (2 * constants.gamma_shape + 1) * math.log(sd)
    return total


@routine
def log_theta_prior(problem: Problem, theta: Array) -> float:
    """Return the log prior of θ and log τ."""
    constants, total = problem.constants[0], 0.0
    for k in range(constants.order):
        if not theta[k] > 0:
            return -math.inf
        total += theta[k]
    if total >= 1:
        return -math.inf
    power = constants.persistence - constants.order
    log_density = power * math.log(total) if power else 0.0
    n_seasonal = len(problem.prior_sds) - constants.n_covariates
    precision = math.exp(-2 * theta[-1]) if n_seasonal else 1.0
    for j in range(len(problem.prior_sds)):
        square = (theta[constants.order + j] / problem.prior_sds[j]) ** 2
        log_density -= 0.5 * square * (1.0 if j < constants.n_covariates else precision)
    mean, sd = LOG_SEASON_SCALE_PRIOR
    return log_density - n_seasonal * theta[-1] - 0.5 * ((theta[-1] - mean) / sd) ** 2


@routine
def _quasi_likelihood(problem: Problem, theta: Array) -> float:
    centre, total = problem.centre, 0.0
    for j in range(len(centre)):
        slope = problem.gradient[j]
        for i in range(len(centre)):
            slope -= 0.5 * problem.curvature[j, i] * (theta[i] - centre[i])
        total += slope * (theta[j] - centre[j])
    return total


@routine
def _along_ridge(problem: Problem, theta: Array) -> float:
    total = 0.0
    for j in range(len(problem.ridge)):
        total += problem.ridge[j] * theta[j]
    return total


@routine
def _cheap_step(problem: Problem, theta: Array, kind: int, step: float) -> None:
    """Take one of the cheap chain's steps, which ``-step`` undoes.

    It goes along a principal axis, since lags can be nearly collinear, or one lag.
    """
    order = len(problem.centre)
    if kind < order:
        for k in range(order):
            theta[k] += step * problem.directions[kind, k]
    else:
        k = kind - order
        theta[k] += step / math.sqrt(8.0 + problem.curvature[k, k])


@routine
def propose_theta(
    rng: np.random.Generator, problem: Problem, effort: float, point: Point
) -> float:
    """Move α and the means in place; return the log ratio, or -inf if α stayed."""
    constants, theta = problem.constants[0], point.theta
    prior, moved = log_theta_prior(problem, theta), False
    # Now and then a flatter guide, in case the true tails are heavier than its own.
    trust = 0.15 if rng.random() < 0.1 else 1.0
    quasi = start = trust * _quasi_likelihood(problem, theta)
    # The means' prior is quadratic in how far the shift takes them from its centre.
    origin, location = _along_ridge(problem, theta), prior_location(problem, theta)
    stiffness = pull = 0.0
    for c in range(point.mixture.shape[1]):
        precision = 1 / (constants.kappa * point.mixture[SD, c] ** 2)
        stiffness += precision
        pull += precision * (point.mixture[MEAN, c] - location)
    for _ in range(max(int(effort), 1)):
        kind = int(rng.random() * 2 * constants.order)
        step = 2.4 * min(effort, 1.0) * rng.standard_normal()
        _cheap_step(problem, theta, kind, step)
        new_prior = log_theta_prior(problem, theta)
        drift = _along_ridge(problem, theta) - origin
        drift -= prior_location(problem, theta) - location
        new_quasi = trust * _quasi_likelihood(problem, theta)
        new_quasi -= drift * (pull + 0.5 * stiffness * drift)
        gain = new_quasi + new_prior - quasi - prior
        if gain > -rng.standard_exponential():
            prior, quasi, moved = new_prior, new_quasi, True
        else:
            _cheap_step(problem, theta, kind, -step)
    for c in range(point.mixture.shape[1]):
        point.mixture[MEAN, c] += _along_ridge(problem, theta) - origin
    return start - quasi if moved else -math.inf


@routine
def propose_locally(
    rng: np.random.Generator, problem: Problem, step: float, point: Point
) -> float:
    """Move one α blindly, for series that the quasi-likelihood misjudges.

    Those are epidemic or spiky ones, whose α may be pinned at any order of magnitude.
    Returns the log ratio of the priors and the proposals.
    """
    theta, j = point.theta, int(rng.random() * len(problem.centre))
    old, prior = theta[j], log_theta_prior(problem, theta)
    step *= math.exp(rng.standard_normal()) * rng.standard_normal()
    theta[j] = old * math.exp(step)
    for c in range(point.mixture.shape[1] if rng.random() < 0.5 else 0):
        point.mixture[MEAN, c] += problem.ridge[j] * (theta[j] - old)
    return log_theta_prior(problem, theta) - prior + step


@routine
def propose_mixture(
    rng: np.random.Generator, problem: Problem, state: State, point: Point
) -> float:
    """Shift and stretch the heavy components together; return the log Jacobian.

    Where the offspring are the noisier part, Gibbs steps do this very slowly.
    """
    mixture, step = point.mixture, state.scalars[0].mixture_step
    weight = centre = 0.0
    for c in range(mixture.shape[1]):
        if mixture[WEIGHT, c] > HEAVY_WEIGHT:
            weight = weight + mixture[WEIGHT, c]
            centre = centre + mixture[WEIGHT, c] * mixture[MEAN, c]
    shift = step * problem.constants[0].count_sd * rng.standard_normal()
    log_stretch, n_moved = 2 * step * rng.standard_normal(), 0
    for c in range(mixture.shape[1]):
        if mixture[WEIGHT, c] > HEAVY_WEIGHT:
            distance = (mixture[MEAN, c] - centre / weight) * math.exp(log_stretch)
            mixture[MEAN, c] = centre / weight + shift + distance
            mixture[SD, c] *= math.exp(log_stretch)
            n_moved += 1
    return max(n_moved - 1, 0) * log_stretch

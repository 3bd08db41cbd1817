"""Moves for Student-t errors.

A Student-t error is a normal one whose precision is gamma. Given those precisions the
degrees of freedom could not move far, so they are updated on the Student-t likelihood
itself, and the precisions are then drawn afresh.
"""

import math

import numpy as np

from skbayests.ar._state import Dynamics, Latents, Problem
from skbayests.sampling import _vector_math as vector
from skbayests.sampling._jit import routine
from skbayests.sampling._types import Array

NU_PRIOR = (2.0, 0.1)  # shape and rate of a gamma, cut to ν > 2


@routine
def _log_posterior(problem: Problem, errors: Array, sigma: float, nu: float) -> float:
    """Return the log density of (log σ, log(ν - 2)), with the precisions summed out."""
    constants, total, scale = problem.constants[0], 0.0, 1 / (nu * sigma**2)
    for t in range(len(errors)):
        total += vector.log(1 + errors[t] ** 2 * scale)
    each = math.lgamma(0.5 * (nu + 1)) - math.lgamma(0.5 * nu) + 0.5 * math.log(scale)
    prior = (NU_PRIOR[0] - 1) * math.log(nu) - NU_PRIOR[1] * nu + math.log(nu - 2)
    prior -= (
        constants.sigma_df * math.log(sigma)
        + 0.5 * constants.sigma_sum_of_squares / sigma**2
    )
    return len(errors) * each - 0.5 * (nu + 1) * total + prior


@routine
def _along_ridge(
    rng: np.random.Generator, sigma: float, nu: float, reach: float, step: float
) -> tuple[float, float]:
    """Propose σ and ν, symmetrically in (log σ, log(ν - 2))."""
    new = 2 + max((nu - 2) * math.exp(reach * rng.standard_normal()), 1e-9)
    return sigma * math.exp(1 / nu - 1 / new + 0.7 * step * rng.standard_normal()), new


@routine
def leap_tails(
    rng: np.random.Generator, problem: Problem, state: Dynamics, latents: Latents
) -> float:
    """Move ν and σ far, as part of a larger proposal. Return the log density's gain."""
    now, errors = state.scalars[0], latents.errors[problem.constants[0].first_term :]
    before = _log_posterior(problem, errors, now.sigma, now.nu)
    step = 1 / math.sqrt(len(errors))
    now.sigma, now.nu = _along_ridge(rng, now.sigma, now.nu, 3.0, step)
    return _log_posterior(problem, errors, now.sigma, now.nu) - before


@routine
def draw_tails(
    rng: np.random.Generator, problem: Problem, state: Dynamics, latents: Latents
) -> None:
    """Move ν and σ along their ridge, then draw each error's precision."""
    now, first = state.scalars[0], problem.constants[0].first_term
    errors = latents.errors[first:]
    current = _log_posterior(problem, errors, now.sigma, now.nu)
    step = 1 / math.sqrt(len(errors))
    for attempt in range(4):
        reach = 1.5 if attempt % 2 else min(1.5, 10 * step)
        sigma, nu = _along_ridge(rng, now.sigma, now.nu, reach, step)
        proposed = _log_posterior(problem, errors, sigma, nu)
        if proposed - current > -rng.standard_exponential():
            now.sigma, now.nu, current = sigma, nu, proposed
    for t in range(len(errors)):
        rate = 0.5 * (now.nu + (errors[t] / now.sigma) ** 2)
        state.precisions[first + t] = rng.standard_gamma(0.5 * (now.nu + 1)) / rate

"""Moves for shocks: additive outliers, one date at a time, and Student-t errors.

A Student-t error is a normal one whose precision is gamma. Given those precisions,
neither an outlier nor the degrees of freedom could move far. So both move on the
likelihood with the precisions summed out, and the precisions are then drawn afresh.
"""

import math

from skbayests.ar._spec import OUTLIER_SCALE, ARSpec, Dynamics, Latents
from skbayests.sampling import _vector_math as vector
from skbayests.sampling._jit import routine
from skbayests.sampling._numbers import SQRT_2PI, TOLERANCE
from skbayests.sampling._types import Array, Rng

OUTLIER_RATE_PRIOR = (1.0, 49.0)  # Beta
NU_PRIOR = (2.0, 0.1)  # shape and rate of a gamma, cut to ν > 2
_STRIDE, _LEAP = 1.5, 3.0  # the sds of a step and of a leap in log(ν − 2)
_SIGMA_STEP = 0.7  # the posterior sd of log σ, times the root of the length


@routine
def log_slab(size: float) -> float:
    """Return the log density of an outlier's size: Student-t with 3 df."""
    shape = 1 + (size / OUTLIER_SCALE) ** 2 / 3
    return -math.log(shape * shape * OUTLIER_SCALE * (0.5 * math.pi * math.sqrt(3.0)))


@routine
def gain_of_shift(
    spec: ARSpec, state: Dynamics, latents: Latents, t: int, shift: float, apply: bool
) -> float:
    """Return the change in the log likelihood if the clean value moves by ``shift``."""
    now, constants = state.scalars[0], spec.constants[0]
    variance, gain = now.sigma**2, 0.0
    if t < constants.first_term:
        offset = latents.clean[t] - constants.start_mean
        gain -= shift * (offset + 0.5 * shift) / constants.start_sd**2
    stop = min(t + now.d + now.order + 1, len(latents.clean))
    for s in range(max(t, constants.first_term), stop):
        old = latents.errors[s]
        new = old + shift * latents.filters[min(s - now.d, now.order), s - t]
        if apply:
            latents.errors[s] = new
        if constants.student_t:
            ratio = (now.nu * variance + new * new) / (now.nu * variance + old * old)
            gain -= 0.5 * (now.nu + 1) * math.log(ratio)
        else:
            gain -= 0.5 * (new * new - old * old) / variance
    return gain


@routine
def draw_outliers(rng: Rng, spec: ARSpec, state: Dynamics, latents: Latents) -> None:
    """Propose at each date to add an outlier, or to resize and to remove it."""
    now, constants, n = state.scalars[0], spec.constants[0], len(latents.clean)
    log_odds = math.log(now.outlier_rate / (1 - now.outlier_rate))
    for t in range(n):
        if math.isnan(latents.observed[t]):
            continue
        # The size that the neighbours suggest, as if the errors were normal.
        information, pull = (now.sigma / constants.start_sd) ** 2, 0.0
        for s in range(max(t, constants.first_term), min(t + now.d + now.order + 1, n)):
            weight = latents.filters[min(s - now.d, now.order), s - t]
            information += weight * weight
            pull += weight * latents.errors[s]
        size = latents.observed[t] - latents.clean[t]
        centre, sd = size + pull / information, now.sigma / math.sqrt(information)
        constant = log_odds + math.log(sd * SQRT_2PI)
        for flip in range(0 if latents.is_outlier[t] else 1, 2):
            present = not (flip and latents.is_outlier[t])
            new = centre + sd * rng.standard_normal() if present else 0.0
            log_ratio = gain_of_shift(spec, state, latents, t, size - new, False)
            if present:
                log_ratio += log_slab(new)
                log_ratio += constant + 0.5 * ((new - centre) / sd) ** 2
            if latents.is_outlier[t]:
                log_ratio -= log_slab(size)
                log_ratio -= constant + 0.5 * ((size - centre) / sd) ** 2
            if log_ratio > -rng.standard_exponential():
                gain_of_shift(spec, state, latents, t, size - new, True)
                latents.clean[t] = latents.observed[t] - new
                latents.is_outlier[t], size = present, new


@routine
def rate_posterior(latents: Latents) -> tuple[float, float]:
    """Return the rate's Beta shapes, given which dates are outliers."""
    n_outliers = 0
    for t in range(len(latents.is_outlier)):
        n_outliers += latents.is_outlier[t]
    n_usual = len(latents.clean) - len(latents.missing) - n_outliers
    return OUTLIER_RATE_PRIOR[0] + n_outliers, OUTLIER_RATE_PRIOR[1] + n_usual


@routine
def draw_rate(rng: Rng, state: Dynamics, latents: Latents) -> None:
    """Draw the chance that a date is an outlier."""
    a, b = rate_posterior(latents)
    share = rng.standard_gamma(a)
    state.scalars[0].outlier_rate = share / (share + rng.standard_gamma(b))


@routine
def _log_posterior(spec: ARSpec, errors: Array, sigma: float, nu: float) -> float:
    """Return the log density of (log σ, log(ν - 2)), with the precisions summed out."""
    constants, total, scale = spec.constants[0], 0.0, 1 / (nu * sigma**2)
    for t in range(len(errors)):
        total += vector.log(1 + errors[t] ** 2 * scale)
    each = math.lgamma(0.5 * (nu + 1)) - math.lgamma(0.5 * nu) + 0.5 * math.log(scale)
    prior = (NU_PRIOR[0] - 1) * math.log(nu) - NU_PRIOR[1] * nu + math.log(nu - 2)
    prior -= constants.sigma_df * math.log(sigma)
    prior -= 0.5 * constants.sigma_sum_of_squares / sigma**2
    return len(errors) * each - 0.5 * (nu + 1) * total + prior


@routine
def _along_ridge(
    rng: Rng, sigma: float, nu: float, reach: float, step: float
) -> tuple[float, float]:
    """Propose σ and ν, symmetrically in (log σ, log(ν - 2))."""
    new = 2 + max((nu - 2) * math.exp(reach * rng.standard_normal()), TOLERANCE)
    noise = _SIGMA_STEP * step * rng.standard_normal()
    return sigma * math.exp(1 / nu - 1 / new + noise), new


@routine
def leap_tails(rng: Rng, spec: ARSpec, state: Dynamics, latents: Latents) -> float:
    """Move ν and σ far, as part of a larger proposal. Return the log density's gain."""
    now, errors = state.scalars[0], latents.errors[spec.constants[0].first_term :]
    before = _log_posterior(spec, errors, now.sigma, now.nu)
    step = 1 / math.sqrt(len(errors))
    now.sigma, now.nu = _along_ridge(rng, now.sigma, now.nu, _LEAP, step)
    return _log_posterior(spec, errors, now.sigma, now.nu) - before


@routine
def draw_tails(rng: Rng, spec: ARSpec, state: Dynamics, latents: Latents) -> None:
    """Move ν and σ along their ridge, then draw each error's precision."""
    now, first = state.scalars[0], spec.constants[0].first_term
    errors = latents.errors[first:]
    current = _log_posterior(spec, errors, now.sigma, now.nu)
    step = 1 / math.sqrt(len(errors))
    for attempt in range(4):
        reach = _STRIDE if attempt % 2 else min(_STRIDE, 10 * step)
        sigma, nu = _along_ridge(rng, now.sigma, now.nu, reach, step)
        proposed = _log_posterior(spec, errors, sigma, nu)
        if proposed - current > -rng.standard_exponential():
            now.sigma, now.nu, current = sigma, nu, proposed
    for t in range(len(errors)):
        rate = 0.5 * (now.nu + (errors[t] / now.sigma) ** 2)
        state.precisions[first + t] = rng.standard_gamma(0.5 * (now.nu + 1)) / rate

"""The paper's second step: ABC for σ, on the sample standard deviation.

The paper plugs in the posterior mean of θ. Here each draw gets its own σ, on the
noise that it was accepted with, so that the uncertainty of θ reaches it. A simulation
with σ = 1 and the sd ``unit_sd`` matches the data at σ = sd / unit_sd.
"""

import numpy as np

from skbayests.sampling._jit import kernel
from skbayests.sampling._types import Array

_MOST_TRIES = 10_000_000  # for one draw, so that Ctrl-C gets through


def chances_of_a_match(sigmas: Array, shape: float, rate: float) -> Array:
    """Return the relative chance that the prior comes near each matching σ."""
    log_chances = -shape * np.log(sigmas) - rate / sigmas
    return np.exp(log_chances - log_chances.max())


@kernel
def _search(
    rng: np.random.Generator,
    unit_sd: float,
    target: float,
    shape: float,
    rate: float,
    tolerance: float,
    n_tries: int,
) -> tuple[float, float]:
    """Return the first σ within the tolerance, and the least distance seen."""
    sigma, closest = 0.0, np.inf
    for _ in range(n_tries):
        sigma = rate / rng.standard_gamma(shape)
        closest = min(closest, abs(sigma * unit_sd - target))
        if closest <= tolerance:
            break
    return sigma, closest


def draw_within(
    tolerance: float,
    unit_sds: Array,
    observed_sd: float,
    prior: tuple[float, float],
    n_simulations: int,
    rng: np.random.Generator,
) -> Array:
    """Draw each σ by rejection; ``prior`` is the shape and rate of 1/σ."""
    n_tries, sigmas = min(n_simulations, _MOST_TRIES), np.empty(len(unit_sds))
    for row, unit_sd in enumerate(unit_sds):
        sigmas[row], closest = _search(
            rng, unit_sd, observed_sd, *prior, tolerance, n_tries
        )
        if closest > tolerance:
            raise ValueError(
                f"None of {n_tries:,} draws of sigma from its prior came within the "
                f"tolerance of {tolerance:g} of the series' standard deviation, "
                f"{observed_sd:.4g}; the closest came within {closest:.3g}. Raise "
                "tolerance or n_simulations, or use prior='scaled'."
            )
    return sigmas

"""The paper's second step: ABC for σ, on the sample standard deviation.

The paper plugs in the posterior mean of θ. Here each draw of θ gets its own σ, so
that the uncertainty of θ reaches it.
"""

import numpy as np

from skbayests.ma._simulators import Simulator
from skbayests.sampling._jit import kernel
from skbayests.sampling._types import Array

_NOISES_FOR_EACH_DRAW = 8
_TRIES_FOR_NEAREST = 2000


@kernel
def _search(
    rng: np.random.Generator,
    unit_sds: Array,
    target: float,
    shape: float,
    rate: float,
    tolerance: float,
    n_tries: int,
) -> tuple[float, float]:
    """Return the first σ within the tolerance, or the nearest; and its distance."""
    best, closest = 0.0, np.inf
    for attempt in range(n_tries):
        sigma = rate / rng.standard_gamma(shape)
        distance = abs(sigma * unit_sds[attempt % len(unit_sds)] - target)
        if distance < closest:
            best, closest = sigma, distance
        if closest <= tolerance:
            break
    return best, closest


def draw_sigma(
    simulator: Simulator,
    ma: Array,
    observed_sd: float,
    prior: tuple[float, float],
    tolerance: float | None,
    n_simulations: int,
    rng: np.random.Generator,
) -> Array:
    """Draw a σ for each row of ``ma``, where 1/σ is gamma with ``prior``."""
    n_tries = _TRIES_FOR_NEAREST if tolerance is None else min(n_simulations, 10**7)
    sigmas, distances = np.empty(len(ma)), np.empty(len(ma))
    for row, theta in enumerate(ma):
        simulated = simulator(np.tile(theta, (_NOISES_FOR_EACH_DRAW, 1)))[0]
        sigmas[row], distances[row] = _search(
            rng,
            np.sqrt(simulated[:, 0]),
            observed_sd,
            *prior,
            tolerance or 0.0,
            n_tries,
        )
        if tolerance is not None and distances[row] > tolerance:
            raise ValueError(
                f"None of {n_tries:,} draws of sigma from its prior came within the "
                f"tolerance of {tolerance:g} of the series' standard deviation, "
                f"{observed_sd:.4g}; the closest came within {distances[row]:.3g}. "
                "Raise tolerance or n_simulations, or use prior='scaled'."
            )
    if tolerance is None and np.median(distances) > 0.02 * observed_sd:
        raise ValueError(
            "The prior on sigma does not reach the series' standard deviation, "
            f"{observed_sd:.4g}: the closest draws typically came within "
            f"{np.median(distances):.3g}. Use prior='scaled', or rescale the series."
        )
    return sigmas

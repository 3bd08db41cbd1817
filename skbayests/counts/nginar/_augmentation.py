"""The Gibbs steps: offspring, latent normals, allocations and the mixture."""

import math

import numpy as np

from skbayests.counts.nginar import _likelihood as likelihood
from skbayests.counts.nginar import _transition as transition
from skbayests.counts.nginar._state import (
    PICKED,
    THRESHOLD,
    NGINARSpec,
    Point,
    State,
    load_family,
    prior_location,
)
from skbayests.counts.nginar._transition import MEAN, SD, WEIGHT
from skbayests.sampling._jit import inlined, routine
from skbayests.sampling._numbers import LARGEST_EXPONENT
from skbayests.sampling._types import Array

_LEAST_GAMMA = 1e-30  # under a vague prior, an empty component's draw can underflow


@routine
def pick(rng: np.random.Generator, weights: Array) -> int:
    """Draw an index in proportion to the weights."""
    total = 0.0
    for i in range(len(weights)):
        total += weights[i]
    point = rng.random() * total
    for i in range(len(weights) - 1):
        point -= weights[i]
        if point < 0:
            return i
    return len(weights) - 1


@routine
def truncated_normal(
    rng: np.random.Generator, mean: float, sd: float, low: float, high: float
) -> float:
    """Draw from a normal cut to (low, high), by rejection."""
    a, b, sign = (low - mean) / sd, (high - mean) / sd, 1.0
    if a + b < 0:
        a, b, sign = -b, -a, -1.0
    nearest = max(a, 0.0)
    while True:
        if b * b - nearest * nearest < 3:
            score = a + (b - a) * rng.random()
            cost = 0.5 * (score * score - nearest * nearest)
        elif a < 0:
            score, cost = rng.standard_normal(), 0.0
        else:
            rate = 0.5 * (a + math.sqrt(a * a + 4))
            score = a + rng.standard_exponential() / rate
            cost = 0.5 * (score - rate) ** 2
        chance = rng.random()
        # 1 - cost spares most exponentials. A NaN ends the loop.
        if not (
            score < a or score > b or (chance > 1 - cost and chance > math.exp(-cost))
        ):
            return mean + sign * sd * score


@routine
def bound_large(
    rng: np.random.Generator,
    spec: NGINARSpec,
    state: State,
    point: Point,
    t: int,
    component: int,
) -> tuple[float, float, float, float]:
    """Draw whether a large period's innovation is 0.

    Returns the mean, sd and bounds of its latent normal.
    """
    thinning, family = spec.constants[0].thinning, state.family
    load_family(thinning, state.counts, point.theta, point.factors, t, family)
    mean, sd = transition.scaled_component(point.mixture, component, point.factors[t])
    expected, variance = transition.offspring_moments(thinning, family[0], family[1])
    zero, positive, centre, spread = transition.normal_limit(
        state.counts[t] - expected, variance, mean, sd
    )
    if rng.random() * (1 + math.exp(min(zero - positive, LARGEST_EXPONENT))) < 1:
        return centre, spread, 1.0, math.inf
    return mean, sd, -math.inf, 1.0


@inlined
def allocate(
    state: State,
    point: Point,
    period: int,
    component: int,
    latent: float,
    weight: float,
) -> None:
    """Add a period's weight, latent normal and its square to its component's ``sums``.

    The latent normal is measured from the component's mean.
    """
    state.allocations[period] = component
    offset = latent - point.mixture[MEAN, component]
    state.sums[0, component] += weight
    state.sums[1, component] += weight * offset
    state.sums[2, component] += weight * offset**2


@routine
def draw_latents(
    rng: np.random.Generator,
    spec: NGINARSpec,
    state: State,
    point: Point,
    general: bool | None,
) -> None:
    """Draw each period's offspring, component and latent normal jointly."""
    order, mixture, sums = spec.constants[0].order, point.mixture, state.sums
    for i in range(len(point.totals)):
        state.lanes[THRESHOLD, i] = rng.random() * point.totals[i]
    likelihood.sum_offspring(spec, state, point, True, general)
    for c in range(mixture.shape[1]):
        sums[0, c] = sums[1, c] = sums[2, c] = 0.0
    for i in range(len(point.totals)):
        period, count = state.by_size[i], state.sorted_counts[i]
        if general is not None and not likelihood.tabulated(spec, state, point, i):
            t = order + period
            likelihood.log_period(spec, state, point, t)
            component = pick(rng, state.shares)
            mean, sd, low, high = bound_large(rng, spec, state, point, t, component)
        else:
            state.offspring[period] = min(int(state.lanes[PICKED, i]), count)
            innovation = count - state.offspring[period]
            component, left = 0, rng.random() * point.table[-1, innovation]
            while (
                component + 1 < mixture.shape[1]
                and left > point.table[component, innovation]
            ):
                left -= point.table[component, innovation]
                component += 1
            mean, sd = mixture[MEAN, component], mixture[SD, component]
            low, high = float(innovation) if innovation else -math.inf, innovation + 1.0
        latent = truncated_normal(rng, mean, sd, low, high)
        allocate(state, point, period, component, latent, 1.0)


@routine
def draw_mixture(
    rng: np.random.Generator, spec: NGINARSpec, state: State, point: Point
) -> None:
    """Draw the stick-breaking weights, and each component from its normal-gamma."""
    constants, mixture, sums = spec.constants[0], point.mixture, state.sums
    sizes, n_components = state.shares, mixture.shape[1]
    for c in range(n_components):
        sizes[c] = 0.0
    for component in state.allocations:
        sizes[component] += 1
    stick, n_later = 1.0, float(len(state.allocations))
    location = prior_location(spec, point.theta)
    for c in range(n_components):
        n_later -= sizes[c]
        own = rng.standard_gamma(1 + sizes[c])
        rest = (
            rng.standard_gamma(constants.concentration + n_later)
            if c + 1 < n_components
            else 0.0
        )
        mixture[WEIGHT, c] = stick * own / (own + rest)
        stick = stick * rest / (own + rest)
        offset = location - mixture[MEAN, c]
        precision = 1 / constants.kappa + sums[0, c]
        shift = (offset / constants.kappa + sums[1, c]) / precision
        squares = max(
            sums[2, c] + offset**2 / constants.kappa - precision * shift**2, 0.0
        )
        gamma = max(
            rng.standard_gamma(constants.gamma_shape + 0.5 * sizes[c]), _LEAST_GAMMA
        )
        mixture[SD, c] = math.sqrt((constants.rate + 0.5 * squares) / gamma)
        mixture[MEAN, c] += (
            shift + mixture[SD, c] / math.sqrt(precision) * rng.standard_normal()
        )

"""The Gibbs steps on the latent variables, and the paper's sampler made of them."""

import math

from skbayests.counts.nginar import _likelihood as likelihood
from skbayests.counts.nginar import _transition as transition
from skbayests.counts.nginar._gaps import draw_missing
from skbayests.counts.nginar._state import (
    PICKED,
    THRESHOLD,
    WALK_STEP,
    NGINARSpec,
    Point,
    State,
    keep,
    load_family,
    log_mixture_prior,
    log_theta_prior,
    prior_location,
)
from skbayests.counts.nginar._transition import (
    BINOMIAL,
    MEAN,
    POISSON,
    SD,
    WEIGHT,
    offspring_pmf,
)
from skbayests.sampling._jit import inlined, kernel, routine
from skbayests.sampling._numbers import LARGEST_EXPONENT
from skbayests.sampling._types import Array, Rng

_LEAST_GAMMA = 1e-30  # under a vague prior, an empty component's draw can underflow


@routine
def pick(rng: Rng, weights: Array) -> int:
    """Draw an index in proportion to the weights."""
    total = 0.0
    for i in range(len(weights)):
        total += weights[i]
    return _locate(rng.random() * total, weights)


@inlined
def _locate(point: float, weights: Array) -> int:
    """Return the index at which the running sum of the weights passes a point."""
    for i in range(len(weights) - 1):
        point -= weights[i]
        if point < 0:
            return i
    return len(weights) - 1


@routine
def truncated_normal(
    rng: Rng, mean: float, sd: float, low: float, high: float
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
    rng: Rng, spec: NGINARSpec, state: State, point: Point, t: int, component: int
) -> tuple[float, float, float, float]:
    """Draw whether a large period's innovation is 0.

    Returns the mean, sd and bounds of its latent normal.
    """
    thinning, family = spec.constants[0].thinning, state.family
    load_family(spec, state, point, t)
    mean, sd = transition.scaled_component(point.mixture, component, point.factors[t])
    expected, variance = transition.offspring_moments(thinning, family[0], family[1])
    excess = state.counts[t] - expected
    zero, positive, centre, spread = transition.normal_limit(excess, variance, mean, sd)
    if rng.random() * (1 + math.exp(min(zero - positive, LARGEST_EXPONENT))) < 1:
        return centre, spread, 1.0, math.inf
    return mean, sd, -math.inf, 1.0


@inlined
def allocate(
    state: State, point: Point, period: int, c: int, latent: float, weight: float
) -> None:
    """Add a period's weight, latent normal and its square to component c's ``sums``.

    The latent normal is measured from the component's mean.
    """
    state.allocations[period], offset = c, latent - point.mixture[MEAN, c]
    state.sums[0, c] += weight
    state.sums[1, c] += weight * offset
    state.sums[2, c] += weight * offset**2


@routine
def draw_latents(
    rng: Rng, spec: NGINARSpec, state: State, point: Point, general: bool | None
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
            likelihood.log_period(spec, state, point, t, -1)
            component = pick(rng, state.shares)
            mean, sd, low, high = bound_large(rng, spec, state, point, t, component)
        else:
            state.offspring[period] = min(int(state.lanes[PICKED, i]), count)
            innovation = count - state.offspring[period]
            masses = point.table[:, innovation]  # the last is their total
            component = _locate(rng.random() * masses[-1], masses[:-1])
            mean, sd = mixture[MEAN, component], mixture[SD, component]
            low, high = float(innovation) if innovation else -math.inf, innovation + 1.0
        latent = truncated_normal(rng, mean, sd, low, high)
        allocate(state, point, period, component, latent, 1.0)


@routine
def draw_mixture(rng: Rng, spec: NGINARSpec, state: State, point: Point) -> None:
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
        is_last = c + 1 == n_components
        rest = 0.0 if is_last else rng.standard_gamma(constants.concentration + n_later)
        mixture[WEIGHT, c] = stick * own / (own + rest)
        stick = stick * rest / (own + rest)
        offset = location - mixture[MEAN, c]
        precision = 1 / constants.kappa + sums[0, c]
        shift = (offset / constants.kappa + sums[1, c]) / precision
        squares = sums[2, c] + offset**2 / constants.kappa - precision * shift**2
        gamma = rng.standard_gamma(constants.gamma_shape + 0.5 * sizes[c])
        rate = constants.rate + 0.5 * max(squares, 0.0)
        mixture[SD, c] = sd = math.sqrt(rate / max(gamma, _LEAST_GAMMA))
        mixture[MEAN, c] += shift + sd / math.sqrt(precision) * rng.standard_normal()


@routine
def _split_offspring(rng: Rng, spec: NGINARSpec, state: State, point: Point) -> None:
    """Share each period's offspring among its lags; total those and the parents."""
    order, thinning = spec.constants[0].order, spec.constants[0].thinning
    parents, rates = state.family[0], state.family[1]
    sums, work = state.sums, state.work[1]
    for k in range(order):
        sums[0, k] = sums[1, k] = 0.0
    for period in range(len(state.offspring)):
        load_family(spec, state, point, order + period)
        left = state.offspring[period]
        for k in range(order - 1, -1, -1):
            born = left
            if k:
                own, others = state.work[0, : left + 1], state.work[2, : left + 1]
                offspring_pmf(thinning, parents[k : k + 1], rates[k : k + 1], own, work)
                offspring_pmf(thinning, parents[:k], rates[:k], others, work)
                for j in range(left + 1):
                    own[j] *= others[left - j]
                born = pick(rng, own)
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
    rng: Rng,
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
        draw_latents(rng, spec, state, point, general)
        draw_mixture(rng, spec, state, point)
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

"""Moves on the orders, the coefficients, the intercept and σ.

They read the series only through its cross-products, and its first P values, whose
predictors are shorter. So a sweep costs O(P²) whatever the length of the series.

The main move draws an order and all its coefficients from the conjugate normal
conditional, and corrects for the first values, the prior and stationarity by a
Metropolis ratio. With the intercept integrated out and σ held, the same move goes
between orders and between differences. Near a unit root it is mostly refused, so
each partial autocorrelation also has a slice move on (-1, 1), which never is. It is
also refused where the first values are unlike the rest, so the order has a move of
its own, by one lag.
"""

import math

from skbayests.ar._spec import ARSpec, Dynamics
from skbayests.sampling._jit import routine
from skbayests.sampling._linalg import cholesky, solve_upper
from skbayests.sampling._numbers import ROUNDING, SMALL, SQRT_2PI, TOLERANCE
from skbayests.sampling._pacf import lower_orders, raise_order
from skbayests.sampling._types import Array, Rng

# The proposal's ridge: its least precision, and its share under a heavy-tailed prior.
_LEAST_RIDGE, _HEAVY_RIDGE = 0.01, 0.2
_HEAVY_POWER = 1.5  # (ν + 1) / 2 for that prior, which is Student-t with ν = 2


@routine
def summarise(spec: ARSpec, state: Dynamics) -> None:
    """Compute the differences of w, and their weighted cross-products."""
    constants = spec.constants[0]
    series = state.differenced
    top = len(state.partials)
    n, body = series.shape[1], constants.highest_d + top
    for d in range(1, constants.highest_d + 1):
        for t in range(d, n):
            series[d, t] = series[d - 1, t] - series[d - 1, t - 1]
    precisions = state.precisions[body:]
    for d in range(constants.lowest_d, constants.highest_d + 1):
        for i in range(top + 2):
            left = series[d, body - i % (top + 1) :]
            for j in range(i + 1):
                right = series[d, body - j :] if j <= top else left
                total = 0.0
                for t in range(len(precisions)):
                    term = precisions[t] * left[t] if i else precisions[t]
                    total += term * right[t] if j else term
                state.products[d, i, j] = total


@routine
def factor_proposals(spec: ARSpec, state: Dynamics) -> None:
    """Factor each d's ridge regression. The factors of all orders are nested."""
    constants, top = spec.constants[0], len(state.partials)
    variance = state.scalars[0].sigma ** 2
    for d in range(constants.lowest_d, constants.highest_d + 1):
        factor = state.factors[d]
        for i in range(top + 2):
            for j in range(i + 1):
                factor[i, j] = state.products[d, i, j]
        factor[0, 0] += variance / max(spec.intercept_variances[d], SMALL)
        for lag in range(top):
            ridge = variance * max(spec.partial_precisions[lag], _LEAST_RIDGE)
            ridge *= _HEAVY_RIDGE if constants.heavy else 1.0
            factor[lag + 1, lag + 1] += ridge
            factor[top + 1, lag + 1] += ridge * spec.partial_means[d, lag]
        cholesky(factor, top + 2)


@routine
def evaluate(
    spec: ARSpec, state: Dynamics, d: int, order: int, partials: Array, ar: Array
) -> tuple[float, float, float, float, float]:
    """Score a model, and leave its coefficients in ``ar``.

    Returns the log posterior of the coefficients, with the intercept μ integrated
    out; the log Jacobian from the partial autocorrelations to them; and a, b and c
    such that the sum of squared errors is a - 2bμ + cμ².
    """
    constants, top = spec.constants[0], len(state.partials)
    series, products = state.differenced[d], state.products[d]
    log_prior, log_jacobian, shrinkage = spec.log_normalisers[d, order], 0.0, 1.0
    for lag in range(order):
        r = partials[lag]
        shrinkage *= 1 - r * r
        misfit = (r - spec.partial_means[d, lag]) ** 2
        misfit *= 0.5 * spec.partial_precisions[lag]
        log_prior -= _HEAVY_POWER * math.log1p(misfit) if constants.heavy else misfit
        if lag > 1:
            log_jacobian += (lag // 2) * math.log(1 - r * r)
        if lag % 2:
            log_jacobian += math.log(1 - r)
    a = b = c = log_determinant = 0.0
    gain, determinant = 1.0, 1.0
    for t in range(d, constants.highest_d + top):
        known = min(t - d, order)
        if t >= constants.first_term:
            error = series[t]
            for lag in range(known):
                error -= ar[lag] * series[t - 1 - lag]
            weight = state.precisions[t] * shrinkage
            a += weight * error**2
            b += weight * error * gain
            c += weight * gain**2
            determinant *= shrinkage
            if determinant < SMALL:
                log_determinant += math.log(determinant)
                determinant = 1.0
        if known < order:
            raise_order(ar, known, partials[known])
            shrinkage = min(shrinkage / (1 - partials[known] ** 2), 1.0)
            gain *= 1 - partials[known]
    squares, total = products[top + 1, top + 1], products[top + 1, 0]
    for i in range(order):
        inner = ar[i] * products[i + 1, i + 1] - 2 * products[top + 1, i + 1]
        for j in range(i):
            inner += 2 * ar[j] * products[i + 1, j + 1]
        squares += ar[i] * inner
        total -= ar[i] * products[i + 1, 0]
    a, b, c = a + squares, b + gain * total, c + gain**2 * products[0, 0]
    precision, width = state.scalars[0].sigma ** -2, spec.intercept_variances[d]
    growth = 1 + width * c * precision
    misfit = precision * (a - width * precision * b * b / growth)
    log_likelihood = 0.5 * (log_determinant + math.log(determinant / growth) - misfit)
    if not constants.uniform:
        log_prior -= log_jacobian
    return log_likelihood + log_prior, log_jacobian, a, b, c


@routine
def _log_proposal(state: Dynamics, d: int, order: int, ar: Array) -> float:
    factor, top, sigma = state.factors[d], len(state.partials), state.scalars[0].sigma
    total, scale = 0.0, state.visits[d, order]
    for i in range(1, order + 1):
        score = -factor[top + 1, i]
        for k in range(i, order + 1):
            score += factor[k, i] * ar[k - 1]
        total -= 0.5 * (score / sigma) ** 2
        scale *= factor[i, i] / (sigma * SQRT_2PI)
        if not SMALL < scale < 1 / SMALL:
            total, scale = total + math.log(scale), 1.0
    return total + math.log(scale)


@routine
def _pick_model(rng: Rng, visits: Array) -> tuple[int, int]:
    total = 0.0
    for d in range(3):
        for order in range(visits.shape[1]):
            total += visits[d, order]
    point, picked = rng.random() * total, (0, 0)
    for d in range(3):
        for order in range(visits.shape[1]):
            if point >= 0 and visits[d, order] > 0:
                picked = d, order
                point -= visits[d, order]
    return picked


@routine
def block_move(rng: Rng, spec: ARSpec, state: Dynamics, walk: bool) -> bool:
    """Propose a whole model; return whether it was accepted.

    With ``walk`` it is the paper's move instead: a random step from the current
    coefficients, with the inverse Fisher information as its covariance.
    """
    now, top = state.scalars[0], len(state.partials)
    ar, proposed = state.scratch[0], state.scratch[1]
    d, order = (now.d, now.order) if walk else _pick_model(rng, state.visits)
    log_ratio = -evaluate(spec, state, now.d, now.order, state.partials, ar)[0]
    factor = state.factors[d, 1:, 1:]
    for lag in range(order):
        centre = 0.0 if walk else factor[top, lag]
        proposed[lag] = centre + now.sigma * rng.standard_normal()
    solve_upper(factor, proposed, order)
    if walk:
        for lag in range(order):
            proposed[lag] += ar[lag]
    else:
        log_ratio += _log_proposal(state, now.d, now.order, ar)
        log_ratio -= _log_proposal(state, d, order, proposed)
    if not lower_orders(proposed, order):
        return False
    log_ratio += evaluate(spec, state, d, order, proposed, ar)[0]
    if not log_ratio > -rng.standard_exponential():
        return False
    now.d, now.order = d, order
    for lag in range(top):
        state.partials[lag] = proposed[lag] if lag < order else 0.0
    return True


@routine
def birth_or_death(rng: Rng, spec: ARSpec, state: Dynamics) -> None:
    """Propose to add a last partial autocorrelation, or to drop it."""
    now, partials, ar = state.scalars[0], state.partials, state.scratch[0]
    birth = rng.random() < 0.5
    lag = now.order if birth else now.order - 1
    if not spec.constants[0].lowest_order <= lag < len(partials):
        return
    mean, n = spec.partial_means[now.d, lag], state.differenced.shape[1]
    sd = math.sqrt(2 / (n + spec.partial_precisions[lag]))
    if birth:
        partials[lag] = mean + sd * rng.standard_normal()
    gain = -math.inf  # of the longer model
    if abs(partials[lag]) < 1:
        score = (partials[lag] - mean) / sd
        gain = 0.5 * score * score + math.log(sd * SQRT_2PI)
        for longer in range(2):
            scores = evaluate(spec, state, now.d, lag + longer, partials, ar)
            gain += (2 * longer - 1) * (scores[0] + scores[1])
    if (gain if birth else -gain) > -rng.standard_exponential():
        now.order = lag + birth
    if now.order == lag:
        partials[lag] = 0.0


@routine
def slice_move(rng: Rng, spec: ARSpec, state: Dynamics, lag: int) -> None:
    """Redraw one partial autocorrelation by shrinking (-1, 1) towards it."""
    now, partials = state.scalars[0], state.partials
    current, low, high, height = partials[lag], -1 + TOLERANCE, 1 - TOLERANCE, 0.0
    for attempt in range(100):
        scores = evaluate(spec, state, now.d, now.order, partials, state.scratch[0])
        if attempt == 0:
            height = scores[0] + scores[1] - rng.standard_exponential()
        elif scores[0] + scores[1] >= height:
            return
        elif partials[lag] < current:
            low = partials[lag]
        else:
            high = partials[lag]
        partials[lag] = low + (high - low) * rng.random()
    partials[lag] = current


@routine
def draw_intercept_and_sigma(rng: Rng, spec: ARSpec, state: Dynamics) -> None:
    """Draw both from their conjugate conditionals."""
    now, constants = state.scalars[0], spec.constants[0]
    ar = state.scratch[0]
    _, _, a, b, c = evaluate(spec, state, now.d, now.order, state.partials, ar)
    width, precision = spec.intercept_variances[now.d], now.sigma**-2
    variance = width / (1 + width * c * precision)
    mean = variance * b * precision + math.sqrt(variance) * rng.standard_normal()
    # The floor is the rounding error of the cross-products.
    squares = max(a - 2 * b * mean + c * mean * mean, ROUNDING * abs(a))
    n_terms = state.differenced.shape[1] - constants.first_term
    chi_square = 2 * rng.standard_gamma(0.5 * (n_terms + constants.sigma_df))
    now.intercept = mean
    now.sigma = math.sqrt((squares + constants.sigma_sum_of_squares) / chi_square)

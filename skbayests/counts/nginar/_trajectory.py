"""A Hamiltonian move on α, the regression, the season's scale τ and the mixture.

The coordinates are θ, log τ, a shift of the components that the likelihood holds, and
the log of a stretch about their centre. The other components follow their prior's
centre, and so drop out.

α stays linear, as its ridge with the shift is, and bounces off its bounds. A seasonal
term is measured in its posterior sds given τ, so that one mass matrix suits every τ.
"""

import math
from typing import NamedTuple

import numpy as np

from skbayests.counts.nginar import _scores as scores
from skbayests.counts.nginar._state import (
    LOG_SEASON_SCALE_PRIOR,
    NGINARSpec,
    Point,
    State,
    copy_parameters,
    log_mixture_prior,
    log_theta_prior,
    prior_location,
)
from skbayests.counts.nginar._transition import BINOMIAL, HEAVY_WEIGHT, MEAN, SD, WEIGHT
from skbayests.sampling._hamiltonian import add_product
from skbayests.sampling._jit import inlined, routine
from skbayests.sampling._numbers import TINY
from skbayests.sampling._types import Array, Rng

_DURATION = 2.2  # in posterior standard deviations
_MOST_STEPS = 16
_WILDEST_LOG = 30.0  # of τ or of the stretch; beyond it, a trajectory has diverged
_MOST_BOUNCES = 200  # in one step
_SHORTEST_STEP, _CREEP_CHANCE = 0.7, 0.1  # as a share of the leap; of far shorter ones


class Metric(NamedTuple):
    """The mass matrix of the d = p + k + 3 coordinates, and room for a trajectory."""

    axes: Array  # (d, d): each row is a step of one posterior sd
    information: Array  # (k,): that of the data, over the prior's at τ = 1
    vectors: Array  # (4, d): position, momentum, gradient, velocity
    by_log_factor: Array  # (n,)


@inlined
def term_unit(information: Array, log_scale: float) -> tuple[Array, Array]:
    """Return a seasonal term's unit, and the slope of its log in log τ."""
    precision = math.exp(-2 * log_scale)
    return 1 / np.sqrt(information + precision), precision / (information + precision)


@routine
def weigh_components(state: State, point: Point) -> None:
    """Put in ``shares`` the weights of the components that the likelihood holds."""
    weights = point.mixture[WEIGHT]
    for c in range(len(weights)):
        state.shares[c] = weights[c] * (weights[c] > HEAVY_WEIGHT)
    for c in state.allocations:
        state.shares[c] = weights[c] + TINY


@routine
def centre_of(state: State, point: Point) -> float:
    total = weight = 0.0
    for c, share in enumerate(state.shares):
        total, weight = total + share * point.mixture[MEAN, c], weight + share
    return total / weight


@routine
def _place(
    spec: NGINARSpec, state: State, metric: Metric, start: Point, point: Point
) -> float:
    """Put the point at the position, seen from the start; return the log Jacobian."""
    position, constants, total = metric.vectors[0], spec.constants[0], 0.0
    for j in range(len(point.theta)):
        point.theta[j] = position[j]
    for j in range(constants.n_covariates, len(metric.information)):
        unit = term_unit(metric.information[j], point.theta[-1])[0]
        point.theta[constants.order + j] *= unit
        total += math.log(unit)
    drift = prior_location(spec, point.theta) - prior_location(spec, start.theta)
    centre, stretch = centre_of(state, start), math.exp(position[-1])
    for c in range(len(state.shares)):
        mean, sd = start.mixture[MEAN, c], start.mixture[SD, c]
        if state.shares[c]:
            mean, sd = centre + position[-2] + (mean - centre) * stretch, sd * stretch
            total += position[-1]
        else:
            mean += drift
        point.mixture[MEAN, c], point.mixture[SD, c] = mean, sd
    return total - position[-1]


@routine
def _likelihood_slopes(
    spec: NGINARSpec, state: State, point: Point, by_log_factor: Array, slopes: Array
) -> None:
    order, rows = spec.constants[0].order, state.lanes
    follows = spec.constants[0].thinning != BINOMIAL
    for t in range(len(by_log_factor)):
        by_log_factor[t] = rows[scores.BY_FACTOR, t - order] if t >= order else 0.0
    for k in range(order):
        total, now, before = 0.0, by_log_factor[order:], by_log_factor[order - 1 - k :]
        for t in range(len(now)):
            now[t] += follows * rows[k, t]
            total += rows[k, t]
        for t in range(len(now)):
            before[t] -= follows * rows[k, t]
        slopes[k] = total / point.theta[k]
    for j in range(len(spec.columns)):
        total = 0.0
        for t in range(len(by_log_factor)):
            total += by_log_factor[t] * spec.columns[j, t]
        slopes[order + j] = total
    by_shift = by_stretch = 0.0
    for t in range(rows.shape[1]):
        by_shift += rows[scores.BY_SHIFT, t]
        by_stretch += rows[scores.BY_STRETCH, t]
    slopes[-2] = by_shift
    slopes[-1] = by_stretch - by_shift * (centre_of(state, point) - 0.5)


@routine
def _add_prior_slopes(
    spec: NGINARSpec, state: State, metric: Metric, point: Point, slopes: Array
) -> None:
    """Add those of the prior and the Jacobian, and change to the coordinates."""
    constants, theta = spec.constants[0], point.theta
    centre = centre_of(state, point)
    location, pulls, n_occupied = prior_location(spec, theta), 0.0, 0
    for c in range(len(state.shares)):
        if state.shares[c]:
            mean, precision = point.mixture[MEAN, c], point.mixture[SD, c] ** -2
            pull = precision * (mean - location) / constants.kappa
            slopes[-1] += pull * (centre - location) + 2 * constants.rate * precision
            pulls, n_occupied = pulls + pull, n_occupied + 1
    slopes[-2] -= pulls
    slopes[-1] -= 2 * constants.gamma_shape * n_occupied + 1
    order, total = constants.order, 0.0
    for k in range(order):
        total += theta[k]
    for k in range(order):
        slopes[k] += (constants.persistence - order) / total - constants.level * pulls
    mean, sd = LOG_SEASON_SCALE_PRIOR
    slopes[-3] = (mean - theta[-1]) / sd**2
    for j in range(len(spec.prior_sds)):
        value, precision = theta[order + j], spec.prior_sds[j] ** -2
        precision *= 1.0 if j < constants.n_covariates else math.exp(-2 * theta[-1])
        slopes[order + j] -= value * precision
        if j >= constants.n_covariates:
            unit, share = term_unit(metric.information[j], theta[-1])
            slopes[-3] += value**2 * precision - 1
            slopes[-3] += share * (1 + value * slopes[order + j])
            slopes[order + j] *= unit


@routine
def log_posterior(
    spec: NGINARSpec, state: State, metric: Metric, start: Point, point: Point
) -> float:
    """Put the point at the metric's position, and fill in the gradient there."""
    if not max(abs(metric.vectors[0, -1]), abs(metric.vectors[0, -3])) < _WILDEST_LOG:
        return -math.inf
    total = _place(spec, state, metric, start, point)
    total += log_theta_prior(spec, point.theta)
    if total == -math.inf:
        return total
    total += scores.evaluate(spec, state, point)
    _likelihood_slopes(spec, state, point, metric.by_log_factor, metric.vectors[2])
    _add_prior_slopes(spec, state, metric, point, metric.vectors[2])
    return total + log_mixture_prior(spec, point)


@routine
def begin(spec: NGINARSpec, state: State, metric: Metric, start: Point) -> None:
    """Set the metric's position to that of the start."""
    position, constants = metric.vectors[0], spec.constants[0]
    weigh_components(state, start)
    for j in range(len(position)):
        position[j] = start.theta[j] if j < len(start.theta) else 0.0
    for j in range(constants.n_covariates, len(metric.information)):
        unit = term_unit(metric.information[j], start.theta[-1])[0]
        position[constants.order + j] /= unit


@routine
def _drift(metric: Metric, order: int, time: float) -> bool:
    """Move in a straight line, bouncing off each α = 0 and Σα = 1; False if trapped."""
    position, momentum = metric.vectors[0], metric.vectors[1]
    velocity = metric.vectors[3]
    for _ in range(_MOST_BOUNCES):
        for j in range(len(velocity)):
            velocity[j] = 0.0
        add_product(velocity, 1.0, momentum, metric.axes)
        flight, room, speed, low, high = time, 1.0, 0.0, 0, 0
        for k in range(order):
            room, speed = room - position[k], speed + velocity[k]
            if velocity[k] < 0 and position[k] < -velocity[k] * flight:
                flight, low, high = position[k] / -velocity[k], k, k + 1
        if speed > 0 and room < speed * flight:
            flight, low, high = room / speed, 0, order
        for j in range(len(position)):
            position[j] += flight * velocity[j]
        if low == high:
            return True
        time, normal, along, length = time - flight, velocity, 0.0, 0.0
        for i in range(len(momentum)):
            normal[i] = 0.0
            for k in range(low, high):
                normal[i] += metric.axes[i, k]
            along, length = along + normal[i] * momentum[i], length + normal[i] ** 2
        for i in range(len(momentum)):
            momentum[i] -= 2 * along / length * normal[i]
    return False


@routine
def travel(
    rng: Rng, spec: NGINARSpec, state: State, metric: Metric, start: Point, point: Point
) -> float:
    """Take ``point`` along a trajectory from the start; return the log ratio."""
    momentum, slopes, leap = metric.vectors[1], metric.vectors[2], state.scalars[0].leap
    begin(spec, state, metric, start)
    copy_parameters(start, point)
    gain = height = 0.0
    for i in range(len(momentum)):
        momentum[i] = rng.standard_normal()
        gain += 0.5 * momentum[i] ** 2
    n_steps = int(min(_DURATION * (0.5 + rng.random()) / leap + 1, _MOST_STEPS))
    # Now and then the steps are short, to get through where the mass matrix is wrong.
    step = leap * (_SHORTEST_STEP + 0.5 * rng.random())
    step *= rng.random() ** 2 if rng.random() < _CREEP_CHANCE else 1.0
    for k in range(n_steps + 1):
        if k and not _drift(metric, spec.constants[0].order, step):
            return -math.inf
        height = log_posterior(spec, state, metric, start, point)
        if not height > -math.inf:
            return -math.inf
        gain -= 0.0 if k else height
        length = step if 0 < k < n_steps else 0.5 * step
        for i in range(len(momentum)):
            force = 0.0
            for j in range(len(slopes)):
                force += metric.axes[i, j] * slopes[j]
            momentum[i] += length * force
    for i in range(len(momentum)):
        gain -= 0.5 * momentum[i] ** 2
    return gain + height

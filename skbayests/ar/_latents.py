"""Moves on the regression and the gaps, given the autoregression.

Given the orders and coefficients, each row's error is a fixed linear filter of w,
so everything here has a normal conditional.
"""

import math

from skbayests.ar._spec import ARSpec, Dynamics, Latents
from skbayests.linear._filter import level_weights
from skbayests.sampling._jit import inlined, routine
from skbayests.sampling._linalg import cholesky, solve_lower, solve_upper
from skbayests.sampling._numbers import ROUNDING, SMALL
from skbayests.sampling._pacf import raise_order
from skbayests.sampling._types import Array, Rng

GAIN = -1  # the column of a filter that multiplies the intercept


@routine
def build_filters(state: Dynamics, filters: Array) -> None:
    """Tabulate the filters that give errors of variance σ².

    Row k is for a time with k earlier differences to predict from. It holds the
    weights of w_t, w_{t-1}, ..., and last that of the intercept.
    """
    now, ar = state.scalars[0], state.scratch[0]
    gain = 1.0
    for known in range(now.order + 1):
        row, scale = filters[known], 1.0
        for lag in range(known, now.order):
            scale *= math.sqrt(1 - state.partials[lag] ** 2)
        level_weights(ar, known, now.d, row[1:GAIN])
        row[0], row[GAIN] = -1.0, gain
        for lag in range(len(row)):
            row[lag] *= -scale
        if known < now.order:
            raise_order(ar, known, state.partials[known])
            gain *= 1 - state.partials[known]


@routine
def _apply_filters(
    spec: ARSpec,
    state: Dynamics,
    filters: Array,
    series: Array,
    mean: float,
    out: Array,
) -> None:
    first, now = spec.constants[0].first_term, state.scalars[0]
    d, order = now.d, now.order
    body = max(first, d + order)
    for t in range(first, body):
        out[t] = filters[t - d, GAIN] * mean
        for lag in range(t + 1):
            out[t] += filters[t - d, lag] * series[t - lag]
    rest = out[body:]
    for t in range(len(rest)):
        rest[t] = filters[order, GAIN] * mean
    for lag in range(d + order + 1):
        lagged, weight = series[body - lag :], filters[order, lag]
        for t in range(len(rest)):
            rest[t] += weight * lagged[t]


@routine
def refresh_errors(spec: ARSpec, state: Dynamics, latents: Latents) -> None:
    """Recompute w, the clean series less its regression, and its errors."""
    now, w = state.scalars[0], state.differenced[0]
    for t in range(len(w)):
        w[t] = latents.clean[t]
    for j in range(len(latents.coefficients)):
        column, coefficient = latents.columns[j], latents.coefficients[j]
        for t in range(len(w)):
            w[t] -= coefficient * column[t]
    _apply_filters(spec, state, latents.filters, w, now.intercept, latents.errors)


@routine
def _log_evidence(
    products: Array, prior_sds: Array, width: float, factor: Array
) -> float:
    """Factor the posterior of (μ, β), with its whitened mean in the last row."""
    size, total = len(products) - 1, 0.0
    for i in range(size + 1):
        for j in range(i + 1):
            factor[i, j] = products[i, j]
    factor[0, 0] += 1 / max(width, SMALL)
    for i in range(1, size):
        factor[i, i] += prior_sds[i - 1] ** -2
    cholesky(factor, size)
    solve_lower(factor, factor[size], size)
    for i in range(size):
        total += 0.5 * factor[size, i] ** 2
        total -= math.log(factor[i, i] * (prior_sds[i - 1] if i else 1.0))
    return total


@routine
def draw_regression(rng: Rng, spec: ARSpec, state: Dynamics, latents: Latents) -> None:
    """Move the seasonal scale with the coefficients integrated out, then draw them."""
    now, first = state.scalars[0], spec.constants[0].first_term
    filtered, k = latents.filtered, len(latents.coefficients)
    for j in range(k + 2):
        series = latents.columns[j - 1] if 0 < j <= k else latents.clean
        if j == 0:
            for t in range(first, len(series)):
                filtered[0, t] = -latents.filters[min(t - now.d, now.order), GAIN]
        else:
            _apply_filters(spec, state, latents.filters, series, 0.0, filtered[j])
    products, precisions = latents.normal_equations[0], state.precisions[first:]
    for i in range(k + 2):
        for j in range(i + 1):
            left, right, total = filtered[i, first:], filtered[j, first:], 0.0
            for t in range(len(precisions)):
                total += precisions[t] * left[t] * right[t]
            products[i, j] = total / now.sigma**2
    width, factor = spec.intercept_variances[now.d], latents.normal_equations[1]
    sds = latents.prior_sds
    evidence = _log_evidence(products, sds[now.season_scale], width, factor)
    step = int(rng.random() * 4 + 1)
    scale = now.season_scale + (step if rng.random() < 0.5 else -step)
    if 0 <= scale < len(sds):
        other = latents.normal_equations[2]
        gain = _log_evidence(products, sds[scale], width, other) - evidence
        if gain > -rng.standard_exponential():
            now.season_scale, factor = scale, other
    draws = factor[k + 1]
    for i in range(k + 1):
        draws[i] += rng.standard_normal()
    solve_upper(factor, draws, k + 1)
    now.intercept = draws[0] if width > 0 else 0.0
    for j in range(k):
        latents.coefficients[j] = draws[j + 1]


@inlined
def shift_equation(
    spec: ARSpec,
    state: Dynamics,
    latents: Latents,
    times: Array,
    i: int,
    weighted: bool,
    row: Array,
) -> float:
    """Build normal equation i for shifts to the clean values at increasing ``times``.

    ``row`` gets the entries (i, i), (i, i - 1), ..., and the right-hand side is
    returned. Unless ``weighted``, the errors' own precisions are ignored.
    """
    now, constants = state.scalars[0], spec.constants[0]
    t, reach, right = times[i], now.d + now.order, 0.0
    for j in range(len(row)):
        row[j] = 0.0
    if t < constants.first_term:
        row[0] = constants.start_sd**-2
        right = row[0] * (constants.start_mean - latents.clean[t])
    stop = min(t + reach + 1, len(latents.clean))
    for s in range(max(t, constants.first_term), stop):
        weights = latents.filters[min(s - now.d, now.order)]
        precision = state.precisions[s] if weighted else 1.0
        pull = weights[s - t] * precision / now.sigma**2
        right -= pull * latents.errors[s]
        for j in range(min(i, reach) + 1):
            if s - times[i - j] <= reach:
                row[j] += pull * weights[s - times[i - j]]
    return right


@routine
def draw_missing(rng: Rng, spec: ARSpec, state: Dynamics, latents: Latents) -> None:
    """Draw all missing values jointly, so that a long gap mixes as fast as one value.

    Their precision matrix is banded. Row i of ``band`` holds its entries (i, i),
    (i, i - 1), ..., later those of its Cholesky factor, and last the right-hand side.
    """
    now, missing, band = state.scalars[0], latents.missing, latents.band
    reach = now.d + now.order
    for i in range(len(missing)):
        row = band[i]
        row[-1] = shift_equation(spec, state, latents, missing, i, True, row)
        widest = min(i, reach)
        for j in range(widest, 0, -1):
            for far in range(j + 1, widest + 1):
                row[j] -= row[far] * band[i - j, far - j]
            row[j] /= band[i - j, 0]
        pivot = row[0]
        for j in range(1, widest + 1):
            pivot -= row[j] ** 2
            row[-1] -= row[j] * band[i - j, -1]
        row[0] = math.sqrt(max(pivot, ROUNDING * row[0]))
        row[-1] /= row[0]
    for i in range(len(missing) - 1, -1, -1):
        change = band[i, -1] + rng.standard_normal()
        for j in range(1, min(len(missing) - 1 - i, reach) + 1):
            change -= band[i + j, j] * band[i + j, -1]
        band[i, -1] = change / band[i, 0]
        latents.clean[missing[i]] += band[i, -1]

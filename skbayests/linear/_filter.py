"""The Kalman filter that turns each draw into exact forecasts.

One state serves both models: the last ``n_levels`` values of w, the series less
its regression, and the last q shocks. Differences are folded into the AR
coefficients, so they are undone inside each draw. The first p values get the
shorter predictors of the Durbin-Levinson recursion, which makes the start exactly
stationary. With no AR part this is the innovations algorithm.
"""

import math

import numpy as np

from skbayests.sampling._jit import kernel, routine
from skbayests.sampling._pacf import raise_order
from skbayests.sampling._types import Array

# The columns of the table of each draw's scalars.
D, SIGMA, INTERCEPT, NU, OUTLIER_RATE, OUTLIER_SCALE, BEGIN = range(7)
OUTLIER_DF = 3.0  # an outlier's size is Student-t


@routine
def level_weights(coefficients: Array, order: int, d: int, weights: Array) -> None:
    """Fill in the weights of w_{t-1}, w_{t-2}, ... for an AR on d-th differences."""
    for lag in range(len(weights)):
        weights[lag] = coefficients[lag] if lag < order else 0.0
    for _ in range(d):
        for lag in range(len(weights) - 1, 0, -1):
            weights[lag] -= weights[lag - 1]
        weights[0] += 1.0


@routine
def log_student_t(error: float, variance: float, nu: float) -> float:
    """Return the log density of a scaled Student-t; a normal if nu is infinite."""
    if math.isinf(nu):
        return -0.5 * (error * error / variance + math.log(2 * math.pi * variance))
    constant = math.lgamma(0.5 * (nu + 1)) - math.lgamma(0.5 * nu)
    shape = (nu + 1) * math.log1p(error * error / (nu * variance))
    return constant - 0.5 * (shape + math.log(math.pi * nu * variance))


@kernel
def run_filter(
    values: Array,
    design: Array,
    coefficients: Array,
    partials: Array,
    ma: Array,
    scalars: Array,
    start: Array,
    known: Array,
    shock_scales: Array,
    uniforms: Array,
    outlier_chances: Array,
    slots: Array,
    moments: Array,
    ends: Array,
) -> None:
    """Filter the series once for each draw.

    Parameters
    ----------
    values : (n,)
    design : (n, k)
    coefficients, partials, ma, scalars : (draw, ...)
        Each draw starts at its row ``BEGIN``.
    start : (2,)
        The mean and sd of a value among the first d.
    known : (draw, n_levels) or (draw, 0)
        The values of w before the first row, latest first, if they are known.
    shock_scales : (missing row, draw) or (0, draw)
        Multipliers of the shocks' variance in the rows that are not observed.
    uniforms, outlier_chances : (n, draw) and (n,), or empty
        They decide which values to skip as outliers. Where a chance is NaN, it is
        worked out from the value's own error.
    slots : (n,)
        Where in ``moments`` each row's forecast goes, or -1.
    moments : (4, slot, draw), output
        The mean; the variance from earlier shocks; that of the row's own shock; and
        the log density of the value.
    ends : (draw, size + 2, size), output
        The state's covariance, mean and weights after the last observed row.
    """
    p, q, size = partials.shape[1], ma.shape[1], ends.shape[2]
    n_levels = size - q
    ar, weights = np.zeros(p + 1), np.zeros(size)
    state, cross, cover = np.zeros(size), np.zeros(size), np.zeros((size, size))
    last = len(values) - 1
    while last >= 0 and math.isnan(values[last]):
        last -= 1
    first_slot = 0
    while first_slot < len(slots) and slots[first_slot] < 0:
        first_slot += 1
    for draw in range(len(scalars)):
        d, begin = int(scalars[draw, D]), int(scalars[draw, BEGIN])
        variance, nu = scalars[draw, SIGMA] ** 2, scalars[draw, NU]
        for i in range(size):
            state[i] = known[draw, i] if i < known.shape[1] else 0.0
            weights[i] = ma[draw, i - n_levels] if i >= n_levels else 0.0
            for j in range(size):
                cover[i, j] = variance if i == j and i >= n_levels else 0.0
        order, n_missing, shock, constant = -1, 0, 0.0, 0.0
        for t in range(min(begin, first_slot), len(values) + 1):
            age = p if known.shape[1] else max(t - begin, 0) - d
            if order < min(age, p):
                while order < min(age, p):
                    if order >= 0:
                        raise_order(ar, order, partials[draw, order])
                    order += 1
                level_weights(ar, order, d, weights[:n_levels])
                shock, constant = variance, scalars[draw, INTERCEPT]
                for lag in range(p):
                    if lag < order:
                        constant -= scalars[draw, INTERCEPT] * ar[lag]
                    else:
                        shock /= 1 - partials[draw, lag] ** 2
            if t == last + 1:
                for i in range(size):
                    ends[draw, size, i], ends[draw, size + 1, i] = state[i], weights[i]
                    for j in range(size):
                        ends[draw, i, j] = cover[i, j]
            if t == len(values):
                break
            regression = 0.0
            for j in range(design.shape[1]):
                regression += design[t, j] * coefficients[draw, j]
            mean, carried, own = constant, 0.0, shock
            for i in range(size):
                total = 0.0
                if age >= 0:
                    mean += weights[i] * state[i]
                    for j in range(size):
                        total += cover[i, j] * weights[j]
                cross[i] = total
                carried += weights[i] * total
            carried = max(carried, 0.0)
            if age < 0:
                mean, own = start[0] - regression, start[1] ** 2
            error = values[t] - regression - mean
            observed, density = not math.isnan(error), math.nan
            if observed and (slots[t] >= 0 or len(uniforms)):
                density = log_student_t(error, carried + own, nu)
                if len(uniforms):
                    rate = scalars[draw, OUTLIER_RATE]
                    wide = scalars[draw, OUTLIER_SCALE]
                    usual = math.log1p(-rate) + density
                    stray = log_student_t(error, wide**2 + carried + own, OUTLIER_DF)
                    stray += math.log(rate)
                    density = np.logaddexp(usual, stray)
                    chance = outlier_chances[t]
                    chance = math.exp(stray - density) if math.isnan(chance) else chance
                    observed = uniforms[t, draw] >= chance
            if slots[t] >= 0:
                moments[0, slots[t], draw] = mean + regression
                moments[1, slots[t], draw] = carried
                moments[2, slots[t], draw] = own
                moments[3, slots[t], draw] = density
            if t < begin:  # before the first observed value, every row is a first one
                continue
            if math.isnan(error) and len(shock_scales):
                own *= shock_scales[n_missing, draw]
                n_missing += 1
            _advance(state, cover, cross, n_levels, mean, carried, own)
            if age < 0 < q:  # this shock comes before the differenced series starts
                cover[0, n_levels] = cover[n_levels, 0] = 0.0
                cover[n_levels, n_levels] = variance
            if observed:
                _observe(state, cover, cross, error)


@routine
def _advance(
    state: Array,
    cover: Array,
    cross: Array,
    n_levels: int,
    mean: float,
    carried: float,
    own: float,
) -> None:
    """Shift the state by one period; ``cross`` is its covariance with the new w."""
    size = len(state)
    for i in range(size - 1, 0, -1):
        state[i] = state[i - 1]
        for j in range(size - 1, 0, -1):
            cover[i, j] = cover[i - 1, j - 1]
    for i in range(1, size):
        cover[0, i] = cover[i, 0] = cross[i - 1]
    state[0], cover[0, 0] = mean, carried + own
    if n_levels < size:
        state[n_levels] = 0.0
        for i in range(size):
            cover[n_levels, i] = cover[i, n_levels] = 0.0
        cover[n_levels, n_levels] = cover[0, n_levels] = cover[n_levels, 0] = own


@routine
def _observe(state: Array, cover: Array, gain: Array, error: float) -> None:
    """Condition the state on its first element."""
    precision = 1.0 / cover[0, 0]
    for i in range(len(state)):
        gain[i] = cover[i, 0]
    for i in range(len(state)):
        state[i] += gain[i] * precision * error
        for j in range(len(state)):
            exact = i == 0 or j == 0
            cover[i, j] = 0.0 if exact else cover[i, j] - gain[i] * precision * gain[j]

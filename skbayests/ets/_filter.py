"""The filter that defines the smoother: each value's density given the earlier ones.

Given its parameters, the model is linear in a core of bounded size: the level, the
slope, the drift, the autoregressive error, and the coefficients of the covariates and
the first harmonics. A Kalman filter integrates those out, in units of the squared
scale, which is itself integrated out with a discount.

Beside the core are tables of offsets. The first has one slot, for shifts of the level.
Each season has another, with a slot for each period of its cycle. A row uses one slot
of each table, so the cost of a step does not grow with the period.

A value far from its forecast is set aside, as a surprise, in each of those slots. If
a slot's next value bears it out, the offset takes it up.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from skbayests.sampling._jit import inlined, kernel
from skbayests.sampling._lanes import DOUBLE_WIDTH, Lanes, exp, paired
from skbayests.sampling._numbers import TINY
from skbayests.sampling._types import Array

LEVEL, SLOPE, DRIFT, ERROR = range(4)  # then the rest of the AR state, and the design
DAMPING, DISCOUNT, BASE_SCALE, BASE_DOF, OUTLIER_CHANCE, AR = range(6)  # the scalars
OFFSET, SURPRISE, DOUBT, CHANCE = range(4)  # what a slot holds
# A row's forecast. Each table's surprise and its chance follow, from SHIFTS on.
MEAN, SPREAD, NOISE, SCALE, DOF, OUTLYING, LOG_DENSITY, ORDINARY, SHIFTS = range(9)

OUTLIER_VARIANCE = 8.0  # what an outlier adds, in variances of the innovation
# A gross error is Cauchy in the filter's units, so that it says nothing of the scale.
GROSS_CHANCE, GROSS_WIDTH = 1e-3, 10.0
SHIFT_WIDTH = 0.5  # as a share of the surprise
RUN_CHANCE = 0.3  # that an outlier is followed by another
# The chance that an outlier was a shift, and what a like one just before it adds.
LEVEL_SHIFT_CHANCES, SEASON_SHIFT_CHANCES = (0.05, 0.45), (0.02, 0.1)
CREDIBLE_SHIFT = 10.0  # in scales of the forecast; the first chance halves at this size
SURPRISE_COST = 4.0  # the squared score that the scale takes from a surprise
WIDE_DOF = 3.0  # of outliers and shifts
_T3 = 6.0 * math.sqrt(3.0) / math.pi  # the constant of that density


class FilterInput(NamedTuple):
    """The values in the filter's units, and each row's loadings and slots.

    ``part_of`` is the part of the forecast that each element of the core belongs to.
    The first parts are those of the tables. ``noises`` has the variance of each row's
    innovation, over the usual one.
    """

    values: Array
    loadings: Array
    slots: Array
    n_slots: int
    part_of: Array
    least_scale: float
    noises: Array


class System(NamedTuple):
    """Each draw's scalars, gains of the core and the tables, and the core's prior.

    The last elements of the core may wander. Each is then an autoregression with a
    ``persistence``, whose variance stays that of its prior.
    """

    scalars: Array
    gains: Array
    variances: Array
    means: Array
    persistence: Array

    @property
    def n_steady(self) -> int:
        """The number of the core's elements that do not wander."""
        return len(self.means) - len(self.persistence)

    @property
    def wandering_noises(self) -> Array:
        """The variances that the others gain in a step."""
        return self.variances[self.n_steady :] * (1 - self.persistence**2)

    @property
    def n_draws(self) -> int:
        """The number of draws, before they are put in blocks."""
        return self.scalars.shape[1]

    def in_shares(self) -> Iterator["System"]:
        """Yield a few draws at a time, for results that would not fit in memory."""
        for first in range(0, self.n_draws, 64):
            yield System(*(x[:, first : first + 64] for x in self))


class Results(NamedTuple):
    """What the filter adds to. The last two may have no rows.

    ``cores`` is the core before the first kept row: the lower triangle of its
    covariance, and its mean as a last row.
    """

    log_likelihoods: Array
    forecasts: Array
    parts: Array
    cores: Array


@kernel
def run_filter(
    series: FilterInput, system: System, rows: Array, results: Results
) -> None:
    """Filter the series for each draw, and keep the forecasts of the sorted rows.

    The system and the results are in blocks.
    """
    size, n_moving = series.loadings.shape[1], ERROR + system.scalars.shape[1] - AR
    core = paired(np.empty((size + 1, size, DOUBLE_WIDTH)))
    tables = paired(np.empty((series.n_slots, 4, DOUBLE_WIDTH)))
    work = paired(np.empty((4, max(size, series.slots.shape[1]), DOUBLE_WIDTH)))
    for block in range(len(system.scalars)):
        scalars, gains = paired(system.scalars[block]), paired(system.gains[block])
        kept = paired(results.forecasts[block])
        prior = paired(system.means[block]), paired(system.variances[block])
        _start(core, size, *prior, tables, series.n_slots)
        discount, least = scalars[DISCOUNT], scalars[BASE_DOF]
        base = least * scalars[BASE_SCALE]
        # In a gap, `expected` moves from `squares` towards its long-run mean.
        dof, squares, expected = least, base, base
        total, place, has_begun = 0.0 * base, -1, False
        outlying = scalars[OUTLIER_CHANCE] / (1.0 - RUN_CHANCE)
        for row in range(len(series.values)):
            loadings, slots = series.loadings[row], series.slots[row]
            scale = np.fmax(squares / dof, series.least_scale**2)
            noise = np.fmax(expected / dof, series.least_scale**2) / scale
            noise *= series.noises[row]
            outlying = scalars[OUTLIER_CHANCE] + RUN_CHANCE * outlying
            mean, spread = _predict(core, tables, loadings, slots, noise, work)
            is_kept = place + 1 < len(rows) and rows[place + 1] == row
            if is_kept:
                place += 1
                kept[place, MEAN], kept[place, SPREAD] = mean, spread
                kept[place, NOISE], kept[place, SCALE] = noise, scale
                kept[place, DOF], kept[place, OUTLYING] = dof, outlying
                _keep(core, tables, series, row, results, block, place)
            error = weight = 0.0 * base
            if not np.isnan(series.values[row]):
                has_begun, error = True, series.values[row] - mean
                variances = scale * spread, scale * noise
                log_density, weight, outlying = _weigh(
                    error, variances, dof, outlying, tables, slots, work
                )
                total += log_density
                if is_kept:
                    kept[place, LOG_DENSITY], kept[place, ORDINARY] = (
                        log_density,
                        weight,
                    )
                shift = work[3, 0]  # it rests on one value, and may not be one at all
                doubt = (1.0 - shift) * error * error / scale
                core[LEVEL, LEVEL] += shift * (spread + doubt)
                squares = expected + weight * error * error / spread
                squares += (1.0 - weight) * SURPRISE_COST * scale
                squares = expected = base + discount * (squares - base)
                dof = least + discount * (dof + 1.0 - least)
            elif has_begun:
                ratio = (least - 2.0) / (dof - 2.0)
                expected += (1.0 - discount) * (base - ratio * expected)
            if has_begun:
                step = error, weight / spread, noise
                d = _absorb(core, loadings, gains, n_moving, work, *step)
                for k in range(len(slots)):
                    tables[slots[k], OFFSET] += gains[size + k] * d
                _move(core, size, n_moving, scalars)
                _wander(core, size, system.persistence[block], prior[1])
        paired(results.log_likelihoods)[block] = total


@inlined
def _start(
    core: Array, size: int, means: Array, variances: Array, tables: Array, n_slots: int
) -> None:
    for j in range(size):
        for i in range(size):
            core[i, j] = 0.0
        core[j, j], core[size, j] = variances[j], means[j]
    for slot in range(n_slots):
        for j in range(4):
            tables[slot, j] = 0.0


@inlined
def _predict(
    core: Array, tables: Array, loadings: Array, slots: Array, noise: Lanes, work: Array
) -> tuple[Lanes, Lanes]:
    """Return the next value's mean and variance, with its covariances in work[0]."""
    size = len(loadings)
    mean, spread = 0.0 * noise, noise
    for i in range(size):
        loading = loadings[i]
        total = core[i, i] * loading
        for j in range(i):
            entry = core[i, j]
            total += entry * loadings[j]
            work[0, j] += entry * loading
        work[0, i] = total
        mean += core[size, i] * loading
    for i in range(size):
        spread += work[0, i] * loadings[i]
    for k in range(len(slots)):
        mean += tables[slots[k], OFFSET]
    return mean, np.fmax(spread, noise)


@inlined
def _keep(
    core: Array,
    tables: Array,
    series: FilterInput,
    row: int,
    results: Results,
    block: int,
    place: int,
) -> None:
    size, slots = series.loadings.shape[1], series.slots[row]
    kept, parts = paired(results.forecasts), paired(results.parts)
    for k in range(len(slots)):
        kept[block, place, SHIFTS + 2 * k] = tables[slots[k], SURPRISE]
        kept[block, place, SHIFTS + 2 * k + 1] = tables[slots[k], CHANCE]
    if results.parts.shape[1]:
        for k in range(len(slots)):
            parts[block, place, k] += tables[slots[k], OFFSET]
        for i in range(size):
            effect = core[size, i] * series.loadings[row, i]
            parts[block, place, series.part_of[i]] += effect
    if place == 0:
        for i in range(results.cores.shape[1]):
            for j in range(min(i + 1, size)):
                paired(results.cores)[block, i, j] = core[i, j]


@inlined
def _wide_density(error: Lanes, variance: Lanes) -> Lanes:
    """Return that of Student's t with three degrees of freedom."""
    total = WIDE_DOF * variance + error * error
    return _T3 * np.sqrt(variance) * variance / (total * total)


@inlined
def _density(error: Lanes, variance: Lanes, dof: Lanes) -> Lanes:
    """Return that of Student's t, with Stirling's series for its constant."""
    inverse = 1.0 / dof
    square = inverse * inverse
    series = 1 / 24 + square * (-1 / 20 + square * (17 / 112 - square * 0.35))
    decay = np.log(1.0 + error * error * inverse / variance)
    exponent = inverse * (square * series - 0.25) - 0.5 * (dof + 1.0) * decay
    return exp(exponent) / np.sqrt(2.0 * math.pi * variance)


@inlined
def _weigh(
    error: Lanes,
    variances: tuple[Lanes, Lanes],
    dof: Lanes,
    outlier_chance: Lanes,
    tables: Array,
    slots: Array,
    work: Array,
) -> tuple[Lanes, Lanes, Lanes]:
    """Share an error among its explanations, and settle each slot's last surprise.

    ``variances`` are those of the error and of the innovation. Returns the log density,
    and the chances that the value is ordinary and an outlier. work[3] has the shifts'.
    """
    variance, density = variances[0], 0.0 * dof
    unshifted = density + (1.0 - GROSS_CHANCE)
    for k in range(len(slots)):
        surprise, chance = tables[slots[k], SURPRISE], tables[slots[k], CHANCE]
        wider = variance + SHIFT_WIDTH**2 * surprise * surprise
        work[3, k] = chance * _wide_density(error - surprise, wider)
        unshifted, density = unshifted - chance, density + work[3, k]
    ordinary = unshifted * (1.0 - outlier_chance) * _density(error, variance, dof)
    wide = _wide_density(error, variance + OUTLIER_VARIANCE * variances[1])
    gross = GROSS_CHANCE * GROSS_WIDTH / math.pi / (GROSS_WIDTH**2 + error * error)
    outlying = unshifted * outlier_chance * wide + gross + TINY
    density += ordinary + outlying
    inverse, credible = 1.0 / density, CREDIBLE_SHIFT**2 * variance
    ordinary, outlying = ordinary * inverse, outlying * inverse
    credence = credible / (credible + error * error)
    for k in range(len(slots)):
        slot, share = slots[k], work[3, k] * inverse
        first, repeated = SEASON_SHIFT_CHANCES if k else LEVEL_SHIFT_CHANCES
        last = tables[slot, SURPRISE]
        wider = variance + SHIFT_WIDTH**2 * last * last
        gap = error - last
        likeness = tables[slot, DOUBT] * wider / (wider + gap * gap)
        tables[slot, OFFSET] += share * error
        tables[slot, SURPRISE] = (1.0 - share) * error
        tables[slot, DOUBT] = doubt = outlying + share * (1.0 - share)
        tables[slot, CHANCE] = doubt * (first * credence + repeated * likeness)
        work[3, k] = share
    return np.log(density), ordinary, outlying


@inlined
def _absorb(
    core: Array,
    loadings: Array,
    gains: Array,
    n_moving: int,
    work: Array,
    error: Lanes,
    precision: Lanes,
    noise: Lanes,
) -> Lanes:
    """Condition on the error, add to each element its gain times d, and return E d.

    Here d is the autoregressive error. With c the covariances with the value, g the
    gains and q the covariances with d, P gains −cc'/F + gq' + qg' + var(d) gg'.
    """
    size = len(loadings)
    core[ERROR, ERROR] += noise
    work[0, ERROR] += noise
    gain_of_d = work[0, ERROR] * precision
    d = core[size, ERROR] + gain_of_d * error
    variance_of_d = core[ERROR, ERROR] - gain_of_d * work[0, ERROR]
    for i in range(size):
        gain = gains[i] * (loadings[i] if i >= n_moving else 1.0)
        with_d = core[max(i, ERROR), min(i, ERROR)] - gain_of_d * work[0, i]
        work[1, i], work[2, i] = gain, with_d + 0.5 * variance_of_d * gain
        core[size, i] += work[0, i] * precision * error + gain * d
    for i in range(size):
        learned, gain, with_d = work[0, i] * precision, work[1, i], work[2, i]
        for j in range(i + 1):
            core[i, j] += gain * work[2, j] + with_d * work[1, j] - learned * work[0, j]
    return d


@inlined
def _move(core: Array, size: int, n_moving: int, scalars: Array) -> None:
    """Apply the transition to the mean, and to both sides of the covariance."""
    for i in range(n_moving):
        for j in range(i):
            core[j, i] = core[i, j]
    _move_rows(core, size + 1, n_moving, scalars)
    for i in range(n_moving):
        for j in range(i):
            core[i, j], core[j, i] = core[j, i], core[i, j]
    _move_rows(core, n_moving, n_moving, scalars)


@inlined
def _wander(core: Array, size: int, persistence: Array, variances: Array) -> None:
    for k in range(len(persistence)):
        i, kept = size - len(persistence) + k, paired(persistence)[k]
        for j in range(i):
            core[i, j] *= kept
        for j in range(i + 1, size + 1):
            core[j, i] *= kept
        core[i, i] = variances[i] + kept * kept * (core[i, i] - variances[i])


@inlined
def _move_rows(core: Array, n_rows: int, n_moving: int, scalars: Array) -> None:
    last = n_moving - 1
    for i in range(n_rows):
        slope, d = core[i, SLOPE], core[i, ERROR]
        core[i, LEVEL] += slope + core[i, DRIFT]
        core[i, SLOPE] = scalars[DAMPING] * slope
        for j in range(ERROR, last):
            core[i, j] = scalars[AR - ERROR + j] * d + core[i, j + 1]
        core[i, last] = scalars[AR - ERROR + last] * d

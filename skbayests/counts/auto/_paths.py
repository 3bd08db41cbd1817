"""Many copies of the model, each with its own parameters, moved a period at a time.

Every forecast comes from here. The draws lie in SIMD lanes. Each has one path while
the counts are known, and several from the first one that is not.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from skbayests.counts.auto import _dynamics as model
from skbayests.counts.auto import _observation as observation
from skbayests.counts.auto._censoring import draw_at_least
from skbayests.counts.auto._dynamics import N_STATES
from skbayests.counts.auto._observation import Mixture, Recursion, load_mixture
from skbayests.counts.auto._parameters import COEFFICIENTS, DRIFT, ZERO_PROBABILITY
from skbayests.counts.auto._screen import ClosureRates, after_zero, chance_open
from skbayests.sampling._jit import inlined, kernel
from skbayests.sampling._lanes import WIDTH, Lanes, filled, in_blocks, largest, packed
from skbayests.sampling._numbers import GOLDEN, LARGEST_LOG_EFFECT, TOLERANCE
from skbayests.sampling._types import Array, Rng
from skbayests.sampling._weights import resample

_NO_END = np.array([[1e9], [0.0]])
_LARGEST_MEAN = 1e12  # and dispersion: the draws still fit an integer
LARGEST_RECURRED = 600.0  # the mean and −log P(0) up to which small counts' pmfs serve
_LARGEST_INVERTED = 2**20  # ends the search for a quantile, if rounding has not
_N_GUESSES = 32  # of a censored count, for all the paths of a draw
_FILTER_MEMORY = 20  # later counts say next to nothing about a missing one
# The rows of a path's state and of its forecast, after a `State` and a `Mixture`.
_CLOSED, _SPELL, _N_KEPT = range(N_STATES, N_STATES + 3)
_N_MIXED = len(Mixture._fields)
_FACTOR, _MEAN, _USUAL, _COUNT, _N_AHEAD = range(_N_MIXED, _N_MIXED + 5)


class Constants(NamedTuple):
    """What all paths share."""

    n_seasonal: int  # the seasonal terms, which come before the covariates
    ceiling: float
    largest_count: float
    first_age: float = 0.0
    closure: ClosureRates = ClosureRates()
    weighting: float = 1.0  # how far a count's weight in the levels follows its factor
    least_weight: float = model.LEAST_WEIGHT
    mean_limit: float = math.inf  # which only the covariates can raise


class Periods(NamedTuple):
    """What is known of each row: its regressors, log exposure and age in the trend.

    Next are its chance of being shut down, the variance of its covariates' effect, the
    chance that its count is an outlier, and whether that is censored.
    """

    columns: Array
    offsets: Array
    ages: Array
    shutdowns: Array
    uneven: Array
    outliers: Array
    censored: Array

    def ahead(self, row: int) -> tuple:
        """Return the arguments of `Paths.look_ahead`."""
        return tuple(x[row] for x in self[:-2])


class Paths:
    """Call `look_ahead` and then `absorb` for each period, or let `walk` do that.

    Parameters
    ----------
    parameters : ndarray of shape (draw, parameter)
    states : ndarray of shape (draw, N_STATES), or None before the first count
    constants : Constants
    endings : ndarray of shape (2, draw), optional
        The age at which each draw's trend ends, and the pace at which it then turns
        back towards the age 0. By default there is no end.

    Attributes
    ----------
    n_each : int
        The number of paths of each draw. Results have the shape (n_each, draw).
    is_draw : ndarray of shape (block * lane,)
        1, but 0 in the lanes that only fill the last block.
    ahead : ndarray of shape (row, n_each * block, lane)
        Starts with the `Mixture` of the period that `look_ahead` last saw.
    """

    def __init__(
        self,
        parameters: Array,
        states: Array | None,
        constants: Constants,
        endings: Array = _NO_END,
    ) -> None:
        self.parameters, self.constants = parameters, constants
        self.n_draws, self.n_each = len(parameters), 1
        self.is_small = constants.largest_count <= observation.SMALL_COUNT + 1
        self._endings = endings + np.zeros(self.n_draws)
        self._blocks = in_blocks(np.vstack([parameters.T, self._endings]))
        self.is_draw = 1.0 * (np.arange(self._blocks[:, 0].size) < self.n_draws)
        rows = np.zeros((_N_KEPT, self.n_draws))
        if states is None:
            rows[:N_STATES] = model.start(parameters.T, constants.first_age)
        else:
            rows[:N_STATES] = states.T
        self._hold(rows[:, None])

    @property
    def mixture(self) -> Mixture:
        return Mixture(*self._by_path(self.ahead[:_N_MIXED]))

    @property
    def means(self) -> Array:
        """Those of the next counts."""
        return self._by_path(self.ahead[_MEAN]) * (1 - self.mixture.zero_chance)

    @property
    def factors(self) -> Array:
        """What the trend, the design and the exposure multiply the next means by."""
        return self._by_path(self.ahead[_FACTOR])

    @property
    def states(self) -> Array:
        """The state of each draw's first path, as (draw, N_STATES)."""
        return self._by_path(self._rows[:N_STATES])[:, 0].T.copy()

    @property
    def closure(self) -> Array:
        """The chance that the last period was closed, and for how long it has been."""
        return self._by_path(self._rows[_CLOSED:])

    def select(self, picks: Array) -> "Paths":
        """Return some of the paths, each as a draw of its own."""
        draws = picks % self.n_draws
        endings = self._endings[:, draws]
        paths = Paths(self.parameters[draws], None, self.constants, endings)
        paths._hold(self._by_path(self._rows).reshape(_N_KEPT, 1, -1)[:, :, picks])
        return paths

    def look_ahead(
        self,
        columns: Array,
        offset: float = 0,
        age: float = 0,
        shut: float = 0,
        uneven: float = 0,
    ) -> None:
        """Find the distribution of the next count, from its row of `Periods`."""
        self._given = self._blocks, self.constants, float(shut)
        known = columns.copy(), float(offset), float(age), float(uneven)
        _look_ahead(*self._given, self._rows, self.ahead, known)

    def draw(self, rng: Rng) -> Array:
        """Draw the next count of each path. The next call may overwrite them."""
        shape = len(self._blocks), WIDTH
        if self.is_small and _invert(self.ahead, rng.random(shape)):
            return self._by_path(self.ahead[_COUNT])
        uniforms = rng.random((observation.N_UNIFORMS, self.n_each, self.n_draws))
        return np.asarray(observation.draw_count(self.mixture, uniforms, rng))

    def log_masses(self, count: float, if_ordinary: bool = False) -> Array:
        """Return each path's log probability that the next count is this one.

        ``if_ordinary`` is given that it is neither a burst nor an extra zero.
        """
        terms = np.empty(self.ahead.shape[1:])
        flat = self.ahead.reshape(_N_AHEAD, -1)
        if if_ordinary:
            flat = flat.copy()
            flat[_N_MIXED - 2 : _N_MIXED] = 0.0  # the two chances
        _log_masses(flat, count, math.lgamma(count + 1), terms.ravel())
        return self._by_path(terms)

    def at_least(self, bound: float, rng: Rng) -> tuple[Array, Array]:
        """Draw each path's next count from a bound up, and the log chance of that."""
        return draw_at_least(self.mixture, bound, _N_GUESSES // self.n_each + 2, rng)

    def absorb(self, counts: Array | float) -> None:
        """Move past the next period. As far as it was closed, the state stays."""
        self._by_path(self.ahead[_COUNT])[:] = counts
        _absorb(*self._given, self._rows, self.ahead)

    def walk(
        self, counts: Array, periods: Periods, rows: range, n_each: int, rng: Rng
    ) -> Iterator[int]:
        """Move over the rows, and yield each while the paths look ahead to it.

        A missing or censored count is simulated.
        The counts that follow say which of a draw's
        paths guessed well, so those are resampled among themselves: a small particle
        filter, which leaves the draws their equal weights.
        """
        first, since_gap = int(np.argmin(np.isnan(counts))), _FILTER_MEMORY
        for row in rows:
            self.look_ahead(*periods.ahead(row))
            yield row
            if row < first:  # the model starts at the first observed count
                continue
            if math.isnan(count := counts[row]):
                self._fork(n_each)
                self.absorb(self.draw(rng))
                since_gap = 0
                continue
            if periods.censored[row]:
                self._fork(n_each)
                drawn, log_chances = self.at_least(count, rng)
                self.absorb(drawn)
                self._resample(log_chances, rng)
                since_gap = 0
                continue
            if periods.outliers[row]:
                self._doubt(count, periods.outliers[row])
                continue
            self.absorb(count)
            since_gap += 1
            if since_gap <= _FILTER_MEMORY and self.n_each > 1:
                self._resample(self.log_masses(count), rng)

    def _doubt(self, count: float, chance: float) -> None:
        """Let a share of the draws stand still, and the others `absorb` the count."""
        doubting = np.arange(self.n_draws) * GOLDEN % 1 < chance
        before = self._by_path(self._rows)[..., doubting]
        self.absorb(count)
        self._by_path(self._rows)[..., doubting] = before

    def _by_path(self, rows: Array) -> Array:
        """Return a view of (..., block, lane) as (..., n_each, draw)."""
        return rows.reshape(*rows.shape[:-2], self.n_each, -1)[..., : self.n_draws]

    def _hold(self, rows: Array) -> None:
        """Take the states as (row, n_each, draw)."""
        padded = rows.take(np.arange(len(self._blocks) * WIDTH), axis=2, mode="clip")
        self._rows = padded.reshape(_N_KEPT, -1, WIDTH)
        self.ahead = np.ones((_N_AHEAD, *self._rows.shape[1:]))

    def _fork(self, n_each: int) -> None:
        if self.n_each < n_each:
            self._rows = np.tile(self._rows, (1, n_each, 1))
            self.ahead, self.n_each = np.tile(self.ahead, (1, n_each, 1)), n_each

    def _resample(self, log_weights: Array, rng: Rng) -> None:
        weights = np.exp(log_weights - log_weights.max(axis=0)).T
        picks = resample(weights, self.n_each, rng.random((self.n_draws, 1))).T
        rows = self._by_path(self._rows)
        rows[:] = rows[:, picks, np.arange(self.n_draws)]


def reweighed(
    paths: Paths,
    counts: Array,
    periods: Periods,
    rows: range,
    first_new: int,
    kept_row: int,
    rng: Rng,
) -> tuple[Array, Array]:
    """Return each draw's log likelihood of the new rows, and its state before a row."""
    totals, states = np.zeros(paths.n_draws), paths.states
    for row in paths.walk(counts, periods, rows, 1, rng):
        states = paths.states if row == kept_row else states
        if row >= first_new and periods.censored[row]:
            totals += paths.at_least(counts[row], rng)[1][0]
        elif row >= first_new and not math.isnan(counts[row]):
            totals += paths.log_masses(counts[row])[0]
    return totals, paths.states if kept_row == rows.stop else states


@kernel
def _look_ahead(
    blocks: Array,
    constants: Constants,
    shut: float,
    rows: Array,
    ahead: Array,
    known: tuple[Array, float, float, float],
) -> None:
    columns, offset, age, uneven = known
    states, out = packed(rows), packed(ahead)
    for b in range(len(blocks)):
        parameters, season, effect = packed(blocks[b]), filled(0.0), filled(offset)
        end, pace = parameters[blocks.shape[1] - 2], parameters[blocks.shape[1] - 1]
        turned = np.maximum(end - pace * (age - end), 0.0)
        effect += parameters[DRIFT] * np.minimum(turned, age)
        for j in range(len(columns)):
            if j < constants.n_seasonal:
                season += columns[j] * parameters[COEFFICIENTS + j]
            else:
                effect += columns[j] * parameters[COEFFICIENTS + j]
        effect = np.minimum(np.maximum(effect, -LARGEST_LOG_EFFECT), LARGEST_LOG_EFFECT)
        limit = constants.mean_limit * np.exp(np.maximum(effect, 0.0))
        limit = np.minimum(limit, _LARGEST_MEAN)
        factor = np.exp(season + effect)
        for k in range(b, rows.shape[1], len(blocks)):
            state = model.load(states, k)
            found = model.predict(
                parameters, state, factor, uneven, constants.ceiling, limit
            )
            dispersion = np.minimum(found.dispersion, _LARGEST_MEAN)
            mixture = observation.mixture_of(parameters, found.mean, dispersion)
            for j in range(_N_MIXED):
                out[j, k] = mixture[j]
            closure = constants.closure, states[_CLOSED, k], states[_SPELL, k], shut
            counted = chance_open(*closure) * (1.0 - mixture.zero_chance)
            out[_N_MIXED - 1, k] = np.maximum(1.0 - counted, mixture.zero_chance)
            out[_FACTOR, k], out[_MEAN, k] = factor, found.mean
            out[_USUAL, k] = found.usual


@kernel
def _absorb(
    blocks: Array, constants: Constants, shut: float, rows: Array, ahead: Array
) -> None:
    states, found = packed(rows), packed(ahead)
    for k in range(rows.shape[1]):
        parameters, count = packed(blocks[k % len(blocks)]), found[_COUNT, k]
        if_open = filled(1.0)  # the chance of a zero, which only a zero needs
        if largest(count < 0.5):
            m = load_mixture(found, k)
            m = Mixture(m[0], m[1], m[2], m[3], m[4], parameters[ZERO_PROBABILITY])
            if_open = observation.small_probability(m, 0.0)
        closure = constants.closure, states[_CLOSED, k], states[_SPELL, k], shut
        closed, spell, idle = after_zero(*closure, if_open, count < 0.5)
        states[_CLOSED, k], states[_SPELL, k] = closed, spell
        old, factor = model.load(states, k), found[_FACTOR, k]
        weight = constants.weighting * factor + (1.0 - constants.weighting)
        square = model.surprise(count, found[_MEAN, k], found[_USUAL, k])
        least = constants.least_weight
        new = model.step(parameters, old, count, factor, square, weight, least)
        model.store(states, k, model.between(old, new, idle))


@inlined
def _quantile(terms: Recursion, level: Lanes) -> Lanes:
    count = filled(0.0)
    if largest(level) > 0.0:
        mass = np.exp(-terms.exponent)
        for k in range(_LARGEST_INVERTED):
            level -= mass * observation.trials_share(terms, k)
            if not largest(level) > TOLERANCE:
                break
            count += level > TOLERANCE
            mass *= observation.next_ratio(terms, k)
    return count


@kernel
def _invert(ahead: Array, uniforms: Array) -> bool:
    """Draw small counts by inversion; False if some may be too large for that.

    A draw's paths take uniforms that are evenly spaced, so their counts are stratified.
    """
    for k in range(ahead.shape[1]):
        mixture = load_mixture(packed(ahead), k)
        ordinary, burst = observation.recursions(mixture)
        size = np.maximum(ordinary.exponent, mixture.burst_mean)
        if not largest(size) < LARGEST_RECURRED:
            return False
        path, b = divmod(k, len(uniforms))
        level = packed(uniforms)[b] + path * len(uniforms) / ahead.shape[1]
        # The extra zeros come first, then the ordinary counts, and then the bursts.
        zero, chance = mixture.zero_chance, mixture.burst_chance
        level = (level - np.floor(level) - zero) / (1.0 - zero)
        is_burst = level > 1.0 - chance
        count = _quantile(ordinary, (1.0 - is_burst) * level / (1.0 - chance))
        count += _quantile(burst, is_burst * (1.0 - (1.0 - level) / chance))
        packed(ahead)[_COUNT, k] = count
    return True


@kernel
def _log_masses(ahead: Array, count: float, log_factorial: float, terms: Array) -> None:
    for i in range(len(terms)):
        mixture = load_mixture(ahead, i)
        terms[i] = observation.log_probability(mixture, count, log_factorial)

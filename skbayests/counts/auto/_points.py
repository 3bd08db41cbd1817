"""The log posterior of a complete series at many points, in single precision.

A point is in the `_coordinates` of the chains, or else in the prior's own scores, in
which the prior is standard normal. The score of the linear dispersion is stretched by a
cubic, which makes its Student-t nearly normal too. That of the base rate leaves out the
extra zeros, since the other counts fix their own mean.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from skbayests.counts.auto import _parameters as at
from skbayests.counts.auto._chain import after_last_count
from skbayests.counts.auto._coordinates import (
    GROUP,
    LINEAR_DEGREES,
    LOCATION,
    SCALE,
    UNGROUPED,
    add_prior,
    to_parameters,
    to_positions,
)
from skbayests.counts.auto._dynamics import N_STATES, after, predict, start, surprise
from skbayests.counts.auto._likelihood import Series
from skbayests.counts.auto._observation import (
    SMALL_COUNT,
    large_log_probability,
    mixture_of,
    small_probability,
)
from skbayests.counts.auto._parameters import SCALARS
from skbayests.counts.auto._prior import Prior
from skbayests.counts.auto._report import named_draws
from skbayests.sampling._jit import inlined, kernel
from skbayests.sampling._lanes import SINGLE_WIDTH, Lanes, by_draw, in_blocks, packed
from skbayests.sampling._numbers import LARGEST_LOG_EFFECT
from skbayests.sampling._rejuvenation import rejuvenated
from skbayests.sampling._types import Array, Arrays, Rng

_LEAST_MASS = 1e-37  # the least normal number of single precision
_LARGEST_LOG = 16.0  # so that a share stays below 1 in single precision
_LINEAR, _CUBIC = 1.05, 0.13  # the terms of the stretch
_MOST_RECURRED = 12  # beyond this count, Stirling's series is faster
# Up to this norm and this length, rounding moves a log posterior by at most about 0.2.
_LARGEST_NORM, _LONGEST = 1e6, 30_000
_RUN = 32  # terms that are added up in single precision


class PointSeries(NamedTuple):
    """A series with no gaps and its prior, as the kernel takes them."""

    table: Array
    ceiling: float
    counts: Array
    ages: Array
    uneven: Array
    design: Array  # its distinct rows, which end in the offset
    kinds: Array  # each count's row of the design
    stop: int  # the row whose state is kept
    in_scores: bool

    @classmethod
    def of(cls, given: Series, prior: Prior, in_scores: bool) -> "PointSeries":
        counts, columns, offsets, ages, uneven, _ = given
        rows = np.column_stack([columns, offsets])
        known: dict[bytes, int] = {}
        keys = rows.round(9) + 0.0  # the same in every cycle, whatever the rounding
        kinds = np.array([known.setdefault(x.tobytes(), len(known)) for x in keys])
        design = np.empty((len(known), rows.shape[1]), np.float32)
        design[kinds] = rows
        arrays = counts, ages, uneven, design, kinds
        stop = after_last_count(counts)
        return cls(prior.table, prior.ceiling, *arrays, stop, in_scores)

    def evaluate(self, blocks: Array, n_kept: int = 1) -> tuple[Array, Array]:
        """Return the log posteriors, and the parameters and states of some blocks."""
        totals = np.zeros((len(blocks), SINGLE_WIDTH))
        size = blocks.shape[1] + N_STATES
        outputs = np.empty((n_kept, size, SINGLE_WIDTH), np.float32)
        log_posteriors(self, blocks, totals, outputs)
        return totals, outputs

    def draws(self, prior: Prior, points: Array) -> Arrays:
        """Return the named draws of (point, coordinate)."""
        blocks, n = in_blocks(points.T), len(points)
        outputs = by_draw(self.evaluate(blocks, len(blocks))[1], n).astype(float)
        return named_draws(outputs.T, prior) | {"_diverging": np.zeros(n, bool)}


def rejuvenations(
    given: Series, prior: Prior, rng: Rng, draws: Arrays
) -> Iterator[Arrays]:
    """Yield the chains' draws after ever more steps, unless the kernel cannot serve."""
    is_small = np.linalg.norm(given.counts) <= _LARGEST_NORM  # which NaN is not
    if not is_small or len(given.counts) > _LONGEST:
        return
    series = PointSeries.of(given, prior, in_scores=False)
    shape, design = draws["_diverging"].shape, prior.design
    flat = {name: x.reshape(-1, *x.shape[2:]) for name, x in draws.items()}
    coefficients = design.coefficients(flat) * design.scales - design.given_prior()[0]
    positions = to_positions(
        np.hstack([SCALARS.pack(flat), coefficients]).T, prior.table
    )

    def log_density(points: Array) -> Array:
        return series.evaluate(in_blocks(points.T))[0].ravel()[: len(points)]

    for points in rejuvenated(positions.T, log_density, rng):
        named = series.draws(prior, points).items()
        moved = {name: x.reshape(*shape, *x.shape[1:]) for name, x in named}
        yield moved | {"_diverging": draws["_diverging"]}


@inlined
def _from_scores(block: Array, table: Array, parameters: Array) -> Lanes:
    """Fill in the parameters, and return the log prior up to a constant."""
    scores = packed(block)
    total = 0.0 * scores[0]
    for turn in range(len(block)):
        i = (turn + at.N_RESCALED) % len(block)  # those need the others
        score = scores[i]
        if i == at.BASE_RATE:
            score += np.log(1.0 - parameters[at.ZERO_PROBABILITY]) / table[SCALE, i]
        square = score * score
        if i == at.LINEAR:
            score *= _LINEAR + _CUBIC * square
            stretch = 1.0 + score * score / LINEAR_DEGREES
            total += np.log(_LINEAR + 3.0 * _CUBIC * square)
            total -= 0.5 * (LINEAR_DEGREES + 1.0) * np.log(stretch)
        else:
            total -= 0.5 * square
        value = table[LOCATION, i] + table[SCALE, i] * score
        if i < at.COEFFICIENTS and i != at.DRIFT:
            value = np.exp(np.minimum(value, _LARGEST_LOG))
            if at.SHARES[0] <= i < at.SHARES[1]:
                value /= 1.0 + value
        elif table[GROUP, i] != UNGROUPED:
            value *= parameters[int(table[GROUP, i])]
        parameters[i] = value
    return total


@kernel
def log_posteriors(
    series: PointSeries, blocks: Array, totals: Array, outputs: Array
) -> None:
    """Add to the totals, and fill the outputs of as many blocks as there are."""
    table, ceiling, counts, ages, uneven, design, kinds, stop, in_scores = series
    effects = packed(np.empty((len(design), SINGLE_WIDTH), np.float32))
    spare = np.zeros((blocks.shape[1], SINGLE_WIDTH), np.float32)
    most_recurred = _MOST_RECURRED if ceiling <= 2.0 * (SMALL_COUNT + 1) else 0
    for b in range(len(blocks)):
        parameters = packed(outputs[b % len(outputs)])
        if in_scores:
            total = _from_scores(blocks[b], table, parameters)
        else:
            to_parameters(packed(blocks[b]), table, parameters)
            total = add_prior(packed(blocks[b]), table, parameters, packed(spare))  # type: ignore[assignment]
        for i in range(len(design)):
            effect = design[i, -1] + 0.0 * total
            for j in range(design.shape[1] - 1):
                effect += design[i, j] * parameters[at.COEFFICIENTS + j]
            effects[i] = effect
        state = start(parameters, ages[0])
        for t, count in enumerate(counts):
            effect = effects[kinds[t]] + parameters[at.DRIFT] * ages[t]
            factor = np.exp(np.minimum(effect, LARGEST_LOG_EFFECT))
            ahead = predict(parameters, state, factor, uneven[t], ceiling, np.inf)
            mixture = mixture_of(parameters, ahead.mean, ahead.dispersion)
            if count <= most_recurred:
                mass = small_probability(mixture, count)
                mass *= mass < 2.0  # or it overflowed
                total += np.log(np.fmax(mass, _LEAST_MASS))
            else:
                total += large_log_probability(mixture, count)
            square = surprise(count, ahead.mean, ahead.usual)
            state = after(parameters, state, count, factor, square)
            if t + 1 == stop:
                for j in range(N_STATES):
                    parameters[blocks.shape[1] + j] = state[j]
            if t % _RUN == _RUN - 1 or t + 1 == len(counts):
                packed(spare)[0], total = total, 0.0 * total
                for lane in range(SINGLE_WIDTH):
                    totals[b, lane] += spare[0, lane]

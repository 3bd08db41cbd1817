"""The posterior of a short series of small counts, by importance sampling.

Such a series says little, so most parameters keep their prior. The coordinates are
therefore the prior's own scores, in which it is standard normal. That of the linear
dispersion is stretched by a cubic, which makes its Student-t nearly normal too. That of
the base rate leaves out the extra zeros, since the other counts fix their own mean.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from skbayests.counts.auto import _parameters as at
from skbayests.counts.auto._chain import after_last_count
from skbayests.counts.auto._coordinates import (
    GROUP,
    INFORMATION,
    LINEAR_DEGREES,
    LOCATION,
    SCALE,
    UNGROUPED,
)
from skbayests.counts.auto._dynamics import (
    N_STATES,
    after,
    predict,
    start,
    surprise,
)
from skbayests.counts.auto._likelihood import Series
from skbayests.counts.auto._observation import (
    SMALL_COUNT,
    mixture_of,
    small_probability,
)
from skbayests.counts.auto._prior import Prior
from skbayests.counts.auto._report import named_draws
from skbayests.sampling._convergence import TARGET_ESS
from skbayests.sampling._importance import ImportanceSampler
from skbayests.sampling._jit import inlined, kernel
from skbayests.sampling._lanes import SINGLE_WIDTH, Lanes, by_draw, in_blocks, packed
from skbayests.sampling._normal_proposal import NormalProposal
from skbayests.sampling._numbers import LARGEST_LOG_EFFECT
from skbayests.sampling._run import Run
from skbayests.sampling._types import Array, Arrays

_LONGEST, _MOST_COEFFICIENTS = 100, 24  # beyond these the data outweigh the prior
_POINTS_A_DRAW, _MOST_POINTS = 1.6, 2**19  # effective ones, and what memory allows
_LEAST_EFFICIENCY = 1 / 40  # below this, Hamiltonian Monte Carlo is safer, and as fast
_CLEAR = 1e-3  # the p-value of a clear effect
_LEAST_MASS = 1e-37  # the least normal number of single precision
_LARGEST_LOG = 16.0  # so that a share stays below 1 in single precision
_RIDGE = 1e-6  # for collinear columns, and for constant counts
# Readings of a short series, from which the proposal starts. Each gives the mean and
# the sd of some of the prior's scores. The two with extra zeros measure the base rate
# from the mean of the counts above 0.
_READINGS: dict[str, dict[int, tuple[float, float]]] = {
    "prior": {},
    "steady": {at.PERSISTENCE: (-0.7, 1.0)},
    "dispersed": {at.PERSISTENCE: (0.5, 1.0), at.LINEAR: (1.5, 1.0)},
    "drifting": {at.PERSISTENCE: (1.0, 1.0)},
    "trending": {},
    "seasonal": {},
    "extra zeros": {
        at.BASE_RATE: (-0.2, 0.6),
        at.PERSISTENCE: (-0.7, 1.0),
        at.LINEAR: (0.0, 1.8),
    },
    "lumps of one size": {
        at.BASE_RATE: (-0.1, 0.15),
        at.PERSISTENCE: (-2.0, 0.6),
        at.LINEAR: (-2.5, 0.8),
    },
}
_RARE_ZEROS = 2.3, 0.4  # the extra zeros' score, where the pilot fit has no such mode
_CAUTION = 0.3  # taken from the logit of that mode, and added to its sd
_LINEAR, _CUBIC = 1.05, 0.13  # the terms of the stretch


class _SmallSeries(NamedTuple):
    table: Array
    ceiling: float
    counts: Array
    ages: Array
    uneven: Array
    design: Array  # its distinct rows, which end in the offset
    kinds: Array  # each count's row of the design
    stop: int  # the row whose state is kept


def weighted_draws(
    given: Series, prior: Prior, run: Run
) -> tuple[Arrays, Arrays] | None:
    """Return the draws and their diagnostics, or None if the series needs chains."""
    counts, columns, offsets, ages, uneven, _ = given
    is_short = len(counts) <= _LONGEST and columns.shape[1] <= _MOST_COEFFICIENTS
    if not (is_short and counts.max() <= SMALL_COUNT):  # which NaN is not
        return None
    if _has_clear_effects(np.log(counts + 0.5) - offsets, columns):
        return None
    rows = np.column_stack([columns, offsets])
    distinct: dict[bytes, int] = {}
    keys = rows.round(9) + 0.0  # the same in every cycle, whatever the rounding
    kinds = np.array([distinct.setdefault(x.tobytes(), len(distinct)) for x in keys])
    design = np.empty((len(distinct), rows.shape[1]), np.float32)
    design[kinds] = rows
    stop = after_last_count(counts)
    series = _SmallSeries(
        prior.table, prior.ceiling, counts, ages, uneven, design, kinds, stop
    )

    def evaluate(blocks: Array, n_kept: int) -> tuple[Array, Array]:
        totals = np.empty((len(blocks), SINGLE_WIDTH), np.float32)
        size = blocks.shape[1] + N_STATES
        outputs = np.empty((n_kept, size, SINGLE_WIDTH), np.float32)
        _log_posteriors(series, blocks, totals, outputs)
        return totals, outputs

    def named(points: Array) -> Arrays:
        blocks, n = in_blocks(points.T), len(points)
        outputs = by_draw(evaluate(blocks, len(blocks))[1], n).astype(float)
        draws = named_draws(outputs.T, prior)
        return draws | {"_diverging": np.zeros(n, bool)}

    proposal = NormalProposal(_first_proposal(prior, counts))
    rng = run.generator(run.n_chains + 4)
    sampler = ImportanceSampler(lambda x: evaluate(x, 1)[0], proposal, named, run, rng)
    wanted = _POINTS_A_DRAW * max(run.n_chains * run.n_draws, TARGET_ESS)
    sample = sampler.sample(wanted, min(wanted / _LEAST_EFFICIENCY, _MOST_POINTS))
    return (sample.draws, sample.state) if sample else None


def _has_clear_effects(logs: Array, columns: Array) -> bool:
    """Whether the columns pass a score test.

    The posterior may then have a second mode, with large effects, that no proposal
    comes near. The weights would give no sign of it.
    """
    (n, k), logs = columns.shape, logs - logs.mean()
    if k == 0:
        return False
    centred = columns - columns.mean(axis=0)
    moments = logs @ centred
    gram = centred.T @ centred + _RIDGE * np.eye(k)
    explained = moments @ np.linalg.solve(gram, moments)
    return bool(chdtrc(k, (n - 1) * explained / (logs @ logs + _RIDGE)) < _CLEAR)


def _first_proposal(prior: Prior, counts: Array) -> Array:
    """Return the prior, and copies that lean each to one reading of the series."""
    location, scale = prior.table[[LOCATION, SCALE]]
    components = np.zeros((len(_READINGS), 2, len(scale)))
    components[:, 1] = 1.0
    for component, reading in zip(components, _READINGS.values(), strict=True):
        for parameter, moments in reading.items():
            component[:, parameter] = moments

    fitted, inflated, zeros = components[-3], components[-2:], at.ZERO_PROBABILITY
    inflated[:, :, zeros] = _RARE_ZEROS
    if len(prior.modes):
        logit, sd = prior.modes[1, :, 1]
        extra = np.array([logit - _CAUTION - location[zeros], sd + _CAUTION])
        inflated[:, :, zeros] = extra / scale[zeros]
    lump = np.log(max(counts.sum(), 1) / max(int(np.count_nonzero(counts)), 1))
    inflated[:, 0, at.BASE_RATE] += ((lump - location) / scale)[at.BASE_RATE]

    trending = components[list(_READINGS).index("trending")]
    _lean_to_pilot(trending, np.array([at.DRIFT]), prior)
    _lean_to_pilot(fitted, np.arange(at.COEFFICIENTS, len(scale)), prior)
    return components


def _lean_to_pilot(component: Array, effects: Array, prior: Prior) -> None:
    """Give it the pilot's effects, which the prior's draws would seldom come near."""
    location, scale = prior.table[[LOCATION, SCALE]]
    groups, sizes = prior.table[GROUP, effects].astype(int), scale[effects]
    grouped = groups[groups != UNGROUPED]
    sizes[groups != UNGROUPED] /= 1 + np.exp(-prior.pilot[grouped])
    component[0, grouped] = (prior.pilot - location)[grouped] / scale[grouped]
    component[1, grouped] = 0.5
    component[1, effects] = (1 + prior.table[INFORMATION, effects] * sizes**2) ** -0.5
    component[0, effects] = prior.pilot[effects] * component[1, effects]


@inlined
def _to_parameters(block: Array, table: Array, parameters: Array) -> Lanes:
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
def _log_posteriors(
    series: _SmallSeries, blocks: Array, totals: Array, outputs: Array
) -> None:
    """Fill in the totals, and the outputs of as many blocks as there is room for."""
    table, ceiling, counts, ages, uneven, design, kinds, stop = series
    effects = packed(np.empty((len(design), SINGLE_WIDTH), np.float32))
    for b in range(len(blocks)):
        parameters = packed(outputs[b % len(outputs)])
        total = _to_parameters(blocks[b], table, parameters)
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
            mass = small_probability(mixture, count)
            mass *= mass < 2.0  # or it overflowed
            total += np.log(np.fmax(mass, _LEAST_MASS))
            square = surprise(count, ahead.mean, ahead.usual)
            state = after(parameters, state, count, factor, square)
            if t + 1 == stop:
                for j in range(N_STATES):
                    parameters[blocks.shape[1] + j] = state[j]
        packed(totals)[b] = total

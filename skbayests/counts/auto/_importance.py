"""The posterior of a short series of small counts, by importance sampling.

Such a series says little, so most parameters keep their prior. The coordinates are
therefore the prior's own scores.
"""

from functools import partial

import numpy as np
from scipy.special import chdtrc

from skbayests.counts.auto import _parameters as at
from skbayests.counts.auto._coordinates import (
    GROUP,
    INFORMATION,
    LOCATION,
    SCALE,
    UNGROUPED,
)
from skbayests.counts.auto._likelihood import Series
from skbayests.counts.auto._observation import (
    SMALL_COUNT,
)
from skbayests.counts.auto._points import PointSeries
from skbayests.counts.auto._prior import Prior
from skbayests.sampling._convergence import TARGET_ESS
from skbayests.sampling._importance import ImportanceSampler
from skbayests.sampling._normal_proposal import NormalProposal
from skbayests.sampling._run import Run
from skbayests.sampling._types import Array, Arrays

_LONGEST, _MOST_COEFFICIENTS = 100, 24  # beyond these the data outweigh the prior
_POINTS_A_DRAW, _MOST_POINTS = 1.6, 2**19  # effective ones, and what memory allows
_LEAST_EFFICIENCY = 1 / 40  # below this, Hamiltonian Monte Carlo is safer, and as fast
_CLEAR = 1e-3  # the p-value of a clear effect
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


def weighted_draws(
    given: Series, prior: Prior, run: Run
) -> tuple[Arrays, Arrays] | None:
    """Return the draws and their diagnostics, or None if the series needs chains."""
    counts, columns, offsets = given[:3]
    is_short = len(counts) <= _LONGEST and columns.shape[1] <= _MOST_COEFFICIENTS
    if not (is_short and counts.max() <= SMALL_COUNT):  # which NaN is not
        return None
    if _has_clear_effects(np.log(counts + 0.5) - offsets, columns):
        return None
    series = PointSeries.of(given, prior, in_scores=True)

    def log_density(blocks: Array) -> Array:
        return series.evaluate(blocks)[0].astype(np.float32)

    proposal = NormalProposal(_first_proposal(prior, counts))
    rng = run.generator(run.n_chains + 4)
    named = partial(series.draws, prior)
    sampler = ImportanceSampler(log_density, proposal, named, run, rng)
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

"""The count model's view of each past count: what it should have been, and if it was.

Closures and recording errors come from the screening. Any other count is an anomaly as
far as it is a burst or an extra zero, and those are rare in the series.
"""

from typing import TYPE_CHECKING

import numpy as np

from skbayests.counts.auto import _parameters as at
from skbayests.counts.auto._dynamics import EARLIER_DECAY, QUIET, level_weights
from skbayests.counts.auto._paths import Periods
from skbayests.counts.auto._screen import find_closures, without
from skbayests.model._hindsight import N_DRAWS, LinearSystem, corrections
from skbayests.model._observations import Observations
from skbayests.sampling._numbers import TINY, TOLERANCE
from skbayests.sampling._types import Array, Rng

if TYPE_CHECKING:
    from skbayests.counts.auto._posterior import AutoCountPosterior

_ANOMALOUS = 0.01  # the prior chance of an anomaly
# Bursts and extra zeros are a usual part of a series if they have about these chances.
_USUAL_BURSTS, _USUAL_ZEROS = 0.3, 0.08
_DRAWS_FOR_CHANCES, _PATHS_IN_A_GAP = 256, 64


def anomalies(
    posterior: "AutoCountPosterior", data: Observations, rng: Rng
) -> tuple[Array, Array]:
    """Return each row's ordinary mean, and the chance that it is not ordinary."""
    season, known = posterior.design.blocks.get("season"), posterior.periods(data)
    periods = np.atleast_1d(season.period if season else ())
    is_closed = find_closures(data, periods, known.offsets)[0]
    is_shut = (known.shutdowns > 0) & (data.values == 0)
    is_screened = is_closed | is_shut | (known.outliers > 0)
    calm = without(data, is_screened)
    chances = _rare_chances(posterior, calm, known, rng)
    if (is_rare := chances > 0.5).any():  # the count after a spike is not a dip
        doubting = known._replace(outliers=1.0 * is_rare)
        chances = np.minimum(chances, _rare_chances(posterior, calm, doubting, rng))
    chances = np.maximum(chances, np.maximum(known.outliers, is_closed & ~is_shut))
    means = _means(posterior, without(calm, chances > 0.5), known, rng)
    return means * (1 - known.shutdowns), chances


def _rare_chances(
    posterior: "AutoCountPosterior", data: Observations, known: Periods, rng: Rng
) -> Array:
    chances = np.zeros(len(data.values))
    paths = posterior.started(posterior.flat_draws(_DRAWS_FOR_CHANCES), data, False)
    for row in paths.walk(data.values, known, range(data.span.stop), 1, rng):
        if np.isnan(count := data.values[row]) or known.censored[row]:
            continue
        bursts, zeros = paths.mixture.burst_chance, paths.mixture.zero_chance
        ordinary = np.exp(paths.log_masses(count, True) - paths.log_masses(count))
        ordinary *= (1 - bursts) * (1 - zeros)
        # Of the rest, a part is anomalous, and a part is usual for the series.
        prior, often = (
            (bursts, _USUAL_BURSTS) if count else (zeros + bursts, _USUAL_ZEROS)
        )
        density = (1 - ordinary).clip(0) / (prior + TINY)
        rare = density * np.minimum(prior, _ANOMALOUS)
        usual = density * prior / (1 + (often / (prior + TOLERANCE)) ** 8)
        chances[row] = np.mean(rare / (rare + usual + ordinary))
    return chances


def _means(
    posterior: "AutoCountPosterior", data: Observations, known: Periods, rng: Rng
) -> Array:
    """Return each count's mean if it is open, given the earlier and the later ones."""
    n = len(data.values)
    paths = posterior.started(posterior.flat_draws(N_DRAWS), data, False, False)
    periods = known._replace(shutdowns=np.zeros(n))
    found = [
        [
            np.mean(x, axis=0)
            for x in (paths.means, paths.mixture.dispersion, paths.factors)
        ]
        for _ in paths.walk(data.values, periods, range(n), _PATHS_IN_A_GAP, rng)
    ]
    means, dispersions, factors = np.transpose(found, (1, 2, 0))
    noises = means * dispersions / factors**2 + TINY
    system = _linearised(paths.parameters.T, means, noises)
    counts = without(data, data.is_censored).values
    later = corrections(system, (counts - means) / factors, np.ones(means.shape))
    return (means + factors * later).mean(axis=0).clip(0)


def _linearised(parameters: Array, means: Array, noises: Array) -> LinearSystem:
    """Return the recursion of the adjusted count and its three weighted means."""
    _, on_last, on_fast, on_slow = map(np.asarray, level_weights(parameters))
    fixed = np.zeros((len(means), 4, 4))
    decays = parameters[at.FAST_DECAY], parameters[at.SLOW_DECAY], EARLIER_DECAY
    for k, decay in enumerate(decays, 1):
        fixed[:, k, 0], fixed[:, k, k] = 1 - decay, decay
    fixed[:, 0] = on_fast[:, None] * fixed[:, 1] + on_slow[:, None] * fixed[:, 2]
    fixed[:, 0, 0] += on_last
    growth = np.outer(np.eye(4)[0], [1, 0, 0, -1])

    def transition(row: int) -> Array:
        push = parameters[at.MOMENTUM] * means[:, row] / (means[:, row] + QUIET / 2)
        return fixed + push[:, None, None] * growth

    loadings = np.tile(np.eye(4)[0], (means.shape[1], 1))
    return LinearSystem(loadings, transition, 0, noises, np.zeros_like(fixed))

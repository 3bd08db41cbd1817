"""A count that is only known to be at least some bound, as on a sold-out day.

The sampler and the forecasts both guess it from a negative binomial for its excess over
the bound, and then correct the guess with the model's own probabilities.
"""

import math

import numpy as np
from scipy.special import gammaln

from skbayests.counts.auto._observation import Mixture, load_mixture, log_probability
from skbayests.sampling._jit import inlined, kernel
from skbayests.sampling._types import Array, Numbers, Rng

_BURST_EVERY, _WIDENING, _LEAST_EXCESS = 4, 1.7, 0.1
_PSEUDO_COUNT = 0.3  # keeps a guess from being certain
_TAIL_SHAPE = 8 / math.pi  # makes the mean right at a bound of the mean itself


@inlined
def beyond(bound: float, mean: Numbers, dispersion: Numbers) -> tuple[Numbers, Numbers]:
    """Return roughly the mean and the dispersion of the excess over a bound above 0.

    Far below the mean, the bound changes nothing. Far above it, the tail is geometric.
    """
    variance, gap = mean * dispersion, mean - bound
    excess = 0.5 * (gap + np.sqrt(gap * gap + _TAIL_SHAPE * variance))
    excess = np.maximum(excess, (dispersion - 1.0) * (gap < 0.0)) + _PSEUDO_COUNT
    return excess, np.minimum(variance / excess, 1.0 + excess)


def draw_at_least(
    mixture: Mixture, bound: float, n_guesses: int, rng: Rng
) -> tuple[Array, Array]:
    """Return counts of at least a bound, and estimates of the log chance of that.

    Each count is resampled from some guesses, of which every fourth is for a burst.
    """
    is_burst = np.arange(n_guesses) % _BURST_EVERY == 1
    kinds = (
        (mixture.mean, mixture.dispersion),
        (mixture.burst_mean, mixture.burst_dispersion),
    )
    means, dispersions = np.swapaxes(
        [beyond(bound, x, _WIDENING * y) for x, y in kinds], 0, 1
    )
    odds = np.maximum(dispersions - 1, _LEAST_EXCESS)
    sizes, chances = means / odds, 1 / (1 + odds)
    more = rng.negative_binomial(sizes[1 * is_burst], chances[1 * is_burst])
    logs = gammaln(more[:, None] + sizes) - gammaln(sizes) + sizes * np.log(chances)
    logs += more[:, None] * np.log1p(-chances)
    logs = np.logaddexp(
        logs[:, 0] + np.log1p(-is_burst.mean()), logs[:, 1] + np.log(is_burst.mean())
    )
    counts, masses = bound + 1.0 * more, np.empty(more.shape)
    flat = (x.reshape(len(x), -1) for x in (np.array(mixture), counts, masses))
    _log_masses(*flat)
    weights = masses - logs + gammaln(more + 1)
    picks = (weights + rng.gumbel(size=weights.shape)).argmax(axis=0)
    totals = np.logaddexp.reduce(weights) - np.log(n_guesses)
    return np.take_along_axis(counts, picks[None], 0)[0], totals


@kernel
def _log_masses(mixtures: Array, counts: Array, masses: Array) -> None:
    for j in range(len(counts)):
        for i in range(counts.shape[1]):
            mixture, count = load_mixture(mixtures, i), counts[j, i]
            masses[j, i] = log_probability(mixture, count, math.lgamma(count + 1.0))

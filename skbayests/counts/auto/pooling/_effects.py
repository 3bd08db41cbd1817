"""What a panel teaches about covariates and holidays.

Each series' coefficients come from one normal distribution. A rough regression gives
each series' likelihood, and the distribution is fitted to those by empirical Bayes. If
the series disagree it is wide, and so changes little.
"""

from dataclasses import replace

import numpy as np
from scipy.special import softmax

from skbayests.counts._offsets import open_rows
from skbayests.counts._pilot import USUAL_EFFECT, holiday_effects, pilot_fit
from skbayests.counts.auto._screen import Screening, without
from skbayests.counts.auto.pooling._shape import LEVEL_NOISE, counts_and_sizes
from skbayests.counts.auto.pooling._table import Table, Track
from skbayests.model._design import Period
from skbayests.model._holidays import HolidayEffects
from skbayests.model._sparse_regression import log_step, marginal, normal_posterior
from skbayests.sampling._numbers import TINY
from skbayests.sampling._types import Array, Rng

_LEAST_VALUES, _N_ROUNDS = 4, 30
# The prior median of the coefficients' sd has these parts: an effect of a column's
# scale, and a share of their mean. Next are the sds of the log factors on the variances
# about that mean, and of that mean.
_USUAL_SPREAD, _RELATIVE_SPREAD = 0.1, 0.25
_SPREAD_TAILS, _MEAN_TAILS = 1.5, 2.5
# For the regression between series: prior variances over that of its errors, with the
# chance that there is no effect; and the least sd of those errors.
_RATIOS, _NO_EFFECT, _LEAST_ERROR = np.geomspace(0.1, 1000, 9), 0.5, 0.05


def common_coefficients(tracks: list[Track], period: Period | None) -> Array | None:
    """Return a series' prior, as in `Design.with_prior`, if there are covariates."""
    if not tracks[0].data.covariates.shape[1]:
        return None
    parts = [_likelihood(x, period) for x in tracks if x.n_seen >= _LEAST_VALUES]
    if len(parts) < 2:
        return None
    grams, moments, scales = map(np.array, zip(*parts, strict=True))
    units = np.ma.median(np.ma.masked_invalid(scales), axis=0).filled(np.nan)
    ratios = np.nan_to_num(scales / units)
    grams, moments = grams * ratios[:, None] * ratios[:, :, None], moments * ratios
    means, (of_mean, of_spread) = np.zeros(k := len(units)), np.zeros((2, k))
    for _ in range(_N_ROUNDS):
        usual = _USUAL_SPREAD**2 + (_RELATIVE_SPREAD * means) ** 2
        spreads = usual * np.exp(of_spread)
        shrinkers = np.linalg.inv(np.eye(k) + grams * spreads)
        own, scores = shrinkers @ grams, np.einsum("sij,sj->si", shrinkers, moments)
        widths = USUAL_EFFECT**2 * np.exp(of_mean)
        gram, moment = own.sum(axis=0), scores.sum(axis=0)
        means, doubt = normal_posterior(gram, moment, np.zeros(k), widths)
        learnt = 1 - doubt.diagonal() / widths
        of_mean += log_step(of_mean, means**2 / widths, learnt, _MEAN_TAILS)
        squares = spreads * ((scores - own @ means) ** 2).sum(axis=0)
        learnt = spreads * (own - own @ doubt @ own).sum(axis=0).diagonal()
        of_spread += log_step(of_spread, squares, learnt, _SPREAD_TAILS)
    sds = np.sqrt(spreads + doubt.diagonal())
    return np.array([np.nan_to_num(means / units), sds / units])


def mixed_priors(first: Array | None, second: Array | None) -> Array | None:
    """Return the moments of a mixture of two such priors. The narrower weighs more."""
    if first is None or second is None:
        return second if first is None else first
    means, sds = np.swapaxes([first, second], 0, 1)
    weights = np.nan_to_num(sds**-2)
    weights /= np.where(weights.any(axis=0), weights.sum(axis=0), np.nan)
    mean = np.nansum(weights * means, axis=0)
    squares = np.nan_to_num(sds**2) + (means - mean) ** 2
    return np.array([mean, np.sqrt((weights * squares).sum(axis=0))])


def _likelihood(track: Track, period: Period | None) -> tuple[Array, Array, Array]:
    """Return the information, the score, and the scales of the columns that varied."""
    data = open_rows(track.data)[0]
    screening = Screening.of(data, period)
    design, data = screening.design, without(data, screening.closed)
    if holidays := holiday_effects(data, period):
        data = data.with_offsets(holidays.expected(data))
    fit, block = pilot_fit(data, design), design.blocks["coef"]
    k = len(block.scales)
    gram, moments = np.roll(fit.gram, k, (0, 1)), np.roll(fit.moments, k)
    gram, moments = marginal(gram, moments, fit.variances[:-k])
    return gram, moments, np.where(block.is_known, block.scales, np.nan)


def common_holidays(
    tracks: list[Track], period: Period | None
) -> HolidayEffects | None:
    """Return the effects on the panel's total, if it has a calendar."""
    longest = max(tracks, key=lambda x: len(x.ticks))
    if longest.data.holidays is None or len(tracks) < 2:
        return None
    counts, sizes = counts_and_sizes(table := Table.of(tracks, longest.end))
    rates = (counts.sum(axis=1) / (sizes.sum(axis=1) + TINY))[:, None]
    weights = 1 / (1 + LEVEL_NOISE * (rates * sizes).max(axis=1))
    columns = table.ticks.searchsorted(longest.ticks)
    total, expected = ((weights @ x)[columns] for x in (counts, rates * sizes))
    data = replace(
        longest.data,
        values=np.where(expected > 0, total, np.nan),
        covariates=np.empty((len(total), 0)),
        censored=None,
        exposure=np.where(expected > 0, expected, 1),
    )
    return holiday_effects(data, period)


def between_series(
    levels: Array, centres: Array, within: Array, n_draws: int, rng: Rng
) -> tuple[Array, Array]:
    """Regress the series' log levels on their covariates' means, as (series, column).

    A dear item need not sell less than a cheap one, as it would if its own price rose.
    So this regression explains the share of a difference that lasts, and a series' own
    coefficients the rest. ``within`` is each column's variance within a series.

    Returns draws of the coefficients times that share, and the rest of the share.
    """
    columns, target = centres - centres[0], levels - levels.mean()
    columns -= columns.mean(axis=0)
    total = (columns**2).mean(axis=0) + within
    lasting, units = 1 - within / (total + TINY), np.sqrt(np.where(total > 0, total, 1))
    columns, k = columns / units, len(units)
    options, evidence = [], []
    chances = [_NO_EFFECT, *[(1 - _NO_EFFECT) / len(_RATIOS)] * len(_RATIOS)]
    gram, moments = columns.T @ columns, target @ columns
    for ratio in [TINY, *_RATIOS]:
        prior = np.zeros(k), np.full(k, ratio / k)
        mean, doubt = normal_posterior(gram, moments, *prior)
        variance = (target @ target - moments @ mean) / len(target) + _LEAST_ERROR**2
        room = np.linalg.slogdet(np.eye(k) + gram * ratio / k)[1]
        evidence.append(-(room + (len(target) - 1) * np.log(variance)) / 2)
        options.append(rng.multivariate_normal(mean, variance * doubt, n_draws))
    picks = rng.choice(len(options), n_draws, p=softmax(np.log(chances) + evidence))
    return np.array(options)[picks, np.arange(n_draws)] * lasting / units, 1 - lasting

"""A quick regression on a wandering level, whose prior adapts to each coefficient.

    value = offset + columns · coefficients + level + noise

The level is a line plus an autoregression, which is integrated out. For counts this is
the log of the mean, and the likelihood is made normal about the last fit. Far values
are weighted down. A censored count is replaced by a quantile of what it could be.

A coefficient's prior variance has a log-normal factor of its own, which is averaged
over. So a clear effect is kept, and a faint one is not. It also has a factor for each
group that it is in. Those are moved to their modes, as in automatic relevance
determination.
"""

import math
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from skbayests.model._observations import Observations
from skbayests.model._pilot import typical_size
from skbayests.sampling._numbers import GOLDEN, TINY, TOLERANCE, factor_of
from skbayests.sampling._types import Array

_N_ROUNDS = 10
_GRID = np.linspace(-3, 6, 19)  # of a log factor, in its sds
_DAMPING = 0.7  # since columns may be alike, and all take the same effect at once
_LINE_SD = 30.0  # of the level's mean and of its rise, in ranges of the values
_PERSISTENCES = 0.5, 0.8, 0.95, 0.99, 0.999
_STEP, _MOST_STEPS = 1.6, 3  # the factor by which an sd changes, and how often a round
_FIRST_NOISE, _LEAST_NOISE = 0.5, 0.02  # in typical changes
_LARGEST_STEP = 2.0  # that one count can ask of its log mean in a round
# The relative sd of an uneven effect from one time to the next: its prior median, the
# prior sd of the log of its square, and the largest such sd of a log count.
_UNEVENNESS, _UNEVEN_TAILS, MOST_UNEVEN_LOG = 0.2, 2.5, 0.7
_LARGEST_LEVERAGE = 0.95


class Grouping(NamedTuple):
    """Each coefficient's group, and the prior sd of the log of a group's factor."""

    labels: Array
    sd: float


class CoefficientPrior(NamedTuple):
    """``tails`` is the sd of the log of each coefficient's own factor, and may be 0."""

    means: Array
    variances: Array
    groupings: tuple[Grouping, ...]
    tails: Array

    def select(self, kept: Array) -> "CoefficientPrior":
        groupings = tuple(Grouping(x.labels[kept], x.sd) for x in self.groupings)
        parts = self.means[kept], self.variances[kept], groupings, self.tails[kept]
        return CoefficientPrior(*parts)

    def after(self, variances: Array) -> "CoefficientPrior":
        """Return it with more coefficients in front, which form one group."""
        first = np.zeros(len(variances), int)
        groupings = tuple(
            Grouping(np.append(first, 1 + x.labels), x.sd) for x in self.groupings
        )
        means, tails = (np.append(first, x) for x in (self.means, self.tails))
        return CoefficientPrior(
            means, np.append(variances, self.variances), groupings, tails
        )


class _Factors:
    """The logs of the factors on the prior variances, as they adapt."""

    def __init__(self, prior: CoefficientPrior) -> None:
        self.prior, self.own = prior, np.zeros(len(prior.means))
        self.logs = [np.zeros(x.labels.max(initial=0) + 1) for x in prior.groupings]

    @property
    def variances(self) -> Array:
        pairs = zip(self.prior.groupings, self.logs, strict=True)
        return self.prior.variances * np.exp(
            self.own + sum(x[y.labels] for y, x in pairs)
        )

    def adapt(self, gram: Array, moments: Array) -> None:
        """Update the coefficients' own and then the groups', given a likelihood."""
        if self.prior.tails.any():
            scores, learnt = self._scores(gram, moments)
            # Each one's information and squared z-score, with its own prior left out.
            factors = np.exp(np.outer(_GRID, self.prior.tails) - self.own)
            ratios = factors * learnt / (1 - learnt)
            squares, shares = scores / (learnt * (1 - learnt)), ratios / (1 + ratios)
            logs = shares * squares - np.log1p(ratios) - _GRID[:, None] ** 2
            chances = special.softmax(logs / 2, axis=0)
            # The one normal prior that shrinks as much as their mixture does.
            odds = (chances * shares).sum(axis=0) / (chances / (1 + ratios)).sum(axis=0)
            self.own += _DAMPING * np.log(odds * (1 - learnt) / learnt)
        for (labels, sd), logs in zip(self.prior.groupings, self.logs, strict=True):
            scores, learnt = self._scores(gram, moments)
            sums = np.bincount(labels, scores, 1), np.bincount(labels, learnt, 1)
            logs += log_step(logs, *sums, sd)

    def _scores(self, gram: Array, moments: Array) -> tuple[Array, Array]:
        """Return the squared scores under the prior, and how far the data set each."""
        means, variances = self.prior.means, self.variances
        found, covariance = normal_posterior(gram, moments, means, variances)
        learnt = (1 - covariance.diagonal() / variances).clip(TOLERANCE, 1 - TOLERANCE)
        return (found - means) ** 2 / variances, learnt


@dataclass(frozen=True)
class Fit:
    """The normal posterior of the coefficients, and the variances of their prior.

    ``gram`` and ``moments`` are the likelihood's information, and its score at zero.
    ``values`` has no censored count in it. ``fitted`` is on the scale of the effects.
    ``error`` is the sd of a one-step error,
    which for counts is that of their log mean.
    """

    coefficients: Array
    variances: Array
    gram: Array
    moments: Array
    values: Array
    fitted: Array
    error: float
    unevenness: float


class _Errors(NamedTuple):
    """The sds of the noise and of the level's shocks, and its persistence's place."""

    noise: float
    shock: float
    place: int

    def improved(
        self, left: Array, seen: Array, known: Array, least: float
    ) -> "_Errors":
        """Climb the likelihood of what the regression leaves, given some variances."""

        @cache
        def deviance(x: _Errors) -> float:
            if min(x.noise, 10 * x.shock) < least or x.place not in range(
                len(_PERSISTENCES)
            ):
                return np.inf
            levels, logs = x.smoothed(left[:, None], weights := x.weights(seen, known))
            return logs + (weights * left) @ (left - levels[:, 0])

        best = self
        for _ in range(_MOST_STEPS):
            noise, shock, k = last = best
            steps = [(noise * x, shock, k) for x in (1, _STEP, 1 / _STEP)]
            steps += [(noise, shock * x, k) for x in (_STEP, 1 / _STEP)]
            steps += [(noise, shock, k + x) for x in (1, -1)]
            if (best := min(map(_Errors._make, steps), key=deviance)) == last:
                break
        return best

    def weights(self, seen: Array, known: Array) -> Array:
        return seen / (known + self.noise**2)

    def smoothed(self, table: Array, weights: Array) -> tuple[Array, float]:
        return smoothed(table, weights, self.shock, _PERSISTENCES[self.place])


def smoothed(
    table: Array, weights: Array, shock: float, persistence: float
) -> tuple[Array, float]:
    """Return the autoregression's mean given each column, and log |C|.

    C is the covariance of a column: that of noise with the precisions ``weights``,
    which may be 0, plus that of the autoregression.
    """
    diagonal = np.full(len(weights), 1 + persistence**2)
    diagonal[[0, -1]] = 1
    beside = np.full(len(weights) - 1, -persistence)
    scaled = weights * shock**2
    pivots, beside, _ = linalg.lapack.dpttrf(diagonal + scaled, beside)
    means = linalg.lapack.dpttrs(pivots, beside, scaled[:, None] * table)[0]
    logs = np.log(pivots).sum() - np.log(weights[weights > 0]).sum()
    return means, logs - np.log1p(-(persistence**2))


def sparse_fit(
    data: Observations,
    columns: Array,
    prior: CoefficientPrior,
    is_count: bool,
    uneven: Array | None = None,
    most_uneven: float = 1.0,
    far: float = 3.0,
) -> Fit:
    """Fit at least two values. Those over ``far`` sds from the fit are weighted down.

    The columns in the mask ``uneven`` have an effect, beyond that at their medians,
    which varies from one time to the next in proportion to its size. Its relative sd is
    at most ``most_uneven``.
    """
    series, factors = _Series(data, is_count, far), _Factors(prior)
    seen, places = series.seen, np.flatnonzero(False if uneven is None else uneven)
    unusual = columns[:, places] - np.median(columns[seen][:, places], axis=0)
    line = np.column_stack([np.ones(len(seen)), np.linspace(-1, 1, len(seen))])
    widths = np.full(2, (_LINE_SD * max(np.ptp(series.fitted[seen]), series.unit)) ** 2)
    terms, means = np.hstack([columns, line]), np.append(prior.means, [0, 0])
    errors = _Errors(_FIRST_NOISE * series.unit, _FIRST_NOISE * series.unit / 3, 2)
    coefficients, unevenness, n_free = np.zeros(len(means)), _UNEVENNESS, seen.sum()
    for turn in range(_N_ROUNDS):
        effects = unusual @ coefficients[places]
        target, known = series.linearised(unevenness * effects, errors.noise, turn > 0)
        if turn:
            left = (target - terms @ coefficients) * math.sqrt(seen.sum() / n_free)
            errors = errors.improved(left, seen, known, _LEAST_NOISE * series.unit)
        table = np.column_stack([terms, target])
        levels = errors.smoothed(table, weights := errors.weights(seen, known))[0]
        products = (terms.T * weights) @ (table - levels)
        whole = products[:, :-1], products[:, -1]
        factors.adapt(*(likelihood := marginal(*whole, widths)))
        variances = np.append(factors.variances, widths)
        coefficients, covariance = normal_posterior(*whole, means, variances)
        n_free = max(seen.sum() - (1 - covariance.diagonal() / variances).sum(), 1)
        smooth = levels[:, -1] + (terms - levels[:, :-1]) @ coefficients
        series.fitted, misses = series.base + smooth, target - smooth
        if len(places) and turn:
            doubts = np.vecdot(unusual @ covariance[np.ix_(places, places)], unusual)
            step = _unevenness(unevenness, effects, misses, weights, doubts)
            unevenness = min(step, most_uneven)
    rows = np.where(seen, series.values, np.nan), series.fitted
    sizes = math.hypot(errors.noise, errors.shock), unevenness
    return Fit(coefficients[:-2], variances[:-2], *likelihood, *rows, *sizes)


class _Series:
    """The values, and their last fit on the scale on which effects add up."""

    def __init__(self, data: Observations, is_count: bool, far: float) -> None:
        self.data, self.is_count, self.far = data, is_count, far
        self.seen, self.values = ~np.isnan(data.values), np.nan_to_num(data.values)
        self.fitted, self.unit = self.values, size_of_changes(data.values)
        if data.is_censored.any() and (exact := self.seen & ~data.is_censored).any():
            rows = np.arange(len(exact))  # or a low bound would hold the first fit down
            nearby = np.interp(rows, rows[exact], self.values[exact])
            self.values = np.maximum(self.values, nearby * data.is_censored)
        if is_count:
            least = 0.5 * min(self.values[self.seen].mean() + TOLERANCE, 1)
            self.fitted, self.unit = np.log(self.values + least), 1.0
        offsets = 0.0 if data.offsets is None else data.offsets
        self.base = offsets + (self.fitted - offsets)[self.seen].mean()

    def linearised(
        self, sds: Array, noise: float, is_fitted: bool
    ) -> tuple[Array, Array]:
        """Return normal values less the base, and their variances beyond the noise.

        ``sds`` are those of the uneven effects.
        """
        misses, known = self.values - self.fitted, sds**2
        if self.is_count:
            rates = factor_of(self.fitted)
            if is_fitted and self.data.is_censored.any():
                self.values = _completed(self.data, rates, noise)
            misses = self.values / rates - 1
            known = np.minimum(known, MOST_UNEVEN_LOG**2) + 1 / rates
        known = np.maximum(known, is_fitted * (misses / self.far) ** 2 - noise**2)
        if self.is_count:  # nearly the same pull on the fit, by a shorter step
            excess = np.maximum(misses / _LARGEST_STEP, 1)
            misses, known = misses / excess, known / excess
        return self.seen * (self.fitted + misses - self.base), known


def size_of_changes(values: Array) -> float:
    """Return the typical one, or a little of the values' size if they never change."""
    seen = values[~np.isnan(values)]
    return typical_size(np.diff(seen)) or TOLERANCE * (np.abs(seen).max() or 1.0)


def normal_posterior(
    gram: Array, moments: Array, means: Array, variances: Array
) -> tuple[Array, Array]:
    """Return the mean and the covariance, under an independent normal prior."""
    sds = np.sqrt(variances)
    scaled = sds[:, None] * gram * sds
    inverse = np.linalg.inv(scaled + np.diag(1 + TOLERANCE * np.abs(scaled.diagonal())))
    covariance = sds[:, None] * inverse * sds
    return means + covariance @ (moments - gram @ means), covariance


def marginal(gram: Array, moments: Array, variances: Array) -> tuple[Array, Array]:
    """Integrate the last coefficients out of a likelihood, given their variances."""
    k = len(moments) - len(variances)
    inverse = normal_posterior(gram[k:, k:], moments[k:], 0 * variances, variances)[1]
    shares = gram[:k, k:] @ inverse
    return gram[:k, :k] - shares @ gram[k:, :k], moments[:k] - shares @ moments[k:]


def log_step(logs: Array, scores: Array, learnt: Array, sd: float) -> Array:
    """Return a step towards the modes of the logs of some factors on prior variances.

    Each group has a sum of its squared scores under the prior, and a number of
    coefficients that the data determine. ``sd`` is that of the logs' own prior.
    """
    pull = 2 / sd**2
    up = scores + pull * (1 + (-logs).clip(0))
    return np.log(up / (learnt.clip(0) + pull * (1 + logs.clip(0))))


def _unevenness(
    last: float, effects: Array, misses: Array, weights: Array, doubts: Array
) -> float:
    """Take a step towards its mode. ``doubts`` are the variances of the effects."""
    free = 1 - (weights * doubts).clip(0, _LARGEST_LEVERAGE)
    shares = (weights * (last * effects) ** 2).clip(max=1)  # of each row's variance
    sums = shares @ (weights * misses**2), shares @ free
    step = log_step(2 * np.log(last / _UNEVENNESS), *sums, _UNEVEN_TAILS)
    return last * math.exp(step / 2)


def _completed(data: Observations, rates: Array, noise: float) -> Array:
    """Return the counts, with evenly spread quantiles for the censored ones."""
    values, rows = np.nan_to_num(data.values), np.flatnonzero(data.is_censored)
    scales = 1 + noise**2 * rates[rows]
    shapes = rates[rows] / scales
    above = special.gammaincc(shapes, (values[rows] - 0.5).clip(0) / scales)
    levels = above * ((np.arange(len(rows)) * GOLDEN + 0.5) % 1)
    quantiles = scales * special.gammainccinv(shapes, levels + TINY)
    values[rows] = np.maximum(
        np.where(above > TINY, quantiles, 0), values[rows]
    ).round()
    return values

"""A quick fit of the conditional mean, which steers the sampler and scales the prior.

    E y_t = λ s_t + Σ_k α_k y_{t-k} s_t / s_{t-k},    log s_t = x_t'β

It is weighted least squares by Gauss-Newton, with a variance that is a quadratic
in the mean. The posterior does not depend on it, except through the prior's scale.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize

from skbayests.counts.nginar._scores import LARGEST_LOG_FACTOR
from skbayests.counts.nginar._transition import BINOMIAL, overdispersion
from skbayests.sampling._types import Array

# The curvature is divided by this: too wide is safer than too narrow.
_OVERSTATEMENT = 1.2
LEAST_MEAN = 0.1  # is added to the mean count, which may be 0
_LEAST_SUM, _MOST_SUM, _PENALTY = 1e-3, 0.98, 0.1  # these keep α inside its region
_LEAST_VARIANCE, _EXTRA_VARIANCE = 0.05, 0.25  # for a count that never changes
_ONE_SD = 0.68  # the quantile of squared normal errors that is their variance
_LEAST_INNOVATION = 0.2  # the innovations' share in the variance


@dataclass(frozen=True)
class QuasiFit:
    """The quasi-likelihood of θ = (α, β) near ``centre``, with λ profiled out.

    ``ridge`` is dλ/dθ along the profile. ``count_sd`` and ``innovation_variance``
    are robust, so that they describe a quiet period.
    """

    centre: Array
    gradient: Array
    curvature: Array
    ridge: Array
    innovation_mean: float
    count_sd: float
    innovation_variance: float


def fit_quasi(
    counts: Array,
    order: int,
    thinning: int,
    columns: Array,
    prior_sds: Array,
    offsets: Array,
) -> QuasiFit:
    """Fit a complete series; ``columns`` is (k, n), and ``offsets`` (n,) or empty."""
    windows = np.lib.stride_tricks.sliding_window_view(
        np.arange(len(counts)), order + 1
    )
    now, before = windows[:, -1], windows[:, -2::-1]
    k, scale = len(columns), counts.mean() + LEAST_MEAN
    # λ / scale, α and β.
    values = np.concatenate([[0.5], np.full(order, 0.5 / order), np.zeros(k)])
    if k:  # a steep season is out of the reach of Gauss-Newton from a flat one
        logs = np.log(counts + 0.5) - offsets
        centred = columns - columns.mean(axis=1, keepdims=True)
        ridge = centred @ centred.T + np.diag(prior_sds**-2)
        values[1 + order :] = np.linalg.solve(ridge, centred @ logs)
        log_factors = values[1 + order :] @ columns + offsets
        log_factors = log_factors.clip(-LARGEST_LOG_FACTOR, LARGEST_LOG_FACTOR)
        values[0] /= np.exp(log_factors).mean()
    lower = np.concatenate(
        [np.full(1 + order, _LEAST_SUM / order), np.full(k, -np.inf)]
    )
    penalty = np.concatenate([np.full(1 + order, _PENALTY), 1 / prior_sds])
    variances = 1 + 0.5 * (scale + counts[before].mean(axis=1))
    n_rounds = 12 if k else 3
    for round_ in range(n_rounds + 1):
        exponents = values[1 + order :] @ columns + (offsets if len(offsets) else 0)
        factors = np.exp(exponents.clip(-LARGEST_LOG_FACTOR, LARGEST_LOG_FACTOR))
        ratios = 1.0 if thinning == BINOMIAL else factors[now, None] / factors[before]
        linear = np.column_stack([scale * factors[now], counts[before] * ratios])
        parts = linear * values[: 1 + order]
        means = parts.sum(axis=1)
        errors = counts[now] - means
        if thinning == BINOMIAL:
            seasonal = columns[:, now] * parts[:, 0]
        else:
            seasonal = columns[:, now] * means - (
                columns[:, before] * parts[:, 1:]
            ).sum(axis=2)
        if round_:
            powers = (means[:, None] / scale) ** np.arange(3)
            fitted = optimize.nnls(
                powers / variances[:, None], errors**2 / variances, maxiter=300
            )[0]
            variances = np.maximum(powers @ fitted, _LEAST_VARIANCE)
        slopes = np.hstack([linear, seasonal.T]) / np.sqrt(variances)[:, None]
        scores = errors / np.sqrt(variances)
        if round_ == n_rounds:
            break
        design = np.vstack([slopes, np.diag(penalty)])
        target = np.append(scores, -penalty * values)
        step = optimize.lsq_linear(
            design, target, (lower - values, np.inf), method="bvls"
        ).x
        values += step / max(1.0, 2 * np.abs(step[1 + order :]).max(initial=0))
        values[1 : 1 + order] *= min(1.0, _MOST_SUM / values[1 : 1 + order].sum())
    information, gradient = slopes.T @ slopes, slopes.T @ scores
    ridge = -information[0, 1:] / information[0, 0]
    sign = overdispersion(thinning)
    offspring_variance = (
        parts[:, 1:] * (1 + sign * values[1 : 1 + order] * ratios)
    ).sum(axis=1)
    variance = min(np.mean(errors**2), np.quantile(errors**2, _ONE_SD))
    own = max(variance - np.median(offspring_variance), _LEAST_INNOVATION * variance)
    return QuasiFit(
        values[1:],
        (gradient[1:] + ridge * gradient[0]) / _OVERSTATEMENT,
        (information[1:, 1:] + np.outer(ridge, information[0, 1:])) / _OVERSTATEMENT,
        ridge * scale,
        values[0] * scale,
        float(np.sqrt(variance + _EXTRA_VARIANCE)),
        float(own + _EXTRA_VARIANCE),
    )

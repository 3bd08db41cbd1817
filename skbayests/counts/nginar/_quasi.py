"""A quick fit of the conditional mean, which steers the sampler and scales the prior.

    E y_t = λ s_t + Σ_k α_k y_{t-k} s_t / s_{t-k},    log s_t = x_t'β

It is weighted least squares by Gauss-Newton, with a variance that is a quadratic
in the mean. The posterior does not depend on it, except through the prior's scale.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize

from skbayests.counts.nginar._transition import BINOMIAL, factors_of, overdispersion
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
    now = np.arange(order, len(counts))
    before = now[:, None] - np.arange(1, order + 1)
    k, scale = len(columns), counts.mean() + LEAST_MEAN
    # λ / scale, α and β.
    values = np.concatenate([[0.5], np.full(order, 0.5 / order), np.zeros(k)])
    if k:  # a steep season is out of the reach of Gauss-Newton from a flat one
        logs = np.log(counts + 0.5) - offsets
        centred = columns - columns.mean(axis=1, keepdims=True)
        ridge = centred @ centred.T + np.diag(prior_sds**-2)
        values[1 + order :] = np.linalg.solve(ridge, centred @ logs)
        values[0] /= factors_of(values[1 + order :] @ columns + offsets).mean()
    lower = np.repeat([_LEAST_SUM / order, -np.inf], [1 + order, k])
    penalty = np.concatenate([np.full(1 + order, _PENALTY), 1 / prior_sds])
    variances = 1 + 0.5 * (scale + counts[before].mean(axis=1))
    n_rounds = 12 if k else 3
    for round_ in range(n_rounds + 1):
        exponents = values[1 + order :] @ columns + (offsets if len(offsets) else 0)
        factors = factors_of(exponents)
        ratios = 1.0 if thinning == BINOMIAL else factors[now, None] / factors[before]
        linear = np.column_stack([scale * factors[now], counts[before] * ratios])
        parts = linear * values[: 1 + order]
        means = parts.sum(axis=1)
        errors = counts[now] - means
        if thinning == BINOMIAL:
            seasonal = columns[:, now] * parts[:, 0]
        else:
            earlier = (columns[:, before] * parts[:, 1:]).sum(axis=2)
            seasonal = columns[:, now] * means - earlier
        if round_:
            powers = (means[:, None] / scale) ** np.arange(3)
            weighted = powers / variances[:, None], errors**2 / variances
            fitted = optimize.nnls(*weighted, maxiter=300)[0]
            variances = np.maximum(powers @ fitted, _LEAST_VARIANCE)
        slopes = np.hstack([linear, seasonal.T]) / np.sqrt(variances)[:, None]
        scores = errors / np.sqrt(variances)
        if round_ == n_rounds:
            break
        design = np.vstack([slopes, np.diag(penalty)])
        target = np.append(scores, -penalty * values)
        step = optimize.lsq_linear(design, target, (lower - values, np.inf), "bvls").x
        values += step / max(1.0, 2 * np.abs(step[1 + order :]).max(initial=0))
        values[1 : 1 + order] *= min(1.0, _MOST_SUM / values[1 : 1 + order].sum())
    information, gradient = slopes.T @ slopes, slopes.T @ scores
    ridge = -information[0, 1:] / information[0, 0]
    excess = overdispersion(thinning) * values[1 : 1 + order] * ratios
    offspring_variance = (parts[:, 1:] * (1 + excess)).sum(axis=1)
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

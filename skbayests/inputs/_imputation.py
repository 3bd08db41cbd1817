"""Fill in the gaps of past covariates."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import ndimage

from skbayests.inputs._notices import notify
from skbayests.model._design import Design, Period
from skbayests.model._observations import Observations
from skbayests.model._sparse_regression import CoefficientPrior, sparse_fit
from skbayests.sampling._numbers import TINY, TOLERANCE
from skbayests.sampling._types import Array

_STEADY = 0.9  # if two equal values have this weight, a gap between them has that value
_MOST_HARMONICS, _SPARE_ROWS = 6, 5


def filled(covariates: Array) -> tuple[Array, Array]:
    """Return each gap's mean and variance, given the values on both sides of it.

    Each column is taken for an autoregression of order 1. So a smooth one is
    interpolated, and one that jumps about gets its mean, which biases no coefficient.
    """
    gaps, variances = np.isnan(covariates), np.zeros(covariates.shape)
    covariates = covariates.copy()
    for k in np.flatnonzero(gaps.any(axis=0) & ~gaps.all(axis=0)):
        rows, seen = np.flatnonzero(gaps[:, k]), np.flatnonzero(~gaps[:, k])
        values = covariates[seen, k]
        mean, spread = values[0] + (values - values[0]).mean(), values.var()
        jumps = np.sum(np.diff(values) ** 2) / max(2 * spread * len(seen), TINY)
        memory = np.clip(1 - jumps, 0, 1 - TOLERANCE)
        places = seen.searchsorted(rows) + np.array([[-1], [0]])
        is_inside = (places >= 0) & (places < len(seen))
        places = places.clip(0, len(seen) - 1)
        pulls, sides = is_inside * memory ** np.abs(rows - seen[places]), values[places]
        weights = pulls * (1 - pulls[::-1] ** 2) / (1 - pulls.prod(axis=0) ** 2)
        guesses = mean + (weights * (sides - mean)).sum(axis=0)
        is_steady = (sides[0] == sides[1]) & (weights.sum(axis=0) > _STEADY)
        covariates[rows, k] = np.where(is_steady, sides[0], guesses)
        variances[rows, k] = ~is_steady * spread * (1 - (weights * pulls).sum(axis=0))
    return covariates, variances.clip(0)


def refined(data: Observations, variances: Array, period: Period | None) -> Array:
    """Return the `filled` covariates, moved to where y says that they must have been.

    Otherwise a promotion that was not recorded would pass for a large error. They move
    only as far as a regression on the other rows shows that they, not noise, explain y.
    """
    is_guess = variances.any(axis=1) & ~np.isnan(data.values)
    is_whole = ~np.isnan(data.values) & ~is_guess
    if not is_guess.any() or is_whole.sum() < variances.shape[1] + _SPARE_ROWS:
        return data.covariates
    z = data.values
    if np.nanmin(z) >= 0 < np.nanmax(z):  # effects are then more likely to multiply
        z = np.log(z + np.nanmin(z[z > 0]) / 2 * (np.nanmin(z) == 0))
        z -= 0 if data.exposure is None else np.log(data.exposure + TINY)
    whole = replace(data, values=np.where(is_whole, z, np.nan))
    design = Design.of(whole, period, _MOST_HARMONICS)
    zeros, block = np.zeros(len(design.scales)), design.blocks["coef"]
    prior = CoefficientPrior(zeros, zeros + np.nanvar(z) + TINY, (), zeros)
    fit = sparse_fit(whole, design.standardised(data), prior, is_count=False)
    slopes = design.split(fit.coefficients)["coef"] * block.is_known
    explained = variances @ slopes**2
    total = explained + fit.error**2 * ndimage.distance_transform_cdt(~is_whole).clip(1)
    misses = np.where(is_guess, z - fit.fitted, 0) * explained / total**2
    moved = data.covariates + variances * slopes * misses[:, None]
    return moved.clip(data.covariates.min(axis=0), data.covariates.max(axis=0))


def judge_gaps(
    covariates: Array, matters: Array, labels: pd.Index, names: list[Hashable]
) -> None:
    """Require a value in each column, and warn of the gaps in the rows that matter."""
    gaps = np.isnan(covariates)
    for k in np.flatnonzero(gaps.all(axis=0)):
        raise ValueError(
            f"Column {names[k]!r} of X is missing (NaN) in every row. Give the column "
            "its values, or fit without it."
        )
    if (gaps := gaps & matters[:, None]).any():
        pairs = zip(names, gaps.sum(axis=0), strict=True)
        notify(
            "gaps in X",
            f"X has missing values ({', '.join(f'{n} in {x!r}' for x, n in pairs if n)}"
            f"), first at {labels[gaps.any(axis=1).argmax()]}. Each was filled in "
            "with its likely value, given the rest of its column and y. If you know "
            "better, as that no entry means no promotion, fill them in yourself.",
        )

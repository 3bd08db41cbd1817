"""NGINAR's series, options and prior, as the arrays that its kernels read."""

import math
from dataclasses import dataclass

import numpy as np

from skbayests.counts.nginar import _state
from skbayests.counts.nginar._prior import NGINARPrior
from skbayests.counts.nginar._quasi import QuasiFit
from skbayests.counts.nginar._state import Problem
from skbayests.counts.nginar._step import MOST_HARMONICS
from skbayests.sampling._jit import record
from skbayests.sampling._types import Array, Observations


@dataclass(frozen=True)
class Specification:
    """The model's order and thinning, and whether to use the paper's sampler."""

    order: int
    thinning: int
    published: bool = False


@dataclass(frozen=True)
class Series:
    """The counts from the first to the last observed one, and their regressors."""

    counts: Array  # gaps are interpolated, as a place for the sampler to start
    missing: Array
    columns: Array
    prior_sds: Array
    centres: Array
    scales: Array
    stop: int

    @classmethod
    def build(cls, data: Observations, coef_sd: float) -> "Series":
        values = data.values[data.span]
        rows, gaps = np.arange(len(values)), np.isnan(values)
        covariates, centres, scales = data.standardised()
        season, orders = data.harmonics(MOST_HARMONICS)
        return cls(
            np.interp(rows, rows[~gaps], values[~gaps]).round(),
            rows[gaps],
            np.hstack([covariates, season])[data.span].T.copy(),
            np.concatenate([np.full(len(scales), coef_sd), 1 / orders]),
            centres,
            scales,
            data.span.stop,
        )


def build_problem(
    series: Series, quasi: QuasiFit, spec: Specification, prior: NGINARPrior
) -> Problem:
    """Resolve the prior for one series."""
    seen = np.delete(series.counts, series.missing)
    location, level = prior.location, 0.0
    if location == "innovations":
        level = -quasi.ridge[: spec.order].mean()
        location = (
            0.5 + quasi.innovation_mean + level * quasi.centre[: spec.order].sum()
        )
    persistences = {"auto": min(spec.order, 2), "flat": spec.order}
    constants = record(
        _state.CONSTANTS,
        order=spec.order,
        thinning=spec.thinning,
        n_covariates=len(series.scales),
        concentration=prior.concentration,
        location=seen.mean() if location == "series" else location,
        level=level,
        kappa=max(seen.var(ddof=1), 0.01) if prior.kappa == "variance" else prior.kappa,
        gamma_shape=prior.shape,
        rate=0.4 * prior.shape * quasi.innovation_variance
        if prior.rate == "scaled"
        else prior.rate,
        persistence=persistences.get(str(prior.persistence), prior.persistence),
        typical_count=seen.mean() + 0.1,
        count_sd=quasi.count_sd,
        ceiling=3 * seen.max() + 30,
    )
    # The axes are those of the cheap chain's target, so they allow for the priors.
    fixed = constants[0]
    ridges = np.append([8.0] * spec.order, (0.3 * series.prior_sds) ** -2)
    drift = quasi.ridge + level * (np.arange(len(ridges)) < spec.order)
    stiffness = (
        count_components(prior.concentration) * prior.shape / (fixed.kappa * fixed.rate)
    )
    precisions, axes = np.linalg.eigh(
        quasi.curvature + np.diag(ridges) + stiffness * np.outer(drift, drift)
    )
    return Problem(
        constants,
        series.columns,
        series.prior_sds,
        series.missing,
        quasi.centre,
        quasi.gradient,
        quasi.curvature,
        (axes / np.sqrt(np.maximum(precisions, 1))).T.copy(),
        quasi.ridge,
    )


def count_components(concentration: float) -> int:
    """Return where to cut the stick: on average, under 0.1% of it is left there."""
    return min(
        max(math.ceil(math.log(1e-3) / -math.log1p(1 / concentration)) + 1, 4), 50
    )

"""NGINAR's series, options and prior, as the arrays that its kernels read."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from skbayests.counts._exposure import log_exposures, mean_exposure
from skbayests.counts.nginar import _state
from skbayests.counts.nginar._quasi import LEAST_MEAN, QuasiFit
from skbayests.counts.nginar._state import ALPHA_PRECISION, NGINARSpec
from skbayests.model._design import Design
from skbayests.model._observations import Observations
from skbayests.model._season import Period
from skbayests.sampling._jit import record
from skbayests.sampling._types import Array

if TYPE_CHECKING:
    from skbayests.counts.nginar._model import NGINARModel


_MOST_HARMONICS = 6
_LEAST_KAPPA = 0.01  # for a constant series
_WITHIN_SHARE = 0.4  # of the innovations' variance; the components' means give the rest
_STICK_LEFT, _COMPONENTS = 1e-3, (4, 50)  # the mean weight that is cut off; the bounds


@dataclass(frozen=True)
class CountSeries:
    """The counts from the first to the last observed one, and their regressors."""

    counts: Array  # gaps are interpolated, as a place for the sampler to start
    missing: Array
    columns: Array
    prior_sds: Array
    design: Design
    offsets: Array  # empty if there is neither an exposure nor a regression

    @classmethod
    def build(
        cls, data: Observations, period: Period | None, coef_sd: float
    ) -> "CountSeries":
        values = data.values[data.span]
        rows, gaps = np.arange(len(values)), np.isnan(values)
        design = Design.of(data, period, _MOST_HARMONICS)
        offsets = log_exposures(data, mean_exposure(data))[data.span]
        return cls(
            np.interp(rows, rows[~gaps], values[~gaps]).round(),
            rows[gaps],
            design.standardised(data)[data.span].T.copy(),
            design.by_column(coef=coef_sd, season=1 / design.orders),
            design,
            offsets if design.blocks or data.exposure is not None else offsets[:0],
        )


def build_spec(
    series: CountSeries, quasi: QuasiFit, model: "NGINARModel"
) -> NGINARSpec:
    """Resolve the prior for one series."""
    prior, seen = model.prior, np.delete(series.counts, series.missing)
    location, level = prior.location, 0.0
    if location == "innovations":
        level = -quasi.ridge[: model.order].mean()
        location = (
            0.5 + quasi.innovation_mean + level * quasi.centre[: model.order].sum()
        )
    persistences = {"auto": min(model.order, 2), "flat": model.order}
    constants = record(
        _state.CONSTANTS,
        order=model.order,
        thinning=model.thinning,
        n_covariates=series.design.sizes.get("coef", 0),
        concentration=prior.concentration,
        location=seen.mean() if location == "series" else location,
        level=level,
        kappa=max(seen.var(ddof=1), _LEAST_KAPPA)
        if prior.kappa == "variance"
        else prior.kappa,
        gamma_shape=prior.shape,
        rate=_WITHIN_SHARE * prior.shape * quasi.innovation_variance
        if prior.rate == "scaled"
        else prior.rate,
        persistence=persistences.get(str(prior.persistence), prior.persistence),
        typical_count=seen.mean() + LEAST_MEAN,
        count_sd=quasi.count_sd,
        ceiling=3 * seen.max() + 30,
    )
    # The axes are those of the cheap chain's target, so they allow for the priors.
    fixed = constants[0]
    lags = slice(model.order)
    drift, curvature = quasi.ridge[lags] + level, quasi.curvature[lags, lags].copy()
    stiffness = (
        count_components(prior.concentration) * prior.shape / (fixed.kappa * fixed.rate)
    )
    precisions, axes = np.linalg.eigh(
        curvature
        + ALPHA_PRECISION * np.eye(model.order)
        + stiffness * np.outer(drift, drift)
    )
    return NGINARSpec(
        constants,
        series.columns,
        series.offsets,
        series.prior_sds,
        series.missing,
        quasi.centre[lags],
        quasi.gradient[lags],
        curvature,
        (axes / np.sqrt(np.maximum(precisions, 1))).T.copy(),
        quasi.ridge[lags],
    )


def count_components(concentration: float) -> int:
    """Return where to cut the stick: on average, under 0.1% of it is left there."""
    needed = math.ceil(math.log(_STICK_LEFT) / -math.log1p(1 / concentration)) + 1
    return int(np.clip(needed, *_COMPONENTS))

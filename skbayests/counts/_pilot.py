"""What a rough regression tells a count model about covariates and holidays."""

from dataclasses import replace

import numpy as np

from skbayests.counts._offsets import log_offsets, mean_exposure
from skbayests.model._design import Covariates, Design, Period
from skbayests.model._holidays import HolidayEffects
from skbayests.model._observations import Observations
from skbayests.model._sparse_regression import CoefficientPrior, Fit, sparse_fit
from skbayests.sampling._types import Array

USUAL_EFFECT = 0.3  # the prior sd of the log effect of a column's scale
_LARGE_EFFECT = 0.65  # one that is so large would not be learnt beside small ones
_UNLIKE = 2.5  # in the sds of a panel's coefficients
_TAILS = 1.5  # as in `CoefficientPrior`
_SEASON_SD, _PEAK_SD = 0.5, 1.5
_FAR = 2.2  # sds, so that bursts do not hide how uneven the effects are
_MOST_HARMONICS = 6
_RARE = 2.0  # a column's scale over its sd, for a flag that is set once in 15 rows


def holiday_effects(
    data: Observations, period: Period | None, panel: HolidayEffects | None = None
) -> HolidayEffects | None:
    """Return those on the log mean, if the series has a calendar."""
    if data.holidays is None:
        return None
    columns = np.empty((len(data.values), 0))
    if data.n_observed:
        columns = Design.of(data, period, _MOST_HARMONICS).standardised(data)
    data = replace(data, offsets=log_offsets(data, mean_exposure(data)))
    return HolidayEffects.of(data, columns, True, panel)


def pilot_fit(data: Observations, design: Design) -> Fit:
    """Regress the counts on `Design.standardised`. Each covariate has heavy tails."""
    season = _SEASON_SD / design.orders
    sds = design.prior_sds(coef=USUAL_EFFECT, season=season, peak=_PEAK_SD)
    is_covariate = design.by_column(coef=1, season=0, peak=0) > 0
    prior = CoefficientPrior(design.given_prior()[0], sds**2, (), _TAILS * is_covariate)
    data = replace(data, offsets=log_offsets(data, mean_exposure(data)))
    return sparse_fit(
        data, design.standardised(data), prior, True, is_covariate, far=_FAR
    )


def completed(data: Observations, period: Period | None) -> Observations:
    """Return the series with a plausible value in place of each censored count."""
    if not data.is_censored.any() or data.n_observed < 2:
        return data
    design = Design.of(data, period, _MOST_HARMONICS)
    return replace(data, values=pilot_fit(data, design).values)


def with_priors(
    design: Design, data: Observations, user: Array | None, panel: Array | None = None
) -> Design:
    """Give the coefficients the user's prior and a panel's, each as (2, column).

    A normal prior has no room for a rare flag that stops all sales, or for a series
    that is unlike its panel. So it is widened where the pilot finds such an effect,
    unless it is the user's.
    """
    design = design.with_prior(panel, is_stated=False)
    if (block := design.blocks.get("coef")) is None:
        return design
    if data.n_observed > 1:
        block = _informed(design, data)
    if user is not None:
        # What the other series say of a coefficient is evidence, like its own counts.
        means, sds = user
        is_pooled = False if panel is None else ~np.isnan(panel[1])
        share = np.where(is_pooled, 1 / (1 + (block.sds / sds) ** 2), 0)
        sds = np.where(share > 0, block.sds * np.sqrt(share), sds)
        block = block.with_prior(means + share * (block.means - means), sds, True)
    return Design(design.blocks | {"coef": block})


def _informed(design: Design, data: Observations) -> Covariates:
    """Return the covariates with room for large effects, and with their unevenness."""
    block, fit = design.blocks["coef"], pilot_fit(data, design)
    own = design.by_column(coef=1, season=0, peak=0) > 0
    seen, sds = data.covariates[~np.isnan(data.values)], np.sqrt(fit.variances[own])
    ranges = np.ptp(seen, axis=0)
    is_rare = (ranges / 2 > _RARE * seen.std(axis=0)) & (ranges >= block.scales)
    is_wider = np.where(
        block.is_given,
        sds > _UNLIKE * block.sds * block.scales,
        is_rare & (sds > _LARGE_EFFECT),
    )
    slopes = fit.unevenness * fit.coefficients[own] / block.scales * block.is_known
    block = block.with_prior(
        block.means, np.where(is_wider, sds / block.scales, np.nan), False
    )
    return replace(block, unevenness=np.array([np.median(seen, axis=0), slopes]))

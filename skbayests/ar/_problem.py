"""The autoregression's options and prior, as the arrays that its kernels read."""

import math
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from skbayests.ar import _state
from skbayests.ar._state import Problem
from skbayests.linear._orders import log_model_prior, shortness
from skbayests.linear._regression import Regression
from skbayests.sampling._jit import record
from skbayests.sampling._pacf import uniform_region_shapes

if TYPE_CHECKING:
    from skbayests.ar._model import ARModel


_WEAK_DF = 0.1
OUTLIER_SCALE = 5.0  # in units of the rough guess at σ


def build_problem(regression: Regression, model: "ARModel") -> Problem:
    """Resolve the prior in the regression's units."""
    prior = model.prior
    top, flat = model.orders[-1], prior.pacf_sd == "flat"
    n = len(regression.values)
    short, logged = shortness(n), model.log_prior(regression)
    heavy = prior.pacf_sd == "auto" and len(model.orders) > 1
    means, sds = np.zeros((3, top)), np.ones(top)
    if heavy:
        sds = (0.1 / np.arange(1, top + 1)) ** short * 0.3 ** (1 - short)
        means[:, 0] = short * np.array([0.7, 0.4, -0.7])
        means[1, 0] -= 0.6 * logged.volatility if logged else 0.0
    elif not isinstance(prior.pacf_sd, str):
        sds *= prior.pacf_sd
    ends = (np.array([-1, 1])[:, None, None] - means) / sds
    if flat:
        a, b = uniform_region_shapes(top)
        masses = 2 ** (a + b - 1) * special.beta(a, b) + 0 * means
    elif heavy:
        masses = np.diff(special.stdtr(2, ends), axis=0)[0] * sds * math.sqrt(8)
    else:
        masses = np.diff(special.ndtr(ends), axis=0)[0] * sds * math.sqrt(2 * math.pi)
    log_normalisers = log_model_prior(n, np.arange(3)[:, None], np.arange(top + 1))
    log_normalisers[:, 1:] -= np.log(masses).cumsum(axis=1)
    averages = model.n_models > 1
    widths = regression.spreads * [3.0, 0.8 if averages else 3.0, 3.0]
    scale, df = _cautious_sigma(regression) if averages else (1.0, _WEAK_DF)
    if logged:
        log_normalisers += np.array(logged.by_difference)[:, None]
        widths[1] = logged.drift_sd(widths[1])
        if prior.sigma_scale is None:
            scale, df = logged.sigma, logged.sigma_df
    if not isinstance(prior.intercept_scale, str):
        widths = prior.intercept_scale * regression.spreads
    scale = scale if prior.sigma_scale is None else prior.sigma_scale / regression.unit
    df = df if prior.sigma_df is None else prior.sigma_df
    constants = record(
        _state.CONSTANTS,
        lowest_d=model.differences[0],
        highest_d=model.differences[-1],
        lowest_order=model.orders[0],
        first_term=model.differences[-1] + top * (prior.initial == "flat"),
        uniform=flat,
        heavy=heavy,
        metropolis=model.metropolis,
        student_t=model.student_t,
        sigma_df=df,
        sigma_sum_of_squares=df * scale**2,
        start_mean=regression.start[0],
        start_sd=regression.start[1],
    )
    return Problem(
        constants,
        means,
        0 * sds if flat else sds**-2,
        log_normalisers,
        (widths * model.intercepts) ** 2,
    )


def _cautious_sigma(regression: Regression) -> tuple[float, float]:
    """Return a guess at σ, and its weight, for a series of unknown orders.

    A short series that has moved smoothly seldom goes on doing so. The guess is
    therefore the size of its steps, trend included.
    """
    steps = np.diff(regression.values - regression.guess @ regression.columns)
    steps = steps[~np.isnan(steps)]
    size = math.sqrt(steps @ steps / max(len(steps), 1))
    return min(max(1.5 * size, 1.0), 12.0), 2 * shortness(len(regression.values))

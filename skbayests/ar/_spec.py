"""The arrays that the AR kernels share, and the prior in their terms.

P is the highest order, and m is P plus the highest d.
"""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import special

from skbayests.linear._auto_prior import cautious_sigma, log_model_prior, shortness
from skbayests.linear._regression import Regression
from skbayests.model._layout import Layout
from skbayests.sampling._jit import record
from skbayests.sampling._numbers import SQRT_2PI
from skbayests.sampling._pacf import uniform_region_shapes
from skbayests.sampling._types import Array

if TYPE_CHECKING:
    from skbayests.ar._model import ARModel

CONSTANTS = np.dtype(
    [
        ("lowest_d", "i8"),
        ("highest_d", "i8"),
        ("lowest_order", "i8"),
        ("first_term", "i8"),  # the likelihood conditions on the rows before it
        ("uniform", "?"),  # the coefficients are uniform on the stationary region
        ("heavy", "?"),  # the partial autocorrelations are Student-t with 2 df
        ("metropolis", "?"),
        ("student_t", "?"),
        ("sigma_df", "f8"),
        ("sigma_sum_of_squares", "f8"),
        ("start_mean", "f8"),
        ("start_sd", "f8"),
    ],
    align=True,
)

SCALARS = np.dtype(
    [
        ("d", "i8"),
        ("order", "i8"),
        ("season_scale", "i8"),
        ("sigma", "f8"),
        ("intercept", "f8"),
        ("nu", "f8"),
        ("outlier_rate", "f8"),
        ("n_sweeps", "i8"),
        ("n_warmup_sweeps", "i8"),
        ("n_warmup_jumps", "i8"),
    ]
)

# The start of a kept row. The vectors that `ARChain` names follow.
KEPT = Layout()
D, ORDER, SEASON_SCALE = map(KEPT.add, ["d", "p", "season_scale"])
SIGMA, INTERCEPT, NU, RATE = map(KEPT.add, ["sigma", "intercept", "nu", "outlier_rate"])
N_SCALARS = len(KEPT)
_WEAK_DF = 0.1  # the weight of the guess at σ, in observations
OUTLIER_SCALE = 5.0  # in units of the rough guess at σ
# With p="auto", the partial autocorrelation at lag k has the first scale over k in a
# short series, and the second in a long one.
_SHORT_PACF_SCALE, _LONG_PACF_SCALE = 0.1, 0.3
_FIRST_PARTIALS = np.array([0.7, 0.4, -0.7])  # those of a damped trend, for each d
_TURNING_BACK = 0.6  # what volatile steps on the log scale take from that at d = 1
_INTERCEPT_SCALE, _DRIFT_SCALE = 3.0, 0.8  # in spreads; the second if orders are "auto"


class ARSpec(NamedTuple):
    """What never changes."""

    constants: Array  # one record of CONSTANTS
    partial_means: Array  # (3, P): for each d
    partial_precisions: Array  # (P,)
    log_normalisers: Array  # (3, P + 1): prior of (d, order), over its constant
    intercept_variances: Array  # (3,): 0 for no intercept


class Dynamics(NamedTuple):
    """The state of the autoregression itself, with room to work in."""

    scalars: Array  # one record of SCALARS
    partials: Array  # (P,)
    differenced: Array  # (3, n): w and its differences
    precisions: Array  # (n,): each shock's, relative to 1 / σ²
    products: Array  # (3, P + 2, P + 2): of (1, lag 1, ..., lag P, value)
    factors: Array  # (3, P + 2, P + 2): Cholesky factors of the proposals
    visits: Array  # (3, P + 1): the weights with which orders are proposed
    scratch: Array  # (3, P + 1)


class Runs(NamedTuple):
    """Where to look for runs of outliers, with room for a window of W periods."""

    jumps: Array  # the rows that differ sharply from the row before
    weights: Array  # (n + 1,): of each row as the first in a run, or the first after it
    rows: Array  # (W,): the window's outliers and gaps
    factor: Array  # (W + 1, W)
    kept: Array  # (3, W + m): errors, clean values and flags, to undo a proposal


class Latents(NamedTuple):
    """The state of the regression, the gaps and the outliers, with room to work in."""

    observed: Array  # (n,): NaN where missing
    missing: Array  # the missing rows
    columns: Array  # (k, n)
    prior_sds: Array  # (scale, k)
    coefficients: Array  # (k,)
    clean: Array  # (n,): the series with gaps filled and outliers taken out
    is_outlier: Array  # (n,)
    outlier_counts: Array  # (n,): sums of is_outlier over the kept sweeps
    errors: Array  # (n,)
    filters: Array  # (P + 1, m + 3): see _latents.build_filters
    filtered: Array  # (k + 2, n)
    normal_equations: Array  # (3, k + 2, k + 2)
    band: Array  # (missing, m + 2)


def build_spec(regression: Regression, model: "ARModel") -> ARSpec:
    """Resolve the prior in the regression's units."""
    prior = model.prior
    top, flat = model.orders[-1], prior.pacf_sd == "flat"
    n = len(regression.values)
    short, logged = shortness(n), model.log_prior(regression)
    heavy = prior.pacf_sd == "auto" and len(model.orders) > 1
    means, sds = np.zeros((3, top)), np.ones(top)
    if heavy:
        sds = (_SHORT_PACF_SCALE / np.arange(1, top + 1)) ** short
        sds *= _LONG_PACF_SCALE ** (1 - short)
        means[:, 0] = short * _FIRST_PARTIALS
        means[1, 0] -= _TURNING_BACK * logged.volatility if logged else 0.0
    elif not isinstance(prior.pacf_sd, str):
        sds *= prior.pacf_sd
    ends = (np.array([-1, 1])[:, None, None] - means) / sds
    if flat:
        a, b = uniform_region_shapes(top)
        masses = 2 ** (a + b - 1) * special.beta(a, b) + 0 * means
    elif heavy:
        masses = np.diff(special.stdtr(2, ends), axis=0)[0] * sds * math.sqrt(8)
    else:
        masses = np.diff(special.ndtr(ends), axis=0)[0] * sds * SQRT_2PI
    log_normalisers = log_model_prior(n, np.arange(3)[:, None], np.arange(top + 1))
    log_normalisers[:, 1:] -= np.log(masses).cumsum(axis=1)
    averages = model.n_models > 1
    widths = regression.spreads * _INTERCEPT_SCALE
    widths[1] = regression.spreads[1] * _DRIFT_SCALE if averages else widths[1]
    scale, df = cautious_sigma(regression) if averages else (1.0, _WEAK_DF)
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
        CONSTANTS,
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
    precisions, variances = (not flat) * sds**-2, (widths * model.intercepts) ** 2
    return ARSpec(constants, means, precisions, log_normalisers, variances)

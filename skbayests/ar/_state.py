"""The arrays that the AR kernels share. P is the highest order, m = P + highest d."""

from typing import NamedTuple

import numpy as np

from skbayests.model._layout import Layout
from skbayests.sampling._types import Array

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


class Problem(NamedTuple):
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

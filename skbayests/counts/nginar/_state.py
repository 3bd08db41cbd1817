"""The arrays that the NGINAR kernels share, with the series and the prior in them.

θ is α followed by the k regression coefficients. Row t of a table of periods is
the period p + t: the likelihood conditions on the first p counts.
"""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from skbayests.counts._offsets import log_offsets, mean_exposure
from skbayests.counts._pilot import with_priors
from skbayests.counts.nginar._quasi import LEAST_MEAN, QuasiFit
from skbayests.counts.nginar._transition import BINOMIAL, MEAN, SD, innovation_mean
from skbayests.model._design import Design, Period
from skbayests.model._observations import Observations
from skbayests.sampling._jit import inlined, record, routine
from skbayests.sampling._types import Array

if TYPE_CHECKING:
    from skbayests.counts.nginar._model import NGINARModel

LOG_SEASON_SCALE_PRIOR = (math.log(0.1), 1.3)  # mean and sd
ALPHA_PRECISION = 8.0  # about that of a share's prior, for the size of steps
WALK_STEP = 2.4  # in sds: the best step of a random walk in one dimension
PICKED, THRESHOLD = -1, -2  # the last rows of ``lanes``, which draw the offspring

CONSTANTS = np.dtype(
    [
        ("order", "i8"),
        ("thinning", "i8"),
        ("n_covariates", "i8"),
        ("concentration", "f8"),
        ("location", "f8"),  # the components' prior mean is location - level · Σα
        ("level", "f8"),
        ("kappa", "f8"),
        ("gamma_shape", "f8"),
        ("rate", "f8"),
        ("persistence", "f8"),
        ("typical_count", "f8"),  # the mean of a missing count among the first p
        ("count_sd", "f8"),
        ("ceiling", "f8"),
    ],
    align=True,
)

SCALARS = np.dtype(
    [
        ("mixture_step", "f8"),
        ("effort", "f8"),  # cheap steps in a proposal for θ; below 1, one short step
        ("local_step", "f8"),
        ("leap", "f8"),  # the step of a Hamiltonian trajectory
        ("n_warmup_sweeps", "i8"),
    ]
)
_MOST_HARMONICS = 6
_LEAST_KAPPA = 0.01  # for a constant series
_WITHIN_SHARE = 0.4  # of the innovations' variance; the components' means give the rest
_STICK_LEFT, _COMPONENTS = 1e-3, (4, 50)  # the mean weight that is cut off; the bounds


class NGINARSpec(NamedTuple):
    """What never changes."""

    constants: Array  # one record of CONSTANTS
    columns: Array  # (k, n)
    offsets: Array  # (n,): in the log of the factors; empty if those are all 1
    prior_sds: Array  # (k,): those of seasonal terms are multiplied by τ
    missing: Array
    centre: Array  # (p,): where the quasi-likelihood of α is expanded
    gradient: Array  # (p,)
    curvature: Array  # (p, p)
    directions: Array  # (p, p): steps of one sd along its principal axes
    ridge: Array  # (p,): how the innovations' mean moves with α


class Point(NamedTuple):
    """A value of the parameters, with what the likelihood derives from it."""

    theta: Array  # (p + k + 1,): θ, then the log of the seasonal scale τ
    mixture: Array  # (3, K)
    factors: Array  # (n,): seasonal factors
    table: Array  # (K + 1, limit + 1): each component's weighted pmf, and their sum
    totals: Array  # (periods,): each sorted period's likelihood


class State(NamedTuple):
    """The latent variables, with room to work in."""

    scalars: Array  # one record of SCALARS
    counts: Array  # (n,): with the gaps filled
    offspring: Array  # (periods,)
    allocations: Array  # (periods,)
    by_size: Array  # (periods,): the periods, largest count first
    sorted_counts: Array  # (periods,)
    lanes: Array  # (2p + 6, periods)
    family: Array  # (2, p): one period's parents, and their rates
    sums: Array  # (3, max(K, p))
    shares: Array  # (K,)
    work: Array  # (3, limit + 1)
    families: Array  # (6, p, lane): the rest serve a block of periods
    pmfs: Array  # (3, limit + 1, lane)
    block: Array  # (10, lane)
    members: Array  # (2, K, lane)
    is_weighed: Array  # (K,)


@inlined
def load_family(spec: NGINARSpec, state: State, point: Point, t: int) -> None:
    """Put period t's parents and their rates in the two rows of ``state.family``.

    Offspring follow the season, except binomial ones, whose rate cannot pass 1.
    """
    family, factors = state.family, point.factors
    for k in range(family.shape[1]):
        family[0, k], family[1, k] = state.counts[t - 1 - k], point.theta[k]
        if spec.constants[0].thinning != BINOMIAL:
            family[1, k] *= factors[t] / factors[t - 1 - k]


@routine
def keep(spec: NGINARSpec, state: State, point: Point, row: Array) -> None:
    """Write θ and log τ, the mixture, its mean, a spare cell and the last p counts."""
    constants, size = spec.constants[0], len(point.theta)
    for j in range(size):
        row[j] = point.theta[j]
    for j in range(point.mixture.size):
        row[size + j] = point.mixture[divmod(j, point.mixture.shape[1])]
    row[size + point.mixture.size] = innovation_mean(point.mixture, constants.ceiling)
    for k in range(1, constants.order + 1):
        row[-k] = state.counts[-k]


@routine
def copy_parameters(source: Point, target: Point) -> None:
    for j in range(len(source.theta)):
        target.theta[j] = source.theta[j]
    for c in range(source.mixture.shape[1]):
        for row in range(3):
            target.mixture[row, c] = source.mixture[row, c]


@routine
def prior_location(spec: NGINARSpec, theta: Array) -> float:
    constants, total = spec.constants[0], 0.0
    for k in range(constants.order):
        total += theta[k]
    return constants.location - constants.level * total


@routine
def log_mixture_prior(spec: NGINARSpec, point: Point) -> float:
    """Return the components' log prior, as a density of their means and log sds."""
    constants, total = spec.constants[0], 0.0
    location = prior_location(spec, point.theta)
    for c in range(point.mixture.shape[1]):
        mean, sd = point.mixture[MEAN, c], point.mixture[SD, c]
        squares = 0.5 * (mean - location) ** 2 / constants.kappa + constants.rate
        total -= squares / sd**2 + (2 * constants.gamma_shape + 1) * math.log(sd)
    return total


@routine
def log_theta_prior(spec: NGINARSpec, theta: Array) -> float:
    """Return the log prior of θ and log τ."""
    constants, total = spec.constants[0], 0.0
    for k in range(constants.order):
        if not theta[k] > 0:
            return -math.inf
        total += theta[k]
    if total >= 1:
        return -math.inf
    power = constants.persistence - constants.order
    log_density = power * math.log(total) if power else 0.0
    n_seasonal = len(spec.prior_sds) - constants.n_covariates
    precision = math.exp(-2 * theta[-1]) if n_seasonal else 1.0
    for j in range(len(spec.prior_sds)):
        square = (theta[constants.order + j] / spec.prior_sds[j]) ** 2
        log_density -= 0.5 * square * (1.0 if j < constants.n_covariates else precision)
    mean, sd = LOG_SEASON_SCALE_PRIOR
    return log_density - n_seasonal * theta[-1] - 0.5 * ((theta[-1] - mean) / sd) ** 2


@dataclass(frozen=True)
class CountSeries:
    """The counts from the first to the last observed one, and their regressors."""

    counts: Array  # gaps are interpolated, as a place for the sampler to start
    missing: Array
    columns: Array
    prior_sds: Array
    design: Design
    offsets: Array  # empty if there is no exposure, holiday or regression

    @classmethod
    def build(
        cls,
        data: Observations,
        period: Period | None,
        coef_sd: float,
        given: Array | None = None,
    ) -> "CountSeries":
        values = data.values[data.span]
        rows, gaps = np.arange(len(values)), np.isnan(values)
        design = with_priors(Design.of(data, period, _MOST_HARMONICS), data, given)
        offsets = log_offsets(data, mean_exposure(data)) + design.prior_effects(data)
        is_plain = not design.blocks and data.exposure is None and data.offsets is None
        return cls(
            np.interp(rows, rows[~gaps], values[~gaps]).round(),
            rows[gaps],
            design.standardised(data)[data.span].T.copy(),
            design.prior_sds(coef=coef_sd, season=1 / design.orders),
            design,
            offsets[:0] if is_plain else offsets[data.span],
        )


def build_spec(
    series: CountSeries, quasi: QuasiFit, model: "NGINARModel"
) -> NGINARSpec:
    """Resolve the prior for one series."""
    prior, seen = model.prior, np.delete(series.counts, series.missing)
    location, level, lags = prior.location, 0.0, slice(model.order)
    if location == "innovations":
        level = -quasi.ridge[lags].mean()
        location = 0.5 + quasi.innovation_mean + level * quasi.centre[lags].sum()
    persistences = {"auto": min(model.order, 2), "flat": model.order}
    variance = max(seen.var(ddof=1), _LEAST_KAPPA)
    scaled_rate = _WITHIN_SHARE * prior.shape * quasi.innovation_variance
    constants = record(
        CONSTANTS,
        order=model.order,
        thinning=model.thinning,
        n_covariates=series.design.sizes.get("coef", 0),
        concentration=prior.concentration,
        location=seen.mean() if location == "series" else location,
        level=level,
        kappa=variance if prior.kappa == "variance" else prior.kappa,
        gamma_shape=prior.shape,
        rate=scaled_rate if prior.rate == "scaled" else prior.rate,
        persistence=persistences.get(str(prior.persistence), prior.persistence),
        typical_count=seen.mean() + LEAST_MEAN,
        count_sd=quasi.count_sd,
        ceiling=3 * seen.max() + 30,
    )
    # The axes are those of the cheap chain's target, so they allow for the priors.
    fixed, n_components = constants[0], count_components(prior.concentration)
    drift, curvature = quasi.ridge[lags] + level, quasi.curvature[lags, lags].copy()
    stiffness = n_components * prior.shape / (fixed.kappa * fixed.rate)
    priors = ALPHA_PRECISION * np.eye(model.order) + stiffness * np.outer(drift, drift)
    precisions, axes = np.linalg.eigh(curvature + priors)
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

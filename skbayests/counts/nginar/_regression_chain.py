"""The sampler under a season, covariates or an exposure: a trajectory, then Gibbs.

The mass matrix is the information in the data plus the prior's precision. The sum of
the outer products of the periods' scores estimates that information from a single
state, so warm-up needs no windows, and an update renews it in a few sweeps.
"""

import math
from functools import cached_property

import numpy as np

from skbayests.counts.nginar import _augmentation as augmentation
from skbayests.counts.nginar import _scores as scores
from skbayests.counts.nginar._augmentation import bound_large, truncated_normal
from skbayests.counts.nginar._chain import NGINARChain
from skbayests.counts.nginar._gaps import draw_missing
from skbayests.counts.nginar._offspring import COUNT, FACTOR, IS_SUMMED
from skbayests.counts.nginar._scores import BY_FACTOR, BY_SHIFT, BY_STRETCH
from skbayests.counts.nginar._state import (
    ALPHA_PRECISION,
    LOG_SEASON_SCALE_PRIOR,
    NGINARSpec,
    Point,
    State,
    copy_parameters,
    keep,
)
from skbayests.counts.nginar._trajectory import (
    Metric,
    centre_of,
    term_unit,
    travel,
    weigh_components,
)
from skbayests.counts.nginar._transition import (
    BINOMIAL,
    MEAN,
    SD,
    WEIGHT,
    scaled_component,
)
from skbayests.sampling import _lanes as lanes
from skbayests.sampling._hamiltonian import DIVERGED
from skbayests.sampling._jit import inlined, kernel, routine
from skbayests.sampling._lanes import WIDTH, packed
from skbayests.sampling._numbers import TINY
from skbayests.sampling._types import Array, Rng

_SETTLING_SWEEPS = 4  # of Gibbs steps alone, before there is a mass matrix
_SWEEPS_FOR_EACH_RENEWAL = 5
_NOTHING = np.empty((0, 0))
_TARGET_ACCEPTANCE = 0.7
_ADAPTATION_DECAY, _LONGEST_LEAP = 0.6, 1.5  # a power of the sweeps; posterior sds
_JITTER = 1e-10  # keeps the mass matrix positive definite
# Rows of ``state.block``, which are free once it has been scored.
_UNIFORM, _BORN, _LATENT, _COMPONENT = range(IS_SUMMED + 1, IS_SUMMED + 5)


class RegressionChain(NGINARChain):
    """A chain for a series with a season, covariates or an exposure."""

    # The data's information and θ, averaged over recent states.
    _information = _theta = np.zeros(())
    _n_renewals = _n_warmed = 0

    @cached_property
    def metric(self) -> Metric:
        size, (k, n) = len(self.point.theta) + 2, self.series.columns.shape
        return Metric(*map(np.zeros, [(size, size), k, (4, size), n]))

    def _advance(self, n_sweeps: int, out: Array) -> None:
        if not self._n_renewals:
            self._sweep(_SETTLING_SWEEPS, _NOTHING)
            self._renew()
        if len(out):
            return self._sweep(n_sweeps, out)
        stop, period = self._n_warmed + n_sweeps, _SWEEPS_FOR_EACH_RENEWAL
        while self._n_warmed < stop:
            size = min(stop - self._n_warmed, period - self._n_warmed % period)
            self._sweep(size, out)
            self._n_warmed += size
            if self._n_warmed % period == 0:
                self._renew()

    def _sweep(self, n_sweeps: int, out: Array) -> None:
        arrays = self.spec, self.state, self.metric, self.point, self.proposal
        with_regression(self.rng, *arrays, n_sweeps, out)

    def _scores(self) -> Array:
        """Return each period's gradient in θ, log τ, the shift and the stretch."""
        order, rows, columns = self.model.order, self.state.lanes, self.series.columns
        by_coefficients = rows[BY_FACTOR] * columns[:, order:]
        for k in range(order * (self.model.thinning != BINOMIAL)):
            change = columns[:, order:] - columns[:, order - 1 - k : -1 - k]
            by_coefficients += rows[k] * change
        centre = centre_of(self.state, self.point)
        by_stretch = rows[BY_STRETCH] - rows[BY_SHIFT] * (centre - 0.5)
        by_alpha = rows[:order] / self.point.theta[:order, None]
        rest = 0 * by_stretch, rows[BY_SHIFT], by_stretch
        return np.vstack([by_alpha, by_coefficients, *rest])

    def _renew(self) -> None:
        weigh_components(self.state, self.point)
        order, prior = self.model.order, self.spec.constants[0]
        scores = self._scores()
        sds = self.point.mixture[SD, self.state.shares > 0]
        drift = np.zeros(len(scores))  # of the components from their prior's centre
        drift[:order], drift[-2] = prior.level, 1.0
        found = scores @ scores.T + np.outer(drift, drift) * sum(sds**-2) / prior.kappa
        found[-1, -1] += 4 * prior.gamma_shape * len(sds)
        self._n_renewals += 1
        share = 4 / (self._n_renewals + 3)  # so that a poor start is forgotten
        self._information = self._information + share * (found - self._information)
        self._theta = self._theta + share * (self.point.theta - self._theta)
        self._set_metric()

    def _set_metric(self) -> None:
        """Add the regression's prior, and change to the trajectory's coordinates."""
        order, sds, theta = self.model.order, self.series.prior_sds, self._theta
        first = self.spec.constants[0].n_covariates
        terms = np.arange(order + first, order + len(sds))
        self.metric.information[:] = self._information.diagonal()[order:-3] * sds**2
        units, shares = term_unit(self.metric.information[first:], theta[-1])
        change = np.eye(len(self._information))
        change[terms, terms], change[terms, -3] = units, shares * theta[terms]
        # The prior is standard normal in these residuals, which are rows of slopes.
        widths = [*[ALPHA_PRECISION**-0.5] * order, *sds, LOG_SEASON_SCALE_PRIOR[1]]
        residuals = change / np.array([*widths, np.inf, np.inf])[:, None]
        residuals[terms, -3] -= theta[terms] / sds[first:]
        residuals[terms] *= np.exp(-theta[-1])
        mass = change.T @ self._information @ change + residuals.T @ residuals
        mass[-3, -3] += 2 * shares @ (1 - shares)
        lower = np.linalg.cholesky(mass + np.diag(_JITTER * mass.diagonal()))
        self.metric.axes[:] = np.linalg.inv(lower)


@kernel
def with_regression(
    rng: Rng,
    spec: NGINARSpec,
    state: State,
    metric: Metric,
    point: Point,
    proposal: Point,
    n_sweeps: int,
    out: Array,
) -> None:
    """Run sweeps, keeping evenly spaced ones in ``out``; with no rows it is warm-up.

    While the metric is all zeros, only the Gibbs steps are made. A row's spare cell
    says whether its trajectory diverged.
    """
    tuning, thin = state.scalars[0], n_sweeps // max(len(out), 1)
    for sweep in range(n_sweeps):
        gain = 0.0
        if metric.axes[0, 0]:
            gain = travel(rng, spec, state, metric, point, proposal)
            if gain > -rng.standard_exponential():
                copy_parameters(proposal, point)
            if not len(out):
                tuning.n_warmup_sweeps += 1
                chance = math.exp(min(gain, 0.0)) if gain > -math.inf else 0.0
                pace = 2.0 / (tuning.n_warmup_sweeps + 3) ** _ADAPTATION_DECAY
                growth = math.exp(pace * (chance - _TARGET_ACCEPTANCE))
                tuning.leap = min(tuning.leap * growth, _LONGEST_LEAP)
        if len(out) and sweep % thin == thin - 1:
            keep(spec, state, point, out[sweep // thin])
            out[sweep // thin, -1 - spec.constants[0].order] = not gain > -DIVERGED
        draw_latents(rng, spec, state, point)
        augmentation.draw_mixture(rng, spec, state, point)
        if len(spec.missing):
            draw_missing(rng, spec, state, point, 0, math.inf)


@inlined
def _pick_offspring(state: State, size: int) -> None:
    """Draw each period's offspring; ``size`` stands for those with no innovation."""
    block, pmfs = packed(state.block), packed(state.pmfs)
    members = packed(state.members)
    total = born = lanes.filled(0.0)
    for c in range(len(state.shares)):
        total += members[1, c]
    for s in range(size):
        total += pmfs[1, s]
    left = total * block[_UNIFORM]
    for s in range(size):
        left -= pmfs[1, s]
        born += 1.0 - (left < 0.0)
    block[_BORN] = born


@inlined
def _pick_components(state: State, point: Point) -> None:
    """Draw each period's component, given its latent normal."""
    block, members = packed(state.block), packed(state.members)
    factor, top, size = block[FACTOR], lanes.filled(-math.inf), len(state.shares)
    latent = (block[_LATENT] - 0.5) / factor + 0.5
    for c in range(size):
        score = (latent - point.mixture[MEAN, c]) * (1 / point.mixture[SD, c])
        members[0, c] = state.shares[c] - factor * score * score * 0.5
        top = np.maximum(top, members[0, c])
    total = picked = lanes.filled(0.0)
    for c in range(size):
        total += lanes.exp(members[0, c] - top)
        members[0, c] = total
    for c in range(size - 1):
        picked += total * block[_UNIFORM] > members[0, c]
    block[_COMPONENT] = picked


@routine
def draw_latents(rng: Rng, spec: NGINARSpec, state: State, point: Point) -> None:
    """Draw latent normals, components and fractions; leave the totals in ``sums``.

    It sums over every component, so that an odd period can move to or from a light one.
    """
    mixture, block, fractions = point.mixture, state.block, state.lanes[scores.FRACTION]
    for c in range(mixture.shape[1]):
        state.sums[0, c] = state.sums[1, c] = state.sums[2, c] = 0.0
        state.shares[c] = math.log(mixture[WEIGHT, c] / mixture[SD, c] + TINY)
    scores.set_factors(spec, point)
    for first in range(0, len(state.by_size), WIDTH):
        periods = state.by_size[first : first + WIDTH]
        size = scores.score_block(spec, state, point, first, 0.0)[1]
        for lane in range(len(periods)):
            block[_UNIFORM, lane] = rng.random()
        _pick_offspring(state, size)
        for lane, period in enumerate(periods):
            innovation = block[COUNT, lane] - block[_BORN, lane]
            is_summed = block[IS_SUMMED, lane]
            block[_BORN, lane] = innovation = max(innovation, 0.0) * is_summed
            block[_LATENT, lane] = innovation + fractions[period]
            if not innovation:
                c = augmentation.pick(rng, state.members[1, :, lane])
                mean, sd = scaled_component(mixture, c, block[FACTOR, lane])
                low, high, t = -math.inf, 1.0, spec.constants[0].order + period
                if not is_summed:
                    mean, sd, low, high = bound_large(rng, spec, state, point, t, c)
                block[_LATENT, lane] = truncated_normal(rng, mean, sd, low, high)
            block[_UNIFORM, lane] = rng.random()
        _pick_components(state, point)
        for lane, period in enumerate(periods):
            c, factor = int(block[_COMPONENT, lane]), block[FACTOR, lane]
            latent, low = block[_LATENT, lane], block[_BORN, lane]
            if low:
                mean, sd = scaled_component(mixture, c, factor)
                latent = truncated_normal(rng, mean, sd, low, low + 1)
            fractions[period] = latent - low if low else rng.random()
            latent = 0.5 + (latent - 0.5) / factor
            augmentation.allocate(state, point, period, c, latent, factor)

"""The sampler under a season, covariates or an exposure: a trajectory, then Gibbs.

The mass matrix is the information in the data plus the prior's precision. The sum of
the outer products of the periods' scores estimates that information from a single
state, so warm-up needs no windows, and an update renews it in a few sweeps.
"""

import math
from functools import cached_property

import numpy as np

from skbayests.counts.nginar import _augmentation as augmentation
from skbayests.counts.nginar._chain import NGINARChain
from skbayests.counts.nginar._fractions import draw_latents
from skbayests.counts.nginar._gaps import draw_missing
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
from skbayests.counts.nginar._transition import BINOMIAL, SD
from skbayests.sampling._hamiltonian import DIVERGED
from skbayests.sampling._jit import kernel
from skbayests.sampling._types import Array

_SETTLING_SWEEPS = 4  # of Gibbs steps alone, before there is a mass matrix
_SWEEPS_FOR_EACH_RENEWAL = 5
_NOTHING = np.empty((0, 0))
_TARGET_ACCEPTANCE = 0.7
_ADAPTATION_DECAY, _LONGEST_LEAP = 0.6, 1.5  # a power of the sweeps; posterior sds
_JITTER = 1e-10  # keeps the mass matrix positive definite


class RegressionChain(NGINARChain):
    """A chain for a series with a season, covariates or an exposure."""

    _information: Array = np.zeros(
        ()
    )  # the data's, averaged over recent states as ``_theta`` is
    _theta: Array = np.zeros(())
    _n_renewals = _n_warmed = 0

    @cached_property
    def metric(self) -> Metric:
        size, (k, n) = len(self.point.theta) + 2, self.series.columns.shape
        return Metric(
            np.zeros((size, size)), np.zeros(k), np.zeros((4, size)), np.zeros(n)
        )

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
        widths = (
            [ALPHA_PRECISION**-0.5] * order,
            sds,
            [LOG_SEASON_SCALE_PRIOR[1], np.inf, np.inf],
        )
        residuals = change / np.concatenate(widths)[:, None]
        residuals[terms, -3] -= theta[terms] / sds[first:]
        residuals[terms] *= np.exp(-theta[-1])
        mass = change.T @ self._information @ change + residuals.T @ residuals
        mass[-3, -3] += 2 * shares @ (1 - shares)
        lower = np.linalg.cholesky(mass + np.diag(_JITTER * mass.diagonal()))
        self.metric.axes[:] = np.linalg.inv(lower)


@kernel
def with_regression(
    rng: np.random.Generator,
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

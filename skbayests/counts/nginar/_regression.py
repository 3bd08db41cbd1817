"""The sampler under a season, covariates or an exposure: a trajectory, then Gibbs."""

import math

import numpy as np

from skbayests.counts.nginar import _augmentation as augmentation
from skbayests.counts.nginar import _moves as moves
from skbayests.counts.nginar._fractions import draw_latents
from skbayests.counts.nginar._gaps import draw_missing
from skbayests.counts.nginar._state import Point, Problem, State, keep
from skbayests.counts.nginar._trajectory import Metric, travel
from skbayests.sampling._jit import kernel
from skbayests.sampling._types import Array

_TARGET_ACCEPTANCE = 0.7


@kernel
def with_regression(
    rng: np.random.Generator,
    problem: Problem,
    state: State,
    metric: Metric,
    point: Point,
    proposal: Point,
    n_sweeps: int,
    out: Array,
) -> None:
    """Run sweeps, keeping evenly spaced ones in ``out``; with no rows it is warm-up.

    While the metric is all zeros, only the Gibbs steps are made.
    """
    tuning, thin = state.scalars[0], n_sweeps // max(len(out), 1)
    for sweep in range(n_sweeps):
        if metric.axes[0, 0]:
            gain = travel(rng, problem, state, metric, point, proposal)
            if gain > -rng.standard_exponential():
                moves.copy_parameters(proposal, point)
            if not len(out):
                tuning.n_warmup_sweeps += 1
                chance = math.exp(min(gain, 0.0)) if gain > -math.inf else 0.0
                pace = 2.0 / (tuning.n_warmup_sweeps + 3.0) ** 0.6
                growth = math.exp(pace * (chance - _TARGET_ACCEPTANCE))
                tuning.leap = min(tuning.leap * growth, 1.5)
        if len(out) and sweep % thin == thin - 1:
            keep(problem, state, point, out[sweep // thin])
        draw_latents(rng, problem, state, point)
        augmentation.draw_mixture(rng, problem, state, point)
        if len(problem.missing):
            draw_missing(rng, problem, state, point, 0, math.inf)

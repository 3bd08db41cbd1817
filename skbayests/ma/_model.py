"""The posterior of a regression with moving-average errors, from arrays to arrays.

The coefficients and their order come from ABC. The regression, and by default σ,
come from their exact conditional. Each d is sampled on its own, and weighted by
its exact evidence: ABC cannot compare summaries of differently differenced series.
"""

import numpy as np
from scipy import special

from skbayests.linear._regression import Regression
from skbayests.ma import _abc as abc
from skbayests.ma._candidate import Candidate, Specification
from skbayests.ma._prior import MAPrior
from skbayests.sampling._diagnostics import worst
from skbayests.sampling._pacf import to_partials
from skbayests.sampling._resampling import resample
from skbayests.sampling._run import Run, progress_bar
from skbayests.sampling._types import Array, Arrays, Fit, Observations


def sample(
    data: Observations, spec: Specification, prior: MAPrior, run: Run, last: Fit | None
) -> Fit:
    """Draw from the posterior. With one model, the rounds start around ``last``."""
    regression = Regression.build(data, spec.ignores_level)
    rng, start = run.generator(), None
    if last is not None and spec.n_models == 1:
        points = np.arctanh(to_partials(-last.pooled()["ma"]).clip(-0.999999, 0.999999))
        start = (
            abc.Normal.around(points, np.ones(len(points)), 4.0)
            if len(points) > 99
            else None
        )
    total = (
        spec.n_simulations
        * len(spec.differences)
        * (len(spec.orders) if spec.refines else 1)
    )
    with progress_bar(total, "simulation", run.verbose) as bar:
        tick = (lambda count: None) if bar is None else bar.update
        candidates = [
            Candidate(regression, d, spec, prior, run, rng, tick, start)
            for d in spec.differences
        ]
    chances = np.array([candidate.order_chances for candidate in candidates])
    if len(candidates) > 1:
        chances *= special.softmax([c.log_evidence() for c in candidates])[:, None]
    draws = _pool(candidates, chances, run.n_draws, rng)
    state = regression.state() | spec.state(chances)
    return Fit(draws, state | {"convergence": np.array(worst(draws))})


def _pool(
    candidates: list[Candidate],
    chances: Array,
    n_draws: int,
    rng: np.random.Generator,
) -> Arrays:
    """Draw from each d in proportion, and interleave the draws."""
    if not candidates[0].spec.refines:  # a tolerance may have accepted fewer
        n_draws = min(candidate.n_accepted for candidate in candidates)
    picks = resample(chances.sum(axis=1), n_draws, rng.random())
    sizes = np.bincount(picks, minlength=len(chances))
    parts = [c.draw(size) for c, size in zip(candidates, sizes, strict=True) if size]
    places = np.concatenate([(np.arange(size) + 0.5) / size for size in sizes if size])
    order = np.argsort(places, kind="stable")
    return {
        name: np.concatenate([x[name] for x in parts])[None, order] for name in parts[0]
    }

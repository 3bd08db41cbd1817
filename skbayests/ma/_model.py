"""The regression with moving-average errors.

The coefficients and their order come from ABC, by default with a correction by the
exact likelihood. The regression, and by default σ, come from their exact conditional.
Each d is sampled on its own, and weighted by its exact evidence: ABC cannot compare
summaries of differently differenced series.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from skbayests.linear._model import LinearModel
from skbayests.linear._posterior import LinearPosterior
from skbayests.linear._regression import Regression
from skbayests.ma import _abc as abc
from skbayests.ma._candidate import Candidate, CorrectedCandidate
from skbayests.model._observations import Observations
from skbayests.sampling._convergence import Sample, until_enough
from skbayests.sampling._pacf import to_partials
from skbayests.sampling._run import Run, progress_bar
from skbayests.sampling._types import Array, Arrays, Rng
from skbayests.sampling._weights import interleaving, resample

_MOST_DRAWINGS = 4
_EDGE, _UPDATE_INFLATION = 0.999999, 4.0  # of the last draws, as a first proposal


@dataclass(frozen=True, kw_only=True)
class MAModel(LinearModel):
    """The models to average over, and how to sample them."""

    n_simulations: int
    statistic: str = "durbin"
    adjust: bool = True
    tolerance: float | None = None
    sigma: float | None = None
    direct: bool = False
    exact: bool = True

    values_for_each_lag = 8
    convergence_remedy = (
        "Raise n_simulations and n_draws, or the tolerance, or lower q."
    )

    @property
    def refines(self) -> bool:
        return self.adjust and self.tolerance is None

    @property
    def gamma_prior(self) -> tuple[float, float] | None:
        """The shape and rate of 1/σ, if it comes from the paper's second step."""
        if self.sigma is None and self.prior.sigma_shape and self.prior.sigma_rate:
            return float(self.prior.sigma_shape), float(self.prior.sigma_rate)
        return None

    @property
    def follows_the_paper(self) -> bool:
        """Whether the summary, the acceptance or the estimate of σ is the paper's."""
        return self.statistic != "durbin" or not self.refines or bool(self.gamma_prior)

    def sample(
        self,
        regression: Regression,
        data: Observations,
        run: Run,
        start: LinearPosterior | None,
    ) -> tuple[Arrays, Arrays]:
        """Draw from the posterior. With one model, the rounds begin near ``start``."""
        rng, proposal = run.generator(), None
        if start is not None and self.n_models == 1 and start.n_draws > 99:
            partials = to_partials(-start.flat_draws()["ma"]).clip(-_EDGE, _EDGE)
            points, weights = np.arctanh(partials), np.ones(len(partials))
            proposal = abc.Normal.around(points, weights, _UPDATE_INFLATION)
        corrects = self.exact and not self.follows_the_paper
        kind = CorrectedCandidate if corrects else Candidate
        n_runs = self.n_models if self.refines else len(self.differences)
        total = self.n_simulations * n_runs
        with progress_bar(total, "simulation", run.verbose) as bar:
            candidates = [
                kind(regression, d, self, run, rng, bar.update, proposal)
                for d in self.differences
            ]
        chances = np.array([candidate.order_chances for candidate in candidates])
        if len(candidates) > 1:
            chances *= special.softmax([c.log_evidence() for c in candidates])[:, None]
        rounds = (  # each moves the particles on
            Sample.of(_pool(candidates, chances, run.n_draws, rng))
            for _ in range(_MOST_DRAWINGS if corrects else 1)
        )
        sample = until_enough(rounds, run)
        assert sample is not None
        return sample.draws, sample.state | {"order_probabilities": chances.ravel()}


def _pool(
    candidates: list[Candidate], chances: Array, n_draws: int, rng: Rng
) -> Arrays:
    """Draw from each d in proportion, and interleave the draws."""
    if not candidates[0].model.refines:  # a tolerance may have accepted fewer
        n_draws = min(candidate.n_accepted for candidate in candidates)
    picks = resample(chances.sum(axis=1), n_draws, rng.random())
    sizes = np.bincount(picks, minlength=len(chances))
    parts = [c.draw(size) for c, size in zip(candidates, sizes, strict=True) if size]
    order = interleaving(sizes)
    return {k: np.concatenate([x[k] for x in parts])[None, order] for k in parts[0]}

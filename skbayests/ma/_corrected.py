"""The posterior given one number of differences, corrected by the exact likelihood."""

import numpy as np
from scipy import special

from skbayests.ma import _abc as abc
from skbayests.ma._candidate import Candidate
from skbayests.ma._tempering import Particles
from skbayests.sampling._resampling import interleaving, resample
from skbayests.sampling._run import Run
from skbayests.sampling._types import Array, Arrays

_BANK_SIZE = 64  # noise series: ABC need only find the posterior's place and shape
_MOST_ROUNDS = 3


class CorrectedCandidate(Candidate):
    """A few rounds of ABC for each order, and then its `Particles`."""

    n_bridgings = 1

    def _bank_size(self, run: Run) -> int:
        return max(_BANK_SIZE, 8 * self.n_statistics)

    def _sample(self, run: Run, start: abc.Normal | None) -> Array:
        self.particles = [self._particles(q, run, start) for q in self.model.orders]
        self._log_evidences = np.array(
            [
                found.log_evidence + self._log_prior(q)
                for q, found in zip(self.model.orders, self.particles, strict=True)
            ]
        )
        return self._log_evidences

    def _particles(self, q: int, run: Run, start: abc.Normal | None) -> Particles:
        budget = self.model.n_simulations
        size = max(budget // 50, 60 * (self.n_statistics + 1))
        n_rounds = min(budget // size, _MOST_ROUNDS) if q else 0
        found, used = abc.explore(self._discrepancy, q, size, n_rounds, self.rng, start)
        if found is None:
            points, weights = abc.draw_prior(size, q, self.rng), np.ones(size)
        else:
            points, weights = found.points, found.weights

        def log_likelihood(ma: Array) -> Array:
            return self._conditional(self._padded(ma)).log_likelihood

        size = max(run.n_draws // 3, 50 * q, 64) if q else 64
        particles = Particles(log_likelihood, np.tanh(points), weights, size, self.rng)
        self.tick(budget - used)
        return particles

    def log_evidence(self) -> float:
        return float(special.logsumexp(self._log_evidences))

    def draw(self, size: int) -> Arrays:
        picks = resample(self.order_chances, size, self.rng.random())
        sizes = np.bincount(picks, minlength=len(self.particles))
        parts = zip(self.particles, sizes, strict=True)
        ma = np.vstack([self._padded(found.draw(n)) for found, n in parts if n])
        order = interleaving(sizes)
        conditional = self._conditional(ma[order])
        orders = self.model.orders[0] + picks[order]
        return self._named(ma[order], orders, conditional, None)

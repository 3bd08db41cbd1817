"""The posterior of the moving average, given one number of differences."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from skbayests.linear._auto_prior import cautious_sigma, log_model_prior
from skbayests.linear._regression import Regression
from skbayests.ma import _abc as abc
from skbayests.ma import _summaries as summaries
from skbayests.ma._conditional import WEAK_GUESS, Conditional, Contrasts
from skbayests.ma._simulators import (
    DirectSimulator,
    GramSimulator,
    Recipe,
    Simulator,
    sample_autocovariances,
)
from skbayests.ma._tempering import Particles
from skbayests.sampling._pacf import to_coefficients
from skbayests.sampling._run import Run
from skbayests.sampling._types import Array, Arrays, Rng
from skbayests.sampling._weights import interleaving, resample

if TYPE_CHECKING:
    from skbayests.ma._model import MAModel


_N_IMPORTANCE_DRAWS = 256
_TAG = np.dtype([("noise", np.int64), ("variance", float)])  # of one simulation
_BANK_SIZE = 64  # noise series: ABC need only find the posterior's place and shape
_MOST_ROUNDS = 3
_NOISES_A_DRAW, _LONG, _NOISES_IF_LONG = 2, 2000, 1.25  # a long one's cost the most
_NEGLIGIBLE = 0.01  # the chance of an order that the evidence may leave out
_INFLATION = 1.5  # the variance of the evidence's proposal over the posterior's
_LEAST_SD = 1e-3  # of a constant series, in rough sds


class Candidate:
    """The posterior given one number of differences, by ABC alone."""

    n_bridgings = 4  # rounds that estimate θ for the map across gaps and regressors

    def __init__(
        self,
        regression: Regression,
        d: int,
        model: "MAModel",
        run: Run,
        rng: Rng,
        tick: Callable[[int], None],
        start: abc.Normal | None,
    ) -> None:
        self.regression, self.d, self.model = regression, d, model
        self.rng, self.tick = rng, tick
        self.logged = None if model.gamma_prior else model.log_prior(regression)
        self.sigma_guess = self._sigma_guess()
        self.contrasts = Contrasts.build(regression, d, model.orders[-1])
        self.n_statistics = max(model.orders[-1], 1)
        recipe, self.observed = self._recipe()
        self.target = self._summaries(self.observed[None])
        self.simulator: Simulator
        if model.direct:
            self.simulator = DirectSimulator(recipe, rng)
        else:
            self.simulator = GramSimulator(
                recipe, self._bank_size(run), rng, run.n_threads
            )
        self.order_chances = special.softmax(self._sample(run, start))

    def _sigma_guess(self) -> tuple[float, float]:
        """Return the prior's guess at σ, and its weight in observations."""
        model, logged = self.model, self.logged
        if model.n_models == 1 or model.sigma is not None or model.gamma_prior:
            return WEAK_GUESS
        plain = cautious_sigma(self.regression)
        size, weight = (logged.sigma, logged.sigma_df) if logged else plain
        return size, max(weight, WEAK_GUESS[1])

    def _bank_size(self, run: Run) -> int:
        """Return just enough noise series, since a long one's are most of the cost."""
        is_long = self.contrasts.length >= _LONG
        size = int(run.n_draws * (_NOISES_IF_LONG if is_long else _NOISES_A_DRAW))
        return min(size, self.model.n_simulations, 10_000)

    def _sample(self, run: Run, start: abc.Normal | None) -> Array:
        """Sample each order; return their log probabilities, less a constant."""
        model, rng = self.model, self.rng
        budget = model.n_simulations, run.n_draws
        if model.refines:
            self.samples = {
                q: abc.refine(self._discrepancy, q, *budget, rng, start if q else None)
                for q in model.orders
            }
        else:
            rule = *budget, model.tolerance, model.adjust
            self.samples = abc.reject(self._discrepancy, model.orders, *rule, rng)
        self.n_accepted = sum(len(found.points) for found in self.samples.values())
        log_chances = np.full(len(model.orders), -np.inf)
        for q, found in self.samples.items():
            log_chances[q - model.orders[0]] = found.log_evidence + self._log_prior(q)
        return log_chances

    def _recipe(self) -> tuple[Recipe, Array]:
        """Return how series are summarised, and the data's own autocovariances."""
        contrasts, q = self.contrasts, self.model.orders[-1]
        intercept, length = self.model.intercepts[self.d], contrasts.length
        series = contrasts.table[:, -1]
        observed = np.empty((1, summaries.most_lags(length, self.n_statistics)))
        recipe = Recipe(length, q, self.n_statistics + 1, intercept)
        if contrasts.weights is None and not len(self.regression.columns):
            sample_autocovariances(recipe.prepared(series[None].copy()), observed)
        else:
            pilot = np.zeros(q)
            for _ in range(self.n_bridgings):
                smooth = contrasts.smoother(pilot, intercept)
                sample_autocovariances(smooth(series)[None].copy(), observed)
                n_lags = summaries.durbin_lags(observed[0], length, self.n_statistics)
                partials = summaries.durbin_partials(observed[:, :n_lags], q)
                pilot = -to_coefficients(partials[0])
            recipe = replace(recipe, linear_map=lambda x: smooth(contrasts.of(x)))
        if self.model.statistic == "durbin":
            n_lags = summaries.durbin_lags(observed[0], length, self.n_statistics)
            recipe = replace(recipe, n_lags=n_lags)
        return recipe, observed[0, : recipe.n_lags]

    def _summaries(self, gammas: Array) -> Array:
        return summaries.summarise(self.model.statistic, gammas, self.n_statistics)

    def _discrepancy(self, ma: Array) -> tuple[Array, Array]:
        """Return the summaries' differences from the data's, and a tag for each."""
        model, unit = self.model, self.regression.unit
        gaps, tags = np.empty((len(ma), self.n_statistics)), np.empty(len(ma), _TAG)
        for first in range(0, len(ma), self.simulator.batch_size):
            rows = slice(first, first + self.simulator.batch_size)
            simulated, tags["noise"][rows] = self.simulator(ma[rows])
            tags["variance"][rows] = simulated[:, 0]
            if model.statistic == "acovf" and model.sigma is None:  # match the variance
                simulated *= self.observed[0] / simulated[:, :1]
            elif model.statistic == "acovf" and model.sigma is not None:
                simulated *= (model.sigma / unit) ** 2
            gaps[rows] = self._summaries(simulated)
            self.tick(len(simulated))
        scale = unit**2 if model.statistic == "acovf" else 1
        return (gaps - self.target) * scale, tags

    def _conditional(self, ma: Array) -> Conditional:
        regression, model, guess = self.regression, self.model, self.sigma_guess
        width = model.prior.intercept_scale * regression.spreads[self.d]
        if self.logged and self.d == 1:  # in proportion to the default scale of 3
            likely = self.logged.likely_sigma  # the prior is scaled by σ
            drift_sd = self.logged.drift_sd(3 * likely * regression.spreads[1])
            width = model.prior.intercept_scale / 3 * drift_sd / likely
        width *= model.intercepts[self.d]
        prior_sds = np.insert(regression.prior_sds, 0, width, axis=1)
        sigma = None if model.sigma is None else model.sigma / regression.unit
        skip = model.differences[-1] - self.d
        return Conditional.build(
            self.contrasts, ma, prior_sds / (sigma or 1), skip, sigma, self.rng, guess
        )

    def _log_prior(self, q: int) -> Array:
        total = log_model_prior(len(self.regression.values), self.d, q)
        return total + self.logged.by_difference[self.d] if self.logged else total

    def _padded(self, points: Array) -> Array:
        zeros = np.zeros((len(points), self.model.orders[-1] - points.shape[1]))
        return np.hstack([points, zeros])

    def log_evidence(self) -> float:
        """Return log p(d, data), by importance sampling around each order's draws."""
        terms = []
        for q, found in self.samples.items():
            if self.order_chances[q - self.model.orders[0]] < _NEGLIGIBLE:
                continue
            points = abc.draw_prior(_N_IMPORTANCE_DRAWS, q, self.rng)
            log_weights = np.zeros(len(points))
            if q and len(found.points) > 2 * q:
                proposal = abc.Normal.around(found.points, found.weights, _INFLATION)
                points = proposal.draw(_N_IMPORTANCE_DRAWS, self.rng)
                log_weights = abc.log_prior(points) - proposal.log_density(points)
            conditional = self._conditional(abc.to_ma(self._padded(points)))
            terms.append(conditional.log_likelihood + log_weights + self._log_prior(q))
        return special.logsumexp(terms)

    def _accepted(self) -> tuple[Array, ...]:
        """Return the coefficients, orders, weights and tags of all accepted draws."""
        found, lowest = self.samples.items(), self.model.orders[0]
        ma = abc.to_ma(np.vstack([self._padded(x.points) for _, x in found])) + 0.0
        orders = np.concatenate([np.full(len(x.points), q) for q, x in found])
        weights = np.concatenate([x.weights / x.weights.sum() for _, x in found])
        weights *= self.order_chances[orders - lowest]
        tags = np.concatenate([x.tags for _, x in found])
        # Draws that share a noise series go side by side, where the ESS sees them.
        by_noise = np.argsort(tags["noise"], kind="stable")
        return tuple(values[by_noise] for values in (ma, orders, weights, tags))

    def draw(self, size: int) -> Arrays:
        """Return equally weighted draws, in the data's units."""
        model, unit, gamma = self.model, self.regression.unit, self.model.gamma_prior
        ma, orders, weights, tags = self._accepted()
        # The paper's coarser draws of θ fit worse than the data allow, so their
        # residuals would overstate σ. Their σ matches the series' variance instead.
        if model.adjust and model.follows_the_paper:
            tags = self._discrepancy(ma)[1]  # the draws are no longer the simulated θ
        sd = max(math.sqrt(self.observed[0]), _LEAST_SD)
        unit_sds = np.sqrt(tags["variance"])
        if gamma is not None:
            weights *= abc.chances_of_a_match(unit * sd / unit_sds, *gamma)
        picks = resample(weights, size, self.rng.random())
        ma, conditional = ma[picks], self._conditional(ma[picks])
        sigma = sd / unit_sds[picks] if model.follows_the_paper else None
        if gamma is not None and model.tolerance is not None:
            search = unit_sds[picks], unit * sd, gamma, model.n_simulations, self.rng
            sigma = abc.draw_within(model.tolerance, *search) / unit
        return self._named(ma, orders[picks], conditional, sigma)

    def _named(
        self, ma: Array, orders: Array, conditional: Conditional, sigma: Array | None
    ) -> Arrays:
        """Complete draws of θ. A σ that is neither given nor known is drawn exactly."""
        model, size = self.model, len(ma)
        if model.sigma is not None:
            sigma = np.full(size, model.sigma / self.regression.unit)
        elif sigma is None:
            sigma = conditional.draw_sigma(self.rng)
        coefficients = conditional.draw_coefficients(sigma, self.rng)
        d = np.full(size, self.d)
        intercept = coefficients[:, 0] if model.has_intercept else None
        named = self.regression.in_data_units(sigma, intercept, coefficients[:, 1:], d)
        draws = {"ma": ma} | named
        if model.sigma is not None:
            draws["sigma"] = np.full(size, model.sigma)
        if len(model.orders) > 1:
            draws["q"] = orders
        if len(model.differences) > 1:
            draws["d"] = d
        return draws


class CorrectedCandidate(Candidate):
    """A few rounds of ABC for each order, and then its `Particles`."""

    n_bridgings = 1

    def _bank_size(self, run: Run) -> int:
        return max(_BANK_SIZE, 8 * self.n_statistics)

    def _sample(self, run: Run, start: abc.Normal | None) -> Array:
        self.particles = [self._particles(q, run, start) for q in self.model.orders]
        priors = np.array([self._log_prior(q) for q in self.model.orders])
        self._log_evidences = priors + [x.log_evidence for x in self.particles]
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

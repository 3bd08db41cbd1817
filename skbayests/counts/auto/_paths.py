"""Many copies of the model, each with its own parameters, moved a period at a time."""

import math

import numpy as np

from skbayests.counts.auto import _dynamics as model
from skbayests.counts.auto import _parameters as at
from skbayests.counts.auto._observation import (
    N_UNIFORMS,
    burst_excess,
    draw_count,
    log_mass,
    mixture,
)
from skbayests.sampling._jit import kernel
from skbayests.sampling._resampling import resample
from skbayests.sampling._types import Array

# An outbreak out of season, times the season to come, could give any mean at all.
_MOST_TIMES_PEAK = 3.0
# Covariates far outside their fitted range must not overflow a forecast.
_LARGEST_LOG_FACTOR = 30.0
_LARGEST_MEAN = 1e12


class Paths:
    """Call `look_ahead` and then `absorb` for each period.

    Parameters
    ----------
    parameters : ndarray of shape (path, parameter)
    state : ndarray of shape (path, N_STATES), or None before the first count
    n_seasonal : int
        The number of seasonal terms, which come before the covariates.
    ceiling : float
    peak : float
        The largest count seen. Only covariates can take the mean far above it.

    Attributes
    ----------
    mean, dispersion : ndarray of shape (path,)
        Those of the period that `look_ahead` last saw.
    """

    def __init__(
        self,
        parameters: Array,
        state: Array | None,
        n_seasonal: int,
        ceiling: float,
        peak: float,
    ) -> None:
        self.parameters, self._constants = (
            parameters.T.copy(),
            (n_seasonal, ceiling, peak),
        )
        if state is None:
            self.state = np.tile(self.parameters[at.FIRST_LEVEL], (at.N_STATES, 1))
            self.state[at.UNREST] = 1.0
        else:
            self.state = state.T.copy()

    def select(self, picks: Array) -> "Paths":
        """Return copies of some of the paths."""
        return Paths(self.parameters.T[picks], self.state.T[picks], *self._constants)

    def look_ahead(self, columns: Array) -> None:
        """Find the law of the next count, from its seasonal terms and covariates."""
        coefficients = self.parameters[at.COEFFICIENTS :]
        n_seasonal, ceiling, peak = self._constants
        season = columns[:n_seasonal] @ coefficients[:n_seasonal]
        effect = columns[n_seasonal:] @ coefficients[n_seasonal:]
        effect = effect.clip(-_LARGEST_LOG_FACTOR, _LARGEST_LOG_FACTOR)
        self._factor = np.exp(season + effect)
        mean, dispersion, usual = model.next_law(
            self.parameters, self.state, self._factor, ceiling
        )
        limit = _MOST_TIMES_PEAK * (peak + 1) * np.exp(np.maximum(effect, 0))
        self.mean = np.minimum(mean, np.minimum(limit, _LARGEST_MEAN))
        self._usual = model.usual_dispersion(self.parameters, self.mean)
        dispersion *= self._usual / usual
        self.dispersion = np.minimum(dispersion, _LARGEST_MEAN)

    @property
    def burst_dispersion(self) -> Array:
        """The dispersion of the next count, if it is a burst."""
        return 1 + self.parameters[at.BURST_WIDTH] * burst_excess(self.dispersion)

    def draw(self, rng: np.random.Generator) -> Array:
        """Draw the next count of each path."""
        uniforms = rng.random((N_UNIFORMS, len(self.mean)))
        return draw_count(self.parameters, self.mean, self.dispersion, uniforms, rng)

    def log_masses(self, count: float) -> Array:
        """Return each path's log probability that the next count is this one."""
        terms = np.empty(len(self.mean))
        laws = self.mean, self.dispersion, self.burst_dispersion
        _log_masses(count, math.lgamma(count + 1), self.parameters, *laws, terms)
        return terms

    def absorb(self, counts: Array | float) -> None:
        """Move past the next period."""
        model.absorb(
            self.parameters, self.state, self._factor, counts, self.mean, self._usual
        )

    def resample(self, log_weights: Array, rng: np.random.Generator) -> None:
        """Resample the states within each row of weights, of shape (draw, path)."""
        n_draws, n_paths = log_weights.shape
        weights = np.exp(log_weights - log_weights.max(axis=1, keepdims=True))
        picks = resample(weights, n_paths, rng.random((n_draws, 1)))
        picks += n_paths * np.arange(n_draws)[:, None]
        self.state = self.state[:, picks.ravel()]


@kernel
def _log_masses(
    count: float,
    log_factorial: float,
    parameters: Array,
    means: Array,
    dispersions: Array,
    burst_dispersions: Array,
    terms: Array,
) -> None:
    for i in range(len(terms)):
        ordinary, share, _, _ = log_mass(count, means[i], dispersions[i], False)
        terms[i] = mixture(
            count,
            log_factorial,
            ordinary,
            share,
            log_mass(count, means[i], burst_dispersions[i], True)[0],
            parameters[at.BURST_PROBABILITY, i],
            parameters[at.ZERO_PROBABILITY, i],
        )[0]

"""Many copies of the model, each with its own parameters, moved a period at a time."""

import math
from typing import Any

import numpy as np

from skbayests.counts.auto import _dynamics as model
from skbayests.counts.auto import _parameters as at
from skbayests.counts.auto._observation import (
    LEAST_EXCESS,
    N_UNIFORMS,
    burst_excess,
    draw_count,
    log_mass,
    mixture,
    shares_of_mean,
)
from skbayests.sampling._jit import inlined, kernel
from skbayests.sampling._types import Array
from skbayests.sampling._weights import resample

# An outbreak out of season, times the season to come, could give any mean at all.
_MOST_TIMES_PEAK = 3.0
# Covariates far outside their fitted range must not overflow a forecast.
_LARGEST_LOG_FACTOR = 30.0
_LARGEST_MEAN = 1e12


@inlined
def factor_and_limit(season: Any, effect: Any, peak: float) -> tuple[Any, Any]:
    """Return the factor and the largest mean, given the two parts of the log factor."""
    effect = np.minimum(np.maximum(effect, -_LARGEST_LOG_FACTOR), _LARGEST_LOG_FACTOR)
    limit = _MOST_TIMES_PEAK * (peak + 1) * np.exp(np.maximum(effect, 0))
    return np.exp(season + effect), np.minimum(limit, _LARGEST_MEAN)


@inlined
def limited_marginal(
    parameters: Any, state: Any, factor: Any, limit: Any, ceiling: float
) -> tuple[Any, Any, Any]:
    """Return `next_marginal`, with a mean of at most ``limit``."""
    mean, dispersion, unlimited = model.next_marginal(
        parameters, state, factor, ceiling
    )
    mean = np.minimum(mean, limit)
    usual = model.usual_dispersion(parameters, mean)
    return mean, np.minimum(dispersion * (usual / unlimited), _LARGEST_MEAN), usual


@inlined
def _staying_closed(rates: Array, closed: Any, spell: Any) -> Any:
    return closed * (1 - rates[2] / (rates[3] + spell))


@inlined
def chance_open(rates: Array, closed: Any, spell: Any, shut: float) -> Any:
    """Return that of the next period. The arguments are as in `Paths`."""
    stays = _staying_closed(rates, closed, spell)
    return (1 - shut) * (1 - stays - rates[0] * (1 - closed))


@inlined
def after_zero(
    rates: Array, closed: Any, spell: Any, shut: float, if_open: Any, is_zero: Any
) -> tuple[Any, Any, Any]:
    """Apply Bayes' rule to a count, whose chance of being 0 is ``if_open``.

    Returns ``closed``, ``spell``, and the chance of a closure or a shutdown.
    """
    stays = _staying_closed(rates, closed, spell)
    closing = stays + rates[1] * (1 - closed)
    idle = shut + (1 - shut) * closing
    weight = is_zero / (idle + (1 - idle) * if_open)
    return closing * weight, 1 + spell * stays / closing, idle * weight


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
    rates : ndarray of shape (4,), optional
        The chance to close in a period; that chance when zeros are judged, which is
        never nil; and a and b, for the chance a / (b + s) to reopen after s periods.
        By default the series never closes.
    weighs : bool
        Whether the levels weigh each count by its factor, as all new fits do.

    Attributes
    ----------
    mean, dispersion : ndarray of shape (path,)
        Those of the period that `look_ahead` last saw, if it is open.
    zero_chance : ndarray of shape (path,)
        Its chance of being closed, or else an extra zero.
    closed : ndarray of shape (path,)
        The chance that the last period was closed, given the counts so far.
    """

    def __init__(
        self,
        parameters: Array,
        state: Array | None,
        n_seasonal: int,
        ceiling: float,
        peak: float,
        rates: Array | None = None,
        weighs: bool = True,
    ) -> None:
        self.parameters, self.rates = parameters.T.copy(), rates
        self.constants, self._weighs = (n_seasonal, ceiling, peak), weighs
        self.closed, self._spell = np.zeros((2, len(parameters)))
        if state is None:
            self.state = np.tile(self.parameters[at.FIRST_LEVEL], (at.N_STATES, 1))
            self.state[[at.UNREST, at.FAST_WEIGHT, at.SLOW_WEIGHT]] = 1.0
        else:
            self.state = state.T.copy()

    def select(self, picks: Array) -> "Paths":
        """Return copies of some of the paths."""
        parameters, state = self.parameters.T[picks], self.state.T[picks]
        paths = Paths(parameters, state, *self.constants, self.rates, self._weighs)
        paths.closed, paths._spell = self.closed[picks], self._spell[picks]
        return paths

    def look_ahead(self, columns: Array, offset: float = 0, shut: float = 0) -> None:
        """Find the pmf of the next count, from its seasonal terms and covariates.

        ``offset`` is the log of its exposure, and ``shut`` its chance of a shutdown.
        """
        coefficients = self.parameters[at.COEFFICIENTS :]
        n_seasonal, ceiling, peak = self.constants
        season = columns[:n_seasonal] @ coefficients[:n_seasonal]
        effect = columns[n_seasonal:] @ coefficients[n_seasonal:] + offset
        self._factor, limit = factor_and_limit(season, effect, peak)
        self.mean, self.dispersion, self._usual = limited_marginal(
            self.parameters, self.state, self._factor, limit, ceiling
        )
        self.zero_chance, self._shut = self.parameters[at.ZERO_PROBABILITY], shut
        if self.rates is not None:
            is_open = chance_open(self.rates, self.closed, self._spell, shut)
            self.zero_chance = 1 - is_open * (1 - self.zero_chance)

    @property
    def means(self) -> tuple[Array, Array]:
        """Those of the next count if it is ordinary, and if it is a burst."""
        ordinary, burst = shares_of_mean(self.parameters)
        return ordinary * self.mean, burst * self.mean

    @property
    def burst_dispersion(self) -> Array:
        """The dispersion of the next count, if it is a burst."""
        return 1 + self.parameters[at.BURST_WIDTH] * burst_excess(self.dispersion)

    def draw(self, rng: np.random.Generator) -> Array:
        """Draw the next count of each path."""
        uniforms = rng.random((N_UNIFORMS, len(self.mean)))
        counts = draw_count(self.parameters, self.mean, self.dispersion, uniforms, rng)
        return counts * (uniforms[-1] >= self.zero_chance)

    def log_masses(self, count: float) -> Array:
        """Return each path's log probability that the next count is this one."""
        terms = np.empty(len(self.mean))
        marginals = *self.means, self.dispersion, self.burst_dispersion
        chances = self.parameters[at.BURST_PROBABILITY], self.zero_chance
        _log_masses(count, math.lgamma(count + 1), *marginals, *chances, terms)
        return terms

    def absorb(self, counts: Array | float) -> None:
        """Move past the next period. As far as it was closed, the state stays."""
        if self.rates is None or not np.any(counts == 0):
            before, self.closed = None, np.zeros(len(self.closed))
        else:
            before, stillness = self.state.copy(), self._judge(counts == 0)
        model.absorb(
            self.parameters,
            self.state,
            self._factor,
            counts,
            self.mean,
            self._usual,
            self._factor if self._weighs else 1.0,
        )
        if before is not None:
            self.state += stillness * (before - self.state)

    def _judge(self, is_zero: Any) -> Array:
        """Return the chance that the period was idle, and keep that of a closure."""
        assert self.rates is not None
        extra, burst = self.parameters[[at.ZERO_PROBABILITY, at.BURST_PROBABILITY]]
        dispersions = self.dispersion, self.burst_dispersion
        ordinary, wide = map(_chance_of_none, self.means, dispersions)
        if_open = extra + (1 - extra) * (ordinary + burst * (wide - ordinary))
        closure = self.rates, self.closed, self._spell, self._shut
        self.closed, self._spell, stillness = after_zero(*closure, if_open, is_zero)
        return stillness

    def resample(self, log_weights: Array, rng: np.random.Generator) -> None:
        """Resample the states within each row of weights, of shape (draw, path)."""
        n_draws, n_paths = log_weights.shape
        weights = np.exp(log_weights - log_weights.max(axis=1, keepdims=True))
        picks = resample(weights, n_paths, rng.random((n_draws, 1)))
        picks += n_paths * np.arange(n_draws)[:, None]
        picks = picks.ravel()
        self.state = self.state[:, picks]
        self.closed, self._spell = self.closed[picks], self._spell[picks]


def _chance_of_none(mean: Array, dispersion: Array) -> Array:
    excess = np.where(
        np.abs(dispersion - 1) < LEAST_EXCESS, LEAST_EXCESS, dispersion - 1
    )
    return np.exp(-mean * np.log1p(excess) / excess)


@kernel
def _log_masses(
    count: float,
    log_factorial: float,
    means: Array,
    burst_means: Array,
    dispersions: Array,
    burst_dispersions: Array,
    burst_chances: Array,
    zero_chances: Array,
    terms: Array,
) -> None:
    for i in range(len(terms)):
        ordinary, share, _, _ = log_mass(count, means[i], dispersions[i], False)
        terms[i] = mixture(
            count,
            log_factorial,
            ordinary,
            share,
            log_mass(count, burst_means[i], burst_dispersions[i], True)[0],
            burst_chances[i],
            zero_chances[i],
        )[0]

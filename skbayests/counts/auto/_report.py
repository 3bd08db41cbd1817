"""The parameters as users read them.

The fast and the slow level can trade places, and so can the two dispersions. What
is reported are the combinations that the data speak about.
"""

import numpy as np

from skbayests.counts.auto import _dynamics as model
from skbayests.counts.auto._coordinates import ORIGIN
from skbayests.counts.auto._prior import Prior
from skbayests.sampling._types import Array, Arrays


def report(draws: Array, prior: Prior) -> Arrays:
    """Turn parameters, of shape (draw, parameter), into named quantities."""
    parameters = draws.T
    _, on_last, on_fast, on_slow = model.level_weights(parameters)
    lags = on_last + on_fast / (1 - parameters[model.FAST_DECAY])
    lags += on_slow / (1 - parameters[model.SLOW_DECAY])
    typical = np.exp(prior.table[ORIGIN, model.BASE_RATE])
    quantities = {
        "base_rate": parameters[model.BASE_RATE],
        "persistence": parameters[model.PERSISTENCE],
        "memory": lags / parameters[model.PERSISTENCE],
        "momentum": parameters[model.MOMENTUM],
        "dispersion": model.usual_dispersion(parameters, typical),
        "volatility": parameters[model.VOLATILITY],
        "burst_probability": parameters[model.BURST_PROBABILITY],
        "zero_probability": parameters[model.ZERO_PROBABILITY],
    }
    first_covariate = len(parameters) - len(prior.spreads)
    seasonal = draws[:, model.COEFFICIENTS : first_covariate]
    if seasonal.size:
        # Over a cycle a harmonic has mean square 1/2, but (−1)^t, the odd one out, 1.
        squares = np.full(seasonal.shape[1], 0.5)
        squares[-1] += 0.5 * (len(squares) % 2)
        quantities["season_strength"] = np.sqrt((seasonal**2 * squares).sum(axis=1))
    if len(prior.spreads):
        quantities["coef"] = draws[:, first_covariate:] / prior.spreads
    return quantities

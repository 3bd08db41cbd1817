"""The parameters as users read them.

The fast and the slow level can trade places, and so can the two dispersions. What
is reported are the combinations that the data speak about.
"""

import numpy as np

from skbayests.counts.auto import _dynamics as model
from skbayests.counts.auto._dynamics import N_STATES
from skbayests.counts.auto._parameters import COEFFICIENTS, SCALARS, SHOWN
from skbayests.counts.auto._prior import Prior
from skbayests.model._design import Design
from skbayests.model._layout import Layout
from skbayests.sampling._types import Array, Arrays

STATES = Layout.of(model.State._fields)


def report(
    parameters: Arrays, states: Array, design: Design, typical: float, pace: float = 0.0
) -> Arrays:
    """Return all that a posterior keeps of some draws, by public or private name.

    The dispersion is that at a ``typical`` count, and the trend that at a ``pace`` of
    its clock.
    """
    vectors = SCALARS.pack(parameters).T
    _, on_last, on_fast, on_slow = model.level_weights(vectors)
    lags = on_last + on_fast / (1 - parameters["fast_decay"])
    lags += on_slow / (1 - parameters["slow_decay"])
    kept = parameters | STATES.unpack(states)
    kept["memory"] = lags / parameters["persistence"]
    kept["trend"] = pace * parameters["drift"]
    kept["dispersion"] = np.asarray(model.usual_dispersion(vectors, typical, 0.0))
    if "season" in kept:
        kept["season_strength"] = season_strength(kept["season"], design)
    shown = {name: kept.pop(name) for name in SHOWN if name in kept}
    return shown | {f"_{name}": values for name, values in kept.items()}


def named_draws(outputs: Array, prior: Prior) -> Arrays:
    """Return the `report` of a sampler's rows of parameters, followed by states."""
    coefficients = prior.design.split(outputs[:, COEFFICIENTS:-N_STATES])
    parameters = SCALARS.unpack(outputs) | coefficients
    states = outputs[:, -N_STATES:]
    return report(parameters, states, prior.design, prior.typical, prior.clock.pace)


def season_strength(coefficients: Array, design: Design) -> Array:
    """Return the standard deviation of the log seasonal factor."""
    squares = design.blocks["season"].mean_squares
    return np.sqrt((coefficients**2 * squares).sum(axis=-1))


def minor(draws: Arrays) -> Arrays:
    """Return the sampled parameters that users see only combined, and the season."""
    hidden = {x: draws[f"_{x}"] for x in SCALARS.places if x not in draws}
    return hidden | {name: draws[name] for name in draws.keys() & {"season"}}

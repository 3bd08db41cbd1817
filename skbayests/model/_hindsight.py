"""Improve one-step forecasts by the values that came later, leaving each row's own out.

This is the backward recursion of a Kalman smoother. A model gives the errors of its own
filter, and a linear system that says how a surprise carries on. All arrays have the
draws on their first axis.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from skbayests.sampling._types import Array, Numbers

N_DRAWS = 16  # their mean hardly depends on which they are


class LinearSystem(NamedTuple):
    """A value is its row's ``loadings`` times a state, which then takes a transition.

    Before that, the element ``place`` gets noise, with the variances (draw, row).
    ``covariance`` is that of the first state, and each step adds ``drift`` to it.
    """

    loadings: Array
    transition: Callable[[int], Array]
    place: int
    noises: Array
    covariance: Array
    drift: Numbers = 0.0


def corrections(system: LinearSystem, errors: Array, weights: Array) -> Array:
    """Return what later values add to each one-step mean, as (draw, row).

    A value's weight is the chance that it is ordinary. An error of NaN has none.
    """
    weights, errors = np.where(np.isnan(errors), 0, weights), np.nan_to_num(errors)
    covariance, steps = system.covariance.copy(), []
    for row, loadings in enumerate(system.loadings):
        covariance[:, system.place, system.place] += system.noises[:, row]
        transition, with_value = system.transition(row), covariance @ loadings
        precision = (weights[:, row] / (with_value @ loadings))[:, None, None]
        ahead = transition @ with_value[..., None]  # with the next state
        covariance = transition @ covariance @ _flipped(transition)
        covariance += system.drift - precision * ahead * _flipped(ahead)
        steps.append((ahead, precision))
    results = np.empty(errors.shape)
    pull, information = np.zeros_like(ahead), np.zeros_like(covariance)
    for row in reversed(range(len(steps))):
        (ahead, precision), loadings = steps[row], system.loadings[row, :, None]
        error = errors[:, row, None, None]
        own = 1 + precision * (_flipped(ahead) @ information @ ahead)
        results[:, row] = (error - (error - _flipped(ahead) @ pull) / own).ravel()
        kept = system.transition(row) - precision * ahead * loadings.T
        pull = precision * error * loadings + _flipped(kept) @ pull
        information = _flipped(kept) @ information @ kept
        information += precision * loadings * loadings.T
    return results


def _flipped(matrices: Array) -> Array:
    return matrices.swapaxes(1, 2)

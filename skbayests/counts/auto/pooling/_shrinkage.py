"""Empirical Bayes on a grid: each series has a value, and the panel gives its prior."""

import numpy as np
from scipy.special import softmax

from skbayests.sampling._types import Array

_N_STEPS = 20


def fitted_prior(log_likelihoods: Array) -> Array:
    """Return the probabilities of the grid's points, given a table of (series, point).

    This is the EM algorithm, with one more series that is spread evenly over the grid.
    """
    n_series, n_points = log_likelihoods.shape
    prior = np.full(n_points, 1 / n_points)
    for _ in range(_N_STEPS):
        shares = posteriors(log_likelihoods, prior).sum(axis=0)
        prior = (shares + 1 / n_points) / (n_series + 1)
    return prior


def posteriors(log_likelihoods: Array, prior: Array) -> Array:
    """Return each series' probabilities of the points."""
    return softmax(log_likelihoods + np.log(prior), axis=1)

"""The prior of the orders and differences that a fit averages over."""

import numpy as np

from skbayests.sampling._types import Array


def shortness(n: int) -> float:
    """Return 1 up to a length of 40, and then a weight that falls quickly to 0.

    A short series cannot choose its own orders, so under "auto" its priors lean on
    what such series are usually like: a damped trend. A long one speaks for itself.
    """
    return min(40 / n, 1.0) ** 2


def log_model_prior(n: int, d: Array | int, order: Array | int) -> Array:
    """Return the log prior of a number of differences and an order, less a constant."""
    table = np.log([[0.15, 0.845, 0.005, 0.85], [0.4, 0.5, 0.1, 0.6]])
    blend = [shortness(n), 1 - shortness(n)] @ table
    return blend[:3][d] + blend[3] * order

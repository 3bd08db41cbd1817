"""The orders and differences that a fit averages over, and their prior."""

from dataclasses import dataclass

import numpy as np

from skbayests.sampling._types import Array, Arrays


@dataclass(frozen=True)
class Models:
    """Every pair of an order and a number of differences.

    ``intercepts`` says for d = 0, 1 and 2 whether the differenced series has a mean.
    """

    orders: range
    differences: tuple[int, ...]
    intercepts: tuple[bool, ...]

    @property
    def n_models(self) -> int:
        return len(self.orders) * len(self.differences)

    @property
    def has_intercept(self) -> bool:
        return any(self.intercepts[d] for d in self.differences)

    @property
    def ignores_level(self) -> bool:
        """Whether a constant added to the series only shifts the forecast."""
        return self.intercepts[0] or self.differences[0] > 0

    def state(self, probabilities: Array) -> Arrays:
        """Return what a fit keeps, with the posterior probability of each pair."""
        return {
            "differences": np.array(self.differences),
            "orders": np.array(self.orders),
            "order_probabilities": probabilities.ravel(),
        }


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

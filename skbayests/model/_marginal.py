"""What a forecast is for one time: the distribution of one number."""

from typing import Protocol

import numpy as np

from skbayests.sampling._types import Array


class Marginal(Protocol):
    """The distribution of one scalar X."""

    def parameters(self) -> tuple[Array, ...]:
        """Return the arguments that rebuild it."""

    def mean(self) -> float:
        """Return E X."""

    def var(self) -> float:
        """Return the variance."""

    def log_density(self, x: float) -> float:
        """Return the log of the pdf or the pmf."""

    def cdf(self, x: float) -> float:
        """Return P(X <= x)."""

    def surv(self, x: float) -> float:
        """Return P(X > x)."""

    def ppf(self, p: float) -> float:
        """Return the least x with P(X <= x) >= p."""

    def quantiles(self, levels: list[float]) -> Array:
        """Return `ppf` at several levels, for little more than the cost of one."""

    def distance_to(self, x: float) -> float:
        """Return E|X - x|."""

    def spread(self) -> float:
        """Return E|X - X'| for an independent copy X'."""

    def density_norm(self, power: float) -> float:
        """Return the integral, or the sum, of the density to a power."""

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        """Return independent draws."""

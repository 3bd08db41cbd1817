"""The prior of the moving average."""

from typing import Self

from skbayests._arguments import check_number
from skbayests.base._prior import BasePrior


class MAPrior(BasePrior):
    """Hyperparameters of `ABCMAForecaster`. The defaults are free of units.

    The coefficients are always uniform on the invertible region.

    Parameters
    ----------
    sigma_shape, sigma_rate : float, optional
        Given together, they make 1/σ gamma with this shape and rate, and σ is then
        estimated by a second round of ABC on the standard deviation, as in the
        paper. By default σ has a nearly scale-free prior.
    intercept_scale : float, default=3.0
        The prior sd of the intercept, as a multiple of the spread of the
        differenced series.

    Examples
    --------
    >>> from skbayests import ABCMAForecaster, MAPrior
    >>> forecaster = ABCMAForecaster(prior=MAPrior(sigma_shape=3, sigma_rate=200))
    >>> forecaster.get_params()["prior__sigma_rate"]
    200
    """

    def __init__(
        self,
        *,
        sigma_shape: float | None = None,
        sigma_rate: float | None = None,
        intercept_scale: float = 3.0,
    ) -> None:
        self.sigma_shape = sigma_shape
        self.sigma_rate = sigma_rate
        self.intercept_scale = intercept_scale
        super().__init__()

    @classmethod
    def published(cls) -> Self:
        """Return the paper's prior, for series whose σ is of the order of 1."""
        return cls(sigma_shape=2, sigma_rate=5)

    def _check(self) -> None:
        check_number("sigma_shape", self.sigma_shape, None)
        check_number("sigma_rate", self.sigma_rate, None)
        check_number("intercept_scale", self.intercept_scale)
        if (self.sigma_shape is None) != (self.sigma_rate is None):
            raise ValueError("Give both sigma_shape and sigma_rate, or neither.")

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict]:
        """Return parameters for sktime's conformance checks."""
        return [{}, {"sigma_shape": 2.0, "sigma_rate": 1.0}]

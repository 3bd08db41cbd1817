"""The prior of the autoregression."""

from typing import Self

from skbayests._arguments import check_choice, check_number
from skbayests.base._prior import BasePrior


class ARPrior(BasePrior):
    """Hyperparameters of `BayesARForecaster`. The defaults are free of units.

    Parameters
    ----------
    pacf_sd : float, "auto" or "flat", default="auto"
        The prior sd of each partial autocorrelation, a normal truncated to (-1, 1).
        "auto" is 1 for a given ``p``; under ``p="auto"`` it is a heavy-tailed prior
        that, on a short series, shrinks longer lags more.
        "flat" makes the coefficients uniform on the stationary region.
    sigma_scale : float, optional
        The prior guess at σ, in the units of the modelled series. By default it is
        estimated robustly from the series.
    sigma_df : float, optional
        The weight of that guess, in observations:
        ``sigma_df * sigma_scale**2 / σ²`` is χ² with ``sigma_df`` degrees of freedom.
        By default it is 0.1, but up to 2 on a short series if ``p`` or ``d`` is "auto",
        and more under ``log`` if its steps were larger at other levels.
    intercept_scale : float or "auto", default="auto"
        The prior sd of the intercept, as a multiple of the spread of the
        differenced series. "auto" is 3 for given orders; when ``p`` or ``d`` is
        "auto", a drift is shrunk more.
    initial : {"stationary", "flat"}, default="stationary"
        The distribution of the first p values. "flat" conditions on them, as least
        squares does; "stationary" uses the exact likelihood.

    Examples
    --------
    >>> from skbayests import ARPrior, BayesARForecaster
    >>> forecaster = BayesARForecaster(p=4, prior=ARPrior(pacf_sd=0.3))
    >>> forecaster.get_params()["prior__pacf_sd"]
    0.3
    """

    def __init__(
        self,
        *,
        pacf_sd: float | str = "auto",
        sigma_scale: float | None = None,
        sigma_df: float | None = None,
        intercept_scale: float | str = "auto",
        initial: str = "stationary",
    ) -> None:
        self.pacf_sd = pacf_sd
        self.sigma_scale = sigma_scale
        self.sigma_df = sigma_df
        self.intercept_scale = intercept_scale
        self.initial = initial
        super().__init__()

    @classmethod
    def published(cls) -> Self:
        """Return the paper's prior: flat, with σ² = 0.01 worth 200 observations."""
        return cls(
            pacf_sd="flat",
            sigma_scale=0.1,
            sigma_df=200,
            intercept_scale=100,
            initial="flat",
        )

    def _check(self) -> None:
        check_number("pacf_sd", self.pacf_sd, "auto", "flat")
        check_number("sigma_scale", self.sigma_scale, None)
        check_number("sigma_df", self.sigma_df, None)
        check_number("intercept_scale", self.intercept_scale, "auto")
        check_choice("initial", self.initial, "stationary", "flat")

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict]:
        """Return parameters for sktime's conformance checks."""
        return [{}, {"pacf_sd": 0.5, "initial": "flat"}]

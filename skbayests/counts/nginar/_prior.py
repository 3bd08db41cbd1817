"""The prior of NGINAR."""

import math
from typing import Self

from skbayests._arguments import check_number
from skbayests.base._prior import BasePrior


class NGINARPrior(BasePrior):
    """Hyperparameters of `NGINARForecaster`. The defaults adapt to the series.

    The innovations are a rounded Dirichlet-process mixture of normals, whose
    components have 1/σ² ~ Gamma(``shape``, ``rate``) and μ ~ N(``location``, κσ²).

    Parameters
    ----------
    concentration : float, default=1.0
        The concentration of the Dirichlet process. Higher favours more components.
    location : float, "innovations" or "series", default="innovations"
        "innovations" is the innovation mean that α and the series' mean imply.
        "series" is the series' own mean.
    kappa : float or "variance", default=1.0
        κ. "variance" is the variance of the series.
    shape : float, default=2.0
    rate : float or "scaled", default="scaled"
        "scaled" is 0.4 times ``shape`` times a robust estimate of the innovations'
        variance. The spread of the components' means supplies the rest of it.
    persistence : float, "auto" or "flat", default="auto"
        Σα is Beta(``persistence``, 1), and is split uniformly among the lags. "flat"
        is p, which makes α uniform on Σα < 1. "auto" is p but at most 2, so that a
        high order does not imply a persistent series.
    coef_sd : float, default=0.5
        The prior sd of the log effect of a covariate, over half of its range.

    Examples
    --------
    >>> from skbayests import NGINARForecaster, NGINARPrior
    >>> forecaster = NGINARForecaster(prior=NGINARPrior(concentration=2.0))
    >>> forecaster.get_params()["prior__concentration"]
    2.0
    """

    def __init__(
        self,
        *,
        concentration: float = 1.0,
        location: float | str = "innovations",
        kappa: float | str = 1.0,
        shape: float = 2.0,
        rate: float | str = "scaled",
        persistence: float | str = "auto",
        coef_sd: float = 0.5,
    ) -> None:
        self.concentration = concentration
        self.location = location
        self.kappa = kappa
        self.shape = shape
        self.rate = rate
        self.persistence = persistence
        self.coef_sd = coef_sd
        super().__init__()

    @classmethod
    def published(cls) -> Self:
        """Return the paper's prior. It leaves the concentration and α's prior open."""
        return cls(
            location="series", kappa="variance", shape=0.5, rate=0.5, persistence="flat"
        )

    def _check(self) -> None:
        check_number("concentration", self.concentration, below=100)
        check_number(
            "location", self.location, "innovations", "series", above=-math.inf
        )
        check_number("kappa", self.kappa, "variance")
        check_number("shape", self.shape)
        check_number("rate", self.rate, "scaled")
        check_number("persistence", self.persistence, "auto", "flat")
        check_number("coef_sd", self.coef_sd)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict]:
        """Return parameters for sktime's conformance checks."""
        return [{}, {"location": 3.0, "rate": 2.0}]

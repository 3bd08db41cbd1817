"""The sktime forecaster of the smoother."""

from collections.abc import Mapping, Sequence

import numpy as np

from skbayests._arguments import MAX_PERIODS, check_choice, check_number
from skbayests.base._anomalies import anomalies
from skbayests.base._components import predict_components
from skbayests.base._fitting import checked_period
from skbayests.base._forecaster import BayesianForecaster
from skbayests.base._member import Forecast
from skbayests.base._panel import Frame, Horizon
from skbayests.distributions._floored import FlooredMarginal
from skbayests.distributions._scale import NAMES
from skbayests.ets._model import SmootherModel
from skbayests.ets._posterior import SmootherPosterior
from skbayests.inputs._holidays import Holidays
from skbayests.sampling._run import RandomState
from skbayests.sampling._types import Parts


class BayesETSForecaster(BayesianForecaster):
    """Forecast real values by Bayesian exponential smoothing, with nothing to choose.

    ETS stands for error, trend and season. The model has a level, a damped slope that
    decays to a drift, seasons that change, covariates and autoregressive errors. The
    errors have heavy tails, and a scale that changes over time. An outlier is
    discounted, and a level shift is followed once later values confirm it.

    The likelihood is raised to the power 0.5. That widens the posterior of the
    parameters, and gives better forecasts of real series, which no model fits exactly.

    Parameters
    ----------
    sp : float, list of float or "auto", optional
        The seasonal period or periods, which may be fractional or long (52.18, or
        [24, 168]). On a six-day week, 6 and 7 both mean the week.
        "auto" reads them from the dates and the length, or else from the values.
    sqrt : "auto" or bool, default="auto"
        With "auto", a series with no negative value gets no negative forecast, and the
        data choose its scale: the square root, unless they clearly favour no transform
        or the logarithm. ``get_fitted_params()["transform"]`` is then "sqrt", "none" or
        "log". True always takes the root. False models the values as they are, and lets
        forecasts cross zero, as those of a summer's temperatures should.
    log : bool, default=False
        Whether to model the logarithm whatever the data say, so that the trend, the
        seasons and the covariates multiply. The values must be positive.
    coef_prior : dict, optional
        For columns of ``X``, the mean and the standard deviation of a normal prior on
        the coefficient, in the units of ``summary()``: ``{"log_price": (-2, 1)}``.
        It needs a fixed scale: ``log=True``, or ``sqrt`` True or False.
    holidays : str or mapping, optional
        A code of the ``holidays`` package, such as "DE" or "US-CA", one of its objects,
        or a mapping from dates to names. Each holiday and the days around it get an
        effect. They need dates in the index of ``y``, and no ``X``.
    point : {"auto", "mean", "median"}, default="auto"
        What ``predict`` returns. "auto" is the mean, or with ``log=True`` the median.
    n_draws : int, default=1000
        The number of draws kept. With 800 or more, sampling is extended until the
        effective sample size is 400.
    random_state : int, RandomState or Generator, optional
        An int gives the same result for any ``n_jobs``.
    n_jobs : int, optional
        The number of cores, or -1 for all. A panel's series run in parallel, and so do
        the draws of a single series.
    verbose : bool, default=False
        Whether to show a progress bar.

    Attributes
    ----------
    posterior_ : dict of ndarray of shape (1, draw, ...)
        These are also the rows of ``summary()``.

        - ``alpha``, ``beta``: the shares of an error that the level and the slope take.
        - ``gamma``, with ``sp``: the share that each season takes, shortest first.
        - ``damping``: the share of the slope that is left after a period.
        - ``ar``: the autoregressive coefficients of the errors.
        - ``discount``: the weight of the past in each update of the errors' scale.
        - ``outlier_probability``: the chance of a value from a far wider distribution.
        - ``coef``, with ``X``: the change on the modelled scale, for a unit of each
          column. ``predict_components`` gives effects in units of y.

    References
    ----------
    De Livera, Hyndman and Snyder (2011). Forecasting time series with complex seasonal
    patterns using exponential smoothing. JASA 106, 1513–1527.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from skbayests import BayesETSForecaster
    >>> forecaster = BayesETSForecaster(sp=12, random_state=0).fit(load_airline())
    >>> forecaster.predict_proba(fh=[1, 2, 3]).shape
    (3, 1)
    >>> list(forecaster.predict_components(fh=[1, 2, 3]))
    ['level', 'season_12', 'short_term']
    """

    _posterior_class = SmootherPosterior

    def __init__(
        self,
        sp: float | Sequence[float] | str | None = None,
        *,
        sqrt: bool | str = "auto",
        log: bool = False,
        coef_prior: Mapping | None = None,
        holidays: Holidays = None,
        point: str = "auto",
        n_draws: int = 1000,
        random_state: RandomState = None,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.sp = sp
        self.sqrt = sqrt
        self.log = log
        self.coef_prior = coef_prior
        self.holidays = holidays
        self.point = point
        self.n_draws = n_draws
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose
        super().__init__()

    anomalies = anomalies
    predict_components = predict_components

    def _model(self) -> SmootherModel:
        check_choice("sqrt", self.sqrt, "auto", True, False)
        sqrt = "auto" if self.sqrt == "auto" else bool(self.sqrt)
        check_choice("log", self.log, False, True)
        if self.log and sqrt is True:
            raise ValueError("log=True and sqrt=True are two scales. Leave one out.")
        if self.coef_prior and sqrt == "auto" and not self.log:
            raise ValueError(
                "coef_prior is in the units of the modelled scale, which the data "
                "would choose. Fix it: pass log=True for effects that multiply, as an "
                "elasticity does, or sqrt=False for effects in the units of y."
            )
        if (period := checked_period(self.sp)) is not None:
            check_number("sp", np.max(period).item(), below=MAX_PERIODS)
        return SmootherModel(period=period, sqrt=sqrt, log=bool(self.log))

    def _settings_if_signed(self) -> Parts:
        return {"sqrt": False} if self.sqrt == "auto" and not self.log else {}

    def _predicts_median(self) -> bool:
        return self.point == "median" or (self.point == "auto" and self.log)

    def _get_fitted_params(self) -> Parts:
        panel, names = self._panel, []
        for member in panel.members:
            assert isinstance(member.posterior, SmootherPosterior)
            frame = member.posterior.frame(member.history.observations())
            names.append(NAMES[frame.power])
        transform = names[0] if panel.is_one_series else panel.table(names)
        return super()._get_fitted_params() | {"transform": transform}

    def _marginals(self, fh: Horizon, X: Frame) -> list[Forecast]:
        found = super()._marginals(fh, X)
        if not any(isinstance(marginals[0], FlooredMarginal) for _, marginals in found):
            return found
        # The cells of a distribution are of one class, though some series are signed.
        return [(labels, list(map(FlooredMarginal.of, x))) for labels, x in found]

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict]:
        """Return tiny settings for sktime's conformance checks."""
        tiny = {"n_draws": 8}
        return [tiny, tiny | {"sp": 4, "sqrt": False, "point": "median"}]

"""The sktime forecaster for the Bayesian autoregression."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from skbayests._arguments import check_choice, check_integer
from skbayests.ar._model import ARModel
from skbayests.ar._prior import ARPrior
from skbayests.base._anomalies import anomalies
from skbayests.inputs._holidays import Holidays
from skbayests.linear._forecaster import LinearForecaster
from skbayests.linear._posterior import LinearPosterior
from skbayests.sampling._run import RandomState

_MAX_ORDER = 60
_MOST_AUTO_ORDER = 10


class BayesARForecaster(LinearForecaster):
    """Bayesian regression with stationary autoregressive errors.

    With z_t the series or its log, x_t the covariates and seasonal terms, and o_t
    an additive outlier, w_t = z_t - x_t'β - o_t follows

        Δ^d w_t - μ = Σ_k φ_k (Δ^d w_{t-k} - μ) + σ e_t.

    Missing values are inferred. Differences and the log are undone exactly inside
    each draw.

    Parameters
    ----------
    p : int or "auto", default=1
        The order. "auto" averages over the orders up to 10, or up to a fifth of
        the length if that is less, by their posterior probability.
    d : {0, 1, 2, "auto"}, default=0
        The number of differences. "auto" averages over all three.
    log : bool, default=False
        Whether to model the logarithm.
    fit_intercept : bool, optional
        Whether Δ^d w has a mean μ. By default it does unless d is 2.
    sp : float, list of float or "auto", optional
        The seasonal period or periods, which may be fractional. On a six-day week, 6
        and 7 both mean the week.
        "auto" reads them from the dates and the length, or else from the values.
    errors : {"normal", "student_t"}, default="normal"
        The distribution of e_t. The degrees of freedom are inferred.
    outliers : bool, default=False
        Whether any date may hold an additive outlier, which affects no later value.
    prior : "scaled", "published" or ARPrior, default="scaled"
        "published" fixes σ near 0.1, whatever the units of the series.
    sampler : {"gibbs", "metropolis"}, default="gibbs"
        "metropolis" is the paper's random walk on the coefficients.
    coef_prior : dict, optional
        For columns of ``X``, the mean and the standard deviation of a normal prior on
        the coefficient, in the units of ``summary()``: ``{"log_price": (-2, 1)}``.
    holidays : str or mapping, optional
        A code of the ``holidays`` package, such as "DE" or "US-CA", one of its objects,
        or a mapping from dates to names. Each holiday and the days around it get an
        effect. They need dates in the index of ``y``, and no ``X``.
    point : {"auto", "mean", "median"}, default="auto"
        What ``predict`` returns. "auto" is the mean, but the median under ``log``.
    n_draws : int, default=1000
        The number of draws kept in each chain.
    n_warmup : int, default=200
        The number of warm-up iterations, which are dropped, in each chain.
    n_chains : int, default=2
        The number of independent chains. R-hat measures their agreement.
    n_jobs : int, optional
        The number of cores, or -1 for all. A panel's series run in parallel, and so do
        the chains of a single series.
    random_state : int, RandomState or Generator, optional
        An integer gives the same result for any ``n_jobs``.
    verbose : bool, default=False
        Whether to show a progress bar.

    Attributes
    ----------
    posterior_ : dict of ndarray of shape (chain, draw, ...)
        ``ar`` (φ) and ``sigma``; and where they apply ``intercept`` (μ), ``coef``,
        ``season``, ``peak``, ``nu``, ``outlier_rate``, ``p`` and ``d``.
    order_probabilities_ : Series
    outlier_probability_ : Series

    Examples
    --------
    >>> from skbayests import BayesARForecaster
    >>> from skbayests.datasets import load_shanghai_port
    >>> forecaster = BayesARForecaster(p=2, d=2, log=True, random_state=0)
    >>> forecaster.fit(load_shanghai_port()).predict(fh=[1]).round(-2).tolist()
    [3800.0]
    """

    _prior_class = ARPrior
    _order_name = "p"

    def __init__(
        self,
        p: int | str = 1,
        d: int | str = 0,
        log: bool = False,
        *,
        fit_intercept: bool | None = None,
        sp: float | Sequence[float] | str | None = None,
        errors: str = "normal",
        outliers: bool = False,
        prior: str | ARPrior = "scaled",
        sampler: str = "gibbs",
        coef_prior: Mapping | None = None,
        holidays: Holidays = None,
        point: str = "auto",
        n_draws: int = 1000,
        n_warmup: int = 200,
        n_chains: int = 2,
        n_jobs: int | None = None,
        random_state: RandomState = None,
        verbose: bool = False,
    ) -> None:
        self.p = p
        self.d = d
        self.log = log
        self.fit_intercept = fit_intercept
        self.sp = sp
        self.errors = errors
        self.outliers = outliers
        self.prior = prior
        self.sampler = sampler
        self.coef_prior = coef_prior
        self.holidays = holidays
        self.point = point
        self.n_draws = n_draws
        self.n_warmup = n_warmup
        self.n_chains = n_chains
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose
        super().__init__()

    @property
    def outlier_probability_(self) -> pd.Series:
        """Each date's probability of an outlier or a shift; NaN if not sampled."""
        member = self._sole("outlier_probability_")
        posterior, history = member.posterior, member.history
        assert isinstance(posterior, LinearPosterior)
        if "outlier_probability" not in posterior.state:
            raise AttributeError("outlier_probability_ needs a fit with outliers=True.")
        chances = posterior.shock_chances(history.observations(), member.stream())
        chances[history.n_sampled :] = np.nan
        return pd.Series(chances, history.index, name="outlier_probability")

    def anomalies(self) -> pd.DataFrame:
        """Say what each past value should have been, and whether it was a shock.

        It needs ``outliers=True``. The columns are ``actual``, ``expected`` and
        ``probability``, as in `BayesETSForecaster.anomalies`.
        """
        self.check_is_fitted()
        if "outlier_rate" not in self._panel.members[0].posterior.draws:
            raise ValueError(
                "anomalies() needs a model of outliers. Fit with outliers=True."
            )
        return anomalies(self)

    def _model(self) -> ARModel:
        check_integer("p", self.p, 0, _MAX_ORDER, "auto")
        check_choice("errors", self.errors, "normal", "student_t")
        check_choice("outliers", self.outliers, False, True)
        check_choice("sampler", self.sampler, "gibbs", "metropolis")
        has_heavy_tails = self.errors == "student_t" or bool(self.outliers)
        return ARModel(
            **self._linear_options(_MOST_AUTO_ORDER, has_heavy_tails),
            prior=ARPrior._hyperparameters(self.prior),
            student_t=self.errors == "student_t",
            outliers=bool(self.outliers),
            metropolis=self.sampler == "metropolis",
        )

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict]:
        """Return small parameter sets that together use every sampler."""
        small = {"n_draws": 10, "n_warmup": 5, "n_chains": 1}
        automatic = {"p": "auto", "d": "auto", "sp": 4}
        return [
            small | {"p": 2, "sampler": "metropolis", "n_chains": 2},
            small | automatic | {"errors": "student_t", "outliers": True},
        ]

"""The sktime forecaster for the moving average."""

from collections.abc import Mapping, Sequence

from skbayests._arguments import check_choice, check_integer, check_number
from skbayests.inputs._holidays import Holidays
from skbayests.linear._forecaster import LinearForecaster
from skbayests.ma._model import MAModel
from skbayests.ma._prior import MAPrior
from skbayests.sampling._run import RandomState

_MAX_ORDER = 24
_MAX_SIMULATIONS = 100_000_000
_MAX_REFINED_SIMULATIONS = 2_000_000  # these are all held in memory
_MOST_AUTO_ORDER = 5


class ABCMAForecaster(LinearForecaster):
    """Regression with moving-average errors, by approximate Bayesian computation.

    Approximate Bayesian computation (ABC) keeps the parameters whose simulated series
    resemble the data. By default, the exact likelihood then corrects the result.

    With z_t the series or its log, and x_t the covariates and seasonal terms,
    w_t = z_t - x_t'β follows

        Δ^d w_t = μ + u_t + θ_1 u_{t-1} + ... + θ_q u_{t-q},    u_t ~ N(0, σ²).

    The prior of θ is uniform on the invertible region. Missing values are
    integrated out, and each draw's forecast is exact.

    Parameters
    ----------
    q : int or "auto", default=1
        The order. "auto" averages over the orders up to 5, or up to an eighth of
        the length if that is less, by ABC model choice.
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
    statistic : {"durbin", "acf", "acovf"}, default="durbin"
        The summary: Durbin's estimator, or as in the paper the first q
        autocorrelations or autocovariances.
    adjust : bool, default=True
        Whether to adjust the draws by regression on the summary and, if there is
        no ``tolerance``, to refine in rounds. False is plain rejection.
    exact : bool, default=True
        Whether to end by weighting and moving the draws with the exact likelihood,
        which removes ABC's error. Any of the paper's choices of ``statistic``,
        ``adjust``, ``tolerance`` or ``prior`` also turns this off.
    tolerance : float, optional
        Accept simulations within this Euclidean distance of the summary, until
        there are ``n_draws``. By default the nearest are kept.
    sigma : float, optional
        The value of σ, if it is known.
    simulator : {"gram", "direct"}, default="gram"
        "direct" simulates every series in full, as the paper does.
    prior : "scaled", "published" or MAPrior, default="scaled"
        "published" estimates σ by the paper's second step, and expects it near 1.
    coef_prior : dict, optional
        For columns of ``X``, the mean and the standard deviation of a normal prior on
        the coefficient, in the units of ``summary()``: ``{"log_price": (-2, 1)}``.
    holidays : str or mapping, optional
        A code of the ``holidays`` package, such as "DE" or "US-CA", one of its objects,
        or a mapping from dates to names. Each holiday and the days around it get an
        effect. They need dates in the index of ``y``, and no ``X``.
    point : {"auto", "mean", "median"}, default="auto"
        What ``predict`` returns. "auto" is the mean, but the median under ``log``.
    n_simulations : int, default=20000
        Simulations for each candidate model. The exact correction needs few of them.
    n_draws : int, default=1000
        The number of draws kept.
    n_jobs : int, optional
        The number of cores, or -1 for all. A panel's series run in parallel, and so
        does the Gram simulator's set-up for a single series.
    random_state : int, RandomState or Generator, optional
        An integer gives the same result for any ``n_jobs``.
    verbose : bool, default=False
        Whether to show a progress bar.

    Attributes
    ----------
    posterior_ : dict of ndarray of shape (1, draw, ...)
        ``ma`` (θ, with statsmodels' signs) and ``sigma``; and where they apply
        ``intercept`` (μ), ``coef``, ``season``, ``q`` and ``d``.
    order_probabilities_ : Series

    References
    ----------
    Li, Tao and Zhang (2019). Application of ABC algorithm in parameter estimation of
    MA(q) model.

    Beaumont, Zhang and Balding (2002). Approximate Bayesian computation in population
    genetics. Genetics 162, 2025–2035.

    Examples
    --------
    >>> from skbayests import ABCMAForecaster
    >>> from skbayests.simulate import simulate_ma
    >>> y = simulate_ma(5000, ma=[-0.6, -0.2], random_state=0)
    >>> forecaster = ABCMAForecaster(q=2, random_state=0).fit(y)
    >>> forecaster.get_fitted_params()["ma"].round(1).tolist()
    [-0.6, -0.2]
    """

    _prior_class = MAPrior
    _order_name = "q"

    def __init__(
        self,
        q: int | str = 1,
        d: int | str = 0,
        log: bool = False,
        *,
        fit_intercept: bool | None = None,
        sp: float | Sequence[float] | str | None = None,
        statistic: str = "durbin",
        adjust: bool = True,
        exact: bool = True,
        tolerance: float | None = None,
        sigma: float | None = None,
        simulator: str = "gram",
        prior: str | MAPrior = "scaled",
        coef_prior: Mapping | None = None,
        holidays: Holidays = None,
        point: str = "auto",
        n_simulations: int = 20_000,
        n_draws: int = 1000,
        n_jobs: int | None = None,
        random_state: RandomState = None,
        verbose: bool = False,
    ) -> None:
        self.q = q
        self.d = d
        self.log = log
        self.fit_intercept = fit_intercept
        self.sp = sp
        self.statistic = statistic
        self.adjust = adjust
        self.exact = exact
        self.tolerance = tolerance
        self.sigma = sigma
        self.simulator = simulator
        self.prior = prior
        self.coef_prior = coef_prior
        self.holidays = holidays
        self.point = point
        self.n_simulations = n_simulations
        self.n_draws = n_draws
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose
        super().__init__()

    def _model(self) -> MAModel:
        check_integer("q", self.q, 0, _MAX_ORDER, "auto")
        check_choice("statistic", self.statistic, "durbin", "acf", "acovf")
        check_choice("adjust", self.adjust, True, False)
        check_choice("exact", self.exact, True, False)
        check_number("tolerance", self.tolerance, None)
        check_number("sigma", self.sigma, None)
        check_choice("simulator", self.simulator, "gram", "direct")
        refines = self.adjust and self.tolerance is None
        most = _MAX_REFINED_SIMULATIONS if refines else _MAX_SIMULATIONS
        check_integer("n_simulations", self.n_simulations, 1, most)
        if self.n_simulations < self.n_draws:
            raise ValueError(
                f"n_simulations ({self.n_simulations:,}) must be at least n_draws "
                f"({self.n_draws:,}), and should be many times more."
            )
        return MAModel(
            **self._linear_options(_MOST_AUTO_ORDER),
            prior=MAPrior._hyperparameters(self.prior),
            n_simulations=int(self.n_simulations),
            statistic=self.statistic,
            adjust=bool(self.adjust),
            tolerance=None if self.tolerance is None else float(self.tolerance),
            sigma=None if self.sigma is None else float(self.sigma),
            exact=bool(self.exact),
            direct=self.simulator == "direct",
        )

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict]:
        """Return small parameter sets that together use every sampler."""
        small = {"n_simulations": 40, "n_draws": 10}
        plain = {"statistic": "acf", "adjust": False, "simulator": "direct"}
        return [small | {"d": "auto"} | plain, small | {"q": "auto", "d": 1}]

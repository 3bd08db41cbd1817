"""The sktime forecaster for NGINAR."""

from collections.abc import Mapping, Sequence
from typing import cast

import pandas as pd

from skbayests._arguments import check_choice, check_integer, check_number
from skbayests.counts._forecaster import CountForecaster, banded_pmf
from skbayests.counts._offsets import open_rows
from skbayests.counts.nginar._model import NGINARModel, NGINARPosterior
from skbayests.counts.nginar._predictive import Predictive
from skbayests.counts.nginar._prior import NGINARPrior
from skbayests.distributions._count import CountMarginal
from skbayests.inputs._holidays import Holidays
from skbayests.sampling._run import RandomState

_MAX_ORDER = 60
_BAND_DRAWS = 2000  # the most that set the band of the innovations' pmf
_THINNINGS = ("negative_binomial", "poisson", "binomial")


class NGINARForecaster(CountForecaster):
    """Forecast counts with a Bayesian nonparametric NGINAR(p) model.

    NGINAR stands for "new geometric integer-valued autoregression":

        Y_t = α_1 * Y_{t-1} + ... + α_p * Y_{t-p} + ε_t,    Σα < 1

    The thinning α * Y is the number of offspring of Y parents, who each have α on
    average. The innovation ε comes from a rounded Dirichlet-process mixture of
    normals, so its distribution may have any shape. Seasons and covariates multiply
    the mean. Missing counts are inferred.

    Parameters
    ----------
    p : int, default=1
        The order.
    thinning : {"negative_binomial", "poisson", "binomial"}, default="negative_binomial"
        One parent's offspring are geometric, Poisson, or 0 or 1. "binomial" is the
        classical INAR, for counts that are underdispersed.
    sp : float, list of float or "auto", optional
        The seasonal period or periods, which may be fractional. On a six-day week, 6
        and 7 both mean the week.
        "auto" reads them from the dates and the length, or else from the values.
    exposure : str, optional
        The column of ``X`` to which the mean is proportional, such as a population.
        It is positive, or 0 for a period that was closed.
    prior : "scaled", "published" or NGINARPrior, default="scaled"
    sampler : {"collapsed", "gibbs"}, default="collapsed"
        "gibbs" is the paper's. It mixes far more slowly, and takes neither ``sp``,
        ``X`` nor counts above 500 (200 under binomial thinning).
    non_integer : {"raise", "round"}, default="raise"
        What to do with a value that is not a whole number.
    coef_prior : dict, optional
        For columns of ``X``, the mean and the standard deviation of a normal prior on
        the coefficient, in the units of ``summary()``: ``{"log_price": (-2, 1)}``.
    holidays : str or mapping, optional
        A code of the ``holidays`` package, such as "DE" or "US-CA", one of its objects,
        or a mapping from dates to names. Each holiday and the days around it get an
        effect. They need dates in the index of ``y``, and no ``X``.
    point : {"auto", "mean", "median"}, default="auto"
        What ``predict`` returns. "auto" is the mean.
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
        ``alpha`` and ``innovation_mean``; and where they apply ``coef`` and
        ``season``, which act on the log of the mean.

    References
    ----------
    Jiang and Lu (2026). Bayesian nonparametric forecasting for NGINAR(p) models.

    Examples
    --------
    >>> from sktime.datasets import load_PBS_dataset
    >>> from skbayests import NGINARForecaster
    >>> forecaster = NGINARForecaster(p=2, random_state=0).fit(load_PBS_dataset())
    >>> forecaster.predict_proba(fh=[1, 2, 3])
    CountDistribution(shape=(3, 1))
    """

    _posterior_class = NGINARPosterior
    _prior_class = NGINARPrior

    def __init__(
        self,
        p: int = 1,
        *,
        thinning: str = "negative_binomial",
        sp: float | Sequence[float] | str | None = None,
        exposure: str | None = None,
        prior: str | NGINARPrior = "scaled",
        sampler: str = "collapsed",
        non_integer: str = "raise",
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
        self.thinning = thinning
        self.sp = sp
        self.exposure = exposure
        self.prior = prior
        self.sampler = sampler
        self.non_integer = non_integer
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

    def innovation_pmf(self, coverage: float = 0.95) -> pd.DataFrame:
        """Return the posterior of the innovations' pmf, with a credible band.

        With ``sp`` or ``X``, it is that of a period whose seasonal factor is 1.

        Parameters
        ----------
        coverage : float, default=0.95
            The posterior probability of the band.

        Returns
        -------
        DataFrame
            A row for each count; columns ``probability``, ``lower`` and ``upper``.
        """
        self.check_is_fitted()
        check_number("coverage", coverage, below=1)
        tables = []
        for member in self._panel.members:
            posterior = cast(NGINARPosterior, member.posterior)
            data = open_rows(member.history.observations())[0]
            step = Predictive.of(posterior, data, _BAND_DRAWS)
            edges, masses = step.innovation_pmfs()
            marginal = CountMarginal(masses.mean(axis=0), edges)
            tables.append(banded_pmf(marginal, edges, masses, coverage))
        return self._panel.stacked(tables)

    def _model(self) -> NGINARModel:
        check_integer("p", self.p, 1, _MAX_ORDER)
        check_choice("thinning", self.thinning, *_THINNINGS)
        check_choice("sampler", self.sampler, "collapsed", "gibbs")
        return NGINARModel(
            **self._count_options(),
            order=int(self.p),
            thinning=_THINNINGS.index(self.thinning),
            published=self.sampler == "gibbs",
            prior=NGINARPrior._hyperparameters(self.prior),
        )

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict]:
        """Return small parameter sets."""
        small = {"n_draws": 4, "n_warmup": 4, "n_chains": 1, "non_integer": "round"}
        return [
            small | {"p": 2, "n_chains": 2},
            small | {"thinning": "binomial", "sp": 4},
        ]

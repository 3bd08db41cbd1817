"""The sktime forecaster that needs no choices."""

from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from typing import Any, cast

import numpy as np
import pandas as pd

from skbayests._arguments import check_choice, check_count_columns
from skbayests.base._anomalies import anomalies
from skbayests.base._components import predict_components
from skbayests.base._fitting import Fitter, Job, checked_period
from skbayests.base._forecaster import BayesianForecaster
from skbayests.base._member import Member
from skbayests.base._panel import Panel
from skbayests.base._summary import summarise, to_arviz
from skbayests.base._workers import Workers
from skbayests.combination._fitting import CombiningFitter
from skbayests.combination._pooling import with_pooled_forecasts, with_pooled_priors
from skbayests.combination._posterior import Combination
from skbayests.combination._view import COUNTS
from skbayests.counts.auto._model import AutoCountModel
from skbayests.counts.auto.pooling._panel_forecasts import outdated_keys
from skbayests.counts.auto.pooling._panel_prior import with_shared_periods
from skbayests.inputs._holidays import Holidays
from skbayests.sampling._run import RandomState
from skbayests.sampling._types import Arrays, Parts, visible

_OF_A_FIT = ["pareto_k", "divergences"]  # columns that only one sampler or other has


class AutoBayesForecaster(BayesianForecaster):
    """Forecast any series, with nothing to choose.

    For each series it averages up to three forecasts, quantile by quantile: that of
    `AutoCountForecaster`, that of `BayesETSForecaster`, and the latter's without its
    trend. Their weights start from what usually works on series like this one, and move
    with how well each would have forecast its past, several steps ahead. A model that
    would get little weight is not fitted.

    A series with no negative value gets no negative forecast, and counts get whole
    ones. A running total is modelled by its increments, so that it cannot fall.

    Parameters
    ----------
    sp : "auto", float, list of float or None, default="auto"
        The seasonal period or periods. "auto" reads them from the dates and the length,
        or else from the values. ``get_fitted_params()["sp"]`` reports them.
    signed : bool, default=False
        True says that zero is no floor, as for a summer's temperatures. The series is
        then not taken for counts or for a running total either.
    exposure : str, optional
        The column of ``X`` to which the mean is proportional, such as a population.
    censored : str, optional
        The column of ``X`` that is True where the true value was at least ``y``.
    pool : bool, default=False
        Whether the series of counts in a panel inform one another. They then get the
        count model alone, as does any series with ``exposure`` or ``censored``.
    coef_prior : dict, optional
        For columns of ``X``, the mean and the standard deviation of a normal prior on
        the change in the log mean: ``{"log_price": (-2, 1)}``. It needs counts, which
        then get the count model alone.
    holidays : str or mapping, optional
        A code of the ``holidays`` package, such as "DE" or "US-CA", one of its objects,
        or a mapping from dates to names. Each holiday and the days around it get an
        effect. They need dates in the index of ``y``, and no ``X``.
    point : {"auto", "mean", "median"}, default="auto"
        What ``predict`` returns. "auto" is the mean.
    n_draws : int, default=400
        The number of draws kept in each chain, for each model.
    n_warmup : int, default=150
        The number of warm-up iterations in each chain of the count model.
    n_chains : int, default=2
        The number of chains. The smoother's draws are split into as many.
    random_state : int, RandomState or Generator, optional
        An int gives the same result for any ``n_jobs``.
    n_jobs : int, optional
        The number of cores, or -1 for all. A panel's series run in parallel.
    verbose : bool, default=False
        Whether to show a progress bar.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from skbayests import AutoBayesForecaster
    >>> forecaster = AutoBayesForecaster(random_state=0).fit(load_airline())
    >>> forecaster.predict_proba(fh=[1, 2, 3]).shape
    (3, 1)
    >>> forecaster.get_fitted_params()["sp"], round(float(forecaster.weights_.sum()), 6)
    (12, 1.0)
    """

    _tags = {"capability:non_contiguous_X": False}
    _posterior_class = Combination

    def __init__(
        self,
        sp: float | Sequence[float] | str | None = "auto",
        *,
        signed: bool = False,
        exposure: str | None = None,
        censored: str | None = None,
        pool: bool = False,
        coef_prior: Mapping | None = None,
        holidays: Holidays = None,
        point: str = "auto",
        n_draws: int = 400,
        n_warmup: int = 150,
        n_chains: int = 2,
        random_state: RandomState = None,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.sp = sp
        self.signed = signed
        self.exposure = exposure
        self.censored = censored
        self.pool = pool
        self.coef_prior = coef_prior
        self.holidays = holidays
        self.point = point
        self.n_draws = n_draws
        self.n_warmup = n_warmup
        self.n_chains = n_chains
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose
        super().__init__()

    anomalies = anomalies
    predict_components = predict_components

    @property
    def weights_(self) -> pd.Series | pd.DataFrame:
        """The weight of each model that is used. A panel has a row for each series.

        The names are "counts", "smoother" and "smoother without trend". For a running
        total, they end in "on increments".
        """
        self.check_is_fitted()
        panel = self._panel
        rows = [_weights_of(member) for member in panel.members]
        if panel.is_one_series:
            return rows[0]
        table = panel.stacked([x.to_frame().T for x in rows]).droplevel(-1)
        return table.fillna(0.0).sort_index(axis=1)

    @property
    def posterior_(self) -> Arrays:
        """The draws of each model that is used, under the names of ``summary()``."""
        member, draws = self._sole("posterior_"), {}
        shape = self.n_chains, self.n_draws
        for name, value in _constants(member).items():
            draws[name] = np.full(shape, value)
        for model, fit in _combination(member).fits.items():
            for name, x in visible(fit.draws).items():
                draws[f"{model}.{name}"] = x.reshape(*shape, *x.shape[2:]).copy()
        return draws

    def summary(self) -> pd.DataFrame:
        """Give each model's weight, and summarise the posterior of each.

        Returns
        -------
        DataFrame
            First come rows such as ``weight[counts]``, which have only a ``mean``. The
            rest are those of each model's own ``summary()``, such as
            ``counts.persistence`` and ``smoother.alpha``. Where the count model sees
            rescaled values, one of its counts stands for a ``counts.unit`` of ``y``.
            For a panel, the rows start with the series' labels.
        """
        self.check_is_fitted()
        return self._panel.stacked(list(map(_summary, self._panel.members)))

    def to_arviz(self) -> Any:
        """Return the draws of ``posterior_`` for ArviZ.

        An average has no likelihood, so there is a ``log_likelihood`` only where the
        count model stands alone. Compare forecasters by a backtest instead.

        Returns
        -------
        arviz.InferenceData, or xarray.DataTree from ArviZ 1.0 on
        """
        own = _combination(member := self._sole("to_arviz()"))
        design = own.fits.get(COUNTS, own).design
        posterior = replace(own, draws=self.posterior_, design=design)
        return to_arviz(replace(member, posterior=posterior))

    def _model(self) -> AutoCountModel:
        check_count_columns(self.exposure, self.censored)
        columns: Parts = {"exposure": self.exposure, "censored": self.censored}
        return AutoCountModel(period=checked_period(self.sp), **columns)

    def _fitter(self, panel: Panel) -> CombiningFitter:
        check_choice("signed", self.signed, False, True)
        check_choice("pool", self.pool, False, True)
        if self.signed and (self.exposure, self.censored) != (None, None):
            raise ValueError(
                "exposure and censored need a floor at zero, but signed=True says that "
                "there is none. Leave signed out, and any step that moves the zero."
            )
        fitter = super()._fitter(panel)
        parts = {x.name: getattr(fitter, x.name) for x in fields(fitter)}
        parts["may_borrow"] = bool(self.pool) and not panel.is_one_series
        return CombiningFitter(**parts, is_signed=bool(self.signed))

    def _renew(self, panel: Panel[Member], jobs: Panel[Job], fitter: Fitter) -> None:
        if fitter.may_borrow:
            own, workers = cast(CombiningFitter, fitter), Workers.of(self, self.verbose)
            jobs = with_shared_periods(panel, jobs, None, fitter)
            jobs = with_pooled_priors(panel, jobs, own, workers)
        super()._renew(panel, jobs, fitter)
        if fitter.may_borrow:
            self._keep(with_pooled_forecasts(self._panel, outdated_keys(panel, jobs)))

    def _forget(self, y: pd.DataFrame) -> bool:
        leaks = super()._forget(y)
        if self.pool:
            self._keep(with_pooled_forecasts(self._panel, self._panel.keys))
        return leaks

    def _settings_if_signed(self) -> Parts:
        return {} if self.signed else {"signed": True}

    def _get_fitted_params(self) -> Parts:
        return super()._get_fitted_params() | {"weights": self.weights_}

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict]:
        """Return tiny settings for sktime's conformance checks."""
        tiny = {"n_draws": 8, "n_warmup": 20, "n_chains": 1}
        return [tiny, tiny | {"sp": 4, "point": "median", "pool": True}]


def _combination(member: Member) -> Combination:
    return cast(Combination, member.posterior)


def _weights_of(member: Member) -> pd.Series:
    own = _combination(member)
    names = [name + " on increments" * own.view.is_total for name in own.weights]
    return pd.Series(own.weights.values(), pd.Index(names, name="model"), name="weight")


def _constants(member: Member) -> pd.Series:
    """Return the rows of the summary that come before those of the models."""
    rows, own = _weights_of(member).rename("weight[{}]".format), _combination(member)
    if COUNTS in own.fits and own.view.unit != 1:
        rows[f"{COUNTS}.unit"] = own.view.unit
    return rows


def _summary(member: Member) -> pd.DataFrame:
    tables = [_constants(member).to_frame("mean")]
    for name, fit in _combination(member).fits.items():
        table = summarise(replace(member, posterior=fit))
        tables.append(table.add_prefix(f"{name}.", axis=0))
    table = pd.concat(tables).rename_axis("parameter")
    return table.reindex(columns=[*table.columns.drop(_OF_A_FIT, "ignore"), *_OF_A_FIT])

"""The sktime forecaster of the automatic count model."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd

from skbayests._arguments import check_choice, check_count_columns
from skbayests.base._anomalies import anomalies
from skbayests.base._components import predict_components
from skbayests.base._fitting import Fitter, Job
from skbayests.base._member import Member
from skbayests.base._panel import Frame, Horizon, Panel, without_totals
from skbayests.base._state import all_or_nothing
from skbayests.base._workers import Workers
from skbayests.counts._forecaster import CountForecaster
from skbayests.counts.auto._model import AutoCountModel
from skbayests.counts.auto.pooling._panel_forecasts import (
    outdated_keys,
    with_panel_forecasts,
)
from skbayests.counts.auto.pooling._panel_prior import (
    Pretrained,
    with_panel_priors,
    with_shared_periods,
)
from skbayests.counts.auto.pooling._posterior import PooledPosterior
from skbayests.inputs._grid import Grid
from skbayests.inputs._holidays import Holidays
from skbayests.inputs._native import from_native
from skbayests.inputs._shared_grid import grid_of_one_row
from skbayests.inputs._tidy import tidy
from skbayests.sampling._run import RandomState
from skbayests.sampling._types import Parts


class AutoCountForecaster(CountForecaster):
    """Forecast counts with one Bayesian model that needs no order and no family.

    The mean follows the last count, a fast and a slow level and any recent growth,
    times a factor for the trend, the seasons, the covariates and the exposure. The
    counts may be underdispersed or overdispersed, with bursts and extra zeros. The
    prior shrinks each of these parts towards zero unless the data support it. The model
    also allows for closures, recurring peaks, breaks in a season, recording errors and
    outbreaks out of season, and infers missing counts.

    Parameters
    ----------
    sp : float, list of float or "auto", optional
        The seasonal period or periods, which may be fractional (52.18). Naming a season
        that is not there costs almost nothing. On a six-day week, 6 and 7 both mean the
        week. "auto" reads them from the dates and the length, or else from the values.
    exposure : str, optional
        The column of ``X`` to which the mean is proportional, such as a population.
        It is positive, or 0 for a period that was closed.
    censored : str, optional
        The column of ``X`` that is True where the true count was at least ``y``, as on
        a sold-out day. Forecasts are of the true count, and do not need that column.
    pool : bool, default=False
        Whether the series of a panel inform one another. They then share a seasonal
        shape and the effects of covariates and holidays, short ones borrow from long
        ones, and the next few periods follow the whole panel's trend as far as that has
        helped before. With False, each gets the forecast that it would get alone.
    non_integer : {"raise", "round"}, default="raise"
        What to do with values that are not whole numbers.
    prior : {"scaled"}, default="scaled"
        The prior, which adapts to the size of the counts.
    coef_prior : dict, optional
        For columns of ``X``, the mean and the standard deviation of a normal prior on
        the coefficient, in the units of ``summary()``: ``{"log_price": (-2, 1)}``.
    holidays : str or mapping, optional
        A code of the ``holidays`` package, such as "DE" or "US-CA", one of its objects,
        or a mapping from dates to names. Each holiday and the days around it get an
        effect. They need dates in the index of ``y``, and no ``X``.
    point : {"auto", "mean", "median"}, default="auto"
        What ``predict`` returns. "auto" is the mean.
    n_draws : int, default=400
        The number of draws kept in each chain. If their effective sample size is under
        400, sampling is extended and the chains are thinned. A short series of small
        counts uses importance sampling instead, and its draws are split into chains.
    n_warmup : int, default=150
        The number of warm-up iterations, which are dropped, in each chain.
    n_chains : int, default=2
        The number of independent chains. R-hat measures their agreement.
    random_state : int, RandomState or Generator, optional
        An int gives the same result for any ``n_jobs``.
    n_jobs : int, optional
        The number of cores, or -1 for all. A panel's series run in parallel, and so do
        the chains of a single series.
    verbose : bool, default=False
        Whether to show a progress bar.

    Attributes
    ----------
    posterior_ : dict of ndarray of shape (chain, draw, ...)
        These are also the rows of ``summary()``.

        - ``base_rate``: the level that the series returns to.
        - ``persistence``: the share of the mean that past counts set, from 0 to 1.
        - ``memory``: the mean age of those counts, in periods.
        - ``momentum``: how far recent growth carries on, from 0 to 1.
        - ``trend``: the growth of the log mean in the next period.
        - ``dispersion``: variance over mean at a typical count; 1 for Poisson.
        - ``volatility``: how far the variance follows recent errors, from 0 to 1.
        - ``burst_probability``: the chance of a count from a much wider distribution.
        - ``zero_probability``: the chance of a zero whatever the mean.
        - ``closed_probability``: the chance that it is closed in the next period.
        - ``season_strength``, with ``sp``: the standard deviation of the log
          seasonal factor, so that 0.1 is a swing of about 10%.
        - ``coef``, with ``X``: the change in the log mean for a unit of each column.
        - ``season``, with ``sp``: the coefficients of the harmonics in the log mean.
        - ``peak``, if there are any: the change in the log mean at each.
    pretrained_ : dict
        What ``pretrain`` learnt. Its entries are private, and may change.

    Examples
    --------
    >>> from sktime.datasets import load_PBS_dataset
    >>> from skbayests import AutoCountForecaster
    >>> forecaster = AutoCountForecaster(sp=12, random_state=0).fit(load_PBS_dataset())
    >>> forecaster.predict_proba(fh=[1, 2, 3]).shape
    (3, 1)
    >>> bool(forecaster.summary().loc["persistence", "mean"] > 0.8)
    True
    """

    _tags = {"capability:pretrain": True}
    _posterior_class = PooledPosterior
    pretrained_: Parts

    def __init__(
        self,
        sp: float | Sequence[float] | str | None = None,
        *,
        exposure: str | None = None,
        censored: str | None = None,
        pool: bool = False,
        non_integer: str = "raise",
        prior: str = "scaled",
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
        self.exposure = exposure
        self.censored = censored
        self.pool = pool
        self.non_integer = non_integer
        self.prior = prior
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

    @all_or_nothing
    def pretrain(self, y: Any, X: Any = None, fh: Any = None) -> Self:
        """Learn from a panel, so that later fits borrow from it.

        They get its seasonal shape and its effects of covariates and holidays. The
        shorter they are, the more they get of its levels and dynamics. A second call
        adds another panel. ``clone``, ``set_params``, ``fit`` and saving keep what was
        learnt; ``reset`` forgets it.

        Parameters
        ----------
        y : DataFrame
            A panel or a hierarchy, in long form. For a backtest, it must end no later
            than the first cutoff.
        X : DataFrame, optional
            Covariates. Their effects pass to fits that have columns of those names.
        fh : ignored

        Returns
        -------
        self
        """
        self._reset_at("pretrained")  # an earlier fit has not learnt from this panel
        y = tidy(from_native(y, "y")[0], "y")
        return super().pretrain(y, X)

    @all_or_nothing
    def set_params(self, **params: object) -> Self:
        """Set arguments, and forget the fit but not the pretraining."""
        kept = self._save_pretrained_state()
        super().set_params(**params)
        if params:
            self._restore_pretrained_state(kept)
        return self

    def clone(self) -> Self:
        """Return an unfitted copy, which shares any pretraining."""
        bare = copy(self)
        bare._state = "new"  # or sktime would copy it, for every series of a panel
        twin = CountForecaster.clone(bare)
        twin._restore_pretrained_state(self._save_pretrained_state())
        return twin

    def __sklearn_clone__(self) -> Self:
        return self.clone()

    def _model(self) -> AutoCountModel:
        check_choice("prior", self.prior, "scaled")
        check_count_columns(self.exposure, self.censored)
        return AutoCountModel(**self._count_options(), censored=self.censored)

    def _pretrain(self, y: pd.DataFrame, X: Frame = None, fh: Horizon = None) -> None:
        y = without_totals(y)[0]
        panel: Panel[Member] = Panel.of(y)
        fitter = replace(self._fitter(panel), may_borrow=True)
        jobs = self._first_jobs(fitter, panel, y, X, Panel.grids_of)
        jobs = with_shared_periods(
            panel, panel.holding(jobs), self._earlier, fitter
        ).members
        new, old = Pretrained.of(jobs, Workers.of(self, self.verbose)), self._earlier
        self.pretrained_ = (old.joined(new) if old else new).to_parts()

    @property
    def _earlier(self) -> Pretrained | None:
        parts = vars(self).get("pretrained_")
        return Pretrained.from_parts(**parts) if parts else None

    def _restore(self, parts: Parts) -> None:
        super()._restore(parts)
        if "pretrained_" in vars(self):
            self._pretrained_attrs = ["pretrained_"]

    def _check_X_y(self, X: Any = None, y: Any = None, **options: object) -> Any:
        is_sized = isinstance(y, pd.Series | pd.DataFrame | list | np.ndarray)
        if is_sized and not len(y) and not self.is_fitted and self._earlier:
            y = self._earlier.no_values(y)
        return super()._check_X_y(X, y, **options)

    def _grids(
        self, panel: Panel, y: pd.DataFrame, values: list[pd.Series]
    ) -> list[Grid | None]:
        grids, earlier = super()._grids(panel, y, values), self._earlier
        if earlier is None:
            return grids
        for k, index in enumerate(x.index for x in values):
            if grids[k] is None and len(index) == 1:
                grids[k] = grid_of_one_row(index, earlier.last.grid, earlier.last.index)
        return grids

    def _fitter(self, panel: Panel) -> Fitter:
        check_choice("pool", self.pool, False, True)
        fitter, earlier = super()._fitter(panel), self._earlier
        if earlier is None:
            return replace(fitter, may_borrow=self._pools(panel))
        return replace(fitter, may_borrow=True, counts_rows=earlier.last.counts_rows)

    def _pools(self, panel: Panel) -> bool:
        return bool(self.pool) and not panel.is_one_series

    def _renew(self, panel: Panel[Member], jobs: Panel[Job], fitter: Fitter) -> None:
        if fitter.may_borrow:
            workers, pools = Workers.of(self, self.verbose), self._pools(panel)
            jobs = with_shared_periods(panel, jobs, self._earlier, fitter)
            jobs = with_panel_priors(panel, jobs, self._earlier, pools, workers)
        super()._renew(panel, jobs, fitter)
        if self.pool:
            self._keep(with_panel_forecasts(self._panel, outdated_keys(panel, jobs)))

    def _forget(self, y: pd.DataFrame) -> bool:
        leaks = super()._forget(y)
        if self.pool:
            self._keep(with_panel_forecasts(self._panel, self._panel.keys))
        return leaks

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict]:
        """Return tiny settings for sktime's conformance checks."""
        tiny = {"non_integer": "round", "n_draws": 8, "n_warmup": 20}
        return [
            tiny | {"n_chains": 1},
            tiny | {"sp": 4, "point": "median", "pool": True},
        ]

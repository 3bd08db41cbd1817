"""The sktime forecaster around a model: it fits a panel, and reads from it."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from operator import methodcaller
from typing import Any, ClassVar, Self

import pandas as pd
from sktime.base import BaseEstimator
from sktime.forecasting.base import BaseForecaster

from skbayests._arguments import check_choice
from skbayests.base._adapter import FRAMES, SktimeAdapter
from skbayests.base._fitting import Fitter, Job, checked_coef_prior, checked_run
from skbayests.base._member import Covariance, Forecast, Known, Member, Reader, Readings
from skbayests.base._panel import Frame, Horizon, Panel
from skbayests.base._points import mean_as_point
from skbayests.base._prior import BasePrior
from skbayests.base._state import mark_fitted
from skbayests.base._summary import summarise, to_arviz
from skbayests.base._workers import IN_TURN, Workers
from skbayests.inputs._covariates import covariates_like
from skbayests.inputs._grid import Grid
from skbayests.inputs._history import History
from skbayests.inputs._holidays import Holidays, KeptWhole, expands, read_holidays
from skbayests.model._interface import Marginal, Model, Posterior
from skbayests.sampling._run import RandomState, draw_seed
from skbayests.sampling._types import Arrays, Parts, T, visible

_CELLS_AT_ONCE = 20_000_000  # of paths, for a caller that takes them series by series


class BayesianForecaster(SktimeAdapter):
    """The interface that every forecaster of this package has.

    A subclass stores its arguments, names its `_posterior_class`, and defines `_model`.
    """

    _tags = {
        "authors": "skbayests developers",
        "maintainers": "skbayests developers",
        "y_inner_mtype": FRAMES,
        "X_inner_mtype": FRAMES,
        "requires-fh-in-fit": False,
        "X-y-must-have-same-index": False,  # checked for each series, by label
        "property:randomness": "derandomized",
        "capability:multivariate": True,  # each column is modelled on its own
        "capability:exogenous": True,
        "capability:categorical_in_X": False,
        "capability:insample": True,
        "capability:missing_values": True,
        "capability:pred_int": True,
        "capability:pred_int:insample": True,
        "capability:random_state": True,
        "capability:update": True,
    }

    _saved_otherwise = SktimeAdapter._saved_otherwise | {"_fitted", "_tables"}
    _posterior_class: ClassVar[type[Posterior]]
    _prior_class: ClassVar[type[BasePrior] | None] = None

    point: str
    coef_prior: Mapping | None = None  # for a subclass that has no such argument
    holidays: Holidays = None
    random_state: RandomState
    _fitted: Panel[Member]
    # Gets forecasters_ once it is asked for; sktime forbids a getter to set attributes.
    _tables: list[pd.DataFrame]

    def _model(self) -> Model:
        """Check the arguments that describe the model, and return it."""
        raise NotImplementedError

    def get_params(self, deep: bool = True) -> Parts:
        """Return the arguments, as sktime does."""
        params = super().get_params(deep)
        if expands(params.get("holidays")):
            params["holidays"] = KeptWhole(params["holidays"])
        return params

    def set_params(self, **params: object) -> Self:
        """Set arguments, and forget the fit. ``prior__name`` sets a hyperparameter."""
        if self._prior_class and any(name.startswith("prior__") for name in params):
            prior = params.get("prior", self.prior)
            if isinstance(prior, str):
                params["prior"] = self._prior_class._resolve(prior)
        return super().set_params(**params)

    @property
    def posterior_(self) -> Arrays:
        """The draws: an array of shape (chain, draw, ...) for each parameter."""
        draws = self._sole("posterior_").posterior.draws
        return {name: values.copy() for name, values in visible(draws).items()}

    def summary(self) -> pd.DataFrame:
        """Summarise the posterior, with a row for each scalar parameter.

        Returns
        -------
        DataFrame
            ``mean``, ``sd``, the central 95% interval (``lower``, ``upper``),
            ``ess_bulk``, ``ess_tail`` and the rank-normalised split ``r_hat``.
            Two more columns belong to the whole fit: ``pareto_k`` after importance
            sampling, and the number of ``divergences`` in Hamiltonian moves.
            For a panel, the rows start with the series' labels.
        """
        self.check_is_fitted()
        return self._panel.stacked(list(map(summarise, self._panel.members)))

    def to_arviz(self) -> Any:
        """Return the draws, the data and the pointwise log likelihood for ArviZ.

        After Hamiltonian Monte Carlo, ``sample_stats`` marks the divergences. Dates
        with a time zone are exported in UTC. There is no ``posterior_predictive``
        group, so use `plot_predictive_check` instead.

        The log likelihood of an observation is given the earlier ones and a draw of the
        parameters, which include the seasonal and covariate coefficients. NGINAR has no
        terms for its first p values, and the AR and the MA have none for their first d.
        ``arviz.compare`` refuses fits that differ in this respect. The terms of a model
        of real values are densities, so there is a warning if they are of counts too
        small to be compared with a count model's probabilities.

        Returns
        -------
        arviz.InferenceData, or xarray.DataTree from ArviZ 1.0 on
        """
        return to_arviz(self._sole("to_arviz()"))

    @property
    def forecasters_(self) -> pd.DataFrame:
        """A table with a fitted forecaster for each series of a panel.

        Its rows are the series' labels, and its columns are those of ``y``.
        """
        if not self.is_fitted or self._fitted.is_one_series:
            raise AttributeError("forecasters_ needs a fit to several series.")
        if not self._tables:
            panel, items = self._fitted, []
            settings = {"random_state": panel.members[0].seed, "verbose": False}
            if Workers.of(self).backend:
                settings["n_jobs"] = 1
            template = self.clone().set_params(**settings)
            for (_, name), member in zip(panel.keys, panel.members, strict=True):
                items.append(template.clone().set_config(remember_data=False))
                items[-1]._keep(Panel([], [()], [name], [member]))
                mark_fitted(items[-1], "pd.Series", [name], {"name": name})
            self._tables.append(panel.table(items))
        return self._tables[0]

    def __mul__(self, other: BaseEstimator) -> BaseForecaster:
        """Return a `ProbabilisticPipeline` that transforms the forecasts."""
        return self._as_pipeline().__mul__(other)

    def __rmul__(self, other: BaseEstimator) -> BaseForecaster:
        """Return a `ProbabilisticPipeline` that transforms the series."""
        return self._as_pipeline().__rmul__(other)

    def _as_pipeline(self) -> BaseForecaster:
        from skbayests.compose import ProbabilisticPipeline  # it builds on this folder

        return ProbabilisticPipeline([self])

    def _fit(self, y: pd.DataFrame, X: Frame, fh: Horizon) -> None:
        panel: Panel[Member] = Panel.of(y)
        fitter = self._fitter(panel)
        jobs = self._first_jobs(fitter, panel, y, X, self._grids)
        self._renew(panel, panel.holding(jobs), fitter)

    def _first_jobs(
        self, fitter: Fitter, panel: Panel, y: pd.DataFrame, X: Frame, grids: Callable
    ) -> list[Job]:
        values = panel.values_of(y)
        step = partial(fitter.start, seed=draw_seed(self.random_state))
        shares = values, panel.required_covariates(X), grids(panel, y, values)
        return panel.map(step, IN_TURN, *shares)

    def _update(
        self, y: pd.DataFrame, X: Frame = None, update_params: bool = True
    ) -> None:
        panel, known = self._panel.grown(y), self._panel.members
        part = self._part(y, panel)
        fitter, values = self._fitter(part), part.values_of(y)
        longest = max(known, key=lambda member: len(member.history.index))
        fitter = replace(fitter, counts_rows=longest.history.counts_rows)
        grids = part.new_grids(longest.history.index, values)

        def step(
            member: Member | None, values: pd.Series, X: Frame, grid: Grid | None
        ) -> Job:
            if member is not None:
                return fitter.resume(member, values, X, update_params)
            if not panel.levels:
                return fitter.join(longest, values, X)
            X = covariates_like(X, longest.history.names, values.index)
            return fitter.start(values, X, grid, longest.seed)

        shares = part.members, values, part.covariates_of(X), grids
        jobs = part.map(step, IN_TURN, *shares)
        self._renew(panel, part.holding(jobs), fitter)

    def _grids(
        self, panel: Panel, y: pd.DataFrame, values: list[pd.Series]
    ) -> list[Grid | None]:
        """Return the grid of each series in a fit, or None where it is its own."""
        return panel.grids_of(y, values)

    def _fitter(self, panel: Panel) -> Fitter:
        run = checked_run(self)
        check_choice("point", self.point, "auto", "mean", "median")
        if not panel.is_one_series:  # the bar counts series, and workers share them out
            n_jobs = Workers.of(self).threads_for_each(len(panel.keys))
            run = replace(run, verbose=False, n_jobs=n_jobs)
        if self.holidays is not None:
            read_holidays(self.holidays)
        prior = checked_coef_prior(self.coef_prior)
        fitter = Fitter(self._model(), run, type(self).__name__, prior, self.holidays)
        return replace(fitter, finds_period=isinstance(getattr(self, "sp", 0), str))

    def _renew(self, panel: Panel[Member], jobs: Panel[Job], fitter: Fitter) -> None:
        """Keep the panel, with the members that some jobs give a part of it."""
        members = jobs.map(fitter.finish, Workers.of(self, self.verbose), jobs.members)
        self._keep(panel.renewed(jobs, members))

    def _each(
        self, panel: Panel, step: Callable[..., T], X: Frame, *shares: list
    ) -> list[T]:
        """Call ``step(member, its X, *its shares)`` for each member."""
        covariates = panel.covariates_of(X)
        return panel.map(step, Workers.of(self), panel.members, covariates, *shares)

    def _get_fitted_params(self) -> Parts:
        panel = self._panel
        grids = [member.history.grid_in_words() for member in panel.members]
        used = (member.history.sp for member in panel.members)
        periods = [list(x) if isinstance(x, tuple) else x for x in used]
        if not panel.is_one_series:
            tables = {"grid": panel.table(grids), "sp": panel.table(periods)}
            return {"forecasters": self.forecasters_} | tables
        draws = self.posterior_
        means = {name: values.mean(axis=(0, 1)) for name, values in draws.items()}
        return {"posterior": draws, "grid": grids[0], "sp": periods[0]} | means

    def _predict(self, fh: Horizon, X: Frame) -> pd.DataFrame:
        return self._read(fh, X, self._point(), self._get_varnames())

    def _settings_if_signed(self) -> Parts:
        """Return the arguments to change for a series whose zero means nothing."""
        return {}

    def _predicts_median(self) -> bool:
        return self.point == "median"

    def _point(self) -> Callable[[Marginal], float]:
        median = self._predicts_median()
        return methodcaller("ppf", 0.5) if median else mean_as_point

    def _marginals(self, fh: Horizon, X: Frame) -> list[Forecast]:
        return self._each(self._panel, partial(Member.marginals, fh=fh), X)

    def _readings(self, fh: Horizon, X: Frame, read: Reader) -> list[Readings]:
        return self._each(self._panel, partial(Member.readings, fh=fh, read=read), X)

    def _residuals(self, y: Frame, X: Frame) -> pd.DataFrame:
        part = self._panel if y is None else self._part(y)
        values = [None] * len(part.members) if y is None else part.values_of(y)
        step = partial(Member.residuals, point=self._point())
        return part.frame(self._each(part, step, X, values))

    def _covariances(self, fh: Horizon, X: Frame) -> list[Covariance]:
        return self._each(self._panel, partial(Member.covariance, fh=fh), X)

    def _known(self, fh: Horizon, X: Frame) -> list[Known]:
        return self._each(self._panel, partial(Member.known, fh=fh), X)

    def _paths(
        self, fh: Horizon, X: Frame, n_paths: int, random_state: RandomState
    ) -> Iterator[pd.DataFrame]:
        panel = self._panel
        inherit = random_state is None and self.random_state is not None
        seed = panel.members[0].seed if inherit else draw_seed(random_state)
        pairs = zip(panel.members, panel.names, strict=True)
        streams = [member.path_stream(name, seed) for member, name in pairs]
        step = partial(Member.paths, fh=fh, n_paths=n_paths)
        shares = panel.members, panel.covariates_of(X), streams
        size = max(_CELLS_AT_ONCE // (n_paths * len(fh)), 1)
        for first in range(0, len(streams), size):
            among = slice(first, first + size)
            yield from panel.map(step, Workers.of(self), *shares, among=among)

    @property
    def _panel(self) -> Panel[Member]:
        """The fit, with any change that the user has made through ``forecasters_``."""
        if not self._tables:
            return self._fitted
        sole = [x._sole("forecasters_") for x in self._tables[0].to_numpy().flat]
        return replace(self._fitted, members=sole)

    def _sole(self, what: str) -> Member:
        self.check_is_fitted()
        if not self._fitted.is_one_series:
            raise AttributeError(
                f"{what} belongs to one series, but this forecaster was fitted to "
                "several. Take one from the table forecasters_, which has a forecaster "
                "for each series: for example, forecasters_.iloc[0, 0]."
            )
        return self._fitted.members[0]

    def _part(self, y: pd.DataFrame, panel: Panel | None = None) -> Panel[Member]:
        """Return the members that y has values for, whatever its columns' order."""
        part = (panel or self._panel).part(y)
        if not part.is_one_series:
            self._set_names(part.columns)
        return part

    def _inputs(self) -> Panel[History]:
        panel = self._panel
        return panel.holding([member.history for member in panel.members])

    def _forget(self, y: pd.DataFrame) -> bool:
        y = self._panel.known(y)
        if y.empty:
            return False
        part = self._part(y)
        members = [
            replace(member, history=member.history.before(values.index[:1]))
            for member, values in zip(part.members, part.values_of(y), strict=True)
        ]
        self._keep(self._panel.renewed(part, members))
        return any(
            new.history is not old.history and not new.history.n_sampled
            for old, new in zip(part.members, members, strict=True)
        )

    def _keep(self, panel: Panel[Member]) -> None:
        self._fitted, self._tables = panel, []
        self._set_cutoff_from([member.history for member in panel.members])

    def _saved_parts(self) -> Parts:
        if not self.is_fitted:
            return super()._saved_parts()
        members = [member.to_parts() for member in self._panel.members]
        return super()._saved_parts() | {"panel": vars(self._panel.holding(members))}

    def _restore(self, parts: Parts) -> None:
        super()._restore(parts)
        if self.is_fitted:
            panel = Panel(**parts["panel"])
            read = partial(Member.from_parts, kind=self._posterior_class)
            self._keep(panel.holding(list(map(read, panel.members))))


def named_columns(forecaster: object, argument: str) -> list[Hashable]:
    """Return the columns of X that an argument names, in a forecaster or its parts."""
    params = forecaster.get_params() if isinstance(forecaster, BaseEstimator) else {}
    names = [x for path, x in params.items() if path.split("__")[-1] == argument]
    return [x for x in names if isinstance(x, Hashable) and x is not None]

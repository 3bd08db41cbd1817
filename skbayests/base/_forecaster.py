"""The sktime forecaster around a model: it fits a panel, and reads from it."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from operator import methodcaller
from typing import Any, ClassVar, Self

import pandas as pd

from skbayests._arguments import check_choice
from skbayests.base._fitting import Fitter, Job
from skbayests.base._member import Member
from skbayests.base._panel import Panel
from skbayests.base._prior import BasePrior
from skbayests.base._reading import FRAMES, LawForecaster
from skbayests.base._settings import checked_run
from skbayests.base._stored import StoredFit
from skbayests.base._summary import summarise, to_arviz
from skbayests.base._workers import IN_TURN, Workers
from skbayests.distributions._cellwise import Marginal
from skbayests.inputs._covariates import covariates_like
from skbayests.inputs._history import History
from skbayests.model._interface import Model
from skbayests.sampling._seeds import RandomState, draw_seed
from skbayests.sampling._types import Array, Arrays, visible

_CELLS_AT_ONCE = 20_000_000  # of paths, for a caller that takes them series by series


class BayesianForecaster(StoredFit, LawForecaster):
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

    _prior_class: ClassVar[type[BasePrior] | None] = None

    point: str
    random_state: RandomState

    def _model(self) -> Model:
        """Check the arguments that describe the model, and return it."""
        raise NotImplementedError

    def set_params(self, **params: Any) -> Self:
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

        After Hamiltonian Monte Carlo, ``sample_stats`` marks the divergences.

        Returns
        -------
        arviz.InferenceData, or xarray.DataTree from ArviZ 1.0 on
        """
        return to_arviz(self._sole("to_arviz()"))

    def __mul__(self, other: Any) -> Any:
        """Return a `ProbabilisticPipeline` that transforms the forecasts."""
        return self._as_pipeline().__mul__(other)

    def __rmul__(self, other: Any) -> Any:
        """Return a `ProbabilisticPipeline` that transforms the series."""
        return self._as_pipeline().__rmul__(other)

    def _as_pipeline(self) -> Any:
        from skbayests.compose import ProbabilisticPipeline  # it builds on this folder

        return ProbabilisticPipeline([self])

    def _fit(self, y: pd.DataFrame, X: pd.DataFrame | None, fh: Any) -> None:
        panel: Panel[Member] = Panel.of(y)
        fitter, values = self._fitter(panel), panel.values_of(y)
        step = partial(fitter.start, seed=draw_seed(self.random_state))
        shares = values, panel.required_covariates(X), self._grids(panel, y, values)
        self._renew(panel, panel.holding(panel.map(step, IN_TURN, *shares)), fitter)

    def _update(
        self, y: pd.DataFrame, X: Any = None, update_params: bool = True
    ) -> None:
        panel, known = self._panel.grown(y), self._panel.members
        part = self._part(y, panel)
        fitter, values = self._fitter(part), part.values_of(y)
        longest = max(known, key=lambda member: len(member.history.index))
        grids = part.new_grids(longest.history.index, values)

        def step(member: Member | None, values: pd.Series, X: Any, grid: Any) -> Job:
            if member is not None:
                return fitter.resume(member, values, X, update_params)
            if not panel.levels:
                return fitter.join(longest, values, X)
            X = covariates_like(X, longest.history.names, values.index)
            return fitter.start(values, X, grid, longest.seed)

        shares = part.members, values, part.covariates_of(X), grids
        jobs = part.map(step, IN_TURN, *shares)
        self._renew(panel, part.holding(jobs), fitter)

    def _grids(self, panel: Panel, y: pd.DataFrame, values: list[Any]) -> list[Any]:
        """Return the grid of each series in a fit, or None where it is its own."""
        return panel.grids_of(y, values)

    def _fitter(self, panel: Panel) -> Fitter:
        run = checked_run(self)
        check_choice("point", self.point, "auto", "mean", "median")
        if not panel.is_one_series:  # the bar counts series, and workers share them out
            n_jobs = Workers.of(self).threads_for_each(len(panel.keys))
            run = replace(run, verbose=False, n_jobs=n_jobs)
        every_row = self._posterior_class.needs_every_row
        return Fitter(self._model(), run, type(self).__name__, every_row)

    def _renew(self, panel: Panel[Member], jobs: Panel[Job], fitter: Fitter) -> None:
        """Keep the panel, with the members that some jobs give a part of it."""
        members = jobs.map(fitter.finish, Workers.of(self, self.verbose), jobs.members)
        self._keep(panel.renewed(jobs, members))

    def _each(self, panel: Panel, step: Any, X: Any, *shares: Any) -> list[Any]:
        """Call ``step(member, its X, *its shares)`` for each member."""
        covariates = panel.covariates_of(X)
        return panel.map(step, Workers.of(self), panel.members, covariates, *shares)

    def _get_fitted_params(self) -> dict[str, Any]:
        panel = self._panel
        grids = [member.history.grid_in_words() for member in panel.members]
        if not panel.is_one_series:
            return {"forecasters": self.forecasters_, "grid": panel.table(grids)}
        draws = self.posterior_
        means = {name: values.mean(axis=(0, 1)) for name, values in draws.items()}
        return {"posterior": draws, "grid": grids[0]} | means

    def _predict(self, fh: Any, X: Any) -> pd.DataFrame:
        return self._read(fh, X, self._point(), self._get_varnames())

    def _predicts_median(self) -> bool:
        return self.point == "median"

    def _point(self) -> Callable[[Marginal], float]:
        median = self._predicts_median()
        return methodcaller("ppf", 0.5) if median else methodcaller("mean")

    def _outputs(self) -> Panel[History]:
        return self._inputs()

    def _marginals(self, fh: Any, X: Any) -> list[tuple[pd.Index, list[Marginal]]]:
        return self._each(self._panel, partial(Member.marginals, fh=fh), X)

    def _readings(self, fh: Any, X: Any, read: Any) -> list[tuple[pd.Index, Array]]:
        return self._each(self._panel, partial(Member.readings, fh=fh, read=read), X)

    def _residuals(self, y: pd.DataFrame | None, X: Any) -> pd.DataFrame:
        part = self._panel if y is None else self._part(y)
        values = [None] * len(part.members) if y is None else part.values_of(y)
        step = partial(Member.residuals, point=self._point())
        return part.frame(self._each(part, step, X, values))

    def _covariances(self, fh: Any, X: Any) -> list[tuple[pd.Index, pd.DataFrame]]:
        return self._each(self._panel, partial(Member.covariance, fh=fh), X)

    def _paths(
        self, fh: Any, X: Any, n_paths: int, random_state: RandomState
    ) -> Iterator[pd.DataFrame]:
        panel = self._panel
        inherit = random_state is None and self.random_state is not None
        seed = panel.members[0].seed if inherit else draw_seed(random_state)
        streams = [
            member.path_stream(seed, k, name)
            for k, (name, member) in enumerate(
                zip(panel.names, panel.members, strict=True)
            )
        ]
        step = partial(Member.paths, fh=fh, n_paths=n_paths)
        shares = panel.members, panel.covariates_of(X), streams
        size = max(_CELLS_AT_ONCE // (n_paths * len(fh)), 1)
        for first in range(0, len(streams), size):
            among = slice(first, first + size)
            yield from panel.map(step, Workers.of(self), *shares, among=among)

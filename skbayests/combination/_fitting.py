"""Fit the models that may suit a series, and weigh them."""

from dataclasses import dataclass, replace
from typing import cast

import numpy as np
import pandas as pd

from skbayests.base._fitting import Fitter, Job, warn_of
from skbayests.base._member import Member, fingerprint_of
from skbayests.base._panel import Frame
from skbayests.combination._posterior import Combination, Fit, by_fit
from skbayests.combination._view import COUNTS, SMOOTHER, TRENDLESS, View
from skbayests.combination._weights import (
    hindcast_losses,
    hindcast_rows,
    traits_of,
    weights_of,
    worth_fitting,
)
from skbayests.ets._frame import negatives
from skbayests.ets._model import SmootherModel
from skbayests.ets._posterior import SmootherPosterior
from skbayests.inputs._history import History
from skbayests.inputs._notices import collecting, pass_on
from skbayests.model._design import Period
from skbayests.model._observations import Observations
from skbayests.sampling._convergence import SHORT_RUN
from skbayests.sampling._run import FORECASTING, stream
from skbayests.sampling._types import Array, Labels

_LEAST_WEIGHT = 0.02  # a model with less is not worth the time of its forecasts
_NEAR = 2.0  # the factor within which an update keeps the unit of the counts


@dataclass(frozen=True)
class CombiningFitter(Fitter):
    """Its ``model`` is the count model, which holds the user's options.

    Its jobs have the series as it was given. With ``may_borrow``, counts are pooled.
    """

    is_signed: bool = False

    def finish(self, job: Job) -> Member:
        if job.run is None:
            return super().finish(job)
        view, history = self.view_of(job), job.history
        fits, notices = {}, {}
        for name in self._names(job, view):
            with collecting() as notices[name]:
                found = super().finish(self.job_for(name, job, view))
            fits[name] = cast(Fit, found.posterior)
        weights = _weights(view, fits, history.observations(), job.model.period)
        poor = [name for name in fits if "convergence" in notices[name]]
        is_short = job.run.n_chains * job.run.n_draws < SHORT_RUN  # on purpose
        posterior = Combination.of(view, fits, _kept(weights, [] if is_short else poor))
        for name in posterior.fits:  # other warnings may speak of another view
            pass_on({k: x for k, x in notices[name].items() if k != "outlier"})
        history = replace(history, n_sampled=len(history.index))
        first = len(job.last.history.index) if job.last else 0
        warn_of(posterior.doubts(history.observations(), history.index, first))
        run, fingerprint = job.run, fingerprint_of(history)
        return Member(history, posterior, run.seed, run.generation, fingerprint)

    def view_of(self, job: Job) -> View:
        """Return that of the last fit, unless the series is of another kind now."""
        may_add_up = self.model.censored is None
        view = View.of(job.history.values, self.is_signed, may_add_up)
        if self.coef_prior and not (view.is_whole or self._has_columns):
            raise ValueError(
                "coef_prior is in the units of the modelled scale, which the data "
                "would choose, as y does not hold counts. Use BayesETSForecaster with "
                "log=True for effects that multiply, or with sqrt=False."
            )
        if view.is_whole and (self.may_borrow or self._needs_count_model):
            return replace(view, unit=1.0)
        if job.last is None:
            return view
        old = cast(Combination, job.last.posterior).view
        is_near = 1 / _NEAR < view.unit / old.unit < _NEAR
        return old if is_near and replace(view, unit=old.unit) == old else view

    def job_for(self, name: str, job: Job, view: View) -> Job:
        """Return the job of one model."""
        model, run, last = job.model, job.run, None
        if job.last and (old := cast(Combination, job.last.posterior)).view == view:
            fit = old.fits.get(name)
            last = replace(job.last, posterior=fit) if fit else None
        if name == SMOOTHER and run is not None:
            sqrt = False if view.is_signed else "auto"
            model = SmootherModel(period=model.period, sqrt=sqrt)
            run = replace(run, n_draws=run.n_draws * run.n_chains, n_chains=1)
        history = view.for_model(name, job.history)
        history = history if last else replace(history, n_sampled=0)
        return Job(history, model, run, last)

    def resume(self, member: Member, y: pd.Series, X: Frame, draw: bool) -> Job:
        """Return the job for new values, which may leave the old draws of no use."""
        job = super().resume(member, y, X, draw)
        if job.run or cast(Combination, member.posterior).view.holds(
            job.history.values
        ):
            return job
        return super().resume(member, y, X, True)

    @property
    def _has_columns(self) -> bool:
        """Whether X has an exposure or marks censored values."""
        return self.model.exposure is not None or self.model.censored is not None

    @property
    def _needs_count_model(self) -> bool:
        return bool(self.coef_prior) or self._has_columns

    def _names(self, job: Job, view: View) -> list[str]:
        if self._needs_count_model or (self.may_borrow and view.is_whole):
            return [COUNTS]
        self._check_length(values := job.history.values, job.model)
        if view.is_signed:
            return [SMOOTHER]
        return worth_fitting(traits_of(view, values, job.model.period))

    def _values(self, values: Array, labels: Labels) -> Array:
        if self._has_columns and (wrong := negatives(values)).any():
            row = int(np.argmax(wrong))
            raise ValueError(
                f"exposure and censored need values of 0 or more, but y has "
                f"{values[row]:g} at {labels[row]}. Correct it, or mark it as missing."
            )
        return values

    def _absence_warning(self, history: History) -> str:
        is_count = View.of(history.values, self.is_signed).is_whole
        return self.model.absence_warning * is_count


def _weights(
    view: View, fits: dict[str, Fit], data: Observations, period: Period | None
) -> dict[str, float]:
    if not isinstance(smoother := fits.get(SMOOTHER), SmootherPosterior):
        return {COUNTS: 1.0}
    models = fits | {TRENDLESS: smoother.without_trend()}
    values, losses = view.modelled(data.values), {}
    rows = hindcast_rows(values)
    for name, model in models.items():
        own = view.for_model(name, data)
        draws = view.unit_for(name) * model.hindcasts(own, rows, stream(0, FORECASTING))
        losses[name] = hindcast_losses(draws, values, rows)
    return weights_of(traits_of(view, data.values, period), losses)


def _kept(weights: dict[str, float], poor: list[str]) -> dict[str, float]:
    """Leave out the slight weights, and a lesser model whose draws are ``poor``."""
    poor = [name for name in poor if by_fit(weights)[name] < 0.5]
    kept = {
        name: weight
        for name, weight in weights.items()
        if weight >= _LEAST_WEIGHT and by_fit({name: weight}).keys().isdisjoint(poor)
    }
    return {name: weight / sum(kept.values()) for name, weight in kept.items()}

"""The fitted steps of a pipeline, and how new values go through them."""

from collections.abc import Callable, Hashable, Iterator
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from skpro.distributions import Normal
from sktime.base import BaseEstimator
from sktime.forecasting.base import BaseForecaster

from skbayests.base._adapter import SktimeAdapter
from skbayests.base._forecaster import BayesianForecaster
from skbayests.base._panel import Frame, Horizon, Panel
from skbayests.compose import _histories as histories
from skbayests.compose._step import Step, StepError, agree, as_given
from skbayests.compose._trial import DirectedStep
from skbayests.distributions._cellwise import CellwiseDistribution
from skbayests.distributions._mixture import NormalMixtureMarginal
from skbayests.inputs._history import History
from skbayests.inputs._notices import notify
from skbayests.model._interface import Marginal
from skbayests.sampling._numbers import SMALL
from skbayests.sampling._run import RandomState, draw_seed
from skbayests.sampling._types import Parts


@dataclass(frozen=True)
class Inner:
    """A pipeline's forecaster, which need not be ours, and the frame that it has seen.

    Results go by series.
    """

    forecaster: BaseForecaster
    data: pd.DataFrame

    def series(self) -> Panel[History]:
        if isinstance(self.forecaster, SktimeAdapter):
            return self.forecaster._outputs()
        return histories.histories_of(self.data)

    def points(self, fh: Horizon, X: Frame) -> list[pd.Series]:
        table = pd.DataFrame(self.forecaster.predict(fh, X))
        return self.series().values_of(table)

    def points_at(self, labels: list[pd.Index], X: Frame) -> list[pd.Series]:
        """Return the points of each series at labels of its own, which fh cannot."""
        if not isinstance(self.forecaster, SktimeAdapter):
            raise self._error("gives no residuals for series of unequal length")
        panel = self.series()
        zeros = panel.frame([(x, np.zeros(len(x))) for x in labels])
        return panel.values_of(-self.forecaster._residuals(zeros, X))

    def marginals(self, fh: Horizon, X: Frame) -> list[list[Marginal]]:
        if isinstance(self.forecaster, SktimeAdapter):
            return [list(x) for _, x in self.forecaster._marginals(fh, X)]
        forecast = self.forecaster.predict_proba(fh, X)
        if isinstance(forecast, CellwiseDistribution):
            marginals = np.frompyfunc(_unpacked, 1, 1)(forecast._marginals)
        elif isinstance(forecast, Normal):
            sds = np.sqrt(np.maximum(forecast.var().to_numpy(), SMALL))
            marginals = np.frompyfunc(_normal, 2, 1)(forecast.mean().to_numpy(), sds)
        else:
            raise self._error(f"gives a {type(forecast).__name__}")
        table = pd.DataFrame(marginals, forecast.index, forecast.columns)
        return list(map(list, self.series().values_of(table)))

    def paths(
        self, fh: Horizon, X: Frame, n_paths: int, random_state: RandomState
    ) -> Iterator[pd.DataFrame]:
        if isinstance(self.forecaster, SktimeAdapter):
            return self.forecaster._paths(fh, X, n_paths, random_state)
        forecast = self.forecaster.predict_proba(fh, X, marginal=False)
        if not (joint := getattr(forecast, "_joint", None)):
            raise self._error("gives no joint paths")
        seed = None if random_state is None else draw_seed(random_state)
        return joint["forecaster"]._paths(joint["fh"], joint["X"], n_paths, seed)

    def _error(self, fault: str) -> StepError:
        return StepError(
            f"{type(self.forecaster).__name__} {fault}, which this pipeline cannot "
            "work with. Use a forecaster of skbayests, or sktime's "
            "TransformedTargetForecaster."
        )


def _unpacked(marginal: Marginal) -> Marginal:
    return getattr(marginal, "unpacked", marginal)


def _normal(mean: float, sd: float) -> Marginal:
    return NormalMixtureMarginal(np.array([mean]), np.array([sd]))


@dataclass(frozen=True)
class FittedPipeline:
    """All values seen so far, and the steps before and after the forecaster.

    ``series_name`` is as in `Step`. No method changes a fitted step.
    """

    seen: Panel[History]
    y: pd.DataFrame
    X: pd.DataFrame | None
    series_name: list[Hashable]
    first: list[Step]
    forecaster: BaseForecaster
    last: list[Step]

    @property
    def inner(self) -> Inner:
        return Inner(self.forecaster, self.first[-1].after if self.first else self.y)

    def directed_steps(self) -> list[DirectedStep]:
        """Return the steps that forecasts go through, in their order."""
        back = [DirectedStep(x, True) for x in self.first[::-1] if not x.is_skipped]
        return back + [DirectedStep(step, False) for step in self.last]

    def warn_of_another_scale(self) -> None:
        """Warn if forecasts will not come back to the scale of y."""
        for step in self.first:
            if step.is_skipped and not DirectedStep(step, True).only_cleans():
                notify(
                    "scale",
                    f"{step.title} changes most values and is never inverted, so the "
                    "forecasts are of its output, not of y. If that is not meant, "
                    "leave it out.",
                )

    def fitted(self, fh: Horizon) -> "FittedPipeline":
        """Return the pipeline with every step fitted afresh."""
        pipeline = self._stepped(Step.fitted)
        parts = [self.forecaster, *self.forecaster.get_params().values()]
        if any(isinstance(x, SktimeAdapter) and x._adds_up for x in parts):
            for step in pipeline.first:
                step.check_keeps_sums(self.X)
        return pipeline._with_new_forecaster(fh)

    def updated(
        self, y: pd.DataFrame, X: Frame, update_params: bool, fh: Horizon
    ) -> "FittedPipeline":
        seen, X = histories.merged(self.seen, y), histories.merged_covariates(self.X, X)
        if len(seen.members) > len(self.seen.members) and not update_params:
            return self._with_series(seen, X, y.index, fh).updated(y, X, False, fh)
        pipeline = replace(self, X=X)._holding(seen, y.index)
        pipeline = pipeline._stepped(Step.fitted if update_params else Step.continued)
        old, new = self.inner.data, pipeline.inner.data
        # Where the steps have learnt another scale, the old posterior is no start.
        has_moved = self.first and not agree(new.reindex_like(old), old)
        if update_params and (has_moved or pipeline._settings()):
            return pipeline._with_new_forecaster(fh)
        return pipeline._told(deepcopy(self.forecaster), update_params)

    def before(self, y: pd.DataFrame) -> tuple["FittedPipeline", bool]:
        """Drop the values from y's first on; say if the parameters saw any of them."""
        pipeline = self._holding(histories.cut(self.seen, y), self.y.index)
        if len(pipeline.y) == len(self.y):
            return self, False
        pipeline = pipeline._stepped(Step.continued)
        forecaster = deepcopy(self.forecaster)
        old, leaks = self.inner.data, True
        if isinstance(forecaster, SktimeAdapter):
            leaks = forecaster._forget(old[~old.index.isin(pipeline.inner.data.index)])
        return pipeline._told(forecaster, False), leaks

    def _with_series(
        self, seen: Panel, X: Frame, labels: pd.Index, fh: Horizon
    ) -> "FittedPipeline":
        """Add only the new series. The steps must be fitted again to take them."""
        seen = seen.renewed(self.seen, self.seen.members)
        pipeline = replace(self, X=X)._holding(seen, labels)._stepped(Step.fitted)
        old = self.inner.data
        if agree(pipeline.inner.data.reindex_like(old), old):
            return pipeline._told(deepcopy(self.forecaster), False)
        return pipeline._with_new_forecaster(fh)

    def _holding(self, seen: Panel[History], labels: pd.Index) -> "FittedPipeline":
        """Return it with other values. Labels that were never given stay out."""
        y = histories.frame_of(seen)
        given = y.index.isin(labels) | y.index.isin(self.y.index)
        given |= y.notna().to_numpy().any(axis=1)
        return replace(self, seen=seen, y=y if given.all() else y[given])

    def _stepped(self, method: Callable[..., Step]) -> "FittedPipeline":
        def in_turn(steps: list[Step]) -> list[Step]:
            results, data = [], self.y
            for step in steps:
                results.append(method(step, data, self.X))
                data = results[-1].after
            return results

        return replace(self, first=in_turn(self.first), last=in_turn(self.last))

    def _with_new_forecaster(self, fh: Horizon) -> "FittedPipeline":
        data = as_given(self.inner.data, self.series_name)
        forecaster = self.forecaster.clone().set_params(**self._settings())
        return replace(self, forecaster=forecaster.fit(data, self.X, fh))

    def _settings(self) -> Parts:
        """Return what keeps the forecaster and its parts from a false floor at zero."""
        parts = {f"{k}__": x for k, x in self.forecaster.get_params().items()}
        settings = {
            prefix + name: value
            for prefix, part in ({"": self.forecaster} | parts).items()
            if isinstance(part, BayesianForecaster)
            for name, value in part._settings_if_signed().items()
        }
        is_needed = settings and not all(x.keeps_zero(self.X) for x in self.first)
        return settings if is_needed else {}

    def _told(
        self, forecaster: BaseForecaster, update_params: bool
    ) -> "FittedPipeline":
        data = as_given(self.inner.data, self.series_name)
        return replace(self, forecaster=forecaster.update(data, self.X, update_params))

    @classmethod
    def of(
        cls,
        y: pd.DataFrame,
        X: Frame,
        series_name: list[Hashable],
        named: list[tuple[str, BaseEstimator]],
        k: int,
    ) -> "FittedPipeline":
        """Return that of some named steps, of which the k-th is the forecaster."""
        steps = [Step(name, x, y, y, series_name) for name, x in named]
        seen = histories.histories_of(y)
        pipeline = cls(seen, y, X, series_name, steps[:k], named[k][1], steps[k + 1 :])
        return pipeline._holding(seen, y.index)

    def to_parts(self) -> Parts:
        """Return the pipeline in lists and dicts, for saving."""
        steps = {x: list(map(Step.to_parts, vars(self)[x])) for x in ("first", "last")}
        return vars(self) | steps | {"seen": histories.histories_to_parts(self.seen)}

    @classmethod
    def from_parts(
        cls, seen: Parts, first: list[Parts], last: list[Parts], **rest: Any
    ) -> "FittedPipeline":
        before, after = ([Step(**parts) for parts in side] for side in (first, last))
        return cls(
            seen=histories.histories_from(seen), first=before, last=after, **rest
        )

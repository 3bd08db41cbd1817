"""sktime's pipeline for the target, with true distributions."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from sktime.base import BaseEstimator
from sktime.forecasting.base import BaseForecaster, ForecastingHorizon
from sktime.forecasting.compose import TransformedTargetForecaster
from sktime.transformations.adapt import TabularToSeriesAdaptor
from sktime.utils.sklearn import is_sklearn_transformer

import skbayests.distributions._transformed  # noqa: F401  (it registers its classes)
from skbayests.base._adapter import FRAMES, SktimeAdapter
from skbayests.base._member import (
    Covariance,
    Forecast,
    Known,
    covariance_of,
    n_paths_for_correlations,
)
from skbayests.base._panel import Frame, Horizon, Panel
from skbayests.compose._back_transform import BackTransform, Span, every_step
from skbayests.compose._fitted import FittedPipeline
from skbayests.compose._histories import merged_covariates
from skbayests.compose._known import known_through
from skbayests.compose._step import InSampleError, InverseError, StepError
from skbayests.inputs._history import History
from skbayests.inputs._horizon import check_times
from skbayests.inputs._notices import notify
from skbayests.sampling._run import RandomState
from skbayests.sampling._types import Array, Labels, Parts


class ProbabilisticPipeline(SktimeAdapter, TransformedTargetForecaster):
    """Transform the series, forecast it, and carry the whole distribution back.

    ``transformer * forecaster`` and sktime's ``make_pipeline`` return one, for every
    forecaster of this package. It has the steps and the parameter names of sktime's
    ``TransformedTargetForecaster``, and adds ``sample_paths``.

    The pipeline tries each step to see how its inverse behaves. Through one that acts
    on each value alone, the distribution is exact. Through one that mixes periods, as
    ``Differencer`` does, it is estimated from 8,000 joint paths. A step that only
    cleans the data leaves it as it is. Any other raises an error that names the step.

    ``predict`` is the forecaster's own point after the inverses. After a logarithm
    that is near the median; the mean is ``predict_proba(fh).mean()``.

    Parameters
    ----------
    steps : list of estimators, or of (name, estimator)
        Transformers, one forecaster, and any transformers for its forecasts.

    Attributes
    ----------
    steps_ : list of (name, estimator)
        The fitted steps.
    forecaster_ : forecaster
        The one that was fitted to the transformed series.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from sktime.transformations.boxcox import LogTransformer
    >>> from skbayests import BayesARForecaster
    >>> pipeline = LogTransformer() * BayesARForecaster(2, 1, sp=12, random_state=0)
    >>> pipeline.fit(load_airline()).sample_paths([1, 2, 3], n_paths=500).shape
    (3, 500)
    """

    _tags = TransformedTargetForecaster._tags | {
        "authors": "skbayests developers",
        "maintainers": "skbayests developers",
        "y_inner_mtype": FRAMES,
        "X_inner_mtype": FRAMES,
        "capability:categorical_in_X": False,
        "capability:unequal_length": True,
        "tests:core": False,
    }
    _saved_otherwise = SktimeAdapter._saved_otherwise | {"_fitted", "steps_"}

    steps_: list[tuple[str, BaseEstimator]]
    _fitted: FittedPipeline

    def __init__(self, steps: list[BaseEstimator | tuple[str, BaseEstimator]]) -> None:
        super().__init__(steps)

    def __dynamic_tags__(self) -> None:
        super().__dynamic_tags__()
        # An inverse that may mix periods needs forecasts, and so X, for all of them.
        steps = [step for _, step in self.transformers_pre_]
        needs_all = any(x.get_tag("capability:inverse_transform") for x in steps)
        tag = "capability:non_contiguous_X"
        self.set_tags(**{tag: self.forecaster_.get_tag(tag) and not needs_all})

    def __mul__(self, other: BaseEstimator) -> BaseForecaster:
        """Return a pipeline that also transforms the forecasts."""
        return _rewrapped(super().__mul__(adapted(other)))

    def __rmul__(self, other: BaseEstimator) -> BaseForecaster:
        """Return a pipeline that first transforms the series."""
        return _rewrapped(super().__rmul__(adapted(other)))

    def _fit(self, y: pd.DataFrame, X: Frame, fh: Horizon) -> None:
        is_series = self._y_metadata["mtype"] == "pd.Series"
        name = [self._converter_store_y.get("name")] if is_series else []
        n_first = len(self.transformers_pre_)
        pipeline = FittedPipeline.of(y, X, name, self.steps_, n_first)
        self._keep(pipeline.fitted(fh))
        self._fitted.warn_of_another_scale()

    def _update(
        self, y: pd.DataFrame, X: Frame = None, update_params: bool = True
    ) -> None:
        self._keep(self._fitted.updated(y, X, update_params, self._fh))
        if not (seen := self._fitted.seen).is_one_series:
            self._set_names(seen.columns)

    def _forget(self, y: pd.DataFrame) -> bool:
        pipeline, leaks = self._fitted.before(y)
        self._keep(pipeline)
        return leaks

    def _keep(self, pipeline: FittedPipeline) -> None:
        first = [step.transformer for step in pipeline.first]
        last = [step.transformer for step in pipeline.last]
        steps = zip(self.steps_, [*first, pipeline.forecaster, *last], strict=True)
        self._fitted = pipeline
        self.steps_ = [(name, step) for (name, _), step in steps]
        self._set_cutoff_from(pipeline.seen.members)

    def _inputs(self) -> Panel[History]:
        return self._fitted.seen

    def _outputs(self) -> Panel[History]:
        panel = self._fitted.inner.series()
        for directed in self._fitted.directed_steps():
            panel = directed.labels_after(panel)
        return panel

    def _forecast_names(self) -> Labels:
        names, columns = self._get_varnames(), self._outputs().columns
        return names if len(names) == len(columns) == 1 else columns

    def _back_transform(
        self, fh: Horizon, X: Frame, for_points: bool = False
    ) -> BackTransform:
        pipeline, directed_steps = self._fitted, self._fitted.directed_steps()
        takes_X = any(x.step.takes_X for x in directed_steps)
        all_X = merged_covariates(pipeline.X, X) if takes_X else None
        return BackTransform(pipeline.inner, directed_steps, fh, X, all_X, for_points)

    def _predict(self, fh: Horizon = None, X: Frame = None) -> pd.DataFrame:
        try:
            back = self._back_transform(fh, X, for_points=True)
        except StepError as error:
            return self._points_regardless(fh, X, error)
        table = self._outputs().frame(back.points())
        return table.set_axis(self._forecast_names(), axis=1)

    def _points_regardless(
        self, fh: Horizon, X: Frame, error: StepError
    ) -> pd.DataFrame:
        """Pass points through the steps as sktime does, such as through reconcilers."""
        spans = [Span.of(x, fh) for x in self._fitted.inner.series().members]
        if isinstance(error, InSampleError):
            raise error
        try:
            every = every_step(fh, spans)
            points = TransformedTargetForecaster._predict(self, every, X)
        except Exception as cause:
            raise error from cause
        if isinstance(error, InverseError):
            notify("inverse", f"The forecasts may be on another scale. {error}")
        asked = spans[0].labels.append([span.labels for span in spans[1:]])
        return points[points.index.get_level_values(-1).isin(asked)]

    def _residuals(self, y: Frame, X: Frame) -> pd.DataFrame:
        y, panel = self._fitted.y if y is None else y, self._outputs()
        part, steps = panel.part(y), {}
        given = part.values_of(y)
        masks = []
        for key, history, values in zip(part.keys, part.members, given, strict=True):
            rows = history.locate(values.index, "y")
            # A step may drop the first periods, which then have no forecast.
            masks.append((rows >= 0) & history.has_rows(values.index))
            steps[key] = rows[masks[-1]] - len(history.index) + 1
            check_times(len(steps[key]))
        asked = [tuple(steps.get(key, ())) or (0,) for key in panel.keys]
        points = dict(zip(panel.keys, self._points_at(asked, X), strict=True))
        results = []
        for key, values, mask in zip(part.keys, given, masks, strict=True):
            forecasts = np.full(len(values), np.nan)
            forecasts[mask] = points[key][: mask.sum()]
            results.append((values.index, values.to_numpy(float) - forecasts))
        return part.frame(results)

    def _points_at(self, steps: list[tuple[int, ...]], X: Frame) -> list[Array]:
        """Return the points of each series at its own steps from its cutoff."""
        horizons = [ForecastingHorizon(np.array(x), is_relative=True) for x in steps]
        if len(set(steps)) > 1:
            back = self._back_transform(horizons, X, for_points=True)
            return [x for _, x in back.points()]
        panel = self._outputs()
        table = pd.DataFrame(self._predict(horizons[0], X))
        shares = panel.values_of(table.set_axis(panel.columns, axis=1))
        return [x.to_numpy() for x in shares]

    def _marginals(self, fh: Horizon, X: Frame) -> list[Forecast]:
        return self._back_transform(fh, X).marginals()

    def _covariances(self, fh: Horizon, X: Frame) -> list[Covariance]:
        back, results = self._back_transform(fh, X), []
        paths = back.paths(back.n_paths(n_paths_for_correlations(len(fh))), 0)
        shares = zip(back.spans, back.marginals(), paths, strict=True)
        for span, (labels, marginals), table in shares:
            matrix = covariance_of(marginals, table.to_numpy()[span.n_past :])
            results.append((labels, pd.DataFrame(matrix, columns=labels)))
        return results

    def _paths(
        self, fh: Horizon, X: Frame, n_paths: int, random_state: RandomState
    ) -> Iterator[pd.DataFrame]:
        return self._back_transform(fh, X).paths(n_paths, random_state)

    def _sums(self, fh: Horizon, X: Frame, n_paths: int) -> list[Array]:
        back = self._back_transform(fh, X)
        n_paths = min(n_paths, back.n_paths(n_paths)) if back.n_mixing else n_paths
        return [x.to_numpy(float).sum(axis=0) for x in back.paths(n_paths, 0)]

    def _known(self, fh: Horizon, X: Frame) -> list[Known]:
        return known_through(self._fitted, fh, X)

    def _saved_parts(self) -> Parts:
        pipeline = self._fitted.to_parts() if self.is_fitted else None
        return super()._saved_parts() | {"pipeline": pipeline}

    def _restore(self, parts: Parts) -> None:
        super()._restore(parts)
        if self.is_fitted:
            self._keep(FittedPipeline.from_parts(**parts["pipeline"]))

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict]:
        """Return parameters for sktime's conformance checks."""
        from sklearn.preprocessing import StandardScaler
        from sktime.transformations.exponent import ExponentTransformer

        from skbayests import BayesARForecaster

        inner = BayesARForecaster.create_test_instance()
        return [
            {"steps": [("root", ExponentTransformer()), ("forecaster", inner)]},
            {"steps": [StandardScaler(), inner]},
        ]


def adapted(step: object) -> object:
    """Return a step as sktime takes it, if it is one of scikit-learn's."""
    return TabularToSeriesAdaptor(step) if is_sklearn_transformer(step) else step


def _rewrapped(pipeline: BaseForecaster) -> BaseForecaster:
    if pipeline is NotImplemented:
        return pipeline
    return ProbabilisticPipeline(pipeline.steps)

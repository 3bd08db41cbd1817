"""The forecaster of a hierarchy, whose paths add up."""

from collections.abc import Iterator
from copy import copy

import numpy as np
import pandas as pd
from sktime.forecasting.base import BaseForecaster, ForecastingHorizon

from skbayests._arguments import check_cells
from skbayests.base._adapter import SktimeAdapter
from skbayests.base._forecaster import BayesianForecaster, named_columns
from skbayests.base._member import Covariance, Forecast, covariance_of
from skbayests.base._panel import Frame, Horizon, Panel, without_totals
from skbayests.compose._hierarchy import Hierarchy, as_text
from skbayests.compose._histories import frame_of
from skbayests.compose._marginals import (
    marginal_of_paths,
    of_one_class,
    smooth_marginals,
)
from skbayests.compose._reconciliation import reconcile
from skbayests.inputs._history import History
from skbayests.inputs._notices import notify
from skbayests.model._interface import Marginal
from skbayests.sampling._run import PATHS, RandomState, digest, stream
from skbayests.sampling._types import Array, Parts

_MOST_PATHS, _LEAST_PATHS = 8000, 1000
_USUAL_CELLS = 16_000_000  # of all paths, which sets their number between those
_CENTRE = 0.4, 0.6


class CoherentForecaster(SktimeAdapter):
    """Forecast every level of a hierarchy, with paths that add up.

    The forecaster is fitted to each series and to each total. The parts are then made
    to move together, as far as the total's own forecast calls for. A total's
    intervals therefore allow for shared shocks, which a sum of independent paths omits.

    Pass a panel or a hierarchy in long form. The forecasts have sktime's ``__total``
    rows too. Counts stay whole and non-negative. Steps ahead count from the latest
    label of any series.

    Distributions are estimated from 1,000 to 8,000 paths. ``predict`` adds up too: it
    is the mean of the paths or, if the forecaster's own point is not a mean, the mean
    of those whose grand total is near its median.

    Parameters
    ----------
    forecaster : forecaster
        One of this package, or a `ProbabilisticPipeline`. It may be pretrained.

    Attributes
    ----------
    forecaster_ : forecaster
        The one that was fitted to all levels. Its forecasts do not add up.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from skbayests import AutoCountForecaster
    >>> from skbayests.compose import CoherentForecaster
    >>> counts = np.random.default_rng(0).poisson([3, 8], (40, 2))
    >>> y = pd.DataFrame(counts, columns=["east", "west"]).unstack().to_frame("cases")
    >>> forecaster = CoherentForecaster(AutoCountForecaster(random_state=0)).fit(y)
    >>> paths = forecaster.sample_paths([1, 2], n_paths=500)
    >>> paths.loc["__total"].equals(paths.loc["east"] + paths.loc["west"])
    True
    """

    _tags = BayesianForecaster._tags | {
        "capability:non_contiguous_X": False,
        "capability:random_state": False,  # the seed is the inner forecaster's
        "property:randomness": "stochastic",
    }
    _saved_otherwise = SktimeAdapter._saved_otherwise | {"_tree"}

    forecaster_: BaseForecaster
    _tree: Hierarchy | None  # None for data that has no totals

    def __init__(self, forecaster: BaseForecaster) -> None:
        self.forecaster = forecaster
        super().__init__()

    def _fit(self, y: pd.DataFrame, X: Frame, fh: Horizon) -> None:
        is_ours = isinstance(self.forecaster, SktimeAdapter)
        if not is_ours or isinstance(self.forecaster, CoherentForecaster):
            raise TypeError(
                f"forecaster is a {type(self.forecaster).__name__}, whose paths cannot "
                "be reconciled. Pass a forecaster of skbayests, or its pipeline."
            )
        tree = Hierarchy.of(y, X) if y.index.nlevels > 1 else None
        if tree:
            y, X = tree.frame(), self._covariates(tree, tree.X)
        elif y.shape[1] > 1:
            notify(
                "no totals",
                "The columns of y are taken for different variables, which have no "
                "total. If they are parts of one, pass y.unstack().to_frame().",
            )
        self._keep(tree, self.forecaster.clone().fit(y, X))

    def _update(
        self, y: pd.DataFrame, X: Frame = None, update_params: bool = True
    ) -> None:
        inner, old = copy(self.forecaster_), self._tree
        if old is None:
            return self._keep(None, inner.update(y, X, update_params))
        tree = old.updated(y, X)
        self._set_names(tree.parts.columns)
        frame, X = tree.frame(), self._covariates(tree, tree.X)
        if not update_params and tree.series != old.series:
            # A total that has gained a part is too changed for its old draws.
            keys = map(as_text, tree.total_keys)
            outer = frame.index.droplevel(-1)
            wanted = [key if outer.nlevels > 1 else key[0] for key in keys]
            inner.update(frame[outer.isin(wanted)], X)
        return self._keep(tree, inner.update(frame, X, update_params))

    def _forget(self, y: pd.DataFrame) -> bool:
        inner, tree = copy(self.forecaster_), self._tree and self._tree.before(y)
        if tree and self._tree:
            old = self._tree.frame()
            y = old[~old.index.isin(tree.frame().index)]
        leaks = len(y) > 0 and inner._forget(y)
        self._keep(tree, inner)
        return leaks

    def _keep(self, tree: Hierarchy | None, inner: BaseForecaster) -> None:
        self._tree, self.forecaster_ = tree, inner
        self._set_cutoff_from(self._inputs().members)

    def _covariates(self, tree: Hierarchy, X: Frame) -> pd.DataFrame | None:
        names = (named_columns(self.forecaster, x) for x in ("exposure", "censored"))
        return tree.covariates(X, *names)

    def _inputs(self) -> Panel[History]:
        return self.forecaster_._inputs()

    def _outputs(self) -> Panel[History]:
        return self._tree.outputs if self._tree else self.forecaster_._outputs()

    def _drawn(
        self, fh: Horizon, X: Frame, n_paths: int = 0, random_state: RandomState = 0
    ) -> tuple[pd.Index, list[Array]]:
        """Return the labels, and paths as (time, path) for each of the outputs."""
        tree, inner = self._tree, self.forecaster_
        assert tree is not None
        labels, columns = tree.latest.rows_of(fh)[1], tree.parts.columns
        if any(x.index[-1] < tree.latest.index[-1] for x in tree.parts.members):
            fh = ForecastingHorizon(labels, is_relative=False)
        n_cells = len(columns) * len(labels) * len(tree.series)
        n = max(n_paths or min(_USUAL_CELLS // n_cells, _MOST_PATHS), _LEAST_PATHS)
        check_cells("The paths", n * n_cells, "Ask for fewer times or series.")
        paths = np.empty((len(columns), len(labels), len(tree.series), n))
        rows = {as_text(key): k for k, key in enumerate(tree.series)}
        X = self._covariates(tree, without_totals(X)[0])
        tables = inner._paths(fh, X, n, random_state)
        for (key, column), table in zip(inner._outputs().keys, tables, strict=True):
            paths[columns.index(column), :, rows[key]] = table.to_numpy()
        # Seeded by the paths, it repeats itself exactly when the forecaster does.
        seed = digest(np.arcsinh(paths[0, 0, :, :50]).round(1).tobytes())
        flags = named_columns(self.forecaster, "censored")
        for k, values in enumerate(paths):
            reconcile(values, tree.totals(k, flags), stream(seed, PATHS, k))
        return labels, [
            paths[columns.index(column), :, tree.rows[key], : n_paths or n]
            for key, column in tree.outputs.keys
        ]

    def _predict(self, fh: Horizon, X: Frame) -> pd.DataFrame:
        if self._tree is None:
            table = self.forecaster_._predict(fh, X)
            return table.set_axis(self._get_varnames(), axis=1)
        (labels, paths), panel = self._drawn(fh, X), self._outputs()
        inner, width = self.forecaster_, len(panel.columns)
        is_mean = not getattr(inner, "_predicts_median", lambda: True)()
        top = panel.instances.index(self._tree.top) * width
        kept = [is_mean or _is_central(x) for x in paths[top : top + width]]
        points = [x.mean(axis=1, where=kept[k % width]) for k, x in enumerate(paths)]
        table = panel.frame([(labels, x) for x in points])
        return table.set_axis(self._get_varnames(), axis=1)

    def _residuals(self, y: Frame, X: Frame) -> pd.DataFrame:
        if self._tree is None:
            return self.forecaster_._residuals(y, X)
        y = frame_of(self._tree.parts) if y is None else y
        times = y.index.get_level_values(-1).unique().sort_values()
        fh = ForecastingHorizon(times, is_relative=False)
        return y - self._predict(fh, X).reindex(y.index).to_numpy()

    def _marginals(self, fh: Horizon, X: Frame) -> list[Forecast]:
        if self._tree is None:
            return self.forecaster_._marginals(fh, X)
        labels, paths = self._drawn(fh, X)
        return [(labels, marginals) for marginals in _marginals_of(paths)]

    def _covariances(self, fh: Horizon, X: Frame) -> list[Covariance]:
        if self._tree is None:
            return self.forecaster_._covariances(fh, X)
        labels, paths = self._drawn(fh, X)
        future = labels > self.cutoff[0]
        matrices = map(covariance_of, _marginals_of(paths), (x[future] for x in paths))
        return [(labels, pd.DataFrame(x, columns=labels)) for x in matrices]

    def _paths(
        self, fh: Horizon, X: Frame, n_paths: int, random_state: RandomState
    ) -> Iterator[pd.DataFrame]:
        if self._tree is None:
            return self.forecaster_._paths(fh, X, n_paths, random_state)
        labels, paths = self._drawn(fh, X, n_paths, random_state)
        kind = np.int64 if _are_whole(paths) else float
        return (pd.DataFrame(x.astype(kind), labels) for x in paths)

    def _saved_parts(self) -> Parts:
        tree = self._tree if self.is_fitted else None
        return super()._saved_parts() | {"tree": tree and tree.to_parts()}

    def _restore(self, parts: Parts) -> None:
        super()._restore(parts)
        if self.is_fitted:
            tree = parts["tree"] and Hierarchy.from_parts(**parts["tree"])
            self._keep(tree, self.forecaster_)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict]:
        """Return parameters for sktime's conformance checks."""
        from skbayests import AutoCountForecaster, BayesARForecaster

        classes = AutoCountForecaster, BayesARForecaster
        return [{"forecaster": x.create_test_instance()} for x in classes]


def _are_whole(paths: list[Array]) -> bool:
    return all((x == np.floor(x)).all() and np.abs(x).max() < 2**53 for x in paths)


def _marginals_of(paths: list[Array]) -> list[list[Marginal]]:
    if not _are_whole(paths):
        return list(map(smooth_marginals, paths))
    return of_one_class([[marginal_of_paths(x, True, False) for x in y] for y in paths])


def _is_central(paths: Array) -> Array:
    low, high = np.quantile(paths, _CENTRE, axis=1, method="nearest", keepdims=True)
    return (low <= paths) & (paths <= high)

"""The forecaster of a hierarchy, whose paths add up."""

from collections.abc import Callable, Iterator
from copy import copy
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sktime.base import BaseEstimator
from sktime.forecasting.base import BaseForecaster

from skbayests._arguments import check_cells
from skbayests.base._adapter import SktimeAdapter
from skbayests.base._forecaster import BayesianForecaster
from skbayests.base._member import (
    Covariance,
    Forecast,
    Quantiles,
    Reader,
    Readings,
    covariance_of,
)
from skbayests.base._panel import Frame, Horizon, Panel
from skbayests.compose._coherent_counts import predict_cdf, predict_pmf
from skbayests.compose._coherent_fit import CoherentFit, Draws
from skbayests.compose._hierarchy import Hierarchy
from skbayests.compose._hierarchy_checks import check_hierarchy, checked_groups
from skbayests.compose._histories import frame_of
from skbayests.compose._pipeline import ProbabilisticPipeline
from skbayests.distributions._derived import marginals_of_rows
from skbayests.inputs._history import History
from skbayests.inputs._horizon import horizon_at
from skbayests.inputs._notices import notify
from skbayests.sampling._run import RandomState
from skbayests.sampling._types import Array, Parts

_CENTRE = 0.4, 0.6
_MOST_SMOOTHED = 16_000  # cells; the quantiles of more are read straight from the paths


class CoherentForecaster(SktimeAdapter):
    """Forecast every level of a hierarchy, with paths that add up.

    The forecaster is fitted to each part and to each total. A total's model is told
    what the parts' fits know of their covariates, exposures and closures. The parts'
    paths are then made to move together as far as the totals call for, so a total's
    intervals allow for shared shocks. Where the forecasts disagree, the less certain
    one gives way.

    Pass a panel or a hierarchy in long form. The forecasts have sktime's ``__total``
    rows too. Counts stay whole, and a part that cannot be negative stays so. Steps
    ahead count from the latest label of any series.

    Distributions are estimated from up to 8,000 paths. ``predict`` adds up too: it
    is the mean of the paths or, if the forecaster's own point is not a mean, the mean
    of those whose grand total is near its median.

    Parameters
    ----------
    forecaster : forecaster
        One of this package, or a `ProbabilisticPipeline`. It may be pretrained.
    groups : list of lists of index levels, optional
        Further totals, besides those of the nested levels. With ``[["item"]]`` and the
        levels store and item, the row ``("__total", "a")`` is item a over all stores.

    Attributes
    ----------
    forecaster_ : forecaster
        One for every part and total on its own, whose forecasts do not add up. Its
        totals have the mean of ``X``, and are fitted when it is first asked for.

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
    _saved_otherwise = SktimeAdapter._saved_otherwise | {"_fitted"}

    _adds_up = True
    _fitted: CoherentFit

    def __init__(
        self, forecaster: BaseForecaster, *, groups: list[list] | None = None
    ) -> None:
        self.forecaster = forecaster
        self.groups = groups
        super().__init__()

    predict_pmf = predict_pmf
    predict_cdf = predict_cdf

    @property
    def forecaster_(self) -> BaseForecaster:
        """The forecaster of each part and each total on its own, with no adding up."""
        if not self.is_fitted:
            raise AttributeError("forecaster_ needs a fit.")
        return self._fitted.unreconciled

    def __rmul__(self, other: BaseEstimator) -> BaseForecaster:
        """Return a `ProbabilisticPipeline`, whose steps must keep sums."""
        return ProbabilisticPipeline([self]).__rmul__(other)

    def _fit(self, y: pd.DataFrame, X: Frame, fh: Horizon) -> None:
        is_ours = isinstance(self.forecaster, SktimeAdapter)
        if not is_ours or isinstance(self.forecaster, CoherentForecaster):
            raise TypeError(
                f"forecaster is a {type(self.forecaster).__name__}, whose paths cannot "
                "be reconciled. Pass a forecaster of skbayests, or its pipeline."
            )
        groups = checked_groups(self.groups, y.index)
        if y.index.nlevels > 1:
            check_hierarchy(tree := Hierarchy.of(y, X, groups), y)
            return self._keep(CoherentFit.of(self.forecaster, tree))
        if y.shape[1] > 1:
            notify(
                "no totals",
                "The columns of y are taken for different variables, which have no "
                "total. If they are parts of one, pass y.unstack().to_frame().",
            )
        return self._keep(CoherentFit(self.forecaster.clone().fit(y, X)))

    def _update(
        self, y: pd.DataFrame, X: Frame = None, update_params: bool = True
    ) -> None:
        if self._tree is None:
            inner = copy(self._parts).update(y, X, update_params)
            return self._keep(CoherentFit(inner))
        check_hierarchy(tree := self._tree.updated(y, X), y)
        self._set_names(tree.parts.columns)
        return self._keep(self._fitted.updated(tree, update_params))

    def _forget(self, y: pd.DataFrame) -> bool:
        fitted, leaks = self._fitted.before(y)
        self._keep(fitted)
        return leaks

    def _keep(self, fitted: CoherentFit) -> None:
        self._fitted = fitted
        self._set_cutoff_from(self._inputs().members)

    @property
    def _tree(self) -> Hierarchy | None:
        return self._fitted.tree

    @property
    def _parts(self) -> BaseForecaster:
        return self._fitted.parts

    def _inputs(self) -> Panel[History]:
        return self._parts._inputs()

    def _outputs(self) -> Panel[History]:
        return self._tree.outputs if self._tree else self._parts._outputs()

    def _past(self, place: int) -> pd.Series:
        if self._tree is None:
            return super()._past(place)
        key, column = self._tree.outputs.keys[place]
        table = self._tree.table(self._tree.parts.columns.index(column))
        return pd.Series((self._tree.matrix([key]) @ table)[0], self._tree.axis)

    def _predict(self, fh: Horizon, X: Frame) -> pd.DataFrame:
        if self._tree is None:
            table = self._parts._predict(fh, X)
            return table.set_axis(self._get_varnames(), axis=1)
        draws, panel = self._fitted.draws(fh, X), self._outputs()
        is_mean = not getattr(self._parts, "_predicts_median", lambda: True)()
        top = panel.instances.index(self._tree.top)
        points = _gathered(draws, partial(_points, None if is_mean else top))
        table = panel.frame([(draws.labels, x) for x in points])
        return table.set_axis(self._get_varnames(), axis=1)

    def _residuals(self, y: Frame, X: Frame) -> pd.DataFrame:
        if self._tree is None:
            return self._parts._residuals(y, X)
        y = frame_of(self._tree.parts) if y is None else y
        times = y.index.get_level_values(-1).unique().sort_values()
        return y - self._predict(horizon_at(times), X).reindex(y.index).to_numpy()

    def _marginals(self, fh: Horizon, X: Frame) -> list[Forecast]:
        if self._tree is None:
            return self._parts._marginals(fh, X)
        draws = self._fitted.draws(fh, X)
        table = _gathered(draws, lambda x: marginals_of_rows(x, draws.is_whole))
        return [(draws.labels, row) for row in table.tolist()]

    def _readings(self, fh: Horizon, X: Frame, read: Reader) -> list[Readings]:
        if self._tree is None:
            return self._parts._readings(fh, X, read)
        draws = self._fitted.draws(fh, X)
        is_large = len(self._outputs().members) * len(fh) > _MOST_SMOOTHED

        def of_rows(paths: Array) -> Any:
            if is_large and isinstance(read, Quantiles):
                places = np.ceil(np.multiply(read.levels, paths.shape[1]) - 1)
                paths.sort()
                return paths[:, places.clip(0).astype(int)]
            return list(map(read, marginals_of_rows(paths, draws.is_whole)))

        return [(draws.labels, x) for x in _gathered(draws, of_rows)]

    def _covariances(self, fh: Horizon, X: Frame) -> list[Covariance]:
        if self._tree is None:
            return self._parts._covariances(fh, X)
        draws = self._fitted.draws(fh, X)
        n_cells = len(self._outputs().members) * len(fh) * draws.n_paths
        check_cells("The paths", n_cells, "Ask for fewer times or series.")
        labels, future = draws.labels, draws.labels > self.cutoff[0]
        matrices = [
            covariance_of(marginals_of_rows(x, draws.is_whole), x[future])
            for x in _gathered(draws, np.asarray)
        ]
        return [(labels, pd.DataFrame(x, columns=labels)) for x in matrices]

    def _paths(
        self, fh: Horizon, X: Frame, n_paths: int, random_state: RandomState
    ) -> Iterator[pd.DataFrame]:
        if self._tree is None:
            return self._parts._paths(fh, X, n_paths, random_state)
        draws = self._fitted.draws(fh, X, n_paths, random_state)
        kind = np.int64 if draws.is_whole else float
        paths = _gathered(draws, lambda x: x[:, :n_paths].astype(kind))
        return (pd.DataFrame(x, draws.labels) for x in paths)

    def _sums(self, fh: Horizon, X: Frame, n_paths: int) -> list[Array]:
        if self._tree is None:
            return self._parts._sums(fh, X, n_paths)
        draws = self._fitted.draws(fh, X)
        sums = np.zeros((len(self._outputs().members), draws.n_paths))
        for column, paths in draws.periods:
            sums[column :: draws.n_columns] += paths
        return list(sums)

    def _saved_parts(self) -> Parts:
        fitted = self._fitted.to_parts() if self.is_fitted else None
        return super()._saved_parts() | {"coherent": fitted}

    def _restore(self, parts: Parts) -> None:
        super()._restore(parts)
        if self.is_fitted:
            self._keep(CoherentFit.from_parts(**parts["coherent"]))

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict]:
        """Return parameters for sktime's conformance checks."""
        from skbayests import AutoCountForecaster, BayesARForecaster

        classes = AutoCountForecaster, BayesARForecaster
        return [{"forecaster": x.create_test_instance()} for x in classes]


def _gathered(draws: Draws, read: Callable[[Array], Any]) -> Array:
    """Read each period's paths, and return the results as (output, time, ...)."""
    found = np.array([read(paths) for _, paths in draws.periods])
    found = found.reshape(draws.n_columns, -1, *found.shape[1:])
    return np.moveaxis(found, 2, 0).reshape(-1, len(draws.labels), *found.shape[3:])


def _points(top: int | None, paths: Array) -> Array:
    """Return the means of all paths, or of those that are central in one row."""
    if top is None:
        return paths.mean(axis=1)
    low, high = np.quantile(paths[top], _CENTRE, method="nearest")
    return paths.mean(axis=1, where=(low <= paths[top]) & (paths[top] <= high))

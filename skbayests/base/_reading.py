"""The forecasts that are read from marginal marginals and joint paths."""

from collections.abc import Iterator
from copy import copy
from functools import partial
from itertools import product
from operator import methodcaller
from typing import Any

import numpy as np
import pandas as pd
from sktime.datatypes import convert_to

from skbayests._arguments import MAX_CELLS, check_cells, check_integer
from skbayests.base._panel import Panel
from skbayests.base._public import PublicForecaster, all_or_nothing
from skbayests.distributions._cellwise import Marginal, distribution_of
from skbayests.inputs._history import History
from skbayests.inputs._native import from_native
from skbayests.inputs._tidy import is_unlabelled
from skbayests.sampling._seeds import RandomState
from skbayests.sampling._types import Array

FRAMES = ["pd.DataFrame", "pd-multiindex", "pd_multiindex_hier"]  # what the hooks take


class LawForecaster(PublicForecaster):
    """A forecaster whose probabilistic methods all read one distribution.

    A subclass defines the first five methods. The last three of them give an item for
    each series of the first, and take ``fh`` and ``X`` as sktime's hooks get them.
    """

    def _outputs(self) -> Panel[History]:
        """Return the series that are forecast."""
        raise NotImplementedError

    def _residuals(self, y: pd.DataFrame | None, X: Any) -> pd.DataFrame:
        """Return y, or else the fitted values, less the point forecasts."""
        raise NotImplementedError

    def _marginals(self, fh: Any, X: Any) -> list[tuple[pd.Index, list[Marginal]]]:
        raise NotImplementedError

    def _covariances(self, fh: Any, X: Any) -> list[tuple[pd.Index, pd.DataFrame]]:
        raise NotImplementedError

    def _paths(
        self, fh: Any, X: Any, n_paths: int, random_state: RandomState
    ) -> Iterator[pd.DataFrame]:
        """Yield tables of (time, path). Times in sample are drawn on their own."""
        raise NotImplementedError

    @all_or_nothing
    def sample_paths(
        self, fh: Any, n_paths: int, X: Any = None, random_state: RandomState = None
    ) -> pd.DataFrame:
        """Draw joint future paths, with the uncertainty of the parameters in them.

        Parameters
        ----------
        fh : int, list or ForecastingHorizon
            Times after the cutoff.
        n_paths : int
        X : DataFrame, optional
            Future covariates.
        random_state : int, RandomState or Generator, optional
            By default the forecaster's own, so a seeded one repeats its paths. Series
            that differ in their values or names get independent paths from one seed.

        Returns
        -------
        DataFrame
            A row for each time and a column for each path. For a panel, the rows
            start with the series' labels. Only a `CoherentForecaster` makes the
            series depend on one another.
        """
        fh, X = self._forecast_arguments(fh, X)
        check_integer("n_paths", n_paths, 1, MAX_CELLS)
        panel = self._outputs()
        n_cells = int(n_paths) * len(fh) * len(panel.members)
        check_cells("The paths", n_cells, "Ask for fewer paths or times.")
        for history in panel.members:
            rows, labels = history.rows_of(fh)
            if rows[0] < len(history.index):
                raise ValueError(
                    f"Paths cover future times, but fh includes {labels[0]}, which is "
                    "not after the cutoff. Use predict_proba in sample."
                )
        return panel.stacked(list(self._paths(fh, X, int(n_paths), random_state)))

    @all_or_nothing
    def predict_residuals(self, y: Any = None, X: Any = None) -> Any:
        """Return the observed values minus their point forecasts.

        In sample these are one-step errors, under the posterior given all values.

        Parameters
        ----------
        y : Series, DataFrame or array, optional
            By default the fitted series. An array needs a row for each of its periods.
        X : DataFrame, optional
            Covariates, for labels of ``y`` after the cutoff.

        Returns
        -------
        Series or DataFrame
            Of the type that ``predict`` returns; NaN where a value is missing.
        """
        self.check_is_fitted()
        twin, known = copy(self), self._inputs().members[0].index
        X, frame = twin._check_X_y(X)[0], twin._check_X_y(None, y)[1]
        container = from_native(y, "y")[1]
        if is_unlabelled(y) or (container and not container["labels"]):
            if frame.index.nlevels > 1 or len(frame) != len(known):
                raise ValueError(
                    f"y has no labels, so it needs a row for each of the {len(known)} "
                    "fitted periods. Pass a Series or DataFrame with labels, or no y."
                )
            frame = frame.set_axis(known)
        table = twin._residuals(frame, X)
        table.columns = self._get_varnames()
        store = dict(self._converter_store_y)
        return self._in_kind(convert_to(table, self._y_metadata["mtype"], store=store))

    def _predict_proba(self, fh: Any, X: Any, marginal: bool = True) -> Any:
        index, groups = self._outputs().by_instance(self._marginals(fh, X))
        marginals = [row for columns in groups for row in zip(*columns, strict=True)]
        distribution = distribution_of(marginals, index, self._forecast_names())
        if marginal:
            return distribution
        source = {"forecaster": copy(self), "fh": fh, "X": copy(X)}
        return distribution._joined(source)

    def _joint_draws(self, fh: Any, X: Any, n_paths: int, rng: Any) -> Any:
        """Return paths as (row, column, path), for the distribution's ``sample``."""
        tables = [(x.index, x.to_numpy()) for x in self._paths(fh, X, n_paths, rng)]
        groups = self._outputs().by_instance(tables)[1]
        return np.concatenate([np.stack(group, axis=1) for group in groups])

    def _predict_quantiles(self, fh: Any, X: Any, alpha: list[float]) -> pd.DataFrame:
        columns = _product(self._forecast_names(), alpha)
        return self._read(fh, X, partial(quantiles_of, alpha), columns)

    def _predict_interval(self, fh: Any, X: Any, coverage: list[float]) -> pd.DataFrame:
        ends = [0.5 + side * c for c in coverage for side in (-0.5, 0.5)]
        columns = _product(self._forecast_names(), coverage, ["lower", "upper"])
        return self._read(fh, X, partial(quantiles_of, ends), columns)

    def _predict_var(self, fh: Any, X: Any = None, cov: bool = False) -> pd.DataFrame:
        names = self._forecast_names()
        if not cov:
            return self._read(fh, X, methodcaller("var"), names)
        check_cells("The covariance", len(fh) ** 2, "Ask for fewer times.")
        index, groups = self._outputs().by_instance(self._covariances(fh, X))
        # As sktime lays them out: a column for each variable and time.
        tables = [pd.concat(group, axis=1, keys=names) for group in groups]
        return pd.concat(tables, ignore_index=True).set_axis(index)

    def _forecast_names(self) -> Any:
        return self._get_varnames()

    def _read(self, fh: Any, X: Any, read: Any, columns: Any) -> pd.DataFrame:
        """Tabulate ``read(marginal)``, which is a number or a list of them."""
        index, groups = self._outputs().by_instance(self._readings(fh, X, read))
        cells = np.concatenate([np.stack(group, axis=1) for group in groups])
        return pd.DataFrame(cells.reshape(len(index), -1), index, columns)

    def _readings(self, fh: Any, X: Any, read: Any) -> list[tuple[pd.Index, Array]]:
        return [
            (labels, np.array(list(map(read, marginals)), float))
            for labels, marginals in self._marginals(fh, X)
        ]

    def _forecast_arguments(self, fh: Any, X: Any) -> tuple[Any, pd.DataFrame | None]:
        """Check the arguments of a method that sktime lacks; leave ``fh`` unset."""
        self.check_is_fitted()
        return copy(self)._check_fh(fh), self._check_X_y(X)[0]


def _product(*factors: Any) -> pd.MultiIndex:
    """Return ``MultiIndex.from_product``, which can take as long as the forecast."""
    if len(factors[0]) > 1 or type(factors[0][0]) not in (str, int):
        return pd.MultiIndex.from_product(factors)
    levels = [sorted(set(factor)) for factor in factors]
    places = [list(map(x.index, y)) for x, y in zip(levels, factors, strict=True)]
    codes = list(zip(*product(*places), strict=True))
    return pd.MultiIndex(levels, codes, verify_integrity=False)


def quantiles_of(levels: list[float], marginal: Marginal) -> Any:
    """Return them at once, if the distribution has a way."""
    if hasattr(marginal, "quantiles"):
        return marginal.quantiles(levels)
    return [marginal.ppf(p) for p in levels]

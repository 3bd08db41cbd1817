"""What users read from a fit: its posterior, and its forecasts in sktime's forms."""

from collections.abc import Callable
from copy import copy
from functools import partial
from operator import methodcaller
from typing import Any

import numpy as np
import pandas as pd
from sktime.datatypes import convert_to

from skbayests.base import _steps as steps
from skbayests.base._arguments import MAX_CELLS, check_cells, check_integer
from skbayests.base._panel_forecaster import PanelForecaster
from skbayests.base._public import all_or_nothing
from skbayests.base._summary import to_arviz
from skbayests.base._tidy import is_unlabelled
from skbayests.distributions._cellwise import CellwiseDistribution, Law
from skbayests.sampling._seeds import RandomState, draw_seed
from skbayests.sampling._types import Arrays, visible

_FRAMES = ["pd.DataFrame", "pd-multiindex", "pd_multiindex_hier"]


class BayesianForecaster(PanelForecaster):
    """The interface that every forecaster of this package has."""

    _tags = {
        "authors": "skbayests developers",
        "maintainers": "skbayests developers",
        "y_inner_mtype": _FRAMES,
        "X_inner_mtype": _FRAMES,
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

    def _distribution_class(self) -> type[CellwiseDistribution]:
        raise NotImplementedError

    def _predicts_median(self) -> bool:
        return self.point == "median"

    @property
    def posterior_(self) -> Arrays:
        """The draws: an array of shape (chain, draw, ...) for each parameter."""
        draws = self._sole("posterior_")._model_fit.draws
        return {name: values.copy() for name, values in visible(draws).items()}

    def summary(self) -> pd.DataFrame:
        """Summarise the posterior, with a row for each scalar parameter.

        Returns
        -------
        DataFrame
            ``mean``, ``sd``, the central 95% interval (``lower``, ``upper``),
            ``ess_bulk``, ``ess_tail`` and the rank-normalised split ``r_hat``.
            For a panel, the rows start with the series' labels.
        """
        self.check_is_fitted()
        return self._stacked(steps.summary_of)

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
            By default the forecaster's own, so a seeded one repeats its paths.

        Returns
        -------
        DataFrame
            A row for each time and a column for each path. For a panel, the rows
            start with the series' labels, and the series are independent.
        """
        fh, X = self._forecast_arguments(fh, X)
        check_integer("n_paths", n_paths, 1, MAX_CELLS)
        n_cells = int(n_paths) * len(fh) * len(self._members(None))
        check_cells("The paths", n_cells, "Ask for fewer paths or times.")
        inherit = random_state is None and self.random_state is not None
        seed = self._seed if inherit else draw_seed(random_state)
        places = {(m.instance, m.column): k for k, m in enumerate(self._members(None))}
        return self._stacked(
            partial(steps.paths_of, fh, n_paths, seed, places), X, True
        )

    @all_or_nothing
    def predict_residuals(self, y: Any = None, X: Any = None) -> Any:
        """Return the values less their point forecasts.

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
        twin, known = copy(self), self._first_history().index
        X, frame = twin._check_X_y(X)[0], twin._check_X_y(None, y)[1]
        if is_unlabelled(y):
            if frame.index.nlevels > 1 or len(frame) != len(known):
                raise ValueError(
                    f"y has no labels, so it needs a row for each of the {len(known)} "
                    "fitted periods. Pass a Series or DataFrame with labels, or no y."
                )
            frame = frame.set_axis(known)
        members = self._members(X)
        if y is not None:
            members = [m for m in twin._with_values(frame, X) if m.y is not None]
        step = partial(steps.residuals_of, self._point())
        index, groups = self._by_instance(step, members)
        table = pd.DataFrame(np.hstack(groups).T, index, self._get_varnames())
        store = dict(self._converter_store_y)
        return convert_to(table, self._y_metadata["mtype"], store=store)

    def to_arviz(self) -> Any:
        """Return the draws, the data and the pointwise log likelihood for ArviZ.

        Returns
        -------
        arviz.InferenceData, or xarray.DataTree from ArviZ 1.0 on
        """
        history, draws = self._sole("to_arviz()")._history, self.posterior_
        n_cells = self._model_fit.n_draws * len(history.index)
        check_cells("The log likelihood", n_cells, "Use posterior_, or fewer draws.")
        terms = self._log_likelihood(history.observations(self._period))
        return to_arviz(
            draws, self._element_names, terms, history.values, history.index
        )

    def _get_fitted_params(self) -> dict[str, Any]:
        if self._is_panel:
            return {"forecasters": self.forecasters_}
        draws = self.posterior_
        return {"posterior": draws} | {k: x.mean(axis=(0, 1)) for k, x in draws.items()}

    def _predict_proba(self, fh: Any, X: Any, marginal: bool = True) -> Any:
        index, laws = self._law_table(fh, X)
        return self._distribution_class()._from_laws(laws, index, self._get_varnames())

    def _predict(self, fh: Any, X: Any) -> pd.DataFrame:
        return self._read(fh, X, [self._point()], self._get_varnames())

    def _predict_quantiles(self, fh: Any, X: Any, alpha: list[float]) -> pd.DataFrame:
        columns = self._get_columns("predict_quantiles", alpha=alpha)
        return self._read(fh, X, [methodcaller("ppf", p) for p in alpha], columns)

    def _predict_interval(self, fh: Any, X: Any, coverage: list[float]) -> pd.DataFrame:
        ends = [
            methodcaller("ppf", 0.5 + side * c)
            for c in coverage
            for side in (-0.5, 0.5)
        ]
        return self._read(
            fh, X, ends, self._get_columns("predict_interval", coverage=coverage)
        )

    def _predict_var(self, fh: Any, X: Any = None, cov: bool = False) -> pd.DataFrame:
        if cov:
            check_cells("The covariance", len(fh) ** 2, "Ask for fewer times.")
            return self._covariances(fh, X)
        return self._read(fh, X, [methodcaller("var")], self._get_varnames())

    def _point(self) -> Callable[[Law], float]:
        median = self._predicts_median()
        return methodcaller("ppf", 0.5) if median else methodcaller("mean")

    def _read(self, fh: Any, X: Any, readers: list[Any], columns: Any) -> pd.DataFrame:
        index, laws = self._law_table(fh, X)
        rows = [[read(law) for law in row for read in readers] for row in laws]
        return pd.DataFrame(rows, index, columns)

    def _law_table(self, fh: Any, X: Any) -> tuple[pd.Index, list[tuple[Law, ...]]]:
        """Return the labels, and a law for each of them and each column."""
        index, groups = self._by_instance(partial(steps.laws_of, fh), self._members(X))
        return index, [row for columns in groups for row in zip(*columns, strict=True)]

    def _covariances(self, fh: Any, X: Any) -> pd.DataFrame:
        """Return them as sktime lays them out: a column for each variable and time."""
        index, groups = self._by_instance(
            partial(steps.covariance_of, fh), self._members(X)
        )
        tables = [
            pd.concat(group, axis=1, keys=self._get_varnames()) for group in groups
        ]
        return pd.concat(tables, ignore_index=True).set_axis(index)

    def _forecast_arguments(self, fh: Any, X: Any) -> tuple[Any, pd.DataFrame | None]:
        """Check the arguments of a method that sktime lacks; leave ``fh`` unset."""
        self.check_is_fitted()
        return copy(self)._check_fh(fh), self._check_X_y(X)[0]

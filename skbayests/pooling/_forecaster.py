"""The forecaster whose series borrow from a panel: their own, or an earlier one.

A series learns only from values up to its own last label. So the work is done once
for each group of series that have one grid and one end.
"""

from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd

from skbayests._arguments import check_choice
from skbayests.base._fitting import Fitter, Job
from skbayests.base._forecaster import BayesianForecaster
from skbayests.base._member import Member
from skbayests.base._panel import Panel, without_totals
from skbayests.base._public import all_or_nothing
from skbayests.base._workers import IN_TURN, Workers
from skbayests.inputs._native import from_native
from skbayests.inputs._shared_grid import grid_of_one_row
from skbayests.inputs._tidy import tidy
from skbayests.pooling._outlooks import with_outlooks
from skbayests.pooling._pretrained import Pretrained
from skbayests.pooling._teaching import Teacher
from skbayests.sampling._seeds import draw_seed


class PoolingForecaster(BayesianForecaster):
    """Its model takes `Lessons`, and its posterior an outlook."""

    _tags = {"capability:pretrain": True}

    pool: bool
    pretrained_: dict[str, Any]

    @all_or_nothing
    def pretrain(self, y: Any, X: Any = None, fh: Any = None) -> Self:
        """Learn from a panel, so that later fits borrow from it.

        They get its seasonal shape and, the shorter they are, the more of its levels
        and dynamics. A second call adds another panel. ``clone``, ``set_params``,
        ``fit`` and saving keep what was learnt; ``reset`` forgets it.

        Parameters
        ----------
        y : DataFrame
            A panel or a hierarchy, in long form. For a backtest, it must end no later
            than the first cutoff.
        X : DataFrame, optional
            Covariates. Their effects pass to fits that have the same columns.
        fh : ignored

        Returns
        -------
        self
        """
        self._reset_at("pretrained")  # an earlier fit has not learnt from this panel
        y = tidy(from_native(y, "y")[0], "y")
        return BayesianForecaster.pretrain(self, y, X)

    @all_or_nothing
    def set_params(self, **params: Any) -> Self:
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
        twin = BayesianForecaster.clone(bare)
        twin._restore_pretrained_state(self._save_pretrained_state())
        return twin

    def __sklearn_clone__(self) -> Self:
        return self.clone()

    def _pretrain(self, y: pd.DataFrame, X: Any = None, fh: Any = None) -> None:
        y = without_totals(y)[0]
        panel: Panel[Member] = Panel.of(y)
        fitter = replace(self._fitter(panel), may_borrow=True)
        values = panel.values_of(y)
        step = partial(fitter.start, seed=draw_seed(self.random_state))
        shares = values, panel.required_covariates(X), panel.grids_of(y, values)
        jobs = panel.map(step, IN_TURN, *shares)
        new, old = Pretrained.of(jobs, Workers.of(self, self.verbose)), self._earlier
        self.pretrained_ = (old.joined(new) if old else new).to_parts()

    @property
    def _earlier(self) -> Pretrained | None:
        parts = vars(self).get("pretrained_")
        return Pretrained.from_parts(**parts) if parts else None

    def _restore(self, parts: dict[str, Any]) -> None:
        super()._restore(parts)
        if "pretrained_" in vars(self):
            self._pretrained_attrs = ["pretrained_"]

    def _check_X_y(self, X: Any = None, y: Any = None, **options: Any) -> Any:
        is_empty = isinstance(
            y, pd.Series | pd.DataFrame | list | np.ndarray
        ) and not len(y)
        if is_empty and not self.is_fitted and (earlier := self._earlier):
            y = earlier.no_values(y)
        return super()._check_X_y(X, y, **options)

    def _grids(self, panel: Panel, y: pd.DataFrame, values: list[Any]) -> list[Any]:
        grids, earlier = super()._grids(panel, y, values), self._earlier
        if earlier is None:
            return grids
        for k, index in enumerate(x.index for x in values):
            if grids[k] is None and len(index) == 1:
                grids[k] = grid_of_one_row(index, earlier.last.grid, earlier.last.index)
        return grids

    def _fitter(self, panel: Panel) -> Fitter:
        check_choice("pool", self.pool, False, True)
        may_borrow = self._earlier is not None or self._pools(panel)
        return replace(super()._fitter(panel), may_borrow=may_borrow)

    def _pools(self, panel: Panel) -> bool:
        return bool(self.pool) and not panel.is_one_series

    def _renew(self, panel: Panel[Member], jobs: Panel[Job], fitter: Fitter) -> None:
        if fitter.may_borrow:
            workers = Workers.of(self, self.verbose)
            jobs = Teacher(self._earlier, self._pools(panel), workers).taught(
                panel, jobs
            )
        super()._renew(panel, jobs, fitter)
        if self.pool:
            self._keep(with_outlooks(self._panel, _outdated(panel, jobs)))

    def _forget(self, y: pd.DataFrame) -> bool:
        leaks = super()._forget(y)
        if self.pool:
            self._keep(with_outlooks(self._panel, self._panel.keys))
        return leaks


def _outdated(panel: Panel[Member], jobs: Panel[Job]) -> list[Any]:
    """Return the keys that need new outlooks: all, unless the jobs only add series."""
    known, drawn = dict(zip(panel.keys, panel.members, strict=False)), []
    for key, job in zip(jobs.keys, jobs.members, strict=True):
        if (old := known.get(key)) and not all(
            np.array_equal(getattr(old.history, x), getattr(job.history, x), True)
            for x in ("values", "covariates")
        ):
            return panel.keys
        drawn += [key] * (job.run is not None)
    return drawn

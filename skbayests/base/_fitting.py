"""Fit a model to one series, or update that fit."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from skbayests.base._member import Member
from skbayests.inputs._history import History, check_magnitudes
from skbayests.inputs._notices import notify
from skbayests.model._interface import Model
from skbayests.sampling._convergence import complaint
from skbayests.sampling._run import Run
from skbayests.sampling._seeds import digest
from skbayests.sampling._types import Array


@dataclass(frozen=True)
class Fitter:
    """A model with the settings of its sampler. ``name`` is the forecaster's."""

    model: Model
    run: Run
    name: str
    needs_every_row: bool

    def fit(self, y: pd.Series, X: Any, seed: int) -> Member:
        y = self._checked(y)
        self._check_length(y.to_numpy())
        history = History.start(y, X)
        self._check_absences(history, len(history.index) - len(y))
        return self._draw(history, replace(self.run, seed=seed), None)

    def update(self, member: Member, y: pd.Series, X: Any, draw: bool) -> Member:
        known, history = member.history.index, member.history.merge(self._checked(y), X)
        n_given = int((~y.index.isin(known)).sum())
        self._check_absences(history, len(history.index) - len(known) - n_given)
        warn_of_a_replay(member.history, y)
        if not draw or history.n_sampled == len(history.index):
            mark = _fingerprint(history)
            return replace(member, history=history, fingerprint=mark)
        self._check_length(history.values)
        run = replace(self.run, seed=member.seed, generation=member.generation + 1)
        return self._draw(history, run, member.posterior)

    def _draw(self, history: History, run: Run, start: Any) -> Member:
        data = history.observations()
        posterior = self.model.fit(data, run, start)
        if reasons := complaint(posterior.draws, posterior.state):
            notify(
                "convergence",
                f"The draws may not represent the posterior: {reasons}. "
                f"{self.model.convergence_remedy} summary() shows each parameter.",
            )
        history = replace(history, n_sampled=len(history.index))
        for kind, message in self.model.doubts(data).items():
            notify(kind, message)
        return Member(
            history, posterior, run.seed, run.generation, _fingerprint(history)
        )

    def _checked(self, y: pd.Series) -> pd.Series:
        check_magnitudes(values := y.to_numpy(), y.index, "y")
        return pd.Series(self.model.checked(values, y.index), y.index)

    def _check_length(self, values: Array) -> None:
        n_observed = np.count_nonzero(~np.isnan(values))
        if n_observed == 0:
            raise ValueError(
                "Every value of y is missing (NaN). Pass observed values, or leave "
                "this series out."
            )
        if n_observed < (least := self.model.least_length):
            raise ValueError(
                f"y is too short: it has {n_observed} observed values, and this "
                f"{self.name} needs at least {least}. Pass a longer series"
                + (", or choose a lower order." if least > 4 else ".")
            )

    def _check_absences(self, history: History, n_absent: int) -> None:
        """Judge a series in which ``n_absent`` labels were newly filled in."""
        unknown = np.isnan(history.covariates).any(axis=1)
        if self.needs_every_row and unknown.any():
            raise ValueError(
                f"X has no complete row for {history.index[np.argmax(unknown)]}, "
                "which is absent from y. A count model needs X for every period: add "
                "the row."
            )
        if 2 * n_absent > len(history.index):
            notify(
                "stray label",
                f"Most periods from {history.index[0]} to {history.index[-1]} have no "
                "row in y. Look for a stray label, and convert labels such as 202401 "
                "with pd.to_datetime(index, format=...). If they are right, reindex "
                "with NaN.",
            )
        if n_absent > 0 and (advice := self.model.absence_warning):
            notify("absent", f"y has no row for {n_absent} of its periods. {advice}")


def warn_of_a_replay(history: History, y: pd.Series) -> None:
    """Warn if an update seems meant to go back in time."""
    if history.is_replayed_by(y):
        notify(
            "replay",
            "y holds only known values, so the update changes nothing, and forecasts "
            f"still start from the cutoff, {history.index[-1]}. sktime's wrappers "
            "cannot move it back in update_predict: fit on the values before those "
            "that you replay, or use evaluate.",
        )


def _fingerprint(history: History) -> int:
    # Single precision, so that the last digits of a transformer do not matter.
    numbers = np.column_stack([history.values, history.covariates])
    return digest(np.nan_to_num(np.arcsinh(numbers), nan=1e3).astype("<f4").tobytes())

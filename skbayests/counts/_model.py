"""What the models of counts share."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from skbayests.counts._exposure import log_exposures, open_rows
from skbayests.distributions._count_marginal import CountMarginal
from skbayests.model._interface import Fit, Model, Posterior
from skbayests.model._observations import Observations
from skbayests.sampling._numbers import TOLERANCE
from skbayests.sampling._run import Run
from skbayests.sampling._types import Array, Labels

_MAX_COUNT = 1_000_000_000


class CountPosterior(Posterior):
    """A posterior whose forecasts are pmfs, with a credible band.

    A period with no exposure has no count. The private methods never see one.
    """

    needs_every_row = True

    @abstractmethod
    def _pmfs(
        self, data: Observations, rows: Array, rng: np.random.Generator
    ) -> Iterator[tuple[Array, Array]]:
        """Yield for each row bin edges, and each draw's masses as (draw, bin)."""

    @abstractmethod
    def _marginals(
        self, data: Observations, rows: Array, rng: np.random.Generator
    ) -> list[CountMarginal]: ...

    @abstractmethod
    def _paths(
        self, data: Observations, rows: Array, n_paths: int, rng: np.random.Generator
    ) -> Array: ...

    @abstractmethod
    def _log_likelihood(
        self, data: Observations, rng: np.random.Generator
    ) -> Array: ...

    @property
    def limits_covariates(self) -> bool:
        return bool(self.state["limits_covariates"])

    def offsets(self, data: Observations) -> Array:
        """Return what each row's exposure adds to the log of its mean."""
        return log_exposures(data, float(self.state["unit_exposure"]))

    def pmfs_by_draw(
        self, data: Observations, rows: Array, rng: np.random.Generator
    ) -> Iterator[tuple[Array, Array]]:
        """Yield for each row bin edges, and each draw's masses as (draw, bin)."""
        data, places, is_open = _without_closed(data, rows)
        tables = self._pmfs(data, places, rng)
        return (next(tables) if x else (np.arange(2), np.ones((1, 1))) for x in is_open)

    def marginals(
        self, data: Observations, rows: Array, rng: np.random.Generator
    ) -> list[CountMarginal]:
        data, places, is_open = _without_closed(data, rows)
        marginals = iter(self._marginals(data, places, rng) if len(places) else [])
        return [
            next(marginals) if x else CountMarginal(np.ones(1), np.arange(2))
            for x in is_open
        ]

    def paths(
        self, data: Observations, rows: Array, n_paths: int, rng: np.random.Generator
    ) -> Array:
        data, places, is_open = _without_closed(data, rows)
        if is_open.all():
            return self._paths(data, places, n_paths, rng)
        counts = np.zeros((len(rows), n_paths), np.int64)
        if len(places):
            counts[is_open] = self._paths(data, places, n_paths, rng)
        return counts

    def log_likelihood(self, data: Observations, rng: np.random.Generator) -> Array:
        data, is_open = open_rows(data)
        terms = np.full((self.n_draws, len(is_open)), np.nan)
        terms[:, is_open] = self._log_likelihood(data, rng)
        return terms


def _without_closed(
    data: Observations, rows: Array
) -> tuple[Observations, Array, Array]:
    """Return the open periods, the open rows' places in them, and which those are."""
    data, is_open = open_rows(data)
    return data, np.cumsum(is_open)[rows[is_open[rows]]] - 1, is_open[rows]


@dataclass(frozen=True, kw_only=True)
class CountModel(Model[Fit]):
    """A model of counts, which refuses other values unless it ``rounds`` them."""

    rounds: bool = False

    absence_warning = (
        "An absent period is treated as missing, and is not taken for zero. If nothing "
        "was counted then, fill in zeros with asfreq(..., fill_value=0) or reindex."
    )

    @abstractmethod
    def _fit(self, data: Observations, run: Run, start: Fit | None) -> Fit:
        """Draw from the posterior, given the periods that have some exposure."""

    def fit(self, data: Observations, run: Run, start: Fit | None = None) -> Fit:
        data = open_rows(data)[0]
        if (n := data.n_observed) < self.least_length:
            raise ValueError(
                f"y has {n} observed values with an exposure above 0, and at least "
                f"{self.least_length} are needed. Pass a longer series."
            )
        return self._fit(data, run, start)

    def checked(self, values: Array, labels: Labels) -> Array:
        counts = np.round(values) + 0.0  # turns -0.0 into 0.0
        # Arithmetic on counts can leave them a hair off a whole number.
        fractional = (
            np.abs(values - counts) > TOLERANCE * np.maximum(np.abs(counts), 1) ** 0.5
        )
        faults = [
            (counts < 0, "is negative. Correct it, or mark it as missing with NaN"),
            (
                counts > _MAX_COUNT,
                f"is over the limit of {_MAX_COUNT:,}. Use BayesARForecaster "
                "for counts of that size",
            ),
            (
                fractional & (not self.rounds),
                "is not a whole number. Pass counts, or set non_integer='round'",
            ),
        ]
        for found, reason in faults:
            if found.any():
                row = int(np.argmax(found))
                raise ValueError(
                    f"y must hold counts, but {values[row]:.12g} at {labels[row]} "
                    f"{reason}."
                )
        return counts

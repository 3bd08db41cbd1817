"""What the models of counts share."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from skbayests.counts._offsets import log_offsets, open_rows
from skbayests.counts._pilot import holiday_effects
from skbayests.distributions._count import CountMarginal
from skbayests.distributions._scale import LOG
from skbayests.model._holidays import HolidayEffects
from skbayests.model._interface import Fit, Model, Posterior
from skbayests.model._known import KnownEffects
from skbayests.model._observations import Observations
from skbayests.sampling._numbers import TOLERANCE
from skbayests.sampling._run import Run
from skbayests.sampling._types import Array, Labels, Rng

Tables = Iterator[tuple[Array, Array]]  # by row: bin edges, and masses as (draw, bin)
MAX_COUNT = 1_000_000_000


def are_fractional(values: Array) -> Array:
    """Mark them. Arithmetic on counts can leave them a hair off a whole number."""
    counts = np.round(values)
    return np.abs(values - counts) > TOLERANCE * np.maximum(np.abs(counts), 1) ** 0.5


class CountPosterior(Posterior):
    """A posterior whose forecasts are pmfs, with a credible band.

    A period with no exposure has no count. The private methods never see one.
    """

    needs_every_row = is_discrete = True

    @abstractmethod
    def _pmfs(self, data: Observations, rows: Array, rng: Rng) -> Tables: ...

    @abstractmethod
    def _marginals(
        self, data: Observations, rows: Array, rng: Rng
    ) -> list[CountMarginal]: ...

    @abstractmethod
    def _paths(
        self, data: Observations, rows: Array, n_paths: int, rng: Rng
    ) -> Array: ...

    @abstractmethod
    def _log_likelihood(self, data: Observations, rng: Rng) -> Array: ...

    def offsets(self, data: Observations) -> Array:
        """Return what its exposure and its holidays add to each row's log mean."""
        return log_offsets(data, float(self.state["unit_exposure"]))

    def pmfs_by_draw(self, data: Observations, rows: Array, rng: Rng) -> Tables:
        """Yield each draw's own pmf."""
        data, places, is_open = self._without_closed(data, rows)
        tables = self._pmfs(data, places, rng)
        return (next(tables) if x else (np.arange(2), np.ones((1, 1))) for x in is_open)

    def marginals(
        self, data: Observations, rows: Array, rng: Rng
    ) -> list[CountMarginal]:
        data, places, is_open = self._without_closed(data, rows)
        marginals = iter(self._marginals(data, places, rng) if len(places) else [])
        return [next(marginals) if x else CountMarginal(np.ones(1)) for x in is_open]

    def paths(self, data: Observations, rows: Array, n_paths: int, rng: Rng) -> Array:
        data, places, is_open = self._without_closed(data, rows)
        if is_open.all():
            return self._paths(data, places, n_paths, rng)
        counts = np.zeros((len(rows), n_paths), np.int64)
        if len(places):
            counts[is_open] = self._paths(data, places, n_paths, rng)
        return counts

    def log_likelihood(self, data: Observations, rng: Rng) -> Array:
        data, is_open = self.opened(data)
        terms = np.full((self.n_draws, len(is_open)), np.nan)
        terms[:, is_open] = self._log_likelihood(data, rng)
        return terms

    def known_effects(self, data: Observations) -> KnownEffects:
        known = super().known_effects(data)._replace(power=LOG)
        if data.exposure is None:
            return known
        exposure = data.exposure / float(self.state["unit_exposure"])
        return known._replace(exposure=np.nan_to_num(exposure, nan=1.0))

    def opened(self, data: Observations) -> tuple[Observations, Array]:
        """Return `open_rows`, with the effects of the holidays as offsets."""
        data, is_open = open_rows(data)
        if data.holidays:
            data = replace(data, offsets=self.holiday_terms(data).means)
        return data, is_open

    def _without_closed(
        self, data: Observations, rows: Array
    ) -> tuple[Observations, Array, Array]:
        """Return the open periods, the open rows' places in them, and their mask."""
        data, is_open = self.opened(data)
        return data, np.cumsum(is_open)[rows[is_open[rows]]] - 1, is_open[rows]


@dataclass(frozen=True, kw_only=True)
class CountModel(Model[Fit]):
    """A model of counts, which refuses other values unless it ``rounds`` them."""

    rounds: bool = False
    panel_holidays: HolidayEffects | None = None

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
        if not (holidays := holiday_effects(data, self.period, self.panel_holidays)):
            return self._fit(data, run, start)
        # The offsets of the old rows have changed, so the old draws cannot be kept.
        data = replace(data, offsets=holidays.expected(data), n_sampled=0)
        posterior = self._fit(data, run, start)
        return replace(posterior, state=posterior.state | holidays.state())

    def checked(self, values: Array, labels: Labels) -> Array:
        counts = np.round(values) + 0.0  # turns -0.0 into 0.0
        faults = [
            (counts < 0, "is negative. Correct it, or mark it as missing with NaN"),
            (
                counts > MAX_COUNT,
                f"is over the limit of {MAX_COUNT:,}. Use BayesARForecaster "
                "for counts of that size",
            ),
            (
                are_fractional(values) & (not self.rounds),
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

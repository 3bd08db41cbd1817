"""What the models of counts share."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from skbayests.model._interface import Model, Posterior
from skbayests.model._observations import Observations
from skbayests.sampling._types import Array

_MAX_COUNT = 1_000_000_000


class CountPosterior(Posterior):
    """A posterior whose forecasts are pmfs, with a credible band."""

    needs_every_row = True

    @abstractmethod
    def pmfs_by_draw(
        self, data: Observations, rows: Array, rng: np.random.Generator
    ) -> Iterator[tuple[Array, Array]]:
        """Yield for each row bin edges, and each draw's masses as (draw, bin)."""


@dataclass(frozen=True, kw_only=True)
class CountModel(Model):
    """A model of counts, which refuses other values unless it ``rounds`` them."""

    rounds: bool = False

    absence_warning = (
        "An absent period is treated as missing, and is not taken for zero. If nothing "
        "was counted then, fill in zeros with asfreq(..., fill_value=0) or reindex."
    )

    def checked(self, values: Array, labels: Any) -> Array:
        counts = np.round(values) + 0.0  # turns -0.0 into 0.0
        # Arithmetic on counts can leave them a hair off a whole number.
        fractional = (
            np.abs(values - counts) > 1e-9 * np.maximum(np.abs(counts), 1) ** 0.5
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

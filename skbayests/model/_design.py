"""The regressors of every model, in blocks that are named after their coefficients."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np

from skbayests.model._layout import Layout
from skbayests.model._observations import Observations
from skbayests.model._season import Peaks, Period, Season
from skbayests.sampling._numbers import ROUNDING
from skbayests.sampling._types import Array, Arrays, Numbers, Parts


@dataclass(frozen=True)
class Covariates:
    """The columns of X. A constant one has an infinite scale, and so no effect."""

    centres: Array
    scales: Array

    @classmethod
    def of(cls, data: Observations, centred: bool) -> "Covariates":
        """Measure them over the observed rows."""
        seen = data.covariates[~np.isnan(data.values)]
        centres = seen.mean(axis=0) * centred
        scales = np.sqrt(((seen - centres) ** 2).mean(axis=0))
        # Judged by the range: a long constant column's mean is not exactly that value.
        ranges = np.ptp(seen, axis=0) if centred else scales
        scales[ranges <= ROUNDING * np.abs(seen).max(axis=0)] = np.inf
        return cls(centres, scales)

    def columns(self, data: Observations) -> Array:
        return np.nan_to_num(data.covariates - self.centres)

    def labels(self, names: list[Hashable]) -> list[Hashable]:
        return names


KINDS = {"coef": Covariates, "season": Season, "peak": Peaks}


@dataclass(frozen=True)
class Design:
    """Blocks of columns, side by side in the order of ``blocks``. None is empty."""

    blocks: Parts

    @classmethod
    def of(
        cls,
        data: Observations,
        period: Period | None,
        most_harmonics: int,
        centred: bool = True,
        order: tuple[str, ...] = ("coef", "season"),
    ) -> "Design":
        blocks: Parts = {}
        if data.covariates.size:
            blocks["coef"] = Covariates.of(data, centred)
        if period is not None:
            blocks["season"] = Season.of(period, most_harmonics)
        return cls({name: blocks[name] for name in order if name in blocks})

    def with_peaks(self, peaks: Peaks | None) -> "Design":
        """Return the design with a block for any peaks, after the season's."""
        if peaks is None or not len(peaks.moments):
            return self
        blocks = list(self.blocks.items())
        blocks.insert(list(self.blocks).index("season") + 1, ("peak", peaks))
        return Design(dict(blocks))

    @property
    def sizes(self) -> dict[str, int]:
        return {name: len(block.scales) for name, block in self.blocks.items()}

    @property
    def orders(self) -> Array:
        """The harmonic of each seasonal term."""
        return self.blocks["season"].orders if "season" in self.blocks else np.empty(0)

    @property
    def scales(self) -> Array:
        """What `standardised` divides each column by."""
        return self.by_column(**{name: x.scales for name, x in self.blocks.items()})

    def by_column(self, **values: Numbers) -> Array:
        """Spread a value, or an array of them, over the columns of each block."""
        parts = [values[name] + np.zeros(size) for name, size in self.sizes.items()]
        return np.concatenate([np.empty(0), *parts])

    def columns(self, data: Observations) -> Array:
        """Return the columns in the user's units; 0 in rows that need none."""
        parts = [block.columns(data) for block in self.blocks.values()]
        return np.hstack([np.empty((len(data.values), 0)), *parts])

    def standardised(self, data: Observations) -> Array:
        """Return the columns that a sampler works with."""
        return self.columns(data) / self.scales

    def split(self, coefficients: Array) -> Arrays:
        """Name the coefficients of `standardised`, and put them in the user's units."""
        parts = Layout().with_vectors(**self.sizes).unpack(coefficients)
        return {name: parts[name] / x.scales for name, x in self.blocks.items()}

    def coefficients(self, draws: Arrays) -> Array:
        """Return those of `columns` from flat draws, as (draw, column)."""
        none = np.empty((len(next(iter(draws.values()))), 0))
        return np.hstack([none, *(draws[name] for name in self.blocks)])

    def uncentred(self) -> "Design":
        """Return the design for draws whose intercept has absorbed the centres."""
        if (block := self.blocks.get("coef")) is None:
            return self
        return Design(self.blocks | {"coef": replace(block, centres=0 * block.centres)})

"""What a panel teaches a fit: its seasonal shape, and draws from its long series."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from skbayests.base._workers import Workers
from skbayests.pooling._shape import Shape
from skbayests.pooling._table import Table, Track, evenly
from skbayests.sampling._convergence import SHORT_RUN
from skbayests.sampling._run import Run
from skbayests.sampling._types import Arrays

MOST_DONORS = 300
_MOST_FOR_A_SHAPE = 1000
_N_DONATED = 4800  # draws, from all donors together
_DONOR_DRAWS, _DONOR_WARMUP = 128, 100


@dataclass(frozen=True)
class Lessons:
    """``donors`` has the flat draws of ``n_donors`` series, and may be empty."""

    shape: Shape | None
    donors: Arrays
    n_donors: int = 0

    @classmethod
    def of(cls, tracks: list[Track], end: int, model: Any) -> "Lessons":
        """Learn the shape from the values up to a tick."""
        if model.season is None:
            return cls(None, {})
        table = Table.of(evenly(tracks, _MOST_FOR_A_SHAPE), end)
        return cls(Shape.of(table, model.season), {})

    def with_donors(
        self, tracks: list[Track], model: Any, run: Run, workers: Workers
    ) -> "Lessons":
        """Add draws from a short run on each series."""
        n_each = _N_DONATED // len(tracks)
        n_draws = min(max(n_each, _DONOR_DRAWS), run.n_draws * run.n_chains)
        n_draws = min(n_draws, SHORT_RUN - 1)
        run = Run(n_draws, min(run.n_warmup, _DONOR_WARMUP), seed=run.seed)
        tasks = [
            ("a series to borrow from", track, replace(run, generation=k))
            for k, track in enumerate(tracks)
        ]
        gifts = workers.map(partial(_donated, self.shape, model, n_each), tasks)
        donors = {x: np.concatenate([gift[x] for gift in gifts]) for x in gifts[0]}
        return Lessons(self.shape, donors, len(tracks))

    def taught(self, model: Any, track: Track) -> Any:
        """Return the model for one series."""
        centre = self.shape and self.shape.of_one(track, model.season)
        return replace(
            model, season_centre=centre, donors=self.donors, n_donors=self.n_donors
        )

    def joined(self, other: "Lessons") -> "Lessons":
        """Combine two panels on one calendar, by their numbers of donors."""
        total, shape = self.n_donors + other.n_donors, self.shape or other.shape
        if self.shape and other.shape:
            share = other.n_donors / total if self.n_donors and other.n_donors else 0.5
            pairs = zip(*(vars(x.shape).values() for x in (self, other)), strict=True)
            shape = Shape(*(a + share * (b - a) for a, b in pairs))
        if not (self.donors and other.donors):
            return Lessons(shape, self.donors or other.donors, total)
        donors = {}
        for name in (x for x in self.donors if x in other.donors):
            parts = []
            for x in self, other:
                n, values = -(-_N_DONATED * x.n_donors // total), x.donors[name]
                parts.append(values[np.arange(n) * len(values) // n])
            donors[name] = np.concatenate(parts)
        return Lessons(shape, donors, total)

    def without(self, *names: str) -> "Lessons":
        """Leave out some parameters; with "season", the shape too."""
        donors = {k: x for k, x in self.donors.items() if k not in names}
        return Lessons(None if "season" in names else self.shape, donors, self.n_donors)

    def to_parts(self) -> dict[str, Any]:
        """Return it in dicts, for saving."""
        return vars(self) | {"shape": self.shape and dict(vars(self.shape))}

    @classmethod
    def from_parts(cls, shape: Any, **rest: Any) -> "Lessons":
        return cls(shape and Shape(**shape), **rest)


def long_enough(lengths: list[int]) -> int:
    """Return how many counts a series needs to be among the long ones of its panel."""
    return max(min(max(lengths) // 2 + 1, 36), 2)


def _donated(shape: Any, model: Any, n: int, track: Track, run: Run) -> Arrays:
    model = Lessons(shape, {}).taught(model, track)
    return model.donated(track.data, run, n)

"""Call a step on trial values, for some consecutive periods of every series."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from skbayests.base._panel import Panel
from skbayests.compose._stage import Stage, StepError
from skbayests.sampling._types import Array


@dataclass(frozen=True)
class Passage:
    """A stage in the direction that forecasts take: inverted, unless it comes last."""

    stage: Stage
    inverts: bool

    @cached_property
    def series(self) -> dict[Any, tuple[pd.Series, pd.Series]]:
        """The known values of each series, where forecasts enter and leave."""
        source, target = map(_by_key, self._frames)
        if self._relabels:
            target = dict(zip(source, target.values(), strict=True))
        return {key: (z, target.get(key, z[:0])) for key, z in source.items()}

    def only_cleans(self) -> bool:
        """Whether it comes first, and leaves most known values as they are."""
        pairs = [(z, x.dropna()) for z, x in self.series.values()]
        kept = np.concatenate(
            [np.isclose(z.reindex(x.index), x, 1e-9, 0) for z, x in pairs]
        )
        return self.inverts and 2 * kept.sum() > len(kept)

    def labels_after(self, panel: Panel[Any]) -> Panel[Any]:
        """Return the panel under the labels that its series have when they leave."""
        if self._relabels and len(panel.keys) == len(self.series):
            return Panel.of(self._frames[1]).holding(panel.members)
        return panel

    @property
    def _frames(self) -> tuple[pd.DataFrame, ...]:
        return (self.stage.before, self.stage.after)[:: -1 if self.inverts else 1]

    @cached_property
    def _relabels(self) -> bool:
        source, target = (set(Panel.of(frame).keys) for frame in self._frames)
        return source != target and len(source) == len(target)


class Probe:
    """A passage as a function of a flat array, which holds one series after another."""

    def __init__(self, passage: Passage, times: Panel[pd.Index], X: Any) -> None:
        self.passage, self.times, self.X = passage, times, X
        if not set(times.keys) <= set(passage.series):
            raise self.error("was fitted to other series than those that are forecast")
        self.known = [passage.series[key] for key in times.keys]
        self.sizes = np.array([len(labels) for labels in times.members])
        self.starts = self.sizes.cumsum() - self.sizes
        cells = self.split(np.arange(self.sizes.sum()))
        self._cells = times.frame(list(zip(times.members, cells, strict=True)))

    def __call__(self, z: Array, backwards: bool = False) -> Array:
        """Return the values that come out, or those that went in."""
        inverts = self.passage.inverts != backwards
        method = "inverse_transform" if inverts else "transform"
        cells = self._cells.to_numpy()
        layout = self._cells_after if backwards else self._cells
        given = pd.DataFrame(z[cells], layout.index, layout.columns)
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            # Trial values go far beyond the data.
            warnings.simplefilter("ignore", RuntimeWarning)
            result = self.passage.stage.call(method, given, self.X)
        layout = self._cells if backwards else self._cells_after
        if result.shape != cells.shape:
            raise self.error("changes the number of series or of periods")
        # Some steps sort the rows, and some lose their labels.
        if (
            not result.index.equals(layout.index)
            and result.index.isin(layout.index).all()
        ):
            result = result.loc[layout.index]
        if set(result.columns) == set(layout.columns):
            result = result[layout.columns] if len(layout.columns) > 1 else result
        x = np.empty(len(z))
        x[cells] = result.to_numpy(float)
        return x

    def split(self, flat: Array) -> list[Array]:
        """Return each series' share."""
        return np.split(flat, self.starts[1:])

    def padded(self, paths: Iterable[Array]) -> Array:
        """Join the series' first periods, and repeat the last for any that follow."""
        pairs = zip(paths, self.sizes, strict=True)
        return np.concatenate([z[np.arange(n).clip(0, len(z) - 1)] for z, n in pairs])

    def at(self, times: list[pd.Index], X: Any) -> "Probe":
        """Return the probe for other periods."""
        return Probe(self.passage, self.times.holding(times), X)

    def error(self, fault: str, kind: type[StepError] = StepError) -> StepError:
        """Return the error for a fault, which is worded to follow the step's name."""
        return kind(
            f"{self.passage.stage.title} {fault}, so probabilities cannot be carried "
            "through it. Leave it out, or apply it to y before you fit."
        )

    @cached_property
    def _cells_after(self) -> pd.DataFrame:
        times = self.passage.labels_after(self.times)
        if times is self.times:
            return self._cells
        return times.frame([(x, np.zeros(len(x))) for x in times.members])


def _by_key(frame: pd.DataFrame) -> dict[Any, pd.Series]:
    panel: Panel[None] = Panel.of(frame)
    return dict(zip(panel.keys, panel.values_of(frame.astype(float)), strict=True))

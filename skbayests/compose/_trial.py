"""Call a step on trial values, and check what its answers show about it."""

import warnings
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from skbayests.base._panel import Frame, MemberKey, Panel
from skbayests.compose._step import InverseError, Step, StepError, agree
from skbayests.distributions._curve import Map
from skbayests.sampling._numbers import TOLERANCE
from skbayests.sampling._types import Array, T

TABLE_ERROR = 1e-3  # the relative error that a curve's table may have
_RESTORING_ERROR = 0.01  # of a series' spread, with which an inverse may give it back
_SEARCH_ERROR = 1e-6  # the relative error of an inverse that a step finds numerically
_LEAST_SCALE, _FAR = 1e-3, 1e3  # of a series, over its median; far values, in scales
_NUDGE = 0.1  # how far trial values lie from known ones, towards the median


@dataclass(frozen=True)
class DirectedStep:
    """A step in the direction that forecasts take: inverted, unless it comes last."""

    step: Step
    inverts: bool

    @cached_property
    def series(self) -> dict[MemberKey, tuple[pd.Series, pd.Series]]:
        """The known values of each series, where forecasts enter and leave."""
        source, target = map(_by_key, self._frames)
        if self._relabels:
            target = dict(zip(source, target.values(), strict=True))
        return {key: (z, target.get(key, z[:0])) for key, z in source.items()}

    def only_cleans(self) -> bool:
        """Whether it comes first, and leaves most known values as they are."""
        pairs = [(z, x.dropna()) for z, x in self.series.values()]
        close = [np.isclose(z.reindex(x.index), x, TOLERANCE, 0) for z, x in pairs]
        kept = np.concatenate(close)
        return self.inverts and 2 * kept.sum() > len(kept)

    def labels_after(self, panel: Panel[T]) -> Panel[T]:
        """Return the panel under the labels that its series have when they leave."""
        if self._relabels and len(panel.keys) == len(self.series):
            return Panel.of(self._frames[1]).holding(panel.members)
        return panel

    @property
    def _frames(self) -> tuple[pd.DataFrame, ...]:
        return (self.step.before, self.step.after)[:: -1 if self.inverts else 1]

    @cached_property
    def _relabels(self) -> bool:
        source, target = (set(Panel.of(frame).keys) for frame in self._frames)
        return source != target and len(source) == len(target)


class StepFunction:
    """A step as a function of a flat array, which holds one series after another."""

    def __init__(
        self, directed: DirectedStep, times: Panel[pd.Index], X: Frame
    ) -> None:
        self.directed, self.times, self.X = directed, times, X
        if not set(times.keys) <= set(directed.series):
            raise self.error("was fitted to other series than those that are forecast")
        self.known = [directed.series[key] for key in times.keys]
        self.sizes = np.array([len(labels) for labels in times.members])
        self.starts = self.sizes.cumsum() - self.sizes
        cells = self.split(np.arange(self.sizes.sum()))
        self._cells = times.frame(list(zip(times.members, cells, strict=True)))

    def __call__(self, z: Array, backwards: bool = False) -> Array:
        """Return the values that come out, or those that went in."""
        inverts = self.directed.inverts != backwards
        method = "inverse_transform" if inverts else "transform"
        cells = self._cells.to_numpy()
        layout = self._cells_after if backwards else self._cells
        given = pd.DataFrame(z[cells], layout.index, layout.columns)
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            # Trial values go far beyond the data.
            warnings.simplefilter("ignore", RuntimeWarning)
            result = self.directed.step.call(method, given, self.X)
        layout = self._cells if backwards else self._cells_after
        if result.shape != cells.shape:
            raise self.error("changes the number of series or of periods")
        # Some steps sort the rows, and some lose their labels.
        labels = layout.index
        if not result.index.equals(labels) and result.index.isin(labels).all():
            result = result.loc[labels]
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

    def at(self, times: list[pd.Index], X: Frame) -> "StepFunction":
        """Return the function for other periods."""
        return StepFunction(self.directed, self.times.holding(times), X)

    def error(self, fault: str, kind: type[StepError] = StepError) -> StepError:
        """Return the error for a fault, which is worded to follow the step's name."""
        return kind(
            f"{self.directed.step.title} {fault}, so probabilities cannot be carried "
            "through it. Leave it out, or apply it to y before you fit."
        )

    @cached_property
    def _cells_after(self) -> pd.DataFrame:
        times = self.directed.labels_after(self.times)
        if times is self.times:
            return self._cells
        return times.frame([(x, np.zeros(len(x))) for x in times.members])


def _by_key(frame: pd.DataFrame) -> dict[MemberKey, pd.Series]:
    panel: Panel[None] = Panel.of(frame)
    return dict(zip(panel.keys, panel.values_of(frame.astype(float)), strict=True))


class Trial:
    """A step, tried on each series' median (``base``) and on its ``usual`` values.

    ``centres`` and ``scales`` have an item for each series; the other arrays are flat.
    """

    def __init__(self, function: StepFunction) -> None:
        self.function, self.rng = function, np.random.default_rng(0)
        seen = [z.dropna().to_numpy() for z, _ in function.known]
        self.centres = np.array([np.median(z) for z in seen])
        least = _LEAST_SCALE * np.abs(self.centres)
        self.scales = np.maximum([z.std() for z in seen], least)
        self.scales[self.scales == 0] = 1.0
        self.base = self.centres.repeat(function.sizes)
        self.scale = self.scales.repeat(function.sizes)
        # They lie between known values, and so are valid, but are not whole numbers.
        picks = np.concatenate(list(map(self.rng.choice, seen, function.sizes)))
        inwards = np.where(picks == self.base, _NUDGE * self.scale, self.base - picks)
        self.usual = picks + _NUDGE * inwards * self.rng.random(len(picks))
        self.failure: Exception | None = None
        self.at_base, self.at_usual = self(self.base), self(self.usual)

    def __call__(self, z: Array) -> Array:
        """Return the step's results, or NaN if it fails."""
        try:
            return self.function(z)
        except Exception as error:
            self.failure = self.failure or error
            return np.full(len(z), np.nan)

    @cached_property
    def far(self) -> list[tuple[Array, Array]]:
        """Values far above and far below the usual ones, each with its results."""
        steps = _FAR * self.scale * (1 + self.rng.random(len(self.base)))
        steps[1::2] *= -1
        # A first step that outweighs the rest lets a sum's weights be solved for.
        steps[self.function.starts] *= 4 * self.function.sizes
        # A series with one period cannot go both ways in one call.
        sides = (1, -1) if self.function.sizes.min() == 1 else (1,)
        return [(z, self(z)) for z in (self.base + side * steps for side in sides)]

    def has_no_inverse(self) -> bool:
        """Whether the step raised, rather than gave a result of another shape."""
        return self.failure is not None and not isinstance(self.failure, StepError)

    def changes_nothing(self) -> bool:
        return agree(self.at_usual, self.usual)

    def is_linear(self, effect: Callable[[Array], Array]) -> bool:
        """Whether every change of the values has this effect on the results."""
        for z, x in (self.usual, self.at_usual), *self.far:
            size = np.abs(effect(np.abs(z) + self.scale)) + np.abs(self.at_base)
            misses = np.abs(x - self.at_base - effect(z - self.base))
            if not (np.isfinite(size) & (misses <= TOLERANCE * size)).all():
                return False
        return True

    def is_matched(self, x: ArrayLike) -> bool:
        """Whether these are nearly its results for the usual values."""
        spread = np.abs(self.at_usual - self.at_base).max()
        return np.allclose(x, self.at_usual, TABLE_ERROR, TABLE_ERROR * spread)

    def rounds(self) -> bool:
        return all((x % 1 == 0).all() for x in (self.at_usual, self.far[0][1]))

    def mixes_periods(self) -> bool:
        cells = np.arange(len(self.base))
        firsts = np.isin(cells, self.function.starts)
        changes = firsts, *self.rng.random((6, len(cells)))
        return any(self._spills(changed > 0.5) for changed in changes)

    def mixes_series(self) -> bool:
        owners = np.arange(len(self.centres)).repeat(self.function.sizes)
        return self._spills(owners == 0) or self._spills(owners % 2 == 1)

    def gives_known_values(self, maps: list[list[Map]]) -> bool:
        """Whether maps for past periods take what went in to what came out."""
        known, times = self.function.known, self.function.times.members
        for row, (z, x), labels in zip(maps, known, times, strict=True):
            found = list(map(Map.__call__, row, z.reindex(labels)))
            x = x.reindex(labels)
            slack = _RESTORING_ERROR * x.std() + _SEARCH_ERROR * abs(x)
            if (abs(x - found) > slack).any():
                return False
        return True

    def check_works(self) -> None:
        """Raise if the step failed on ordinary values."""
        if isinstance(self.failure, StepError):
            raise self.failure
        if self.failure is not None:
            fault = f"failed on the forecasts ({self.failure!r})"
            raise self.function.error(fault) from self.failure

    def check_restores(self, maps: list[Map]) -> None:
        """Raise unless an inverse with one map a series gives the known values back."""
        for how, (z, x) in zip(maps, self.function.known, strict=True):
            x = x.reindex(z.index).dropna()
            misses = np.abs(how(z[x.index].to_numpy()) - x)
            slack = _RESTORING_ERROR * (x.max() - x.min() + x.abs())
            if len(wrong := x[~(misses <= slack)]):
                fault = f"does not give back {wrong.iloc[0]:g} at {wrong.index[0]}"
                raise self.function.error(f"{fault} when it is inverted", InverseError)

    def is_undone(self) -> bool:
        """Whether the transform of an inverse's results is what went in."""
        tag = "capability:inverse_transform:exact"
        exact = self.function.directed.step.transformer.get_tag(tag, True, False)
        if not (exact or self.changes_nothing()):
            return True
        with suppress(Exception):
            misses = np.abs(self.function(self.at_usual, backwards=True) - self.usual)
            slack = _SEARCH_ERROR * self.scale + TOLERANCE * np.abs(self.at_usual)
            # Where all values give one result, as at night, there is nothing to undo.
            return bool(((misses <= slack) | (self.at_usual == self.at_base)).all())
        return False

    def _spills(self, changed: Array) -> bool:
        """Whether a change of some values changes the results of others."""
        x = self(np.where(changed, self.usual, self.base))
        return not agree(x[~changed], self.at_base[~changed])

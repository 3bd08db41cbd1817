"""A step's answers to trial values, and the checks that rest on them."""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from skbayests.compose._probe import Probe
from skbayests.compose._stage import InverseError, StepError, agree
from skbayests.distributions._curve import Map
from skbayests.sampling._types import Array


class Trial:
    """A probe, tried on each series' median (``base``) and on its ``usual`` values.

    ``centres`` and ``scales`` have an item for each series; the other arrays are flat.
    """

    def __init__(self, probe: Probe) -> None:
        self.probe, self.rng = probe, np.random.default_rng(0)
        seen = [z.dropna().to_numpy() for z, _ in probe.known]
        self.centres = np.array([np.median(z) for z in seen])
        self.scales = np.maximum([z.std() for z in seen], 1e-3 * np.abs(self.centres))
        self.scales[self.scales == 0] = 1.0
        self.base = self.centres.repeat(probe.sizes)
        self.scale = self.scales.repeat(probe.sizes)
        # They lie between known values, and so are valid, but are not whole numbers.
        picks = np.concatenate(list(map(self.rng.choice, seen, probe.sizes)))
        inwards = np.where(picks == self.base, 0.1 * self.scale, self.base - picks)
        self.usual = picks + 0.1 * inwards * self.rng.random(len(picks))
        self.failure: Exception | None = None
        self.at_base, self.at_usual = self(self.base), self(self.usual)

    def __call__(self, z: Array) -> Array:
        """Return the step's results, or NaN if it fails."""
        try:
            return self.probe(z)
        except Exception as error:
            self.failure = self.failure or error
            return np.full(len(z), np.nan)

    @cached_property
    def far(self) -> list[tuple[Array, Array]]:
        """Values far above and far below the usual ones, each with its results."""
        steps = 1e3 * self.scale * (1 + self.rng.random(len(self.base)))
        steps[1::2] *= -1
        # A first step that outweighs the rest lets a sum's weights be solved for.
        steps[self.probe.starts] *= 4 * self.probe.sizes
        # A series with one period cannot go both ways in one call.
        sides = (1, -1) if self.probe.sizes.min() == 1 else (1,)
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
            if not (np.isfinite(size) & (misses <= 1e-9 * size)).all():
                return False
        return True

    def is_matched(self, x: Any) -> bool:
        """Whether these are nearly its results for the usual values."""
        spread = np.abs(self.at_usual - self.at_base).max()
        return np.allclose(x, self.at_usual, 1e-3, 1e-3 * spread)

    def rounds(self) -> bool:
        return all((x % 1 == 0).all() for x in (self.at_usual, self.far[0][1]))

    def mixes_periods(self) -> bool:
        cells = np.arange(len(self.base))
        changes = np.isin(cells, self.probe.starts), *self.rng.random((6, len(cells)))
        return any(self._spills(changed > 0.5) for changed in changes)

    def mixes_series(self) -> bool:
        owners = np.arange(len(self.centres)).repeat(self.probe.sizes)
        return self._spills(owners == 0) or self._spills(owners % 2 == 1)

    def gives_known_values(self, maps: list[list[Any]]) -> bool:
        """Whether maps for past periods take what went in to what came out."""
        series = zip(maps, self.probe.known, self.probe.times.members, strict=True)
        for row, (z, x), labels in series:
            found = list(map(Map.__call__, row, z.reindex(labels)))
            x = x.reindex(labels)
            if (abs(x - found) > 0.01 * x.std() + 1e-6 * abs(x)).any():
                return False
        return True

    def check_works(self) -> None:
        """Raise if the step failed on ordinary values."""
        if isinstance(self.failure, StepError):
            raise self.failure
        if self.failure is not None:
            fault = f"failed on the forecasts ({self.failure!r})"
            raise self.probe.error(fault) from self.failure

    def check_restores(self, maps: list[Any]) -> None:
        """Raise unless an inverse with one map a series gives the known values back."""
        for how, (z, x) in zip(maps, self.probe.known, strict=True):
            x = x.reindex(z.index).dropna()
            misses = np.abs(how(z[x.index].to_numpy()) - x)
            if len(wrong := x[~(misses <= 0.01 * (x.max() - x.min() + x.abs()))]):
                fault = f"does not give back {wrong.iloc[0]:g} at {wrong.index[0]}"
                raise self.probe.error(f"{fault} when it is inverted", InverseError)

    def is_undone(self) -> bool:
        """Whether the transform of an inverse's results is what went in."""
        tag = "capability:inverse_transform:exact"
        exact = self.probe.passage.stage.transformer.get_tag(tag, True, False)
        if not (exact or self.changes_nothing()):
            return True
        with suppress(Exception):
            misses = np.abs(self.probe(self.at_usual, backwards=True) - self.usual)
            slack = 1e-6 * self.scale + 1e-9 * np.abs(self.at_usual)
            # Where all values give one result, as at night, there is nothing to undo.
            return bool(((misses <= slack) | (self.at_usual == self.at_base)).all())
        return False

    def _spills(self, changed: Array) -> bool:
        """Whether a change of some values changes the results of others."""
        x = self(np.where(changed, self.usual, self.base))
        return not agree(x[~changed], self.at_base[~changed])

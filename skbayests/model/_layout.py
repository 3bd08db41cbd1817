"""Named parameters, side by side in the vector that a kernel works on.

Positions follow from the order of declaration, and are never saved: whatever leaves
a kernel is unpacked into named arrays.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from skbayests.sampling._types import Array, Arrays


@dataclass
class Layout:
    """The place and the transform of each parameter."""

    places: dict[str, int | slice] = field(default_factory=dict)
    transforms: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.transforms)

    @classmethod
    def of(cls, names: Iterable[str]) -> "Layout":
        """Return that of some scalars."""
        places: dict[str, int | slice] = {name: k for k, name in enumerate(names)}
        return cls(places, [""] * len(places))

    def add(self, name: str, transform: str = "") -> int:
        """Declare a scalar, and return its position."""
        self.places[name] = len(self)
        self.transforms.append(transform)
        return len(self) - 1

    def with_vectors(self, **sizes: int) -> "Layout":
        """Return a layout that goes on with vectors whose sizes depend on the fit."""
        places, stop = dict(self.places), len(self)
        for name, size in sizes.items():
            places[name], stop = slice(stop, stop + size), stop + size
        return Layout(places, self.transforms + [""] * (stop - len(self)))

    def span(self, transform: str) -> tuple[int, int]:
        """Return the range of the scalars with one transform, for a kernel's loop."""
        first = self.transforms.index(transform)
        count = self.transforms.count(transform)
        assert set(self.transforms[first : first + count]) == {transform}
        return first, first + count

    def unpack(self, vectors: Array) -> Arrays:
        """Name the parts of the last axis."""
        return {name: vectors[..., place] for name, place in self.places.items()}

    def pack(self, draws: Arrays) -> Array:
        """Undo `unpack` on flat draws, whether or not their names are private."""
        known = {name.lstrip("_"): x for name, x in draws.items()}
        vectors = np.empty((len(next(iter(draws.values()))), len(self)))
        for name, place in self.places.items():
            vectors[:, place] = known[name]
        return vectors

"""The two simulators. Both give the autocovariances that a series would show."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from skbayests.ma import _simulation_kernels as kernels
from skbayests.sampling._run import on_threads
from skbayests.sampling._types import Array

_VALUES_AT_ONCE = 200_000  # fits the processor's cache, and lets Ctrl-C through


@dataclass(frozen=True)
class Recipe:
    """How a moving average of ``length`` values becomes ``n_lags`` autocovariances.

    It is first centred or, if ``linear_map`` is given, passed through that as columns.
    """

    length: int
    q: int
    n_lags: int
    centred: bool
    linear_map: Callable[[Array], Array] | None = None

    def prepared(self, series: Array) -> Array:
        if self.linear_map is not None:
            return np.ascontiguousarray(self.linear_map(series.T).T)
        return series - series.mean(axis=1, keepdims=True) if self.centred else series

    def direct(self, noise: Array, ma: Array) -> Array:
        """Return the autocovariances of each row of ``ma`` on its row of noise."""
        series, out = np.empty((len(ma), self.length)), np.empty((len(ma), self.n_lags))
        kernels.filter_noise(noise, ma, series)
        kernels.sample_autocovariances(self.prepared(series), out)
        return out

    def gram(self, noise: Array) -> Array:
        """Reduce rows of noise to their Gram matrices."""
        q = self.q
        gram = np.zeros((len(noise), (q + 1) * (q + 2) // 2, self.n_lags))
        if self.linear_map is None:
            kernels.gram_of_noise(noise, q, self.centred, gram)
        else:
            shifts = [
                self.prepared(noise[:, q - i : q - i + self.length])
                for i in range(q + 1)
            ]
            kernels.gram_of_shifts(np.stack(shifts, axis=1), gram)
        return gram


class DirectSimulator:
    """The paper's: a new series for each simulation."""

    def __init__(self, recipe: Recipe, rng: np.random.Generator) -> None:
        self.recipe, self.rng = recipe, rng
        self.batch_size = max(_VALUES_AT_ONCE // recipe.length, 1)

    def __call__(self, ma: Array) -> tuple[Array, Array]:
        """Return the autocovariances, and for each a label of its noise."""
        noise = self.rng.standard_normal((len(ma), self.recipe.length + ma.shape[1]))
        return self.recipe.direct(noise, ma), self.rng.integers(2**62, size=len(ma))


class GramSimulator:
    """Simulations that take turns on a bank of noise series, each reduced once.

    Draws that share a noise series are correlated, so the size of the bank bounds
    the effective number of draws. At a high order the Gram matrices are many times
    larger than a short series, and the bank keeps the noise itself.
    """

    def __init__(
        self, recipe: Recipe, size: int, rng: np.random.Generator, n_threads: int = 1
    ) -> None:
        width = recipe.length + recipe.q
        pairs = (recipe.q + 1) * (recipe.q + 2) // 2
        self.recipe, self.is_reduced = recipe, pairs * recipe.n_lags <= 4 * width
        copies = pairs if self.is_reduced and recipe.linear_map is not None else 1
        rows = max(_VALUES_AT_ONCE // (width * copies), 1)
        firsts = range(0, size, rows)
        shape = (pairs, recipe.n_lags) if self.is_reduced else (width,)
        self.bank = np.empty((size, *shape))
        self.batch_size = 2048 if self.is_reduced else rows
        self.turn = 0

        streams = rng.spawn(len(firsts))

        def reduce(first: int) -> None:
            shape = min(rows, size - first), width
            noise = streams[first // rows].standard_normal(shape)
            self.bank[first : first + rows] = (
                recipe.gram(noise) if self.is_reduced else noise
            )

        on_threads(reduce, firsts, n_threads)

    def __call__(self, ma: Array) -> tuple[Array, Array]:
        """Return the autocovariances, and for each a label of its noise."""
        picks = np.arange(self.turn, self.turn + len(ma)) % len(self.bank)
        self.turn += len(ma)
        if not self.is_reduced:
            return self.recipe.direct(self.bank[picks], ma), picks
        out = np.zeros((len(ma), self.recipe.n_lags))
        kernels.evaluate_gram(self.bank, picks, ma, out)
        return out, picks


Simulator = DirectSimulator | GramSimulator

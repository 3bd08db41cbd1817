"""The two simulators of sample autocovariances: direct, and from Gram matrices.

For x = Σ c_i v_i, where v_i is the noise shifted by i, the sample autocovariance at
lag k is a quadratic form c'G_k c, and G_k depends on the noise alone. A noise series
is reduced once to ``gram[pair, k]``, over the pairs i ≥ j, after which a simulation
costs nothing in the length n.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from skbayests.sampling._jit import kernel, routine
from skbayests.sampling._run import on_threads
from skbayests.sampling._types import Array, Rng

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
        filter_noise(noise, ma, series)
        sample_autocovariances(self.prepared(series), out)
        return out

    def gram(self, noise: Array) -> Array:
        """Reduce rows of noise to their Gram matrices."""
        q = self.q
        gram = np.zeros((len(noise), (q + 1) * (q + 2) // 2, self.n_lags))
        if self.linear_map is None:
            gram_of_noise(noise, q, self.centred, gram)
        else:
            windows = (noise[:, q - i : q - i + self.length] for i in range(q + 1))
            shifts = list(map(self.prepared, windows))
            gram_of_shifts(np.stack(shifts, axis=1), gram)
        return gram


class DirectSimulator:
    """The paper's: a new series for each simulation."""

    def __init__(self, recipe: Recipe, rng: Rng) -> None:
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

    def __init__(self, recipe: Recipe, size: int, rng: Rng, n_threads: int = 1) -> None:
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
            kept = recipe.gram(noise) if self.is_reduced else noise
            self.bank[first : first + rows] = kept

        on_threads(reduce, firsts, n_threads)

    def __call__(self, ma: Array) -> tuple[Array, Array]:
        """Return the autocovariances, and for each a label of its noise."""
        picks = np.arange(self.turn, self.turn + len(ma)) % len(self.bank)
        self.turn += len(ma)
        if not self.is_reduced:
            return self.recipe.direct(self.bank[picks], ma), picks
        out = np.zeros((len(ma), self.recipe.n_lags))
        evaluate_gram(self.bank, picks, ma, out)
        return out, picks


Simulator = DirectSimulator | GramSimulator


@routine
def _lagged_product(left: Array, right: Array, lag: int) -> float:
    total, later = 0.0, right[lag:]
    for t in range(len(later)):
        total += left[t] * later[t]
    return total


@routine
def _lagged_products(series: Array, out: Array) -> None:
    """Sum series[t] * series[t + k] for every k. Four lags share each load."""
    for lag in range(0, len(out), 4):
        a, b = series[lag:], series[lag + 1 :]
        c, d = series[lag + 2 :], series[lag + 3 :]
        first = second = third = fourth = 0.0
        for t in range(len(d)):
            first += series[t] * a[t]
            second += series[t] * b[t]
            third += series[t] * c[t]
            fourth += series[t] * d[t]
        for k, total in enumerate((first, second, third, fourth)):
            if lag + k < len(out):
                for t in range(len(d), len(series) - lag - k):
                    total += series[t] * series[t + lag + k]
                out[lag + k] = total


@kernel
def sample_autocovariances(series: Array, out: Array) -> None:
    """Fill ``out[row, k]`` with Σ x_t x_{t+k} / n for each row of series."""
    for row in range(len(series)):
        _lagged_products(series[row], out[row])
        for lag in range(out.shape[1]):
            out[row, lag] /= series.shape[1]


@kernel
def filter_noise(noise: Array, ma: Array, out: Array) -> None:
    """Turn each row of noise, of length n + q, into that row's moving average."""
    q = ma.shape[1]
    for row in range(len(noise)):
        series = out[row]
        for i in range(q + 1):
            shifted, weight = noise[row, q - i :], ma[row, i - 1] if i else 1.0
            for t in range(len(series)):
                series[t] = (series[t] if i else 0.0) + weight * shifted[t]


@kernel
def gram_of_noise(noise: Array, q: int, centred: bool, gram: Array) -> None:
    """Reduce rows of noise, of length n + q, for series that are at most centred.

    All pairs share the noise's own lagged products, and differ in a few end terms.
    """
    size, n_lags = noise.shape[1], gram.shape[2]
    n = size - q
    products, sums = np.zeros(n_lags + q), np.zeros(size + 1)
    for row in range(len(noise)):
        u = noise[row]
        _lagged_products(u, products)
        if centred:  # cumulative sums, which are read only near the ends
            middle = max(size - n_lags - q, n_lags + q)
            for t in range(min(n_lags + q, size)):
                sums[t + 1] = sums[t] + u[t]
            if middle <= size:
                total, inner = sums[n_lags + q], u[n_lags + q : middle]
                for t in range(len(inner)):
                    total += inner[t]
                sums[middle] = total
            for t in range(middle, size):
                sums[t + 1] = sums[t] + u[t]
        for i in range(q + 1):
            for j in range(q + 1):
                pair = max(i, j) * (max(i, j) + 1) // 2 + min(i, j)
                left_mean = (sums[q - i + n] - sums[q - i]) / n
                right_mean = (sums[q - j + n] - sums[q - j]) / n
                for k in range(n_lags):
                    left, right, count = q - i, q - j + k, n - k
                    low, lag = min(left, right), abs(left - right)
                    total = products[lag]
                    for t in range(low):
                        total -= u[t] * u[t + lag]
                    for t in range(low + count, size - lag):
                        total -= u[t] * u[t + lag]
                    total -= right_mean * (sums[left + count] - sums[left])
                    total -= left_mean * (sums[right + count] - sums[right])
                    gram[row, pair, k] += (total + count * left_mean * right_mean) / n


@kernel
def gram_of_shifts(shifts: Array, gram: Array) -> None:
    """Reduce ``shifts[row, i]``, the shifted noise after any linear map."""
    n = shifts.shape[2]
    for row in range(len(shifts)):
        for i in range(shifts.shape[1]):
            for j in range(shifts.shape[1]):
                pair = max(i, j) * (max(i, j) + 1) // 2 + min(i, j)
                for k in range(gram.shape[2]):
                    product = _lagged_product(shifts[row, i], shifts[row, j], k)
                    gram[row, pair, k] += product / n


@kernel
def evaluate_gram(gram: Array, picks: Array, ma: Array, out: Array) -> None:
    """Add to ``out[row]`` the autocovariances of ``ma[row]`` on ``picks[row]``."""
    for row in range(len(ma)):
        result, pair = out[row], 0
        for i in range(ma.shape[1] + 1):
            for j in range(i + 1):
                weight = (ma[row, i - 1] if i else 1.0) * (ma[row, j - 1] if j else 1.0)
                entries = gram[picks[row], pair]
                for k in range(len(result)):
                    result[k] += weight * entries[k]
                pair += 1

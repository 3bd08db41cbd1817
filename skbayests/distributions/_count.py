"""The distribution on the non-negative integers: a table, in bins if counts are large.

Bin i holds the counts ``edges[i] <= k < edges[i + 1]``, which share its mass
equally. With bins of width one the table is a plain pmf. Every sum over the
counts has a closed form in each bin, so the cost does not grow with the counts.
"""

import math
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from skbayests.distributions._cellwise import CellwiseDistribution
from skbayests.sampling._numbers import ROUNDING, TINY
from skbayests.sampling._types import Array, Rng

MASS_BEYOND_TABLE, TAIL_POWER = 1e-14, 8.0  # so that a surprise has a finite log score
_SUM_ERROR = 1e-6  # that of probabilities in single precision
_WIDENING, _FINEST = 0.03, 0.25  # of each bin beyond the bulk; the first near zero


class CountMarginal:
    """A marginal on 0, 1, 2, ...; see `CountDistribution` for the parameters."""

    def __init__(self, probabilities: Array, edges: Array | None = None) -> None:
        masses = np.asarray(probabilities, float)
        total = masses.sum()
        if masses.ndim != 1 or not (masses.min() >= 0 and abs(total - 1) < _SUM_ERROR):
            raise ValueError(
                "probabilities must be 1-D, non-negative and sum to 1, but their "
                f"minimum is {masses.min()} and their sum is {total}."
            )
        self.masses = masses if abs(total - 1) < ROUNDING else masses / total
        self.edges = np.arange(len(masses) + 1) if edges is None else np.asarray(edges)
        if not (
            self.edges.shape == (len(masses) + 1,)
            and self.edges.dtype.kind in "iu"
            and self.edges[0] >= 0
            and (self.edges[1:] > self.edges[:-1]).all()
        ):
            raise ValueError(
                "edges must be increasing non-negative integers, one more of them "
                "than of probabilities."
            )

    @classmethod
    def trimmed(
        cls, masses: Array, edges: Array, noise: float = TINY
    ) -> "CountMarginal":
        """Build a marginal from a computed table that is unreliable below ``noise``.

        Both ends are cut where they sink into the noise, so that the marginal's own
        tail takes over. Inner bins are raised to it: no count is impossible.
        """
        reliable = np.flatnonzero(masses > noise)
        first, stop = reliable[0], reliable[-1] + 1
        kept = np.maximum(masses[first:stop], noise)
        edges = edges[first : stop + 1].astype(np.int64, copy=False)
        return cls(kept / kept.sum(), edges)

    def parameters(self) -> tuple[Array, ...]:
        return self.masses, self.edges

    @property
    def _widths(self) -> Array:
        return (self.edges[1:] - self.edges[:-1]).astype(float)

    @property
    def _centres(self) -> Array:
        return (self.edges[1:] + self.edges[:-1] - 1) / 2

    @cached_property
    def below_edges(self) -> Array:
        """P(X < edge) at each edge."""
        below = np.minimum(np.concatenate([[0.0], self.masses.cumsum()]), 1.0)
        below[-1] = 1.0
        return below

    def mean(self) -> float:
        return float(self.masses @ self._centres)

    def var(self) -> float:
        within = (self._widths**2 - 1) / 12
        return float(self.masses @ ((self._centres - self.mean()) ** 2 + within))

    def log_density(self, x: float) -> float:
        if not 0 <= x < math.inf or x != math.floor(x):
            return -math.inf
        last = len(self.masses) - 1
        nearest = min(max(int(np.searchsorted(self.edges, x, "right")) - 1, 0), last)
        low, stop = self.edges[nearest : nearest + 2]
        density = self.masses[nearest] / (stop - low)
        if low <= x < stop:
            return math.log(density) if density > 0 else -math.inf
        scale = 1 + math.sqrt(self.var())
        start = min(max(density, TINY), MASS_BEYOND_TABLE / scale)
        distance = max(low - x, x - stop + 1)
        return math.log(start) - TAIL_POWER * math.log1p(distance / scale)

    def cdf(self, x: float) -> float:
        return float(np.interp(np.floor(x) + 1, self.edges, self.below_edges))

    def surv(self, x: float) -> float:
        shares = np.clip((self.edges[1:] - np.floor(x) - 1) / self._widths, 0, 1)
        return min(float(self.masses @ shares), 1.0)

    def ppf(self, p: float) -> float:
        i = max(int(np.searchsorted(self.below_edges, p)) - 1, 0)
        low, stop = self.edges[i : i + 2]
        below, above = self.below_edges[i : i + 2]
        share = (p - below) / max(above - below, TINY)
        count = low + max(math.ceil(share * (stop - low)) - 1, 0)
        if count > low and self.cdf(count - 1) >= p:  # the division rounded up
            count -= 1
        return float(count)

    def quantiles(self, levels: list[float]) -> Array:
        stops = self.below_edges[1:].searchsorted(levels)
        counts = self.edges[stops]
        if (self.edges[stops + 1] - counts).max() == 1:
            return 1.0 * counts
        return np.array([self.ppf(p) for p in levels])

    def distance_to(self, x: float) -> float:
        if math.isinf(x):
            return math.inf
        low, widths = self.edges[:-1], self._widths
        n_under = np.clip(np.floor(x) + 1 - low, 0, widths)
        under = n_under * (x - low - (n_under - 1) / 2)
        over = (widths - n_under) * (low + (n_under + widths - 1) / 2 - x)
        return float(self.masses @ ((under + over) / widths))

    def spread(self) -> float:
        # Pairs from different bins differ by their centres' distance on average.
        below = self.below_edges[1:-1]
        between = 2 * (below * (1 - below)) @ np.diff(self._centres)
        return float(between + self.masses**2 @ (self._widths - 1 / self._widths) / 3)

    def density_norm(self, power: float) -> float:
        return float(self._widths @ (self.masses / self._widths) ** power)

    def sample(self, size: int, rng: Rng) -> Array:
        bins = rng.choice(len(self.masses), size, p=self.masses)
        return 1.0 * rng.integers(self.edges[bins], self.edges[bins + 1])


def bin_edges(low: float, high: float, top: float, n_bins: int = 256) -> Array:
    """Choose bins for a marginal with its bulk in [low, high] and its end at ``top``.

    The bulk has about ``n_bins`` equal bins, or finer ones near zero, where a
    skewed marginal changes fastest. Beyond it each bin is 3% wider than the last.
    Counts of ordinary size get bins of width one throughout.
    """
    top = max(top, high, 1.0)
    if top <= n_bins:
        return np.arange(math.ceil(top) + 2)
    low = max(low, 0.0)
    width = max((high - low) / n_bins, 1.0)

    def widening(length: float, first: float) -> Array:
        growth = math.log1p(max(length, 0.0) * _WIDENING / first)
        n = math.ceil(growth / math.log1p(_WIDENING))
        return first * ((1 + _WIDENING) ** np.arange(n + 1) - 1) / _WIDENING

    parts = [
        low - widening(low, width),
        np.arange(low, high, width),
        high + widening(top + 1 - high, min(width, (1 + high) / n_bins)),
    ]
    if low < high / 8:  # replace the even bins near zero by ones that widen
        knee = min(width / _WIDENING, high)
        near_zero = widening(knee, _FINEST)
        parts = [part[part > knee] for part in parts] + [near_zero[near_zero <= knee]]
    return np.unique(np.maximum(np.concatenate([[0], *parts]), 0).astype(np.int64))


class DiscreteDistribution(CellwiseDistribution):
    """Base of the distributions whose density is a pmf."""

    _tags = {
        "distr:measuretype": "discrete",
        "capabilities:exact": [
            *CellwiseDistribution._tags["capabilities:exact"],
            *("pmf", "log_pmf"),
        ],
    }

    def pdf(self, x: ArrayLike) -> pd.DataFrame | float:
        """Return the probability of the count x."""
        return self.pmf(x)

    def log_pdf(self, x: ArrayLike) -> pd.DataFrame | float:
        """Return the log probability of the count x."""
        return self.log_pmf(x)

    def _pmf(self, x: Array) -> Array:
        return self._pdf(x)

    def _log_pmf(self, x: Array) -> Array:
        return self._log_pdf(x)


class CountDistribution(DiscreteDistribution):
    """A distribution on 0, 1, 2, ..., given by a table of probabilities.

    ``pdf``, ``log_pdf`` and ``pdfnorm`` use the pmf, as densities with respect to
    counting measure. sktime's ``LogLoss`` and ``SquaredDistrLoss`` rely on that.

    A count outside the table is not impossible. Its probability falls as the
    eighth power of its distance from the table, so that its log score is finite.
    Those counts hold under 1e-14 in all, and no other method counts them.

    Parameters
    ----------
    probabilities : 1-D array, or nested as ``[row][column]`` of 1-D arrays
        The probability of each count, or of each bin. Cells may differ in length.
    edges : like ``probabilities``, optional
        Increasing integers, one more than the probabilities. The counts from
        ``edges[i]`` to ``edges[i + 1] - 1`` share ``probabilities[i]`` equally.
        The default is 0, 1, 2, ...
    index : pandas.Index, optional
    columns : pandas.Index, optional

    Examples
    --------
    >>> from skbayests.distributions import CountDistribution
    >>> counts = CountDistribution([0.25, 0.5, 0.25])
    >>> float(counts.pmf(1)), float(counts.cdf(1)), float(counts.mean())
    (0.5, 0.75, 1.0)
    """

    _marginal = CountMarginal

    def __init__(
        self,
        probabilities: ArrayLike,
        edges: ArrayLike | None = None,
        index: pd.Index | None = None,
        columns: pd.Index | None = None,
    ) -> None:
        self.probabilities = probabilities
        self.edges = edges
        super().__init__([probabilities, edges], index, columns)

    def _pmf_support(self, lower: float, upper: float, max_points: int = 100) -> Array:
        # skpro would plot the first max_points counts, and drop the rest of the range.
        first, last = max(int(np.floor(lower)), 0), int(np.ceil(upper))
        return np.arange(first, last + 1, 1 + max(last - first, 0) // max_points)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict]:
        """Return parameters for skpro's conformance checks."""
        rows = [[0.2, 0.8], [0.1, 0.6, 0.3]], [[1.0], [0.5, 0.5]], [[0.3, 0.7], [1.0]]
        binned = {"probabilities": [0.2, 0.5, 0.3], "edges": [3, 4, 10, 50]}
        return [{"probabilities": list(rows)}, binned]

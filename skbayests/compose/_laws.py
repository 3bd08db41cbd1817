"""The law of a forecast after a map, and the law that fits some paths."""

from typing import Any

import numpy as np
from scipy import special

from skbayests.distributions._atom_law import AtomLaw
from skbayests.distributions._cellwise import Law
from skbayests.distributions._count_law import CountLaw
from skbayests.distributions._curve import FAR, Curve, Map, snapped, with_midpoints
from skbayests.distributions._curved_law import CurvedLaw
from skbayests.distributions._floored_law import FlooredLaw
from skbayests.distributions._mixture_law import LogNormalMixtureLaw, NormalMixtureLaw
from skbayests.sampling._types import Array

_STANDARD = NormalMixtureLaw(np.zeros(1), np.ones(1))
_OWN_BIN = 30  # paths with one value, for it to have its own probability


def mapped(law: Any, how: Map, rounded: bool) -> Law:
    """Return the law of how(Z). ``rounded`` says that Z's counts are rounded values."""
    slope, shift, curve = how.slope, how.shift, how.curve
    if curve is None and slope == 1 and shift == 0:
        return law
    if isinstance(law, CountLaw):
        whole = shift == round(shift) and 0 <= law.edges[0] + shift < 2**53
        if curve is None and slope == 1 and whole:
            return CountLaw(law.masses, law.edges + int(shift))
        law = AtomLaw.of(law, rounded)
    if isinstance(law, AtomLaw):
        return AtomLaw(snapped(how(law.values), 1e-6), law.masses, law.sizes)
    if type(law) is NormalMixtureLaw:
        sds = np.maximum(abs(slope) * law.sds, 0 if slope else 1e-12 * (1 + abs(shift)))
        base = NormalMixtureLaw(shift + slope * law.means, sds, law.weights)
        return base if curve is None else CurvedLaw.of(base, curve)
    law = _as_curved(law)
    base, first = law.base, law.curve.scaled(slope, shift)
    if slope < 0:
        base = NormalMixtureLaw(-base.means, base.sds, base.weights)
    bulk = np.array(
        [(base.means - 6 * base.sds).min(), (base.means + 6 * base.sds).max()]
    )
    return CurvedLaw.of(base, first if curve is None else first.then(curve, bulk))


def law_of_paths(values: Array, discrete: bool, rounded: bool) -> Law:
    """Return a law with the quantiles of the values, and tails that go on from them."""
    if not discrete:
        return smooth_laws(values[None])[0]
    values = np.sort(values)
    counts = snapped(values - values[0])
    if (counts != counts.round()).any() or counts[-1] > 2**50:
        places = np.unique(values.searchsorted(_quantiles(values, 0.125)[1]))
        sizes = np.diff(np.union1d(places, [0, len(values)]))
        means = np.add.reduceat(values, sizes.cumsum() - sizes) / sizes
        return AtomLaw(means, sizes / len(values), 0 * means)
    law, below = _count_law(counts.astype(np.int64), values[0])
    return mapped(law, Map(1, float(snapped(values[:1])[0]) - below), rounded)


def smooth_laws(paths: Array) -> list[Law]:
    """Return the continuous `law_of_paths` for each row, all at once."""
    values = np.sort(paths)
    scores, quantiles = _quantiles(values, 0.25)
    # Each tail keeps the slope of its last unit of score.
    least = 1e-3 * values.std(axis=1) + 1e-12 * (1 + abs(values[:, 0]))
    tails = np.maximum(quantiles[:, [4, -1]] - quantiles[:, [0, -5]], least[:, None])
    low, high = np.hsplit(tails, 2)
    knots = np.concatenate([-FAR[::-1], scores, FAR])
    z = with_midpoints(knots)
    inside = np.clip(z, scores[0], scores[-1])
    # The midpoints are a cubic's, whose slopes are harmonic means to keep it monotone.
    rises = np.hstack([low / 4, np.diff(quantiles), high / 4]) + 1e-300
    slopes = 2 / (1 / rises[:, 1:] + 1 / rises[:, :-1])
    table = with_midpoints(quantiles)
    table[:, 1::2] -= np.diff(slopes) / 8
    x = table[:, with_midpoints(scores).searchsorted(inside)]
    x += (z - inside) * np.where(z < 0, low, high)
    curves = np.maximum.accumulate(x, axis=1)
    return [CurvedLaw.of(_STANDARD, Curve(knots, row)) for row in curves]


def of_one_class(laws: list[list[Law]]) -> list[list[Law]]:
    """Return the same laws in one class, as the cells of a distribution must be."""
    if len({type(law) for row in laws for law in row}) == 1:
        return laws
    return [list(map(_as_general, row)) for row in laws]


def is_discrete(law: Law) -> bool:
    return isinstance(law, CountLaw | AtomLaw)


def _as_general(law: Any) -> Law:
    if isinstance(law, CountLaw):
        return AtomLaw.of(law, False)
    return law if isinstance(law, AtomLaw) else _as_curved(law)


def _as_curved(law: Any) -> CurvedLaw:
    if isinstance(law, CurvedLaw):
        return law
    if isinstance(law, FlooredLaw):
        return CurvedLaw.of(law.base, law.curve())
    logged = isinstance(law, LogNormalMixtureLaw)
    return CurvedLaw.of(law, Curve.exponential() if logged else Curve.identity())


def _quantiles(values: Array, step: float) -> tuple[Array, Array]:
    """Return evenly spaced normal scores, and the sorted values' quantiles at them."""
    n = values.shape[-1]
    n_steps = int(-special.ndtri(4 / n) / step)
    scores = step * np.arange(-n_steps, n_steps + 1)
    return scores, values[..., (special.ndtr(scores) * n).astype(int)]


def _count_law(counts: Array, least: float) -> tuple[CountLaw, int]:
    """Return the law of sorted counts from zero up, raised by the second result."""
    values, numbers = np.unique(counts, return_counts=True)
    common = values[numbers >= _OWN_BIN]
    steps = np.ceil((counts.std() + 1) / 2 * np.arange(1, 9)).astype(np.int64)
    # A least value that many paths share is a bound, as for a running total.
    below = steps[: 0 if numbers[0] >= _OWN_BIN else 8]
    below = below[below <= least] if least >= 0 else below
    parts = _quantiles(counts, 0.25)[1], common, common + 1, [0], -below
    edges = np.unique(np.concatenate([*parts, counts[-1] + 1 + np.append(0, steps)]))
    masses = np.diff(counts.searchsorted(edges)).astype(float)
    outside = np.maximum(-edges[:-1], edges[1:] - counts[-1] - 1).clip(0)
    masses = np.maximum(masses, 0.5 * np.exp(-2 * outside / (counts.std() + 1)))
    return CountLaw(masses / masses.sum(), edges - edges[0]), int(-edges[0])

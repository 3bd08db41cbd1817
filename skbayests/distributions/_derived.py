"""The marginal of a forecast after a map, and the marginal that fits some paths."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from skbayests.distributions._assorted import PackedMarginal
from skbayests.distributions._count import CountMarginal
from skbayests.distributions._curve import FAR, Curve, Map, snapped, with_midpoints
from skbayests.distributions._floored import FlooredMarginal
from skbayests.distributions._mixture import (
    LogNormalMixtureMarginal,
    NormalMixtureMarginal,
)
from skbayests.distributions._transformed import CurvedMarginal, DiscreteMarginal
from skbayests.model._interface import Marginal
from skbayests.sampling._numbers import TINY
from skbayests.sampling._types import Array, Numbers

Table = Sequence[Sequence[Marginal]]
STANDARD = NormalMixtureMarginal(np.zeros(1), np.ones(1))
_BULK = 6  # sds of each component, within which a curve keeps all its knots
_OWN_BIN = 30  # paths with one value, for it to have its own probability
_NEARLY_WHOLE = 1e-6  # the relative error of a mapped count
_LEAST_WIDTH = 1e-12  # of a constant, relative to its size
_LEAST_TAIL = 1e-3  # a tail's slope, in sds of the paths
_BELOW = np.array([16, 8, 4, 2, 1, 0.5])  # further knots, where a floor may be reached
_KNOT_STEP = 0.25  # between the quantiles that are kept, in normal scores


def mapped(marginal: Marginal, how: Map, rounded: bool) -> Marginal:
    """Return that of how(Z). ``rounded`` says that Z's counts are rounded values."""
    slope, shift, curve = how.slope, how.shift, how.curve
    if curve is None and slope == 1 and shift == 0:
        return marginal
    if isinstance(marginal, CountMarginal):
        whole = shift == round(shift) and 0 <= marginal.edges[0] + shift < 2**53
        if curve is None and slope == 1 and whole:
            return CountMarginal(marginal.masses, marginal.edges + int(shift))
        marginal = DiscreteMarginal.of(marginal, rounded)
    if isinstance(marginal, DiscreteMarginal):
        values = snapped(how(marginal.values), _NEARLY_WHOLE)
        return DiscreteMarginal(values, marginal.masses, marginal.sizes)
    if type(marginal) is NormalMixtureMarginal:
        means, sds, weights = marginal.parameters()
        sds = abs(slope) * sds + (0 if slope else _LEAST_WIDTH * (1 + abs(shift)))
        base = NormalMixtureMarginal(shift + slope * means, sds, weights)
        return base if curve is None else CurvedMarginal.of(base, curve)
    marginal = _as_curved(marginal)
    base, first = marginal.base, marginal.curve.scaled(slope, shift)
    if slope < 0:
        base = NormalMixtureMarginal(-base.means, base.sds, base.weights)
    reach = _BULK * base.sds
    bulk = np.array([(base.means - reach).min(), (base.means + reach).max()])
    return CurvedMarginal.of(base, first if curve is None else first.then(curve, bulk))


def mixed(marginals: list[Marginal], chances: Array) -> Marginal:
    """Return the mixture of some forecasts that one model has made for one time."""
    first, parameters = marginals[0], [x.parameters() for x in marginals]
    if isinstance(first, CountMarginal):
        edges, masses = mixed_pmfs([(x[1], x[0]) for x in parameters], chances)
        return CountMarginal(masses, edges)
    means, sds, weights, *scale = zip(*parameters, strict=True)
    shares = [chance * x for chance, x in zip(chances, weights, strict=True)]
    components = map(np.concatenate, [means, sds, shares])
    return type(first)(*components, *(np.max(x, axis=0) for x in scale))


def mixed_pmfs(pmfs: list[tuple[Array, Array]], chances: Array) -> tuple[Array, Array]:
    """Return the mixture of pmfs that are edges and masses, as (..., bin)."""
    edges, total = np.unique(np.concatenate([x[0] for x in pmfs])), np.zeros(1)
    for (own, masses), chance in zip(pmfs, chances, strict=True):
        densities = np.insert(masses / np.diff(own), [0, len(own) - 1], 0.0, axis=-1)
        bins = own.searchsorted(edges[:-1], "right")
        total = total + chance * densities[..., bins] * np.diff(edges)
    return edges, np.maximum(total, TINY)  # no count between them is impossible


def marginal_of_paths(values: Array, discrete: bool, rounded: bool) -> Marginal:
    """Return one with the quantiles of the values, and tails that go on from them."""
    if not discrete:
        return smooth_marginals(values[None])[0]
    values = np.sort(values)
    counts = snapped(values - values[0])
    if (counts != counts.round()).any() or counts[-1] > 2**50:
        places = np.unique(values.searchsorted(_quantiles(values, _KNOT_STEP / 2)[1]))
        sizes = np.diff(np.union1d(places, [0, len(values)]))
        means = np.add.reduceat(values, sizes.cumsum() - sizes) / sizes
        return DiscreteMarginal(means, sizes / len(values), 0 * means)
    marginal, below = _count_marginal(counts.astype(np.int64), values[0])
    return mapped(marginal, Map(1, float(snapped(values[:1])[0]) - below), rounded)


def marginals_of_rows(paths: Array, is_whole: bool) -> list[Marginal]:
    """Return one for each row. A row with no negative value has a floor at zero."""
    if is_whole:
        return [marginal_of_paths(x, True, False) for x in paths]
    return smooth_marginals(paths, np.where(paths.min(axis=1) < 0, -np.inf, 0.0))


def are_whole(paths: Array) -> bool:
    return bool((paths == np.floor(paths)).all() and np.abs(paths).max() < 2**53)


def smooth_marginals(paths: Array, floors: Numbers = -np.inf) -> list[Marginal]:
    """Return the continuous `marginal_of_paths` for each row, all at once."""
    values, n = np.sort(paths), paths.shape[1]
    scores = _quantiles(values, _KNOT_STEP)[0]
    # A row's knots are moved so that one falls where its zeros end.
    ends = special.ndtri((values <= 0).mean(axis=1).clip(1 / n, 1 - 1 / n))
    moves = (ends + _KNOT_STEP / 2) % _KNOT_STEP - _KNOT_STEP / 2
    moves = np.where(values[:, 0] == 0, moves, 0.0)[:, None]
    places = (special.ndtr(scores + moves) * n - 0.5).astype(int)
    quantiles = np.take_along_axis(values, places, axis=1)
    # Each tail keeps the slope of its last unit of score.
    least = _LEAST_TAIL * values.std(axis=1) + _LEAST_WIDTH * (1 + abs(values[:, 0]))
    tails = np.maximum(quantiles[:, [4, -1]] - quantiles[:, [0, -5]], least[:, None])
    low, high = np.hsplit(tails, 2)
    knots = np.concatenate([-FAR[::-1], scores[0] - _BELOW, scores, FAR])
    z = with_midpoints(knots)
    inside = np.clip(z, scores[0], scores[-1])
    # The midpoints are a cubic's, whose slopes are harmonic means to keep it monotone.
    rises = np.hstack([low / 4, np.diff(quantiles), high / 4]) + TINY
    slopes = 2 / (1 / rises[:, 1:] + 1 / rises[:, :-1])
    table = with_midpoints(quantiles)
    table[:, 1::2] = np.minimum(table[:, 1::2] - np.diff(slopes) / 8, quantiles[:, 1:])
    x = table[:, with_midpoints(scores).searchsorted(inside)]
    x += (z - inside) * np.where(z < 0, low, high)
    x = np.maximum.accumulate(np.maximum(x.T, floors).T, axis=1)
    curves = map(Curve, knots + moves, x)
    return [CurvedMarginal.of(STANDARD, curve) for curve in curves]


def of_one_class(marginals: Table) -> Table:
    """Return them in one class, as the cells of a distribution must be."""
    if len({type(marginal) for row in marginals for marginal in row}) == 1:
        return marginals
    if all(is_discrete(marginal) for row in marginals for marginal in row):
        return [list(map(_as_general, row)) for row in marginals]
    marginals = [[x if is_discrete(x) else _as_curved(x) for x in y] for y in marginals]
    if not any(is_discrete(marginal) for row in marginals for marginal in row):
        return marginals
    return [list(map(PackedMarginal.of, row)) for row in marginals]


def is_discrete(marginal: Marginal) -> bool:
    return isinstance(marginal, CountMarginal | DiscreteMarginal)


def _as_general(marginal: Marginal) -> Marginal:
    is_count = isinstance(marginal, CountMarginal)
    return DiscreteMarginal.of(marginal, False) if is_count else marginal  # type: ignore[arg-type]


def _as_curved(marginal: Marginal) -> CurvedMarginal:
    if isinstance(marginal, CurvedMarginal):
        return marginal
    if isinstance(marginal, FlooredMarginal):
        return CurvedMarginal.of(marginal.base, marginal.curve())
    assert isinstance(marginal, NormalMixtureMarginal)
    logged = isinstance(marginal, LogNormalMixtureMarginal)
    curve = Curve.exponential() if logged else Curve.identity()
    return CurvedMarginal.of(marginal, curve)


def _quantiles(values: Array, step: float) -> tuple[Array, Array]:
    """Return evenly spaced normal scores, and the sorted values' quantiles at them."""
    n = values.shape[-1]
    n_steps = int(-special.ndtri(4 / n) / step)
    scores = step * np.arange(-n_steps, n_steps + 1)
    return scores, values[..., (special.ndtr(scores) * n).astype(int)]


def _count_marginal(counts: Array, least: float) -> tuple[CountMarginal, int]:
    """Return that of sorted counts from zero up, raised by the second result."""
    values, numbers = np.unique(counts, return_counts=True)
    common = values[numbers >= _OWN_BIN]
    steps = np.ceil((counts.std() + 1) / 2 * np.arange(1, 9)).astype(np.int64)
    # A least value that many paths share is a bound, as for a running total.
    below = steps[: 0 if numbers[0] >= _OWN_BIN else 8]
    below = below[below <= least] if least >= 0 else below
    parts = _quantiles(counts, _KNOT_STEP)[1], common, common + 1, [0], -below
    edges = np.unique(np.concatenate([*parts, counts[-1] + 1 + np.append(0, steps)]))
    masses = np.diff(counts.searchsorted(edges)).astype(float)
    outside = np.maximum(-edges[:-1], edges[1:] - counts[-1] - 1).clip(0)
    masses = np.maximum(masses, 0.5 * np.exp(-2 * outside / (counts.std() + 1)))
    return CountMarginal(masses / masses.sum(), edges - edges[0]), int(-edges[0])

"""From the filter's forecasts to a mixture of normals, or to paths, in its units.

Given a draw and its scale, a value is normal but for outliers and shifts. The scale is
drawn once, from evenly spaced quantiles. Mixtures and paths use the same quantiles, so
they agree.
"""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy import special

from skbayests.ets import _filter as at
from skbayests.ets._filter import FilterInput, System
from skbayests.ets._system import deviations, filtered
from skbayests.sampling._numbers import GOLDEN
from skbayests.sampling._types import Array, Rng

RARE_EVERY = 8  # outliers and shifts are shown by every eighth draw
_NEGLIGIBLE = 1e-6
_WIDEST = 8.0  # of the factors of `_scales`; more would swamp the variance of y


def mixtures(
    series: FilterInput, system: System, rows: Array, stop: int
) -> Iterator[tuple[float, Array, Array, Array]]:
    """Yield each row's centre, and its components' means, variances and weights.

    The centre is the mean of an ordinary value. Values end before ``stop``.
    """
    uses_slots = rows[-1] > stop and system.gains[len(series.part_of) :].any()
    every = np.union1d(rows, np.arange(stop, rows[-1])) if uses_slots else rows
    forecasts = filtered(series, system, every).forecasts
    if uses_slots:
        ahead = forecasts[every.searchsorted(stop) :]
        noises = ahead[:, at.NOISE]
        spreads = ahead[:, at.SPREAD] + spread_of_slots(series, system, stop, noises)
        ahead[:, at.SPREAD] = np.maximum(spreads, noises)
    wide, dof = _wide_scales(system), np.empty(0)
    for row in every.searchsorted(rows):
        if not np.array_equal(dof, forecasts[row, at.DOF]):
            scales = _scales(dof := forecasts[row, at.DOF])
        yield forecasts[row, at.MEAN].mean(), *_mixture(forecasts[row], scales, wide)


def paths(
    series: FilterInput, system: System, rows: Array, stop: int, n_paths: int, rng: Rng
) -> tuple[Array, Array]:
    """Return the centres of rows from ``stop`` on, and joint draws, as (row, path)."""
    every = np.arange(stop, rows[-1] + 1)
    _, forecasts, _, cores = filtered(series, system, every, cores=True)
    which = np.resize(rng.permutation(system.n_draws), n_paths)
    sds = np.sqrt(forecasts[0, at.SCALE] * _scales(forecasts[0, at.DOF]))[which]
    wide = np.sqrt(_wide_scales(system))

    def rare(chances: Array) -> tuple[Array, Array]:
        """Return the paths that an event befalls, and its size in each."""
        hit = np.flatnonzero(rng.random(n_paths) < chances[which])
        return hit, rng.choice(wide, len(hit)) * rng.standard_normal(len(hit))

    noises = np.sqrt(forecasts[:, at.NOISE])
    shocks = (x[which] * rng.standard_normal(n_paths) for x in noises)
    core, own = deviations(cores, rng, which), System(*(x[:, which] for x in system))
    walk = responses(series, own, stop, core, shocks, rng)
    z, place, shifts = np.empty((len(rows), n_paths)), 0, {}
    for row, forecast, response in zip(every, forecasts, walk, strict=True):
        if row < rows[place]:
            continue
        z[place] = forecast[at.MEAN, which] + sds * response
        hit, sizes = rare(forecast[at.OUTLYING])
        z[place, hit] += np.sqrt(_outlier_variances(forecast)[which[hit]]) * sizes
        pending = zip(series.slots[row], *_shifts(forecast), strict=True)
        for slot, surprises, chances in pending:
            if slot not in shifts:
                hit, sizes = rare(chances)
                shifts[slot] = hit, surprises[which[hit]] * (1 + at.SHIFT_WIDTH * sizes)
            z[place, shifts[slot][0]] += shifts[slot][1]
        place += 1
    return forecasts[rows - stop, at.MEAN].mean(axis=1, keepdims=True), z


def _scales(dof: Array) -> Array:
    """Return factors for the variances, with which the normals mix to Student's t."""
    ranks = (np.arange(len(dof)) * GOLDEN % 1).argsort().argsort()
    quantiles = special.gammaincinv(dof / 2, (ranks + 0.5) / len(dof))
    return np.minimum(dof / 2 / quantiles, _WIDEST)


def _wide_scales(system: System) -> Array:
    return _scales(np.full(system.n_draws // RARE_EVERY, at.WIDE_DOF))


def _outlier_variances(forecast: Array) -> Array:
    return at.OUTLIER_VARIANCE * forecast[at.SCALE] * forecast[at.NOISE]


def _shifts(forecast: Array) -> tuple[Array, Array]:
    """Return the surprises and their chances, as (table, draw)."""
    return forecast[at.SHIFTS :: 2], forecast[at.SHIFTS + 1 :: 2]


def _mixture(forecast: Array, scales: Array, wide: Array) -> tuple[Array, Array, Array]:
    (surprises, chances), some = _shifts(forecast), slice(None, None, RARE_EVERY)
    means, outlying = forecast[at.MEAN], forecast[at.OUTLYING]
    variances = forecast[at.SCALE] * forecast[at.SPREAD] * scales
    unshifted = 1 - chances.sum(axis=0)
    rare = [(0 * means, _outlier_variances(forecast), unshifted * outlying)]
    rare += zip(surprises, (at.SHIFT_WIDTH * surprises) ** 2, chances, strict=True)
    parts = [(means, variances, unshifted * (1 - outlying))]
    for shift, more, chance in rare:
        if chance[some].mean() > _NEGLIGIBLE:
            weights = chance[some] * (chance.sum() / chance[some].sum())
            wider = variances[some] + more[some] * wide
            parts.append(((means + shift)[some], wider, weights))
    means, variances, weights = map(np.concatenate, zip(*parts, strict=True))
    return means, variances, weights / weights.sum()


def responses(
    series: FilterInput,
    system: System,
    first: int,
    core: Array,
    shocks: Iterable[Array],
    rng: Rng | None = None,
) -> Iterator[Array]:
    """Yield how far each row from ``first`` on lies from its mean, for each draw.

    ``core`` starts as the core's own distance from its mean, and is changed. With
    ``rng``, the elements that wander get their own shocks.
    """
    size = len(core)
    tables = np.flatnonzero(system.gains[size:].any(axis=1))
    offsets: dict[int, Array] = {}
    sds = np.sqrt(system.wandering_noises)
    for row, shock in enumerate(shocks, first):
        loadings, slots = series.loadings[row], series.slots[row]
        core[at.ERROR] += shock
        yield loadings @ core + sum(offsets.get(slots[k], 0.0) for k in tables)
        for k in tables:
            change = system.gains[size + k] * core[at.ERROR]
            offsets[slots[k]] = offsets.get(slots[k], 0.0) + change
        advance(core, system, loadings)
        if rng:
            core[system.n_steady :] += sds * rng.standard_normal(sds.shape)


def advance(cores: Array, system: System, loadings: Array) -> None:
    """Move cores of shape (..., element, draw) on from a row, whose error they hold."""
    ar, size = system.scalars[at.AR :], len(loadings)
    n_moving, d = at.ERROR + len(ar), cores[..., [at.ERROR], :]
    gains = system.gains[n_moving:size] * loadings[n_moving:, None]
    cores[..., n_moving:, :] += gains * d
    cores[..., : at.DRIFT, :] += system.gains[: at.DRIFT] * d
    cores[..., at.LEVEL, :] += cores[..., at.SLOPE, :] + cores[..., at.DRIFT, :]
    cores[..., at.SLOPE, :] *= system.scalars[at.DAMPING]
    errors = cores[..., at.ERROR : n_moving, :]
    errors[..., :-1, :], errors[..., -1, :] = errors[..., 1:, :], 0.0
    errors += ar * d
    cores[..., system.n_steady :, :] *= system.persistence


def spread_of_slots(
    series: FilterInput, system: System, first: int, noises: Array
) -> Array:
    """Return what the changes of long seasons add to the variances from a row on.

    The filter leaves them out. ``noises`` has the innovations' variances, by row.
    """
    size, impulse = len(series.part_of), np.eye(len(noises), 1)
    without = system._replace(gains=system.gains[:size])
    whole, core = (
        np.array(list(responses(series, x, first, np.zeros_like(x.variances), impulse)))
        for x in (system, without)
    )
    n = 2 * len(noises)
    spectra = np.fft.rfft(whole**2 - core**2, n, 0) * np.fft.rfft(noises, n, 0)
    return np.fft.irfft(spectra, n, 0)[: len(noises)]

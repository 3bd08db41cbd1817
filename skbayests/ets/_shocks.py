"""Carry future innovations through the state, for paths and for long seasons."""

from collections.abc import Iterable, Iterator

import numpy as np

from skbayests.ets import _filter as at
from skbayests.ets._filter import FilterInput, System
from skbayests.sampling._types import Array


def responses(
    series: FilterInput,
    system: System,
    first: int,
    core: Array,
    shocks: Iterable[Array],
) -> Iterator[Array]:
    """Yield how far each row from ``first`` on lies from its mean, for each draw.

    ``core`` starts as the core's own distance from its mean, and is changed.
    """
    size, ar = len(core), system.scalars[at.AR :]
    n_moving = at.ERROR + len(ar)
    tables = np.flatnonzero(system.gains[size:].any(axis=1))
    offsets: dict[int, Array] = {}
    for row, shock in enumerate(shocks, first):
        loadings, slots = series.loadings[row], series.slots[row]
        core[at.ERROR] += shock
        yield loadings @ core + sum(offsets.get(slots[k], 0.0) for k in tables)
        d = core[at.ERROR].copy()
        for k in tables:
            offsets[slots[k]] = offsets.get(slots[k], 0.0) + system.gains[size + k] * d
        core[n_moving:] += system.gains[n_moving:size] * loadings[n_moving:, None] * d
        core[: at.DRIFT] += system.gains[: at.DRIFT] * d
        core[at.LEVEL] += core[at.SLOPE] + core[at.DRIFT]
        core[at.SLOPE] *= system.scalars[at.DAMPING]
        core[at.ERROR : n_moving - 1] = core[at.ERROR + 1 : n_moving]
        core[n_moving - 1] = 0.0
        core[at.ERROR : n_moving] += ar * d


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

"""The fine shape of a long season, beyond the harmonics that the filter learns.

It is the mean over the cycles, with each frequency shrunk by its ratio of signal to
noise. A fitted cycle gets the shape of the other cycles alone, so that its errors are
as large as those of a forecast.
"""

import numpy as np
from scipy import ndimage

from skbayests.sampling._numbers import ROUNDING, TINY
from skbayests.sampling._types import Array

_CLIP = 4.5  # median distances from the slot's median
_NEIGHBOURS = 9  # frequencies that share what they say of the signal and the noise
_ALONE, _TOGETHER = 4.0, 1.3  # the power over the noise at which a signal begins


def fine_shapes(
    z: Array, cycles: Array, slots: Array, size: int, n_known: int
) -> Array:
    """Return the shape for each cycle and then for any other, as (cycle, slot).

    ``z`` has no other season in it, and the first ``n_known`` harmonics are left out.
    """
    seen = np.flatnonzero(~np.isnan(z))
    filled = np.interp(np.arange(len(z)), seen, z[seen])
    table = np.full((cycles[-1] + 2, size), np.nan)
    table[cycles, slots] = z - ndimage.uniform_filter1d(
        filled, size | 1, mode="reflect"
    )
    known = ~np.isnan(table)
    table, counts = _clipped(table, known), known.sum(axis=0)
    factors = _shrinkage(table, known)
    factors[: n_known + 1] = 0.0
    others = (table.sum(axis=0) - table) / np.maximum(counts - known, 1)
    return np.fft.irfft(np.fft.rfft(others) * factors, size)


def _clipped(table: Array, known: Array) -> Array:
    """Return the table with its bad readings pulled in, and 0 where it has no value."""
    table = table.copy()
    table[-1, known.sum(axis=0) % 2 == 0] = 0.0  # of two middle values, take the tamer
    middles = np.nanmedian(table, axis=0)
    gaps = np.where(known, table - middles, 0.0)
    limit = _CLIP * np.median(np.abs(gaps[gaps != 0])) if gaps.any() else 0.0
    clipped = np.where(known, middles + gaps.clip(-limit, limit), 0.0)
    if (alone := known.sum(axis=0) == 1).any():  # only its neighbours can judge it
        around = ndimage.median_filter(middles, 5, mode="wrap")
        limit = _CLIP**2 * np.median(
            np.abs(np.diff(middles[known.any(axis=0)], append=0))
        )
        clipped[:, alone] = (known * middles.clip(around - limit, around + limit))[
            :, alone
        ]
    return clipped


def _shrinkage(table: Array, known: Array) -> Array:
    """Return Wiener's factor for each frequency of the mean shape."""
    counts, size = known.sum(axis=0), table.shape[1]
    means = table.sum(axis=0) / np.maximum(counts, 1)
    power, n_repeats = np.abs(np.fft.rfft(means)) ** 2, np.maximum(counts - 1, 0).sum()
    if n_repeats < size / 4:  # with one cycle, only a peak of the spectrum is signal
        noise = 2 * ndimage.median_filter(power, _NEIGHBOURS, mode="mirror") / np.log(2)
    else:
        noise = (np.abs(np.fft.rfft((table - means) * known)) ** 2).sum(axis=0)
        noise *= size / n_repeats * np.mean(1 / np.maximum(counts, 1))
        noise = _smoothed(noise) if n_repeats < 4 * size else noise
    ratios = power / np.maximum(noise, 100 * ROUNDING * power.max() + TINY)
    nearby = _smoothed(np.minimum(ratios, 2 * _ALONE))
    signal = np.maximum(ratios - _ALONE, nearby - _TOGETHER).clip(0)
    return signal / (signal + 1)


def _smoothed(spectrum: Array) -> Array:
    return ndimage.uniform_filter1d(spectrum, _NEIGHBOURS, mode="mirror")

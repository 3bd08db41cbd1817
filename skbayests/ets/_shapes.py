"""The shape of a season, as far as the filter does not learn it."""

import numpy as np
from scipy import ndimage

from skbayests.sampling._numbers import ROUNDING, TINY
from skbayests.sampling._types import Array

_CLIP = 4.5  # median distances from the slot's median
_NEIGHBOURS = 9  # frequencies that share what they say of the signal and the noise
_ALONE, _TOGETHER = 4.0, 1.3  # the power over the noise at which a signal begins


def detrended(z: Array, size: int) -> Array:
    """Return the series less its moving average over a cycle."""
    seen, rows = np.flatnonzero(~np.isnan(z)), np.arange(len(z))
    return z - ndimage.uniform_filter1d(np.interp(rows, seen, z[seen]), size | 1)


def without_slope(z: Array) -> Array:
    """Return it less its mean slope, which a moving average would miss at the ends."""
    first, last = np.array_split(np.flatnonzero(~np.isnan(z)), 2)
    slope = (np.median(z[last]) - np.median(z[first])) / (last.mean() - first.mean())
    return z - slope * np.arange(len(z))


def fine_shapes(
    z: Array, cycles: Array, slots: Array, size: int, n_known: int
) -> Array:
    """Return the shape for each cycle and then for any other, as (cycle, slot).

    It is the mean over the cycles, with each frequency shrunk by its ratio of signal to
    noise. A fitted cycle gets the shape of the other cycles alone, so that its errors
    are as large as those of a forecast. ``z`` has no trend and no other season in it.
    The first ``n_known`` harmonics, which the filter learns, are left out.
    """
    table = np.full((cycles[-1] + 2, size), np.nan)
    table[cycles, slots] = z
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
        steps = np.diff(middles[known.any(axis=0)], append=0)
        limit = _CLIP**2 * np.median(np.abs(steps))
        tamed = known * middles.clip(around - limit, around + limit)
        clipped[:, alone] = tamed[:, alone]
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

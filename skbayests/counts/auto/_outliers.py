"""Find counts that are far too high to be anything but errors of recording.

Bursts explain a series that often has spikes. An outlier is a spike that stands alone:
it is far above its neighbours, and far beyond every other residual of the series.
Only later counts can tell it from the start of a new level, so the last count is never
more than probably one.
"""

import numpy as np
from scipy.special import xlogy

from skbayests.counts._offsets import log_offsets, mean_exposure
from skbayests.model._design import Design
from skbayests.model._observations import Observations
from skbayests.model._peaks import neighbours
from skbayests.sampling._numbers import factor_of
from skbayests.sampling._types import Array

_LEAST_LENGTH, _ROWS_FOR_EACH = 8, 100  # for the first outlier, and for each other
_OVER_ADJACENT, _OVER_EXPECTED = 3.0, 5.0  # ratios of counts
_GAP, _USUAL_LARGEST = 3.0, 2.5  # a ratio of residuals, and the least that it is to
_NOT_SMALL = 5  # a count that has its full weight; a median at which zeros are closures
_MOST_LEVERAGE = 0.75  # of a row that the others can judge
_RIDGE = 1e-3
LAST_CHANCE = 0.7


def outlier_chances(data: Observations, design: Design) -> Array:
    """Return each row's chance of being one: 0, 1 or ``LAST_CHANCE``."""
    chances = np.zeros(len(data.values))
    rows = np.flatnonzero(~np.isnan(data.values) & ~data.is_censored)
    if len(rows) < _LEAST_LENGTH or (median := np.median(data.values[rows])) < 1:
        return chances
    rows = rows[(data.values[rows] > 0) | (median < _NOT_SMALL)]
    counts, offsets = data.values[rows], log_offsets(data, mean_exposure(data))[rows]
    rates = np.concatenate([[0], counts / np.exp(offsets), [0]])
    adjacent = np.maximum(rates[:-2], rates[2:]) * np.exp(offsets)
    is_spike = counts > _OVER_ADJACENT * (adjacent + 1)
    if not is_spike.any():
        return chances
    expected = _expected(counts, offsets, design.standardised(data)[rows])
    is_spike &= (counts > _OVER_EXPECTED * expected) & (expected >= 1)
    halves = xlogy(counts, counts / expected) - counts + expected
    residuals = np.sqrt(2 * np.abs(halves)) * (counts > expected)
    top = np.argsort(-residuals)[: 2 + len(rows) // _ROWS_FOR_EACH]
    gaps = residuals[top[:-1]] / np.maximum(residuals[top[1:]], _USUAL_LARGEST)
    for k in np.flatnonzero((gaps > _GAP) & np.minimum.accumulate(is_spike[top[:-1]])):
        chances[rows[top[: k + 1]]] = 1.0
    chances[data.span.stop - 1] *= LAST_CHANCE
    return chances


def _expected(counts: Array, offsets: Array, columns: Array) -> Array:
    """Return each count's mean by a running median and a regression on the others."""
    logs = np.log(counts + 0.5) - offsets
    columns = np.column_stack([columns, np.ones(len(logs))])
    weighted = columns.T * np.minimum((counts + 0.5) / _NOT_SMALL, 1)
    gram = weighted @ columns + _RIDGE * np.eye(columns.shape[1])
    hat, level = np.linalg.solve(gram, weighted), np.zeros(len(logs))
    for _ in range(2):
        level = neighbours(logs - columns @ (hat @ (logs - level)))
    leverages = (columns * hat.T).sum(axis=1)
    errors = logs - level - columns @ (hat @ (logs - level))
    errors *= (leverages < _MOST_LEVERAGE) / (1 - leverages.clip(max=_MOST_LEVERAGE))
    return (counts + 0.5) / factor_of(errors)

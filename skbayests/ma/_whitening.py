"""The contrasts' cross-products, whitened by each draw's banded covariance."""

import math

import numpy as np

from skbayests.ma._contrasts import Contrasts, autocovariances
from skbayests.sampling._jit import kernel, routine
from skbayests.sampling._types import Array

_LANES = 128  # draws side by side, so that the inner loops vectorise


@routine
def _subtract_product(total: Array, left: Array, right: Array) -> None:
    for lane in range(len(total)):
        total[lane] -= left[lane] * right[lane]


@kernel
def _whiten(
    table: Array,
    bands: Array,
    gamma: Array,
    skip: int,
    products: Array,
    log_determinant: Array,
) -> None:
    """Add up the whitened cross-products of the table's columns, for each lane.

    The covariance is factored as L D L' row by row, keeping only the last rows.
    The first ``skip`` rows are conditioned on.
    """
    width, n_columns, lanes = bands.shape[1], table.shape[1], gamma.shape[1]
    lower, inverse = np.zeros((width, width, lanes)), np.zeros((width, lanes))
    errors, scaled = np.zeros((width, n_columns, lanes)), np.zeros((width, lanes))
    pivots, steady = np.ones(lanes), 0
    for i in range(len(table)):
        now, reach = i % width, min(i, width - 1)
        if steady <= 2 * width:  # with no gaps, the factor's rows settle
            for j in range(reach, -1, -1):
                entry, before = scaled[j], (i - j) % width
                for lane in range(lanes):
                    entry[lane] = 0.0
                for lag in range(len(gamma)):
                    weight = bands[min(i, len(bands) - 1), j, lag]
                    for lane in range(lanes if weight else 0):
                        entry[lane] += weight * gamma[lag, lane]
                for far in range(j + 1, reach + 1):
                    _subtract_product(entry, scaled[far], lower[before, far - j])
                for lane in range(lanes if j else 0):
                    lower[now, j, lane] = entry[lane] * inverse[before, lane]
            change = 0.0
            for lane in range(lanes):
                inverse[now, lane] = 1 / max(scaled[0, lane], 1e-8)
                change += abs(inverse[now, lane] - inverse[(i - 1) % width, lane])
            steady = steady + 1 if len(bands) == 1 and change < 1e-13 else 0
        for a in range(n_columns):
            error = errors[now, a]
            for lane in range(lanes):
                error[lane] = table[i, a]
            for j in range(1, reach + 1):
                _subtract_product(error, lower[now, j], errors[(i - j) % width, a])
            for b in range(a + 1 if i >= skip else 0):
                total, other, precision = products[a, b], errors[now, b], inverse[now]
                for lane in range(lanes):
                    total[lane] += error[lane] * other[lane] * precision[lane]
        for lane in range(lanes if i >= skip else 0):
            pivots[lane] *= inverse[now, lane]
        if i == len(table) - 1 or i % 8 == 0 and steady <= 2 * width or i % 512 == 0:
            for lane in range(lanes):
                log_determinant[lane] -= math.log(pivots[lane])
                pivots[lane] = 1.0


def whitened_products(
    contrasts: Contrasts, ma: Array, skip: int
) -> tuple[Array, Array]:
    """Return T'Γ⁻¹T for the contrasts' table T, and log |Γ|, for each row of ``ma``."""
    table = np.ascontiguousarray(contrasts.table)
    size = table.shape[1]
    products, log_determinants = np.empty((len(ma), size, size)), np.zeros(len(ma))
    gamma = autocovariances(ma)
    work = len(table) * (size + contrasts.bands.shape[1]) ** 2
    lanes = min(max(1_000_000_000 // work, 1), _LANES)  # so that Ctrl-C gets through
    for first in range(0, len(ma), lanes):
        rows = slice(first, first + lanes)
        block = np.zeros((size, size, len(gamma[rows])))
        _whiten(
            table,
            contrasts.bands,
            gamma[rows].T.copy(),
            skip,
            block,
            log_determinants[rows],
        )
        products[rows] = np.moveaxis(block, 2, 0)
    return products + np.tril(products, -1).swapaxes(1, 2), log_determinants

"""Cholesky factors of small matrices, in place, for use inside kernels.

At these sizes a call to LAPACK costs more than the arithmetic. Each routine
works on the leading ``size`` rows and reads the lower triangle only.
"""

import math

from skbayests.sampling._jit import routine
from skbayests.sampling._numbers import ROUNDING, TINY
from skbayests.sampling._types import Array


@routine
def cholesky(matrix: Array, size: int) -> None:
    """Overwrite the lower triangle with L, where L L' is the matrix."""
    for i in range(size):
        for j in range(i + 1):
            total = matrix[i, j]
            for k in range(j):
                total -= matrix[i, k] * matrix[j, k]
            if j < i:
                matrix[i, j] = total / matrix[j, j]
            else:  # rounding can push the pivot of collinear columns below zero
                matrix[i, i] = math.sqrt(max(total, ROUNDING * matrix[i, i], TINY))


@routine
def solve_lower(factor: Array, vector: Array, size: int) -> None:
    """Overwrite the vector with the solution of L x = vector."""
    for i in range(size):
        total = vector[i]
        for k in range(i):
            total -= factor[i, k] * vector[k]
        vector[i] = total / factor[i, i]


@routine
def solve_upper(factor: Array, vector: Array, size: int) -> None:
    """Overwrite the vector with the solution of L' x = vector."""
    for i in range(size - 1, -1, -1):
        total = vector[i]
        for k in range(i + 1, size):
            total -= factor[k, i] * vector[k]
        vector[i] = total / factor[i, i]

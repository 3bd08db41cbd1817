"""Numbers and tables that are read from marginal distributions and paths."""

from collections.abc import Callable, Sequence
from itertools import product

import numpy as np
import pandas as pd

from skbayests.model._marginal import Marginal
from skbayests.sampling._numbers import TINY
from skbayests.sampling._types import Array

Forecast = tuple[pd.Index, Sequence[Marginal]]  # of one series
Reader = Callable[[Marginal], float | Array]
_MOST_PATHS, _MOST_CELLS = 50_000, 10_000_000  # for correlations to two decimals


def read_each(read: Reader, forecast: Forecast) -> tuple[pd.Index, Array]:
    """Return a row for each time, which is far smaller to keep or to send."""
    return forecast[0], np.array(list(map(read, forecast[1])), float)


def n_paths_for_correlations(n_times: int) -> int:
    """Return how many paths `covariance_of` should get."""
    return min(_MOST_PATHS, _MOST_CELLS // n_times)


def covariance_of(marginals: Sequence[Marginal], paths: Array) -> Array:
    """Combine their variances with the correlations of paths of the last ones."""
    correlation = np.eye(len(marginals))  # one-step errors in sample are uncorrelated
    paths = paths - paths.mean(axis=1, keepdims=True)
    paths /= np.maximum(np.linalg.norm(paths, axis=1, keepdims=True), TINY)
    first = len(marginals) - len(paths)
    correlation[first:, first:] = paths @ paths.T
    variances = np.array([marginal.var() for marginal in marginals])
    covariance = correlation * np.outer(np.sqrt(variances), np.sqrt(variances))
    np.fill_diagonal(covariance, variances)
    return covariance


def product_index(*factors: Sequence) -> pd.MultiIndex:
    """Return ``MultiIndex.from_product``, which can take as long as the forecast."""
    if len(factors[0]) > 1 or type(factors[0][0]) not in (str, int):
        return pd.MultiIndex.from_product(factors)
    levels = [sorted(set(factor)) for factor in factors]
    places = [list(map(x.index, y)) for x, y in zip(levels, factors, strict=True)]
    codes = list(zip(*product(*places), strict=True))
    return pd.MultiIndex(levels, codes, verify_integrity=False)

"""Divergences between two distributions of counts."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy import special
from skpro.distributions.base import BaseDistribution

from skbayests.distributions import CountDistribution
from skbayests.distributions._count import CountMarginal
from skbayests.sampling._types import Array

# Where a marginal's tail is read, from the end of its table: at every count to begin
# with, and then at steps of 1%, over which a power law is all but straight.
_TAIL_STEPS = np.unique(np.geomspace(1, 1e18, 4200).astype(np.int64))


def kl_divergence(p: Any, q: Any) -> Any:
    """Return the Kullback-Leibler divergence Σ_j p(j) log(p(j) / q(j)), in nats.

    Parameters
    ----------
    p, q : array, Series or CountDistribution
        The true distribution and its approximation. An array holds the probabilities
        of 0, 1, 2, ...; a Series is indexed by count. Both are zero elsewhere, which
        can make the divergence infinite. A `CountDistribution` has a thin tail
        beyond its table, which keeps it finite. Two tables of distributions must
        have the same labels; a single distribution is compared with every cell.

    Returns
    -------
    float, or a DataFrame with a value for each cell

    Examples
    --------
    >>> from skbayests.metrics import kl_divergence
    >>> round(kl_divergence([0.5, 0.5], [0.25, 0.5, 0.25]), 4)
    0.3466
    """

    def divergence(widths: Array, log_p: Array, log_q: Array) -> float:
        if np.isinf(log_q).any():
            return np.inf
        return (widths * np.exp(log_p)) @ (log_p - log_q)

    return _compare(p, q, divergence)


def bhattacharyya_distance(p: Any, q: Any) -> Any:
    """Return the Bhattacharyya distance, -log Σ_j √(p(j) q(j)).

    Parameters
    ----------
    p, q : array, Series or CountDistribution
        As in `kl_divergence`.

    Returns
    -------
    float, or a DataFrame with a value for each cell

    Examples
    --------
    >>> from skbayests.metrics import bhattacharyya_distance
    >>> round(bhattacharyya_distance([0.5, 0.5], [0.25, 0.5, 0.25]), 4)
    0.1583
    """

    def distance(widths: Array, log_p: Array, log_q: Array) -> float:
        return -special.logsumexp((log_p + log_q) / 2 + np.log(widths))

    return _compare(p, q, distance)


def _compare(p: Any, q: Any, measure: Callable[[Array, Array, Array], float]) -> Any:
    """Apply a measure to each pair of pmfs, on runs of counts where both are flat."""
    tables = [x for x in (p, q) if isinstance(x, CountDistribution) and x.ndim]
    if tables[1:] and not (p.index.equals(q.index) and p.columns.equals(q.columns)):
        raise ValueError(
            "p and q must have the same rows and columns. Select them with loc."
        )

    def between(first: CountMarginal, second: CountMarginal) -> float:
        tails = second.edges[0] - _TAIL_STEPS, second.edges[-1] + _TAIL_STEPS
        edges = np.concatenate([first.edges, second.edges, *tails])
        edges = np.unique(edges.clip(first.edges[0], first.edges[-1]))
        centres, widths = (edges[:-1] + edges[1:] - 1) / 2, np.diff(edges)
        log_p = _log_pmf(first, centres, False)
        held = log_p > -np.inf
        log_q = _log_pmf(second, centres[held], isinstance(q, CountDistribution))
        return max(float(measure(widths[held], log_p[held], log_q)), 0.0)

    values = np.vectorize(between, [float])(_marginals(p, "p"), _marginals(q, "q"))
    if not tables:
        return float(values)
    return pd.DataFrame(values, tables[0].index, tables[0].columns)


def _marginals(pmf: Any, name: str) -> Any:
    if isinstance(pmf, CountDistribution):
        return pmf._marginals
    if isinstance(pmf, BaseDistribution) or np.ndim(pmf) != 1 or not len(pmf):
        raise TypeError(
            f"{name} must be a CountDistribution, or a 1-D array or Series of "
            f"probabilities, but is a {type(pmf).__name__} of shape {np.shape(pmf)}."
        )
    if not isinstance(pmf, pd.Series):
        return CountMarginal(pmf)
    counts = pmf.index.to_numpy()
    if counts.dtype.kind not in "iu" or counts.min() < 0 or not pmf.index.is_unique:
        raise ValueError(
            f"The index of {name} must hold distinct counts. From predict_pmf, take "
            "one time: pmf.loc[time, 'probability']."
        )
    counts = counts.astype(np.int64)
    edges = np.union1d(counts, counts + 1)
    return CountMarginal(pmf.reindex(edges[:-1], fill_value=0).to_numpy(float), edges)


def _log_pmf(marginal: CountMarginal, centres: Array, with_tail: bool) -> Array:
    """Return the log pmf at each run's centre, which may lie between two counts."""
    places = np.searchsorted(marginal.edges, centres, "right")
    with np.errstate(divide="ignore"):
        logs = np.log(np.pad(marginal.masses / np.diff(marginal.edges), 1))[places]
    if with_tail:
        outside = (places == 0) | (places == len(marginal.edges))
        logs[outside] = [
            (marginal.log_density(np.floor(x)) + marginal.log_density(np.ceil(x))) / 2
            for x in centres[outside]
        ]
    return logs

"""The table of a count's probabilities."""

import numpy as np
import pandas as pd

from skbayests._arguments import check_cells
from skbayests.distributions._count import CountMarginal
from skbayests.sampling._types import Array

BAND_COLUMNS = ["probability", "lower", "upper"]
_LEFT_OUT = 1e-7  # in each tail


def pmf_table(marginal: CountMarginal, edges: Array, band: Array) -> pd.DataFrame:
    """Tabulate a pmf, given the band of some bins' masses as (end, bin)."""
    first, last = marginal.ppf(_LEFT_OUT), marginal.ppf(1 - _LEFT_OUT)
    check_cells("The pmf", 10 * int(last - first), "Use predict_proba or predict_cdf.")
    counts = np.arange(0 if first < 100 else int(first), int(last) + 1)
    columns = [
        _by_count(marginal.masses, marginal.edges, counts),
        *(_by_count(bound, edges, counts) for bound in band),
    ]
    index = pd.Index(counts, name="count")
    return pd.DataFrame(np.transpose(columns), index, BAND_COLUMNS)


def _by_count(masses: Array, edges: Array, counts: Array) -> Array:
    return np.pad(masses / np.diff(edges), 1)[np.searchsorted(edges, counts, "right")]

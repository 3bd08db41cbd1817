"""``sample_paths`` and ``predict_total``, which every forecaster and wrapper has."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from skpro.distributions.base import BaseDistribution

from skbayests._arguments import MAX_CELLS, check_cells, check_integer
from skbayests.base._panel import Horizon
from skbayests.base._state import all_or_nothing
from skbayests.distributions._cellwise import distribution_of
from skbayests.distributions._derived import are_whole, marginals_of_rows, of_one_class
from skbayests.sampling._run import RandomState

if TYPE_CHECKING:
    from skbayests.base._adapter import SktimeAdapter

_MOST_PATHS, _LEAST_PATHS = 10_000, 1_000  # for a total
_USUAL_CELLS = 20_000_000  # in the paths of one series, and in the sums of all


@all_or_nothing
def sample_paths(
    self: "SktimeAdapter",
    fh: Any,
    n_paths: int,
    X: Any = None,
    random_state: RandomState = None,
) -> pd.DataFrame:
    """Draw joint future paths, with the uncertainty of the parameters in them.

    Parameters
    ----------
    fh : int, list or ForecastingHorizon
        Times after the cutoff.
    n_paths : int
    X : DataFrame, optional
        Future covariates.
    random_state : int, RandomState or Generator, optional
        By default the forecaster's own, so a seeded one repeats its paths. Series
        that differ in their values or names get independent paths from one seed.

    Returns
    -------
    DataFrame
        A row for each time and a column for each path. For a panel, the rows
        start with the series' labels. Only a `CoherentForecaster` makes the
        series depend on one another.
    """
    fh, X = self._forecast_arguments(fh, X)
    check_integer("n_paths", n_paths, 1, MAX_CELLS)
    check_paths(self, fh, n_paths)
    _future_labels(self, fh, "Paths cover", "Use predict_proba in sample.")
    return self._outputs().stacked(list(self._paths(fh, X, int(n_paths), random_state)))


@all_or_nothing
def predict_total(self: "SktimeAdapter", fh: Any, X: Any = None) -> BaseDistribution:
    """Forecast the sum over several times, such as the demand over a lead time.

    The distribution is estimated from up to 10,000 joint paths, so it allows for the
    dependence between the times. The sum of counts is a count.

    Parameters
    ----------
    fh : int, list or ForecastingHorizon
        The times to add up, all after the cutoff.
    X : DataFrame, optional
        Future covariates.

    Returns
    -------
    skpro distribution
        One row for each series of a panel, under its label. Otherwise it has one row,
        under the last time of ``fh``. The columns are those of ``y``.
    """
    fh, X = self._forecast_arguments(fh, X)
    remedy = "Ask for the later times, and add the known values to their total."
    labels, panel = _future_labels(self, fh, "A total covers", remedy), self._outputs()
    if len(fh) == 1:
        marginals = [x[0] for _, x in self._marginals(fh, X)]
    else:
        n_paths = _USUAL_CELLS // max(len(fh), len(panel.members))
        sums = np.array(self._sums(fh, X, min(max(n_paths, _LEAST_PATHS), _MOST_PATHS)))
        are_counts = np.array(list(map(are_whole, sums)))
        found: dict = {}
        for is_whole in set(are_counts.tolist()):
            places = np.flatnonzero(are_counts == is_whole)
            found |= zip(places, marginals_of_rows(sums[places], is_whole), strict=True)
        marginals = [found[k] for k in range(len(sums))]
    width, index = len(panel.columns), labels[-1:]
    if panel.levels:
        index = pd.MultiIndex.from_tuples(panel.instances, names=panel.levels)
        index = index if index.nlevels > 1 else index.get_level_values(0)
    rows = [marginals[k : k + width] for k in range(0, len(marginals), width)]
    return distribution_of(of_one_class(rows), index, self._forecast_names())


def check_paths(forecaster: "SktimeAdapter", fh: Horizon, n_paths: int) -> None:
    """Refuse more paths than would fit in memory."""
    n_cells = int(n_paths) * len(fh) * len(forecaster._outputs().members)
    check_cells("The paths", n_cells, "Ask for fewer paths or times.")


def _future_labels(
    forecaster: "SktimeAdapter", fh: Horizon, subject: str, remedy: str
) -> pd.Index:
    """Require that they follow every series, and return those of the last one."""
    for history in {id(x): x for x in forecaster._outputs().members}.values():
        rows, labels = history.rows_of(fh)
        if rows[0] < len(history.index):
            raise ValueError(
                f"{subject} future times, but fh includes {labels[0]}, which is not "
                f"after the cutoff. {remedy}"
            )
    return labels

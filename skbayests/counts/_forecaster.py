"""What the count forecasters share: pmfs and cdfs with credible bands."""

from collections.abc import Hashable, Iterator
from functools import partial
from typing import Any, cast

import numpy as np
import pandas as pd

from skbayests._arguments import (
    central_levels,
    check_cells,
    check_choice,
    check_column_name,
    check_number,
)
from skbayests.base._fitting import checked_period
from skbayests.base._forecaster import BayesianForecaster
from skbayests.base._member import Member
from skbayests.base._panel import Frame, Horizon
from skbayests.base._pmf import BAND_COLUMNS, pmf_table
from skbayests.base._state import all_or_nothing
from skbayests.base._timings import Timings
from skbayests.counts._model import CountPosterior
from skbayests.distributions._count import CountMarginal
from skbayests.distributions._derived import mixed_pmfs
from skbayests.sampling._types import Array, Parts


class CountForecaster(BayesianForecaster):
    """The interface that the forecasters of counts add."""

    _tags = {"capability:non_contiguous_X": False}

    non_integer: str
    exposure: Hashable

    @all_or_nothing
    def predict_pmf(
        self, fh: Any, X: Any = None, coverage: float = 0.95
    ) -> pd.DataFrame:
        """Forecast the probability of each count, with a credible band.

        The band shows how far the probability varies over the posterior draws.

        Parameters
        ----------
        fh : int, list or ForecastingHorizon
        X : DataFrame, optional
            Future covariates.
        coverage : float, default=0.95
            The posterior probability of the band.

        Returns
        -------
        DataFrame
            Rows (time, count); columns ``probability``, ``lower`` and ``upper``.
            Counts in the outer 1e-7 of each tail are left out.
        """
        fh, X = self._forecast_arguments(fh, X)
        check_number("coverage", coverage, below=1)
        step = partial(_pmf_of, fh, coverage)
        return self._panel.stacked(self._each(self._panel, step, X))

    @all_or_nothing
    def predict_cdf(
        self, fh: Any, threshold: float, X: Any = None, coverage: float = 0.95
    ) -> pd.DataFrame:
        """Forecast P(Y ≤ threshold), with a credible band.

        Parameters
        ----------
        fh : int, list or ForecastingHorizon
        threshold : float
        X : DataFrame, optional
            Future covariates.
        coverage : float, default=0.95
            The posterior probability of the band.

        Returns
        -------
        DataFrame
            A row for each time; columns ``probability``, ``lower`` and ``upper``.
        """
        fh, X = self._forecast_arguments(fh, X)
        check_number("threshold", threshold, above=-np.inf)
        check_number("coverage", coverage, below=1)
        step = partial(_cdf_of, fh, threshold, coverage)
        return self._panel.stacked(self._each(self._panel, step, X))

    def _count_options(self) -> Parts:
        """Check the shared arguments, and return them as `CountModel` takes them."""
        check_choice("non_integer", self.non_integer, "raise", "round")
        check_column_name("exposure", self.exposure)
        return {
            "exposure": self.exposure,
            "period": checked_period(self.sp),
            "rounds": self.non_integer == "round",
        }


def banded_pmf(
    marginal: CountMarginal, edges: Array, masses: Array, coverage: float
) -> pd.DataFrame:
    """Tabulate a pmf, with the band of the draws' masses (draw, bin)."""
    band = np.quantile(masses, central_levels(coverage), axis=0)
    return pmf_table(marginal, edges, band)


def _marginals_and_draws(
    fh: Horizon, member: Member, X: Frame
) -> tuple[pd.Index, Iterator[tuple[CountMarginal, tuple[Array, Array]]]]:
    data, rows, labels = member.request(X, fh)
    posterior = cast(CountPosterior, member.posterior)
    marginals = cast(list[CountMarginal], member.marginals_at(data, rows))
    tables = Timings.of(posterior, data, rows).by_row(
        lambda x, own: posterior.pmfs_by_draw(x, own, member.stream()), mixed_pmfs
    )
    return labels, zip(marginals, tables, strict=True)


def _pmf_of(fh: Horizon, coverage: float, member: Member, X: Frame) -> pd.DataFrame:
    labels, forecasts = _marginals_and_draws(fh, member, X)
    tables, n_cells = [], 0
    for marginal, (edges, masses) in forecasts:
        tables.append(banded_pmf(marginal, edges, masses, coverage))
        n_cells += tables[-1].size
        check_cells("The pmfs", n_cells, "Ask for fewer times, or use predict_proba.")
    return pd.concat(tables, keys=labels, names=[labels.name or "time"])


def _cdf_of(
    fh: Horizon, threshold: float, coverage: float, member: Member, X: Frame
) -> pd.DataFrame:
    labels, forecasts = _marginals_and_draws(fh, member, X)
    rows = []
    for marginal, (edges, masses) in forecasts:
        shares = np.clip((np.floor(threshold) + 1 - edges[:-1]) / np.diff(edges), 0, 1)
        band = np.quantile(masses @ shares, central_levels(coverage))
        rows.append([marginal.cdf(threshold), *np.minimum(band, 1.0)])
    return pd.DataFrame(rows, labels, BAND_COLUMNS)

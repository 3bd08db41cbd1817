"""What the count forecasters share: their checks, and pmfs with credible bands."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from skbayests.base._arguments import check_cells, check_choice, check_number
from skbayests.base._forecaster import BayesianForecaster
from skbayests.base._history import History
from skbayests.base._panel import Member
from skbayests.base._public import all_or_nothing
from skbayests.distributions import CountDistribution
from skbayests.distributions._count_law import CountLaw
from skbayests.sampling._types import Array, Observations

_MAX_COUNT = 1_000_000_000
_LEFT_OUT_OF_PMF = 1e-7  # in each tail
_COLUMNS = ["probability", "lower", "upper"]


class CountForecaster(BayesianForecaster):
    """The interface that the forecasters of counts add."""

    _tags = {"capability:non_contiguous_X": False}

    non_integer: str

    def _draw_pmfs(
        self, data: Observations, rows: Array, rng: np.random.Generator
    ) -> Iterator[tuple[Array, Array]]:
        """Yield for each row bin edges, and each draw's masses as (draw, bin)."""
        raise NotImplementedError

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
        return self._stacked(partial(_pmf_of, fh, coverage), X, True)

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
        return self._stacked(partial(_cdf_of, fh, threshold, coverage), X, True)

    def _distribution_class(self) -> type[CountDistribution]:
        return CountDistribution

    def _check_arguments(self) -> None:
        super()._check_arguments()
        check_choice("non_integer", self.non_integer, "raise", "round")

    def _checked_values(self, y: pd.Series) -> pd.Series:
        values = y.to_numpy()
        counts = np.round(values) + 0.0  # turns -0.0 into 0.0
        # Arithmetic on counts can leave them a hair off a whole number.
        fractional = (
            np.abs(values - counts) > 1e-9 * np.maximum(np.abs(counts), 1) ** 0.5
        )
        faults = [
            (counts < 0, "is negative. Correct it, or mark it as missing with NaN"),
            (
                counts > _MAX_COUNT,
                f"is over the limit of {_MAX_COUNT:,}. Use BayesARForecaster "
                "for counts of that size",
            ),
            (
                fractional & (self.non_integer == "raise"),
                "is not a whole number. Pass counts, or set non_integer='round'",
            ),
        ]
        for found, reason in faults:
            if found.any():
                row = int(np.argmax(found))
                raise ValueError(
                    f"y must hold counts, but {values[row]:.12g} at {y.index[row]} "
                    f"{reason}."
                )
        return pd.Series(counts, y.index)

    def _adopt(self, history: History, n_absent: int) -> None:
        super()._adopt(history, n_absent)
        unknown = np.isnan(history.covariates).any(axis=1)
        if unknown.any():
            raise ValueError(
                f"X has no complete row for {history.index[np.argmax(unknown)]}, "
                "which is absent from y. A count model needs X for every period: add "
                "the row."
            )
        if n_absent > 0:
            message = (
                f"y has no row for {n_absent} of its periods. An absent period is "
                "treated as missing, and is not taken for zero. If nothing was counted "
                "then, fill in zeros with asfreq(..., fill_value=0) or reindex."
            )
            self._notices = [*self._notices, ["absent", message]]


def banded_pmf(
    law: CountLaw, edges: Array, masses: Array, coverage: float
) -> pd.DataFrame:
    """Tabulate a law by count, with the band of the draws' masses (draw, bin)."""
    first, last = law.ppf(_LEFT_OUT_OF_PMF), law.ppf(1 - _LEFT_OUT_OF_PMF)
    check_cells("The pmf", 10 * int(last - first), "Use predict_proba or predict_cdf.")
    counts = np.arange(0 if first < 100 else int(first), int(last) + 1)
    band = np.quantile(
        masses / np.diff(edges), [0.5 - coverage / 2, 0.5 + coverage / 2], axis=0
    )
    columns = [
        _by_count(law.masses / np.diff(law.edges), law.edges, counts),
        *(_by_count(bound, edges, counts) for bound in band),
    ]
    return pd.DataFrame(
        np.column_stack(columns), pd.Index(counts, name="count"), _COLUMNS
    )


def _by_count(densities: Array, edges: Array, counts: Array) -> Array:
    return np.concatenate([[0.0], densities, [0.0]])[
        np.searchsorted(edges, counts, "right")
    ]


def _laws_and_draws(fh: Any, member: Member) -> tuple[pd.Index, Iterator[Any]]:
    forecaster = member.forecaster
    labels, laws = forecaster._series_laws(fh, member.X)
    data, rows, _ = forecaster._request(fh, member.X)
    tables = forecaster._draw_pmfs(data, rows, forecaster._forecast_stream())
    return labels, zip(laws, tables, strict=True)


def _pmf_of(fh: Any, coverage: float, member: Member) -> pd.DataFrame:
    labels, forecasts = _laws_and_draws(fh, member)
    tables, n_cells = [], 0
    for law, (edges, masses) in forecasts:
        tables.append(banded_pmf(law, edges, masses, coverage))
        n_cells += tables[-1].size
        check_cells("The pmfs", n_cells, "Ask for fewer times, or use predict_proba.")
    return pd.concat(tables, keys=labels, names=[labels.name or "time"])


def _cdf_of(fh: Any, threshold: float, coverage: float, member: Member) -> pd.DataFrame:
    labels, forecasts = _laws_and_draws(fh, member)
    rows = []
    for law, (edges, masses) in forecasts:
        shares = np.clip((np.floor(threshold) + 1 - edges[:-1]) / np.diff(edges), 0, 1)
        band = np.quantile(masses @ shares, [0.5 - coverage / 2, 0.5 + coverage / 2])
        rows.append([law.cdf(threshold), *np.minimum(band, 1.0)])
    return pd.DataFrame(rows, labels, _COLUMNS)

"""The smoother's view of each past value: what it should have been, and if it was."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from skbayests.ets import _filter as at
from skbayests.ets._filter import FilterInput, System
from skbayests.ets._frame import Frame
from skbayests.ets._outcomes import advance
from skbayests.ets._system import filtered
from skbayests.model._hindsight import N_DRAWS, LinearSystem, corrections
from skbayests.model._observations import Observations
from skbayests.model._shocks import OUTLIER
from skbayests.sampling._types import Array


def anomalies(data: Observations, frame: Frame, system: System) -> tuple[Array, Array]:
    """Return each row's ordinary value of y, and the chance that it is not ordinary."""
    series, shocks = frame.series(data), frame.shocks(data)
    means, weights, noises = _forecasts(series, system)
    sensitive = replace(frame, screen=frame.screen and frame.screen.sensitive())
    if suspects := sensitive.shocks(data):
        # The filter would follow a run of outliers, and be surprised when it ends. But
        # it may have learnt a season that the screen takes for outliers.
        runs = ndimage.label(suspects.kinds == OUTLIER)[0]
        is_first = np.diff(runs, prepend=0) > 0
        surprising = runs[(runs > 0) & is_first & (weights.mean(axis=0) < 0.5)]
        values = np.where(np.isin(runs, surprising), np.nan, series.values)
        means, weights, noises = _forecasts(
            series := series._replace(values=values), system
        )
    some = slice(None, None, system.n_draws // N_DRAWS)
    few = System(*(x[:, some] for x in system))

    def transition(row: int) -> Array:
        columns = np.eye(len(few.variances))[..., None] + np.zeros(few.n_draws)
        advance(columns, few, series.loadings[row])
        return columns.T

    steps = np.vstack([0 * few.variances[: few.n_steady], few.wandering_noises])
    first, drift = (x.T[..., None] * np.eye(len(x)) for x in (few.variances, steps))
    linear = LinearSystem(
        series.loadings, transition, at.ERROR, noises[some], first, drift
    )
    later = corrections(linear, series.values - means[some], weights[some])
    z = frame.baseline(data) + frame.unit * (means[some] + later).mean(axis=0)
    z += shocks.offsets if shocks else 0.0
    return frame.scale.to_y(z), 1 - weights.mean(axis=0)


def _forecasts(series: FilterInput, system: System) -> Array:
    """Return the means, the values' weights and the noises, each as (draw, row)."""
    rows, wanted = np.arange(len(series.values)), [at.MEAN, at.ORDINARY, at.NOISE]
    shares = (
        filtered(series, x, rows).forecasts[:, wanted] for x in system.in_shares()
    )
    return np.concatenate(list(shares), axis=2).transpose(1, 2, 0)

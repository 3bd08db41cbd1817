"""Whether chains that have not converged still agree on the forecast."""

from dataclasses import replace

import numpy as np
import pandas as pd

from skbayests.inputs._history import History
from skbayests.inputs._notices import collecting
from skbayests.model._interface import Posterior
from skbayests.sampling._convergence import SHORT_RUN
from skbayests.sampling._run import FORECASTING, stream

_STEPS = np.array([1, 4, 12])
_LEVELS = [0.05, 0.25, 0.5, 0.75, 0.95]
_NEGLIGIBLE = 0.05  # about what Monte Carlo error leaves between two good chains


def effect_on_forecast(history: History, posterior: Posterior) -> str:
    """Return a sentence on it, for the warning of poor draws."""
    n_chains = len(next(iter(posterior.draws.values())))
    if n_chains < 2 or posterior.n_draws < SHORT_RUN:
        return "The forecast may be affected too."
    gap = _largest_gap(history, posterior, n_chains)
    verdict = "is affected too" if gap > _NEGLIGIBLE else "seems hardly affected"
    return (
        f"The forecast {verdict}: up to {_STEPS[-1]} steps ahead, the chains' "
        f"probabilities differ by as much as {gap:.2f}."
    )


def _largest_gap(history: History, posterior: Posterior, n_chains: int) -> float:
    """Return that between the chains' cdfs, with the covariates at their means."""
    n, X = len(history.index), None
    if history.future_names:
        means = pd.DataFrame(history.covariates, columns=history.names).mean().fillna(0)
        X = pd.DataFrame([means] * _STEPS[-1], history.labels(n, n + _STEPS[-1]))
    with collecting():
        data = history.extended(rows := n - 1 + _STEPS, X, True)
    forecasts = []
    for k in range(n_chains):
        own = replace(
            posterior, draws={name: x[[k]] for name, x in posterior.draws.items()}
        )
        forecasts.append(own.marginals(data, rows, stream(0, FORECASTING)))
    return max(
        np.ptp([x.cdf(value) for x in rivals])
        for rivals in zip(*forecasts, strict=True)
        for value in rivals[0].quantiles(_LEVELS)
    )

"""Judge the values of ``X`` that lie outside the range that was fitted."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from skbayests.inputs._notices import notify
from skbayests.model._interface import Posterior
from skbayests.model._observations import Observations
from skbayests.sampling._numbers import TINY
from skbayests.sampling._types import Array

_FAR = 3  # widths of the fitted range
# On a log scale: the most that an extrapolation may add to a forecast's sd, unless the
# user has stated a prior, and the most that it may add to its mean under such a prior.
_MOST_DOUBT, _LARGEST_EFFECT = 0.5, 3.0


def judge_unseen_values(
    data: Observations, rows: Array, names: list[Hashable], posterior: Posterior
) -> Observations:
    """Warn of values, in the rows asked for or on the way, that the fit never met.

    Where effects multiply, those that are too far out come back as the furthest that
    are not.
    """
    block, stop = posterior.design.blocks["coef"], data.n_sampled or data.span.stop
    seen = np.flatnonzero(~np.isnan(data.values[:stop]))
    seen = seen if len(seen) else np.zeros(1, int)  # a series with no values yet
    fitted, limited = data.covariates[seen], posterior.limits_covariates
    rows = np.union1d(rows, np.arange(data.span.stop, rows[-1]))
    low, high = fitted.min(axis=0), fitted.max(axis=0)
    slack = _FAR * (high - low) * _growth(fitted, seen, np.arange(len(data.values)))
    draws = posterior.draws["coef"].reshape(-1, len(names))
    doubts, sizes = draws.std(axis=0) + TINY, np.abs(draws).mean(axis=0) + TINY
    # A prior of its own speaks for a coefficient however little the column has varied.
    slack = np.where(
        block.is_given, _LARGEST_EFFECT / sizes if limited else np.inf, slack
    )
    if limited:
        slack = np.where(
            block.is_stated, slack, np.minimum(slack, _MOST_DOUBT / doubts)
        )
    within = data.covariates.clip(low - slack, high + slack)
    values, far = data.covariates[rows], np.abs(data.covariates - within)[rows] > 0
    for k, name in enumerate(names):
        if not block.is_known[k] and np.nansum(np.abs(values[:, k] - fitted[0, k])):
            notify(
                f"constant {k}",
                f"Column {name!r} of X never varied in the fitted rows, so its effect "
                "is unknown and the forecast ignores it. Give it a coef_prior, or fit "
                "again once it has varied.",
            )
        elif far[:, k].any():
            held = f"It is taken as {within[rows[far[:, k]][0], k]:.12g}"
            notify(
                f"range {k}",
                f"Column {name!r} of X has the value {values[far[:, k], k][0]:.12g}, "
                f"far outside its range of {low[k]:.12g} to {high[k]:.12g} in the "
                f"fitted rows. {held if limited else 'Its effect is extrapolated'}, so "
                "the forecast may be far off. Check the value, clip it to that range, "
                "or give the column a coef_prior.",
            )
    return replace(data, covariates=within) if limited else data


def _growth(fitted: Array, seen: Array, rows: Array) -> Array:
    """Return how much the range of each column may have grown by each row.

    Any column may drift, and one that keeps moving one way may be a cubic in time.
    """
    changes = np.sign(np.diff(fitted, axis=0, append=fitted[-1:]))
    n_changes = np.abs(changes).sum(axis=0)
    is_trend = (np.abs(changes.sum(axis=0)) == n_changes) & (n_changes >= 3)
    start = np.where(is_trend, seen[np.argmax(changes != 0, axis=0)], seen[0]) - 1
    reach = np.maximum((rows[:, None] - start) / (seen[-1] - start), 1)
    return reach ** np.where(is_trend, 3, 1)

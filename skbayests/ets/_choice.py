"""Choose the smoother's scale by the evidence: the marginal likelihood of each."""

import numpy as np

from skbayests.distributions._scale import LOG, PLAIN, ROOT
from skbayests.ets import _filter as at
from skbayests.ets._frame import Frame
from skbayests.ets._prior import Prior
from skbayests.ets._system import filtered, system_of
from skbayests.model._observations import Observations
from skbayests.sampling._run import SAMPLING, stream
from skbayests.sampling._student_proposal import StudentProposal
from skbayests.sampling._types import Array

_LOG_ODDS = {ROOT: 0.0, PLAIN: -1.5, LOG: -3.0}  # before the data are seen
# The log makes growth exponential, which seldom lasts. So it must gain this much for
# each value, which it does where effects multiply, and seldom where only errors do.
# With no season or covariate to multiply, it must gain the second too.
_LOG_COST, _GROWTH_COST = 0.15, 12.0
# Rougher series would often cross zero on the plain scale, and the floor lift the mean.
_ROUGHEST = 0.7
_N_POINTS, _MOST_ROWS = 128, 1000
# A density near zero says how finely values are recorded, so those under this share of
# the mean are not scored.
_NEAR_ZERO = 0.02


def best_frame(data: Observations, frames: list[Frame]) -> Frame:
    """Return the most probable of some frames, which differ in their scale."""
    if len(frames) > 1:
        frames = [x for x in frames if x.power != PLAIN or x.roughness < _ROUGHEST]
    if len(frames) == 1:
        return frames[0]
    cost = _LOG_COST * min(data.n_observed, _MOST_ROWS)
    cost += 0 if frames[0].design.blocks else _GROWTH_COST
    odds = np.array([_LOG_ODDS[x.power] - cost * (x.power == LOG) for x in frames])
    return frames[int(np.argmax(odds + log_evidences(data, frames)))]


def log_evidences(data: Observations, frames: list[Frame]) -> Array:
    """Return each frame's, from the same draws of the prior and on the same rows."""
    inputs = [frame.series(data) for frame in frames]
    is_scored = data.values > _NEAR_ZERO * np.nanmean(data.values)
    is_scored &= ~np.isnan(sum(series.values for series in inputs))
    rows, results = np.flatnonzero(is_scored)[-_MOST_ROWS:], []
    for frame, series in zip(frames, inputs, strict=True):
        # The seed is fixed, so that the choice depends on the data alone.
        prior = Prior(frame)
        proposal = StudentProposal(prior.mixture).latest
        points = proposal.sample(_N_POINTS, stream(0, SAMPLING))
        logs = prior.mixture.log_density(points) - np.log(proposal.density(points))
        found = filtered(series, system_of(prior.named(points), frame), rows)
        logs += found.forecasts[:, at.LOG_DENSITY].sum(axis=0)
        jacobian = np.log(frame.slopes(data)[rows]).sum()
        results.append(np.logaddexp.reduce(np.nan_to_num(logs, nan=-np.inf)) - jacobian)
    return np.array(results)

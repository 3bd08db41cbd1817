"""The name, the transform and the prior of each parameter.

``_coordinates`` explains the transforms; parameters that share one stay together.
A prior is normal in the logit, or in the logarithm. Where none is given, ``_prior``
scales one to the series. The wide priors of shares put much of their mass where that
part of the model is too small to matter.

``sparse`` is added to it for a series of nearly all zeros. Each period then says
little, so smoothing should be slow; and such series tend to die out.

``trending`` is added to the mean for a series with a clear trend. Such a series follows
its latest counts, and seldom returns to the curve through its past.
"""

from typing import NamedTuple

from skbayests.model._layout import Layout


class Normal(NamedTuple):
    """A prior, or a change to one."""

    mean: float = 0.0
    sd: float = 0.0


SCALARS, _NONE = Layout(), Normal()
PRIORS: dict[int, Normal] = {}
SPARSE_SHIFTS: dict[int, Normal] = {}
TRENDING_SHIFTS: dict[int, float] = {}


def _add(
    name: str,
    transform: str,
    prior: Normal = _NONE,
    sparse: Normal = _NONE,
    trending: float = 0.0,
) -> int:
    position = SCALARS.add(name, transform)
    PRIORS[position], SPARSE_SHIFTS[position] = prior, sparse
    TRENDING_SHIFTS[position] = trending
    return position


_EFFECT_SCALE, _NO_SEASON = Normal(-3.7, 1.6), Normal(-2.0, -0.4)
BASE_RATE = _add("base_rate", "rescaled log", sparse=Normal(-1.0, 0.0))
FIRST_LEVEL = _add("first_level", "rescaled log")  # the state before the first count
DRIFT = _add("drift", "coefficient", Normal(0.0, 8.0))  # its sd, at a scale of 1
PERSISTENCE = _add("persistence", "logit", Normal(1.2, 2.0), trending=3.0)
LAST_SHARE = _add("last_share", "logit", Normal(-2.2, 1.5), Normal(-1.5, -0.6), 2.0)
SLOW_SHARE = _add("slow_share", "logit", Normal(0.0, 1.5))  # of what the last leaves
FAST_DECAY = _add("fast_decay", "logit", Normal(0.5, 1.0), Normal(1.8, -0.4))
SLOW_DECAY = _add("slow_decay", "logit", Normal(2.6, 1.0), Normal(0.0, -0.4))
MOMENTUM = _add("momentum", "logit", Normal(-2.0, 2.0), Normal(-3.0, -0.6))
VOLATILITY = _add("volatility", "logit", Normal(0.0, 1.5))
BURST_PROBABILITY = _add("burst_probability", "logit", Normal(-3.0, 1.3))
ZERO_PROBABILITY = _add("zero_probability", "logit", Normal(-7.0, 3.0))
SEASON_SCALE = _add("season_scale", "logit", _EFFECT_SCALE, _NO_SEASON)
LONG_SEASON_SCALE = _add("long_season_scale", "logit", _EFFECT_SCALE, _NO_SEASON)
COVARIATE_SCALE = _add("covariate_scale", "logit", _EFFECT_SCALE)  # if there is no X
DRIFT_SCALE = _add("drift_scale", "logit", Normal(-4.0, 2.0), Normal(-1.0, -0.6), 2.0)
# This one is Student-t: mostly Poisson, but free to leave.
LINEAR = _add("linear_dispersion", "total and share", Normal(0.1, 0.25))
QUADRATIC = _add("quadratic_dispersion", "total and share")
BURST_WIDTH = _add("burst_width", "log", Normal(2.0, 1.0))
BURST_LIFT = _add("burst_lift", "log")
OUTBREAK_LEVEL = _add("outbreak_level", "log")
COEFFICIENTS = len(SCALARS)  # those of the design follow
RATES, SHARES, POSITIVES = map(SCALARS.span, ["rescaled log", "logit", "log"])
N_RESCALED = DRIFT + 1  # the rates, and the drift

# The rows of summary(): some of the above, and what ``_report`` derives from others.
SHOWN = (
    *("base_rate", "persistence", "memory", "momentum", "trend"),
    *("dispersion", "volatility"),
    *("burst_probability", "zero_probability", "season_strength"),
    *("coef", "season", "peak"),
)

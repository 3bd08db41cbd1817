"""The name, the transform and the prior of each parameter, and the names of the states.

``_coordinates`` explains the transforms; parameters that share one stay together.
A prior is the location and the scale of the logit, or of the logarithm. Where none is
given, ``_prior`` scales one to the series.

``sparse`` is added to it for a series of nearly all zeros. Each period then says
little, so smoothing should be slow; and such series tend to die out.
"""

from skbayests.model._layout import Layout

SCALARS, STATES = Layout(), Layout()
PRIORS: dict[int, tuple[float, float]] = {}
SPARSE_SHIFTS: dict[int, tuple[float, float]] = {}


def _add(
    name: str,
    transform: str,
    prior: tuple[float, float] = (0.0, 0.0),
    sparse: tuple[float, float] = (0.0, 0.0),
    default: float | None = None,
) -> int:
    position = SCALARS.add(name, transform, default)
    PRIORS[position], SPARSE_SHIFTS[position] = prior, sparse
    return position


BASE_RATE = _add("base_rate", "rescaled log", sparse=(-1.0, 0.0))
FIRST_LEVEL = _add("first_level", "rescaled log")  # the state before the first count
PERSISTENCE = _add("persistence", "logit", (1.2, 2.0))
LAST_SHARE = _add("last_share", "logit", (-2.2, 1.5), sparse=(-1.5, -0.6))
SLOW_SHARE = _add("slow_share", "logit", (0.0, 1.5))  # of what the last count leaves
FAST_DECAY = _add("fast_decay", "logit", (0.5, 1.0), sparse=(1.8, -0.4))
SLOW_DECAY = _add("slow_decay", "logit", (2.6, 1.0), sparse=(0.0, -0.4))
MOMENTUM = _add("momentum", "logit", (-2.0, 2.0), sparse=(-3.0, -0.6))
VOLATILITY = _add("volatility", "logit", (0.0, 1.5))
BURST_PROBABILITY = _add("burst_probability", "logit", (-3.0, 1.3))
ZERO_PROBABILITY = _add("zero_probability", "logit", (-7.0, 3.0))
SEASON_SCALE = _add("season_scale", "logit", (-3.7, 1.6), sparse=(-2.0, -0.4))
LONG_SEASON_SCALE = _add("long_season_scale", "logit", (-3.7, 1.6), (-2.0, -0.4), 0.0)
COVARIATE_SCALE = _add("covariate_scale", "logit", (-3.7, 1.6))
LINEAR = _add("linear_dispersion", "total and share", (0.1, 0.25))
QUADRATIC = _add("quadratic_dispersion", "total and share")
BURST_WIDTH = _add("burst_width", "log", (2.0, 1.0))
BURST_LIFT = _add("burst_lift", "log", default=0.0)
OUTBREAK_LEVEL = _add("outbreak_level", "log", default=1e100)
COEFFICIENTS = len(SCALARS)  # those of the design follow
RATES, SHARES, POSITIVES = map(SCALARS.span, ["rescaled log", "logit", "log"])

LAST, FAST, SLOW = map(STATES.add, ["last", "fast", "slow"])
EARLIER, UNREST = map(STATES.add, ["earlier", "unrest"])
FAST_WEIGHT, SLOW_WEIGHT = (
    STATES.add(f"{x}_weight", "", 1.0) for x in ("fast", "slow")
)
LAST_COUNT = STATES.add("last_count", "", 0.0)
N_STATES = len(STATES)

"""The prior, on unbounded coordinates, and the parameters that those stand for.

It is a mixture of four kinds of series. The usual kind has a wandering level and
little autocorrelation. The second has a slow level, and errors that last a few periods.
The third returns to its mean, perhaps in cycles. The last is broad, and takes over
where a long series shows that no other fits.
"""

import numpy as np
from scipy.special import expit

from skbayests.ets._frame import Frame
from skbayests.model._layout import Layout
from skbayests.sampling._pacf import to_coefficients
from skbayests.sampling._student_proposal import NormalPrior
from skbayests.sampling._types import Array, Arrays

_SHARES = {"usual": 0.7, "slow": 0.12, "stationary": 0.15, "broad": 0.03}
# Each coordinate's mean and sd; `Prior.named` says which parameter it stands for.
# Scales are in units of the typical change. Most values were tuned on the M3 series.
# fmt: off
_NORMALS = {
    #                        usual          slow           stationary     broad
    "alpha":               ((  0.4,  1.4), ( -2.8,  0.5), ( -6.0,  1.5), ( -2.0,  2.5)),
    "beta":                (( -3.0,  2.2), ( -4.5,  1.5), ( -5.0,  1.7), ( -3.5,  2.5)),
    "damping":             ((  1.6,  0.7), (  1.0,  0.8), (  1.2,  1.0), (  1.2,  1.5)),
    "slope_scale":         (( -2.1,  0.6), ( -2.5,  1.0), ( -4.0,  1.0), ( -1.5,  2.0)),
    "drift_scale":         (( -1.1,  1.1), ( -4.5,  1.3), ( -5.0,  1.5), ( -2.0,  2.5)),
    "discount":            ((  1.1,  1.4), (  2.0,  1.2), (  2.5,  1.5), (  2.0,  1.5)),
    "base_scale":          (( -0.4, 0.42), ( -0.4,  0.5), ( -0.2,  0.4), ( -0.5,  1.2)),
    "base_dof":            (( -0.3,  0.6), (  0.3,  0.8), (  0.5,  1.0), (  0.5,  1.0)),
    "outlier_probability": (( -5.0,  1.0), ( -3.5,  1.2), ( -4.6,  1.0), ( -4.0,  1.5)),
    "lag_1":               ((  0.0, 0.22), (  0.4, 0.45), ( 0.55, 0.65), (  0.5,  0.8)),
    "lag_2":               ((  0.0, 0.11), (-0.05,  0.2), ( -0.2, 0.45), ( -0.1,  0.4)),
    "later_lags":          ((  0.0, 0.04), (  0.0, 0.08), (  0.0, 0.18), (  0.0, 0.15)),
    "coef_scale":          ((  0.2,  1.4), (  0.7,  1.4), (  0.7,  1.4), (  1.7,  2.0)),
    "season_scale":        (( -0.7,  1.5), (  0.3,  1.3), ( -0.7,  1.4), (  0.5,  2.0)),
    "smoothness":          ((  1.2,  0.9), (  2.0,  1.0), (  2.4,  1.0), (  2.0,  1.3)),
    "gamma":               (( -1.4,  1.9), ( -2.5,  1.2), ( -2.5,  1.5), ( -2.0,  1.7)),
    "cycle_scale":         (( -1.0,  1.5), ( -1.0,  1.5), ( -1.0,  1.5), ( -1.0,  2.0)),
    "cycle_memory":        ((  0.7,  1.2), (  0.7,  1.2), (  0.7,  1.2), (  0.7,  1.5)),
    "wave_scale":          (( -1.5,  1.5), ( -1.5,  1.5), ( -1.5,  1.5), ( -1.0,  2.0)),
    "wandering_scale":     (( -1.5,  1.5), ( -1.5,  1.5), ( -1.5,  1.5), ( -1.0,  2.0)),
}
# fmt: on
# A long season means frequent values, whose level moves less in a period. These are
# added to the usual kind's means at a period of 12 or more, and in part below it.
_LONG_PERIOD = 12
_LONG_PERIOD_SHIFTS = {
    "alpha": -2.3,
    "beta": 0.5,
    "damping": -0.6,
    "slope_scale": 0.3,
    "drift_scale": -1.2,
    "discount": 1.5,
    "base_scale": 0.3,
    "season_scale": -0.8,
    "smoothness": 0.5,
    "gamma": -0.6,
}
# A positive level cannot keep moving by as much as its own size, so changes that large
# are noise. Beyond this roughness, the means of these coordinates fall with its log.
_MOVING = "alpha", "slope_scale", "drift_scale"
_ROUGH, _SHARPNESS, _FALL = 0.4, 4, 1.2
_MOST_ALPHA, _LEAST_GAMMA_ROOM = 1.3, 0.1  # a level may overshoot, as in ETS models
_MOST_PARTIAL, _MOST_OUTLIERS = 0.995, 0.4  # so that errors fade, and outliers are few
_LEAST_DOF = 2.5  # so that the errors have a variance
_SMOOTHNESSES, _LOG_SCALES = (-3, 10), (-12, 8)  # beyond which the filter loses digits
_OF_CYCLE = "cycle_scale", "cycle_memory"  # the second is in cycles
_OF_EFFECT = "wave_scale", "wandering_scale"  # of the covariates, over the cycle
_SCALES = "slope_scale", "drift_scale", "base_scale", "coef_scale", "season_scale"


class Prior:
    """That of one frame. ``mixture`` is on the coordinates that `named` takes."""

    def __init__(self, frame: Frame) -> None:
        seasons = dict.fromkeys(["season_scale", "smoothness"], ~frame.is_tabled)
        seasons["gamma"] = np.ones(len(frame.periods), bool)
        sizes = {name: int(has.sum()) for name, has in seasons.items()}
        sizes |= dict.fromkeys(_OF_CYCLE, int(bool(frame.cycle)))
        sizes |= dict.fromkeys(
            _OF_EFFECT, int(bool(frame.cycle and frame.n_covariates))
        )
        sizes["later_lags"] = frame.order - 2
        sizes["coef_scale"] = min(frame.n_covariates, 1)
        scalars = Layout.of(name for name in _NORMALS if name not in sizes)
        self.layout = scalars.with_vectors(**sizes)
        lengths = np.minimum(np.log(frame.periods) / np.log(_LONG_PERIOD), 1)
        means, sds = np.empty((2, len(_SHARES), len(self.layout)))
        fall = _FALL * np.log1p((frame.roughness / _ROUGH) ** _SHARPNESS)
        for name, place in self.layout.places.items():
            means.T[place], sds.T[place] = np.transpose(_NORMALS[name])
            length = (
                lengths[seasons[name]] if name in seasons else lengths.max(initial=0)
            )
            means[0, place] += length * _LONG_PERIOD_SHIFTS.get(name, 0.0)
            means.T[place] -= fall * (name in _MOVING)
        self.mixture = NormalPrior(np.array(list(_SHARES.values())), means, sds)

    def named(self, points: Array) -> Arrays:
        """Return the parameters of points, as (point, ...). None is empty."""
        x = self.layout.unpack(points)
        alpha = _MOST_ALPHA * expit(x["alpha"])
        lags = np.column_stack([x["lag_1"], x["lag_2"], x["later_lags"]])
        partials = _MOST_PARTIAL * np.tanh(lags)
        room = np.maximum(1 - alpha, _LEAST_GAMMA_ROOM)
        draws = {
            "alpha": alpha,
            "beta": alpha * expit(x["beta"]),
            "gamma": room[:, None] * expit(x["gamma"]),
            "damping": expit(x["damping"]),
            "ar": to_coefficients(partials),
            "discount": expit(x["discount"]),
            "outlier_probability": _MOST_OUTLIERS * expit(x["outlier_probability"]),
            "_error_variance": 1 / (1 - partials**2).prod(axis=1),
            "_base_dof": _LEAST_DOF + _scale(x["base_dof"]),
            "_smoothness": x["smoothness"].clip(*_SMOOTHNESSES),
        }
        draws |= {
            f"_{name}": _scale(x[name]) for name in _SCALES + _OF_CYCLE + _OF_EFFECT
        }
        return {name: values for name, values in draws.items() if values.size}


def _scale(x: Array) -> Array:
    return np.exp(x.clip(*_LOG_SCALES))

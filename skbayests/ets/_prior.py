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

_SHARES = np.array([0.7, 0.12, 0.15, 0.03])
# What a period of 12 or more adds to the first mean; each kind's mean and sd.
_TABLE = {
    "alpha": (-2.3, 0.4, 1.4, -2.8, 0.5, -6.0, 1.5, -2.0, 2.5),
    "beta": (0.5, -3.0, 2.2, -4.5, 1.5, -5.0, 1.7, -3.5, 2.5),
    "damping": (-0.6, 1.6, 0.7, 1.0, 0.8, 1.2, 1.0, 1.2, 1.5),
    "slope_scale": (0.3, -2.1, 0.6, -2.5, 1.0, -4.0, 1.0, -1.5, 2.0),
    "drift_scale": (-1.2, -1.1, 1.1, -4.5, 1.3, -5.0, 1.5, -2.0, 2.5),
    "discount": (1.5, 1.1, 1.4, 2.0, 1.2, 2.5, 1.5, 2.0, 1.5),
    "base_scale": (0.3, -0.4, 0.42, -0.4, 0.5, -0.2, 0.4, -0.5, 1.2),
    "base_dof": (0.0, -0.3, 0.6, 0.3, 0.8, 0.5, 1.0, 0.5, 1.0),
    "outlier_probability": (0.0, -5.0, 1.0, -3.5, 1.2, -4.6, 1.0, -4.0, 1.5),
    "lag_1": (0.0, 0.0, 0.22, 0.4, 0.45, 0.55, 0.65, 0.5, 0.8),
    "lag_2": (0.0, 0.0, 0.11, -0.05, 0.2, -0.2, 0.45, -0.1, 0.4),
    "later_lags": (0.0, 0.0, 0.04, 0.0, 0.08, 0.0, 0.18, 0.0, 0.15),
    "coef_scale": (0.0, -0.5, 1.4, 0.0, 1.4, 0.0, 1.4, 1.0, 2.0),
    "season_scale": (-0.8, -0.7, 1.5, 0.3, 1.3, -0.7, 1.4, 0.5, 2.0),
    "smoothness": (0.5, 1.2, 0.9, 2.0, 1.0, 2.4, 1.0, 2.0, 1.3),
    "gamma": (-0.6, -1.4, 1.9, -2.5, 1.2, -2.5, 1.5, -2.0, 1.7),
}
_SEASONAL = "season_scale", "smoothness", "gamma"
_SCALES = "slope_scale", "drift_scale", "base_scale", "coef_scale", "season_scale"


class Prior:
    """That of one frame. ``mixture`` is on the coordinates that `named` takes."""

    def __init__(self, frame: Frame) -> None:
        sizes = dict.fromkeys(_SEASONAL, len(frame.periods))
        sizes |= {
            "later_lags": frame.order - 2,
            "coef_scale": min(frame.n_covariates, 1),
        }
        layout = Layout()
        for name in (x for x in _TABLE if x not in sizes):
            layout.add(name)
        self.layout = layout.with_vectors(**sizes)
        lengths = np.minimum(np.log(frame.periods) / np.log(12), 1)
        table = np.empty((len(self.layout), 9))
        for name, place in self.layout.places.items():
            table[place] = _TABLE[name]
            table[place, 0] *= lengths if name in _SEASONAL else lengths.max(initial=0)
        table[:, 1] += table[:, 0]
        self.mixture = NormalPrior(_SHARES, table.T[1::2], table.T[2::2])

    def named(self, points: Array) -> Arrays:
        """Return the parameters of points, as (point, ...). None is empty."""
        x = self.layout.unpack(points)
        alpha = 1.3 * expit(x["alpha"])
        lags = np.column_stack([x["lag_1"], x["lag_2"], x["later_lags"]])
        partials = 0.995 * np.tanh(lags)
        draws = {
            "alpha": alpha,
            "beta": alpha * expit(x["beta"]),
            "gamma": np.maximum(1 - alpha, 0.1)[:, None] * expit(x["gamma"]),
            "damping": expit(x["damping"]),
            "ar": to_coefficients(partials),
            "discount": expit(x["discount"]),
            "outlier_probability": 0.4 * expit(x["outlier_probability"]),
            "_error_variance": 1 / (1 - partials**2).prod(axis=1),
            "_base_dof": 2.5 + _scale(x["base_dof"]),
            "_smoothness": x["smoothness"].clip(-3, 10),
        }
        draws |= {f"_{name}": _scale(x[name]) for name in _SCALES}
        return {name: values for name, values in draws.items() if values.size}


def _scale(x: Array) -> Array:
    return np.exp(x.clip(-12, 8))  # beyond which the filter would lose its digits

"""What the models that explain their forecasts share."""

from typing import NamedTuple

import numpy as np

from skbayests.model._observations import Observations
from skbayests.sampling._types import Array

_COMMON = 0.05  # the share of zeros at which a covariate is something that is off or on


class Effects(NamedTuple):
    """What each season and covariate adds to the mean of y, as (effect, row).

    ``short_term`` has one row, or none if the model has no such part.
    """

    seasons: Array
    covariates: Array
    short_term: Array


def neutral_values(data: Observations) -> Array:
    """Return the value at which each covariate is said to have no effect.

    That is 0 for a dummy or another column that is often 0, and else its mean.
    """
    fitted = slice(data.n_sampled or None)
    seen = data.covariates[fitted][~np.isnan(data.values[fitted])]
    seen = seen if len(seen) else data.covariates[fitted]  # a series with no values yet
    return np.where((seen == 0).mean(axis=0) >= _COMMON, 0.0, seen.mean(axis=0))

"""The known factors of a count's mean: its exposure, and the effects of holidays."""

import numpy as np

from skbayests.model._observations import Observations
from skbayests.sampling._types import Array


def mean_exposure(data: Observations) -> float:
    """Return that of the observed rows, at which rates are stated; 1 if it has none."""
    if data.exposure is None:
        return 1.0
    seen = data.exposure[~np.isnan(data.values)]
    return float(seen.mean()) if len(seen) else float(data.exposure.max(initial=0) or 1)


def log_offsets(data: Observations, unit: float) -> Array:
    """Return what they add to the log of each row's mean."""
    known = np.zeros(len(data.values)) if data.offsets is None else data.offsets
    return known if data.exposure is None else known + np.log(data.exposure / unit)


def open_rows(data: Observations) -> tuple[Observations, Array]:
    """Return the series without its periods of no exposure, and a mask of the rest."""
    if data.exposure is None or data.exposure.all():
        return data, np.ones(len(data.values), bool)
    return data.only(is_open := data.exposure != 0), is_open

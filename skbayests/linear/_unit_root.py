"""A quick check for series that should be differenced."""

import numpy as np

from skbayests.sampling._types import Array


def looks_integrated(values: Array, design: Array) -> bool:
    """Whether a Dickey-Fuller regression leaves a unit root, or growth, plausible."""
    seen = ~np.isnan(values)
    if design.size and 2 * design.shape[1] < seen.sum():
        design = design - design[seen].mean(axis=0)
        values = values - values[seen].mean()
        values = values - design @ np.linalg.lstsq(design[seen], values[seen])[0]
    pairs = seen[1:] & seen[:-1]
    if pairs.sum() < 5:
        return False
    before, after = (x[pairs] - x[pairs].mean() for x in (values[:-1], values[1:]))
    if not before.any():
        return False
    root = (before @ after) / (before @ before)
    errors = after - root * before
    standard_error = np.sqrt((errors @ errors) / (len(errors) - 2) / (before @ before))
    # A random walk passes 3.2 standard errors once in fifty times.
    return bool(root > 0.8 and 1 - root <= 3.2 * standard_error + 1e-9)

"""The draws as a table for people, and as groups for ArviZ."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from skbayests._optional import import_optional
from skbayests.sampling._diagnostics import bulk_ess_and_r_hat, scalar_draws, tail_ess
from skbayests.sampling._types import Array, Arrays

ElementNames = Callable[[str, int], list[Any]]


def summarise(draws: Arrays, element_names: ElementNames) -> pd.DataFrame:
    """Return a row for each scalar parameter."""
    names = []
    for name, values in draws.items():
        elements = element_names(name, values.shape[2]) if values.ndim > 2 else None
        names += [name] if elements is None else [f"{name}[{x}]" for x in elements]
    stacked = scalar_draws(draws)
    flat = stacked.reshape(len(stacked), -1)
    lower, upper = np.quantile(flat, [0.025, 0.975], axis=1)
    ess, r_hat = bulk_ess_and_r_hat(stacked)
    columns = {
        "mean": flat.mean(axis=1),
        "sd": flat.std(axis=1, ddof=min(1, flat.shape[1] - 1)),
        "lower": lower,
        "upper": upper,
        "ess_bulk": ess,
        "ess_tail": tail_ess(stacked),
        "r_hat": r_hat,
    }
    return pd.DataFrame(columns, pd.Index(names, name="parameter"))


def to_arviz(
    draws: Arrays,
    element_names: ElementNames,
    terms: Array,
    values: Array,
    labels: pd.Index,
) -> Any:
    """Build ArviZ's container; ``terms`` is the log likelihood as (draw, row)."""
    arviz = import_optional("arviz", extra="arviz")
    scored = ~np.isnan(terms[0])
    shape = next(iter(draws.values())).shape[:2]
    groups = {
        "posterior": draws,
        "log_likelihood": {"y": terms[:, scored].reshape(*shape, -1)},
        "observed_data": {"y": values[scored]},
    }
    if isinstance(labels, pd.PeriodIndex):  # netCDF cannot store periods
        labels = labels.to_timestamp()
    elif isinstance(labels, pd.DatetimeIndex) and labels.tz is not None:  # nor zones
        labels = labels.tz_convert(None)
    coords, dims = {"time": labels[scored].rename("time")}, {"y": ["time"]}
    for name, array in draws.items():
        if array.ndim > 2:
            dims[name] = [f"{name}_element"]
            coords[f"{name}_element"] = element_names(name, array.shape[2])
    if arviz.__version__.startswith("0."):
        return arviz.from_dict(**groups, coords=coords, dims=dims)
    return arviz.from_dict(groups, coords=coords, dims=dims)

"""The draws as a table for people, and as groups for ArviZ."""

from typing import Any

import numpy as np
import pandas as pd

from skbayests._arguments import check_cells
from skbayests._optional import import_optional
from skbayests.base._member import Member
from skbayests.distributions._cellwise import (
    DENSITY_OF_COUNTS,
)
from skbayests.inputs._labels import as_dates
from skbayests.inputs._notices import notify
from skbayests.sampling._convergence import sampler_diagnostics
from skbayests.sampling._diagnostics import bulk_ess_and_r_hat, scalar_draws, tail_ess
from skbayests.sampling._numbers import SQRT_2PI
from skbayests.sampling._types import visible

_INTERVAL = 0.025, 0.975


def summarise(member: Member) -> pd.DataFrame:
    """Return a row for each scalar parameter."""
    draws, element_names = visible(member.posterior.draws), member.element_names
    names = []
    for name, values in draws.items():
        elements = element_names(name, values.shape[2]) if values.ndim > 2 else None
        names += [name] if elements is None else [f"{name}[{x}]" for x in elements]
    stacked = scalar_draws(draws)
    flat = stacked.reshape(len(stacked), -1)
    lower, upper = np.quantile(flat, _INTERVAL, axis=1)
    ess, r_hat = bulk_ess_and_r_hat(stacked)
    columns = {
        "mean": flat.mean(axis=1),
        "sd": flat.std(axis=1, ddof=min(1, flat.shape[1] - 1)),
        "lower": lower,
        "upper": upper,
        "ess_bulk": ess,
        "ess_tail": tail_ess(stacked),
        "r_hat": r_hat,
    } | sampler_diagnostics(member.posterior.draws, member.posterior.state)
    return pd.DataFrame(columns, pd.Index(names, name="parameter"))


def to_arviz(member: Member) -> Any:
    """Build ArviZ's container."""
    posterior, values = member.posterior, member.history.values
    labels = member.history.index
    n_cells = posterior.n_draws * len(labels)
    check_cells("The log likelihood", n_cells, "Use posterior_, or fewer draws.")
    arviz = import_optional("arviz", extra="arviz")
    terms = posterior.log_likelihood(member.history.observations(), member.stream())
    # ArviZ cannot summarise the empty array of an order of 0.
    draws = {name: x.copy() for name, x in visible(posterior.draws).items() if x.size}
    scored = ~np.isnan(terms[0])
    if member.history.is_whole and not posterior.is_discrete:
        means = np.logaddexp.reduce(terms[:, scored]) - np.log(len(terms))
        if (means > -np.log(SQRT_2PI)).any():  # the peak of a normal whose sd is 1
            remedy = "Do not pass both to arviz.compare: backtest them by CRPS."
            notify("density", f"{DENSITY_OF_COUNTS} {remedy}")
    shape = next(iter(draws.values())).shape[:2]
    groups = {"posterior": draws}
    if scored.any():  # an average of several models has no likelihood
        groups["log_likelihood"] = {"y": terms[:, scored].reshape(*shape, -1)}
        groups["observed_data"] = {"y": values[scored]}
    if "_diverging" in posterior.draws:
        groups["sample_stats"] = {"diverging": posterior.draws["_diverging"].copy()}
    if isinstance(labels, pd.PeriodIndex):  # netCDF cannot store periods
        labels = as_dates(labels)
    elif isinstance(labels, pd.DatetimeIndex) and labels.tz is not None:  # nor zones
        labels = labels.tz_convert(None)
    coords, dims = {"time": labels[scored].rename("time")}, {"y": ["time"]}
    for name, array in draws.items():
        if array.ndim > 2:
            dims[name] = [f"{name}_element"]
            coords[f"{name}_element"] = member.element_names(name, array.shape[2])
    if arviz.__version__.startswith("0."):
        return arviz.from_dict(**groups, coords=coords, dims=dims)
    return arviz.from_dict(groups, coords=coords, dims=dims)

"""Check the arguments that every forecaster has."""

from typing import Any

import numpy as np
from sktime.forecasting.base import BaseForecaster

from skbayests._arguments import MAX_DRAWS, check_choice, check_integer, check_number
from skbayests.model._season import Period
from skbayests.sampling._run import Run

_MOST_SEASONS = 4


def checked_period(sp: Any) -> Period | None:
    """Return the seasonal period or periods, or None if there is no season."""
    is_list = isinstance(sp, list | tuple | np.ndarray) and np.ndim(sp) == 1
    for period in sp if is_list else [sp]:
        check_number("sp", period, *[None] * (not is_list))
        if period is not None and period < 2 and period != 1:
            raise ValueError(f"sp must be at least 2, or None for no season: {sp!r}.")
    if not is_list:
        return None if sp in (None, 1) else sp
    periods = tuple(sorted({float(period) for period in sp} - {1}))
    if len(periods) > _MOST_SEASONS:
        raise ValueError(
            f"sp has {len(periods)} periods; the limit is {_MOST_SEASONS}. Leave out "
            "those that divide a longer one."
        )
    return periods if len(periods) > 1 else next(iter(periods), None)


def checked_run(forecaster: BaseForecaster) -> Run:
    """Return the settings of a forecaster's sampler, but for the seed."""
    n_chains = getattr(forecaster, "n_chains", 1)
    n_warmup = getattr(forecaster, "n_warmup", 0)
    n_draws, n_jobs, verbose = forecaster.n_draws, forecaster.n_jobs, forecaster.verbose
    check_integer("n_chains", n_chains, 1, 1000)
    check_integer("n_draws", n_draws, 1, MAX_DRAWS // n_chains)
    check_integer("n_warmup", n_warmup, 0, MAX_DRAWS)
    check_choice("verbose", verbose, False, True)
    check_integer("n_jobs", n_jobs, -1000, 1000, None)
    if n_jobs == 0:
        raise ValueError("n_jobs must not be 0. Use 1, or -1 for every core.")
    sizes = int(n_draws), int(n_warmup), int(n_chains)
    return Run(*sizes, n_jobs=n_jobs, verbose=verbose)

"""Check the arguments that every forecaster has."""

from typing import Any

from skbayests._arguments import MAX_DRAWS, check_choice, check_integer, check_number
from skbayests.sampling._run import Run


def checked_period(sp: Any) -> float | None:
    """Return the seasonal period, or None if there is no season."""
    check_number("sp", sp, None)
    if sp is not None and sp < 2 and sp != 1:
        raise ValueError(f"sp must be at least 2, or None for no season: {sp!r}.")
    return None if sp in (None, 1) else sp


def checked_run(forecaster: Any) -> Run:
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

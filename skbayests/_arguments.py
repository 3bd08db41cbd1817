"""Checks of arguments, and the limits past which input is refused at once."""

import math
from numbers import Integral, Real
from typing import Any

import numpy as np

MAX_PERIODS = 1_000_000
MAX_HORIZON = 10_000
MAX_FORECAST_TIMES = 50_000
MAX_COVARIATES = 100
MAX_DRAWS = 1_000_000
MAX_CELLS = 100_000_000  # of any one table: paths, pmfs, covariances
MAX_MAGNITUDE = 1e100


def check_integer(name: str, value: Any, low: int, high: int, *others: object) -> None:
    """Require an integer from ``low`` to ``high``, or one of the ``others``."""
    whole = isinstance(value, Integral) and not isinstance(value, bool)
    if not ((whole and low <= value <= high) or _is_among(value, others)):
        _refuse(name, value, f"an integer from {low:,} to {high:,}", others)


def check_number(
    name: str, value: Any, *others: object, above: float = 0.0, below: float = math.inf
) -> None:
    """Require a number strictly between the bounds, or one of the ``others``."""
    real = isinstance(value, Real) and not isinstance(value, bool)
    if not ((real and above < value < below) or _is_among(value, others)):
        bounds = [f" above {above:g}"] if above > -math.inf else []
        bounds += [f" below {below:g}"] if below < math.inf else []
        _refuse(name, value, "a finite number" + " and".join(bounds), others)


def check_probabilities(name: str, values: Any) -> list[float]:
    """Return one or several probabilities as a list."""
    listed = list(values) if np.iterable(values) else [values]
    for value in listed or [values]:
        check_number(name, value, below=1)
    return [float(value) for value in listed]


def check_choice(name: str, value: object, *choices: object) -> None:
    """Require one of the choices: strings, booleans or None."""
    if not _is_among(value, choices):
        _refuse(name, value, repr(choices[0]), choices[1:])


def check_column_name(name: str, value: object) -> None:
    """Require the name of a column of X, or None."""
    if not isinstance(value, str | Integral | None):
        raise TypeError(
            f"{name} must be the name of a column of X, but is a "
            f"{type(value).__name__}. Put its values in X."
        )


def check_count_columns(exposure: object, censored: object) -> None:
    """Check the two columns of X that a count model may be given by name."""
    check_column_name("exposure", exposure)
    check_column_name("censored", censored)
    if censored is not None and censored == exposure:
        raise ValueError("censored and exposure must name different columns of X.")


def check_cells(what: str, n_cells: int, remedy: str) -> None:
    """Refuse a table that would not fit in memory."""
    if n_cells > MAX_CELLS:
        raise ValueError(
            f"{what} would have {n_cells:,} cells; the limit is {MAX_CELLS:,}. {remedy}"
        )


def _is_among(value: object, choices: tuple[object, ...]) -> bool:
    return isinstance(value, str | bool | np.bool_ | None) and value in choices


def _refuse(name: str, value: object, first: str, others: tuple[object, ...]) -> None:
    allowed = " or ".join([first, *map(repr, others)])
    raise ValueError(f"{name} must be {allowed}, but is {value!r}.")


def central_levels(coverage: float) -> list[float]:
    """Return the levels of the quantiles between which that share lies."""
    return [0.5 - coverage / 2, 0.5 + coverage / 2]

"""The two ways in which this package compiles a function.

A ``kernel`` is called from Python. A ``routine`` is called from kernels and
other routines; called from Python it runs as plain Python.

numba's disk cache notices edits to a kernel's own file only. After editing a
routine in another file, delete the cache (the tests keep one per source state).
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core.options import DefaultOptions
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

# Full fastmath would let the compiler drop the tests for NaN and infinity.
OPTIONS: dict[str, Any] = {
    "fastmath": {"nsz", "arcp", "contract", "afn", "reassoc"},
    "error_model": "numpy",
}
_NO_REFERENCE_COUNTS = {"_nrt": False} if hasattr(DefaultOptions, "_nrt") else {}


def kernel(function: Function) -> Function:
    """Compile an entry point that releases the GIL, cached on disk if possible."""
    options = {"nogil": True, "no_cfunc_wrapper": True, **OPTIONS}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no writable folder for the cache
        return numba.njit(**options)(function)


def routine(function: Function) -> Function:
    """Compile an inner function. It may neither allocate nor return an array.

    In exchange it counts no references to its array arguments, which otherwise
    costs more than the arithmetic of a small sampler.
    """
    return register_jitable(**OPTIONS, **_NO_REFERENCE_COUNTS)(function)


def inlined(function: Function) -> Function:
    """Compile a scalar routine into its callers, so that their loops vectorise."""
    return register_jitable(forceinline=True, **OPTIONS, **_NO_REFERENCE_COUNTS)(
        function
    )


def record(fields: np.dtype, **values: Any) -> Any:
    """Return an array of one record: named scalars that a kernel can change."""
    array = np.zeros(1, np.dtype((np.record, fields)))
    for name, value in values.items():
        array[name] = value
    return array

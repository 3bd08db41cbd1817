"""The two ways in which this package compiles a function.

A ``kernel`` is called from Python. A ``routine`` is called from kernels and
other routines; called from Python it runs as plain Python.

- Give each chain its own ``Generator``, and use threads over chains, never ``prange``.
- A routine may not allocate. Hand it scratch arrays. numba's Poisson generator does
  allocate, so a function that calls it is marked ``allocating``.
- An argument that is None prunes the code behind ``if argument is not None``. That
  keeps options from costing compile time when they are off.
- A loop vectorises only if it touches about four arrays or fewer, and calls no library
  function. `_vector_math` has versions that do, and `_lanes` runs one recursion for
  many draws, whatever the number of arrays.
- Calling a routine with a large named tuple copies it. Mark one that runs for each
  period ``inlined``.
- An edit to any source that a kernel could use compiles all kernels again. `_cache`
  names the folders that are left out.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import numba
import numpy as np
from llvmlite.binding import ModuleRef
from numba.core.compiler import Compiler
from numba.core.options import DefaultOptions
from numba.extending import register_jitable

from skbayests.sampling._cache import (
    KernelCache,
    cache_name,
    clear_stale_entries,
    source_digest,
)
from skbayests.sampling._types import Array, Parts

Function = TypeVar("Function", bound=Callable[..., Any])

# Full fastmath would let the compiler drop the tests for NaN and infinity.
OPTIONS: Parts = {
    "fastmath": {"nsz", "arcp", "contract", "afn", "reassoc"},
    "error_model": "numpy",
}
_RECORD_ATTRIBUTES = frozenset(dir(np.record))
_NO_REFERENCE_COUNTS = {"_nrt": False} if hasattr(DefaultOptions, "_nrt") else {}


def _pipeline(optimise: Callable[[ModuleRef, Callable[[], None]], None]) -> type:
    """Return numba's compiler with a hook round LLVM's optimisation, if it has one."""

    class Pipeline(Compiler):
        def define_pipelines(self) -> list:
            state = self.state
            library = state.targetctx.codegen().create_library("skbayests")
            if {"_optimize_final_module", "_final_module"} <= set(dir(library)):
                usual = library._optimize_final_module
                library._optimize_final_module = lambda: optimise(
                    library._final_module, usual
                )
                library.enable_object_caching()
                state.library = library
            return super().define_pipelines()

    return Pipeline


def _with_private_routines(module: ModuleRef, optimise: Callable[[], None]) -> None:
    """Make a kernel call its own copies of the routines.

    Otherwise a process that compiles calls separately optimised copies, and one that
    loads the cache does not. They round differently, so a seed would give two results.

    The optimiser may change how a copy takes its arguments. An ``internal`` copy would
    keep its name, and code compiled later could be linked to it and crash.
    """
    for function in module.functions:
        if function.linkage.name == "linkonce_odr":
            function.linkage = "private"
    optimise()


_KERNEL = {
    **OPTIONS,
    "nogil": True,
    "no_cfunc_wrapper": True,
    "pipeline_class": _pipeline(_with_private_routines),
}
# A routine is optimised once, inside its kernel, and not at every level on the way.
_UNOPTIMISED = _pipeline(lambda *_: None)
_ROUTINE = {**OPTIONS, **_NO_REFERENCE_COUNTS, "pipeline_class": _UNOPTIMISED}


def kernel(function: Function) -> Function:
    """Compile an entry point that releases the GIL, cached on disk if possible."""
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return function
    function.__qualname__ = cache_name(function.__qualname__)
    compiled = numba.njit(**_KERNEL)(function)
    if source_digest() and function.__module__.startswith("skbayests."):
        with suppress(RuntimeError):  # no writable folder for the cache
            compiled._cache = KernelCache(function)
            clear_stale_entries(compiled.stats.cache_path)
    return compiled


def routine(function: Function) -> Function:
    """Compile an inner function. It may neither allocate nor return an array.

    In exchange it counts no references to its array arguments, which otherwise
    costs more than the arithmetic of a small sampler.
    """
    return register_jitable(**_ROUTINE)(function)


def allocating(function: Function) -> Function:
    """Compile an inner function that may allocate, as numba's Poisson generator does.

    Only kernels and others of its kind may call it.
    """
    return register_jitable(**OPTIONS, pipeline_class=_UNOPTIMISED)(function)


def inlined(function: Function) -> Function:
    """Compile a scalar routine into its callers, so that their loops vectorise."""
    return register_jitable(forceinline=True, **_ROUTINE)(function)


def record(fields: np.dtype, **values: object) -> Array:
    """Return an array of one record: named scalars that a kernel can change."""
    # Without the JIT, record.shape or record.flat would be NumPy's own attribute.
    assert not set(fields.names or ()) & _RECORD_ATTRIBUTES
    array = np.zeros(1, np.dtype((np.record, fields)))
    for name, value in values.items():
        array[name] = value
    return array

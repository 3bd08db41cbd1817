"""Keep numba's disk cache from serving wrong code, and from stopping a call.

numba checks only a kernel's own file, not the routines and constants that it uses,
and pip leaves the cache behind in an upgrade. numba also unpickles an old index
before it checks anything, which fails if a class has been renamed since. So the name
of every cache file holds a digest of the sources, and other files are never opened.
"""

import hashlib
import pickle
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.core.serialize import dumps

_PACKAGE = Path(__file__).parents[1]
# No kernel can reach these, so an edit to them need not compile anything again.
ABOVE_THE_KERNELS = {
    *("base", "batch", "combination", "compose", "datasets"),
    *("inputs", "metrics", "plotting", "pooling", "_impact.py", "_migrations.py"),
}


class _Checksummed(CompileResultCacheImpl):
    """Stores a digest with a kernel, since damaged machine code would crash."""

    def reduce(self, compiled: Any) -> tuple[bytes, bytes]:
        contents = dumps(super().reduce(compiled))
        return hashlib.sha256(contents).digest(), contents

    def rebuild(self, context: Any, stored: tuple[bytes, bytes]) -> Any:
        digest, contents = stored
        if hashlib.sha256(contents).digest() != digest:
            return None
        return super().rebuild(context, pickle.loads(contents))


class KernelCache(FunctionCache):
    """Where a file cannot be read or written, the kernel is only compiled."""

    _impl_class = _Checksummed

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # a damaged pickle may raise anything
            with suppress(OSError):
                self.flush()  # a damaged index would keep it from being saved
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except Exception:
            # The index is written first, and may now name the file of other code.
            with suppress(OSError):
                Path(self._cache_file._index_path).unlink()


@cache
def source_digest() -> str:
    """Return a digest of every source that a kernel may use, or "" if none is found."""
    digest, found = hashlib.sha256(), False
    for path in sorted(_PACKAGE.rglob("*.py")):
        name = path.relative_to(_PACKAGE)
        if ABOVE_THE_KERNELS.isdisjoint(name.parts) and path.is_file():
            digest.update(name.as_posix().encode() + b"\0" + path.read_bytes() + b"\0")
            found = True
    return digest.hexdigest()[:16] if found else ""


def cache_name(name: str) -> str:
    """Return the name under which numba is to file a kernel."""
    # numba would also serve unchecked code to a run that asks for bounds checks.
    checked = "_checked" if numba.config.BOUNDSCHECK else ""  # type: ignore[attr-defined]
    return f"{name}_{source_digest()}{checked}"


@cache
def clear_stale_entries(folder: str) -> None:
    """Delete what other sources left in the cache of one folder of the package."""
    for path in Path(folder).glob("*.nb[ic]"):
        if source_digest() not in path.name:
            with suppress(OSError):  # another process may be deleting it too
                path.unlink()

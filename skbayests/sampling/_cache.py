"""Keep numba's disk cache from serving code that other sources compiled.

numba checks only a kernel's own file, not the routines and constants that it uses,
and pip leaves the cache behind in an upgrade. numba also unpickles an old index
before it checks anything, which fails if a class has been renamed since. So the name
of every cache file holds a digest of the sources, and other files are never opened.
"""

import hashlib
from contextlib import suppress
from functools import cache
from pathlib import Path

import numba

_PACKAGE = Path(__file__).parents[1]
# No kernel can reach these, so an edit to them need not compile anything again.
ABOVE_THE_KERNELS = {
    *("base", "batch", "compose", "datasets"),
    *("inputs", "metrics", "plotting", "pooling", "_impact.py", "_migrations.py"),
}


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

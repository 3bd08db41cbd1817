"""Work on the series of a panel with sktime's parallel back ends."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from threading import Lock
from typing import Any

from sktime.utils.parallel import parallelize
from threadpoolctl import ThreadpoolController

from skbayests.sampling._run import progress_bar

_MOST_BATCHES = 64
_thread_pools, _lock = cache(ThreadpoolController), Lock()


@dataclass(frozen=True)
class Workers:
    """A back end with its options, and whether to show a progress bar."""

    backend: str | None
    options: dict[str, Any] | None
    shown: bool

    @classmethod
    def of(cls, forecaster: Any, shown: bool = False) -> "Workers":
        config = forecaster.get_config()
        return cls(config["backend:parallel"], config["backend:parallel:params"], shown)

    @property
    def are_parallel(self) -> bool:
        return self.backend not in (None, "None")

    def map(self, function: Callable[..., Any], tasks: list[Any]) -> list[Any]:
        """Call a picklable function on tasks of (name of the series, *arguments)."""
        backend = "dask" if self.backend == "dask_lazy" else self.backend
        results: list[Any] = []
        with progress_bar(len(tasks), "series", self.shown) as bar, _one_blas_thread():
            for part in _cut(tasks, 100 if self.shown else len(tasks)):
                size = -(-len(part) // _MOST_BATCHES)
                batches = [_Batch(function, batch) for batch in _cut(part, size)]
                for done in parallelize(_run, batches, {}, backend, self.options):
                    results += done
                if bar is not None:
                    bar.update(len(part))
        return results


IN_TURN = Workers(None, None, False)  # for steps too small to share out


class _Batch:
    """Hides the work from dask, which would take lists and dataclasses apart."""

    def __init__(self, function: Callable[..., Any], tasks: list[Any]) -> None:
        self.function, self.tasks = function, tasks


def _cut(items: list[Any], size: int) -> list[list[Any]]:
    return [items[first : first + size] for first in range(0, len(items), size)]


def _run(batch: _Batch, meta: Any) -> list[Any]:
    results = []
    with _one_blas_thread():
        for name, *arguments in batch.tasks:
            try:
                results.append(batch.function(*arguments))
            except (ValueError, TypeError) as error:
                kind = ValueError if isinstance(error, ValueError) else TypeError
                raise kind(f"In {name}: {error}") from error
    return results


@contextmanager
def _one_blas_thread() -> Iterator[None]:
    """Keep workers from oversubscribing, and make them all sum in the same order."""
    # A pool that another call has limited is left to that call. If this one took
    # that limit for the user's, and ended last, it would set it for good.
    with _lock:
        pools = _thread_pools()
        wide = [x.filepath for x in pools.lib_controllers if x.get_num_threads() != 1]
        limit = pools.select(filepath=wide).limit(limits=1)
    with limit:
        yield

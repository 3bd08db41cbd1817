"""Work on the series of a panel: on this machine's cores, or with a sktime back end."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, partial
from threading import Lock

from sktime.forecasting.base import BaseForecaster
from sktime.utils.parallel import parallelize
from threadpoolctl import ThreadpoolController

from skbayests.base._cores import on_cores
from skbayests.sampling._run import cores_for, progress_bar
from skbayests.sampling._types import Parts

_MOST_BATCHES = 64  # for a back end
_LARGEST_BATCH = 16  # for a core
_thread_pools, _lock = cache(ThreadpoolController), Lock()


@dataclass(frozen=True)
class Workers:
    """A back end with its options or else a number of cores, and whether to show it."""

    backend: str | None = None
    options: Parts | None = None
    n_cores: int = 1
    shown: bool = False

    @classmethod
    def of(cls, forecaster: BaseForecaster, shown: bool = False) -> "Workers":
        config, n_cores = forecaster.get_config(), cores_for(forecaster.n_jobs)
        backend, options = config["backend:parallel"], config["backend:parallel:params"]
        return cls(None if backend == "None" else backend, options, n_cores, shown)

    def threads_for_each(self, n_series: int) -> int:
        """Return how many are left for the chains of one series."""
        return 1 if self.backend else max(self.n_cores // n_series, 1)

    def map(self, function: Callable, tasks: list) -> list:
        """Call a picklable function on tasks of (name of the series, *arguments)."""
        with progress_bar(len(tasks), "series", self.shown) as bar, _one_blas_thread():
            tick = bar.update
            if self.backend:
                done = list(self._with_backend(function, tasks, tick))
            else:
                batches = list(_dwindling(tasks, self.n_cores))
                done = on_cores(partial(_run, function), batches, self.n_cores, tick)
        return [result for batch in done for result in batch]

    def _with_backend(
        self, function: Callable, tasks: list, tick: Callable
    ) -> Iterator[list]:
        backend = "dask" if self.backend == "dask_lazy" else self.backend
        for part in _cut(tasks, 100 if self.shown else len(tasks)):
            size = -(-len(part) // _MOST_BATCHES)
            batches = [_Batch(function, batch) for batch in _cut(part, size)]
            yield from parallelize(_Batch.run, batches, {}, backend, self.options)
            tick(len(part))


IN_TURN = Workers()  # for steps too small to share out


class _Batch:
    """Hides the work from dask, which would take lists and dataclasses apart."""

    def __init__(self, function: Callable, tasks: list) -> None:
        self.function, self.tasks = function, tasks

    def run(self, meta: object) -> list:
        return _run(self.function, self.tasks)


def _cut(items: list, size: int) -> list[list]:
    return [items[first : first + size] for first in range(0, len(items), size)]


def _dwindling(tasks: list, n_cores: int) -> Iterator[list]:
    """Yield ever smaller batches, so that the cores finish together."""
    first = 0
    while (n_left := len(tasks) - first) > 0:
        size = min(n_left // (3 * n_cores) + 1, _LARGEST_BATCH)
        yield tasks[first : (first := first + size)]


def _run(function: Callable, tasks: list) -> list:
    results = []
    with _one_blas_thread():
        for name, *arguments in tasks:
            try:
                results.append(function(*arguments))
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

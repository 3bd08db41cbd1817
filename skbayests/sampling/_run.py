"""The settings of one run of a sampler, its threads and its progress bar."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
from joblib import cpu_count

from skbayests.sampling._seeds import SAMPLING, stream
from skbayests.sampling._types import T, U


@dataclass(frozen=True)
class Run:
    """How much to sample, and with what randomness.

    ``generation`` counts the fits made from this seed, so that an update never
    replays the random numbers of the fit before it.
    """

    n_draws: int
    n_warmup: int = 0
    n_chains: int = 1
    seed: int = 0
    generation: int = 0
    n_jobs: int | None = None
    verbose: bool = False

    @property
    def n_threads(self) -> int:
        return cores_for(self.n_jobs)

    def generator(self, chain: int = 0) -> np.random.Generator:
        """Return a new generator for one chain."""
        return stream(self.seed, SAMPLING, self.generation, chain)


def cores_for(n_jobs: int | None) -> int:
    """Read ``n_jobs`` as scikit-learn does: None is 1, and -1 every usable core."""
    if n_jobs is None or n_jobs > 0:
        return n_jobs or 1
    return max(cpu_count() + 1 + n_jobs, 1)


class ProgressBar:
    """What the samplers use of tqdm's bar. This one shows nothing."""

    total = n = 0

    def update(self, n: int) -> None:
        """Count more work as done."""


@contextmanager
def progress_bar(total: int, unit: str, shown: bool) -> Iterator[ProgressBar]:
    """Yield a bar for terminals and notebooks."""
    if not shown:
        yield ProgressBar()
        return
    with warnings.catch_warnings():  # a notebook with no widgets gets the text bar
        warnings.filterwarnings("ignore", "IProgress not found")
        from tqdm.auto import tqdm

    with tqdm(total=total, unit=unit) as bar:
        yield bar


def on_threads(
    function: Callable[[T], U], items: Sequence[T], n_threads: int
) -> list[U]:
    """Map a function that releases the GIL. Ctrl-C drops the items not yet begun."""
    if n_threads == 1:
        return list(map(function, items))
    pool = ThreadPoolExecutor(n_threads)
    try:
        return list(pool.map(function, items))
    finally:  # without waiting, so that the caller can tell the others to stop
        pool.shutdown(wait=False, cancel_futures=True)

"""One run of a sampler: its settings, random streams, threads and progress bar.

One integer seeds a fit, and every use of it has a stream of its own.
"""

import hashlib
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from numbers import Integral

import numpy as np
from joblib import cpu_count

from skbayests.sampling._types import Rng, T, U

RandomState = int | np.random.RandomState | Rng | None

SAMPLING, FORECASTING, PATHS = range(3)


def draw_seed(random_state: RandomState) -> int:
    """Reduce any accepted ``random_state`` to one non-negative integer."""
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**62, dtype=np.int64))
    if random_state is None or isinstance(random_state, Rng):
        return int(np.random.default_rng(random_state).integers(2**62))
    if isinstance(random_state, Integral) and random_state >= 0:
        return int(random_state)
    raise ValueError(
        "random_state must be None, a non-negative integer, or a NumPy RandomState "
        f"or Generator, but is {random_state!r}."
    )


def stream(seed: int, *key: int) -> Rng:
    """Return the generator for one purpose, independent of those for other keys."""
    return Rng(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=key)))


def digest(content: bytes) -> int:
    """Return a key for `stream` that is the same in every process."""
    return int.from_bytes(hashlib.blake2b(content, digest_size=8).digest())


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

    def generators(self) -> list[Rng]:
        """Return a new generator for each chain."""
        return list(map(self.generator, range(self.n_chains)))

    def generator(self, chain: int = 0) -> Rng:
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

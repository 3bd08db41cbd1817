"""Run Markov chains: in chunks, on threads, and for long enough.

A chain advances in chunks of about a tenth of a second, between which Python can
see Ctrl-C and move a progress bar. Its result must not depend on the chunks.

If the kept draws hold too few effective ones, the chains run on for as long
again and every second draw is kept, so the shape of the result never changes.
"""

import os
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from threading import Event
from typing import Any, Protocol

import numpy as np

from skbayests.sampling._diagnostics import worst
from skbayests.sampling._seeds import SAMPLING, stream
from skbayests.sampling._types import Array, Arrays

TARGET_ESS = 400
TARGET_R_HAT = 1.01
_MOST_THINNING = 8
_CHUNK_SECONDS = 0.1


class Chain(Protocol):
    """A sampler with its state and its own generator."""

    def warm_up(self, n_sweeps: int) -> None:
        """Advance and adapt, keeping nothing."""

    def draw(self, n_draws: int, thin: int) -> Arrays:
        """Keep every ``thin``-th state, as arrays of shape (n_draws, ...)."""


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

    def generator(self, chain: int = 0) -> np.random.Generator:
        """Return a new generator for one chain."""
        return stream(self.seed, SAMPLING, self.generation, chain)


@contextmanager
def progress_bar(total: int, unit: str, shown: bool) -> Iterator[Any]:
    """Yield a tqdm bar for terminals and notebooks, or None."""
    if not shown:
        yield None
        return
    from tqdm.auto import tqdm

    with tqdm(total=total, unit=unit) as bar:
        yield bar


def run_chains(
    chains: Sequence[Chain],
    run: Run,
    *,
    carried: Arrays | None = None,
    extend: bool = True,
) -> tuple[Arrays, Array]:
    """Warm the chains up and draw from them.

    Parameters
    ----------
    chains : sequence of Chain
    run : Run
    carried : dict of ndarray of shape (chain, draw, ...), optional
        Draws from the same posterior, from `carry_over`. Only the rest are drawn.
    extend : bool
        Whether to run on until the targets are met. Runs of under 1,000 draws in
        all are taken to be short on purpose.

    Returns
    -------
    draws : dict of ndarray of shape (chain, draw, ...)
    convergence : ndarray of shape (2,)
        The lowest bulk ESS and the highest R-hat. Keep it as
        ``state["convergence"]``, where the forecaster looks for it.
    """
    n_new = run.n_draws - (next(iter(carried.values())).shape[1] if carried else 0)
    extend = extend and len(chains) * run.n_draws >= 1000
    total = len(chains) * (run.n_warmup + n_new)
    with progress_bar(total, "sweep", run.verbose) as bar:
        draws = _advance(chains, run.n_warmup, n_new, 1, run.n_jobs, bar)
        if carried:
            draws = _join([carried, draws], axis=1)
        ess, r_hat = worst(draws)
        thin = 1
        while extend and thin < _MOST_THINNING:
            hopeless = ess * _MOST_THINNING / thin < TARGET_ESS / 8
            if hopeless or (ess >= TARGET_ESS and r_hat <= TARGET_R_HAT):
                break
            thin *= 2
            n_more = run.n_draws // 2
            if bar is not None:
                bar.total += len(chains) * n_more * thin
            more = _advance(chains, 0, n_more, thin, run.n_jobs, bar)
            draws = _join([{k: x[:, ::2] for k, x in draws.items()}, more], axis=1)
            ess, r_hat = worst(draws)
    return draws, np.array([ess, r_hat])


def carry_over(
    draws: Arrays, log_weights: Array, rng: np.random.Generator
) -> Arrays | None:
    """Turn draws from the last posterior into fewer draws from the new one.

    The newest three quarters of each chain are resampled, in order, by the
    likelihood of the new observations (``log_weights``, of shape (chain, draw)).
    Copies stay side by side, where the diagnostics see them. The result is None
    if the new observations are too surprising for the old draws.
    """
    n_chains, n_draws = log_weights.shape
    n_kept = 3 * n_draws // 4
    if n_kept < 1 or not np.isfinite(log_weights).all():
        return None
    recent = log_weights[:, -n_kept:]
    weights = np.exp(recent - recent.max(axis=1, keepdims=True))
    weights /= weights.sum(axis=1, keepdims=True)
    if (weights**2).sum(axis=1).max() * n_kept > 1.5:
        return None
    points = (np.arange(n_kept) + rng.random()) / n_kept
    picks = np.array([np.searchsorted(w.cumsum()[:-1], points) for w in weights])
    rows = np.arange(n_chains)[:, None]
    return {name: x[rows, picks + n_draws - n_kept] for name, x in draws.items()}


def _advance(
    chains: Sequence[Chain],
    n_warmup: int,
    n_draws: int,
    thin: int,
    n_jobs: int | None,
    bar: Any,
) -> Arrays:
    abandoned = Event()

    def in_chunks(step: Callable[[int], Any], total: int, sweeps: int) -> list[Any]:
        results, size = [], 2
        while total > 0 and not abandoned.is_set():
            size = min(size, total)
            began = time.perf_counter()
            results.append(step(size))
            seconds = max(time.perf_counter() - began, 1e-9)
            total -= size
            if bar is not None:
                bar.update(size * sweeps)
            size = max(int(size * _CHUNK_SECONDS / seconds), 1)
        return results

    def advance(chain: Chain) -> list[Arrays]:
        in_chunks(chain.warm_up, n_warmup, 1)
        return in_chunks(lambda n: chain.draw(n, thin), n_draws, thin)

    n_threads = min(count_threads(n_jobs), len(chains))
    if n_threads == 1:
        chunks = [advance(chain) for chain in chains]
    else:
        with ThreadPoolExecutor(n_threads) as pool:
            try:
                chunks = list(pool.map(advance, chains))
            finally:
                abandoned.set()
    joined = [_join(parts, axis=0) for parts in chunks]
    return {name: np.stack([one[name] for one in joined]) for name in joined[0]}


def _join(parts: Sequence[Arrays], axis: int) -> Arrays:
    return {k: np.concatenate([part[k] for part in parts], axis) for k in parts[-1]}


def count_threads(n_jobs: int | None) -> int:
    """Read ``n_jobs`` as scikit-learn does: None is 1, and -1 is every core."""
    if n_jobs is None:
        return 1
    return n_jobs if n_jobs > 0 else max((os.cpu_count() or 1) + 1 + n_jobs, 1)

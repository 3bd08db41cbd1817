"""Run Markov chains: in chunks, on threads, and for long enough.

A chain advances in chunks of about a tenth of a second, between which Python can
see Ctrl-C and move a progress bar. Its result must not depend on the chunks.

If the effective sample size is too low, sampling is extended for as long again
and every second draw is kept, so the shape of the result never changes.
"""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from threading import Event
from typing import Protocol

import numpy as np

from skbayests.sampling._convergence import (
    SHORT_RUN,
    TARGET_ESS,
    Sample,
    diverges_often,
    until_enough,
)
from skbayests.sampling._numbers import TINY
from skbayests.sampling._run import ProgressBar, Run, on_threads, progress_bar
from skbayests.sampling._types import Arrays, T

# Either limit is doubled if that would reach the target.
_MOST_THINNING, _MOST_SWEEPS = 8, 16 * SHORT_RUN
# Shares of the target ESS. A run stops if, at its best pace, its limit would not bring
# it to the first. It doubles the limit from the second on, and grows gently from the
# third on.
_HOPELESS, _WITHIN_REACH, _CLOSE = 1 / 8, 1 / 3, 0.65
_LEAST_GAIN = 1.15  # of the ESS, for rejuvenation to go on far from the target
# After divergences, chains take shorter steps, and a sweep costs so many times more.
_MOST_RETRIES, _RETRY_COST = 2, 3
_CHUNK_SECONDS = 0.1


class Chain(Protocol):
    """A sampler with its state and its own generator."""

    def warm_up(self, n_sweeps: int) -> None:
        """Advance and adapt, keeping nothing."""

    def draw(self, n_draws: int, thin: int) -> Arrays:
        """Keep every ``thin``-th state, as arrays of shape (n_draws, ...)."""


def run_chains(
    chains: Sequence[Chain],
    run: Run,
    *,
    carried: Arrays | None = None,
    thin: int = 1,
    extend: bool = True,
    gently: bool = False,
    minor: Callable[[Arrays], Arrays] = lambda draws: {},
    rejuvenate: Callable[[Arrays], Iterable[Arrays]] = lambda draws: (),
    retune: Callable[[bool], None] | None = None,
) -> tuple[Arrays, Arrays]:
    """Warm the chains up and draw from them.

    Parameters
    ----------
    chains : sequence of Chain
    run : Run
    carried : dict of ndarray of shape (chain, draw, ...), optional
        Draws from the same posterior, from `carry_over`. Only the rest are drawn.
    thin : int
        The sweeps for each new draw, at first.
    extend : bool
        Whether to go on until the sample is enough.
    gently : bool
        Whether to go on for only half as long again when the target is close. That
        pays where few draws are kept, since those often just miss it.
    minor : callable
        Returns the other sampled parameters, as `Sample` takes them.
    rejuvenate : callable
        Yields draws that are ever less dependent, at less cost than new ones.
    retune : callable, optional
        Adapts the chains to all their draws, before they go on. It is told whether
        they have diverged too often, and their draws are then replaced.

    Returns
    -------
    draws : dict of ndarray of shape (chain, draw, ...)
    state : dict of ndarray
        The diagnostics and the last "thinning", for the posterior to keep.
    """
    n_new = run.n_draws - (next(iter(carried.values())).shape[1] if carried else 0)

    def rounds(thin: int, bar: ProgressBar) -> Iterator[Sample]:
        draws = _advance(chains, run.n_warmup, n_new, thin, run.n_threads, bar)
        draws = _join([carried, draws], axis=1) if carried else draws
        best_pace = 0.0  # a chain that has mixed may stick for a while, and recover
        most = max(_MOST_THINNING, _MOST_SWEEPS // (len(chains) * run.n_draws))
        n_retries = _MOST_RETRIES * (len(chains) * run.n_draws >= SHORT_RUN)
        while True:
            if retune and n_retries and diverges_often(draws):
                retune(True)
                n_retries, most = n_retries - 1, max(most // _RETRY_COST, 1)
                bar.total += len(chains) * run.n_draws * thin
                draws = _advance(chains, 0, run.n_draws, thin, run.n_threads, bar)
                continue
            sample = Sample.of(draws, minor(draws))
            yield replace(sample, extras={"thinning": np.array(thin)})
            for moved in rejuvenate(draws):
                before, draws = sample.main.ess, moved
                sample = Sample.of(draws, minor(draws))
                yield replace(sample, extras={"thinning": np.array(thin)})
                if sample.main.ess < min(_LEAST_GAIN * before, _CLOSE * TARGET_ESS):
                    break
            share, last = sample.main.ess / TARGET_ESS, thin
            thin += max(thin // 2, 1) if gently and share > _CLOSE else thin
            best_pace = max(best_pace, share / last)
            limit = most * (2 if share > _WITHIN_REACH else 1)
            if not extend or best_pace * most < _HOPELESS or thin > limit:
                return
            if retune:
                retune(False)
            kept = np.arange(-(-run.n_draws * last // thin)) * thin // last
            n_more = run.n_draws - len(kept)
            bar.total += len(chains) * n_more * thin
            more = _advance(chains, 0, n_more, thin, run.n_threads, bar)
            draws = _join([{k: x[:, kept] for k, x in draws.items()}, more], axis=1)

    total = len(chains) * (run.n_warmup + n_new * thin)
    with progress_bar(total, "sweep", run.verbose) as bar:
        sample = until_enough(rounds(thin, bar), replace(run, n_chains=len(chains)))
    assert sample is not None
    return sample.draws, sample.state


def _advance(
    chains: Sequence[Chain],
    n_warmup: int,
    n_draws: int,
    thin: int,
    n_threads: int,
    bar: ProgressBar,
) -> Arrays:
    abandoned = Event()

    def in_chunks(step: Callable[[int], T], total: int, sweeps: int) -> list[T]:
        results, size = [], 2
        while total > 0 and not abandoned.is_set():
            size = min(size, total)
            began = time.perf_counter()
            results.append(step(size))
            seconds = max(time.perf_counter() - began, TINY)
            total -= size
            bar.update(size * sweeps)
            size = max(int(min(size * _CHUNK_SECONDS / seconds, total)), 1)
        return results

    def advance(chain: Chain) -> list[Arrays]:
        in_chunks(chain.warm_up, n_warmup, 1)
        return in_chunks(lambda n: chain.draw(n, thin), n_draws, thin)

    try:
        chunks = on_threads(advance, chains, min(n_threads, len(chains)))
    finally:
        abandoned.set()
    joined = [_join(parts, axis=0) for parts in chunks]
    return {name: np.stack([one[name] for one in joined]) for name in joined[0]}


def _join(parts: Sequence[Arrays], axis: int) -> Arrays:
    return {k: np.concatenate([part[k] for part in parts], axis) for k in parts[-1]}

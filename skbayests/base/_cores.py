"""Share batches of work among the cores of this machine.

Threads start at once, but a short series spends half of its time in Python, where they
take turns. Processes do not, but take seconds to start. So the caller works from the
start, and each further thread hands its batches to a process as soon as one is ready.
Where none can start, as in a worker of dask, the threads do it all. A process is sent
its next batch before it ends the last one, so that it does not wait for the transfer.
"""

import pickle
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import suppress
from threading import Lock, Thread

from joblib.externals.loky import ProcessPoolExecutor

Work = Callable[[list], list]  # from a batch of tasks to their results
_TASKS_FOR_A_PROCESS = 16  # with fewer, it would not repay its start
_IDLE_SECONDS = 300
_SECONDS_IF_WARM = 0.1


def on_cores(
    run: Work, batches: list[list], n_jobs: int, tick: Callable[[int], None]
) -> list[list]:
    """Return ``run(batch)`` for each. ``tick`` is told the size of each that ends."""
    results: list[list] = [[]] * len(batches)
    waiting = list(range(len(batches)))[::-1]
    errors: dict[int, Exception] = {}

    def finish(k: int, sent: Future[bytes] | None) -> None:
        try:
            results[k] = _received(sent) or run(batches[k])
        except Exception as error:
            errors[k] = error
        tick(len(batches[k]))

    def work(process: _Process | None) -> None:
        pending: tuple[int, Future[bytes]] | None = None
        while not errors:
            try:
                k = waiting.pop()
            except IndexError:
                break
            sent = process.send(batches[k]) if process else None
            if pending:
                finish(*pending)
            pending = (k, sent) if sent else None
            if not sent:
                finish(k, None)
        if pending:
            finish(*pending)

    n_threads = min(n_jobs, len(batches)) - 1
    n_processes = min(n_threads, sum(map(len, batches)) // _TASKS_FOR_A_PROCESS)
    processes = [_Process(n_processes, run, batches[0][:1]) for _ in range(n_processes)]
    helpers = [*processes, *[None] * (n_threads - n_processes)]
    threads = [Thread(target=work, args=(x,), daemon=True) for x in helpers]
    try:
        for thread in threads:
            thread.start()
        work(None)
        for thread in threads:
            thread.join()
    finally:  # after Ctrl-C, the threads take no more
        waiting.clear()
    if errors:
        raise errors[min(errors)]
    return results


class _Process:
    """A place in a pool that outlives the call. It is ready after one rehearsal."""

    _pool: ProcessPoolExecutor
    _size, _lock = 0, Lock()

    def __init__(self, size: int, run: Work, rehearsal: list) -> None:
        self._run, self._patience = run, _SECONDS_IF_WARM
        self._rehearsal: Future[bytes] = Future()
        with _Process._lock, suppress(Exception):
            known, _Process._size = _Process._size, 0  # a pool that fails is replaced
            if known < size:
                _Process._pool = ProcessPoolExecutor(size, timeout=_IDLE_SECONDS)
            self._rehearsal, _Process._size = self._submit(rehearsal), max(size, known)

    def send(self, batch: list) -> Future[bytes] | None:
        """Hand a batch over, or return None if the caller must run it itself."""
        is_ready, self._patience = wait([self._rehearsal], self._patience).done, 0.0
        with suppress(Exception):
            if is_ready and self._rehearsal.result():
                return self._submit(batch)
        return None

    def _submit(self, batch: list) -> Future[bytes]:
        return self._pool.submit(_run_pickled, pickle.dumps((self._run, batch), 5))


def _received(sent: Future[bytes] | None) -> list | None:
    # Whatever went wrong there, the caller will meet it too, or do without it.
    with suppress(Exception):
        return None if sent is None else pickle.loads(sent.result())
    return None


def _run_pickled(message: bytes) -> bytes:
    """Plain pickle is several times as fast on small arrays as the pool's own."""
    run, batch = pickle.loads(message)
    return pickle.dumps(run(batch), 5)

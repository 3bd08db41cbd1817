"""Random streams. One integer seeds a fit; every use of it has its own stream."""

import hashlib
from numbers import Integral

import numpy as np

RandomState = int | np.random.RandomState | np.random.Generator | None

SAMPLING, FORECASTING, PATHS = range(3)


def draw_seed(random_state: RandomState) -> int:
    """Reduce any accepted ``random_state`` to one non-negative integer."""
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**62, dtype=np.int64))
    if random_state is None or isinstance(random_state, np.random.Generator):
        return int(np.random.default_rng(random_state).integers(2**62))
    if isinstance(random_state, Integral) and random_state >= 0:
        return int(random_state)
    raise ValueError(
        "random_state must be None, a non-negative integer, or a NumPy RandomState "
        f"or Generator, but is {random_state!r}."
    )


def stream(seed: int, *key: int) -> np.random.Generator:
    """Return the generator for one purpose, independent of those for other keys."""
    return np.random.Generator(
        np.random.SFC64(np.random.SeedSequence(seed, spawn_key=key))
    )


def digest(content: bytes) -> int:
    """Return a key for `stream` that is the same in every process."""
    return int.from_bytes(hashlib.blake2b(content, digest_size=8).digest())

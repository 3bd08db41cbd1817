"""The paths of many series, in half the memory of a plain array."""

import numpy as np

from skbayests.distributions._derived import are_whole
from skbayests.sampling._types import Array


class PathStore:
    """``values`` are (time, series, path), in single precision about an origin."""

    def __init__(self, n_times: int, n_series: int, n_paths: int) -> None:
        self.values = np.empty((n_times, n_series, n_paths), np.float32)
        self.is_whole = True
        self._origins, self._units = np.empty((2, n_times, n_series, 1))

    def put(self, series: int, paths: Array) -> None:
        """Keep one series' paths, which are as (time, path)."""
        # Zeros stay exact, and a power of two keeps whole numbers whole.
        low, high = paths.min(axis=1, keepdims=True), paths.max(axis=1, keepdims=True)
        origins, units = np.clip(0, low, high), np.exp2(np.frexp(high - low)[1])
        self._origins[:, series], self._units[:, series] = origins, units
        self.values[:, series] = (paths - origins) / units
        self.is_whole = self.is_whole and are_whole(paths)

    def period(self, time: int) -> Array:
        """Return those of one time, as (series, path)."""
        values = self.values[time] * self._units[time]
        values += self._origins[time]
        return values

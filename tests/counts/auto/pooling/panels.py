"""Simulated panels whose true means are known."""

import numpy as np
import pandas as pd

from skbayests import AutoCountForecaster

MONTHS = pd.period_range("2015-01", periods=140, freq="M")
SEASON = np.exp(0.8 * np.cos(2 * np.pi * np.arange(140) / 12))


def auto(**arguments):
    sizes = {"n_draws": 150, "n_warmup": 60, "n_chains": 1, "random_state": 0}
    return AutoCountForecaster(**sizes | arguments)


def wide(means, seed=0, index=MONTHS):
    """Poisson counts with means of shape (time, series)."""
    counts = np.random.default_rng(seed).poisson(means).astype(float)
    names = [f"s{k:02}" for k in range(counts.shape[1])]
    return pd.DataFrame(counts, index[: len(counts)], names)


def long(frame):
    return frame.unstack().dropna().to_frame("y")


def seasonal(n_periods=48, n_series=20, level=20.0, seed=0):
    return wide(np.outer(level * SEASON[:n_periods], np.ones(n_series)), seed)


def waves(n_periods=140, n_series=20, seed=0):
    """The means of small series that share a slow, irregular swing."""
    rng, logs = np.random.default_rng(seed), np.zeros(n_periods + 2)
    for t in range(2, len(logs)):
        logs[t] = 1.6 * logs[t - 1] - 0.75 * logs[t - 2] + 0.17 * rng.normal()
    return np.outer(np.exp(logs[2:]), np.linspace(1, 4, n_series))

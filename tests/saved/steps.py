"""Record what a release forecasts, twelve steps ahead, from its own saved files.

    python tests/saved/steps.py FORMAT

Run it with the release that writes that format on the path. It uses only what the first
release had. It also saves a strongly seasonal count model, since the recursion shows
only beyond the first step, and most clearly under a strong season.
"""

import json
import pickle
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from skbayests import AutoCountForecaster

HERE = Path(__file__).parent
STEPS, N_PATHS, N_CALLS = list(range(1, 13)), 40_000, 20
LEVELS = [0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.98]
MONTHS = pd.period_range("2020-01", periods=60, freq="M")
X = pd.DataFrame(
    np.random.default_rng(0).normal(size=(60, 2)), MONTHS, ["price", "rain"]
)


def summary_of(forecaster):
    return getattr(forecaster, "forecaster_", forecaster).summary()


def covariates_for(forecaster):
    if getattr(forecaster, "censored", None):
        return X.assign(sold_out=0.0)
    return X if any("coef" in str(x) for x in summary_of(forecaster).index) else None


def reading(saved):
    """A forecast's mean and variance one step ahead, and the draws' means."""
    if not hasattr(saved, "predict_proba"):
        return np.concatenate([np.ravel(saved.mean()), np.ravel(saved.var())])
    forecast = saved.predict_proba([1], covariates_for(saved))
    return np.concatenate([reading(forecast), summary_of(saved)["mean"]])


def paths_of(forecaster):
    """Many calls average out the noise that the paths of one call share."""
    X, size = covariates_for(forecaster), N_PATHS // N_CALLS
    return np.hstack(
        [forecaster.sample_paths(STEPS, size, X, k) for k in range(N_CALLS)]
    )


def shares_up_to(bounds, paths):
    return (paths[:, None] <= bounds[:, :, None]).mean(axis=2)


def seasonal_counts():
    rng = np.random.default_rng(0)
    logs = 1.5 * np.sin(np.arange(60) * np.pi / 6) + rng.normal(0, 0.2, 60).cumsum()
    y = pd.Series(rng.poisson(20 * np.exp(logs)), MONTHS)
    return AutoCountForecaster(sp=12, n_draws=10, random_state=0).fit(y)


def store(saved, path):
    """Write a fixture, unless it exists: those of a released format never change."""
    if not path.exists():
        pair = pickle.dumps(saved, protocol=4), reading(saved).tolist()
        path.write_bytes(pickle.dumps(pair, protocol=4))


def record(number):
    folder, found = HERE / f"format_{number}", {}
    store(seasonal_counts(), folder / "seasonal_counts.pickle")
    for path in sorted(folder.glob("*.pickle")):
        saved = pickle.loads(pickle.loads(path.read_bytes())[0])
        if hasattr(saved, "sample_paths"):
            paths = paths_of(saved)
            bounds = np.quantile(paths, LEVELS, axis=1, method="nearest").T.round(4)
            found[path.stem] = [bounds.tolist(), shares_up_to(bounds, paths).tolist()]
    if not (path := folder / "twelve_steps.json").exists():
        path.write_text(json.dumps(found) + "\n")


if __name__ == "__main__":
    record(sys.argv[1])

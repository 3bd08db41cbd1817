"""Time forecasts of long series beside Chronos-2, and see how the cost grows.

``peer`` needs the ``chronos`` extra. It times a fit and five quantiles, on one thread.
"""

import argparse
import time
import tracemalloc
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import covariates
import numpy as np
import pandas as pd
import peers
from covariates import LEVELS, Task
from sklearn.exceptions import ConvergenceWarning
from sktime.forecasting.base import BaseForecaster
from threadpoolctl import threadpool_limits

from skbayests import AutoCountForecaster, BayesETSForecaster

HOURS, DAYS = [24, 168], [7, 365.25]
N_UPDATES = 5


def board(path: Path, n_shown: int, horizon: int, n_origins: int) -> Iterator[Task]:
    """Yield the last few windows of each series in a leaderboard's file."""
    for name, rows in pd.read_csv(path).groupby("series"):
        X = rows.drop(columns=["series", "y"]).interpolate(limit_direction="both")
        for stop in len(rows) - horizon * np.arange(1, n_origins + 1):
            past, future = rows["y"][:stop][-n_shown:], rows["y"][stop:][:horizon]
            scale = past.diff().abs().mean()
            yield Task(f"{name} {stop}", past, future, X if X.size else None, scale)


def jobs(retail: Path, boards: Path) -> dict[str, tuple[BaseForecaster, list[Task]]]:
    """Return each job's forecaster, and an even sample of its tasks."""
    smoother, counts = (
        partial(cls, random_state=0)
        for cls in (BayesETSForecaster, AutoCountForecaster)
    )
    hourly = board(boards / "m4_hourly.csv.gz", 1008, 48, 1)
    prices = board(boards / "epf_np.csv.gz", 1008, 24, 12)
    births = board(boards / "us_births_D.csv.gz", 1461, 30, 12)
    return {
        "ridership": (smoother(DAYS), list(covariates.ridership(retail))),
        "m4_hourly": (smoother(HOURS), list(hourly)[::21]),
        "epf_np": (smoother(HOURS), list(prices)),
        "walmart": (counts(7), list(covariates.walmart(retail))[::5]),
        "juice": (counts(), list(covariates.juice(retail))[::7]),
        "us_births_D": (counts(DAYS), list(births)),
    }


def seconds(call: Callable, *arguments: object) -> float:
    """Return the processor time of one call."""
    began = time.process_time()
    call(*arguments)
    return time.process_time() - began


def forecast(forecaster: BaseForecaster, task: Task) -> None:
    """Do the job that is measured."""
    fh = range(1, len(task.future) + 1)
    fitted = forecaster.clone().fit(task.past, task.X)
    fitted.predict_quantiles(fh, task.X, alpha=list(LEVELS))


def peer(retail: Path, boards: Path) -> None:
    """Print our total time over Chronos-2's. The two take turns on each task."""
    if peers.chronos() is None:
        return
    for name, (forecaster, tasks) in jobs(retail, boards).items():
        calls = {"ours": partial(forecast, forecaster), "peer": covariates.of_chronos}
        for call in calls.values():
            call(tasks[0])
        with warnings.catch_warnings(record=True) as raised:
            warnings.simplefilter("always", ConvergenceWarning)
            rows = [{k: seconds(call, x) for k, call in calls.items()} for x in tasks]
        ratio, error = peers.loss_ratios(times := pd.DataFrame(rows), "ours").loc[
            "peer"
        ]
        median = (times["ours"] / times["peer"]).median()
        n_poor = sum(x.category is ConvergenceWarning for x in raised)
        print(
            f"{name}: {ratio:.2f} ± {error:.2f}, from {times['ours'].mean():.2f} and "
            f"{times['peer'].mean():.2f} s; the median is {median:.2f}; "
            f"{n_poor} of {len(tasks)} fits warned"
        )


def updates(retail: Path, boards: Path) -> None:
    """Print the time of the smoother's update by one value, over that of its fit."""
    for name, (forecaster, tasks) in jobs(retail, boards).items():
        if not isinstance(forecaster, BayesETSForecaster):
            continue
        forecast(forecaster, tasks[0])
        rows = []
        for task in tasks[:6]:
            fit = seconds(forecaster.fit, task.past, task.X)
            news = (task.future[k : k + 1] for k in range(N_UPDATES))
            rows += [(fit, seconds(forecaster.update, y, task.X)) for y in news]
        times = pd.DataFrame(rows, columns=["fit", "update"])
        ratio, error = peers.loss_ratios(times, "update").loc["fit"]
        median = (times["update"] / times["fit"]).median()
        print(f"{name}: {ratio:.2f} ± {error:.2f}; the median is {median:.2f}")


def lengths(*_: Path) -> None:
    """Print the time and the peak memory for simulated hours."""
    for cls in BayesETSForecaster, AutoCountForecaster:
        for n in 1000, 1000, 10_000, 100_000:  # the first also compiles
            rng, rows = np.random.default_rng(0), np.arange(n + 24)
            logs = 0.5 * np.sin(rows * np.pi / 12) + 0.3 * np.sin(rows / 150)
            y = pd.Series(rng.poisson(50 * np.exp(logs)))
            tracemalloc.start()
            task = Task("", y[:n], y[n:], None, 1.0)
            taken = seconds(forecast, cls(24, random_state=0), task)
            peak = tracemalloc.get_traced_memory()[1] / 1e6
            tracemalloc.stop()
            print(f"{cls.__name__}, {n:,} values: {taken:.1f} s, {peak:.0f} MB")


if __name__ == "__main__":
    studies = {study.__name__: study for study in (peer, updates, lengths)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=studies)
    parser.add_argument("--retail", type=Path, default="data/retail")
    parser.add_argument("--boards", type=Path, default="data/leaderboards")
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        studies[given.study](given.retail, given.boards)

"""Run AutoBayesForecaster on tasks of the fev package, to enter it on fev's boards.

    python examples/fev_bench.py --tasks tasks.yaml --output skbayests.csv

``--tasks`` is the file or the address of a benchmark, such as fev-bench. Without it,
the script scores one small task, on a series that comes with sktime. It needs the
``fev`` extra.
"""

import argparse
import tempfile
import time
import warnings
from pathlib import Path

import fev
import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sktime.datasets import load_airline

from skbayests import AutoBayesForecaster

N_SHOWN = 1500  # of the latest values; a longer past costs time in proportion


def forecast(y: pd.Series, X: pd.DataFrame | None, horizon: int, levels: list) -> dict:
    """Return one series' forecast under fev's names. Its point is the median."""
    warnings.simplefilter("ignore")
    alpha, seen = sorted({0.5, *levels}), y.dropna()
    if len(seen) < 2:  # too few for a fit
        quantiles = np.full((len(alpha), horizon), seen.sum())
    else:
        fitted = AutoBayesForecaster(random_state=0).fit(y, X)
        table = fitted.predict_quantiles(range(1, horizon + 1), X, alpha=alpha)
        quantiles = table.to_numpy().T
    columns = dict(zip(map(str, alpha), quantiles, strict=True))
    return {"predictions": columns["0.5"]} | {str(x): columns[str(x)] for x in levels}


def inputs(task: fev.Task, past: dict, future: dict, target: str) -> tuple:
    """Return y and its numeric covariates that are known ahead, with gaps filled."""
    old, new = (pd.DatetimeIndex(x[task.timestamp_column]) for x in (past, future))
    y = pd.Series(past[target], old, float)
    y = y[max(len(y[: y.last_valid_index()]) - N_SHOWN, 0) :]
    known = {
        name: np.append(past[name], future[name]) for name in task.known_dynamic_columns
    }
    X = pd.DataFrame(known, old.append(new)).select_dtypes(["number", "bool"])
    X = X.astype(float).dropna(axis=1, how="all").interpolate(limit_direction="both")
    return y, X if X.shape[1] else None


def evaluate(task: fev.Task, n_jobs: int = -1) -> dict:
    """Forecast every series in every window, and return fev's summary."""
    began, predictions = time.monotonic(), []
    settings = task.horizon, task.quantile_levels
    for window in task.iter_windows():
        series = list(zip(*window.get_input_data(), strict=True))
        by_target = {
            target: Parallel(n_jobs)(
                delayed(forecast)(*inputs(task, *x, target), *settings) for x in series
            )
            for target in task.target_columns
        }
        predictions.append(by_target)
    seconds = time.monotonic() - began
    return task.evaluation_summary(predictions, "skbayests", inference_time_s=seconds)


def small_task(folder: Path) -> fev.Task:
    """Return the last two years of airline passengers, a year at a time."""
    y = load_airline().to_timestamp()
    row = {"id": "airline", "timestamp": y.index.to_numpy(), "target": y.to_numpy()}
    pd.DataFrame([row]).to_parquet(path := folder / "airline.parquet")
    levels = [k / 10 for k in range(1, 10)]
    scoring = {"eval_metric": "SQL", "seasonality": 12, "quantile_levels": levels}
    return fev.Task(
        dataset_path=str(path),
        task_name="airline",
        horizon=12,
        num_windows=2,
        **scoring,
    )


def main() -> None:
    """Print each task's error, and write the summaries that a board asks for."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tasks", help="a benchmark's YAML file")
    parser.add_argument("--output", help="a CSV file for the summaries")
    parser.add_argument("--cores", type=int, default=-1)
    given, summaries = parser.parse_args(), []
    with tempfile.TemporaryDirectory() as folder:
        benchmark = given.tasks and fev.Benchmark.from_yaml(given.tasks)
        for task in benchmark.tasks if benchmark else [small_task(Path(folder))]:
            summaries.append(summary := evaluate(task, given.cores))
            print(f"{summary['task_name']}: {summary['test_error']:.3f}", flush=True)
            if given.output:
                pd.DataFrame(summaries).to_csv(given.output, index=False)


if __name__ == "__main__":
    main()

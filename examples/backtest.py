"""Backtest each forecaster, and a pipeline, on a real series, beside a naive forecast.

Every fold refits from scratch, and forecasts the next three periods. The first run
also compiles the samplers, on up to four cores. Later runs load them from disk.
"""

import time
from typing import Any

import pandas as pd
from joblib import Parallel, cpu_count, delayed
from sktime.datasets import load_airline, load_PBS_dataset, load_shampoo_sales
from sktime.forecasting.model_evaluation import evaluate
from sktime.forecasting.naive import NaiveForecaster
from sktime.performance_metrics.forecasting.probabilistic import (
    CRPS,
    EmpiricalCoverage,
    LogLoss,
)
from sktime.split import ExpandingWindowSplitter
from sktime.transformations.boxcox import LogTransformer
from sktime.transformations.difference import Differencer

from skbayests import (
    ABCMAForecaster,
    AutoBayesForecaster,
    AutoCountForecaster,
    BayesARForecaster,
    BayesETSForecaster,
    NGINARForecaster,
)
from skbayests.datasets import load_shanghai_port


def backtest(forecaster: Any, y: pd.Series, cv: Any) -> dict[str, float]:
    """Return the mean scores over the folds, and the seconds that a fold takes."""
    first = y[: cv.initial_window]  # one untimed fold compiles the sampler
    CRPS()(first[-1:], forecaster.clone().fit(first[:-1]).predict_proba([1]))
    scoring = [CRPS(), LogLoss(), EmpiricalCoverage(coverage=0.9)]
    began = time.perf_counter()
    folds = evaluate(forecaster, cv, y, scoring=scoring, error_score="raise")
    return {
        "CRPS": folds["test_CRPS"].mean(),
        "log score": folds["test_LogLoss"].mean(),
        "90% coverage": folds["test_EmpiricalCoverage"].mean(),
        "seconds a fold": (time.perf_counter() - began) / len(folds),
    }


def main() -> None:
    """Run the backtests, and print a table for each series."""
    studies = [
        (
            "Monthly prescriptions (PBS)",
            load_PBS_dataset(),
            ExpandingWindowSplitter(fh=[1, 2, 3], initial_window=103, step_length=7),
            [
                NGINARForecaster(p=2, random_state=0),
                AutoCountForecaster(sp=12, random_state=0),
            ],
        ),
        (
            "Yearly container traffic (Shanghai port)",
            load_shanghai_port(),
            ExpandingWindowSplitter(fh=[1, 2, 3], initial_window=18),
            [BayesARForecaster(p=2, d=2, log=True, random_state=0)],
        ),
        (
            "Monthly shampoo sales",
            load_shampoo_sales(),
            ExpandingWindowSplitter(fh=[1, 2, 3], initial_window=20),
            [ABCMAForecaster(q=2, d=1, log=True, random_state=0)],
        ),
        (
            "Monthly airline passengers; the pipeline takes logs and two differences",
            load_airline(),
            ExpandingWindowSplitter(fh=[1, 2, 3], initial_window=96, step_length=5),
            [
                AutoBayesForecaster(random_state=0),
                BayesETSForecaster(sp=12, random_state=0),
                LogTransformer()
                * Differencer([1, 12], na_handling="keep_na")
                * BayesARForecaster(p=2, random_state=0),
            ],
        ),
    ]
    print(
        "The first run compiles the samplers, which takes about a minute.", flush=True
    )
    results = Parallel(min(cpu_count(), 4), return_as="generator", batch_size=1)(
        delayed(backtest)(forecaster, y, cv)
        for _, y, cv, forecasters in studies
        for forecaster in [*forecasters, NaiveForecaster()]
    )
    for title, y, cv, forecasters in studies:
        names = [*(type(x).__name__ for x in forecasters), "NaiveForecaster"]
        rows = {name: next(results) for name in names}
        print(f"\n{title}: {len(y)} values, {cv.get_n_splits(y)} folds")
        print(pd.DataFrame(rows).T.round(3).to_string(), flush=True)
    print("\nLower CRPS and log scores are better. Coverage should be near 0.9, or")
    print("above it for counts, whose intervals include both whole-number ends.")


if __name__ == "__main__":
    main()

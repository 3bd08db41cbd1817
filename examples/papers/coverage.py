"""Measure how often 90% posterior intervals hold the truth, with default options.

python examples/papers/coverage.py [--repetitions 200] [--quick]
"""

import argparse
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning

from skbayests import ABCMAForecaster, BayesARForecaster, NGINARForecaster
from skbayests.simulate import simulate_ar, simulate_ma, simulate_nginar

LENGTH = 200
LEVEL = 0.9


@dataclass(frozen=True)
class Model:
    """A forecaster, its simulator, and the true parameters to try."""

    forecaster: type
    simulate: Callable[..., pd.Series]
    name: str  # of the coefficients in posterior_
    coefficients: list[list[float]]
    others: dict[str, float]  # the simulator's defaults


MODELS = {
    "NGINAR": Model(
        NGINARForecaster,
        simulate_nginar,
        "alpha",
        [[0.5], [0.4, 0.3], [0.25, 0.15, 0.1, 0.1, 0.1]],
        {"innovation_mean": 3.0},
    ),
    "AR": Model(
        BayesARForecaster,
        simulate_ar,
        "ar",
        [[0.7], [0.7, -0.1], [0.5, -0.3, 0.2, 0.1, -0.2, 0.1, 0.1, -0.2]],
        {"sigma": 1.0, "intercept": 0.0},
    ),
    "MA": Model(
        ABCMAForecaster,
        simulate_ma,
        "ma",
        [[-0.6], [-0.6, -0.2], [0.5, 0.3, -0.2, 0.1, 0.2]],
        {"sigma": 1.0, "intercept": 0.0},
    ),
}


def covered(model: Model, coefficients: list[float], seed: Any) -> dict[str, Any]:
    """Fit one simulated series, and say which intervals hold the truth."""
    rng = np.random.default_rng(seed)
    y = model.simulate(LENGTH, coefficients, random_state=rng)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # such fits count too
        forecaster = model.forecaster(len(coefficients), random_state=rng).fit(y)
    hits = {}
    for name, truth in ({model.name: coefficients} | model.others).items():
        lower, upper = np.quantile(
            forecaster.posterior_[name], [0.5 - LEVEL / 2, 0.5 + LEVEL / 2], axis=(0, 1)
        )
        hits[name] = np.atleast_1d((lower <= truth) & (truth <= upper))
    return hits


def study(repetitions: int) -> pd.DataFrame:
    """Return the coverage of each parameter; for a vector, the mean and the range."""
    rows = {}
    for number, (label, model) in enumerate(MODELS.items()):
        for coefficients in model.coefficients:
            order = len(coefficients)
            fits = [
                covered(model, coefficients, [number, order, repetition])
                for repetition in range(repetitions)
            ]
            for name in fits[0]:
                hits = pd.DataFrame([fit[name] for fit in fits])
                rows[label, order, name] = {
                    "coverage": hits.mean(axis=None),
                    "standard error": hits.mean(axis=1).sem(),
                    "lowest element": hits.mean().min(),
                    "highest element": hits.mean().max(),
                }
    return pd.DataFrame(rows).T.rename_axis(["model", "order", "parameter"])


def main(argv: list[str] | None = None) -> pd.DataFrame:
    """Run the study, print its table and return it."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--repetitions", type=int, default=200)
    parser.add_argument("--quick", action="store_true", help="five repetitions")
    args = parser.parse_args(argv)
    repetitions = 5 if args.quick else args.repetitions
    table = study(repetitions)
    print(f"Coverage of {LEVEL:.0%} intervals: n = {LENGTH}, {repetitions} series")
    print(table.round(3).to_string())
    return table


if __name__ == "__main__":
    main()

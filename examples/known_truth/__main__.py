"""Forecast random jobs whose truth is known, and show where the forecasts are far off.

Run it as ``python -m examples.known_truth --jobs 2000 --plot worst.png``.
"""

import argparse
from itertools import combinations

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from examples.known_truth.ingredients import COMMON, Recipe, random_recipe
from examples.known_truth.scores import run
from examples.known_truth.truth import job_of
from examples.known_truth.uses import asked_of, forecast

_LEAST_JOBS, _N_PAIRS, _PLOTS = 10, 15, (4, 3)


def summary(table: pd.DataFrame) -> pd.Series:
    """Return the geometric mean of the losses, and the share that are far off."""
    logs = np.log(table["loss"])
    loss, far = np.exp(logs.mean()), (table["faults"] != "").mean()
    numbers = {"loss": loss, "s.e.": loss * logs.sem(), "far off": far}
    return pd.Series({"jobs": len(table)} | numbers)


def by_ingredients(table: pd.DataFrame, n_together: int) -> pd.DataFrame:
    """Return the `summary` for each ingredient, or for each combination of several."""
    rows = {
        ", ".join(map("{}: {}".format, kinds, names)): summary(group)
        for kinds in combinations(COMMON, n_together)
        for names, group in table.groupby(list(kinds))
    }
    return pd.DataFrame(rows).T.astype({"jobs": int})


def plot_worst(table: pd.DataFrame, path: str) -> None:
    """Draw the forecasts with the largest losses, beside the true 90% intervals."""
    from matplotlib import pyplot

    figure, axes = pyplot.subplots(*_PLOTS, figsize=(18, 12), layout="constrained")
    worst = table.nlargest(axes.size, "loss")[list(Recipe._fields)]
    for ax, row in zip(axes.flat, worst.itertuples(index=False), strict=False):
        job = job_of(Recipe(*row))
        found, job = forecast(job), asked_of(job)
        ahead = len(job.y) + np.arange(len(job.futures))
        truth = np.quantile(job.futures, [0.05, 0.95], axis=1)
        ax.plot(job.y.to_numpy(), ".-", color="0.3", linewidth=0.5)
        ax.vlines(ahead, *found.quantiles[:, [1, -2]].T, alpha=0.4, linewidth=4)
        ax.plot(ahead, found.means, ".-")
        ax.plot(ahead, truth.T, "_-", color="C3", linewidth=0.8)
        ax.set_title(", ".join(map(str, row)), fontsize=8)
    figure.savefig(path, dpi=90)


def main() -> None:
    """Run the jobs, and print the report."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=2000)
    parser.add_argument("--first", type=int, default=0, help="the first job's seed")
    parser.add_argument("--common", action="store_true", help="no rarer ingredients")
    parser.add_argument("--cores", type=int, default=-1)
    parser.add_argument("--plot", help="an image file for the worst forecasts")
    parser.add_argument("--table", help="a CSV file for the scores of all jobs")
    given = parser.parse_args()
    seeds = range(given.first, given.first + given.jobs)
    recipes = [random_recipe(seed, given.common) for seed in seeds]
    table = pd.DataFrame(Parallel(given.cores)(map(delayed(run), recipes)))
    if given.table:
        table.to_csv(given.table, index=False)

    pairs = by_ingredients(table, 2).query(f"jobs >= {_LEAST_JOBS}")
    reports = {
        "All jobs": summary(table),
        "By ingredient": by_ingredients(table, 1),
        "The pairs most often far off": pairs.nlargest(_N_PAIRS, ["far off", "loss"]),
        "Jobs that raised an error": table[table["loss"].isna()],
    }
    for title, report in reports.items():
        print(f"\n{title}\n{report.round(3).to_string() if len(report) else 'None'}")
    if given.plot:
        plot_worst(table, given.plot)


if __name__ == "__main__":
    main()

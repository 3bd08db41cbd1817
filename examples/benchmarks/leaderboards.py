"""Score AutoBayesForecaster on tasks of GIFT-Eval and fev-bench, beside their entries.

The entries' scores are the published ones, so no peer need be installed. The manual's
data page describes the folder. The series have no dates, so each task names its
periods, unless ``--find-periods`` leaves them to be found from the values.
"""

import argparse
import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import peers
from joblib import Parallel, delayed

from skbayests import AutoBayesForecaster

LEVELS = np.arange(1, 10) / 10
N_SHOWN = {"H": 1008, "D": 1461, "W": 1043}
ENTRIES = ["top", "chronos2", "tirex", "timesfm", "best_stat"]


def loss(rows: pd.DataFrame, horizon: int, sp: object, seed: int) -> float:
    """Return the boards' quantile loss, summed over the last rows."""
    warnings.simplefilter("ignore")
    y, X = rows["y"], rows.drop(columns="y")
    X = X if X.shape[1] else None
    fitted = AutoBayesForecaster(sp, random_state=seed).fit(y.iloc[:-horizon], X)
    table = fitted.predict_quantiles(range(1, horizon + 1), X, alpha=list(LEVELS))
    if not len(outcomes := y.iloc[-horizon:].dropna()):
        return 0.0
    quantiles = table.loc[outcomes.index].to_numpy()
    return 2 * len(outcomes) * peers.pinball(outcomes, quantiles, LEVELS)


def skill(folder: Path, task: pd.Series, sp: object, seed: int, n_jobs: int) -> float:
    """Return our loss on a task's sample, over that of the seasonal naive forecast."""
    cases = pd.read_csv(folder / "cases.csv.gz", keep_default_na=False, na_values="")
    cases = cases[(cases["task"] == task.name) & (cases["stands_for"] > 0)]
    series = pd.read_csv(folder / f"{task.name}.csv.gz").groupby("series")
    jobs, horizon = [], int(task["horizon"])
    for name, cutoff in zip(cases["series"], cases["cutoff"], strict=True):
        rows = series.get_group(name).drop(columns="series").reset_index(drop=True)
        rows = rows[: cutoff + horizon].astype(float)
        rows = rows.interpolate(limit_direction="both").assign(y=rows["y"])
        first = max(cutoff - N_SHOWN.get(task["freq"], cutoff), 0)
        jobs.append(delayed(loss)(rows[first:], horizon, sp, seed))
    weights = cases["weight"] * cases["stands_for"]
    return weights @ np.array(Parallel(n_jobs)(jobs)) / (weights @ cases["naive"])


def main() -> None:
    """Print our loss over each entry's, and the geometric means over the tasks."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--find-periods", action="store_true")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cores", type=int, default=-1)
    given, ours = parser.parse_args(), {}
    tasks, scores = (
        pd.read_csv(
            given.folder / name, index_col="task", na_filter=name != "tasks.csv"
        )
        for name in ("tasks.csv", "published.csv")
    )
    for name, task in tasks.iterrows():
        sp = "auto" if given.find_periods else json.loads(task["period"])
        ours[name] = skill(given.folder, task, sp, given.seed, given.cores)
    skills = scores[ENTRIES].div(scores["seasonal_naive"], axis=0).loc[tasks.index]
    table = skills.rdiv(pd.Series(ours), axis=0)
    logs = np.log(table)
    table.loc["geometric mean"] = np.exp(logs.mean())
    table.loc["s.e."] = np.exp(logs.mean()) * logs.sem()
    print(table.round(3).to_string())


if __name__ == "__main__":
    main()

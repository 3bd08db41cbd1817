"""Score forecasts through the pandemic, impacts at placebo dates, and false alarms.

It needs the ``benchmark`` extra, and the ``chronos`` extra for Chronos-2.
"""

import argparse
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import peers
from counts import held_out_panels
from joblib import Parallel, delayed
from real_values import LEVELS, METHODS, competition
from scipy.signal import lfilter
from scipy.special import ndtri

from skbayests import (
    ABCMAForecaster,
    AutoCountForecaster,
    BayesARForecaster,
    BayesETSForecaster,
    measure_impact,
)

ORIGINS = ["2020-04", "2020-06", "2020-09", "2020-12"]
ORIGINS += ["2021-03", "2021-06", "2021-12", "2022-06"]
OURS = ["smoother", "automatic AR", "automatic MA"]
MAKERS = {
    "smoother": BayesETSForecaster,
    "automatic AR": partial(BayesARForecaster, "auto", "auto"),
    "automatic MA": partial(ABCMAForecaster, "auto", "auto"),
    "robust AR": partial(BayesARForecaster, "auto", "auto", outliers=True),
    "AutoCount": AutoCountForecaster,
}
N_SERIES, HORIZON = 100, 12


def quantiles(model: str, past: np.ndarray, sp: int) -> np.ndarray:
    """Return a model's, as (horizon, level). The naive forecast is a random walk."""
    warnings.simplefilter("ignore")
    if model != "naive":
        return METHODS[model](past, HORIZON, sp)
    variances = np.mean(np.diff(past) ** 2) * np.arange(1, HORIZON + 1)
    return past[-1] + np.outer(np.sqrt(variances), ndtri(LEVELS))


def pandemic(folder: Path) -> None:
    """Forecast a year ahead from each origin. Ratios are geometric means by series."""
    tasks = [
        (series, y[:origin].to_numpy(), y[origin:].to_numpy()[1 : 1 + HORIZON], sp)
        for name, sp in [("fred_md", 1), ("sfo", 12)]
        for series, y in pd.read_csv(folder / f"{name}.csv", index_col=0).items()
        for origin in ORIGINS
    ]
    forecasts = {
        model: Parallel(-1)(delayed(quantiles)(model, 1.0 * x[1], x[3]) for x in tasks)
        for model in ["AutoBayes", *OURS, "naive", "AutoETS"]
    }
    # One series at a time, or a later origin would tell an earlier one its future.
    chronos = [peers.chronos_quantiles([x[1]], HORIZON, LEVELS) for x in tasks]
    if chronos[0]:
        forecasts["Chronos-2"] = [x["Chronos-2"][0] for x in chronos]
    scores = pd.DataFrame(
        {
            "model": model,
            "series": series,
            "loss": peers.pinball(future, q[: len(future)], LEVELS),
            "coverage": peers.coverage(future, *q[: len(future), [0, -1]].T),
        }
        for model, found in forecasts.items()
        for (series, _, future, _), q in zip(tasks, found, strict=True)
    )
    logs = np.log(scores.pivot_table("loss", "series", "model", "sum"))
    table = scores.groupby("model", sort=False)[["coverage"]].mean()
    for peer in logs.columns.difference(["AutoBayes", *OURS]):
        gaps = logs.sub(logs[peer], axis=0)
        table[f"over {peer}"] = np.exp(gaps.mean())
        table[f"s.e. {peer}"] = np.exp(gaps.mean()) * gaps.sem()
    print(table.round(3).to_string())


def placebo_tasks() -> Iterator[tuple[str, list[str], list[tuple]]]:
    """Yield sets of (values, start, sp) in which nothing is known to have happened."""
    rng = np.random.default_rng(0)
    for source in "M3", "Tourism":
        for frequency in "yearly", "quarterly", "monthly":
            tasks = list(competition(source, frequency).values())
            picks = (tasks[k] for k in rng.choice(len(tasks), N_SERIES, False))
            sample = [(np.r_[x, xx[:HORIZON]], len(x), sp) for x, xx, sp in picks]
            yield f"{source} {frequency}", OURS, sample
    for panel in held_out_panels():
        table, h = panel.counts.loc[:, panel.counts.notna().all()], panel.horizon
        columns = rng.integers(table.shape[1], size=N_SERIES // 2)
        starts = rng.integers(len(table) // 2, len(table) - h + 1, len(columns))
        sample = [
            (table.to_numpy()[: start + h, k], start, panel.sp)
            for k, start in zip(columns, starts, strict=True)
        ]
        yield panel.name, ["AutoCount"], sample


def finds_an_effect(model: str, y: np.ndarray, start: int, sp: int) -> bool:
    """Whether the 95% interval of the whole cumulative effect excludes zero."""
    warnings.simplefilter("ignore")
    last = measure_impact(MAKERS[model](sp=sp, random_state=0), y, start).iloc[-1]
    return not last["cumulative_lower"] <= 0 <= last["cumulative_upper"]


def placebo() -> None:
    """Print how often an effect is found where there was no event."""
    rows = [
        {"set": name, "model": model, "found": found}
        for name, models, sample in placebo_tasks()
        for model in models
        for found in Parallel(-1)(delayed(finds_an_effect)(model, *x) for x in sample)
    ]
    table = pd.DataFrame(rows)
    print(table.pivot_table("found", "set", "model", sort=False).round(2).to_string())
    print(table.groupby("model")["found"].agg(["mean", "sem", "size"]).round(3))


def share_flagged(model: str, seed: int) -> float:
    """Simulate a series with no anomaly, and return the share of it that is flagged."""
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(seed)
    n, sp = rng.choice([24, 60, 200]), rng.choice([1, 12])
    noise = lfilter([1], [1, -rng.choice([0, 0.7, 1])], rng.normal(size=n))
    wave = np.sin(2 * np.pi * np.arange(n) / sp)
    y: Any = 100 + 5 * wave + noise
    if model == "AutoCount":
        means = rng.choice([0.5, 5, 200]) * np.exp(0.3 * wave + 0.05 * noise)
        shape = rng.choice([2, 20, 1e9])
        y = rng.poisson(means * rng.gamma(shape, 1 / shape, n))
    table = MAKERS[model](sp=sp, random_state=0).fit(y).anomalies()
    return float((table["probability"] > 0.5).mean())


def false_alarms() -> None:
    """Print how many ordinary values get a probability over 0.5."""
    for model in "smoother", "robust AR", "AutoCount":
        jobs = (delayed(share_flagged)(model, seed) for seed in range(3 * N_SERIES))
        shares = 100 * pd.Series(Parallel(-1)(jobs))
        print(f"{model}: {shares.mean():.2f}% ± {shares.sem():.2f}%")


def main() -> None:
    """Run one study."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["pandemic", "placebo", "alarms"])
    parser.add_argument("--folder", type=Path, default=Path("data/pandemic"))
    arguments = parser.parse_args()
    if arguments.study == "pandemic":
        pandemic(arguments.folder)
    elif arguments.study == "placebo":
        placebo()
    else:
        false_alarms()


if __name__ == "__main__":
    main()

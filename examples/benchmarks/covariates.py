"""Score forecasts with prices, promotions and holidays, and of sold-out days.

It needs the ``holidays`` extra, and the ``chronos`` extra for Chronos-2.
"""

import argparse
import warnings
from collections.abc import Iterator
from itertools import groupby
from operator import attrgetter
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import peers
from joblib import Parallel, delayed
from sktime.forecasting.base import BaseForecaster

from skbayests import AutoCountForecaster, BayesETSForecaster

LEVELS = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
STORES = [54, 101, 122, 124, 132]
ORIGINS = ["2015-08-16", "2015-12-06", "2016-03-27"]


class Task(NamedTuple):
    """One forecast. Those of a ``cluster`` have errors that may be correlated."""

    cluster: str
    past: pd.Series
    future: pd.Series
    X: pd.DataFrame | None
    scale: float

    @property
    def origin(self) -> pd.Timestamp:
        """The last date of the past."""
        return self.past.index[-1]


def juice(folder: Path, n_shown: int = 1000) -> Iterator[Task]:
    """Yield four weeks of each brand and store, from six origins."""
    table = pd.read_csv(folder / "juice.csv.gz", index_col="date", parse_dates=True)
    for (_, brand), rows in table[table["store"].isin(STORES)].groupby(
        ["store", "brand"]
    ):
        rows = rows.asfreq("7D")
        X = np.log(rows[["price", "rival_price"]]).join(rows[["deal", "feat"]])
        for stop in len(rows) - np.arange(4, 25, 4):
            past, future = rows["units"][:stop], rows["units"][stop : stop + 4]
            yield Task(
                f"{brand} {future.index[0]}", past[-n_shown:], future, X, _scale(past)
            )


def walmart(folder: Path) -> Iterator[Task]:
    """Yield 28 days of each item in two stores, from three origins."""
    sales, prices, days = (
        pd.read_csv(folder / f"walmart_{x}.csv.gz", index_col=0, parse_dates=True)
        for x in ("sales", "prices", "calendar")
    )
    sales, rng = sales.asfreq("D"), np.random.default_rng(0)
    prices, is_shut = (
        prices.reindex(sales.index, method="ffill"),
        days["event"] == "Christmas",
    )
    for item, names in groupby(sorted(sales), lambda x: x.partition("|")[0]):
        for name in rng.choice(list(names), 2, replace=False):
            X = np.log(prices[name].ffill().bfill()).to_frame("price")
            X["snap"] = days[f"snap_{name.partition('|')[2][:2]}"]
            X["event"], X["christmas"] = days["event"].notna() & ~is_shut, is_shut
            y = sales[name][prices[name].first_valid_index() :]
            for origin in ORIGINS:
                if (past := y[:origin][-730:]).nunique() > 1:
                    future = y[origin:][1:29]
                    yield Task(item, past, future, X.astype(float), _scale(past))


def ridership(folder: Path) -> Iterator[Task]:
    """Yield 28 days of a station's entries, from 13 origins."""
    table = pd.read_csv(folder / "chicago.csv.gz", index_col=0, parse_dates=True)
    y = table["riders"].asfreq("D")
    for stop in len(y) - np.arange(28, 365, 28):
        past = y[:stop][-1461:]
        yield Task(str(stop), past, y[stop : stop + 28], None, _scale(past))


def _scale(past: pd.Series) -> float:
    return past.diff().abs().mean()


def _quantiles(forecaster: BaseForecaster, tasks: list[Task]) -> np.ndarray:
    """Return those of tasks with one origin, as (task, horizon, level)."""
    warnings.simplefilter("ignore")
    y = pd.concat({k: task.past for k, task in enumerate(tasks)}).to_frame("y")
    X = None if tasks[0].X is None else pd.concat(dict(enumerate(x.X for x in tasks)))
    fh = range(1, len(tasks[0].future) + 1)
    table = forecaster.clone().fit(y, X).predict_quantiles(fh, X, alpha=list(LEVELS))
    return table.to_numpy().reshape(len(tasks), len(fh), -1)


def of_chronos(task: Task) -> np.ndarray:
    """Return its quantiles, as (horizon, level)."""
    inputs: dict = {"target": task.past.to_numpy("float32")}
    if task.X is not None:
        for name, y in ("past", task.past), ("future", task.future):
            columns = task.X.loc[y.index].astype("float32").items()
            inputs[f"{name}_covariates"] = {k: x.to_numpy() for k, x in columns}
    found = peers.chronos().predict_quantiles([inputs], len(task.future), list(LEVELS))
    return found[0][0][0].numpy().clip(0)


def score(name: str, tasks: list[Task], models: dict[str, BaseForecaster]) -> None:
    """Print each model's loss over that of Chronos-2, or else of the first model."""
    tasks = sorted(tasks, key=attrgetter("origin"))
    groups = [list(x) for _, x in groupby(tasks, attrgetter("origin"))]
    forecasts = {"Chronos-2": list(map(of_chronos, tasks))} if peers.chronos() else {}
    for label, model in models.items():
        forecasts[label] = np.vstack(
            Parallel(-1)(delayed(_quantiles)(model, x) for x in groups)
        )
    losses, covered = pd.DataFrame(index=[x.cluster for x in tasks]), {}
    for label, found in forecasts.items():
        pairs = list(zip(tasks, found, strict=True))
        losses[label] = [peers.pinball(x.future, q, LEVELS) / x.scale for x, q in pairs]
        covered[label] = np.mean(
            [peers.coverage(x.future, q[:, 0], q[:, -1]) for x, q in pairs]
        )
    for label in models:
        ratio, error = peers.loss_ratios(losses.groupby(level=0).sum(), label).iloc[0]
        print(
            f"{name}, {label}: {ratio:.3f} ± {error:.3f}; covers {covered[label]:.0%}"
        )


def _capped_means(task: Task) -> dict[str, float]:
    """Return mean forecasts from a year's sales, with stock at their recent median."""
    warnings.simplefilter("ignore")
    demand, fh = task.past[-365:], range(1, 29)
    stock = demand.rolling(28, 1).median().shift().bfill() // 1 + 1
    sales, is_out = demand.clip(upper=stock), demand >= stock
    plain = AutoCountForecaster(7, random_state=0)
    told = plain.clone().set_params(censored="sold_out")
    fits = {
        "uncapped": plain.clone().fit(demand, task.X),
        "censored": told.fit(sales, task.X.assign(sold_out=is_out)),
        "sales as they are": plain.clone().fit(sales, task.X),
        "sold-out days as missing": plain.fit(sales.mask(is_out), task.X),
    }
    means = {name: x.predict(fh, task.X).mean() for name, x in fits.items()}
    return means | {"share sold out": is_out.mean()}


def sold_out(folder: Path) -> None:
    """Print the mean forecast from capped sales, over that from the uncapped ones."""
    tasks = [x for x in walmart(folder) if x.past[-365:].median() >= 4]
    table = pd.DataFrame(Parallel(-1)(map(delayed(_capped_means), tasks)))
    print(f"{len(table)} forecasts; {table.pop('share sold out').mean():.0%} sold out")
    for name in table.columns[1:]:
        ratio, error = peers.loss_ratios(table, name).loc["uncapped"]
        low, high = (table[name] / table["uncapped"]).quantile([0.1, 0.9])
        print(
            f"{name}: {ratio:.2f} ± {error:.2f}; 8 in 10 from {low:.2f} to {high:.2f}"
        )


def accuracy(folder: Path) -> None:
    """Score the three sets."""

    def counts(sp: int | None) -> dict[str, BaseForecaster]:
        pools = {"alone": False, "pooled": True}
        return {
            k: AutoCountForecaster(sp, pool=x, random_state=0) for k, x in pools.items()
        }

    score("juice, 16 weeks", list(juice(folder, 16)), counts(None))
    score("juice", list(juice(folder)), counts(None))
    score("walmart", list(walmart(folder)), counts(7))
    calendars = {"no holidays": None, "holidays": "US"}
    smoothers = {
        k: BayesETSForecaster([7, 365.25], holidays=x, random_state=0)
        for k, x in calendars.items()
    }
    score("ridership", list(ridership(folder)), smoothers)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["accuracy", "sold-out"])
    parser.add_argument("--folder", type=Path, required=True)
    arguments = parser.parse_args()
    (accuracy if arguments.study == "accuracy" else sold_out)(arguments.folder)

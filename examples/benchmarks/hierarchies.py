"""Score and time ``CoherentForecaster``.

    python examples/benchmarks/hierarchies.py juice data/retail
    python examples/benchmarks/hierarchies.py walmart data/retail
    python examples/benchmarks/hierarchies.py panel PANEL.csv --origins 72 139 6
    python examples/benchmarks/hierarchies.py speed --parts 30000

Each level's loss is compared with that of a model of each of its series alone, and with
that of the parts' independent paths, summed. It is the pinball loss at 19 levels, over
each series' mean absolute change. A panel's file has a ``time`` column and a column of
counts for each series.
"""

import argparse
import resource
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from covariates import ORIGINS, STORES
from joblib import Parallel, delayed
from peers import loss_ratios

from skbayests import AutoCountForecaster, BayesARForecaster, BayesETSForecaster
from skbayests.compose import CoherentForecaster

TOTAL = "__total"
LEVELS = np.arange(1, 20) / 20
N_PATHS = 2000
MODELS = {
    "count": AutoCountForecaster,
    "smoother": BayesETSForecaster,
    "ar": BayesARForecaster,
}


class Case(NamedTuple):
    """A hierarchy in long form, with its last time to fit and the steps to score."""

    y: pd.DataFrame
    X: pd.DataFrame | None
    origin: object
    n_steps: int
    groups: list[list[str]] | None = None


def juice(folder: Path, stores: list[int] = STORES) -> Iterator[Case]:
    """Yield four weeks of each store's brands, from six origins."""
    table = pd.read_csv(folder / "juice.csv.gz", parse_dates=["date"])
    for store in stores:
        rows = table[table["store"] == store].set_index(["brand", "date"])
        X = np.log(rows[["price", "rival_price"]]).join(rows[["deal", "feat"]])
        for origin in rows.index.unique("date")[-25:-1:4]:
            yield Case(rows[["units"]], X, origin, 4)


def walmart(folder: Path) -> Iterator[Case]:
    """Yield 28 days of every item in every store, from three origins."""
    sales, prices, days = (
        pd.read_csv(folder / f"walmart_{x}.csv.gz", index_col=0, parse_dates=True)
        for x in ("sales", "prices", "calendar")
    )
    prices, days = prices.reindex(sales.index, method="ffill"), days.loc[sales.index]
    tables, is_shut = {}, days["event"] == "Christmas"
    for name in sales:
        item, store = name.split("|")
        table = np.log(prices[name].ffill().bfill()).to_frame("price")
        table["snap"], table["y"] = days[f"snap_{store[:2]}"], sales[name]
        table["event"], table["christmas"] = days["event"].notna() & ~is_shut, is_shut
        tables[store, item] = table[prices[name].first_valid_index() :].astype(float)
    table = pd.concat(tables, names=["store", "item", "date"]).sort_index()
    for origin in pd.to_datetime(ORIGINS):
        ages = (origin - _times(table)).days
        rows = table[ages < 730].groupby(["store", "item"])
        rows = rows.filter(lambda x, t=origin: x["y"][_times(x) <= t].nunique() > 1)
        yield Case(rows[["y"]], rows.drop(columns="y"), origin, 28, [["item"]])


def panel(table: pd.DataFrame, origins: range, n_steps: int) -> Iterator[Case]:
    """Yield the columns of a table as the parts of one total."""
    y = table.loc[:, table.count() > 0.9 * len(table)].unstack().to_frame("y")
    return (Case(y.rename_axis(["part", "t"]), None, t - 1, n_steps) for t in origins)


def _times(table: pd.DataFrame) -> pd.Index:
    return table.index.get_level_values(-1)


def _sums(table: pd.DataFrame, kept: tuple[str, ...]) -> pd.DataFrame:
    """Add up the parts by some levels. A sum is missing if any of its parts is."""
    by = [*kept, table.index.names[-1]]
    return table.groupby(by).sum().mask(table.isna().groupby(by).any())


def _rows(table: pd.DataFrame, kept: tuple[str, ...]) -> pd.DataFrame:
    """Return the rows of the series that keep just some levels, with text as keys."""
    keys, (*names, time_name) = table.index.to_frame(), table.index.names
    keys[names] = keys[names].astype(str)
    is_kept = ((keys[names] != TOTAL) == np.isin(names, kept)).all(axis=1).to_numpy()
    index = keys[is_kept].set_index([*kept, time_name]).index
    return pd.DataFrame(table.to_numpy()[is_kept], index)


def fitted(model: object, case: Case) -> CoherentForecaster:
    """Return the hierarchy's forecaster, fitted up to the origin."""
    warnings.simplefilter("ignore")
    forecaster = CoherentForecaster(model, groups=case.groups)
    return forecaster.fit(case.y[_times(case.y) <= case.origin], case.X)


def rivals(forecaster: CoherentForecaster, case: Case) -> dict[str, dict]:
    """Return the quantiles of each level's own models, and of its summed paths."""
    fh, X, own = range(1, case.n_steps + 1), case.X, forecaster.forecaster_
    names = tuple(case.y.index.names[:-1])
    levels = [names[:k] for k in range(len(names))] + [*map(tuple, case.groups or [])]
    if X is not None:  # a total has the mean of each column
        X = X.reset_index().astype(dict.fromkeys(names, str))
        by = [[*kept, case.y.index.names[-1]] for kept in levels]
        means = [X.groupby(x).mean(numeric_only=True).reset_index() for x in by]
        X = pd.concat([X, *means]).fillna(dict.fromkeys(names, TOTAL))
        X = X.set_index(case.y.index.names).sort_index()
    quantiles = own.predict_quantiles(fh, X, alpha=LEVELS)
    paths = _rows(own.sample_paths(fh, N_PATHS, X), names)
    return {
        "its own model": {x: _rows(quantiles, x) for x in [*levels, names]},
        "summed paths": {x: _sums(paths, x).quantile(LEVELS, axis=1).T for x in levels},
    }


def scores(forecaster: CoherentForecaster, case: Case, others: dict) -> pd.DataFrame:
    """Return the loss, and the coverage of 90% intervals, by method and level."""
    ours = forecaster.predict_quantiles(range(1, case.n_steps + 1), case.X, LEVELS)
    methods = {"ours": {x: _rows(ours, x) for x in others["its own model"]}} | others
    parts, found = _rows(case.y, tuple(case.y.index.names[:-1])), {}
    for method, levels in methods.items():
        for kept, quantiles in levels.items():
            y = _sums(parts, kept)[0]
            past = y[_times(y) <= case.origin]
            changes = (past.groupby([*kept]) if kept else past).diff().abs()
            scales = changes.groupby([*kept] or np.zeros(len(past))).transform("mean")
            scales = scales.reindex(y.index).ffill()
            table = quantiles.join(pd.DataFrame({"y": y, "scale": scales})).dropna()
            errors = table[["y"]].to_numpy() - table.iloc[:, :-2].to_numpy()
            losses = np.maximum(LEVELS * errors, (LEVELS - 1) * errors).mean(axis=1)
            covered = (errors[:, 0] >= 0) & (errors[:, -1] <= 0)
            name = " and ".join(kept) or "total"
            found[name, method] = (
                (losses / table["scale"])[table["scale"] > 0].mean(),
                covered.mean(),
            )
    return pd.DataFrame(found, ["loss", "coverage"])


def _scored(model: object, case: Case) -> pd.DataFrame:
    forecaster = fitted(model, case)
    return scores(forecaster, case, rivals(forecaster, case))


def print_ratios(tables: list[pd.DataFrame]) -> None:
    """Print each level's loss over its rivals', with standard errors by case."""
    losses, coverages = (pd.DataFrame([x.iloc[k] for x in tables]) for k in range(2))
    for level in losses.columns.unique(0):
        ratios = loss_ratios(losses[level].reset_index(drop=True), "ours")
        shares = coverages[level].mean()
        found = [
            f"{ratio:.3f} ± {error:.3f} of {name} ({shares[name]:.0%})"
            for name, (ratio, error) in ratios.drop("ours", errors="ignore").iterrows()
        ]
        print(f"{level} (covers {shares['ours']:.0%}):", "; ".join(found))


def print_speed(model: object, n_parts: int, n_stores: int = 10) -> None:
    """Time simulated stores and items. Run each model in a process of its own."""
    rng, n_items = np.random.default_rng(0), n_parts // n_stores
    times = pd.period_range("2020-01", periods=36, freq="M")
    labels = [[f"{k:05}" for k in range(n)] for n in (n_stores, n_items)]
    index = pd.MultiIndex.from_product([*labels, times], names=["store", "item", "t"])
    shapes = (n_stores, 1, len(times)), (n_items, len(times))
    means = rng.lognormal(1, 1, (n_items, 1)) * rng.gamma(30, 1 / 30, shapes[0])
    counts = rng.poisson(means * rng.gamma(30, 1 / 30, shapes[1]))
    y, seconds = pd.DataFrame({"y": counts.ravel()}, index), []
    coherent = CoherentForecaster(model, groups=[["store"], ["item"]])
    coherent.clone().fit(y[: 4 * len(times)]).predict_quantiles([1, 2])  # to warm up
    for name, forecaster in ("the parts alone", model), ("the hierarchy", coherent):
        start = time.perf_counter()
        forecaster = forecaster.clone().fit(y)
        middle = time.perf_counter()
        forecaster.predict_quantiles(range(1, 13), alpha=LEVELS[::3])
        seconds.append([middle - start, time.perf_counter() - middle])
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
        fit, forecast = seconds[-1]
        print(f"{name}: fit {fit:.0f} s, quantiles {forecast:.0f} s, {peak:.2f} GB")
    both = sum(seconds[1]) / sum(seconds[0])
    print(f"ratios: quantiles {seconds[1][1] / seconds[0][1]:.2f}, both {both:.2f}")


def main() -> None:
    """Run the benchmark."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("job", choices=["juice", "walmart", "panel", "speed"])
    parser.add_argument("data", type=Path, nargs="?", help="a folder, or a panel")
    parser.add_argument("--model", choices=MODELS, default="count")
    parser.add_argument("--sp", type=float)
    parser.add_argument("--origins", type=int, nargs=3, help="rows, as for range")
    parser.add_argument("--steps", type=int, default=4)
    parser.add_argument("--drop", nargs="*", default=[], help="columns such as a total")
    parser.add_argument("--parts", type=int, default=30_000)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    model = MODELS[options.model](sp=options.sp, random_state=options.seed)
    if options.job == "speed":
        return print_speed(model, options.parts)
    if options.job == "panel":
        table = pd.read_csv(options.data).drop(columns=["time", *options.drop])
        cases = panel(table, range(*options.origins), options.steps)
    else:
        cases = {"juice": juice, "walmart": walmart}[options.job](options.data)
    return print_ratios(Parallel(-1)(delayed(_scored)(model, x) for x in cases))


if __name__ == "__main__":
    main()

"""Score AutoCountForecaster on 20 real count series, beside tscount.

The folder is one that ``convert/series.R`` has filled. Each series is forecast one step
ahead, with a refit before each of its last 24 values, and no covariates. The scores are
compared with tscount's if the folder has those, in ``peer_folds.csv``.

A second table gives the coverage of the 80% and 95% intervals at horizons 1 to 12,
by the randomised PIT, from origins spread over the second half of each series.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from peers import loss_ratios
from sktime.forecasting.model_evaluation import evaluate
from sktime.performance_metrics.forecasting.probabilistic import CRPS, LogLoss
from sktime.split import ExpandingWindowSplitter

from skbayests import AutoCountForecaster

SCORES = ["log_score", "rps"]
REFERENCE = "tscount_ingarch11_nb"
HORIZONS = np.arange(1, 13)
N_FOLDS = N_ORIGINS = 24
PERIODS = pd.read_csv(Path(__file__).with_name("periods.csv"), index_col=0)["sp"]


def one_step_scores(forecaster: AutoCountForecaster, y: pd.Series) -> pd.DataFrame:
    """Return each fold's scores. For counts, CRPS is the ranked probability score."""
    folds = ExpandingWindowSplitter(fh=1, initial_window=len(y) - N_FOLDS)
    scoring = [LogLoss(), CRPS()]
    result = evaluate(forecaster, folds, y, scoring=scoring, error_score="raise")
    scores = result[["test_LogLoss", "test_CRPS"]].to_numpy(float)
    return pd.DataFrame(scores, y.index[-N_FOLDS:].rename("t"), SCORES)


def randomised_pits(
    forecaster: AutoCountForecaster, y: pd.Series, rng: np.random.Generator
) -> np.ndarray:
    """Return a PIT for each origin and horizon: uniform if the forecasts are right."""
    origins = np.linspace(len(y) // 2, len(y) - len(HORIZONS), N_ORIGINS)
    pits = []
    for origin in np.unique(origins.astype(int)):
        forecast = forecaster.fit(y.iloc[:origin]).predict_proba(HORIZONS)
        truth = y.iloc[origin : origin + len(HORIZONS)].to_frame()
        below, up_to = forecast.cdf(truth - 1), forecast.cdf(truth)
        pits.append(rng.uniform(below.to_numpy(), up_to.to_numpy())[:, 0])
    return np.array(pits)


def print_comparison(ours: pd.DataFrame, peers: pd.DataFrame) -> None:
    """Print mean scores by series, and our gains with paired standard errors."""
    peers = peers[peers["model"].str.startswith("tscount")]
    gains = []
    for score in SCORES:
        folds = peers.pivot(index=["series", "t"], columns="model", values=score)
        folds = folds.reindex(ours.index)
        best = folds.groupby("series").mean().idxmin(axis=1)
        chosen = folds.columns.get_indexer(best[folds.index.get_level_values("series")])
        table = pd.DataFrame({"ours": ours[score], "INGARCH(1,1)": folds[REFERENCE]})
        table["best tscount"] = folds.to_numpy()[np.arange(len(folds)), chosen]
        means = table.groupby("series").mean()
        print(f"\n{score}, less is better")
        print(pd.concat([means, means.mean().to_frame("mean").T]).round(3).to_string())
        print(loss_ratios(means, "ours").round(3))
        for peer in table.columns[1:]:
            by_series = means[peer] - means["ours"]
            gains.append(
                {
                    "score": score,
                    "against": peer,
                    "gain": by_series.mean(),
                    "s.e.": by_series.sem(),
                    "without influenza": by_series.drop("influenza").mean(),
                    "median gain": by_series.median(),
                    "series won": (by_series > 0).sum(),
                }
            )
    print("\n" + pd.DataFrame(gains).round(4).to_string(index=False))


def print_coverage(pits: list[np.ndarray]) -> None:
    """Print coverage by horizon. Origins overlap, so errors come from the series."""
    table = {}
    for level in (0.8, 0.95):
        shares = pd.DataFrame([(abs(p - 0.5) < level / 2).mean(axis=0) for p in pits])
        shares = shares.set_axis(HORIZONS, axis=1).assign(all=shares.mean(axis=1))
        table[f"{level:.0%}"], table[f"se {level:.0%}"] = shares.mean(), shares.sem()
    print("\ncoverage by horizon\n" + pd.DataFrame(table).round(3).to_string())


def main() -> None:
    """Run the benchmark."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    rng, scores, pits = np.random.default_rng(0), {}, []
    for name, sp in PERIODS.items():
        y = pd.read_csv(folder / "counts" / f"{name}.csv")["y"]
        forecaster = AutoCountForecaster(sp=sp if sp > 1 else None, random_state=0)
        scores[name] = one_step_scores(forecaster, y)
        pits.append(randomised_pits(forecaster, y, rng))
    ours = pd.concat(scores, names=["series"])
    if (peers := folder / "peer_folds.csv").exists():
        print_comparison(ours, pd.read_csv(peers))
    else:
        print(ours.groupby("series").mean().round(3).to_string())
    print_coverage(pits)


if __name__ == "__main__":
    main()

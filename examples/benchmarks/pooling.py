"""Measure what a panel gains from pooling and pretraining.

    python examples/benchmarks/pooling.py pool PANEL.csv --sp 12 --origins 72 139 6

The file has a ``time`` column and a column of counts for each series. Origins are
rows, given as for ``range``. The loss is the pinball loss at 19 levels.

pool     ``pool=True`` over series fitted alone.
new      The same for series cut to six values, after ``pretrain`` on 300 others.
"""

import argparse
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from peers import loss_ratios

from skbayests import AutoCountForecaster

LEVELS = np.arange(1, 20) / 20
ALPHA = [0.025, *LEVELS, 0.975]
N_SHOWN, N_DONORS = 6, 300


def long(frame: pd.DataFrame) -> pd.DataFrame:
    """Return a wide table in sktime's long form."""
    return frame.unstack().to_frame("y")


def scores(quantiles: pd.DataFrame, truth: pd.DataFrame) -> pd.DataFrame:
    """Return each series' loss, and the coverage of its 95% intervals."""
    y = long(truth).dropna()
    errors = y.to_numpy() - quantiles.loc[y.index].to_numpy()
    inner = errors[:, 1:-1]
    y["loss"] = np.maximum(LEVELS * inner, (LEVELS - 1) * inner).mean(axis=1)
    y["coverage"] = (errors[:, 0] >= 0) & (errors[:, -1] <= 0)
    return y.drop(columns="y").groupby(level=0).mean()


def compared(
    job: str, model: Any, past: pd.DataFrame, future: pd.DataFrame
) -> dict[str, list[pd.DataFrame]]:
    """Return for each comparison the scores with the panel, and those without."""
    fh = range(1, len(future) + 1)

    def forecast(forecaster: Any, y: pd.DataFrame) -> pd.DataFrame:
        return forecaster.fit(long(y)).predict_quantiles(fh, alpha=ALPHA)

    other = model.clone().set_params(pool=True)
    if job == "pool":
        return {job: [scores(forecast(x, past), future) for x in (other, model)]}
    other = model.clone().pretrain(long(past.iloc[:, :N_DONORS]))
    past, future = past.iloc[:, N_DONORS:], future.iloc[:, N_DONORS:]
    # So that large series do not rule, each loss is in units of its series' spread.
    units = (past.std() + 0.1).rename("loss").to_frame().assign(coverage=1)
    short = past[-N_SHOWN:]
    return {job: [scores(forecast(x, short), future) / units for x in (other, model)]}


def print_ratio(name: str, folds: list[list[pd.DataFrame]]) -> None:
    """Print the ratio of losses. Its error is by origin or, for one, by series."""
    ours, theirs = (
        pd.DataFrame([x.mean() for x in side]) if len(side) > 1 else side[0]
        for side in zip(*folds, strict=True)
    )
    losses = pd.DataFrame({"ours": ours["loss"], "theirs": theirs["loss"]})
    ratio, error = loss_ratios(losses, "ours").loc["theirs"]
    coverages = (f"{x['coverage'].mean():.3f}" for x in (ours, theirs))
    print(f"{name}: {ratio:.3f} ± {error:.3f}; coverage", " and ".join(coverages))


def main() -> None:
    """Run the benchmark."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("job", choices=["pool", "new"])
    parser.add_argument("panel", type=Path)
    parser.add_argument("--sp", type=float, default=12)
    parser.add_argument("--origins", type=int, nargs=3, help="by default, the last")
    parser.add_argument("--steps", type=int, default=4)
    parser.add_argument("--series", type=int, help="a random sample of so many")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    panel = pd.read_csv(arguments.panel).drop(columns="time")
    panel, steps = panel.loc[:, panel.count() > 0.9 * len(panel)], arguments.steps
    if arguments.series:
        panel = panel.sample(arguments.series, axis=1, random_state=0)
    model = AutoCountForecaster(sp=arguments.sp, random_state=0)
    origins = range(*arguments.origins) if arguments.origins else [len(panel) - steps]
    folds = [
        compared(arguments.job, model, panel[:t], panel[t:][:steps]) for t in origins
    ]
    for name in folds[0]:
        print_ratio(name, [fold[name] for fold in folds])


if __name__ == "__main__":
    main()

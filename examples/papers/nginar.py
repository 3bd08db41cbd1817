"""Reproduce Jiang and Lu (2026), Bayesian Nonparametric Forecasting for NGINAR(p).

Tables 1 and 2 over the paper's 36 cells, and figures 1 to 3 on a real series.

    python examples/papers/nginar.py [folder] [--repetitions 100] [--quick]
"""

import argparse
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import special, stats
from sklearn.exceptions import ConvergenceWarning
from sktime.datasets import load_PBS_dataset
from statsmodels.graphics.tsaplots import plot_acf, plot_pacf

from skbayests import NGINARForecaster, plotting
from skbayests.distributions import CountDistribution
from skbayests.metrics import bhattacharyya_distance, kl_divergence
from skbayests.simulate import simulate_nginar

LENGTHS = (50, 100, 250)
ALPHAS = {"A": (0.2, 0.3), "B": (0.4, 0.3), "C": (0.6, 0.2)}
COUNTS = np.arange(80)
INNOVATIONS = {
    "Poisson": stats.poisson.pmf(COUNTS, 3),
    "NB": stats.nbinom.pmf(COUNTS, 8, 0.5),
    "Binomial": stats.binom.pmf(COUNTS, 12, 0.7),
    "CMP": special.softmax(COUNTS * np.log(25) - 4 * special.gammaln(COUNTS + 1)),
}
HORIZONS = [1, 2, 3, 4]
CELLS = pd.MultiIndex.from_product(
    [LENGTHS, ALPHAS, INNOVATIONS], names=["n", "model", "innovations"]
)

# As printed in the paper: table 1's scores for h = 1 to 4, then table 2's KL and BC.
PAPER = pd.DataFrame(
    [
        (-0.9134, -0.8976, -0.9052, -0.9128, 0.06, 0.02),
        (-0.8873, -0.8829, -0.8914, -0.8865, 0.18, 0.05),
        (-0.9278, -0.9258, -0.9258, -0.9269, 0.22, 0.07),
        (-0.8475, -0.8655, -0.8352, -0.8425, 0.12, 0.04),
        (-0.9215, -0.9332, -0.9287, -0.9410, 0.29, 0.09),
        (-0.8642, -0.8715, -0.8698, -0.8733, 0.20, 0.06),
        (-0.9275, -0.9258, -0.9258, -0.9269, 1.26, 0.78),
        (-0.8205, -0.8344, -0.8351, -0.8282, 0.19, 0.13),
        (-0.9421, -0.9513, -0.9495, -0.9582, 0.27, 0.10),
        (-0.9025, -0.9156, -0.9230, -0.9189, 0.35, 0.18),
        (-0.9593, -0.9411, -0.9652, -0.9674, 2.32, 1.11),
        (-0.9222, -0.9356, -0.9328, -0.9245, 1.09, 0.41),
        (-0.9192, -0.9085, -0.8953, -0.9037, 0.10, 0.02),
        (-0.8821, -0.8905, -0.8783, -0.8841, 0.12, 0.03),
        (-0.9245, -0.9277, -0.9207, -0.9236, 0.15, 0.31),
        (-0.8795, -0.8765, -0.8744, -0.8622, 0.08, 0.01),
        (-0.9258, -0.9384, -0.9176, -0.9269, 0.21, 0.08),
        (-0.8573, -0.8625, -0.8528, -0.8592, 0.14, 0.04),
        (-0.9333, -0.9257, -0.9342, -0.9352, 1.18, 0.54),
        (-0.9142, -0.8778, -0.9201, -0.9111, 0.15, 0.12),
        (-0.9458, -0.9581, -0.9521, -0.9596, 0.59, 0.20),
        (-0.8984, -0.9096, -0.9135, -0.9108, 0.30, 0.14),
        (-0.9543, -0.9642, -0.9624, -0.9675, 2.22, 1.08),
        (-0.9124, -0.9175, -0.9225, -0.9344, 0.93, 0.35),
        (-0.9235, -0.9315, -0.9091, -0.9183, 0.12, 0.03),
        (-0.8786, -0.8892, -0.8828, -0.8789, 0.06, 0.02),
        (-0.8977, -0.8978, -0.8933, -0.9032, 0.14, 0.22),
        (-0.8642, -0.8534, -0.8564, -0.8563, 0.07, 0.01),
        (-0.9193, -0.9314, -0.9092, -0.9248, 0.19, 0.05),
        (-0.8545, -0.8482, -0.8423, -0.8507, 0.08, 0.02),
        (-0.9212, -0.9233, -0.9242, -0.9345, 0.87, 0.42),
        (-0.8475, -0.8635, -0.8679, -0.8842, 0.10, 0.10),
        (-0.9482, -0.9557, -0.9519, -0.9605, 0.60, 0.19),
        (-0.8942, -0.9097, -0.9118, -0.9086, 0.06, 0.02),
        (-0.9544, -0.9845, -0.9524, -0.9563, 2.08, 1.02),
        (-0.8852, -0.8997, -0.9075, -0.9012, 0.83, 0.31),
    ],
    CELLS,
    [*(f"h={h}" for h in HORIZONS), "KL", "BC"],
)


def true_pmfs(
    y: pd.Series, alpha: tuple[float, float], innovations: np.ndarray
) -> list[np.ndarray]:
    """Return the true model's pmf at each horizon, from its generating function."""
    points = np.exp(-2j * np.pi * np.arange(513) / 1024)

    def offspring(lag: int, s: np.ndarray) -> np.ndarray:
        return 1 / (1 + alpha[lag - 1] * (1 - s))

    # The pgf of one individual's descendants h periods on, and one period less.
    family, younger, arrivals = points, np.ones(len(points)), 1.0
    pmfs = []
    for _ in HORIZONS:
        arrivals = arrivals * np.polynomial.polynomial.polyval(family, innovations)
        family, younger = offspring(1, family) * offspring(2, younger), family
        pgf = arrivals * family ** y.iloc[-1] * offspring(2, younger) ** y.iloc[-2]
        pmf = np.fft.irfft(pgf)
        pmfs.append(np.where(pmf > 1e-13, pmf, 0))  # below that is rounding error
    return pmfs


def expected_score(truth: np.ndarray, forecast: CountDistribution) -> float:
    """Average the quadratic score over the outcome exactly, which removes its noise."""
    below = np.append(0, np.cumsum(forecast.probabilities))
    pmf = np.diff(np.interp(np.arange(len(truth) + 1), forecast.edges, below))
    return 2 * truth @ pmf - forecast.pdfnorm(2) - 1


def measure(cell: int, repetition: int, options: dict) -> dict[str, float]:
    """Fit one simulated series, and compare the forecast with the truth."""
    n, model, kind = CELLS[cell]
    rng = np.random.default_rng([cell, repetition])
    y = simulate_nginar(n, ALPHAS[model], INNOVATIONS[kind], random_state=rng)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ConvergenceWarning)
        forecaster = NGINARForecaster(p=2, random_state=rng, **options).fit(y)
    forecast = forecaster.predict_proba(HORIZONS)
    truths = true_pmfs(y, ALPHAS[model], INNOVATIONS[kind])
    table = forecaster.innovation_pmf()["probability"]
    estimate = CountDistribution(table, np.append(table.index, table.index[-1] + 1))
    row = {
        "predictive KL": kl_divergence(truths[0], forecast.iat[0, 0]),
        "predictive BD": bhattacharyya_distance(truths[0], forecast.iat[0, 0]),
        "innovation KL": kl_divergence(INNOVATIONS[kind], estimate),
        "innovation BD": bhattacharyya_distance(INNOVATIONS[kind], estimate),
        "warned": any(w.category is ConvergenceWarning for w in caught),
    }
    for h, truth in zip(HORIZONS, truths, strict=True):
        row[f"h={h}"] = expected_score(truth, forecast.iat[h - 1, 0])
        row[f"true h={h}"] = truth @ truth - 1
    return row


def study(repetitions: int, options: dict) -> pd.DataFrame:
    """Repeat the whole design, and return a row for each fit."""
    rounds = []
    for repetition in range(repetitions):
        rows = [measure(cell, repetition, options) for cell in range(len(CELLS))]
        rounds.append(pd.DataFrame(rows, CELLS))
    return pd.concat(rounds)


def report(results: pd.DataFrame) -> None:
    """Print the paper's tables beside ours."""
    cells = results.groupby(level=CELLS.names, sort=False)
    means, errors = cells.mean(), cells.sem()
    ours = means.map("{:.4f}".format) + errors.map(" ({:.4f})".format)
    print(f"{len(results) // len(CELLS)} repetitions; standard errors in brackets.")
    print(f"{results['warned'].mean():.1%} of the fits warned of poor convergence.")

    print("\nTable 1. Quadratic score: ours, the true model's and the paper's")
    columns = {}
    for h in PAPER.columns[: len(HORIZONS)]:
        columns[h, "ours"] = ours[h]
        columns[h, "true"] = means[f"true {h}"].round(4)
        columns[h, "paper"] = PAPER[h]
    print(pd.DataFrame(columns).to_string())

    print("\nTable 2. KL divergence and Bhattacharyya distance (BD) from the truth")
    table = ours.filter(regex="KL|BD").join(PAPER[["KL", "BC"]].add_prefix("paper "))
    print(table.to_string())

    print("\nOne-step predictive KL over the 12 cells of each length")
    by_length = means["predictive KL"].groupby("n")
    summary = {
        "mean": by_length.mean(),
        "standard error": (errors["predictive KL"] ** 2).groupby("n").sum() ** 0.5 / 12,
        "worst cell": by_length.max(),
    }
    print(pd.DataFrame(summary).round(4).to_string())
    for name, printed in [("innovation KL", "KL"), ("innovation BD", "BC")]:
        n_below = (means[name] < PAPER[printed]).sum()
        print(f"Our {name} is below the paper's in {n_below} of {len(CELLS)} cells.")


def draw_figures(folder: Path) -> None:
    """Draw figures 1 to 3. The paper's cloud-cover series is not available."""
    y = load_PBS_dataset()
    figure, axes = plt.subplots(2, 2, figsize=(10, 6), layout="constrained")
    y.plot(ax=axes[0, 0], title="Monthly prescriptions")
    axes[0, 1].hist(y, np.arange(y.max() + 2) - 0.5)
    axes[0, 1].set(title="Histogram", xlabel="count")
    plot_acf(y, axes[1, 0])
    plot_pacf(y, axes[1, 1])
    figure.savefig(folder / "nginar_figure_1.png")

    forecaster = NGINARForecaster(p=2, random_state=0).fit(y)
    figure, axes = plt.subplots(
        2, 3, figsize=(11, 6), sharex=True, sharey=True, layout="constrained"
    )
    for h, ax in enumerate(axes.flat, start=1):
        plotting.plot_pmf(forecaster, fh=h, ax=ax)
    figure.savefig(folder / "nginar_figure_2.png")

    ax = plotting.plot_threshold_probability(forecaster, range(1, 7), threshold=1)
    ax.figure.savefig(folder / "nginar_figure_3.png")
    plt.close("all")


def main(argv: list[str] | None = None) -> pd.DataFrame:
    """Run the reproduction, and return a row for each fit."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?", type=Path, default=Path("figures"))
    parser.add_argument("--repetitions", type=int, default=100)
    parser.add_argument("--prior", choices=["scaled", "published"], default="scaled")
    parser.add_argument("--quick", action="store_true", help="two short repetitions")
    args = parser.parse_args(argv)
    args.folder.mkdir(parents=True, exist_ok=True)
    draw_figures(args.folder)
    options = {"prior": args.prior}
    if args.quick:
        options |= {"n_draws": 100, "n_warmup": 50, "n_chains": 1}
    results = study(2 if args.quick else args.repetitions, options)
    report(results)
    return results


if __name__ == "__main__":
    main()

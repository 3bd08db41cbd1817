"""Reproduce the paper on Gibbs sampling for AR(p), applied to the port of Shanghai.

Table 1 over repeated samples; then the unit-root tests, figures 1 to 4, table 3 and
the forecasts for Shanghai, by the paper's sampler and by the default one.

    python examples/papers/bayes_ar.py [folder] [--repetitions 200] [--quick]
"""

import argparse
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from statsmodels.graphics.tsaplots import plot_acf, plot_pacf
from statsmodels.tsa.ar_model import AutoReg
from statsmodels.tsa.stattools import adfuller

from skbayests import BayesARForecaster, plotting
from skbayests.datasets import load_shanghai_port
from skbayests.simulate import simulate_ar

PARAMETERS = ["theta1", "theta2", "sigma^2"]
PUBLISHED = {"p": 2, "prior": "published", "n_warmup": 5000, "n_draws": 5000}

# As printed in the paper: posterior means and sds, each from one sample.
PAPER_TABLE_1 = {
    50: [(0.6939, 0.1719), (-0.098, 0.1556), (0.0160, 0.0015)],
    100: [(0.7011, 0.1142), (-0.1056, 0.1191), (0.010, 0.0010)],
    200: [(0.7048, 0.0923), (-0.1089, 0.1085), (0.0134, 0.0011)],
}
PAPER_TABLE_3 = [(-0.6532, 0.166), (-0.5847, 0.172), (0.0195, 0.0053)]
PAPER_FORECASTS = [3782.107, 3947.072, 4098.362]


def moments(forecaster: BayesARForecaster) -> np.ndarray:
    """Return the posterior mean and sd of θ_1, θ_2 and σ², a row for each."""
    posterior = forecaster.posterior_
    draws = np.dstack([posterior["ar"], posterior["sigma"] ** 2]).reshape(-1, 3)
    return np.column_stack([draws.mean(axis=0), draws.std(axis=0)])


def table_1(repetitions: int) -> pd.DataFrame:
    """Repeat the paper's simulation, with θ = (0.7, -0.1) and σ² = 0.01."""
    tables = {}
    for n, printed in PAPER_TABLE_1.items():
        fits, least_squares = [], []
        for repetition in range(repetitions):
            rng = np.random.default_rng([n, repetition])
            y = simulate_ar(n, [0.7, -0.1], sigma=0.1, random_state=rng)
            forecaster = BayesARForecaster(
                fit_intercept=False, sampler="metropolis", random_state=rng, **PUBLISHED
            )
            with warnings.catch_warnings():  # a short sample can look like one
                warnings.filterwarnings("ignore", "y may have a unit root")
                fits.append(moments(forecaster.fit(y)))
            reference = AutoReg(y, 2, trend="n").fit()
            least_squares.append([*reference.params, reference.sigma2])
        means, sds = np.transpose(fits, (2, 0, 1))
        columns = {
            "mean estimate": means.mean(axis=0),
            "its se": means.std(axis=0, ddof=1) / repetitions**0.5,
            "posterior sd": sds.mean(axis=0),
            "least squares": np.mean(least_squares, axis=0),
            "paper's estimate": np.array(printed)[:, 0],
            "paper's sd": np.array(printed)[:, 1],
        }
        tables[n] = pd.DataFrame(columns, PARAMETERS)
    return pd.concat(tables, names=["n", "parameter"])


def unit_root_tests(y: pd.Series) -> pd.DataFrame:
    """Test as R's adf.test does: with a trend, and the cube root of n lags."""
    rows = {}
    for d, printed in enumerate(["0.99", "", "< 0.01"]):
        values = np.diff(np.log(y), d)
        lags = int((len(values) - 1) ** (1 / 3))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FutureWarning)  # about its return type
            test = adfuller(values, lags, regression="ct", autolag=None)
        rows[d] = {"statistic": test[0], "p-value": test[1], "paper's": printed}
    return pd.DataFrame.from_dict(rows, "index").rename_axis("differences of the log")


def shanghai(y: pd.Series, fits: dict[str, BayesARForecaster]) -> pd.DataFrame:
    """Return table 3 and the forecasts, beside least squares and the paper's."""
    columns = {
        name: [*moments(fit).T.ravel(), *fit.predict([1, 2, 3])]
        for name, fit in fits.items()
    }
    logs = np.log(y.to_numpy())
    reference = AutoReg(np.diff(logs, 2), 2, trend="n").fit()
    growth = logs[-1] - logs[-2] + reference.forecast(3).cumsum()
    columns["least squares"] = [
        *(*reference.params, reference.sigma2, *reference.bse, np.nan),
        *np.exp(logs[-1] + growth.cumsum()),
    ]
    columns["paper"] = [*np.ravel(PAPER_TABLE_3, "F"), *PAPER_FORECASTS]
    sds = [f"sd of {name}" for name in PARAMETERS]
    return pd.DataFrame(columns, [*PARAMETERS, *sds, "2016", "2017", "2018"])


def draw_figures(folder: Path, y: pd.Series, forecaster: BayesARForecaster) -> None:
    """Draw figures 1 to 4, and the forecast."""
    figure, axes = plt.subplots(2, 2, figsize=(10, 6), layout="constrained")
    y.plot(ax=axes[0, 0], style="o", title="Throughput (10,000 TEU)")
    np.log(y).plot(ax=axes[0, 1], style="o", title="Its logarithm")
    differences = np.diff(np.log(y), 2)
    plot_acf(differences, axes[1, 0], title="ACF of the log's second differences")
    plot_pacf(differences, axes[1, 1], lags=15, title="Their PACF")
    figure.savefig(folder / "bayes_ar_figures_1_to_3.png")

    figure, axes = plt.subplots(3, figsize=(9, 7), sharex=True, layout="constrained")
    for name, ax in zip(["ar[1]", "ar[2]", "sigma"], axes, strict=True):
        plotting.plot_trace(forecaster, name, ax=ax)
    axes[0].set_xlim(forecaster.n_draws - 2000, forecaster.n_draws)
    figure.savefig(folder / "bayes_ar_figure_4.png")

    ax = plotting.plot_fan_chart(forecaster, [1, 2, 3])
    ax.figure.savefig(folder / "bayes_ar_forecast.png")
    plt.close("all")


def main(argv: list[str] | None = None) -> dict[str, pd.DataFrame]:
    """Run the reproduction, and return its tables."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?", type=Path, default=Path("figures"))
    parser.add_argument("--repetitions", type=int, default=200)
    parser.add_argument("--quick", action="store_true", help="five repetitions")
    args = parser.parse_args(argv)
    args.folder.mkdir(parents=True, exist_ok=True)
    repetitions = 5 if args.quick else args.repetitions
    y = load_shanghai_port()
    fits = {
        sampler: BayesARForecaster(
            d=2, log=True, sampler=sampler, random_state=0, **PUBLISHED
        ).fit(y)
        for sampler in ("metropolis", "gibbs")
    }
    fits["default prior"] = BayesARForecaster(2, 2, log=True, random_state=0).fit(y)
    draw_figures(args.folder, y, fits["metropolis"])
    tables = {
        "simulation": table_1(repetitions),
        "unit root": unit_root_tests(y),
        "shanghai": shanghai(y, fits),
    }
    titles = [
        f"Table 1, over {repetitions} samples",
        "Augmented Dickey-Fuller tests for Shanghai",
        "Table 3 and the forecasts for Shanghai",
    ]
    for title, table in zip(titles, tables.values(), strict=True):
        print(f"\n{title}\n{table.round(4).to_string(na_rep='')}")
    return tables


if __name__ == "__main__":
    main()

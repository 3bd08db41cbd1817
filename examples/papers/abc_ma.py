"""Reproduce Li, Tao and Zhang (2019), ABC for the parameters of an MA(q) model.

Tables 1 and 2 over repeated samples, the default ABC beside maximum likelihood, and
the figures. Tables use the paper's signs, x_t = u_t - θ_1 u_{t-1} - θ_2 u_{t-2}.
Figures use the library's, which are the opposite.

    python examples/papers/abc_ma.py [folder] [--short 150] [--long 20] [--quick]
"""

import argparse
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning
from sktime.datasets import load_shampoo_sales
from statsmodels.graphics.tsaplots import plot_acf
from statsmodels.tsa.arima.estimators.innovations import innovations_mle
from statsmodels.tsa.arima.model import ARIMA

from skbayests import ABCMAForecaster, plotting
from skbayests.simulate import simulate_ma

LENGTH = 10_000
TRUTH = pd.Series({"theta1": 0.6, "theta2": 0.2, "sigma": 1.0})
MA = [-0.6, -0.2]
REJECTION = {"q": 2, "fit_intercept": False, "adjust": False}
NEAREST = REJECTION | {"sigma": 1.0, "n_simulations": 100_000}
METHODS = {
    "autocovariances": NEAREST | {"statistic": "acovf"},
    "autocorrelations": NEAREST | {"statistic": "acf"},
    "two-step": REJECTION
    | {
        "statistic": "acf",
        "prior": "published",
        "tolerance": 0.01,
        "n_simulations": 5_000_000,
    },
    "default": {"q": 2, "fit_intercept": False},
}
COEFFICIENTS = {
    1: [-0.6],
    2: MA,
    3: [0.6, 0.4, 0.3],
    4: [-0.5, 0.3, -0.2, 0.2],
    5: [0.5, 0.3, -0.2, 0.1, 0.2],
}

# As printed in the paper, each from one sample. Its "variances" are taken for sds.
PAPER = pd.DataFrame(
    {
        ("autocovariances", "theta1"): (0.577071, 0.06291456),
        ("autocovariances", "theta2"): (0.2494374, 0.1328754),
        ("autocorrelations", "theta1"): (0.5859509, 0.02553763),
        ("autocorrelations", "theta2"): (0.1936627, 0.02143973),
        ("two-step", "theta1"): (0.5859509, np.nan),
        ("two-step", "theta2"): (0.1936627, np.nan),
        ("two-step", "sigma"): (0.9984724, np.nan),
        ("likelihood", "theta1"): (0.6265, np.nan),
        ("likelihood", "theta2"): (0.1899, np.nan),
        ("likelihood", "sigma"): (0.9957, np.nan),
    },
    index=["paper's estimate", "paper's sd"],
).T


def maximum_likelihood(y: pd.Series, q: int, demean: bool) -> tuple[np.ndarray, float]:
    """Return statsmodels' exact maximum-likelihood coefficients and σ."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about its own starting values
        fit = innovations_mle(y.to_numpy(), order=(0, 0, q), demean=demean)[0]
    return fit.ma_params, fit.sigma2**0.5


def fit_abc(y: pd.Series, rng: np.random.Generator, options: dict) -> ABCMAForecaster:
    """Fit, and keep the fit even if it has few effective draws."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        warnings.filterwarnings("ignore", "y may have a unit root")
        return ABCMAForecaster(random_state=rng, **options).fit(y)


def paper_tables(repetitions: int, methods: dict[str, dict]) -> pd.DataFrame:
    """Repeat the experiments of tables 1 and 2, with every method on each sample."""
    rows = []
    for repetition in range(repetitions):
        rng = np.random.default_rng([0, repetition])
        y = simulate_ma(LENGTH, MA, random_state=rng)
        for method, options in methods.items():
            posterior = fit_abc(y, rng, options).posterior_
            draws = {"theta1": -posterior["ma"][..., 0]}
            draws["theta2"] = -posterior["ma"][..., 1]
            if "sigma" not in options:
                draws["sigma"] = posterior["sigma"]
            rows += [(method, k, x.mean(), x.std()) for k, x in draws.items()]
        ma, sigma = maximum_likelihood(y, 2, demean=False)
        for name, estimate in zip(TRUTH.index, [*-ma, sigma], strict=True):
            rows.append(("likelihood", name, estimate, np.nan))
    results = pd.DataFrame(rows, columns=["method", "parameter", "estimate", "sd"])
    results["square"] = (results["estimate"] - results["parameter"].map(TRUTH)) ** 2
    groups = results.groupby(["method", "parameter"], sort=False)
    rmse = groups["square"].mean() ** 0.5
    table = pd.DataFrame(
        {
            "mean estimate": groups["estimate"].mean(),
            "its se": groups["estimate"].sem(),
            "posterior sd": groups["sd"].mean(),
            "RMSE": rmse,
            "RMSE's se": groups["square"].sem() / (2 * rmse),
        }
    )
    return table.join(PAPER.rename_axis(table.index.names))


def draw_invertible(q: int, rng: np.random.Generator) -> np.ndarray:
    """Draw coefficients uniformly from the invertible region (Jones, 1987)."""
    polynomial = np.ones(1)
    for k in range(1, q + 1):
        partial = 2 * rng.beta((k + 1) // 2, k // 2 + 1) - 1
        polynomial = np.append(polynomial, 0)
        polynomial = polynomial - partial * polynomial[::-1]
    return polynomial[1:]


def accuracy(samples: dict[int, int], drawn: bool) -> pd.DataFrame:
    """Compare the RMSE of the default ABC with that of maximum likelihood."""
    rows = {}
    for n, repetitions in samples.items():
        for q, fixed in COEFFICIENTS.items():
            squares = np.empty((repetitions, 3))
            for repetition in range(repetitions):
                rng = np.random.default_rng([n, q, drawn, repetition])
                ma = draw_invertible(q, rng) if drawn else np.array(fixed)
                y = simulate_ma(n, ma, random_state=rng)
                estimates = [
                    fit_abc(y, rng, {"q": q}).get_fitted_params()["ma"],
                    maximum_likelihood(y, q, demean=True)[0],
                    fit_abc(y, rng, {"q": q, "exact": False}).get_fitted_params()["ma"],
                ]
                squares[repetition] = ((estimates - ma) ** 2).mean(axis=1)
            ours, theirs, alone = squares.mean(axis=0) ** 0.5
            # The delta method, on errors that are paired by sample.
            influence = (squares / squares.mean(axis=0)) @ [0.5, -0.5, 0]
            rows[n, q] = {
                "samples": repetitions,
                "ABC": ours,
                "likelihood": theirs,
                "ratio": ours / theirs,
                "ratio's se": ours / theirs * pd.Series(influence).sem(),
                "ratio with exact=False": alone / theirs,
            }
    return pd.DataFrame(rows).T.rename_axis(["n", "q"])


def draw_posteriors(folder: Path, methods: dict[str, dict]) -> None:
    """Draw figures 1 to 4, and the same for the default options."""
    rng = np.random.default_rng(0)
    y = simulate_ma(LENGTH, MA, random_state=rng)
    figure, axes = plt.subplots(
        3, 3, figsize=(11, 9), sharex="row", layout="constrained"
    )
    shown = ["autocovariances", "autocorrelations", "default"]
    for column, method in zip(axes.T, shown, strict=True):
        forecaster = fit_abc(y, rng, methods[method])
        column[0].sharey(axes[0, 0])
        plotting.plot_posterior_scatter(forecaster, "ma[1]", "ma[2]", ax=column[0])
        column[0].plot(*MA, "k+", markersize=12)
        column[0].set_title(method)
        for lag in (1, 2):
            plotting.plot_posterior(forecaster, f"ma[{lag}]", ax=column[lag])
    figure.savefig(folder / "abc_ma_figures_1_to_4.png")
    plt.close(figure)


def real_series(folder: Path) -> pd.DataFrame:
    """Follow table 3 and figures 5 and 6. The hepatitis B series is not available."""
    y = load_shampoo_sales()
    train, fh = y[:-3], [1, 2, 3]
    forecaster = ABCMAForecaster(q=2, d=1, random_state=0).fit(train)
    figure, axes = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
    plotting.plot_fan_chart(forecaster, fh, y_true=y, ax=axes[0])
    plot_acf(train.diff().dropna(), axes[1], title="ACF of the differences")
    figure.savefig(folder / "abc_ma_figures_5_and_6.png")
    plt.close(figure)
    table = forecaster.predict_interval(fh, coverage=0.95).droplevel([0, 1], axis=1)
    table.insert(0, "actual", y)
    table.insert(1, "ABC", forecaster.predict(fh))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about its own starting values
        table["likelihood"] = ARIMA(train, order=(0, 1, 2), trend="t").fit().forecast(3)
    return table


def main(argv: list[str] | None = None) -> dict[str, pd.DataFrame]:
    """Run the reproduction, and return its tables."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?", type=Path, default=Path("figures"))
    parser.add_argument("--short", type=int, default=150, help="samples of n = 200")
    parser.add_argument("--long", type=int, default=20, help="samples of n = 10,000")
    parser.add_argument("--quick", action="store_true", help="two short repetitions")
    args = parser.parse_args(argv)
    args.folder.mkdir(parents=True, exist_ok=True)
    methods, samples = METHODS, {200: args.short, LENGTH: args.long}
    if args.quick:
        args.long, samples = 2, {200: 2}
        methods = {
            name: options | {"n_draws": 100} for name, options in METHODS.items()
        }
        for name in ("autocovariances", "autocorrelations"):
            methods[name]["n_simulations"] = 10_000  # still the nearest 1%
    draw_posteriors(args.folder, methods)
    tables = {
        "paper": paper_tables(args.long, methods),
        "real": real_series(args.folder),
        "fixed": accuracy(samples, drawn=False),
        "drawn": accuracy(samples, drawn=True),
    }
    titles = [
        f"Tables 1 and 2, over {args.long} samples",
        "Table 3, on shampoo sales: MA(2) of the differences, with a 95% interval",
        "RMSE at fixed coefficients",
        "RMSE at coefficients drawn from the prior",
    ]
    for title, table in zip(titles, tables.values(), strict=True):
        print(f"\n{title}\n{table.round(4).to_string(na_rep='')}")
    return tables


if __name__ == "__main__":
    main()

"""Measure speed beside peers, in one run, on one thread, warm.

It needs the ``benchmark`` extra. Each time is the median of repeats that alternate
between the two sides. Ours is ``fit`` with default options; its lowest bulk ESS and
highest R-hat are printed beside it. Name some of the jobs to run only those.
"""

import argparse
import logging
import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial, reduce
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import gmean, sem
from sktime import datasets
from sktime.forecasting.model_evaluation import evaluate
from sktime.performance_metrics.forecasting.probabilistic import CRPS
from sktime.split import ExpandingWindowSplitter
from statsmodels.tsa.arima.model import ARIMA
from threadpoolctl import threadpool_limits

import skbayests
from skbayests import (
    ABCMAForecaster,
    AutoBayesForecaster,
    AutoCountForecaster,
    BayesARForecaster,
    BayesETSForecaster,
    NGINARForecaster,
)
from skbayests.simulate import simulate_ar, simulate_ma, simulate_nginar

CELLS = {
    "A-Poisson": ([0.2, 0.3], 3.0),
    "B-NB": ([0.4, 0.3], lambda rng, size: rng.negative_binomial(8, 0.5, size)),
    "C-Binomial": ([0.6, 0.2], lambda rng, size: rng.binomial(12, 0.7, size)),
}
COUNTS = [simulate_nginar(250, *cell, random_state=0) for cell in CELLS.values()]
REAL = {"cuts": 12, "campy": 13, "polio": 12, "ecoli": 52}  # and their periods
AR = simulate_ar(200, [0.7, -0.1], random_state=0)
MA = simulate_ma(10_000, [-0.6, -0.2], random_state=0)


def seconds(
    *calls: Callable[[], Any], repeats: int = 7, warm: bool = True
) -> np.ndarray:
    """Return each call's median time."""
    times = np.zeros((repeats + warm, len(calls)))
    for repeat, column in np.ndindex(times.shape):
        began = time.perf_counter()
        calls[column]()
        times[repeat, column] = time.perf_counter() - began
    return np.median(times[warm:], axis=0)


def refits(forecaster: Any, y: pd.Series) -> tuple[Callable[[], Any], list[Any]]:
    """Return a call that fits with a new seed each time, and the list of its fits."""
    spare = [forecaster.clone().set_params(random_state=seed) for seed in range(40)]
    fits: list[Any] = []
    return lambda: fits.append(spare.pop().fit(y)), fits


def mixing(fits: list[Any]) -> tuple[float, str]:
    """Return the median over the fits of the lowest ESS, and the worst figures."""
    summaries = [fit.summary() for fit in fits]
    ess = [summary["ess_bulk"].min() for summary in summaries]
    r_hat = max(summary["r_hat"].max() for summary in summaries)
    return float(np.median(ess)), f"ESS ≥ {min(ess):.0f}, R-hat ≤ {r_hat:.3f}"


def report(job: str, ratio: float, detail: str = "") -> None:
    """Print one row."""
    print(f"{job:<58}{ratio:>8.2f}  {detail}", flush=True)


def report_mean(job: str, ratios: Any, detail: str = "") -> None:
    """Print the geometric mean of some ratios, with its standard error."""
    mean = gmean(ratios, axis=None)
    report(job, mean, f"± {mean * sem(np.log(ratios), axis=None):.2f}; {detail}")


def counts() -> None:
    """Compare the count models with AutoARIMA, and with the paper's sampler."""
    from statsforecast.models import AutoARIMA

    ratios = []
    for name, y in zip(CELLS, COUNTS, strict=True):
        nginar, nginar_fits = refits(NGINARForecaster(2), y)
        auto, auto_fits = refits(AutoCountForecaster(), y)
        times = seconds(nginar, auto, lambda y=y: AutoARIMA().fit(y.to_numpy(float)))
        gibbs = NGINARForecaster(
            2, sampler="gibbs", n_draws=30_000, n_warmup=2000, random_state=0
        )
        gibbs.clone().set_params(n_draws=10).fit(y)
        slow = seconds(partial(gibbs.fit, y), repeats=1, warm=False)[0]
        ess, figures = mixing(nginar_fits)
        ratios.append(
            [ess / times[0] / (mixing([gibbs])[0] / slow), *times[:2] / times[2]]
        )
        print(
            f"  {name}: ms {np.round(1000 * times)}; {figures}; {mixing(auto_fits)[1]}"
        )
    gains, nginar_times, auto_times = np.transpose(ratios)
    report_mean("NGINAR: effective draws a second, over sampler='gibbs'", gains)
    report_mean("NGINAR: time, over AutoARIMA's", nginar_times)
    report_mean("AutoCount: time, over AutoARIMA's", auto_times)


def options(folder: Path | None) -> None:
    """Compare each option of the count models with the plain fit, over five seeds."""
    series = [(y, 12) for y in COUNTS]
    if folder:
        series = [(pd.read_csv(folder / f"{k}.csv")["y"], sp) for k, sp in REAL.items()]
    plain, auto = NGINARForecaster(2), AutoCountForecaster()
    logs, sizes = np.zeros((2, len(series), 5, 6))
    for place, seed in np.ndindex(len(series), 5):
        y, sp = series[place]
        gapped = y.mask(np.random.default_rng(seed).permutation(len(y)) < len(y) // 10)
        jobs = [
            (plain, y),
            (NGINARForecaster(2, sp=sp), y),
            (plain, gapped),
            (NGINARForecaster(2, thinning="binomial"), y),
            (auto, y),
            (auto, gapped),
        ]
        for k, (forecaster, values) in enumerate(jobs):
            fit = forecaster.clone().set_params(random_state=seed).fit
            is_first = place == seed == 0
            taken = seconds(partial(fit, values), repeats=1, warm=is_first)[0]
            logs[place, seed, k] = np.log(taken)
            sizes[place, seed, k] = mixing([fit.__self__])[0]
    for name, k, base in [
        ("NGINAR with a season", 1, 0),
        ("NGINAR with gaps", 2, 0),
        ("NGINAR with binomial thinning", 3, 0),
        ("AutoCount with gaps", 5, 4),
    ]:
        gaps = logs[..., k] - logs[..., base]
        detail = (
            f"by series {np.exp(gaps.mean(axis=1)).round(1)}, of plain fits of "
            f"{np.exp(logs[..., base].mean(axis=1)).round(2)} s; "
            f"lowest ESS {np.sort(sizes[..., k], axis=None)[:3].round()}"
        )
        report_mean(f"{name}: time, over the plain fit's", np.exp(gaps), detail)


def short_ma() -> None:
    """Compare MA on 200 values with its peers, over 20 series from the whole prior."""
    from statsforecast.models import AutoARIMA

    for q in range(1, 6):
        ratios, sizes = [], []
        for rng in np.random.default_rng(q).spawn(20):
            partials = (
                2 * rng.beta((np.arange(q) + 2) // 2, (np.arange(q) + 3) // 2) - 1
            )
            ma = reduce(
                lambda c, r: np.append(c + r * c[::-1], r), -partials, np.empty(0)
            )
            y = simulate_ma(200, ma, random_state=rng)
            gapped = y.mask(rng.permutation(200) < 20)
            fits = [
                ABCMAForecaster(*x, random_state=0) for x in ([q], [q], ["auto"] * 2)
            ]
            times = seconds(
                *(
                    partial(fit.fit, x)
                    for fit, x in zip(fits, (y, gapped, y), strict=True)
                ),
                *(
                    lambda x=x, q=q: ARIMA(x, order=(0, 0, q)).fit()
                    for x in (y, gapped)
                ),
                partial(AutoARIMA().fit, y.to_numpy()),
                repeats=1,
                warm=not ratios,
            )
            ratios.append(times[:3] / times[3:])
            sizes.append([mixing([fit])[0] for fit in fits])
        names = "statsmodels'", "statsmodels', with gaps", "AutoARIMA's, both 'auto'"
        for name, x, ess in zip(
            names, np.transpose(ratios), np.min(sizes, 0), strict=True
        ):
            detail = f"at most {x.max():.2f}; ESS ≥ {ess:.0f}"
            report_mean(f"MA({q}), n = 200: time, over {name}", x, detail)


def likelihood() -> None:
    """Compare AR and MA with statsmodels' maximum likelihood."""
    for name, forecaster, y, order, repeats in [
        ("AR(2), n = 200", BayesARForecaster(2), AR, (2, 0, 0), 31),
        ("MA(2), n = 10,000", ABCMAForecaster(2), MA, (0, 0, 2), 7),
    ]:
        fit, fits = refits(forecaster, y)
        calls = fit, lambda y=y, order=order: ARIMA(y, order=order).fit()
        times = [seconds(*calls, repeats=1, warm=k == 0) for k in range(repeats)]
        detail = f"ms {np.round(1000 * np.median(times, axis=0), 1)}; {mixing(fits)[1]}"
        ratios = np.divide(*np.transpose(times))
        report_mean(f"{name}: time, over statsmodels'", ratios, detail)


def nutpie() -> None:
    """Compare AR with PyMC and nutpie, leaving their compilation out."""
    import arviz
    import nutpie
    import pymc

    for errors in ("normal", "student_t"):
        y = simulate_ar(
            200, [0.7, -0.1], nu=None if errors == "normal" else 4, random_state=0
        )
        values = y.to_numpy()
        with pymc.Model() as model:
            ar = pymc.Normal("ar", 0, 1, shape=2)
            constant = pymc.Normal("constant", 0, 3)
            mean = constant + ar[0] * values[1:-1] + ar[1] * values[:-2]
            shared = {
                "mu": mean,
                "sigma": pymc.HalfNormal("sigma", 3),
                "observed": values[2:],
            }
            if errors == "normal":
                pymc.Normal("y", **shared)
            else:
                pymc.StudentT("y", nu=pymc.Gamma("nu", 2, 0.1), **shared)
        sample = partial(
            nutpie.sample,
            nutpie.compile_pymc_model(model),
            chains=2,
            cores=1,
            seed=0,
            progress_bar=False,
        )
        for n_draws in (1000, 10_000):  # the default, and where fixed costs matter less
            fit, fits = refits(BayesARForecaster(2, errors=errors, n_draws=n_draws), y)
            times = seconds(fit, sample, repeats=5)
            ess = [mixing(fits)[0], arviz.summary(sample())["ess_bulk"].min()]
            ours, theirs = ess / times
            name = f"AR(2), {errors}, {n_draws} draws: ESS a second, over nutpie's"
            report(name, ours / theirs, f"{ours:.0f} and {theirs:.0f}")


def pyabc() -> None:
    """Compare MA with pyABC on the paper's summary, down to a tolerance of 0.02."""
    import pyabc

    logging.getLogger("ABC").setLevel(logging.ERROR)
    rng = np.random.default_rng(0)

    def summary(x: np.ndarray) -> dict[str, np.ndarray]:
        return {"acf": np.array([x[1:] @ x[:-1], x[2:] @ x[:-2]]) / (x @ x)}

    def simulate(theta: dict[str, float]) -> dict[str, np.ndarray]:
        noise = rng.standard_normal(len(MA) + 2)
        return summary(
            noise[2:]
            + theta["r"] * (1 + theta["s"]) * noise[1:-1]
            + theta["s"] * noise[:-2]
        )

    prior = pyabc.Distribution(
        r=pyabc.RV("uniform", -1, 2), s=pyabc.RV("beta", 2, 1, -1, 2)
    )
    smc = pyabc.ABCSMC(
        simulate, prior, population_size=1000, sampler=pyabc.SingleCoreSampler()
    )
    with tempfile.TemporaryDirectory() as folder:
        smc.new(f"sqlite:///{folder}/history.db", summary(MA.to_numpy()))
        theirs = seconds(partial(smc.run, 0.02, 15), repeats=1, warm=False)[0]
        draws, weights = smc.history.get_distribution()
    sds = (
        np.cov([draws["r"] * (1 + draws["s"]), draws["s"]], aweights=weights).diagonal()
        ** 0.5
    )
    fit, fits = refits(ABCMAForecaster(2, exact=False), MA)
    ours = seconds(fit)[0]
    own = fits[0].summary()["sd"].to_numpy()[:2]
    detail = f"{theirs:.0f} s; sds {own.round(3)} and {sds.round(3)}"
    report("MA(2): pyABC's time, over ours", theirs / ours, detail)


def forecasts() -> None:
    """Compare a scored forecast of twelve steps with the fit before it."""
    for forecaster, y in [
        (NGINARForecaster(2), COUNTS[1]),
        (AutoCountForecaster(), COUNTS[1]),
        (BayesETSForecaster(), AR),
        (BayesARForecaster(2), AR),
        (ABCMAForecaster(2), MA),
    ]:
        fit, fits = refits(forecaster, y[:-12])
        times = seconds(
            fit,
            lambda y=y, fits=fits: CRPS()(
                y[-12:], fits[-1].predict_proba(range(1, 13))
            ),
        )
        name = f"{type(forecaster).__name__}: forecast and CRPS, over fit"
        report(
            name,
            times[1] / times[0],
            f"{1000 * times[1]:.0f} ms",
        )


def automatic() -> None:
    """Compare AutoBayesForecaster with the slower of the models that it uses."""

    def job(cls: type, y: pd.Series) -> Any:
        fitted = cls(sp="auto", random_state=0).fit(y)
        fitted.predict_quantiles(range(1, 13), alpha=[0.05, 0.5, 0.95])
        return fitted

    loaders = datasets.load_airline, datasets.load_lynx, datasets.load_PBS_dataset
    ratios = []
    for y in [*COUNTS, AR, *(load() for load in loaders)]:
        used = job(AutoBayesForecaster, y).weights_.index
        classes = [AutoCountForecaster] * ("counts" in used)
        classes += [BayesETSForecaster] * bool(used.str.contains("smoother").any())
        times = seconds(*(partial(job, x, y) for x in [AutoBayesForecaster, *classes]))
        ratios.append(times[0] / times[1:].max())
    detail = f"by series {np.round(ratios, 2)}"
    report_mean("AutoBayes: time, over its slower model's", ratios, detail)


def backtests() -> None:
    """Compare updating with refitting, over 100 folds."""
    cv = ExpandingWindowSplitter(fh=[1], initial_window=150)
    X = pd.DataFrame(np.random.default_rng(0).normal(size=(250, 2)))
    for name, forecaster, covariates in [
        ("NGINAR", NGINARForecaster(2, random_state=0), None),
        ("NGINAR with X", NGINARForecaster(2, random_state=0), X),
        ("AutoCount", AutoCountForecaster(random_state=0), None),
    ]:
        run = partial(evaluate, forecaster, cv, scoring=CRPS(), error_score="raise")
        run(COUNTS[1][:152], None if covariates is None else X[:152], "update")
        calls = [partial(run, COUNTS[1], covariates, x) for x in ("update", "refit")]
        update, refit = seconds(*calls, repeats=1, warm=False)
        detail = f"{refit:.1f} and {update:.1f} s"
        report(f"{name}: refit's time, over update's", refit / update, detail)


def threads() -> None:
    """Compare two threads with one."""
    for forecaster in (NGINARForecaster(2), AutoCountForecaster()):
        calls = [refits(forecaster.set_params(n_jobs=n), COUNTS[1])[0] for n in (1, 2)]
        one, two = seconds(*calls, repeats=15)
        report(
            f"{type(forecaster).__name__}: one thread's time, over two",
            one / two,
        )


def starts() -> None:
    """Compare a new process's first forecast with importing sktime and skpro."""
    for name in (
        "AutoBayesForecaster",
        "NGINARForecaster",
        "AutoCountForecaster",
        "BayesETSForecaster",
        "BayesARForecaster",
        "ABCMAForecaster",
    ):
        with tempfile.TemporaryDirectory() as cache:
            environment = os.environ | {"NUMBA_CACHE_DIR": cache}
            first, imports = (
                partial(
                    subprocess.run,
                    [sys.executable, "-c", code],
                    env=environment,
                    check=True,
                )
                for code in (
                    f"from skbayests import {name}\n"
                    f"{name}().fit({COUNTS[0].tolist()}).predict_proba([1, 2])",
                    "import sktime.forecasting.base, skpro.distributions",
                )
            )
            cold = seconds(first, repeats=1, warm=False)[0]
            warm, baseline = seconds(first, imports, repeats=3, warm=False)
        report(
            f"{name}: first forecast, empty cache",
            cold / baseline,
            f"{cold:.1f} s",
        )
        report(
            f"{name}: first forecast, filled cache",
            warm / baseline,
            f"{warm:.1f} s",
        )


def main() -> None:
    """Run the jobs that are named, or all of them."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*")
    parser.add_argument(
        "--folder", type=Path, help=f"for options: CSV files of time,y for {list(REAL)}"
    )
    arguments = parser.parse_args()
    jobs = [counts, likelihood, short_ma, nutpie, pyabc, forecasts, backtests, threads]
    named = {job.__name__: job for job in [*jobs, automatic, starts]}
    named["options"] = partial(options, arguments.folder)
    warnings.simplefilter("ignore")
    print(f"skbayests {skbayests.__version__}")
    for name in arguments.jobs or named:
        with threadpool_limits(1):
            named[name]()


if __name__ == "__main__":
    main()

"""Measure speed beside peers, in one run, on one thread, warm.

It needs the ``benchmark`` extra. Each time is the median of repeats that alternate
between the two sides. Ours is ``fit`` with default options; its lowest bulk ESS and
highest R-hat are printed beside it. Name some of the jobs to run only those.
"""

import logging
import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import gmean
from sktime.forecasting.model_evaluation import evaluate
from sktime.performance_metrics.forecasting.probabilistic import CRPS
from sktime.split import ExpandingWindowSplitter
from statsmodels.tsa.arima.model import ARIMA
from threadpoolctl import threadpool_limits

import skbayests
from skbayests import (
    ABCMAForecaster,
    AutoCountForecaster,
    BayesARForecaster,
    NGINARForecaster,
)
from skbayests.simulate import simulate_ar, simulate_ma, simulate_nginar

CELLS = {
    "A-Poisson": ([0.2, 0.3], 3.0),
    "B-NB": ([0.4, 0.3], lambda rng, size: rng.negative_binomial(8, 0.5, size)),
    "C-Binomial": ([0.6, 0.2], lambda rng, size: rng.binomial(12, 0.7, size)),
}
COUNTS = [simulate_nginar(250, *cell, random_state=0) for cell in CELLS.values()]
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


def report(job: str, ratio: float, target: str, detail: str) -> None:
    """Print one row."""
    print(f"{job:<58}{ratio:>8.2f}  target {target:<7} {detail}", flush=True)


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
    gain, nginar_time, auto_time = gmean(ratios)
    report("NGINAR: effective draws a second, over sampler='gibbs'", gain, "≥ 50", "")
    report("NGINAR: time, over AutoARIMA's", nginar_time, "≤ 1", "")
    report("AutoCount: time, over AutoARIMA's", auto_time, "≤ 2", "")


def likelihood() -> None:
    """Compare AR and MA with statsmodels' maximum likelihood."""
    for name, forecaster, y, order, repeats in [
        ("AR(2)", BayesARForecaster(2), AR, (2, 0, 0), 31),
        ("MA(2)", ABCMAForecaster(2), MA, (0, 0, 2), 5),
    ]:
        fit, fits = refits(forecaster, y)
        ours, theirs = seconds(
            fit, lambda y=y, order=order: ARIMA(y, order=order).fit(), repeats=repeats
        )
        detail = f"{1000 * ours:.1f} and {1000 * theirs:.0f} ms; {mixing(fits)[1]}"
        report(f"{name}: statsmodels' time, over ours", theirs / ours, "≥ 3", detail)


def nutpie() -> None:
    """Compare AR with PyMC and nutpie, leaving their compilation out."""
    import arviz
    import nutpie
    import pymc

    for errors, target in [("normal", "≥ 50"), ("student_t", "≥ 5")]:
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
            report(name, ours / theirs, target, f"{ours:.0f} and {theirs:.0f}")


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
    fit, fits = refits(ABCMAForecaster(2), MA)
    ours = seconds(fit)[0]
    own = fits[0].summary()["sd"].to_numpy()[:2]
    detail = f"{theirs:.0f} s; sds {own.round(3)} and {sds.round(3)}"
    report("MA(2): pyABC's time, over ours", theirs / ours, "≥ 200", detail)


def forecasts() -> None:
    """Compare a scored forecast of twelve steps with the fit before it."""
    for forecaster, y in [
        (NGINARForecaster(2), COUNTS[1]),
        (AutoCountForecaster(), COUNTS[1]),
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
            "≤ 1",
            f"{1000 * times[1]:.0f} ms (or under 20 ms)",
        )


def backtests() -> None:
    """Compare updating with refitting, over 100 folds."""
    cv = ExpandingWindowSplitter(fh=[1], initial_window=150)
    for forecaster in (
        NGINARForecaster(2, random_state=0),
        AutoCountForecaster(random_state=0),
    ):
        run = partial(evaluate, forecaster, cv, scoring=CRPS(), error_score="raise")
        run(COUNTS[1][:152], strategy="update")
        calls = [partial(run, COUNTS[1], strategy=name) for name in ("update", "refit")]
        update, refit = seconds(*calls, repeats=1, warm=False)
        name = f"{type(forecaster).__name__}: refit's time, over update's"
        report(name, refit / update, "≥ 2", f"{refit:.1f} and {update:.1f} s")


def threads() -> None:
    """Compare two threads with one."""
    for forecaster in (NGINARForecaster(2), AutoCountForecaster()):
        calls = [refits(forecaster.set_params(n_jobs=n), COUNTS[1])[0] for n in (1, 2)]
        one, two = seconds(*calls, repeats=15)
        report(
            f"{type(forecaster).__name__}: one thread's time, over two",
            one / two,
            "≥ 1.7",
            "",
        )


def starts() -> None:
    """Compare a new process's first forecast with importing sktime and skpro."""
    for name in (
        "NGINARForecaster",
        "AutoCountForecaster",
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
            "≤ 8",
            f"{cold:.1f} s",
        )
        report(
            f"{name}: first forecast, filled cache",
            warm / baseline,
            "≤ 2",
            f"{warm:.1f} s",
        )


if __name__ == "__main__":
    jobs = [counts, likelihood, nutpie, pyabc, forecasts, backtests, threads, starts]
    warnings.simplefilter("ignore")
    print(f"skbayests {skbayests.__version__}")
    for job in jobs:
        if job.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            with threadpool_limits(1):
                job()

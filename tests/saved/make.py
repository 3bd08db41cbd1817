"""Write the fixtures of the current format: ``python -m tests.saved.make``.

Run it for each new format or class. It leaves alone the fixtures that exist, since
those of a released format never change.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.preprocessing import StandardScaler
from sktime.transformations.difference import Differencer
from sktime.transformations.exponent import SqrtTransformer

from skbayests import (
    ABCMAForecaster,
    ARPrior,
    AutoBayesForecaster,
    AutoCountForecaster,
    BayesARForecaster,
    BayesETSForecaster,
    MAPrior,
    NGINARForecaster,
    NGINARPrior,
)
from skbayests._saving import FORMAT
from skbayests.compose import CoherentForecaster
from tests.counts.auto.pooling.panels import SEASON, waves, wide
from tests.forecasters import counts, covariates, monthly, small
from tests.saved.steps import record, store

X = covariates(monthly(43).index)


def objects():
    gapped = monthly().astype(float).mask(np.arange(40) == 38)
    dated = counts(index=pd.date_range("2021-03-01", periods=40, tz="Europe/Berlin"))
    panel = pd.concat({"a": monthly(20), "b": monthly(25)}).to_frame()
    robust = {"errors": "student_t", "outliers": True, "prior": ARPrior(), "sp": 4}
    forecasters = {
        "nginar": small(NGINARForecaster, n_draws=10).fit(dated),
        "nginar_seasonal": small(
            NGINARForecaster, p=2, sp=4, n_draws=10, prior=NGINARPrior()
        ).fit(gapped, X),
        "auto_count": small(AutoCountForecaster, sp=4, n_draws=10).fit(gapped, X),
        "ar": small(BayesARForecaster, p="auto", d="auto", n_draws=10, **robust).fit(
            gapped, X
        ),
        "ar_panel": small(BayesARForecaster, n_draws=10).fit(panel, fh=[1, 2]),
        "ma": small(ABCMAForecaster, d=1, log=True, n_draws=10, prior=MAPrior()).fit(
            counts()
        ),
    }
    days = pd.date_range("2021-03-01", periods=91)
    sales = counts(78, index=days[days.dayofweek < 6]) * (
        1 + 9 * (np.arange(78) % 9 == 4)
    )
    forecasters["shop"] = small(AutoCountForecaster, sp=[7, 9], n_draws=10).fit(
        sales.mask(np.arange(78) > 70, 0)
    )
    smoother = small(BayesETSForecaster, sp=[4, 14.5], n_draws=10)
    forecasters["smoother"] = smoother.fit(gapped * (1 + 30 * (np.arange(40) == 1)), X)
    logged = small(BayesETSForecaster, sp=4, log=True, n_draws=10)
    forecasters["log_smoother"] = logged.fit(gapped + 1, X)
    rising = np.random.default_rng(0).poisson(np.linspace(20, 60, 56))
    rising[30::4], rising[9] = 0, 5000  # a season that breaks, and an outlier
    forecasters["trending"] = small(AutoCountForecaster, sp=4, n_draws=10).fit(
        pd.Series(rising, pd.period_range("2019-01", periods=56, freq="M"))
    )
    steps = np.random.default_rng(0).normal(size=40) - 30 * (np.arange(40) > 37)
    collapsed = pd.Series(200 + steps.cumsum(), monthly().index)
    for name, cls in (
        ("collapsed_ar", BayesARForecaster),
        ("collapsed", BayesETSForecaster),
    ):
        orders = {"p": "auto", "d": "auto"} if cls is BayesARForecaster else {"sp": 4}
        forecasters[name] = small(cls, n_draws=10, **orders).fit(collapsed)
    wave = waves(45, 4) * SEASON[:45, None]
    pooled = small(AutoCountForecaster, sp=12, pool=True, n_draws=10)
    forecasters["pooled"] = pooled.fit(wide(5 * wave))
    forecasters["pretrained"] = (
        pooled.clone().pretrain(panel.loc[["a"]]).fit(monthly()[-2:])
    )
    forecasters["coherent"] = CoherentForecaster(
        small(NGINARForecaster, n_draws=10)
    ).fit(panel)
    distributions = {
        "floored_mixture": smoother.predict_proba([1], X),
        "log_scale_mixture": logged.predict_proba([1], X),
        "count_distribution": forecasters["nginar"].predict_proba([1]),
        "normal_mixture": forecasters["ar_panel"].predict_proba(),
        "log_normal_mixture": forecasters["ma"].predict_proba([1]),
    }
    return forecasters | with_effects() | on_calendars() | automatic() | distributions


def with_effects():
    y, options = monthly(), {"n_draws": 10, "coef_prior": {"price": (0.1, 0.1)}}
    options["holidays"] = {"2020-04-12": "Easter", "2021-04-04": "Easter"}
    options["holidays"] |= {"2023-06-04": "Fair", "2024-03-31": "Easter"}
    holed = X.drop(X.index[9])
    flagged = X.assign(sold_out=(y > 10).reindex(X.index, fill_value=False))
    days = pd.date_range("2020-11-20", "2021-12-18")
    shut = counts(len(days), index=days) * (days != "2020-12-25")
    panel = pd.concat({"a": y, "b": monthly(seed=1)}).to_frame()
    return {
        "stated_ar": small(BayesARForecaster, **options).fit(y, holed),
        "stated_smoother": small(BayesETSForecaster, log=True, **options).fit(y, X),
        "stated_nginar": small(NGINARForecaster, **options).fit(y, X),
        "censored": small(AutoCountForecaster, censored="sold_out", **options).fit(
            y.clip(upper=11), flagged
        ),
        "christmas": small(AutoCountForecaster, sp=7, holidays="US", n_draws=10).fit(
            shut
        ),
        "crossed": CoherentForecaster(
            small(BayesARForecaster, n_draws=10), groups=[[1]]
        ).fit(pd.concat({"north": panel, "south": panel**2}), X),
        "taught_effects": small(AutoCountForecaster, n_draws=10, holidays="US")
        .pretrain(panel, X)
        .fit(y[-2:], X),
    }


def on_calendars():
    """The clocks change, and the week of a peak is in doubt four weeks ahead."""
    hours = pd.date_range("2024-03-28", periods=120, freq="h", tz="Europe/Berlin")
    weeks = pd.date_range("2014-12-14", "2017-11-26", freq="W")
    is_peak = (weeks.month == 12) & (weeks.day >= 25)
    busy = counts(len(weeks), index=weeks) + 20 + 300 * is_peak
    return {
        "local_hours": small(AutoCountForecaster, sp=24, n_draws=10).fit(
            counts(120, index=hours) + 50 * (hours.hour == 9)
        ),
        "long_smoother": small(BayesETSForecaster, sp=6, n_draws=10).fit(
            counts(420) + 9 * (np.arange(420) % 6 == 1)
        ),
        "weekly_peak": small(AutoCountForecaster, sp=52, n_draws=10).fit(busy),
        "weekly_smoother": small(BayesETSForecaster, sp=52, n_draws=10).fit(busy),
    }


def automatic():
    y = monthly()
    kinds = pd.DataFrame({"counts": y + 30, "rates": y / 7, "signed": y - 9})
    forecaster = small(AutoBayesForecaster, sp="auto", n_draws=10)
    fitted = forecaster.clone().fit(kinds, X)
    pooled = forecaster.clone().set_params(pool=True)
    return {
        "automatic": fitted,
        "automatic_total": forecaster.clone().fit(monthly(60).cumsum()),
        "automatic_pooled": pooled.fit(wide(5 * waves(45, 4))),
        "found_period": small(BayesARForecaster, sp="auto", n_draws=10).fit(y),
        "assorted_distribution": fitted.predict_proba([1], X),
    }


def pipelines():
    """These hold sktime's transformers, which save themselves."""
    ar = small(BayesARForecaster, n_draws=10)
    pipeline = (SqrtTransformer() * Differencer() * ar).fit(monthly(), X)
    squares = (SqrtTransformer() * small(NGINARForecaster, n_draws=10)).fit(
        counts() ** 2
    )
    return {
        "pipeline": pipeline,
        "scaled_covariates": (StandardScaler() ** ar).fit(monthly(), X),
        "transformed_mixture": pipeline.predict_proba([2], X, marginal=False),
        "transformed_counts": squares.predict_proba([1]),
    }


if __name__ == "__main__":
    folder = Path(__file__).parent / f"format_{FORMAT}"
    folder.mkdir(exist_ok=True)
    for name, saved in (objects() | pipelines()).items():
        store(saved, folder / f"{name}.pickle")
    record(FORMAT)

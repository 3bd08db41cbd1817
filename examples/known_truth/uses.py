"""Give a job to the library, in the way that its recipe says."""

import pickle
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from sklearn.preprocessing import MinMaxScaler, StandardScaler
from sktime.forecasting.base import BaseForecaster
from sktime.transformations.boxcox import LogTransformer

from examples.known_truth.truth import Job, job_of
from skbayests import (
    ABCMAForecaster,
    AutoBayesForecaster,
    AutoCountForecaster,
    BayesARForecaster,
    BayesETSForecaster,
    NGINARForecaster,
    batch,
)
from skbayests.compose import CoherentForecaster

LEVELS = [0.005, 0.05, 0.25, 0.5, 0.75, 0.95, 0.995]
_N_SIBLINGS = 3
_KEYS = [("north", "a"), ("north", "b"), ("south", "a"), ("south", "b")]
# The key of each, and the stride of its parts among those.
_TOTALS = {"total": (("__total", "__total"), 1), "crossed total": (("__total", "a"), 2)}
Frame = pd.DataFrame | None


@dataclass(frozen=True)
class Forecast:
    """The means by step, and the quantiles at ``LEVELS`` as (step, level)."""

    means: np.ndarray
    quantiles: np.ndarray


def forecast(job: Job) -> Forecast:
    """Return the library's forecast of a job."""
    return _USES[job.recipe.use](_forecaster(job), job)


def _forecaster(job: Job) -> BaseForecaster:
    recipe = job.recipe
    options = {"sp": job.sp, "random_state": recipe.seed} | job.options
    if recipe.forecaster == "automatic":
        return AutoBayesForecaster(**options | {"sp": "auto"})
    match recipe.values:
        case "autoregressive":
            return BayesARForecaster(1, **options)
        case "moving average":
            return ABCMAForecaster(1, **options)
        case "thinned counts":
            return NGINARForecaster(1, **options)
    return (AutoCountForecaster if recipe.is_count else BayesETSForecaster)(**options)


def _steps(job: Job) -> list[int]:
    return list(range(1, len(job.futures) + 1))


def _covariates(job: Job, rows: slice) -> Frame:
    return None if job.X is None else job.X[rows]


def _past(job: Job) -> Frame:
    return _covariates(job, slice(len(job.y)))


def _future(job: Job) -> Frame:
    return _covariates(job, slice(len(job.y), None))


def _read(fitted: BaseForecaster, job: Job) -> Forecast:
    fh, X = _steps(job), _future(job)
    quantiles = fitted.predict_quantiles(fh, X, alpha=LEVELS)
    return Forecast(fitted.predict(fh, X).to_numpy(), quantiles.to_numpy())


def _alone(forecaster: BaseForecaster, job: Job) -> Forecast:
    return _read(forecaster.fit(job.y, _past(job)), job)


def _pipeline(forecaster: BaseForecaster, job: Job) -> Forecast:
    steps = [MinMaxScaler(), StandardScaler()]
    if job.recipe.values in ("multiplying", "skewed"):
        steps.append(LogTransformer())
    return _alone(forecaster.__rmul__(steps[job.recipe.seed % len(steps)]), job)


def _scaled_covariates(forecaster: BaseForecaster, job: Job) -> Forecast:
    return _alone(StandardScaler() ** forecaster, job)


def _saved(forecaster: BaseForecaster, job: Job) -> Forecast:
    return _read(pickle.loads(pickle.dumps(forecaster.fit(job.y, _past(job)))), job)


def _updated(forecaster: BaseForecaster, job: Job) -> Forecast:
    n = len(job.y)
    old, new = slice(n - n // 8), slice(n - n // 8, n)
    forecaster.fit(job.y[old], _covariates(job, old))
    samples = job.recipe.use == "updated"
    return _read(forecaster.update(job.y[new], _covariates(job, new), samples), job)


def with_siblings(job: Job) -> list[Job]:
    """Return the parts of its panel. The first is the job itself."""
    return [job, *(job_of(job.recipe, k + 1) for k in range(_N_SIBLINGS))]


def asked_of(job: Job) -> Job:
    """Return the job with the past and the true futures of what its use forecasts."""
    if job.recipe.use == "lead time":
        return replace(job, futures=job.futures.sum(axis=0, keepdims=True))
    if job.recipe.use == "running total":  # in a gap it goes on, unseen
        y = job.y.interpolate().round(0 if job.recipe.is_count else 9).cumsum()
        futures = y.iloc[-1] + job.futures.cumsum(axis=0)
        return replace(job, y=y.where(job.y.notna()), futures=futures)
    if job.recipe.use in _TOTALS:
        jobs = with_siblings(job)[:: _TOTALS[job.recipe.use][1]]
        return replace(
            job, y=sum(x.y for x in jobs), futures=sum(x.futures for x in jobs)
        )
    return job


def _lead_time(forecaster: BaseForecaster, job: Job) -> Forecast:
    total = forecaster.fit(job.y, _past(job)).predict_total(_steps(job), _future(job))
    return Forecast(total.mean().to_numpy()[:, 0], total.quantile(LEVELS).to_numpy())


def _in_a_panel(forecaster: BaseForecaster, job: Job) -> Forecast:
    """Forecast it among its siblings, as two items in two stores."""
    jobs, use = with_siblings(job), job.recipe.use

    def stacked(part: Callable[[Job], Frame]) -> Frame:
        parts = dict(zip(_KEYS, map(part, jobs), strict=True))
        names = ["store", "item", "time"]
        return None if part(job) is None else pd.concat(parts, names=names)

    if use == "pooled":
        forecaster = forecaster.set_params(pool=True)
    else:
        groups = [["item"]] if use == "crossed total" else None
        forecaster = CoherentForecaster(forecaster, groups=groups)
    forecaster.fit(stacked(lambda x: x.y.to_frame()), stacked(_past))
    found = forecaster.predict_proba(_steps(job), stacked(_future))
    key = _TOTALS[use][0] if use in _TOTALS else _KEYS[0]
    means, quantiles = found.mean().loc[key], found.quantile(LEVELS).loc[key]
    return Forecast(means["y"].to_numpy(), quantiles.to_numpy())


def _batch(forecaster: BaseForecaster, job: Job) -> Forecast:
    def long(table: Frame) -> Frame:
        if table is None:
            return None
        return table.rename_axis("ds").reset_index().assign(unique_id="a")

    data, future = long(pd.concat([job.y, _past(job)], axis=1)), long(_future(job))
    table = batch.forecast(forecaster, data, _steps(job), alpha=LEVELS, X_future=future)
    if table["error"].notna().any():
        raise ValueError(table["error"].iloc[0])
    return Forecast(table["mean"].to_numpy(), table[list(map(str, LEVELS))].to_numpy())


_USES: dict[str, Callable[[BaseForecaster, Job], Forecast]] = {
    "alone": _alone,
    "pipeline": _pipeline,
    "scaled covariates": _scaled_covariates,
    "saved": _saved,
    "updated": _updated,
    "updated without sampling": _updated,
    "pooled": _in_a_panel,
    "hierarchy": _in_a_panel,
    "total": _in_a_panel,
    "crossed total": _in_a_panel,
    "lead time": _lead_time,
    "batch": _batch,
    "running total": lambda forecaster, job: _alone(forecaster, asked_of(job)),
}

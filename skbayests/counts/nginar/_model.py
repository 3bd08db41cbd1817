"""The posterior of NGINAR, from arrays to arrays."""

import math
from dataclasses import dataclass, replace

import numpy as np

from skbayests.counts.nginar import _kernels, _state
from skbayests.counts.nginar._predictive import MOST_HARMONICS, log_likelihood
from skbayests.counts.nginar._prior import NGINARPrior
from skbayests.counts.nginar._quasi import QuasiFit, fit_quasi
from skbayests.counts.nginar._state import Point, Problem, State
from skbayests.counts.nginar._transition import BINOMIAL, count_limit
from skbayests.sampling._chains import run_chains
from skbayests.sampling._jit import record
from skbayests.sampling._resampling import carry_over
from skbayests.sampling._run import Run
from skbayests.sampling._types import Array, Arrays, Fit, Observations


@dataclass(frozen=True)
class Specification:
    """The model's order and thinning, and whether to use the paper's sampler."""

    order: int
    thinning: int
    published: bool = False


@dataclass(frozen=True)
class Series:
    """The counts from the first to the last observed one, and their regressors."""

    counts: Array  # gaps are interpolated, as a place for the sampler to start
    missing: Array
    columns: Array
    prior_sds: Array
    centres: Array
    scales: Array
    stop: int

    @classmethod
    def build(cls, data: Observations, coef_sd: float) -> "Series":
        values = data.values[data.span]
        rows, gaps = np.arange(len(values)), np.isnan(values)
        covariates, centres, scales = data.standardised()
        season, orders = data.harmonics(MOST_HARMONICS)
        return cls(
            np.interp(rows, rows[~gaps], values[~gaps]).round(),
            rows[gaps],
            np.hstack([covariates, season])[data.span].T.copy(),
            np.concatenate([np.full(len(scales), coef_sd), 1 / orders]),
            centres,
            scales,
            data.span.stop,
        )


def sample(
    data: Observations,
    spec: Specification,
    prior: NGINARPrior,
    run: Run,
    last: Fit | None,
) -> Fit:
    """Draw from the posterior. After ``last``, reuse what still holds of it."""
    series = Series.build(data, prior.coef_sd)
    quasi = fit_quasi(
        series.counts, spec.order, spec.thinning, series.columns, series.prior_sds
    )
    problem = build_problem(series, quasi, spec, prior)
    chains = [
        NGINARChain(series, quasi, problem, spec, run.generator(c))
        for c in range(run.n_chains)
    ]
    carried = None
    if last is not None and (carried := _carry_over(data, series, last, run)):
        run = replace(run, n_warmup=run.n_warmup // 10)
        for number, chain in enumerate(chains):
            chain.resume(
                {name: x[number, -1] for name, x in carried.items()},
                last.state["tuning"][number],
            )
    draws, convergence = run_chains(
        chains, run, carried=carried, extend=not spec.published
    )
    state = {
        "convergence": convergence,
        "thinning": np.array(spec.thinning),
        "ceiling": np.array(problem.constants[0].ceiling),
        "typical_count": np.array(problem.constants[0].typical_count),
        "covariate_centres": series.centres,
        "tail_stop": np.array(series.stop),
        "tuning": np.array([chain.state.scalars[0].tolist() for chain in chains]),
    }
    return Fit(draws, state)


def _carry_over(
    data: Observations, series: Series, last: Fit, run: Run
) -> Arrays | None:
    """Reweight the last draws, if the model and its prior have hardly changed."""
    n_new = len(data.values) - data.n_sampled
    if len(series.centres) or "_tail" in last.draws or n_new > 0.1 * data.n_sampled:
        return None
    terms = log_likelihood(last, data, np.arange(data.n_sampled, len(data.values)))
    weights = terms.sum(axis=1).reshape(run.n_chains, -1)
    return carry_over(last.draws, weights, run.generator(run.n_chains))


def build_problem(
    series: Series, quasi: QuasiFit, spec: Specification, prior: NGINARPrior
) -> Problem:
    """Resolve the prior for one series."""
    seen = np.delete(series.counts, series.missing)
    location, level = prior.location, 0.0
    if location == "innovations":
        level = -quasi.ridge[: spec.order].mean()
        location = (
            0.5 + quasi.innovation_mean + level * quasi.centre[: spec.order].sum()
        )
    persistences = {"auto": min(spec.order, 2), "flat": spec.order}
    constants = record(
        _state.CONSTANTS,
        order=spec.order,
        thinning=spec.thinning,
        n_covariates=len(series.scales),
        concentration=prior.concentration,
        location=seen.mean() if location == "series" else location,
        level=level,
        kappa=max(seen.var(ddof=1), 0.01) if prior.kappa == "variance" else prior.kappa,
        shape=prior.shape,
        rate=0.4 * prior.shape * quasi.innovation_variance
        if prior.rate == "scaled"
        else prior.rate,
        persistence=persistences.get(str(prior.persistence), prior.persistence),
        typical_count=seen.mean() + 0.1,
        count_sd=quasi.count_sd,
        ceiling=3 * seen.max() + 30,
    )
    # The axes are those of the cheap chain's target, so they allow for the priors.
    fixed, ridges = (
        constants[0],
        np.append([8.0] * spec.order, (0.3 * series.prior_sds) ** -2),
    )
    drift = quasi.ridge + level * (np.arange(len(ridges)) < spec.order)
    stiffness = (
        count_components(prior.concentration) * prior.shape / (fixed.kappa * fixed.rate)
    )
    precisions, axes = np.linalg.eigh(
        quasi.curvature + np.diag(ridges) + stiffness * np.outer(drift, drift)
    )
    return Problem(
        constants,
        series.columns,
        series.prior_sds,
        series.missing,
        quasi.centre,
        quasi.gradient,
        quasi.curvature,
        (axes / np.sqrt(np.maximum(precisions, 1))).T.copy(),
        quasi.ridge,
    )


def count_components(concentration: float) -> int:
    """Return where to cut the stick: on average, under 0.1% of it is left there."""
    return min(
        max(math.ceil(math.log(1e-3) / -math.log1p(1 / concentration)) + 1, 4), 50
    )


class NGINARChain:
    """One chain: its arrays, and the conversion of its output to named draws."""

    def __init__(
        self,
        series: Series,
        quasi: QuasiFit,
        problem: Problem,
        spec: Specification,
        rng: np.random.Generator,
    ) -> None:
        self.series, self.problem, self.spec, self.rng = series, problem, spec, rng
        order, limit, counts = spec.order, count_limit(spec.thinning), series.counts
        n_components = count_components(problem.constants[0].concentration)
        n_periods = len(counts) - order
        by_size = np.argsort(-counts[order:], kind="stable")
        self.state = State(
            record(
                _state.SCALARS,
                effort=4.0 * len(quasi.centre),
                local_step=0.3,
                mixture_step=n_periods**-0.5,
            ),
            counts.copy(),
            np.zeros(n_periods, np.int64),
            np.ones(n_periods, np.int64),
            by_size,
            counts[order:][by_size].astype(np.int64),
            np.zeros((2 * order + 6, n_periods)),
            np.zeros((2, order)),
            np.zeros((3, max(n_components, order))),
            np.zeros(n_components),
            np.zeros((3, limit + 1)),
        )
        theta = np.append(quasi.centre, math.log(0.3))
        sds = 1 / np.sqrt(quasi.curvature.diagonal()[:order] + 100 * order**2)
        theta[:order] = np.abs(theta[:order] + sds * rng.standard_normal(order))
        theta[:order] *= min(1.0, 0.99 / theta[:order].sum())
        mean = 0.5 + quasi.innovation_mean + quasi.ridge @ (theta[:-1] - quasi.centre)
        # The second component is wide enough to give every count some probability.
        mixture = np.tile(
            [[0.1 / n_components], [mean], [quasi.count_sd]], n_components
        )
        mixture[0, 0] += 0.9
        mixture[2, :2] = math.sqrt(quasi.innovation_variance), np.ptp(counts) + 1
        self.point, self.proposal = (
            Point(
                theta.copy(),
                mixture.copy(),
                np.ones(len(counts)),
                np.zeros((n_components + 1, limit + 1)),
                np.zeros(n_periods),
            )
            for _ in range(2)
        )
        self.keeps_tail = bool((series.missing >= n_periods).any())

    def resume(self, draw: Arrays, tuning: Array) -> None:
        """Start from a draw of an earlier fit with no covariates, tuned as it was."""
        self.point.theta[:] = [
            *draw["alpha"],
            *draw.get("season", ()),
            draw["_log_season_scale"],
        ]
        self.point.mixture[:] = draw["_mixture"]
        self.state.scalars[0] = tuple(tuning)

    def warm_up(self, n_sweeps: int) -> None:
        self._advance(n_sweeps, np.empty((0, 0)))

    def draw(self, n_draws: int, thin: int) -> Arrays:
        order, series, size = self.spec.order, self.series, len(self.point.theta)
        out = np.empty((n_draws, size + self.point.mixture.size + 1 + order))
        self._advance(n_draws * thin, out)
        first_seasonal = order + len(series.scales)
        draws = {
            "alpha": out[:, :order],
            "innovation_mean": out[:, -order - 1],
            "coef": out[:, order:first_seasonal] / series.scales,
            "season": out[:, first_seasonal : size - 1],
            "_log_season_scale": out[:, size - 1],
            "_mixture": out[:, size : -order - 1].reshape(n_draws, 3, -1),
            "_tail": out[:, -order:] if self.keeps_tail else out[:, :0],
        }
        return {name: values for name, values in draws.items() if values.size}

    def _advance(self, n_sweeps: int, out: Array) -> None:
        series, limit = self.series, count_limit(self.spec.thinning)
        unusual = (
            len(series.missing) or len(series.columns) or series.counts.max() > limit
        )
        general = True if unusual or self.spec.thinning == BINOMIAL else None
        arguments = self.rng, self.problem, self.state, self.point
        if self.spec.published:
            _kernels.published(*arguments, general, n_sweeps, out)
        else:
            _kernels.collapsed(*arguments, self.proposal, general, n_sweeps, out)

"""The posterior of a regression with autoregressive errors, from arrays to arrays."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, special

from skbayests.ar import _kernel, _state
from skbayests.ar._prior import ARPrior
from skbayests.ar._state import Dynamics, Latents, Problem
from skbayests.linear._orders import Models, log_model_prior, shortness
from skbayests.linear._regression import Regression
from skbayests.sampling._chains import run_chains
from skbayests.sampling._jit import record
from skbayests.sampling._pacf import to_coefficients, to_partials, uniform_region_shapes
from skbayests.sampling._run import Run
from skbayests.sampling._types import Array, Arrays, Fit, Observations

_WEAK_DF = 0.1
_OUTLIER_SCALE = 5.0  # in units of the rough guess at σ


@dataclass(frozen=True)
class Specification(Models):
    """The models to average over, and how to sample them."""

    student_t: bool = False
    outliers: bool = False
    metropolis: bool = False


def sample(
    data: Observations, spec: Specification, prior: ARPrior, run: Run, last: Fit | None
) -> Fit:
    """Draw from the posterior, starting each chain where ``last`` left it."""
    regression = Regression.build(data, spec.ignores_level)
    problem = build_problem(regression, spec, prior)
    chains = [
        ARChain(regression, spec, problem, run.generator(c))
        for c in range(run.n_chains)
    ]
    if last is not None:
        for number, chain in enumerate(chains):
            chain.resume({name: x[number, -1] for name, x in last.draws.items()})
    draws, convergence = run_chains(chains, run, extend=not spec.metropolis)
    shape = draws["sigma"].shape
    d = draws.get("d", np.full(shape, spec.differences[0])) - spec.differences[0]
    order = draws.get("p", np.full(shape, spec.orders[0])) - spec.orders[0]
    counts = np.bincount(
        (d * len(spec.orders) + order).ravel(), minlength=spec.n_models
    )
    state = regression.state() | spec.state(counts / counts.sum())
    state |= {"convergence": convergence, "tail_stop": np.array(data.span.stop)}
    if spec.outliers:
        chances = np.zeros(len(data.values))
        chances[data.span] = np.mean([c.outlier_shares() for c in chains], axis=0)
        state["outlier_probability"] = np.where(np.isnan(data.values), np.nan, chances)
        state["outlier_scale"] = np.array(_OUTLIER_SCALE * regression.unit)
    return Fit(draws, state)


def build_problem(
    regression: Regression, spec: Specification, prior: ARPrior
) -> Problem:
    """Resolve the prior in the regression's units."""
    top, flat = spec.orders[-1], prior.pacf_sd == "flat"
    n = len(regression.values)
    short = shortness(n)
    heavy = prior.pacf_sd == "auto" and len(spec.orders) > 1
    means, sds = np.zeros((3, top)), np.ones(top)
    if heavy:
        sds = (0.1 / np.arange(1, top + 1)) ** short * 0.3 ** (1 - short)
        means[:, 0] = short * np.array([0.7, 0.4, -0.7])
    elif not isinstance(prior.pacf_sd, str):
        sds *= prior.pacf_sd
    ends = (np.array([-1, 1])[:, None, None] - means) / sds
    if flat:
        a, b = uniform_region_shapes(top)
        masses = 2 ** (a + b - 1) * special.beta(a, b) + 0 * means
    elif heavy:
        masses = np.diff(special.stdtr(2, ends), axis=0)[0] * sds * math.sqrt(8)
    else:
        masses = np.diff(special.ndtr(ends), axis=0)[0] * sds * math.sqrt(2 * math.pi)
    log_normalisers = log_model_prior(n, np.arange(3)[:, None], np.arange(top + 1))
    log_normalisers[:, 1:] -= np.log(masses).cumsum(axis=1)
    averages = spec.n_models > 1
    widths = np.array([3.0, 0.8 if averages else 3.0, 3.0])
    if not isinstance(prior.intercept_scale, str):
        widths[:] = prior.intercept_scale
    scale, df = _cautious_sigma(regression) if averages else (1.0, _WEAK_DF)
    scale = scale if prior.sigma_scale is None else prior.sigma_scale / regression.unit
    df = df if prior.sigma_df is None else prior.sigma_df
    constants = record(
        _state.CONSTANTS,
        lowest_d=spec.differences[0],
        highest_d=spec.differences[-1],
        lowest_order=spec.orders[0],
        first_term=spec.differences[-1] + top * (prior.initial == "flat"),
        flat=flat,
        heavy=heavy,
        metropolis=spec.metropolis,
        student_t=spec.student_t,
        sigma_df=df,
        sigma_sum_of_squares=df * scale**2,
        start_mean=regression.start[0],
        start_sd=regression.start[1],
        outlier_scale=_OUTLIER_SCALE * spec.outliers,
    )
    return Problem(
        constants,
        means,
        0 * sds if flat else sds**-2,
        log_normalisers,
        (widths * regression.spreads * spec.intercepts) ** 2,
    )


def _cautious_sigma(regression: Regression) -> tuple[float, float]:
    """Return a guess at σ, and its weight, for a series of unknown orders.

    A short series that has moved smoothly seldom goes on doing so. The guess is
    therefore the size of its steps, trend included.
    """
    steps = np.diff(regression.values - regression.guess @ regression.columns)
    steps = steps[~np.isnan(steps)]
    size = math.sqrt(steps @ steps / max(len(steps), 1))
    return min(max(1.5 * size, 1.0), 12.0), 2 * shortness(len(regression.values))


class ARChain:
    """One chain: its arrays, and the conversion of its output to the data's units."""

    def __init__(
        self,
        regression: Regression,
        spec: Specification,
        problem: Problem,
        rng: np.random.Generator,
    ) -> None:
        self.regression, self.spec, self.problem, self.rng = (
            regression,
            spec,
            problem,
            rng,
        )
        top, n = spec.orders[-1], len(regression.values)
        self.n_levels = max(top + spec.differences[-1], 1)
        self.n_kept = 0
        scalars = record(
            _state.SCALARS,
            d=spec.differences[len(spec.differences) // 2],
            order=spec.orders[0],
            season_scale=max(len(regression.prior_sds) - 3, 0),
            sigma=math.exp(rng.uniform(-0.5, 0.5)),
            nu=10.0 if spec.student_t else math.inf,
            outlier_rate=0.02,
        )
        visits = np.zeros((3, top + 1))
        visits[spec.differences[0] : spec.differences[-1] + 1, spec.orders[0] :] = 3.0
        self.state = Dynamics(
            scalars,
            rng.uniform(-0.5, 0.5, top) * (np.arange(top) < spec.orders[0]),
            np.zeros((3, n)),
            np.ones(n),
            np.zeros((3, top + 2, top + 2)),
            np.zeros((3, top + 2, top + 2)),
            visits,
            np.zeros((2, top + 1)),
        )
        gaps = np.isnan(regression.values)
        plain = not (
            spec.student_t or spec.outliers or len(regression.columns) or gaps.any()
        )
        self.latents = None if plain else self._start_latents(gaps)
        if plain:
            self.state.differenced[0] = regression.values
        self.keeps_tail = spec.outliers or gaps[-self.n_levels :].any()

    def _start_latents(self, gaps: Array) -> Latents:
        regression, top = self.regression, self.spec.orders[-1]
        k, n = regression.columns.shape
        fitted = regression.guess @ regression.columns
        w = np.interp(
            np.arange(n), np.flatnonzero(~gaps), (regression.values - fitted)[~gaps]
        )
        is_outlier = np.zeros(n, bool)
        if self.spec.outliers:  # a gross outlier would inflate σ, and so hide itself
            smooth = ndimage.median_filter(w, 5, mode="mirror")
            is_outlier = (np.abs(w - smooth) > 2 * _OUTLIER_SCALE) & ~gaps
            w = np.where(is_outlier, smooth, w)
        self.state.differenced[0] = w
        return Latents(
            regression.values,
            np.flatnonzero(gaps),
            regression.columns,
            regression.prior_sds,
            regression.guess.copy(),
            np.where(gaps | is_outlier, w + fitted, regression.values),
            is_outlier,
            np.zeros(n),
            np.zeros(n),
            np.zeros((top + 1, self.n_levels + 2)),
            np.zeros((k + 2, n)),
            np.zeros((3, k + 2, k + 2)),
            np.zeros((gaps.sum(), self.n_levels + 2)),
        )

    def resume(self, draw: Arrays) -> None:
        """Start from a draw of an earlier fit."""
        now = self.state.scalars[0]
        now.d, now.nu = draw.get("d", now.d), draw.get("nu", now.nu)
        now.order = min(draw.get("p", now.order), self.spec.orders[-1])
        now.sigma = draw["sigma"] / self.regression.unit
        self.state.partials[: now.order] = to_partials(draw["ar"])[: now.order]

    def outlier_shares(self) -> Array:
        """Return the share of the kept sweeps in which each date was an outlier."""
        assert self.latents is not None
        return self.latents.outlier_counts / self.n_kept

    def warm_up(self, n_sweeps: int) -> None:
        self._advance(n_sweeps, np.empty((0, 0)))

    def draw(self, n_draws: int, thin: int) -> Arrays:
        spec, regression, top = self.spec, self.regression, self.spec.orders[-1]
        k = len(regression.columns)
        out = np.empty(
            (n_draws, _kernel.N_SCALARS + top + k + self.n_levels * self.keeps_tail)
        )
        self._advance(n_draws * thin, out)
        self.n_kept += n_draws
        d, order, sigma, intercept, nu, rate = out[:, : _kernel.N_SCALARS].T
        rest = out[:, _kernel.N_SCALARS :]
        draws = {"ar": to_coefficients(rest[:, :top])} | regression.in_data_units(
            sigma, intercept if spec.has_intercept else None, rest[:, top : top + k], d
        )
        optional = [
            ("nu", spec.student_t, nu),
            ("outlier_rate", spec.outliers, rate),
            ("p", len(spec.orders) > 1, order.astype(np.int64)),
            ("d", len(spec.differences) > 1, d.astype(np.int64)),
            (
                "_tail",
                self.keeps_tail,
                rest[:, top + k :] * regression.unit + regression.centre,
            ),
        ]
        return draws | {name: values for name, wanted, values in optional if wanted}

    def _advance(self, n_sweeps: int, out: Array) -> None:
        _kernel.advance(self.rng, self.problem, self.state, self.latents, n_sweeps, out)

"""One Markov chain of the autoregression."""

import math
from typing import TYPE_CHECKING

import numpy as np
from scipy import ndimage

from skbayests.ar import _dynamics as dynamics
from skbayests.ar import _latents as latent
from skbayests.ar import _spec as at
from skbayests.ar._runs import draw_runs, prepare_runs
from skbayests.ar._shocks import draw_outliers, draw_rate, draw_tails
from skbayests.ar._spec import N_SCALARS, OUTLIER_SCALE, ARSpec, Dynamics, Latents, Runs
from skbayests.linear._regression import Regression
from skbayests.sampling._jit import kernel, record
from skbayests.sampling._pacf import to_coefficients, to_partials
from skbayests.sampling._types import Array, Arrays, Rng

if TYPE_CHECKING:
    from skbayests.ar._model import ARModel

# Where a chain starts, and the visits with which every model is first proposed.
_FIRST_NU, _FIRST_OUTLIER_RATE, _FIRST_VISITS = 10.0, 0.02, 3.0


class ARChain:
    """One chain: its arrays, and the conversion of its output to the data's units."""

    def __init__(
        self, regression: Regression, model: "ARModel", spec: ARSpec, rng: Rng
    ) -> None:
        self.regression, self.model, self.spec, self.rng = regression, model, spec, rng
        top, n = model.orders[-1], len(regression.values)
        self.n_levels = max(top + model.differences[-1], 1)
        self.n_kept = 0
        scalars = record(
            at.SCALARS,
            d=model.differences[len(model.differences) // 2],
            order=model.orders[0],
            season_scale=max(len(regression.prior_sds) - 3, 0),
            sigma=math.exp(rng.uniform(-0.5, 0.5)),
            nu=_FIRST_NU if model.student_t else math.inf,
            outlier_rate=_FIRST_OUTLIER_RATE,
        )
        visits = np.zeros((3, top + 1))
        visits[list(model.differences), model.orders[0] :] = _FIRST_VISITS
        self.state = Dynamics(
            scalars,
            rng.uniform(-0.5, 0.5, top) * (np.arange(top) < model.orders[0]),
            np.zeros((3, n)),
            np.ones(n),
            np.zeros((3, top + 2, top + 2)),
            np.zeros((3, top + 2, top + 2)),
            visits,
            np.zeros((2, top + 1)),
        )
        gaps = np.isnan(regression.values)
        has_shocks = model.student_t or model.outliers
        plain = not (has_shocks or len(regression.columns) or gaps.any())
        self.runs: Runs | None = None
        self.latents = None if plain else self._start_latents(gaps)
        if plain:
            self.state.differenced[0] = regression.values
        self.keeps_tail = model.outliers or bool(gaps[-self.n_levels :].any())

    def _start_latents(self, gaps: Array) -> Latents:
        regression, top = self.regression, self.model.orders[-1]
        k, n = regression.columns.shape
        fitted = regression.guess @ regression.columns
        seen = np.flatnonzero(~gaps)
        w = np.interp(np.arange(n), seen, (regression.values - fitted)[seen])
        is_outlier = np.zeros(n, bool)
        if self.model.outliers:
            self.runs = prepare_runs(w, self.n_levels)
            # A gross outlier would inflate σ, and so hide itself.
            smooth = ndimage.median_filter(w, 5, mode="mirror")
            is_outlier = (np.abs(w - smooth) > 2 * OUTLIER_SCALE) & ~gaps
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
        now.order = min(draw.get("p", now.order), self.model.orders[-1])
        now.sigma = draw["sigma"] / self.regression.unit
        self.state.partials[: now.order] = to_partials(draw["ar"])[: now.order]

    def outlier_shares(self) -> Array:
        """Return the share of the kept sweeps in which each date was an outlier."""
        assert self.latents is not None
        return self.latents.outlier_counts / self.n_kept

    def warm_up(self, n_sweeps: int) -> None:
        self._advance(n_sweeps, np.empty((0, 0)))

    def draw(self, n_draws: int, thin: int) -> Arrays:
        model, regression, top = self.model, self.regression, self.model.orders[-1]
        layout = at.KEPT.with_vectors(
            partials=top,
            coefficients=len(regression.columns),
            tail=self.n_levels * self.keeps_tail,
        )
        out = np.empty((n_draws, len(layout)))
        self._advance(n_draws * thin, out)
        self.n_kept += n_draws
        kept = layout.unpack(out)
        intercept = kept["intercept"] if model.has_intercept else None
        draws = {"ar": to_coefficients(kept["partials"])} | regression.in_data_units(
            kept["sigma"], intercept, kept["coefficients"], kept["d"]
        )
        tail = kept["tail"] * regression.unit + regression.centre
        optional = [
            ("nu", model.student_t, kept["nu"]),
            ("outlier_rate", model.outliers, kept["outlier_rate"]),
            ("p", len(model.orders) > 1, kept["p"].astype(np.int64)),
            ("d", len(model.differences) > 1, kept["d"].astype(np.int64)),
            ("_season_scale", "season" in draws, kept["season_scale"].astype(np.int8)),
            ("_tail", self.keeps_tail, tail),
        ]
        return draws | {name: values for name, wanted, values in optional if wanted}

    def _advance(self, n_sweeps: int, out: Array) -> None:
        advance(self.rng, self.spec, self.state, self.latents, self.runs, n_sweeps, out)


@kernel
def advance(
    rng: Rng,
    spec: ARSpec,
    state: Dynamics,
    latents: Latents | None,
    runs: Runs | None,
    n_sweeps: int,
    out: Array,
) -> None:
    """Run sweeps, keeping evenly spaced ones in the rows of ``out``.

    With no rows it is warm-up. A row holds the scalars of ``_spec.KEPT``
    and the P partial autocorrelations; with latents, then the regression
    coefficients and the last clean values. Without them, the cross-products are
    computed once, and numba compiles none of the latent moves. Likewise ``runs`` is
    None unless the model has outliers.
    """
    now, constants, top = state.scalars[0], spec.constants[0], len(state.partials)
    warm_up, thin = len(out) == 0, n_sweeps // max(len(out), 1)
    one_d = constants.lowest_d == constants.highest_d
    one_model = one_d and constants.lowest_order == top
    n_walks = 1 if constants.metropolis else 0
    for sweep in range(n_sweeps):
        if latents is not None or now.n_sweeps == 0:
            dynamics.summarise(spec, state)
        if latents is not None or now.n_sweeps == 0 or warm_up:
            dynamics.factor_proposals(spec, state)
        now.n_sweeps += 1
        jumped = False
        for walk in range(n_walks if one_model else 0, 1 + n_walks):
            jumped = dynamics.block_move(rng, spec, state, walk == 1)
        if constants.lowest_order < top:
            dynamics.birth_or_death(rng, spec, state)
        stuck = 2 * now.n_warmup_jumps < now.n_warmup_sweeps
        for lag in range(0 if constants.metropolis else now.order):
            if stuck or now.n_sweeps % (8 * top) == 8 * lag:
                dynamics.slice_move(rng, spec, state, lag)
        dynamics.draw_intercept_and_sigma(rng, spec, state)
        if latents is not None:
            latent.build_filters(state, latents.filters)
            if len(latents.coefficients):
                latent.draw_regression(rng, spec, state, latents)
            latent.refresh_errors(spec, state, latents)
            if len(latents.missing):
                latent.draw_missing(rng, spec, state, latents)
                latent.refresh_errors(spec, state, latents)
            if runs is not None:
                draw_outliers(rng, spec, state, latents)
                draw_runs(rng, spec, state, latents, runs)
                draw_rate(rng, state, latents)
                latent.refresh_errors(spec, state, latents)
            if constants.student_t:
                draw_tails(rng, spec, state, latents)
        if warm_up:
            state.visits[now.d, now.order] += 1
            now.n_warmup_sweeps += 1
            now.n_warmup_jumps += jumped
        elif sweep % thin == thin - 1:
            row = out[sweep // thin]
            row[at.D], row[at.ORDER], row[at.SIGMA] = now.d, now.order, now.sigma
            row[at.INTERCEPT], row[at.NU] = now.intercept, now.nu
            row[at.RATE], row[at.SEASON_SCALE] = now.outlier_rate, now.season_scale
            for lag in range(top):
                row[N_SCALARS + lag] = state.partials[lag]
            if latents is not None:
                rest, k = row[N_SCALARS + top :], len(latents.coefficients)
                for j in range(k):
                    rest[j] = latents.coefficients[j]
                for j in range(k - len(rest), 0):
                    rest[j] = latents.clean[j]
                for t in range(len(latents.clean)):
                    latents.outlier_counts[t] += latents.is_outlier[t]

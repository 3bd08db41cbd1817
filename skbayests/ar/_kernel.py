"""One sweep of the AR sampler, repeated."""

import numpy as np

from skbayests.ar import _dynamics as dynamics
from skbayests.ar import _latents as latent
from skbayests.ar import _spec as at
from skbayests.ar._runs import draw_runs
from skbayests.ar._shocks import draw_outliers, draw_rate, draw_tails
from skbayests.ar._spec import N_SCALARS, ARSpec, Dynamics, Latents, Runs
from skbayests.sampling._jit import kernel
from skbayests.sampling._types import Array


@kernel
def advance(
    rng: np.random.Generator,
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
    one_model = (
        constants.lowest_d == constants.highest_d and constants.lowest_order == top
    )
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
                for j in range(len(rest)):
                    rest[j] = (
                        latents.coefficients[j]
                        if j < k
                        else latents.clean[j - len(rest)]
                    )
                for t in range(len(latents.clean)):
                    latents.outlier_counts[t] += latents.is_outlier[t]

"""Run the filter for named draws: their arrays in, and each draw's results out."""

import numpy as np

from skbayests.ets import _filter as at
from skbayests.ets._filter import FilterInput, Results, System, run_filter
from skbayests.ets._frame import Frame
from skbayests.sampling._lanes import WIDTH, by_draw, in_blocks
from skbayests.sampling._numbers import TINY
from skbayests.sampling._run import on_threads
from skbayests.sampling._types import Array, Arrays, Rng

_WORK_IN_A_CALL = 2e7  # rows × size² × blocks: a tenth of a second, for Ctrl-C
_LEVEL_SD = 3  # of the first level about the centre, in typical changes
_CLEAR_EFFECT_SD = 0.25  # relative: so wide that the data are not counted twice
_WIDEST_PRIOR = 1e4  # in scales; beyond it the filter loses digits
_NO_ROWS = np.empty(0, np.int64)


def system_of(draws: Arrays, frame: Frame) -> System:
    """Return the filter's arrays for flat draws, with the draws on the last axis."""
    (which, orders, _), periods = frame.terms, frame.periods
    ar, first = draws["ar"].T, frame.n_moving + frame.n_covariates
    size, n_draws = first + len(which) + len(frame.peak_sizes), ar.shape[1]
    gains = np.zeros((size + 1 + len(periods), n_draws))
    means, variances = np.zeros((2, size, n_draws))
    gains[at.LEVEL], gains[at.SLOPE] = draws["alpha"], draws["beta"]
    variances[at.SLOPE] = draws["_slope_scale"] ** 2
    variances[at.DRIFT] = draws["_drift_scale"] ** 2
    later = (ar[::-1] ** 2).cumsum(axis=0)[::-1]
    variances[at.ERROR : frame.n_moving] = draws["_error_variance"] * later
    if frame.n_covariates:
        each = draws["_coef_scale"].T ** 2 / frame.n_covariates
        variances[frame.n_moving : first] = each
        clear = frame.clear_effects[:, None]
        variances[frame.n_moving :][: len(clear)] += (_CLEAR_EFFECT_SD * clear) ** 2
        means[frame.n_moving :][: len(clear)] = clear
        centres, sds = (x[:, None] / frame.unit for x in frame.design.given_prior())
        np.copyto(means[frame.n_moving :], centres, where=~np.isnan(sds))
        given = np.minimum(sds, _WIDEST_PRIOR) ** 2  # a scale is about one unit
        np.copyto(variances[frame.n_moving :], given, where=~np.isnan(sds))
    for k, period in enumerate(periods):
        own = first + np.flatnonzero(which == k)
        harmonics = orders[which == k, None]
        halved = np.where(2 * harmonics == period, 0.5, 1.0)  # (−1)^t has no sine
        decay = np.exp(-np.log(harmonics) * draws["_smoothness"][:, k])
        power = draws["_season_scale"][:, k] ** 2 / (decay.sum(axis=0) / 2 + TINY)
        variances[own] = halved * decay * power
        # With every harmonic in the core, this adds γd to the season of this row alone.
        gains[own] = halved * 2 / period * draws["gamma"][:, k]
        gains[size + 1 + k] = draws["gamma"][:, k] * frame.is_long[k]
    # The centre is a median of the first values, with all the other parts in them.
    others = 4 * variances[:first].sum(axis=0) + 2 * variances[first:].sum(axis=0)
    others += np.sum((frame.design.given_prior()[0] / frame.unit) ** 2)
    variances[at.LEVEL] = _LEVEL_SD**2 + others
    widths = np.minimum(_LEVEL_SD + frame.peak_sizes, _WIDEST_PRIOR)
    variances[first + len(which) :] = widths[:, None] ** 2
    scalars = [draws["damping"], draws["discount"], draws["_base_scale"] ** 2]
    scalars += [draws["_base_dof"], draws["outlier_probability"], *ar]
    return System(np.array(scalars), gains, variances, means)


def filtered(
    series: FilterInput,
    system: System,
    rows: Array = _NO_ROWS,
    *,
    parts: bool = False,
    cores: bool = False,
    n_threads: int = 1,
) -> Results:
    """Return the results that are asked for, with the draws on the last axis."""
    blocks, n_draws = System(*map(in_blocks, system)), system.scalars.shape[1]
    size, n_tables = len(series.part_of), series.slots.shape[1]
    n_blocks = len(blocks.scalars)
    shapes = (
        (),
        (len(rows), at.SHIFTS + 2 * n_tables),
        (len(rows) * parts, max(series.part_of.max(), n_tables) + 1),
        ((size + 1) * cores, size),
    )
    results = Results(*(np.zeros((n_blocks, *shape, WIDTH)) for shape in shapes))
    rows = np.array(rows, np.int64)
    step = int(_WORK_IN_A_CALL / (len(series.values) * size**2)) + 1
    step = min(step, -(-n_blocks // n_threads))

    def run(first: int) -> None:
        some = slice(first, first + step)
        own = System(*(x[some] for x in blocks))
        run_filter(series, own, rows, Results(*(x[some] for x in results)))

    on_threads(run, range(0, n_blocks, step), n_threads)
    return Results(*(by_draw(x, n_draws) for x in results))


def last_cores(series: FilterInput, system: System, part: slice, rng: Rng) -> Array:
    """Draw a part of the core after the last row, as (element, draw)."""
    longer = series._replace(
        values=np.append(series.values, np.nan),
        loadings=np.pad(series.loadings, [(0, 1), (0, 0)]),
        slots=np.pad(series.slots, [(0, 1), (0, 0)]),
    )
    rows = np.array([len(series.values)])
    _, (last,), _, cores = filtered(longer, system, rows, cores=True)
    scales = np.sqrt(last[at.SCALE] * last[at.DOF] / rng.chisquare(last[at.DOF]))
    noise = deviations(cores, rng, np.arange(len(scales)), part)
    return cores[-1, part] + scales * noise


def with_first_values(
    series: FilterInput, system: System, n_moving: int, rng: Rng
) -> System:
    """Return the system with its first level and coefficients drawn given the series.

    For that, each is split into its first value, which stays, and its changes.
    """
    size = len(series.part_of)
    own = np.r_[at.LEVEL, n_moving:size]
    variances, means = system.variances.copy(), system.means.copy()
    variances[own] = means[own] = 0.0
    twice = series._replace(
        loadings=np.hstack([series.loadings, series.loadings.take(own, axis=1)]),
        part_of=np.append(series.part_of, series.part_of[own]),
    )
    wider = System(
        system.scalars,
        np.vstack([system.gains[:size], means[own], system.gains[size:]]),
        np.vstack([variances, system.variances[own]]),
        np.vstack([means, system.means[own]]),
    )
    means[own] = last_cores(twice, wider, slice(size, None), rng)
    return system._replace(variances=variances, means=means)


def deviations(
    cores: Array, rng: Rng, which: Array, part: slice = slice(None)
) -> Array:
    """Draw a part of the core less its mean, in units of the scale, as (element, draw).

    ``which`` says from which of the ``cores`` to take each draw.
    """
    values, vectors = np.linalg.eigh(np.moveaxis(cores[:-1][part, part], 2, 0))
    roots = vectors * np.sqrt(values.clip(0))[:, None]
    noise = rng.standard_normal((values.shape[1], len(which)))
    # Column by column, since a matrix for each of many paths would not fit in memory.
    terms = (roots[which, :, j] * x[:, None] for j, x in enumerate(noise))
    return np.transpose(sum(terms))

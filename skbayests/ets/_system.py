"""Run the filter for named draws: their arrays in, and each draw's results out."""

import numpy as np

from skbayests.ets import _filter as at
from skbayests.ets._filter import FilterInput, Results, System, run_filter
from skbayests.ets._frame import Frame
from skbayests.sampling._lanes import DOUBLE_WIDTH, by_draw, in_blocks
from skbayests.sampling._numbers import TINY
from skbayests.sampling._run import on_threads
from skbayests.sampling._types import Array, Arrays, Rng

_WORK_IN_A_CALL = 1e7  # rows × size² × blocks: a tenth of a second, for Ctrl-C
_LEVEL_SD = 3  # of the first level about the centre, in typical changes
_CLEAR_EFFECT_SD = 0.25  # relative: so wide that the data are not counted twice
_WIDEST_PRIOR = 1e4  # in scales; beyond it the filter loses digits
_EFFECT_MEMORY = 2.0  # the cycles in which a change of the covariates' effect fades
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
    if len(periods):
        gains[size + 1 :] = draws["gamma"].T * frame.is_long[:, None]
    for place, k in enumerate(np.flatnonzero(~frame.is_tabled)):
        period = periods[k]
        own = first + np.flatnonzero(which == k)
        harmonics = orders[which == k, None]
        halved = np.where(2 * harmonics == period, 0.5, 1.0)  # (−1)^t has no sine
        decay = np.exp(-np.log(harmonics) * draws["_smoothness"][:, place])
        power = draws["_season_scale"][:, place] ** 2 / (decay.sum(axis=0) / 2 + TINY)
        variances[own] = halved * decay * power
        # With every harmonic in the core, this adds γd to the season of this row alone.
        gains[own] = halved * 2 / period * draws["gamma"][:, k]
    # The centre is a median of the first values, with all the other parts in them.
    others = 4 * variances[:first].sum(axis=0) + 2 * variances[first:].sum(axis=0)
    others += np.sum((frame.design.given_prior()[0] / frame.unit) ** 2)
    variances[at.LEVEL] = _LEVEL_SD**2 + others
    widths = np.minimum(_LEVEL_SD + frame.peak_sizes, _WIDEST_PRIOR)
    variances[first + len(which) :] = widths[:, None] ** 2
    scalars = [draws["damping"], draws["discount"], draws["_base_scale"] ** 2]
    scalars += [draws["_base_dof"], draws["outlier_probability"], *ar]
    system = System(np.array(scalars), gains, variances, means, np.empty((0, n_draws)))
    return _with_cycle(system, draws, periods[0]) if frame.cycle else system


def _with_cycle(system: System, draws: Arrays, period: float) -> System:
    """Add the elements for the columns of a `Cycle`."""
    sds, memories = draws["_cycle_scale"].T, draws["_cycle_memory"].T
    if "_wave_scale" in draws:
        effect = np.hstack([draws["_wave_scale"], draws["_wandering_scale"]]).T
        sds = np.vstack([effect.repeat(2, axis=0) / 2**0.5, sds])
        memories = np.vstack([_EFFECT_MEMORY + 0 * effect, memories])
    wider = _inserted(system, 0 * sds, sds**2)
    return wider._replace(persistence=np.exp(-1 / (period * memories)))


def _inserted(system: System, means: Array, variances: Array) -> System:
    """Return the system with more elements that stay, before any that wander."""
    places = np.full(len(means), system.n_steady)
    return system._replace(
        gains=np.insert(system.gains, places, 0.0, axis=0),
        variances=np.insert(system.variances, places, variances, axis=0),
        means=np.insert(system.means, places, means, axis=0),
    )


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
    blocks, n_draws = (
        System(*(in_blocks(x, DOUBLE_WIDTH) for x in system)),
        system.n_draws,
    )
    size, n_tables = len(series.part_of), series.slots.shape[1]
    n_blocks = len(blocks.scalars)
    shapes = (
        (),
        (len(rows), at.SHIFTS + 2 * n_tables),
        (len(rows) * parts, max(series.part_of.max(), n_tables) + 1),
        ((size + 1) * cores, size),
    )
    results = Results(*(np.zeros((n_blocks, *shape, DOUBLE_WIDTH)) for shape in shapes))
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
        noises=np.append(series.noises, 1.0),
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
    own = np.r_[at.LEVEL, n_moving : system.n_steady]
    places = np.full(len(own), system.n_steady)
    twice = series._replace(
        loadings=np.insert(series.loadings, places, series.loadings[:, own], axis=1),
        part_of=np.insert(series.part_of, places, series.part_of[own]),
    )
    given = system._replace(
        variances=system.variances.copy(), means=system.means.copy()
    )
    given.variances[own] = given.means[own] = 0.0
    wider = _inserted(given, system.means[own], system.variances[own])
    given.means[own] = last_cores(twice, wider, slice(places[0], wider.n_steady), rng)
    return given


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

"""Forecasts of small counts, in one kernel.

It does what `Paths` and `tabulate` do, for rows that are observed up to the first
that is not. Each path's pmf comes from the recursion of `_small_counts`, and its next
count from inverting that pmf on the way. A draw's paths take uniforms that are evenly
spaced, so their counts are stratified.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from skbayests.counts.auto import _parameters as at
from skbayests.counts.auto._dynamics import absorb
from skbayests.counts.auto._observation import burst_excess
from skbayests.counts.auto._paths import (
    Paths,
    after_zero,
    chance_open,
    factor_and_limit,
    limited_marginal,
)
from skbayests.counts.auto._small_counts import (
    probability,
    recursions,
    step,
    trials_share,
)
from skbayests.counts.auto._tables import reach
from skbayests.distributions._count_marginal import CountMarginal
from skbayests.sampling._jit import inlined, kernel
from skbayests.sampling._lanes import (
    WIDTH,
    Lanes,
    by_draw,
    filled,
    in_blocks,
    largest,
    packed,
)
from skbayests.sampling._types import Array

_N_SINGLE = 128  # counts that have a bin each
_LARGEST_DRAW = 2**15
_EDGES = np.append(
    np.arange(_N_SINGLE), np.geomspace(_N_SINGLE, _LARGEST_DRAW, 112).round()
).astype(np.int64)
_MOST_IN_WIDE_BINS, _MOST_LOST = 1e-3, 1e-5  # of a forecast's probability
_LARGEST_EXPONENT = 600.0
_NOISE = 1e-18
_CLOSED, _SPELL = at.N_STATES, at.N_STATES + 1  # further rows of a state


class _Periods(NamedTuple):
    """The rows to go through, and the constants of `Paths`."""

    counts: Array
    columns: Array
    offsets: Array
    shutdowns: Array
    is_asked: Array
    n_seasonal: int
    ceiling: float
    peak: float
    rates: Array


def marginals_ahead(
    paths: Paths,
    counts: Array,
    periods: tuple[Array, Array, Array],
    asked: Array,
    n_each: int,
    rng: np.random.Generator,
) -> list[CountMarginal | None]:
    """Return the distribution at the asked rows, or None where counts grow too large.

    ``periods`` has what `Paths.look_ahead` takes, as arrays with a row for each count.
    """
    # Neighbouring lanes should have pmfs of about the same length.
    parameters = paths.parameters
    widths = parameters[at.BURST_WIDTH] * burst_excess(parameters[at.LINEAR])
    paths = paths.select(widths.argsort())
    masses = _run(paths, counts, periods, asked, n_each, rng)[0]
    is_whole = np.abs(masses.sum(axis=1) - 1) < _MOST_LOST
    is_small = masses[:, _N_SINGLE:].sum(axis=1) < _MOST_IN_WIDE_BINS
    return [
        CountMarginal.trimmed(row, _EDGES, _NOISE) if is_sound else None
        for row, is_sound in zip(masses, is_whole & is_small, strict=True)
    ]


def closure_after(
    paths: Paths, counts: Array, periods: tuple[Array, Array, Array], rng: Any
) -> tuple[Array, Array]:
    """Return each path's chance that it is closed after these counts, and how long."""
    states = _run(paths, counts, periods, np.empty(0, int), 1, rng)[1]
    closed, spell = by_draw(states[:, 0, _CLOSED:], paths.state.shape[1])
    return closed, spell


def _run(
    paths: Paths, counts: Array, periods: Any, asked: Array, n_each: int, rng: Any
) -> tuple[Array, Array]:
    n_draws, is_asked = paths.state.shape[1], np.zeros(len(counts), bool)
    is_asked[asked] = True
    # Lanes are filled with whole sets of the draws, so that all weigh the same.
    copies = WIDTH // math.gcd(n_draws, WIDTH) if len(asked) else 1
    parameters, first = (
        in_blocks(np.tile(x, copies)) for x in (paths.parameters, paths.state)
    )
    states = np.zeros((len(first), n_each, _SPELL + 1, WIDTH))
    states[:, 0, :_CLOSED] = first
    masses = np.zeros((len(asked), len(_EDGES) - 1))
    arrays = (np.array(x, order="C") for x in (counts, *periods))
    rows = _Periods(*arrays, is_asked, *paths.constants, np.array(paths.rates))  # type: ignore[call-arg, arg-type]
    _follow(parameters, states, rows, _EDGES, rng, masses)
    return masses, states


@inlined
def _add_pmf(
    marginal: Any, is_burst: bool, weight: Lanes, edges: Array, table: Array
) -> None:
    bins, mass = packed(table), weight * np.exp(-marginal.exponent)
    dispersion = 1.0 / (1.0 - marginal.sign * marginal.ratio)
    top = largest(reach(marginal.size * marginal.ratio * dispersion, dispersion))
    for i in range(len(table)):
        if not edges[i] <= top:
            break
        total = bins[i]
        for k in range(edges[i], edges[i + 1]):
            total += mass if is_burst else mass * trials_share(marginal, k)
            mass *= step(marginal, k)
        bins[i] = total


@inlined
def _quantile(marginal: Any, level: Lanes) -> Lanes:
    count = filled(0.0)
    if largest(level) > 0.0:
        mass = np.exp(-marginal.exponent)
        for k in range(_LARGEST_DRAW):
            level -= mass * trials_share(marginal, k)
            if not largest(level) > 1e-9:
                break
            count += level > 1e-9
            mass *= step(marginal, k)
    return count


@inlined
def _drawn(marginals: Any, zero: Lanes, burst: Lanes, uniform: Lanes) -> Lanes:
    """Invert the mixture of extra zeros, ordinary counts and bursts, in that order."""
    level = (uniform - zero) / (1.0 - zero)
    is_burst = level > 1.0 - burst
    count = _quantile(marginals[0], (1.0 - is_burst) * level / (1.0 - burst))
    return count + _quantile(marginals[1], is_burst * (1.0 - (1.0 - level) / burst))


@inlined
def _absorb(
    parameters: Any,
    state: Any,
    before: Any,
    factor: Lanes,
    ahead: Any,
    count: Lanes,
    chances: Any,
) -> None:
    """Move past a count. As far as the period was closed, the state stays."""
    mean, _, usual = ahead
    state[_CLOSED], state[_SPELL], stillness = chances
    for j in range(at.N_STATES):
        before[j] = state[j]
    absorb(parameters, state, factor, count, mean, usual, factor)
    for j in range(at.N_STATES):
        state[j] += stillness * (before[j] - state[j])


@inlined
def _factor_and_limit(parameters: Any, rows: _Periods, t: int) -> tuple[Lanes, Lanes]:
    season, effect = filled(0.0), filled(rows.offsets[t])
    for j in range(rows.n_seasonal):
        season += rows.columns[t, j] * parameters[at.COEFFICIENTS + j]
    for j in range(rows.n_seasonal, rows.columns.shape[1]):
        effect += rows.columns[t, j] * parameters[at.COEFFICIENTS + j]
    return factor_and_limit(season, effect, rows.peak)


@kernel
def _follow(
    blocks: Array,
    states: Array,
    rows: _Periods,
    edges: Array,
    rng: np.random.Generator,
    masses: Array,
) -> None:
    """Move the states over the rows. Where a count is too large to draw, give up.

    ``states`` is (block, path, state, lane). Path 0 serves while the counts are known.
    """
    n_each, n_live, slot = states.shape[1], 1, 0
    table, uniforms = np.empty((masses.shape[1], WIDTH)), np.empty((1, WIDTH))
    before = packed(np.empty((at.N_STATES, WIDTH)))
    for t, known in enumerate(rows.counts):
        is_asked, is_drawn, n_before = rows.is_asked[t], math.isnan(known), n_live
        n_live = n_each if is_drawn else n_live
        for i in range(len(table) * is_asked):
            packed(table)[i] = 0.0
        for b in range(len(blocks)):
            parameters, bursts = packed(blocks[b]), filled(0.0)
            factor, limit = _factor_and_limit(parameters, rows, t)
            burst, extra = (
                parameters[at.BURST_PROBABILITY],
                parameters[at.ZERO_PROBABILITY],
            )
            for lane in range(WIDTH * is_drawn):
                uniforms[0, lane] = rng.random()
            for path in range(n_live - 1, -1, -1):
                state, count = packed(states[b, path]), filled(known)
                for j in range((_SPELL + 1) * (path >= n_before)):
                    state[j] = packed(states[b, 0])[j]
                ahead = limited_marginal(parameters, state, factor, limit, rows.ceiling)
                ordinary, wide = recursions(parameters, ahead[0], ahead[1])
                closure = rows.rates, state[_CLOSED], state[_SPELL], rows.shutdowns[t]
                counted = chance_open(*closure) * (1.0 - extra)
                if is_drawn:
                    exponent = largest(np.maximum(ordinary.exponent, wide.exponent))
                    if not exponent < _LARGEST_EXPONENT:
                        return
                    uniform = packed(uniforms)[0] + path / n_each
                    uniform -= np.floor(uniform)
                    count = _drawn((ordinary, wide), 1.0 - counted, burst, uniform)
                if is_asked:
                    packed(table)[0] += 1.0 - counted
                    _add_pmf(ordinary, False, counted * (1.0 - burst), edges, table)
                    bursts += counted * burst
                if is_asked and path == 0:  # bursts are rare, and their pmfs are long
                    _add_pmf(wide, True, bursts, edges, table)
                if_open = probability(parameters, ordinary, wide, 0.0)
                chances = after_zero(*closure, if_open, count < 0.5)
                _absorb(parameters, state, before, factor, ahead, count, chances)
        if is_asked:
            for i, lane in np.ndindex(table.shape):
                masses[slot, i] += table[i, lane] / (len(blocks) * WIDTH * n_each)
            slot += 1

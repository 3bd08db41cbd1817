"""Borrow the posterior of a short series from those of long ones, the donors.

A donor's draw, started at its latest level, is one way that a new series might be.
With their levels jittered, all such draws are the prior, and importance sampling gives
the posterior. A part of the prior is far wider in every parameter. If that part
explains the counts best, the series is unlike the donors and must rely on itself.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit, softmax

from skbayests.counts._offsets import log_offsets, mean_exposure
from skbayests.counts.auto import _parameters as at
from skbayests.counts.auto._chain import after_last_count
from skbayests.counts.auto._coordinates import UNGROUPED
from skbayests.counts.auto._paths import Constants, Paths, Periods, reweighed
from skbayests.counts.auto._posterior import AutoCountPosterior
from skbayests.counts.auto._prior import ceiling_of, coefficient_prior
from skbayests.counts.auto._report import report
from skbayests.counts.auto.pooling._effects import between_series
from skbayests.model._design import Design
from skbayests.model._observations import Observations
from skbayests.sampling._numbers import TINY, factor_of
from skbayests.sampling._run import SAMPLING, Run, stream
from skbayests.sampling._types import Array, Arrays, Rng
from skbayests.sampling._weights import effective_size, resample

_SHORT, LONG = 12, 36  # numbers of counts, between which borrowing fades out
BY_COLUMN = "centres", "between", "passing"  # the donors' tables of (draw, column of X)
_LEVELS = [at.BASE_RATE, at.FIRST_LEVEL, at.OUTBREAK_LEVEL]
_JITTER, _LONE_JITTER = 0.3, 0.7  # the sd of a log level, and what one donor alone adds
# The wide part: its prior chance, its particles, and the sds of its levels and logits.
_WIDE_CHANCE, _WIDE_EVERY, _WIDE_JITTER, _WIDE_SPREAD = 0.03, 5, 3.0, 1.5
_OWN_CHANCE = 0.25  # its chance where the series' own fit can stand in for it
_LARGEST_MOVE = 7.0  # that covariates may make of a donor's log level
_LOGITS = -40, 15  # of shares that single precision keeps off 0 and 1
# The proposal takes the counts to have this dispersion. The variance of their log level
# is then at least the second, and the third if there are none.
_DISPERSION, _LEAST_NOISE, _NO_DATA = 3, 0.01, 1e6
_BLIND, _WIDENING = 0.1, 1.2  # the share that ignores the counts, and a safety factor
_HIGH = 0.99  # the quantile of the donors' means that a new series could well reach
_PARTICLES_A_DRAW, _FEWEST, _MOST = 8, 400, 40_000
_ENOUGH_ESS = 0.03  # of the particles


def donor_draws(posterior: AutoCountPosterior, data: Observations, n: int) -> Arrays:
    """Return some draws of a donor, by name and in single precision."""
    flat, layout = posterior.flat_draws(n), posterior.layout
    draws = layout.unpack(layout.pack(flat))
    draws["first_level"] = flat["_slow_count"] / flat["_slow_weight"]
    # The levels are taken to the donor's last count, and its trend is not passed on.
    trend = np.exp(draws["drift"] * posterior.ages(data)[data.span.stop - 1])
    draws |= {name: draws[name] * trend for name in ("base_rate", "first_level")}
    draws["drift"] = 0 * trend
    draws.pop("peak", None)
    ones = np.ones((len(flat["base_rate"]), 1))
    if draws.pop("coef", None) is not None:
        draws["centres"] = ones * posterior.design.blocks["coef"].centres
    if data.exposure is not None:
        draws["unit_exposure"] = ones[:, 0] * posterior.state["unit_exposure"]
    return {k: x if k == "centres" else x.astype(np.float32) for k, x in draws.items()}


def joined_donors(parts: list[Arrays], datas: list[Observations]) -> Arrays:
    """Join the `donor_draws` of some series, with what covariates say of a level."""
    donors = {x: np.concatenate([part[x] for part in parts]) for x in parts[0]}
    if "centres" not in donors:
        return donors
    rates = [_levels(at.SCALARS.pack(x)) / x.get("unit_exposure", 1) for x in parts]
    levels = np.log([x.mean() for x in rates])
    centres = np.array([x["centres"][0] for x in parts])
    within = np.mean([x.covariates.var(axis=0) for x in datas], axis=0)
    n_draws, rng = len(donors["centres"]), stream(0, SAMPLING)
    between, passing = between_series(levels, centres, within, n_draws, rng)
    return donors | {"between": between, "passing": passing + 0 * between}


@dataclass(frozen=True)
class Borrowed:
    """Draws as (chain, draw, ...), and the ``share`` of the posterior that they merit.

    The series could well reach a ``largest_count``, whatever it has shown so far.
    """

    draws: Arrays
    share: float
    ess: float
    largest_count: float
    stop: int

    @classmethod
    def of(
        cls, donors: Arrays, n_donors: int, data: Observations, design: Design, run: Run
    ) -> "Borrowed":
        rng = run.generator(run.n_chains + 2)
        n_seen = data.n_observed
        size = min(max(_PARTICLES_A_DRAW * run.n_draws, _FEWEST), _MOST)  # for a chain
        is_wide = (np.arange(size * run.n_chains) % _WIDE_EVERY == 0) & (n_seen > 0)
        pool = _parameters(donors, data, design, rng)
        particles, log_weights = _particles(pool, n_donors, data, design, is_wide, rng)

        n_seasonal = design.sizes.get("season", 0)
        swings = np.linalg.norm(particles[:, at.COEFFICIENTS :][:, :n_seasonal], axis=1)
        high = np.quantile((_levels(particles) * np.exp(swings))[~is_wide], _HIGH)
        largest = float(np.nanmax(data.values, initial=high))
        constants = Constants(n_seasonal, ceiling_of(largest), largest)
        offsets = log_offsets(data, mean_exposure(data))
        zeros, uneven = np.zeros(len(offsets)), design.uneven_variances(data)
        known = design.columns(data), offsets, zeros, zeros, uneven, zeros
        periods = Periods(*known, data.is_censored)
        stop, span = after_last_count(data.values) if n_seen else 0, data.span
        paths, rows = Paths(particles, None, constants), range(span.start, span.stop)
        fits, states = reweighed(paths, data.values, periods, rows, 0, stop, rng)
        log_weights = np.nan_to_num(log_weights + fits, nan=-1 / TINY)

        share = 1.0
        if n_seen > 1:  # the series' own fit then stands in for the wide part
            share = softmax(log_weights)[~is_wide].sum()
            log_weights[is_wide] = -np.inf
        weights = softmax(log_weights.reshape(run.n_chains, size), axis=1)
        ess = float(effective_size(weights.ravel()))
        if n_seen > 1:
            share *= min(ess / (_ENOUGH_ESS * weights.size), 1)
            share *= np.interp(n_seen, [_SHORT, LONG], [1, 0])

        picks = resample(weights, run.n_draws, rng.random())
        picks = (picks + size * np.arange(run.n_chains)[:, None]).ravel()
        chosen = at.SCALARS.with_vectors(**design.sizes).unpack(particles[picks])
        typical = np.median(_levels(particles[picks]))
        draws = report(chosen, states[picks], design, typical)
        draws["_diverging"] = np.zeros(len(picks), bool)
        shape = run.n_chains, run.n_draws
        draws = {name: x.reshape(*shape, *x.shape[1:]) for name, x in draws.items()}
        return cls(draws, float(share), ess, largest, stop)

    def mixed_with(self, own: Arrays, rng: Rng) -> Arrays:
        """Put its draws in the place of some of those from the series' own fit."""
        is_borrowed = rng.random(self.draws["base_rate"].shape) < self.share
        mixed = {name: x.copy() for name, x in own.items()}
        for name, values in mixed.items():
            values[is_borrowed] = self.draws[name][is_borrowed]
        return mixed


def _parameters(donors: Arrays, data: Observations, design: Design, rng: Rng) -> Array:
    """Return the draws for this design. Effects that they lack come from the prior."""
    scalars = at.SCALARS.pack(donors)
    groups, scales = coefficient_prior(design)
    sizes = scales * np.where(groups == UNGROUPED, 1, scalars[:, groups.astype(int)])
    effects = design.split(sizes * rng.standard_normal(sizes.shape))
    effects |= {name: donors[name] for name in effects if name in donors}
    if "coef" in effects and "centres" in donors:
        slopes = donors["between"] + donors["passing"] * effects["coef"]
        moves = slopes * (design.blocks["coef"].centres - donors["centres"])
        move = moves.sum(axis=1).clip(-_LARGEST_MOVE, _LARGEST_MOVE)
        scalars[:, _LEVELS] *= np.exp(move)[:, None]
    if data.exposure is not None and "unit_exposure" in donors:
        scalars[:, _LEVELS] *= mean_exposure(data) / donors["unit_exposure"][:, None]
    return np.hstack([scalars, *effects.values()])


def _particles(
    pool: Array,
    n_donors: int,
    data: Observations,
    design: Design,
    is_wide: Array,
    rng: Rng,
) -> tuple[Array, Array]:
    """Return draws from both parts of the prior, and their log weights under it."""
    seen, jitter = ~np.isnan(data.values), _JITTER + _LONE_JITTER / n_donors
    pool[:, _LEVELS] *= np.exp(-(jitter**2) / 2)  # so that the jitter keeps the mean
    logs = pool[:, at.COEFFICIENTS :] @ design.columns(data)[seen].T
    logs += log_offsets(data, mean_exposure(data))[seen]
    expected = _levels(pool) * factor_of(logs).sum(axis=1)
    total = data.values[seen].sum()
    gaps = np.log((total + 0.5) / (expected + 0.5))
    noise = _DISPERSION / (total + 1) + _LEAST_NOISE if seen.any() else _NO_DATA
    particles, weights = np.empty((len(is_wide), pool.shape[1])), np.empty(len(is_wide))
    chance = (_OWN_CHANCE if seen.sum() > 1 else _WIDE_CHANCE) + 0.5 / (1 + n_donors)
    parts = (~is_wide, jitter, 1 - chance), (is_wide, _WIDE_JITTER, chance)
    for among, width, prior in parts[: 1 + is_wide.any()]:
        particles[among], logs = _proposed(pool, gaps, noise, width, among.sum(), rng)
        weights[among] = logs + np.log(prior)
    particles[is_wide] = _widened(particles[is_wide], rng)
    return particles, weights


def _levels(parameters: Array) -> Array:
    """Return the first mean of each draw, without its season."""
    base, first = parameters[:, at.BASE_RATE], parameters[:, at.FIRST_LEVEL]
    return base + parameters[:, at.PERSISTENCE] * (first - base)


def _proposed(
    pool: Array, gaps: Array, noise: float, jitter: float, n: int, rng: Rng
) -> tuple[Array, Array]:
    """Return jittered draws with levels near the data's, and their log weights.

    ``gaps`` are the logs of the factors that would fit the draws to the counts, and
    ``noise`` is their variance.
    """
    variance = noise + jitter**2
    chances = (1 - _BLIND) * softmax(-0.5 * gaps**2 / variance) + _BLIND / len(pool)
    picks, normals = rng.choice(len(pool), n, p=chances), rng.standard_normal(n)
    width = _WIDENING * jitter * np.sqrt(noise / variance)
    shifts = gaps[picks] * jitter**2 / variance + width * normals
    particles = pool[picks]
    particles[:, _LEVELS] *= np.exp(shifts)[:, None]
    logs = 0.5 * (normals**2 - (shifts / jitter) ** 2) + np.log(width / jitter)
    return particles, logs - np.log(n * len(pool) * chances[picks])


def _widened(particles: Array, rng: Rng) -> Array:
    """Scatter the shares and the dispersions, and scramble the effects."""
    shares, spreads = slice(*at.SHARES), [at.LINEAR, at.QUADRATIC]
    steps = _WIDE_SPREAD * rng.standard_normal(particles.shape)
    logits = logit(particles[:, shares]).clip(*_LOGITS)
    particles[:, shares] = expit(logits + steps[:, shares])
    particles[:, spreads] *= np.exp(steps[:, spreads] / _WIDE_SPREAD)
    particles[:, at.COEFFICIENTS :] *= steps[:, at.COEFFICIENTS :] / _WIDE_SPREAD / 2
    return particles

"""The smoother for one draw, in plain matrices. It scores or simulates a series."""

import math

import numpy as np

from skbayests.ets import _filter as at
from skbayests.ets._cycle import Cycle
from skbayests.ets._frame import MOST_HARMONICS, Frame
from skbayests.model._design import Design
from skbayests.model._observations import Observations


def setting(n, period=None, n_covariates=0, order=2, least_scale=0.0, has_cycle=False):
    """Return blank data, and a frame that does not depend on its values."""
    covariates = np.random.default_rng(0).normal(size=(n, n_covariates))
    data = Observations(np.zeros(n), covariates)
    periods = np.atleast_1d(period or ())
    seasons = {"origins": 0.0 * periods, "n_cycles": np.ones(len(periods), int)}
    seasons["shapes"] = np.zeros(int(np.ceil(periods).sum()))
    design = Design.of(data, period, 0 if has_cycle else MOST_HARMONICS)
    if has_cycle:
        seasons["shapes"] = wave = np.cos(2 * np.pi * np.arange(period) / period)
        seasons["cycle"] = Cycle(wave / 2, -1.0, 1.0, np.ones(n_covariates))
    return data, Frame(design, order, 1, least_scale=least_scale, **seasons)


def student(error, variance, dof):
    height = math.lgamma((dof + 1) / 2) - math.lgamma(dof / 2)
    decay = (dof + 1) / 2 * math.log1p(error**2 / variance / dof)
    return math.exp(height - decay) / math.sqrt(math.pi * dof * variance)


def run(series, system, draw, rng=None):
    """Return the values, and each row's mean, variance and log density.

    With ``rng``, each value that is not missing is replaced by a simulated one.
    """
    scalars, gains, variances, means, kept = (x[:, draw] for x in system)
    damping, discount, base_scale, base_dof, chance, *ar = scalars
    size, n_moving = len(variances), at.ERROR + len(ar)
    errors, d = slice(at.ERROR, n_moving), np.eye(size)[at.ERROR]
    move = np.eye(size)
    move[at.LEVEL, [at.SLOPE, at.DRIFT]], move[at.SLOPE, at.SLOPE] = 1, damping
    move[errors, errors] = np.eye(len(ar), k=1)
    move[errors, at.ERROR] = ar
    wanders = np.arange(size - len(kept), size)
    move[wanders, wanders], steps = kept, np.zeros(size)
    steps[wanders] = variances[wanders] * (1 - kept**2)
    x, P = means.copy(), np.diag(variances)
    offsets, surprises, doubts, chances = np.zeros((4, series.n_slots))
    base, floor = base_dof * base_scale, series.least_scale**2
    dof, squares, expected, outlying = (
        base_dof,
        base,
        base,
        chance / (1 - at.RUN_CHANCE),
    )
    priors = [at.LEVEL_SHIFT_CHANCES] + [at.SEASON_SHIFT_CHANCES] * 4
    first, repeated = np.transpose(priors[: series.slots.shape[1]])
    values, table, has_begun = series.values.copy(), [], False
    for row, (h, slots) in enumerate(zip(series.loadings, series.slots, strict=True)):
        scale = max(squares / dof, floor)
        noise = max(expected / dof, floor) / scale * series.noises[row]
        outlying = chance + at.RUN_CHANCE * outlying
        Q = P + noise * np.outer(d, d)
        mean, spread = h @ x + offsets[slots].sum(), h @ Q @ h
        variance, density = scale * spread, np.nan
        if not np.isnan(values[row]):
            has_begun, last = True, surprises[slots]
            rest = 1 - at.GROSS_CHANCE - chances[slots].sum()
            wider = variance + (at.SHIFT_WIDTH * last) ** 2
            kinds = [  # the weight, the centre, the squared scale and the dof of each
                (rest * (1 - outlying), 0, variance, dof),
                (rest * outlying, 0, variance + at.OUTLIER_VARIANCE * scale * noise, 3),
                (at.GROSS_CHANCE, 0, at.GROSS_WIDTH**2, 1),
                *zip(chances[slots], last, wider, [3] * len(slots), strict=True),
            ]
            if rng:
                which = np.cumsum([kind[0] for kind in kinds]).searchsorted(
                    rng.random()
                )
                _, centre, square, freedom = kinds[which]
                values[row] = mean + centre + square**0.5 * rng.standard_t(freedom)
            e = values[row] - mean
            shares = np.array([w * student(e - c, v, n) for w, c, v, n in kinds])
            density = shares.sum()
            weight, outlying, shifts = shares[0], shares[1:3].sum(), shares[3:]
            weight, outlying, shifts = (
                weight / density,
                outlying / density,
                shifts / density,
            )
            x = x + weight * Q @ h * e / spread
            Q = Q - weight * np.outer(Q @ h, Q @ h) / spread
            Q[at.LEVEL, at.LEVEL] += shifts[0] * (
                spread + (1 - shifts[0]) * e**2 / scale
            )
            offsets[slots] += shifts * e
            likeness = doubts[slots] / (1 + (e - last) ** 2 / wider)
            credence = 1 / (1 + e**2 / variance / at.CREDIBLE_SHIFT**2)
            surprises[slots] = (1 - shifts) * e
            doubts[slots] = outlying + shifts * (1 - shifts)
            chances[slots] = doubts[slots] * (first * credence + repeated * likeness)
            more = weight * e**2 / spread + (1 - weight) * at.SURPRISE_COST * scale
            squares = expected = discount * (expected + more) + (1 - discount) * base
            dof = discount * (dof + 1) + (1 - discount) * base_dof
        elif has_begun:
            lasting = base * (dof - 2) / (base_dof - 2)
            expected += (
                (1 - discount) * (base_dof - 2) / (dof - 2) * (lasting - expected)
            )
        table.append((mean, variance, math.log(density)))
        if has_begun:
            offsets[slots] += gains[size:][: len(slots)] * x[at.ERROR]
            direction = np.where(np.arange(size) < n_moving, 1, h)
            step = move @ (np.eye(size) + np.outer(gains[:size] * direction, d))
            x, P = step @ x, step @ Q @ step.T + np.diag(steps)
    return values, *np.transpose(table)

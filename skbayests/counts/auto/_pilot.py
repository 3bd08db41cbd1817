"""Rough fits that tell the chains where to start, and where the modes lie."""

import math

import numpy as np

from skbayests.counts.auto._coordinates import (
    GROUP,
    INFORMATION,
    JUMPING,
    LOCATION,
    SCALE,
    UNGROUPED,
)
from skbayests.counts.auto._parameters import (
    BASE_RATE,
    COEFFICIENTS,
    FIRST_LEVEL,
    LINEAR,
    QUADRATIC,
)
from skbayests.sampling._types import Array

_PILOT_ROUNDS = 6
MANY_ZEROS = 0.25  # a share of the counts that could be a mode of its own
_FIRST_SHARE, _SHARES = 0.25, (0.005, 0.9)  # of a group's largest scale, and its bounds
_LEAST_VARIANCE = 1e-6  # of the log counts, which may all be equal
# The modes' means and sds in the JUMPING coordinates, as far as the counts do not say.
_MORE_DISPERSED, _DISPERSED_SD = 0.2, 0.5
_LUMPS_PERSISTENCE, _LUMPS_SDS, _LUMPS_EXCESS = -1.0, (1.5, 0.8), 0.3


def pilot_coefficients(logs: Array, columns: Array, table: Array) -> Array:
    """Regress the log counts on the columns, with a ridge that tightens as it may.

    Starting loose matters: a chain that misses a closed day of the week takes its
    zeros for extra ones, and stays in that mode.
    """
    logs = logs - logs.mean()
    centred = columns - columns.mean(axis=0)
    gram, moments = centred.T @ centred, centred.T @ logs
    groups, scales = table[[GROUP, SCALE], COEFFICIENTS:]
    peers, is_fixed = groups[:, None] == groups, groups == UNGROUPED
    shares, variance = np.full(len(scales), _FIRST_SHARE), logs.var()
    for _ in range(_PILOT_ROUNDS):
        shares[is_fixed] = 1.0
        ridge = np.diag((variance + _LEAST_VARIANCE) / (shares * scales) ** 2)
        coefficients = np.linalg.solve(gram + ridge, moments)
        variance = np.mean((logs - centred @ coefficients) ** 2)
        squares = peers @ (coefficients / scales) ** 2 / peers.sum(axis=1)
        shares = np.sqrt(squares).clip(*_SHARES)
    return coefficients


def pilot_position(table: Array, coefficients: Array, dispersion: float) -> Array:
    position = table[LOCATION].copy()
    position[[BASE_RATE, FIRST_LEVEL]] = 0.0
    position[LINEAR], position[QUADRATIC] = math.log(dispersion), math.log(dispersion)
    groups, scales, information = table[[GROUP, SCALE, INFORMATION], COEFFICIENTS:]
    for group in np.unique(groups):
        members = groups == group
        relative = np.sqrt(np.mean((coefficients / scales)[members] ** 2))
        share = np.clip(relative, *_SHARES)
        if group == UNGROUPED:
            share = 1.0
        else:
            position[int(group)] = math.log(share / (1 - share))
        units = ((share * scales) ** -2 + information) ** -0.5
        position[COEFFICIENTS:][members] = (coefficients / units)[members]
    return position


def pilot_modes(counts: Array, table: Array, dispersion: float) -> Array:
    positive = counts[counts > 0]
    n_zeros = len(counts) - len(positive)
    if n_zeros < MANY_ZEROS * len(counts) or counts.max() < 2:
        return np.empty((0, 2, len(JUMPING)))
    dispersed = table[:2, JUMPING]
    dispersed[:, 2] = math.log(dispersion) + _MORE_DISPERSED, _DISPERSED_SD
    odds, odds_scale = n_zeros / len(positive), (1 / n_zeros + 1 / len(positive)) ** 0.5
    ratio = positive.var() / positive.mean() + _LUMPS_EXCESS
    means = _LUMPS_PERSISTENCE, math.log(odds), math.log(ratio)
    return np.array([dispersed, [means, (_LUMPS_SDS[0], odds_scale, _LUMPS_SDS[1])]])

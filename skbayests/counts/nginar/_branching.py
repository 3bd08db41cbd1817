"""Exact multi-step pmfs of one draw, from the process's generating function.

NGINAR is a branching process. Let g_k be the generating function of one parent's
offspring at lag k, and G that of an innovation. One individual's descendants m
periods later have ψ_m = Π_{k ≤ m} g_k(ψ_{m-k}), with ψ_0(z) = z. Then

    E z^{Y_{T+h}} = Π_{i<h} G(ψ_i) · Π_{j<p} Π_{j<k≤p, k-j≤h} g_k(ψ_{h-k+j})^{y_{T-j}},

and an FFT of its values on the unit circle gives the pmf. Complex vectors are held
as two real rows, so that the loops vectorise.
"""

import math

import numpy as np

from skbayests.counts.nginar._transition import BINOMIAL, POISSON
from skbayests.sampling._jit import kernel, routine
from skbayests.sampling._numbers import NEGLIGIBLE_MASS
from skbayests.sampling._types import Array


@routine
def _multiply(total: Array, factor: Array, size: int) -> None:
    real = total[0]
    imaginary = total[1]
    other_real = factor[0]
    other_imaginary = factor[1]
    for f in range(size):
        a, b, c, d = real[f], imaginary[f], other_real[f], other_imaginary[f]
        real[f], imaginary[f] = a * c - b * d, a * d + b * c


@routine
def _fill(out: Array, value: float, size: int) -> None:
    for f in range(size):
        out[0, f], out[1, f] = value, 0.0


@routine
def _one_parent(thinning: int, alpha: float, z: Array, out: Array, size: int) -> None:
    for f in range(size):
        real, imaginary = alpha * (z[0, f] - 1), alpha * z[1, f]
        if thinning == BINOMIAL:
            out[0, f], out[1, f] = 1 + real, imaginary
        elif thinning == POISSON:
            radius = math.exp(real)
            out[0, f] = radius * math.cos(imaginary)
            out[1, f] = radius * math.sin(imaginary)
        else:
            scale = 1 / ((1 - real) ** 2 + imaginary**2)
            out[0, f], out[1, f] = (1 - real) * scale, imaginary * scale


@routine
def _polynomial(coefficients: Array, z: Array, out: Array, size: int) -> None:
    real, imaginary, x, y = out[0], out[1], z[0], z[1]
    _fill(out, 0.0, size)
    for j in range(len(coefficients) - 1, -1, -1):
        constant = coefficients[j]
        for f in range(size):
            a, b = real[f], imaginary[f]
            real[f], imaginary[f] = a * x[f] - b * y[f] + constant, a * y[f] + b * x[f]


@kernel
def generating_functions(
    thinning: int,
    alpha: Array,
    pmf: Array,
    parents: Array,
    horizons: Array,
    circle: Array,
    out: Array,
) -> None:
    """Add each horizon's generating function at the points ``circle`` to ``out``.

    ``parents`` are the last p counts, latest first; ``pmf`` is the innovation's.
    ``circle`` is (2, frequency), and ``out`` is (horizon, 2, frequency).
    """
    order, size = len(alpha), circle.shape[1]
    descendants, work = np.zeros((order + 1, 2, size)), np.zeros((4, 2, size))
    immigrants, total, factor, family = work[0], work[1], work[2], work[3]
    _fill(immigrants, 1.0, size)
    slot = 0
    for h in range(1, horizons[-1] + 1):
        newest = descendants[(h - 1) % (order + 1)]
        _fill(newest, 1.0, size)
        if h == 1:
            _multiply(newest, circle, size)
        for k in range(1, min(h - 1, order) + 1):
            _one_parent(
                thinning,
                alpha[k - 1],
                descendants[(h - 1 - k) % (order + 1)],
                factor,
                size,
            )
            _multiply(newest, factor, size)
        _polynomial(pmf, newest, factor, size)
        _multiply(immigrants, factor, size)
        # No factor exceeds 1 in size, so a frequency that has died stays dead.
        while (
            size > 1
            and abs(immigrants[0, size - 1]) + abs(immigrants[1, size - 1])
            < 10 * NEGLIGIBLE_MASS
        ):
            size -= 1
        if h < horizons[slot]:
            continue
        _fill(total, 1.0, size)
        _multiply(total, immigrants, size)
        for j in range(order):
            _fill(family, 1.0, size)
            for k in range(j + 1, min(order, h + j) + 1):
                _one_parent(
                    thinning,
                    alpha[k - 1],
                    descendants[(h - k + j) % (order + 1)],
                    factor,
                    size,
                )
                _multiply(family, factor, size)
            power = int(parents[j])
            while power:
                if power % 2:
                    _multiply(total, family, size)
                _multiply(family, family, size)
                power //= 2
        for f in range(size):
            out[slot, 0, f] += total[0, f]
            out[slot, 1, f] += total[1, f]
        slot += 1


def exact_pmfs(
    thinning: int,
    alpha: Array,
    pmfs: Array,
    parents: Array,
    horizons: Array,
    size: int,
    pooled: bool,
) -> Array:
    """Return pmfs on 0, ..., size - 1 as (draw, horizon, count), or their mean.

    Mass at ``size`` and beyond wraps round to the start.
    """
    angles = -2 * np.pi * np.arange(size // 2 + 1) / size
    circle = np.array([np.cos(angles), np.sin(angles)])
    values = np.zeros((1 if pooled else len(alpha), len(horizons), *circle.shape))
    for draw, pmf in enumerate(pmfs):
        used = pmf[: np.flatnonzero(pmf > NEGLIGIBLE_MASS)[-1] + 1]
        out = values[0 if pooled else draw]
        generating_functions(
            thinning, alpha[draw], used, parents[draw], horizons, circle, out
        )
    return np.fft.irfft(values[:, :, 0] + 1j * values[:, :, 1], size) / (
        len(alpha) if pooled else 1
    )

"""Series from each model, for experiments and tests. All start in equilibrium."""

import math
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from skbayests._arguments import MAX_PERIODS, check_choice, check_integer, check_number
from skbayests.sampling._pacf import to_coefficients, to_partials
from skbayests.sampling._run import RandomState, draw_seed
from skbayests.sampling._types import Array, Rng

__all__ = ["simulate_ar", "simulate_ma", "simulate_nginar"]


def simulate_nginar(
    n: int,
    alpha: float | Sequence[float],
    innovations: float | Sequence[float] | Callable[[Rng, int], ArrayLike] = 3.0,
    *,
    thinning: str = "negative_binomial",
    random_state: RandomState = None,
) -> pd.Series:
    """Simulate counts Y_t = α_1 * Y_{t-1} + ... + α_p * Y_{t-p} + ε_t.

    Parameters
    ----------
    n : int
    alpha : float or sequence of float
        Non-negative, with a sum below 1.
    innovations : float, sequence of float or callable, default=3.0
        The distribution of ε: a Poisson mean; a pmf on 0, 1, 2, ...; or a function of a
        generator and a size that returns counts.
    thinning : {"negative_binomial", "poisson", "binomial"}, default="negative_binomial"
    random_state : int, RandomState or Generator, optional

    Returns
    -------
    Series

    Examples
    --------
    >>> from skbayests.simulate import simulate_nginar
    >>> y = simulate_nginar(20_000, alpha=[0.4, 0.3], innovations=3.0, random_state=0)
    >>> round(y.mean())
    10
    """
    rates, rng = _start(n, "alpha", alpha, random_state)
    check_choice("thinning", thinning, "negative_binomial", "poisson", "binomial")
    if len(rates) == 0 or rates.min() < 0 or rates.sum() >= 1:
        raise ValueError(
            f"alpha must be non-negative with a sum below 1, but is {alpha}."
        )
    order = len(rates)
    size = n + min(order * math.ceil(20 / (1 - rates.sum())), MAX_PERIODS)
    if callable(innovations):
        counts = np.array(innovations(rng, size))
    elif np.ndim(innovations) == 0:
        check_number("innovations", innovations)
        counts = rng.poisson(innovations, size)
    else:
        counts = rng.choice(np.size(innovations), size, p=np.asarray(innovations))
    if counts.shape != (size,) or (counts < 0).any() or (counts % 1).any():
        raise ValueError("innovations(rng, size) must return that many counts.")
    counts = counts.astype(np.int64)
    for t in range(order, size):
        parents = counts[t - order : t][::-1]
        if thinning == "binomial":
            counts[t] += rng.binomial(parents, rates).sum()
        else:  # geometric offspring are Poisson with an exponential mean
            sizes = parents if thinning == "poisson" else rng.standard_gamma(parents)
            counts[t] += rng.poisson(sizes @ rates)
    return pd.Series(counts[-n:], name="y")


def simulate_ar(
    n: int,
    ar: float | Sequence[float],
    *,
    sigma: float = 1.0,
    intercept: float = 0.0,
    nu: float | None = None,
    random_state: RandomState = None,
) -> pd.Series:
    """Simulate y_t - μ = Σ_k φ_k (y_{t-k} - μ) + σ e_t.

    Parameters
    ----------
    n : int
    ar : float or sequence of float
        Stationary coefficients φ.
    sigma : float, default=1.0
    intercept : float, default=0.0
        The mean μ.
    nu : float, optional
        The degrees of freedom of Student-t errors e. By default they are normal.
    random_state : int, RandomState or Generator, optional

    Returns
    -------
    Series

    Examples
    --------
    >>> from skbayests.simulate import simulate_ar
    >>> round(float(simulate_ar(20_000, ar=0.7, random_state=0).autocorr()), 1)
    0.7
    """
    coefficients, rng = _start(n, "ar", ar, random_state, sigma, intercept)
    check_number("nu", nu, None)
    with np.errstate(all="ignore"):
        partials = to_partials(coefficients)
    if not (np.abs(partials) < 1).all():
        raise ValueError(
            f"ar must be stationary, but is {ar}. For a unit root, use cumsum."
        )
    values = sigma * (rng.standard_normal(n) if nu is None else rng.standard_t(nu, n))
    for t in range(n):
        known = min(t, len(partials))
        if t == known:  # the first values have shorter predictors, and wider errors
            weights = to_coefficients(partials[:t])[::-1]
            values[t] /= np.sqrt(np.prod(1 - partials[t:] ** 2))
        values[t] += weights @ values[t - known : t]
    return pd.Series(intercept + values, name="y")


def simulate_ma(
    n: int,
    ma: float | Sequence[float],
    *,
    sigma: float = 1.0,
    intercept: float = 0.0,
    random_state: RandomState = None,
) -> pd.Series:
    """Simulate y_t = μ + u_t + θ_1 u_{t-1} + ... + θ_q u_{t-q}, with u ~ N(0, σ²).

    Parameters
    ----------
    n : int
    ma : float or sequence of float
        The coefficients θ, with statsmodels' signs.
    sigma : float, default=1.0
    intercept : float, default=0.0
        The mean μ.
    random_state : int, RandomState or Generator, optional

    Returns
    -------
    Series

    Examples
    --------
    >>> from skbayests.simulate import simulate_ma
    >>> round(float(simulate_ma(20_000, ma=0.5, random_state=0).autocorr()), 1)
    0.4
    """
    coefficients, rng = _start(n, "ma", ma, random_state, sigma, intercept)
    noise = sigma * rng.standard_normal(n + len(coefficients))
    values = np.convolve(noise, [1, *coefficients], "valid")
    return pd.Series(intercept + values, name="y")


def _start(
    n: int,
    name: str,
    values: float | Sequence[float],
    random_state: RandomState,
    sigma: float = 1.0,
    intercept: float = 0.0,
) -> tuple[Array, Rng]:
    check_integer("n", n, 1, MAX_PERIODS)
    check_number("sigma", sigma)
    check_number("intercept", intercept, above=-math.inf)
    coefficients = np.atleast_1d(np.asarray(values, float))
    if coefficients.ndim > 1 or not np.isfinite(coefficients).all():
        raise ValueError(f"{name} must be a number or a list of them, but is {values}.")
    return coefficients, np.random.default_rng(draw_seed(random_state))

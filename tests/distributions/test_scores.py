"""sktime's scores on our distributions, against direct sums and quadrature."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats
from sktime.performance_metrics.forecasting.probabilistic import (
    CRPS,
    LogLoss,
    PinballLoss,
    SquaredDistrLoss,
)

from skbayests.distributions import CountDistribution, LogNormalMixture, NormalMixture
from skbayests.distributions._count import bin_edges


def scores(distribution, y):
    y = pd.DataFrame([[y]])
    losses = [
        metric(y, distribution) for metric in (CRPS(), LogLoss(), SquaredDistrLoss())
    ]
    return [*losses, PinballLoss(alpha=[0.8])(y, distribution.quantile([0.8]))]


def pinball(y, quantile):
    return max(0.8 * (y - quantile), 0.2 * (quantile - y))


@given(st.integers(0, 10**6), st.sampled_from([1, 2, 30]))
def test_counts_against_direct_sums(seed, widest):
    rng = np.random.default_rng(seed)
    masses, widths = rng.dirichlet(np.ones(8)), rng.integers(1, widest + 1, 8)
    edges = rng.integers(5) + np.append(0, widths.cumsum())
    distribution = CountDistribution([[masses]], [[edges]])
    pmf = np.append(np.zeros(edges[0]), np.repeat(masses / widths, widths))
    k, cdf, y = np.arange(len(pmf)), pmf.cumsum(), rng.integers(edges[0], edges[-1])
    expected = [
        ((cdf - (k >= y)) ** 2).sum(),
        -np.log(pmf[y]),
        pmf @ pmf - 2 * pmf[y],
        pinball(y, np.argmax(cdf >= 0.8)),
    ]
    np.testing.assert_allclose(scores(distribution, y), expected, atol=1e-12)
    cell = distribution.iat[0, 0]
    assert cell.mean() == pytest.approx(pmf @ k)
    assert cell.var() == pytest.approx(pmf @ k**2 - (pmf @ k) ** 2)
    assert cell.cdf(y + 0.5) == pytest.approx(cdf[y]) == 1 - cell.surv(y)
    assert cell.ppf(cell.cdf(y)) == y
    for x in (-3, y + 0.25, 1000):
        assert cell.energy(x) == pytest.approx(pmf @ np.abs(k - x))


@pytest.mark.parametrize("cls", [NormalMixture, LogNormalMixture])
@pytest.mark.parametrize(("size", "spread"), [(1, 0), (3, 1.0), (300, 0.2), (300, 1.0)])
def test_mixtures_against_quadrature(cls, size, spread):
    rng = np.random.default_rng(size)
    means = rng.normal(1, 0.4, size)
    sds = 0.15 * rng.lognormal(0, spread, size).clip(max=8)
    weights, point = rng.dirichlet(np.ones(size)), 1.3
    # Integrate over z, where the value is z itself or its exponential.
    value, slope = (
        (np.exp, np.exp) if cls is LogNormalMixture else (float, np.ones_like)
    )

    def cdf(z):
        return weights @ stats.norm.cdf(z, means, sds)

    def pdf(z):
        return weights @ stats.norm.pdf(z, means, sds) / slope(z)

    def integral(f):
        cuts = [-12, 0, 0.5, 1, point, 2, 3, 14]
        return integrate.quad(
            lambda z: f(z) * slope(z), -12, 14, points=cuts, limit=500
        )[0]

    distribution, y = cls([[means]], [[sds]], [[weights]]), value(point)
    quantile = distribution.ppf(0.8).squeeze()
    assert distribution.cdf(quantile).squeeze() == pytest.approx(0.8, abs=1e-10)
    assert (
        distribution.cdf(y).squeeze()
        == pytest.approx(cdf(point))
        == 1 - distribution.surv(y).squeeze()
    )
    expected = [
        integral(lambda z: (cdf(z) - (z >= point)) ** 2),
        -np.log(pdf(point)),
        integral(lambda z: pdf(z) ** 2) - 2 * pdf(point),
        pinball(y, quantile),
    ]
    np.testing.assert_allclose(scores(distribution, y), expected, rtol=1e-6)
    mean = integral(lambda z: value(z) * pdf(z))
    assert distribution.mean().squeeze() == pytest.approx(mean)
    assert distribution.var().squeeze() == pytest.approx(
        integral(lambda z: (value(z) - mean) ** 2 * pdf(z))
    )
    assert distribution.pdfnorm(3).squeeze() == pytest.approx(
        integral(lambda z: pdf(z) ** 3), rel=1e-4
    )


def test_counts_outside_the_table():
    distribution = CountDistribution([0.2, 0.5, 0.3], [10, 11, 12, 13])
    for side in ([13, 14, 100, 10**9], [9, 5, 0]):
        logs = [distribution.log_pmf(x) for x in side]
        assert np.isfinite(logs).all() and logs == sorted(logs, reverse=True)
    assert sum(distribution.pmf(x) for x in range(13, 300)) < 1e-14
    assert (
        distribution.pmf(-1) == distribution.pmf(10.5) == distribution.pmf(np.inf) == 0
    )
    assert np.isnan(distribution.cdf(np.nan)) and np.isnan(distribution.ppf(1.5))


@pytest.mark.parametrize(
    "distribution",
    [
        CountDistribution([0.2, 0.5, 0.3], [0, 1, 5, 50]),
        NormalMixture([0, 3], [1, 0.5], [0.3, 0.7]),
        LogNormalMixture([0, 1], [0.3, 0.2]),
    ],
)
def test_samples_follow_the_distribution(distribution):
    np.random.seed(0)  # noqa: NPY002
    draws = distribution.sample(20_000)[0]
    assert draws.mean() == pytest.approx(
        distribution.mean(), abs=4 * np.sqrt(distribution.var() / 20_000)
    )


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: CountDistribution([0.5, 0.2]), "sum to 1"),
        (lambda: CountDistribution([0.5, 0.5], [0, 2, 2]), "increasing"),
        (lambda: CountDistribution([[0.5, 0.5]]), r"\[row\]\[column\]"),
        (lambda: NormalMixture([0.0], [0.0]), "positive"),
        (lambda: NormalMixture([0.0, 1.0], [1.0]), "equally long"),
        (lambda: NormalMixture([[[0.0]]], [[[1.0]]], index=[1, 2]), "lengths"),
    ],
)
def test_bad_parameters(build, message):
    with pytest.raises(ValueError, match=message):
        build()


@given(st.floats(0, 1e9), st.floats(1, 1e9), st.floats(1, 100))
def test_bins_are_few_and_cover_the_counts(low, width, reach):
    edges = bin_edges(low, low + width, (low + width) * reach)
    assert edges[0] == 0 and edges[-1] >= (low + width) * reach
    assert (np.diff(edges) > 0).all() and len(edges) < 2000

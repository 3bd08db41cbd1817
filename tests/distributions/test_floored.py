"""The smoother's distribution and mixtures' quantiles, against plain integration."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from skbayests.distributions._floored import FlooredMarginal
from skbayests.distributions._mixture import NormalMixtureMarginal
from skbayests.distributions._transformed import CurvedMarginal

SDS, WEIGHTS = np.array([1.0, 0.5, 6.0]), np.array([0.6, 0.35, 0.05])
RULES = pytest.mark.parametrize(
    ("floor", "power"), [(0, 2), (0, 1), (-np.inf, 1), (-np.inf, 0)]
)


def distribution_at(centre, floor, power):
    """On the log scale, the knee is 2 above the centre."""
    means = centre + np.array([0, 1.0, -2])
    return FlooredMarginal(means, SDS, WEIGHTS, [floor], [power], [centre + 2])


def curve(z, centre, floor, power):
    if power:
        return np.maximum(z, floor) ** power
    return np.where(z < centre + 2, np.exp(z), np.exp(centre + 2) * (z - centre - 1))


@RULES
@pytest.mark.parametrize("centre", [-1.5, 0.5, 40])
def test_every_score_is_exact(centre, floor, power):
    distribution, z = (
        distribution_at(centre, floor, power),
        np.linspace(centre - 60, centre + 60, 240_001),
    )
    density = stats.norm.pdf(z[:, None], distribution.base.means, SDS) @ WEIGHTS
    x, cdf = (
        curve(z, centre, floor, power),
        integrate.cumulative_trapezoid(density, z, initial=0),
    )

    def mean_of(values):
        return pytest.approx(integrate.trapezoid(values * density, z), rel=1e-5)

    point = distribution.ppf(0.97)
    assert distribution.mean() == mean_of(x)
    assert distribution.var() == mean_of((x - distribution.mean()) ** 2)
    assert distribution.distance_to(point) == mean_of(np.abs(x - point))
    assert distribution.distance_to(-3.0) == mean_of(np.abs(x + 3))
    assert distribution.spread() == mean_of(
        2 * (x - distribution.mean()) * (2 * cdf - 1)
    )
    assert (
        distribution.cdf(point) == pytest.approx(0.97) == 1 - distribution.surv(point)
    )
    slope = (distribution.cdf(point + 1e-5) - distribution.cdf(point - 1e-5)) / 2e-5
    assert np.exp(distribution.log_density(point)) == pytest.approx(slope, rel=1e-5)
    if floor == 0:
        atom = stats.norm.cdf(0, distribution.base.means, SDS) @ WEIGHTS
        assert (
            np.exp(distribution.log_density(0.0))
            == pytest.approx(atom)
            == distribution.cdf(0.0)
        )
    if centre == 40:
        slopes = power * np.maximum(z, 1) ** (power - 1) if power else np.gradient(x, z)
        assert distribution.density_norm(2) == mean_of(density / slopes)


@RULES
@pytest.mark.parametrize("centre", [0.5, 40, 1e7])
def test_its_table_for_pipelines_is_the_same_distribution(centre, floor, power):
    distribution = distribution_at(centre if power else np.log(centre), floor, power)
    curved, sd = (
        CurvedMarginal.of(distribution.base, distribution.curve()),
        distribution.var() ** 0.5,
    )
    for p in 0.001, 0.3, 0.5, 0.999:
        assert curved.ppf(p) == pytest.approx(distribution.ppf(p), abs=1e-4 * sd)
    assert curved.mean() == pytest.approx(distribution.mean(), abs=2e-3 * sd)
    assert curved.var() == pytest.approx(distribution.var(), rel=5e-3)


@given(
    st.lists(
        st.tuples(st.floats(-1e4, 1e4), st.floats(-4, 4)), min_size=1, max_size=20
    ),
    st.sampled_from([1e-200, 1e-9, 0.01, 0.3, 0.5, 0.9, 1 - 1e-9]),
)
def test_a_quantile_inverts_the_cdf(components, p):
    means, logs = np.transpose(components)
    distribution = NormalMixtureMarginal(means, 10**logs)
    tail = (
        distribution.cdf(distribution.ppf(p))
        if p < 0.5
        else distribution.surv(distribution.ppf(p))
    )
    assert tail == pytest.approx(min(p, 1 - p), rel=1e-5, abs=0)

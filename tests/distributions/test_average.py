"""The average of quantiles, against cases whose answer is known."""

import numpy as np
import pytest
from scipy import stats

from skbayests.distributions._average import (
    Part,
    at_levels,
    averaged_counts,
    averaged_values,
    levels_of,
)
from skbayests.distributions._count import CountMarginal
from skbayests.distributions._floored import FlooredMarginal
from skbayests.distributions._mixture import NormalMixtureMarginal


def normal(mean, sd):
    return NormalMixtureMarginal(np.array([mean]), np.array([sd]))


def poisson(mean):
    return CountMarginal.trimmed(
        stats.poisson.pmf(np.arange(900), mean), np.arange(901)
    )


def test_two_normals_give_the_normal_between_them():
    found = averaged_values(
        [Part(normal(0, 1), 0.25), Part(normal(8, 5), 0.75)], -np.inf
    )
    assert [found.mean(), found.var()] == pytest.approx([6, 16], rel=1e-4)
    for x in -50, 6, 11, 200:
        assert found.log_density(x) == pytest.approx(
            stats.norm.logpdf(x, 6, 4), rel=1e-4
        )


@pytest.mark.parametrize("mean", [0.2, 3, 400])
def test_counts_averaged_with_themselves_stay_as_they_are(mean):
    own = poisson(mean)
    found = averaged_counts([Part(own, 0.3), Part(own, 0.7)])
    for count in own.quantiles([0.01, 0.3, 0.5, 0.9, 0.999]):
        assert found.cdf(count) == pytest.approx(own.cdf(count), abs=2e-3)


def test_real_values_are_rounded_to_counts_and_a_unit_scales_counts():
    found = averaged_counts([Part(normal(1, 1), 1.0)])
    assert found.cdf(0) == pytest.approx(stats.norm.cdf(-0.5), abs=1e-4)
    parts = [Part(poisson(400), 0.5, 10.0), Part(normal(2000, 100), 0.5)]
    for found in averaged_counts(parts), averaged_values(parts, 0.0):
        assert [found.mean(), found.var() ** 0.5] == pytest.approx(
            [3000, 150], rel=0.01
        )


def test_zero_keeps_the_chance_that_both_parts_give_it():
    floored = FlooredMarginal([0.3], [1.0], [1.0], [0], [2])
    parts = [Part(floored, 0.5), Part(poisson(0.5), 0.5, 0.1)]
    assert averaged_values(parts, 0.0).cdf(0) < 1e-8  # for a series with no zeros
    found = averaged_values(parts, 0.0, has_zeros=True)
    assert found.cdf(0) == pytest.approx(stats.norm.cdf(-0.3))
    assert found.cdf(-1e-9) == 0 == found.ppf(0.2)


def test_paths_keep_their_ranks_and_take_the_marginal():
    rng, marginal = np.random.default_rng(0), poisson(3)
    draws = rng.poisson(1, 5000)
    found = at_levels(marginal, levels_of(draws, rng))
    assert (np.diff(found[np.lexsort([found, draws])]) >= 0).all()
    assert np.mean(found <= 2) == pytest.approx(marginal.cdf(2), abs=1 / 5000)

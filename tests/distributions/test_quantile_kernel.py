import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from skbayests.distributions._count import CountMarginal
from skbayests.distributions._mixture import NormalMixtureMarginal

LEVELS = [1e-12, 1e-4, 0.001, 0.1, 0.5, 0.77, 0.9999]


@settings(max_examples=150)
@given(
    st.sampled_from([1, 7, 50, 1000]),
    st.floats(-2, 1),
    st.floats(-2, 0.5),
    st.integers(0, 99),
)
def test_the_series_inverts_the_exact_cdf(size, log_spread, log_variety, seed):
    rng = np.random.default_rng(seed)
    means, logs = rng.normal(size=(2, size)) * [[10**log_spread], [10**log_variety]]
    distribution = NormalMixtureMarginal(
        means, np.exp(logs), rng.dirichlet(np.full(size, 0.5))
    )
    found = distribution.quantiles(LEVELS)
    np.testing.assert_allclose(list(map(distribution.cdf, found)), LEVELS, rtol=1e-7)
    assert found.tolist() == list(map(distribution.ppf, LEVELS))


@given(st.integers(1, 3), st.lists(st.sampled_from([0, 0.25, 0.3, 0.5, 1]), min_size=1))
def test_a_counts_quantiles_are_its_ppf(width, levels):
    distribution = CountMarginal([0, 0.25, 0, 0.25, 0.5], 3 + width * np.arange(6))
    assert list(distribution.quantiles(levels)) == list(map(distribution.ppf, levels))

import numpy as np
import pytest
from statsmodels.tsa.arima_process import arma_acovf

from skbayests.datasets import load_shanghai_port
from skbayests.simulate import simulate_ar, simulate_ma, simulate_nginar


@pytest.mark.slow
@pytest.mark.parametrize(
    ("thinning", "sign"), [("negative_binomial", 1), ("poisson", 0), ("binomial", -1)]
)
def test_count_moments(thinning, sign):
    y = simulate_nginar(40_000, 0.5, 3.0, thinning=thinning, random_state=0)
    assert y.mean() == pytest.approx(6, abs=0.11)  # four standard errors each
    assert y.var() == pytest.approx((3 + 6 * 0.5 * (1 + sign * 0.5)) / 0.75, rel=0.05)
    assert y.autocorr() == pytest.approx(0.5, abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("simulate", [simulate_ar, simulate_ma])
def test_the_first_values_are_already_in_equilibrium(simulate):
    starts = np.array(
        [simulate(3, [0.9, -0.3], sigma=2, random_state=seed) for seed in range(3000)]
    )
    polynomials = (
        ([1, -0.9, 0.3], [1]) if simulate is simulate_ar else ([1], [1, 0.9, -0.3])
    )
    gamma = 4 * arma_acovf(*polynomials, 3)
    np.testing.assert_allclose(
        np.cov(starts.T)[0], gamma, atol=4 * gamma[0] * np.sqrt(2 / 3000)
    )


@pytest.mark.parametrize("simulate", [simulate_nginar, simulate_ar, simulate_ma])
def test_seeds_and_bad_arguments(simulate):
    assert simulate(9, 0.5, random_state=1).equals(simulate(9, 0.5, random_state=1))
    assert not simulate(9, 0.5, random_state=1).equals(simulate(9, 0.5, random_state=2))
    with pytest.raises(ValueError, match="n must"):
        simulate(0, 0.5)
    with pytest.raises(ValueError, match="must be"):
        simulate(9, np.nan if simulate is simulate_ma else [0.7, 0.4])


def test_shanghai_gives_the_papers_least_squares_estimate():
    x = np.diff(np.log(load_shanghai_port()), 2)
    estimate = np.linalg.lstsq(np.column_stack([x[1:-1], x[:-2]]), x[2:])[0]
    np.testing.assert_allclose(estimate, [-0.667, -0.597], atol=5e-4)

import itertools

import numpy as np
import pytest
from scipy import linalg, special

from skbayests import ABCMAForecaster, MAPrior
from skbayests.sampling._pacf import to_partials
from skbayests.simulate import simulate_ma


def grid_posterior(y, q):
    """The exact posterior's mean and sd, with a flat prior on log σ."""
    axes = [
        np.arange(-1 + step / 2, 1, step) for step in (0.01 if q == 1 else 0.02,) * q
    ]
    grid = np.array(list(itertools.product(*axes)))
    grid = grid[(np.abs(to_partials(-grid)) < 1).all(axis=1)]
    log_posterior = []
    for theta in grid:
        gamma = np.correlate([1, *theta], [1, *theta], "full")[q:]
        factor = linalg.cholesky_banded(np.tile(gamma[:, None], len(y)), lower=True)
        squares = y @ linalg.cho_solve_banded((factor, True), y)
        log_posterior.append(-np.log(factor[0]).sum() - len(y) / 2 * np.log(squares))
    weights = special.softmax(log_posterior)
    return weights @ grid, np.sqrt(weights @ (grid - weights @ grid) ** 2)


@pytest.mark.parametrize("ma", [[0.5], [-0.4], [-0.5, -0.2], [0.3, 0.4]])
@pytest.mark.parametrize("simulator", ["gram", "direct"])
def test_the_exact_posterior_on_a_grid(ma, simulator):
    y = simulate_ma(600, ma, random_state=0).to_numpy()
    mean, sd = grid_posterior(y, len(ma))
    forecaster = ABCMAForecaster(
        len(ma), fit_intercept=False, simulator=simulator, random_state=0
    )
    draws = forecaster.fit(y).posterior_["ma"][0]
    # A summary that keeps 90% of the information moves the mean by about sd / 3.
    assert (np.abs(draws.mean(axis=0) - mean) < 0.67 * sd).all()
    np.testing.assert_allclose(draws.std(axis=0), sd, rtol=0.2)


@pytest.mark.parametrize(
    "ma", [[-0.6, -0.2], [0.4, 0.3, -0.2, 0.2, 0.3], [0.0] * 11 + [-0.6]]
)
def test_known_parameters_are_recovered(ma):
    y = simulate_ma(5000, ma, sigma=2287.0, intercept=1e5, random_state=0)
    forecaster = ABCMAForecaster(len(ma), random_state=0).fit(y)
    summary = forecaster.summary()
    assert (np.abs(summary["mean"] - [*ma, 2287, 1e5]) < 4 * summary["sd"]).all()
    assert summary["sd"][: len(ma)].max() < 0.02
    assert (np.abs(to_partials(-forecaster.posterior_["ma"])) < 1).all()


Y = simulate_ma(5000, [0.5], sigma=1.5, random_state=0)
PAPER = {"adjust": False, "n_simulations": 100_000, "random_state": 0}


@pytest.mark.parametrize(
    "options",
    [
        {"statistic": "acf"},
        {"statistic": "acovf"},
        {"statistic": "acf", "prior": "published"},
        {"statistic": "acovf", "sigma": 1.5},
        {"statistic": "acf", "tolerance": 0.01, "prior": "published"},
        {"statistic": "acf", "tolerance": 0.05, "adjust": True},
    ],
)
def test_the_papers_variants(options):
    forecaster = ABCMAForecaster(**PAPER | options).fit(Y)
    summary = forecaster.summary()
    assert forecaster.posterior_["ma"].shape == (1, 1000, 1)
    assert (np.abs(summary["mean"] - [0.5, 1.5, 0]) <= 4 * summary["sd"]).all()
    assert summary["sd"].max() < 0.04


def test_a_tolerance_that_few_meet_keeps_those():
    forecaster = ABCMAForecaster(tolerance=0.0005, **PAPER)
    with pytest.warns(UserWarning, match="tolerance"):
        assert 4 <= forecaster.fit(Y).posterior_["ma"].shape[1] < 100


@pytest.mark.parametrize(
    ("options", "scale", "message"),
    [
        ({"tolerance": 1e-12}, 1, r"Only 0 of 100,000 .* closest came within \d"),
        (
            {"tolerance": 0.01, "prior": "published"},
            1e6,
            r"sigma .* closest came within \d",
        ),
        ({"prior": MAPrior(sigma_shape=2)}, 1, "both sigma_shape and sigma_rate"),
    ],
)
def test_what_cannot_be_met_ends_with_an_error(options, scale, message):
    with pytest.raises(ValueError, match=message):
        ABCMAForecaster(**PAPER | options).fit(scale * Y)

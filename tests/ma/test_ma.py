import itertools
import tracemalloc

import numpy as np
import pytest
from scipy import linalg, special

from skbayests import ABCMAForecaster, MAPrior
from skbayests.ma._tempering import Particles
from skbayests.sampling._pacf import to_partials
from skbayests.simulate import simulate_ma


def grid_posterior(y, q):
    """The exact posterior's mean and sd, with a flat prior on log σ."""
    step = 0.002 if q == 1 else 0.02
    axes = [np.arange(-k + step / 2, k, step) for k in range(q, 0, -1)]
    grid = np.array(list(itertools.product(*axes)))
    radii = np.abs(to_partials(-grid)).max(axis=1)
    grid, halves = grid[radii < 1 + 1e-9], np.isclose(radii[radii < 1 + 1e-9], 1)
    times, y, log_posterior = np.flatnonzero(~np.isnan(y)), y[~np.isnan(y)], []
    distances = np.abs([np.roll(times, -k) - times for k in range(q + 1)])
    for theta in grid:
        gamma = np.correlate([1, *theta], [1, *theta], "full")[q:]
        # Observed values further apart in rank than q are further apart in time, too.
        bands = np.append(gamma, 0)[np.minimum(distances, q + 1)]
        factor = linalg.cholesky_banded(bands, lower=True)
        squares = y @ linalg.cho_solve_banded((factor, True), y)
        log_posterior.append(-np.log(factor[0]).sum() - len(y) / 2 * np.log(squares))
    weights = special.softmax(log_posterior - np.log(2) * halves)  # cells on the edge
    return weights @ grid, np.sqrt(weights @ (grid - weights @ grid) ** 2)


@pytest.mark.slow
@pytest.mark.parametrize("ma", [[-0.97], [-0.5, -0.2], [1.2, 0.9], [0.0, -0.95]])
@pytest.mark.parametrize("n_gaps", [0, 8])
def test_the_exact_posterior_on_a_grid(ma, n_gaps):
    """Short series, mostly near the edge of the invertible region."""
    y = simulate_ma(60, ma, random_state=0).to_numpy(copy=True)
    y[np.random.default_rng(0).choice(60, n_gaps)] = np.nan
    mean, sd = grid_posterior(y, len(ma))
    forecaster = ABCMAForecaster(len(ma), fit_intercept=False, random_state=0)
    found = forecaster.fit(y).summary()[: len(ma)]
    errors = 4 * sd / np.sqrt(found["ess_bulk"])  # an sd's are as large, if skewed
    assert (np.abs(found["mean"] - mean) < errors).all()
    assert (np.abs(found["sd"] - sd) < errors).all()
    assert (found["ess_bulk"] >= 400).all()


@pytest.mark.slow
@pytest.mark.parametrize("ma", [[0.5], [-0.4], [-0.5, -0.2], [0.3, 0.4]])
@pytest.mark.parametrize("simulator", ["gram", "direct"])
def test_abc_alone_is_near_the_exact_posterior(ma, simulator):
    y = simulate_ma(600, ma, random_state=0).to_numpy()
    mean, sd = grid_posterior(y, len(ma))
    forecaster = ABCMAForecaster(
        len(ma), fit_intercept=False, exact=False, simulator=simulator, random_state=0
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


@pytest.mark.parametrize(
    "options", [{"statistic": "acf"}, {"adjust": False}, {"prior": "published"}]
)
def test_the_papers_options_get_no_correction(options):
    first, second = (
        ABCMAForecaster(exact=exact, random_state=0, **options).fit(Y[:200]).posterior_
        for exact in (True, False)
    )
    np.testing.assert_array_equal(first["ma"], second["ma"])


@pytest.mark.parametrize("exact", [True, False])
def test_memory_grows_about_in_step_with_the_order(exact):
    ABCMAForecaster(2, simulator="direct").fit(Y[:200])  # compiles what q = 20 needs
    ABCMAForecaster(2).fit(Y[:200]).predict_proba([1])
    peaks = []
    for q in (2, 20):
        tracemalloc.start()
        ABCMAForecaster(q, exact=exact, random_state=0).fit(Y[:200]).predict_proba([1])
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 15 * peaks[0]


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


def test_particles_recover_from_rough_draws_that_all_lie_on_the_edge():
    def log_likelihood(ma):
        return -0.5 * ((ma[:, 0] - 0.9) / 0.02) ** 2

    rough, rng = -np.ones((100, 1)), np.random.default_rng(0)
    draws = Particles(log_likelihood, rough, np.ones(100), 300, rng).draw(300)
    assert draws.mean() == pytest.approx(0.9, abs=0.02)

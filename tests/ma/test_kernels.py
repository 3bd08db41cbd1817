"""Each kernel against a plain, slow twin."""

import numpy as np
import pytest
from scipy import linalg, special, stats
from statsmodels.tsa.arima_process import arma_acovf

from skbayests.linear._regression import Regression, design_of
from skbayests.ma import _abc as abc
from skbayests.ma._conditional import Contrasts, whitened_products
from skbayests.ma._simulators import Recipe, evaluate_gram
from skbayests.ma._summaries import durbin_partials
from skbayests.model._observations import Observations
from skbayests.sampling._pacf import to_coefficients


def plain_autocovariances(x, n_lags):
    return np.correlate(x, x, "full")[len(x) - 1 :][:n_lags] / len(x)


@pytest.mark.parametrize(
    ("n", "q", "n_lags"), [(4, 1, 2), (9, 5, 6), (30, 0, 7), (200, 3, 41)]
)
@pytest.mark.parametrize("preparation", ["none", "centred", "map"])
def test_both_simulators_agree_with_numpy_on_the_same_noise(n, q, n_lags, preparation):
    rng = np.random.default_rng(0)
    noise, ma = rng.normal(size=(5, n + q)), rng.normal(size=(5, q))
    matrix = {
        "none": np.eye(n),
        "centred": np.eye(n) - 1 / n,
        "map": rng.normal(size=(n, n)),
    }[preparation]
    recipe = Recipe(
        n,
        q,
        n_lags,
        preparation == "centred",
        matrix.dot if preparation == "map" else None,
    )
    series = [
        matrix @ np.convolve(u, [1, *theta], "valid")
        for u, theta in zip(noise, ma, strict=True)
    ]
    expected = [plain_autocovariances(x, n_lags) for x in series]
    found = np.zeros((5, n_lags))
    evaluate_gram(recipe.gram(noise), np.arange(5), ma, found)
    np.testing.assert_allclose(found, expected, rtol=1e-10, atol=1e-11)
    np.testing.assert_allclose(
        recipe.direct(noise, ma), expected, rtol=1e-10, atol=1e-11
    )


def test_durbins_estimator():
    series = np.random.default_rng(0).normal(size=(70, 100)).cumsum(axis=1)
    gammas = np.array([plain_autocovariances(x, 12) for x in series])
    for gamma, partials in zip(gammas, durbin_partials(gammas, 3), strict=True):
        long = np.append(1, -linalg.solve_toeplitz(gamma[:-1], gamma[1:]))
        inverse = plain_autocovariances(long, 4)
        expected = linalg.solve_toeplitz(inverse[:-1], inverse[1:])
        np.testing.assert_allclose(to_coefficients(partials), expected, rtol=1e-7)


@pytest.mark.parametrize("d", [0, 1, 2])
@pytest.mark.parametrize("gaps", [[], [1, 5, 6, 7, 20, 22, 298]])
def test_whitened_contrasts_give_the_dense_likelihood(d, gaps):
    rng = np.random.default_rng(0)
    y, X = rng.normal(size=300), rng.normal(size=(300, 1))
    y[gaps] = np.nan
    regression = Regression.build(
        data := Observations(y, X), design_of(data, None, True), True
    )
    ma = np.array([[-0.6, -0.2], [0.3, 0.4]])
    products, log_determinants = whitened_products(
        Contrasts.build(regression, d, 2), ma, 0
    )
    seen = ~np.isnan(y)
    levels = np.linalg.matrix_power(np.tri(300), d)[seen, d:]  # from the differences
    free = (
        linalg.null_space(np.vander(np.flatnonzero(seen), d).T).T
        if d
        else np.eye(seen.sum())
    )
    table = free @ np.column_stack(
        [levels.sum(axis=1), regression.columns.T[seen], regression.values[seen]]
    )
    offsets = []
    for theta, found, log_determinant in zip(
        ma, products, log_determinants, strict=True
    ):
        root = (
            free
            @ levels
            @ np.linalg.cholesky(linalg.toeplitz(arma_acovf([1], [1, *theta], 300 - d)))
        )
        np.testing.assert_allclose(
            found, table.T @ np.linalg.solve(root @ root.T, table), rtol=1e-5, atol=1e-6
        )
        offsets.append(np.linalg.slogdet(root @ root.T)[1] - log_determinant)
    assert np.ptp(offsets) < 1e-5


@pytest.mark.parametrize("q", [1, 2, 3])
def test_the_prior_is_the_papers_box_rejection(q):
    rng = np.random.default_rng(0)
    bounds = special.comb(q, np.arange(1, q + 1))
    box = rng.uniform(-bounds, bounds, (60_000, q))
    companions = np.tile(np.eye(q, k=-1), (len(box), 1, 1))
    companions[:, 0] = -box
    inside = box[np.abs(np.linalg.eigvals(companions)).max(axis=1) < 1]
    ours = abc.to_ma(abc.draw_prior(20_000, q, rng))
    for direction in [*np.eye(q), *rng.normal(size=(3, q))]:
        assert stats.ks_2samp(inside @ direction, ours @ direction).pvalue > 1e-4


def test_the_prior_density_is_that_of_the_draws():
    rng = np.random.default_rng(0)
    points = abc.draw_prior(100_000, 4, rng)
    narrow = abc.Normal.around(points, np.ones(len(points)), 0.5)
    ratios = np.exp(narrow.log_density(points) - abc.log_prior(points))
    assert ratios.mean() == pytest.approx(
        1, abs=4 * ratios.std() / np.sqrt(len(points))
    )

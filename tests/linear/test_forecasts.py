"""The filter against a dense Gaussian, and both models against SARIMAX."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, stats
from statsmodels.tsa.arima.model import ARIMA
from statsmodels.tsa.arima_process import arma_acovf

from skbayests import ABCMAForecaster, ARPrior, BayesARForecaster
from skbayests.linear._posterior import LinearPosterior
from skbayests.linear._predictive import Predictive
from skbayests.model._design import Design
from skbayests.model._observations import Observations
from skbayests.simulate import simulate_ar, simulate_ma
from tests.forecasters import (
    counts,
    covariates,
    few_draws,
    forecast,
    ignore_advice,
    linear_classes,
    plain_covariate,
    small,
)

START = np.array([1.0, 4.0])


def dense_distribution(n, ar, ma, d, effects):
    """The joint normal distribution of all n values, for σ = 0.7 and μ = 0.3."""
    gamma = 0.49 * arma_acovf([1, *-np.array(ar)], [1, *ma], n - d)
    covariance = linalg.block_diag(START[1] ** 2 * np.eye(d), linalg.toeplitz(gamma))
    integrate = np.linalg.inv(np.vstack([np.eye(n)[:d], np.diff(np.eye(n), d, axis=0)]))
    mean = integrate @ np.append(START[0] - effects[:d], np.full(n - d, 0.3)) + effects
    return mean, integrate @ covariance @ integrate.T


def conditional(mean, covariance, values, t):
    seen = np.flatnonzero(~np.isnan(values[:t]))
    gain = np.linalg.solve(covariance[np.ix_(seen, seen)], covariance[seen, t])
    return mean[t] + gain @ (values - mean)[seen], covariance[t, t] - gain @ covariance[
        seen, t
    ]


def one_draw(ar, ma, d):
    draws = {"ar": ar, "ma": ma, "sigma": 0.7, "intercept": 0.3, "coef": [2.0]}
    draws = {name: np.array([[x]], float) for name, x in draws.items()}
    state = {"differences": np.array([d]), "start": START, "log": False}
    design = Design({"coef": plain_covariate()})
    return Predictive.of(LinearPosterior(draws, state, design))


@pytest.mark.parametrize(
    ("ar", "ma"), [([], []), ([0.5, -0.3, 0.2], []), ([], [-0.9, 0.2])]
)
@pytest.mark.parametrize("d", [0, 1, 2])
@pytest.mark.parametrize("gaps", [[], [1, 6, 7], [4, 10]])
@pytest.mark.kernels
def test_filter_and_paths_against_a_dense_gaussian(ar, ma, d, gaps):
    rng = np.random.default_rng(0)
    values, X = np.append(rng.normal(size=12), [np.nan] * 4), rng.normal(size=(16, 1))
    values[gaps] = np.nan
    data, predictive = Observations(values, X), one_draw(ar, ma, d)
    mean, covariance = dense_distribution(16, ar, ma, d, 2 * X[:, 0])
    expected = np.array([conditional(mean, covariance, values, t) for t in range(16)])
    means, sds, _ = predictive.mixtures(data, np.arange(16), rng)
    found = np.hstack([means, sds**2])
    np.testing.assert_allclose(found, expected, rtol=1e-7)
    terms = stats.norm.logpdf(values, expected[:, 0], np.sqrt(expected[:, 1]))
    np.testing.assert_allclose(
        predictive.log_likelihood(data, rng)[0, d:], terms[d:], rtol=1e-7
    )
    paths = predictive.paths(data, np.array([12, 15]), 20_000, rng)
    for path, (centre, variance) in zip(paths, expected[[12, 15]], strict=True):
        assert (
            stats.kstest(path, stats.norm(centre, np.sqrt(variance)).cdf).pvalue > 1e-4
        )


@pytest.mark.parametrize("theta", [-0.5, -0.99])
def test_a_long_series_is_cut_only_where_it_is_forgotten(theta):
    values = np.append(simulate_ma(600, theta, random_state=0), np.nan)
    data = Observations(values, np.zeros((601, 1)))
    expected = conditional(
        *dense_distribution(601, [], [theta], 0, np.zeros(601)), values, 600
    )
    means, sds, _ = one_draw([], [theta], 0).mixtures(
        data, np.array([600]), np.random.default_rng(0)
    )
    np.testing.assert_allclose([means.item(), sds.item() ** 2], expected, rtol=1e-9)


def assert_agrees_with_sarimax(forecaster, y, X, order, future=None):
    trend = "ct"[order[1]]
    reference = ARIMA(y, X, order=order, trend=trend).fit(
        method_kwargs={"maxiter": 500}, cov_type="approx"
    )
    draws = forecaster.fit(y, X).posterior_
    names = [name for name in ("intercept", "coef", "ar", "ma") if name in draws]
    table = np.hstack([draws[name].reshape(draws["sigma"].size, -1) for name in names])
    estimates, errors = reference.params.to_numpy()[:-1], reference.bse.to_numpy()[:-1]
    # A posterior mean and a maximum differ by a fraction of a standard error. A summary
    # with 80% of the information adds an error with half of one as its sd.
    bound = 1.0 if "ma" in draws else 0.6
    assert (np.abs(table.mean(axis=0) - estimates) < bound * errors).all()
    # ABC may be wider, and so is a mean's posterior where a unit root is not ruled out.
    assert (table.std(axis=0) > 0.8 * errors).all()
    if "ar" in draws:
        np.testing.assert_allclose(table.std(axis=0)[1:], errors[1:], rtol=0.2)
    theirs = reference.get_forecast(3, exog=future)
    means, variances = forecast(forecaster, X=future).T
    assert (np.abs(means - theirs.predicted_mean) < 0.15 * theirs.se_mean).all()
    np.testing.assert_allclose(np.sqrt(variances), theirs.se_mean, rtol=0.1)


@pytest.mark.slow
@ignore_advice
@pytest.mark.parametrize("d", [0, 1])
@pytest.mark.parametrize("model", ["ar", "ma"])
def test_sarimax_with_covariates_and_gaps(model, d):
    X = covariates(range(1003)) * [1, 10] + [0, 5]
    simulate = simulate_ar if model == "ar" else simulate_ma
    noise = simulate(1000, [0.5, -0.3], intercept=0.2, random_state=1)
    y = (noise.cumsum() if d else noise) + X[:1000] @ [1.0, -0.2]
    y[np.r_[np.random.default_rng(2).choice(np.arange(5, 995), 80), 400:420, 998]] = (
        np.nan
    )
    cls, order = (
        (BayesARForecaster, (2, d, 0))
        if model == "ar"
        else (ABCMAForecaster, (0, d, 2))
    )
    assert_agrees_with_sarimax(cls(2, d, random_state=0), y, X[:1000], order, X[1000:])


@ignore_advice
@pytest.mark.parametrize(
    ("name", "order", "log"),
    [
        ("lakehuron", (2, 0, 0), False),
        ("sunspot_year", (2, 0, 0), False),
        ("rec", (2, 0, 0), False),
        ("bj_series_c", (1, 1, 0), False),
        ("wwwusage", (3, 1, 0), False),
        ("bj_series_a", (0, 1, 1), False),
        ("varve", (0, 1, 1), True),
        ("gnp", (0, 1, 2), True),
    ],
)
def test_sarimax_on_real_series(name, order, log, shared_data):
    y = pd.read_csv(shared_data / "continuous" / f"{name}.csv")["y"]
    p, d, q = order
    flat = ARPrior(pacf_sd="flat")
    forecaster = BayesARForecaster(p, d, prior=flat) if p else ABCMAForecaster(q, d)
    y = 100 * np.log(y) if log else y
    assert_agrees_with_sarimax(forecaster.set_params(random_state=0), y, None, order)


@linear_classes
def test_a_fractional_season_is_found_and_an_absent_one_costs_little(cls):
    wave = 3 * np.sin(2 * np.pi * np.arange(312) / 52.18)
    noise = simulate_ar(300, 0.0, random_state=0)
    found = cls(sp=52.18, random_state=0).fit(noise + wave[:300]).predict(range(1, 13))
    assert np.abs(found - wave[300:]).max() < 0.5
    named, plain = (
        forecast(cls(sp=sp, random_state=0).fit(noise)) for sp in (52.18, None)
    )
    np.testing.assert_allclose(named, plain, atol=0.15)


@linear_classes
def test_the_uncertainty_of_a_coefficient_reaches_the_forecast(cls):
    X = covariates(range(41))
    forecaster = cls(random_state=0).fit(counts(), X)
    far = X.assign(price=100.0)
    variance = forecaster.posterior_["coef"][..., 0].var()
    assert forecast(forecaster, [1], far)[0, 1] == pytest.approx(
        100**2 * variance, rel=0.15
    )


@pytest.mark.slow
@linear_classes
@pytest.mark.parametrize("d", [0, 1, 2])
def test_auto_finds_the_differences_and_the_order(cls, d):
    y = (simulate_ar if cls is BayesARForecaster else simulate_ma)(
        500, [0.1, 0.5], random_state=0
    )
    for _ in range(d):
        y = y.cumsum()
    chances = cls("auto", "auto", random_state=0).fit(y).order_probabilities_
    assert chances.sum() == pytest.approx(1)
    assert chances.idxmax() == (d, 2)
    assert 0.3 < chances.max() < 1  # it averages, and does not pick


@pytest.mark.slow
@few_draws
@pytest.mark.kernels
@settings(max_examples=40)
@given(st.data())
def test_options_work_together(data):
    def choose(*options):
        return data.draw(st.sampled_from(options))

    n, cls = choose(9, 30, 60), choose(BayesARForecaster, ABCMAForecaster)
    options = {
        "d": choose(0, 1, 2, "auto"),
        "log": choose(False, True),
        "sp": choose(None, 2, 7.5),
    }
    options |= {"fit_intercept": choose(None, False, True)}
    if cls is BayesARForecaster:
        options |= {"p": choose(0, 2, "auto"), "errors": choose("normal", "student_t")}
        options |= {
            "outliers": choose(False, True),
            "sampler": choose("gibbs", "metropolis"),
        }
    else:
        options |= {
            "q": choose(0, 2, "auto"),
            "statistic": choose("durbin", "acf", "acovf"),
        }
        options |= {
            "adjust": choose(True, False),
            "simulator": choose("gram", "direct"),
        }
    y, X = counts(n + 2).astype(float), choose(None, covariates(range(n + 5)))
    y[data.draw(st.lists(st.integers(0, n + 1), max_size=n // 4 - 1))] = np.nan
    forecaster = (
        small(cls, **options).fit(y[:n], X).update(y[n:], X, choose(False, True))
    )
    quantiles = forecaster.predict_quantiles(
        [-n - 1, -3, 1, 3], X, [0.1, 0.5, 0.9]
    ).to_numpy()
    assert np.isfinite(quantiles).all() and (np.diff(quantiles) > 0).all()
    paths = forecaster.sample_paths([1], 2000, X).to_numpy()
    assert (paths < quantiles[2, 2]).mean() == pytest.approx(0.9, abs=0.04)

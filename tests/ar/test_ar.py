import numpy as np
import pandas as pd
import pytest
from scipy import linalg, stats
from statsmodels.tsa.arima_process import arma_acovf

from skbayests import ARPrior, BayesARForecaster
from skbayests.ar import _dynamics
from skbayests.ar._chain import ARChain
from skbayests.ar._model import ARModel
from skbayests.ar._spec import build_spec
from skbayests.linear._regression import Regression, design_of
from skbayests.sampling._pacf import to_coefficients, to_partials
from skbayests.simulate import simulate_ar
from tests.forecasters import forecast, hyperparameters, observations


@pytest.mark.parametrize("d", [0, 1])
def test_the_score_from_cross_products_is_the_exact_likelihood(d):
    data = observations(simulate_ar(30, 0.5, random_state=0))
    regression = Regression.build(data, design_of(data, None, True), True)
    prior = hyperparameters(ARPrior(pacf_sd="flat"))
    model = ARModel(orders=range(3, 4), differences=(d,), prior=prior)
    spec = build_spec(regression, model)
    state = ARChain(regression, model, spec, np.random.default_rng(0)).state
    _dynamics.summarise(spec, state)
    x, differences = np.diff(regression.values, d), []
    for partials in np.random.default_rng(1).uniform(-0.9, 0.9, (4, 3)):
        gamma = state.scalars[0].sigma ** 2 * arma_acovf(
            [1, *-to_coefficients(partials)], [1], len(x)
        )
        dense = stats.multivariate_normal(
            cov=linalg.toeplitz(gamma) + spec.intercept_variances[d]
        )
        score = _dynamics.evaluate(spec, state, d, 3, partials, np.zeros(4))[0]
        differences.append(score - dense.logpdf(x))
    assert np.ptp(differences) < 1e-8


@pytest.mark.parametrize("sampler", ["gibbs", "metropolis"])
def test_the_closed_form_posterior(sampler):
    y = simulate_ar(150, [0.5, -0.2], sigma=0.12, random_state=0).to_numpy()
    forecaster = BayesARForecaster(
        2,
        fit_intercept=False,
        prior="published",
        sampler=sampler,
        n_draws=20_000,
        random_state=0,
    )
    summary = forecaster.fit(y).summary()
    design = np.column_stack([y[1:-1], y[:-2]])
    estimate, squares = np.linalg.lstsq(design, y[2:])[:2]
    df, total = 200 + 148 - 2, 2 + squares[0]
    sds = np.sqrt(np.diag(np.linalg.inv(design.T @ design)) * total / (df - 2))
    sigma = stats.gengamma(df / 2, -2, scale=np.sqrt(total / 2))
    errors = summary["sd"] / np.sqrt(summary["ess_bulk"])
    assert (np.abs(summary["mean"] - [*estimate, sigma.mean()]) < 4 * errors).all()
    assert (np.abs(summary["sd"] - [*sds, sigma.std()]) < 4 * errors).all()


@pytest.mark.parametrize("nu", [None, 4.0])
def test_known_parameters_are_recovered(nu):
    y = simulate_ar(
        3000, [0.7, -0.1, 0.2], sigma=2.0, intercept=50.0, nu=nu, random_state=0
    )
    forecaster = BayesARForecaster(
        3, errors="student_t" if nu else "normal", random_state=0
    )
    summary = forecaster.fit(y).summary()
    truth = [0.7, -0.1, 0.2, 2.0, 50.0, nu][: len(summary)]
    assert (np.abs(summary["mean"] - truth) < 4 * summary["sd"]).all()
    assert summary.loc["ar[1]", "sd"] < 0.02


@pytest.mark.filterwarnings("ignore:y may have a unit root")
@pytest.mark.parametrize(
    "y", [np.arange(200.0) ** 2, simulate_ar(200, 0, random_state=0).cumsum()]
)
def test_every_draw_is_stationary_and_the_chain_moves(y):
    ar = BayesARForecaster(3, random_state=0).fit(y).posterior_["ar"]
    assert (np.abs(to_partials(ar)) < 1).all()
    assert len(np.unique(ar[..., 0])) > 500


@pytest.mark.slow
@pytest.mark.parametrize("size", [10, 1e6])
@pytest.mark.parametrize("errors", ["normal", "student_t"])
@pytest.mark.parametrize("seed", range(3))
def test_outliers_are_flagged_and_do_not_bend_the_estimate(size, errors, seed):
    clean, dates = simulate_ar(200, 0.7, random_state=seed), [40, 100, 160]
    shocked = clean + clean.std() * size * pd.Series([1, -1, 1], dates).reindex(
        clean.index, fill_value=0
    )
    robust = BayesARForecaster(errors=errors, outliers=True, random_state=0)
    without = robust.fit(clean.mask(clean.index.isin(dates))).posterior_["ar"]
    estimate, found = without.mean(), robust.fit(shocked).posterior_["ar"].mean()
    assert found == pytest.approx(estimate, abs=without.std() / 4)
    assert list(np.flatnonzero(robust.outlier_probability_ > 0.9)) == dates
    assert (
        BayesARForecaster(random_state=0).fit(shocked).posterior_["ar"].mean()
        < estimate - 0.2
    )


@pytest.mark.parametrize("route", ["fit", "update"])
def test_a_shock_at_the_last_observation_is_probably_passed_over(route):
    y = simulate_ar(200, 0.7, random_state=0)
    shocked = y + 20 * (y.index == 199)
    forecaster = BayesARForecaster(outliers=True, random_state=0)
    calm = forecaster.clone().fit(y[:199]).predict_quantiles([2], alpha=[0.1, 0.5, 0.9])
    if route == "fit":
        assert forecaster.fit(shocked).outlier_probability_[199] > 0.99
    else:
        forecaster.fit(y[:199]).update(shocked, update_params=False)
        assert np.isnan(forecaster.outlier_probability_[199])
    # In 65% of the forecast it is an outlier, and the rest lies far above.
    levels = [0.065, 0.325, 0.585, 0.95]
    *lower, upper = forecaster.predict_quantiles([1], alpha=levels).iloc[0]
    np.testing.assert_allclose(lower, calm.iloc[0], atol=0.2)
    assert upper > shocked[199]


def test_a_student_t_forecast_has_student_t_tails():
    y = simulate_ar(2000, 0.5, nu=3.5, random_state=0)
    forecaster = BayesARForecaster(errors="student_t", random_state=0).fit(y)
    draws = {name: x.ravel() for name, x in forecaster.posterior_.items()}
    means = draws["intercept"] + draws["ar"] * (y.iloc[-1] - draws["intercept"])
    distribution = forecaster.predict_proba([1]).iat[0, 0]
    for x in (0.0, 3.0, 10.0, 100.0):
        expected = stats.t.pdf(x, draws["nu"], means, draws["sigma"]).mean()
        assert distribution.log_pdf(x) == pytest.approx(
            np.log(expected), abs=0.02 + 0.005 * x
        )


def test_heavy_tails_under_log_keep_a_finite_mean():
    y = np.exp(0.2 * simulate_ar(100, 0.5, nu=2.5, random_state=0))
    forecaster = BayesARForecaster(
        log=True, errors="student_t", outliers=True, random_state=0
    )
    assert (forecast(forecaster.fit(y), [1, 12])[:, 0] < 2 * y.mean()).all()


def test_outlier_probabilities_need_the_option():
    with pytest.raises(AttributeError, match="outliers=True"):
        _ = (
            BayesARForecaster()
            .fit(simulate_ar(20, 0.2, random_state=0))
            .outlier_probability_
        )


def test_orders_mix_where_the_first_values_are_unlike_the_rest():
    # The block proposal sees none of the first ten values, which hold this fall.
    y = simulate_ar(50, 0.5, random_state=0) + np.linspace(15, -52, 50).clip(0)
    for seed in range(3):
        summary = BayesARForecaster("auto", random_state=seed).fit(y).summary()
        assert summary.loc["p", "ess_bulk"] > 200


@pytest.mark.parametrize(("length", "size"), [(3, 10), (5, 25)])
@pytest.mark.parametrize("seed", range(3))
def test_adjacent_outliers_do_not_mask_each_other(length, size, seed):
    clean = simulate_ar(150, 0.7, random_state=seed).cumsum()
    shock = clean.index.isin(range(60, 60 + length))
    forecaster = BayesARForecaster(d=1, outliers=True, random_state=0)
    expected = forecaster.fit(clean.mask(shock)).summary().loc[["ar[1]", "sigma"]]
    found = forecaster.fit(clean - size * shock).summary().loc[expected.index]
    assert (forecaster.outlier_probability_[shock] > 0.9).all()
    assert (np.abs(found["mean"] - expected["mean"]) < expected["sd"] / 2).all()

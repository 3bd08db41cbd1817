"""The smoother's choice of a scale, its floor at zero, and its means."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.preprocessing import MaxAbsScaler, MinMaxScaler
from sktime.transformations.adapt import TabularToSeriesAdaptor
from sktime.transformations.boxcox import LogTransformer

from skbayests import BayesARForecaster, BayesETSForecaster, batch
from tests.forecasters import few_draws

pytestmark = few_draws

T = np.arange(128)
NOISE = np.random.default_rng(0).normal(size=128)
X = pd.DataFrame({"promotion": 1.0 * (T % 5 == 2)})
MULTIPLIED = (40 + 3 * T) * 2 ** X["promotion"]
TRUTHS = {
    "none": 300 - 2.0 * T + 60 * X["promotion"],
    "sqrt": (5 + 0.2 * T + 3 * X["promotion"]) ** 2,
    "log": MULTIPLIED,
}
ERRORS = {"none": 3, "sqrt": 0.4 * TRUTHS["sqrt"] ** 0.5, "log": 0.03 * MULTIPLIED}
SERIES = {name: (TRUTHS[name] + ERRORS[name] * NOISE)[:100] for name in TRUTHS}


def smoother(**arguments):
    return BayesETSForecaster(random_state=0, **arguments)


def transform_of(forecaster):
    return forecaster.get_fitted_params()["transform"]


def intermittent(rng, n=36):
    return np.where(rng.random(n) < 0.4, rng.gamma(2, 20, n), 0)


@pytest.mark.parametrize("name", SERIES)
def test_the_evidence_finds_the_true_scale(name):
    forecaster = smoother().fit(SERIES[name].mask(T[:100] % 17 == 5), X)
    assert transform_of(forecaster) == name
    low, high = forecaster.predict_interval([13, 28], X).to_numpy().T
    truth = TRUTHS[name][[112, 127]]
    assert ((low < truth) & (truth < high)).all()


def test_a_falling_line_stays_straight():
    forecaster = smoother().fit(300 - 2 * T[:80] + 3 * NOISE[:80])
    assert forecaster.predict([48]).item() == pytest.approx(300 - 2 * 127, abs=10)


def test_a_series_that_cannot_tell_gets_the_root():
    assert transform_of(smoother().fit(1000 + NOISE[:30])) == "sqrt"


def test_each_series_of_a_panel_has_its_own_scale():
    y = pd.DataFrame(SERIES)
    forecaster = pickle.loads(pickle.dumps(smoother().fit(y, X)))
    assert np.ravel(transform_of(forecaster)).tolist() == list(SERIES)


def test_with_the_log_effects_multiply_and_the_point_is_the_median():
    forecaster = smoother(log=True).fit(SERIES["log"][:20], X)
    assert transform_of(forecaster) == "log"
    effect = forecaster.summary().loc["coef[promotion]", "mean"]
    assert effect == pytest.approx(np.log(2), abs=0.06)
    distribution, steps = forecaster.predict_proba([1, 3], X), [1, 3]
    medians = distribution.quantile([0.5]).to_numpy().ravel()
    np.testing.assert_allclose(forecaster.predict(steps, X), medians)
    parts = forecaster.predict_components(steps, X)
    np.testing.assert_allclose(parts.sum(axis=1), np.ravel(distribution.mean()))
    assert parts["promotion"].iloc[1] == pytest.approx(parts["level"].iloc[1], 0.12)
    paths = forecaster.sample_paths(steps, 4000, X).to_numpy()
    shares = (paths <= medians[:, None]).mean(axis=1)
    np.testing.assert_allclose(shares, 0.5, atol=4 * 0.5 / 4000**0.5)


def test_bad_requests_for_the_log():
    with pytest.raises(ValueError, match="two scales"):
        smoother(log=True, sqrt=True).fit(SERIES["log"])
    y = pd.Series(50 + NOISE[:100]).mask(T[:100] == 99, 0)
    with pytest.raises(ValueError, match="positive values, but y has 0 at 99. Leave"):
        smoother(log=True).fit(y)
    forecaster = smoother(log=True).fit(y[:99])
    with pytest.raises(ValueError, match="positive values"):
        forecaster.update(y[99:])
    assert forecaster.cutoff[0] == 98


@pytest.mark.parametrize("samples", [True, False])
@pytest.mark.parametrize(("value", "name"), [(0.0, "sqrt"), (-5.0, "none")])
def test_a_chosen_log_gives_way_to_a_value_that_it_cannot_take(value, name, samples):
    y = SERIES["log"].mask(T[:100] == 95, value)
    forecaster = smoother().fit(y[:90], X)
    assert transform_of(forecaster) == "log"
    assert transform_of(forecaster.update(y[90:], X, samples)) == name
    assert forecaster.predict([1], X).item() == pytest.approx(MULTIPLIED[100], 0.15)


@pytest.mark.parametrize("sqrt", ["auto", True])
def test_rounding_dust_leaves_the_floor(sqrt):
    y = intermittent(np.random.default_rng(0))
    y[y == 0] = -1e-13
    assert smoother(sqrt=sqrt).fit(y).predict_quantiles([1], alpha=0.05).iloc[0, 0] == 0


@pytest.mark.parametrize(("scaler", "end"), [(MinMaxScaler, -20), (MaxAbsScaler, 0)])
def test_a_pipeline_has_a_floor_only_if_its_zero_is_that_of_y(scaler, end):
    y = pd.Series(140 - 2.0 * T[:60] + NOISE[:60])
    pipeline = TabularToSeriesAdaptor(scaler()) * smoother()
    assert pipeline.fit(y).predict([21]).item() == pytest.approx(end, abs=4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("draw", "mean"), [(intermittent, 16), (lambda rng: rng.gamma(1.1, 80, 24), 88)]
)
def test_the_mean_of_independent_values_hardly_climbs(draw, mean):
    series = [draw(np.random.default_rng([1, seed])) for seed in range(30)]
    means = np.mean([smoother().fit(y).predict([1, 24]) for y in series], axis=0)
    np.testing.assert_allclose(means, mean, rtol=0.3)


def test_a_mean_after_a_log_is_finite_and_the_user_is_told():
    y = pd.Series(100 * np.exp(0.6 * NOISE[:24]))
    pipeline = (LogTransformer() * smoother()).fit(y)
    assert pipeline.predict([12]).item() == pytest.approx(100, rel=0.3)
    low, high = pipeline.predict_quantiles([12], alpha=[0.5, 0.99]).to_numpy()[0]
    data = pd.DataFrame({"unique_id": "a", "ds": y.index, "y": y})
    with pytest.warns(UserWarning, match="rests on its far tail"):
        assert low < batch.forecast(pipeline, data, [12], alpha=0.5)["mean"][0] < high
    walk = BayesARForecaster(d=1, log=True, point="mean", random_state=0).fit(y[:8])
    with pytest.warns(UserWarning, match="rests on its far tail"):
        mean = walk.predict([24]).item()
    assert mean < walk.predict_quantiles([24], alpha=0.999).iloc[0, 0]


def test_the_mean_on_the_log_scale_is_near_its_quantiles():
    forecaster = smoother(log=True, point="mean").fit(100 * np.exp(0.6 * NOISE[:24]))
    high = forecaster.predict_quantiles([12], alpha=0.9).iloc[0, 0]
    assert 50 < forecaster.predict([12]).item() < high

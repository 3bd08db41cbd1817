"""A total knows what its parts know, and ragged parts get their due."""

from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from sklearn.preprocessing import StandardScaler
from sktime.transformations.boxcox import LogTransformer

from skbayests import BayesARForecaster, BayesETSForecaster, measure_impact
from skbayests.compose import CoherentForecaster
from tests.counts.auto.pooling.panels import MONTHS, auto, long, wide
from tests.forecasters import few_draws

pytestmark = few_draws

N = 60
SIZES = np.array([500.0, 50, 50])
MODELS = {
    "counts": auto,
    "smoother": lambda **x: BayesETSForecaster(log=True, random_state=0, **x),
    "ar": lambda **x: BayesARForecaster(log=True, random_state=0, **x),
    "log": lambda: LogTransformer() * BayesARForecaster(random_state=0),
    "scaler": lambda: BayesARForecaster(random_state=0).__rmul__(StandardScaler()),
}


def table(values, name):
    frame = pd.DataFrame(values, MONTHS[: len(values)], ["s00", "s01", "s02"])
    return frame.unstack().to_frame(name)


def assert_next_means(forecaster, X, means, rtol=0.1):
    points = forecaster.predict([1], X)["y"]
    np.testing.assert_allclose(points, [sum(means), *means], rtol=rtol)


def total_sd(forecaster, X=None):
    return forecaster.predict_var([1], X).iloc[0, 0] ** 0.5


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
def test_the_promotion_of_one_large_part(model):
    x = 1.0 * (np.random.default_rng(1).random((N + 1, 3)) < 0.2)
    x[N] = 1, 0, 0
    y, X = long(wide((SIZES * (1 + x))[:N])), table(x, "promotion")
    forecaster = CoherentForecaster(MODELS[model]()).fit(y, X)
    assert_next_means(forecaster, X, [1000, 50, 50])
    assert total_sd(forecaster, X) < 2 * 1100**0.5
    forecaster.update(long(wide((SIZES * (1 + x))[:N])), X, update_params=False)
    assert_next_means(forecaster, X, [1000, 50, 50])


@pytest.mark.slow
@pytest.mark.parametrize("model", ["counts", "smoother", "ar"])
def test_a_first_promotion_keeps_its_prior_and_its_doubt(model):
    X = table(np.outer(np.arange(N + 1) == N, [1.0, 0, 0]), "promotion")
    inner = MODELS[model](coef_prior={"promotion": (np.log(2), 0.2)})
    y = long(wide(np.tile(SIZES, (N, 1))))
    forecaster = CoherentForecaster(inner).fit(y, X)
    assert_next_means(forecaster, X, [1020, 50, 50], rtol=0.06)
    alone = inner.fit(y, X).predict_var([1], X).iloc[0, 0] ** 0.5
    assert alone > 130 and total_sd(forecaster, X) == pytest.approx(alone, rel=0.15)


@pytest.mark.slow
def test_one_parts_gain_may_be_anothers_loss():
    x = np.zeros((N + 1, 3))
    x[::5, 0] = 1
    means = 200 + np.outer(x[:, 0], [200, -100, -100])
    y, X = long(wide(means[:N])), table(x, "promotion")
    summed = auto().fit(y, X).predict([1], X)["y"].sum()
    total = CoherentForecaster(auto()).fit(y, X).predict([1], X).iloc[0, 0]
    assert summed > 740 and total == pytest.approx(600, rel=0.08)


def test_a_holiday_reaches_the_total():
    days = pd.date_range("2024-01-01", periods=N + 1)
    is_feast = np.arange(N + 1) % 20 == 0
    frame = wide(SIZES * (1 + np.outer(is_feast, [1, 0, 0]))[:N], index=days)
    inner = auto(holidays=dict.fromkeys(days[is_feast], "feast"))
    assert_next_means(
        CoherentForecaster(inner).fit(long(frame)), None, [1000, 50, 50], 0.15
    )


def test_a_part_that_will_close_has_no_share():
    X = table(1 - np.outer(np.arange(N + 1) == N, [1.0, 0, 0]), "open")
    y = long(wide(np.tile(SIZES, (N, 1))))
    assert_next_means(
        CoherentForecaster(auto(exposure="open")).fit(y, X), X, [0, 50, 50]
    )


def test_a_closed_part_keeps_its_chance_of_reopening():
    frame = wide(np.tile(SIZES, (N, 1)))
    frame.iloc[-5:, 0] = 0
    fits = [x.fit(long(frame)) for x in (auto(), CoherentForecaster(auto()))]
    alone, found = (x.predict_proba([3]).cdf(200.0)["y"].droplevel(1) for x in fits)
    assert 0.3 < alone["s00"] < 0.98
    np.testing.assert_allclose(found[["__total", "s00"]], alone["s00"], atol=0.04)


@pytest.mark.parametrize("flaw", ["closure", "gap", "typing error"])
def test_a_parts_old_flaw_does_not_widen_the_total(flaw):
    frame = wide(np.tile([200.0, 200, 200], (N, 1)))
    rows, value = {"closure": (10, 0), "gap": (10, np.nan)}.get(flaw, (1, 2000))
    frame.iloc[30 : 30 + rows, 0] = value
    y = frame.unstack().to_frame("y")
    with pytest.warns(UserWarning) if flaw == "typing error" else nullcontext():
        forecaster = CoherentForecaster(auto()).fit(y)
    low, high = forecaster.predict_interval([1], coverage=0.8).iloc[0]
    np.testing.assert_allclose([low, high], [569, 631], atol=20)


def test_an_intermittent_part_keeps_its_probability_of_zero():
    rng = np.random.default_rng(0)
    y = table((rng.random((N, 3)) < 0.3) * rng.gamma(2, 20, (N, 3)), "y")
    inner = BayesETSForecaster(random_state=0)
    alone, found = (
        x.fit(y).predict_proba([1]) for x in (inner, CoherentForecaster(inner))
    )
    np.testing.assert_allclose(found.cdf(0.0)[1:], alone.cdf(0.0), atol=0.03)
    assert not found.cdf(-1e-9).to_numpy().any()


def test_a_growing_part_that_reports_late_goes_on_growing():
    noise = np.random.default_rng(0).normal(0, 3, (N, 3))
    y = table(100 + 5 * np.arange(N)[:, None] + noise, "y")
    y.iloc[-12:] = np.nan
    forecaster = CoherentForecaster(BayesETSForecaster(sqrt=False, random_state=0))
    assert_next_means(forecaster.fit(y), None, [400, 400, 400], 0.05)
    with pytest.warns(UserWarning, match="'s02' at 2018-12.*has ended, leave it out"):
        assert_next_means(forecaster.fit(y.dropna()), None, [400, 400, 400], 0.05)


def test_one_early_report_does_not_cost_the_total_its_model():
    shared = np.random.default_rng(0).gamma(10, 0.1, (N, 1))
    frame = wide(shared * np.full(8, 100.0))
    frame.iloc[-1, 1:] = np.nan
    forecaster = CoherentForecaster(auto()).fit(frame.unstack().to_frame("y"))
    assert total_sd(forecaster) == pytest.approx(800 * 0.1**0.5, rel=0.3)


def branches(n=N):
    keys = [("north", "a"), ("north", "b"), ("south", "__total")]
    parts = dict(
        zip(keys, (x for _, x in wide(np.tile(SIZES, (n, 1))).items()), strict=True)
    )
    return pd.concat(parts, names=["region", "shop", "month"]).to_frame("y")


def test_a_branch_may_be_given_as_its_total():
    forecaster = CoherentForecaster(auto()).fit(branches(N - 1)).update(branches())
    points = forecaster.predict([1])["y"]
    np.testing.assert_allclose(points, [600, 550, 500, 50, 50], rtol=0.1)
    impact = measure_impact(forecaster, branches(), MONTHS[N - 1])
    assert impact["actual"].iloc[0] == branches().xs(MONTHS[N - 1], level=2)["y"].sum()
    with pytest.raises(ValueError, match="parts of.*'south'.*count twice"):
        forecaster.update(branches().rename({"__total": "c"}, level=1))
    with pytest.raises(ValueError, match="'south'.*cannot be split by 'shop'"):
        CoherentForecaster(auto(), groups=[["shop"]]).fit(branches())
    with pytest.warns(UserWarning, match="no parts.*'__total', 'c'"):
        y = branches().rename({"__total": "c"}, level=1).rename({"south": "__total"})
        CoherentForecaster(auto()).fit(y)


@pytest.mark.parametrize("freq", ["QS", "QE", "YS", "2MS"])
def test_a_part_on_a_long_step_may_lack_a_row(freq):
    times = pd.date_range("1990-01-01", periods=31, freq=freq, name="t")
    frame = wide(np.full((30, 2), 100.0), index=times)
    frame.iloc[7, 1] = np.nan
    y = long(frame).reset_index().set_index(["level_0", "t"])
    points = CoherentForecaster(BayesARForecaster(random_state=0)).fit(y).predict([1])
    assert points.loc[("__total", times[30]), "y"] == pytest.approx(200, rel=0.1)


@pytest.mark.parametrize("library", ["polars", "pyarrow"])
def test_native_integer_keys_become_text_beside_a_total(library):
    module, days = pytest.importorskip(library), pd.date_range("2024", periods=20)
    data = {"__index__shop": np.repeat([1, 2], 20), "day": np.tile(days, 2)}
    data["y"] = np.random.default_rng(0).poisson(20, 40)
    y = module.DataFrame(data) if library == "polars" else module.table(data)
    keys = CoherentForecaster(auto()).fit(y).predict([1])["__index__shop"]
    assert list(map(str, keys)) == ["1", "2", "__total"]

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from sktime.split import ExpandingWindowSplitter
from sktime.transformations.hierarchical.aggregate import Aggregator

from skbayests.counts.auto.pooling._posterior import at_same_ranks, blended
from skbayests.counts.auto.pooling._regression import Regression
from skbayests.counts.auto.pooling._shape import _products
from skbayests.distributions._count import CountMarginal
from tests.counts.auto.pooling.panels import (
    MONTHS,
    SEASON,
    auto,
    long,
    seasonal,
    waves,
    wide,
)
from tests.forecasters import few_draws, forecast

pytestmark = few_draws

YEAR = list(range(1, 13))
MEANS = waves()
WAVES = wide(MEANS)


@pytest.fixture(scope="module")
def pooled():
    return auto(pool=True).fit(WAVES[:100])


def errors(forecaster, frame, means, first):
    """Squared errors of the one-step means, in Poisson variances, at each origin."""
    forecaster, results = pickle.loads(pickle.dumps(forecaster)), []
    for t in range(first, len(frame), 3):
        forecaster.update(frame[:t], update_params=False)
        found = forecaster.predict(1).to_numpy()[0]
        results.append(np.mean((found - means[t]) ** 2 / means[t]))
    return np.array(results)


@pytest.mark.slow
def test_series_with_a_common_trend_gain(pooled):
    alone = errors(auto().fit(WAVES[:100]), WAVES, MEANS, 100)
    gains = alone - errors(pooled, WAVES, MEANS, 100)
    assert gains.mean() > 2 * stats.sem(gains)


@pytest.mark.slow
def test_unrelated_series_lose_almost_nothing():
    means = np.hstack([waves(100, 1, seed) * 3 ** (seed % 4) for seed in range(8)])
    phases = np.arange(8) * 3 // 2
    means = np.hstack([means, 9 * SEASON[np.arange(100)[:, None] + phases]])
    frame = wide(means)
    alone, pooled = (
        errors(auto(sp=12, pool=x).fit(frame[:70]), frame, means, 70)
        for x in (False, True)
    )
    # The counts' own noise adds 1 to both errors.
    assert pooled.mean() + 1 < 1.02 * (alone.mean() + 1)


@pytest.mark.slow
def test_sparse_series_share_their_season():
    frame, truth = seasonal(24, 40, level=0.7), 0.7 * SEASON[24:36]
    means = auto(sp=12, pool=True).fit(frame).predict(YEAR).mean(axis=1)
    assert (abs(means - truth) < 3 * np.sqrt(truth / 80)).all()  # 80 counts a month


@pytest.mark.slow
def test_short_series_borrow_from_long_ones():
    frame = seasonal(50, 12)
    frame.iloc[:47, 0] = frame.iloc[:49, 1] = frame.iloc[:, 2] = np.nan
    for y in frame, long(frame):
        means = auto(sp=12, pool=True, n_draws=400).fit(y).predict(YEAR)
        means = means if y is frame else means["y"].unstack(0)
        ratios = means.iloc[:, :3].to_numpy() / (20 * SEASON[50:62, None])
        np.testing.assert_allclose(ratios, 1, atol=0.25)
    with pytest.raises(ValueError, match="s01.*too short"):
        auto(pool=True).fit(frame.iloc[49:, :2].reindex(frame.index)[["s01", "s00"]])


def test_totals_are_not_borrowed_from():
    y = Aggregator().fit_transform(long(wide(np.full((40, 4), 10.0))))
    new = pd.concat({"new": pd.Series(np.nan, MONTHS[39:40])}).to_frame("y")
    for forecaster in auto(pool=True).fit(y).update(new), auto().pretrain(y).fit(new):
        distribution = forecaster.predict_proba(1)
        assert (
            distribution.cdf(29).loc["new"].iloc[0, 0] > 0.95
        )  # else a fifth would be 40


@pytest.mark.slow
def test_nothing_passes_from_after_the_end_of_a_series():
    frame = WAVES.iloc[:70, :10].copy()
    frame.iloc[60:, :4] = frame.iloc[:56, 0] = np.nan
    changed = frame.copy()
    changed.iloc[60:] *= 5
    first, second = (
        auto(sp=12, pool=True).fit(long(x)).predict([1, 2]) for x in (frame, changed)
    )
    assert first.loc[:"s03"].equals(second.loc[:"s03"])
    assert (second.loc["s04":] > first.loc["s04":]).all(axis=None)


@pytest.mark.slow
def test_a_replay_starts_each_forecast_from_its_own_past(pooled):
    cv = ExpandingWindowSplitter([1], initial_window=1)
    forecaster = pickle.loads(pickle.dumps(pooled)).update(WAVES[:104], None, False)
    replayed = forecaster.update_predict(WAVES[100:103], cv, update_params=False)
    expected = pickle.loads(pickle.dumps(pooled)).update(WAVES[:101], None, False)
    np.testing.assert_array_equal(replayed[:1], expected.predict(1))


def test_every_method_reads_the_same_forecast(pooled):
    fh = [1, 3, 9]
    distribution, paths = (
        pooled.predict_proba(fh),
        pooled.sample_paths(fh, 4000).loc["s19"],
    )
    means, sds = distribution.mean()["s19"], distribution.var()["s19"] ** 0.5
    # The distribution has its own Monte Carlo error, of 600 paths.
    assert (
        abs(paths.mean(axis=1) - means) < 4 * sds * (1 / 4000 + 1 / 600) ** 0.5
    ).all()
    assert paths.dtypes.iloc[0] == np.int64 and paths.T.corr().iloc[0, 1] > 0.1
    part = pooled.forecasters_.loc[:, "s19"].item()
    np.testing.assert_allclose(part.predict_components(fh).sum(axis=1), means)
    pmf = part.predict_pmf([1]).droplevel(0)
    assert pmf.index @ pmf["probability"] == pytest.approx(means.iloc[0], rel=1e-4)
    bulk = pmf[pmf["probability"] > 0.02]
    assert bulk["probability"].between(bulk["lower"], bulk["upper"]).all()
    alone = auto().fit(WAVES[:100])
    assert (forecast(pooled, [1]) != forecast(alone, [1])).all()
    np.testing.assert_array_equal(forecast(pooled, [0, 9]), forecast(alone, [0, 9]))


def test_a_series_that_is_updated_apart_drops_the_old_panel_forecast():
    pooled, alone = (auto(pool=x).fit(WAVES.iloc[:60, :6]) for x in (True, False))
    parts = [x.forecasters_.iloc[0, 0] for x in (pooled, alone)]
    results = [forecast(x.update(WAVES["s00"][60:61], None, False)) for x in parts]
    np.testing.assert_array_equal(*results)


def test_covariates_and_exposure_keep_their_whole_effect():
    rng = np.random.default_rng(1)
    X = pd.DataFrame({"sale": rng.random(104) < 0.3, "hours": 1.0}, MONTHS[:104])
    X.iloc[100:], X.iloc[20, 1] = [[False, 1], [False, 1], [False, 0], [False, 1]], 0
    means = 3 * MEANS[:100, :8] * (4.0 ** X["sale"] * X["hours"]).to_numpy()[:100, None]
    forecaster = auto(pool=True, exposure="hours").fit(wide(means), X)
    plain = forecaster.predict([1, 3], X)
    assert all(x.posterior.panel_weight for x in forecaster._panel.members)
    assert (plain.iloc[1] == 0).all()
    for change, factor in [({"sale": True}, 4), ({"hours": 0.5}, 0.5)]:
        ratios = forecaster.predict([1], X.assign(**change)) / plain[:1]
        assert ratios.mean(axis=None) == pytest.approx(factor, rel=0.1)


def test_sudden_zeros_are_left_to_the_series_own_model():
    frame = wide(100 * MEANS[:70, :8])
    frame.iloc[-1:, 0] = frame.iloc[-2:, 1] = frame.iloc[-9:, 2] = 0
    pooled, alone = (auto(pool=x).fit(frame).predict(1) for x in (True, False))
    assert list((pooled == alone).iloc[0]) == [True] * 3 + [False] * 5


def test_a_new_series_borrows_and_leaves_the_others_alone(pooled):
    forecaster = pickle.loads(pickle.dumps(pooled))
    forecaster.update(WAVES[99:100].assign(new=3))
    assert forecaster.predict([1, 2]).drop(columns="new").equals(pooled.predict([1, 2]))
    assert 1 < forecaster.predict(1)["new"].item() < 8


def test_series_with_every_other_count_missing_get_no_regression():
    frame = WAVES.iloc[:50, :3].where(np.arange(50)[:, None] % 2 == np.ones(3))
    pooled, alone = (auto(pool=x, n_draws=10).fit(frame) for x in (True, False))
    np.testing.assert_array_equal(forecast(pooled), forecast(alone))


@pytest.mark.parametrize("value", [0, 7])
def test_constant_panels(value):
    frame = pd.DataFrame(value, MONTHS[:40], list("abcd"))
    medians = auto(sp=12, pool=True).fit(frame).predict_quantiles([1, 4], alpha=0.5)
    assert (medians == value).all(axis=None)


@pytest.mark.parametrize("size", [1, 1e3, 1e7])
def test_the_regression_finds_the_spread_of_counts_of_any_size(size):
    counts = np.random.default_rng(0).negative_binomial(
        100, 1 / (1 + size / 100), (9, 300)
    )
    regression = Regression.of(1.0 * counts, np.ones((9, 300)), np.empty((0, 300)))
    means, fixed, growing = regression.forecast(2).mean(axis=0)
    assert means == pytest.approx(size, rel=0.1)
    assert 1 + fixed + growing == pytest.approx(1 + size / 100, rel=0.15)


@given(*[st.floats(-2, 5)] * 2, st.floats(0.1, 0.9), st.floats(-3, 1))
def test_a_blend_has_the_weighted_mean(own, other, weight, excess):
    own, other = 10.0**own, 10.0**other
    low, high = stats.poisson.ppf([1e-12, 1 - 1e-12], own).astype(int)
    masses = stats.poisson.pmf(np.arange(low, high + 1), own)
    distribution = CountMarginal(masses / masses.sum(), np.arange(low, high + 2))
    result = blended(distribution, np.array([weight, other, 10**excess, 0]), 1.0)
    assert result.mean() == pytest.approx(own + weight * (other - own), rel=2e-3)
    rng = np.random.default_rng(0)
    draws = at_same_ranks(distribution.sample(4000, rng), distribution, result, rng)
    assert abs(draws.mean() - result.mean()) < 4.5 * (result.var() / 4000) ** 0.5


def test_the_banded_products_are_those_of_the_full_covariance():
    rng = np.random.default_rng(0)
    table, variances = rng.normal(size=(9, 3)), rng.uniform(0.1, 2, 9)
    lags = abs(np.subtract.outer(range(9), range(9)))
    covariance = np.diag(variances) + 0.3**2 / (1 - 0.8**2) * 0.8**lags
    products, log_determinant = _products(table, variances, 0.3, 0.8)
    np.testing.assert_allclose(products, table.T @ np.linalg.solve(covariance, table))
    assert log_determinant == pytest.approx(np.linalg.slogdet(covariance)[1])

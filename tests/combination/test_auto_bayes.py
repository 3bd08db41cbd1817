"""What `AutoBayesForecaster` uses for each kind of series, and what it forecasts."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.preprocessing import StandardScaler
from sktime.transformations.impute import Imputer

from skbayests import AutoBayesForecaster, AutoCountForecaster, measure_impact
from skbayests.combination._fitting import _kept
from skbayests.combination._view import View
from skbayests.combination._weights import traits_of, weights_of
from skbayests.compose import CoherentForecaster
from skbayests.plotting import plot_fan_chart, plot_posterior
from tests.forecasters import few_draws, forecast, ignore_advice, small

pytestmark = few_draws
N, FH = 72, [1, 2, 3, 4, 5, 6]
MONTHS = pd.period_range("2018-01", periods=N + 6, freq="M")
X = pd.DataFrame({"deal": 1.0 * (np.arange(N + 6) % 5 == 3)}, MONTHS)


def kinds():
    rng, rows = np.random.default_rng(0), np.arange(N)
    values = {
        "sparse": rng.poisson(0.4, N),
        "counts": rng.poisson(30 + rows / 4),
        "millions": rng.poisson(5e6 * rng.lognormal(0, 0.2, N)),
        "rates": rng.gamma(20, 0.01, N),
        "lumps": rng.gamma(2, 3, N) * (rng.random(N) < 0.5),
        "signed": rng.normal(size=N).cumsum(),
        "total": rng.poisson(3, N).cumsum(),
        "real total": rng.gamma(2, 1, N).cumsum(),
    }
    return pd.DataFrame(values, MONTHS[:N], dtype=float)


KINDS, WHOLE = kinds(), ["sparse", "counts", "millions", "total"]
every_kind = pytest.mark.parametrize("kind", KINDS)


def auto(**arguments):
    return small(AutoBayesForecaster, **{"n_draws": 128, "n_warmup": 80} | arguments)


@pytest.fixture(scope="module")
def panel():
    return auto().fit(KINDS)


def alone(panel, kind):
    return panel.forecasters_[kind].iloc[0]


def test_the_weights_say_what_each_series_uses(panel):
    weights = panel.weights_
    np.testing.assert_allclose(weights.sum(axis=1), 1)
    assert weights.loc["sparse", "counts"] == 1 and weights.loc["signed", "counts"] == 0
    on_increments = weights.filter(like="on increments").sum(axis=1)
    assert on_increments.round(9).to_dict() == {x: "total" in x for x in KINDS}
    own, summary = alone(panel, "lumps").weights_, panel.summary().loc["lumps"]
    assert summary.loc["weight[counts]", "mean"] == own["counts"] > 0
    assert {"counts.unit", "counts.persistence"} < set(summary.index)


@every_kind
def test_paths_have_the_marginals_and_the_kind_of_their_series(panel, kind):
    forecaster, levels = alone(panel, kind), [0.1, 0.5, 0.9]
    paths = forecaster.sample_paths(FH, 4000).to_numpy()
    distribution = forecaster.predict_proba(FH)
    for bounds in distribution.quantile(levels).to_numpy().T[:, :, None]:
        # A total's marginals come from as many paths, so the sd is 0.011 at most.
        shares = (paths <= bounds).mean(axis=1, keepdims=True)
        np.testing.assert_allclose(distribution.cdf(bounds), shares, atol=0.04)
    is_discrete = distribution.get_tag("distr:measuretype") == "discrete"
    assert (paths.dtype == np.int64) == is_discrete == (kind in WHOLE)
    assert paths.min() >= 0 or kind == "signed"
    if "total" in kind:
        last = KINDS[kind].iloc[-1]
        assert np.diff(paths, axis=0, prepend=last).min() >= 0
        assert not distribution.cdf(last - 1e-6).any(axis=None)


def test_paths_of_a_wandering_series_depend_on_their_past(panel):
    paths = alone(panel, "signed").sample_paths(FH, 2000).to_numpy()
    assert np.corrcoef(paths[4], paths[5])[0, 1] > 0.8  # it is 0.91 for a random walk


def test_a_panel_of_all_kinds_has_one_distribution_with_each_series_own(panel):
    whole = pickle.loads(pickle.dumps(panel.predict_proba(FH)))
    totals, loaded = panel.predict_total(FH), pickle.loads(pickle.dumps(panel))
    for kind in KINDS:
        own, outcomes = alone(loaded, kind).predict_proba(FH), KINDS[[kind]][-6:].values
        for method in "cdf", "log_pdf", "energy":
            found, wanted = (getattr(x, method) for x in (whole.loc[:, [kind]], own))
            np.testing.assert_array_equal(found(outcomes), wanted(outcomes))
        assert (totals.ppf(0.7)[kind].item() % 1 == 0) == (kind in WHOLE)


@every_kind
def test_components_add_up_and_anomalies_are_in_the_units_of_y(panel, kind):
    forecaster, y, fh = alone(panel, kind), KINDS[kind], [-9, 0, 1, 4]
    parts = forecaster.predict_components(fh)
    np.testing.assert_allclose(parts.sum(axis=1), forecaster.predict(fh))
    errors = (forecaster.anomalies()["expected"] - y)[1:]
    assert (
        abs(errors.mean()) < y.diff().std() / 2 and errors.std() < 1.5 * y.diff().std()
    )


@pytest.mark.parametrize("unit", [1e-12, 3e8])
def test_the_units_of_real_values_change_nothing(panel, unit):
    found = auto().fit(unit * KINDS["rates"]).predict_quantiles(FH)
    np.testing.assert_allclose(found / unit, panel.predict_quantiles(FH)["rates"], 0.03)


@pytest.mark.parametrize("is_whole", [True, False])
def test_a_running_total_has_the_effects_gaps_and_corrections_of_its_increments(
    is_whole,
):
    rng, index = np.random.default_rng(1), pd.date_range("2024-01-01", periods=147)
    deals = pd.DataFrame({"deal": 1.0 * (np.arange(147) % 5 == 3)}, index)
    means = (40 + 40 * deals["deal"]) * np.where(index.dayofweek < 5, 1, 0.25)
    y = pd.Series(rng.poisson(means).cumsum() + 0.25 * (not is_whole), index)[:140]
    y.iloc[60:] -= 300
    y.iloc[[30, 31, 32, 139]] = np.nan
    forecaster = auto(sp="auto").fit(y, deals)
    gains = forecaster.predict(range(1, 8), deals) - y.iloc[138]
    np.testing.assert_allclose(gains, means[139:].cumsum()[1:], rtol=0.12)
    lifts = forecaster.predict_components(range(1, 8), deals)["deal"]
    np.testing.assert_allclose(lifts[3:], means.iloc[143] / 2, rtol=0.3)
    low, high = forecaster.predict_interval(index[30:34], deals, 0.99).to_numpy().T
    assert (np.diff(high) > 0).all() and y.iloc[29] < low[-1] < y.iloc[33] < high[-1]
    assert forecaster.anomalies()["expected"][29:33].is_monotonic_increasing


@pytest.mark.parametrize(
    ("values", "is_total"),
    [
        (np.arange(15.0), False),  # too short to tell from growth
        (np.arange(40.0) // 20, False),  # a price that has risen once
        (np.arange(40.0) - 3 * (np.arange(40) > 20), False),
        (np.arange(90.0) - 3 * (np.arange(90) > 20), True),
        (np.arange(60) // 5 * 0.1 + 1e-17 * (np.arange(60) % 2), True),
    ],
)
def test_a_running_total_must_have_risen_often_and_seldom_fallen(values, is_total):
    assert View.of(values).is_total == is_total


@pytest.mark.parametrize(
    ("kind", "new"), [("sparse", [-2]), ("counts", [40.5]), ("total", [90, 70, 50])]
)
def test_values_that_rule_out_its_view_bring_new_draws(kind, new):
    y = pd.Series(np.append(KINDS[kind], new))
    forecaster = auto().fit(y[:N]).update(y[N:], update_params=False)
    assert forecaster.weights_.index.equals(auto().fit(y).weights_.index)
    paths = forecaster.sample_paths(FH, 500)
    assert (paths % 1 > 0).any(axis=None) or (paths.diff() < 0).any(axis=None)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["counts", "rates", "total"])
def test_updates_agree_with_a_fresh_fit(kind):
    y = KINDS[kind]
    forecaster = AutoBayesForecaster(random_state=0).fit(y[:-3])
    before = forecaster.weights_
    assert forecaster.update(y[-3:-2], update_params=False).weights_.equals(before)
    found = forecast(forecaster.update(y[-2:-1]).update(y[-1:]))
    fresh = forecast(AutoBayesForecaster(random_state=1).fit(y))
    assert (np.abs(found - fresh)[:, 0] < 0.15 * fresh[:, 1] ** 0.5).all()


def test_the_model_that_has_forecast_better_gains_weight_most_of_all_lately():
    traits = traits_of(View.of(values := KINDS["counts"].to_numpy()), values, None)

    def weight(losses):
        return weights_of(traits, {"smoother": np.ones(4), "counts": losses})["counts"]

    better = np.array([1, 1, 1, 0.5])
    assert (
        weight(better) > weight(better[::-1]) > weight(np.ones(4)) > weight(1 / better)
    )


def test_a_large_season_does_not_hide_a_trend_from_the_weights():
    rng, rows = np.random.default_rng(0), np.arange(N)
    noise, season = rng.normal(500, 3, N), 200 * np.sin(rows * np.pi / 6)
    rising, flat = (
        traits_of(View.of(y), y, 12) for y in (noise + season + rows, noise)
    )
    assert rising.line > 0.9 and rising.faint_season < 0.1
    assert flat.line < 0.1 and flat.faint_season > 0.8


def test_a_lesser_model_that_has_not_converged_is_left_out():
    assert _kept({"counts": 0.4, "smoother": 0.6}, ["counts"]) == {"smoother": 1}
    assert "counts" in _kept({"counts": 0.6, "smoother": 0.4}, ["counts"])


@pytest.mark.slow
def test_outbreaks_get_the_count_model_and_steady_growth_gets_the_trend():
    rng, rows = np.random.default_rng(0), np.arange(160)
    rates = 1.5 + 90 * np.exp(6 * np.cos(2 * np.pi * rows / 52) - 6)
    assert auto().fit(rates * rng.lognormal(0, 0.2, 160)).weights_["counts"] > 0.8
    line = auto().fit(100 + rows + rng.normal(0, 3, 160))
    assert line.predict([12]).item() == pytest.approx(271, abs=4)


@pytest.mark.parametrize(
    "option",
    [{"exposure": "deal"}, {"censored": "deal"}, {"coef_prior": {"deal": (0.5, 0.1)}}],
)
def test_options_that_only_the_count_model_has_give_its_forecasts(option):
    given = X + ("exposure" in option)
    found, wanted = (
        small(cls, **option).fit(KINDS["counts"], given)
        for cls in (AutoBayesForecaster, AutoCountForecaster)
    )
    np.testing.assert_array_equal(forecast(found, X=given), forecast(wanted, X=given))


@pytest.mark.parametrize(
    ("option", "kind", "message"),
    [
        ({"coef_prior": {"deal": (0, 1)}}, "rates", "Use BayesETSForecaster"),
        ({"exposure": "deal"}, "signed", "need values of 0 or more"),
        ({"exposure": "deal", "signed": True}, "counts", "need a floor at zero"),
        ({"sp": "yearly"}, "counts", "or 'auto'"),
    ],
)
def test_options_that_cannot_hold_are_refused(option, kind, message):
    with pytest.raises(ValueError, match=message):
        auto(**option).fit(KINDS[kind], X + 1)


@ignore_advice
@pytest.mark.parametrize("is_long", [False, True])
def test_counts_are_pooled_as_the_count_model_pools_them_beside_other_kinds(is_long):
    waves = 20 * np.exp(np.sin(np.arange(N) / 3))[:, None] * np.ones(4)
    y = pd.DataFrame(np.random.default_rng(0).poisson(waves), KINDS.index, list("abcd"))
    y["d"] = y["d"].where(np.arange(N) > N - 5)
    found = []
    for cls, data in (
        (AutoCountForecaster, y),
        (AutoBayesForecaster, y.join(KINDS.signed)),
    ):
        forecaster = small(cls, sp="auto", pool=True)
        old, new = (
            x.unstack().to_frame() if is_long else x for x in (data[:-1], data[-1:])
        )
        points = forecaster.fit(old).update(new).predict([1, 2])
        found.append((points[0].unstack(0) if is_long else points)[list("abcd")])
    np.testing.assert_array_equal(*found)


def test_a_step_that_moves_the_zero_takes_away_the_floor():
    y = pd.Series(200 - np.arange(N) ** 1.2 + KINDS["signed"].to_numpy() / 5)
    pipeline = (StandardScaler() * auto()).fit(y)
    assert pipeline.predict([30]).item() < 0
    assert pipeline.forecaster_.signed and not pipeline.steps[-1].signed


def test_a_pipeline_takes_a_panel_of_all_kinds():
    y = KINDS[["sparse", "rates"]]
    found = (Imputer() * (StandardScaler() ** auto())).fit(y, X).predict_proba(FH, X)
    assert (found.ppf(0.9) % 1 == 0).all().tolist() == [True, False]


@pytest.mark.parametrize(
    "kinds", [["counts", "sparse"], ["rates", "lumps"], ["total"] * 2]
)
def test_a_hierarchy_adds_up_to_about_the_sum_of_its_parts(kinds):
    y = pd.concat({k: KINDS[kind] for k, kind in enumerate(kinds)}).to_frame("y")
    found = CoherentForecaster(auto()).fit(y, X).predict_proba(FH, X)
    own = auto().fit(y, X).predict(FH, X).groupby(level=1).sum()
    gaps = (found.mean().loc["__total"] - own) / found.var().loc["__total"] ** 0.5
    assert gaps.abs().max(axis=None) < 0.5


def test_an_impact_on_a_running_total_is_measured():
    y = KINDS["total"] + np.maximum(np.arange(N) - 59, 0) * 10
    last = measure_impact(auto(), y, MONTHS[60]).iloc[-1]
    assert 60 < last["effect_lower"] < 120 < last["effect_upper"]


def test_the_draws_of_every_model_reach_arviz_and_the_plots(panel):
    forecaster = alone(panel, "counts")
    data = forecaster.to_arviz()
    for name, draws in forecaster.posterior_.items():
        np.testing.assert_array_equal(data.posterior[name], draws)
    assert not hasattr(data, "log_likelihood")
    assert alone(panel, "sparse").to_arviz().log_likelihood["y"].shape[-1] == N
    assert plot_posterior(forecaster, "smoother.alpha").get_xlabel() == "smoother.alpha"
    assert plot_fan_chart(forecaster, FH).lines

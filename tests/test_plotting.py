import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.dates import date2num
from scipy import stats
from sktime.exceptions import NotFittedError
from sktime.forecasting.naive import NaiveForecaster

from skbayests import BayesARForecaster, NGINARForecaster, measure_impact, plotting
from skbayests.compose import CoherentForecaster
from skbayests.metrics import pit_histogram
from skbayests.simulate import simulate_ar, simulate_nginar
from tests.forecasters import few_draws

pytestmark = few_draws

SMALL = {"n_draws": 100, "n_warmup": 50, "random_state": 0}
COUNTS = simulate_nginar(60, 0.4, random_state=0)
VALUES = simulate_ar(60, 0.5, random_state=0)
DAYS = pd.date_range("2020-01-01", periods=63)
NOONS = pd.date_range("2020-01-01 12:00", periods=63, tz="Asia/Tokyo")
# Each index, with where its labels belong on the axis.
INDEXES = {
    "period": (DAYS.to_period(), date2num(DAYS)),
    "date": (DAYS, date2num(DAYS)),
    "zoned": (NOONS, date2num(DAYS) + 3 / 24),
    "timedelta": (pd.timedelta_range(0, periods=63, freq="h"), np.arange(63)),
    "integer": (pd.RangeIndex(100, 415, 5), np.arange(100, 415, 5)),
}


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def counts():
    return NGINARForecaster(p=2, **SMALL).fit(COUNTS)


@pytest.fixture(scope="module")
def linear():
    return BayesARForecaster(p=2, **SMALL).fit(VALUES)


def drawn(ax, label):
    (artist,) = [x for x in ax.get_children() if x.get_label() == label]
    return artist


def band_at(collection, positions):
    x, y = collection.get_paths()[0].vertices.T
    columns = [y[np.abs(x - position) < 1e-6] for position in positions]
    return np.array([[column.min(), column.max()] for column in columns])


@pytest.mark.parametrize("series", [None, 7])
def test_plots_show_one_series_of_a_hierarchy(series):
    y = pd.concat({3: COUNTS[20:], 7: COUNTS[::-1].set_axis(COUNTS.index)}).to_frame(
        "y"
    )
    forecaster, key = (
        CoherentForecaster(NGINARForecaster(**SMALL)).fit(y),
        series or "__total",
    )
    ax = plotting.plot_fan_chart(forecaster, [1, 2], series=series)
    past = y["y"].unstack(0).sum(axis=1, skipna=False) if series is None else y["y"][7]
    np.testing.assert_array_equal(drawn(ax, "observed").get_ydata(), past)
    expected = forecaster.predict_quantiles([1, 2], alpha=0.5).loc[key].iloc[:, 0]
    np.testing.assert_array_equal(drawn(ax, "median").get_ydata()[1:3], expected)
    assert ax.get_title() == str(key)
    ax = plotting.plot_pmf(forecaster, 1, series=series)
    counts, chances = drawn(ax, "posterior mean").get_data()
    table = forecaster.predict_pmf([1]).xs((key, 60))
    np.testing.assert_allclose(chances, table["probability"][counts])
    assert drawn(ax, "95% Monte Carlo band")
    ax = plotting.plot_threshold_probability(forecaster, [1, 2], 3, series=series)
    chances = forecaster.predict_cdf([1, 2], 3).loc[key, "probability"]
    np.testing.assert_allclose(drawn(ax, "posterior mean").get_ydata(), chances)
    with pytest.raises(ValueError, match="series is 5.*such as 3, 7, '__total'"):
        plotting.plot_fan_chart(forecaster, [1], series=5)


def test_a_column_of_a_panel_is_drawn_by_its_name():
    forecaster = BayesARForecaster(**SMALL).fit(
        pd.DataFrame({"a": VALUES, "b": -VALUES})
    )
    ax = plotting.plot_fan_chart(forecaster, [1, 2], series="b")
    np.testing.assert_array_equal(drawn(ax, "observed").get_ydata(), -VALUES)
    expected = forecaster.predict_interval([1, 2], coverage=0.8)["b"]
    np.testing.assert_allclose(band_at(drawn(ax, "80% interval"), [60, 61]), expected)
    with pytest.raises(ValueError, match="Name one, as in series='a'"):
        plotting.plot_fan_chart(forecaster, [1])


@pytest.mark.parametrize("kind", INDEXES)
def test_time_plots_put_the_forecast_at_its_labels(kind):
    index, positions = INDEXES[kind]
    y, fh = COUNTS.set_axis(index[:60]), [1, 2, 3]
    forecaster = BayesARForecaster(outliers=True, **SMALL).fit(y)
    outcomes = pd.Series([4.0, 5.0], index[60:62])
    ax = plotting.plot_fan_chart(forecaster, fh, n_past=10, y_true=outcomes)
    ax.figure.canvas.draw()
    np.testing.assert_allclose(
        drawn(ax, "observed").get_data(), [positions[50:60], y[-10:]], rtol=1e-12
    )
    np.testing.assert_allclose(
        band_at(drawn(ax, "80% interval"), positions[60:]),
        forecaster.predict_interval(fh, coverage=0.8),
    )
    np.testing.assert_allclose(drawn(ax, "outcome").get_ydata(), [4, 5, np.nan])

    (dots,) = plotting.plot_outlier_probability(forecaster).lines
    np.testing.assert_allclose(
        dots.get_data(), [positions[:60], forecaster.outlier_probability_], rtol=1e-12
    )

    forecaster = NGINARForecaster(**SMALL).fit(y)
    ax = plotting.plot_threshold_probability(forecaster, fh, 4, coverage=0.5)
    expected = forecaster.predict_cdf(fh, 4, coverage=0.5)
    np.testing.assert_allclose(ax.lines[0].get_ydata(), expected["probability"])
    np.testing.assert_allclose(
        band_at(drawn(ax, "50% credible band"), positions[60:]),
        expected[["lower", "upper"]],
    )


def test_only_counts_are_stepped(counts, linear):
    for forecaster, style in [(counts, "steps-mid"), (linear, "default")]:
        median = drawn(plotting.plot_fan_chart(forecaster, [1, 2]), "median")
        assert median.get_drawstyle() == style
        np.testing.assert_allclose(
            median.get_ydata()[1:-1],
            forecaster.predict_quantiles([1, 2], alpha=0.5).T.iloc[0],
        )


def test_a_lone_forecast_has_a_width(linear):
    band = drawn(plotting.plot_fan_chart(linear, 1, coverage=0.9), "90% interval")
    assert np.ptp(band.get_paths()[0].vertices[:, 0]) == 1


def test_covariates_reach_the_fan_chart():
    X = pd.DataFrame({"x": np.r_[np.arange(60) % 2, 100.0]})
    forecaster = BayesARForecaster(**SMALL).fit(VALUES + 10 * X["x"][:60], X[:60])
    median = drawn(plotting.plot_fan_chart(forecaster, [1], X[60:]), "median")
    assert median.get_ydata()[0] == pytest.approx(1000, rel=0.1)


def test_plots_leave_the_forecasters_horizon_alone():
    forecaster = BayesARForecaster(**SMALL).fit(VALUES, fh=[7])
    plotting.plot_fan_chart(forecaster, [1, 2])
    plotting.plot_predictive_check(forecaster)
    assert forecaster.predict().index.tolist() == [66]


def test_pmfs_show_their_tables(counts):
    pictures = [
        (plotting.plot_pmf(counts, 2), counts.predict_pmf([2]).loc[61]),
        (plotting.plot_innovation_pmf(counts), counts.innovation_pmf()),
    ]
    for ax, table in pictures:
        shown, heights = drawn(ax, "posterior mean").get_data()
        upper, edges, lower = drawn(ax, "95% credible band").get_data()
        np.testing.assert_allclose(np.c_[heights, lower, upper], table.loc[shown])
        np.testing.assert_array_equal(edges[:-1] + 0.5, shown)
        assert heights.sum() > 0.998


def test_a_later_pmf_fits_on_shared_axes(counts):
    left, right = plt.subplots(1, 2, sharey=True)[1]
    plotting.plot_pmf(counts, 9, ax=left)
    plotting.plot_innovation_pmf(counts, ax=right)
    bottom, top = left.get_ylim()
    assert bottom <= 0
    assert top > counts.innovation_pmf()["upper"].max()


def test_posterior_plots_show_the_named_draws(linear):
    ar, sigma = linear.posterior_["ar"], linear.posterior_["sigma"]
    lines = plotting.plot_trace(linear, "ar[2]").lines
    np.testing.assert_array_equal([line.get_ydata() for line in lines], ar[..., 1])

    (dots,) = plotting.plot_posterior_scatter(linear, "sigma", "ar[1]").collections
    np.testing.assert_array_equal(
        dots.get_offsets(), np.c_[sigma.ravel(), ar[..., 0].ravel()]
    )

    ax = plotting.plot_posterior(linear, "sigma", bins=7)
    np.testing.assert_allclose(
        [bar.get_height() for bar in ax.patches],
        np.histogram(sigma, 7, density=True)[0],
    )
    np.testing.assert_allclose(
        [line.get_xdata()[0] for line in ax.lines],
        linear.summary().loc["sigma", ["mean", "lower", "upper"]],
    )


def test_ranks_are_each_chains_histogram(linear):
    ranks = stats.rankdata(linear.posterior_["sigma"]).reshape(2, -1)
    ax = plotting.plot_ranks(linear, "sigma", bins=5)
    for number, chain in enumerate(ranks, start=1):
        expected = np.histogram(chain - 0.5, 5, (0, ranks.size))[0]
        np.testing.assert_allclose(drawn(ax, f"chain {number}").get_data()[0], expected)


def test_an_order_has_whole_bars_and_evenly_spread_ranks():
    forecaster = BayesARForecaster("auto", n_chains=1, **SMALL).fit(VALUES)
    orders = forecaster.posterior_["p"]
    for bar in plotting.plot_posterior(forecaster, "p").patches:
        assert bar.get_height() == pytest.approx((orders == bar.get_x() + 0.5).mean())
    ax = plotting.plot_ranks(forecaster, "p", bins=10)
    halves = [drawn(ax, f"half {number}").get_data()[0] for number in (1, 2)]
    np.testing.assert_allclose(np.sum(halves, axis=0), orders.size / 10)


def test_pit_bars_are_the_histograms_density(counts):
    forecast = counts.predict_proba(range(-50, 1))
    bars = plotting.plot_pit(COUNTS, forecast, bins=5).patches
    np.testing.assert_allclose(
        [bar.get_height() / 5 for bar in bars], pit_histogram(COUNTS, forecast, 5)
    )


@pytest.mark.parametrize(
    ("model", "y"),
    [(NGINARForecaster, COUNTS), (BayesARForecaster, VALUES.mask(VALUES.index == 30))],
)
def test_predictive_check_agrees_with_simulated_replicates(model, y):
    forecaster = model(**SMALL).fit(y)
    ax = plotting.plot_predictive_check(forecaster, coverage=0.8, bins=6, n_past=40)
    upper, edges, lower = drawn(ax, "80% of replicates").get_data()
    used = y.dropna().tail(40)
    np.testing.assert_array_equal(
        drawn(ax, "observed").get_ydata(), np.histogram(used, edges)[0]
    )
    forecast = forecaster.predict_proba(used.index.to_numpy() - 59)
    below = np.hstack([forecast.cdf(edge) for edge in edges[1:-1]])
    uniforms = np.random.default_rng(0).random((20_000, 40, 1))
    places = (uniforms > below).sum(axis=2)
    replicates = (places[..., None] == np.arange(len(upper))).sum(axis=1)
    error = 4 * 0.5 / len(replicates) ** 0.5  # four standard errors of a share, at most
    for bound, level in [(lower, 0.1), (upper, 0.9)]:
        assert ((replicates <= bound).mean(axis=0) > level - error).all()
        assert ((replicates < bound).mean(axis=0) < level + error).all()
    np.testing.assert_allclose(
        drawn(ax, "expected").get_data()[0], replicates.mean(0), atol=40**0.5 * error
    )


CALLS = {
    "plot_fan_chart": ([1],),
    "plot_pmf": (),
    "plot_threshold_probability": ([1], 2),
    "plot_trace": ("alpha[1]",),
    "plot_ranks": ("alpha[1]",),
    "plot_posterior": ("alpha[1]",),
    "plot_posterior_scatter": ("alpha[1]", "innovation_mean"),
    "plot_innovation_pmf": (),
    "plot_predictive_check": (),
}


@pytest.fixture(scope="module")
def panel():
    return NGINARForecaster(**SMALL).fit(pd.DataFrame({"a": COUNTS, "b": COUNTS}))


@pytest.mark.parametrize("name", CALLS)
def test_a_plot_takes_one_fitted_series_and_returns_its_axes(name, panel):
    plot, arguments = getattr(plotting, name), CALLS[name]
    with pytest.raises(ValueError, match="one series.*forecasters_"):
        plot(panel, *arguments)
    with pytest.raises(NotFittedError):
        plot(NGINARForecaster(), *arguments)
    with pytest.raises(TypeError, match="got a NaiveForecaster"):
        plot(NaiveForecaster().fit(COUNTS), *arguments)
    assert not plt.get_fignums()
    ax = plt.subplots()[1]
    assert plot(panel.forecasters_.iloc[0, 1], *arguments, ax=ax) is ax
    assert ax.has_data()
    assert len(plt.get_fignums()) == 1


def test_errors_name_the_remedy(counts, linear):
    with pytest.raises(TypeError, match="needs a count forecaster"):
        plotting.plot_pmf(linear)
    with pytest.raises(TypeError, match="needs an NGINARForecaster"):
        plotting.plot_innovation_pmf(linear)
    with pytest.raises(TypeError, match="needs a BayesARForecaster"):
        plotting.plot_outlier_probability(counts)
    with pytest.raises(ValueError, match="outliers=True"):
        plotting.plot_outlier_probability(linear)
    with pytest.raises(ValueError, match=r"Choose from ar\[1\], ar\[2\]"):
        plotting.plot_trace(linear, "ar")
    with pytest.raises(ValueError, match="one time"):
        plotting.plot_pmf(counts, [1, 2])
    with pytest.raises(ValueError, match="coverage must be"):
        plotting.plot_fan_chart(linear, [1], coverage=[0.5, 95])
    with pytest.raises(ValueError, match="y_true must be a Series"):
        plotting.plot_fan_chart(linear, [1], y_true=VALUES)
    with pytest.raises(TypeError, match="one matplotlib Axes"):
        plotting.plot_trace(linear, "sigma", ax=plt.subplots(2)[1])


def test_outcomes_may_come_in_the_frame_that_fit_takes():
    y = COUNTS.reset_index(drop=True).to_frame("cases")
    forecaster = BayesARForecaster(**SMALL).fit(y[:-2])
    ax = plotting.plot_fan_chart(forecaster, [1, 2], y_true=y[-2:])
    np.testing.assert_array_equal(drawn(ax, "outcome").get_ydata(), y["cases"][-2:])


@pytest.mark.slow
def test_matplotlib_is_needed_only_to_draw():
    script = """
import sys
sys.modules["matplotlib"] = None
from skbayests import plotting
from skbayests.distributions import CountDistribution
plotting.plot_pit([0], CountDistribution([[[1.0]]]))
"""
    result = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True
    )
    assert "skbayests[plot]" in result.stderr.splitlines()[-1]


def test_a_band_covers_only_the_times_that_were_forecast(linear):
    ax = plotting.plot_fan_chart(linear, [1, 2, 9], coverage=0.9)
    spans = [path.vertices[:, 0] for path in drawn(ax, "90% interval").get_paths()]
    assert [(x.min(), x.max()) for x in spans] == [(60, 61), (67.5, 68.5)]


def test_the_view_of_a_long_series_opens_on_its_end():
    y = simulate_ar(1000, 0.5, random_state=0).mask(np.arange(1000) == 5, 99.0)
    ax = plotting.plot_fan_chart(BayesARForecaster(**SMALL).fit(y), [1, 2])
    assert len(drawn(ax, "observed").get_xdata()) == 1000
    assert 880 < ax.get_xlim()[0] <= 900
    assert ax.get_ylim()[1] < 99


@pytest.mark.parametrize("index", [DAYS, DAYS.to_period()], ids=["dates", "periods"])
def test_a_fan_joins_a_series_that_pandas_drew(index):
    y = VALUES.set_axis(index[:60])
    ax = y.plot()
    end = ax.lines[0].get_xydata()[-1, 0]
    plotting.plot_fan_chart(BayesARForecaster(**SMALL).fit(y), [1, 2], ax=ax)
    assert drawn(ax, "median").get_xdata()[1:-1].tolist() == [end + 1, end + 2]
    assert ax.get_xlim()[1] >= end + 2


def test_the_chance_of_exceeding_a_threshold(counts):
    ax = plotting.plot_threshold_probability(counts, [1, 2], 4, above=True)
    assert ax.get_ylabel() == "P(count > 4)"
    np.testing.assert_allclose(
        ax.lines[0].get_ydata(), counts.predict_proba([1, 2]).surv(4).squeeze()
    )


@pytest.mark.slow
def test_skewed_counts_get_a_logarithmic_axis(counts):
    y = COUNTS.mask(np.arange(60) % 10 == 3, 450)
    ax = plotting.plot_predictive_check(NGINARForecaster(**SMALL).fit(y))
    observed = drawn(ax, "observed").get_ydata()
    assert ax.get_xscale() == "symlog"
    assert observed.sum() == 60
    assert observed.max() < 30  # even bins would put 54 in the first
    assert plotting.plot_predictive_check(counts).get_xscale() == "linear"


@pytest.mark.parametrize("kind", INDEXES)
def test_an_impact_is_drawn_at_its_labels(kind):
    index, positions = INDEXES[kind]
    y = (VALUES + 5 * (VALUES.index >= 50)).set_axis(index[:60])
    impact = measure_impact(BayesARForecaster(**SMALL), y, index[50], coverage=0.8)
    top, middle, bottom = plotting.plot_impact(impact, y)
    np.testing.assert_allclose(drawn(top, "observed").get_data(), [positions[:60], y])
    for ax, name in (middle, "effect"), (bottom, "cumulative"):
        band = band_at(drawn(ax, "80% interval"), positions[50:60])
        np.testing.assert_allclose(band, impact[[f"{name}_lower", f"{name}_upper"]])
    with pytest.raises(ValueError, match=r"impact.loc\['a'\]"):
        plotting.plot_impact(pd.concat({"a": impact, "b": impact}))
    with pytest.raises(TypeError, match="measure_impact"):
        plotting.plot_impact(y)


def test_a_fan_chart_can_ring_the_anomalies():
    y = VALUES + 12 * VALUES.index.isin([10, 40])
    forecaster = BayesARForecaster(outliers=True, **SMALL).fit(y)
    ax = plotting.plot_fan_chart(forecaster, [1], n_past=30, anomalies=True)
    np.testing.assert_allclose(drawn(ax, "anomaly").get_data(), [[40], [y[40]]])

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from skpro.distributions import Normal, Poisson
from sktime.datasets import load_PBS_dataset
from sktime.forecasting.model_evaluation import evaluate
from sktime.forecasting.model_selection import ForecastingGridSearchCV
from sktime.split import ExpandingWindowSplitter
from sktime.utils import check_estimator

from skbayests import NGINARForecaster
from skbayests.distributions import CountDistribution, NormalMixture
from skbayests.metrics import (
    QuadraticScore,
    bhattacharyya_distance,
    kl_divergence,
    pit_histogram,
)
from skbayests.simulate import simulate_nginar
from tests.forecasters import few_draws

SMALL = {"n_draws": 50, "n_warmup": 50, "n_chains": 1, "random_state": 0}
BINNED = CountDistribution([0.2, 0.5, 0.3], [3, 4, 10, 50])


def table(*pmfs, **labels):
    return CountDistribution([[pmf] for pmf in pmfs], **labels)


def dense(distribution, stop):
    return np.array([distribution.pmf(count) for count in range(stop)])


def direct_kl(p, q):
    return sum(a * np.log(a / b) for a, b in zip(p, q, strict=True) if a > 0)


@pytest.mark.slow
def test_quadratic_score_passes_sktimes_checks():
    assert check_estimator(QuadraticScore, raise_exceptions=True, verbose=False)


@pytest.mark.parametrize("outcome", [0, 3, 7, 49, 500])
def test_quadratic_score_is_the_direct_sum(outcome):
    forecast = CountDistribution([[BINNED.probabilities]], [[BINNED.edges]])
    pmf = dense(BINNED, 501)
    expected = 2 * pmf[outcome] - pmf @ pmf - 1
    assert QuadraticScore()([outcome], forecast) == pytest.approx(expected)


def test_quadratic_score_of_skpros_own_distributions():
    pmf = stats.poisson.pmf(np.arange(100), 4.0)
    assert QuadraticScore()([2], Poisson([[4.0]])) == pytest.approx(
        2 * pmf[2] - pmf @ pmf - 1
    )
    assert QuadraticScore()([1.0], NormalMixture([[[0.0]]], [[[2.0]]])) == (
        pytest.approx(2 * stats.norm.pdf(1, 0, 2) - 1 / (4 * np.pi**0.5) - 1)
    )


def test_quadratic_score_matches_labels_and_combines_columns():
    certain, even = [1.0], [0.5, 0.5]
    forecast = CountDistribution(
        [[certain, even], [certain, even]], index=[5, 6], columns=["a", "b"]
    )
    y = pd.DataFrame({"b": [9, 1, 0], "a": [9, np.nan, 0]}, index=[7, 6, 5])
    assert QuadraticScore("raw_values")(y, forecast).to_dict("list") == {
        "a": [0.0],
        "b": [-0.5],
    }
    assert QuadraticScore()(y, forecast) == (-0.25 - 0.5) / 2
    assert QuadraticScore([3, 1])(y, forecast) == (-0.125 - 0.5) / 2


@few_draws
def test_quadratic_score_in_a_backtest():
    y, cv = load_PBS_dataset(), ExpandingWindowSplitter([1, 2], 200)
    folds = evaluate(
        NGINARForecaster(**SMALL),
        cv,
        y,
        scoring=QuadraticScore(),
        return_data=True,
        error_score="raise",
    )
    for _, fold in folds.iterrows():
        pmfs = [dense(fold["y_pred_proba"].iat[row, 0], 100) for row in (0, 1)]
        scores = [
            2 * p[int(k)] - p @ p - 1 for p, k in zip(pmfs, fold["y_test"], strict=True)
        ]
        assert fold["test_QuadraticScore"] == pytest.approx(np.mean(scores))
    assert pit_histogram(y, folds["y_pred_proba"]).sum() == pytest.approx(1)


@few_draws
def test_a_grid_search_takes_the_highest_score():
    search = ForecastingGridSearchCV(
        NGINARForecaster(**SMALL),
        ExpandingWindowSplitter(1, 160, step_length=2),
        {"p": [1, 2]},
        backend=None,
        scoring=QuadraticScore(),
        error_score="raise",
    ).fit(simulate_nginar(200, [0.0, 0.9], 1.0, random_state=0))
    assert search.best_score_ == search.cv_results_["mean_test_QuadraticScore"].max()
    assert search.best_params_ == {"p": 2}


def test_divergences_of_arrays_are_the_direct_sums():
    p, q = np.random.default_rng(0).dirichlet(np.ones(12), 2)
    assert kl_divergence(p, q) == pytest.approx(direct_kl(p, q))
    assert bhattacharyya_distance(p, q) == pytest.approx(-np.log(np.sqrt(p * q).sum()))
    assert kl_divergence(p, p) == 0


def test_arrays_and_series_are_zero_beyond_their_counts():
    gapped = pd.Series([0.75, 0.25], index=[10**9, 1])
    assert kl_divergence([0, 1], gapped) == pytest.approx(np.log(4))
    assert kl_divergence(gapped, [0, 1]) == np.inf
    assert bhattacharyya_distance(gapped, [0, 1]) == pytest.approx(np.log(2))
    assert bhattacharyya_distance([1], gapped) == np.inf


@pytest.mark.parametrize(
    "other",
    [
        CountDistribution([0.1, 0.6, 0.3], [0, 5, 7, 80]),
        CountDistribution([0.5, 0.5], [6, 8, 20]),  # lacks both ends of BINNED
        CountDistribution([1.0], [60, 3000]),  # shares no count with it
    ],
)
def test_divergences_of_binned_distributions_are_the_direct_sums(other):
    for p, q in [(BINNED, other), (other, BINNED)]:
        first, second = dense(p, p.edges[-1]), dense(q, p.edges[-1])
        first[: p.edges[0]] = 0
        assert kl_divergence(p, q) == pytest.approx(direct_kl(first, second), rel=1e-5)
        distance = -np.log(np.sqrt(first * second).sum())
        assert bhattacharyya_distance(p, q) == pytest.approx(distance, rel=1e-4)


def test_wide_bins_are_not_expanded():
    narrow, wide = (CountDistribution([1.0], [0, k * 10**12]) for k in (1, 4))
    assert kl_divergence(narrow, wide) == pytest.approx(np.log(4))
    assert bhattacharyya_distance(narrow, wide) == pytest.approx(np.log(2))


def test_tables_are_compared_cell_by_cell():
    pmfs, even = [[0.2, 0.8], [0.6, 0.4]], [0.5, 0.5]
    labels = {"index": pd.Index([3, 4]), "columns": pd.Index(["y"])}
    expected = pd.DataFrame([direct_kl(pmf, even) for pmf in pmfs], **labels)
    for q in (even, table(even, even, **labels)):
        pd.testing.assert_frame_equal(
            kl_divergence(table(*pmfs, **labels), q), expected
        )
    with pytest.raises(ValueError, match="same rows and columns"):
        kl_divergence(table(*pmfs, **labels), table(*pmfs))


@pytest.mark.parametrize(
    ("pmf", "error", "words"),
    [
        ([0.5, 0.4], ValueError, "sum to 1"),
        ([1.5, -0.5], ValueError, "non-negative"),
        ([np.nan, 1], ValueError, "sum to 1"),
        ([], TypeError, "1-D array"),
        ([[1.0]], TypeError, "1-D array"),
        (Normal(0, 1), TypeError, "CountDistribution"),
        (pd.Series([1.0], ["a"]), ValueError, "distinct counts"),
        (pd.Series([0.5, 0.5], [1, 1]), ValueError, "distinct counts"),
    ],
)
def test_what_is_not_a_pmf_is_refused(pmf, error, words):
    with pytest.raises(error, match=words):
        kl_divergence([1.0], pmf)


def test_pit_of_counts_is_the_mean_of_uniform_distributions():
    rng = np.random.default_rng(0)
    pmfs, y = rng.dirichlet(np.ones(5), 30), rng.integers(5, size=30)
    edges = np.linspace(0, 1, 8)
    cdfs = [
        stats.uniform.cdf(edges, pmf[:k].sum(), pmf[k])
        for pmf, k in zip(pmfs, y, strict=True)
    ]
    found = pit_histogram(y, table(*pmfs), bins=7)
    np.testing.assert_allclose(found, np.diff(np.mean(cdfs, axis=0)), atol=1e-12)


def test_pit_is_flat_when_outcomes_come_in_the_forecasts_proportions():
    y = [0] * 7 + [1] * 2 + [2]
    np.testing.assert_allclose(pit_histogram(y, table(*[[0.7, 0.2, 0.1]] * 10)), 0.1)


def test_pit_of_a_continuous_forecast_is_the_histogram_of_the_cdf():
    y = np.random.default_rng(0).normal(0, 2, 200)
    expected = np.histogram(stats.norm.cdf(y), 10, (0, 1))[0] / 200
    found = pit_histogram(y, Normal(np.zeros((200, 1)), 1.0))
    np.testing.assert_allclose(found, expected, atol=1e-12)


def test_pit_keeps_impossible_outcomes_and_drops_missing_ones():
    forecast = CountDistribution([[[1.0]]] * 4, [[[5, 6]]] * 4)
    found = pit_histogram([0, 99, 99, np.nan], forecast, bins=3)
    np.testing.assert_allclose(found, [1 / 3, 0, 2 / 3])


@pytest.mark.parametrize(
    ("y", "forecast", "error", "words"),
    [
        ([0, 1], table([1.0]), ValueError, "one outcome for each"),
        (pd.Series([0], [9]), table([1.0]), ValueError, "no row for 0"),
        ([0], pd.DataFrame([1.0]), TypeError, "predict_proba"),
        ([np.nan], table([1.0]), ValueError, "No forecast has an outcome"),
    ],
)
def test_outcomes_must_match_the_forecast(y, forecast, error, words):
    with pytest.raises(error, match=words):
        pit_histogram(y, forecast)

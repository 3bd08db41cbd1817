"""The distribution of a sum over several times."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sktime.transformations.boxcox import LogTransformer
from sktime.transformations.difference import Differencer

from skbayests import AutoCountForecaster, BayesARForecaster, BayesETSForecaster
from skbayests.compose import CoherentForecaster
from tests.forecasters import (
    CLASSES,
    WHOLE_CLASSES,
    few_draws,
    monthly,
    small,
)

pytestmark = few_draws

FH, LEVELS = [1, 2, 4], [0.1, 0.5, 0.9]
WRAPPERS = {
    "log": lambda: LogTransformer() * small(BayesARForecaster),
    "difference": lambda: Differencer() * small(BayesARForecaster),
    "hierarchy": lambda: CoherentForecaster(small(AutoCountForecaster)),
}


def panel():
    return pd.concat({"a": monthly(30, 1), "b": monthly(30, 2)}, names=["k", "t"]) + 1


@pytest.mark.slow
@pytest.mark.parametrize("kind", [*CLASSES, *WRAPPERS])
def test_it_is_the_distribution_of_summed_paths(kind):
    forecaster = WRAPPERS[kind]() if kind in WRAPPERS else small(kind)
    total = forecaster.fit(panel().to_frame("y")).predict_total(FH)
    sums = forecaster.sample_paths(FH, 10_000).groupby("k").sum()
    assert total.index.equals(sums.index) and list(total.columns) == ["y"]
    is_count = kind in [*WHOLE_CLASSES, "hierarchy"]
    assert (total.get_tag("distr:measuretype") == "discrete") == is_count
    for bounds in sums.quantile(LEVELS, axis=1, interpolation="nearest").to_numpy():
        shares = sums.le(bounds, axis=0).mean(axis=1)
        np.testing.assert_allclose(total.cdf(bounds[:, None])["y"], shares, atol=0.03)


@pytest.mark.slow
def test_a_week_of_poisson_days_is_poisson():
    days = pd.date_range("2023-01-01", periods=700)
    y = pd.Series(np.random.default_rng(0).poisson(3, 700), days)
    total = AutoCountForecaster(random_state=0).fit(y).predict_total(range(1, 8))
    assert list(total.index) == [days[-1] + pd.Timedelta(days=7)]
    truth = stats.poisson(21).ppf(LEVELS)
    np.testing.assert_allclose(total.quantile(LEVELS).iloc[0], truth, atol=2)


def test_the_errors_of_a_random_walk_add_up():
    y = pd.Series(np.random.default_rng(0).normal(size=1000).cumsum())
    total = BayesARForecaster(0, 1, random_state=0).fit(y).predict_total([1, 2, 3])
    assert total.var().iloc[0, 0] == pytest.approx(3**2 + 2**2 + 1, rel=0.15)


def test_a_total_of_values_with_a_floor_keeps_it():
    rng = np.random.default_rng(0)
    y = pd.Series((rng.random(60) < 0.2) * rng.gamma(2, 20, 60))
    forecaster = BayesETSForecaster(random_state=0).fit(y)
    total, paths = (
        forecaster.predict_total([1, 2]),
        forecaster.sample_paths([1, 2], 9999),
    )
    assert total.cdf(-1e-9).iloc[0, 0] == 0
    assert total.cdf(0.0).iloc[0, 0] == pytest.approx(
        (paths.sum() == 0).mean(), abs=0.02
    )


def test_one_time_is_exact_and_columns_stay_columns():
    y = pd.DataFrame({"a": monthly(30, 1), "b": 9 * monthly(30, 2)})
    forecaster = small(AutoCountForecaster).fit(y)
    expected = forecaster.predict_proba([2]).mean()
    pd.testing.assert_frame_equal(forecaster.predict_total([2]).mean(), expected)
    means = forecaster.predict_proba(FH).mean().sum()
    np.testing.assert_allclose(forecaster.predict_total(FH).mean().iloc[0], means, 0.05)


def test_times_in_sample_are_refused():
    forecaster = small(AutoCountForecaster).fit(monthly(), fh=[5])
    with pytest.raises(ValueError, match="not after the cutoff.*add the known values"):
        forecaster.predict_total([0, 1])
    forecaster.predict_total(FH)
    assert list(forecaster.fh) == [5]

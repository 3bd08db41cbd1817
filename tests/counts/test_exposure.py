"""Exposure, and covariates that barely varied, in both count forecasters."""

import pickle

import numpy as np
import pandas as pd
import pytest

from skbayests import AutoCountForecaster
from tests.forecasters import (
    count_classes,
    counts,
    covariates,
    few_draws,
    forecast,
    small,
)

pytestmark = few_draws

RNG = np.random.default_rng(0)
X = pd.DataFrame({"people": np.r_[RNG.uniform(500, 2000, 80), 550, 2200, 1000]})
Y = pd.Series(RNG.poisson(0.02 * X["people"][:80]))


def exposed(cls, **arguments):
    return small(cls, exposure="people", n_draws=100, n_warmup=100, **arguments)


@count_classes
def test_the_mean_is_proportional_to_it(cls):
    forecaster = exposed(cls).fit(Y[:75], X).update(Y[75:], X)
    forecaster = pickle.loads(pickle.dumps(forecaster))
    means = 0.02 * X["people"][80:]
    np.testing.assert_allclose(forecaster.predict(3, X), means, rtol=0.12)
    np.testing.assert_allclose(
        forecaster.sample_paths(3, 500, X).mean(axis=1), means, rtol=0.12
    )
    assert forecaster.predict_residuals().var() < 1.5 * Y.mean()
    assert "coef" not in forecaster.posterior_


@count_classes
def test_its_unit_does_not_matter_and_other_columns_keep_their_names(cls):
    both = pd.concat([X, covariates(X.index)], axis=1)[["price", "people", "rain"]]
    scaled = both.assign(people=both["people"] / 1024)
    one, other = (exposed(cls).fit(Y, x) for x in (both, scaled))
    np.testing.assert_array_equal(forecast(one, X=both), forecast(other, X=scaled))
    rows = [name for name in one.summary().index if name.startswith("coef")]
    assert rows == ["coef[price]", "coef[rain]"]


@count_classes
def test_a_period_with_no_exposure_has_no_count_and_changes_nothing(cls):
    rows = np.sort(np.r_[np.arange(83), 0, 30, 30, 81])
    closed = np.append(np.diff(rows) == 0, False)
    longer = X.iloc[rows].reset_index(drop=True).mask(closed[:, None], 0.0)
    forecaster = exposed(cls).fit(
        np.where(closed[:83], 0, Y[rows[:83]]), longer[:83].set_axis(range(83))
    )
    found = forecast(forecaster, [1, 2, 3, 4], longer)
    # Time passes for a trend, which changes the prior a little, and so the draws.
    error = 0.03 * (cls is AutoCountForecaster)
    expected = forecast(exposed(cls).fit(Y, X), X=X)
    np.testing.assert_allclose(found[[0, 2, 3]], expected, rtol=error)
    assert not found[1].any() and not forecast(forecaster, [-82], longer).any()
    assert not forecaster.sample_paths(3, 9, longer).iloc[1].any()
    assert forecaster.predict_pmf([2], longer).to_numpy().tolist() == [[1, 1, 1]]
    assert forecaster.to_arviz().log_likelihood["y"].shape[2] <= 80


@count_classes
def test_bad_exposures(cls):
    with pytest.raises(ValueError, match="must name a column of X, but there is no X"):
        exposed(cls).fit(Y)
    with pytest.raises(ValueError, match="those are .'price', 'rain'."):
        exposed(cls).fit(Y, covariates(Y.index))
    with pytest.raises(TypeError, match="name of a column"):
        cls(exposure=X["people"]).fit(Y, X)
    with pytest.raises(ValueError, match=f"is 0 at 7, where y is {Y[7]}"):
        exposed(cls).fit(Y, X.mask(X.iloc[7, 0] == X, 0.0))
    with pytest.raises(ValueError, match="0 observed values with an exposure"):
        exposed(cls).fit(0 * Y, 0 * X)
    with pytest.raises(ValueError, match="is -550 at 80.*not as a logarithm"):
        exposed(cls).fit(Y, X).predict([1], -X)


def test_a_tiny_exposure_does_not_bend_the_level():
    hours = pd.DataFrame({"people": np.r_[np.full(78, 1000), 1, 1000, 1000]})
    y = np.append(np.random.default_rng(1).poisson(np.linspace(10, 30, 78)), [1, 30])
    point = exposed(AutoCountForecaster).fit(pd.Series(y), hours).predict([1], hours)
    assert point.item() == pytest.approx(30, rel=0.25)


@count_classes
@pytest.mark.parametrize("seed", range(3))
def test_a_covariate_that_barely_varied_cannot_explode_a_forecast(cls, seed):
    price = pd.DataFrame({"price": np.repeat([9.99, 10, 8.99, 99], [60, 40, 1, 1])})
    y = counts(100, seed)
    with pytest.warns(UserWarning, match="8.99, far outside .* taken as 9.9"):
        points = small(cls, n_draws=100).fit(y, price).predict([1, 2], price)
    assert points.between(y.mean() / 3, y.mean() * 3).all()

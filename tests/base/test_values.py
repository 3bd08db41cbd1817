"""Values of ``y`` and ``X`` as they really come."""

import warnings
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from skbayests import BayesARForecaster
from tests.forecasters import (
    count_classes,
    counts,
    covariates,
    every_class,
    few_draws,
    forecast,
    linear_classes,
    monthly,
    one_model_classes,
    small,
)

pytestmark = few_draws

DTYPES = [
    *("int8", "uint8", "uint64", "float16", "float32", "Int64", "UInt8", "Float64"),
    *("object", "category", "int64[pyarrow]", "double[pyarrow]", "Sparse[int]"),
]
CONTAINERS = [
    lambda y: y,
    lambda y: y.to_frame(),
    lambda y: y.to_numpy(),
    lambda y: y.to_frame().to_numpy(),
    lambda y: y.tolist(),
    lambda y: tuple(y.tolist()),
    lambda y: y.map(lambda x: Decimal(int(x))),
]


@pytest.mark.slow
@every_class
@given(st.sampled_from(DTYPES), st.sampled_from(CONTAINERS))
def test_neither_dtype_nor_container_changes_a_forecast(cls, dtype, contain):
    forecaster = small(cls).fit(contain(counts().astype(dtype)))
    np.testing.assert_array_equal(
        forecast(forecaster, [1]), forecast(small(cls).fit(counts()), [1])
    )


@every_class
def test_booleans_are_zeros_and_ones(cls):
    y = counts() > 9
    np.testing.assert_array_equal(
        forecast(small(cls).fit(y)), forecast(small(cls).fit(1 * y))
    )


@every_class
def test_every_spelling_of_missing(cls):
    gaps = counts().index.isin([0, 7, 39])
    y = counts().mask(gaps)
    expected = forecast(small(cls).fit(y))
    for spelled in (
        y.astype("Int64"),
        y.astype("double[pyarrow]"),
        y.astype(object).where(~gaps, None),
        y.astype(object).where(~gaps, pd.NA).tolist(),
        np.ma.masked_array(counts().to_numpy(), gaps),
    ):
        np.testing.assert_array_equal(forecast(small(cls).fit(spelled)), expected)


@every_class
def test_trailing_gaps_keep_the_cutoff_and_count_as_steps(cls):
    y = monthly(80).astype(float)
    y.iloc[-2:] = np.nan
    gapped, cut = small(cls, n_draws=200).fit(y), small(cls, n_draws=200).fit(y[:-2])
    assert gapped.cutoff[0] == y.index[-1]
    np.testing.assert_allclose(forecast(gapped, [1]), forecast(cut, [3]), rtol=0.1)


@every_class
def test_leading_gaps_change_nothing(cls):
    y = counts().astype(float)
    padded = small(cls).fit(y.reindex(range(-5, 40)))
    np.testing.assert_allclose(forecast(padded), forecast(small(cls).fit(y)), rtol=1e-9)
    assert np.isfinite(forecast(padded, [-44, -40, -39])).all()


@every_class
@pytest.mark.parametrize("value", [0, 7, 100_000])
def test_a_constant_series(cls, value):
    forecaster = small(cls, n_draws=100).fit([value] * 100)
    means, variances = forecast(forecaster, [1, 12]).T
    np.testing.assert_allclose(means, value, atol=0.3, rtol=0.01)
    assert (variances <= 1 + 2 * value).all()


@every_class
@pytest.mark.parametrize(
    "y", [[32600, 0, 0, 0], [3, 2, 4] * 10 + [1000] + [3, 2, 4] * 10, [0] * 30 + [1000]]
)
def test_one_spike(cls, y):
    forecaster = small(cls).fit(y)
    assert np.isfinite(forecast(forecaster, [-3, 0, 1, 24])).all()
    assert forecaster.predict_quantiles([24], alpha=[0.5]).squeeze() < 10 * max(y)


@pytest.mark.slow
@linear_classes
@given(
    st.sampled_from([1e-9, 1e-3, 1e12]),
    st.sampled_from([0.0, 1e3, 1e9]),
    st.sampled_from([0, 1]),
)
def test_units_do_not_matter(cls, unit, level, d):
    y = np.log(counts())
    expected = forecast(small(cls, d=d).fit(y))
    means, variances = forecast(small(cls, d=d).fit((y + level) * unit)).T
    np.testing.assert_allclose(means / unit - level, expected[:, 0], atol=1e-4)
    np.testing.assert_allclose(variances / unit**2, expected[:, 1], rtol=1e-4)


@linear_classes
@pytest.mark.parametrize(
    "y", [counts(200).sub(9).cumsum(), 1.2 ** np.arange(100.0), np.arange(50.0)]
)
def test_a_unit_root_or_growth_warns_of_d(cls, y):
    with pytest.warns(UserWarning, match="d=1"):
        forecaster = small(cls).fit(y)
    assert np.isfinite(forecast(forecaster)).all()


def with_value(value):
    y = monthly().astype(object)
    y.iloc[6] = value
    return y


@every_class
@pytest.mark.parametrize(
    ("y", "error", "message"),
    [
        (with_value(np.inf), ValueError, "inf at 2020-07.*NaN"),
        (with_value(-np.inf), ValueError, "-inf at 2020-07"),
        (with_value("n/a"), TypeError, "'n/a'.* at 2020-07.*pd.to_numeric"),
        (with_value(1j), TypeError, "1j.* at 2020-07"),
        (monthly().astype(str), TypeError, "at 2020-01.*pd.to_numeric"),
        (monthly() * np.nan, ValueError, "Every value of y is missing"),
        (monthly()[:0], ValueError, "empty"),
        ([], ValueError, "empty"),
        (np.array([]), ValueError, "empty"),
        (monthly()[:1], ValueError, r"1 observed .* at least \d"),
    ],
)
def test_bad_values(cls, y, error, message):
    with pytest.raises(error, match=message):
        small(cls).fit(y)


@count_classes
@pytest.mark.parametrize(
    ("value", "message"),
    [(-1, "negative"), (2.5, "non_integer='round'"), (2e9, "limit")],
)
def test_bad_counts(cls, value, message):
    with pytest.raises(ValueError, match=f"{value:.12g} at 2020-07 .*{message}"):
        small(cls).fit(with_value(value))


@count_classes
def test_rounding(cls):
    expected = forecast(small(cls).fit(counts()))
    np.testing.assert_array_equal(
        forecast(small(cls, non_integer="round").fit(counts() + 0.3)), expected
    )
    np.testing.assert_array_equal(
        forecast(small(cls).fit(counts() * 0.1 * 10)), expected
    )


@linear_classes
def test_log_needs_positive_values(cls):
    with pytest.raises(ValueError, match="log=True.* 0 at 2020-07"):
        small(cls, log=True).fit(with_value(0))


Y = monthly(43)
X = covariates(Y.index)


@every_class
def test_covariates_in_other_forms(cls):
    forecaster = small(cls).fit(Y[:40], X[:40])
    expected = forecast(forecaster, X=X[40:])
    for future in (
        X,
        X[["rain", "price"]],
        X[::-1],
        X.astype(object),
        X[40:].to_numpy(),
    ):
        np.testing.assert_array_equal(forecast(forecaster, X=future), expected)
    for y, past, future in [
        (Y[:40][::-1], X.sample(frac=1, random_state=0), X),
        (Y[:40][::-1], X[:40][::-1].to_numpy(), X[40:].to_numpy()),
        (Y[:40].to_numpy(), X[:40].to_numpy(), X[40:].to_numpy().tolist()),
        (Y[:40], X[["price", "rain", "price"]], X),
    ]:
        np.testing.assert_allclose(
            forecast(small(cls).fit(y, past), X=future), expected, rtol=1e-9
        )


@one_model_classes
def test_constant_and_repeated_covariates(cls):
    odd = X.assign(one=1.0, zero=0.0, again=X["price"], flag=X["rain"] > 0)
    forecaster = small(cls, n_draws=200).fit(Y[:40], odd)
    means, variances = forecast(forecaster, X=odd).T
    assert (np.abs(means - Y.mean()) < 3 * Y.std()).all()
    assert (variances < 4 * Y.var()).all()
    assert forecaster.summary().loc["coef[one]", "sd"] > 0


@pytest.mark.slow
@every_class
def test_a_covariate_that_never_varied_has_no_effect_when_it_does(cls):
    # The mean of this many tenths is not quite a tenth.
    fixed = covariates(range(2001)).assign(price=0.1)
    forecaster = small(cls, n_draws=4).fit(counts(2000), fixed)
    with pytest.warns(UserWarning, match="'price' of X never varied"):
        changed = forecast(forecaster, [1], fixed.assign(price=0.2))
    with warnings.catch_warnings(action="error"):
        np.testing.assert_array_equal(changed, forecast(forecaster, [1], fixed))


@every_class
@pytest.mark.parametrize(
    ("future", "error", "message"),
    [
        (None, ValueError, "X is needed.*2023-05"),
        (X[:42], ValueError, "no row for 2023-07"),
        (X[["price"]], ValueError, "columns"),
        (X.assign(other=1), ValueError, "other"),
        (X.mask(X.eq(X.iloc[41, 1])), ValueError, "'rain' of X is missing .* 2023-06"),
        (
            X.mask(X.eq(X.iloc[41, 1]), np.inf),
            ValueError,
            "'rain' of X has the value inf at 2023-06",
        ),
        (X.assign(rain="wet"), TypeError, "categorical.*get_dummies"),
        (X.astype("category"), TypeError, "categorical.*get_dummies"),
        (X.reset_index(drop=True), TypeError, "integers.*periods"),
    ],
)
def test_bad_future_covariates(cls, future, error, message):
    with pytest.raises(error, match=message):
        small(cls).fit(Y[:40], X).predict([1, 2, 3], future)


def test_bad_past_covariates():
    forecaster = small(BayesARForecaster)
    with pytest.raises(ValueError, match="no row for 2020-01"):
        forecaster.fit(Y, X[30:])
    with pytest.raises(ValueError, match="42 rows and no labels"):
        forecaster.fit(Y, X[1:].to_numpy())
    with pytest.raises(ValueError, match="different columns named 'a'"):
        forecaster.fit(Y, X.set_axis(["a", "a"], axis=1))
    with pytest.raises(ValueError, match="fitted with none"):
        forecaster.fit(Y[:40]).predict([1], X)
    with pytest.raises(ValueError, match="X is needed"):
        forecaster.fit(Y[:40], X).update(Y[40:])


@one_model_classes
@pytest.mark.filterwarnings("ignore:y has no row")
def test_covariates_of_an_absent_period(cls):
    y = Y[:40].drop(Y.index[9])
    expected = forecast(small(cls).fit(y.reindex(Y.index[:40]), X), X=X)
    np.testing.assert_array_equal(forecast(small(cls).fit(y, X), X=X), expected)
    first, second = (
        small(cls, n_draws=600).fit(y, x).summary() for x in (X, X.drop(Y.index[9]))
    )
    errors = first["sd"] * np.sqrt(1 / first["ess_bulk"] + 1 / second["ess_bulk"])
    assert (np.abs(first["mean"] - second["mean"]) <= 4 * errors).all()

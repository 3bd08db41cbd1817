import numpy as np
import pandas as pd
import pytest
from sktime.split import ExpandingWindowSplitter

from skbayests import BayesARForecaster
from tests.forecasters import (
    covariates,
    every_class,
    few_draws,
    forecast,
    monthly,
    one_model_classes,
    small,
)

pytestmark = few_draws

Y = monthly(60)


def same_draws(first, second):
    return all(np.array_equal(first[name], second[name]) for name in first)


@every_class
def test_without_new_draws_the_forecast_follows_the_data(cls):
    forecaster = small(cls).fit(Y[:59])
    draws = forecaster.posterior_
    low = forecaster.update(pd.Series([1], Y.index[59:]), update_params=False).predict(
        [1]
    )
    high = forecaster.update(
        pd.Series([18], Y.index[59:]), update_params=False
    ).predict([1])
    assert same_draws(draws, forecaster.posterior_)
    assert low.index[0] == high.index[0] == Y.index[-1] + 1
    assert low.item() < high.item()


@every_class
@pytest.mark.parametrize("update_params", [False, True])
def test_windows_merge_by_label(cls, update_params):
    expected = forecast(
        small(cls).fit(Y[:57]).update(Y[57:], update_params=update_params)
    )
    for new in (
        Y,
        Y[50:],
        Y[55:][::-1],
        Y[57:].to_numpy(),
        Y[57:].tolist(),
        Y[57:].to_frame(),
    ):
        forecaster = small(cls).fit(Y[:57]).update(new, update_params=update_params)
        np.testing.assert_array_equal(forecast(forecaster), expected)
        assert forecaster.cutoff[0] == Y.index[-1]


@every_class
@pytest.mark.parametrize("update_params", [False, True])
def test_points_already_seen_change_nothing(cls, update_params):
    forecaster = small(cls).fit(Y)
    before = forecast(forecaster)
    for old in (Y[10:20], Y[-3:] * np.nan):
        forecaster.update(old, update_params=update_params)
        assert forecaster.cutoff[0] == Y.index[-1]
        np.testing.assert_array_equal(forecast(forecaster), before)


@every_class
@pytest.mark.filterwarnings("ignore:y has no row")
def test_a_gap_before_the_new_values_is_missing(cls):
    gapped = small(cls).fit(Y[:55]).update(Y[56:].reindex(Y.index[55:]))
    skipped = small(cls).fit(Y[:55]).update(Y[56:])
    np.testing.assert_array_equal(forecast(skipped), forecast(gapped))


@every_class
def test_earlier_values_keep_the_season_in_phase(cls):
    y = Y + np.tile([0, 0, 20, 0], 15)
    forecaster = (
        small(cls, sp=4, n_draws=100).fit(y[1:]).update(y[:1], update_params=False)
    )
    assert forecaster.predict([1, 2, 3, 4]).argmax() == 2


@pytest.mark.slow
@one_model_classes
@pytest.mark.parametrize("change", ["one by one", "many", "revised"])
def test_with_new_draws_it_matches_a_fresh_fit(cls, change):
    y = monthly(120)
    forecaster = cls(random_state=0)
    if change == "one by one":
        forecaster.fit(y[:114])
        for t in range(114, 120):
            forecaster.update(y[t : t + 1])
    elif change == "many":
        forecaster.fit(y[:40]).update(y[40:])
    else:
        forecaster.fit(y + 10 * (np.arange(120) < 50)).update(y[:50])
    updated, fresh = forecaster.summary(), cls(random_state=1).fit(y).summary()
    errors = fresh["sd"] * np.sqrt(1 / updated["ess_bulk"] + 1 / fresh["ess_bulk"])
    assert (np.abs(updated["mean"] - fresh["mean"]) <= 4 * errors).all()
    assert updated["ess_bulk"].min() >= 400


@every_class
def test_update_predict_forecasts_from_each_window(cls):
    X = covariates(Y.index)
    forecaster = small(cls).fit(Y[:50], X)
    cv = ExpandingWindowSplitter(fh=[1], initial_window=1)
    rolled = forecaster.update_predict(Y[50:], cv, X, update_params=False)
    assert forecaster.cutoff[0] == Y.index[49]
    in_sample = forecaster.update(Y[50:], X, update_params=False).predict(range(-8, 1))
    pd.testing.assert_series_equal(rolled, in_sample, rtol=1e-3)
    # Values that the forecaster already holds must not leak into these forecasts.
    again = forecaster.update_predict(Y[50:], cv, X, update_params=False)
    pd.testing.assert_series_equal(again, rolled)


def test_update_predict_labels_columns_by_cutoff():
    cv = ExpandingWindowSplitter(fh=[1, 2], initial_window=7)
    forecaster = small(BayesARForecaster).fit(Y[:50])
    table = forecaster.update_predict(Y[50:], cv, reset_forecaster=False)
    assert list(table.columns) == list(Y.index[56:58])
    assert list(table.index) == list(Y.index[57:])
    assert forecaster.cutoff[0] == Y.index[57]


@pytest.mark.parametrize(
    ("new", "error", "message"),
    [
        (pd.Series([1.0], [99]), TypeError, "integers.*periods of M"),
        (pd.DataFrame({"a": Y, "b": Y}), ValueError, "Fit again"),
    ],
)
def test_update_must_match_the_fit(new, error, message):
    with pytest.raises(error, match=message):
        small(BayesARForecaster).fit(Y).update(new)


@pytest.mark.parametrize("new", [[5], np.array([5]), pd.Series([5], Y.index[59:])])
def test_values_with_no_name_keep_the_fitted_one(new):
    forecaster = small(BayesARForecaster).fit(Y[:59].rename("sales")).update(new)
    assert forecaster.predict_var([1]).columns.tolist() == ["sales"]
    if not isinstance(new, np.ndarray):  # sktime then answers with arrays
        assert forecaster.predict([1]).name == "sales"


def test_an_array_updates_several_columns_by_position():
    wide = pd.DataFrame({"b": Y, "a": 2 * Y})
    first, second = (small(BayesARForecaster).fit(wide[:59]) for _ in range(2))
    pd.testing.assert_frame_equal(
        first.update(wide[59:].to_numpy()).predict_var([1]),
        second.update(wide[59:]).predict_var([1]),
    )


def test_values_of_another_name_get_a_warning():
    forecaster = small(BayesARForecaster).fit(Y[:59].rename("sales"))
    with pytest.warns(UserWarning, match="'costs', but was added to .*'sales'"):
        forecaster.update(Y[59:].rename("costs"))


def test_an_update_asks_for_the_covariates_of_its_own_rows():
    forecaster = small(BayesARForecaster).fit(Y[:58], covariates(Y.index))
    with pytest.raises(ValueError, match="from 2024-11 to 2024-12"):
        forecaster.update(Y[58:])

import numpy as np
import pandas as pd
import pytest
from sklearn.preprocessing import StandardScaler
from sktime.split import ExpandingWindowSplitter
from sktime.transformations.difference import Differencer

from skbayests import BayesARForecaster
from tests.forecasters import covariates, every_class, few_draws, monthly, small

pytestmark = few_draws

WIDE = pd.DataFrame({name: monthly(30, seed) for seed, name in enumerate("acb")})
PANEL = WIDE.sort_index(axis=1).unstack().to_frame("y")
OLD = PANEL.drop("b")
both_ways = pytest.mark.parametrize("update_params", [False, True])


@pytest.mark.slow
@every_class
@both_ways
def test_a_new_series_is_fitted_and_the_others_are_not(cls, update_params):
    X = covariates(monthly(32).index)
    forecaster = small(cls).fit(OLD, X)
    old = [member.posterior for member in forecaster._panel.members]
    forecaster.update(PANEL.loc[["b"]], X[["rain", "price"]], update_params)
    first, _, last = (member.posterior for member in forecaster._panel.members)
    assert first is old[0] and last is old[1]
    expected = small(cls).fit(PANEL, X)
    assert forecaster.predict([1, 2], X).equals(expected.predict([1, 2], X))
    assert forecaster.sample_paths([1], 5, X).equals(expected.sample_paths([1], 5, X))


@every_class
def test_a_new_column_has_the_rows_of_the_others(cls):
    y = WIDE.astype(float)
    y.iloc[:10, 2] = np.nan
    forecaster = small(cls).fit(y[["a", "c"]]).update(y[10:][["b", "a", "c"]])
    assert forecaster.predict([0, 1]).equals(small(cls).fit(y).predict([0, 1]))


@pytest.mark.slow
@both_ways
@pytest.mark.parametrize("y", [PANEL, WIDE], ids=["long", "wide"])
@pytest.mark.parametrize("step", [StandardScaler(), Differencer()], ids=str)
def test_a_pipeline_takes_new_series(step, y, update_params):
    pipeline = step * small(BayesARForecaster)
    pipeline.fit(OLD if y is PANEL else y[["a", "c"]])
    pipeline.update(y.loc[["b"]] if y is PANEL else y, None, update_params)
    expected = pipeline.clone().fit(y).predict([1, 2])
    pd.testing.assert_frame_equal(pipeline.predict([1, 2]), expected, rtol=1e-6)


def test_a_short_new_series_takes_the_grid_of_the_panel():
    days = pd.date_range("2024-01-01", periods=30)
    old = pd.concat({"a": monthly(30).set_axis(days)}).to_frame("y")
    new = pd.concat({"b": monthly(8).set_axis(days[15::2])}).to_frame("y")
    points = small(BayesARForecaster).fit(old).update(new).predict(1)
    assert list(points.index.unique(1)) == [pd.Timestamp("2024-01-31")]


def test_a_series_can_start_within_a_replay():
    cv = ExpandingWindowSplitter([1], initial_window=14)
    later = PANEL[PANEL.index.get_level_values(1) >= "2021-04"]
    forecaster = small(BayesARForecaster).fit(OLD.drop(later.index, errors="ignore"))
    assert list(forecaster.update_predict(later, cv).index.unique(0)) == list("abc")


def test_a_new_series_that_fails_is_named_and_is_not_added():
    X = covariates(monthly(32).index)
    forecaster, new = small(BayesARForecaster).fit(OLD, X), PANEL.loc[["b"]]
    faults = [(new[:1], X, "too short"), (new, None, "X is needed")]
    for y, given, fault in [*faults, (new, X[["rain"]], "Add")]:
        with pytest.raises(ValueError, match=f"series b.*{fault}"):
            forecaster.update(y, given)
    with pytest.raises(ValueError, match="not fitted"):
        forecaster.predict_residuals(new, X)
    assert list(forecaster.predict(1, X).index.unique(0)) == ["a", "c"]

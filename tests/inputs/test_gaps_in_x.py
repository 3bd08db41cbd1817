"""Missing values in the past of X."""

import warnings

import numpy as np
import pandas as pd
import pytest

from skbayests import AutoCountForecaster, BayesARForecaster, batch
from skbayests.compose import CoherentForecaster
from skbayests.inputs._imputation import filled
from tests.forecasters import (
    counts,
    covariates,
    every_class,
    few_draws,
    forecast,
    one_model_classes,
    small,
)

pytestmark = few_draws
Y, X = counts().astype(float), covariates(range(43))


def holed(rows, column="price"):
    return X.assign(**{column: X[column].mask(X.index.isin(rows))})


@every_class
@pytest.mark.parametrize("rows", [range(10), [15, 16], [39]])
def test_a_gap_where_y_is_missing_passes_in_silence(cls, rows):
    y = Y.mask(Y.index.isin(rows))
    with warnings.catch_warnings(action="error", category=UserWarning):
        warnings.filterwarnings("ignore", ".*is never extended")
        for gapped in holed(rows), X.drop(rows):
            assert np.isfinite(forecast(small(cls).fit(y, gapped), X=X)).all()


@every_class
def test_other_gaps_get_one_warning_and_the_data_are_not_changed(cls):
    gapped = holed([0, 20, 39]).drop(7)
    before = gapped.copy()
    with pytest.warns(UserWarning) as caught:
        forecaster = small(cls).fit(Y, gapped)
        assert np.isfinite(forecast(forecaster, [-19, 1], gapped)).all()
        forecaster.update(pd.Series([7.0], [40]), gapped)
    (message,) = (str(x.message) for x in caught if x.category is UserWarning)
    assert "4 in 'price', 1 in 'rain'), first at 0. Each was filled in" in message
    pd.testing.assert_frame_equal(gapped, before)


@pytest.mark.filterwarnings("ignore:X has missing")
def test_an_update_may_fill_a_gap_but_makes_none():
    def updated(first, second):
        forecaster = small(BayesARForecaster).fit(Y, first).update(Y, second)
        return forecaster._panel.members[0].history.covariates

    np.testing.assert_array_equal(updated(holed([5]), X), X[:40])
    np.testing.assert_array_equal(updated(X, holed([5])), X[:40])


def test_a_gap_gets_its_warning_once_y_has_a_value_there():
    forecaster = small(BayesARForecaster).fit(Y.mask(Y.index == 30), holed([30]))
    with pytest.warns(UserWarning, match="1 in 'price'"):
        forecaster.update(Y, holed([30]))


def test_a_forecast_in_sample_needs_x_where_the_fit_had_nothing():
    forecaster = small(BayesARForecaster).fit(Y.mask(Y.index == 30), holed([30]))
    with pytest.raises(ValueError, match="X is needed"):
        forecaster.predict([-9])
    points = [
        forecaster.predict(
            [-9], X.assign(price=X["price"].mask(X.index == 30, x))
        ).item()
        for x in (0, 1)
    ]
    slope = forecaster.summary().loc["coef[price]", "mean"]
    assert points[1] - points[0] == pytest.approx(slope)


def test_a_smooth_column_is_interpolated_and_a_rough_one_gets_its_mean():
    t, rng = np.arange(400.0), np.random.default_rng(0)
    table = np.column_stack([t, 2.99 + (t > 200), rng.normal(5, 1, 400)])
    table[100:103], table[[99, 103], 2] = np.nan, 8
    values, variances = filled(table)
    assert values[100:103, 0] == pytest.approx([100, 101, 102], abs=0.01)
    assert list(values[100:103, 1]) == [2.99] * 3
    assert values[101, 2] == pytest.approx(5, abs=0.2)
    assert (
        variances[101] == pytest.approx([0, 0, 1], abs=1.1, rel=0)
        and variances[101, 2] > 0.8
    )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:X has missing")
@one_model_classes
def test_unrecorded_promotions_do_not_pass_for_noise(cls):
    rng = np.random.default_rng(0)
    whole = pd.DataFrame({"deal": 1.0 * (rng.random(201) < 0.3)})
    y = pd.Series(rng.poisson(100 + 100 * whole["deal"][:200]))
    gapped = whole.mask((whole.index % 7 == 3)[:, None])
    known, guessed = (small(cls, n_draws=400).fit(y, x) for x in (whole, gapped))
    slopes = (x.summary().loc["coef[deal]", "mean"] for x in (known, guessed))
    assert next(slopes) == pytest.approx(next(slopes), rel=0.05)
    widths = (np.ptp(x.predict_interval([1], whole)) for x in (known, guessed))
    assert next(widths) == pytest.approx(next(widths), rel=0.2)


@pytest.mark.slow
def test_gaps_in_a_hierarchy_in_a_batch_and_in_an_exposure():
    y = pd.concat({"a": Y, "b": Y + 5}, names=["unique_id", "ds"]).to_frame("y")
    sizes = pd.concat({"a": holed([9]), "b": X}, names=y.index.names) + 50
    forecaster = small(AutoCountForecaster, exposure="price")
    with pytest.warns(UserWarning, match="In 1 of 2 series, first in series a.*1 in"):
        total = CoherentForecaster(forecaster).fit(y, sizes).predict([1], sizes)
    assert total.loc["__total", "y"].item() == pytest.approx(2 * Y.mean() + 5, rel=0.4)
    with pytest.warns(UserWarning, match="In 1 of 2 series"):
        table = batch.forecast(
            forecaster,
            y.join(sizes).reset_index(),
            1,
            alpha=0.5,
            X_future=sizes.query("ds > 39").reset_index(),
        )
    assert table["error"].isna().all()

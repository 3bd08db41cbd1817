"""No single count rules a forecast, and a season may change."""

import warnings

import numpy as np
import pandas as pd
import pytest

from skbayests import AutoCountForecaster
from skbayests.counts.auto._outliers import outlier_chances
from skbayests.counts.auto._screen import Screening
from tests.forecasters import few_draws, observations

pytestmark = few_draws

T = np.arange(364)


def drawn(means, n=None, seed=0):
    return pd.Series(np.random.default_rng(seed).poisson(means, n), dtype=float)


def fitted(y, X=None, **options):
    return AutoCountForecaster(random_state=0, **options).fit(y, X)


def band(forecaster, step=1, X=None):
    return forecaster.predict_quantiles([step], X, [0.05, 0.5, 0.95]).to_numpy()[0]


def mistyped(y, row):
    return y.mask(y.index == row, 100 * y)


@pytest.mark.parametrize("row", [0, 40, 78])
def test_a_typing_error_is_named_and_changes_nothing(row):
    y = drawn(50, 80)
    with pytest.warns(UserWarning, match=f"The count {100 * y[row]:,.0f} at {row} "):
        forecaster = fitted(mistyped(y, row))
    np.testing.assert_allclose(band(forecaster), band(fitted(y)), atol=2)


@pytest.mark.parametrize("samples", [None, True, False])
def test_after_a_last_count_that_is_far_too_high_the_old_level_is_plausible(samples):
    y = mistyped(drawn(50, 80), 79)
    with pytest.warns(UserWarning, match="at 79 is far above"):
        if samples is None:
            forecaster = fitted(y)
        else:
            forecaster = fitted(y[:79]).update(y[79:], update_params=samples)
    low, median, _ = band(forecaster)
    assert 30 < low < 50 and median < 65


def test_an_update_does_not_repeat_the_warning():
    y = mistyped(drawn(50, 80), 40)
    with pytest.warns(UserWarning, match="far above"):
        forecaster = fitted(y[:79])
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        forecaster.update(y[79:])


def test_a_high_count_that_the_next_bear_out_is_a_new_level():
    y = drawn(np.where(T[:84] < 79, 50, 600))
    with pytest.warns(UserWarning, match="far above"):
        forecaster = fitted(y[:80])
    assert band(forecaster.update(y[80:]))[1] > 400


@pytest.mark.slow
def test_ordinary_series_seldom_have_an_outlier_or_a_break():
    rng, n_flagged = np.random.default_rng(0), 0
    for mean, shape in zip(
        [1, 5, 30, 500] * 50, np.repeat([1, 3, 10, 1e6], 50), strict=True
    ):
        logs = 0.5 * np.sin(T[:140] * 2 * np.pi / 7) + rng.normal(0, 0.03, 140).cumsum()
        means = mean * np.exp(logs) * rng.gamma(shape, 1 / shape, 140)
        data = observations(rng.poisson(means))
        design = Screening.of(data, 7).design
        spans = design.blocks["peak"].spans if "peak" in design.blocks else []
        n_flagged += outlier_chances(data, design).any() or np.isfinite(spans).any()
    assert n_flagged <= 4


def test_one_count_at_a_tiny_exposure_says_little():
    X = pd.DataFrame({"e": np.append(np.linspace(500, 1500, 79), [2, 1000])})
    y = drawn(0.05 * X["e"][:80]).mask(T[:80] == 79, 1)  # ten times the usual rate
    assert fitted(y, X, exposure="e").predict([1], X).item() == pytest.approx(50, 0.1)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*far above")
def test_a_typing_error_in_a_pooled_panel_leaves_the_other_series_alone():
    curve = 50 * np.exp(2.5 * np.sin(T[:80] / 5.2))
    y = pd.DataFrame({k: drawn(curve, seed=k) for k in range(6)})
    y["flat"] = drawn(1000, 80)
    clean = fitted(y, pool=True).predict([4])
    y.loc[79, 5] *= 100
    found = fitted(y, pool=True).predict([4])
    np.testing.assert_allclose(found.drop(columns=5), clean.drop(columns=5), rtol=0.1)


@pytest.mark.parametrize(("before", "after"), [(40, 0), (0, 40), (40, 100), (40, 10)])
def test_sundays_may_change(before, after):
    forecaster = fitted(
        drawn(np.where(T % 7 < 6, 40, np.where(T < 308, before, after))), sp=7
    )
    assert band(forecaster, 7)[1] == pytest.approx(after, rel=0.25)
    assert band(forecaster, 8)[1] == pytest.approx(40, rel=0.1)


def test_a_break_is_named_in_the_summary_and_found_in_an_update():
    y = drawn(np.where((T % 7 == 6) & (T >= 308), 100, 40))
    forecaster = fitted(y[:300], sp=7).update(y[300:])
    row = forecaster.summary().loc["peak[7/7 from 315]"]
    assert row["lower"] < np.log(100 / 40) < row["upper"]

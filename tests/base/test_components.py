import numpy as np
import pandas as pd
import pytest
from sktime.exceptions import NotFittedError

from skbayests import AutoCountForecaster, BayesARForecaster, BayesETSForecaster
from skbayests.plotting import plot_components
from tests.forecasters import covariates, few_draws, monthly, small

explaining = pytest.mark.parametrize("cls", [AutoCountForecaster, BayesETSForecaster])
RNG, T = np.random.default_rng(0), np.arange(230)
X = pd.DataFrame(
    {"sale": 1.0 * (RNG.random(230) < 0.2), "heat": RNG.normal(20, 3, 230)}
)
SHORT, LONG = 0.2 * np.cos(2 * np.pi * T / 7), 0.2 * np.sin(2 * np.pi * T / 30.5)
LOGS = np.array([SHORT, LONG, 0.4 * X["sale"], -0.04 * (X["heat"] - 20)])
Y = pd.Series(RNG.poisson(400 * np.exp(LOGS.sum(axis=0))))[:200]


@pytest.mark.slow
@few_draws
@explaining
def test_the_parts_are_the_true_ones_and_add_up(cls):
    forecaster, fh = small(cls, sp=[30.5, 7], n_draws=100).fit(Y, X), range(-59, 31)
    table = forecaster.predict_components(fh, X)
    assert list(table)[:5] == ["level", "season_7", "season_30.5", "sale", "heat"]
    assert list(table.index) == list(range(140, 230))
    np.testing.assert_allclose(table.sum(axis=1), forecaster.predict(fh, X))
    np.testing.assert_allclose(table["level"], 400, rtol=0.12)
    assert (table["sale"][X["sale"] == 0] == 0).all()
    total = LOGS.sum(axis=0)
    for found, logs in zip(table.to_numpy().T[1:5], LOGS, strict=True):
        expected = (400 * np.expm1(total) * logs / total)[140:]
        assert np.std(found - expected) < 0.25 * np.std(expected)


@few_draws
@explaining
def test_gaps_panels_and_awkward_names(cls):
    y = pd.concat({"a": monthly(30), "b": monthly(30, 1)}).astype(float).to_frame()
    y.iloc[[5, 28]] = np.nan
    X = covariates(monthly(32).index).rename(columns={"rain": "level"})
    forecaster = small(cls).fit(y, X)
    table = forecaster.predict_components([-24, -1, 2], X)
    assert list(table)[:3] == ["level", "price", "X_level"]
    points = forecaster.predict([-24, -1, 2], X).iloc[:, 0]
    pd.testing.assert_series_equal(table.sum(axis=1), points, check_names=False)
    with pytest.raises(NotFittedError):
        small(cls).predict_components([1])


@few_draws
def test_a_peak_is_a_part_of_its_season_and_a_closed_period_has_no_parts():
    means = 20 * (1 + 4 * (T % 30 == 7))
    X = pd.DataFrame({"open": 1.0 * (T != 220)})
    y = pd.Series(np.random.default_rng(0).poisson(means))[:210]
    forecaster = small(AutoCountForecaster, sp=30, exposure="open").fit(y, X)
    table = forecaster.predict_components(range(1, 21), X)
    assert list(table) == ["level", "season_30"]
    assert table.loc[217, "season_30"] == pytest.approx(80, rel=0.25)
    assert (table.loc[220] == 0).all()


@few_draws
@explaining
def test_the_plot_shows_the_table(cls):
    X = pd.DataFrame(np.random.default_rng(0).normal(size=(43, 7)), monthly(43).index)
    forecaster = small(cls, sp=4).fit(monthly(), X)
    top, *others = plot_components(forecaster, range(-9, 4), X)
    table = forecaster.predict_components(range(-9, 4), X)
    lines = {line.get_label(): line.get_ydata() for line in top.lines}
    np.testing.assert_array_equal(lines["level"], table["level"])
    np.testing.assert_array_equal(lines["observed"][:10], monthly()[-10:])
    assert len(others) == 6 and len({ax.get_ylim() for ax in others}) == 1
    total = lines["level"] + sum(ax.lines[0].get_ydata() for ax in others)
    np.testing.assert_allclose(total, lines["mean forecast"])
    with pytest.raises(ValueError, match="has 7 panels, but axes holds 1"):
        plot_components(forecaster, [1], X, axes=[top])
    with pytest.raises(TypeError, match="needs a BayesETSForecaster or"):
        plot_components(small(BayesARForecaster).fit(monthly()), [1])

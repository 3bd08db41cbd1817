"""Coefficients that come from a common distribution."""

import pickle

import numpy as np
import pandas as pd
import pytest

from skbayests import AutoCountForecaster
from tests.forecasters import few_draws, small

pytestmark = [few_draws, pytest.mark.slow]


def stores(uplifts, lengths=None, seed=0):
    """The first store has had no promotion, and every store has one next."""
    rng, ys, Xs = np.random.default_rng(seed), {}, {}
    for k, (uplift, n) in enumerate(
        zip(uplifts, lengths or [80] * len(uplifts), strict=True)
    ):
        deal = np.append((rng.random(n) < 0.2) & (k > 0), True)
        Xs[k] = pd.DataFrame(
            {"deal": 1.0 * deal, "rain": rng.normal(size=n + 1)}, range(80 - n, 81)
        )
        ys[k] = pd.Series(rng.poisson(20 * uplift**deal), Xs[k].index)[:-1]
    return pd.concat(ys).to_frame("y"), pd.concat(Xs)


def model(**arguments):
    return small(AutoCountForecaster, n_draws=300, **arguments)


def coefficients(forecaster):
    return [x.summary().loc["coef[deal]"] for x in forecaster.forecasters_["y"]]


@pytest.mark.parametrize("length", [3, 20, 80])
def test_a_first_promotion_gets_the_others_uplift_at_any_length(length):
    y, X = stores([3.0] * 8, [length] + [80] * 7)
    pooled = model(pool=True).fit(y, X).predict([1], X).loc[0, "y"].item()
    taught = pickle.loads(pickle.dumps(model().pretrain(y.loc[1:], X.loc[1:])))
    other = X.loc[0].assign(wind=0.0)[["wind", "deal"]]  # columns are matched by name
    alone = taught.fit(y.loc[0, "y"], other).predict([1], other).item()
    assert [pooled, alone] == pytest.approx([60, 60], rel=0.25)


def test_the_prior_is_as_wide_as_the_stores_differ():
    alike, unlike = np.full(12, 2.0), np.exp(np.linspace(-0.3, 1.7, 12))
    rows = [coefficients(model(pool=True).fit(*stores(x)))[0] for x in (alike, unlike)]
    assert rows[0]["sd"] < 0.15
    assert rows[1]["sd"] == pytest.approx(np.log(unlike).std(), rel=0.3)


def test_a_store_that_is_unlike_the_others_keeps_its_own_effect():
    y, X = stores([3.0] * 8 + [0.7])
    taught = model().pretrain(y.loc[:7], X.loc[:7]).fit(y.loc[8, "y"], X.loc[8])
    row = taught.summary().loc["coef[deal]"]
    assert (
        row["mean"] == pytest.approx(np.log(0.7), abs=3 * row["sd"])
        and row["sd"] < 0.15
    )


def test_a_stated_prior_and_the_panel_are_weighed_by_their_precision():
    y, X = stores([3.0] * 8)
    fits = (model(pool=True, coef_prior={"deal": (0, x)}).fit(y, X) for x in (1e-3, 3))
    means = [coefficients(x)[0]["mean"] for x in fits]
    assert means == pytest.approx([0, np.log(3)], abs=0.1)


def by_size(levels, sizes):
    rng = np.random.default_rng(0)
    y = pd.concat({k: pd.Series(rng.poisson(x, 40)) for k, x in enumerate(levels)})
    return y.to_frame("y"), pd.DataFrame(
        {"log_size": np.log(sizes).repeat(40)}, y.index
    )


def first_mean(taught, size):
    X = pd.DataFrame({"log_size": np.log(size)}, [39, 40])
    return taught.fit(pd.Series([np.nan], [39]), X).predict([1], X).item()


def test_a_constant_covariate_explains_the_level_of_a_new_series():
    sizes = np.arange(1.0, 9) ** 2
    taught = model().pretrain(*by_size(5 * sizes, sizes))
    assert [first_mean(taught, x) for x in (2, 50)] == pytest.approx(
        [10, 250], rel=0.25
    )


def test_it_does_so_in_a_pool_too():
    sizes = np.append(np.arange(1.0, 9) ** 2, 30)
    y, X = by_size(5 * sizes, sizes)
    y = y.astype(float).mask(y.index.get_level_values(0).to_numpy()[:, None] == 8)
    future = X.xs(39, level=1, drop_level=False).rename({39: 40}, level=1)
    points = model(pool=True).fit(y, X).predict([1], future)
    assert points.loc[8, "y"].item() == pytest.approx(150, rel=0.25)


def test_one_that_explains_nothing_moves_no_level():
    rng = np.random.default_rng(1)
    taught = model().pretrain(
        *by_size(rng.lognormal(3, 0.5, 24), rng.lognormal(0, 1, 24))
    )
    assert first_mean(taught, 0.2) == pytest.approx(first_mean(taught, 5), rel=0.4)

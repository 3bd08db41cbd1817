import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.exceptions import ConvergenceWarning

from skbayests import NGINARForecaster, NGINARPrior
from skbayests.counts.nginar import _chain
from skbayests.simulate import simulate_nginar
from tests.forecasters import counts, covariates, few_draws, forecast, small

pytestmark = few_draws


def assert_near(summary, truth):
    rows = summary.loc[list(truth)]
    assert (np.abs(rows["mean"] - list(truth.values())) < 4 * rows["sd"]).all()


@pytest.mark.slow
@pytest.mark.parametrize("thinning", ["negative_binomial", "poisson", "binomial"])
def test_known_parameters_are_recovered(thinning):
    y = simulate_nginar(1000, [0.4, 0.1, 0.2], 1.0, thinning=thinning, random_state=0)
    summary = (
        NGINARForecaster(3, thinning=thinning, n_draws=400, random_state=0)
        .fit(y)
        .summary()
    )
    assert_near(
        summary,
        {"alpha[1]": 0.4, "alpha[2]": 0.1, "alpha[3]": 0.2, "innovation_mean": 1},
    )
    assert summary.loc["alpha[1]", "sd"] < 0.04


def test_a_two_humped_innovation_distribution_is_recovered():
    pmf = 0.6 * stats.poisson.pmf(np.arange(60), 1) + 0.4 * stats.poisson.pmf(
        np.arange(60), 15
    )
    y = simulate_nginar(1000, 0.2, pmf, random_state=0)
    table = (
        NGINARForecaster(n_draws=400, random_state=0).fit(y).innovation_pmf(0.99)[:25]
    )
    # The offspring blur the detail, but not the humps and the valley between them.
    for part in (slice(0, 4), slice(4, 9), slice(9, 25)):
        assert table["probability"][part].sum() == pytest.approx(
            pmf[part].sum(), abs=4 * np.sqrt(0.25 / 1000)
        )
    assert (table["lower"] < table["probability"]).all()
    assert (table["probability"] < table["upper"]).all()


@pytest.mark.slow
@pytest.mark.parametrize("prior", ["scaled", "published"])
def test_the_two_samplers_agree(prior):
    y = simulate_nginar(60, [0.3, 0.2], 1.5, random_state=0)
    fast, slow = (
        NGINARForecaster(2, prior=prior, sampler=sampler, n_draws=n, random_state=0)
        .fit(y)
        .summary()
        for sampler, n in (("collapsed", 4000), ("gibbs", 30_000))
    )
    errors = fast["sd"] * np.sqrt(1 / fast["ess_bulk"] + 1 / slow["ess_bulk"])
    assert (
        np.abs(fast[["mean", "sd"]] - slow[["mean", "sd"]]).max(axis=1) < 4 * errors
    ).all()


def test_every_draw_is_stationary():
    alpha = (
        NGINARForecaster(3, n_draws=300, random_state=0)
        .fit(np.arange(60) ** 2 // 20)
        .posterior_["alpha"]
    )
    assert alpha.min() > 0 and 0.9 < alpha.sum(axis=2).max() < 1


def test_season_and_covariates_scale_the_mean():
    X, rng = covariates(range(303)), np.random.default_rng(1)
    mean = 4 * np.exp(0.6 * np.cos(2 * np.pi * np.arange(303) / 7.5) + 0.3 * X["price"])
    forecaster = NGINARForecaster(sp=7.5, n_draws=200, random_state=0).fit(
        rng.poisson(mean[:300]), X[:300]
    )
    assert_near(
        forecaster.summary(),
        {"coef[price]": 0.3, "coef[rain]": 0, "season[cos1]": 0.6, "season[sin2]": 0},
    )
    np.testing.assert_allclose(
        forecast(forecaster, X=X[300:])[:, 0], mean[300:], rtol=0.2
    )


@pytest.mark.parametrize("exposure", [None, "size"])
def test_an_update_with_covariates_carries_its_draws_over(exposure):
    X = covariates(range(102)).assign(size=np.linspace(1, 3, 102))
    X["price"] += np.linspace(0, 4, 102)  # so that its mean moves
    y = pd.Series(np.random.default_rng(0).poisson(3 * X["size"]))
    forecaster = NGINARForecaster(exposure=exposure, n_draws=200, random_state=0)
    member = forecaster.fit(y[:100], X[:100])._panel.members[0]
    last = member.posterior
    old = last.log_likelihood(member.history.observations(), None)
    member = forecaster.update(y[100:], X[100:])._panel.members[0]
    new = member.posterior.log_likelihood(member.history.observations(), None)
    # Three quarters of each chain are old draws, which give each count its old chance.
    weights = member.posterior.draws["_mixture"][0, :150, 0, 0]
    sources, copies = np.nonzero(last.draws["_mixture"][0, :, 0, :1] == weights)
    assert set(copies) == set(range(150))
    np.testing.assert_allclose(new[copies, :100], old[sources], rtol=1e-9)
    means = member.posterior.draws["innovation_mean"][0, copies]
    ratios = means / last.draws["innovation_mean"][0, sources]
    assert 1 < np.median(ratios) < 1.05


def test_a_covariate_that_wakes_is_sampled_afresh():
    X, y = pd.DataFrame({"ban": np.arange(102.0) > 100}), counts(102)
    forecaster = NGINARForecaster(n_draws=200, random_state=0).fit(y[:100], X[:100])
    assert forecaster.update(y[100:], X[100:]).posterior_["coef"][:, :150].all()


def test_an_absent_season_costs_almost_nothing():
    y = counts(150)
    plain, named = (
        NGINARForecaster(sp=sp, n_draws=300, random_state=0)
        .fit(y)
        .predict_proba(range(1, 13))
        for sp in (None, 12)
    )
    k = np.arange(25)
    p, q = (
        np.hstack([distribution.pmf(x) for x in k]) for distribution in (plain, named)
    )
    assert (p * np.log(p / q)).sum(axis=1).mean() < 0.01


def test_gaps_are_neither_zeros_nor_guesses():
    y = simulate_nginar(500, 0.6, 4.0, random_state=0)
    gapped = y.mask(np.random.default_rng(0).random(500) < 0.3)
    summary = NGINARForecaster(n_draws=300, random_state=0).fit(gapped).summary()
    assert_near(summary, {"alpha[1]": 0.6, "innovation_mean": 4})


def test_binomial_thinning_forecasts_underdispersed_counts():
    y = simulate_nginar(300, 0.8, [0.0, 0.5, 0.5], thinning="binomial", random_state=0)
    mean, variance = forecast(
        NGINARForecaster(thinning="binomial", random_state=0).fit(y), [1]
    )[0]
    assert mean == pytest.approx(0.8 * y.iloc[-1] + 1.5, abs=0.3)
    assert variance == pytest.approx(0.16 * y.iloc[-1] + 0.25, rel=0.25)


def test_counts_near_100_000():
    y = simulate_nginar(200, 0.5, 50_000.0, random_state=0)
    forecaster = NGINARForecaster(n_draws=200, random_state=0).fit(y)
    assert_near(forecaster.summary(), {"alpha[1]": 0.5})
    means, variances = forecast(forecaster, [1, 100]).T
    np.testing.assert_allclose(means, [0.5 * y.iloc[-1] + 50_000, 100_000], atol=150)
    np.testing.assert_allclose(variances, [125_000, 166_667], rtol=0.35)


@pytest.mark.parametrize("sp", [None, 52.18])
def test_influenza_does_not_explode(sp, shared_data):
    y = pd.read_csv(shared_data / "counts" / "influenza.csv")["y"]
    forecaster = small(NGINARForecaster, p=2, sp=sp).fit(y[: y.argmax() + 1])
    upper = forecaster.predict_quantiles([1, 2, 52, 200], alpha=[0.99])
    assert (upper < 5 * y.max()).all(axis=None)


@pytest.mark.parametrize(
    ("options", "y", "message"),
    [
        ({"sampler": "gibbs", "sp": 4}, counts(), "sampler='collapsed'"),
        ({"sampler": "gibbs"}, counts() * 100, "counts above 500"),
        ({"prior": NGINARPrior(rate=-1)}, counts(), "rate must be"),
    ],
)
def test_refusals(options, y, message):
    with pytest.raises(ValueError, match=message):
        NGINARForecaster(**options).fit(y)


def test_divergences_are_counted_and_many_raise_the_warning(monkeypatch):
    y = simulate_nginar(80, 0.4, 5.0, random_state=0)
    sound = NGINARForecaster(sp=4, random_state=0).fit(y)
    assert (sound.summary()["divergences"] < 0.02 * 2000).all()
    monkeypatch.setitem(_chain._FIRST_STEPS, "leap", 100.0)
    with pytest.warns(ConvergenceWarning, match="transitions diverged") as caught:
        broken = NGINARForecaster(sp=4, n_warmup=0, n_draws=100, random_state=0).fit(y)
    n_diverged = broken.summary()["divergences"].iloc[0]
    assert f"{n_diverged} of 200 transitions" in str(caught[0].message)
    assert broken.to_arviz().sample_stats["diverging"].sum() == n_diverged
